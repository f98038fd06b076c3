"""Radau IIA with seven stages, of order 13, after Hairer and Wanner's Solving Ordinary Differential Equations II.

Its collocation polynomial has the degree of the explicit method's, so both store a path alike, and the error
estimate is of that polynomial's order. The stages lie side by side in vector lanes, and so do the complex
systems into which Newton's iteration splits.

It is our own because no library that installs from wheels on Python 3.11 can call a compiled field without
Python: scikit-sundae and SciPy take Python functions, and sundials4py and numbalsoda have no wheel.
"""

from typing import Any

import numpy as np

from ...common.checks import Array
from ..layout import (
    ABSOLUTE,
    LANES,
    PIECE,
    RADAU_STAGES,
    RELATIVE,
    SLOPE,
    STATE,
    TRIAL,
    Code,
    Guards,
    Path,
    Pattern,
    Record,
    Solver,
)
from .crossings import arm, chatters, fire, is_grain, overshoots
from .explicit import RESOLUTION, STRETCH, find_slope, first_step, within_stride
from .factors import Complex, factorise, get, put, solve
from .interpreter import evaluate, sets_state
from .toolkit import (
    CODE,
    GUARDS,
    METHOD,
    PATH,
    PATTERN,
    REAL,
    RECORD,
    SOLVER,
    TABLE,
    VECTOR,
    WHOLE,
    at,
    copy,
    entry,
    inlined,
    lane,
    load,
    native,
    spread,
    store,
    summed,
)

MOST_ITERATIONS = 14
CONVERGED = 0.01  # of the tolerance: what Newton's iteration may leave
BRISK = 0.02  # a rate of convergence at which the Jacobian is kept for another step
SAFETY, MOST_GROWTH, MOST_SHRINKAGE = 0.85, 6.0, 0.2
KEEP = 1.25  # a step that could grow by less stays as it is, and so do its factors
LAST = RADAU_STAGES - 1


@native
def _find_jacobian(code: Code, memory: Array, path: Path, pattern: Pattern, solver: Solver, t: float) -> None:
    """By one product for each colour of columns."""
    for colour in range(len(pattern.probe_starts) - 1):
        for i in range(0, code.width, LANES):
            store(memory, code.source + i, spread(0.0))
        for k in range(pattern.probe_starts[colour], pattern.probe_starts[colour + 1]):
            memory[code.source + pattern.probes[k]] = 1.0
        evaluate(code, memory, path, t)
        for k in range(pattern.entry_starts[colour], pattern.entry_starts[colour + 1]):
            value = memory[code.result + pattern.entry_rows[k]]
            solver.jacobian[pattern.entries[k]] = value if abs(value) < np.inf else 0.0


@inlined
def _mixed(matrix: Array, values: Any) -> Any:
    """The sum over the lanes k of values[k] times row k of the matrix."""
    total = spread(0.0)
    for k in range(LANES):
        total += spread(lane(values, k)) * load(matrix, LANES * k)
    return total


@native
def _predict(method: Any, solver: Solver, ratio: float) -> None:
    """Continue the last step's polynomial over a step `ratio` times as long. With a ratio of 0, predict no change."""
    nodes = spread(1.0) + spread(ratio) * load(method.nodes, 0)
    for k in range(LANES):
        weights = spread(0.0)
        for n in range(LANES - 1, -1, -1):
            weights = weights * nodes + spread(method.lagrange[k, n])
        store(solver.mixing, LANES * k, weights - spread(1.0 if k == LAST else 0.0))
    for i in range(len(solver.weights)):
        guess = _mixed(solver.mixing, load(solver.previous, LANES * i)) if ratio else spread(0.0)
        store(solver.stages, LANES * i, guess * load(method.used, 0))


@native
def _iterate(
    code: Code,
    memory: Array,
    path: Path,
    work: Array,
    method: Any,
    pattern: Pattern,
    solver: Solver,
    t: float,
    h: float,
) -> float:
    """One Newton step on the stages. Returns its length against the tolerance, or NaN."""
    order, stages, slopes = pattern.order, solver.stages, solver.slopes
    for k in range(RADAU_STAGES):
        for i in range(code.size):
            memory[code.source + at(order, i)] = work[STATE, at(order, i)] + at(stages, LANES * i + k)
        evaluate(code, memory, path, t + method.nodes[k] * h)
        for i in range(code.size):
            slopes[i, k] = at(memory, code.result + at(order, i))
    for i in range(code.size):
        miss = load(slopes, LANES * i) - _mixed(method.differentiation, load(stages, LANES * i)) / spread(h)
        put(solver.right, i, (_mixed(method.split[0], miss), _mixed(method.split[1], miss)))
    if not solve(pattern, solver, _shift(method, h), solver.right):
        return np.nan
    total = spread(0.0)
    for i in range(code.size):
        real, imaginary = get(solver.right, i)
        change = _mixed(method.join[0], real) - _mixed(method.join[1], imaginary)
        store(stages, LANES * i, load(stages, LANES * i) + change)
        change = change * spread(solver.weights[i])
        total += change * change
    return np.sqrt(summed(total) / (RADAU_STAGES * code.size))


@inlined
def _shift(method: Any, h: float) -> Complex:
    return load(method.eigenvalues, 0) / spread(h), load(method.eigenvalues, LANES) / spread(h)


@native
def _converge(
    code: Code,
    memory: Array,
    path: Path,
    work: Array,
    method: Any,
    pattern: Pattern,
    solver: Solver,
    t: float,
    h: float,
) -> tuple[int, float]:
    """The iterations that Newton's method took, or 0 if it failed; and its rate of convergence."""
    before, rate = np.inf, 0.0
    for iteration in range(1, MOST_ITERATIONS + 1):
        length = _iterate(code, memory, path, work, method, pattern, solver, t, h)
        rate = length / before
        if length < 0.1 * CONVERGED or (iteration > 1 and rate < 1 and length * rate < CONVERGED * (1 - rate)):
            return iteration, rate
        if not rate < 1 and (iteration > 2 or not rate < 3):
            return (iteration if length < 0.3 else 0), rate  # rounding can stop a converged iteration
        before = length
    return 0, rate


@native
def _error(work: Array, method: Any, pattern: Pattern, solver: Solver, h: float) -> float:
    """How far the polynomial's slope at the step's start is from the true one, with stiff components damped."""
    for i in range(len(pattern.order)):
        own = summed(load(method.start_slope, 0) * load(solver.stages, LANES * i)) / h
        put(solver.right, i, (spread(work[SLOPE, pattern.order[i]] - own), spread(0.0)))
    if not solve(pattern, solver, _shift(method, h), solver.right):
        return np.nan
    total = 0.0
    for i in range(len(pattern.order)):
        total += (lane(get(solver.right, i)[0], 0) * solver.weights[i]) ** 2
    return np.sqrt(total / len(pattern.order))


@native
def _write_piece(out: Array, work: Array, method: Any, pattern: Pattern, solver: Solver) -> None:
    for i in range(len(pattern.order)):
        coefficients = _mixed(method.to_piece, load(solver.stages, LANES * i))
        out[0, pattern.order[i]] = work[STATE, pattern.order[i]]
        for n in range(1, PIECE):
            out[n, pattern.order[i]] = lane(coefficients, n)


@entry(CODE, VECTOR, CODE, VECTOR, PATH, TABLE, METHOD, PATTERN, SOLVER, *[REAL] * 5, WHOLE, RECORD, GUARDS)
def advance(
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
) -> tuple[int, float, float]:
    """As the explicit method's. `linear` multiplies by the Jacobian of `code`, and is `code` if that is linear."""
    method, kept, width, rows = methods[0], solver.kept[0], code.width, record.values.shape[1]
    resetting = len(guards.held) > 0
    if resetting and not fire(code, memory, path, work, guards, t):
        return 0, t, 0.0
    find_slope(code, memory, path, work, t)
    arm(code, memory, guards)
    switching, clock = len(guards.values) > 0, guards.clock[0]
    if h == 0.0:
        h, kept.last_step, kept.stale = 1e-2 * first_step(work, 0, code.size, 1), 0.0, True
    steps, growth, fresh = 0, MOST_GROWTH, False
    while steps < limit and t < end:
        h = within_stride(path, t, min(h, longest), stride)
        if not h > RESOLUTION * t + 1e-300:
            return steps, t, 0.0
        arrives = t + STRETCH * min(h, clock.cap) >= end
        dt, cut_short = end - t if arrives else (t + min(h, clock.cap)) - t, arrives or clock.cap < h
        if kept.stale:
            if not sets_state(path):
                copy(linear_memory, 0, work, STATE * width, width)
            _find_jacobian(linear, linear_memory, path, pattern, solver, t + 0.5 * dt)
            kept.stale, kept.factorised, fresh = False, 0.0, True
        if abs(dt - kept.factorised) > 1e-3 * dt:
            factorise(pattern, solver, _shift(method, dt))
            kept.factorised = dt
        for i in range(code.size):
            place = pattern.order[i]
            solver.weights[i] = 1.0 / (work[ABSOLUTE, place] + work[RELATIVE, place] * abs(work[STATE, place]))
        _predict(method, solver, dt / kept.last_step if dt < 2 * kept.last_step else 0.0)
        if is_grain(guards, t, h, dt):  # across a jump, Newton's equations may have no solution
            iterations, rate = 1, 0.0
            for i in range(code.size):
                store(solver.stages, LANES * i, spread(dt * work[SLOPE, pattern.order[i]]) * load(method.nodes, 0))
        else:
            iterations, rate = _converge(code, memory, path, work, method, pattern, solver, t, dt)
        if not iterations:
            if fresh:
                h, growth = 0.4 * min(h, dt), 1.0
            kept.stale = not fresh or sets_state(path)
            continue
        for i in range(code.size):
            work[TRIAL, pattern.order[i]] = work[STATE, pattern.order[i]] + solver.stages[i, LAST]
        if switching and overshoots(code, memory, path, work, guards, t, h, dt):
            continue
        error = _error(work, method, pattern, solver, dt)
        factor = SAFETY / np.sqrt(np.sqrt(np.sqrt(error + 1e-30)))
        if not error < 1.0 and not clock.crossed:
            h, growth = min(h, dt) * (factor if MOST_SHRINKAGE < factor < 1.0 else MOST_SHRINKAGE), 1.0
            continue
        t = end if arrives else t + dt
        if rows == PIECE:
            _write_piece(record.values[steps], work, method, pattern, solver)
        copy(work, STATE * width, work, TRIAL * width, width)
        if resetting and clock.crossed and not fire(code, memory, path, work, guards, t):
            return steps, t, 0.0
        if rows:
            record.times[steps] = t
        if rows == 1:
            copy(record.values[steps], 0, work, STATE * width, width)
        copy(solver.previous, 0, solver.stages, 0, LANES * code.size)
        find_slope(code, memory, path, work, t)
        factor = min(growth, factor, 1.0 if iterations > MOST_ITERATIONS - 5 else MOST_GROWTH)
        kept.last_step, kept.stale, fresh = dt, rate > BRISK or iterations > 3 or clock.crossed, False
        h = max(dt * (1.0 if 1.0 < factor < KEEP and not kept.stale else factor), h if cut_short else 0.0)
        steps, growth = steps + 1, MOST_GROWTH
        if switching and chatters(code, memory, guards, t, h, dt):
            return steps, t, 0.0
    return steps, t, h
