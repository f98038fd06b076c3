"""What a formula in t comes to after a long time, at the file's parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from .remarks import refuse
from .terms import COMPARISONS, Term, combined, constant, evaluated, names_in, number

_JUMPS = ("heav", "sign", "floor", "ceil", "mod", "and", "or", "not", "atan2", *COMPARISONS)
# Each keeps its sign of infinity, or has a finite limit there.
_AT_INFINITY = ("exp", "tanh", "atan", "erf", "erfc", "sinh", "cosh", "abs", "sqrt", "log", "log10", "inverse")


@dataclass(frozen=True)
class Fate:
    """A formula settles to `term`, or grows without bound in `direction`, or (with neither) keeps changing."""

    term: Term | None = None
    direction: int = 0
    exact: bool = True  # it reaches `term` in a finite time
    acts: bool = True  # it differs from `term` at some time
    held: frozenset[str] = frozenset()  # parameters that keep a forcing off


def settled(rate: Term, frozen: Mapping[str, float]) -> tuple[Term, Fate]:
    """The rate once its stimuli are over. `frozen` has the values of variables that never change."""
    fate = _fate(rate, frozen)
    if fate.term is None:
        line = _source(rate, frozen).line
        refuse(line, "Forcing in t that lasts (it is not off at the file's parameters, and is not seen to end)")
    return fate.term, fate


def _source(term: Term, frozen: Mapping[str, float]) -> Term:
    """The innermost operation that does not settle."""
    for part in term.parts:
        if part.parts and _fate(part, frozen).term is None:
            return _source(part, frozen)
    return term


def _fate(term: Term, frozen: Mapping[str, float]) -> Fate:
    if not term.timed:
        return Fate(term, acts=False)
    if term.kind == "time":
        return Fate(direction=1)
    parts = [_fate(part, frozen) for part in term.parts]
    if term.kind == "if":
        fate = _choice(term, parts)
    elif term.kind in ("*", "and"):
        fate = _product(term, parts, frozen)
    elif term.kind == "or" and any(part.exact and _literal(part.term) not in (0, None) for part in parts):
        fate = Fate(number(1.0, term.line))
    else:
        fate = _general(term, parts, frozen)
    return replace(fate, held=fate.held.union(*(part.held for part in parts)))


def _literal(term: Term | None) -> float | None:
    return term.value if term is not None and term.kind == "number" else None


def _value(fate: Fate, frozen: Mapping[str, float]) -> float:
    """Its limit, which may be infinite, or nan if that is not known."""
    if fate.direction:
        return fate.direction * math.inf
    if fate.term is None or not names_in("variable", fate.term) <= frozen.keys():
        return math.nan
    value = float(evaluated(fate.term, frozen))
    return value if math.isfinite(value) else math.nan


def _general(term: Term, parts: list[Fate], frozen: Mapping[str, float]) -> Fate:
    if all(part.term is not None for part in parts):
        return _rebuilt(term, parts)
    values = [_value(part, frozen) for part in parts]
    if any(math.isnan(value) for value in values):
        return Fate()
    if term.kind in ("max", "min"):
        return replace(parts[values.index(max(values) if term.kind == "max" else min(values))], acts=True)
    decided = term.kind in ("heav", "sign") or (term.kind in COMPARISONS and values[0] != values[1])
    whole_power = term.kind == "^" and math.isfinite(values[1]) and (values[0] > 0 or values[1].is_integer())
    if not (decided or whole_power or term.kind in ("+", "*", "negative", "named", *_AT_INFINITY)):
        return Fate()
    limit = constant(combined(term.kind, term.line, *(number(value, term.line) for value in values)))
    if math.isnan(limit):
        return Fate()
    if math.isinf(limit):
        return Fate(direction=1 if limit > 0 else -1)
    return Fate(number(limit, term.line), exact=decided)


def _rebuilt(term: Term, parts: list[Fate]) -> Fate:
    exact, acts = all(part.exact for part in parts), any(part.acts for part in parts)
    terms = [part.term for part in parts if part.term is not None]
    # A jump need not take the value at the limit of its argument, unless that limit is reached.
    if term.kind in _JUMPS and any(not part.exact and part.term and part.term.is_constant for part in parts):
        return Fate()
    neutral = {"+": 0.0, "*": 1.0}.get(term.kind)
    if neutral is not None:
        terms = [one for one in terms if _literal(one) != neutral] or [number(neutral, term.line)]
        if len(terms) == 1:
            return Fate(terms[0], exact=exact, acts=acts)
    new = combined(term.kind, term.line, *terms, name=term.name)
    if new.is_constant and not math.isfinite(constant(new)):
        return Fate()
    if all(one.kind == "number" for one in terms):
        new = number(constant(new), term.line)
    return Fate(new, exact=exact, acts=acts)


def _is_zero(fate: Fate) -> bool:
    return fate.term is not None and fate.exact and fate.term.is_constant and constant(fate.term) == 0


def _product(term: Term, parts: list[Fate], frozen: Mapping[str, float]) -> Fate:
    zeros = [part for part in parts if _is_zero(part)]
    acts = all(part.acts for part in zeros) and any(part.acts for part in parts)
    nothing = Fate(number(0.0, term.line), acts=acts)
    if any(_literal(part.term) == 0 for part in zeros):
        return nothing
    if all(part.term is not None for part in parts):
        if term.kind == "*" and any(_literal(part.term) == 0 for part in parts):
            return replace(nothing, exact=False)
        return replace(_rebuilt(term, parts), acts=acts)
    if zeros and zeros[0].term is not None:
        return replace(nothing, held=frozenset(names_in("parameter", zeros[0].term)))
    return _general(term, parts, frozen)


def _choice(term: Term, parts: list[Fate]) -> Fate:
    condition, yes, no = parts
    if condition.term is None or (not condition.exact and condition.term.is_constant):
        return Fate()
    if condition.term.kind != "number" and yes.term is not None and no.term is not None:
        return _rebuilt(term, parts)
    if not condition.term.is_constant:
        return Fate()
    chosen = yes if constant(condition.term) else no
    return replace(chosen, acts=chosen.acts or condition.acts, held=frozenset(names_in("parameter", condition.term)))
