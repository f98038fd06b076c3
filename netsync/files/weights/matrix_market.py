"""Matrix Market files. SciPy's reader ignores what follows a number, and does not hold a file to its header."""

import re
from pathlib import Path

import numpy as np
from scipy import sparse

from ...common.checks import Array
from ...errors import InputError
from ...model.weights import MAX_ELEMENTS
from ..text import read_text
from .found import Found, Options

BANNER = re.compile(r"\s*%+ ?MatrixMarket", re.IGNORECASE)
_HEADER = re.compile(
    BANNER.pattern + r"\s+matrix\s+(coordinate|array)\s+(real|double|integer|unsigned-integer|pattern|complex)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)",
    re.IGNORECASE,
)
_PLAIN = str.maketrans("dD−", "ee-")  # Fortran writes 1.5D-03


def read_mtx(path: Path, options: Options) -> Found:
    text = read_text(path, options.encoding)[0]
    if not (header := _HEADER.match(text)):
        raise InputError('It does not start with a line such as "%%MatrixMarket matrix coordinate real general".')
    storage, field, symmetry = (word.lower() for word in header.groups())
    if field == "complex":
        raise InputError("It holds complex numbers, and weights must be real.")
    if field == "pattern" and options.times:
        raise InputError("It holds only a pattern of links, so it gives no times.")
    bare = (line.partition("%")[0].strip() for line in text.split("\n"))
    lines = [(k, line) for k, line in enumerate(bare, 1) if line]
    if not lines:
        raise InputError("It holds no data.")
    declared = _table(lines[:1], 3 if storage == "coordinate" else 2)[0]
    size, body = int(declared[0]), lines[1:]
    if (largest := int(declared[:2].max())) > MAX_ELEMENTS:
        raise InputError(f"It declares {largest:,} elements, and the limit is {MAX_ELEMENTS:,}.")
    if declared[1] != size:
        raise InputError(f"It declares {size} rows and {declared[1]:g} columns, and a weight matrix must be square.")
    matrix = _array(body, size, symmetry) if storage == "array" else _coordinates(body, size, int(declared[2]), field)
    return Found(matrix if symmetry == "general" else _completed(matrix, symmetry), None, False)


def _table(lines: list[tuple[int, str]], width: int) -> Array:
    if not lines:
        return np.empty((0, width))
    try:
        table = np.loadtxt((text.translate(_PLAIN) for _, text in lines), ndmin=2, comments=None)
        if table.shape[1] == width:
            return table
    except ValueError:
        pass
    return np.array([_entry(line, text, width) for line, text in lines])


def _entry(line: int, text: str, width: int) -> list[float]:
    if "," in text:
        raise InputError(f"Line {line} has a comma, which Matrix Market does not allow. Use decimal points.")
    if len(cells := text.translate(_PLAIN).split()) != width:
        raise InputError(f"Line {line} has {len(cells)} cells, and the file's first line calls for {width}.")
    try:
        return [float(cell.replace("_", "?")) for cell in cells]  # Python alone takes 1_0 for 10
    except ValueError:
        raise InputError(f"Line {line} has {text[:40]!r} where only numbers belong.") from None


def _require_count(lines: list[tuple[int, str]], count: int) -> None:
    if len(lines) != count:
        raise InputError(f"It declares {count:,} entries, and holds {len(lines):,}.")


def _array(lines: list[tuple[int, str]], size: int, symmetry: str) -> sparse.coo_array:
    """Column after column; of a symmetric matrix, only the lower triangle."""
    values = _table(lines, 1)[:, 0]
    if symmetry == "general":
        _require_count(lines, size * size)
        return sparse.coo_array(values.reshape(size, size).T)
    offset = 1 if symmetry == "skew-symmetric" else 0
    _require_count(lines, (size - offset) * (size - offset + 1) // 2)
    columns, rows = np.triu_indices(size, offset)
    return sparse.coo_array((values, (rows, columns)), (size, size))


def _coordinates(lines: list[tuple[int, str]], size: int, count: int, field: str) -> sparse.coo_array:
    table = _table(lines, 2 if field == "pattern" else 3)
    _require_count(lines, count)
    places = table[:, :2]
    if len(bad := np.flatnonzero(((places != places.round()) | (places < 1) | (places > size)).any(axis=1))):
        raise InputError(f"Line {lines[bad[0]][0]} needs a row and a column from 1 to {size}.")
    rows, columns = places.T.astype(int) - 1
    return sparse.coo_array((np.ones(count) if field == "pattern" else table[:, 2], (rows, columns)), (size, size))


def _completed(matrix: sparse.coo_array, symmetry: str) -> sparse.sparray:
    off_diagonal = sparse.triu(matrix, 1) + sparse.tril(matrix, -1)
    if (off_diagonal != 0).multiply(off_diagonal.T != 0).count_nonzero():
        raise InputError(f'It is declared {symmetry}, yet gives an entry in both triangles. Declare it "general".')
    if symmetry != "skew-symmetric":
        return matrix + off_diagonal.T
    if matrix.diagonal().any():
        raise InputError('It is declared skew-symmetric, yet its diagonal is not zero. Declare it "general".')
    return matrix - off_diagonal.T
