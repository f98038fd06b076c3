"""The attracting orbits of a full system that are known so far, and what it means for a start to reach each."""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..common.checks import Array
from ..dynamics.orbit import Orbit
from ..dynamics.proximity import Proximity
from .stopping import are_moving
from .system import FullSystem
from .target import Target

ARRIVED = 1e-4  # from a locked orbit, as a share of each variable's range
LOOPS = 8  # periods of one network, in which a lock must repeat to be seen
ALMOST = 3e-3  # a return this near, in units of each variable's range, is worth a closer look


class Outcome(enum.StrEnum):
    LOCKED = "locked"
    SHIFTED_LOCK = "shifted lock"
    ANOTHER_LOCK = "another lock"
    NO_SETTLING = "no settling"
    RHYTHM_LOST = "rhythm lost"
    UNDECIDED = "undecided"


class Lock(NamedTuple):
    outcome: Outcome  # of a start that reaches it
    pattern: Array
    swing: float  # how far the phases go from that pattern
    period: float | None  # None if the motion is not known to repeat
    distances: Callable[[Array], Array]  # from rows of states to it, as shares of each variable's range


class Locks:
    def __init__(self, *known: Lock) -> None:
        self.known = list(known)

    def count(self, outcome: Outcome) -> int:
        return sum(lock.outcome == outcome for lock in self.known)

    @property
    def designed(self) -> Lock | None:
        """The first that is where it was meant to be, or else the designed branch beyond the tolerance."""
        return next((lock for lock in self.known if lock.outcome in (Outcome.LOCKED, Outcome.SHIFTED_LOCK)), None)


def in_step(system: FullSystem) -> Lock:
    """For networks that keep equal states: all such states. It needs no orbit, and does not say that they attract."""

    def distances(states: Array) -> Array:
        copies = system.joined([states[:, system.places[0]]] * len(system.cycles))
        gaps = abs(system.field.difference(states, copies)) / system.ranges
        return gaps.max(axis=1) / 2  # each is half the gap from the middle

    return Lock(Outcome.LOCKED, pattern=np.zeros(len(system.cycles)), swing=0.0, period=None, distances=distances)


def integration_tolerance(target: Target) -> float:
    """For following starts. The error of a turn must stay far below the pull that is left at arrival."""
    return float(np.clip(1e-2 * ARRIVED * abs(target.forecast.rate) * target.system.period, 1e-11, 1e-7))


class LockFinder(Locks):
    """Locks that grow in number as motions meet them. How an orbit is found depends on whether there are delays."""

    def __init__(self, target: Target) -> None:
        super().__init__()
        self.target = target
        self.system = target.system
        self.attempts = 0  # to find a lock, that may still fail; a wandering motion passes many unstable orbits

    def look_near(self, member: Any) -> bool:
        """Whether this member of an ensemble all but repeats at once. An attracting orbit near it becomes known."""
        raise NotImplementedError

    def _is_new(self, orbit: Orbit, within: float) -> bool:
        states = orbit.path.states()
        is_known = any(lock.distances(states[:1])[0] < within for lock in self.known)
        return not is_known and bool(are_moving(self.system, states[None])[0])

    def _note(self, orbit: Orbit) -> None:
        reading = self.target.read(orbit)
        if self.target.accepts(reading, is_the_first=self.designed is None):
            outcome = Outcome.LOCKED
            # What was taken for the designed branch, since nothing nearer was known, is another after all.
            self.known = [
                lock._replace(outcome=Outcome.ANOTHER_LOCK) if lock.outcome == Outcome.SHIFTED_LOCK else lock
                for lock in self.known
            ]
        elif self.designed is None and self.target.is_shifted(reading):
            outcome = Outcome.SHIFTED_LOCK
        else:
            outcome = Outcome.ANOTHER_LOCK
        distances = Proximity(orbit, self.system.ranges).distances
        self.known.append(Lock(outcome, reading.pattern, reading.swing, orbit.period, distances))
