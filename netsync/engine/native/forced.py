"""Either method under a forcing that changes from one interval of time to the next. No step spans a change."""

import numpy as np

from ...common.checks import Array
from ..layout import STATE, Code, Forcing, Guards, Path, Pattern, Record, Solver
from . import explicit, implicit
from .toolkit import FORCING, entry, inlined, native

_explicit, _implicit = native(explicit.advance.function), native(implicit.advance.function)


@inlined
def _hold(work: Array, forcing: Forcing, t: float) -> float:
    """Set the values for the interval that t is in, and return its end; t itself if the table ends before it."""
    k = int(np.floor(t / forcing.interval))
    if (k + 1) * forcing.interval <= t:  # the division rounded down
        k += 1
    if not 0 <= k - forcing.first < len(forcing.values):
        return t
    for n in range(len(forcing.places)):
        work[STATE, forcing.places[n]] = forcing.values[k - forcing.first, n]
    return (k + 1) * forcing.interval


@entry(*explicit.advance.signature, FORCING)
def advance_explicitly(
    code: Code,
    memory: Array,
    path: Path,
    work: Array,
    tableau: Array,
    t: float,
    h: float,
    end: float,
    longest: float,
    stride: float,
    limit: int,
    record: Record,
    guards: Guards,
    forcing: Forcing,
) -> tuple[int, float, float]:
    steps = 0
    while steps < limit:
        stop = min(end, _hold(work, forcing, t))
        if stop <= t:
            break
        rest = Record(record.times[steps:], record.values[steps:])
        more, t, h = _explicit(
            code, memory, path, work, tableau, t, h, stop, longest, stride, limit - steps, rest, guards
        )
        steps += more
        if h == 0.0:
            break
    return steps, t, h


@entry(*implicit.advance.signature, FORCING)
def advance_implicitly(
    code: Code,
    memory: Array,
    linear: Code,
    linear_memory: Array,
    path: Path,
    work: Array,
    methods: Array,
    pattern: Pattern,
    solver: Solver,
    t: float,
    h: float,
    end: float,
    longest: float,
    stride: float,
    limit: int,
    record: Record,
    guards: Guards,
    forcing: Forcing,
) -> tuple[int, float, float]:
    steps, system = 0, (code, memory, linear, linear_memory, path, work, methods, pattern, solver)
    while steps < limit:
        stop = min(end, _hold(work, forcing, t))
        if stop <= t:
            break
        rest = Record(record.times[steps:], record.values[steps:])
        more, t, h = _implicit(*system, t, h, stop, longest, stride, limit - steps, rest, guards)
        steps += more
        if h == 0.0:
            break
    return steps, t, h
