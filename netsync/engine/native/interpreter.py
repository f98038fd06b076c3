"""Running a program in a workspace, and reading a stored solution at any time."""

from typing import Any

from ...common.checks import Array
from ..layout import BAND, CLEAR, DENSE, KERNEL, LANES, PIECE, SPARSE, SPARSE_IN_LANES, Code, Path
from .teams import meet, share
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
            _map(code, memory, op)
        elif op.kind == CLEAR:
            _clear(code, memory, op)
        elif op.kind == DENSE:
            _dense_product(code, memory, op)
        elif op.kind == SPARSE:
            _sparse_product(code, memory, op)
        elif op.kind == SPARSE_IN_LANES:
            _product_in_lanes(code, memory, op)
        else:
            _bands_in_lanes(code, memory, op)
        meet(code.team)


@inlined
def _clear(code: Code, memory: Array, op: Any) -> None:
    """What begins a cleared stretch is mostly laid out as the state is, and is shared out as that."""
    like_state = code.width if op.count >= code.width and code.team.size > 1 else 0
    for part in code.team.parts[: len(code.team.parts) if like_state else 0]:
        for i in range(part[0], part[1], LANES):
            store(memory, op.target + i, spread(0.0))
    low, high = share(code.team, op.count - like_state, LANES)
    for i in range(like_state + low, like_state + high, LANES):
        store(memory, op.target + i, spread(0.0))


@inlined
def _map(code: Code, memory: Array, op: Any) -> None:
    if code.team.size == 1:
        call_kernel(op.function, 0, op.count, memory, code.slots, op.first)
        return
    # A last, part-filled vector writes back the first values of the next slot, so it must not run beside others.
    whole = op.count - op.count % LANES
    low, high = share(code.team, whole, LANES)
    call_kernel(op.function, low, high - low, memory, code.slots, op.first)
    meet(code.team)
    if code.team.member == 0:
        call_kernel(op.function, whole, op.count - whole, memory, code.slots, op.first)


@inlined
def _dense_product(code: Code, memory: Array, op: Any) -> None:
    count, first, source, target = op.count, op.first, op.source, op.target
    low, high = share(code.team, count, LANES)
    for i in range(low, high, LANES):
        total = spread(0.0)
        for j in range(op.columns):
            total += spread(at(memory, source + j)) * load(code.weights, first + j * count + i)
        store(memory, target + i, load(memory, target + i) + total)


@inlined
def _sparse_product(code: Code, memory: Array, op: Any) -> None:
    source, target = memory[op.source :], memory[op.target :]
    low, high = share(code.team, op.count, 1)
    for row in code.rows[op.first + low : op.first + high]:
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
def interpolate(out: Array, start: int, path: Path, t: float, low: int, high: int) -> None:
    """c0 + s (c1 + (1 - s) (c2 + s (c3 + ...))), where s is the share of the step that has passed."""
    k, width = piece_at(path.knots, t), path.pieces.shape[2]
    s = (t - at(path.knots, k)) / (at(path.knots, k + 1) - at(path.knots, k))
    passed, left = spread(s), spread(1.0 - s)
    for i in range(low, high, LANES):
        first = k * PIECE * width + i
        total = load(path.pieces, first + (PIECE - 1) * width)
        for n in range(PIECE - 2, -1, -1):
            total = load(path.pieces, first + n * width) + (left if n % 2 else passed) * total
        store(out, start + i, total)


@native
def _read_taps(memory: Array, path: Path, t: float) -> None:
    """As `interpolate`, for single components. Taps of one delay come together, and share a search."""
    delay, k, s = -1.0, 0, 0.0
    for tap in path.taps:
        if tap.delay != delay:
            delay = tap.delay
            k = piece_at(path.knots, t - delay)
            s = (t - delay - at(path.knots, k)) / (at(path.knots, k + 1) - at(path.knots, k))
        total = path.pieces[k, PIECE - 1, tap.source]
        for n in range(PIECE - 2, -1, -1):
            total = path.pieces[k, n, tap.source] + (1.0 - s if n % 2 else s) * total
        memory[tap.target] = total


@inlined
def sets_state(path: Path) -> bool:
    return len(path.knots) > 0 and len(path.taps) == 0


@native
def evaluate(code: Code, memory: Array, path: Path, t: float) -> None:
    """Run the program, with what the path gives at time t."""
    if len(path.taps):
        _read_taps(memory, path, t)
    elif sets_state(path):
        for part in code.team.parts:
            interpolate(memory, 0, path, path.knots[-1] - t if path.backward else t, part[0], part[1])
    meet(code.team)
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
        interpolate(out, k * out.shape[1], path, times[k], 0, out.shape[1])
