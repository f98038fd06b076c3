"""The two designs that have a closed form: the paper's diagonal baseline, and the least Frobenius norm."""

from __future__ import annotations

import numpy as np

from ..analysis.pair import Pair, require_pair
from ..common.checks import Array, number
from ..common.progress import working
from ..errors import InfeasibleError
from ..phase.matrices import MaskLike
from .base import designer
from .diagonal import diagonal_coupling
from .goal import Goal, require_gain
from .result import Design

CANCELLED = 1e-7  # a weight under this share of the largest is within the error of the two terms that it is the sum of


@designer
def design_diagonal(pair: Pair, *, stability: float = 1.0, epsilon: float | None = None) -> Design:
    """The paper's baseline: each element linked to its counterpart, all with one weight (Section III C).

    Unlike networks need `epsilon`, and lock where that one weight puts them: see `design.phase_difference`.
    """
    goal = Goal.of(require_pair(pair), None, stability, epsilon, allowed=None).sharing_a_matrix()
    return Design(pair, diagonal_coupling(goal), "diagonal", goal.stability)


@designer
def design_dense(
    pair: Pair,
    *,
    stability: float = 1.0,
    allowed: MaskLike | None = None,
    phase_difference: float = 0.0,
    epsilon: float | None = None,
) -> Design:
    """The least Frobenius norm that gives this stability: `C = -q V'(0) / (2 |V'(0)|^2)` (Section III A).

    `allowed`, `phase_difference` and `epsilon` are as in `design_sparse`.
    """
    aim = require_pair(pair).aim(number(phase_difference, "phase_difference"), None)
    goal = Goal.of(pair, aim, stability, epsilon, allowed).sharing_a_matrix()
    with working("Designing"):
        gains = goal.gains
        require_gain(bool(gains.any()), "The allowed links")
        weights = gains * (goal.stability / (gains @ gains)) if goal.shared else _locking_weights(goal)
    return Design(pair, goal.coupling(weights), "dense", float(gains @ weights))


def _locking_weights(goal: Goal) -> Array:
    """The shortest weights that give the stability and also balance the mismatch at the chosen phase."""
    system = np.array([goal.gains, goal.gamma_row(goal.phase, 0)])
    target = np.array([goal.stability, -goal.offset])
    weights = _shortest(system, target)
    if weights is None:
        # If the links cannot set the two apart, the lock alone may still give more stability than was asked for.
        system = system[1:]
        target = target[1:]
        weights = _shortest(system, target)
    if weights is None or goal.gains @ weights < goal.stability * (1 - 1e-6):
        raise InfeasibleError(
            f"The allowed links cannot set both the stability and a lock at phase difference {goal.phase:g}. "
            "Allow other links, or choose another phase_difference."
        )
    real = abs(weights) > CANCELLED * abs(weights).max()
    if weights[~real].any() and (fewer := _shortest(system * real, target)) is not None:
        return fewer
    return weights


def _shortest(system: Array, target: Array) -> Array | None:
    weights = np.linalg.lstsq(system, target, rcond=1e-7)[0]
    if np.linalg.norm(system @ weights - target) > 1e-6 * np.linalg.norm(target):
        return None
    return np.where(system.any(axis=0), weights, 0.0)
