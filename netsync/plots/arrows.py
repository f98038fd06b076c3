"""Links as arrows. Red is positive, blue negative, and width is size."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from ..common.checks import Array
from .style import COLOURS

MOST_ARROWS = 150  # more would hide each other
CROWD = 20  # arrows beyond which all are drawn thinner, and the weak ones paler
WIDTHS = 4  # one quiver has one width, so sizes are put in this many classes


def draw_arrows(
    ax: Axes, starts: Array, ends: Array, weights: Array, gap: float, aside: float = 0.0, colour: str | None = None
) -> None:
    """Straight arrows that stop `gap` short of each end, moved `aside` so that opposite ones do not overlap."""
    length = np.maximum(np.linalg.norm(ends - starts, axis=1, keepdims=True), 1e-9)
    along = (ends - starts) / length
    across = np.column_stack([along[:, 1], -along[:, 0]])
    gaps = np.minimum(gap, 0.3 * length)
    tails, vectors = starts + gaps * along + aside * across, (length - 2 * gaps) * along
    strength = abs(weights) / np.max(abs(weights), initial=1e-300)
    levels = np.ceil(WIDTHS * strength - 1e-6).clip(1)  # rounding must not put equal weights in two classes
    colours = to_rgba_array([colour or COLOURS["positive" if w > 0 else "negative"] for w in weights])
    crowded = len(weights) > CROWD
    for level in range(1, WIDTHS + 1):
        if len(chosen := np.flatnonzero(levels == level)):
            colours[chosen, 3] = 0.2 + 0.18 * level if crowded else 0.95
            width = (0.6 if crowded else 1.0) * (0.005 + 0.006 * level)
            ax.quiver(*tails[chosen].T, *vectors[chosen].T, color=colours[chosen], **_shape(width))


def _shape(width: float) -> dict[str, Any]:
    """Quiver's options for a shaft of this width in inches, with a head that stays visible on a thin one."""
    return {
        "angles": "xy",
        "scale_units": "xy",
        "scale": 1,
        "units": "inches",
        "width": width,
        "headwidth": 2.2 + 0.035 / width,
        "headlength": 2 + 0.06 / width,
        "headaxislength": 1.8 + 0.055 / width,
    }
