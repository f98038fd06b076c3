"""Time stepping: the compiled explicit method, and SciPy's implicit ones for stiff models."""

import functools
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, sparse

from ..model.checks import Array, require_memory
from .field import Field
from .program import Program, aligned_zeros, padded, runtime
from .progress import tick
from .trajectory import NODES, Trajectory, fitted

FOREVER = 1e100
BURST = 3e7  # nanoseconds, roughly, between returns to Python, where an interrupt is noticed
DENSE_JACOBIAN_UP_TO = 400  # variables; LSODA up to here, BDF with a sparse factorisation beyond
CRAWL = 20_000  # steps with no new Jacobian: LSODA has missed the stiffness, and may never notice it


class Breakdown(Exception):
    """The step size fell to nothing at time `t`, in `state`, or so low that the steps allowed ran out."""

    def __init__(self, t: float, state: Array) -> None:
        self.t, self.state = t, state


class Control(NamedTuple):
    """How to integrate. A component's error in a step is held to absolute + relative * |value|."""

    relative: Array | float
    absolute: Array
    stiff: bool = False
    longest: float = np.inf
    stride: float = np.inf  # along a stored orbit, the longest step as a multiple of the orbit's own
    stops: tuple[float, ...] = ()  # times that an implicit method must land on, since it has no stride


@functools.cache
def _tableau() -> Array:
    """DOP853's stages, error estimates and interpolant, in the layout that `runtime.advance` reads."""
    method = integrate.DOP853
    rows = [*method.A, method.B, *method.A_EXTRA, method.E5, method.E3, *method.D]
    table = np.zeros((len(rows), 20))
    table[:16, 16] = [*method.C, 1.0, *method.C_EXTRA]
    for entry, row in zip(table[1:], rows[1:], strict=True):
        entry[:16] = np.pad(row, (0, 16 - len(row)))[[1, 2, 0, *range(3, 16)]]
        used = np.flatnonzero(entry[:16])
        entry[17:19] = used[0], used[-1] - used[0] + 1
    return table


class Stepper:
    """Integrates the field's own equation, or one of its linear `program`s, from time zero."""

    def __init__(self, field: Field, control: Control, program: Program | None = None) -> None:
        self.field, self.control, self.program = field, control, program or field.rates
        self.width = padded(field.size)
        work = aligned_zeros(16 + 23 * self.width)
        self._rows = work[16:].reshape(23, self.width)[:, : field.size]
        self._rows[21], self._rows[22] = control.relative, control.absolute
        self._addresses = self.program.address, work.ctypes.data, _tableau().ctypes.data
        self.state = self._rows[16]
        self.t = self._h = 0.0
        self._solver: Any = None
        self._idle = 0

    @property
    def burst(self) -> int:
        return 50 if self.control.stiff else max(1, int(BURST / (15 * self.program.cost)))

    def start(self, state: Array) -> "Stepper":
        self.state[:] = state
        self.t, self._h, self._solver = 0.0, 0.0, None
        return self

    def flow(self, state: Array, duration: float) -> Array:
        return self.start(state).reach(duration)

    def reach(self, end: float) -> Array:
        while self.t < end:
            self.advance(end, self.burst)
        return self.state.copy()

    def steps(self, limit: int) -> tuple[Array, Array]:
        """Times and states over the next few steps, the present ones first."""
        limit = min(limit, self.burst)
        times, states = np.empty(limit + 1), np.empty((limit + 1, 1, self.width))
        times[0], states[0, 0, : self.field.size] = self.t, self.state
        count = self.advance(FOREVER, limit, times[1:], states[1:])
        return times[: count + 1], states[: count + 1, 0, : self.field.size]

    def trajectory(self, state: Array, ends: Iterable[float], expected: int = 256, most: float = np.inf) -> Trajectory:
        """The path up to each of `ends` in turn. An iterator may adjust `self.state` between two of them."""
        self.start(state)
        knots, pieces, count = np.zeros(1), np.zeros((0, 8, self.width)), 0
        for end in ends:
            while self.t < end:
                if count > most:
                    raise Breakdown(self.t, self.state.copy())
                if count == len(pieces):
                    capacity = max(expected, 2 * count)
                    what = f"An orbit of {capacity:,} steps in {self.field.size:,} variables"
                    require_memory(64 * capacity * self.width, what, "Weaker links need fewer steps.")
                    knots, pieces = (_extended(array, capacity - count) for array in (knots, pieces))
                count += self.advance(end, len(pieces) - count, knots[count + 1 :], pieces[count:])
        return Trajectory(knots[: count + 1], pieces[:count], self.field.size)

    def advance(self, end: float, limit: int, times: Array | None = None, record: Array | None = None) -> int:
        """Up to `limit` steps toward `end`, each recorded as its state or its interpolant; returns how many."""
        limit = min(limit, self.burst)
        if self.control.stiff:
            count = self._advance_implicitly(end, limit, times, record)
        else:
            where = (
                (0, 0, 0)
                if record is None or times is None
                else (times.ctypes.data, record.ctypes.data, record.shape[1])
            )
            count, self.t, self._h = runtime().advance(
                *self._addresses, self.t, self._h, end, self.control.longest, self.control.stride, limit, *where
            )
            if self._h == 0:
                raise Breakdown(self.t, self.state.copy())
        self.field.steps += int(count)
        tick(int(count))
        return int(count)

    def _advance_implicitly(self, end: float, limit: int, times: Array | None, record: Array | None) -> int:
        end = min([end, *(stop for stop in self.control.stops if stop > self.t)])
        if self._solver is None or self._solver.t_bound != end:
            self._solver, self._idle = self._implicit_solver(end, switching=True), 0
        elif self._idle > CRAWL and isinstance(self._solver, integrate.LSODA):
            self._solver = self._implicit_solver(end, switching=False)
        solver, count, jacobians = self._solver, 0, int(self._solver.njev)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a failure is reported through the status
            while count < limit and self.t < end:
                solver.step()
                if solver.status == "failed" or solver.t <= self.t or not np.isfinite(solver.y).all():
                    raise Breakdown(self.t, self.state.copy())
                if times is not None and record is not None:
                    times[count] = solver.t
                    if record.shape[1] == 1:
                        record[count, 0, : solver.n] = solver.y
                    else:
                        values = solver.dense_output()(self.t + NODES * (solver.t - self.t)).T
                        record[count, :, : solver.n] = fitted(values)
                self.t, self.state[:], count = solver.t, solver.y, count + 1
                if solver.n > DENSE_JACOBIAN_UP_TO:
                    break
        self._idle = self._idle + count if solver.njev == jacobians else 0
        return count

    def _implicit_solver(self, end: float, switching: bool) -> Any:
        size, control = self.field.size, self.control
        dense = size <= DENSE_JACOBIAN_UP_TO

        def jacobian(t: float, state: Array) -> Any:
            linear = self.program if self.program.linear else self.field.linear_at(state)
            if dense:
                return linear(t, np.eye(size)).T
            blocks = (np.eye(min(128, size - k), size, k) for k in range(0, size, 128))
            return sparse.vstack([sparse.csr_array(linear(t, block)) for block in blocks]).T.tocsc()

        relative = np.maximum(control.relative, 2.3e-14)  # SciPy's floor
        method, rtol = (integrate.LSODA, relative) if dense and switching else (integrate.BDF, np.max(relative))
        options = {"rtol": rtol, "atol": control.absolute, "jac": jacobian}
        # SciPy's own first step depends on the distance to `end`, which may be FOREVER.
        speed = np.max(abs(self.program(self.t, self.state)) / (control.absolute / relative + abs(self.state)))
        first = min(end - self.t, max(1e-6 / (speed + 1e-30), 1e-13 * self.t))
        return method(
            self.program, self.t, self.state.copy(), end, first_step=first, max_step=control.longest, **options
        )


def _extended(array: Array, more: int) -> Array:
    result = np.zeros((len(array) + more, *array.shape[1:]))
    result[: len(array)] = array
    return result
