"""The rates once the one-off protocol is over, and the proof from their form that they repeat."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ....errors import InputError
from ..stimuli import JUMPS, fate_of, is_periodic, is_stimulus
from ..terms import COMPARISONS, Term, combined, evaluated, names_in, number
from .sampling import ROUNDING, Sampled

_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0, "ceil": 1.0}  # periods in the argument
LOGIC = ("and", "or", "not")


def refuse(variable: str, line: int, why: str) -> NoReturn:
    where = f"Line {line}: " if line else ""
    raise InputError(f"{where}Forcing in the rate of {variable} {why}. forcing=True takes only periodic inputs.")


def _is_truth(term: Term) -> bool:
    """Whether it is 0 or 1 by its form."""
    return _is_truth(term.parts[0]) if term.kind == "named" else term.kind in ("heav", *LOGIC, *COMPARISONS)


def is_number(term: Term, value: float) -> bool:
    return term.kind == "number" and term.value == value


def is_affine(term: Term) -> bool:
    """Whether it is a sum of multiples of its parts that depend on time."""
    if term.kind == "*":
        return sum(part.timed for part in term.parts) == 1
    return term.kind in ("+", "negative", "named")


@dataclass(frozen=True)
class Course:
    """How a formula in time alone goes on: f(t + T) = f(t) + slope * T for any common multiple T of the periods."""

    slope: float = 0.0
    periods: frozenset[float] = frozenset()
    is_clock: bool = False  # it is the time of day, as mod(t, 24) is, whose mean says nothing of what it switches


class Lasting:
    """Rates as they stand once the one-off protocol is over. Parts that are written alike become one object.

    Attributes
    ----------
    courses : {Term: Course}
        Of each part that depends on time alone.
    one_offs : list of Term
        The parts that were replaced by what they come to.
    held : set of str
        Parameters that decided such a replacement.
    """

    def __init__(self, frozen: Mapping[str, float]) -> None:
        self.frozen = frozen
        self.courses: dict[Term, Course] = {}
        self.one_offs: list[Term] = []
        self.held: set[str] = set()
        self._variable = ""
        self._made: dict[tuple[Any, ...], Term] = {}
        self._forms: dict[Term, tuple[Term, bool]] = {}

    def rate(self, variable: str, term: Term) -> Term:
        if not term.timed:
            return term
        self._variable = variable
        late, _ = self._form(term)
        if self._slope(late):
            self._refuse(term, "grows without bound")
        return late

    def _refuse(self, term: Term, why: str = "is not seen to end or to repeat") -> NoReturn:
        refuse(self._variable, term.line, why)

    def _slope(self, term: Term) -> float:
        return self.courses.get(term, Course()).slope

    def _is_steady(self, term: Term) -> bool:
        return not term.timed and names_in("variable", term) <= self.frozen.keys()

    def _value(self, term: Term) -> float:
        return float(evaluated(term, self.frozen))

    def _form(self, term: Term) -> tuple[Term, bool]:
        """What the term comes to, and whether it gets there in a finite time."""
        if term not in self._forms:
            self._forms[term] = self._new_form(term)
        return self._forms[term]

    def _new_form(self, term: Term) -> tuple[Term, bool]:
        if not term.timed or not term.parts:
            return self._shared(term), True
        fate = fate_of(term, self.frozen)
        if fate.term is not None:
            self.held |= fate.held
            if fate.acts:
                self.one_offs.append(term)
            return self._shared(fate.term), fate.exact
        if term.kind == "if":
            condition, exact = self._form(term.parts[0])
            if exact and self._is_steady(condition):
                self.held |= names_in("parameter", condition)
                return self._form(term.parts[1 if self._value(condition) else 2])
        if rewritten := self._with_envelope(term) or self._by_angle_addition(term) or self._with_otherwise(term):
            return self._form(rewritten)

        forms = [self._form(part) for part in term.parts]
        parts = [part for part, _ in forms]
        exact = all(is_reached for _, is_reached in forms)
        # A limit that is only approached decides neither a jump nor a product with what grows.
        is_jump = term.kind in JUMPS and is_stimulus(term, self.frozen)
        if (is_jump and not exact) or (term.kind == "if" and not forms[0][1] and not parts[0].moving):
            self._refuse(term)
        if term.kind == "*" and not exact and any(map(self._slope, parts)):
            self._refuse(term)
        late = self._decided(term, parts) or self._joined(term, parts)
        if self._is_steady(late) and not math.isfinite(self._value(late)):
            self._refuse(term)
        return late, exact

    def _with_envelope(self, term: Term) -> Term | None:
        """A product whose factors settle only together, as t and 1/(1 + t) do in t*sin(t)/(1 + t)."""
        slow = [part for part in term.parts if is_stimulus(part, self.frozen) and not is_periodic(part)]
        if term.kind != "*" or not 1 < len(slow) < len(term.parts):
            return None
        others = [part for part in term.parts if part not in slow]
        return combined("*", term.line, combined("*", term.line, *slow), *others)

    def _by_angle_addition(self, term: Term) -> Term | None:
        """In sin(w*t - x) no part is periodic by itself, until it is written with sin(w*t) and cos(w*t)."""
        if term.kind not in ("sin", "cos") or is_stimulus(term, self.frozen) or term.parts[0].kind != "+":
            return None
        summands = term.parts[0].parts
        timed = [part for part in summands if is_stimulus(part, self.frozen)]
        if not timed:
            return None
        line = term.line
        a = combined("+", line, *timed)
        b = combined("+", line, *(part for part in summands if part not in timed))
        if not self._slope(self._form(a)[0]):
            return None

        def product(of_a: str, of_b: str) -> Term:
            return combined("*", line, combined(of_a, line, a), combined(of_b, line, b))

        if term.kind == "sin":
            return combined("+", line, product("sin", "cos"), product("cos", "sin"))
        return combined("+", line, product("cos", "cos"), combined("negative", line, product("sin", "sin")))

    def _with_otherwise(self, term: Term) -> Term | None:
        """SBML's piecewise needs no last value if its conditions cover the period. A missing one has the value nan."""
        pieces = []
        rest = term
        while rest.kind == "if" and is_stimulus(rest.parts[0], self.frozen):
            pieces.append(rest)
            rest = rest.parts[2]
        if not pieces or not math.isnan(rest.value):
            return None
        conditions = [self._form(piece.parts[0])[0] for piece in pieces]
        periods = {period for one in conditions for period in self.courses.get(one, Course()).periods}
        sampled = Sampled(conditions, periods, self.frozen, 0.0)
        if not np.any([sampled.values(one) for one in conditions], axis=0).all():
            self._refuse(term, "is a piecewise formula with no `otherwise`, and at times none of its conditions holds")
        whole = pieces[-1].parts[1]
        for piece in reversed(pieces[:-1]):
            whole = combined("if", term.line, piece.parts[0], piece.parts[1], whole)
        return whole

    def _decided(self, term: Term, parts: list[Term]) -> Term | None:
        """What a switch comes to if one of its sides outgrows the other, as in abs(t - 5) or floor(t/24) < 3."""
        if term.kind not in ("abs", "sign", "heav", "max", "min", *COMPARISONS) or not is_stimulus(term, self.frozen):
            return None
        slopes = [self._slope(part) for part in parts]
        if math.isclose(slopes[0], sum(slopes[1:]), rel_tol=ROUNDING):
            return None
        line = term.line
        if term.kind == "abs":
            self.one_offs.append(combined("heav", line, *term.parts))
            return parts[0] if slopes[0] > 0 else self._make("negative", line, parts)
        if term.kind in ("max", "min"):
            self.one_offs.append(combined("<", line, *term.parts))
            return parts[0] if (slopes[0] > slopes[1]) == (term.kind == "max") else parts[1]
        self.one_offs.append(term)
        outcome = self._value(combined(term.kind, line, *(number(slope, line) for slope in slopes)))
        return self._shared(number(outcome, line))

    def _joined(self, term: Term, parts: list[Term]) -> Term:
        """The term's operation on new parts."""
        line = term.line
        if term.kind == "*" and any(is_number(part, 0.0) for part in parts):
            return self._shared(number(0.0, line))
        if term.kind in ("+", "*"):
            neutral = 0.0 if term.kind == "+" else 1.0
            parts = [part for part in parts if not is_number(part, neutral)] or parts[:1]
            # Those in time alone go together, so that they can be one input.
            timed = [part for part in parts if part in self.courses]
            if 1 < len(timed) < len(parts):
                parts = [*(part for part in parts if part not in timed), self._make(term.kind, line, timed)]
            if len(parts) == 1:
                return parts[0]
        if term.kind in LOGIC:
            parts = [self._as_truth(part) for part in parts]
        if term.kind == "if":
            parts = [self._as_truth(parts[0]), *parts[1:]]
        return self._make(term.kind, line, parts, term.name)

    def _as_truth(self, term: Term) -> Term:
        if term not in self.courses or _is_truth(term):
            return term
        return self._make("!=", term.line, [term, self._shared(number(0.0, term.line))])

    def _shared(self, term: Term) -> Term:
        if term.parts:
            return self._make(term.kind, term.line, [self._shared(part) for part in term.parts], term.name)
        leaf = self._made.setdefault((term.kind, term.name, term.value), term)
        if leaf.timed:
            self.courses[leaf] = Course(slope=1.0)
        return leaf

    def _make(self, kind: str, line: int, parts: Sequence[Term], name: str = "") -> Term:
        key = (kind, name, *parts)
        if key not in self._made:
            term = combined(kind, line, *parts, name=name)
            if is_stimulus(term, self.frozen):
                self.courses[term] = self._course(term)
            elif any(map(self._slope, parts)):
                self._refuse(term, "joins a variable with a term in t that grows without bound")
            self._made[key] = term
        return self._made[key]

    def _course(self, term: Term) -> Course:
        timed = [self.courses[part] for part in term.parts if part.timed]
        periods = frozenset(period for course in timed for period in course.periods)
        slopes = [self._slope(part) for part in term.parts]
        if not any(slopes):
            return Course(0.0, periods, is_clock=is_affine(term) and all(course.is_clock for course in timed))
        if term.kind == "+":
            cancels = abs(sum(slopes)) <= ROUNDING * max(map(abs, slopes))
            return Course(0.0 if cancels else sum(slopes), periods, is_clock=cancels)
        if is_affine(term):
            factor = math.prod(self._value(part) for part in term.parts if not part.timed)
            slope = sum(slopes) * (-1.0 if term.kind == "negative" else factor)
            if math.isfinite(slope):
                return Course(slope, periods)
        if term.kind in _TURNS:
            slope = slopes[0] if term.kind in ("floor", "ceil") else 0.0
            return Course(slope, periods | {_TURNS[term.kind] / abs(slopes[0])})
        if term.kind == "mod" and not term.parts[1].timed and 0 < (divisor := self._value(term.parts[1])) < math.inf:
            return Course(0.0, periods | {divisor / abs(slopes[0])}, is_clock=True)
        # What is left compares, or chooses between, two terms that grow alike.
        if term.kind in ("if", "max", "min", *COMPARISONS) and math.isclose(*slopes[-2:], rel_tol=ROUNDING):
            return Course(0.0 if term.kind in COMPARISONS else slopes[-1], periods)
        self._refuse(term)
