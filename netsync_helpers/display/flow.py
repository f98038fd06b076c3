"""The picture of a phase equation: its curve, the arrows along its axis, and its fixed points."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from netsync.plots import COLOURS, phase_axis

from ..paper import Array

ARROWS = 16
CLEARANCE = 0.15  # radians around a fixed point that are kept free of arrows, which would hide its dot


def _fixed_points(phi: Array, rate: Array) -> list[tuple[float, bool]]:
    """Each zero of the rate, and whether it attracts."""
    rate = np.append(rate[:-1], rate[0])  # -pi and pi are one point, where rounding must not give two signs
    found = []
    for k in np.flatnonzero((rate[:-1] > 0) != (rate[1:] > 0)):
        zero = phi[k] + (phi[k + 1] - phi[k]) * rate[k] / (rate[k] - rate[k + 1])
        attracts = bool(rate[k] > 0)
        found.append((zero, attracts))
        if np.pi - abs(zero) < CLEARANCE:  # it shows at both ends of the axis
            found.append((zero - 2 * np.pi * np.sign(zero), attracts))
    return found


def plot_flow(phi: ArrayLike, rate: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """The `rate` of a phase difference at each `phi` from -pi to pi. A full dot attracts, and an open one repels."""
    phi = np.asarray(phi, float)
    rate = np.asarray(rate, float)
    ax = ax or plt.subplots()[1]
    ax.axhline(0, color=COLOURS["faint"], linewidth=0.8)
    ax.plot(phi, rate, color=COLOURS["dense"])

    fixed = _fixed_points(phi, rate)
    for zero, attracts in fixed:
        ax.plot(zero, 0, "ko", markersize=8, markerfacecolor="black" if attracts else "white", clip_on=False, zorder=4)
    for place in np.linspace(-np.pi, np.pi, 2 * ARROWS + 1)[1::2]:
        if all(abs(place - zero) > CLEARANCE for zero, _ in fixed):
            ax.plot(place, 0, "k>" if np.interp(place, phi, rate) > 0 else "k<", markersize=5)

    ax.set(xlabel="phase difference φ", ylabel="Γₐ(φ)")
    return phase_axis(ax, -np.pi, np.pi)
