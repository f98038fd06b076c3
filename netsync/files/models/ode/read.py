"""An XPPAUT file as an element. The file is parsed, and nothing in it is run."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from ....common.checks import known_names
from ....errors import InputError
from ....model.element import MAX_VARIABLES, Element
from ...text import read_text
from .. import protocol
from ..forcing import ADVICE, forced
from ..stimuli import Fate, LastingError, settled
from ..terms import Term, constant, names_in, with_time, within, written
from .declarations import Model, declared
from .equations import equations_of
from .events import switched_parameters
from .expansion import Expansion, require_plain_remainders
from .formulas import NUMBER
from .lines import statements
from .remarks import Surprises, fail
from .safeguards import checked_past, require_a_flow, require_harmless_folds

MAX_BYTES = 2_000_000
NEVER = 1e8  # a time of this size is how a file switches a stimulus off, if it does not say how long it runs


def read_ode(path: Path, parameters: Mapping[str, float], given: Mapping[str, float], forcing: bool) -> Element:
    """The differential equations of an .ode file, as XPPAUT reads them. These values replace the file's own."""
    surprises = Surprises(path.name)
    model = declared(statements(read_text(path, limit=MAX_BYTES)[0], surprises), surprises)
    require_a_flow(model)
    variables = model.of_kind("variable")
    if not 0 < len(variables) <= MAX_VARIABLES:
        raise InputError(f"It has {len(variables):,} differential equations, and an element has 1 to {MAX_VARIABLES}.")
    for name, value in known_names(parameters, [one.name for one in model.of_kind("parameter")], "parameter").items():
        model.names[name.lower()] = replace(model.names[name.lower()], value=value)

    expansion = Expansion(model, surprises)
    beginning, duration = _run_of(model)
    end = NEVER if duration == math.inf else duration
    initial = {**_initial(model, surprises), **known_names(given, [one.name for one in variables], "variable")}
    timed, frozen, plan, reported = equations_of(model, expansion, initial, beginning, end)
    start: Mapping[str, float] = plan.start
    other_pasts = checked_past(model, timed, start, surprises)
    inputs = None
    try:
        rates, fates = _afterwards(timed, frozen, end)
    except LastingError as error:
        if not forcing:
            why = "it is not off at the file's parameters, and is not seen to end"
            fail(error.line, f"Forcing in t lasts: {why}. {ADVICE}")
        expansion = Expansion(model, surprises, names_inputs=True)
        timed, frozen, plan, reported = equations_of(model, expansion, initial, beginning, end)
        inputs = forced(timed, model.names, frozen, beginning=beginning, end=end, stimuli=plan.stimuli)
        require_plain_remainders(*inputs.sources)
        rates = inputs.rates
        fates = {}
    require_plain_remainders(*rates.values())
    require_harmless_folds(model, rates, plan.events, start)

    remarks = []
    acting = [timed[name] for name, fate in fates.items() if fate.acts]
    moments = inputs.moments if inputs else protocol.moments_of(acting, frozen, end, plan.stimuli)
    if len(moments):
        clock = protocol.free_name(one.name for one in model.names.values())
        # Under forcing the last moment is a whole period, where the run is to stop.
        stop = math.inf if inputs else duration
        start, remark = protocol.run(
            _with_a_clock(model, timed, start, clock), plan.during(clock), clock, moments, stop
        )
        remarks.append(remark)

    used = names_in("parameter", *rates.values()) | {*plan.names}
    held = expansion.held.union(*(fate.held for fate in fates.values()))
    held |= inputs.held if inputs else set()
    idle = (names_in("parameter", *timed.values()) | held) - used
    switched = [one.name for one in switched_parameters(model)]
    values = {one.name: one.value for one in model.of_kind("parameter") if one.name not in {*idle, *switched}}
    was_run = bool(remarks and fates)
    if inputs:
        remarks += inputs.remarks()
        values |= inputs.means
        if still := sorted(names_in("variable", *inputs.sources)):
            remarks.append(f"the forcing is that at the initial values of {_listed(still)}, which never change")
    remarks += _remarks(model, fates, idle - expansion.held, (held & used) | expansion.held, was_run=was_run)
    remarks += plan.remarks()
    if reported:
        remarks.append(f"left out, as events only report them: {_listed(reported)}")
    if other_pasts:
        remarks.append(f"the past of {_listed(other_pasts)} is the initial value, which in XPPAUT it is not")
    values |= {name: start[name] for name in plan.constants}
    return Element(
        {name: written(rate) for name, rate in rates.items() if name not in plan.constants},
        parameters={name: value for name, value in values.items() if name not in held},
        initial={name: value for name, value in start.items() if name not in plan.constants},
        resets=plan.afterwards(start),
        initial_sources=plan.sources - held,
        definitions={name: repr(value) for name, value in values.items() if name in held} | _definitions(model, rates),
        name=path.stem,
        reading="; ".join(["XPPAUT file", *remarks]),
        forcing=inputs.signals if inputs else None,
    )


def _run_of(model: Model) -> tuple[float, float]:
    """When the file's run begins, and how long it lasts. That is infinite if the file does not say."""
    stated = {name: re.match(rf"[+-]?{NUMBER}", value) for _, name, value in model.options}
    beginning, duration = (float(found[0]) if (found := stated.get(name)) else 0.0 for name in ("t0", "total"))
    return beginning, duration if duration > 0 else math.inf


def _with_a_clock(model: Model, timed: Mapping[str, Term], initial: Mapping[str, float], clock: str) -> Element:
    time = Term("parameter", 0, name=clock)
    rates = {name: with_time(rate, time) for name, rate in timed.items()}
    return Element(
        {name: written(rate) for name, rate in rates.items()},
        parameters={one.name: one.value for one in model.of_kind("parameter") if one.name not in timed} | {clock: 0.0},
        initial=initial,
        definitions=_definitions(model, rates),
    )


def _initial(model: Model, surprises: Surprises) -> dict[str, float]:
    """The formula of an array, x[1..n](0)=..., is evaluated, and overrides other values."""
    initial = {variable.name: 0.0 for variable in model.of_kind("variable")}
    expansion = Expansion(model, surprises)
    for key, given in (model.initial | model.initial_formulas).items():
        target, value = model.names.get(key), given.value
        if target is None or target.kind != "variable":
            surprises.add(given.line, "initial", f"{given.name} is not a variable, so its initial value is not used.")
            continue
        if given.kind == "derived":
            formula = expansion.whole(given)
            require_plain_remainders(formula)
            if not formula.is_constant or not math.isfinite(value := constant(formula)):
                fail(given.line, f"The initial value of {given.name} must be finite, and depend on parameters only.")
        initial[target.name] = value
    return initial


def _afterwards(
    timed: Mapping[str, Term], frozen: Mapping[str, float], end: float
) -> tuple[dict[str, Term], dict[str, Fate]]:
    """The rates without t, and the fate of each that had it."""
    rates = dict(timed)
    fates = {}
    for name, rate in timed.items():
        if rate.timed:
            rates[name], fates[name] = settled(rate, frozen, end)
    return rates, fates


def _definitions(model: Model, rates: Mapping[str, Term]) -> dict[str, str]:
    """Those that the equations use, in the file's order."""
    formulas = {term.name: term.parts[0] for term in within(*rates.values()) if term.kind == "named"}
    return {one.name: written(formulas[one.name]) for one in model.names.values() if one.name in formulas}


def _remarks(model: Model, fates: Mapping[str, Fate], idle: set[str], held: set[str], was_run: bool) -> list[str]:
    remarks = []
    if was_run:
        remarks.append(f"the stimulus on {_listed(fates)} keeps the value that it has when the protocol ends")
    elif fates:
        remarks.append(f"the stimulus on {_listed(fates)} is off, or does not change, in the file's run")
    if idle:
        remarks.append(f"left out, as they only serve the stimulus: {_listed(sorted(idle))}")
    if held:
        remarks.append(f"fixed at the file's values, as they shape the equations: {_listed(sorted(held))}")
    if model.has_sets:
        remarks.append("the file's named sets are not applied")
    return remarks


def _listed(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
