"""Gamma_a(phi) = Gamma^A(phi) - Gamma^B(-phi) for one coupling, at every phase difference, and its zeros."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse
from scipy.interpolate import CubicHermiteSpline, PPoly

from ..common.angles import wrap
from ..common.checks import Array
from ..engine.trajectory import rising_zeros
from .delays import Average
from .direction import Direction
from .forcing import Forcing
from .matrices import Matrix, link_count

Curves: TypeAlias = list[PPoly]  # which sum to the coupling function of one direction

SIDE = 1e-6  # radians from a kink, at which the slope is that of one side
MOST_KINKS = 500
FEW_LINKS = 12
SPLINE_ERROR = 1e-7  # relative, where the curve is built from single averages


class LockedState(NamedTuple):
    """A stable phase difference in (-pi, pi], and Lambda = -Gamma_a' there."""

    phase: float
    stability: float


class GammaA:
    def __init__(
        self, into_a: Curves, into_b: Curves, slope_error: float, is_odd: bool, has_kinks: bool = False
    ) -> None:
        """`is_odd` says that the two directions are the same, so that 0 and pi are zeros."""
        self.into_a = into_a
        self.into_b = into_b
        self.slope_error = slope_error
        self.is_odd = is_odd
        self.has_kinks = has_kinks
        # Between two points of the grid, every curve is one cubic.
        knots = [curve.x for curve in (*into_a, *into_b)] + [np.linspace(0, np.pi, 1025)]
        half = np.unique(np.round(abs(np.concatenate(knots)), 12))
        half[-1] = np.pi
        self.grid = np.concatenate([-half[:0:-1], half])

    def __call__(self, phi: ArrayLike, order: int = 0) -> Array:
        phi = np.asarray(phi, float)
        phi = phi - 2 * np.pi * np.rint(phi / (2 * np.pi))  # exact within [-pi, pi], which keeps an odd curve odd
        on_a = sum(curve(phi, order) for curve in self.into_a)
        on_b = sum(curve(-phi, order) for curve in self.into_b)
        return np.asarray(on_a - (-1) ** order * on_b)

    def locked_states(self, offset: float) -> tuple[LockedState, ...]:
        """The zeros of offset + Gamma_a at which it falls."""
        phases = self._zeros_of_an_odd_curve() if self.is_odd else self._falling_zeros(offset)
        states = [LockedState(float(phi), self.stability_at(phi)) for phi in sorted(phases)]
        return tuple(state for state in states if state.stability > self.slope_error)

    def stability_at(self, phi: float) -> float:
        """At a kink, that of the side from which a perturbation returns more slowly."""
        return float(np.min(-self(phi + np.array([-2, 2]) * SIDE * self.has_kinks, 1)))

    def _zeros_of_an_odd_curve(self) -> list[float]:
        # Zero and pi are zeros by symmetry. Dividing them out shows others that lie close beside them.
        def ratio(phi: Array) -> Array:
            return -self(phi) / np.sin(phi)

        grid = self.grid[self.grid >= 0]
        values = np.concatenate([[-self(0.0, 1)], ratio(grid[1:-1]), [self(np.pi, 1)]])
        inner = [phi for phi in rising_zeros(ratio, grid, values) if 0 < phi < np.pi]
        return [0.0, np.pi, *inner, *(-phi for phi in inner)]

    def _falling_zeros(self, offset: float) -> list[float]:
        values = -offset - self(self.grid)
        values[-1] = values[0]  # one point of the circle, whatever the rounding
        zeros = rising_zeros(lambda phi: -offset - self(phi), self.grid, values)
        return [np.pi if phi < 1e-8 - np.pi else wrap(phi) for phi in zeros]


def curves_of(direction: Direction, C: Matrix) -> Curves:
    """Splines that sum to Gamma(phi), the sum of C_ij V_ij(phi)."""
    if isinstance(direction, Forcing):
        return [_by_fourier(direction.series())]
    if direction.has_resets and link_count(C) <= FEW_LINKS:
        # Each link has kinks of its own, and a design asks for the same few links in many mixtures.
        edges = sparse.coo_array(C)
        links = zip(edges.row.tolist(), edges.col.tolist(), edges.data, strict=True)
        singles = [sparse.csr_array(([weight], ([i], [j])), direction.shape) for i, j, weight in links if weight]
        return [_remembered(direction, k, one) for one in singles for k in range(len(direction.averages))]
    found = []
    for k, average in enumerate(direction.averages):
        if (series := average.series(C)) is not None:
            found.append(_by_fourier(series))
        elif 0 < link_count(C) <= FEW_LINKS:
            found.append(_remembered(direction, k, C))
        else:
            found.append(_by_refinement(average, C, direction))
    return found


def _remembered(direction: Direction, average: int, C: Matrix) -> PPoly:
    """A curve with no Fourier series is costly, and a search asks for the same links at many strengths."""
    edges = sparse.coo_array(C)
    scale = edges.data[np.argmax(abs(edges.data))]
    shares = np.round(edges.data / scale, 12)  # so that two strengths of one design are known for the same
    key = (average, *zip(edges.row.tolist(), edges.col.tolist(), shares.tolist(), strict=True))
    if (curve := direction.known_curves.get(key)) is None:
        unit = sparse.csr_array((shares, (edges.row, edges.col)), direction.shape)
        curve = direction.known_curves[key] = _by_refinement(direction.averages[average], unit, direction)
    return PPoly(scale * curve.c, curve.x)


def _by_fourier(series: Array) -> CubicHermiteSpline:
    fine, k = max(4096, 4 * (len(series) - 1)), np.arange(len(series))
    values = [fft.irfft(series * (-1.0) ** k * (1j * k) ** n, fine, norm="forward") for n in (0, 1)]
    return CubicHermiteSpline(np.linspace(-np.pi, np.pi, fine + 1), *(np.append(v, v[0]) for v in values))


def _by_refinement(average: Average, C: Matrix, direction: Direction) -> CubicHermiteSpline:
    """Average at single phase differences, halving each interval until the spline predicts its midpoint."""
    known: dict[float, list[float]] = {}

    def sample(phi: float) -> list[float]:
        return known.setdefault(phi, [average.total(C, phi, order) for order in (0, 1)])

    ends = np.linspace(-np.pi, np.pi, 33)
    if len(kinks := direction.kinks(C)) <= MOST_KINKS:  # halving would find each, at twenty times the cost
        ends = np.unique(np.clip(np.concatenate([ends, kinks - SIDE, kinks + SIDE]), -np.pi, np.pi))
    values = np.array([sample(phi) for phi in ends])
    allowed = SPLINE_ERROR * (np.ptp(values[:, 0]) + 1e-2 * average.size * abs(C).sum())
    allowed *= 100 if direction.receiver.stiff else 1
    least = 2.5 * SIDE if len(kinks) else 1e-7
    intervals = list(zip(ends[:-1], ends[1:], strict=True))
    while intervals:
        low, high = intervals.pop()
        (a, da), (b, db), middle = known[low], known[high], (low + high) / 2
        if abs(sample(middle)[0] - (a + b) / 2 - (high - low) * (da - db) / 8) > allowed and high - low > least:
            intervals += [(low, middle), (middle, high)]
    phases = sorted(known)
    return CubicHermiteSpline(np.array(phases), *np.transpose([known[phi] for phi in phases]))
