"""A waveform within an equation, so that a periodic input is an ordinary link from a clock."""

from typing import Any

import numpy as np
import sympy as sp

from ..common.angles import wrap
from ..common.checks import Array
from .piecewise import Piecewise
from .switches import switch

NARROW = 0.05  # radians; a feature this brief could lie between the stages of a step
NOTICEABLE = 1e-3  # of the waveform's range
QUIET = 1e-4  # of a pulse's roughness; a stepper would notice any more on its way there


class Table(sp.AtomicExpr):
    """A leaf of an expression that holds a waveform."""

    __slots__ = ("shape",)
    shape: Piecewise
    is_commutative = True

    def __new__(cls, shape: Piecewise) -> "Table":
        table = super().__new__(cls)
        table.shape = shape
        return table

    def __getnewargs__(self) -> tuple[Piecewise]:
        return (self.shape,)

    def _hashable_content(self) -> tuple[bytes, bytes]:
        return self.shape.knots.tobytes(), self.shape.pieces.c.tobytes()

    def _sympystr(self, printer: Any) -> str:
        return "waveform"


class tabulated(sp.Function):
    """tabulated(phase, table, *switches). The switches have no part in the value: they only make a stepper stop."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        phase, table, *_ = self.args
        return tabulated(phase, Table(table.shape.slope)) if argindex == 1 else sp.S.Zero


def as_expression(shape: Piecewise, phase: sp.Symbol) -> sp.Expr:
    # Each of these switches also flips half a turn later, so one serves both ends of a square wave.
    stops = np.sort(np.append(shape.jumps, _narrow_features(shape)) % np.pi)
    stops = stops[np.diff(stops, prepend=-1.0) > 1e-12]
    return tabulated(phase, Table(shape), *(switch(sp.sin(phase - sp.Float(stop, 17))) for stop in stops))


def _narrow_features(shape: Piecewise) -> Array:
    """A phase within each brief pulse that has no jump, and gives no warning in the stretches on either side."""

    def roughness_at(theta: Array) -> Array:
        """A fourth difference."""
        return abs(shape(theta[:, None] + NARROW * np.arange(-2, 3)) @ np.array([1, -4, 6, -4, 1])) / 6

    def clear_near(phase: float) -> None:
        roughness[abs(wrap(theta - phase)) <= 2.2 * NARROW] = 0

    theta = np.append(shape.knots[:-1], (shape.knots[:-1] + shape.knots[1:]) / 2)
    roughness = roughness_at(theta)
    for jump in shape.jumps:
        clear_near(jump)
    found = []
    offsets = NARROW * np.arange(1, 9)
    while (peak := roughness.max()) > NOTICEABLE * np.ptp(shape.extremes) + 1e-12 * shape.size:
        phase = theta[np.argmax(roughness)]
        if max(roughness_at(phase - offsets).min(), roughness_at(phase + offsets).min()) < QUIET * peak:
            found.append(phase)
        clear_near(phase)
    return np.array(found)
