"""A time for each link, with labels. Unlike weights, times do not add up, and some may be missing."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np
from scipy import sparse

from ..common.checks import Array, Immutable, listing, number, read_only
from ..common.summary import Summarised, Summary, digits
from ..errors import InputError
from .weights import Labels, checked_labels


class Delays(Immutable, Summarised):
    """What `read_delays` returns, usable wherever a delay is.

    Attributes
    ----------
    times : array
        `times[i, j]` is for the link into i from j. It is NaN where there can be no link.
    labels, column_labels : tuple or None
        Of the rows, and of the columns.
    unlisted : float
        The time for elements that it does not name: zero, or NaN.
    reading : str
    """

    times: Array
    labels: Labels | None
    column_labels: Labels | None
    unlisted: float
    reading: str
    direction_assumed: bool

    def __init__(
        self,
        times: Array,
        labels: Iterable[Hashable] | None = None,
        column_labels: Iterable[Hashable] | None = None,
        *,
        unlisted: float = 0.0,
        reading: str = "",
        direction_assumed: bool = False,
    ) -> None:
        if np.any(times < 0):
            raise InputError(f"A delay cannot be negative, and one is {np.nanmin(times):g}.")
        self.times = read_only(np.where(np.isfinite(times), times, np.nan))
        self.labels = checked_labels(labels, times.shape[0])
        self.column_labels = self.labels if column_labels is None else checked_labels(column_labels, times.shape[1])
        self.unlisted = unlisted
        self.reading = reading
        self.direction_assumed = direction_assumed

    @property
    def matrix(self) -> sparse.csr_array:
        """The times, with zero where there is none."""
        return sparse.csr_array(np.nan_to_num(self.times))

    def __mul__(self, scale: float) -> Delays:
        return Delays(
            self.times * number(scale, "The scale of the delays"),
            self.labels,
            self.column_labels,
            unlisted=self.unlisted,
            reading=self.reading,
            direction_assumed=self.direction_assumed,
        )

    __rmul__ = __mul__
    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to __rmul__

    def summary(self) -> Summary:
        known = self.times[self.times > 0]
        span = f", from {digits(known.min())} to {digits(known.max())}" if len(known) else ""
        rows = [("delayed links", f"{len(known):,}{span}"), ("no link", f"{np.isnan(self.times).sum():,}")]
        rows += [("labels", listing(self.labels))] if self.labels else []
        rows += [("read as", self.reading)] if self.reading else []
        return f"Delays of {self.times.shape[0]:,} x {self.times.shape[1]:,} elements", rows
