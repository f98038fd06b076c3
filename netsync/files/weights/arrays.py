"""Binary files of arrays: .npy, .npz, .mat, .mtx and .xlsx. Nothing is ever unpickled."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...model.checks import listing, nearest
from ...model.weights import MAX_ELEMENTS
from ..text import MAX_BYTES, Row, read_text, trimmed
from .found import Found, Options
from .tables import interpret

MAX_CELLS = 20_000_000  # in one sheet


def _choose(choices: list[str], key: str | None, what: str) -> str:
    if key is not None and key not in choices:
        raise InputError(f"It has no {what} {key!r}. {nearest(key, choices)}")
    if key is None and len(choices) > 1:
        raise InputError(f"It holds more than one {what}: {listing(choices, 20)}. Set key to one of them.")
    if not choices:
        raise InputError(f"It holds no {what}.")
    return key or choices[0]


def _require_small_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > 2 * MAX_BYTES:
            raise InputError(f"It unpacks to {size / 1e6:,.0f} MB, and the limit is {2 * MAX_BYTES / 1e6:,.0f} MB.")


def _from_arrays(arrays: dict[str, Any], key: str | None) -> Found:
    numeric = {name: a for name, a in arrays.items() if a.dtype.kind in "biufc" and a.ndim >= 2}
    square = [name for name, a in numeric.items() if a.ndim == 2 and a.shape[0] == a.shape[1] > 1]
    if not square:
        held = listing(f"{name} {a.shape}" for name, a in arrays.items()) or "no plain array"
        raise InputError(f"It holds no square matrix of numbers, only {held}.")
    name = _choose(square, key, "square matrix")
    size = arrays[name].shape[0]
    texts = [a.ravel().tolist() for a in arrays.values() if a.dtype.kind in "US" and a.size == size]
    names = [[(one.decode() if isinstance(one, bytes) else one).strip() for one in text] for text in texts]
    labels = next((one for one in names if len(set(one)) == size), None)
    return Found(arrays[name], labels, False, f"matrix {name!r}")


def read_npy(path: Path, options: Options) -> Found:
    try:
        return Found(np.load(path, mmap_mode="r", allow_pickle=False), None, False)
    except ValueError as error:
        raise InputError(
            "It holds pickled objects, which are never loaded, or is damaged. Save a numeric array."
        ) from error


def read_npz(path: Path, options: Options) -> Found:
    _require_small_archive(path)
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
        matrix = sparse.load_npz(path)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return Found(matrix, None, False)
    return _from_arrays(arrays, options.key)


def read_mat(path: Path, options: Options) -> Found:
    from scipy.io import loadmat

    def leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict):
            for key, inner in value.items():
                if not key.startswith("__"):
                    yield from leaves(f"{name}.{key}" if name else key, inner)
        elif sparse.issparse(value) or isinstance(value, np.ndarray) and value.dtype != object:
            yield name, value
        elif isinstance(value, np.ndarray | list):
            if all(isinstance(item, str) for item in value):
                yield name, np.array(list(value), str)
            else:
                for k, item in enumerate(value, 1):
                    yield from leaves(f"{name}{{{k}}}", item)

    try:
        return _from_arrays(dict(leaves("", loadmat(path, simplify_cells=True, spmatrix=False))), options.key)
    except NotImplementedError:
        raise InputError("It is a MATLAB 7.3 file. Save it again with save(name, '-v7').") from None


def read_mtx(path: Path, options: Options) -> Found:
    from scipy.io import mminfo, mmread

    text = read_text(path, options.encoding)[0].replace("−", "-").strip() + "\n"
    data = text.encode()
    rows, columns, entries, *_ = mminfo(io.BytesIO(data))
    if max(rows, columns) > MAX_ELEMENTS:
        raise InputError(f"It declares {max(rows, columns):,} elements, and the limit is {MAX_ELEMENTS:,}.")
    if entries > len(data):
        raise InputError(f"It declares {entries:,} entries, more than it can hold.")
    # SciPy would read 0,5 as 0 and say nothing.
    for line, content in enumerate(text.split("\n") if "," in text else (), 1):
        if "," in content and not content.lstrip().startswith("%"):
            raise InputError(f"Line {line} has a comma, which Matrix Market does not allow. Use decimal points.")
    return Found(mmread(io.BytesIO(data), spmatrix=False), None, False)


def read_xlsx(path: Path, options: Options) -> Found:
    from openpyxl import load_workbook

    _require_small_archive(path)
    sheets: dict[str, list[Row]] = {}
    with path.open("rb") as file:
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # the size that a file declares is often wrong
            rows, cells = [], 0
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if (cells := cells + len(values) + 1) > MAX_CELLS:
                    raise InputError(f"Sheet {sheet.title!r} has over {MAX_CELLS:,} cells, which is the limit.")
                rows.append(Row(line, ["" if value is None else str(value) for value in values]))
            rows = trimmed(rows)
            if sheet.title == options.key or sum(len(row.cells) > 1 for row in rows) > 1:
                sheets[sheet.title] = rows
    name = _choose(list(sheets), options.key, "sheet with a table")
    found = interpret(sheets[name], "\t", options)
    return found._replace(remark=", ".join(filter(None, [f"sheet {name!r}", found.remark])))
