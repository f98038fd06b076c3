"""Links that take time. A sender on its cycle was, a time tau ago, at a phase omega tau earlier, so

V_ij(phi) with the delay = V_ij(phi + omega tau_ij) without it.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ..common.angles import wrap
from ..common.checks import Array, number, read_only
from ..common.progress import tick
from ..common.summary import digits
from ..errors import InputError
from ..model.network import Network
from ..model.weights import WeightsLike
from .averaging import BLOCK, Channel
from .edge_series import at_phase
from .matrices import Matrix, between, dense, is_two

Delay: TypeAlias = float | Array  # one time, or one for each link
OneWay: TypeAlias = float | WeightsLike
DelayLike: TypeAlias = OneWay | tuple[OneWay, OneWay]


@dataclass(frozen=True, eq=False)
class Lagged:
    """A channel whose links all lag by one phase."""

    channel: Channel
    lag: float

    @property
    def size(self) -> float:
        return self.channel.size

    def blocks(self, spans: list[slice], phi: float, order: int) -> Iterator[Array]:
        return self.channel.blocks(spans, phi + self.lag, order)

    def total(self, C: Matrix, phi: float, order: int) -> float:
        return self.channel.total(C, phi + self.lag, order)

    def series(self, C: Matrix) -> Array | None:
        series = self.channel.series(C)
        return None if series is None else series * np.exp(1j * self.lag * np.arange(len(series)))


@dataclass(frozen=True, eq=False)
class Staggered:
    """A channel with a lag for each link."""

    channel: Channel
    lags: Array

    @property
    def size(self) -> float:
        return self.channel.size

    def blocks(self, spans: list[slice], phi: float, order: int) -> Iterator[Array]:
        (receives, sends), factor = self.channel.fits, self.channel.factor
        for span in spans:
            block = np.outer(receives[span], sends) * (1.0 if factor is None else factor[span])
            rows, columns = block.nonzero()
            block[rows, columns] *= self._values(span.start + rows, columns, phi, order)
            yield block

    def total(self, C: Matrix, phi: float, order: int) -> float:
        rows, columns, weights = self._edges(C)
        return float(weights @ self._values(rows, columns, phi, order))

    def series(self, C: Matrix) -> Array | None:
        rows, columns, weights = self._edges(C)
        total = np.zeros(1, complex)
        for part, table in self._tables(rows, columns):
            if table is None:
                return None
            total = np.polynomial.polynomial.polyadd(total, weights[part] @ table)  # of any two lengths
        return total

    def _edges(self, C: Matrix) -> tuple[Array, Array, Array]:
        rows, columns, C = self.channel.restricted(C)
        edges = sparse.coo_array(C)
        return rows[edges.row], columns[edges.col], edges.data

    @functools.cached_property
    def _spectra(self) -> list[tuple[Array, Array]] | None:
        return self.channel.spectra(*map(np.flatnonzero, self.channel.fits))

    def _tables(self, rows: Array, columns: Array) -> Iterator[tuple[slice, Array | None]]:
        """For some of the edges at a time, the Fourier coefficients of each, if they can be had."""
        spectra = self._spectra
        places = [np.cumsum(fits) - 1 for fits in self.channel.fits]  # among the elements that fit
        step = 1 + BLOCK // (4 * (spectra[0][0].shape[1] if spectra else 1000))
        for start in range(0, len(rows), step):
            i, j = rows[start : start + step], columns[start : start + step]
            if spectra:
                table: Array | None = np.sum([A[places[0][i]] * B[places[1][j]].conj() for A, B in spectra], axis=0)
            else:
                table = None if self.channel.separated else self.channel.edge_series(i, j)
            if table is not None:
                table = table * np.exp(1j * np.outer(self.lags[i, j], np.arange(table.shape[1])))
            tick()
            yield slice(start, start + step), table

    def _values(self, rows: Array, columns: Array, phi: float, order: int) -> Array:
        values = np.empty(len(rows))
        for part, table in self._tables(rows, columns):
            i, j = rows[part], columns[part]
            values[part] = self._averaged(i, j, phi, order) if table is None else at_phase(table, phi, order)
        return values

    def _averaged(self, rows: Array, columns: Array, phi: float, order: int) -> Array:
        """By quadrature, once for each lag."""
        values, lags = np.empty(len(rows)), self.lags[rows, columns]
        for lag in np.unique(lags):
            same = lags == lag
            values[same] = self.channel.edge_means(rows[same], columns[same], phi + lag, (order,))[0]
        return values


Average: TypeAlias = Channel | Lagged | Staggered


def delayed(channel: Channel, delay: Delay) -> Average:
    if isinstance(delay, np.ndarray):
        return Staggered(channel, wrap(channel.sender.omega * delay))
    return Lagged(channel, wrap(channel.sender.omega * delay)) if delay else channel


def both_ways(delay: DelayLike, a: Network, b: Network) -> tuple[Delay, Delay]:
    """A user's delay, into A and into B. One matrix is transposed for the way back if the sizes differ."""
    if is_two(delay) or (isinstance(delay, tuple | list) and len(delay) == 2 and isinstance(delay[0], Real)):
        return one_way(delay[0], a, b), one_way(delay[1], b, a)  # type: ignore[index]
    into_a = one_way(delay, a, b)
    return into_a, into_a.T if isinstance(into_a, np.ndarray) and a.size != b.size else into_a


def one_way(delay: object, receiver: Network, sender: Network) -> Delay:
    """A number if all the links have the same."""
    if np.isscalar(delay) or delay is None or getattr(delay, "ndim", None) == 0:
        times = np.array(number(delay, "delay"))
    else:
        times = np.array(dense(between(delay, receiver, sender, "delay")))
    if times.min() < 0:
        raise InputError(f"A delay cannot be negative, and one is {times.min():g}.")
    return read_only(times) if np.ptp(times) else float(times.min())


def described(delay_range: list[float]) -> str:
    """The shortest and the longest, or one time if they are the same."""
    return " to ".join(dict.fromkeys(map(digits, delay_range)))
