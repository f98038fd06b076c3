"""Many starts of one system by the explicit method: one start in each vector lane, each with its own step size.

A row of the work array holds LANES values for each component. A start that is done hands its lane to the
next, and no lane affects another, so a start's result does not depend on its company.
"""

from typing import Any

import numpy as np

from ...common.checks import Array
from ..layout import END_SLOPE, LANES, LAST_STAGE, SLOPE, STAGES, STATE, TRIAL, Code, Crowd, Inputs
from .explicit import MOST_GROWTH, RESOLUTION, STRETCH, combine, first_step, judge, squared_errors
from .interpreter import run
from .lane_inputs import IDLE, hold_noise, read_pasts, store_pasts
from .toolkit import (
    CODE,
    CROWD,
    INPUTS,
    REAL,
    TABLE,
    TABLEAU,
    VECTOR,
    WHOLE,
    Lanes,
    choose,
    copy,
    entry,
    inlined,
    lane,
    load,
    native,
    spread,
    store,
    with_lane,
)


@inlined
def _is_done(clock: Any, crowd: Crowd) -> bool:
    return clock.broken or clock.waits or clock.sample == len(crowd.times) or clock.steps >= crowd.most_steps


@native
def _take_out(out: Array, work: Array, row: int, k: int) -> None:
    for i in range(len(out)):
        out[i] = work[row, LANES * i + k]


@native
def _fill_lanes(work: Array, crowd: Crowd, waiting: int) -> int:
    """Give each idle lane a start that is not done, from `waiting` on. Returns the first that still waits."""
    for k in range(LANES):
        while crowd.seats[k] == IDLE and waiting < len(crowd.clocks):
            if not _is_done(crowd.clocks[waiting], crowd):
                crowd.seats[k] = waiting
                for i in range(crowd.states.shape[1]):
                    work[STATE, LANES * i + k] = crowd.states[waiting, i]
            waiting += 1
    return waiting


@inlined
def _next_step(clock: Any, end: float, longest: float) -> float:
    clock.h = min(clock.h, longest)
    clock.broken = not clock.h > RESOLUTION * clock.t + 1e-300
    clock.arrives = clock.t + STRETCH * clock.h >= end
    return end - clock.t if clock.arrives else (clock.t + clock.h) - clock.t


@inlined
def _keep_time(clock: Any, dt: float, end: float, stands: bool, factor: float) -> None:
    if stands:
        clock.t = end if clock.arrives else clock.t + dt
        clock.h = max(dt * min(1.0 if clock.rejected else MOST_GROWTH, factor), clock.h if clock.arrives else 0.0)
    else:
        clock.h = min(clock.h, dt) * factor
    clock.rejected = not stands
    clock.steps += 1


@native
def _evaluate(code: Code, memory: Array, work: Array, crowd: Crowd, inputs: Inputs, stage: Any, dt: Lanes) -> None:
    """The slopes of one stage. That of the first is the slope at the state itself."""
    combine(code.team.parts[0], memory, code.source, work, STATE, stage, dt)
    if stage.row == END_SLOPE:
        copy(work, TRIAL * code.width, memory, code.source, code.width)
    if len(inputs.taps):
        read_pasts(memory, crowd, inputs, stage.time, dt)
    run(code, memory)
    copy(work, stage.row * code.width, memory, code.result, code.width)


@entry(CODE, VECTOR, TABLE, TABLEAU, CROWD, INPUTS, REAL, WHOLE)
def advance(
    code: Code, memory: Array, work: Array, tableau: Array, crowd: Crowd, inputs: Inputs, longest: float, limit: int
) -> int:
    """Take up to `limit` steps in all lanes at once, and return how many: none if every start is done."""
    width, seats, waiting, steps = code.width, crowd.seats, 0, 0
    is_noisy, is_delayed = len(inputs.noisy) > 0, len(inputs.taps) > 0
    noise_ends = (inputs.first + inputs.noise.shape[1]) * inputs.interval if is_noisy else np.inf
    for k in range(LANES):
        seats[k] = IDLE
    while steps < limit:
        before, waiting = waiting, _fill_lanes(work, crowd, waiting)
        busy = False
        for k in range(LANES):
            if seats[k] != IDLE:
                busy = True
                clock = crowd.clocks[seats[k]]
                clock.stop = crowd.times[clock.sample]
                if is_noisy:
                    clock.stop = min(clock.stop, hold_noise(work, inputs, clock, seats[k], k))
        if not busy:
            break
        dt = spread(0.0)
        if waiting > before or is_noisy:
            _evaluate(code, memory, work, crowd, inputs, tableau[0], dt)
        for k in range(LANES):
            if seats[k] != IDLE:
                clock = crowd.clocks[seats[k]]
                if clock.h == 0:
                    clock.h = first_step(work, k, width, LANES)
                dt = with_lane(dt, k, _next_step(clock, clock.stop, longest))
        for stage in range(1, STAGES if is_delayed else LAST_STAGE + 1):
            _evaluate(code, memory, work, crowd, inputs, tableau[stage], dt)
        fifth, third = squared_errors(code, work, tableau, dt)
        moves = spread(0.0)
        for k in range(LANES):
            if seats[k] != IDLE and not crowd.clocks[seats[k]].broken:
                clock = crowd.clocks[seats[k]]
                stands, factor = judge(lane(fifth, k), lane(third, k), code.size)
                _keep_time(clock, lane(dt, k), clock.stop, stands, factor)
                moves = with_lane(moves, k, 1.0 if stands else 0.0)
                clock.waits = clock.t >= noise_ends
                if stands and clock.arrives and clock.t == crowd.times[clock.sample]:
                    _take_out(crowd.samples[seats[k], clock.sample], work, TRIAL, k)
                    clock.sample += 1
        if is_delayed:
            store_pasts(work, tableau, crowd, inputs, moves, dt)
        for i in range(0, width, LANES):
            for row, new in ((STATE, TRIAL), (SLOPE, END_SLOPE)):
                store(work, row * width + i, choose(moves, load(work, new * width + i), load(work, row * width + i)))
        steps += 1
        for k in range(LANES):
            if seats[k] != IDLE and (steps == limit or _is_done(crowd.clocks[seats[k]], crowd)):
                _take_out(crowd.states[seats[k]], work, STATE, k)
                seats[k] = IDLE
    return steps
