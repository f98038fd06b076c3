"""The L1 problem with further constraints, as one linear or mixed-integer programme in PuLP and HiGHS.

Few links and few phases ever bind, so both are brought in as they are needed: a link when the dual values
say that it would pay, a phase when the solution breaks the margin there.
"""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pulp

from ..common.checks import Array
from . import highs
from .demands import SAFETY, Demands, Shares
from .goal import ROUNDING, Goal
from .highs import FEASIBLE, UndecidedError

FIRST_LINKS = 40
SEARCHED_LINKS = 400  # the most that a mixed-integer search chooses among
SLIGHT = 1e-5  # a link under this share of the largest stays only if it is needed; SAFETY alone can make one
NOTHING = 1e-6  # a share of a demand that is as good as none
TIE_BREAK = 1e-7  # the cost of weight while a share is maximised, so that the answer does not wander


class Limits(NamedTuple):
    cap: float | None
    nonnegative: bool
    max_links: int | None
    survive: int
    margin: float | None


@dataclass
class Solution:
    links: Array
    x: Array
    objective: float
    share: float
    prices: Array | None
    finished: bool

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.x))


class Programme:
    """In the units of `Demands`. The first goal is the pair's own, and any others are further cases.

    With `relaxed` = "stability", "margin" or "mismatch" it finds what share of that demand can be met.
    """

    def __init__(self, goals: Sequence[Goal], limits: Limits, candidates: Array | None, time_limit: float) -> None:
        self.limits, self.time_limit, count = limits, time_limit, goals[0].count
        self.demands = demands = Demands(goals, limits.margin is not None)
        self.unit, self.noise = demands.unit, demands.noise
        self.cap = limits.cap / self.unit if limits.cap else None
        self.open = np.ones(count, bool) if candidates is None else np.isin(np.arange(count), candidates)
        self.undecided = False  # whether a search ended because the solver failed, and not for want of time
        promise = np.mean(np.abs(demands.gains), axis=0) + 1e-3 * demands.involved()
        self.active = self._best(promise, self.open, FIRST_LINKS)

    @staticmethod
    def _best(scores: Array, among: Array, count: int) -> Array:
        chosen = np.flatnonzero(among & (scores > 0))
        return np.sort(chosen[np.argsort(-scores[chosen], kind="stable")[:count]])

    def _shares(self, relaxed: str | None, share: Any) -> Shares:
        """With the relaxed demands scaled by `share`, which is a number or a variable."""
        margin = self.limits.margin or 0.0
        return Shares(
            share if relaxed == "stability" else 1.0,
            margin * share if relaxed in ("stability", "margin") else margin,
            share if relaxed == "mismatch" else 1.0,
        )

    def _solve_once(
        self, links: Array, relaxed: str | None, elastic: bool = False, bound: float | None = None, seconds: float = 0
    ) -> Solution | None:
        """One model over `links`. `elastic` minimises the shortfall; a `bound` on weights makes it mixed-integer."""
        problem, limits, count = pulp.LpProblem("design"), self.limits, len(links)
        up = [problem.add_variable(f"up{e}", 0, self.cap) for e in links]
        down = [problem.add_variable(f"down{e}", 0, 0 if limits.nonnegative else self.cap) for e in links]
        share = problem.add_variable("share", 0, 1)
        stability, margin, mismatch = self._shares(relaxed, share)

        def total(coefficients: Array) -> Any:
            values = coefficients[links].tolist()
            return pulp.LpAffineExpression(zip(up + down, values + [-value for value in values], strict=True))

        def kept(case: int, gains: Array) -> Any:
            """The sum of the k largest contributions is the least k t + sum(max(contribution - t, 0))."""
            if not limits.survive:
                return total(gains)
            level = problem.add_variable(f"level{case}", 0)
            excess = [problem.add_variable(f"excess{case}_{e}", 0) for e in links]
            for gain, u, d, more in zip(gains[links].tolist(), up, down, excess, strict=True):
                problem.addConstraint(pulp.LpAffineExpression([(u, gain), (d, -gain), (level, -1), (more, -1)]) <= 0)
            return total(gains) - limits.survive * level - pulp.lpSum(excess)

        gains, rows = self.demands.gains, self.demands.rows
        exactly = not limits.survive and len(gains) == 1
        demands = [(stability - kept(case, one), exactly) for case, one in enumerate(gains)]
        for row in rows:
            constant = 0.0 if row.equal else margin + SAFETY * row.safety * stability
            demands.append((total(row.coefficients).addInPlace(row.offset * mismatch + constant), row.equal))
        shortfall, constraints = [], []
        for k, (expression, equal) in enumerate(demands):
            if elastic:
                shortfall += [problem.add_variable(f"over{k}", 0), problem.add_variable(f"under{k}", 0)]
                expression += shortfall[-1] - shortfall[-2]
            constraints.append(expression == 0 if equal else expression <= 0)
            problem += constraints[-1]
        used = [problem.add_variable(f"used{e}", 0, 1, "Integer") for e in links] if bound else []
        if bound:
            problem += pulp.lpSum(used) <= limits.max_links
            for u, d, chosen in zip(up, down, used, strict=True):
                problem += u + d <= bound * chosen
        norm = pulp.lpSum(up + down)
        cost = TIE_BREAK * norm - share if relaxed else norm
        if elastic:  # were weight free, enormous weights would turn the errors of the rows into progress
            cost = pulp.lpSum(shortfall) + self.noise * norm
        problem.setObjective(cost + 0 * share)
        status = highs.solve(problem, seconds if bound else None)
        if status in ("infeasible", "nothing"):
            return None if status == "infeasible" else Solution(links[:0], np.zeros(0), np.inf, 0.0, None, False)
        x = np.array([u.value() - d.value() for u, d in zip(up, down, strict=True)])
        prices = None
        if bound:
            x *= [chosen.value() > 0.5 for chosen in used]
        elif count < self.open.sum():
            slopes = [*(-one for one in gains), *(row.coefficients for row in rows)]
            prices = np.zeros(len(self.open))
            for constraint, slope in zip(constraints, slopes, strict=True):
                prices += constraint.pi * slope
        x[abs(x) < FEASIBLE] = 0
        return Solution(links, x, cost.value() or 0.0, share.value() or 0.0, prices, status == "optimal")

    def _solve_or_refute(self, links: Array, relaxed: str | None) -> Solution | None:
        """Where the solver cannot tell if there is a solution, ask for the least shortfall, which always exists."""
        try:
            solution = self._solve_once(links, relaxed)
        except UndecidedError:
            nearest = self._nearest(links, relaxed)
            if nearest.objective - self._error(nearest) < NOTHING:
                raise
            return None
        # Weights so large that their error exceeds the stability meet the demands with that error alone.
        return None if solution is None or self._error(solution) > 1 else solution

    def _error(self, solution: Solution) -> float:
        return self.noise * float(abs(solution.x).sum())

    def _nearest(self, links: Array, relaxed: str | None) -> Solution:
        nearest = self._solve_once(links, relaxed, elastic=True)
        if nearest is None:
            raise UndecidedError("Infeasible, of a problem that cannot be")
        return nearest

    def _add_links(self, solution: Solution, cost: float) -> bool:
        if solution.prices is None:
            return False
        worth = solution.prices if self.limits.nonnegative else abs(solution.prices)
        among = self.open.copy()
        among[self.active] = False
        new = self._best(worth - cost - 10 * FEASIBLE, among, max(15, solution.count))
        self.active = np.union1d(self.active, new)
        return len(new) > 0

    def _add_phases(self, solution: Solution, relaxed: str | None) -> bool:
        if self.limits.margin is None or relaxed and solution.share < NOTHING:  # more rows cannot lower that
            return False
        return self.demands.tighten(solution.links, solution.x, self._shares(relaxed, solution.share))

    def linear(self, relaxed: str | None = None, links: Array | None = None) -> Solution | None:
        """The optimum with no limit on the number of links, over all of them or the given ones."""
        while True:
            solution = self._solve_or_refute(self.active if links is None else links, relaxed)
            if solution is None:
                if links is not None or len(self.active) == self.open.sum():
                    return None
                if not self._add_links(self._nearest(self.active, relaxed), self.noise):
                    return None
                continue
            grew = links is None and self._add_links(solution, TIE_BREAK if relaxed else 1.0)
            if not self._add_phases(solution, relaxed) and not grew:
                return solution

    def solve(self, relaxed: str | None = None) -> tuple[Solution | None, bool]:
        """The best solution found, and whether it is proven best (or that there is none)."""
        free, most = self.linear(relaxed), self.limits.max_links
        if free is None or most is None or free.count <= most:
            return free, True
        involved = self.demands.involved()
        scores = 1.0 * involved if free.prices is None else abs(free.prices) + 1e-9 * involved
        scores[free.links[free.x != 0]] = np.inf
        links = self._best(scores, self.open, max(SEARCHED_LINKS, 2 * free.count))
        complete = len(links) == np.count_nonzero(self.open & (scores > 0))
        deadline, best = time.monotonic() + self.time_limit, None
        # With no cap the search needs some bound. It excludes nothing once it is above the best norm found.
        bound = min(self.cap or np.inf, 10 * max(1.0, abs(free.x).sum()))
        ceiling = min(self.cap or np.inf, 100 * bound)
        while (seconds := deadline - time.monotonic()) > 0:
            rows, polished = len(self.demands.rows), None
            try:
                found = self._solve_once(links, relaxed, bound=bound, seconds=seconds)
                if found is not None and len(found.links):
                    polished = self.linear(relaxed, found.links[found.x != 0])
            except UndecidedError:
                if best is None:
                    raise
                self.undecided = True
                break
            if polished is not None and (best is None or polished.objective < best.objective):
                best = polished
            if found is not None and not found.finished:
                break
            closed = (
                best is not None
                and found is not None
                and best.objective - found.objective <= 1e-5 * abs(best.objective)
            )
            if found is None or closed or len(self.demands.rows) == rows:
                if bound >= ceiling or best is not None and 0 < best.objective <= bound:
                    return best, complete and (closed or found is None)
                bound = ceiling if best is None or relaxed else min(ceiling, 1.01 * best.objective)
        return best, False

    def without_rounding(self, solution: Solution) -> Solution:
        """The same design without the links that only take up the solver's error, or that of the gains."""
        with contextlib.suppress(UndecidedError):
            while (slight := (solution.x != 0) & (abs(solution.x) < SLIGHT * abs(solution.x).max())).any():
                fewer = self.linear(links=solution.links[(solution.x != 0) & ~slight])
                if fewer is None or fewer.objective > (1 + SLIGHT) * solution.objective:
                    break
                solution = fewer
        # Where the other links are full, they cannot make up for one, however little it does.
        effect = abs(solution.x) * self.demands.effects(solution.links)
        idle = (effect < ROUNDING) & (abs(solution.x) < SLIGHT * abs(solution.x).max())
        return replace(solution, x=np.where(idle, 0.0, solution.x))
