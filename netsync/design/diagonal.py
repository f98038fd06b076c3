"""The paper's baseline, against which other designs are measured: each element linked to its counterpart."""

import numpy as np
from scipy import sparse

from ..analysis.pair import Pair
from ..engine.trajectory import rising_zeros
from ..errors import InputError, NetsyncError
from ..phase.matrices import Coupling
from .goal import Goal, require_gain


def diagonal_coupling(goal: Goal) -> Coupling:
    pair = goal.pair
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
    require_gain(abs(gain) > goal.noise, "Diagonal coupling")
    forward = eyes[0] * (goal.stability / gain)
    backward = forward if goal.shared else eyes[1] * (goal.stability / gain)
    return Coupling(forward, backward, phase, goal.epsilon)


def diagonal_l1(pair: Pair, like: Coupling, stability: float) -> float | None:
    """The L1 norm of diagonal coupling with this stability, counted as `like`'s is. None if there is none."""
    try:
        diagonal = diagonal_coupling(Goal.of(pair, stability, 0.0, like.epsilon))
    except NetsyncError:
        return None
    return diagonal.l1 * (2 if diagonal.shared and not like.shared else 1)
