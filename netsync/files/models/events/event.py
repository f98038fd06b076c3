"""An event of a model file, and what it does at one moment."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

from ....errors import InputError
from ..terms import Term, evaluated, names_in

MOST_FIRINGS = 1000  # at one moment; more are events that set each other off without end


@dataclass(frozen=True, eq=False)
class Event:
    """When the condition turns true, the variables take their new values together.

    Attributes
    ----------
    name : str
        For messages, as in "the event divide (line 40)".
    rank : float
        Of events that are due at once, the lowest fires first. It is nan if the file leaves the order open.
    fires_at_start : bool
        Whether it fires if its condition holds at the start.
    looks_back : bool
        Whether its values are from before all the events that are due with it, and not from just before its own turn.
    persists : bool
        Whether it still fires if an event that is due with it makes its condition false.
    ends_a_wait : bool
        Whether it is the end of a countdown, which other events may start but do not set off at once.
    """

    name: str
    condition: Term
    changes: Mapping[str, Term]
    rank: float = math.nan
    fires_at_start: bool = False
    looks_back: bool = False
    persists: bool = True
    ends_a_wait: bool = False

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.condition, *self.changes.values())

    @property
    def watched(self) -> set[str]:
        return names_in("variable", self.condition)

    def mapped(self, function: Callable[[Term], Term]) -> "Event":
        changes = {name: function(value) for name, value in self.changes.items()}
        return replace(self, condition=function(self.condition), changes=changes)

    def holds(self, state: Mapping[str, float]) -> bool:
        return bool(evaluated(self.condition, state))

    def applied(self, state: Mapping[str, float]) -> dict[str, float]:
        return {**state, **{name: float(evaluated(value, state)) for name, value in self.changes.items()}}

    def refuse(self, why: str) -> NoReturn:
        raise InputError(f"{self.name[0].upper()}{self.name[1:]} {why}")


def assigned(events: Iterable[Event]) -> set[str]:
    return {name for event in events for name in event.changes}


def needed(events: Sequence[Event], read: Collection[str]) -> list[Event]:
    """The events without the changes that are only reported, such as a count of spikes. The equations `read` these."""
    matter = set(read)
    count = -1
    while count < len(matter):
        count = len(matter)
        for event in events:
            if values := [value for name, value in event.changes.items() if name in matter]:
                matter |= names_in("variable", event.condition, *values)
    kept = [replace(one, changes={name: one.changes[name] for name in one.changes if name in matter}) for one in events]
    return [event for event in kept if event.changes]


def fired(events: Sequence[Event], state: Mapping[str, float], held: set[Event]) -> dict[str, float]:
    """The state once all that are due have fired, as an element fires them. `held` has those that are not due.

    Afterwards `held` has all whose conditions hold.
    """
    state = dict(state)
    for _ in range(MOST_FIRINGS):
        holding = [event for event in events if event.holds(state)]
        held.intersection_update(holding)
        due = [event for event in holding if event not in held]
        if not due:
            return state
        held.add(due[0])
        state = due[0].applied(state)
    due[0].refuse("and others set each other off without end.")
