"""A periodic signal from a table of samples."""

import itertools
import os
import re
from collections.abc import Hashable, Iterable
from pathlib import Path

import numpy as np

from ..common.checks import Array, listing, positive, require_path
from ..errors import InputError
from ..model.piecewise import TURN, Piecewise, interpolated, knots_at, nodes_of, through
from ..model.signal import Signal, named_elements
from .text import folded, is_number, label, numbers, read_text, split_rows

PHASES = ("theta", "θ", "phase")
TIMES = ("t", "time", "hour", "hours", "h", "zt", "s", "ms", "seconds", "minutes", "min", "day", "days")
ROUNDED = 2e-3  # of a step or of the period: how far a time that was rounded for the file may be off


def read_signal(
    path: str | os.PathLike[str],
    *,
    elements: Iterable[Hashable] | None = None,
    period: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Signal:
    """Read one period of an input from a CSV or other text table. The signal's `reading` says what was assumed.

    One column is even samples, without the period's end. Otherwise the first column is headed `theta` or `time`, and
    each other is a waveform. A phase or time that is given twice is a jump, and the rows are then joined by lines.

    Parameters
    ----------
    elements : labels or indices, optional
        One for each waveform, or any number for a single one. By default several columns go by their headings.
    period : float, optional
        Needed with a column of times, unless they are even and the last row cannot be the first again.
    decimal, encoding : str, optional
        As in `read_weights`.
    """
    require_path(path, "read_signal")
    period = None if period is None else positive(period, "period")
    try:
        headings, table = _table(Path(path).expanduser(), decimal, encoding)
        return _signal(headings, table, named_elements(elements), period)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def _table(path: Path, decimal: str | None, encoding: str | None) -> tuple[list[str], Array]:
    rows, delimiter = split_rows(read_text(path, encoding)[0])
    # Comments may stand only above the samples, where a spreadsheet's #DIV/0! cannot pass for one.
    while rows and re.match(r"[#%](\s|$)", rows[0].cells[0]):
        rows.pop(0)
    lines = [row.line for row in rows]
    gaps = [line + 1 for line, later in itertools.pairwise(lines) if later > line + 1]
    if 0 < len(gaps) < len(lines) - 1 and len(rows[-1].cells) == 1:  # with a gap after every line it is double-spaced
        raise InputError(f"Line {gaps[0]} is empty. If a sample is missing there, the others would be out of place.")
    headings = list(map(label, rows.pop(0).cells)) if rows and not is_number(rows[0].cells[0]) else []
    if len(rows) < 2:
        raise InputError("It needs a row for each of two or more samples.")
    width = len(headings or rows[0].cells)
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(f"Line {line} has {len(cells)} cells, and the table has {width} columns.")
        if bad := [cell for cell in cells if not is_number(cell) or "n" in cell.lower()]:
            raise InputError(f"Line {line} has {bad[0][:40]!r} where a number belongs.")
    return headings, numbers(rows, delimiter, decimal)


def _signal(headings: list[str], table: Array, elements: tuple[Hashable, ...] | None, period: float | None) -> Signal:
    first = folded(re.split(r"[\s_(\[/]", headings[0])[0]) if headings else ""  # without a unit
    if table.shape[1] == 1 and first not in (*PHASES, *TIMES):
        return Signal(table[:, 0], elements, period=period, reading=f"{len(table):,} even samples over one period")
    if table.shape[1] == 1 or first not in (*PHASES, *TIMES):
        raise InputError("It needs one column of samples, or else a first column that is headed theta or time.")
    times = table[:, 0]
    values = table[:, 1:]
    if np.any(np.diff(times) < 0) or times[0] == times[-1]:
        raise InputError(f"Its column {headings[0]!r} must rise from row to row.")
    if first in TIMES:
        period = period or _period_of(times, values)
    length = TURN if first in PHASES else period or TURN
    span = np.ptp(times) / length
    if span > 1 + ROUNDED or first in PHASES and span + 2 * np.max(np.diff(times)) / length < 0.5:
        raise InputError(f"Its column {headings[0]!r} spans {np.ptp(times):.6g}, and one period is {length:.6g}.")
    shapes = [_shape(TURN * times / length, column) for column in values.T]
    if elements is None and len(shapes) > 1:
        elements = tuple(headings[1:])
    over = "2 pi" if first in PHASES else f"a period of {length:.6g}"
    return Signal(
        shapes, elements, period=period, reading=f"{len(times):,} rows of {listing(headings[1:])} over {over}"
    )


def _period_of(times: Array, values: Array) -> float:
    step = np.ptp(times) / (len(times) - 1)
    is_even = np.all(abs(np.diff(times) - step) <= 10 * ROUNDED * step)
    if not is_even or np.all(abs(values[-1] - values[0]) <= 1e-6 * np.ptp(values)):
        raise InputError(
            f"Its times run from {times[0]:.6g} to {times[-1]:.6g}, which does not tell where the period ends. "
            "Give `period`."
        )
    return float(step * len(times))


def _shape(theta: Array, values: Array) -> Piecewise:
    is_closed = np.ptp(theta) > TURN - ROUNDED * min(TURN, np.diff(theta).max())
    ends_alike = abs(values[-1] - values[0]) <= 1e-6 * np.ptp(values)
    if np.all(np.diff(theta) > 0) and (ends_alike or not is_closed):
        count = len(theta) - is_closed
        order = np.argsort(theta[:count] % TURN)
        return interpolated(theta[order] % TURN, values[order])
    theta = np.minimum(theta, theta[0] + TURN)
    knots = knots_at(theta)
    since_the_first = theta[0] + (nodes_of(knots) - theta[0]) % TURN
    return through(knots, np.interp(since_the_first, np.append(theta, theta[0] + TURN), np.append(values, values[0])))
