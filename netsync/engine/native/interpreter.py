"""Running a program in a workspace, and reading a stored solution at any time."""

from typing import Any

from ...model.checks import Array
from ..layout import BAND, CLEAR, DENSE, KERNEL, LANES, PIECE, SPARSE, SPARSE_IN_LANES, Code, Path
from .toolkit import (
    CODE,
    GIVEN_TABLE,
    GIVEN_VECTOR,
    PATH,
    TABLE,
    VECTOR,
    WHOLE,
    at,
    call_kernel,
    entry,
    inlined,
    load,
    native,
    spread,
    store,
)


@inlined
def run(code: Code, memory: Array) -> None:
    for op in code.operations:
        if op.kind == KERNEL:
            call_kernel(op.function, op.count, memory, code.slots, op.first)
        elif op.kind == CLEAR:
            for i in range(0, op.count, LANES):
                store(memory, op.target + i, spread(0.0))
        elif op.kind == DENSE:
            _dense_product(code, memory, op)
        elif op.kind == SPARSE:
            _sparse_product(code, memory, op)
        elif op.kind == SPARSE_IN_LANES:
            _product_in_lanes(code, memory, op)
        else:
            _bands_in_lanes(code, memory, op)


@inlined
def _dense_product(code: Code, memory: Array, op: Any) -> None:
    count, first, source, target = op.count, op.first, op.source, op.target
    for i in range(0, count, LANES):
        total = spread(0.0)
        for j in range(op.columns):
            total += spread(at(memory, source + j)) * load(code.weights, first + j * count + i)
        store(memory, target + i, load(memory, target + i) + total)


@inlined
def _sparse_product(code: Code, memory: Array, op: Any) -> None:
    source, target = memory[op.source :], memory[op.target :]
    for row in code.rows[op.first : op.first + op.count]:
        total = 0.0
        for k in range(row.start, row.start + row.count):
            total += code.entries[k] * source[code.columns[k]]
        target[row.target] += total


@inlined
def _product_in_lanes(code: Code, memory: Array, op: Any) -> None:
    source, target = op.source, op.target
    for row in code.rows[op.first : op.first + op.count]:
        total = load(memory, target + LANES * row.target)
        for k in range(row.start, row.start + row.count):
            total += spread(code.entries[k]) * load(memory, source + LANES * code.columns[k])
        store(memory, target + LANES * row.target, total)


@inlined
def _bands_in_lanes(code: Code, memory: Array, op: Any) -> None:
    source, weight = op.source, op.weights
    for band in code.rows[op.first : op.first + op.count]:
        i = op.target + LANES * band.target
        a, b = load(memory, i), load(memory, i + LANES)
        c, d = load(memory, i + 2 * LANES), load(memory, i + 3 * LANES)
        for k in range(band.start, band.start + band.count):
            x = load(memory, source + LANES * code.columns[k])
            a += spread(at(code.weights, weight)) * x
            b += spread(at(code.weights, weight + 1)) * x
            c += spread(at(code.weights, weight + 2)) * x
            d += spread(at(code.weights, weight + 3)) * x
            weight += BAND
        store(memory, i, a)
        store(memory, i + LANES, b)
        store(memory, i + 2 * LANES, c)
        store(memory, i + 3 * LANES, d)


@inlined
def piece_at(knots: Array, t: float) -> int:
    low, high = 0, len(knots) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if at(knots, middle) <= t:
            low = middle
        else:
            high = middle
    return low


@inlined
def interpolate(out: Array, start: int, path: Path, t: float) -> None:
    """c0 + s (c1 + (1 - s) (c2 + s (c3 + ...))), where s is the share of the step that has passed."""
    k, width = piece_at(path.knots, t), path.pieces.shape[2]
    share = (t - at(path.knots, k)) / (at(path.knots, k + 1) - at(path.knots, k))
    passed, left = spread(share), spread(1.0 - share)
    for i in range(0, width, LANES):
        first = k * PIECE * width + i
        total = load(path.pieces, first + (PIECE - 1) * width)
        for n in range(PIECE - 2, -1, -1):
            total = load(path.pieces, first + n * width) + (left if n % 2 else passed) * total
        store(out, start + i, total)


@native
def evaluate(code: Code, memory: Array, path: Path, t: float) -> None:
    """Run the program, with the state that the path has at time t."""
    if len(path.knots):
        interpolate(memory, 0, path, path.knots[-1] - t if path.backward else t)
    run(code, memory)


@entry(CODE, VECTOR, GIVEN_TABLE, GIVEN_TABLE, TABLE, WHOLE)
def apply(code: Code, memory: Array, states: Array, inputs: Array, outputs: Array, first: int) -> None:
    """Run the program on each row of `inputs`, and of any `states`, and read the workspace from `first` on."""
    source, result = memory[code.source :], memory[first:]
    for k in range(len(inputs)):
        for i in range(states.shape[1]):
            memory[i] = states[k, i]
        for i in range(code.size):
            source[i] = inputs[k, i]
        run(code, memory)
        for i in range(outputs.shape[1]):
            outputs[k, i] = result[i]


@entry(PATH, GIVEN_VECTOR, TABLE)
def sample(path: Path, times: Array, out: Array) -> None:
    for k in range(len(times)):
        interpolate(out, k * out.shape[1], path, times[k])
