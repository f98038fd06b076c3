"""A system's rates as `Term`s, for the rules on stimuli that both readers share, and the way back to formulas."""

import math
from collections.abc import Mapping

from ..forcing import Forced, forced
from ..stimuli import LastingError, settled
from ..terms import Term, combined, difference, number
from .formulas import Call, Formula, Time, Undefined, Unusable, call, leaves
from .system import System
from .values import Values


class Afterwards:
    """Takes time out of formulas where it can. Time that is left is lasting forcing.

    Attributes
    ----------
    timed : list of Term
        The rates on which a stimulus acts.
    deciding : list of Formula
        The constant formulas whose values the results rest on.
    rules : {name: Formula}
        The system's, as they stand afterwards. An input is there as its mean.
    lasts : bool
        Whether time is left in some rate.
    """

    def __init__(self, system: System, values: Values) -> None:
        self._system = system
        self._values = values
        self._has_time: dict[str, bool] = {}
        self._named: dict[str, Term] = {}
        self._parts: list[Formula] = []  # without time. Each is one leaf, whose name is its place here.
        self._places: dict[Formula, int] = {}  # in that list
        self._inputs: Mapping[str, float] = {}
        self.lasts = False
        self.timed: list[Term] = []
        self.deciding: list[Formula] = []
        self.rules = dict(system.rules)

    def rate(self, formula: Formula) -> Formula:
        if not self._is_timed(formula):
            return formula
        timed = self._term(formula)
        try:
            term, fate = settled(timed, {})
        except LastingError:
            self.lasts = True
            return formula
        if fate.acts:
            self.timed.append(timed)
        self.deciding += [self._parts[int(name)] for name in fate.held]
        return self._formula(term)

    def forced_rates(self, rates: Mapping[str, Formula], stimuli: list[Term]) -> tuple[dict[str, Formula], Forced]:
        """The rates with a name in the place of each periodic input, and what is known of those."""
        timed = {name: self._term(rate) for name, rate in rates.items() if self._is_timed(rate)}
        found = forced(timed, [*self._system.starts, *self._system.rules], {}, stimuli=stimuli)
        self._inputs = found.means
        self.rules |= found.means
        self.deciding += [self._parts[int(name)] for name in found.held]
        return {**rates, **{name: self._formula(term) for name, term in found.rates.items()}}, found

    def _is_timed(self, formula: Formula) -> bool:
        for leaf in leaves(formula):
            if isinstance(leaf, str) and leaf in self._system.rules and leaf not in self._has_time:
                self._values.is_steady(leaf)  # this finds rules that go round in a circle
                self._has_time[leaf] = False
                self._has_time[leaf] = self._is_timed(self._system.rules[leaf])
            if isinstance(leaf, Time) or (isinstance(leaf, str) and self._has_time.get(leaf)):
                return True
        return False

    def _term(self, formula: Formula) -> Term:
        if isinstance(formula, float):
            return number(formula, 0)
        if isinstance(formula, Time):
            return Term("time", 0, timed=True)
        if not self._is_timed(formula):
            return self._leaf(formula)
        if isinstance(formula, str):
            if formula not in self._named:
                self._named[formula] = combined("named", 0, self._term(self._system.rules[formula]), name=formula)
            return self._named[formula]
        assert isinstance(formula, Call)
        return operation(formula.name, list(map(self._term, formula.arguments)))

    def _leaf(self, formula: Formula) -> Term:
        if formula not in self._places:
            self._places[formula] = len(self._parts)
            self._parts.append(formula)
        name = str(self._places[formula])
        is_usable = not any(isinstance(leaf, Unusable | Undefined) for leaf in leaves(formula))
        if is_usable and self._values.is_steady(formula):
            return Term("parameter", 0, name=name, value=self._values.at_start(formula))
        return Term("variable", 0, name=name, value=math.nan if isinstance(formula, Undefined) else 0.0, moving=True)

    def _formula(self, term: Term) -> Formula:
        if term.kind == "number":
            return term.value
        if not term.parts:
            return term.name if term.name in self._inputs else self._parts[int(term.name)]
        parts = list(map(self._formula, term.parts))
        if term.kind == "named":
            self.rules[term.name] = parts[0]
            return term.name
        return call_of(term.kind, parts)


def operation(name: str, parts: list[Term]) -> Term:
    """The term for a `Call`."""
    if name == "-":
        return difference(*parts)
    if name == "/":
        return combined("*", 0, parts[0], combined("inverse", 0, parts[1]))
    return combined(name, 0, *parts)


def call_of(kind: str, parts: list[Formula]) -> Formula:
    """The formula for a `Term`'s operation."""
    if kind == "negative":
        return call("*", -1.0, parts[0])
    if kind == "inverse":
        return call("/", 1.0, parts[0])
    return call(kind, *parts)
