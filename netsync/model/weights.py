"""Weights in the one form that the rest uses: a sparse matrix whose rows receive, and labels."""

from __future__ import annotations

import numbers
import sys
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..common.checks import Immutable, listing, number, read_only, real_array
from ..common.summary import Summarised, Summary
from ..errors import InputError, warn

if TYPE_CHECKING:
    import networkx
    import pandas

MAX_ELEMENTS = 1_000_000

Labels = tuple[Hashable, ...]
WeightsLike: TypeAlias = Union[
    ArrayLike, sparse.sparray, sparse.spmatrix, "networkx.Graph", "pandas.DataFrame", "Weights"
]


class Weights(Immutable, Summarised):
    """A weight matrix with labels, usable wherever K is.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array, shape (N, N)
        `matrix[i, j]` is what element i receives from element j.
    labels : tuple or None
    reading : str
        How a file was read, above all in which direction.
    """

    matrix: sparse.csr_array
    labels: Labels | None
    reading: str
    direction_assumed: bool  # whether it is an asymmetric matrix from a file, whose rows were only taken to receive
    other_times: str | None  # a column of its file that looks like delays, and that it was not read from

    def __init__(
        self,
        matrix: ArrayLike | sparse.sparray,
        labels: Iterable[Hashable] | None = None,
        reading: str = "",
        *,
        direction_assumed: bool = False,
        other_times: str | None = None,
    ) -> None:
        shape = np.shape(matrix) if sparse.issparse(matrix) else real_array(matrix, "The weights").shape
        if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
            raise InputError(f"The weights must be a square matrix, and their shape is {shape}.")
        if shape[0] > MAX_ELEMENTS:
            raise InputError(f"The network has {shape[0]:,} elements, and the limit is {MAX_ELEMENTS:,}.")
        self.matrix = as_sparse(matrix, "The weights")
        self.labels = checked_labels(labels, shape[0])
        self.reading = reading
        self.direction_assumed = direction_assumed
        self.other_times = other_times

    def __mul__(self, scale: float) -> Weights:
        matrix = self.matrix * number(scale, "The scale of the weights")
        return Weights(
            matrix, self.labels, self.reading, direction_assumed=self.direction_assumed, other_times=self.other_times
        )

    __rmul__ = __mul__
    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to __rmul__

    def summary(self) -> Summary:
        rows = [("links", f"{self.matrix.nnz:,}, summing to {self.matrix.sum():.6g}")]
        rows += [("labels", listing(self.labels))] if self.labels else []
        rows += [("read as", self.reading)] if self.reading else []
        return f"Weights of {self.matrix.shape[0]:,} elements", rows


def as_sparse(matrix: Any, what: str) -> sparse.csr_array:
    """A read-only float copy with sorted indices, no repeated entries and no stored zeros."""
    if not sparse.issparse(matrix):
        matrix = real_array(matrix, what)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"{what} must be a matrix of real numbers, not {matrix.dtype} of {matrix.shape}.")
    result = sparse.csr_array(matrix.astype(float, copy=sparse.issparse(matrix)))
    result.sum_duplicates()
    result.eliminate_zeros()
    if len(bad := np.flatnonzero(~np.isfinite(result.data))):
        row, column = np.searchsorted(result.indptr, bad[0], side="right"), result.indices[bad[0]] + 1
        raise InputError(f"{what}: row {row}, column {column} (from 1) is {result.data[bad[0]]}. Write 0 for no link.")
    read_only(result.data)
    return result


def checked_labels(labels: Iterable[Hashable] | None, size: int) -> Labels | None:
    if labels is None:
        return None
    labels = tuple(label.item() if isinstance(label, np.generic) else label for label in labels)
    if len(labels) != size:
        raise InputError(f"There are {len(labels)} labels for {size} elements.")
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"Each element needs a label of its own, and these repeat: {listing(repeated)}.")
    return labels


def is_instance(value: object, module: str, name: str) -> bool:
    """isinstance, without importing a library that the caller has not."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def order_of(given: Iterable[Hashable], labels: Labels, what: str) -> list[int]:
    """For each of `labels`, its position in `given`, which must hold exactly the same ones."""
    given = list(given)
    position = {label: k for k, label in enumerate(given)}
    if len(given) != len(labels) or set(position) != set(labels):
        odd = sorted(map(repr, set(position) ^ set(labels)))
        raise InputError(f"The labels of {what} do not match: {listing(odd) or 'some repeat'}.")
    return [position[label] for label in labels]


def warn_if_out_of_order(labels: Labels | None, what: str) -> None:
    """For values given by position: a graph keeps nodes 0 to N - 1 in the order in which they were added."""
    if labels and labels != tuple(range(len(labels))) and set(labels) == set(range(len(labels))):
        warn(
            f"{what} is given by position, and the nodes are in the order {listing(labels)}, so position k is not "
            "node k. Give values as {node: value}, or add the nodes to the graph in order before its edges."
        )


def as_weights(weights: WeightsLike) -> Weights:
    """From an array, a SciPy sparse matrix, a networkx graph or a pandas frame."""
    if isinstance(weights, Weights):
        return weights
    if is_instance(weights, "networkx", "Graph"):
        return from_graph(weights)
    if is_instance(weights, "pandas", "DataFrame"):
        return _from_frame(weights)
    if isinstance(weights, str) or hasattr(weights, "__fspath__"):
        raise InputError(f"To take weights from a file, pass read_weights({str(weights)!r}).")
    return Weights(weights)


def from_graph(graph: networkx.Graph, weight: str | None = "weight") -> Weights:
    """An edge u -> v is a link that v receives. Parallel edges add up. `weight=None` counts edges."""
    import networkx as nx

    if not len(graph):
        raise InputError("The graph has no nodes.")
    edges = list(graph.edges(data=True))
    if weight is not None and any(weight in data for *_, data in edges):
        for u, v, data in edges:
            number(data.get(weight), f"Other edges have a {weight}, so that of {u!r} -> {v!r}")
    elif weight is not None:
        passed = {name for *_, data in edges for name, value in data.items() if _is_quantity(name, value)}
        if passed:
            warn(
                f"The graph's edges have no {weight!r}, so each counts as 1 and {listing(sorted(map(repr, passed)))} "
                f"is not used. Set it with networkx.set_edge_attributes(graph, values or 1, {weight!r})."
            )
    return Weights(nx.to_scipy_sparse_array(graph, weight=weight, dtype=float).T, graph.nodes)


def _is_quantity(name: Hashable, value: object) -> bool:
    return name not in ("id", "key") and isinstance(value, numbers.Real) and not isinstance(value, bool)


def _from_frame(frame: pandas.DataFrame) -> Weights:
    if {"source", "target"} <= {str(name).lower() for name in frame.columns}:
        raise InputError(
            "This frame is an edge list. Make it a graph first: "
            "networkx.from_pandas_edgelist(frame, edge_attr=True, create_using=networkx.MultiDiGraph)."
        )
    if frame.shape[0] != frame.shape[1]:
        raise InputError(f"The frame must be square, not {frame.shape}. Do its labels belong in its index?")
    rows, columns, counted = list(frame.index), list(frame.columns), list(range(len(frame)))
    if set(rows) != set(columns) and set(map(str, rows)) == set(map(str, columns)):
        rows, columns = list(map(str, rows)), list(map(str, columns))  # as read_csv leaves numeric labels
    if set(rows) != set(columns) and counted in (rows, columns):
        return Weights(frame.to_numpy(), columns if rows == counted else rows)
    order = order_of(columns, tuple(rows), "the frame's rows and columns")
    return Weights(frame.to_numpy()[:, order], None if rows == counted else rows)
