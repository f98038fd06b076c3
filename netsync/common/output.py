"""Writing results: whole or not at all, and with users' text kept as text."""

from __future__ import annotations

import contextlib
import csv
import io
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

STAGING = ".netsync-saving-"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")  # a spreadsheet runs text that starts so, unless an apostrophe is first


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write a file whole or not at all, making its folder if need be. Text is written as UTF-8."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    with _blaming(path):
        try:
            _write(partial, content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_together(folder: Path, files: Mapping[str, str | bytes], earlier: Iterable[str] = ()) -> None:
    """Replace one set of files by another, and remove any `earlier` ones. No old file is ever beside a new one.

    The first file is the one that counts, and is replaced in one step. After an error the old set is back in place.
    If the process is killed, `current` finds the others that go with it.
    """
    folder.mkdir(parents=True, exist_ok=True)
    first, *others = files
    staging = folder / f"{STAGING}{os.getpid()}-{uuid.uuid4().hex}"
    new = staging / "new"
    old = staging / "old"
    undo: list[tuple[Path, Path]] = []

    def move(source: Path, target: Path) -> None:
        with _blaming(folder / source.name):
            source.replace(target)
        undo.append((target, source))

    try:
        with _blaming(folder / first):
            new.mkdir(parents=True)
            old.mkdir()
            if (folder / first).exists():
                shutil.copyfile(folder / first, old / first)
                undo.append((old / first, folder / first))
        for name, content in files.items():
            with _blaming(folder / name):
                _write(new / name, content)
        for name in dict.fromkeys([*others, *earlier]):
            if name != first and (folder / name).exists():
                move(folder / name, old / name)
        for name in files:
            move(new / name, folder / name)
    except BaseException:
        for source, target in reversed(undo):
            source.replace(target)
        shutil.rmtree(staging, ignore_errors=True)
        raise
    for left in {staging, *_abandoned(folder)}:
        shutil.rmtree(left, ignore_errors=True)


def current(folder: Path, name: str, first: str) -> Path:
    """Where a file of `write_together` is, which goes with the `first` of its set."""
    for staging in () if (folder / name).exists() else _abandoned(folder):
        is_replaced = not (staging / "new" / first).exists()
        if (path := staging / ("new" if is_replaced else "old") / name).exists():
            return path
    return folder / name


def _abandoned(folder: Path) -> Iterator[Path]:
    for staging in folder.glob(f"{STAGING}*-*"):
        import psutil

        process = staging.name.removeprefix(STAGING).partition("-")[0]
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            yield staging


def _write(path: Path, content: str | bytes) -> None:
    with path.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """An error names the user's file, and not a temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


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
