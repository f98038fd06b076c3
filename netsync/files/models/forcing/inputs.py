"""Which periodic parts of the rates become inputs, and the parameters that take their place."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ....model.signal import Signal
from ..stimuli import JUMPS
from ..terms import Term, combined, evaluated, names_in, number
from .lasting import LOGIC, Course, is_affine, is_number
from .sampling import Sampled, tidy, timed_parts


def fewest_sources(rates: Iterable[Term], courses: Mapping[Term, Course]) -> list[Term]:
    """The fewest periodic parts through which time reaches the rates: a minimum cut of the formulas' graph."""
    rates = [rate for rate in rates if rate.timed]
    nodes = timed_parts(rates, lambda term: _is_indivisible(term, courses))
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


def _is_indivisible(term: Term, courses: Mapping[Term, Course]) -> bool:
    """Whether no part of it will do as an input: one that grows, a time of day, or the argument of a jump."""
    if term not in courses:
        return False
    if term.kind in JUMPS or (term.kind == "if" and any(branch.timed for branch in term.parts[1:])):
        return True
    parts = [courses[part] for part in term.parts if part.timed]
    return any(part.slope or (part.is_clock and not courses[term].is_clock) for part in parts)


def _cost(term: Term, courses: Mapping[Term, Course]) -> int:
    """Nearly the same for all, so that the count decides. Then come the file's names, and keeping its parameters."""
    if term.kind == "named":
        inside = timed_parts(term.parts, lambda one: _is_indivisible(one, courses))
        return 101 if any(one.kind == "named" for one in inside) else 100
    return 103 if _only_scales(term) else 102


def _only_scales(term: Term) -> bool:
    """Whether it scales or shifts one part by parameters, as k*light does."""
    timed = [part for part in term.parts if part.timed]
    if len(timed) != 1 or not (is_affine(term) or term.kind == "if"):
        return False
    steady = [part for part in term.parts if not part.timed]
    return bool(names_in("parameter", *steady)) or _only_scales(timed[0])


class Inputs:
    """The parameters that stand for periodic formulas. One that is a + b times another needs none of its own."""

    def __init__(self, sampled: Sampled, taken: Iterable[str]) -> None:
        self._sampled = sampled
        self._taken = {name.lower() for name in taken}
        self._parameters: dict[Term, Term] = {}
        self.means: dict[str, float] = {}
        self.signals: dict[str, Signal] = {}
        self.replacements: dict[Term, Term] = {}

    def add(self, source: Term, courses: Mapping[Term, Course]) -> None:
        line = source.line
        if self._sampled.is_constant(source):
            self._define(source, number(tidy(self._sampled.values(source)[0]), line))
            return
        # The condition light > 0.5 may be the file's own `light` over again.
        inside = [one for one in timed_parts(source.parts) if one.kind == "named" and not courses[one].slope]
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


class Rewriting:
    """Puts the inputs into the rates, so that these make sense at values which the file's inputs never take."""

    def __init__(self, replacements: Mapping[Term, Term], courses: Mapping[Term, Course]) -> None:
        self._done = dict(replacements)
        self._courses = courses

    def of(self, term: Term) -> Term:
        if term.timed and term not in self._done:
            self._done[term] = self._rewritten(term)
        return self._done.get(term, term)

    def _rewritten(self, term: Term) -> Term:
        line = term.line
        if term.kind in ("if", *LOGIC):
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
        elif condition.kind in ("named", *LOGIC):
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
            if not is_number(case, 0.0):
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
