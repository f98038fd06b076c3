"""V_ij(phi): what a link from element j of one network does to the phase of the other, over one cycle.

    V_ij(phi) = mean over psi of Q_i(psi) . H(x_i(psi), x_j(psi - phi))

Its derivative takes dx_j/dtheta from the vector field, and not from a difference of V, unless the link jumps.
Each reset of the sender adds its jump of H to that derivative. Where it meets a jump of Q, V has a kink, and the
derivative is the mean of its two sides.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp
from scipy import fft, sparse

from ..common.angles import wrap
from ..common.checks import Array, require_memory
from ..common.progress import tick
from ..dynamics.krylov import random_vectors
from ..dynamics.waveforms import Waveforms, common_turns
from ..engine.calculus import derivative
from ..engine.kernels import evaluate
from ..engine.trajectory import gauss_nodes
from ..errors import warn
from ..model.functions import larger
from ..model.link import Link
from ..model.separation import Separated
from ..model.switches import guards
from . import edge_series
from .matrices import Matrix
from .quadrature import Integrands, refined

BLOCK = 2_000_000  # values held at once
ORDER = 4  # of Gauss's quadrature on each of the integrators' steps
TAIL = 1e-7  # the highest harmonics of a resolved waveform, relative to the largest
MOST_SAMPLES = 2**17  # a cycle that needs more is averaged on its own uneven steps instead
SPECTRA_KEPT_UP_TO = 300  # elements
MOST_GRID = 2**13  # samples of each phase, for the Fourier series of one edge
SERIES_KEPT_UP_TO = 10_000  # edges
STEEP = 3e-8  # a relative error on one of the integrators' steps, from which they are cut finer
SHIFT = 2e-4  # radians to either side, for the slope of a link that jumps
BESIDE = 1e-7  # radians to either side of a reset; two searches for one cycle agree on its resets better than this
DOUBTFUL = 1e-6  # a relative error of the quadrature that is worth a warning


@dataclass(frozen=True, eq=False)
class Channel:
    """One kind of link into `receiver` from `sender`, times a fixed factor for each pair of elements."""

    receiver: Waveforms
    sender: Waveforms
    link: Link
    factor: Array | None
    _known: dict[tuple[Any, ...], Array] = field(default_factory=dict, init=False, repr=False)
    _series: dict[tuple[int, int], Array | None] = field(default_factory=dict, init=False, repr=False)

    @property
    def turns(self) -> int:
        """Of the phases, over which the average is taken. It is one, unless the two cycles run at a ratio."""
        return common_turns((self.receiver, self.sender))

    @property
    def has_resets(self) -> bool:
        return len(self.receiver.reset_phases) + len(self.sender.reset_phases) > 0

    def _resets_of(self, cycle: Waveforms) -> Array:
        """Its `reset_phases` in all the turns that are averaged over."""
        turns = range(0, self.turns, cycle.multiple)
        return np.concatenate([cycle.reset_phases + 2 * np.pi * turn for turn in turns])

    @functools.cached_property
    def kinks(self) -> Array:
        """The phase differences at which a reset of the sender meets one of the receiver."""
        into, out_of = (self._resets_of(cycle)[:, 1] for cycle in (self.receiver, self.sender))
        return wrap(np.subtract.outer(into, out_of).ravel())

    def _jump_nodes(self, phi: float) -> tuple[Array, Array, Array]:
        """The receiver's phases, the phase differences and the weights of a sum of V's integrand that V' includes."""
        before, after = self._resets_of(self.sender).T
        beside = BESIDE + np.max(np.diff(self.receiver.reset_phases), initial=0.0) + after - before
        theta = np.tile(np.append(after + phi - beside, after + phi + beside), 2)
        sent = np.concatenate([before, before, after, after])
        return theta, theta - sent, np.repeat([0.5, -0.5], 2 * len(after)) / (2 * np.pi * self.turns)

    @functools.cached_property
    def fits(self) -> tuple[Array, Array]:
        """Which elements can receive this link, and which can send it."""
        return self.receiver.network.fitting(self.link, "i"), self.sender.network.fitting(self.link, "j")

    @functools.cached_property
    def switches(self) -> bool:
        """Whether the link itself jumps as its ends move."""
        ends = ((self.receiver, "i"), (self.sender, "j"))
        return bool(
            guards(self.link.rates, (sp.Symbol(f"{x}_{end}") for one, end in ends for x in one.network.variables))
        )

    @functools.cached_property
    def separated(self) -> Separated | None:
        """None for a link that must be averaged edge by edge."""
        return None if self.switches else self.link.separated()

    def restricted(self, C: Matrix) -> tuple[Array, Array, Matrix]:
        """The receivers and senders that C uses through this channel, and its weights between them."""
        if self.factor is not None:
            C = sparse.csr_array(C.multiply(self.factor)) if isinstance(C, sparse.csr_array) else C * self.factor
        used = C != 0
        rows, columns = (np.flatnonzero(self.fits[k] & (used.sum(axis=1 - k) > 0)) for k in (0, 1))
        return rows, columns, C if (len(rows), len(columns)) == C.shape else C[rows][:, columns]

    def _end(self, end: str, members: Array, theta: Array, moving: bool = False) -> dict[sp.Symbol, Array | float]:
        cycle = self.receiver if end == "i" else self.sender
        values: dict[sp.Symbol, Array | float] = {sp.Symbol(k): v for k, v in self.link.parameters.items()}
        for symbol in self.link.symbols(end):
            name, network = symbol.name[:-2], cycle.network
            places = network.layout.index[name][members] if name in network.layout.index else np.full(len(members), -1)
            value = cycle.state(places, theta)
            if name in network.parameters:
                value[places < 0] = network.parameters[name][members[places < 0], None]
            values[symbol] = value
            if moving:
                values[_velocity(symbol)] = cycle.velocity(places, theta) * (places >= 0)[:, None]
        return values

    def signal(self, i: int, j: int, theta_i: Array, theta_j: Array) -> dict[str, Array]:
        if not (self.fits[0][i] and self.fits[1][j]):
            return {}
        values = self._end("i", np.array([i]), theta_i) | self._end("j", np.array([j]), theta_j)
        factor, rates = 1.0 if self.factor is None else self.factor[i, j], self.link.rates
        return {
            name: factor * evaluate(rate, values, (1, len(theta_i)))[0]
            for name, rate in zip(self.link.equations, rates, strict=True)
        }

    def _sensitivities(self, rows: Array, theta: Array) -> list[Array]:
        return [self.receiver.response(name, rows, theta) for name in self.link.equations]

    def _differentiated(self, expression: sp.Expr, order: int) -> sp.Expr:
        if order == 0:
            return expression
        return -sp.Add(*(derivative(expression, x) * _velocity(x) for x in self.link.symbols("j")))

    def factors(
        self, rows: Array, columns: Array, theta: Array, phi: Array | float, order: int
    ) -> Iterator[tuple[Array, Array]]:
        """For a separable link, pairs (A, B) such that the integrand of V_ij is the sum of A[i] * B[j]."""
        separated = self.separated
        assert separated is not None
        count = 4 + len(self.link.equations) + len(self.link.uses["i"]) + 2 * len(self.link.uses["j"])
        require_memory(8 * count * len(theta) * max(len(rows), len(columns)), "Averaging over the cycle", "")
        into, out_of = self._end("i", rows, theta), self._end("j", columns, theta - phi, order > 0)
        sensitivities = self._sensitivities(rows, theta)
        for b, column in zip(separated.sender, separated.receiver, strict=True):
            if (b := self._differentiated(b, order)) != 0:
                terms = (Q * evaluate(a, into, Q.shape) for Q, a in zip(sensitivities, column, strict=True))
                yield functools.reduce(np.add, terms), evaluate(b, out_of, (len(columns), len(theta)))
                tick()

    def series(self, C: Matrix) -> Array | None:
        """Fourier coefficients of the sum of C_ij V_ij; None if the link is too steep or the cycle too sharp.

        A separable link makes it a sum of correlations, which are products of Fourier coefficients. Any other smooth
        link has a series for each edge.
        """
        rows, columns, C = self.restricted(C)
        if not len(rows) or not len(columns):
            return np.zeros(1)
        if self.separated is None:
            edges = sparse.coo_array(C)
            table = self.edge_series(rows[edges.row], columns[edges.col])
            return None if table is None else edges.data @ table
        if (spectra := self.spectra(rows, columns)) is None:
            return None
        return np.sum([np.sum(A * (product(C, B.real) - 1j * product(C, B.imag)), axis=0) for A, B in spectra], axis=0)

    def spectra(self, rows: Array, columns: Array) -> list[tuple[Array, Array]] | None:
        """The Fourier coefficients of `factors`; None if the link has none, or the cycle is too sharp for them."""
        if self._all_spectra is None:
            return self._transformed(rows, columns)
        i, j = (
            np.searchsorted(np.flatnonzero(fit), ends) for fit, ends in zip(self.fits, (rows, columns), strict=True)
        )
        return [(A[i], B[j]) for A, B in self._all_spectra]

    @functools.cached_property
    def _all_spectra(self) -> list[tuple[Array, Array]] | None:
        rows, columns = map(np.flatnonzero, self.fits)
        small = max(len(rows), len(columns)) <= SPECTRA_KEPT_UP_TO
        return self._transformed(rows, columns, 2 * BLOCK // max(len(rows), len(columns))) if small else None

    def _transformed(self, rows: Array, columns: Array, most: int = MOST_SAMPLES) -> list[tuple[Array, Array]] | None:
        def resolved(F: Array) -> bool:
            return np.max(abs(F[:, -count // 16 :])) <= TAIL * np.max(abs(F[:, 1:])) + 1e-13 * np.max(abs(F))

        count = self._fewest_samples
        while not self.has_resets and self.separated is not None and count <= min(most, MOST_SAMPLES):
            factors = self.factors(rows, columns, 2 * np.pi * self.turns * np.arange(count) / count, 0.0, 0)
            spectra = [(fft.rfft(A, norm="forward"), fft.rfft(B, norm="forward")) for A, B in factors]
            if all(resolved(A) and resolved(B) for A, B in spectra):
                return [(A[:, :: self.turns], B[:, :: self.turns]) for A, B in spectra]  # the rest average to zero
            count *= 2
        return None

    @functools.cached_property
    def _fewest_samples(self) -> int:
        """No coarser than the integrators' short steps, or a narrow spike could fall between all the samples."""
        knots = [one for end in (self.receiver, self.sender) for one in (end.state_knots, end.sensitivity_knots)]
        step = min(float(np.quantile(abs(np.diff(one)), 0.1)) for one in knots)
        return max(64, 2 ** int(np.ceil(np.log2(2 * np.pi * self.turns / max(step, 1e-9)))))

    def edge_series(self, rows: Array, columns: Array) -> Array | None:
        """A row of V's Fourier coefficients for each edge; None if the link is too steep or the cycle too sharp."""
        edges = list(zip(rows.tolist(), columns.tolist(), strict=True))
        if self._steep or self.has_resets or self.turns > 1 or len(edges) > SERIES_KEPT_UP_TO:
            return None
        for edge in edges:
            if edge not in self._series:
                self._series[edge] = self._one_series(*edge)
            if self._series[edge] is None:
                return None
        found = [one for edge in edges if (one := self._series[edge]) is not None]
        table = np.zeros((len(found), max(map(len, found))), complex)
        for row, one in zip(table, found, strict=True):
            row[: len(one)] = one
        return table

    def _one_series(self, i: int, j: int) -> Array | None:
        count = max(self._fewest_samples, edge_series.FEWEST_PHASES)
        while count <= MOST_GRID:
            theta = 2 * np.pi * np.arange(count) / count
            ends = (self._end(end, np.array([k]), theta) for end, k in (("i", i), ("j", j)))
            into, out_of = ({s: v[0] if isinstance(v, np.ndarray) else v for s, v in one.items()} for one in ends)
            sampled = edge_series.Sampled([Q[0] for Q in self._sensitivities(np.array([i]), theta)], into, out_of)
            tick()
            if (found := edge_series.series(self.link.rates, sampled)) is not None:
                return found
            count *= 2
        return None

    def _terms(self, rows: Array, columns: Array, phi: float, order: int) -> list[tuple[Array, Array]]:
        """For a separable link, pairs (A, B) such that V, or V', is the sum of A @ B.T."""
        if phi == 0 or self._all_spectra is None:
            return list(self._weighted_factors(rows, columns, phi, order))
        # A design asks for many phases, and from the spectra each costs one small product.
        k = np.arange(self._all_spectra[0][0].shape[1])
        turn = np.where(k == 0, 1, 2) * (1j * k) ** order * np.exp(1j * k * phi)
        turned = [(A * turn, B) for A, B in self._all_spectra]
        return [(np.hstack([A.real, A.imag]), np.hstack([B.real, B.imag])) for A, B in turned]

    def _integrands(self, rows: Array, columns: Array, phi: Array | float, theta: Array, order: int) -> Array:
        """For any link, the integrand of V for each edge (rows[k], columns[k]): shape (edges, len(theta))."""
        (receivers, r), (senders, c) = (np.unique(ends, return_inverse=True) for ends in (rows, columns))
        values: dict[sp.Symbol, Array | float] = {}
        for table, pick in (
            (self._end("i", receivers, theta), r),
            (self._end("j", senders, theta - phi, order > 0), c),
        ):
            values |= {symbol: v[pick] if isinstance(v, np.ndarray) else v for symbol, v in table.items()}
        total = np.zeros((len(rows), len(theta)))
        for Q, rate in zip(self._sensitivities(receivers, theta), self.link.rates, strict=True):
            total += Q[r] * evaluate(self._differentiated(rate, order), values, total.shape)
        tick()
        return total

    def edge_means(self, rows: Array, columns: Array, phi: float, orders: tuple[int, ...]) -> Array:
        """V or V' for each edge: shape (len(orders), edges)."""
        if phi != 0 and (table := self.edge_series(rows, columns)) is not None:
            return np.array([edge_series.at_phase(table, phi, order) for order in orders])
        if self.switches and 1 in orders:
            # The derivative of a jump is a spike, which no node would meet.
            before, after = (self.edge_means(rows, columns, phi + shift, (0,))[0] for shift in (-SHIFT, SHIFT))
            slopes = (after - before) / (2 * SHIFT)
            return np.array([slopes if order else self.edge_means(rows, columns, phi, (0,))[0] for order in orders])

        def means(k: Array) -> Array:
            integrands = functools.partial(self._integrands, rows[k], columns[k], phi)
            theta, weights = self._nodes(phi, integrands, len(k))
            found = np.array([integrands(theta, order) @ weights for order in orders])
            if 1 in orders and len(self.sender.reset_phases):
                theta, differences, weights = self._jump_nodes(phi)
                found[orders.index(1)] += self._integrands(rows[k], columns[k], differences, theta, 0) @ weights
            return found

        # Each edge of a steep link needs nodes of its own, so few are taken together.
        together = 32 if self._steep else 1 + BLOCK // (ORDER * len(self._steps(phi)))
        return np.hstack([means(k) for k in np.array_split(np.arange(len(rows)), -(-len(rows) // together))])

    def _weighted_factors(self, rows: Array, columns: Array, phi: float, order: int) -> Iterator[tuple[Array, Array]]:
        """`factors` at the quadrature's nodes, with its weights taken into A."""
        # At zero, all elements share their nodes, so that Lambda is exactly the sum of its slopes.
        ends = tuple(map(np.flatnonzero, self.fits)) if phi == 0 else (rows, columns)

        def mixture(theta: Array, n: int) -> Array:
            """A random sum of all the integrands, which is rough wherever one of them is."""
            left, right = (random_vectors(1, len(members), seed) for seed, members in enumerate(ends))
            terms = ((left @ A) * (right @ B) for A, B in self.factors(ends[0], ends[1], theta, phi, n))
            return sum(terms, np.zeros((1, len(theta))))

        theta, weights = self._nodes(phi, mixture, max(map(len, ends)))
        yield from ((A * weights, B) for A, B in self.factors(rows, columns, theta, phi, order))
        if order and len(self.sender.reset_phases):
            theta, differences, weights = self._jump_nodes(phi)
            yield from ((A * weights, B) for A, B in self.factors(rows, columns, theta, differences, 0))

    def _steps(self, phi: float) -> Array:
        """The integrators' own steps, which crowd where the cycle is fast."""
        receiver, sender = self.receiver, self.sender
        span = 2 * np.pi * self.turns
        knots = [np.linspace(0, span, 32 * self.turns + 1)]
        for cycle, own in (
            (receiver, receiver.state_knots),
            (receiver, receiver.sensitivity_knots),
            (sender, sender.state_knots + phi),
        ):
            knots += [(own + 2 * np.pi * turn) % span for turn in range(0, self.turns, cycle.multiple)]
        return np.unique(np.concatenate(knots))

    def _nodes(self, phi: float, integrands: Integrands | None = None, count: int = 1) -> tuple[Array, Array]:
        """Gauss quadrature between the steps, cut finer where a steep link's `count` integrands need it."""
        edges = self._steps(phi)
        if integrands is not None and self._steep:
            most, at_once = max(8 * len(edges), BLOCK // count), 1 + BLOCK // (10 * count)
            edges, error = refined(edges, ORDER, integrands, most, at_once)
            if error > DOUBTFUL:
                message = f"The link '{self.link}' is so steep that its averages are good to only about {error:.0e}."
                warn(message)
        theta, weights = gauss_nodes(edges, ORDER)
        return theta, weights / (2 * np.pi * self.turns)

    @functools.cached_property
    def _sample_edges(self) -> tuple[Array, Array]:
        """Links from a spread of senders into the most sensitive receivers."""
        rows, columns = map(np.flatnonzero, self.fits)
        theta = self.receiver.sensitivity_knots
        sizes = sum(np.max(abs(Q), axis=1) for Q in self._sensitivities(rows, theta))
        rows, columns = rows[np.argsort(-sizes)[:4]], columns[:: 1 + len(columns) // 12]
        return np.repeat(rows, len(columns)), np.tile(columns, len(rows))

    @functools.cached_property
    def size(self) -> float:
        """How large the terms are that a slope averages."""
        theta, weights = self._nodes(0.0)
        largest = np.max(abs(self._integrands(*self._sample_edges, 0.0, theta, 0 if self.switches else 1)) @ weights)
        return float(largest * (1.0 if self.factor is None else np.max(abs(self.factor))))

    @functools.cached_property
    def _steep(self) -> bool:
        """Whether the link can change faster than the cycles do, at any of a few phase differences."""
        symbols = self.link.symbols("i") + self.link.symbols("j")
        if all(rate.is_polynomial(*symbols) for rate in self.link.rates):
            return False

        def error(phi: float) -> float:
            integrands = functools.partial(self._integrands, *self._sample_edges, phi)
            return refined(self._steps(phi), ORDER, integrands, 0, 1000)[1]

        kinked = self.switches or sp.Tuple(*self.link.rates).has(larger)
        return kinked or any(error(phi) > STEEP for phi in (0.0, 0.3, -1.0, 2.0, -3.0))

    def blocks(self, spans: list[slice], phi: float, order: int) -> Iterator[Array]:
        """V or V' for each run of rows."""
        rows, columns = map(np.flatnonzero, self.fits)
        if separable := self.separated is not None:
            terms = self._terms(rows, columns, phi, order)
        for span in spans:
            chosen = slice(*np.searchsorted(rows, [span.start, span.stop]))
            block = np.zeros((len(rows[chosen]), len(columns)))
            if separable:
                for A, B in terms:
                    block += A[chosen] @ B.T
            elif block.size:
                ends = np.repeat(rows[chosen], len(columns)), np.tile(columns, len(block))
                block.flat[:] = self.edge_means(*ends, phi, (order,))
            if block.shape != (shape := (span.stop - span.start, len(self.fits[1]))):
                block, fitting = np.zeros(shape), block
                block[np.ix_(rows[chosen] - span.start, columns)] = fitting
            tick()
            yield block if self.factor is None else block * self.factor[span]

    def total(self, C: Matrix, phi: float, order: int) -> float:
        """The sum of C_ij V_ij(phi), or of its derivative, at the cost of C's own links."""
        rows, columns, C = self.restricted(C)
        if not len(rows) or not len(columns):
            return 0.0
        if self.separated is None:
            edges = sparse.coo_array(C)
            ends = rows[edges.row], columns[edges.col]
            # A design asks again and again about the same few links, with other weights.
            key = phi, *(one.tobytes() for one in ends)
            if (means := self._known.get(key)) is None:
                if len(self._known) * (edges.nnz + 50) > BLOCK:
                    self._known.clear()
                means = self._known[key] = self.edge_means(*ends, phi, (0, 1))
            return float(edges.data @ means[order])
        return float(sum(np.vdot(A, product(C, B)) for A, B in self._weighted_factors(rows, columns, phi, order)))


def product(C: Matrix, B: Array) -> Array:
    """C @ B, in pieces short enough to interrupt."""
    entries = C.nnz if isinstance(C, sparse.csr_array) else C.size // 20
    pieces = np.array_split(B, min(B.shape[1], 1 + entries * B.shape[1] // (100 * BLOCK)), axis=1)
    return np.hstack([C @ piece for piece in pieces])


def _velocity(symbol: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"d {symbol}")
