"""The locks of a system with delays. Its state is a whole past, so they are found by waiting, not by Newton's method.

A motion is followed until it stays on one closed orbit, which attracts if the motion comes back to it after a kick.
"""

import contextlib

import numpy as np

from ..dynamics.orbit import Orbit, most_steps, returns
from ..dynamics.proximity import Proximity
from ..dynamics.totals import projector
from ..engine.control import Breakdown
from .inputs import Driven, DrivenMotion
from .locks import ALMOST, ARRIVED, LOOPS, Forecast, Locks
from .system import FullSystem

STILL = ARRIVED / 20  # how far the orbit may move in one relaxation time
SAME = ARRIVED / 3  # between two sightings of one orbit
KICK = 1e-3  # of each variable's range
WAITS = 60  # relaxation times for which a motion is given to settle
PROBES = 5  # points at which two orbits are compared


class DelayedLocks(Locks):
    def __init__(self, system: FullSystem, forecast: Forecast, most_periods: float) -> None:
        super().__init__(system, forecast)
        slowest = max(
            system.memory, 1 / (abs(forecast.rate) + 1e-300), max(one.delays.max(initial=0) for one in system.edges)
        )
        self.most_time = most_periods * system.period
        self.wait = min(max(LOOPS * system.period, slowest), self.most_time / 10)
        control = system.scaling.control(forecast.tolerance(system.period) / 10)
        self._settle_and_test(Driven.of(system).start(forecast.pattern, control))

    def look_near(self, member: DrivenMotion) -> bool:
        motion, before = member.copy(), len(self.known)
        try:
            orbit = self._next_orbit(motion)
        except Breakdown:
            return False
        if orbit is None or orbit.gap >= ALMOST:
            return False
        if self.attempts:
            self._settle_and_test(motion)
            self.attempts -= 1 if len(self.known) == before else 0
        return orbit.period < 1.5 * self.system.period

    def _settle_and_test(self, motion: DrivenMotion) -> None:
        with contextlib.suppress(Breakdown):
            if (orbit := self._settled(motion)) is None or not self._is_new(orbit, ARRIVED):
                return
            kick = np.random.default_rng(0).standard_normal(self.system.field.size)
            unit = np.minimum(self.system.scaling.unit, self.system.scaling.finest + abs(motion.state))
            motion.kick(unit * projector(self.system.field.totals, unit)(KICK * kick))
            if (again := self._settled(motion)) is not None and self._apart(orbit, again) < SAME:
                self._note(again)

    def _settled(self, motion: DrivenMotion) -> Orbit | None:
        before, end = None, motion.t + min(WAITS * self.wait, self.most_time)
        while motion.t < end:
            motion.reach(motion.t + self.wait, self._most_steps(self.wait))
            orbit = self._next_orbit(motion)
            if orbit is not None and before is not None and orbit.gap < STILL and self._apart(before, orbit) < STILL:
                return orbit
            before = orbit
        return None

    def _next_orbit(self, motion: DrivenMotion) -> Orbit | None:
        """The motion from now until its first return that is about as near as any."""
        system, duration = self.system, (LOOPS + 0.5) * self.system.period
        path = motion.trajectory(duration, self._most_steps(duration))
        if not (found := returns(system.field, path, system.ranges, 0.2 * system.period)):
            return None
        nearest = min(gap for gap, _ in found)
        gap, period = next(one for one in found if one[0] <= max(2 * nearest, STILL))
        return Orbit(system.field, path.until(period), system.scaling, gap)

    def _apart(self, one: Orbit, other: Orbit) -> float:
        points = other.path(other.period * np.arange(PROBES) / PROBES)
        return float(Proximity(one, self.system.ranges).distances(points).max())

    def _most_steps(self, duration: float) -> float:
        return most_steps(duration / self.system.period * self.system.steps_a_period)
