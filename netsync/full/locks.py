"""The attracting orbits of a full system that are known so far, and which of them is the designed one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..common.checks import Array
from ..dynamics.orbit import Orbit
from ..dynamics.proximity import Proximity
from ..phase.model import Forecast
from ..phase.patterns import apart, mean_pattern
from .system import FullSystem

ARRIVED = 1e-4  # from a locked orbit, as a share of each variable's range
NEAR = np.pi / 4  # how far the full system's lock may lie from the predicted one
SYMMETRIC = 1e-2  # the same, where symmetry fixes the lock; reading the phases errs by less
LOOPS = 8  # periods of one network, in which a lock must repeat to be seen
ALMOST = 3e-3  # a return this near, in units of each variable's range, is worth a closer look
READINGS = 8  # of the phases, round a locked orbit


class Lock(NamedTuple):
    pattern: Array
    period: float
    distances: Callable[[Array], Array]  # from rows of states to it, as shares of each variable's range


class Locks:
    """`designed` is the lock that was aimed at, once it is known to attract."""

    def __init__(self, designed: Lock | None = None) -> None:
        self.designed = designed
        self.others: list[Lock] = []

    @property
    def known(self) -> list[Lock]:
        return self.others if self.designed is None else [self.designed, *self.others]


def in_step(system: FullSystem) -> Lock:
    """For two copies of a network: equal states. This needs no orbit, and says nothing of whether they attract."""
    a, b = system.places

    def distances(states: Array) -> Array:
        swapped = states.copy()
        swapped[:, a] = states[:, b]
        swapped[:, b] = states[:, a]
        gaps = abs(system.field.difference(states, swapped)) / system.ranges
        return gaps.max(axis=1) / 2  # each is half the gap from the middle

    return Lock(np.zeros(2), system.period, distances)


def integration_tolerance(system: FullSystem, forecast: Forecast) -> float:
    """For following starts. The error of a turn must stay far below the pull that is left at arrival."""
    return float(np.clip(1e-2 * ARRIVED * abs(forecast.rate) * system.period, 1e-11, 1e-7))


class LockFinder(Locks):
    """Locks that grow in number as motions meet them. How an orbit is found depends on whether there are delays."""

    def __init__(self, system: FullSystem, forecast: Forecast) -> None:
        super().__init__()
        self.system = system
        self.forecast = forecast
        self.attempts = 0  # to find a lock, that may still fail; a wandering motion passes many unstable orbits

    def look_near(self, member: Any) -> bool:
        """Whether this member of an ensemble all but repeats at once. An attracting orbit near it becomes known."""
        raise NotImplementedError

    def _is_new(self, orbit: Orbit, within: float) -> bool:
        states = orbit.path.states()
        is_known = any(lock.distances(states[:1])[0] < within for lock in self.known)
        return not is_known and bool(self.system.all_oscillate(states[None])[0])

    def _note(self, orbit: Orbit) -> None:
        lock = Lock(self._pattern_of(orbit), orbit.period, Proximity(orbit, self.system.ranges).distances)
        if self.designed is None and self._is_designed(lock.pattern):
            self.designed = lock
        else:
            self.others.append(lock)

    def _is_designed(self, pattern: Array) -> bool:
        miss = apart(pattern, self.forecast.pattern)
        allowed = SYMMETRIC if self.forecast.symmetric else NEAR
        return miss < allowed and all(miss < apart(pattern, rival) for rival in self.forecast.rivals)

    def _pattern_of(self, orbit: Orbit) -> Array:
        states = orbit.path(orbit.period * np.arange(READINGS) / READINGS)
        phases = self.system.read(states)[0]
        if np.isnan(phases).any():  # strong links can hold a network where, set free, it would not return to its cycle
            phases = self.system.nearest_phases(states)
        return mean_pattern(phases)
