"""Patterns of phases. A pattern holds a phase for each network, and a shift of them all changes nothing."""

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array

SAME_PATTERN = 1e-3  # radians
ANTI_PHASE = 1e-3  # a phase difference this near to -pi is called pi, so that anti-phase has one name


def relative(phases: Array) -> Array:
    """Each network's phase behind the first's, along the last axis."""
    behind = wrap(phases[..., :1] - phases[..., 1:])
    return np.where(behind < ANTI_PHASE - np.pi, np.pi, behind)


def apart(one: Array, other: Array) -> float:
    """The most that any network's phase, measured from the first's, differs between two patterns."""
    return float(np.max(abs(wrap(relative(one) - relative(other)))))


def lags(pattern: Array) -> Array:
    """How far apart every two networks are."""
    return abs(wrap(pattern[:, None] - pattern))


def miss(pattern: Array, meant: Array) -> float:
    """The most that the phase difference of any two networks is off. It does not depend on which comes first."""
    return float(np.max(lags(pattern - meant)))


def mean_pattern(phases: Array) -> Array:
    """From rows of phases. NaN for a network that keeps to no one side of the circle."""
    ahead = phases - phases[:, :1]
    mean = np.angle(np.mean(np.exp(1j * ahead), axis=0))
    furthest = np.max(abs(wrap(ahead - mean)), axis=0)
    return np.where(furthest < np.pi / 2, mean, np.nan)


def phases_text(phases: Array, decimals: int = 2, most: int = 8) -> str:
    text = "/".join(f"{phi:+z.{decimals}f}" for phi in phases[:most])
    return f"{text}/..." if len(phases) > most else text


def pattern_text(pattern: Array, decimals: int = 2) -> str:
    """For two networks the phase difference, and for more each one's phase ahead of the first."""
    if len(pattern) == 2:
        return phases_text(relative(pattern), decimals)
    return phases_text(wrap(pattern - pattern[0]), decimals)
