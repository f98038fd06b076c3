"""One run of a full system: its states and asymptotic phases at the samples, and whether it kept to its cycles."""

import contextlib
from typing import NamedTuple

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array
from ..common.progress import working
from ..dynamics.inputs import InputMotion
from ..engine.control import Breakdown
from ..engine.stepping import Stepper
from ..errors import warn
from .criteria import GOLDEN
from .noise import NOISY_TOLERANCE
from .reading import glance, pasts_of, read
from .system import FullSystem

TOLERANCE = 1e-9
NEIGHBOURHOOD = 0.1  # the furthest that a variable may stray from the cycle, as a share of its range
GLANCED = 500_000  # values of the states between samples that are held at once


class Track(NamedTuple):
    """All are NaN from where the solution ceases to exist."""

    states: Array  # (samples, size)
    ahead: Array  # (samples, networks): each one's phase minus the first's, continuous in time
    distance: Array  # (samples,)


def tracked(system: FullSystem, start: Array, time: Array, expected: Array) -> Track:
    """`expected` is the phase model's prediction of `ahead`. It warns if a network strays from its cycle."""
    samples = _Samples(system, len(time))
    with working("Simulating the full system"):
        if system.noise is None:
            _follow_quietly(system, start, time, samples)
            furthest = np.zeros(len(time))
        else:
            expected, furthest = _follow_noisily(system, start, time, samples)
        with working("Reading the phases"):
            phases, distance = samples.read()
    ahead = phases - phases[:, :1]
    known = ~np.isnan(ahead).any(axis=1)
    # Unwrapping the gap, which is slow, keeps count of the turns even where the samples are far apart.
    ahead[known] = expected[known] + np.unwrap(wrap(ahead - expected)[known], axis=0)
    _warn_if_strayed(time, known, np.maximum(distance, furthest), noisy=system.noise is not None)
    return Track(samples.states, ahead, distance)


class _Samples:
    """States are read all together at the end. Pasts are read as they come, since many would take too much room."""

    def __init__(self, system: FullSystem, count: int) -> None:
        self.system = system
        self.states = np.full((count, system.field.size), np.nan)
        self._phases = np.full((count, len(system.cycles)), np.nan)
        self._distances = np.full(count, np.nan)

    def take(self, k: int, motion: Stepper | InputMotion) -> None:
        self.states[k] = motion.state
        if pasts := pasts_of(self.system, [motion]):
            self._phases[k : k + 1], self._distances[k : k + 1] = read(self.system, self.states[k : k + 1], pasts)

    def read(self) -> tuple[Array, Array]:
        if self.system.inner_delay:
            return self._phases, self._distances
        phases, distances = read(self.system, self.states, ())
        reached = ~np.isnan(distances)
        distances[reached] = np.fmin(distances[reached], self.system.distances(self.states[reached]))
        return phases, distances


def _follow_quietly(system: FullSystem, start: Array, time: Array, samples: _Samples) -> None:
    motion = system.start(start, TOLERANCE)
    with contextlib.suppress(Breakdown):
        for k, t in enumerate(time):
            motion.reach(t)
            samples.take(k, motion)


def _follow_noisily(system: FullSystem, start: Array, time: Array, samples: _Samples) -> tuple[Array, Array]:
    """Noise can slip a turn, or throw a network off and back, between two samples. So glance at it all the while.

    Returns a rough `ahead`, which has counted the turns, and the furthest distance before each sample.
    """
    latest = start - start[0]
    ahead = np.tile(latest, (len(time), 1))
    furthest = np.zeros(len(time))
    motion = system.start(start, NOISY_TOLERANCE)
    with contextlib.suppress(Breakdown):
        for k, t in enumerate(time):
            moments = np.append(np.arange(motion.t, t, GOLDEN * system.period)[1:], t)
            blocks = min(len(moments), 1 + len(moments) * system.field.size // GLANCED)
            for block in np.array_split(moments, len(moments) if system.inner_delay else blocks):
                states = np.array([motion.reach(moment) for moment in block])
                phases, distances = glance(system, states, pasts_of(system, [motion]))
                latest = np.unwrap(np.vstack([latest, phases - phases[:, :1]]), axis=0)[-1]
                far = distances > NEIGHBOURHOOD
                if far.any() and not system.inner_delay:  # a glance may overstate a distance, as beside a reset
                    distances[far] = np.fmin(distances[far], system.distances(states[far]))
                furthest[k] = max(furthest[k], distances.max())
            samples.take(k, motion)
            ahead[k] = latest
    return ahead, furthest


def _warn_if_strayed(time: Array, known: Array, distance: Array, noisy: bool) -> None:
    if not len(strayed := np.flatnonzero(~known | (distance > NEIGHBOURHOOD))):
        return
    how = "does not return to it" if not known.all() else f"strays by {np.max(distance):.0%} of a variable's range"
    if noisy:
        warn(
            f"By t = {time[strayed[0]]:.3g} a network has been thrown off its cycle and {how}, so its phase means "
            "little, and jitter and slip_time do not hold. Lower the noise, or epsilon if it does so without noise too."
        )
    else:
        warn(
            f"From t = {time[strayed[0]]:.3g} a network has left its cycle's neighbourhood and {how}, so its "
            "phase means little. Lower epsilon: safe_epsilon finds one at which every start tried locks."
        )
