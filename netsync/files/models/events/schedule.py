"""Events that recur by the clock, such as dawn and dusk, as a formula in time for each quantity that they switch."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..forcing.lasting import Lasting
from ..forcing.sampling import Sampled, tidy
from ..stimuli import fate_of, is_periodic
from ..terms import (
    COMPARISONS,
    TIME,
    Term,
    combined,
    difference,
    evaluated,
    is_linear,
    names_in,
    number,
    rewritten,
    with_time,
    within,
)
from .event import Event, assigned, fired
from .order import in_order

MOST_STAGES = 100  # before the schedule repeats
SAME = 1e-9  # relative: times and values that agree to this differ by the rounding of a hundred stages
PROBES = 16  # states at random, at which a period is tested


class Schedule(NamedTuple):
    formulas: dict[str, Term]
    others: list[Event]  # with the formulas in the place of their quantities
    held: set[str]  # parameters whose values the formulas rest on


class _Stage(NamedTuple):
    """What holds from the time `state[TIME]` until the next stage."""

    state: dict[str, float]
    holding: frozenset[Event]


def scheduled(events: Sequence[Event], start: Mapping[str, float], still: Collection[str]) -> Schedule:
    """It is empty unless some events go on for ever, with no regard to the motion. `still` variables have no rate."""
    own = _by_the_clock(events, still)
    lasting = [event for event in own if fate_of(event.condition, {}).term is None]
    if not lasting:
        return Schedule({}, list(events), set())
    first = {name: start[name] for name in sorted(assigned(own))}
    own = in_order(own, first)
    stages, repeated = _stages(own, first, lasting[0])
    formulas = {name: _formula(name, stages, repeated, lasting[0].condition.line) for name in first}

    def switched(term: Term) -> Term:
        return rewritten(term, lambda one: formulas.get(one.name) if one.kind == "variable" else None)

    others = [event.mapped(switched) for event in events if event not in own]
    return Schedule(formulas, others, names_in("parameter", *(term for event in own for term in event.terms)))


def _by_the_clock(events: Sequence[Event], still: Collection[str]) -> list[Event]:
    """The events that read and change only what they alone change."""
    own = list(events)
    while True:
        theirs = set(still) & assigned(own) - assigned(event for event in events if event not in own)
        kept = [event for event in own if names_in("variable", *event.terms) | event.changes.keys() <= theirs]
        if len(kept) == len(own):
            return own
        own = kept


def _stages(events: Sequence[Event], first: Mapping[str, float], culprit: Event) -> tuple[list[_Stage], int | None]:
    """The stages, and the earlier one that the last repeats, unless the events come to an end."""
    clock = _Clock(events)
    state = {**first, TIME: 0.0}
    held = {event for event in events if not event.fires_at_start and event.holds(state)}
    state = fired(events, state, held)
    stages: list[_Stage] = []
    while len(stages) < MOST_STAGES:
        state = clock.passed(state, held)
        stages.append(_Stage(state, frozenset(held)))
        for k, earlier in enumerate(stages[:-1]):
            if _repeats(events, earlier, stages[-1]):
                return stages, k
        state = {**state, TIME: clock.next_after(state)}
        if state[TIME] == math.inf:
            return stages, None
    culprit.refuse(f"recurs by the clock, and is not seen to end or to repeat within {MOST_STAGES} switches.")


def _zero(gap: Term, state: Mapping[str, float]) -> float:
    """The time at which a linear gap closes."""
    now = float(evaluated(gap, {**state, TIME: 0.0}))
    span = abs(now) or 1.0
    later = float(evaluated(gap, {**state, TIME: span}))
    return tidy(span * now / (now - later)) if now != later else -math.inf


class _Clock:
    """The times at which the conditions can change."""

    def __init__(self, events: Sequence[Event]) -> None:
        self._events = events
        self._linear: list[Term] = []
        self._periodic: list[tuple[float, float]] = []  # a time, and the period with which it comes back
        for event in events:
            self._add(event, event.condition)

    def _add(self, event: Event, term: Term) -> None:
        if not term.timed:
            return
        if term.kind in ("and", "or", "not"):
            for part in term.parts:
                self._add(event, part)
        elif term.kind in ("<", "<=", ">", ">=") and is_linear(difference(*term.parts)):
            self._linear.append(difference(*term.parts))
        elif term.kind in ("<", "<=", ">", ">=") and is_periodic(term) and not term.moving:
            lasting = Lasting({})
            late = lasting.rate(event.name, term)
            if lasting.one_offs or late not in lasting.courses:
                event.refuse("has a comparison with time that is neither linear nor periodic.")
            sampled = Sampled([late], set(lasting.courses[late].periods), {}, 0.0)
            self._periodic += [(tidy(time), sampled.period) for time in (0.0, *sampled.landmarks(late))]
        else:
            event.refuse("recurs by the clock, which needs < or > between terms that are linear or periodic in time.")

    def next_after(self, state: Mapping[str, float]) -> float:
        after = state[TIME] * (1 + SAME)
        times = [_zero(gap, state) for gap in self._linear]
        for time, period in self._periodic:
            times.append(time + period * (math.floor((after - time) / period + SAME) + 1))
        return min((time for time in times if time > after), default=math.inf)

    def passed(self, state: Mapping[str, float], held: set[Event]) -> dict[str, float]:
        """Fire what is due just after this time. Conditions are taken a little later, out of reach of rounding."""
        now = state[TIME]
        soon = now + math.sqrt(SAME) * min(self.next_after(state) - now, now or 1.0)
        pinned = {
            event: replace(event, condition=with_time(event.condition, number(soon, 0))) for event in self._events
        }
        holding = {pinned[event] for event in held}
        state = fired(list(pinned.values()), state, holding)
        held.clear()
        held.update(event for event in self._events if pinned[event] in holding)
        return state


def _repeats(events: Sequence[Event], earlier: _Stage, later: _Stage) -> bool:
    """Whether the step from one to the other changes no comparison, and moves each new value with its quantity.

    If so, all that follows the later is what followed the earlier, moved by that step.
    """
    if earlier.holding != later.holding:
        return False
    step = {name: later.state[name] - value for name, value in earlier.state.items()}
    random = np.random.default_rng(0)
    before = {name: value + random.uniform(0, 1, PROBES) * (step[name] or 1.0) for name, value in later.state.items()}
    after = {name: value + step[name] for name, value in before.items()}

    def moves_by(term: Term, amount: float) -> bool:
        values = evaluated(term, before)
        return bool(np.allclose(evaluated(term, after), values + amount, rtol=SAME, atol=SAME * np.max(abs(values))))

    for term in within(*(term for event in events for term in event.terms)):
        if term.kind in (*COMPARISONS, "max", "min"):
            gap = difference(*term.parts)
        elif term.kind in ("abs", "heav", "sign"):
            gap = term.parts[0]
        else:
            continue
        is_over = not gap.moving and is_linear(gap) and _zero(gap, {}) <= earlier.state[TIME]
        if not is_over and not moves_by(gap, 0.0):
            return False
    return all(moves_by(value, step[name]) for event in events for name, value in event.changes.items())


def _formula(name: str, stages: Sequence[_Stage], repeated: int | None, line: int) -> Term:
    time = Term("time", line, timed=True)
    levels = [(stage.state[TIME], stage.state[name]) for stage in stages]
    if repeated is None:
        return _staircase(time, levels)
    beginning, first = levels[repeated]
    period = tidy(levels[-1][0] - beginning)
    since = combined("+", line, time, number(-beginning, line))
    day = [(tidy(moment - beginning), level) for moment, level in levels[repeated:-1]]
    formula = _staircase(combined("mod", line, since, number(period, line)), day)
    if gain := levels[-1][1] - first:
        days = combined("floor", line, combined("*", line, since, combined("inverse", line, number(period, line))))
        formula = combined("+", line, formula, combined("*", line, number(gain, line), days))
    if not repeated:
        return formula
    is_early = combined("<", line, time, number(beginning, line))
    return combined("if", line, is_early, _staircase(time, levels[:repeated]), formula)


def _staircase(time: Term, levels: Sequence[tuple[float, float]]) -> Term:
    """Each level holds from its time on. The choice is by halves, so that the formula stays shallow."""
    line = time.line
    if len({level for _, level in levels}) == 1:
        return number(levels[0][1], line)
    middle = len(levels) // 2
    is_early = combined("<", line, time, number(levels[middle][0], line))
    return combined("if", line, is_early, _staircase(time, levels[:middle]), _staircase(time, levels[middle:]))
