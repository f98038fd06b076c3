"""White noise, as a forcing that is constant over each short interval.

Its integral is a Wiener process joined up by straight lines. For additive noise the solution then converges to the
stochastic one as the intervals shrink (Wong and Zakai), and between two changes it is an ordinary equation: so the
adaptive steppers serve, with their implicit steps and their switches.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..common.checks import Array
from .layout import Forcing

BLOCK = 16_384  # values drawn at once


@dataclass(frozen=True, eq=False)
class WhiteNoise:
    """One path of independent processes of unit strength. With `coarse`, it is the same path seen half as finely."""

    places: Array  # the components that hold dW/dt
    interval: float
    seed: tuple[int, ...]
    coarse: bool = False

    def forcing(self, t: float) -> Forcing:
        """For some intervals from t on. Each block has a seed of its own, so a stretch can be integrated again."""
        rows = 2 * max(1, BLOCK // (2 * len(self.places)))
        number = int(np.floor(t / self.interval))
        if (number + 1) * self.interval <= t:
            number += 1
        values = _drawn(self.seed, number // rows, rows, len(self.places)) / np.sqrt(self.interval)
        if self.coarse:
            values = np.repeat((values[::2] + values[1::2]) / 2, 2, axis=0)
        return Forcing(self.places, values, number - number % rows, self.interval)


@functools.lru_cache(maxsize=8)
def _drawn(seed: tuple[int, ...], block: int, rows: int, count: int) -> Array:
    return np.random.default_rng([*seed, block]).standard_normal((rows, count))
