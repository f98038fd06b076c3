"""Angles on a circle."""

from typing import Any

import numpy as np

from .checks import Array


def wrap(angle: Any, turn: Array | float = 2 * np.pi) -> Any:
    """A number or an array, taken into (-turn / 2, turn / 2]."""
    return turn / 2 - (turn / 2 - angle) % turn


def principal(angle: float) -> float:
    """As `wrap`, but an angle that is already in range keeps its last digit."""
    return float(angle if -np.pi < angle <= np.pi else wrap(angle))
