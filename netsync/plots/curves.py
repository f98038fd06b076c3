"""Phase differences: Gamma_a, simulations, and axes marked in multiples of pi."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..analysis.networks import CouplingLike
from ..analysis.pair import Pair
from ..analysis.simulation import Run
from ..common.checks import Array
from ..errors import InputError
from ..phase.two_phases import TwoPhases
from .style import COLOURS, ELEMENTS, axes, design_colours, legend_beside, literal

MOST_DOTS = 70  # for one run of the full system, so that its line shows through
MOST_TICKS = 10
SPAN_FOR_PI = 0.8  # radians; a shorter axis would hold too few multiples of pi / 8


def phase_axis(ax: Axes, low: float = 0.0, high: float = 2 * np.pi, which: str = "x") -> Axes:
    """Limit an axis to [low, high] and mark it in multiples of pi."""
    parts = _parts_of_pi(high - low)
    slack = 1e-9  # so that rounding does not lose a tick at either end
    steps = range(math.ceil(low * parts / np.pi - slack), math.floor(high * parts / np.pi + slack) + 1)
    steps = steps[:: stride(len(steps), MOST_TICKS)]
    labels = [_times_pi(Fraction(step, parts)) for step in steps]
    getattr(ax, f"{which}axis").set_ticks([step * np.pi / parts for step in steps], labels)
    getattr(ax, f"set_{which}lim")(low, high)
    return ax


def stride(count: int, most: int) -> int:
    """The step that takes no more than `most` of `count` things."""
    return 1 + count // most


def _parts_of_pi(span: float) -> int:
    """Into how many ticks to divide pi, so that an axis this long has a handful."""
    for parts, longest in ((8, 0.7 * np.pi), (4, 1.6 * np.pi), (2, 4.1 * np.pi)):
        if span < longest:
            return parts
    return 1


def _times_pi(multiple: Fraction) -> str:
    if multiple == 0:
        return "0"
    top, bottom = abs(multiple).as_integer_ratio()
    text = "π" if top == 1 else f"{top}π"
    if bottom > 1:
        text += f"/{bottom}"
    return f"−{text}" if multiple < 0 else text


def plot_gamma(
    pair: Pair,
    couplings: Mapping[str, CouplingLike],
    *,
    tangents: bool = True,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Gamma_a for each {name: coupling}, with its stable states as dots and its tangent at the lock dotted.

    For a design that was made for a mismatch, the curve is raised by mismatch / epsilon, so that locks are zeros.
    """
    ax, phi = axes(ax), np.linspace(-np.pi, np.pi, 721)
    height, raised = 1e-12, False  # not zero, so that a flat curve still has an axis
    colours = design_colours(getattr(C, "kind", None) for C in couplings.values())
    ax.axhline(0, color=COLOURS["faint"], linewidth=0.8)
    for (name, C), colour in zip(couplings.items(), colours, strict=True):
        coupling = pair.coupling(C)
        gamma = TwoPhases(coupling).gamma
        offset = pair.mismatch / coupling.epsilon if coupling.epsilon else 0.0
        values = gamma(phi) + offset
        ax.plot(phi, values, color=colour, label=literal(name, 40))
        height = max(height, np.max(abs(values)))
        raised = raised or offset != 0
        locks = [state.phase for state in gamma.locked_states(offset)]
        ax.plot(locks, np.zeros(len(locks)), "o", color=colour, markersize=5, zorder=3)
        if tangents:
            aim = coupling.phase_difference
            ax.plot(phi, gamma(aim, 1) * (phi - aim), ":", color=colour, linewidth=1.1)
    ax.set(xlabel="phase difference φ", ylabel="Γₐ(φ) + mismatch / ε" if raised else "Γₐ(φ)")
    ax.set_ylim(-1.25 * height, 1.25 * height)
    if legend:
        legend_beside(ax)
    return phase_axis(ax, -np.pi, np.pi)


def plot_runs(runs: Mapping[str, Run], *, legend: bool = True, ax: Axes | None = None) -> Axes:
    """The phase difference in each {name: run}: the full system as dots, the phase equation as a line."""
    if any(run.full.ndim > 1 for run in runs.values()):
        raise InputError("plot_runs is for pairs. For a run of an assembly, use plot_phases(run).")
    ax, handles = axes(ax), []
    for (name, run), colour in zip(runs.items(), design_colours(run.kind for run in runs.values()), strict=True):
        handles.append(_draw_run(ax, run.time, run.full, run.reduced, colour, literal(name, 40)))
    return _finish_runs(ax, handles if legend else [], "phase difference φ")


def plot_phases(run: Run, names: Sequence[str] | None = None, *, legend: bool = True, ax: Axes | None = None) -> Axes:
    """Each network's phase ahead of the first, in a run of an assembly: as `plot_runs` draws a pair's."""
    if run.full.ndim == 1:
        raise InputError('plot_phases is for an assembly. For a pair, use plot_runs({"name": run}).')
    ax, count, handles = axes(ax), run.full.shape[1], []
    for k, name in enumerate(names or range(1, count + 1)):
        colour = ELEMENTS[k % len(ELEMENTS)]
        handles.append(_draw_run(ax, run.time, run.full[:, k], run.reduced[:, k], colour, literal(name, index=k)))
    return _finish_runs(ax, handles if legend and count <= len(ELEMENTS) else [], "phase ahead of the first network")


def _draw_run(ax: Axes, time: Array, full: Array, reduced: Array, colour: str, label: str) -> Line2D:
    line, every = ax.plot(time, reduced, color=colour, label=label)[0], stride(len(time), MOST_DOTS)
    ax.plot(time[::every], full[::every], "o", color=colour, markersize=3.8, markerfacecolor="none")
    return line


def _finish_runs(ax: Axes, handles: list[Line2D], label: str) -> Axes:
    ax.set(xlabel="time t", ylabel=label)
    ax.locator_params("x", nbins=5)
    if np.ptp(limits := ax.get_ylim()) > SPAN_FOR_PI:
        phase_axis(ax, *limits, which="y")
    if handles:
        dots = Line2D([], [], color="black", marker="o", markersize=3.8, mfc="none", ls="", label="full system")
        legend_beside(ax, handles=[*handles, dots, Line2D([], [], color="black", label="phase equation")])
    return ax
