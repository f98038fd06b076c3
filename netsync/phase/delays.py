"""Links that take time. A sender on its cycle was, a time tau ago, at a phase omega tau earlier, so

V_ij(phi) with the delay = V_ij(phi + omega tau_ij) without it.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ..common.angles import wrap
from ..common.checks import Array, number, read_only, real_array
from ..common.progress import tick
from ..common.summary import digits
from ..errors import InputError, warn
from ..model.delays import Delays
from ..model.network import Network
from ..model.weights import Weights, WeightsLike, from_graph, is_instance
from .averaging import BLOCK, Channel
from .edge_series import at_phase
from .matrices import Labelled, Matrix, has_names, is_two, labelled, turned_to_fit

Delay: TypeAlias = float | Array  # one time, or one for each link
OneWay: TypeAlias = float | WeightsLike | Delays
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
    """A user's delay, into A and into B."""
    if is_two(delay) or (isinstance(delay, tuple | list) and len(delay) == 2 and isinstance(delay[0], Real)):
        return one_way(delay[0], a, b), one_way(delay[1], b, a)  # type: ignore[index]
    into_a = one_way(delay, a, b)
    if a is b or not isinstance(into_a, np.ndarray):
        return into_a, into_a
    if a.labels and b.labels and _table(delay)[0].rows:
        return into_a, one_way(delay, b, a)
    return into_a, into_a if a.size == b.size else into_a.T


def one_way(delay: object, receiver: Network, sender: Network) -> Delay:
    """A number if all the links have the same. Otherwise it is NaN where there can be no link."""
    if np.isscalar(delay) or delay is None or getattr(delay, "ndim", None) == 0:
        times = np.array(number(delay, "delay"))
    else:
        times = _in_order(*_table(delay), receiver, sender)
    if np.any(times < 0):
        raise InputError(f"A delay cannot be negative, and one is {np.nanmin(times):g}.")
    times = np.where(np.isinf(times), np.nan, times)
    if np.isnan(times).all():
        raise InputError("No link has a finite delay, so there can be no link at all.")
    return float(times.min()) if np.ptp(times) == 0 else read_only(times)


def _table(delay: Any) -> tuple[Labelled, float]:
    """Dense times with their labels, and the time for an element that they leave out."""
    if isinstance(delay, Delays):
        return labelled(delay)._replace(values=delay.times), delay.unlisted
    if column := getattr(delay, "other_times", None):
        warn(f"These delays were read as weights, and not from their file's {column!r}. Use read_delays.")
    if is_instance(delay, "networkx", "Graph"):
        delay = _of_graph(delay)
    table = labelled(delay)
    values = table.values.toarray() if sparse.issparse(table.values) else table.values
    return table._replace(values=real_array(values, "delay")), 0.0


def _of_graph(graph: Any) -> Weights:
    """By the edges' "delay", or else their "weight"."""
    edges = list(graph.edges(data=True))
    name = "delay" if any("delay" in data for *_, data in edges) else "weight"
    if len({(u, v) for u, v, _ in edges}) < len(edges) or not all(name in data for *_, data in edges):
        raise InputError('As a delay, a graph needs one edge for each link, and each with a "delay".')
    return from_graph(graph, name)


def _in_order(table: Labelled, unlisted: float, receiver: Network, sender: Network) -> Array:
    """A table with labels need not name every element."""
    table = turned_to_fit(table, receiver, sender)
    places = [_places(table.rows, receiver), _places(table.columns, sender)]
    shape = (len(places[0]), len(places[1]))
    if table.values.shape != shape:
        raise InputError(f"delay must have shape {shape}, not {table.values.shape}.")
    times = np.full((receiver.size, sender.size), unlisted)
    times[np.ix_(*places)] = table.values
    return times


def _places(labels: list[Any], network: Network) -> list[int]:
    is_a_part = 0 < len(labels) < network.size and labels != list(range(len(labels)))
    if not (has_names(labels, network) or is_a_part):
        return list(range(network.size))
    places = {name: k for k, name in enumerate(network.names)}
    for name in map(str, labels):
        if name not in places:
            raise InputError(f"The labels of delay and the network do not match: there is no element {name!r}.")
    if len(set(map(str, labels))) < len(labels):
        raise InputError("The labels of delay and the network do not match: some repeat.")
    return [places[str(label)] for label in labels]


def described(delay_range: list[float]) -> str:
    """The shortest and the longest, or one time if they are the same."""
    return " to ".join(dict.fromkeys(map(digits, delay_range)))
