"""An SBML event in formulas, and one with a delay of its own as events without."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ....errors import InputError
from .document import place
from .formulas import Formula, call

MOST_WAITING = 3  # firings of one event at a time; each needs variables of its own


@dataclass(frozen=True)
class Trigger:
    """The flags mean what they do in `Event`."""

    where: str
    condition: Formula
    changes: Mapping[str, Formula]
    priority: Formula | None = None
    delay: Formula = 0.0
    fires_at_start: bool = False
    looks_back: bool = False
    persists: bool = True
    ends_a_wait: bool = False


def trigger_of(event: Any, formula: Callable[[Any, str], Formula]) -> Trigger | None:
    """None if it can do nothing. Level 3 lets any formula be absent, and then its part has no effect."""
    where = place("the event", event)

    def of(part: Any) -> Formula | None:
        return formula(part.getMath(), where) if part is not None and part.isSetMath() else None

    values = {one.getVariable(): of(one) for one in event.getListOfEventAssignments()}
    changes = {name: value for name, value in values.items() if value is not None}
    condition = of(event.getTrigger())
    if condition is None or not changes:
        return None
    is_level_3 = event.getLevel() > 2
    return Trigger(
        where,
        condition,
        changes,
        priority=of(event.getPriority()),
        delay=of(event.getDelay()) or 0.0,
        fires_at_start=is_level_3 and not event.getTrigger().getInitialValue(),
        looks_back=not event.isSetUseValuesFromTriggerTime() or event.getUseValuesFromTriggerTime(),
        persists=not is_level_3 or event.getTrigger().getPersistent(),
    )


def without_delay(trigger: Trigger, name: str, variable: Callable[[str, float, Formula], str]) -> list[Trigger]:
    """One event starts a countdown, and another fires at its end. `variable(name, start, rate)` adds a variable.

    Each triggering passes the countdowns that are under way down a row of places, and takes the first.
    """
    if trigger.priority is not None:
        raise InputError(f"An event with both a delay and a priority is not supported, and {trigger.where} has them.")
    kept = {target: value for target, value in trigger.changes.items() if trigger.looks_back and not _is_number(value)}
    incoming: list[Formula] = [1.0, trigger.delay, *kept.values()]
    passed: dict[str, Formula] = {}
    triggers = []
    for k in range(1, MOST_WAITING + 1 if trigger.persists else 2):
        waiting = variable(f"{name}_waiting_{k}", 0.0, 0.0)
        left = variable(f"{name}_left_{k}", 1.0, call("*", -1.0, waiting))
        values = {target: variable(f"{name}_{target}_{k}", 0.0, 0.0) for target in kept}
        idle: dict[str, Formula] = {waiting: 0.0, left: 1.0, **dict.fromkeys(values.values(), 0.0)}
        passed.update(zip(idle, incoming, strict=True))
        incoming = list(idle)
        changes = {**trigger.changes, **values, **idle}
        triggers.append(Trigger(trigger.where, call("<=", left, 0.0), changes, ends_a_wait=True))
    # A firing that would fall off the end divides by zero, so that the motion stops and does not go wrong.
    passed[waiting] = call("/", passed[waiting], call("-", 1.0, waiting))
    if not trigger.persists:
        triggers.append(Trigger(trigger.where, call("not", trigger.condition), idle))
    return [replace(trigger, changes=passed, delay=0.0), *triggers]


def _is_number(formula: Formula) -> bool:
    return isinstance(formula, float)
