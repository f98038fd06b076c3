"""An SBML document as an `Element`."""

import math
from collections.abc import Mapping
from typing import Any

from ....common.checks import counted, known_names, listing
from ....errors import InputError
from ....model.element import MAX_VARIABLES, Element
from .. import protocol
from . import formulas
from .document import open_document
from .formulas import Formula, Time, Unusable
from .stimuli import Afterwards
from .system import System, system_of
from .values import Values


def read_sbml(
    text: str, name: str, parameters: Mapping[str, float], initial: Mapping[str, float], forcing: bool
) -> Element:
    """`name` is for a model that has none. The values replace the file's before anything is computed from them."""
    document = open_document(text)
    try:
        return _element(document.getModel(), name, parameters, initial, forcing)
    except RecursionError:
        raise InputError("Its formulas or rules are nested too deeply.") from None


def _element(
    model: Any, name: str, changed: Mapping[str, float], initial: Mapping[str, float], forcing: bool
) -> Element:
    system = system_of(model)
    if not system.rates:
        raise InputError("Nothing in it changes: it has no rate rule, and no reaction that changes a species.")
    if len(system.rates) > MAX_VARIABLES:
        raise InputError(f"It has {len(system.rates):,} variables, and the limit is {MAX_VARIABLES:,}.")
    _replace_values(system, changed, initial)
    values = Values(system)
    late = Afterwards(system, values)
    rates = {one: late.rate(system.rates[one]) for one in system.starts if one in system.rates}
    forced = None
    if forcing and late.lasts:
        late = Afterwards(system, values)
        rates, forced = late.forced_rates({one: system.rates[one] for one in rates})
    means = forced.means if forced else {}
    definitions = _definitions(rates, system, values, late.rules)
    written = {one: formulas.text(formula) for one, formula in (rates | definitions).items() if one not in means}

    used = {one for formula in (rates | definitions).values() for one in formulas.names(formula)}
    constants = [one for one in system.starts if one not in written]
    constants = [one for one in constants if one in used or _is_number(system.starts[one])]
    # With another value of these a stimulus might last, so they can be changed only in reading the file again.
    held = [one for one in constants if one in values.sources(late.deciding)] if late.deciding else []
    written |= {one: formulas.text(values.finite(one)) for one in held}
    parameters = {one: values.finite(one) for one in constants if one not in held}

    sources = values.sources([system.starts[one] for one in (*rates, *parameters)])
    remarks = [_overview(model, rates), *system.remarks]
    start: Mapping[str, float] = {one: values.finite(one) for one in rates}
    moments = forced.moments if forced else protocol.moments_of(late.timed, {}, math.inf)
    if len(moments):
        clock = protocol.free_name([*system.starts, *system.rules])
        start, remark = protocol.run(_with_a_clock(system, values, clock), clock, moments, math.inf)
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
        {one: written[one] for one in rates},
        parameters=parameters | means,
        initial=start,
        definitions={one: text for one, text in written.items() if one not in rates},
        name=model.getName() or model.getId() or name,
        reading="; ".join(remarks),
        initial_sources=inputs,
        forcing=forced.signals if forced else None,
    )


def _with_a_clock(system: System, values: Values, clock: str) -> Element:
    """The file's own equations, with a parameter for the time."""
    definitions = _definitions(system.rates, system, values, system.rules)
    formulas_used = system.rates | definitions
    used = {name for formula in formulas_used.values() for name in formulas.names(formula)}
    return Element(
        {name: formulas.text(rate, clock) for name, rate in system.rates.items()},
        parameters={name: values.finite(name) for name in sorted(used - set(formulas_used))} | {clock: 0.0},
        initial={name: values.finite(name) for name in system.rates},
        definitions={name: formulas.text(formula, clock) for name, formula in definitions.items()},
    )


def _is_number(formula: Formula) -> bool:
    return isinstance(formula, float) and abs(formula) < float("inf")


def _replace_values(system: System, parameters: Mapping[str, float], initial: Mapping[str, float]) -> None:
    if computed := [name for name in (*parameters, *initial) if name in system.rules]:
        raise InputError(f"{computed[0]} is computed by a rule, so it cannot be set.")
    constants = [name for name in system.starts if name not in system.rates]
    system.starts.update(known_names(parameters, constants, "parameter"))
    system.starts.update(known_names(initial, system.rates, "variable"))


def _definitions(
    rates: Mapping[str, Formula], system: System, values: Values, rules: Mapping[str, Formula]
) -> dict[str, Formula]:
    """The rules that the rates need, and the constants that are computed from other constants alone."""
    found: dict[str, Formula] = {}
    waiting = [name for rate in rates.values() for name in formulas.names(rate)]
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
    return sources.isdisjoint(system.rates)


def _overview(model: Any, rates: Mapping[str, Formula]) -> str:
    text = f"SBML level {model.getLevel()} version {model.getVersion()}, {counted(len(rates), 'variable')}"
    return f"{text}, {counted(model.getNumReactions(), 'reaction')}, in the file's own units"
