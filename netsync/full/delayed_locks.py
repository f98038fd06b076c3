"""The locks of a system with delays. Its state is a whole past, so Newton's method is costly, and the judge only waits.

A motion is followed until it stays on one closed orbit, which attracts if the motion comes back to it after a kick.
Only the exact stability closes the orbit.
"""

import contextlib

import numpy as np

from ..common.checks import Array
from ..dynamics.delayed import search
from ..dynamics.delayed.orbit import DelayedOrbit, Guess, closed
from ..dynamics.inputs import InputMotion
from ..dynamics.orbit import Orbit, most_steps, returns
from ..dynamics.proximity import Proximity
from ..dynamics.totals import projector
from ..engine.control import Breakdown
from ..engine.trajectory import Trajectory
from ..phase.patterns import apart
from .ensembles import Seat
from .instant_locks import NEAR, waits
from .locks import ALMOST, ARRIVED, LOOPS, LockFinder, integration_tolerance
from .reading import phases_on
from .system import FullSystem
from .target import Target

STILL = ARRIVED / 20  # how far the orbit may move in one relaxation time
SAME = ARRIVED / 3  # between two sightings of one orbit
KICK = 1e-3  # of each variable's range
WAITS = 60  # relaxation times for which a motion is given to settle
PROBES = 5  # points at which two orbits are compared


class DelayedLocks(LockFinder):
    def __init__(self, target: Target, most_periods: float) -> None:
        super().__init__(target)
        system = target.system
        relaxation = max(system.memory, 1 / (abs(target.forecast.rate) + 1e-300), system.longest_delay)
        self.most_time = most_periods * system.period
        self.wait = min(max(LOOPS * system.period, relaxation), self.most_time / 10)
        motion = system.start(target.expected, integration_tolerance(target) / 10)
        assert isinstance(motion, InputMotion)
        self._test(motion)

    def look_near(self, member: InputMotion | Seat) -> bool:
        motion = member.copy()
        try:
            orbit = self._next_orbit(motion)
        except Breakdown:
            return False
        if orbit is None or orbit.gap >= ALMOST:
            return False
        if self.attempts and not self._test(motion):
            self.attempts -= 1
        return orbit.period < 1.5 * self.system.period

    def _test(self, motion: InputMotion) -> bool:
        """Note the orbit on which it settles if that is a new lock, and say whether it was."""
        try:
            orbit = self._settled(motion)
            if orbit is None or not self._is_new(orbit, ARRIVED):
                return False
            motion.kick(self._kick(motion.state))
            again = self._settled(motion)
        except Breakdown:
            return False
        if again is None or self._apart(orbit, again) >= SAME:
            return False
        self._note(again)
        return True

    def _kick(self, state: Array) -> Array:
        """One that keeps the conserved totals, and takes no small variable across zero."""
        scaling = self.system.scaling
        unit = np.minimum(scaling.unit, scaling.finest + abs(state))
        direction = np.random.default_rng(0).standard_normal(len(state))
        return unit * projector(self.system.field.totals, unit)(KICK * direction)

    def _settled(self, motion: InputMotion) -> Orbit | None:
        end = motion.t + min(WAITS * self.wait, self.most_time)
        before = None
        while motion.t < end:
            motion.reach(motion.t + self.wait, _most_steps(self.system, self.wait))
            orbit = self._next_orbit(motion)
            if orbit is not None and before is not None and orbit.gap < STILL and self._apart(before, orbit) < STILL:
                return orbit
            before = orbit
        return None

    def _next_orbit(self, motion: InputMotion) -> Orbit | None:
        """The motion from now until its first return that is about as near as any."""
        system = self.system
        duration = (LOOPS + 0.5) * system.period
        path, found = _returns(system, motion, duration)
        if not found:
            return None
        nearest = min(gap for gap, _ in found)
        gap, period = next(one for one in found if one[0] <= max(2 * nearest, STILL))
        return Orbit(system.field, path.until(period), system.scaling, gap)

    def _apart(self, one: Orbit, other: Orbit) -> float:
        points = other.path(other.period * np.arange(PROBES) / PROBES)
        return float(Proximity(one, self.system.ranges).distances(points).max())


def closed_lock(system: FullSystem, pattern: Array, rate: float) -> DelayedOrbit | None:
    """Newton's method from the predicted lock, after letting the full system relax for longer and longer."""
    motion = system.start(pattern, tolerance=1e-8)
    assert isinstance(motion, InputMotion) and system.inputs is not None
    with contextlib.suppress(Breakdown):
        for periods in waits(system, rate):
            motion.reach(max(motion.t, periods * system.period), _most_steps(system, periods * system.period))
            path, found = _returns(system, motion, 1.5 * system.period)
            if not found:
                continue
            orbit = closed(Guess.of(system.field, system.inputs, system.scaling, path, min(found)[1]), reach=1.0)
            if orbit is not None and apart(phases_on(system, orbit, np.zeros(1))[0], pattern) < NEAR:
                return orbit
    return None


def _returns(system: FullSystem, motion: InputMotion, duration: float) -> tuple[Trajectory, list[tuple[float, float]]]:
    """The motion from now on, and (distance, time) of each of its returns within that duration."""
    duration += system.inner_delay
    path = motion.trajectory(duration, _most_steps(system, duration))
    soonest = 0.2 * system.period
    if not system.inner_delay:
        return path, returns(system.field, path, system.ranges, soonest)
    found = search.returns(system.field, path, system.ranges, system.inner_delay)
    return path, [(gap, time) for gap, time in found if time > soonest]


def _most_steps(system: FullSystem, duration: float) -> float:
    return most_steps(duration / system.period * system.steps_a_period)
