"""A file's rates and events together, with time counted from the beginning of its run."""

from collections.abc import Mapping
from typing import NamedTuple

from ..events import Plan, assigned, elapsed, needed, scheduled, stamps_of, with_elapsed
from ..terms import Term, combined, names_in, number, rewritten, with_time
from .declarations import Model
from .events import as_xppaut_fires, events_of, switched_parameters, with_variables
from .expansion import Expansion, require_plain_remainders
from .remarks import fail


class Equations(NamedTuple):
    rates: dict[str, Term]  # a parameter that an event assigns is among them, with the rate 0
    frozen: dict[str, float]  # the variables that never change
    plan: Plan
    reported: list[str]  # what events assign, and nothing depends on


def equations_of(
    model: Model, expansion: Expansion, initial: Mapping[str, float], beginning: float, end: float
) -> Equations:
    switched = switched_parameters(model)
    rates = {one.name: with_variables(expansion.whole(one), switched) for one in model.of_kind("variable")}
    rates |= {one.name: number(0.0, one.line) for one in switched}
    still = {name for name, rate in rates.items() if rate.kind == "number" and rate.value == 0}

    every = list(events_of(model, expansion))
    if shaping := [one for one in switched if one.name in expansion.held]:
        fail(shaping[0].line, f"A global sets {shaping[0].name}, which is the limit of a sum or a shift.")
    read = names_in("variable", *rates.values()) | (rates.keys() - still)
    events = needed(every, read)
    reported = assigned(every) - assigned(events)
    start = {**initial, **{one.name: one.value for one in switched}}

    stamps = stamps_of(events, still, model.names)
    events = [with_elapsed(event, stamps) for event in events]
    rates = {name: elapsed(rate, stamps) for name, rate in rates.items() if name not in stamps}
    for name, since in stamps.items():
        rates[since] = number(1.0, 0)
        start[since] = beginning - start[name]
    rates = {name: _from(beginning, rate) for name, rate in rates.items()}
    events = [as_xppaut_fires(event.mapped(lambda term: _from(beginning, term)), still) for event in events]

    schedule = scheduled(events, start, still)
    require_plain_remainders(*(event.condition for event in schedule.others))
    expansion.held |= schedule.held

    def by_the_clock(term: Term) -> Term | None:
        if term.kind != "variable" or term.name not in schedule.formulas:
            return None
        return combined("named", term.line, schedule.formulas[term.name], name=term.name)

    rates = {name: rate for name, rate in rates.items() if name not in {*reported, *schedule.formulas}}
    if schedule.formulas:
        rates = {name: rewritten(rate, by_the_clock) for name, rate in rates.items()}
    start = {name: start[name] for name in rates}
    frozen = {name: start[name] for name in rates if name in still - assigned(events)}
    return Equations(rates, frozen, Plan(schedule.others, start, still, end), sorted(reported))


def _from(beginning: float, rate: Term) -> Term:
    """With its time counted from the beginning of the run."""
    if not beginning:
        return rate
    return with_time(rate, combined("+", rate.line, Term("time", rate.line, timed=True), number(beginning, rate.line)))
