"""Users' coupling matrices and masks, checked against the two networks."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ..common.checks import Array, finite_array
from ..errors import InputError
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


def between(value: Any, receiver: Network, sender: Network, what: str) -> Matrix:
    """A matrix into `receiver` from `sender`. One that carries labels is put in the networks' order."""
    rows = columns = None
    if is_instance(value, "pandas", "DataFrame"):
        rows, columns, value = list(value.index), list(value.columns), value.to_numpy()
    elif hasattr(value, "labels") or is_instance(value, "networkx", "Graph"):
        weights = as_weights(value)
        rows = columns = list(weights.labels or ())
        value = weights.matrix
    matrix = as_sparse(value, what) if sparse.issparse(value) else finite_array(value, what)
    if matrix.shape != (receiver.size, sender.size):
        raise InputError(f"{what} must have shape {(receiver.size, sender.size)}, not {matrix.shape}.")
    for axis, (given, network) in enumerate([(rows, receiver), (columns, sender)]):
        if given and network.labels and (given != list(range(len(given))) or set(given) == set(network.labels)):
            order = order_of(map(str, given), network.names, f"{what} and the network")
            matrix = matrix[:, order] if axis else matrix[order]
    return matrix


def dense(matrix: Matrix) -> Array:
    return matrix.toarray() if isinstance(matrix, sparse.csr_array) else matrix


def mask(value: WeightsLike, receiver: Network, sender: Network) -> Matrix:
    """`allowed`, as booleans."""
    if isinstance(value, np.ndarray) and value.dtype == bool and value.shape == (receiver.size, sender.size):
        return value
    return between(value, receiver, sender, "allowed") != 0
