"""Refusals that need the whole model: its options, its folds and its past."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ....common.checks import Array
from ..events import Event
from ..terms import Term, evaluated, names_in, within
from .declarations import Model
from .formulas import NUMBER
from .remarks import Surprises, fail, quoted, refuse

_SAME_RATE = 1e-3  # files give 2 pi to a few digits


def require_a_flow(model: Model) -> None:
    for line, name, value in model.options:
        if name.startswith("meth") and value.startswith("d"):
            refuse(line, f"A map (@ {name}={value})")
        if name == "dt" and value.startswith("-"):
            fail(line, "A negative dt runs the equations backward. Change their signs instead.")


def checked_past(
    model: Model, rates: Mapping[str, Term], start: Mapping[str, float], surprises: Surprises
) -> list[str]:
    """The delayed variables whose past is not their start. XPPAUT takes it from x(0)= alone, and otherwise as 0."""
    delays = {one.parts[0].name: one.line for one in within(*rates.values()) if one.kind == "delay"}
    longest = [re.match(NUMBER, value) for _, name, value in model.options if name == "delay"]
    if delays and not any(found and float(found[0]) > 0 for found in longest):
        fail(min(delays.values()), "XPPAUT ignores a delay unless the file gives the longest, as in @ delay=10.")
    others = []
    for name, line in delays.items():
        past = model.pasts.get(name.lower(), "0")
        if not re.fullmatch(rf"[+-]?{NUMBER}", past) or float(past) != start[name]:
            others.append(name)
            message = (
                f"XPPAUT takes the past of {name} as {quoted(past)}, and here it is its start, {start[name]:g}. "
                "That changes the transient, and may choose another attractor."
            )
            surprises.add(line, "past", message)
    return others


def _states(initial: Mapping[str, float], count: int) -> dict[str, Array]:
    """Scattered about the initial state, the same at every call."""
    random = np.random.default_rng(0)
    return {name: x * random.uniform(0.5, 1.5, count) + random.uniform(0, 0.3, count) for name, x in initial.items()}


def _sampled(rates: Mapping[str, Term], states: Mapping[str, Array], count: int) -> Array:
    return np.column_stack([np.broadcast_to(evaluated(rate, states), count) for rate in rates.values()])


def require_harmless_folds(
    model: Model, rates: Mapping[str, Term], events: Sequence[Event], initial: Mapping[str, float]
) -> None:
    """XPPAUT wraps a folded variable round, which is a reset unless the equations have that period in it."""
    periods = [re.match(NUMBER, value) for _, name, value in model.options if name.startswith("tor_per")]
    period = float(periods[-1][0]) if periods and periods[-1] else 2 * math.pi
    spellings, count = {name.lower(): name for name in rates}, 20
    folded = {spellings[value]: line for line, name, value in model.options if name == "fold" and value in spellings}
    states = _states(initial, count)
    delays = [one for one in within(*rates.values()) if one.kind == "delay"]
    exposed = names_in("variable", *delays, *(term for event in events for term in event.terms))
    for name, line in folded.items():
        if name in exposed:
            refuse(line, f"A fold of a variable that a global or a delay reads (@ fold={name})")
        users = {key: rate for key, rate in rates.items() if key == name or name in names_in("variable", rate)}
        before, after = _sampled(users, states, count), _sampled(users, states | {name: states[name] + period}, count)
        with np.errstate(all="ignore"):
            if not np.all(np.abs(after - before) <= _SAME_RATE * np.abs(before).max(axis=0)):
                refuse(line, f"A reset (@ fold={name}, though the equations are not periodic in {name})")
