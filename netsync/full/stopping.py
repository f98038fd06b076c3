"""When a network has lost its rhythm: it has really stopped, or really run away."""

import numpy as np

from ..common.checks import Array
from ..dynamics.delayed.pasts import constant
from .reading import read
from .system import FullSystem

AT_REST = 1e-4  # of each variable's range
FAINT = 0.02  # of the liveliest network's motion: one that moves less may be at rest, and only shaken by the others
REVIVING = 2.0  # times the least that it has moved: it is growing again
ROUNDING = 1e-7  # of each variable's range; the integration's own error at rest
MEMORIES = 5  # times that in which a network forgets a perturbation, for which a stop must last
BLOWN_UP = 100  # ranges from the cycle, for a motion that can be followed no further
DIVERGED = 1e8  # the same, for one that still can


def are_moving(system: FullSystem, motions: Array) -> Array:
    """For each motion of shape (samples, size), whether every network keeps a rhythm of its own, however small."""
    amplitudes = system.amplitudes(motions)
    stillest = amplitudes.min(axis=1)
    moving = stillest > (AT_REST if system.noise is None else FAINT)  # noise shakes a network at rest too
    faint = moving & (stillest < FAINT * np.minimum(1.0, amplitudes.max(axis=1)))
    if faint.any():  # it has stopped if, set free, it would not return to its cycle
        states = motions[faint, -1]
        # A network that hardly moves has had an all but constant past, and it is only its fate that is asked.
        pasts = [constant(state, system.inner_delay) for state in states] if system.inner_delay else []
        moving[faint] = ~np.isnan(read(system, states, pasts)[0]).any(axis=1)
    return moving


def excursions(system: FullSystem, states: Array) -> Array:
    """How many ranges each state lies from where the cycles are."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.max(abs(system.field.difference(states, system.scaling.low)) / system.ranges, axis=1)


def have_run_away(system: FullSystem, states: Array, broke_down: Array) -> Array:
    return ~(excursions(system, states) < np.where(broke_down, BLOWN_UP, DIVERGED))


class Stopwatch:
    """How long each start has been still. Links can all but silence two networks in anti-phase, which then revive."""

    def __init__(self, system: FullSystem, count: int) -> None:
        self.system = system
        self.since = np.full(count, np.inf)
        self.least = np.full(count, np.inf)  # the amplitude of its stillest network, since then

    def have_stopped(self, t: float, starts: Array, motions: Array) -> Array:
        """`motions` are the latest samples of these starts."""
        stillest = self.system.amplitudes(motions).min(axis=1)
        is_reviving = stillest > REVIVING * self.least[starts] + ROUNDING
        is_still = ~are_moving(self.system, motions) & ~is_reviving
        self.since[starts] = np.where(is_still, np.minimum(self.since[starts], t), np.inf)
        self.least[starts] = np.where(is_still, np.minimum(self.least[starts], stillest), np.inf)
        if not is_still.any():
            return is_still
        return t - self.since[starts] >= MEMORIES * self.system.memory
