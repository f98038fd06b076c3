"""One linear programme in PuLP, over some of the links, into which the constraints write their rows.

Rates are in units of the goal's stability, and weights in units of the one link that would give that stability alone.
Each weight is `up - down`, with neither negative, so that at the optimum `up + down` is its size.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ...common.checks import Array
from ..goal import Block, Goal

if TYPE_CHECKING:  # PuLP is slow to load, so that waits until a model is built
    import pulp

FEASIBLE = 1e-9  # by how much a solution may break a row

Variable: TypeAlias = "pulp.LpVariable"
Relaxed: TypeAlias = Literal["stability", "margin", "mismatch"] | None


class Shares(NamedTuple):
    """How much of each demand is asked for. In a model, one of them may be a variable, which is then maximised."""

    stability: Any = 1.0
    margin: Any = 1.0
    mismatch: Any = 1.0

    @classmethod
    def of(cls, relaxed: Relaxed, share: Any) -> Shares:
        if relaxed is None:
            return cls()
        if relaxed == "stability":  # a margin is a multiple of the stability
            return cls(stability=share, margin=share)
        return cls(**{relaxed: share})


class _Total(NamedTuple):
    row: pulp.LpConstraint
    span: slice
    coefficients: Array


def unit_weight(goal: Goal) -> float:
    return goal.stability / (float(np.max(abs(goal.gains))) or 1.0)


class Model:
    """With `elastic`, each demand may fall short at a cost. With `bound`, whole numbers are allowed."""

    def __init__(
        self, goals: Sequence[Goal], links: Array, relaxed: Relaxed, elastic: bool = False, bound: float | None = None
    ) -> None:
        import pulp

        self._expression = pulp.LpAffineExpression
        self.goals = goals
        self.links = links  # places in the goals' vector, in rising order
        self.unit = unit_weight(goals[0])  # the weight that a variable of 1 stands for
        self.bound = bound  # on each weight, for a constraint that switches links on and off
        self.problem = pulp.LpProblem("design")
        self.variable_count = 0
        self.up = [self.variable(low=0) for _ in links]
        self.down = [self.variable(low=0) for _ in links]
        self.switches: list[pulp.LpVariable] = []  # 0 or 1 for each link, if a constraint has made them
        self.allows_negative = True
        self.share = self.variable(low=0, high=1)
        self.shares = Shares.of(relaxed, self.share)
        self.shortfalls: list[pulp.LpVariable] = []
        self._new_rows: list[pulp.LpConstraint] = []
        self._elastic = elastic
        self._totals: list[_Total] = []
        self._made: dict[Hashable, Any] = {}

    # For constraints

    def variable(self, low: float | None = None, high: float | None = None, whole: bool = False) -> pulp.LpVariable:
        self.variable_count += 1
        return self.problem.add_variable(f"x{self.variable_count:07}", low, high, "Integer" if whole else "Continuous")

    def total(self, effects: Array, block: Block | None = None) -> pulp.LpVariable:
        """The sum of effect * weight, over the stability. `effects` has one for each link of the goal.

        With a block, only its links are summed. Whatever a link could help to meet must be written with `total`, or
        with the `effects` of a demand, for that is how the links that are not in the model yet get their price.
        """
        total = self.variable()
        row = self._weighted(effects, block).subInPlace(total) == 0
        self.require(row)
        self._totals.append(_Total(row, slice(0, len(effects)) if block is None else block.span, effects))
        return total

    def _weighted(self, effects: Array, block: Block | None) -> pulp.LpAffineExpression:
        among = self.among(block)
        values = self.scaled(effects[self.links[among]])
        factors = [*values.tolist(), *(-values).tolist()]
        return self.combination(zip(self.up[among] + self.down[among], factors, strict=True))

    def combination(self, terms: Iterable[tuple[pulp.LpVariable, float]]) -> pulp.LpAffineExpression:
        """The sum of variable * factor. No variable may come twice."""
        return self._expression(terms)

    def sum(self, variables: Iterable[pulp.LpVariable]) -> pulp.LpAffineExpression:
        return self.combination((variable, 1.0) for variable in variables)

    def limit(self, variables: Iterable[pulp.LpVariable], most: float) -> None:
        for variable in variables:
            variable.upBound = most if variable.upBound is None else min(most, variable.upBound)

    def among(self, block: Block | None) -> slice:
        """Where a block's links are in `links`, `up` and `down`."""
        if block is None:
            return slice(0, len(self.links))
        return slice(*np.searchsorted(self.links, [block.span.start, block.span.stop]).tolist())

    def scaled(self, coefficients: Array) -> Array:
        """From a rate for each unit of weight, to the model's units."""
        return coefficients * (self.unit / self.goals[0].stability)

    def require(self, row: pulp.LpConstraint) -> None:
        """A row that zero weights meet, such as a limit."""
        self._new_rows.append(row)

    def demand(self, excess: Any, exactly: bool = False, effects: Array | None = None) -> None:
        """That `excess` is at most zero, or exactly zero: a row that it takes links to meet.

        With `effects`, their `total` is added to the excess, which is quicker than making a variable of it.
        """
        if effects is not None:
            excess = self._weighted(effects, None).addInPlace(excess)
        if self._elastic:
            over = self.variable(low=0)
            under = self.variable(low=0)
            self.shortfalls += [over, under]
            excess = excess + (under - over)
        row = excess == 0 if exactly else excess <= 0
        self.require(row)
        if effects is not None:
            self._totals.append(_Total(row, slice(0, len(effects)), effects))

    def once(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """For a variable that several constraints use."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    # For the programme

    def take_new_rows(self) -> list[pulp.LpConstraint]:
        """Those that were written since the last call, to be added to `problem`."""
        rows = self._new_rows
        self._new_rows = []
        return rows

    def effects(self) -> Array:
        """For every link of the goal, the most that a unit of it does to any total."""
        effects = np.zeros(self.goals[0].count)
        for _, span, coefficients in self._totals:
            effects[span] = np.maximum(effects[span], abs(self.scaled(coefficients[span])))
        return effects

    def worth(self) -> Array:
        """Once it is solved: for every link of the goal, by how much a unit of it would lower the objective.

        Limits are left out. They could only lower a link's worth, so at worst a link is brought in that is not used.
        """
        prices = np.zeros(self.goals[0].count)
        for row, span, coefficients in self._totals:
            prices[span] += row.pi * self.scaled(coefficients[span])
        return abs(prices) if self.allows_negative else prices

    def weights(self) -> Array:
        """Once it is solved."""
        weights = np.array([up.value() - down.value() for up, down in zip(self.up, self.down, strict=True)])
        if self.switches:
            weights *= [switch.value() > 0.5 for switch in self.switches]
        return weights
