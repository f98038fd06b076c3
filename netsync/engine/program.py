"""Operations packed into the tables that the compiled interpreter runs, and the workspace that it runs them in."""

import functools
from collections.abc import Sequence
from typing import Literal

import numpy as np
import sympy as sp

from ..model.checks import Array
from . import layout
from .cache import compiled
from .kernels import Kernel, inputs_of, kernel_for
from .layout import LANES, NO_PATH, Code, Path, Regions, aligned_zeros, padded
from .operations import Map, Operation, Product, Slot, linearised

DENSE_ABOVE = 0.15  # share of nonzero weights from which the vectorised dense product is the faster

# x -> f(x); the same for LANES states at once, whose components alternate; y -> J(x) y; or z -> J(x)^T z
Kind = Literal["rates", "lanes", "tangent", "adjoint"]


class Program:
    """One of a field's equations. It never changes; whoever runs it makes a `Workspace` of their own."""

    def __init__(self, operations: Sequence[Operation], regions: Regions, kind: Kind) -> None:
        rates, intermediates, length = regions.rates, regions.intermediates, regions.length
        linear = kind in ("tangent", "adjoint")
        if not linear:
            source, result, cleared = 0, rates, [(rates, length)]
        elif kind == "tangent":
            source, result, cleared = length, length + rates, [(intermediates, length), (length + rates, 2 * length)]
        else:
            source, result = length + rates, length
            cleared = [(intermediates, length + rates), (length + intermediates, 2 * length)]
        packer = _Packer(2 * length if linear else length, LANES if kind == "lanes" else 1)
        self.constants_start = packer.constants_start
        for start, stop in cleared:
            packer.clear(start, stop)
        for op in linearised(operations, length, kind == "adjoint") if linear else operations:
            packer.add(op)
        self.kind, self.kernels = kind, packer.kernels
        self.code = packer.code(regions.size, source, result)
        self.constants = _joined(packer.constants, float)
        self.cost = 20 + 4 * regions.size + packer.cost  # roughly nanoseconds for one evaluation


class Workspace:
    """A program with memory of its own, for one thread. A linear one takes x from `path`, or else from `state`."""

    def __init__(self, program: Program, path: Path = NO_PATH) -> None:
        self.program, self.path, start = program, path, program.constants_start
        self.memory = aligned_zeros(start + len(program.constants) + LANES)
        self.memory[start : start + len(program.constants)] = program.constants
        self.state = self.memory[: program.code.size]

    def __call__(self, t: float, vectors: Array) -> Array:
        """The output for one input of shape (size,), or for each row of (count, size)."""
        code = self.program.code
        inputs = np.ascontiguousarray(vectors, float).reshape(-1, code.size)
        outputs = np.empty(inputs.shape)
        compiled("interpreter", "apply")(code, self.memory, self.path, t, inputs, outputs)
        return outputs.reshape(vectors.shape)


class _Packer:
    def __init__(self, constants_start: int, lanes: int) -> None:
        self.lanes = lanes  # copies of every value
        self.operations: list[dict[str, int]] = []
        self.slots: list[int] = []
        self.kernels: list[Kernel] = []
        self.constants: list[Array] = []
        self.weights: list[Array] = []
        self.rows: list[Array] = []
        self.entries: list[Array] = []
        self.columns: list[Array] = []
        self.constants_start = self.free = lanes * constants_start
        self.cost = 0
        self._placed(np.zeros(LANES))  # a dense product's padding may add a rejected step's NaN this far past its end

    def clear(self, start: int, stop: int) -> None:
        if stop > start:
            self.operations.append(
                {"kind": layout.CLEAR, "target": self.lanes * start, "count": self.lanes * (stop - start)}
            )

    def add(self, op: Operation) -> None:
        if isinstance(op, Map):
            self.operations.append(self._map(op))
            return
        rows, columns = op.matrix.shape
        dense = self.lanes == 1 and op.matrix.nnz > DENSE_ABOVE * padded(rows) * columns
        packed = self._dense(op) if dense else self._sparse(op)
        self.operations.append(packed | {"source": self._placed(op.source), "target": self._placed(op.output)})

    def _map(self, op: Map) -> dict[str, int]:
        count, first = self.lanes * (op.outputs[0].stop - op.outputs[0].start), len(self.slots)
        self.kernels.append(kernel_for(op.expressions, count))
        self.slots += map(self._placed, [*(op.inputs[symbol] for symbol in inputs_of(op.expressions)), *op.outputs])
        self.cost += count * _expense(op.expressions)
        return {"kind": layout.KERNEL, "count": count, "first": first, "function": self.kernels[-1].address}

    def _placed(self, slot: Slot) -> int:
        if isinstance(slot, slice):
            return self.lanes * slot.start
        self.constants.append(np.repeat(slot, self.lanes))
        self.free += self.lanes * len(slot)
        return self.free - self.lanes * len(slot)

    def _dense(self, op: Product) -> dict[str, int]:
        (rows, columns), first = op.matrix.shape, sum(map(len, self.weights))
        by_column = np.zeros((columns, padded(rows)))
        by_column[:, :rows] = op.matrix.toarray().T
        self.weights.append(by_column.ravel())
        self.cost += by_column.size // LANES
        return {"kind": layout.DENSE, "count": padded(rows), "columns": columns, "first": first}

    def _sparse(self, op: Product) -> dict[str, int]:
        # Rows of equal length come together, so that the processor predicts where each ends.
        lengths, first = np.diff(op.matrix.indptr), sum(map(len, self.rows))
        order = np.argsort(lengths, kind="stable")[np.count_nonzero(lengths == 0) :]
        ordered, rows = op.matrix[order], np.zeros(len(order), layout.SPARSE_ROW)
        rows["start"] = ordered.indptr[:-1].astype(np.int64) + sum(map(len, self.entries))
        rows["count"], rows["target"] = lengths[order], order
        self.rows.append(rows)
        self.entries.append(ordered.data)
        self.columns.append(ordered.indices.astype(np.uint32))
        self.cost += ordered.nnz
        return {
            "kind": layout.SPARSE if self.lanes == 1 else layout.SPARSE_IN_LANES,
            "count": len(order),
            "first": first,
        }

    def code(self, size: int, source: int, result: int) -> Code:
        fields = layout.OPERATION.names or ()
        weights = aligned_zeros(sum(map(len, self.weights)))
        weights[:] = _joined(self.weights, float)
        return Code(
            operations=np.array(
                [tuple(op.get(name, 0) for name in fields) for op in self.operations], layout.OPERATION
            ),
            slots=np.array(self.slots, np.int64),
            weights=weights,
            rows=_joined(self.rows, layout.SPARSE_ROW),
            entries=_joined(self.entries, float),
            columns=_joined(self.columns, np.uint32),
            size=size,
            width=padded(self.lanes * size),
            source=self.lanes * source,
            result=self.lanes * result,
        )


def _joined(parts: list[Array], kind: type | np.dtype) -> Array:
    return np.concatenate([np.zeros(0, kind), *parts])


@functools.cache
def _expense(expressions: tuple[sp.Expr, ...]) -> int:
    return 1 + 10 * len(sp.Tuple(*expressions).atoms(sp.Function))
