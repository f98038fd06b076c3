"""Stepping a field some of whose components are inputs: past values of others, or white noise.

An input is a component whose rate is zero. A delay equation is integrated by the method of steps: no step is longer
than the shortest delay, so all that it reads is known. Where that would cost too many steps, a stretch is instead
integrated again and again, each time reading its own last result (Picard's iteration), until it no longer changes.
"""

import copy

import numpy as np

from ..common.checks import Array
from ..common.progress import tick
from .control import Breakdown, Control
from .explicit import Explicit
from .field import Field
from .history import History
from .implicit import Implicit
from .layout import NO_RECORD, PIECE, Record, padded
from .program import Workspace
from .trajectory import Trajectory
from .white_noise import WhiteNoise

SHORT = 0.1  # of an ordinary step; with a shorter delay, iterating is the cheaper
WITHIN_DELAY = 0.98  # the longest step, as a share of the shortest delay; a stepper may stretch it by a hundredth
STRETCH_STEPS = 16  # ordinary steps in a stretch that is iterated
PASSES = 12  # over one stretch, before it is halved
AGREED = 10  # times the tolerance of one step, between the ends of two passes


class DrivenStepper:
    """It belongs to one thread. `ordinary` is about the length of a step that nothing holds back."""

    def __init__(
        self,
        field: Field,
        control: Control,
        state: Array,
        ordinary: float,
        history: History | None = None,
        noise: WhiteNoise | None = None,
    ) -> None:
        self.field = field
        self.history = history
        self.noise = noise
        self.state = state
        self.t = 0.0
        self.steps = 0
        self.set_control(control, ordinary)

    def set_control(self, control: Control, ordinary: float) -> None:
        self.control = control
        self.ordinary = ordinary
        shortest = np.inf if self.history is None else float(self.history.taps["delay"].min())
        self._stretch = STRETCH_STEPS * ordinary if shortest < SHORT * ordinary else None
        if self._stretch is None:
            control = control._replace(longest=min(control.longest, WITHIN_DELAY * shortest))
        method = Implicit if control.stiff else Explicit
        self._method = method(self.field, Workspace(self.field.program("rates")), control)
        self._method.state[:] = self.state
        self.state = self._method.state

    @property
    def iterates(self) -> bool:
        return self._stretch is not None

    def copy(self) -> "DrivenStepper":
        other = DrivenStepper(
            self.field, self.control, self.state, self.ordinary, copy.deepcopy(self.history), self.noise
        )
        other.t = self.t
        return other

    def reach(self, end: float, most_steps: float = np.inf) -> Array:
        """Breakdown if the solution ceases to exist, or needs more steps than that."""
        last = self.steps + most_steps
        while self.t < end:
            self.advance(end, last)
        return self.state.copy()

    def advance(self, end: float, last_step: float = np.inf) -> None:
        """One burst of steps toward `end`, or one attempt at a stretch."""
        if self.history is None:
            self._advance(end, NO_RECORD, self._method.burst)
        elif self._stretch is None:
            room = self.history.room()
            self.history.count += self._advance(end, room, len(room.times))
        elif not self._iterate(self.history, min(end, self.t + self._stretch)):
            self._stretch /= 2
        if self.steps > last_step or self.t + (self._stretch or np.inf) == self.t:
            raise Breakdown(self.t, self.state.copy())

    def trajectory(self, duration: float, places: Array, most_steps: float) -> Trajectory:
        """Of these components, from now on. It is gathered a burst at a time, since the inputs may be many more."""
        assert self.history is not None
        start = self.t
        last = self.steps + most_steps
        ends = [np.array([start])]
        pieces = []
        while (before := self.t) < start + duration:
            self.advance(start + duration, last)
            knots, more = self.history.since(before, places)
            ends.append(knots[1:])
            pieces.append(more)
        return Trajectory.of(np.concatenate(ends) - start, np.concatenate(pieces))

    def _advance(self, end: float, record: Record, limit: int) -> int:
        if self.history is not None:
            self._method.workspace.path = self.history.path
        forcing = None if self.noise is None else self.noise.forcing(self.t)
        count, self.t = self._method.advance(self.t, end, min(limit, self._method.burst), record, forcing)
        self.steps += count
        tick(count)
        return count

    def _iterate(self, history: History, end: float) -> bool:
        """Whether the passes up to `end` came to agree. If they did not, nothing has moved."""
        start, begun, h = self.state.copy(), self.t, self._method.h
        ahead, previous = self._record(0), start
        for number in range(PASSES):
            history.suppose(ahead, previous)
            self._method.restart()
            self.state[:], self.t, self._method.h = start, begun, h
            ahead = self._recorded(end)
            allowed = AGREED * (self.control.absolute + self.control.relative * abs(self.state))
            if number and np.all(abs(self.state - previous) <= allowed):
                history.suppose(ahead, self.state)
                history.count += len(ahead.times)
                return True
            previous = self.state.copy()
        self.state[:], self.t = start, begun
        return False

    def _record(self, steps: int) -> Record:
        return Record(np.empty(steps), np.zeros((steps, PIECE, padded(self.field.size))))

    def _recorded(self, end: float) -> Record:
        parts = []
        while self.t < end:
            part = self._record(4 * STRETCH_STEPS)
            count = self._advance(end, part, len(part.times))
            parts.append((part.times[:count], part.values[:count]))
        return Record(*map(np.concatenate, zip(*parts, strict=True)))
