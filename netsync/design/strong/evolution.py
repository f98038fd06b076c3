"""A seeded search over a few links and their weights.

Each generation varies the best designs so far. A newcomer is timed from a few starts, and from more only while
it keeps up. The budget counts work, and generations are fixed in size, so the machine makes no difference.
"""

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.checks import Array
from ...common.progress import tick, working
from ...engine.cores import Mapper
from ...phase.coupled import Coupling
from ...phase.starts import spread_starts
from ..goal import Goal
from .timing import timed

HEATS = (8, 24, 96)  # starts in each stage of timing
GENERATION = 24
KEPT = 16  # designs, each on other links
SINGLES = 0.25  # of the budget, at most, goes to trying links one at a time
KEEPS_UP = 1.15  # times the leader's score, to go on to the last heat
TAIL = 4  # times the leader's score: the longest that a start is followed
SMALLEST = 0.01  # weight
BALANCINGS = 5  # times that weights are scaled to norm 1 and moved onto the balance, in turn
STALLED = 100  # generations with no gain of a hundredth, after which the search ends

Weights = dict[int, float]  # {place in the goal's vector of links: weight}, of L1 norm 1


class Entrant(NamedTuple):
    weights: Weights
    score: float  # periods to lock: halfway between the median and the mean, so that failures count
    heats: int  # that it ran
    all_lock: bool
    cost: float


class Evolution:
    def __init__(
        self,
        goal: Goal,
        pool: tuple[Array, Array],
        *,
        aimed: bool,
        max_links: int,
        nonnegative: bool,
        seed: int,
        keep_period: float,
    ) -> None:
        """Unless it is `aimed` at the goal's phase difference, a design may lock wherever its links put it."""
        self.goal = goal
        self.keep_period = keep_period
        self.links, self.signs = pool
        self.aimed = aimed
        self.max_links = max_links
        self.nonnegative = nonnegative
        self.rng = np.random.default_rng(seed)
        self.heats = [spread_starts(count, 2, int(self.rng.integers(2**32))) for count in HEATS]
        self.best: dict[frozenset[int], Entrant] = {}  # for each set of links that has been tried
        self.finalists: list[Entrant] = []
        self.spent = 0.0

    def run(self, budget: float, longest: float, each: Mapper) -> list[Weights]:
        """The best designs, those that locked from every start first. `longest` is in periods."""
        singles = [{link: sign} for link, sign in zip(self.links.tolist(), self.signs.tolist(), strict=True)]
        for first in range(0, len(singles), GENERATION // 3):
            if self.spent < SINGLES * budget:
                self._race(singles[first : first + GENERATION // 3], budget, longest, each)
        record = np.inf
        stalled = 0
        while self.spent < budget and stalled < STALLED and self.max_links > 1 and len(self.links) > 1:
            self._race([self._varied() for _ in range(GENERATION)], budget, longest, each)
            score = self._leaders()[0].score
            stalled += 1
            if score < 0.99 * record:
                record = score
                stalled = 0
        entrants = {id(one): one for one in (*self.finalists, *self.best.values())}.values()
        return [one.weights for one in sorted(entrants, key=lambda one: (not one.all_lock, -one.heats, one.score))]

    def coupling(self, weights: Weights) -> Coupling:
        coupling = self.goal.coupling(np.array(list(weights.values())), np.array(list(weights)))
        return coupling if self.aimed else replace(coupling, aim=None)

    def _leaders(self) -> list[Entrant]:
        return sorted(self.best.values(), key=lambda one: one.score)[:KEPT]

    def _race(self, field: Iterable[Weights], budget: float, longest: float, each: Mapper) -> None:
        leaders = self._leaders()
        leader = min((one.score for one in self.finalists if one.all_lock), default=np.inf)
        last_kept = leaders[-1].score if len(leaders) == KEPT else np.inf
        enter = functools.partial(self._entered, leader=leader, last_kept=last_kept, longest=longest)
        so_far = f"the best locks in {leader:.0f} periods" if leader < np.inf else "none locks from every start yet"
        with working(f"Searching, {min(self.spent / budget, 1):.0%} done; {so_far}"):
            for one in each(enter, field):
                tick()
                self.spent += one.cost
                if one.heats == len(HEATS):
                    self.finalists.append(one)
                if (rival := self.best.get(frozenset(one.weights))) is None or one.score < rival.score:
                    self.best[frozenset(one.weights)] = one

    def _entered(self, weights: Weights, leader: float, last_kept: float, longest: float) -> Entrant:
        coupling = self.coupling(weights)
        periods = np.zeros(0)
        cost = 0.0
        rival = self.best.get(frozenset(weights))
        # Each heat has a score to beat: a place among the kept, and then to come near the leader.
        bars = min(last_kept, rival.score if rival else np.inf), KEEPS_UP * leader, 0.0
        for heats, (starts, bar) in enumerate(zip(self.heats, bars, strict=True), 1):
            cutoff = min(longest, 1.5 * min(last_kept, 2 * leader) if heats == 1 else TAIL * leader)
            timing = timed(coupling, self.goal.epsilon or 0.0, starts, cutoff, self.keep_period)
            periods = np.append(periods, timing.periods)
            cost += timing.cost
            score = float(np.median(periods) + np.mean(periods)) / 2
            all_lock = bool(np.all(timing.periods <= cutoff))
            if score >= bar or np.mean(timing.periods <= cutoff) < (0.75 if heats == 1 else 1):
                break
        # A score from few starts owes more to luck.
        return Entrant(weights, score * (1 + 0.05 * (len(HEATS) - heats)), heats, all_lock, cost)

    def _varied(self) -> Weights:
        rng = self.rng
        leaders = self._leaders()
        parent, other = (leaders[int(len(leaders) * rng.random() ** 2)].weights for _ in range(2))
        move = rng.random()
        weights = dict(parent)
        if move < 0.35 and len(parent) > 1:
            spread = 10 ** rng.uniform(-1.7, -0.6)
            weights = {link: weight + spread * rng.normal() for link, weight in parent.items()}
        else:
            link, sign = self._new_link(other if move < 0.5 else None)
            if link not in weights and len(weights) == self.max_links:
                doubts = 1 / np.abs(list(weights.values()))
                del weights[rng.choice(list(weights), p=doubts / doubts.sum())]
            weights[link] = weights.get(link, 0.0) + sign * 10 ** rng.uniform(-1.2, 0)
            if self.aimed and not self.goal.shared:
                weights = self._balanced(weights)
        return self._tidied(weights) or parent

    @functools.cached_property
    def _shifts(self) -> Array:
        return self.goal.gamma_row(self.goal.phase, 0)

    def _balanced(self, weights: Weights) -> Weights:
        """Weights near these that lock at the aim by the phase equation. Chance alone would seldom hit it."""
        shifts = self._shifts[list(weights)]
        values = np.array(list(weights.values()))
        if len(values) < 2 or not shifts.any():
            return weights
        for _ in range(BALANCINGS):
            values /= abs(values).sum() + 1e-300
            values -= shifts * (self.goal.offset + shifts @ values) / (shifts @ shifts)
        return dict(zip(weights, values.tolist(), strict=True))

    def _new_link(self, donor: Weights | None) -> tuple[int, float]:
        """One of another design's; or else from the pool, mostly from its front and with the sign that pulls."""
        rng = self.rng
        if donor:
            link = int(rng.choice(list(donor)))
            return link, float(np.sign(donor[link]))
        k = self._rank()
        against = not self.nonnegative and rng.random() < 0.2  # a link that pushes can still shape the rest
        return int(self.links[k]), float(-self.signs[k] if against else self.signs[k])

    def _rank(self) -> int:
        chances = 1 / (10 + np.arange(len(self.links)))
        return int(self.rng.choice(len(chances), p=chances / chances.sum()))

    def _tidied(self, weights: Weights) -> Weights:
        kept = {k: w for k, w in sorted(weights.items()) if (w if self.nonnegative else abs(w)) >= SMALLEST}
        total = sum(map(abs, kept.values()))
        return {link: float(weight / total) for link, weight in kept.items()}
