"""Choose the few links that lock two oscillating networks, by phase reduction.

equations -> Network -> find_cycle -> Pair -> design_sparse -> simulate
"""

from .batch.results import read_sweep
from .coupling.pair import Pair
from .coupling.simulation import Run, simulate
from .design.closed_form import design_dense, design_diagonal
from .design.result import Design
from .design.sparse import design_sparse
from .dynamics.cycle import Cycle, find_cycle
from .dynamics.vector_field import VectorField
from .errors import InfeasibleError, InputError, NetsyncError, NetsyncWarning, NoCycleError
from .files.study import Study, read_study
from .files.weights.read import read_weights
from .model import elements, families
from .model.element import Element
from .model.link import Link, diffusive
from .model.network import Network
from .model.weights import Weights

__version__ = "0.1.0"

__all__ = [
    "Cycle",
    "Design",
    "Element",
    "InfeasibleError",
    "InputError",
    "Link",
    "NetsyncError",
    "NetsyncWarning",
    "Network",
    "NoCycleError",
    "Pair",
    "Run",
    "Study",
    "VectorField",
    "Weights",
    "design_dense",
    "design_diagonal",
    "design_sparse",
    "diffusive",
    "elements",
    "families",
    "find_cycle",
    "read_study",
    "read_sweep",
    "read_weights",
    "simulate",
]
