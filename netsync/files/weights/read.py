"""`read_weights`: one entry to every kind of weights file."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.checks import require_path
from ...errors import InputError, collected_warnings, warn
from ...model.weights import Weights
from ..text import MAX_BYTES, MAX_TEXT_BYTES, read_text, require_file, split_rows
from . import arrays, hdf5, matrix_market, networkx_text, pajek, sheets, xml_graphs
from .compressed import format_suffix, unpacked
from .direction import oriented
from .found import Found, Options
from .tables import interpret


class _Format(NamedTuple):
    """A reader, and which of the options in `_HARMLESS` it heeds. Only a format that is text has an encoding."""

    read: Callable[[Path, Options], Found]
    heeds: tuple[str, ...]


PREAMBLE = 5000  # characters, among which a comment may say which way the edges run
# Such as "# Undirected graph" in the SNAP collection, "% sym" in KONECT, and "# directed: false".
_SAYS_DIRECTION = re.compile(
    r"^[#%]+\W*(?:(?:an?|this is an?|type|graph|network|weighted|unweighted)\W+)*"
    r"(?:(?P<undirected>undirected(?!\W+(?:false|no|0)\b)|sym|directed\W+(?:false|no|0))|directed|asym)\b",
    re.IGNORECASE | re.MULTILINE,
)
_GRAPH = ("decimal", "encoding")
_FORMATS = {
    ".npy": _Format(arrays.read_npy, ()),
    ".npz": _Format(arrays.read_npz, ("key",)),
    ".mat": _Format(arrays.read_mat, ("key",)),
    ".mtx": _Format(matrix_market.read_mtx, ("encoding",)),
    ".gml": _Format(networkx_text.read_gml, _GRAPH),
    **dict.fromkeys([".h5", ".hdf5", ".hdf"], _Format(hdf5.read_hdf5, ("key",))),
    **dict.fromkeys([".xlsx", ".xlsm"], _Format(sheets.read_xlsx, ("key", "header", "decimal", "ends"))),
    **dict.fromkeys([".graphml", ".gexf", ".xml"], _Format(xml_graphs.read_xml, ("key", *_GRAPH))),
    **dict.fromkeys([".net", ".paj", ".pajek"], _Format(pajek.read_pajek, ("key", *_GRAPH))),
}
# Options that only some formats heed, each with the value that is true of all the others.
_HARMLESS = {"key": None, "ends": None, "header": False, "decimal": ".", "encoding": None}
_REFUSED = dict.fromkeys([".pkl", ".pickle", ".gpickle"], "Pickles can run code, so they are never loaded.")
_REFUSED |= dict.fromkeys([".xls", ".ods"], "This kind of spreadsheet is not read.")
_REFUSED |= dict.fromkeys([".tar", ".tgz", ".7z", ".rar", ".zst"], "This kind of archive is not read: unpack it first.")
_REFUSED |= dict.fromkeys([".json", ".g6", ".s6", ".dot", ".parquet"], "This format is not read.")


def read_weights(
    path: str | os.PathLike[str],
    *,
    rows: str | None = None,
    key: str | None = None,
    weight: str | bool | None = None,
    ends: Sequence[str] | None = None,
    layout: str | None = None,
    header: bool | None = None,
    directed: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Weights:
    """Read a weight matrix, with its labels if it has any. In the result, rows receive.

    Parameters
    ----------
    path : dense text, an edge list, .xlsx, .mat, .npy, .npz, .mtx, HDF5, GraphML, GEXF, GML or Pajek
        It may be compressed as .gz, .bz2, .xz or .zip.
    rows : "target" (the default) or "source"
        Whether a row of a matrix in the file receives or sends. Edge lists and graphs say so themselves.
    key : str, optional
        The matrix, sheet, graph or member of a .zip, in a file with several.
    weight : str or False, optional
        The column, edge attribute or Pajek relation, in a file with several. False gives each edge weight 1.
    ends : (str, str), optional
        The columns of an edge list that hold the sender and the receiver.
    layout : "matrix" or "edges", optional
    header : bool, optional
    directed : bool, optional
        False makes each edge run both ways, and mirrors a matrix of which one triangle is filled.
    decimal : "." or ",", optional
    encoding : str, optional
        The last five settle what a file leaves open. An error or a warning says when one is needed.
    """
    options = checked_options(path, rows, key, weight, ends, layout, header, directed, decimal, encoding)
    with reading(path) as file:
        return weights_in(found_in(file, options), rows, options)


def checked_options(
    path: object,
    rows: str | None = None,
    key: str | None = None,
    weight: str | bool | None = None,
    ends: Sequence[str] | None = None,
    layout: str | None = None,
    header: object = None,
    directed: object = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Options:
    allowed = {"rows": ("target", "source"), "layout": ("matrix", "edges"), "decimal": (".", ",")}
    for name, value in {"rows": rows, "layout": layout, "decimal": decimal}.items():
        if value is not None and value not in allowed[name]:
            meaning = ' Give "source" if each row is a sender.' if name == "rows" else ""
            raise InputError(f'{name} must be "{allowed[name][0]}" or "{allowed[name][1]}", not {value!r}.{meaning}')
    require_path(path, "This")
    says_zero = type(directed) is not bool and directed == 0
    return Options(
        key=key,
        weight=None if weight is True else weight,
        layout=layout,
        header=_switch(header, "header"),
        directed=None if says_zero else _switch(directed, "directed"),
        decimal=decimal,
        encoding=encoding,
        ends=_checked_ends(ends),
        seeks_header=header is not False,  # for pandas, header=0 means that the first row is one
        is_undirected=bool(says_zero),
    )


def _switch(value: object, name: str) -> bool | None:
    if value is None:
        return None
    if value in (0, 1):
        return bool(value)
    if not value or str(value).lower() in ("false", "no", "0", "none"):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    warn(f"{name} should be True or False, and {value!r} was taken as True.")
    return True


@contextlib.contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Every error and warning within it names the file."""
    file = Path(path).expanduser()
    try:
        with collected_warnings() as doubts:
            yield file
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise
    except Exception as error:  # each library has its own exceptions for a damaged file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: It cannot be read as a {format_suffix(file) or 'text'} file: {cause}") from error
    for doubt in doubts:
        warn(f"{path}: {doubt}")


def _checked_ends(ends: Sequence[str] | None) -> tuple[str, str] | None:
    if ends is None:
        return None
    if not isinstance(ends, list | tuple) or list(map(type, ends)) != [str, str] or ends[0] == ends[1]:
        raise InputError(f"ends must name two columns, the sender's and then the receiver's, not {ends!r}.")
    return ends[0], ends[1]


def _limit(suffix: str) -> int:
    binary = suffix in _FORMATS and "encoding" not in _FORMATS[suffix].heeds
    return MAX_BYTES if binary else MAX_TEXT_BYTES


def _require_known(file: Path) -> None:
    suffixes = Path(f"name{format_suffix(file)}").suffixes
    if refused := [_REFUSED[suffix] for suffix in suffixes if suffix in _REFUSED]:
        raise InputError(f"{refused[0]} Save the weights as CSV, .xlsx or .npy.")


def _warn_if_unheeded(options: Options, heeds: tuple[str, ...]) -> None:
    for name, harmless in _HARMLESS.items():
        if name in heeds or getattr(options, name) in (None, harmless):
            continue
        if name in ("key", "ends"):  # these ask for other numbers than the file would give
            reason = "It holds only one table" if name == "key" else "Its format leaves no such choice"
            raise InputError(f"{reason}, so {name} does not apply.")
        warn(f"Its format leaves no such choice, so {name} has no effect.")


def found_in(file: Path, options: Options) -> Found:
    _require_known(file)
    require_file(file, MAX_BYTES)
    with unpacked(file, options.key, _limit) as (plain, key):
        _require_known(plain)
        found = _read_plain(plain, dataclasses.replace(options, key=key))
        if isinstance(found.matrix, np.memmap) and plain != file:  # that file is about to go
            found = found._replace(matrix=np.array(found.matrix))
    held = "edges" if found.edges else "matrix"
    if options.layout not in (None, held):
        warn(f'Its layout is "{held}", so layout="{options.layout}" has no effect.')
    if not found.edges and (options.weight is not None or options.ends is not None):
        raise InputError("It holds a matrix, so weight and ends, which are for edges, do not apply.")
    return found


def weights_in(found: Found, rows: str | None, options: Options) -> Weights:
    weights = Weights(found.matrix, found.labels)
    direction = oriented(weights.matrix, found, rows, False if options.is_undirected else options.directed)
    text = "; ".join(filter(None, [direction.reading, found.remark]))
    return Weights(
        direction.matrix, weights.labels, text, direction_assumed=direction.assumed, other_times=found.other_times
    )


def _read_plain(file: Path, options: Options) -> Found:
    suffix = file.suffix.lower()
    if suffix not in _FORMATS:
        text, remark = read_text(file, options.encoding)
        if not matrix_market.BANNER.match(text):
            found = _from_commented_text(text, suffix, options)
            return found._replace(remark="; ".join(filter(None, [found.remark, remark])))
        suffix = ".mtx"
    _warn_if_unheeded(options, _FORMATS[suffix].heeds)
    return _FORMATS[suffix].read(file, options)


def _from_commented_text(text: str, suffix: str, options: Options) -> Found:
    said = _SAYS_DIRECTION.search(text[:PREAMBLE]) if options.directed is None else None
    if said is None:
        return _from_text(text, suffix, options)
    is_undirected = options.is_undirected or said["undirected"] is not None
    found = _from_text(text, suffix, dataclasses.replace(options, is_undirected=is_undirected))
    return found._replace(direction="stated")


def _from_text(text: str, suffix: str, options: Options) -> Found:
    if suffix == ".adjlist" or networkx_text.is_adjacency_list(text):
        _warn_if_unheeded(options, _GRAPH)
        return networkx_text.from_adjacency_list(text, options)
    if networkx_text.has_dictionaries(text):
        _warn_if_unheeded(options, _GRAPH)
        return networkx_text.from_dictionaries(text, options)
    _warn_if_unheeded(options, ("header", "decimal", "encoding", "ends"))
    if options.layout is None and (options.ends or suffix in (".edges", ".edgelist", ".el")):
        options = dataclasses.replace(options, layout="edges")
    return interpret(*split_rows(text, has_gaps=bool(options.times)), options)
