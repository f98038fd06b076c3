"""Periodic forcing in a file's rates, as parameters and the signals that drive them.

`_Lasting` takes the one-off protocol out of the rates, and shows from its form that what is left repeats. `_fewest`
chooses the parts that become inputs, `_Sampled` finds their least period and their waveforms, and `_Rewriting` puts
parameters in their place.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...common.checks import Array, listing
from ...errors import InputError
from ...model.piecewise import fitted
from ...model.signal import Signal
from . import protocol
from .stimuli import JUMPS, fate_of, is_periodic, is_stimulus, stopped_at
from .terms import COMPARISONS, TIME, Term, combined, evaluated, names_in, number

ADVICE = "If it is periodic, read the file with forcing=True (in a study, forcing = true under [element])."

ROUNDING = 1e-12  # relative: slopes, periods or times that agree to this differ by rounding alone
SAME_WAVE = 1e-9  # of its range; a steep edge magnifies the rounding of t
SAME_RATE = 1e-4  # of its size; loose, as t has few digits to spare after a long protocol, and a wrong limit is far off
MOST_CYCLES = 10_000  # of the fastest part in one common period; with more, any two numbers would pass as commensurate
PROBES = 4096  # in one period, at least
PROBES_A_CYCLE = 16  # of the fastest part, which parts the quarter turns of a sine
HALVINGS = 52  # of a gap between probes, which find a jump to rounding
NEAR = np.array([0.0, 1e-9, 1e-7, 1e-5])  # shares of the period, down to the briefest pulse that can be fitted
POLE = 10  # times the largest sample; only at a pole, as of tan(t), is a value nearer to a landmark so large
CHECKS = 257  # times at which the rates are compared with the file's own
MOST_STOPS = 1000  # one in each period of a protocol, for as long as this allows
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples avoid the simple fractions of a period, where jumps lie

_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0, "ceil": 1.0}  # periods in the argument
_LOGIC = ("and", "or", "not")
_PRIMES = [k for k in range(2, 100) if all(k % factor for factor in range(2, k))]


@dataclass(frozen=True)
class Forced:
    """A file's rates, with a parameter in the place of each periodic input.

    Attributes
    ----------
    rates : {variable: Term}
        Without t.
    means, signals : {input: ...}
    sources : tuple of Term
        The formulas in t that were replaced.
    held : set of str
        Parameters whose values the inputs rest on.
    moments : array
        Where to stop in running the one-off protocol. It is empty if there is none.
    """

    rates: dict[str, Term]
    means: dict[str, float]
    signals: dict[str, Signal]
    sources: tuple[Term, ...]
    held: frozenset[str]
    moments: Array

    def remarks(self) -> list[str]:
        if not self.signals:
            return ["the forcing in time comes to a constant"]
        period = next(iter(self.signals.values())).period
        means = ", ".join(f"{name} = {mean:.6g}" for name, mean in self.means.items())
        return [f"forcing of period {period:.6g} is held at its mean, {means}, and .forcing has the signal about that"]


def forced(
    rates: Mapping[str, Term],
    taken: Iterable[str],
    frozen: Mapping[str, float],
    *,
    beginning: float = 0.0,
    end: float = math.inf,
) -> Forced:
    """Take the periodic inputs out of these rates, or say why that cannot be done.

    `taken` has the file's names, and `frozen` the values of variables that never change. In the rates, time is counted
    from the file's time `beginning`, and the file's run stops at `end` by that count.
    """
    stopped = {name: stopped_at(end, rate, frozen) if end < math.inf else rate for name, rate in rates.items()}
    lasting = _Lasting(frozen)
    late = {name: lasting.rate(name, rate) for name, rate in stopped.items()}
    sources = _fewest(late.values(), lasting.courses)
    periods = {period for source in sources for period in lasting.courses[source].periods}
    sampled = _Sampled(sources, periods, frozen, beginning)

    # The protocol is run on to a whole number of periods, so that the start belongs to theta = 0.
    moments = protocol.moments_of(lasting.one_offs, frozen, end)
    if len(moments) and sources:
        moments = _to_a_whole_period(moments, sampled.period, beginning, end)
    for name in rates:
        if rates[name].timed:
            _require_agreement(name, stopped[name], late[name], frozen, sampled.period, max(moments, default=0.0))

    inputs = _Inputs(sampled, taken)
    # The file's own names come first, so that the others are put in terms of them.
    for source in sorted(sources, key=lambda one: one.kind != "named"):
        inputs.add(source, lasting.courses)
    rewriting = _Rewriting(inputs.replacements, lasting.courses)
    return Forced(
        rates={name: rewriting.of(rate) for name, rate in late.items()},
        means=inputs.means,
        signals=inputs.signals,
        sources=tuple(sources),
        held=frozenset(lasting.held | names_in("parameter", *sources)),
        moments=moments,
    )


def _refuse(variable: str, line: int, why: str) -> NoReturn:
    where = f"Line {line}: " if line else ""
    raise InputError(f"{where}Forcing in the rate of {variable} {why}. forcing=True takes only periodic inputs.")


def _nodes(terms: Iterable[Term], is_last: Callable[[Term], bool] = lambda term: False) -> list[Term]:
    """Each part that depends on time, once, and after its own parts. Those of a last one are not visited."""
    found: dict[Term, None] = {}

    def visit(term: Term) -> None:
        if term.timed and term not in found:
            for part in () if is_last(term) else term.parts:
                visit(part)
            found[term] = None

    for term in terms:
        visit(term)
    return list(found)


def _is_truth(term: Term) -> bool:
    """Whether it is 0 or 1 by its form."""
    return _is_truth(term.parts[0]) if term.kind == "named" else term.kind in ("heav", *_LOGIC, *COMPARISONS)


def _is_number(term: Term, value: float) -> bool:
    return term.kind == "number" and term.value == value


def _is_affine(term: Term) -> bool:
    """Whether it is a sum of multiples of its parts that depend on time."""
    if term.kind == "*":
        return sum(part.timed for part in term.parts) == 1
    return term.kind in ("+", "negative", "named")


@dataclass(frozen=True)
class _Course:
    """How a formula in time alone goes on: f(t + T) = f(t) + slope * T for any common multiple T of the periods."""

    slope: float = 0.0
    periods: frozenset[float] = frozenset()
    is_clock: bool = False  # it is the time of day, as mod(t, 24) is, whose mean says nothing of what it switches


class _Lasting:
    """Rates as they stand once the one-off protocol is over. Parts that are written alike become one object.

    Attributes
    ----------
    courses : {Term: _Course}
        Of each part that depends on time alone.
    one_offs : list of Term
        The parts that were replaced by what they come to.
    held : set of str
        Parameters that decided such a replacement.
    """

    def __init__(self, frozen: Mapping[str, float]) -> None:
        self.frozen = frozen
        self.courses: dict[Term, _Course] = {}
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
        _refuse(self._variable, term.line, why)

    def _slope(self, term: Term) -> float:
        return self.courses.get(term, _Course()).slope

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
        periods = {period for one in conditions for period in self.courses.get(one, _Course()).periods}
        sampled = _Sampled(conditions, periods, self.frozen, 0.0)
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
        if term.kind == "*" and any(_is_number(part, 0.0) for part in parts):
            return self._shared(number(0.0, line))
        if term.kind in ("+", "*"):
            neutral = 0.0 if term.kind == "+" else 1.0
            parts = [part for part in parts if not _is_number(part, neutral)] or parts[:1]
            # Those in time alone go together, so that they can be one input.
            timed = [part for part in parts if part in self.courses]
            if 1 < len(timed) < len(parts):
                parts = [*(part for part in parts if part not in timed), self._make(term.kind, line, timed)]
            if len(parts) == 1:
                return parts[0]
        if term.kind in _LOGIC:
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
            self.courses[leaf] = _Course(slope=1.0)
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

    def _course(self, term: Term) -> _Course:
        timed = [self.courses[part] for part in term.parts if part.timed]
        periods = frozenset(period for course in timed for period in course.periods)
        slopes = [self._slope(part) for part in term.parts]
        if not any(slopes):
            return _Course(0.0, periods, is_clock=_is_affine(term) and all(course.is_clock for course in timed))
        if term.kind == "+":
            cancels = abs(sum(slopes)) <= ROUNDING * max(map(abs, slopes))
            return _Course(0.0 if cancels else sum(slopes), periods, is_clock=cancels)
        if _is_affine(term):
            factor = math.prod(self._value(part) for part in term.parts if not part.timed)
            slope = sum(slopes) * (-1.0 if term.kind == "negative" else factor)
            if math.isfinite(slope):
                return _Course(slope, periods)
        if term.kind in _TURNS:
            slope = slopes[0] if term.kind in ("floor", "ceil") else 0.0
            return _Course(slope, periods | {_TURNS[term.kind] / abs(slopes[0])})
        if term.kind == "mod" and not term.parts[1].timed and 0 < (divisor := self._value(term.parts[1])) < math.inf:
            return _Course(0.0, periods | {divisor / abs(slopes[0])}, is_clock=True)
        # What is left compares, or chooses between, two terms that grow alike.
        if term.kind in ("if", "max", "min", *COMPARISONS) and math.isclose(*slopes[-2:], rel_tol=ROUNDING):
            return _Course(0.0 if term.kind in COMPARISONS else slopes[-1], periods)
        self._refuse(term)


def _fewest(rates: Iterable[Term], courses: Mapping[Term, _Course]) -> list[Term]:
    """The fewest periodic parts through which time reaches the rates: a minimum cut of the formulas' graph."""
    rates = [rate for rate in rates if rate.timed]
    nodes = _nodes(rates, lambda term: _is_indivisible(term, courses))
    if not nodes:
        return []
    # Each node is an edge from 2k to 2k + 1, whose capacity is the cost of making it an input.
    place = {node: 2 * k for k, node in enumerate(nodes)}
    source = 2 * len(nodes)
    sink = source + 1
    uncut = 2**30
    edges = {(source, place[rate]): uncut for rate in rates}
    for node, k in place.items():
        edges[k, k + 1] = _cost(node, courses) if node in courses else uncut
        below = [sink] if _is_indivisible(node, courses) else [place[part] for part in node.parts if part.timed]
        edges |= {(k + 1, other): uncut for other in below}
    rows, columns = np.array(list(edges), np.int32).T
    graph = sparse.csr_matrix((list(edges.values()), (rows, columns)), shape=(sink + 1, sink + 1), dtype=np.int32)
    spare = graph - csgraph.maximum_flow(graph, source, sink).flow
    # Of equal cuts this is the nearest to the rates, which so stay as linear in the inputs as they can.
    reached = set(csgraph.breadth_first_order(spare > 0, source, return_predecessors=False).tolist())
    return [node for node, k in place.items() if k in reached and k + 1 not in reached]


def _is_indivisible(term: Term, courses: Mapping[Term, _Course]) -> bool:
    """Whether no part of it will do as an input: one that grows, a time of day, or the argument of a jump."""
    if term not in courses:
        return False
    if term.kind in JUMPS or (term.kind == "if" and any(branch.timed for branch in term.parts[1:])):
        return True
    parts = [courses[part] for part in term.parts if part.timed]
    return any(part.slope or (part.is_clock and not courses[term].is_clock) for part in parts)


def _cost(term: Term, courses: Mapping[Term, _Course]) -> int:
    """Nearly the same for all, so that the count decides. Then come the file's names, and keeping its parameters."""
    if term.kind == "named":
        inside = _nodes(term.parts, lambda one: _is_indivisible(one, courses))
        return 101 if any(one.kind == "named" for one in inside) else 100
    return 103 if _only_scales(term) else 102


def _only_scales(term: Term) -> bool:
    """Whether it scales or shifts one part by parameters, as k*light does."""
    timed = [part for part in term.parts if part.timed]
    if len(timed) != 1 or not (_is_affine(term) or term.kind == "if"):
        return False
    steady = [part for part in term.parts if not part.timed]
    return bool(names_in("parameter", *steady)) or _only_scales(timed[0])


class _Sampled:
    """Periodic formulas over their least common period, in the file's own time."""

    def __init__(
        self, terms: Sequence[Term], periods: set[float], frozen: Mapping[str, float], beginning: float
    ) -> None:
        self._frozen = frozen
        self._beginning = beginning
        self.period = _common_period(periods or {1.0})
        count = max(PROBES, PROBES_A_CYCLE * round(self.period / min(periods, default=1.0)))
        probes = np.linspace(0.0, self.period, count + 1)
        self._marks = {term: self._landmarks(term, probes) for term in terms}
        # There are samples close after each landmark, so none of the comparisons below can miss a brief pulse.
        near = [(marks[:, None] + self.period * NEAR).ravel() for marks in self._marks.values()]
        edges = np.unique(np.concatenate([probes, *near]))
        gaps = np.diff(edges)
        self._times = (edges[:-1] + GOLDEN * gaps)[gaps > ROUNDING * self.period]
        if not all(map(self._is_finite, terms)):
            raise InputError("Its forcing in time is not a finite number throughout its period.")
        # The form gives a multiple of the least period: sin(t)^2 repeats twice in 2 pi.
        changing = [term for term in terms if not self.is_constant(term)]
        for prime in _PRIMES if changing else ():
            while all(self._repeats(term, self.period / prime) for term in changing):
                self.period /= prime
        self.period = _tidy(self.period)

    def _at(self, term: Term, times: Array) -> Array:
        return np.broadcast_to(evaluated(term, {**self._frozen, TIME: times - self._beginning}), np.shape(times))

    def values(self, term: Term) -> Array:
        return self._at(term, self._times)

    def _is_finite(self, term: Term) -> bool:
        values = self.values(term)
        beside = self._at(term, self._marks[term] + ROUNDING * self.period)
        return bool(np.isfinite(values).all() and np.all(abs(beside) <= POLE * abs(values).max()))

    def is_constant(self, term: Term) -> bool:
        values = self.values(term)
        return bool(np.ptp(values) <= ROUNDING * abs(values).max())

    def _repeats(self, term: Term, shift: float) -> bool:
        # So short a shift leaves any wave as it is.
        if shift < SAME_WAVE * self._times[-1]:
            return False
        return _is_same_wave(self.values(term), self._at(term, self._times + shift))

    def line_through(self, term: Term, other: Term) -> tuple[float, float] | None:
        """(a, b) if the term is a + b * other at all times."""
        values = self.values(term)
        given = self.values(other)
        if not np.isfinite(given).all() or self.is_constant(other):
            return None
        low = np.argmin(given)
        high = np.argmax(given)
        factor = (values[high] - values[low]) / (given[high] - given[low])
        offset = values[low] - factor * given[low]
        if not _is_same_wave(values, offset + factor * given):
            return None
        return (0.0 if abs(offset) <= ROUNDING * np.ptp(values) else _tidy(offset)), _tidy(factor)

    def signal(self, term: Term, source: Term) -> tuple[float, Signal]:
        """The mean of a term that jumps where `source` does, and the signal about it."""
        marks = self._marks[source]
        marks = marks[marks < self.period * (1 - ROUNDING)]
        marks = marks[np.diff(marks, prepend=-math.inf) > ROUNDING * self.period]
        pace = self.period / (2 * math.pi)
        wave = fitted(lambda theta: self._at(term, pace * theta), breaks=marks / pace)
        # A sine's mean is 0, and not the rounding error of its integral.
        mean = 0.0 if abs(wave.mean) <= ROUNDING * np.ptp(self.values(term)) else _tidy(wave.mean)
        return mean, Signal(wave.plus(-mean), period=self.period)

    def _landmarks(self, term: Term, probes: Array) -> Array:
        """The times at which some part jumps, bends or peaks. A pulse too brief for the probes lies at one of them."""
        marks = [np.empty(0)]
        for level in filter(None, map(_level, _nodes([term]))):
            levels = np.nan_to_num(self._at(level, probes))
            changes = np.flatnonzero(levels[1:] != levels[:-1])
            low = probes[changes]
            high = probes[changes + 1]
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                is_before = np.nan_to_num(self._at(level, middle)) == levels[changes]
                low = np.where(is_before, middle, low)
                high = np.where(is_before, high, middle)
            marks.append(high)
            # Inner parts come first, so the outer ones are probed on both sides of each of their jumps.
            probes = np.unique(np.concatenate([probes, low, high]))
        return np.unique(np.concatenate(marks))


def _level(term: Term) -> Term | None:
    """A staircase that steps where this operation jumps, bends or peaks."""
    line = term.line
    if term.kind == "mod":
        return combined("floor", line, combined("*", line, term.parts[0], combined("inverse", line, term.parts[1])))
    if term.kind in ("sin", "cos", "tan"):
        return combined("floor", line, combined("*", line, term.parts[0], number(2 / math.pi, line)))
    if term.kind in ("abs", "^", "inverse", "tanh", "atan2"):
        return combined("heav", line, term.parts[0])
    if term.kind in ("max", "min"):
        return combined("<", line, *term.parts)
    return term if term.kind in JUMPS else None


def _is_same_wave(values: Array, others: Array) -> bool:
    return bool(np.all(abs(values - others) <= SAME_WAVE * np.ptp(values) + ROUNDING * abs(values)))


def _tidy(value: float) -> float:
    """24 for 24.000000000000004."""
    short = float(f"{value:.10g}")
    return short if abs(short - value) <= 16 * math.ulp(value) else float(value)


def _common_period(periods: set[float]) -> float:
    common = max(periods)
    for period in sorted(periods, reverse=True):
        ratio = Fraction(period / common).limit_denominator(MOST_CYCLES)
        is_exact = math.isclose(ratio, period / common, rel_tol=ROUNDING)
        common *= ratio.numerator
        if not is_exact or round(common / period) > MOST_CYCLES:
            shown = listing(dict.fromkeys(f"{one:.10g}" for one in sorted(periods)))
            raise InputError(
                f"Its forcing in time has parts of periods {shown}, which have no common period within "
                f"{MOST_CYCLES:,} cycles of the fastest. Switch one off, or give them a simple ratio."
            )
    return common


def _to_a_whole_period(moments: Array, period: float, beginning: float, end: float) -> Array:
    """With a stop at each whole period of the file's time, up to the first after the protocol if the run lasts."""
    # A switch at a whole period, as in t > 0, has its last moment just after that.
    last = math.ceil((moments[-1] - 2 * protocol.OFFSETS[0] + beginning) / period)
    first = math.floor(beginning / period) + 1
    turns = np.array([*range(first, min(last, first + MOST_STOPS)), last])
    stops = turns * period - beginning
    return np.union1d(moments, stops[(stops > 0) & (stops <= end)])


def _require_agreement(
    variable: str, rate: Term, late: Term, frozen: Mapping[str, float], period: float, over: float
) -> None:
    """Compare the file's own rate, long after its protocol is `over`, with the late form in its first period."""
    random = np.random.default_rng(0)
    state = {name: random.uniform(0.5, 1.5, CHECKS) for name in sorted(names_in("variable", rate))} | dict(frozen)
    times = period * (GOLDEN * np.arange(1, CHECKS + 1) % 1)
    turns = math.ceil(2 * over / period) + 1 + np.arange(CHECKS)
    own = np.broadcast_to(evaluated(rate, {**state, TIME: times + turns * period}), CHECKS)
    ours = np.broadcast_to(evaluated(late, {**state, TIME: times}), CHECKS)
    is_finite = np.isfinite(own) & np.isfinite(ours)  # a state at random may be outside the rate's domain
    own = own[is_finite]
    ours = ours[is_finite]
    # Rounding may put one time on the other side of a jump.
    if np.count_nonzero(abs(own - ours) > SAME_RATE * abs(own).max(initial=1.0)) > 1:
        _refuse(variable, rate.line, f"does not come to repeat with the period {period:.6g} that its form suggests")


class _Inputs:
    """The parameters that stand for periodic formulas. One that is a + b times another needs none of its own."""

    def __init__(self, sampled: _Sampled, taken: Iterable[str]) -> None:
        self._sampled = sampled
        self._taken = {name.lower() for name in taken}
        self._parameters: dict[Term, Term] = {}
        self.means: dict[str, float] = {}
        self.signals: dict[str, Signal] = {}
        self.replacements: dict[Term, Term] = {}

    def add(self, source: Term, courses: Mapping[Term, _Course]) -> None:
        line = source.line
        if self._sampled.is_constant(source):
            self._define(source, number(_tidy(self._sampled.values(source)[0]), line))
            return
        # The condition light > 0.5 may be the file's own `light` over again.
        inside = [one for one in _nodes(source.parts) if one.kind == "named" and not courses[one].slope]
        for other in (*self._parameters, *(() if source.kind == "named" else inside), source):
            if found := self._sampled.line_through(source, other):
                break
        assert found is not None  # the last one is the source itself
        if other not in self._parameters:
            name = other.name if other.kind == "named" else self._new_name()
            self.means[name], self.signals[name] = self._sampled.signal(other, source)
            self._parameters[other] = Term("parameter", line, name=name, value=self.means[name])
        term = self._parameters[other]
        if other is source:
            self.replacements[source] = term
            return
        offset, factor = found
        if factor != 1:
            term = combined("negative", line, term) if factor == -1 else combined("*", line, number(factor, line), term)
        self._define(source, combined("+", line, number(offset, line), term) if offset else term)

    def _define(self, source: Term, formula: Term) -> None:
        is_named = source.kind == "named"
        self.replacements[source] = combined("named", source.line, formula, name=source.name) if is_named else formula

    def _new_name(self) -> str:
        name = "forcing"
        count = 1
        while name in self._taken:
            count += 1
            name = f"forcing_{count}"
        self._taken.add(name)
        return name


class _Rewriting:
    """Puts the inputs into the rates, so that these make sense at values which the file's inputs never take."""

    def __init__(self, replacements: Mapping[Term, Term], courses: Mapping[Term, _Course]) -> None:
        self._done = dict(replacements)
        self._courses = courses

    def of(self, term: Term) -> Term:
        if term.timed and term not in self._done:
            self._done[term] = self._rewritten(term)
        return self._done.get(term, term)

    def _rewritten(self, term: Term) -> Term:
        line = term.line
        if term.kind in ("if", *_LOGIC):
            condition = term.parts[0] if term.kind == "if" else term
            if switch := next(self._switches_in(condition), None):
                return self._blended(term, switch)
        parts = [self.of(part) for part in term.parts]
        # An input that falls to 0 may be a rounding error below it, where a root has no value.
        is_root = term.kind == "sqrt" or (term.kind == "^" and not self._is_whole(term.parts[1]))
        if is_root and term.parts[0] in self._courses:
            parts[0] = combined("max", line, parts[0], number(0.0, line))
        return combined(term.kind, line, *parts, name=term.name)

    @staticmethod
    def _is_whole(exponent: Term) -> bool:
        return exponent.is_constant and float(evaluated(exponent, {})).is_integer()

    def _switches_in(self, condition: Term) -> Iterator[Term]:
        """The conditions on time alone that it is made of."""
        if condition in self._courses:
            yield condition
        elif condition.kind in ("named", *_LOGIC):
            for part in condition.parts:
                yield from self._switches_in(part)

    def _blended(self, term: Term, switch: Term) -> Term:
        """if(light, a, b) as light*a + (1 - light)*b. That is the same at 0 and 1, and at the mean it is the mean."""
        line = term.line
        on = self.of(switch)
        off = combined("+", line, number(1.0, line), combined("negative", line, on))
        summands = []
        for weight, value in ((on, 1.0), (off, 0.0)):
            if term.kind != "if":
                case = self._assuming(term, switch, value)
            elif term.parts[0] is switch:
                case = term.parts[1 if value else 2]
            else:
                case = combined("if", line, self._assuming(term.parts[0], switch, value), *term.parts[1:])
            if not _is_number(case, 0.0):
                summands.append(combined("*", line, weight, self.of(case)))
        return combined("+", line, *summands) if summands else number(0.0, line)

    def _assuming(self, condition: Term, switch: Term, value: float) -> Term:
        if condition is switch:
            return number(value, condition.line)
        if switch not in self._switches_in(condition):
            return condition
        parts = [self._assuming(part, switch, value) for part in condition.parts]
        # A name stands for the whole formula, and not for one case of it.
        return parts[0] if condition.kind == "named" else combined(condition.kind, condition.line, *parts)
