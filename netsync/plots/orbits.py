"""One figure of a whole cycle: each variable's orbit beside its phase sensitivity."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common.checks import Array
from ..dynamics.cycle import Cycle
from .curves import phase_axis
from .fonts import families
from .style import COLOURS, ELEMENTS, literal

MOST_VARIABLES = 24  # with more, the panels are too small to read on one page
MOST_ROWS = 8
MOST_CURVES = 100
NEGLIGIBLE = 1e-3  # radians, from a kick as large as the variable itself; magnified, such a Q shows only rounding


def cycle_figure(cycle: Cycle, theta: Array, title: str) -> Figure:
    """Variables differ in size by many orders, so each has its own axes. No window is opened."""
    variables = cycle.network.variables[:MOST_VARIABLES]
    blocks = math.ceil(len(variables) / MOST_ROWS)
    rows = math.ceil(len(variables) / blocks)
    figure = Figure(figsize=(2.5 + 5.5 * blocks, 1.2 + 1.5 * rows), layout="constrained")
    grid = figure.add_gridspec(rows, 2 * blocks)
    shown = np.sort(cycle.most_sensitive(MOST_CURVES))
    for k, variable in enumerate(variables):
        block, row = divmod(k, rows)
        panels = (
            ("orbit", literal(variable), cycle.state(variable, theta), COLOURS["dense"]),
            (
                "phase sensitivity",
                f"Q of {literal(variable, 13)}",
                cycle.sensitivity(variable, theta),
                COLOURS["sparse"],
            ),
        )
        for side, (heading, label, values, colour) in enumerate(panels):
            ax = phase_axis(figure.add_subplot(grid[row, 2 * block + side]))
            ax.set_prop_cycle(color=[colour] if len(shown) == 1 else ELEMENTS)
            lines = ax.plot(theta, values[shown].T, linewidth=1.3)
            ax.set_ylabel(label, fontfamily=families())
            if side == 1:
                _set_sensitivity_axis(ax, values, cycle.state(variable, theta))
            ax.spines[["top", "right"]].set_visible(False)
            if row == 0:
                ax.set_title(heading, fontsize=10.5)
            if row == rows - 1 or k == len(variables) - 1:
                ax.set_xlabel("phase θ")
    if 1 < len(shown) <= len(ELEMENTS):
        names = [literal(cycle.network.names[k], index=int(k)) for k in shown]
        figure.legend(lines, names, loc="outside right center", title="element", frameon=False)
    title = f"{literal(title, 60)}: period {cycle.period:.7g}"
    if len(variables) < len(cycle.network.variables):
        title += f" (the first {len(variables)} of {len(cycle.network.variables)} variables)"
    figure.suptitle(title, fontfamily=families())
    return figure


def _set_sensitivity_axis(ax: Axes, sensitivity: Array, state: Array) -> None:
    """A Q that is zero but for rounding must look flat, and one that does not exist must not look like zero."""
    if np.isnan(sensitivity).all():
        ax.text(0.5, 0.5, "discrete: it has no Q", transform=ax.transAxes, ha="center", va="center")
        ax.set_yticks([])
        return
    size = np.nanmax(abs(state))
    if size > 0 and np.nanmax(abs(sensitivity)) * size < NEGLIGIBLE:
        limit = max(1.1 * np.nanmax(abs(sensitivity)), min(NEGLIGIBLE / size, 1.0))
        ax.set_ylim(-limit, limit)
