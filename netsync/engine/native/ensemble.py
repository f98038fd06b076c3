"""Many starts of one system by the explicit method: one start in each vector lane, each with its own step size.

A row of the work array holds LANES values for each component. A start that is done hands its lane to the
next, and no lane affects another, so a start's result does not depend on its company.
"""

from typing import Any

from ...common.checks import Array
from ..layout import END_SLOPE, LANES, LAST_STAGE, SLOPE, STATE, TRIAL, Code, Crowd, Path
from .explicit import MOST_GROWTH, RESOLUTION, STRETCH, find_slope, first_step, judge, squared_errors, take_stages
from .toolkit import (
    CODE,
    CROWD,
    PATH,
    REAL,
    TABLE,
    TABLEAU,
    VECTOR,
    WHOLE,
    choose,
    entry,
    inlined,
    lane,
    load,
    native,
    spread,
    store,
    with_lane,
)

IDLE = -1


@inlined
def _is_done(clock: Any, crowd: Crowd) -> bool:
    return clock.broken or clock.sample == len(crowd.times) or clock.steps >= crowd.most_steps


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


@entry(CODE, VECTOR, PATH, TABLE, TABLEAU, CROWD, REAL, WHOLE)
def advance(
    code: Code, memory: Array, path: Path, work: Array, tableau: Array, crowd: Crowd, longest: float, limit: int
) -> int:
    """Take up to `limit` steps in all lanes at once, and return how many: none if every start is done."""
    width, seats, waiting, steps = code.width, crowd.seats, 0, 0
    for k in range(LANES):
        seats[k] = IDLE
    while steps < limit:
        before, waiting = waiting, _fill_lanes(work, crowd, waiting)
        if waiting > before:
            find_slope(code, memory, path, work, 0.0)
        dt, busy = spread(0.0), False
        for k in range(LANES):
            if seats[k] != IDLE:
                clock = crowd.clocks[seats[k]]
                busy = True
                if clock.steps == 0:
                    clock.h = first_step(work, k, width, LANES)
                dt = with_lane(dt, k, _next_step(clock, crowd.times[clock.sample], longest))
        if not busy:
            break
        take_stages(code, memory, path, work, tableau[1 : LAST_STAGE + 1], 0.0, 0.0, dt, memory[:0], memory[:0])
        fifth, third = squared_errors(code, work, tableau, dt)
        moves = spread(0.0)
        for k in range(LANES):
            if seats[k] != IDLE and not crowd.clocks[seats[k]].broken:
                clock = crowd.clocks[seats[k]]
                stands, factor = judge(lane(fifth, k), lane(third, k), code.size)
                _keep_time(clock, lane(dt, k), crowd.times[clock.sample], stands, factor)
                moves = with_lane(moves, k, 1.0 if stands else 0.0)
                if stands and clock.arrives:
                    _take_out(crowd.samples[seats[k], clock.sample], work, TRIAL, k)
                    clock.sample += 1
        for i in range(0, width, LANES):
            for row, new in ((STATE, TRIAL), (SLOPE, END_SLOPE)):
                store(work, row * width + i, choose(moves, load(work, new * width + i), load(work, row * width + i)))
        steps += 1
        for k in range(LANES):
            if seats[k] != IDLE and (steps == limit or _is_done(crowd.clocks[seats[k]], crowd)):
                _take_out(crowd.states[seats[k]], work, STATE, k)
                seats[k] = IDLE
    return steps
