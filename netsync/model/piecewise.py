"""A function of phase as polynomials on pieces of the circle. It holds jumps and brief pulses exactly."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PPoly

from ..common.checks import Array
from ..errors import InputError

TURN = 2 * np.pi
TERMS = 8  # of each polynomial
ACCURACY = 1e-9  # of a fit, as a share of the function's largest value
SHORTEST = 1e-11  # radians; a piece that is still too rough at this length holds a jump
JUMP = 1e-4  # of the largest value; a smaller step between two pieces is the error of the fit
PROBES = 2**16  # even phases at which a fit is checked, so that a narrow pulse is not overlooked
MOST_PIECES = 200_000
FEWEST_CELLS = 2**14  # for Fourier coefficients, whose relative error is (harmonic / cells)^2 or less

_NODES = (1 - np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)) / 2  # Chebyshev's, which leave out a piece's ends
_FROM_NODES = np.linalg.inv(np.vander(_NODES))
_CHECKS = np.array([1e-9, 0.13, 0.5, 0.87, 1 - 1e-9])  # shares of a piece

Function = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Piecewise:
    """`pieces` covers [0, 2 pi], and repeats. At a jump, the value is that of the piece which begins there."""

    pieces: PPoly

    @classmethod
    def sum(cls, terms: Sequence["Piecewise"]) -> "Piecewise":
        """Of some that have the same knots."""
        return cls(PPoly(np.sum([term.pieces.c for term in terms], axis=0), terms[0].knots))

    def __call__(self, theta: ArrayLike) -> Array:
        return self.pieces(np.asarray(theta, float) % TURN)

    @property
    def knots(self) -> Array:
        return self.pieces.x

    @functools.cached_property
    def slope(self) -> "Piecewise":
        """Between the jumps."""
        return Piecewise(self.pieces.derivative())

    @functools.cached_property
    def mean(self) -> float:
        return float(self.pieces.integrate(0, TURN)) / TURN

    @functools.cached_property
    def mean_square(self) -> float:
        return self._mean_of(np.square)

    @property
    def mean_size(self) -> float:
        """Roughly, since a change of sign is not located."""
        return self._mean_of(np.abs)

    def _mean_of(self, function: Function) -> float:
        nodes, weights = np.polynomial.legendre.leggauss(TERMS)
        values = function(self.pieces(_within(self.knots, (nodes + 1) / 2)))
        return float(np.diff(self.knots) @ values @ weights) / (2 * TURN)

    @functools.cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest value, as far as some samples of each piece show."""
        values = self.pieces(_within(self.knots, np.append(_NODES, _CHECKS)))
        return float(values.min()), float(values.max())

    @property
    def size(self) -> float:
        return max(map(abs, self.extremes))

    @functools.cached_property
    def jumps(self) -> Array:
        """The phases at which it jumps."""
        at_the_ends = np.polyval(list(self.pieces.c), np.diff(self.knots))
        steps = self.pieces.c[-1] - np.roll(at_the_ends, 1)
        return self.knots[:-1][abs(steps) > JUMP * self.size]

    def plus(self, constant: float) -> "Piecewise":
        coefficients = self.pieces.c.copy()
        coefficients[-1] += constant
        return Piecewise(PPoly(coefficients, self.knots))

    def times(self, factor: float) -> "Piecewise":
        return Piecewise(PPoly(factor * self.pieces.c, self.knots))

    def harmonics(self, count: int) -> Array:
        """The first Fourier coefficients c_k, where the function is the sum of c_k exp(i k theta) over all whole k.

        Samples would miss a brief pulse. So they come from its integral, averaged over each of many even cells.
        """
        cells = max(FEWEST_CELLS, fft.next_fast_len(8 * count, real=True))
        width = TURN / cells
        twice_integrated = self.plus(-self.mean).pieces.antiderivative(2)
        integral = np.diff(twice_integrated(width * np.arange(cells + 1))) / width
        k = np.arange(count)
        # Undo the averaging, and the half cell by which each average lies ahead.
        found = fft.rfft(integral, norm="forward")[:count] * np.exp(-0.5j * k * width) / np.sinc(k / cells)
        return np.where(k == 0, self.mean, 1j * k * found)


def _within(knots: Array, shares: Array) -> Array:
    return knots[:-1, None] + np.diff(knots)[:, None] * shares


def knots_at(phases: ArrayLike) -> Array:
    """From 0 to 2 pi, with these phases between, and with no piece that is too short to fit."""
    inner = np.unique(np.asarray(phases, float) % TURN)
    inner = inner[(np.diff(inner, prepend=0.0) > 4 * SHORTEST) & (inner < TURN - 4 * SHORTEST)]
    return np.concatenate([[0.0], inner, [TURN]])


def nodes_of(knots: Array) -> Array:
    """The phases at which `through` needs a function's values."""
    return _within(knots, _NODES).ravel()


def through(knots: Array, values: Array) -> Piecewise:
    rows = values.reshape(-1, TERMS)
    first = rows[:, :1]  # taken out, so that a constant stays exact
    in_shares = (rows - first) @ _FROM_NODES.T
    in_shares[:, -1:] += first
    coefficients = in_shares / np.diff(knots)[:, None] ** np.arange(TERMS)[::-1]
    return Piecewise(PPoly(coefficients.T, knots))


def fitted(function: Function, breaks: ArrayLike = ()) -> Piecewise:
    """Halve the pieces until they agree with the function. `breaks` are phases at which it may jump."""
    given = knots_at(breaks)
    knots = knots_at(np.append(given, np.linspace(0, TURN, 9)))
    probes = TURN * (np.arange(PROBES) + 0.5) / PROBES
    probed = _finite(function, probes)
    while len(knots) <= MOST_PIECES:
        fit = through(knots, _finite(function, nodes_of(knots)))
        checks = _within(knots, _CHECKS).ravel()
        phases = np.append(probes, checks)
        values = np.append(probed, _finite(function, checks))
        pieces = np.clip(np.searchsorted(knots, phases, "right") - 1, 0, len(knots) - 2)
        # Rounding decides on which side of a jump a phase lies, if it is very near.
        is_clear = np.minimum(phases - knots[pieces], knots[pieces + 1] - phases) > SHORTEST / 100
        is_off = abs(fit.pieces(phases) - values) > ACCURACY * np.max(abs(values))
        rough = np.unique(pieces[is_off & is_clear])
        rough = rough[np.diff(knots)[rough] > SHORTEST]
        if not len(rough):
            return _tidied(fit, function, given, ACCURACY * np.max(abs(values)))
        knots = np.union1d(knots, (knots[rough] + knots[rough + 1]) / 2)
    raise InputError("The waveform is too rough to follow. Give it as samples, or smooth it.")


def _tidied(fit: Piecewise, function: Function, given: Array, allowed: float) -> Piecewise:
    """Closing in on a jump leaves dozens of ever shorter pieces, and one that holds the jump. Join what can be."""
    knots = fit.knots
    is_short = np.diff(knots) <= SHORTEST
    if not is_short.any():
        return fit
    fixed = knots_at(np.append(given, knots[1:][is_short]))
    is_apart = np.min(abs(knots[:, None] - fixed), axis=1) > 1000 * SHORTEST
    knots = np.union1d(knots[is_apart], fixed)
    kept = [0.0]
    for knot, following in zip(knots[1:-1], knots[2:], strict=True):
        joined = np.array([kept[-1], following])
        trial = through(joined, function(nodes_of(joined)))
        checks = np.append(_within(joined, _CHECKS[1:-1]), nodes_of(knots[(knots >= kept[-1]) & (knots <= following)]))
        if knot in fixed or np.any(abs(trial.pieces(checks) - function(checks)) > allowed):
            kept.append(knot)
    knots = np.append(kept, TURN)
    return through(knots, function(nodes_of(knots)))


def _finite(function: Function, theta: Array) -> Array:
    with np.errstate(all="ignore"):
        values = np.broadcast_to(np.asarray(function(theta), float), theta.shape)
    if len(bad := theta[~np.isfinite(values)]):
        raise InputError(f"The waveform is not a finite number at theta = {bad[0]:.4g}.")
    return values


def interpolated(theta: Array, samples: Array) -> Piecewise:
    """Through samples at rising phases in [0, 2 pi). It is a spline, held back where a spline would ring."""
    phases = np.append(theta, theta[0] + TURN)
    values = np.append(samples, samples[0])
    slopes = CubicSpline(phases, values, bc_type="periodic")(theta, 1)

    # Hyman's limit keeps each piece between its two samples. A smooth peak is left free, since it may lie between.
    ahead = np.diff(values) / np.diff(phases)
    behind = np.roll(ahead, 1)
    bends = np.sign(ahead - behind)
    is_smooth = (bends != 0) & (bends == np.roll(bends, 1)) & (bends == np.roll(bends, -1))
    most = np.where(ahead * behind > 0, 3 * np.minimum(abs(ahead), abs(behind)), 0.0)
    limited = np.sign(ahead) * np.clip(np.sign(ahead) * slopes, 0.0, most)
    slopes = np.where(is_smooth, slopes, limited)

    spline = CubicHermiteSpline(phases, values, np.append(slopes, slopes[0]), extrapolate="periodic")
    knots = knots_at(theta)
    return through(knots, spline(nodes_of(knots)))
