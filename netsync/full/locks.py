"""The attracting orbits of a full system that are known so far, and which of them is the designed one."""

import abc
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array
from ..dynamics.orbit import ACCEPTABLE, Orbit, shoot, shortest
from ..dynamics.proximity import Proximity
from ..dynamics.windows import watch
from ..engine.control import Breakdown
from ..engine.stepping import Stepper
from .system import FullSystem

ARRIVED = 1e-4  # from a locked orbit, as a share of each variable's range
NEAR = np.pi / 4  # how far the full system's lock may lie from the predicted one
SYMMETRIC = 1e-2  # the same, where symmetry fixes the lock; reading the phases errs by less
MOST_PERIODS = 5000  # to wait for the full system to approach its lock
LOOPS = 8  # periods of one network, in which a lock must repeat to be seen
ALMOST = 3e-3  # a return this near, in units of each variable's range, is worth a Newton iteration
READINGS = 8  # of the phases, round a locked orbit


@dataclass(frozen=True, eq=False)
class Forecast:
    """What the phase equation expects. A pattern holds a phase for each network, up to a common shift."""

    pattern: Array  # the lock that was designed for
    rivals: tuple[Array, ...]  # its other stable patterns
    symmetric: bool  # whether symmetry holds the lock exactly at `pattern`, however strong the links
    rate: float  # of return to the lock
    pace: float  # the fastest that the pattern changes, or relaxes
    wait: float  # enough for any start to settle, or to slip round once

    def tolerance(self, period: float) -> float:
        """For following starts. The error of a turn must stay far below the pull that is left at arrival."""
        return float(np.clip(1e-2 * ARRIVED * abs(self.rate) * period, 1e-11, 1e-7))

    def is_designed(self, pattern: Array) -> bool:
        miss = apart(pattern, self.pattern)
        allowed = SYMMETRIC if self.symmetric else NEAR
        return bool(miss < allowed) and all(miss < apart(pattern, rival) for rival in self.rivals)


def relative(phases: Array) -> Array:
    """Each network's phase behind the first's, along the last axis."""
    behind = wrap(phases[..., :1] - phases[..., 1:])
    return np.where(behind < 1e-3 - np.pi, np.pi, behind)  # so that anti-phase has one name


def phases_text(phases: Array, decimals: int = 2, most: int = 8) -> str:
    return "/".join(f"{phi:+z.{decimals}f}" for phi in phases[:most]) + ("/..." if len(phases) > most else "")


def apart(one: Array, other: Array) -> float:
    return float(np.max(abs(wrap(relative(one) - relative(other)))))


def mean_pattern(phases: Array) -> Array:
    """From rows of phases. NaN for a network that keeps to no one side of the circle."""
    behind = phases - phases[:, :1]
    mean = np.angle(np.mean(np.exp(1j * behind), axis=0))
    return np.where(np.max(abs(wrap(behind - mean)), axis=0) < np.pi / 2, mean, np.nan)


def locked_orbit(system: FullSystem, pattern: Array, rate: float, most_periods: float = MOST_PERIODS) -> Orbit | None:
    """Newton's method from the predicted lock, after letting the full system relax for longer and longer."""
    assert not system.is_delayed
    first = system.cycles[0]
    theta = -first.origin * first.omega  # where its own orbit starts, which is a good place to shoot from
    start = system.on_cycles((theta + pattern - pattern[0])[None])[0]
    stepper = Stepper(system.field, system.scaling.control(1e-8)).start(start)
    waits = [3, 20, *(min(most_periods, n / (rate * first.period)) for n in (2, 8) if rate > 0)]
    try:
        for periods in sorted(waits):
            state = stepper.reach(np.ceil(periods) * first.period)
            if not np.isnan(ahead := first.read(state[None, system.places[0]], near=0.05)[0][0]):
                state = stepper.reach(stepper.t + (theta - ahead) % (2 * np.pi) / first.omega)
            orbit = shoot(system.field, state, first.period, system.steps_a_period, system.scaling, reach=1.0)
            if orbit is not None and apart(system.read(orbit.path.states()[:1])[0][0], pattern) < NEAR:
                return orbit
    except Breakdown:
        pass
    return None


class Lock(NamedTuple):
    pattern: Array
    period: float
    proximity: Proximity


class Locks(abc.ABC):
    """`designed` is the lock that was aimed at, once it is known to attract. `others` grow as they are met."""

    def __init__(self, system: FullSystem, forecast: Forecast) -> None:
        self.system, self.forecast = system, forecast
        self.designed: Lock | None = None
        self.others: list[Lock] = []
        self.attempts = 0  # to find a lock, that may still fail; a wandering motion passes many unstable orbits

    @property
    def known(self) -> list[Lock]:
        return self.others if self.designed is None else [self.designed, *self.others]

    @abc.abstractmethod
    def look_near(self, member: Any) -> bool:
        """Whether this member of a crowd all but repeats at once. An attracting orbit that it is near becomes known."""

    def _is_new(self, orbit: Orbit, within: float) -> bool:
        states = orbit.path.states()
        same = any(lock.proximity.distances(states[:1])[0] < within for lock in self.known)
        return not same and bool(self.system.all_oscillate(states[None])[0])

    def _note(self, orbit: Orbit) -> None:
        lock = Lock(self._pattern_of(orbit), orbit.period, Proximity(orbit, self.system.ranges))
        if self.designed is None and self.forecast.is_designed(lock.pattern):
            self.designed = lock
        else:
            self.others.append(lock)

    def _pattern_of(self, orbit: Orbit) -> Array:
        states = orbit.path(orbit.period * np.arange(READINGS) / READINGS)
        phases = self.system.read(states)[0]
        # Strong links can hold a network where, set free, it would not return to its cycle.
        return mean_pattern(self.system.nearest_phases(states) if np.isnan(phases).any() else phases)


class InstantLocks(Locks):
    """With no delay, Newton's method finds a lock, and its Floquet multiplier says whether it attracts."""

    def __init__(self, system: FullSystem, forecast: Forecast, most_periods: float) -> None:
        super().__init__(system, forecast)
        self._add(locked_orbit(system, forecast.pattern, forecast.rate, min(MOST_PERIODS, most_periods)))

    def look_near(self, member: Array) -> bool:
        system = self.system
        try:
            window = watch(system.field, member, LOOPS * system.steps_a_period // 2, system.scaling)
        except Breakdown:
            return False
        if window.nearest < ALMOST and self.attempts:
            period, before = window.candidates[0].time, len(self.known)
            self._add(shoot(system.field, member, period, window.steps_in(period), system.scaling, reach=0.05))
            self.attempts -= 1 if len(self.known) == before else 0
        return any(one.distance < ALMOST and one.time < 1.5 * system.period for one in window.returns)

    def _add(self, orbit: Orbit | None) -> None:
        if orbit is None or orbit.gap > ACCEPTABLE or not self._is_new(orbit, 10 * ACCEPTABLE):
            return
        try:
            if not (orbit := shortest(orbit)).attracts:
                return
        except Breakdown:
            return
        self._note(orbit)
