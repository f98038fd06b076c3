"""Choose the few links that lock two oscillating networks, by phase reduction.

equations -> Network -> find_cycle -> Pair -> design_sparse -> simulate
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from .analysis.assembly import Assembly
from .analysis.confirm import confirm
from .analysis.confirmation import Confirmation
from .analysis.driven import Driven
from .analysis.pair import Pair
from .analysis.safe_strength import safe_epsilon
from .analysis.simulation import Run, simulate
from .analysis.variations import Variations, variations
from .app.study import Study, read_study
from .app.sweeps.results import read_sweep
from .common.output import write_atomically, write_csv, write_matrix
from .design.closed_form import design_dense, design_diagonal
from .design.inputs.design import design_input
from .design.inputs.result import Input
from .design.patterns.design import design_pattern
from .design.patterns.result import Pattern
from .design.recommending.policy import recommend
from .design.result import Design
from .design.sparse import design_sparse
from .design.strong.design import design_strong
from .dynamics.cycle import Cycle, find_cycle
from .dynamics.vector_field import VectorField
from .errors import InfeasibleError, InputError, NetsyncError, NetsyncWarning, NoCycleError, collected_warnings
from .files.bundled import DATA
from .files.designs import read_design
from .files.models.read import read_model
from .files.signals import read_signal
from .files.weights.delays import read_delays
from .files.weights.read import read_weights
from .model import elements, families
from .model.delays import Delays
from .model.element import Element
from .model.link import Link, diffusive
from .model.network import Network
from .model.signal import Signal
from .model.weights import Weights
from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import plots as plots

__all__ = [
    "DATA",
    "Assembly",
    "Confirmation",
    "Cycle",
    "Delays",
    "Design",
    "Driven",
    "Element",
    "InfeasibleError",
    "Input",
    "InputError",
    "Link",
    "NetsyncError",
    "NetsyncWarning",
    "Network",
    "NoCycleError",
    "Pair",
    "Pattern",
    "Run",
    "Signal",
    "Study",
    "Variations",
    "VectorField",
    "Weights",
    "collected_warnings",
    "confirm",
    "design_dense",
    "design_diagonal",
    "design_input",
    "design_pattern",
    "design_sparse",
    "design_strong",
    "diffusive",
    "elements",
    "families",
    "find_cycle",
    "read_delays",
    "read_design",
    "read_model",
    "read_signal",
    "read_study",
    "read_sweep",
    "read_weights",
    "recommend",
    "safe_epsilon",
    "simulate",
    "variations",
    "write_atomically",
    "write_csv",
    "write_matrix",
]


def __getattr__(name: str) -> ModuleType:
    """`plots` is imported when it is first used, since it loads Matplotlib."""
    if name == "plots":
        return importlib.import_module(".plots", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), "plots"})
