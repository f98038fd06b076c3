"""Functions of time and of phase: waveforms, Q, Gamma_a, and simulations."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ..coupling.pair import Pair
from ..coupling.simulation import Run
from ..dynamics.cycle import Cycle
from ..model.checks import Array
from .style import COLOURS, ELEMENTS, axes, design_colours, legend_beside, literal

NAMED = 5  # curves that get a colour and a name when there are too many for all to have one
MOST_CURVES = 300


def phase_axis(ax: Axes, low: float = 0.0, high: float = 2 * np.pi, which: str = "x") -> Axes:
    """Limit an axis to [low, high] and mark it in multiples of pi."""
    parts = 8 if high - low < 0.7 * np.pi else 4 if high - low < 1.6 * np.pi else 2 if high - low < 4.1 * np.pi else 1
    steps = np.arange(np.ceil(low * parts / np.pi - 1e-9), np.floor(high * parts / np.pi + 1e-9) + 1).astype(int)
    steps = steps[:: 1 + len(steps) // 10]

    def text(step: int) -> str:
        top, bottom = Fraction(step, parts).as_integer_ratio()
        return (
            "0" if step == 0 else f"{'−' * (top < 0)}{abs(top) if abs(top) > 1 else ''}π" + f"/{bottom}" * (bottom > 1)
        )

    getattr(ax, f"{which}axis").set_ticks(steps * np.pi / parts, [text(int(step)) for step in steps.tolist()])
    getattr(ax, f"set_{which}lim")(low, high)
    return ax


def _phases(cycle: Cycle) -> Array:
    """Enough to draw with, and crowded where the cycle is fast."""
    knots = cycle.waveforms.state_knots % (2 * np.pi)
    return np.union1d(knots[:: 1 + len(knots) // 400], np.linspace(0, 2 * np.pi, 201))


def _draw_elements(ax: Axes, cycle: Cycle, x: Array, values: Array, legend: bool) -> None:
    network = cycle.network
    named = np.arange(network.size) if network.size <= len(ELEMENTS) else cycle.most_sensitive(NAMED)
    if len(rest := np.setdiff1d(np.arange(network.size), named)):
        lines = [np.column_stack([x, values[k]]) for k in rest[:: 1 + len(rest) // MOST_CURVES]]
        style: dict[str, Any] = {"color": COLOURS["faint"], "linewidth": 0.5, "rasterized": True}
        ax.add_collection(LineCollection(lines, label="others", **style))
    for colour, k in zip(ELEMENTS if not len(rest) else [ELEMENTS[k] for k in (9, 0, 1, 3, 4)], named, strict=False):
        ax.plot(x, values[k], color=colour, linewidth=1.3, label=literal(network.names[k]))
    if legend and network.size > 1:
        legend_beside(ax, title="most sensitive" if len(rest) else "element", labelspacing=0.25)


def plot_states(
    cycle: Cycle, variable: str | None = None, *, periods: int = 3, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """One variable of every element against time."""
    ax, variable = axes(ax), variable or cycle.network.lead
    theta = (_phases(cycle) + 2 * np.pi * np.arange(periods)[:, None]).ravel()
    _draw_elements(ax, cycle, theta / cycle.omega, cycle.state(variable, theta), legend)
    ax.set(xlabel="time t", ylabel=variable, xlim=(0, periods * cycle.period))
    return ax


def plot_sensitivity(cycle: Cycle, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Q of every element against phase."""
    ax, variable, theta = axes(ax), variable or cycle.network.lead, _phases(cycle)
    _draw_elements(ax, cycle, theta, cycle.sensitivity(variable, theta), legend=True)
    ax.set(xlabel="phase θ", ylabel=f"sensitivity Q to a kick in {variable}")
    return phase_axis(ax)


def plot_gamma(
    pair: Pair, couplings: Mapping[str, Any], *, tangents: bool = True, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """Gamma_a for each {name: coupling}, with its stable states as dots and its tangent at the lock dotted.

    For a design that was made for a mismatch, the curve is raised by mismatch / epsilon, so that locks are zeros.
    """
    ax, phi, heights, raised = axes(ax), np.linspace(-np.pi, np.pi, 721), [1e-12], False
    colours = design_colours(getattr(C, "kind", None) for C in couplings.values())
    ax.axhline(0, color=COLOURS["faint"], linewidth=0.8)
    for (name, C), colour in zip(couplings.items(), colours, strict=True):
        coupling = pair.coupling(C)
        gamma, offset = pair.equation.gamma(coupling), pair.mismatch / coupling.epsilon if coupling.epsilon else 0.0
        ax.plot(phi, values := gamma(phi) + offset, color=colour, label=literal(name, 40))
        heights, raised = [*heights, np.max(abs(values))], raised or offset != 0
        locks = [state.phase for state in gamma.locked_states(offset)]
        ax.plot(locks, np.zeros(len(locks)), "o", color=colour, markersize=5, zorder=3)
        if tangents:
            aim = coupling.phase_difference or 0.0
            ax.plot(phi, gamma(aim, 1) * (phi - aim), ":", color=colour, linewidth=1.1)
    ax.set(xlabel="phase difference φ", ylabel="Γₐ(φ)" + " + mismatch / ε" * raised)
    ax.set_ylim(-1.25 * max(heights), 1.25 * max(heights))
    if legend:
        legend_beside(ax)
    return phase_axis(ax, -np.pi, np.pi)


def plot_runs(runs: Mapping[str, Run], *, legend: bool = True, ax: Axes | None = None) -> Axes:
    """The phase difference in each {name: run}: the full system as dots, the phase equation as a line."""
    ax, handles = axes(ax), []
    for (name, run), colour in zip(runs.items(), design_colours(run.kind for run in runs.values()), strict=True):
        handles += ax.plot(run.time, run.reduced, color=colour, label=literal(name, 40))
        every = 1 + len(run.time) // 70
        ax.plot(run.time[::every], run.full[::every], "o", color=colour, markersize=3.8, markerfacecolor="none")
    handles.append(Line2D([], [], color="black", marker="o", markersize=3.8, mfc="none", ls="", label="full system"))
    handles.append(Line2D([], [], color="black", label="phase equation"))
    ax.set(xlabel="time t", ylabel="phase difference φ")
    ax.locator_params("x", nbins=5)
    if np.ptp(limits := ax.get_ylim()) > 0.8:
        phase_axis(ax, *limits, which="y")
    if legend:
        legend_beside(ax, handles=handles)
    return ax
