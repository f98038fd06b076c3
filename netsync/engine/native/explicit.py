"""Dormand and Prince's 8(5,3) method, with SciPy's coefficients and Hairer, Norsett and Wanner's step control.

The stepper is our own because a library's would cost either a call into Python at every stage (SciPy, about
six times slower) or ten seconds of compiling in every new process (CyRK).
"""

from typing import Any

import numpy as np

from ...common.checks import Array
from ..layout import (
    ABSOLUTE,
    END_SLOPE,
    FIFTH_ESTIMATE,
    FIRST_COEFFICIENT,
    LANES,
    LAST_STAGE,
    PIECE,
    RELATIVE,
    SLOPE,
    STAGES,
    STATE,
    THIRD_ESTIMATE,
    TRIAL,
    ZEROS,
    Code,
    Guards,
    Path,
    Record,
)
from .crossings import arm, chatters, dips, fire, overshoots
from .interpreter import evaluate, piece_at
from .teams import meet, pooled
from .toolkit import (
    CODE,
    GUARDS,
    PATH,
    REAL,
    RECORD,
    TABLE,
    TABLEAU,
    VECTOR,
    WHOLE,
    Lanes,
    at,
    copy,
    entry,
    inlined,
    larger,
    load,
    magnitude,
    native,
    spread,
    store,
    summed,
)

SAFETY = 0.9  # of the step that the error estimate allows
MOST_GROWTH, MOST_SHRINKAGE = 10.0, 0.2  # of a step, against the one before
STRETCH = 1.01  # a step may be this much longer if it then reaches the end
RESOLUTION = 4e-16  # of a time; a shorter step would not move it
SUDDEN = 1e-12  # of a time; a shorter step loses digits in being added to it
MOST_SUDDEN = 5000  # such steps in a row


@inlined
def copy_parts(parts: Array, target: Array, to: int, source: Array, start: int) -> None:
    for part in parts:
        copy(target, to + part[0], source, start + part[0], part[1] - part[0])


@inlined
def combine(part: Array, out: Array, start: int, work: Array, base: int, combination: Any, h: Lanes) -> None:
    """out = work[base] + h * (a weighted sum of the stages)"""
    width, weights = work.shape[1], combination.weights
    first, stop, blocked = combination.first, combination.stop, part[1] - (part[1] - part[0]) % (4 * LANES)
    for i in range(part[0], blocked, 4 * LANES):  # four sums at once, so that none waits for its own last term
        a = b = c = d = spread(0.0)
        for row in range(first, stop):
            weight, k = spread(at(weights, row)), row * width + i
            a += weight * load(work, k)
            b += weight * load(work, k + LANES)
            c += weight * load(work, k + 2 * LANES)
            d += weight * load(work, k + 3 * LANES)
        k = base * width + i
        store(out, start + i, load(work, k) + h * a)
        store(out, start + i + LANES, load(work, k + LANES) + h * b)
        store(out, start + i + 2 * LANES, load(work, k + 2 * LANES) + h * c)
        store(out, start + i + 3 * LANES, load(work, k + 3 * LANES) + h * d)
    for i in range(blocked, part[1], LANES):
        total = spread(0.0)
        for row in range(first, stop):
            total += spread(at(weights, row)) * load(work, row * width + i)
        store(out, start + i, load(work, base * width + i) + h * total)


@inlined
def find_slope(code: Code, memory: Array, path: Path, work: Array, t: float) -> None:
    width, parts = code.width, code.team.parts
    copy_parts(parts, memory, code.source, work, STATE * width)
    evaluate(code, memory, path, t)
    copy_parts(parts, work, SLOPE * width, memory, code.result)


@inlined
def take_stages(
    code: Code,
    memory: Array,
    path: Path,
    work: Array,
    stages: Array,
    t: float,
    dt: float,
    h: Lanes,
    sides: Array,
    nearest: Array,
) -> None:
    """`h` is the step in each lane. Only a path needs the times, `t` and `dt`. `Guards` explains `nearest`."""
    width, parts = code.width, code.team.parts
    for k in range(len(nearest)):
        nearest[k] = abs(sides[k])
    for stage in stages:
        for part in parts:
            combine(part, memory, code.source, work, STATE, stage, h)
        evaluate(code, memory, path, t + stage.time * dt)
        copy_parts(parts, work, stage.row * width, memory, code.result)
        for k in range(len(nearest)):
            value = at(memory, code.guards + k)
            nearest[k] = min(nearest[k], value if sides[k] >= 0 else -value)
        if stage.row == END_SLOPE:
            copy_parts(parts, work, TRIAL * width, memory, code.source)


@inlined
def squared_errors(code: Code, work: Array, tableau: Array, h: Lanes) -> tuple[Lanes, Lanes]:
    """The two estimates against the tolerance, summed in each lane. A slope that is not finite makes them NaN."""
    width, parts = code.width, code.team.parts
    fine, coarse = tableau[FIFTH_ESTIMATE], tableau[THIRD_ESTIMATE]
    fifth, third = spread(0.0), spread(0.0)
    for part in parts:
        for i in range(part[0], part[1], LANES):
            high = low = spread(0.0) * load(work, END_SLOPE * width + i)
            for row in range(fine.first, fine.stop):  # the other uses the same stages
                slope = load(work, row * width + i)
                high += spread(at(fine.weights, row)) * slope
                low += spread(at(coarse.weights, row)) * slope
            size = larger(magnitude(load(work, STATE * width + i)), magnitude(load(work, TRIAL * width + i)))
            weight = h / (load(work, ABSOLUTE * width + i) + load(work, RELATIVE * width + i) * size)
            fifth += (weight * high) * (weight * high)
            third += (weight * low) * (weight * low)
    return pooled(code.team, fifth, third)


@inlined
def judge(fifth: float, third: float, size: int) -> tuple[bool, float]:
    """Whether a step with these squared errors stands, and the factor for the next."""
    error = fifth / np.sqrt((fifth + 0.01 * third) * size + 1e-300)
    factor = SAFETY / np.sqrt(np.sqrt(np.sqrt(error + 1e-30)))
    if error < 1.0 and third < np.inf:
        return True, factor
    return False, factor if MOST_SHRINKAGE < factor < 1.0 else MOST_SHRINKAGE


@native
def first_step(work: Array, start: int, stop: int, stride: int) -> float:
    """A hundredth of the time in which the fastest of these components changes by its own size."""
    speed = 1e-300
    for i in range(start, stop, stride):
        size = work[ABSOLUTE, i] / work[RELATIVE, i] + abs(work[STATE, i])
        speed = max(speed, abs(work[SLOPE, i]) / size)
    return 0.01 / speed


@native
def within_stride(path: Path, t: float, h: float, stride: float) -> float:
    """h, cut so that it enters no step of the stored path that is over `stride` times shorter.

    A steep switch is a narrow spike in the Jacobian. It can lie between a step's stages, where no error
    estimate sees it; but the path's own steps were short there.
    """
    knots, steps = path.knots, len(path.knots) - 1
    if steps < 1:
        return h
    now = knots[steps] - t if path.backward else t
    k = piece_at(knots, now)
    while 0 <= k < steps and (ahead := now - knots[k + 1] if path.backward else knots[k] - now) < h:
        if k < steps - 1:  # the last piece is short only because the period ends
            h = min(h, max(ahead, stride * (knots[k + 1] - knots[k]), 1e-14 * t))
        k += -1 if path.backward else 1
    return h


@native
def _write_piece(part: Array, out: Array, work: Array, tableau: Array, dt: float) -> None:
    width, h = work.shape[1], spread(dt)
    for i in range(part[0], part[1], LANES):
        before, slope = load(work, STATE * width + i), load(work, SLOPE * width + i)
        change = load(work, TRIAL * width + i) - before
        store(out, i, before)
        store(out, width + i, change)
        store(out, 2 * width + i, h * slope - change)
        store(out, 3 * width + i, change + change - h * (slope + load(work, END_SLOPE * width + i)))
    for k in range(4):
        combine(part, out[4 + k], 0, work, ZEROS, tableau[FIRST_COEFFICIENT + k], h)


@entry(CODE, VECTOR, PATH, TABLE, TABLEAU, REAL, REAL, REAL, REAL, REAL, WHOLE, RECORD, GUARDS)
def advance(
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
) -> tuple[int, float, float]:
    """Take up to `limit` steps toward `end`; return (steps, t, next h), with h = 0 after a breakdown."""
    width, rows, parts = code.width, record.values.shape[1], code.team.parts
    stages = tableau[1 : STAGES if rows == PIECE else LAST_STAGE + 1]
    resetting = len(guards.held) > 0
    if resetting and not fire(code, memory, path, work, guards, t):
        return 0, t, 0.0
    find_slope(code, memory, path, work, t)
    meet(code.team)
    arm(code, memory, guards)
    switching, clock = len(guards.values) > 0, guards.clock[0]
    h = h or first_step(work, 0, code.size, 1)
    steps, growth = 0, MOST_GROWTH
    while steps < limit and t < end:
        h = within_stride(path, t, min(h, longest), stride)
        # The spike before a reset can be too sudden for the clock to show. The state goes on while time stands still.
        is_sudden = resetting and h < SUDDEN * t
        clock.sudden = clock.sudden + 1 if is_sudden else 0
        if not h > (0.0 if is_sudden else RESOLUTION * t) + 1e-300 or clock.sudden > MOST_SUDDEN:
            return steps, t, 0.0
        arrives = t + STRETCH * min(h, clock.cap) >= end
        dt, cut_short = end - t if arrives else (t + min(h, clock.cap)) - t, arrives or clock.cap < h
        if is_sudden and not arrives:
            dt = min(h, clock.cap)
        take_stages(code, memory, path, work, stages, t, dt, spread(dt), guards.values, guards.nearest)
        fifth, third = squared_errors(code, work, tableau, spread(dt))
        stands, factor = judge(summed(fifth), summed(third), code.size)
        if switching and overshoots(code, memory, path, work, guards, t, h, dt):
            continue
        if resetting and dips(code, memory, guards, t, h, dt):
            h, growth = dt / 2, 1.0
            continue
        if not stands and (is_sudden or not clock.crossed):
            # Near a singularity dt is a few ulps of t, and rounding would undo a cut made from dt alone.
            h, growth = min(h, dt) * factor, 1.0
            continue
        t = end if arrives else t + dt
        if rows == PIECE:
            for part in parts:
                _write_piece(part, record.values[steps], work, tableau, dt)
        copy_parts(parts, work, STATE * width, work, TRIAL * width)
        copy_parts(parts, work, SLOPE * width, work, END_SLOPE * width)
        if resetting and clock.crossed:
            if not fire(code, memory, path, work, guards, t):
                return steps, t, 0.0
            copy_parts(parts, work, SLOPE * width, memory, code.result)
        if rows:
            record.times[steps] = t
        if rows == 1:
            copy_parts(parts, record.values[steps], 0, work, STATE * width)
        h, growth = max(dt * min(growth, factor), h if cut_short else 0.0), MOST_GROWTH
        steps += 1
        if is_sudden and clock.crossed:
            h = first_step(work, 0, code.size, 1)
        if switching and chatters(code, memory, guards, t, h, dt):
            return steps, t, 0.0
    return steps, t, h
