"""Many starts of one system as one job: in vector lanes, and on all cores."""

import contextlib
from typing import NamedTuple

import numpy as np

from ..common.checks import Array
from ..common.progress import tick
from . import layout
from .cache import compiled
from .control import Breakdown, Control
from .cores import cores, side_by_side
from .explicit import burst, tableau
from .field import Field
from .layout import LANES, Crowd, Inputs
from .program import Workspace
from .stepping import Stepper

WORTH_LANES = 4  # starts; fewer are quicker one by one


class Followed(NamedTuple):
    samples: Array  # (starts, times, size); NaN from where a start broke down or ran out of steps
    last: Array  # (starts, size): as far as each got
    steps: int  # of all starts together


def follow(field: Field, control: Control, starts: Array, times: Array, most_steps: float = np.inf) -> Followed:
    """The motion from each row of `starts`, at rising `times` after zero. The cores used make no difference."""
    samples, last = np.full((len(starts), len(times), field.size), np.nan), np.array(starts, float)
    if control.stiff or field.guard_count or len(starts) < WORTH_LANES:
        return Followed(samples, last, _one_by_one(field, control, samples, last, times, most_steps))
    clocks = np.zeros(len(starts), layout.CLOCK)
    crowd = Crowd(last, clocks, np.array(times, float), samples, np.zeros(LANES, np.int64), float(most_steps))
    advance_in_lanes(field, control, crowd, Inputs())
    return Followed(samples, last, int(clocks["steps"].sum()))


def advance_in_lanes(field: Field, control: Control, crowd: Crowd, inputs: Inputs) -> None:
    """Until every start is done, or waits for its inputs."""
    batches = -(-len(crowd.states) // LANES)
    threads = min(cores(), batches)
    cuts = [LANES * (batches * k // threads) for k in range(threads + 1)]
    workers = [_Worker(field, control, crowd, inputs, part) for part in map(slice, cuts, cuts[1:])]
    with side_by_side(threads) as each:
        while workers:
            counts = list(each(_Worker.advance, workers))
            tick(LANES * sum(counts))
            workers = [worker for worker, count in zip(workers, counts, strict=True) if count == worker.burst]


class _Worker:
    def __init__(self, field: Field, control: Control, crowd: Crowd, inputs: Inputs, part: slice) -> None:
        self.space = Workspace(field.program("lanes"))
        self.crowd = crowd._replace(
            states=crowd.states[part], clocks=crowd.clocks[part], samples=crowd.samples[part], seats=crowd.seats.copy()
        )
        self.inputs = inputs._replace(knots=inputs.knots[part], pieces=inputs.pieces[part], noise=inputs.noise[part])
        self.longest = control.longest
        self.burst = burst(self.space.program)
        self.work = layout.aligned_zeros(layout.WORK_ROWS, self.space.program.code.width)
        for row, tolerance in ((layout.RELATIVE, control.relative), (layout.ABSOLUTE, control.absolute)):
            self.work[row] = np.repeat(np.broadcast_to(tolerance, field.size), LANES)

    def advance(self) -> int:
        code, memory = self.space.program.code, self.space.memory
        step = compiled("ensemble", "advance")
        return step(code, memory, self.work, tableau(), self.crowd, self.inputs, self.longest, self.burst)


def _one_by_one(field: Field, control: Control, samples: Array, last: Array, times: Array, most_steps: float) -> int:
    stepper, total = Stepper(field, control), 0
    for visited, state in zip(samples, last, strict=True):
        stepper.start(state)
        steps = 0
        with contextlib.suppress(Breakdown):
            for k, t in enumerate(times):
                while stepper.t < t and steps < most_steps:
                    steps += stepper.advance(t, 1000)
                if stepper.t == t:
                    visited[k] = stepper.state
        state[:], total = stepper.state, total + steps
    return total
