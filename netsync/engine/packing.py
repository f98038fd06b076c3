"""Operations packed into the tables that the compiled interpreter runs."""

import functools
from collections.abc import Sequence

import numpy as np
import sympy as sp
from scipy import sparse

from ..common.checks import Array
from . import layout
from .calculus import parts
from .kernels import Kernel, inputs_of, kernel
from .layout import BAND, LANES, Code, aligned_zeros, padded
from .operations import Map, Operation, Slot

LONGEST_MAP = 64  # expressions in one kernel, since the time to compile one grows faster than its length
VECTORS_FROM = 4  # elements; for fewer, most lanes would be wasted
BANDS_ABOVE = 0.5  # share of nonzero weights in the bands from which they are faster than single rows
DENSE_ABOVE = 0.15  # share of nonzero weights from which the vectorised dense product is the faster


class Packer:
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

    def add_without_clearing(self, operations: Sequence[Operation]) -> None:
        """The first operation to write to a slot overwrites it. Only lanes have no padding that needs clearing."""
        written: set[int] = set()
        for op in operations:
            self.add(op, overwrites=op.outputs[0].start not in written)
            written.update(slot.start for slot in op.outputs)

    def add(self, op: Operation, overwrites: bool = False) -> None:
        if isinstance(op, Map):
            for first in range(0, len(op.outputs), LONGEST_MAP):
                part = slice(first, first + LONGEST_MAP)
                self.operations.append(self._map(Map(op.outputs[part], op.expressions[part], op.inputs), overwrites))
            return
        if overwrites:
            self.clear(op.output.start, op.output.stop)
        rows, columns = op.matrix.shape
        if self.lanes > 1:
            packed = self._bands(op.matrix) or self._sparse(op.matrix) | {"kind": layout.SPARSE_IN_LANES}
        elif op.matrix.nnz > DENSE_ABOVE * padded(rows) * columns:
            packed = self._dense(op.matrix)
        else:
            packed = self._sparse(op.matrix)
        self.operations.append(packed | {"source": self._placed(op.source), "target": self._placed(op.output)})

    def _map(self, op: Map, overwrites: bool) -> dict[str, int]:
        count, first = self.lanes * (op.outputs[0].stop - op.outputs[0].start), len(self.slots)
        self.kernels.append(kernel(op.expressions, LANES if count >= VECTORS_FROM else 1, overwrites))
        self.slots += map(self._placed, [*(op.inputs[symbol] for symbol in inputs_of(op.expressions)), *op.outputs])
        self.cost += count * _expense(op.expressions)
        return {"kind": layout.KERNEL, "count": count, "first": first, "function": self.kernels[-1].address}

    def _placed(self, slot: Slot) -> int:
        if isinstance(slot, slice):
            return self.lanes * slot.start
        self.constants.append(np.repeat(slot, self.lanes))
        self.free += self.lanes * len(slot)
        return self.free - self.lanes * len(slot)

    def _dense(self, matrix: sparse.csr_array) -> dict[str, int]:
        (rows, columns), first = matrix.shape, sum(map(len, self.weights))
        by_column = np.zeros((columns, padded(rows)))
        by_column[:, :rows] = matrix.toarray().T
        self.weights.append(by_column.ravel())
        self.cost += by_column.size // LANES
        return {"kind": layout.DENSE, "count": padded(rows), "columns": columns, "first": first}

    def _sparse(self, matrix: sparse.csr_array) -> dict[str, int]:
        # Rows of equal length come together, so that the processor predicts where each ends.
        lengths, first = np.diff(matrix.indptr), sum(map(len, self.rows))
        order = np.argsort(lengths, kind="stable")[np.count_nonzero(lengths == 0) :]
        ordered, rows = matrix[order], np.zeros(len(order), layout.SPARSE_ROW)
        rows["start"] = ordered.indptr[:-1].astype(np.int64) + sum(map(len, self.entries))
        rows["count"], rows["target"] = lengths[order], order
        self.rows.append(rows)
        self.entries.append(ordered.data)
        self.columns.append(ordered.indices.astype(np.uint32))
        self.cost += ordered.nnz
        return {
            "kind": layout.SPARSE,
            "count": len(order),
            "first": first,
        }

    def _bands(self, matrix: sparse.csr_array) -> dict[str, int] | None:
        """None if they would be mostly zeros."""
        entries, width = matrix.tocoo(), matrix.shape[1]
        used, place = np.unique(entries.row.astype(np.int64) // BAND * width + entries.col, return_inverse=True)
        if entries.nnz <= BANDS_ABOVE * BAND * len(used):
            return None
        weights = np.zeros((len(used), BAND))
        weights[place, entries.row % BAND] = entries.data
        bands, starts, counts = np.unique(used // width, return_index=True, return_counts=True)
        rows = np.zeros(len(bands), layout.SPARSE_ROW)
        rows["start"], rows["count"], rows["target"] = starts + sum(map(len, self.columns)), counts, BAND * bands
        packed = {"first": sum(map(len, self.rows)), "weights": sum(map(len, self.weights)), "count": len(rows)}
        self.rows.append(rows)
        self.weights.append(weights.ravel())
        self.columns.append((used % width).astype(np.uint32))
        self.entries.append(np.zeros(len(used)))  # which stay in step with the columns
        self.cost += weights.size
        return packed | {"kind": layout.BANDS_IN_LANES}

    def constant_values(self) -> Array:
        return _joined(self.constants, float)

    def code(self, size: int, source: int, result: int, guards: int) -> Code:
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
            guards=guards,
            team=layout.Team.of(1, [0, padded(self.lanes * size)])[0],
        )


def _joined(arrays: list[Array], kind: type | np.dtype) -> Array:
    return np.concatenate([np.zeros(0, kind), *arrays])


@functools.cache
def _expense(expressions: tuple[sp.Expr, ...]) -> int:
    """Roughly the nanoseconds for one element."""
    nodes = parts(expressions)
    calls = sum(node.is_Function or (node.is_Pow and not node.exp.is_Integer) for node in nodes)
    return 1 + len(nodes) // 40 * 10 + 10 * calls
