"""`read_weights`: one entry to every kind of weights file."""

import os
import re
from pathlib import Path

from ...errors import InputError, warn
from ...model.weights import Weights
from ..text import MAX_BYTES, read_text, require_file, split_rows
from . import arrays, graphs
from .edge_lists import role
from .found import Found, Options
from .tables import interpret

_READERS = {
    ".npy": arrays.read_npy,
    ".npz": arrays.read_npz,
    ".mat": arrays.read_mat,
    ".mtx": arrays.read_mtx,
    ".xlsx": arrays.read_xlsx,
    ".xlsm": arrays.read_xlsx,
    ".graphml": graphs.read_graphml,
    ".xml": graphs.read_graphml,
    ".gml": graphs.read_gml,
    ".net": graphs.read_pajek,
    ".paj": graphs.read_pajek,
    ".pajek": graphs.read_pajek,
}
_REFUSED = dict.fromkeys([".pkl", ".pickle", ".gpickle"], "Pickles can run code, so they are never loaded.")
_REFUSED |= dict.fromkeys([".xls", ".ods"], "This kind of spreadsheet is not read.")
_REFUSED |= dict.fromkeys([".gz", ".zip", ".bz2"], "It is compressed: unpack it first.")


def read_weights(
    path: str | os.PathLike[str],
    *,
    rows: str | None = None,
    key: str | None = None,
    weight: str | bool | None = None,
    layout: str | None = None,
    header: bool | None = None,
    directed: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Weights:
    """Read a weight matrix, with its labels if it has any. In the result, rows receive.

    Parameters
    ----------
    path : dense text, an edge list, .xlsx, .mat, .npy, .npz, .mtx, GraphML, GML or Pajek
    rows : "target" (the default) or "source"
        Whether a row of a matrix in the file receives or sends. Edge lists and graphs say so themselves.
    key : str, optional
        The matrix or sheet, in a file with several.
    weight : str or False, optional
        The column or edge attribute, in a file with several. False gives each edge weight 1.
    layout : "matrix" or "edges", optional
    header : bool, optional
    directed : bool, optional
        False makes each edge run both ways.
    decimal : "." or ",", optional
    encoding : str, optional
        The last five settle what a file leaves open. An error says when one is needed.
    """
    allowed = {"rows": ("target", "source"), "layout": ("matrix", "edges"), "decimal": (".", ",")}
    for name, value in {"rows": rows, "layout": layout, "decimal": decimal}.items():
        if value is not None and value not in allowed[name]:
            raise InputError(f'{name} must be "{allowed[name][0]}" or "{allowed[name][1]}", not {value!r}.')
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_weights takes the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    if layout is None and file.suffix.lower() in (".edges", ".edgelist", ".el"):
        layout = "edges"
    try:
        found = _read(file, Options(key, weight, layout, header, directed, decimal, encoding))
        if not found.edges and (weight is not None or directed is not None):
            raise InputError("It holds a matrix, so weight and directed, which are for edges, do not apply.")
        weights = Weights(found.matrix, found.labels)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # each library has its own exceptions for a damaged file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: It cannot be read as a {file.suffix or 'text'} file: {cause}") from error
    matrix, direction = weights.matrix, "a list of edges"
    if not found.edges:
        matrix = matrix.T if rows == "source" else matrix
        direction = "a symmetric matrix" if (matrix != matrix.T).nnz == 0 else _direction(rows)
        if rows is None and "asymmetric" in direction and role(re.split(r"[/\\|>]", found.corner)[0]) == "sender":
            warn(
                f"{path}: Its corner, {found.corner!r}, suggests that rows send. "
                'They were read as receiving: set rows to "source" or "target".'
            )
    return Weights(matrix, weights.labels, "; ".join(filter(None, [direction, found.remark])))


def _direction(rows: str | None) -> str:
    if rows == "source":
        return "an asymmetric matrix whose rows send and whose columns receive"
    return "an asymmetric matrix whose rows receive and whose columns send" + (
        "" if rows else ' (set rows to "source" if its rows send)'
    )


def _read(file: Path, options: Options) -> Found:
    suffix = file.suffix.lower()
    if suffix in _REFUSED:
        raise InputError(f"{_REFUSED[suffix]} Save the weights as CSV, .xlsx or .npy.")
    require_file(file, MAX_BYTES)
    if options.key is not None and suffix not in (".npz", ".mat", ".xlsx", ".xlsm"):
        raise InputError("It holds only one table, so key does not apply.")
    if suffix in _READERS:
        return _READERS[suffix](file, options)
    text, remark = read_text(file, options.encoding)
    if text.startswith("%%MatrixMarket"):
        return arrays.read_mtx(file, options)
    found = interpret(*split_rows(text), options)
    return found._replace(remark="; ".join(filter(None, [found.remark, remark])))
