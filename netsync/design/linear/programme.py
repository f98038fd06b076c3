"""Solving a `Problem` for the least L1 norm, as a linear or mixed-integer programme in PuLP and HiGHS.

Few links and few cuts ever bind, so both are brought in as they are needed: a link when the dual values say that it
would pay, a cut when a solution breaks its constraint.
"""

import contextlib
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...common.checks import Array
from ..goal import ROUNDING
from . import highs
from .constraints import Cap, MaxLinks
from .highs import UndecidedError
from .model import FEASIBLE, Model, Relaxed, Shares, unit_weight
from .problem import Constraint, Problem, Proposal

FIRST_LINKS = 40  # shared out among the matrices
SEARCHED_LINKS = 400  # the most that a mixed-integer search chooses among
SLIGHT = 1e-5  # a link under this share of the largest stays only if it is needed; a margin's safety alone can make one
NOTHING = 1e-6  # a share of a demand that is as good as none
TIE_BREAK = 1e-7  # the cost of weight while a share is maximised, so that the answer does not wander
CLOSED = 1e-5  # of the objective: a gap this small between a solution and the bound proves it the best


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    links: Array
    x: Array  # their weights, in the model's units
    objective: float
    share: float = 0.0  # of the relaxed demand
    worth: Array | None = None  # of every link, if some were left out
    finished: bool = True

    @property
    def used(self) -> Array:
        return self.links[self.x != 0]


class _Last(NamedTuple):
    model: Model
    relaxed: Relaxed
    rows: int  # constraints that it holds


class Programme:
    """With `relaxed`, its methods find what share of that demand can be met, and not the least norm."""

    def __init__(self, problem: Problem, time_limit: float, candidates: Array | None = None) -> None:
        """`candidates` are the only links to consider, where it is known that no other could help."""
        self.problem = problem
        self.goal = problem.goals[0]
        self.time_limit = time_limit
        self.unit = unit_weight(self.goal)
        # The error in what a unit of weight does to any demand.
        self.error = max(goal.slope_error for goal in problem.goals) * self.unit / self.goal.stability
        self.undecided = False  # whether a search ended because the solver failed, and not for want of time
        self.rounds = 0
        self._last: _Last | None = None
        self.rows: dict[Constraint, None] = dict.fromkeys(problem.constraints)  # and the cuts so far
        for goal in problem.goals:
            for constraint in problem.constraints:
                self.rows |= dict.fromkeys(constraint.first_cuts(goal))

        everything = np.arange(self.goal.count)
        self.open = np.ones(len(everything), bool) if candidates is None else np.isin(everything, candidates)
        gains = np.mean([abs(goal.gains) for goal in problem.goals], axis=0) * self.unit / self.goal.stability
        self.effects = self._model(everything[:0], None).effects()  # the most that each link does to any demand
        self.active = self._best_in_each_block(gains + 1e-3 * (self.effects > 0), FIRST_LINKS)

    def weights(self, solution: Solution) -> Array:
        """In the user's units, and never over the cap by a rounding error."""
        cap = self.problem.find(Cap)
        most = cap.most if cap else np.inf
        return np.clip(solution.x * self.unit, -most, most)

    def solve(self, relaxed: Relaxed = None) -> tuple[Solution | None, bool]:
        """The best solution found, and whether it is proven best (or that there is none)."""
        free = self._linear(relaxed)
        limit = self.problem.find(MaxLinks)
        if free is None or limit is None or limit.is_met_by(self.goal.coupling(free.x, free.links)):
            return free, True
        return self._search(free, relaxed)

    def without_rounding(self, solution: Solution) -> Solution:
        """The same design without the links that only take up the solver's error, or that of the gains."""

        def slight(solution: Solution) -> Array:
            return (solution.x != 0) & (abs(solution.x) < SLIGHT * abs(solution.x).max())

        with contextlib.suppress(UndecidedError):
            while slight(solution).any():
                fewer = self._linear(None, solution.links[(solution.x != 0) & ~slight(solution)])
                if fewer is None or fewer.objective > (1 + SLIGHT) * solution.objective:
                    break
                solution = fewer
        # Where the other links are full, they cannot make up for one, however little it does.
        effects = abs(solution.x) * self.effects[solution.links]
        return replace(solution, x=np.where(slight(solution) & (effects < ROUNDING), 0.0, solution.x))

    # With no limit on the number of links

    def _linear(self, relaxed: Relaxed, links: Array | None = None) -> Solution | None:
        """The optimum over all the links, or over the given ones."""
        may_grow = links is None
        while True:
            solution = self._solve_or_refute(self.active if links is None else links, relaxed)
            if solution is None:
                if not may_grow or len(self.active) == self.open.sum():
                    return None
                if not self._add_links(self._nearest(self.active, relaxed), cost=self.error):
                    return None
                continue
            grew = may_grow and self._add_links(solution, cost=TIE_BREAK if relaxed else 1.0)
            if not self._add_cuts(solution, relaxed) and not grew:
                return solution

    def _solve_or_refute(self, links: Array, relaxed: Relaxed) -> Solution | None:
        """Where the solver cannot tell if there is a solution, ask for the least shortfall, which always exists."""
        try:
            solution = self._solve_once(links, relaxed)
        except UndecidedError:
            nearest = self._nearest(links, relaxed)
            if nearest.objective - self._error_of(nearest) < NOTHING:
                raise
            return None
        # Weights so large that their error exceeds the stability meet the demands with that error alone.
        return None if solution is None or self._error_of(solution) > 1 else solution

    def _error_of(self, solution: Solution) -> float:
        return self.error * float(abs(solution.x).sum())

    def _nearest(self, links: Array, relaxed: Relaxed) -> Solution:
        nearest = self._solve_once(links, relaxed, elastic=True)
        if nearest is None:
            raise UndecidedError("Infeasible, of a problem that cannot be")
        return nearest

    def _add_links(self, solution: Solution, cost: float) -> bool:
        if solution.worth is None:
            return False
        profit = solution.worth - cost - 10 * FEASIBLE
        profit[self.active] = 0
        new = self._best(profit, max(15, len(solution.used)))
        self.active = np.union1d(self.active, new)
        return len(new) > 0

    def _add_cuts(self, solution: Solution, relaxed: Relaxed) -> bool:
        if relaxed and solution.share < NOTHING:  # more rows cannot lower that
            return False
        weights = solution.x * self.unit / self.goal.stability
        proposal = Proposal(solution.links, weights, Shares.of(relaxed, solution.share), self.rounds)
        before = len(self.rows)
        for goal in self.problem.goals:
            for constraint in self.problem.constraints:
                self.rows |= dict.fromkeys(constraint.cuts(goal, proposal))
        self.rounds += 1
        return len(self.rows) > before

    # With such a limit

    def _search(self, free: Solution, relaxed: Relaxed) -> tuple[Solution | None, bool]:
        """A mixed-integer search among the most promising links. `free` is the optimum with no limit."""
        involved = self.effects > 0
        scores = 1.0 * involved if free.worth is None else abs(free.worth) + 1e-9 * involved
        scores[free.used] = np.inf
        links = self._best(scores, max(SEARCHED_LINKS, 2 * len(free.used)))
        complete = len(links) == np.count_nonzero(self.open & (scores > 0))

        # With no cap the search needs some bound. It excludes nothing once it is above the best norm found.
        cap = self.problem.find(Cap)
        largest = cap.most / self.unit if cap else np.inf
        bound = min(largest, 10 * max(1.0, abs(free.x).sum()))
        ceiling = min(largest, 100 * bound)

        deadline = time.monotonic() + self.time_limit
        best = None
        while (seconds := deadline - time.monotonic()) > 0:
            rows = len(self.rows)
            try:
                found = self._solve_once(links, relaxed, bound=bound, seconds=seconds)
                # The search knows only the cuts so far. Solving again on its choice of links adds those that it broke.
                polished = self._linear(relaxed, found.used) if found and len(found.links) else None
            except UndecidedError:
                if best is None:
                    raise
                self.undecided = True
                break
            if polished and (best is None or polished.objective < best.objective):
                best = polished
            if found and not found.finished:
                break
            closed = bool(best and found and best.objective - found.objective <= CLOSED * abs(best.objective))
            if found and not closed and len(self.rows) > rows:
                continue
            if bound >= ceiling or (best and 0 < best.objective <= bound):
                return best, complete and (closed or found is None)
            bound = ceiling if best is None or relaxed else min(ceiling, 1.01 * best.objective)
        return best, False

    # One model

    def _model(self, links: Array, relaxed: Relaxed, elastic: bool = False, bound: float | None = None) -> Model:
        model = Model(self.problem.goals, links, relaxed, elastic, bound)
        for constraint in self.rows:
            constraint.write(model)
        return model

    def _solve_once(
        self,
        links: Array,
        relaxed: Relaxed,
        elastic: bool = False,
        bound: float | None = None,
        seconds: float | None = None,
    ) -> Solution | None:
        """`elastic` minimises the shortfall. A `bound` on the weights makes it mixed-integer."""
        is_plain = not elastic and bound is None
        resumed = self._resumed(links, relaxed) if is_plain else None
        model, ending = resumed or self._afresh(links, relaxed, elastic, bound, seconds)
        self._last = _Last(model, relaxed, len(self.rows)) if is_plain and ending == "optimal" else None
        if ending == "infeasible":
            return None
        if ending == "nothing":
            return Solution(links=links[:0], x=np.zeros(0), objective=np.inf, finished=False)
        x = model.weights()
        x[abs(x) < FEASIBLE] = 0
        has_prices = bound is None and len(links) < self.open.sum()
        return Solution(
            links=links,
            x=x,
            objective=model.problem.objective.value() or 0.0,
            share=model.share.value() or 0.0,
            worth=model.worth() if has_prices else None,
            finished=ending == "optimal",
        )

    def _afresh(
        self, links: Array, relaxed: Relaxed, elastic: bool, bound: float | None, seconds: float | None
    ) -> tuple[Model, highs.Ending]:
        model = self._model(links, relaxed, elastic, bound)
        for row in model.take_new_rows():
            model.problem.addConstraint(row)
        norm = model.sum(model.up + model.down)
        if elastic:  # were weight free, enormous weights would turn the errors of the rows into progress
            cost = model.sum(model.shortfalls) + self.error * norm
        elif relaxed:
            cost = TIE_BREAK * norm - model.share
        else:
            cost = norm
        model.problem.setObjective(cost + 0 * model.share)  # PuLP gives no value to a variable that is not named
        return model, highs.solve(model.problem, seconds)

    def _resumed(self, links: Array, relaxed: Relaxed) -> tuple[Model, highs.Ending] | None:
        """Go on from the last solution, if all that is new since is some rows in the same variables."""
        last = self._last
        self._last = None  # its model is about to change
        if last is None or last.relaxed != relaxed or not np.array_equal(last.model.links, links):
            return None
        model = last.model
        variables = model.variable_count
        for cut in list(self.rows)[last.rows :]:
            cut.write(model)
        if model.variable_count > variables:
            return None
        return model, highs.solve_again(model.problem, model.take_new_rows())

    # Choosing links

    def _best(self, scores: Array, count: int) -> Array:
        chosen = np.flatnonzero(self.open & (scores > 0))
        return np.sort(chosen[np.argsort(-scores[chosen], kind="stable")[:count]])

    def _best_in_each_block(self, scores: Array, count: int) -> Array:
        each = -(-count // len(self.goal.blocks))
        chosen = []
        for block in self.goal.blocks:
            own = block.start + np.flatnonzero(self.open[block.span] & (scores[block.span] > 0))
            chosen.append(own[np.argsort(-scores[own], kind="stable")[:each]])
        return np.sort(np.concatenate(chosen))
