"""The paper's baseline, against which other designs are measured: each element linked to its counterpart."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..analysis.pair import Pair
from ..common.checks import Array
from ..engine.trajectory import rising_zeros
from ..errors import InputError, NetsyncError
from ..phase.coupled import INTO_A, Coupling
from ..phase.two_phases import TwoPhases
from .goal import Goal, require_gain


def diagonal_coupling(goal: Goal) -> Coupling:
    receivers, senders = goal.blocks[0].shape
    if receivers != senders:
        raise InputError(f"Diagonal coupling needs networks of one size, not {receivers} and {senders}.")
    every = np.arange(receivers)
    ones = {
        ends: sparse.csr_array(sparse.diags_array(1.0 * direction.possible(every, every)))
        for ends, direction in goal.coupled.directions.items()
    }
    unit = Coupling(goal.coupled, ones, shared=goal.shared)
    if goal.shared:
        phase = 0.0
        gain = -2 * goal.coupled.directions[INTO_A].total(ones[INTO_A], phase, 1)
    else:
        phase, gain = _balanced(goal, TwoPhases(unit))
    require_gain(abs(gain) > goal.slope_error, "Diagonal coupling")
    scaled = unit.divided_by(gain / goal.stability)
    return replace(scaled, aim=np.array([phase, 0.0]), epsilon=goal.epsilon)


def _balanced(goal: Goal, model: TwoPhases) -> tuple[float, float]:
    """Where one weight both balances the mismatch and gives the stability, and the gain there; zero if nowhere."""
    gamma = model.gamma

    def imbalance(phi: Array) -> Array:
        """A weight w locks at phi with this stability if w Gamma_a = -offset and -w Gamma_a' = stability."""
        return goal.stability * gamma(phi) - goal.offset * gamma(phi, 1)

    zeros = [*rising_zeros(imbalance, gamma.grid), *rising_zeros(lambda phi: -imbalance(phi), gamma.grid)]
    if not zeros:
        return 0.0, 0.0
    phase = min(zeros, key=abs)
    return phase, -float(gamma(phase, 1))


def diagonal_l1(pair: Pair, like: Coupling, stability: float) -> float | None:
    """The L1 norm of diagonal coupling with this stability, counted as `like`'s is. None if there is none."""
    try:
        diagonal = diagonal_coupling(Goal.of(pair, None, stability, like.epsilon, allowed=None).sharing_a_matrix())
    except NetsyncError:
        return None
    return replace(diagonal, shared=diagonal.shared and like.shared).l1
