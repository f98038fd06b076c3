"""A cycle's waveforms and Q, for each element."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..common.checks import Array
from ..dynamics.cycle import Cycle
from .curves import phase_axis, stride
from .fonts import families
from .style import COLOURS, ELEMENTS, axes, legend_beside, literal

# When there are too many curves for each to have a colour and a name, the most sensitive take these: no greys.
NAMED_COLOURS = [ELEMENTS[k] for k in (9, 0, 1, 3, 4)]
MOST_CURVES = 300  # in grey behind those; more add nothing but weight to the file
MOST_KNOTS = 400  # of a cycle's own steps, as points of a curve
OVERLAID, STACKED = (7.5, 3.2), (7.5, 4.6)  # sizes of the figure


def _phases(cycle: Cycle) -> Array:
    """Enough to draw with, and crowded where the cycle is fast."""
    knots = cycle.waveforms.state_knots % (2 * np.pi)
    return np.union1d(knots[:: stride(len(knots), MOST_KNOTS)], np.linspace(0, 2 * np.pi, 201))


def _named(cycle: Cycle) -> tuple[Array, list[str]]:
    """The elements that get a colour and a name, and those colours."""
    if cycle.network.size <= len(ELEMENTS):
        return np.arange(cycle.network.size), ELEMENTS
    return cycle.most_sensitive(len(NAMED_COLOURS)), NAMED_COLOURS


def _draw_elements(ax: Axes, cycle: Cycle, x: Array, values: Array, legend: bool) -> None:
    network = cycle.network
    named, colours = _named(cycle)
    rest = np.setdiff1d(np.arange(network.size), named)
    if len(rest):
        lines = [np.column_stack([x, values[k]]) for k in rest[:: stride(len(rest), MOST_CURVES)]]
        ax.add_collection(LineCollection(lines, label="others", color=COLOURS["faint"], linewidth=0.5, rasterized=True))
    for colour, k in zip(colours, named, strict=False):
        ax.plot(x, values[k], color=colour, linewidth=1.3, label=literal(network.names[k], index=int(k)))
    if legend and network.size > 1:
        legend_beside(ax, title="most sensitive" if len(rest) else "element", labelspacing=0.25)


def _stack_elements(ax: Axes, cycle: Cycle, x: Array, values: Array) -> None:
    """A row for each element, all on one scale, with a bar to show it."""
    names = cycle.network.names
    shown, colours = _named(cycle)
    rows = np.nan_to_num(values[shown])
    lows, highs = rows.min(axis=1), rows.max(axis=1)
    span = float(np.max(highs - lows)) or 1.0
    heights = np.maximum(highs - lows, span / 5) + span / 10
    middles = heights / 2 - np.cumsum(heights)
    zeros, has_zero = middles - (lows + highs) / 2, (lows <= 0) & (highs >= 0)
    for k, colour, zero in zip(shown, colours, zeros, strict=False):
        ax.plot(x, values[k] + zero, color=colour, linewidth=1.3)
    ax.hlines(zeros[has_zero], x[0], x[-1], color="#DDDDDD", linewidth=0.6, zorder=1)
    labels = [literal(names[k], 12, index=int(k)) for k in shown]
    ax.set_yticks(np.where(has_zero, zeros, middles), labels, fontfamily=families())
    ax.set_ylabel("element" if len(shown) == len(names) else "the most sensitive elements")
    bar, bottom, beside = float(f"{span / 2:.1g}"), middles[-1], ax.get_yaxis_transform()
    ax.plot([1.015, 1.015], [bottom, bottom + bar], color="black", transform=beside, clip_on=False)
    ax.text(1.025, bottom + bar / 2, f"{bar:g}", va="center", transform=beside, fontsize=9)


def _draw_waveforms(ax: Axes, cycle: Cycle, x: Array, values: Array, label: str, legend: bool, stacked: bool) -> None:
    if stacked:
        _stack_elements(ax, cycle, x, values)
        ax.set_title(label, fontfamily=families())
    else:
        _draw_elements(ax, cycle, x, values, legend)
        ax.set_ylabel(label, fontfamily=families())


def plot_states(
    cycle: Cycle,
    variable: str | None = None,
    *,
    periods: int = 3,
    legend: bool = True,
    stacked: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """One variable of every element against time: overlaid, or `stacked` in rows."""
    ax, variable = axes(ax, STACKED if stacked else OVERLAID), variable or cycle.network.lead
    theta = (_phases(cycle) + 2 * np.pi * np.arange(periods)[:, None]).ravel()
    _draw_waveforms(
        ax, cycle, theta / cycle.omega, cycle.state(variable, theta), literal(variable, 40), legend, stacked
    )
    ax.set(xlabel="time t", xlim=(0, periods * cycle.period))
    return ax


def plot_sensitivity(
    cycle: Cycle, variable: str | None = None, *, stacked: bool = False, ax: Axes | None = None
) -> Axes:
    """Q of every element against phase: overlaid, or `stacked` in rows."""
    ax, variable, theta = axes(ax, STACKED if stacked else OVERLAID), variable or cycle.network.lead, _phases(cycle)
    label = f"sensitivity Q to a kick in {literal(variable, 40)}"
    _draw_waveforms(ax, cycle, theta, cycle.sensitivity(variable, theta), label, True, stacked)
    ax.set_xlabel("phase θ")
    return phase_axis(ax)
