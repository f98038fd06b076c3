"""What only the compendium's notebooks need: the paper's claims (`paper`), and lessons and widgets (`display`).

The numerics are in `netsync`. The names that were released from here are that library's own objects.
"""

from netsync import (
    Cycle,
    Design,
    Element,
    InfeasibleError,
    InputError,
    Link,
    NetsyncError,
    NetsyncWarning,
    Network,
    NoCycleError,
    Pair,
    Run,
    Study,
    VectorField,
    Weights,
    design_dense,
    design_diagonal,
    design_sparse,
    diffusive,
    elements,
    families,
    find_cycle,
    read_study,
    read_sweep,
    read_weights,
    simulate,
)
from netsync import __version__ as __version__

from . import paper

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
    "paper",
    "read_study",
    "read_sweep",
    "read_weights",
    "simulate",
]
