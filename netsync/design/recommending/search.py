"""Trying proposals in the full system, each on a ladder of strengths, to find the one that locks soonest.

A strength is given as a pull: the rate of the phase model, times the period. Strong rungs come first, since they take
least time to try. The budget counts work and the starts are seeded, so the machine makes no difference.
"""

from collections.abc import Iterable

import numpy as np

from ...common.progress import working
from ...engine.cores import cores, side_by_side
from .proposals import Proposal
from .rungs import RELAXATIONS, Demands, Rung

FIRST_PULL = 1.2
STEP = 2.2  # from one rung to the next
MOST_PULL = 8.0
WEAK = 0.2  # a pull below which the phase model is believed when it shows a false lock
TRAPPED = 0.4  # so it is if no more than this share of the starts lock
SCREENING = 8  # starts, for every rung
SECOND_LOOK = 32  # more, for one that would be the best so far
FINAL = 256  # new starts, for the answer. If all lock, a failing basin of 2% is missed once in 200 times.
AT_ONCE = 4  # rungs
LEAST_RUNGS = 16  # that are followed while none passes, whatever the budget
FINALISTS = 8
CONTENDER = 1.3  # times the best score: a proposal this near is still worth a rung between two others


class Ladder:
    def __init__(self, proposal: Proposal) -> None:
        self.proposal = proposal
        self.rungs: list[Rung] = []

    @property
    def promise(self) -> int:
        """Highest if a rung has passed, and lowest if none has and the phase model shows a false lock."""
        if any(rung.passed for rung in self.rungs):
            return 2
        return 0 if any(rung.has_false_lock for rung in self.rungs) else 1

    def next_pull(self, leader: Rung | None, keep_period: float, least: float) -> float | None:
        """None if nothing more is to be hoped of it."""
        if not self.rungs:
            return self.proposal.pull or FIRST_PULL
        if leader is not None:  # the links' own pull is not all that helps, so allow for twice that
            least = max(least, 0.5 * RELAXATIONS / leader.periods)
        best = min(self.rungs, key=lambda rung: rung.score)
        wishes = self._around(best, leader, keep_period) if best.passed and leader else self._beyond(keep_period)
        for pull in wishes:
            is_in_range = least <= pull <= max(MOST_PULL, self.proposal.pull or 0.0)
            if is_in_range and all(abs(np.log(pull / rung.pull)) > 0.15 for rung in self.rungs):
                return pull
        return None

    def _around(self, best: Rung, leader: Rung, keep_period: float) -> list[float]:
        wishes = []
        above = min((rung.pull for rung in self.rungs if rung.pull > best.pull), default=np.inf)
        if above == np.inf and best.score < STEP * leader.score:
            # The change of period is about proportional to the strength.
            room = 0.9 * keep_period / best.period_change if 0 < best.period_change < np.inf else np.inf
            wishes.append(best.pull * min(STEP, room))
        if best.score < CONTENDER * leader.score:
            wishes += [np.sqrt(best.pull * above), best.pull / STEP]
        return wishes

    def _beyond(self, keep_period: float) -> list[float]:
        """While no rung has passed."""
        weakest = min(self.rungs, key=lambda rung: rung.pull)
        strongest = max(self.rungs, key=lambda rung: rung.pull)
        weaker = weakest.pull / STEP
        if keep_period < weakest.period_change < np.inf:
            weaker = weakest.pull * float(np.clip(0.9 * keep_period / weakest.period_change, 1 / STEP**2, 0.8))
        wishes = [STEP * strongest.pull] if strongest.is_too_weak else []
        was_followed = weakest.period_change <= keep_period
        is_trapped = was_followed and weakest.has_false_lock and (weaker < WEAK or 0 < weakest.share <= TRAPPED)
        if not weakest.is_too_weak and not is_trapped:
            wishes.append(weaker)
        return wishes


class Search:
    def __init__(self, demands: Demands, seed: int, budget: float) -> None:
        self.demands = demands
        self.budget = budget
        self.ladders: list[Ladder] = []
        self.rng = np.random.default_rng(seed)
        self.screening_seed, self.second_seed = self.rng.integers(2**32, size=2).tolist()

    def add(self, proposals: Iterable[Proposal]) -> None:
        self.ladders += map(Ladder, proposals)

    @property
    def rungs(self) -> list[Rung]:
        return [rung for ladder in self.ladders for rung in ladder.rungs]

    @property
    def leader(self) -> Rung | None:
        return min((rung for rung in self.rungs if rung.passed), key=lambda rung: rung.score, default=None)

    def run(self, least_pull: float) -> Rung | None:
        self.climb(least_pull)
        return self.confirmed(least_pull)

    def confirmed(self, least_pull: float) -> Rung | None:
        """The best rung that also locks from every one of many new starts."""
        for _ in range(FINALISTS):
            leader = self.leader
            if leader is None:
                return None
            affordable = 2 * self.budget / leader.cost_of_a_start
            leader.confirm(int(np.clip(affordable, SECOND_LOOK, FINAL)), seed=int(self.rng.integers(2**32)))
            if leader.passed:
                return leader
            self.climb(least_pull, share=0.25)
        return None

    def climb(self, least_pull: float, share: float = 1.0) -> None:
        """Try further rungs, for this share of the budget."""
        most_cost = sum(rung.cost for rung in self.rungs) + share * self.budget
        with side_by_side(cores()) as each:
            while True:
                leader = self.leader
                is_spent = sum(rung.cost for rung in self.rungs) >= most_cost
                if is_spent and (leader is not None or self._followed() >= LEAST_RUNGS):
                    return
                steps = self._next_steps(leader, least_pull)
                if not steps:
                    return
                so_far = f"the best locks in {leader.periods:.0f} periods" if leader else "none locks yet"
                with working(f"Trying designs in the full system; {so_far}"):
                    for (ladder, _), rung in zip(steps, list(each(self._tried, steps)), strict=True):
                        ladder.rungs.append(rung)

    def _followed(self) -> int:
        """The rungs that were not turned down for their period alone."""
        return sum(rung.period_change <= self.demands.keep_period for rung in self.rungs)

    def _next_steps(self, leader: Rung | None, least_pull: float) -> list[tuple[Ladder, float]]:
        """The strongest rungs go first, among the ladders that promise most."""
        steps = []
        for ladder in self.ladders:
            if (pull := ladder.next_pull(leader, self.demands.keep_period, least_pull)) is not None:
                steps.append((ladder, pull))
        steps.sort(key=lambda step: (-step[0].promise, -step[1]))
        return steps[:AT_ONCE]

    def _tried(self, step: tuple[Ladder, float]) -> Rung:
        ladder, pull = step
        leader = self.leader
        most_periods = np.inf if leader is None else 3 * leader.periods
        rung = Rung(ladder.proposal, pull, self.demands)
        rung.screen(SCREENING, self.screening_seed, most_periods)
        if rung.passed and (leader is None or rung.score < leader.score):
            rung.screen(SECOND_LOOK, self.second_seed, 1.5 * most_periods)
        return rung
