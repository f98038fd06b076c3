"""Time stepping, by the method that the control asks for."""

import bisect
from collections.abc import Iterable, Sequence

import numpy as np

from ..common.checks import Array, require_memory
from .control import FOREVER, Breakdown, Control
from .explicit import Explicit
from .field import Field
from .implicit import Implicit
from .jumps import Jump
from .layout import NO_PATH, NO_RECORD, PIECE, Record, padded
from .program import Kind, Workspace
from .trajectory import Trajectory
from .work import report_steps


class Stepper:
    """Integrates the field's own equation from time zero, or a linear one `along` a stored solution.

    The adjoint equation follows that solution backward from its end, and both take its `jumps`.
    A stepper belongs to one thread.
    """

    def __init__(
        self,
        field: Field,
        control: Control,
        kind: Kind = "rates",
        along: Trajectory | None = None,
        jumps: Sequence[Jump] = (),
    ) -> None:
        assert not field.network.longest_delay, "this stepper reads no past"
        path = NO_PATH if along is None else along.as_path(backward=kind == "adjoint")
        workspace = Workspace(field.program(kind), path)
        self._method = (Implicit if control.stiff else Explicit)(field, workspace, control)
        self._backward, self._jumps, self._next = kind == "adjoint", list(jumps), 0
        if self._backward and along is not None:
            self._jumps = [j._replace(begin=along.duration - j.end, end=along.duration - j.begin) for j in jumps[::-1]]
        self.control, self.size, self.t = control, field.size, 0.0

    @property
    def state(self) -> Array:
        """The present state. It may be changed in place between two stretches."""
        return self._method.state

    @property
    def resets(self) -> int:
        """How many have fired since the start."""
        return int(self._method.guards.clock["resets"][0])

    def start(self, state: Array, t: float = 0.0) -> "Stepper":
        self.state[:], self.t = state, t
        self._next = bisect.bisect_left(self._jumps, t, key=lambda jump: jump.end)
        self._method.restart()
        return self

    def flow(self, state: Array, duration: float) -> Array:
        return self.start(state).reach(duration)

    def reach(self, end: float, most_steps: float = np.inf) -> Array:
        """Breakdown if the solution ceases to exist, or needs more steps than that."""
        steps = 0
        while self.t < end:
            if steps > most_steps:
                raise Breakdown(self.t, self.state.copy())
            steps += self.advance(end, self._method.burst)
        return self.state.copy()

    def steps(self, limit: int) -> tuple[Array, Array]:
        """Times and states over the next few steps, the present ones first."""
        limit = min(limit, self._method.burst)
        times, states = np.empty(limit + 1), np.empty((limit + 1, 1, padded(self.size)))
        times[0], states[0, 0, : self.size] = self.t, self.state
        count = self.advance(FOREVER, limit, Record(times[1:], states[1:]))
        return times[: count + 1], states[: count + 1, 0, : self.size]

    def trajectory(self, state: Array, ends: Iterable[float], expected: int = 256, most: float = np.inf) -> Trajectory:
        """The path up to each of `ends` in turn. An iterator may adjust `self.state` between two of them."""
        self.start(state)
        knots, pieces, count = np.zeros(1), np.zeros((0, PIECE, padded(self.size))), 0
        for end in ends:
            while self.t < end:
                if count > most:
                    raise Breakdown(self.t, self.state.copy())
                if count == len(pieces):
                    capacity = max(expected, 2 * count)
                    what = f"An orbit of {capacity:,} steps in {self.size:,} variables"
                    require_memory(8 * PIECE * capacity * padded(self.size), what, "Weaker links need fewer steps.")
                    knots, pieces = (_extended(array, capacity - count) for array in (knots, pieces))
                count += self.advance(end, len(pieces) - count, Record(knots[count + 1 :], pieces[count:]))
        return Trajectory(knots[: count + 1], pieces[:count], self.size)

    def advance(self, end: float, limit: int, record: Record = NO_RECORD) -> int:
        """Up to `limit` steps toward `end`; returns how many were taken."""
        while self._next < len(self._jumps):
            if self.t < (jump := self._jumps[self._next]).begin:
                end = min(end, jump.begin)
                break
            jump.carry(self.state, self._backward)
            self.t, self._next = max(self.t, jump.end), self._next + 1
            self._method.restart()
        count, self.t = self._method.advance(self.t, end, min(limit, self._method.burst), record)
        report_steps(count)
        return count


def _extended(array: Array, more: int) -> Array:
    result = np.zeros((len(array) + more, *array.shape[1:]))
    result[: len(array)] = array
    return result
