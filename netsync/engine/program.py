"""A vector field as a short list of two kinds of operation, and its derivatives by the chain rule.

An operation adds to a slice of one workspace. `Map` applies compiled expressions element by element, and
`Product` multiplies by a weight matrix. Sizes, weights and parameters are data, so nothing is compiled for
a network as such.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse

from ..model.checks import Array
from .cache import compiled
from .kernels import kernel

if TYPE_CHECKING:
    from .trajectory import Trajectory

DENSE_ABOVE = 0.15  # share of nonzero weights from which the vectorised dense product is the faster

Slot = slice | Array  # a part of the workspace, or constant data


@functools.cache
def runtime() -> ModuleType:
    return compiled(Path(__file__).with_name("runtime.py").read_text(encoding="utf-8"))


def padded(size: int) -> int:
    return size + -size % runtime().LANES


def aligned_zeros(count: int) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(count + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count]


class Map(NamedTuple):
    outputs: tuple[slice, ...]
    expressions: tuple[sp.Expr, ...]
    inputs: dict[sp.Symbol, Slot]

    def reads(self) -> list[slice]:
        slots = [self.inputs[symbol] for symbol in kernel(self.expressions).inputs]
        return [slot for slot in slots if isinstance(slot, slice)]

    def linearised(self, shift: int, transposed: bool) -> "Map":
        """The Jacobian, or its transpose, acting on the slots that lie `shift` further on."""
        moving = {symbol: slot for symbol, slot in self.inputs.items() if isinstance(slot, slice)}
        sources, targets = list(moving.values()), list(self.outputs)
        if transposed:
            sources, targets = targets, sources
        seeds, rows = _derivative(self.expressions, tuple(moving), transposed)
        inputs = self.inputs | {seed: _moved(slot, shift) for seed, slot in zip(seeds, sources, strict=True)}
        return Map(tuple(_moved(targets[k], shift) for k in rows), tuple(rows.values()), inputs)


@functools.cache
def _derivative(
    expressions: tuple[sp.Expr, ...], moving: tuple[sp.Symbol, ...], transposed: bool
) -> tuple[list[sp.Symbol], dict[int, sp.Expr]]:
    jacobian = [[derivative(expression, symbol) for symbol in moving] for expression in expressions]
    rows = list(zip(*jacobian, strict=True)) if transposed else jacobian
    seeds = [sp.Symbol(f"seed {k}") for k in range(len(expressions if transposed else moving))]
    sums = [sp.Add(*(entry * seed for entry, seed in zip(row, seeds, strict=True))) for row in rows]
    return seeds, {k: total for k, total in enumerate(sums) if total != 0}


@functools.cache
def derivative(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    result = expression.diff(symbol)
    # SymPy writes the derivative of x^n as n x^n / x, which is 0/0 at zero.
    symbolic_power = any(not power.exp.is_Number for power in expression.atoms(sp.Pow))
    return sp.powsimp(result, deep=True, combine="exp") if symbolic_power else result


class Packed:
    """A weight matrix in the memory layout of the compiled product."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix
        rows, columns = matrix.shape
        if matrix.nnz > DENSE_ABOVE * padded(rows) * columns:
            data = aligned_zeros(columns * padded(rows))
            data.reshape(columns, -1)[:, :rows] = matrix.toarray().T
            self.head, self.cost = [runtime().DENSE, padded(rows)], data.size // 8
            self.tail: list[Any] = [data, columns]
        else:
            # Rows of equal length come together, so that the processor predicts where each ends.
            lengths = np.diff(matrix.indptr)
            order = np.argsort(lengths, kind="stable")[np.count_nonzero(lengths == 0) :]
            ordered = matrix[order]
            self.head, self.cost = [runtime().SPARSE, len(order)], matrix.nnz
            self.tail = [ordered.data, ordered.indptr.astype(np.int64), ordered.indices.astype(np.uint32)]
            self.tail.append(order.astype(np.uint32))

    @functools.cached_property
    def transpose(self) -> "Packed":
        return Packed(self.matrix.T.tocsr())


@dataclass(frozen=True)
class Product:
    output: slice
    source: slice
    weights: Packed

    @property
    def outputs(self) -> tuple[slice, ...]:
        return (self.output,)

    def reads(self) -> list[slice]:
        return [self.source]

    def linearised(self, shift: int, transposed: bool) -> "Product":
        output, source = _moved(self.output, shift), _moved(self.source, shift)
        return Product(source, output, self.weights.transpose) if transposed else Product(output, source, self.weights)


Operation = Map | Product


def _moved(slot: slice, shift: int) -> slice:
    return slice(slot.start + shift, slot.stop + shift)


class Program:
    """Operations bound to a workspace of their own, as a table for the compiled interpreter.

    The workspace is [state | rates | intermediate values], `length` long in all, followed by the same
    layout for perturbations. `kind` is "rates" (x -> f), "tangent" (y -> J y) or "adjoint" (z -> J^T z).
    The last two take x from `orbit`, the adjoint backward from its end; without one, from `self.state`.
    """

    def __init__(
        self, operations: Sequence[Operation], size: int, length: int, kind: str, orbit: "Trajectory | None"
    ) -> None:
        core, width = runtime(), padded(size)
        self.size, self.linear = size, kind != "rates"
        work = aligned_zeros(2 * length + 2 * core.LANES)
        self.state = work[:size]
        self._kept: list[Any] = [work, orbit]
        rows: list[list[Any]] = []
        source, result, cleared = 0, width, [(width, length)]
        if self.linear:
            operations, cleared = _linearised(operations, length, kind == "adjoint"), [(2 * width, length)]
            if kind == "adjoint":
                source, result = length + width, length
                cleared += [(length, length + width), (length + 2 * width, 2 * length)]
            else:
                source, result = length, length + width
                cleared += [(length + width, 2 * length)]
            if orbit is not None:
                steps, backward = len(orbit.pieces), int(kind == "adjoint")
                rows.append([core.REPLAY, width, work, orbit.knots, steps, orbit.pieces, np.zeros(8), backward])
        rows += [[core.CLEAR, stop - start, work[start:]] for start, stop in cleared if stop > start]
        self.cost = 20 + 4 * size  # roughly nanoseconds for one evaluation
        for op in operations:
            if isinstance(op, Product):
                rows.append([*op.weights.head, work[op.output], work[op.source], *op.weights.tail])
                self.cost += op.weights.cost
            else:
                address, symbols = kernel(op.expressions)
                slots = [*(op.inputs[symbol] for symbol in symbols), *op.outputs]
                pointers = [self._word(work[slot] if isinstance(slot, slice) else slot) for slot in slots]
                count = op.outputs[0].stop - op.outputs[0].start
                rows.append([core.CALL, count, address, np.array(pointers, np.int64)])
                self.cost += count * _expense(op.expressions)
        rows.insert(0, [len(rows), work[source:], work[result:], size, width])
        table = np.array([[*map(self._word, row), *[0] * (8 - len(row))] for row in rows], np.int64)
        self.address = self._word(table)

    def _word(self, value: Any) -> int:
        if not isinstance(value, np.ndarray):
            return value
        self._kept.append(value)
        return value.ctypes.data

    def __call__(self, t: float, vectors: Array) -> Array:
        """The output for one input of shape (size,), or for each row of (count, size)."""
        vectors = np.ascontiguousarray(vectors, float)
        result = np.empty(vectors.shape)
        runtime().apply(self.address, t, vectors.ctypes.data, result.ctypes.data, vectors.size // self.size)
        return result


@functools.cache
def _expense(expressions: tuple[sp.Expr, ...]) -> int:
    return 1 + 10 * len(sp.Tuple(*expressions).atoms(sp.Function))


def _linearised(operations: Sequence[Operation], shift: int, transposed: bool) -> list[Operation]:
    """The derivative operations, after those of the original ones whose results they read."""
    linear = [op.linearised(shift, transposed) for op in (operations[::-1] if transposed else operations)]
    linear = [op for op in linear if op.outputs]
    wanted = {slot.start for op in linear for slot in op.reads()}
    needed: list[Operation] = []
    for op in reversed(operations):
        if any(slot.start in wanted for slot in op.outputs):
            needed.insert(0, op)
            wanted.update(slot.start for slot in op.reads())
    return needed + linear
