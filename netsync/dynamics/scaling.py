"""How large each variable's motion is. Every distance and tolerance is measured against that."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.checks import Array
from ..engine.control import Control
from ..engine.field import Field
from .krylov import random_vectors

RESOLUTION = 1e-12  # motion below this share of the largest value that a variable has had is rounding
DEPTH = 1e-120  # how far below its range a population is followed; Q is as large, and its square must be finite
NUDGE = 1e-14  # a relative change of the state that is just large enough to show how its rates are rounded
VANISHING = 1e-150  # the least unit; the square of its reciprocal is still finite


@dataclass(frozen=True, eq=False)
class Scaling:
    """The range of each component over a stretch of motion, and the unit derived from it."""

    low: Array
    high: Array
    unit: Array
    finest: Array  # how small a change can matter: less than the unit for a variable that regrows from near zero
    stiff: bool
    longest_step: float

    @classmethod
    def of(cls, field: Field, low: Array, high: Array, floor: Array, stiff: bool) -> "Scaling":
        span, size = high - low, np.maximum(abs(low), abs(high))
        # A component that hardly moves is measured against its value, in proportion to the liveliest one.
        liveliest = min(1.0, float(np.max(span / np.where(size > 0, size, 1.0))))
        unit = np.maximum.reduce([span, size * max(1e-3 * liveliest, RESOLUTION), floor])
        unit[field.angles] = field.turns
        # One that is zero has the unit of the smallest other, but not of one that is dying away to nothing.
        least = 1e-3 * np.min(np.maximum(size, unit)[size > 0], initial=1.0)
        unit[unit == 0] = least
        unit = np.maximum(unit, VANISHING)
        # Steady rotation has no error to limit the step, and must still be seen a radian at a time.
        turning = np.max(2 * np.pi * abs(field(low)[field.angles]) / field.turns) if len(field.angles) else 0.0
        moves = (span >= 0.5 * unit) & (low * high > 0)
        finest = np.clip(np.where(moves, np.minimum(abs(low), abs(high)), unit), RESOLUTION * unit, unit)
        finest[field.proportional] = DEPTH * unit[field.proportional]
        return cls(low, high, unit, finest, stiff, 1 / turning if turning > 0 else np.inf)

    @property
    def size(self) -> Array:
        return np.maximum(abs(self.low), abs(self.high))

    def control(self, tolerance: float) -> Control:
        relative = np.maximum(tolerance * self.unit / np.maximum(self.size, self.unit), 1e-15)
        floor = np.minimum(self.finest, (1e-5 if self.stiff else 0.3) * self.unit)
        return Control(relative, tolerance * floor, self.stiff, self.longest_step)

    def above_rounding(self, field: Field, state: Array, span: float, tolerance: float) -> "Scaling":
        """With no component held more tightly than rounding in its own rate allows, over this span of time.

        A variable that is still zero, and whose rate is a small difference of large terms, would stall the steps.
        """
        with np.errstate(all="ignore"):
            nudges = NUDGE * (random_vectors(4, field.size) * state + np.outer([1, -1, 10, -10], field(state)) * span)
            rounding = np.ptp(field(state + nudges), axis=0)
            least = 0.01 * rounding * span / tolerance
        least[~(least < 0.01 * np.max(abs(state)))] = 0.0  # that is no rounding, but a jump or a singularity
        return replace(self, unit=np.maximum(self.unit, least), finest=np.maximum(self.finest, least))

    def linear_control(self, tolerance: float, unit: Array) -> Control:
        """For a perturbation, or a sensitivity, whose components are about as large as `unit`."""
        # In a stiff cycle's fast jump these grow or shrink a millionfold, and the error grows with them.
        tolerance, floor = (min(tolerance, 1e-8), 1e-3) if self.stiff else (tolerance, 1.0)
        # Three times what the methods' order explains, beside an orbit integrated at 1e-10.
        stride = 3 * (1e10 * tolerance) ** (1 / 8)
        return Control(tolerance, floor * tolerance * unit, self.stiff, self.longest_step, stride)
