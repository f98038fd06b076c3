"""HDF5 files, and those of MATLAB 7.3, which are HDF5 with each array transposed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ...common.checks import Array
from ...errors import InputError
from ...model.weights import MAX_ELEMENTS
from ..text import MAX_BYTES
from .found import Found, Options
from .variables import choose_matrix, names_among

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER = 512  # bytes before the signature
_DEPTH = 16  # of groups and cells; links can lead round in a circle
_NOT_DATA = ("function_handle", "canonical empty")


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_MATLAB_HEADER + len(_SIGNATURE))
    return head.startswith(_SIGNATURE) or head[_MATLAB_HEADER:] == _SIGNATURE


def read_hdf5(path: Path, options: Options) -> Found:
    try:
        import h5py
    except ImportError:
        raise InputError("HDF5 and MATLAB 7.3 files need the package h5py: pip install h5py.") from None

    with h5py.File(path, "r") as file:
        arrays = dict(_leaves("", file, 0))
        name = choose_matrix(arrays, options.key and options.key.lstrip("/"))
        matrix = arrays[name]
        if not sparse.issparse(matrix):
            matrix = _values(matrix).T if _matlab_class(matrix) else _values(matrix)
    return Found(matrix, names_among(arrays, matrix.shape[0]), False, f"matrix {name!r}")


def _matlab_class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _values(dataset: Any) -> Array:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"The numbers of {dataset.name} are kept in another file, which is not read.")
    if (size := dataset.size * dataset.dtype.itemsize) > 2 * MAX_BYTES:
        raise InputError(f"It unpacks to {size / 1e6:,.0f} MB, and the limit is {2 * MAX_BYTES / 1e6:,.0f} MB.")
    return dataset[()]


def _leaves(name: str, item: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Text and sparse matrices, and every other dataset unread."""
    import h5py

    kind = _matlab_class(item)
    if depth > _DEPTH or kind in _NOT_DATA or "MATLAB_empty" in item.attrs or "MATLAB_object_decode" in item.attrs:
        return
    if "MATLAB_sparse" in item.attrs:
        yield name, _sparse(item)
    elif isinstance(item, h5py.Group):
        for key in item:
            if not key.startswith("#") and isinstance(item.get(key, getlink=True), h5py.HardLink):
                inner = f"{name}{'.' if kind else '/'}{key}" if name else key
                yield from _leaves(inner, item[key], depth + 1)
    elif not isinstance(item, h5py.Dataset) or not item.shape:
        return
    elif kind == "char":
        yield name, np.array(_strings(item))
    elif h5py.check_ref_dtype(item.dtype) is h5py.Reference:
        cells = [item.file[reference] for reference in _values(item).ravel() if reference]
        if all(_matlab_class(cell) == "char" for cell in cells):
            yield name, np.array(["".join(_strings(cell)) for cell in cells], str)
        else:
            for k, cell in enumerate(cells, 1):
                yield from _leaves(f"{name}{{{k}}}", cell, depth + 1)
    elif h5py.check_string_dtype(item.dtype) and item.size <= MAX_ELEMENTS:
        yield name, np.array([text.decode(errors="replace") for text in _values(item).ravel()], str)
    else:
        yield name, item


def _strings(dataset: Any) -> list[str]:
    return ["".join(map(chr, row.ravel())) for row in np.atleast_2d(_values(dataset).T)]


def _sparse(group: Any) -> sparse.csc_array:
    starts = _values(group["jc"]).ravel().astype(np.int64)
    shape = int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1
    if "data" not in group:
        return sparse.csc_array(shape)
    rows = _values(group["ir"]).ravel().astype(np.int64)
    matrix = sparse.csc_array((_values(group["data"]).ravel(), rows, starts), shape)
    matrix.check_format(full_check=True)
    return matrix
