"""Users' coupling matrices and masks, checked against the two networks."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ..common.checks import Array, finite_array
from ..errors import InputError
from ..model.delays import Delays
from ..model.network import Network
from ..model.weights import WeightsLike, as_sparse, as_weights, is_instance, order_of

Matrix: TypeAlias = Array | sparse.csr_array


MaskLike: TypeAlias = WeightsLike | tuple[WeightsLike, WeightsLike]


def entries(matrix: Matrix) -> Array:
    """The weights in a row, perhaps without the zeros."""
    return matrix.data if isinstance(matrix, sparse.csr_array) else matrix.ravel()


def are_equal(one: Matrix, other: Matrix) -> bool:
    return one is other or bool(abs(one - other).sum() == 0)


def link_count(matrix: Matrix) -> int:
    return int(matrix.nnz if isinstance(matrix, sparse.csr_array) else np.count_nonzero(matrix))


def ranked(matrix: Matrix) -> tuple[Array, Array, Array]:
    """Rows, columns and weights, strongest first; weights equal to seven digits keep the matrix's order."""
    links = sparse.coo_array(matrix)
    sizes = abs(links.data) / np.max(abs(links.data), initial=1e-300)
    order = np.argsort(-np.round(sizes, 7), kind="stable")
    return links.row[order], links.col[order], links.data[order]


def is_two(value: object) -> bool:
    """Whether this is (into A, into B), and not one matrix written as a list of two rows."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        return False
    first = value[0]
    if isinstance(first, tuple | list):
        return bool(first) and isinstance(first[0], tuple | list | np.ndarray)
    return getattr(first, "ndim", 0) == 2


class Labelled(NamedTuple):
    values: Any
    rows: list[Any]  # empty if it has no labels
    columns: list[Any]


def labelled(value: Any) -> Labelled:
    if isinstance(value, Labelled):
        return value
    if is_instance(value, "pandas", "DataFrame"):
        return Labelled(value.to_numpy(), list(value.index), list(value.columns))
    if isinstance(value, Delays):
        return Labelled(value.matrix, list(value.labels or ()), list(value.column_labels or ()))
    if hasattr(value, "labels") or is_instance(value, "networkx", "Graph"):
        weights = as_weights(value)
        return Labelled(weights.matrix, list(weights.labels or ()), list(weights.labels or ()))
    return Labelled(value, [], [])


def turned_to_fit(table: Labelled, receiver: Network, sender: Network) -> Labelled:
    """A table that serves both ways, such as one of distances, may have the sender's elements down its side."""

    def fits(rows: Network, columns: Network) -> bool:
        return set(map(str, table.rows)) <= set(rows.names) and set(map(str, table.columns)) <= set(columns.names)

    if table.rows and fits(sender, receiver) and not fits(receiver, sender):
        return Labelled(table.values.T, table.columns, table.rows)
    return table


def way_back(value: Any, a: Network, b: Network) -> Any:
    """From what was given for the links into a, the same for those into b. Labels settle it, or else the sizes."""
    table = labelled(value)
    if (table.rows and a.labels and b.labels) or a.size == b.size or np.ndim(table.values) != 2:
        return value
    return Labelled(np.transpose(table.values), table.columns, table.rows)


def between(value: Any, receiver: Network, sender: Network, what: str) -> Matrix:
    """A matrix into `receiver` from `sender`. One that carries labels is put in the networks' order."""
    values, rows, columns = labelled(value)
    matrix = as_sparse(values, what) if sparse.issparse(values) else finite_array(values, what)
    if matrix.shape != (receiver.size, sender.size):
        raise InputError(f"{what} must have shape {(receiver.size, sender.size)}, not {matrix.shape}.")
    for axis, (given, network) in enumerate([(rows, receiver), (columns, sender)]):
        if has_names(given, network):
            order = order_of(map(str, given), network.names, f"{what} and the network")
            matrix = matrix[:, order] if axis else matrix[order]
    return matrix


def has_names(given: list[Any], network: Network) -> bool:
    """Whether these labels are meant to name its elements, and do not just count them."""
    if not given or not network.labels:
        return False
    return given != list(range(len(given))) or set(given) == set(network.labels)


def dense(matrix: Matrix) -> Array:
    return matrix.toarray() if isinstance(matrix, sparse.csr_array) else matrix


def mask(value: WeightsLike, receiver: Network, sender: Network) -> Matrix:
    """`allowed`, as booleans."""
    if isinstance(value, np.ndarray) and value.dtype == bool and value.shape == (receiver.size, sender.size):
        return value
    return between(turned_to_fit(labelled(value), receiver, sender), receiver, sender, "allowed") != 0
