"""The two designs that have a closed form: the paper's diagonal baseline, and the least Frobenius norm."""

import numpy as np
from scipy import sparse

from ..coupling.matrices import Coupling, MaskLike
from ..coupling.pair import Pair, require_pair
from ..engine.progress import working
from ..engine.trajectory import rising_zeros
from ..errors import InfeasibleError, InputError
from ..model.checks import Array
from .goal import Goal
from .result import Design


def design_diagonal(pair: Pair, *, stability: float = 1.0, epsilon: float | None = None) -> Design:
    """The paper's baseline: each element linked to its counterpart, all with one weight (Section III C).

    Unlike networks need `epsilon`, and lock where that one weight puts them: see `design.phase_difference`.
    """
    goal = Goal.of(require_pair(pair), stability, 0.0, epsilon)
    size = goal.shape[0]
    if goal.shape[1] != size:
        raise InputError(f"Diagonal coupling needs networks of one size, not {size} and {goal.shape[1]}.")
    every = np.arange(size)
    eyes = [sparse.csr_array(sparse.diags_array(1.0 * d.possible(every, every))) for d in pair.equation.directions]
    phase: float | None = 0.0
    if goal.shared:
        gain = -2 * pair.equation.forward.total(eyes[0], 0.0, 1)
    else:
        # A weight w locks at phi with this stability if w Gamma_a = -offset and -w Gamma_a' = stability.
        gamma = pair.equation.gamma(Coupling(*eyes))
        balance = [lambda phi, s=s: s * (goal.stability * gamma(phi) - goal.offset * gamma(phi, 1)) for s in (1, -1)]
        phase = min((phi for one in balance for phi in rising_zeros(one, gamma.grid)), key=abs, default=None)
        gain = 0.0 if phase is None else -float(gamma(phase, 1))
    _require_gain(abs(gain) > goal.noise, "Diagonal coupling")
    forward = eyes[0] * (goal.stability / gain)
    backward = forward if goal.shared else eyes[1] * (goal.stability / gain)
    return Design(pair, Coupling(forward, backward, phase, goal.epsilon), "diagonal", goal.stability)


def design_dense(
    pair: Pair,
    *,
    stability: float = 1.0,
    allowed: MaskLike | None = None,
    phase_difference: float = 0.0,
    epsilon: float | None = None,
) -> Design:
    """The least Frobenius norm that gives this stability: C = -q V'(0) / (2 |V'(0)|^2) (Section III A).

    `allowed`, `phase_difference` and `epsilon` are as in `design_sparse`.
    """
    goal = Goal.of(require_pair(pair), stability, phase_difference, epsilon, allowed)
    with working("Designing"):
        gains = goal.gains
        _require_gain(bool(gains.any()), "The allowed links")
        weights = gains * (goal.stability / (gains @ gains)) if goal.shared else _locking_weights(goal)
    return Design(pair, goal.coupling(weights), "dense", float(gains @ weights))


def _require_gain(any_gain: bool, what: str) -> None:
    if not any_gain:
        raise InfeasibleError(
            f"{what} cannot change the stability: the slopes are zero, so the best possible stability is 0. "
            "Allow other links, or link through another variable.",
            best_stability=0.0,
        )


def _locking_weights(goal: Goal) -> Array:
    """The shortest weights that give the stability and also balance the mismatch at the chosen phase."""
    system, target = np.array([goal.gains, goal.row(goal.phase, 0)]), np.array([goal.stability, -goal.offset])
    weights = np.linalg.lstsq(system, target, rcond=1e-7)[0]
    if np.linalg.norm(system @ weights - target) > 1e-6 * np.linalg.norm(target):
        raise InfeasibleError(
            f"The allowed links cannot set both the stability and a lock at phase difference {goal.phase:g}. "
            "Allow other links, or choose another phase_difference."
        )
    return np.where(system.any(axis=0), weights, 0.0)
