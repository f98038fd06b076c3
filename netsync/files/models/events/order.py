"""Events that may be due at the same moment.

An element fires them one at a time, each with the values just before its turn, and only if its condition still holds.
A file may ask for something else. That matters only if one such event changes what another uses.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ....common.checks import Array
from ..terms import COMPARISONS, TIME, Term, evaluated, is_linear, names_in
from .event import Event

PROBES = 8  # states at random, at which two thresholds are compared
SAME_THRESHOLD = 1e-12  # between two unit vectors of such values, which then differ by rounding alone


def in_order(events: Sequence[Event], start: Mapping[str, float]) -> list[Event]:
    """In the order in which they fire, or a refusal if an element cannot keep to the file's rules."""
    ordered = sorted(events, key=lambda event: math.inf if math.isnan(event.rank) else event.rank)
    together = _due_together(ordered, start)
    for first, second in itertools.combinations(ordered, 2):
        if (first, second) in together and (contested := _contested(first, second)):
            first.refuse(
                f"and {second.name} may be due at the same moment, and one changes {min(contested)}, which the other "
                "uses or changes too. Competing events are not supported. Join them into one."
            )
    return ordered


def _contested(first: Event, second: Event) -> set[str]:
    """The variables by which the outcome could differ from the file's."""
    if first.rank < second.rank:
        return _disturbed(first, second, in_values=second.looks_back, in_condition=second.persists)
    both = {name for name in first.changes.keys() & second.changes.keys() if not _agree(first, second, name)}
    return both | _disturbed(first, second) | _disturbed(second, first)


def _disturbed(event: Event, other: Event, in_values: bool = True, in_condition: bool = True) -> set[str]:
    used = names_in("variable", *other.changes.values()) if in_values else set()
    if in_condition and _may_turn(event, other.condition, to=False):
        used |= other.watched
    return used & event.changes.keys()


def _agree(first: Event, second: Event, name: str) -> bool:
    values = [event.changes[name] for event in (first, second)]
    return all(value.is_constant for value in values) and evaluated(values[0], {}) == evaluated(values[1], {})


def _due_together(events: Sequence[Event], start: Mapping[str, float]) -> set[tuple[Event, Event]]:
    """Pairs that share a threshold or the start, and those that a third event may bring about. Each is in both ways."""
    random = np.random.default_rng(0)
    states = {name: random.uniform(0.5, 1.5, PROBES) for name in start}
    states[TIME] = np.sort(random.uniform(0.5, 1.5, PROBES))
    thresholds = {event: list(_thresholds(event.condition, (1,), states)) for event in events}
    at_start = {event for event in events if event.fires_at_start and event.holds({**start, TIME: 0.0})}
    together = set()
    for first, second in itertools.permutations(events, 2):
        pairs = itertools.product(thresholds[first], thresholds[second])
        if {first, second} <= at_start or any(abs(a - b).max() < SAME_THRESHOLD for a, b in pairs):
            together.add((first, second))

    prompt = [event for event in events if not event.ends_a_wait]
    woken = {
        one: [other for other in prompt if other is not one and _may_turn(one, other.condition, to=True)]
        for one in events
    }
    for others in woken.values():
        together.update(itertools.permutations(others, 2))
    # An event that waits for its turn is also due with all that the one before it sets off.
    waiting = list(together)
    while waiting:
        first, second = waiting.pop()
        for third in woken[first]:
            if third is not second and (third, second) not in together:
                new = [(third, second), (second, third)]
                together.update(new)
                waiting += new
    return together


def _may_turn(event: Event, condition: Term, to: bool) -> bool:
    """Whether the event's changes can bring this condition to that value."""
    if condition.kind == "not":
        return _may_turn(event, condition.parts[0], not to)
    if condition.kind in ("and", "or"):
        return any(_may_turn(event, part, to) for part in condition.parts)
    used = names_in("variable", condition)
    known = {name: float(evaluated(value, {})) for name, value in event.changes.items() if value.is_constant}
    if used.isdisjoint(event.changes):
        return False
    return condition.timed or not used <= known.keys() or bool(evaluated(condition, known)) == to


def _thresholds(term: Term, signs: tuple[int, ...], states: Mapping[str, Array]) -> Iterator[Array]:
    """For each comparison, the values of what rises through zero as the condition turns true, scaled to length 1."""
    if term.kind in COMPARISONS and not term.is_constant:
        gap = np.nan_to_num(evaluated(term.parts[0], states) - evaluated(term.parts[1], states))
        gap = gap / (np.linalg.norm(gap) or 1.0)
        for sign in (1, -1) if term.kind in ("==", "!=") else signs:
            rising = -sign * gap if "<" in term.kind else sign * gap
            # Time runs one way, so time < 10 never turns true.
            if term.moving or not all(map(is_linear, term.parts)) or rising[-1] > rising[0]:
                yield rising
    if term.kind == "not":
        signs = tuple(-sign for sign in signs)
    elif term.kind not in ("and", "or"):
        signs = (1, -1)
    for part in term.parts:
        yield from _thresholds(part, signs, states)
