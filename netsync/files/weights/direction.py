"""Which way the links of a file run, and when that is in doubt."""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...errors import InputError, warn
from .columns import role
from .found import Found

_FEW = 3  # elements; below this, a triangular matrix is the ordinary case of one driving another
_ADVICE = "If each link runs both ways, set directed=False, which mirrors them; if not, directed=True."


class Oriented(NamedTuple):
    matrix: sparse.csr_array  # whose rows receive
    reading: str
    assumed: bool = False  # whether nothing said which way the links run


def oriented(matrix: sparse.csr_array, found: Found, rows: str | None, directed: bool | None) -> Oriented:
    if found.edges:
        if directed is None and _may_be_undirected(matrix, found.direction):
            warn(f"No path of edges leads back to its start, as when each undirected link is listed once. {_ADVICE}")
        return Oriented(matrix, "a list of edges")
    if (matrix != matrix.T).nnz == 0:
        return Oriented(matrix, "a symmetric matrix")
    upper, lower = sparse.triu(matrix, 1), sparse.tril(matrix, -1)
    triangular = not (upper.nnz and lower.nnz)
    if directed is False:
        if not triangular:
            raise InputError("directed=False mirrors a triangle, and this matrix has two triangles that differ.")
        return Oriented(sparse.csr_array(matrix + upper.T + lower.T), "one triangle of a symmetric matrix, mirrored")
    size = matrix.shape[0]
    receivers, senders = (upper + lower).nonzero()
    hub = size > _FEW and 1 in (len(set(receivers)), len(set(senders)))  # as in a design, or one pacemaker
    if directed is None and triangular and size >= _FEW and len(senders) >= size - 1 and not hub:
        warn(f"Only its {'upper' if upper.nnz else 'lower'} triangle is filled: a feed-forward network. {_ADVICE}")
    if rows == "source":
        return Oriented(matrix.T, "an asymmetric matrix whose rows send and whose columns receive")
    if rows is None and role(re.split(r"[/\\|>]", found.corner)[0]) == "sender":
        warn(
            f"Its corner, {found.corner!r}, suggests that rows send. "
            'They were read as receiving: set rows to "source" or "target".'
        )
    advice = "" if rows else ' (set rows to "source" if its rows send)'
    return Oriented(matrix, "an asymmetric matrix whose rows receive and whose columns send" + advice, assumed=not rows)


def _may_be_undirected(matrix: sparse.csr_array, direction: str) -> bool:
    """Writers list an undirected link from its earlier node to its later one, which leaves no directed cycle."""
    size = matrix.shape[0]
    has_links = matrix.nnz > np.count_nonzero(matrix.diagonal())
    return direction != "stated" and has_links and connected_components(matrix, connection="strong")[0] == size
