"""The locks of a system with no delay. Newton's method finds an orbit, and its multiplier says whether it attracts."""

import contextlib

import numpy as np

from ..common.checks import Array
from ..dynamics.orbit import ACCEPTABLE, Orbit, most_steps, shoot, shortest
from ..dynamics.windows import watch
from ..engine.control import Breakdown
from ..phase.patterns import apart
from .locks import ALMOST, LOOPS, LockFinder
from .reading import phases_on
from .system import FullSystem
from .target import Target

NEAR = np.pi / 4  # how far from the predicted lock an orbit may lie, and still be the one that was sought
MOST_PERIODS = 5000  # to wait for the full system to approach its lock


def waits(system: FullSystem, rate: float, most_periods: float = MOST_PERIODS) -> list[float]:
    """The periods after which Newton's method is tried."""
    periods = [3.0, 20.0]
    if rate > 0:
        periods += [min(most_periods, relaxations / (rate * system.period)) for relaxations in (2, 8)]
    return sorted(periods)


def locked_orbit(system: FullSystem, pattern: Array, rate: float, most_periods: float = MOST_PERIODS) -> Orbit | None:
    """Newton's method from the predicted lock, after letting the full system relax for longer and longer."""
    first = system.cycles[0]
    theta = -first.origin * first.omega  # where its own orbit starts, which is a good place to shoot from
    motion = system.start(theta + pattern - pattern[0], tolerance=1e-8)
    with contextlib.suppress(Breakdown):
        for periods in waits(system, rate, most_periods):
            state = motion.reach(np.ceil(periods) * system.period, periods * most_steps(system.quiet_steps))
            phase = first.read(state[None, system.places[0]], near=0.05)[0][0]
            if not np.isnan(phase):
                state = motion.reach(motion.t + (theta - phase) % (2 * np.pi) / first.omega)
            orbit = shoot(system.field, state, system.period, system.quiet_steps, system.scaling, reach=1.0)
            if orbit is not None and apart(phases_on(system, orbit, np.zeros(1))[0], pattern) < NEAR:
                return orbit
    return None


class InstantLocks(LockFinder):
    def __init__(self, target: Target, most_periods: float) -> None:
        super().__init__(target)
        self._test(locked_orbit(self.system, target.expected, target.forecast.rate, min(MOST_PERIODS, most_periods)))

    def look_near(self, member: Array) -> bool:
        system = self.system
        try:
            window = watch(system.field, member, LOOPS * system.quiet_steps // 2, system.scaling)
        except Breakdown:
            return False
        if window.nearest < ALMOST and self.attempts:
            period = window.candidates[0].time
            orbit = shoot(system.field, member, period, window.steps_in(period), system.scaling, reach=0.05)
            if not self._test(orbit):
                self.attempts -= 1
        return any(one.distance < ALMOST and one.time < 1.5 * system.period for one in window.returns)

    def _test(self, orbit: Orbit | None) -> bool:
        """Note it if it is a new lock, and say whether it was."""
        if orbit is None or orbit.gap > ACCEPTABLE or not self._is_new(orbit, 10 * ACCEPTABLE):
            return False
        try:
            orbit = shortest(orbit)
            if not orbit.attracts:
                return False
        except Breakdown:
            return False
        self._note(orbit)
        return True
