"""Which events fire at the start, which belong to the file's protocol, and which stay as the element's resets."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NoReturn

from ....common.checks import counted, listing
from ..forcing.lasting import LOGIC
from ..protocol import Resets
from ..stimuli import LastingError, fate_of, is_stimulus, settled
from ..terms import COMPARISONS, TIME, Term, combined, constant, names_in, number, rewritten, with_time, within, written
from .event import Event, assigned, fired
from .order import in_order

INSTANT = 1e-9  # how long `time == T` holds, as a share of T: far above rounding, and far below any other time scale


class Plan:
    """The fate of a file's events.

    Parameters
    ----------
    start : {variable: number}
        The file's, for every variable and all that the events assign.
    still : names
        The variables whose rate is 0.
    end : float
        Of the file's run.

    Attributes
    ----------
    events : list of Event
        In the order in which they fire.
    start : {variable: number}
        Once the events of time zero have fired.
    stimuli : list of Term
        The switches in time that the protocol must pass.
    constants : list of str
        The quantities that no longer change after that, and so become parameters.
    sources : set of str
        Parameters that act through events which are over, so that a later change to them has no effect there.
    """

    def __init__(
        self, events: Sequence[Event], start: Mapping[str, float], still: Collection[str], end: float = math.inf
    ) -> None:
        self._still = set(still)
        for event in events:
            if any(term.kind == "delay" for term in within(*event.terms)):
                event.refuse("uses a delay, and an event may read only the present state.")
        self.events = [self._crossable(event) for event in in_order(events, start)]
        state = {**start, TIME: 0.0}
        held = {event for event in self.events if not event.fires_at_start and event.holds(state)}
        state = fired(self.events, state, held)
        self.start = {name: state[name] for name in start}

        late = {event: _afterwards(event, end) for event in self.events}
        self._lasting = self._live(list(late.values()))
        self.constants = [name for name in start if name in self._still & assigned(events) - assigned(self._lasting)]
        parts = within(*(term for event in self.events for term in event.terms))
        self.stimuli = [one for one in parts if is_stimulus(one, {}) and fate_of(one, {}).term is not None]
        over = [one for one in late if late[one] not in self._lasting or any(term.timed for term in one.terms)]
        self.sources = names_in("parameter", *(term for event in over for term in event.terms))

    @property
    def names(self) -> list[str]:
        """The parameters that the events use."""
        return sorted(names_in("parameter", *(term for event in self.events for term in event.terms)))

    def during(self, clock: str) -> Resets:
        """The resets of the protocol, in which the variable `clock` is the time."""
        time = Term("variable", 0, name=clock, moving=True)
        events = [event.mapped(lambda term: with_time(term, time)) for event in self.events]
        return _resets(self._live(events), {**self.start, clock: 0.0})

    def afterwards(self, start: Mapping[str, float]) -> Resets:
        """The element's resets, if this is where the protocol ends."""
        return _resets(self._lasting, start)

    def remarks(self) -> list[str]:
        remarks = []
        if self._lasting:
            remarks.append(f"{counted(len(self._lasting), 'reset')} from the file's events")
        if self.constants:
            remarks.append(f"parameters at the values that the file's events leave: {listing(self.constants, 12)}")
        return remarks

    def _live(self, events: Sequence[Event]) -> list[Event]:
        """Those whose conditions can change: by the motion, or by another that can."""
        live: list[Event] = []
        while True:
            resting = self._still - assigned(live)
            found = [event for event in events if event.watched - resting]
            if len(found) == len(live):
                return live
            live = found

    def _crossable(self, event: Event) -> Event:
        """With each `==` as two inequalities, since a reset needs a threshold."""

        def rule(term: Term) -> Term | None:
            if term.kind not in ("==", "!=") or term.is_constant or all(map(_is_logical, term.parts)):
                return None
            left, right = (rewritten(part, rule) for part in term.parts)
            if not names_in("variable", term) <= self._still:
                event.refuse("asks for an exact value of a variable, which a motion passes in no time. Use < or >.")
            if term.timed:
                equal = _instant(event, term)
            else:
                equal = combined("and", term.line, *(combined(sign, term.line, left, right) for sign in (">=", "<=")))
            return equal if term.kind == "==" else combined("not", term.line, equal)

        condition = rewritten(event.condition, rule)
        if not _is_logical(condition):
            condition = rewritten(combined("!=", condition.line, event.condition, number(0.0, condition.line)), rule)
        return replace(event, condition=condition)


def _is_logical(term: Term) -> bool:
    return term.kind in (*LOGIC, *COMPARISONS)


def _instant(event: Event, equality: Term) -> Term:
    """time == T, as a very brief interval that starts at T."""
    line = equality.line
    time, moment = sorted(equality.parts, key=lambda part: part.is_constant)
    if time.kind != "time" or not moment.is_constant:
        _refuse_as_lasting(event)
    end = combined("+", line, moment, number(INSTANT * (abs(constant(moment)) or 1.0), line))
    return combined("and", line, combined(">=", line, time, moment), combined("<", line, time, end))


def _afterwards(event: Event, end: float) -> Event:
    """As it stands once the protocol is over."""
    try:
        condition, _ = settled(event.condition, {}, end)
        if not condition.moving:
            return replace(event, condition=condition, changes={})
        return event.mapped(lambda term: settled(term, {}, end)[0])
    except LastingError:
        _refuse_as_lasting(event)


def _refuse_as_lasting(event: Event) -> NoReturn:
    event.refuse(
        "does not stop depending on time. Events may recur by the clock only to switch a parameter, as of the light, "
        "and not to kick a variable."
    )


def _resets(events: Sequence[Event], start: Mapping[str, float]) -> Resets:
    resets: Resets = {}
    for event in events:
        if event.holds(start) and not event.holds(event.applied(start)):
            event.refuse(
                "has a condition that holds at the start. The file does not fire it there, and an element would. "
                "Give a start on the other side of its threshold, with initial=."
            )
        condition = written(event.condition)
        while condition in resets:
            condition += " "
        resets[condition] = {name: written(value) for name, value in event.changes.items()}
    return resets
