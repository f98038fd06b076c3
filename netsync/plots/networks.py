"""A network as a diagram of elements and arrows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle
from numpy.typing import ArrayLike
from scipy import sparse

from ..common.checks import Array
from ..errors import InputError
from ..model.network import Network
from .arrows import MOST_ARROWS, draw_arrows
from .placement import ALL_NAMED, ROOMY, place
from .style import COLOURS, ELEMENTS, axes, literal

MOST_NODES = 600  # more would run together
NAMED_IN_A_CLOUD = 8  # of more than ROOMY elements
NAME_ROOM = (0.4, 0.1)  # the width and height that a name keeps clear of other names


def best_connected(network: Network, also: Sequence[int] = ()) -> tuple[Array, sparse.csr_array]:
    """The elements to draw, which are not all if there are too many, and the weights among them."""
    total = sum(network.weights, sparse.csr_array((network.size, network.size)))
    strengths = abs(total).sum(axis=0) + abs(total).sum(axis=1)
    shown = np.union1d(np.argsort(-strengths, kind="stable")[:MOST_NODES], np.array(also, int))
    return shown, total[shown][:, shown]


def draw_links(ax: Axes, places: Array, weights: sparse.csr_array, radius: float, colour: str | None = None) -> int:
    """Draw the strongest links between different elements. Returns how many there are in all."""
    edges = weights.tocoo()
    between = np.flatnonzero(edges.row != edges.col)
    shuffled = np.random.default_rng(0).permutation(between)  # so that equal weights are drawn from all over
    kept = shuffled[np.argsort(-abs(edges.data[shuffled]), kind="stable")[:MOST_ARROWS]]
    draw_arrows(
        ax, places[edges.col[kept]], places[edges.row[kept]], edges.data[kept], 1.15 * radius, 0.25 * radius, colour
    )
    return len(between)


def plot_network(network: Network, *, marked: ArrayLike | None = None, ax: Axes | None = None) -> Axes:
    """The elements, with an arrow from each sender to its receiver. Where `marked` is true, it has a heavy ring."""
    rings = np.zeros(network.size, bool) if marked is None else np.asarray(marked, bool)
    if rings.shape != (network.size,):
        raise InputError(
            f"marked must be true or false for each of {network.size} elements, not of shape {rings.shape}."
        )
    ax, (shown, weights) = axes(ax, (4.8, 4.8)), best_connected(network)
    places, names = place(weights), [literal(network.names[k], index=k) for k in shown]
    longest = max(map(len, names))
    names_fit_inside = len(shown) <= ALL_NAMED and longest <= 2
    if names_fit_inside:
        radius, fill, reach = 0.11, "white", 1.2
    else:
        radius, fill, reach = 0.05 if len(shown) <= ROOMY else 0.018, "#DDDDDD", 1.2 + 0.035 * longest
    count = draw_links(ax, places, weights, radius)
    for k, centre in zip(shown, places, strict=True):
        face = _paler(ELEMENTS[k]) if network.size <= len(ELEMENTS) else fill
        width = 0.7 + 20 * radius * rings[k]
        ax.add_patch(Circle(centre, radius, facecolor=face, edgecolor="black", lw=width, zorder=3))
    best_linked_first = [(places[k], names[k]) for k in np.argsort(-abs(weights).sum(axis=1), kind="stable")]
    if names_fit_inside:
        _name_inside(ax, best_linked_first)
    elif np.allclose(np.linalg.norm(places, axis=1), 1):
        _name_around_circle(ax, best_linked_first)
    else:
        _name_where_clear(ax, best_linked_first, radius)
    if count > MOST_ARROWS:
        among = f" among the {len(shown)} best-linked elements" if len(shown) < network.size else ""
        ax.text(0, -1.17, f"the {MOST_ARROWS} strongest of {count:,} links{among}", ha="center", fontsize=8)
    ax.set(xlim=(-reach, reach), ylim=(-1.2, 1.2), aspect="equal")
    ax.set_axis_off()
    return ax


def _paler(colour: str) -> tuple[float, ...]:
    """So that a black name shows on it."""
    return tuple(0.35 + 0.65 * part for part in to_rgb(colour))


def _name_inside(ax: Axes, elements: list[tuple[Array, str]]) -> None:
    for (x, y), name in elements:
        ax.text(x, y, name, ha="center", va="center_baseline", fontsize=9, zorder=4)


def _name_around_circle(ax: Axes, elements: list[tuple[Array, str]]) -> None:
    for centre, name in elements:
        x, y = 1.09 * centre
        outward = "left" if x > 0 else "right"
        ax.text(x, y + 0.03 * np.sign(y), name, ha="center" if abs(x) < 0.1 else outward, va="center", fontsize=8)


def _name_where_clear(ax: Axes, elements: list[tuple[Array, str]], radius: float) -> None:
    """Name the first elements, leaving out any whose name would cover another."""
    most = ALL_NAMED if len(elements) <= ROOMY else NAMED_IN_A_CLOUD
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
    taken: list[Array] = []
    for centre, name in elements:
        if len(taken) < most and all(np.any(abs(centre - other) > NAME_ROOM) for other in taken):
            taken.append(centre)
            x, y = centre
            ax.text(x, y + 1.5 * radius, name, ha="center", va="bottom", fontsize=8, bbox=box, zorder=4)


def plot_schematic(network: Network, *, ax: Axes | None = None) -> Axes:
    """Two copies of a network with weak links between them, as in the paper's Figure 1."""
    ax, (shown, weights) = axes(ax, (7.5, 3.4)), best_connected(network)
    places, radius = 0.8 * place(weights), 0.075 if len(shown) <= 30 else 0.02
    for name, centre in (("A", -1.75), ("B", 1.75)):
        ax.add_patch(Circle((centre, 0), 1.2, color=COLOURS[name], alpha=0.13, lw=0))
        draw_links(ax, places + (centre, 0), weights, radius, "#777777")
        for point in places + (centre, 0):
            ax.add_patch(Circle(point, radius, color=COLOURS[name], zorder=3))
        ax.text(centre, 1.27, f"network {name}: strong links g inside", ha="center")
    for y, (tail, head) in ((0.13, (-0.6, 0.6)), (-0.13, (0.6, -0.6))):
        ax.annotate("", (head, y), (tail, y), arrowprops={"arrowstyle": "-|>", "linestyle": "--", "color": "black"})
    ax.text(0, 0.28, "weak\nlinks εCH", ha="center")
    ax.set(xlim=(-3.05, 3.05), ylim=(-1.25, 1.45), aspect="equal")
    ax.set_axis_off()
    return ax
