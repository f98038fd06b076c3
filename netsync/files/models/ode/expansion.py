"""Names looked up, and functions, sums and shifts written out. Only what an equation uses is ever read."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ..terms import MAX_DEPTH, MAX_SIZE, Term, combined, constant, names_in, number, within
from .declarations import Declaration, Kind, Model
from .formulas import parsed
from .remarks import Surprises, fail, refuse

MAX_TERMS = 300_000  # in all the equations together, written out

_ONE_ARGUMENT = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs erf erfc heav sign ceil"
# XPPAUT's name: (netsync's, number of arguments)
_BUILT_IN = {
    **{name: (name, 1) for name in _ONE_ARGUMENT.split()},
    **{name: (name, 2) for name in ("atan2", "max", "min", "mod")},
    "ln": ("log", 1),
    "flr": ("floor", 1),
    "sum": ("sum", 3),
    "shift": ("shift", 2),
    "delay": ("delay", 2),
    "del_shft": ("delay", 3),
}
_NOISE = ("ran", "normal", "poisson")
_LACKING = ("besselj", "bessely", "besseli", "lgamma", "ishift", "hom_bcs", "set")
# A shift counts along the declarations of one of these groups.
_GROUPS: tuple[tuple[Kind, ...], ...] = (("variable",), ("fixed",), ("parameter", "number"))


@dataclass(frozen=True)
class _Place:
    owner: Declaration  # the equation or quantity that is being written out
    arguments: Mapping[str, Term] = field(default_factory=dict)
    index: int | None = None  # i', within a sum


class Expansion:
    def __init__(self, model: Model, surprises: Surprises, names_inputs: bool = False) -> None:
        self.model, self.surprises = model, surprises
        self.names_inputs = names_inputs  # a call such as light(t) keeps its name, which a periodic input can take
        self.held: set[str] = set()  # parameters whose values have shaped the equations
        self.trees: dict[Declaration, Term] = {}
        self.quantities: dict[Declaration, Term] = {}
        self.open: list[Declaration] = []
        self.order = {one: k for k, one in enumerate(model.names.values())}
        self.groups = [model.of_kind(*kinds) for kinds in _GROUPS]
        self.positions = {one: (group, k) for group in self.groups for k, one in enumerate(group)}
        self.depth = self.work = 0
        for function in model.of_kind("function"):
            if function.name.lower() in _BUILT_IN or function.name.lower() in _NOISE:
                fail(function.line, f"The function {function.name} is built in, and cannot be declared.")

    def whole(self, declaration: Declaration) -> Term:
        term = self.body(declaration, _Place(declaration))
        self.spend(term.size, declaration.line)
        return term

    def spend(self, terms: int, line: int) -> None:
        # Each term is counted as it is made, and again in the finished equation.
        self.work += terms
        if self.work > 2 * MAX_TERMS:
            fail(line, f"Written out, the equations are over the limit of {MAX_TERMS:,} terms.")

    def body(self, declaration: Declaration, place: _Place) -> Term:
        if declaration in self.open:
            circle = [one.name for one in self.open[self.open.index(declaration) :]]
            fail(declaration.line, f"{declaration.name} depends on itself: {' -> '.join([*circle, circle[0]])}.")
        if declaration not in self.trees:
            self.trees[declaration] = parsed(declaration.text, declaration.line, self.surprises)
        self.open.append(declaration)
        term = self.expanded(self.trees[declaration], place)
        self.open.pop()
        return term

    def expanded(self, term: Term, place: _Place) -> Term:
        self.spend(1, place.owner.line)
        self.depth += 1
        if self.depth > MAX_DEPTH:
            fail(term.line, f"Written out, the formula is over the limit of {MAX_DEPTH} levels.")
        if term.kind == "name":
            term = self.name(term, place)
        elif term.kind == "call":
            term = self.call(term, place)
        elif term.parts:
            term = combined(term.kind, term.line, *[self.expanded(part, place) for part in term.parts])
        self.depth -= 1
        return term

    def declaration(self, term: Term) -> Declaration:
        if found := self.model.names.get(term.name):
            if found.kind == "unsupported":
                refuse(found.line, f"{found.text}, which line {term.line} uses,")
            return found
        if term.name in self.model.outputs:
            fail(term.line, f"{term.name!r} is an aux quantity, which is for output. Declare it without aux to use it.")
        close = difflib.get_close_matches(term.name[:40], [name for name in self.model.names if len(name) <= 40], 1)
        hint = f" Did you mean {self.model.names[close[0]].name!r}?" if close else ""
        fail(term.line, f"{term.name!r} is not declared.{hint}")

    def name(self, term: Term, place: _Place) -> Term:
        if term.name in place.arguments:
            return place.arguments[term.name]
        if term.name == "t":
            return Term("time", term.line, name="t", timed=True)
        if term.name == "pi":
            return number(math.pi, term.line)
        if term.name == "i'":
            if place.index is None:
                fail(term.line, "i' has a meaning only within a sum.")
            return number(float(place.index), term.line)
        return self.use(self.declaration(term), term.line, place)

    def use(self, used: Declaration, line: int, place: _Place) -> Term:
        if used.kind == "function":
            fail(line, f"{used.name} is a function, and needs its arguments.")
        if used.kind in ("variable", "parameter"):
            return Term(used.kind, line, name=used.name, value=used.value, moving=used.kind == "variable")
        if used.kind == "number":
            return combined("named", used.line, number(used.value, used.line), name=used.name)
        owner = place.owner
        if owner.kind == "derived" and used.kind == "fixed":
            fail(
                owner.line, f"{owner.name} is computed before the run, so it cannot use the fixed quantity {used.name}."
            )
        if used not in self.quantities:
            formula = self.body(used, _Place(used))
            if used.kind == "derived" and not formula.is_constant:
                fail(used.line, f"!{used.name} is derived from parameters, so it cannot use a variable or t.")
            self.quantities[used] = combined("named", used.line, formula, name=used.name)
        if owner.kind == used.kind and self.order.get(owner, math.inf) < self.order[used]:
            message = (
                f"{used.name} is used before line {used.line} defines it. XPPAUT takes its value from the evaluation "
                "before; here it has its present value."
            )
            self.surprises.add(owner.line, "order", message)
        return self.quantities[used]

    def call(self, term: Term, place: _Place) -> Term:
        if term.name in _NOISE:
            refuse(term.line, f"Noise ({term.name})")
        if term.name in _LACKING and term.name not in self.model.names:
            fail(term.line, f"The function {term.name} is not supported.")
        if term.name in _BUILT_IN:
            kind, count = _BUILT_IN[term.name]
            _require_arguments(term, count)
            if kind == "sum":
                return self.sum(term, place)
            if kind == "shift":
                return self.shift(term, place)
            if kind == "delay":
                return self.delay(term, place)
            return combined(kind, term.line, *[self.expanded(part, place) for part in term.parts])
        function = self.declaration(term)
        if function.kind != "function":
            fail(term.line, f"{function.name} is not a function. Is a * missing?")
        _require_arguments(term, len(function.arguments))
        values = [self.expanded(part, place) for part in term.parts]
        body = self.body(function, replace(place, arguments=dict(zip(function.arguments, values, strict=True))))
        is_of_time = [value.kind for value in values] == ["time"] and place.index is None
        if self.names_inputs and is_of_time and body.timed and not body.moving:
            return combined("named", function.line, body, name=function.name)
        return body

    def count(self, term: Term, place: _Place, what: str) -> int:
        term = self.expanded(term, place)
        self.spend(term.size, term.line)
        require_plain_remainders(term)
        if not term.is_constant or not math.isfinite(value := constant(term)):
            fail(term.line, f"{what} must be a finite number that depends on no variable and not on t.")
        if not value.is_integer():
            self.surprises.add(term.line, what, f"{what} is {value!r}, which XPPAUT cuts to {int(value)}.")
        self.held |= names_in("parameter", term)
        return int(value)

    def sum(self, term: Term, place: _Place) -> Term:
        if place.index is not None:
            fail(term.line, "A sum within a sum is not supported: XPPAUT has only one index for the two.")
        low, high = (self.count(part, place, "The limit of a sum") for part in term.parts[:2])
        if high - low >= MAX_SIZE:
            fail(term.line, f"The sum is over the limit of {MAX_SIZE:,} terms.")
        terms = [self.expanded(term.parts[2], replace(place, index=k)) for k in range(low, high + 1)]
        return combined("+", term.line, *terms) if terms else number(0.0, term.line)

    def delay(self, term: Term, place: _Place) -> Term:
        value = self.shift(term, place) if term.name == "del_shft" else self.expanded(term.parts[0], place)
        lag = self.expanded(term.parts[-1], place)
        if value.kind != "variable":
            fail(term.line, "A delay must be of a variable, as in delay(x, tau).")
        if not lag.is_constant:
            fail(term.line, "A delay must be constant, and this one depends on a variable or on t.")
        return combined("delay", term.line, value, lag)

    def shift(self, term: Term, place: _Place) -> Term:
        start = term.parts[0]
        if start.kind != "name" or start.name in place.arguments or self.declaration(start) not in self.positions:
            fail(term.line, "A shift must start from the name of a variable, a fixed quantity or a parameter.")
        first = self.declaration(start)
        group, position = self.positions[first]
        steps = self.count(term.parts[1], place, "The distance of a shift")
        if not 0 <= position + steps < len(group):
            fail(term.line, f"shift({first.name}, {steps}) leads past the declarations of its kind.")
        target = group[position + steps]
        if first.kind in ("parameter", "number") and self.order[target] - self.order[first] != steps:
            fail(term.line, f"shift({first.name}, {steps}) passes other declarations. Declare these in one run.")
        return self.use(target, term.line, place)


def _require_arguments(call: Term, count: int) -> None:
    if len(call.parts) != count:
        fail(call.line, f"The number of arguments of {call.name} is {count}, not {len(call.parts)}.")


def require_plain_remainders(*terms: Term) -> None:
    for term in within(*terms):
        if term.kind in ("floor", "ceil", "mod") and term.moving:
            fail(term.line, "flr, ceil or mod of a variable jumps without end, and is not supported.")
        # XPPAUT's mod and netsync's agree only for a positive divisor.
        if term.kind == "mod" and term.parts[1].is_constant and not constant(term.parts[1]) > 0:
            fail(term.line, "The second argument of mod must be positive.")
