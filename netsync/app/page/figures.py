"""The figures of a design's report, each as a PNG."""

import contextlib
import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.confirmation import Confirmation
from ...analysis.pair import Pair
from ...common.angles import wrap
from ...common.checks import Array
from ...design.base import Result
from ...design.inputs.result import Input
from ...engine.control import Breakdown
from ...full.noise import with_noise
from ...full.system import FullSystem
from ...phase.gamma import GammaA
from ...phase.matrices import ranked
from ...phase.model import PhaseModel
from ...phase.patterns import miss, relative
from ...plots import ELEMENTS, literal, phase_axis, plot_gamma, plot_links, plot_signal, plot_tongue
from ...plots.outcomes import LOOKS
from ...plots.style import legend_beside

WIDTH = 8.5  # inches
WINDOW = 4  # periods that a panel of traces shows
POINTS = 600  # in it
UNLOCKED_WAIT = 200  # periods after which a start that did not lock is shown
MOST_CURVES = 6


def _figure(height: float, columns: int = 1) -> Any:
    """Its axes. Without pyplot, so that a notebook does not show the figure too."""
    figure = Figure((WIDTH, height), layout="constrained")
    found = figure.subplots(1, columns, sharey=True)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return found


def _png(ax: Any) -> bytes:
    buffer = io.BytesIO()
    ax.figure.savefig(buffer, format="png", dpi=105)
    return buffer.getvalue()


def links(design: Result) -> bytes:
    return _png(plot_links(design, ax=_figure(4.2 if len(design.networks.cycles) == 2 else 6.8)))


def signal(given: Input) -> bytes:
    return _png(plot_signal(given, ax=_figure(3.0)))


def tongue(given: Input, epsilon: float, exact: bool) -> bytes:
    strengths = epsilon * np.array([1 / 3, 2 / 3, 1.0])
    ax = plot_tongue(given.driven, {"this input": given}, strengths, exact=exact, ax=_figure(3.2))
    ax.plot(given.driven.omega, epsilon, "x", color="black")
    return _png(ax)


def gamma(design: Result) -> bytes:
    ax = _figure(3.0)
    if isinstance(design.networks, Pair):
        return _png(plot_gamma(design.networks, {"these links": design}, tangents=False, legend=False, ax=ax))
    curves = PhaseModel(design.coupling).curves
    names = design.networks.names
    phases = design.coupling.phases
    phi = np.linspace(-np.pi, np.pi, 361)
    joined = [(a, b) for a, b in curves if a < b and (curves[a, b] or curves[b, a])]
    ax.axhline(0, color="#BBBBBB", linewidth=0.8)
    for (a, b), colour in zip(joined[:MOST_CURVES], ELEMENTS, strict=False):
        curve = GammaA(curves[a, b], curves[b, a], 0.0, is_odd=False)
        lag = wrap(phases[a] - phases[b])
        ax.plot(phi, curve(phi), color=colour, label=f"{literal(names[a], index=a)} − {literal(names[b], index=b)}")
        ax.plot(lag, curve(lag), "o", color=colour, clip_on=False)
    ax.set(xlabel="phase difference φ", ylabel="Γₐ(φ)")
    legend_beside(ax, title=f"the first {MOST_CURVES} pairs" if len(joined) > MOST_CURVES else None)
    return _png(phase_axis(ax, -np.pi, np.pi))


def shown_start(result: Confirmation) -> int:
    """The one that began furthest from the lock, among the quicker half of those that locked.

    A slow one may have passed through chaos, and would then do otherwise when it is followed again.
    """
    distances = np.array([miss(start, result.asked) for start in result.start_patterns])
    if result.median_time is not None:
        distances[~(result.times <= result.median_time)] = -1
    return int(np.argmax(distances))


def traces(design: Result, result: Confirmation) -> bytes:
    start = shown_start(result)
    system = with_noise(FullSystem.of(design.coupling, result.epsilon), result.noise, result.seed)
    motion = system.start(result.start_patterns[start], tolerance=1e-7)
    window = WINDOW * result.period
    later = result.times[start] if result.locked[start] else UNLOCKED_WAIT * result.period
    element = _receiving_element(design)
    panels = _figure(2.9, columns=2)
    for ax, beginning in zip(panels, (0.0, max(window, later)), strict=True):
        times = beginning + np.linspace(0, window, POINTS)
        states = np.full((POINTS, system.field.size), np.nan)
        with contextlib.suppress(Breakdown):
            for k, t in enumerate(times):
                states[k] = motion.reach(t)
        _draw_traces(ax, design, system, times, system.field.wrapped(states), element)
    first = design.networks.cycles[0].network
    panels[0].set_title("when the links are switched on")
    panels[0].set_ylabel(f"{literal(first.lead)} of element {literal(first.names[element], index=element)}")
    panels[1].set_title(f"{max(window, later) / result.period:,.0f} periods later")
    legend_beside(panels[1], title="network")
    return _png(panels[0])


def _receiving_element(design: Result) -> int:
    """One that the design's links reach, and that every network has a place for."""
    fewest = min(cycle.network.size for cycle in design.networks.cycles)
    receivers = (int(i) for matrix in design.coupling.weights.values() for i in ranked(matrix)[0][:1])
    return next((i for i in receivers if i < fewest), 0)


def _draw_traces(ax: Axes, design: Result, system: FullSystem, times: Array, states: Array, element: int) -> None:
    networks = zip(design.networks.cycles[:MOST_CURVES], system.places, design.networks.names, strict=False)
    for k, (cycle, places, name) in enumerate(networks):
        network = cycle.network
        values = network.layout.series(states[:, places], network.lead)[element]
        # The first is broad, so that it still shows under others that are in step with it.
        ax.plot(times, values, color=ELEMENTS[k], linewidth=1.2 if k else 3.0, label=literal(name, index=k))
    ax.set_xlabel("time t")


def starts(result: Confirmation) -> bytes:
    ax = _figure(2.9)
    differences = relative(result.start_patterns)[:, 0]
    periods = result.times / result.period
    ceiling = 1.15 * np.max(periods[result.locked], initial=1.0)
    heights = np.where(result.locked, periods, ceiling)
    for outcome, (colour, marker) in LOOKS.items():
        if (chosen := np.array(result.outcomes) == outcome).any():
            ax.scatter(differences[chosen], heights[chosen], 18, colour, marker=marker, lw=0, label=str(outcome))
    what = "the network ahead of the input" if result.is_of_an_input else "the first two networks"
    ax.set(xlabel=f"phase difference of {what}, at the start", ylabel="periods to lock")
    ax.set_ylim(0, 1.05 * ceiling)
    if not result.locked.all():
        ticks = [tick for tick in ax.get_yticks() if tick < 0.9 * ceiling and result.locked.any()]
        ax.set_yticks([*ticks, ceiling], [*(f"{tick:g}" for tick in ticks), "did not"])
    legend_beside(ax)
    return _png(phase_axis(ax, -np.pi - 0.08, np.pi + 0.08))
