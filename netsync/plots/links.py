"""A design's links, drawn on the networks that they join."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch

from ..common.checks import Array
from ..design.base import Result
from ..model.network import Network
from ..phase.matrices import link_count, ranked
from .networks import best_connected, draw_links
from .placement import ALL_NAMED, ROOMY, place
from .style import COLOURS, axes, literal

MOST_LINKS = 40
DISC = 1.2  # the radius of a network, whose elements lie within 1 of its centre
APART = 3.0  # between the centres of two neighbours
NAMED_NETWORKS = 8  # with more, there is no room for the names of elements


class _Link(NamedTuple):
    into: int
    out_of: int
    receiver: int
    sender: int
    weight: float


def plot_links(design: Result, *, ax: Axes | None = None) -> Axes:
    """Each network with its own links in grey, and the design's between them: red if positive, and blue if not."""
    count = len(design.networks.cycles)
    ax = axes(ax, (7.5, 3.9) if count == 2 else (7.5, 6.5))
    links = _strongest_links(design)
    centres = _centres(count)
    places = []
    for k, (cycle, name) in enumerate(zip(design.networks.cycles, design.networks.names, strict=True)):
        ends = {one.receiver for one in links if one.into == k} | {one.sender for one in links if one.out_of == k}
        places.append(_draw_network(ax, cycle.network, centres[k], sorted(ends), named=count <= NAMED_NETWORKS))
        outward = 1 if centres[k][1] > -0.1 else -1
        x, y = centres[k] + (0, outward * (DISC + 0.15))
        ax.text(x, y, literal(name, index=k), ha="center", va="center", fontweight="bold")

    for link in links:
        arrow = FancyArrowPatch(
            tuple(places[link.out_of][link.sender]),
            tuple(places[link.into][link.receiver]),
            connectionstyle="arc3,rad=0.2",  # so that the two directions do not overlap
            arrowstyle="-|>",
            mutation_scale=13,
            shrinkA=4,
            shrinkB=4,
            color=COLOURS["positive" if link.weight > 0 else "negative"],
            linewidth=0.7 + 1.5 * abs(link.weight / links[0].weight),
            zorder=4,
        )
        ax.add_patch(arrow)
    total = sum(map(link_count, design.coupling.weights.values()))
    if total > len(links):
        ax.set_title(f"the {len(links)} strongest of {total:,} links")
    reach = np.max(abs(centres), axis=0) + DISC + 0.3
    ax.set(xlim=(-reach[0], reach[0]), ylim=(centres[:, 1].min() - DISC - 0.3, reach[1]), aspect="equal")
    ax.set_axis_off()
    return ax


def _strongest_links(design: Result) -> list[_Link]:
    links = []
    for (into, out_of), matrix in design.coupling.weights.items():
        strongest = (part[:MOST_LINKS].tolist() for part in ranked(matrix))
        links += [_Link(into, out_of, *entry) for entry in zip(*strongest, strict=True)]
    return sorted(links, key=lambda link: -abs(link.weight))[:MOST_LINKS]


def _centres(count: int) -> Array:
    """Round a circle, clockwise from the upper left."""
    angles = np.pi / 2 + np.pi / count - 2 * np.pi * np.arange(count) / count
    return APART / (2 * np.sin(np.pi / count)) * np.column_stack([np.cos(angles), np.sin(angles)])


def _draw_network(ax: Axes, network: Network, centre: Array, ends: list[int], named: bool) -> dict[int, Array]:
    """Returns where each element is. Those at the `ends` of the design's links stand out."""
    shown, weights = best_connected(network, ends)
    points = centre + 0.85 * place(weights)
    is_roomy = len(shown) <= ROOMY
    ax.add_patch(Circle(tuple(centre), DISC, color="#F2F2F2", lw=0, zorder=0))
    draw_links(ax, points, weights, 0.05 if is_roomy else 0.01, COLOURS["faint"])
    ax.scatter(points[:, 0], points[:, 1], s=22 if is_roomy else 4, color="#888888", lw=0, zorder=3)
    places = dict(zip(shown.tolist(), points, strict=True))
    for k in ends:
        ax.plot(*places[k], "o", markersize=6.5, color="black", zorder=5)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
    for k in (places if len(shown) <= ALL_NAMED else ends) if named else ():
        name = literal(network.names[k], 12, index=k)
        weight = "bold" if k in ends else "normal"
        x, y = places[k]
        ax.text(x, y + 0.08, name, ha="center", va="bottom", fontsize=8, fontweight=weight, bbox=box, zorder=6)
    return places
