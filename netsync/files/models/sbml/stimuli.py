"""Formulas as they stand once every stimulus in time is over. Time that is left after that is lasting forcing."""

import math

from .formulas import COMPARISONS, Call, Formula, Time, call, leaves
from .system import System
from .values import Values


class Afterwards:
    """Takes time out of formulas where it can.

    Attributes
    ----------
    ended : list of str
        Where time was compared with a constant.
    deciding : list of Formula
        The constant formulas whose values the results rest on.
    """

    def __init__(self, system: System, values: Values) -> None:
        self._system, self._values = system, values
        self._rules: dict[str, Formula] = {}
        self._times: dict[str, Time | None] = {}
        self._slopes: dict[str, float] = {}
        self.ended: list[str] = []
        self.deciding: list[Formula] = []

    def rule(self, name: str) -> Formula:
        if name not in self._rules:
            self._values.is_steady(name)  # this finds rules that go round in a circle
            self._rules[name] = self.formula(self._system.rules[name])
        return self._rules[name]

    def formula(self, formula: Formula) -> Formula:
        if (time := self._time_in(formula)) is None:
            return formula
        if isinstance(formula, str):
            return late if self._values.is_steady(late := self.rule(formula)) else formula
        if not isinstance(formula, Call):
            return formula
        if formula.name in COMPARISONS:
            slope = self._slope(call("-", *formula.arguments))
            if slope and math.isfinite(slope):
                self.ended.append(time.where)
                return float(COMPARISONS[formula.name](slope, 0.0))
        return self._simplified(formula.name, [self.formula(one) for one in formula.arguments])

    def _simplified(self, name: str, arguments: list[Formula]) -> Formula:
        """Drop what a constant switches off."""
        if name == "if" and self._values.is_steady(arguments[0]):
            return arguments[1] if self._decided(arguments[0]) else arguments[2]
        whole = call(name, *arguments)
        if name in ("*", "/", "and", "or") and self._time_in(whole):
            for one in filter(self._values.is_steady, arguments[:1] if name == "/" else arguments):
                is_zero = self._values.at_start(one) == 0
                if is_zero != (name == "or"):
                    return float(bool(self._decided(one)))
        return whole

    def _decided(self, formula: Formula) -> float:
        self.deciding.append(formula)
        return self._values.at_start(formula)

    def _time_in(self, formula: Formula) -> Time | None:
        for leaf in leaves(formula):
            if isinstance(leaf, Time):
                return leaf
            if isinstance(leaf, str) and leaf in self._system.rules:
                if leaf not in self._times:
                    self._times[leaf] = None  # a circle is reported elsewhere
                    self._times[leaf] = self._time_in(self._system.rules[leaf])
                if self._times[leaf]:
                    return self._times[leaf]
        return None

    def _slope(self, formula: Formula) -> float:
        """b, if the formula is a + b t with constant a and b. Otherwise NaN."""
        if isinstance(formula, Time):
            return 1.0
        if self._values.is_steady(formula):
            return 0.0
        if isinstance(formula, str) and formula in self._system.rules:
            if formula not in self._slopes:
                self._slopes[formula] = self._slope(self._system.rules[formula])
            return self._slopes[formula]
        if not isinstance(formula, Call):
            return math.nan
        if formula.name in ("+", "-"):
            first, *rest = map(self._slope, formula.arguments)
            return first + sum(rest) if formula.name == "+" else first - sum(rest)
        moving = [one for one in formula.arguments if not self._values.is_steady(one)]
        is_linear = formula.name == "*" or (formula.name == "/" and moving[0] is formula.arguments[0])
        if not is_linear or len(moving) > 1 or math.isnan(slope := self._slope(moving[0])):
            return math.nan
        return self._decided(call(formula.name, *(slope if one is moving[0] else one for one in formula.arguments)))
