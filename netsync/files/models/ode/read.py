"""An XPPAUT file as an element. The file is parsed, and nothing in it is run."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

from ....errors import InputError
from ....model.element import MAX_VARIABLES, Element
from ...text import read_text
from .declarations import Model, declared
from .expansion import Expansion, require_plain_remainders
from .lines import statements
from .remarks import Surprises, fail
from .safeguards import require_a_flow, require_forgotten, require_harmless_folds, require_no_resets
from .stimuli import Fate, settled
from .terms import Term, constant, names_in, within, written

MAX_BYTES = 2_000_000


def read_ode(path: Path) -> Element:
    """The differential equations of an .ode file, with its parameters and initial values, as XPPAUT reads them."""
    surprises = Surprises(path.name)
    model = declared(statements(read_text(path, limit=MAX_BYTES)[0], surprises), surprises)
    require_a_flow(model)
    variables = model.of_kind("variable")
    if not 0 < len(variables) <= MAX_VARIABLES:
        raise InputError(f"It has {len(variables):,} differential equations, and an element has 1 to {MAX_VARIABLES}.")
    expansion = Expansion(model, surprises)
    timed = {variable.name: expansion.whole(variable) for variable in variables}
    require_no_resets(model, timed)
    initial = _initial(model, surprises)
    rates, fates = _afterwards(model, timed, initial)
    require_plain_remainders(*rates.values())
    require_harmless_folds(model, rates, initial)

    used = names_in("parameter", *rates.values())
    held = expansion.held.union(*(fate.held for fate in fates.values()))
    idle = (names_in("parameter", *timed.values()) | held) - used
    values = {one.name: one.value for one in model.of_kind("parameter") if one.name not in idle}
    return Element(
        {name: written(rate) for name, rate in rates.items()},
        parameters={name: value for name, value in values.items() if name not in held},
        initial=initial,
        definitions={name: repr(value) for name, value in values.items() if name in held} | _definitions(model, rates),
        name=path.stem,
        reading=_reading(model, fates, idle - expansion.held, (held & used) | expansion.held),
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
    model: Model, timed: Mapping[str, Term], initial: Mapping[str, float]
) -> tuple[dict[str, Term], dict[str, Fate]]:
    """The rates without t, and the fate of each that had it."""
    frozen = {name: initial[name] for name, rate in timed.items() if rate.kind == "number" and rate.value == 0}
    rates, fates = dict(timed), {}
    for name, rate in timed.items():
        if rate.timed:
            rates[name], fates[name] = settled(rate, frozen)
    if driven := {name: model.names[name.lower()].line for name, fate in fates.items() if fate.acts}:
        require_forgotten(rates, initial, driven)
    return rates, fates


def _definitions(model: Model, rates: Mapping[str, Term]) -> dict[str, str]:
    """Those that the equations use, in the file's order."""
    formulas = {term.name: term.parts[0] for term in within(*rates.values()) if term.kind == "named"}
    return {one.name: written(formulas[one.name]) for one in model.names.values() if one.name in formulas}


def _reading(model: Model, fates: Mapping[str, Fate], idle: set[str], held: set[str]) -> str:
    remarks = []
    if off := [name for name, fate in fates.items() if not fate.acts]:
        remarks.append(f"the stimulus in t on {_listed(off)} is off at the file's parameters")
    if ended := [name for name, fate in fates.items() if fate.acts]:
        remarks.append(
            f"the stimulus in t on {_listed(ended)} is taken as it stands afterwards, from the file's initial values"
        )
    if idle:
        remarks.append(f"left out, as they only serve the stimulus: {_listed(sorted(idle))}")
    if held:
        remarks.append(f"fixed at the file's values, as they shape the equations: {_listed(sorted(held))}")
    if model.has_sets:
        remarks.append("the file's named sets are not applied")
    return "; ".join(["XPPAUT file", *remarks])


def _listed(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
