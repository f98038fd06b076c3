"""Quantities that record the time of an event, as in tlast = t. An element has the time since then instead."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from ..terms import COMPARISONS, Term, difference, names_in, number, rewritten, with_time
from .event import Event


def stamps_of(events: Sequence[Event], still: Collection[str], taken: Iterable[str]) -> dict[str, str]:
    """{quantity: a new name for the time since it}, for those that an event on the motion sets from the time."""
    lowered = {name.lower() for name in taken}
    stamps = {}
    for event in events:
        for name, value in event.changes.items():
            if value.timed and name in still and event.watched - set(still):
                stamps[name] = f"since_{name}"
                while stamps[name].lower() in lowered:
                    stamps[name] += "_"
    return stamps


def elapsed(term: Term, stamps: Mapping[str, str]) -> Term:
    """The same value, with t less the time since it for each stamp. Where t then cancels, it is left out."""

    def unstamped(one: Term) -> Term | None:
        if one.kind != "variable" or one.name not in stamps:
            return None
        return difference(Term("time", one.line, timed=True), replace(one, name=stamps[one.name]))

    def rule(one: Term) -> Term | None:
        if names_in("variable", one).isdisjoint(stamps):
            return one
        if one.kind in ("+", *COMPARISONS):
            whole = rewritten(one, unstamped)
            if _slope(whole if one.kind == "+" else difference(*whole.parts)) == 0:
                return with_time(whole, number(0.0, one.line))
        return unstamped(one)

    return rewritten(term, rule) if stamps else term


def with_elapsed(event: Event, stamps: Mapping[str, str]) -> Event:
    changes = {}
    for name, value in event.changes.items():
        if name in stamps:
            value = difference(Term("time", value.line, timed=True), value)
        value = elapsed(value, stamps)
        changes[stamps.get(name, name)] = with_time(value, number(0.0, value.line)) if _slope(value) == 0 else value
    return replace(event, condition=elapsed(event.condition, stamps), changes=changes)


def _slope(term: Term) -> float:
    """In time, if that is a number by its form, and otherwise nan."""
    if not term.timed or not term.parts:
        return float(term.timed)
    if term.kind in ("+", "negative"):
        return sum(map(_slope, term.parts)) * (1 if term.kind == "+" else -1)
    factors = [part.value for part in term.parts if part.kind == "number"]
    if term.kind == "*" and len(factors) == len(term.parts) - 1:
        return math.prod(factors) * sum(map(_slope, term.parts))
    return math.nan
