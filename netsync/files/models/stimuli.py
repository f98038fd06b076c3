"""What a formula in t comes to once a file's protocol is over, at the file's parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .terms import COMPARISONS, TIME, Term, combined, constant, evaluated, names_in, number, with_time, within

LATE = np.array([1e15, 1e18, 1e21])  # times at which a formula that is not periodic has its limit
OVER = 1e-3  # of its range: a smooth stimulus that is this near its limit at the end of the run has died away

_PERIODIC = ("sin", "cos", "tan", "mod", "floor", "ceil")
JUMPS = ("heav", "sign", "floor", "ceil", "mod", "and", "or", "not", "atan2", *COMPARISONS)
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


class LastingError(Exception):
    """The forcing is not off at the file's parameters, and is not seen to end."""

    def __init__(self, line: int) -> None:
        self.line = line


def settled(rate: Term, frozen: Mapping[str, float], end: float = math.inf) -> tuple[Term, Fate]:
    """The rate once its stimuli are over, or as they stand at the `end` of the file's run.

    `frozen` has the values of variables that never change.
    """
    rate = stopped_at(end, rate, frozen) if end < math.inf else rate
    fate = fate_of(rate, frozen)
    if fate.term is None:
        raise LastingError(_source(rate, frozen).line)
    return fate.term, fate


def is_stimulus(term: Term, frozen: Mapping[str, float]) -> bool:
    """Whether it depends on time, and on nothing that moves."""
    return term.timed and names_in("variable", term) <= frozen.keys()


def is_periodic(term: Term) -> bool:
    """Whether some part of it may be."""
    return any(one.kind in _PERIODIC and one.timed for one in within(term))


def stopped_at(end: float, term: Term, frozen: Mapping[str, float]) -> Term:
    """What would settle only after the end keeps the value that it has then. A switch at the very end is too late."""
    if not term.timed or not term.parts:
        return term
    term = combined(term.kind, term.line, *(stopped_at(end, part, frozen) for part in term.parts), name=term.name)
    if not is_stimulus(term, frozen) or not math.isfinite(limit := _value(fate_of(term, frozen), frozen)):
        return term
    last = end * (1 - 1e-12)
    gaps = abs(evaluated(term, {**frozen, TIME: np.linspace(0, last, 1001)}) - limit)
    if not gaps[-1] > OVER * np.max(gaps[np.isfinite(gaps)], initial=0.0):
        return term
    return with_time(term, number(last, term.line))


def _source(term: Term, frozen: Mapping[str, float]) -> Term:
    """The innermost operation that does not settle."""
    for part in term.parts:
        if part.parts and fate_of(part, frozen).term is None:
            return _source(part, frozen)
    return term


def fate_of(term: Term, frozen: Mapping[str, float]) -> Fate:
    if not term.timed:
        return Fate(term, acts=False)
    if term.kind == "time":
        return Fate(direction=1)
    parts = [fate_of(part, frozen) for part in term.parts]
    if term.kind == "if":
        fate = _choice(term, parts)
    elif term.kind in ("*", "and"):
        fate = _product(term, parts, frozen)
    elif term.kind == "or" and (true := [part.term for part in parts if part.term and _is_true(part)]):
        fate = Fate(number(1.0, term.line), held=frozenset(names_in("parameter", true[0])))
    else:
        fate = _general(term, parts, frozen)
    if fate.term is None and not fate.direction:
        fate = _seen_late(term, frozen)
    return replace(fate, held=fate.held.union(*(part.held for part in parts)))


def _seen_late(term: Term, frozen: Mapping[str, float]) -> Fate:
    """Where the rules for limits are silent, as for t*exp(-t), the formula's own values decide."""
    if not is_stimulus(term, frozen) or is_periodic(term):
        return Fate()
    late = {**frozen, TIME: LATE}
    if any(one.kind in JUMPS and one.timed and _is_on_its_edge(one, late) for one in within(term)):
        return Fate()
    values = evaluated(term, late)
    held = frozenset(names_in("parameter", term))
    if not np.isfinite(values).all():
        return Fate()
    if np.ptp(values) > 1e-9 * max(1.0, abs(values[-1])):
        steps = np.diff(values)
        runs_off = abs(steps[1]) > abs(steps[0]) and np.sign(steps[0]) == np.sign(steps[1])
        return Fate(direction=int(np.sign(steps[1])), held=held) if runs_off else Fate()
    limit = float(f"{values[-1]:.12g}") if abs(values[-1]) > 1e-3 * abs(values[0]) else 0.0
    return Fate(number(limit, term.line), exact=term.kind in JUMPS, held=held if limit else frozenset())


def _is_on_its_edge(jump: Term, state: Mapping[str, Any]) -> bool:
    """Rounding would then decide its side, as in heav(-exp(-t))."""
    if jump.kind not in ("heav", "sign", *COMPARISONS):
        return False
    sides = [evaluated(part, state) for part in jump.parts]
    return not np.all(abs(sides[0] - sum(sides[1:])) > 1e-9)


def _is_true(fate: Fate) -> bool:
    return fate.term is not None and fate.exact and fate.term.is_constant and constant(fate.term) != 0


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
    if term.kind in JUMPS and any(not part.exact and part.term and part.term.is_constant for part in parts):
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
    if term.kind == "*" and _dies_away(term, frozen):
        return replace(nothing, exact=False)
    return _general(term, parts, frozen)


def _dies_away(product: Term, frozen: Mapping[str, float]) -> bool:
    """Whether its factors in time alone tend to zero together, but for sines and cosines, which stay bounded."""
    timed = [factor for factor in product.parts if factor.timed and not _is_a_wave(factor)]
    if not timed or not all(is_stimulus(factor, frozen) for factor in timed):
        return False
    return _literal(_seen_late(combined("*", product.line, *timed), frozen).term) == 0


def _is_a_wave(term: Term) -> bool:
    return _is_a_wave(term.parts[0]) if term.kind in ("named", "negative") else term.kind in ("sin", "cos")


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
