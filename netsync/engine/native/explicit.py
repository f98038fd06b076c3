"""The compiled core: an interpreter of vector-field programs, and the explicit stepper that drives it.

This file is never imported directly. `program.runtime()` compiles its text into the cache, once for all
models. It works on raw addresses, which `Program` and `Trajectory` keep alive.

The stepper is our own because a library's would cost either a call into Python at every stage (SciPy, about
six times slower) or ten seconds of compiling in every new process (CyRK). The method is Dormand and Prince's
8(5,3) pair with the coefficients that SciPy ships, and the step control of Hairer, Norsett and Wanner.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8  # doubles in one vector operation; padded lengths are multiples of it
CLEAR, CALL, SPARSE, DENSE, REPLAY = range(5)

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_ENTRY: dict[str, Any] = {"cache": True, **_OPTIONS}
_intrinsic: Any = intrinsic  # its callers leave out the first argument, which a type checker cannot know


def _pointer_to(kind: Any) -> Any:
    def typed(context: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return types.CPointer(kind)(types.int64), build

    return intrinsic(typed)


_doubles, _longs, _indices = map(_pointer_to, (types.float64, types.int64, types.uint32))


@_intrinsic
def _call(context: Any, address: Any, count: Any, pointers: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        function = ir.FunctionType(ir.VoidType(), [ir.IntType(64), pointer]).as_pointer()
        address, count, pointers = arguments
        builder.call(builder.inttoptr(address, function), [count, builder.inttoptr(pointers, pointer)])

    return types.void(types.int64, types.int64, types.int64), build


@_intrinsic
def _combine_lanes(context: Any, out: Any, base: Any, rows: Any, stride: Any, weights: Any, count: Any) -> Any:
    """out = base + the sum of weights[j] * rows[j] for LANES entries, held in registers throughout."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, base, rows, stride, weights, count = arguments
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def at(address: Any, kind: Any = vector) -> Any:
            return builder.inttoptr(address, kind.as_pointer())

        total = cgutils.alloca_once_value(builder, builder.load(at(base), align=8))
        with cgutils.for_range(builder, count) as loop:
            weight = builder.load(builder.gep(at(weights, ir.DoubleType()), [loop.index]))
            first = builder.insert_element(ir.Constant(vector, None), weight, ir.IntType(32)(0))
            spread = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))
            row = builder.load(at(builder.add(rows, builder.mul(loop.index, stride))), align=8)
            term = builder.fmul(spread, row, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        builder.store(builder.load(total), at(out), align=8)

    return types.void(*[types.int64] * 6), build


@njit(**_OPTIONS)
def _combine(out: int, base: int, rows: int, width: int, weights: int, count: int) -> None:
    for offset in range(0, 8 * width, 8 * LANES):
        _combine_lanes(out + offset, base + offset, rows + offset, 8 * width, weights, count)


@njit(**_OPTIONS)
def _copy(target: int, source: int, count: int) -> None:
    to, of = _doubles(target), _doubles(source)
    for i in range(count):
        to[i] = of[i]


@njit(**_OPTIONS)
def _piece_at(t: float, knots: int, steps: int) -> int:
    low, high = 0, steps
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _doubles(knots)[middle] <= t else (low, middle)
    return low


@njit(**_OPTIONS)
def _interpolate(out: int, t: float, knots: int, steps: int, pieces: int, width: int, basis: int) -> None:
    times, weights, low = _doubles(knots), _doubles(basis), _piece_at(t, knots, steps)
    s = (t - times[low]) / (times[low + 1] - times[low])
    weights[0] = s
    for k in range(1, 7):
        weights[k] = weights[k - 1] * (1.0 - s if k % 2 else s)
    piece = pieces + 64 * width * low
    _combine(out, piece, piece + 8 * width, width, basis, 7)


@njit(**_OPTIONS)
def _run(program: int, t: float) -> None:
    """A program is rows of eight integers. Row 0 is (operations, input, output, size, padded size)."""
    for k in range(1, _longs(program)[0] + 1):
        op = _longs(program + 64 * k)
        code, n = op[0], op[1]
        if code == CALL:
            _call(op[2], n, op[3])
        elif code == DENSE:
            _combine(op[2], op[2], op[4], n, op[3], op[5])
        elif code == CLEAR:
            out = _doubles(op[2])
            for i in range(n):
                out[i] = 0.0
        elif code == SPARSE:
            out, x, data = _doubles(op[2]), _doubles(op[3]), _doubles(op[4])
            starts, columns, rows = _longs(op[5]), _indices(op[6]), _indices(op[7])
            for i in range(n):
                total = 0.0
                for entry in range(starts[i], starts[i + 1]):
                    total += data[entry] * x[columns[entry]]
                out[rows[i]] += total
        else:
            now = _doubles(op[3])[op[4]] - t if op[7] else t
            _interpolate(op[2], now, op[3], op[4], op[5], n, op[6])


@njit("void(int64, int64, int64[::1])", **_ENTRY)
def call(address: int, count: int, pointers: Any) -> None:
    _call(address, count, np.int64(pointers.ctypes.data))


@njit("void(int64, float64, int64, int64, int64)", **_ENTRY)
def apply(program: int, t: float, inputs: int, outputs: int, count: int) -> None:
    """The program's output for each of `count` unpadded rows."""
    header = _longs(program)
    for k in range(count):
        _copy(header[1], inputs + 8 * header[3] * k, header[3])
        _run(program, t)
        _copy(outputs + 8 * header[3] * k, header[2], header[3])


@njit("void(int64, int64, int64, int64, int64, int64, int64, int64)", **_ENTRY)
def sample(out: int, times: int, count: int, knots: int, steps: int, pieces: int, width: int, basis: int) -> None:
    for k in range(count):
        _interpolate(out + 8 * width * k, _doubles(times)[k], knots, steps, pieces, width, basis)


@njit(**_OPTIONS)
def _weigh(out: int, base: int, row: int, h: float, work: int, width: int, tableau: int) -> None:
    """out = base + h * (row of the tableau) . stages. A row is 16 weights, a time, a first and a count."""
    entries, weights = _doubles(tableau + 160 * row), _doubles(work)
    first, count = int(entries[17]), int(entries[18])
    for j in range(count):
        weights[j] = h * entries[first + j]
    _combine(out, base, work + 128 + 8 * width * first, width, work, count)


@njit(**_OPTIONS)
def _within_stride(program: int, t: float, h: float, stride: float) -> float:
    """h, cut so that it enters no step of the replayed orbit that is over `stride` times shorter.

    A steep switch is a narrow spike in the Jacobian. It can lie between a step's stages, where no error
    estimate sees it; but the orbit's own steps were short there.
    """
    op = _longs(program + 64)
    if op[0] != REPLAY:
        return h
    times, steps, backward = _doubles(op[3]), op[4], op[7]
    now = times[steps] - t if backward else t
    k = _piece_at(now, op[3], steps)
    while 0 <= k < steps and (ahead := now - times[k + 1] if backward else times[k] - now) < h:
        if k < steps - 1:  # the last piece is short only because the period ends
            h = min(h, max(ahead, stride * (times[k + 1] - times[k]), 1e-14 * t))
        k += -1 if backward else 1
    return h


@njit("UniTuple(float64, 3)(int64, int64, int64, float64, float64, float64, float64, float64, int64, int64, int64, int64)", **_ENTRY)  # fmt: skip # noqa: E501
def advance(
    program: int,
    work: int,
    tableau: int,
    t: float,
    h: float,
    end: float,
    longest: float,
    stride: float,
    limit: int,
    times: int,
    record: int,
    rows: int,
) -> tuple[float, float, float]:
    """Take up to `limit` steps toward `end`; return (steps, t, next h), with h = 0 after a breakdown.

    `work` is 16 weights, then padded rows: 16 stages (in the order 1, 2, 0, 3, 4, ..., which keeps each
    tableau row's nonzeros together), the state, the next state, two errors, zeros, and the relative and
    absolute tolerances. Each step writes its end to `times`, and `rows` rows to `record`: none, the new
    state, or the eight coefficients of its interpolant.
    """
    header = _longs(program)
    source, result, size, width = header[1], header[2], header[3], header[4]
    row = 8 * width
    stages = work + 128
    slope, last_slope, state = stages + 2 * row, stages + 12 * row, stages + 16 * row
    trial, errors, zeros = state + row, state + 2 * row, state + 4 * row
    y, new, fifth, third = _doubles(state), _doubles(trial), _doubles(errors), _doubles(errors + row)
    relative, absolute = _doubles(state + 5 * row), _doubles(state + 6 * row)
    f, last_f = _doubles(slope), _doubles(last_slope)
    _copy(source, state, size)
    _run(program, t)
    _copy(slope, result, size)
    if h == 0.0:
        speed = 1e-300
        for i in range(size):
            speed = max(speed, abs(f[i]) * relative[i] / (absolute[i] + relative[i] * abs(y[i])))
        h = 0.01 / speed
    steps, growth = 0, 10.0
    while steps < limit and t < end:
        h = _within_stride(program, t, min(h, longest), stride)
        if not h > 4e-16 * t + 1e-300:
            return float(steps), t, 0.0
        arrives = t + 1.01 * h >= end
        dt = end - t if arrives else (t + h) - t
        for stage in range(1, 16 if rows == 8 else 13):
            _weigh(source, state, stage, dt, work, width, tableau)
            _run(program, t + _doubles(tableau)[20 * stage + 16] * dt)
            _copy(stages + row * (stage - 1 if stage < 3 else stage), result, size)
            if stage == 12:
                _copy(trial, source, size)
        _weigh(errors, zeros, 16, dt, work, width, tableau)
        _weigh(errors + row, zeros, 17, dt, work, width, tableau)
        high, low = 0.0, 0.0
        for i in range(size):
            weight = 1.0 / (absolute[i] + relative[i] * max(abs(y[i]), abs(new[i])))
            high += (fifth[i] * weight) ** 2 + 0.0 * last_f[i]  # a slope that is not finite rejects the step
            low += (third[i] * weight) ** 2
        error = high / np.sqrt((high + 0.01 * low) * size + 1e-300)
        factor = 0.9 / np.sqrt(np.sqrt(np.sqrt(error + 1e-30)))
        if not error < 1.0 or not low < np.inf:
            # Near a singularity dt is a few ulps of t, and rounding would undo a cut made from dt alone.
            h, growth = min(h, dt) * (factor if 0.2 < factor < 1.0 else 0.2), 1.0
            continue
        out = record + row * rows * steps
        if rows == 1:
            _copy(out, trial, size)
        elif rows == 8:
            piece = _doubles(out)
            for i in range(width):
                change = new[i] - y[i]
                piece[i], piece[width + i] = y[i], change
                piece[2 * width + i] = dt * f[i] - change
                piece[3 * width + i] = 2.0 * change - dt * (f[i] + last_f[i])
            for k in range(4):
                _weigh(out + (4 + k) * row, zeros, 18 + k, dt, work, width, tableau)
        _copy(state, trial, size)
        _copy(slope, last_slope, size)
        t = end if arrives else t + dt
        if rows:
            _doubles(times)[steps] = t
        h, growth = max(dt * min(growth, factor), h if arrives else 0.0), 10.0
        steps += 1
    return float(steps), t, h
