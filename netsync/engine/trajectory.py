"""A solution at every time: one polynomial of degree seven for each step of the integrator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import PPoly
from scipy.optimize import brentq

from ..common.checks import Array
from .cache import compiled
from .layout import PIECE, Path, padded

# DOP853's interpolant in s from 0 to 1: 1, s, s(1-s), s^2(1-s), s^2(1-s)^2, ...
_BASIS = [Polynomial([0, 1]) ** ((k + 1) // 2) * Polynomial([1, -1]) ** (k // 2) for k in range(PIECE)]
_MONOMIALS = np.array([np.pad(polynomial.coef, (0, PIECE - 1 - k)) for k, polynomial in enumerate(_BASIS)])

NODES = (1 - np.cos(np.linspace(0, np.pi, PIECE))) / 2
FROM_NODES = np.linalg.inv(np.array([polynomial(NODES) for polynomial in _BASIS]).T)

JUMPED = 1e-11  # of a variable: a gap between two steps that is more than rounding

_BLOCK = 1_000_000  # values sampled at once when only some components are wanted


@dataclass(frozen=True, eq=False)
class Trajectory:
    knots: Array  # (steps + 1,), from zero
    pieces: Array  # (steps, PIECE, padded size)
    size: int

    @classmethod
    def of(cls, knots: Array, pieces: Array) -> "Trajectory":
        """From pieces that are not padded yet."""
        size = pieces.shape[2]
        return cls(knots, np.ascontiguousarray(np.pad(pieces, ((0, 0), (0, 0), (0, padded(size) - size)))), size)

    @property
    def duration(self) -> float:
        return float(self.knots[-1])

    def __call__(self, times: Array, pick: Callable[[Array], Array] | None = None) -> Array:
        """States of shape (len(times), size), or `pick` of them, applied a block of rows at a time."""
        times = np.ascontiguousarray(times, float)
        width = padded(self.size)
        if pick is not None:
            blocks = np.array_split(times, 1 + len(times) * width // _BLOCK)
            return np.concatenate([pick(self(block)) for block in blocks])
        out = np.empty((len(times), width))
        compiled("interpreter", "sample")(self.as_path(), times, out)
        return out[:, : self.size]

    def as_path(self, backward: bool = False) -> Path:
        return Path(self.knots, self.pieces, backward)

    def at(self, t: float) -> Array:
        return self(np.array([t]))[0]

    def rates(self, times: Array) -> Array:
        """dx/dt to about three digits, from the pieces alone."""
        steps = np.clip(np.searchsorted(self.knots, times, "right") - 1, 0, len(self.pieces) - 1)
        lengths = self.knots[steps + 1] - self.knots[steps]
        # The steps that close in on a switch are so short that only rounding changes within them.
        later = times + np.maximum(1e-3 * lengths, 1e-12 * self.duration)
        return (self(later) - self(times)) / (later - times)[:, None]

    def states(self) -> Array:
        """The state at the start of each step."""
        return self.pieces[:, 0, : self.size]

    def jumping_steps(self, unit: Array) -> Array:
        """Those after which the state jumps, as at a reset."""
        ends = self.states()[:-1] + self.pieces[:-1, 1, : self.size]
        gaps = abs(self.states()[1:] - ends) / (unit + abs(ends))
        return np.flatnonzero(np.any(gaps > JUMPED, axis=1))

    def grid(self, per_step: int) -> Array:
        """Times that cut each step into equal parts, from zero to the end."""
        inner = self.knots[:-1, None] + np.diff(self.knots)[:, None] * np.arange(per_step) / per_step
        return np.append(inner, self.duration)

    def signal(self, weights: Array) -> PPoly:
        """weights . x(t)"""
        coefficients = (self.pieces[:, :, : self.size] @ weights) @ _MONOMIALS
        return PPoly((coefficients / np.diff(self.knots)[:, None] ** np.arange(PIECE)).T[::-1], self.knots)

    def until(self, end: float) -> "Trajectory":
        steps = int(np.searchsorted(self.knots, end))
        start = self.knots[steps - 1]
        knots, pieces = np.append(self.knots[:steps], end), self.pieces[:steps]
        # The last piece is refitted in place: a copy of the whole would double the memory of a large orbit.
        pieces[-1, :, : self.size] = fitted(self(start + NODES * (end - start)))
        return Trajectory(knots, pieces, self.size)


def fitted(values: Array) -> Array:
    """The eight coefficients of the piece that has these values at NODES."""
    coefficients = FROM_NODES @ (values - values[0])
    coefficients[0] = values[0]
    return coefficients


def rising_zeros(function: Callable[[Array], Array], grid: Array, values: Array | None = None) -> list[float]:
    """Where the function passes upward through zero, as far as the grid shows."""
    values = function(grid) if values is None else values
    zeros = []
    for k in np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0)):
        ends = {grid[k]: values[k], grid[k + 1]: values[k + 1]}  # so that rounding cannot undo the bracket
        # As arguments, and not in a closure: brentq ties its function into a reference cycle, which would
        # keep a large orbit in memory until the next garbage collection.
        zeros.append(brentq(_value, grid[k], grid[k + 1], (function, ends), 1e-13 * (grid[k + 1] - grid[k])))
    return zeros


def _value(t: float, function: Callable[[Array], Array], known: dict[float, float]) -> float:
    return known[t] if t in known else function(np.array([t]))[0]


def gauss_nodes(knots: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights of Gauss-Legendre quadrature on each interval."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(knots)[:, None] / 2
    return (knots[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
