"""`read_delays`: the formats of weights, read by the rules for times."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ...common.checks import Array, positive, real_array, require_memory
from ...errors import InputError, warn
from ...model.delays import Delays
from .columns import DELAYS, LENGTHS, headed_by
from .direction import oriented
from .found import Found, Options, SeveralError
from .read import checked_options, found_in, reading

T = TypeVar("T")


def read_delays(
    path: str | os.PathLike[str],
    *,
    speed: float | None = None,
    column: str | None = None,
    rows: str | None = None,
    key: str | None = None,
    ends: Sequence[str] | None = None,
    layout: str | None = None,
    header: bool | None = None,
    directed: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Delays:
    """Read a time for each link, from any file that `read_weights` opens. The other options are as there.

    NaN, infinity or an empty cell means that there can be no such link. A pair may be listed only once.

    Parameters
    ----------
    speed : float, optional
        The file holds lengths, and each delay is a length over this speed. A length of zero, or a pair that is not
        listed, then means that there is no tract. Without a speed, both mean a delay of zero.
    column : str, optional
        Of an edge list or a graph. By default it is the one called "delay" or "length" or the like, or the only one.
    key : str, optional
        By default the matrix, sheet or member of a .zip that has such a name.
    """
    speed = None if speed is None else positive(speed, "speed")
    options = checked_options(path, rows, key, column, ends, layout, header, directed, decimal, encoding)
    options = dataclasses.replace(options, times=DELAYS + LENGTHS if speed is None else LENGTHS)

    def with_a_key(**chosen: Any) -> Found:
        return found_in(file, dataclasses.replace(options, **chosen))

    with reading(path) as file:
        found = choosing(lambda choices: headed_by(choices, options.times), with_a_key)
        if speed is not None and column is None and headed_by([found.column or ""], DELAYS):
            raise InputError(f"Its numbers, under {found.column!r}, are times already. Leave out the speed.")
        return _delays_in(found, rows, options, speed)


def choosing(fitting: Callable[[Sequence[str]], list[str]], read: Callable[..., T]) -> T:
    """Read a file. Where it holds several things, and just one of their names is `fitting`, take that."""
    try:
        return read()
    except SeveralError as error:
        chosen = fitting(error.choices)
        if len(chosen) != 1:
            raise
        return read(**{error.option: chosen[0]})


def beside_lengths(choices: Sequence[str]) -> list[str]:
    """Among the parts of a connectome, those that may be its weights."""
    return headed_by(choices, ("weights", "weight")) or [
        one for one in choices if not headed_by([one], LENGTHS + DELAYS)
    ]


def _delays_in(found: Found, rows: str | None, options: Options, speed: float | None) -> Delays:
    times = _table_of(found)
    labels = [found.labels, found.column_labels or found.labels]
    text = "a table between two networks"
    is_assumed = False
    if found.column_labels is None:
        times, text, is_assumed = _oriented(times, found, rows, options)
    elif rows == "source":
        times = times.T
        labels.reverse()
    remarks = [text, found.remark]
    if speed is not None:
        times = np.where(times == 0, np.nan, times / speed)
        remarks.append(f"lengths over a speed of {speed:g}, and no link where there is no length")
    if not np.isfinite(times).any():
        raise InputError("It gives no link a time.")
    return Delays(
        times,
        *labels,
        unlisted=0.0 if speed is None else np.nan,
        reading="; ".join(filter(None, remarks)),
        direction_assumed=is_assumed,
    )


def _table_of(found: Found) -> Array:
    shape = np.shape(found.matrix)
    if len(shape) != 2 or (shape[0] != shape[1] and found.column_labels is None):
        raise InputError(f"The times must be a square matrix, or have names on both sides. Their shape is {shape}.")
    require_memory(40.0 * shape[0] * shape[1], f"A time for each of {shape[0] * shape[1]:,} links", "Give one delay.")
    if not sparse.issparse(found.matrix):
        return np.array(real_array(found.matrix, "The times"))
    entries = sparse.coo_array(found.matrix)
    places, counts = np.unique(np.column_stack([entries.row, entries.col]), axis=0, return_counts=True)
    if np.any(counts > 1):
        receiver, sender = ((found.labels or range(1, shape[0] + 1))[k] for k in places[np.argmax(counts)])
        raise InputError(f"It gives the link from {sender} to {receiver} more than once, and times do not add up.")
    return real_array(entries.toarray(), "The times")


def _oriented(times: Array, found: Found, rows: str | None, options: Options) -> tuple[Array, str, bool]:
    """With rows that receive; how it was read; and whether that direction was only assumed."""
    is_missing = ~np.isfinite(times) & ~(times < 0)
    known = sparse.csr_array(np.where(is_missing, 0.0, np.maximum(times, -np.finfo(float).max)))
    directed = False if options.is_undirected else options.directed
    direction = oriented(known, found._replace(direction="stated"), rows, directed)
    may_be_undirected = found.edges and directed is None and found.direction != "stated"
    if may_be_undirected and options.times == LENGTHS and not sparse.triu(known.multiply(known.T), 1).count_nonzero():
        warn("No tract is listed both ways, so each runs one way. If they run both ways, set directed=False.")
    if rows == "source" and not found.edges:
        is_missing = is_missing.T
    times = direction.matrix.toarray()
    times[is_missing & (times == 0)] = np.nan
    return times, direction.reading, direction.assumed
