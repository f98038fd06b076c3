"""A system's events as those that both readers share, and what that does to the system."""

import math
from collections.abc import Callable, Mapping

from ....common.checks import listing
from ....errors import InputError
from ..events import Event, Plan, elapsed, needed, scheduled, stamps_of, with_elapsed
from ..terms import Term, names_in, number, within
from .formulas import Call, Formula, Time, Undefined, Unusable, names
from .stimuli import call_of, operation
from .system import System
from .triggers import Trigger
from .values import Values


def planned(system: System, values: Values) -> tuple[Plan, list[str]]:
    """The plan, and the constants that its formulas rest on. The system is changed to suit it.

    A quantity that events only report is dropped, a time that they record becomes the time since then, and a
    quantity that they switch by the clock gets a rule.
    """
    assigned = {name for trigger in system.triggers for name in trigger.changes}
    still = [name for name, rate in system.rates.items() if name in assigned and rate == 0.0]
    moving = [name for name in system.rates if name not in still]
    read = {*moving, *system.reached([system.rates[name] for name in moving])}
    events = needed([_event(trigger, system, values) for trigger in system.triggers], read)
    terms = [term for event in events for term in event.terms]
    for term in within(*terms):
        if term.kind == "unusable":
            raise InputError(term.name)
    read |= names_in("variable", *terms)
    reported = [name for name in still if name not in read]
    if reported:
        system.remarks.append(f"left out, as events only report them: {listing(reported)}")

    # Other initial values keep to these, whatever rule they get below.
    start = {name: values.finite(name) for name in system.rates if name not in reported}
    stamps = stamps_of(events, still, [*system.starts, *system.rules])
    events = [with_elapsed(event, stamps) for event in events]
    _count_from_stamps(system, stamps)
    for name, since in stamps.items():
        system.rates[since] = 1.0
        system.starts[since] = start[since] = 0.0 - start.pop(name)
    for name in (*reported, *stamps):
        del system.rates[name]
        system.reported.add(name)

    schedule = scheduled(events, start, still)
    for name, term in schedule.formulas.items():
        del system.rates[name], system.starts[name], start[name]
        system.rules[name] = _formula(term, "the schedule of its events")
    return Plan(schedule.others, start, still), sorted(schedule.held)


def _count_from_stamps(system: System, stamps: Mapping[str, str]) -> None:
    for table in (system.rates, system.rules):
        for name, formula in table.items():
            if not stamps.keys().isdisjoint(names(formula)):
                term = _term(formula, name, lambda one: Term("variable", 0, name=one, moving=True))
                table[name] = _formula(elapsed(term, stamps), f"the formula for {name}")


def _term(formula: Formula, where: str, of_name: Callable[[str], Term]) -> Term:
    if isinstance(formula, Undefined):
        formula = Unusable(f"A piecewise formula that {where} uses has no `otherwise`.")
    if isinstance(formula, Unusable):
        return Term("unusable", 0, name=formula.why)
    if isinstance(formula, Time):
        return Term("time", 0, timed=True)
    if isinstance(formula, Call):
        return operation(formula.name, [_term(argument, where, of_name) for argument in formula.arguments])
    return of_name(formula) if isinstance(formula, str) else number(formula, 0)


def _formula(term: Term, where: str) -> Formula:
    if term.kind == "time":
        return Time(where)
    if term.kind == "unusable":
        return Unusable(term.name)
    if term.parts:
        return call_of(term.kind, [_formula(part, where) for part in term.parts])
    return term.name or term.value


def _event(trigger: Trigger, system: System, values: Values) -> Event:
    named: dict[str, Term] = {}

    def of_name(name: str) -> Term:
        """With its rule written out."""
        if name in system.rates:
            return Term("variable", 0, name=name, moving=True)
        if name not in system.rules:
            return Term("parameter", 0, name=name, value=values.at_start(name))
        if name not in named:
            values.is_steady(name)  # this finds rules that go round in a circle
            named[name] = term(system.rules[name])
        return named[name]

    def term(formula: Formula) -> Term:
        return _term(formula, trigger.where, of_name)

    priority = trigger.priority
    return Event(
        trigger.where,
        term(trigger.condition),
        {name: term(value) for name, value in trigger.changes.items()},
        rank=-values.at_start(priority) if priority is not None and values.is_steady(priority) else math.nan,
        fires_at_start=trigger.fires_at_start,
        looks_back=trigger.looks_back,
        persists=trigger.persists,
        ends_a_wait=trigger.ends_a_wait,
    )
