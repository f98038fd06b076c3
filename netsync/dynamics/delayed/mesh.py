"""A periodic function as its values at Radau's points in each interval of a mesh, which is refined where it must be."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre, chebyshev

from ...common.checks import Array
from ...engine.history import pieces_through
from ...engine.trajectory import Trajectory

DEGREE = 7  # that of the steppers' own pieces
MOST_PARTS = 4  # into which an interval is cut at once; an unresolved one says little of how many it needs
MARGIN = 1.15  # times the parts that the error asks for, so that a second cut is rarely needed

# The start of an interval, and then its Radau points, of which the last is its end.
POINTS = np.append(0.0, np.sort((Legendre.basis(DEGREE) - Legendre.basis(DEGREE - 1)).roots().real + 1) / 2)
POINTS[-1] = 1.0
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * POINTS - 1, DEGREE))
# The slope at each Radau point, from the values at all the points.
SLOPES = 2 * chebyshev.chebvander(2 * POINTS[1:] - 1, DEGREE - 1) @ chebyshev.chebder(_TO_SERIES)
_INTEGRALS = np.linalg.inv(SLOPES[:, 1:])


@dataclass(frozen=True, eq=False)
class Mesh:
    """Values on it have a row for each of `times`. That at time zero is the last row, less any `gain` over a turn."""

    knots: Array

    @property
    def period(self) -> float:
        return float(self.knots[-1])

    @functools.cached_property
    def steps(self) -> Array:
        return np.diff(self.knots)

    @functools.cached_property
    def times(self) -> Array:
        return (self.knots[:-1, None] + self.steps[:, None] * POINTS[1:]).ravel()

    def _by_interval(self, values: Array, gain: Array | float) -> Array:
        inner = values.reshape(len(self.steps), DEGREE, -1)
        starts = np.roll(inner[:, -1:], 1, axis=0)
        starts[0] -= gain
        return np.concatenate([starts, inner], axis=1)

    def path(self, values: Array, gain: Array | float = 0.0) -> Trajectory:
        return Trajectory.of(self.knots, pieces_through(POINTS, self._by_interval(values, gain)))

    def slopes(self, values: Array, gain: Array | float) -> Array:
        each = self._by_interval(values, gain)
        return (SLOPES @ (each - each[:, :1]) / self.steps[:, None, None]).reshape(values.shape)

    def integrals(self, values: Array) -> Array:
        """From time zero to each of `times`."""
        within = _INTEGRALS @ values.reshape(len(self.steps), DEGREE, -1) * self.steps[:, None, None]
        before = np.cumsum(within[:, -1:], axis=0) - within[:, -1:]
        return (before + within).reshape(values.shape)

    def located(self, times: Array) -> tuple[Array, Array]:
        """For times of any turn: the number of the interval, counted on from this turn's, and its points' weights."""
        turns, within = np.divmod(times, self.period)
        k = np.clip(np.searchsorted(self.knots, within, "right") - 1, 0, len(self.steps) - 1)
        weights = chebyshev.chebvander(2 * (within - self.knots[k]) / self.steps[k] - 1, DEGREE)
        weights = (weights.reshape(-1, DEGREE + 1) @ _TO_SERIES).reshape(weights.shape)
        return k + len(self.steps) * turns.astype(int), weights

    def roughness(self, values: Array, gain: Array | float = 0.0) -> Array:
        """The size of the last Chebyshev coefficient, for each interval and component."""
        each = self._by_interval(values, gain)
        return abs(_TO_SERIES[-1] @ (each - each[:, :1]))

    def errors(self, values: Array, gain: Array | float = 0.0) -> Array:
        """Of a solution by collocation. A kink before an interval's first point shows only as a jump of the slope."""
        return np.maximum(self.roughness(values, gain), self.steps[:, None] * self.roughness(self.slopes(values, gain)))

    def refined(self, errors: Array) -> "Mesh | None":
        """With the intervals cut that have an error above 1; None if none has."""
        excess = errors.max(axis=1)
        if not np.any(excess > 1):
            return None
        # Those that only just pass are cut too, or a slight change of the values would call for another round.
        return self.cut(np.clip(np.ceil(MARGIN * excess ** (1 / DEGREE)), 1, MOST_PARTS).astype(int))

    def cut(self, parts: Array | int) -> "Mesh":
        counts = np.append(0, np.cumsum(np.broadcast_to(parts, self.steps.shape)))
        return Mesh(np.interp(np.arange(counts[-1] + 1), counts, self.knots))


def picked(path: Trajectory, times: Array, places: Array) -> Array:
    """Component places[k] at times[:, k], for times within the path."""
    k = np.clip(np.searchsorted(path.knots, times, "right") - 1, 0, len(path.pieces) - 1)
    passed = (times - path.knots[k]) / np.diff(path.knots)[k]
    factors = passed, 1 - passed
    width = path.pieces.shape[2]
    first = k * (DEGREE + 1) * width + places
    pieces = path.pieces.ravel()
    total = pieces[DEGREE * width :].take(first)
    for n in range(DEGREE - 1, -1, -1):
        total *= factors[n % 2]
        total += pieces[n * width :].take(first)
    return total


def lagging(path: Trajectory, times: Array, delays: Array, places: Array) -> Array:
    """For a path that repeats: component places[k], delays[k] before each time. Shape (len(times), len(places))."""
    return picked(path, (times[:, None] - delays) % path.duration, places)
