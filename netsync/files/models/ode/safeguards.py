"""Refusals that need the whole model: its options and its events."""

import math
import re
from collections.abc import Mapping

import numpy as np

from ....common.checks import Array
from ..terms import Term, evaluated, names_in
from .declarations import Model
from .formulas import NUMBER
from .remarks import fail, refuse

_SAME_RATE = 1e-3  # files give 2 pi to a few digits


def require_a_flow(model: Model) -> None:
    for line, name, value in model.options:
        if name.startswith("meth") and value.startswith("d"):
            refuse(line, f"A map (@ {name}={value})")
        if name == "dt" and value.startswith("-"):
            fail(line, "A negative dt runs the equations backward. Change their signs instead.")


def require_no_resets(model: Model, rates: Mapping[str, Term]) -> None:
    """An event may only steer the output, or set a parameter that no equation uses."""
    unused = {one.name for one in model.of_kind("parameter")} - names_in("parameter", *rates.values())
    harmless = {"out_put", "arret", *(name.lower() for name in unused)}
    for line, targets in model.events:
        if not targets or not set(targets) <= harmless:
            refuse(line, "A reset at an event (global)")


def _states(initial: Mapping[str, float], count: int) -> dict[str, Array]:
    """Scattered about the initial state, the same at every call."""
    random = np.random.default_rng(0)
    return {name: x * random.uniform(0.5, 1.5, count) + random.uniform(0, 0.3, count) for name, x in initial.items()}


def _sampled(rates: Mapping[str, Term], states: Mapping[str, Array], count: int) -> Array:
    return np.column_stack([np.broadcast_to(evaluated(rate, states), count) for rate in rates.values()])


def require_harmless_folds(model: Model, rates: Mapping[str, Term], initial: Mapping[str, float]) -> None:
    """XPPAUT wraps a folded variable round, which is a reset unless the equations have that period in it."""
    periods = [re.match(NUMBER, value) for _, name, value in model.options if name.startswith("tor_per")]
    period = float(periods[-1][0]) if periods and periods[-1] else 2 * math.pi
    spellings, count = {name.lower(): name for name in rates}, 20
    folded = {spellings[value]: line for line, name, value in model.options if name == "fold" and value in spellings}
    states = _states(initial, count)
    for name, line in folded.items():
        users = {key: rate for key, rate in rates.items() if key == name or name in names_in("variable", rate)}
        before, after = _sampled(users, states, count), _sampled(users, states | {name: states[name] + period}, count)
        with np.errstate(all="ignore"):
            if not np.all(np.abs(after - before) <= _SAME_RATE * np.abs(before).max(axis=0)):
                refuse(line, f"A reset (@ fold={name}, though the equations are not periodic in {name})")
