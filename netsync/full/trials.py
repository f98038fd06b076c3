"""The one loop that follows many starts of a full system, a round at a time, until it is clear what each does."""

import numpy as np

from ..common.checks import Array
from .criteria import Criterion
from .locks import Lock, Locks, Outcome, in_step
from .review import Reviewer
from .stopping import Stopwatch, are_moving, have_run_away


class Trial:
    """Call `run`, and then read the first five attributes, which have an entry for each start."""

    def __init__(self, criterion: Criterion, locks: Locks, starts: Array, reviewer: Reviewer | None = None) -> None:
        count = len(starts)
        self.outcomes = np.full(count, Outcome.UNDECIDED, object)
        self.times = np.full(count, np.nan)  # at which it reached the designed lock
        self.patterns = np.full(starts.shape, np.nan)  # where it ended, or about which it wanders
        self.periods = np.zeros(count)  # for which it was followed
        self.reached: list[Lock | None] = [None] * count

        self.criterion = criterion
        self.system = criterion.system
        self.locks = locks
        self.reviewer = reviewer
        self.stopwatch = Stopwatch(self.system, count)
        self.t = 0.0

        # These have an entry for each start that is still being followed.
        self.pending = np.arange(count)
        self.watched = criterion.watch(starts)
        self.ensemble = self.watched.ensemble
        self.recent = self.system.on_cycles(starts)[:, None]  # its samples in the last two rounds
        self.stays = np.zeros(count, int)  # samples in a row for which it has been near one lock
        self.staying_at = np.full(count, -1)  # that lock's place among the known ones

    def run(self, most_periods: float, stop_at_failure: bool = False) -> None:
        """With `stop_at_failure`, the other starts are left undecided once one has failed.

        It also stops if a lock that counts is found only on the way, since the times of arrival were then missed.
        """
        accepted = self.locks.count(Outcome.LOCKED)
        end = min(most_periods * self.system.period, self.criterion.patience)
        while len(self.pending) and self.t < end:
            self._follow_a_round()
            self._close_the_stopped()
            self._close_the_restless()
            if self.locks.count(Outcome.LOCKED) > accepted:
                return
            self._close_the_arrived()
            if stop_at_failure and not set(self.outcomes) <= {Outcome.LOCKED, Outcome.UNDECIDED}:
                return
        if self.t >= self.criterion.patience:
            self.outcomes[self.pending] = Outcome.NO_SETTLING

    def _follow_a_round(self) -> None:
        system = self.system
        times = self.criterion.spacing * np.arange(1, self.criterion.samples + 1)
        periods = times[-1] / system.period
        followed = self.ensemble.follow(times, most_steps=100 * periods * system.steps_a_period)
        self.t += times[-1]
        self.periods[self.pending] += periods
        self.recent = np.concatenate([self.recent[:, -len(times) :], followed.samples], axis=1)

        broke_down = np.isnan(followed.samples[:, -1, 0])
        ran_away = have_run_away(system, followed.last, broke_down)
        self._close(ran_away, Outcome.RHYTHM_LOST)
        self._close(broke_down[~ran_away], Outcome.UNDECIDED)

    def _close_the_stopped(self) -> None:
        self._close(self.stopwatch.have_stopped(self.t, self.pending, self.recent), Outcome.RHYTHM_LOST)

    def _close_the_restless(self) -> None:
        if self.reviewer is None or not len(self.pending):
            return
        restless = self.reviewer.restless(self.t, self.pending, self.recent[:, -1], self.ensemble.members)
        restless &= np.isinf(self.stopwatch.since[self.pending])  # one that is still has yet to prove it
        for start in self.pending[restless]:
            equal_since = self.reviewer.equal_since[start]
            if equal_since <= self.t / 2:  # in step, on a motion that does not repeat
                self._note_arrival(start, in_step(self.system), equal_since)
            else:
                self.outcomes[start] = Outcome.NO_SETTLING
                self.patterns[start] = self.reviewer.wandering_near(start)
        self._keep(~restless)

    def _close_the_arrived(self) -> None:
        known = self.locks.known
        if not known or not len(self.pending):
            return
        criterion = self.criterion
        samples = self.recent[:, -criterion.samples :]
        near = criterion.near(self.watched, samples, known)

        reached = np.full(len(self.pending), -1)
        began = np.full(len(self.pending), np.nan)
        for k in range(criterion.samples):
            here = np.where(near[:, k].any(axis=1), near[:, k].argmax(axis=1), -1)
            self.stays = np.where(here == self.staying_at, self.stays + 1, 1)
            self.staying_at = here
            long_enough = (here >= 0) & (self.stays >= criterion.stay)
            now = self.t - (criterion.samples - 1 - k) * criterion.spacing
            reached[long_enough] = here[long_enough]
            began[long_enough] = now - (self.stays[long_enough] - 1) * criterion.spacing

        arrived = (reached >= 0) & are_moving(self.system, self.recent)  # networks at rest are in step too
        for start, place, time in zip(self.pending[arrived], reached[arrived], began[arrived], strict=True):
            self._note_arrival(start, known[place], time)
        self._keep(~arrived)

    def _note_arrival(self, start: int, lock: Lock, time: float) -> None:
        self.reached[start] = lock
        self.outcomes[start] = lock.outcome
        self.patterns[start] = lock.pattern
        if lock.outcome == Outcome.LOCKED:
            self.times[start] = time

    def _close(self, done: Array, outcome: Outcome) -> None:
        self.outcomes[self.pending[done]] = outcome
        self._keep(~done)

    def _keep(self, kept: Array) -> None:
        if kept.all():
            return
        self.pending = self.pending[kept]
        self.recent = self.recent[kept]
        self.stays = self.stays[kept]
        self.staying_at = self.staying_at[kept]
        self.ensemble.keep(kept)
