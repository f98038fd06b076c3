"""An SBML document as an `Element`."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ....common.checks import counted, known_names, listing
from ....errors import InputError
from ....model.element import MAX_VARIABLES, Element
from .. import protocol
from ..events import Plan
from . import formulas
from .document import open_document
from .events import planned
from .formulas import Formula, Time, Unusable
from .stimuli import Afterwards
from .system import System, system_of
from .values import Values


def read_sbml(
    text: str, path: Path, parameters: Mapping[str, float], initial: Mapping[str, float], forcing: bool
) -> Element:
    """The text is that of the file at `path`. The values replace the file's before anything is computed from them."""
    document = open_document(text, path.parent)
    try:
        return _element(document.getModel(), path.stem, parameters, initial, forcing)
    except RecursionError:
        raise InputError("Its formulas or rules are nested too deeply.") from None


def _element(
    model: Any, name: str, changed: Mapping[str, float], initial: Mapping[str, float], forcing: bool
) -> Element:
    system = system_of(model)
    if len(system.rates) > MAX_VARIABLES:
        raise InputError(f"It has {len(system.rates):,} variables, and the limit is {MAX_VARIABLES:,}.")
    _replace_values(system, changed, initial)
    values = Values(system)
    plan, timing = planned(system, values)
    if system.rates.keys() <= {*plan.constants}:
        raise InputError("Nothing in it changes: it has no rate rule, and no reaction that changes a species.")
    _require_a_constant_past(system, values, plan)
    late = Afterwards(system, values)
    rates = {one: late.rate(system.rates[one]) for one in system.starts if one in system.rates}
    forced = None
    if forcing and late.lasts:
        late = Afterwards(system, values)
        rates, forced = late.forced_rates({one: system.rates[one] for one in rates}, plan.stimuli)
    means = forced.means if forced else {}
    definitions = _definitions(rates, plan.names, system, values, late.rules)
    written = {one: formulas.text(formula) for one, formula in (rates | definitions).items() if one not in means}

    used = {one for formula in (rates | definitions).values() for one in formulas.names(formula)} | {*plan.names}
    constants = [one for one in system.starts if one not in written and one not in system.reported]
    constants = [one for one in constants if one in used or _is_number(system.starts[one])]
    # With another value of these a stimulus might last, so they can be changed only in reading the file again.
    deciding = values.sources([*late.deciding, *timing])
    held = [one for one in constants if one in deciding]
    written |= {one: formulas.text(values.finite(one)) for one in held}
    parameters = {one: values.finite(one) for one in constants if one not in held}

    sources = values.sources([*plan.sources, *(system.starts[one] for one in (*rates, *parameters))])
    remarks = [_overview(model, rates), *system.remarks, *plan.remarks()]
    start: Mapping[str, float] = plan.start
    moments = forced.moments if forced else protocol.moments_of(late.timed, {}, math.inf, plan.stimuli)
    if len(moments):
        clock = protocol.free_name([*system.starts, *system.rules])
        timed = _with_a_clock(system, values, plan, clock)
        start, remark = protocol.run(timed, plan.during(clock), clock, moments, math.inf)
        remarks.append(remark)
    if forced:
        remarks += forced.remarks()
    if held and forced:
        remarks.append(f"fixed at the file's values, as they shape the forcing or keep it off: {listing(held, 12)}")
    elif held:
        remarks.append(f"a stimulus in time is off or over with the values of {listing(held)}, so those are fixed")
    if inputs := [one for one in parameters if one in sources]:
        remarks.append(f"initial values were computed from {listing(inputs)}, and do not follow later changes to them")
    if unused := [one for one in system.rules if one not in definitions]:
        remarks.append(f"left out, as no rate depends on them: {listing(unused)}")
    if model.getNumConstraints():
        remarks.append(f"{counted(model.getNumConstraints(), 'constraint')} not checked")
    return Element(
        {one: written[one] for one in rates if one not in plan.constants},
        parameters=parameters | means | {one: start[one] for one in plan.constants},
        initial={one: start[one] for one in rates if one not in plan.constants},
        resets=plan.afterwards(start),
        definitions={one: text for one, text in written.items() if one not in rates},
        name=model.getName() or model.getId() or name,
        reading="; ".join(remarks),
        initial_sources=inputs,
        forcing=forced.signals if forced else None,
    )


def _with_a_clock(system: System, values: Values, plan: Plan, clock: str) -> Element:
    """The file's own equations, with a parameter for the time."""
    definitions = _definitions(system.rates, plan.names, system, values, system.rules)
    formulas_used = system.rates | definitions
    used = {name for formula in formulas_used.values() for name in formulas.names(formula)} | {*plan.names}
    return Element(
        {name: formulas.text(rate, clock) for name, rate in system.rates.items()},
        parameters={name: values.finite(name) for name in sorted(used - set(formulas_used))} | {clock: 0.0},
        initial=plan.start,
        definitions={name: formulas.text(formula, clock) for name, formula in definitions.items()},
    )


def _require_a_constant_past(system: System, values: Values, plan: Plan) -> None:
    """Before time zero, SBML's rules and initial assignments hold with a negative time, and no event has fired."""
    used = values.sources([*system.rates, *system.rates.values()])
    every = [*system.rates.values(), *map(values.meaning, used)]
    for delay in (one for formula in every for one in formulas.calls(formula) if one.name == "delay"):
        sources = values.sources([delay])
        leaves = [leaf for formula in (delay, *map(values.meaning, sources)) for leaf in formulas.leaves(formula)]
        for leaf in leaves:
            if isinstance(leaf, Time):
                raise InputError(f"A delay and its past must be constant, and one depends on time in {leaf.where}.")
        if moved := sorted(name for name in sources & plan.start.keys() if plan.start[name] != values.finite(name)):
            raise InputError(f"An event at the start moves {moved[0]} away from its past, which a delay reads.")


def _is_number(formula: Formula) -> bool:
    return isinstance(formula, float) and abs(formula) < float("inf")


def _replace_values(system: System, parameters: Mapping[str, float], initial: Mapping[str, float]) -> None:
    if computed := [name for name in (*parameters, *initial) if name in system.rules]:
        raise InputError(f"{computed[0]} is computed by a rule, so it cannot be set.")
    constants = [name for name in system.starts if system.rates.get(name, 0.0) == 0.0]
    system.starts.update(known_names(parameters, constants, "parameter"))
    system.starts.update(known_names(initial, system.rates, "variable"))


def _definitions(
    rates: Mapping[str, Formula], wanted: list[str], system: System, values: Values, rules: Mapping[str, Formula]
) -> dict[str, Formula]:
    """What the rates and the `wanted` names need: rules, and constants that are computed from constants alone."""
    found: dict[str, Formula] = {}
    waiting = [name for rate in rates.values() for name in formulas.names(rate)] + wanted
    while waiting:
        if (name := waiting.pop()) in found or name in rates:
            continue
        if name in rules:
            found[name] = rules[name]
        elif _follows_parameters(system.starts[name], system, values):
            found[name] = system.starts[name]
        else:
            continue
        waiting += formulas.names(found[name])
    return {name: found[name] for name in (*system.starts, *rules) if name in found}


def _follows_parameters(start: Formula, system: System, values: Values) -> bool:
    """Whether a constant can stay a formula. One that is computed from the initial state has to become a number."""
    sources = values.sources([start])
    parts = [leaf for formula in (start, *map(values.meaning, sources)) for leaf in formulas.leaves(formula)]
    if not sources or any(isinstance(leaf, Time | Unusable) for leaf in parts):
        return False
    return sources.isdisjoint({*system.rates, *system.reported})


def _overview(model: Any, rates: Mapping[str, Formula]) -> str:
    text = f"SBML level {model.getLevel()} version {model.getVersion()}, {counted(len(rates), 'variable')}"
    return f"{text}, {counted(model.getNumReactions(), 'reaction')}, in the file's own units"
