"""Writing results: whole or not at all, and with users' text kept as text."""

import csv
import io
import os
import re
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")  # a spreadsheet runs text that starts so, unless an apostrophe is first


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write a file whole or not at all, making its folder if need be. Text is written as UTF-8."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _cell(value: object) -> object:
    if isinstance(value, str) and _FORMULA.match(value):
        return "'" + value
    if isinstance(value, float | np.floating):
        return float(value) + 0.0  # never a negative zero
    return value


def write_csv(path: str | os.PathLike[str], rows: Iterable[Iterable[object]]) -> None:
    """Write rows of cells. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    write_atomically(path, csv_text(rows))


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def write_matrix(
    path: str | os.PathLike[str], matrix: ArrayLike, receivers: Sequence[str], senders: Sequence[str]
) -> None:
    """Write a dense matrix whose rows receive as CSV, with names along its side and top."""
    write_atomically(path, matrix_text(matrix, receivers, senders))


def matrix_text(matrix: ArrayLike, receivers: Sequence[str], senders: Sequence[str]) -> str:
    values = np.asarray(matrix)
    shape = (len(receivers), len(senders))
    if values.shape != shape:
        raise InputError(f"These names are for a dense matrix of shape {shape}, not {values.shape}.")
    body = ([name, *row] for name, row in zip(receivers, values.tolist(), strict=True))
    return csv_text([["receiver/sender", *senders], *body])
