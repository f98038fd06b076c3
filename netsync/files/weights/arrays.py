"""Binary files of arrays: .npy, .npz and .mat. Nothing is ever unpickled."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ...common.checks import listing
from ...errors import InputError, warn
from ..text import MAX_BYTES
from .found import Found, Options
from .hdf5 import is_hdf5, read_hdf5
from .variables import choose_matrix, names_among


def unpacked_size(path: Path) -> int:
    """Of a format that is a zip archive inside. One that is too large is refused."""
    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > 2 * MAX_BYTES:
            raise InputError(f"It unpacks to {size / 1e6:,.0f} MB, and the limit is {2 * MAX_BYTES / 1e6:,.0f} MB.")
    return size


def _from_arrays(arrays: dict[str, Any], key: str | None) -> Found:
    name = choose_matrix(arrays, key)
    return Found(arrays[name], names_among(arrays, arrays[name].shape[0]), False, f"matrix {name!r}")


def read_npy(path: Path, options: Options) -> Found:
    try:
        return Found(np.load(path, mmap_mode="r", allow_pickle=False), None, False)
    except ValueError as error:
        raise InputError(
            "It holds pickled objects, which are never loaded, or is damaged. Save a numeric array."
        ) from error


def read_npz(path: Path, options: Options) -> Found:
    unpacked_size(path)
    arrays, pickled = {}, []
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                arrays[name] = np.asarray(archive[name])
            except ValueError:
                pickled.append(name)
    if pickled and (options.key in pickled or not any(a.ndim == 2 for a in arrays.values())):
        raise InputError(f"{listing(pickled)} holds pickled objects, which are never loaded. Save a numeric array.")
    if {"format", "shape", "data"} <= set(arrays):
        if options.key is not None:
            warn("It holds one sparse matrix, so key has no effect.")
        matrix = sparse.load_npz(path)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return Found(matrix, None, False)
    return _from_arrays(arrays, options.key)


def read_mat(path: Path, options: Options) -> Found:
    from scipy.io import loadmat

    if is_hdf5(path):
        return read_hdf5(path, options)
    variables = loadmat(path, squeeze_me=True, struct_as_record=False, spmatrix=False)
    leaves = (leaf for name, value in variables.items() if not name.startswith("__") for leaf in _leaves(name, value))
    return _from_arrays(dict(leaves), options.key)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays in a MATLAB variable, through its structs and cells. Functions and objects hold none."""
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque, mat_struct

    if isinstance(value, MatlabFunction | MatlabObject | MatlabOpaque):
        return
    if isinstance(value, mat_struct):
        for key, inner in vars(value).items():
            if not key.startswith("_"):
                yield from _leaves(f"{name}.{key}", inner)
    elif sparse.issparse(value) or isinstance(value, np.ndarray) and value.dtype != object:
        yield name, value
    elif isinstance(value, np.ndarray):
        items = np.atleast_1d(value)
        if all(isinstance(item, str) for item in items):
            yield name, np.array(list(items), str)
        else:
            for k, item in enumerate(items, 1):
                yield from _leaves(f"{name}{{{k}}}", item)
