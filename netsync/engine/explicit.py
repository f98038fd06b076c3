"""The Python side of the explicit method, whose steps are taken in `native/explicit.py`."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.integrate import DOP853

from ..common.checks import Array
from . import layout
from .cache import compiled
from .control import Breakdown, Control
from .cores import cores, side_by_side
from .field import Field
from .layout import STAGE_ORDER, STAGES, Code, Forcing, Record, Team
from .program import Program, Workspace

# Nanoseconds of one evaluation, roughly, for each thread that shares it. With less, a second thread gains a tenth at
# best, and on a busy machine its waits can double the time.
THREAD_WORTH = 250_000
BURST = 3e7  # nanoseconds, roughly, between returns to Python, where an interrupt is noticed


def burst(program: Program) -> int:
    return max(1, int(BURST / (15 * program.cost)))


@functools.cache
def tableau() -> Array:
    stages = [*DOP853.A, DOP853.B, *DOP853.A_EXTRA]
    rows = [*stages, DOP853.E5, DOP853.E3, *DOP853.D]
    table = np.zeros(len(rows), layout.COMBINATION)
    table["time"][:STAGES] = [*DOP853.C, 1.0, *DOP853.C_EXTRA]
    table["row"][:STAGES] = np.argsort(STAGE_ORDER)
    for entry, row in zip(table[1:], rows[1:], strict=True):
        entry["weights"] = np.pad(row, (0, STAGES - len(row)))[list(STAGE_ORDER)]
        used = np.flatnonzero(entry["weights"])
        entry["first"], entry["stop"] = used[0], used[-1] + 1
    return table


def work_array(size: int, control: Control) -> Array:
    work = layout.aligned_zeros(layout.WORK_ROWS, layout.padded(size))
    work[layout.ABSOLUTE] = 1.0  # for the padding
    work[layout.ABSOLUTE, :size], work[layout.RELATIVE, :size] = control.absolute, control.relative
    return work


class Explicit:
    def __init__(self, field: Field, workspace: Workspace, control: Control) -> None:
        self.workspace, self.control = workspace, control
        self.work = work_array(workspace.program.code.size, control)
        self.state = self.work[layout.STATE, : workspace.program.code.size]
        program = workspace.program
        self.threads = 1 if program.guard_count else max(1, min(cores(), program.cost // THREAD_WORTH))
        groups = field.network.layout.groups
        self.runs = [*(one.span(name).start for one in groups for name in one.element.variables), program.code.width]
        self.burst = burst(program) * self.threads
        self.restart()

    def restart(self) -> None:
        self.h = 0.0
        self.guards = self.workspace.new_guards()

    def advance(
        self, t: float, end: float, limit: int, record: Record, forcing: Forcing | None = None
    ) -> tuple[int, float]:
        """How many steps were taken, and to what time."""
        space, control = self.workspace, self.control
        shared = space.memory, space.path, self.work, tableau(), t, self.h, end, control.longest, control.stride, limit

        def step(code: Code) -> tuple[int, float, float]:
            return compiled("explicit", "advance")(code, *shared, record, self.guards)

        if forcing is not None:
            forced = compiled("forced", "advance_explicitly")
            count, t, self.h = forced(space.program.code, *shared, record, self.guards, forcing)
        elif self.threads == 1 or len(space.path.taps):
            count, t, self.h = step(space.program.code)
        else:
            count, t, self.h = self._together(step)
        if self.h == 0:
            raise Breakdown(t, self.state.copy())
        return count, t

    def _together(self, step: Callable[[Code], tuple[int, float, float]]) -> tuple[int, float, float]:
        members = Team.of(self.threads, self.runs)
        with side_by_side(self.threads) as each:
            try:
                return list(each(step, [self.workspace.program.code._replace(team=one) for one in members]))[0]
            finally:
                members[0].board[0, layout.ABANDONED] = 1  # after an interrupt, none may wait for one that never came
