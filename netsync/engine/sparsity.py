"""Which entries of the Jacobian can be nonzero, and how the implicit method finds and factorises them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..common.checks import Array
from .cache import compiled
from .layout import Pattern, Regions
from .operations import Map, Operation

COMPLETE_UP_TO = 3e6  # products in a complete factorisation; beyond, one with no fill and an iteration are cheaper
COMPLETE_PER_ENTRY = 30  # the same for each entry of the Jacobian, as in a large ring or a lattice's strip


def dependence(operations: Sequence[Operation], regions: Regions) -> sparse.csr_array:
    """Row k marks the components of the state on which place k of the workspace depends."""
    rows, columns = [np.zeros(0, int)], [np.zeros(0, int)]
    for op in operations:
        if isinstance(op, Map):
            for output, expression in zip(op.outputs, op.expressions, strict=True):
                for slot in (op.inputs[symbol] for symbol in expression.free_symbols):
                    if isinstance(slot, slice):
                        rows.append(np.arange(output.start, output.stop))
                        columns.append(np.arange(slot.start, slot.stop))
        else:
            entries = op.matrix.tocoo()
            rows.append(op.output.start + entries.row)
            columns.append(op.source.start + entries.col)
    ends = np.concatenate(rows), np.concatenate(columns)
    reads = sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(regions.length, regions.length))
    found = reached = reads[:, : regions.size]
    while (reached := reads @ reached).nnz:
        found = found + reached
    return found


def pattern_of(jacobian: sparse.csr_array) -> Pattern:
    """For a matrix whose possible entries are marked."""
    size = jacobian.shape[0]
    own = sparse.csr_array(jacobian + sparse.eye_array(size, dtype=bool))
    order, filled, complete = _elimination(own)
    own = sparse.csr_array(own[order][:, order])
    marks = sparse.csr_array(own.astype(np.int8) + filled.astype(np.int8) * 2)  # odd where J itself has an entry
    marks.sort_indices()
    starts, columns = marks.indptr.astype(np.int64), marks.indices.astype(np.int64)
    rows, entries = np.repeat(np.arange(size), np.diff(starts)), np.flatnonzero(marks.data % 2)
    colours = _colours(own)
    entries = entries[np.argsort(colours[columns[entries]], kind="stable")]
    bounds = np.arange(colours.max() + 2)
    return Pattern(
        order=order,
        starts=starts,
        columns=columns,
        diagonal=np.flatnonzero(rows == columns),
        probes=order[np.argsort(colours, kind="stable")],
        probe_starts=np.searchsorted(np.sort(colours), bounds),
        entries=entries,
        entry_rows=order[rows[entries]],
        entry_starts=np.searchsorted(colours[columns[entries]], bounds),
        complete=complete,
    )


def factorising_cost(pattern: Pattern) -> float:
    """The products in one factorisation, at most."""
    right_of_diagonal = pattern.starts[1:] - pattern.diagonal
    rows = np.repeat(np.arange(len(pattern.order)), np.diff(pattern.starts))
    return float(right_of_diagonal[pattern.columns[pattern.columns < rows]].sum())


def _elimination(own: sparse.csr_array) -> tuple[Array, sparse.csr_array, bool]:
    """An order of the variables, the entries of the factors in that order, and whether those are complete."""
    both_ways = sparse.csr_array(own + own.T)
    order = reverse_cuthill_mckee(both_ways, symmetric_mode=True).astype(np.int64)
    banded = sparse.csr_array(both_ways[order][:, order])
    reach = np.arange(len(order)) - np.minimum.reduceat(banded.indices, banded.indptr[:-1])
    if np.sum(reach.astype(float) ** 2) > max(COMPLETE_UP_TO, COMPLETE_PER_ENTRY * own.nnz):
        return order, sparse.csr_array(own[order][:, order]), False
    # In this matrix no entry of the factors cancels, and no row needs exchanging.
    model = sparse.csc_array(sparse.diags_array(own.sum(axis=1) + 1.01) - own.astype(float) * (1 - 1e-3))
    factors = splu(model, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return np.argsort(factors.perm_c).astype(np.int64), sparse.csr_array(abs(factors.L) + abs(factors.U) != 0), True


def _colours(own: sparse.csr_array) -> Array:
    """Columns of one colour share no row, so one product with the Jacobian gives them all."""
    by_column, colours = own.tocsc(), np.full(own.shape[0], -1, np.int64)
    tables = (one.astype(np.int64) for one in (own.indptr, own.indices, by_column.indptr, by_column.indices))
    compiled("factors", "colour")(*tables, colours, np.full(len(colours), -1, np.int64))
    return colours
