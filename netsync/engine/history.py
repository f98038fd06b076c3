"""The recent past of a solution, which a delay equation reads while the stepper adds to it."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..common.checks import Array, require_memory
from .layout import PIECE, TAP, Path, Record
from .trajectory import FROM_NODES, NODES, Trajectory

SPARE_BYTES = 2_000_000  # of room for new steps, or as much as the past itself takes


class History:
    """Pieces up to the present. Knots that are not reached yet are infinite, so a search ends before them."""

    def __init__(self, past: Trajectory, taps: Array) -> None:
        """`past` ends at time zero."""
        self.taps, self.count = taps, len(past.pieces)
        self.knots, self.pieces = past.knots - past.duration, past.pieces
        self.span = float(taps["delay"].max())  # how far back it must reach

    @property
    def path(self) -> Path:
        return Path(self.knots, self.pieces, False, self.taps)

    def room(self, steps: int = 1) -> Record:
        """Where at least this many further steps go. What no tap can reach any longer makes way."""
        if len(self.pieces) - self.count <= steps:
            first = max(0, int(np.searchsorted(self.knots, self.knots[self.count] - self.span)) - 1)
            kept, each = self.count - first, 8 * PIECE * self.pieces.shape[2]
            capacity = kept + steps + max(kept, SPARE_BYTES // each) + 1
            require_memory(each * capacity, f"The last {kept:,} steps", "Use fewer links, or shorter delays.")
            knots, pieces = np.full(capacity + 1, np.inf), np.zeros((capacity, *self.pieces.shape[1:]))
            knots[: kept + 1], pieces[:kept] = self.knots[first : self.count + 1], self.pieces[first : self.count]
            self.knots, self.pieces, self.count = knots, pieces, kept
        return Record(self.knots[self.count + 1 : -1], self.pieces[self.count : -1])

    def suppose(self, ahead: Record, state: Array) -> None:
        """Let the taps read these steps beyond the present, and then a state that stays as it is."""
        count = len(ahead.times)
        room = self.room(count + 1)
        room.times[:count], room.values[:count] = ahead
        room.times[count:], room.values[count, 0, : len(state)] = np.inf, state

    def since(self, t: float, places: Array) -> tuple[Array, Array]:
        """The knots, and the pieces of some components, from the step that holds time t to the present."""
        first = max(0, int(np.searchsorted(self.knots[: self.count + 1], t, "right")) - 1)
        return self.knots[first : self.count + 1].copy(), self.pieces[first : self.count][:, :, places]


def through(knots: Array, motion: Callable[[Array], Array]) -> Trajectory:
    """The pieces that follow `motion` between these knots. It is asked only inside them, so it may jump at a knot."""
    inner = (1 - np.cos(np.pi * (np.arange(PIECE) + 0.5) / PIECE)) / 2
    times = knots[:-1, None] + np.diff(knots)[:, None] * inner
    return Trajectory.of(knots, pieces_through(inner, motion(times.ravel()).reshape(*times.shape, -1)))


def pieces_through(shares: Array, values: Array) -> Array:
    """From values of shape (steps, PIECE, size), at these shares of each step."""
    first = values[:, :1]  # taken out, so that what is constant stays exactly so
    at_nodes = chebvander(2 * NODES - 1, PIECE - 1) @ np.linalg.inv(chebvander(2 * shares - 1, PIECE - 1))
    pieces = FROM_NODES @ at_nodes @ (values - first)
    pieces[:, :1] += first
    return pieces


def taps_of(targets: Array, sources: Array, delays: Array) -> Array:
    """Each target is what its source was, that long ago."""
    taps = np.zeros(len(targets), TAP)
    taps["target"], taps["source"], taps["delay"] = targets, sources, delays
    return taps[np.argsort(delays, kind="stable")]
