"""Following many starts of a full system, a round at a time, until it is clear what each does."""

import enum
from dataclasses import dataclass

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array
from .ensembles import crowd_of
from .locks import ARRIVED, Lock, Locks, mean_pattern, relative

SAMPLES = 16  # in a round
STAYS = 5  # samples for which a start must remain that near
SPACING = 0.618  # periods between samples, plus a whole number; so they fall all round the cycle
DRIFT = 0.05  # radians that the pattern may move between two samples, if that takes more than a period
PATIENCE = 600  # periods for which any start is followed before it is said not to settle
CLOSING_IN = 0.7  # of the distance from a lock a quarter of the time earlier
ATTEMPTS = 3  # to find a new lock, that may fail in one review
RUNAWAY = 100  # ranges from the cycle
SLIPPED = 4 * np.pi


class Outcome(enum.StrEnum):
    LOCKED = "locked"
    ANOTHER_LOCK = "another lock"
    NO_SETTLING = "no settling"
    RHYTHM_LOST = "rhythm lost"
    UNDECIDED = "undecided"


@dataclass(frozen=True, eq=False)
class Fates:
    outcomes: list[Outcome]
    times: Array  # at which each start reached the designed lock, or NaN
    patterns: Array  # (starts, networks): where each ended or wanders, or NaN
    periods: float  # for which the starts were followed, all together


def fates(locks: Locks, starts: Array, most_periods: float, stop_at_failure: bool = False) -> Fates:
    """`starts` holds a row of phases for each. With `stop_at_failure`, the rest are then left undecided."""
    designed, trial = locks.designed, _Trial(locks, starts, most_periods)
    while len(trial.pending) and not (stop_at_failure and trial.has_failure()):
        trial.follow_a_round()
        trial.settle_the_lost()
        if trial.t >= trial.next_review:
            trial.review()
        if locks.designed is not designed:  # found only now, so the times of arrival were missed
            return fates(locks, starts, most_periods, stop_at_failure)
        trial.settle_the_arrived()
        if trial.t >= trial.end:
            break
    return Fates(trial.outcomes, trial.times, trial.patterns, trial.periods)


class _Trial:
    def __init__(self, locks: Locks, starts: Array, most_periods: float) -> None:
        self.locks, self.system = locks, locks.system
        forecast, self.period, count = locks.forecast, locks.system.period, len(starts)
        pull = forecast.pace * self.period
        whole_periods = np.floor(min(DRIFT / (pull + 1e-300), most_periods / (10 * SAMPLES)))
        self.sample_times = (whole_periods + SPACING) * self.period * np.arange(1, SAMPLES + 1)
        self.crowd = crowd_of(self.system, starts, self.system.scaling.control(forecast.tolerance(self.period)))
        self.patience, self.end = max(PATIENCE * self.period, 2 * forecast.wait), most_periods * self.period
        self.t, self.next_review, self.periods = 0.0, min(self.patience / 4, self.end), 0.0
        self.outcomes = [Outcome.UNDECIDED] * count
        self.times, self.patterns = np.full(count, np.nan), np.full(starts.shape, np.nan)
        self.pending = np.arange(count)
        self.recent = self.system.on_cycles(starts)[:, None]  # each pending start's samples in the last two rounds
        self.phases = [starts]  # after each round, for all starts
        self.distances: list[Array] = []  # the same, from the nearest known lock

    def has_failure(self) -> bool:
        return not set(self.outcomes) <= {Outcome.LOCKED, Outcome.UNDECIDED}

    def follow_a_round(self) -> None:
        periods = self.sample_times[-1] / self.period
        most_steps = 100 * periods * self.system.steps_a_period
        followed = self.crowd.follow(self.sample_times, most_steps)
        self.recent = np.concatenate([self.recent[:, -SAMPLES:], followed.samples], axis=1)
        self.t, self.periods = self.t + self.sample_times[-1], self.periods + periods * len(self.pending)
        scaling, stopped = self.system.scaling, np.isnan(followed.samples[:, -1, 0])
        with np.errstate(over="ignore"):
            away = np.max(abs(self.system.field.difference(followed.last, scaling.low)) / self.system.ranges, axis=1)
        for k in self.pending[away > RUNAWAY]:
            self.outcomes[k] = Outcome.RHYTHM_LOST
        self._close(stopped | (away > RUNAWAY))
        self.phases.append(np.full(self.patterns.shape, np.nan))
        self.phases[-1][self.pending] = self.system.nearest_phases(self.recent[:, -1])

    def settle_the_lost(self) -> None:
        if self.recent.shape[1] == 2 * SAMPLES:
            self._close(~self.system.all_oscillate(self.recent), Outcome.RHYTHM_LOST)

    def settle_the_arrived(self) -> None:
        self.distances.append(np.full(len(self.outcomes), np.inf))
        for lock in self.locks.known:
            distances = lock.proximity.distances(self.recent[:, -1])
            self.distances[-1][self.pending] = np.minimum(self.distances[-1][self.pending], distances)
            arrived = distances < ARRIVED
            if arrived.any():
                arrived[arrived] = self._note_arrivals(lock, np.flatnonzero(arrived))
                self._close(arrived, Outcome.LOCKED if lock is self.locks.designed else Outcome.ANOTHER_LOCK)

    def _note_arrivals(self, lock: Lock, near: Array) -> Array:
        """Which of these have stayed near the lock."""
        samples = self.recent[near]
        inside = lock.proximity.distances(samples.reshape(-1, samples.shape[2])).reshape(len(near), -1) < ARRIVED
        stay = np.cumprod(inside[:, ::-1], axis=1).sum(axis=1)
        arrived, chosen = stay >= STAYS, self.pending[near]
        self.patterns[chosen[arrived]] = lock.pattern
        if lock is self.locks.designed:
            self.times[chosen[arrived]] = self.t - (stay[arrived] - 1) * self.sample_times[0]
        return arrived

    def review(self) -> None:
        """Look for locks that are not known yet, and give up on the starts that are getting nowhere."""
        self.next_review = min(self.end, 2 * self.t if 2 * self.t < self.patience else max(self.patience, 1.5 * self.t))
        self.locks.attempts = ATTEMPTS
        restless = np.zeros(len(self.pending), bool)
        for n, (k, state) in enumerate(zip(self.pending.tolist(), self.recent[:, -1], strict=True)):
            if any(lock.proximity.distances(state[None])[0] < ARRIVED for lock in self.locks.known):
                continue
            phases = np.array([one[k] for one in self.phases])
            slips = np.max(np.ptp(np.unwrap(relative(phases), axis=0), axis=0)) > SLIPPED
            slow = self.locks.look_near(self.crowd.members[n])
            if self.t >= self.patience and not self._closing_in(k) and (slips or not slow):
                restless[n], self.patterns[k] = True, mean_pattern(wrap(phases[len(phases) // 2 :]))
        self._close(restless, Outcome.NO_SETTLING)

    def _closing_in(self, k: int) -> bool:
        distances, quarter = [one[k] for one in self.distances], max(1, len(self.distances) // 4)
        return max(distances[-quarter:], default=0.0) < CLOSING_IN * max(
            distances[-2 * quarter : -quarter], default=1.0
        )

    def _close(self, done: Array, outcome: Outcome | None = None) -> None:
        for k in self.pending[done]:
            self.outcomes[k] = outcome or self.outcomes[k]
        self.pending, self.recent = self.pending[~done], self.recent[~done]
        self.crowd.keep(~done)
