"""A periodic input: its waveforms, and the Arnold tongue within which it entrains."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from ..analysis.driven import Driven, Signals, require_driven
from ..common.checks import finite_array, flag
from ..errors import InfeasibleError, InputError, warn
from ..model.piecewise import Piecewise
from ..model.signal import Signal
from .curves import phase_axis
from .style import COLOURS, ELEMENTS, FURTHER, axes, legend_beside, literal

PALETTE = [COLOURS["dense"], COLOURS["sparse"], *FURTHER]


def plot_tongue(
    driven: Driven,
    signals: Mapping[str, Signals] | Signal,
    epsilons: ArrayLike,
    *,
    exact: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """For each of {name: signal}, the first-order wedge, and the full system's edges at each of `epsilons`."""
    require_driven(driven)
    named = signals if isinstance(signals, Mapping) else {"input": signals}
    strengths = np.sort(finite_array(epsilons, "epsilons").ravel())
    strengths = strengths[strengths != 0]
    if not len(strengths) or strengths[0] < 0:
        raise InputError("epsilons must be one or more strengths above zero.")
    ax = axes(ax, (7.5, 3.6))
    n, m = driven.ratio
    resonant = driven.cycle.omega * m / n
    top = 1.08 * strengths[-1]
    handles: list[Patch | Line2D] = []
    for k, (name, signal) in enumerate(named.items()):
        colour = PALETTE[k % len(PALETTE)]
        low, high = driven.locking_range(signal, epsilon=top)
        handles += ax.fill(
            [resonant, high, low], [0, top, top], color=colour, alpha=0.25, lw=0, label=literal(name, 30)
        )
        for epsilon in strengths if flag(exact, "exact") else ():
            try:
                edges = driven.exact_locking_range(signal, epsilon=epsilon)
            except InfeasibleError as error:
                warn(f"The tongue of {name} has no marks at one strength. {error}")
                continue
            ax.plot(edges, [epsilon, epsilon], "o", color=colour, markersize=4)
    handles.append(Patch(color="none", label="shaded: first order"))
    if exact:
        handles.append(
            Line2D([], [], color="#555555", marker="o", markersize=4, ls="", label="edges in the full system")
        )
    ax.set(xlabel="angular frequency Ω of the input", ylabel="strength ε", ylim=(0, top))
    legend_beside(ax, handles=handles)
    return ax


def plot_signal(signal: Signal, *, ax: Axes | None = None) -> Axes:
    """The waveform of each driven element. Beyond the ten strongest they are grey."""
    if not isinstance(signal, Signal):
        raise InputError(f"plot_signal takes a Signal, not a {type(signal).__name__}.")
    ax = axes(ax, (7.5, 2.8))
    names = getattr(signal, "names", signal.elements) or ["all"]
    shown: dict[Piecewise, list[object]] = {}
    for shape, name in zip(signal.shapes, names, strict=True):
        shown.setdefault(shape, []).append(name)
    ax.axhline(0, color=COLOURS["faint"], linewidth=0.8)
    strongest = sorted(shown, key=lambda one: -one.mean_square)[: len(ELEMENTS)]
    # Colours go by the elements' order, so that two waveforms do not swap them when their powers do.
    colours = dict(zip((shape for shape in shown if shape in strongest), ELEMENTS, strict=False))
    for shape in shown:
        # Both sides of each knot, so that a jump is upright and a brief pulse is not left out.
        theta = np.union1d(np.linspace(0, 2 * np.pi, 721)[:-1], np.append(shape.knots[:-1], shape.knots[1:] - 1e-9))
        if shape in colours:
            ax.plot(theta, shape(theta), color=colours[shape], label=literal(", ".join(map(str, shown[shape]))))
        else:
            ax.plot(theta, shape(theta), color=COLOURS["faint"], linewidth=0.5, zorder=0)
    ax.set(xlabel="phase θ of the input", ylabel="input q(θ)")
    legend_beside(ax, title="element")
    return phase_axis(ax, 0, 2 * np.pi)
