"""The waveforms of limited power and size that gain the most.

With means over the input's period and sums over the elements, they maximise <gain q>, subject to <q^2> <= power,
low <= q <= high and, if it is asked for, <pull q> = balance. By Lagrange's method, q = clip(a gain + b pull).
Without the clipping this is the result of Zlotnik, Chen, Kiss, Tanaka and Li (2013), and of Harada and others (2010).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...common.checks import Array

STEEPEST = 1e4  # times the least `a` that could use all the power; q is then at its limits all but everywhere
FAR = 1e9  # the same for b, in looking for one that strikes the balance


@dataclass(frozen=True, kw_only=True)
class Limits:
    power: float
    low: float
    high: float

    def clipped(self, values: Array) -> Array:
        return np.clip(values, self.low, self.high)


class Sampled(NamedTuple):
    """A row for each element, at the nodes of a quadrature whose weights sum to one."""

    gain: Array
    pull: Array
    weights: Array

    def of(self, chosen: Array) -> "Sampled":
        return Sampled(self.gain[chosen], self.pull[chosen], self.weights)

    def mean(self, values: Array) -> float:
        return float(np.sum(values @ self.weights))


class Solution(NamedTuple):
    a: float
    b: float
    value: float  # <gain q>
    is_on_or_off: bool  # whether the power is more than the limits let it use, so that q only jumps between them

    def worth(self, sampled: Sampled, limits: Limits) -> Array:
        """Each element's share of the Lagrangian. If the chosen ones have the most, no other choice is better."""
        free = self.a * sampled.gain + self.b * sampled.pull
        q = limits.clipped(free)
        return (free * q - q**2 / 2) @ sampled.weights


def solve(sampled: Sampled, limits: Limits, balance: float | None) -> Solution | None:
    """None if no waveform within the limits strikes the balance."""
    gain, pull, _ = sampled
    least = np.sqrt(limits.power / (sampled.mean(gain**2) + 1e-300))
    unit_of_b = np.sqrt(limits.power / (sampled.mean(pull**2) + 1e-300))

    def b_for(a: float) -> float:
        def excess(b: float) -> float:
            return sampled.mean(pull * limits.clipped(a * gain + b * pull)) - (balance or 0.0)

        if balance is None:
            return 0.0
        reach = unit_of_b * max(1.0, a / least)
        while excess(-reach) > 0 or excess(reach) < 0:
            reach *= 10
            if reach > FAR * unit_of_b:
                return np.nan
        return brentq(excess, -reach, reach, xtol=1e-13 * unit_of_b)

    def waveforms(a: float) -> Array:
        return limits.clipped(a * gain + b_for(a) * pull)

    def spare_power(a: float) -> float:
        return limits.power - sampled.mean(waveforms(a) ** 2)

    if not spare_power(0.0) > 0:
        return None
    a = least
    while spare_power(a) > 0 and a < STEEPEST * least:
        a *= 10
    is_on_or_off = spare_power(a) > 0
    if not is_on_or_off:
        a = brentq(spare_power, 0.0, a, xtol=1e-13 * least)
    value = sampled.mean(gain * waveforms(a))
    return Solution(a, b_for(a), value, is_on_or_off) if np.isfinite(value) else None
