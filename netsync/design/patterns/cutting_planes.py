"""The plain pattern problem, solved by cutting planes in PuLP and HiGHS.

It is to an assembly what `greedy.py` is to a pair: a quick way for the commonest request, here for many networks.
The least rate of decay is asked only of the slowest modes, as they turn up. Links are likewise brought in when the dual
values say that they would pay.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pulp

from ...common.checks import Array
from ...engine.cores import one_blas_thread
from ..linear import highs
from ..linear.highs import UndecidedError
from ..linear.model import FEASIBLE
from .barrier import Guess, guess
from .pulls import Offer, PullProblem

BEARINGS = np.pi * np.arange(16) / 8  # in the plane of shift and pull, along each of which the best links come first
CUTS = 8  # slow modes that are cut off in one round
ROUNDS = 30  # after which the planes get a guess to go by
DENSE = 3  # edges for each network. With more, the planes seldom end by themselves, so the guess comes first.
ATTEMPTS = 8  # at that, with no new links, before giving up
SPARE = 2e-8  # of the rate, which is asked for beyond the goal so that the rounds come to an end
ROOM = 1e-5  # the same for a guess, and how far the pulls may then fall below it
NEARLY_LEAST = 9e-5  # of the norm, which with ROOM for pruning makes 1e-4
SLIGHT = 1e-3  # of the mean weight
ROUGHLY = 1e-3  # of the best stability, when only that is sought
NOTHING = 1e-6  # a share of the stability that is as good as none


class Solution(NamedTuple):
    weights: list[tuple[Array, Array]]  # for each direction, some links and their weights
    pulls: Array
    rate: float
    norm: float


class _Model:
    """One linear programme, over some of the links. With `most_stable` it maximises the rate, and not the norm."""

    def __init__(self, task: PullProblem, links: list[Array], most_stable: bool) -> None:
        self.task, self.links, self.problem = task, links, pulp.LpProblem("pattern")
        add, lower = self.problem.add_variable, 0 if task.nonnegative else task.cap
        self.up = [[add(f"up{d}_{k}", 0, task.cap) for k in chosen] for d, chosen in enumerate(links)]
        self.down = [[add(f"down{d}_{k}", 0, lower) for k in chosen] for d, chosen in enumerate(links)]
        self.pulls, self.rate = [add(f"pull{e}") for e in range(len(task.edges))], add("rate", 0, 1)
        self.pull_rows = [self._total(d, offer.pulls) - self.pulls[d // 2] == 0 for d, offer in enumerate(task.offers)]
        self.frequency_rows = self._frequency_rows(task.offsets)
        for row in self.pull_rows + self.frequency_rows:
            self.problem.addConstraint(row)
        norm = pulp.lpSum(itertools.chain(*self.up, *self.down))
        self.problem.setObjective(-1 * self.rate if most_stable else norm + 0 * self.rate)

    def _total(self, d: int, effects: Array) -> pulp.LpAffineExpression:
        values = effects[self.links[d]]
        return pulp.LpAffineExpression(
            zip(self.up[d] + self.down[d], [*values.tolist(), *(-values).tolist()], strict=True)
        )

    def _frequency_rows(self, offsets: Array) -> list[pulp.LpConstraint]:
        common = self.problem.add_variable("frequency")
        rates = [float(offset) - common for offset in offsets]
        for d, a in enumerate(self.task.receivers):
            rates[a] += self._total(d, self.task.offers[d].shifts)
        return [rate == 0 for rate in rates]

    def cut(self, mode: Array, least: float | None) -> pulp.LpConstraint:
        """That this mode decays at the `least` rate, or with None at the one that is maximised."""
        decay = pulp.LpAffineExpression(zip(self.pulls, ((self.task.differences @ mode) ** 2).tolist(), strict=True))
        return decay - self.rate >= 0 if least is None else decay >= least

    def rate_reached(self) -> float:
        return float(highs.values_of(self.problem, [self.rate])[0])

    def solution(self) -> Solution:
        up, down = (highs.values_of(self.problem, list(itertools.chain(*part))) for part in (self.up, self.down))
        parts = np.split(
            np.where(abs(up - down) > FEASIBLE, up - down, 0.0), np.cumsum(list(map(len, self.links)))[:-1]
        )
        weights = [(links[x != 0], x[x != 0]) for links, x in zip(self.links, parts, strict=True)]
        pulls = highs.values_of(self.problem, self.pulls)
        return Solution(weights, pulls, float(self.task.modes(pulls)[0][0]), float(abs(up - down).sum()))

    def with_links_that_pay(self, cost: float) -> list[Array]:
        of_pull = highs.prices_of(self.problem, self.pull_rows)
        of_shift = highs.prices_of(self.problem, self.frequency_rows)
        grown, receivers = [], self.task.receivers
        for d, (offer, links) in enumerate(zip(self.task.offers, self.links, strict=True)):
            worth = of_pull[d] * offer.pulls + of_shift[receivers[d]] * offer.shifts
            gain = (worth if self.task.nonnegative else abs(worth)) - cost - 10 * FEASIBLE
            gain[links] = 0
            grown.append(np.union1d(links, _best(gain, max(10, len(links)))))
        return grown


def _best(scores: Array, count: int) -> Array:
    positive = np.flatnonzero(scores > 0)
    return positive[np.argsort(-scores[positive], kind="stable")[:count]]


def _promising(offer: Offer, count: int, nonnegative: bool) -> Array:
    along = (np.cos(bearing) * offer.pulls + np.sin(bearing) * offer.shifts for bearing in BEARINGS)
    return np.unique(np.concatenate([_best(one if nonnegative else abs(one), count) for one in along]))


def solve(task: PullProblem, most_stable: bool = False) -> Solution | None:
    """None if the demands cannot be met. `most_stable` finds instead what share of the stability can be had."""
    modes = list(task.modes(np.ones(len(task.edges)))[1])
    links, count = [_promising(offer, 2, task.nonnegative) for offer in task.offers], 2
    guessed, attempts = None, 0
    rounds = ROUNDS if len(task.edges) <= DENSE * len(task.offsets) else 0
    while attempts < ATTEMPTS:
        model = _Model(task, links, most_stable)
        ending = _tighten(model, modes, None if most_stable else 1 + SPARE, rounds if guessed is None else attempts - 1)
        if ending == "infeasible":
            count *= 8
            more = (_promising(offer, count, task.nonnegative) for offer in task.offers)
            links = list(map(np.union1d, links, more))
        else:
            links = model.with_links_that_pay(0.0 if most_stable else 1.0)
        if sum(map(len, links)) > sum(map(len, model.links)):
            guessed, attempts = None, 0
            continue
        if ending != "stopped":
            return None if ending == "infeasible" else model.solution()
        if (
            guessed is not None
            and (found := _near(task, guessed, links))
            and _is_nearly_best(found, model, most_stable)
        ):
            return found
        with one_blas_thread():
            guessed = guess(task, links, 1 + 2 * ROOM, model.solution().norm + 1 + attempts)
        attempts += 1
        modes += list(task.modes(guessed.pulls)[1])
    raise UndecidedError("the cutting planes did not converge")


def _is_nearly_best(found: Solution, bound: _Model, most_stable: bool) -> bool:
    """`bound` asks less than is needed, so nothing can do better than its own solution."""
    if most_stable:
        return found.rate >= (1 - ROUGHLY) * bound.rate_reached()
    return found.rate >= 1 and found.norm <= (1 + NEARLY_LEAST) * bound.solution().norm


def _near(task: PullProblem, guessed: Guess, links: list[Array]) -> Solution | None:
    """The least weights whose pulls are all but as large as the guess's."""
    rate, room = task.modes(guessed.pulls)[0][0], ROOM * (abs(guessed.pulls) + 0.1)
    while task.modes(guessed.pulls - room)[0][0] < rate - 1.5 * ROOM:
        room /= 2
    return _above(task, guessed.pulls - room, guessed.links) or _above(task, guessed.pulls - room, links)


def _above(task: PullProblem, pulls: Array, links: list[Array]) -> Solution | None:
    """The least weights with at least these pulls. No rate falls when a pull rises."""
    model = _Model(task, links, most_stable=False)
    for variable, value in zip(model.pulls, pulls.tolist(), strict=True):
        variable.lowBound = value
    return model.solution() if highs.solve(model.problem) == "optimal" else None


def pruned(task: PullProblem, solution: Solution) -> Solution:
    """Without the links that only take up the solver's last digits, where the others can make up for them."""
    sizes = np.concatenate([abs(x) for _, x in solution.weights])
    for slight in SLIGHT * sizes.mean() * np.array([1, 0.1, 0.01]):
        if sizes.min() < slight:
            fewer = _above(task, solution.pulls - FEASIBLE, [links[abs(x) > slight] for links, x in solution.weights])
            if fewer is not None and fewer.rate >= 1 and fewer.norm <= (1 + ROOM) * solution.norm:
                return fewer
    return solution


def _tighten(model: _Model, modes: list[Array], least: float | None, rounds: int) -> highs.Ending:
    """Cut off slow modes until none is left, or the rounds are up. `modes` keeps the cuts that bind."""
    rows = [model.cut(mode, least) for mode in modes]
    for row in rows:
        model.problem.addConstraint(row)
    ending = highs.solve(model.problem)
    for left in range(rounds, -1, -1):
        if ending != "optimal":
            return "infeasible"
        rates, vectors = model.task.modes(highs.values_of(model.problem, model.pulls))
        wanted = 1.0 if least else (1 - ROUGHLY) * model.rate_reached()
        if (done := rates[0] >= wanted or wanted < NOTHING) or not left:
            break
        slow = list(vectors[rates < wanted][:CUTS])
        # Where two modes are equally slow, so is every mixture of them.
        slow += [(u + sign * v) / np.sqrt(2) for u, v in itertools.combinations(slow[:3], 2) for sign in (1, -1)]
        modes += slow
        rows += (new := [model.cut(mode, least) for mode in slow])
        ending = highs.solve_with(model.problem, new)
    binding = highs.prices_of(model.problem, rows) != 0
    modes[:] = [mode for k, mode in enumerate(modes) if binding[k] or k < len(rates)]
    return "optimal" if done else "stopped"
