"""Starts that have not arrived: are they near a lock that is not known yet, or getting nowhere?"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.checks import Array
from ..phase.patterns import mean_pattern, relative
from .locks import ARRIVED, LockFinder, in_step
from .reading import NEAREST, pasts_of, read
from .stopping import excursions

PATIENCE = 600  # periods for which any start is followed before it is said not to settle
CLOSING_IN = 0.9  # of the distance from a lock a quarter of the time earlier
LEAVING = 1.1  # times the excursion from the cycles a quarter of the time earlier
ATTEMPTS = 3  # to find a new lock, that may fail in one review
SLIPPED = 4 * np.pi  # a phase difference that has moved this far is slipping


class Reviewer:
    """It keeps a rough history of each start, with one entry for each round."""

    def __init__(self, locks: LockFinder, starts: Array, end: float) -> None:
        self.locks = locks
        self.system = locks.system
        self.end = end
        self.patience = max(PATIENCE * self.system.period, 2 * locks.target.forecast.wait)
        self.next_review = min(self.patience / 4, end)
        self.phases = [[start] for start in starts]
        self.distances: list[list[float]] = [[] for _ in starts]  # from the nearest known lock
        self.excursions: list[list[float]] = [[] for _ in starts]
        self.equal_since = np.full(len(starts), np.inf)  # the time from which its networks' states have been equal

    def restless(self, t: float, pending: Array, states: Array, members: Sequence[Any] | Array) -> Array:
        """Take note of a round. Returns which of the pending starts are to be given up, if a review is due."""
        distances = self._distances(states)
        nearest = read(self.system, states, pasts_of(self.system, members), NEAREST)[0]
        for start, phases in zip(pending, nearest, strict=True):
            self.phases[start].append(phases)
        for start, excursion in zip(pending, excursions(self.system, states), strict=True):
            self.excursions[start].append(excursion)
        if self.locks.target.is_equal_states:
            are_equal = in_step(self.system).distances(states) < ARRIVED
            self.equal_since[pending] = np.where(are_equal, np.minimum(self.equal_since[pending], t), np.inf)
        restless = np.zeros(len(pending), bool)
        if t >= self.next_review:
            self.next_review = self._after(t)
            self.locks.attempts = ATTEMPTS
            for k, start in enumerate(pending):
                restless[k] = self._is_restless(t, start, states[k], members[k])
            distances = self._distances(states)  # more locks may be known now
        for start, distance in zip(pending, distances, strict=True):
            self.distances[start].append(distance)
        return restless

    def wandering_near(self, start: int) -> Array:
        """The mean pattern in the later half of its history."""
        phases = self.phases[start]
        return mean_pattern(np.array(phases[len(phases) // 2 :]))

    def _after(self, t: float) -> float:
        """A review costs as much as many rounds, so they thin out. One falls when the patience ends."""
        later = 2 * t if 2 * t < self.patience else max(self.patience, 1.5 * t)
        return min(later, self.end)

    def _distances(self, states: Array) -> Array:
        nowhere = np.full(len(states), np.inf)
        return np.min([nowhere, *(lock.distances(states) for lock in self.locks.known)], axis=0)

    def _is_restless(self, t: float, start: int, state: Array, member: Any) -> bool:
        if self._distances(state[None])[0] < ARRIVED:
            return False
        all_but_repeats = self.locks.look_near(member)
        if t < self.patience or self._is_on_its_way(start):
            return False
        return self._has_slipped(start) or not all_but_repeats

    def _has_slipped(self, start: int) -> bool:
        behind = np.unwrap(relative(np.array(self.phases[start])), axis=0)
        return bool(np.max(np.ptp(behind, axis=0)) > SLIPPED)

    def _is_on_its_way(self, start: int) -> bool:
        """To a lock, or to infinity. Either may be too slow for the budget, and the start then stays undecided."""
        return _growth(self.distances[start]) < CLOSING_IN or _growth(self.excursions[start]) > LEAVING


def _growth(history: list[float]) -> float:
    """The largest value in its last quarter, over that in the quarter before."""
    quarter = max(1, len(history) // 4)
    lately = max(history[-quarter:], default=0.0)
    earlier = max(history[-2 * quarter : -quarter], default=1.0)
    return lately / earlier if 0 < earlier < np.inf and lately < np.inf else float(lately >= earlier)
