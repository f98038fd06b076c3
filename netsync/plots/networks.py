"""Networks and couplings as arrows, and as matrices. Red is positive, blue negative, and width is size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Circle
from scipy import sparse

from ..coupling.matrices import link_count, ranked
from ..design.result import Design
from ..model.checks import Array
from ..model.network import Network
from .style import COLOURS, axes, literal

ALL_NAMED = 20  # elements that a diagram has room to name
MOST_ARROWS = 150
MOST_NODES = 600


def _arrows(
    ax: Axes, starts: Array, ends: Array, weights: Array, gap: float, aside: float = 0.0, colour: Any = None
) -> None:
    """Straight arrows that stop `gap` short of each end, moved `aside` so that opposite ones do not overlap."""
    length = np.maximum(np.linalg.norm(ends - starts, axis=1, keepdims=True), 1e-9)
    along = (ends - starts) / length
    gaps = np.minimum(gap, 0.3 * length)
    tails, vectors = starts + gaps * along + aside * along[:, ::-1] * [1, -1], (length - 2 * gaps) * along
    strength = abs(weights) / np.max(abs(weights), initial=1e-300)
    colours = to_rgba_array([colour or COLOURS["positive" if w > 0 else "negative"] for w in weights])
    thin = 1.0 if len(weights) <= 20 else 0.6
    for level in range(1, 5):
        if len(chosen := np.flatnonzero(np.ceil(4 * strength - 1e-6).clip(1) == level)):
            colours[chosen, 3] = 0.2 + 0.18 * level if len(weights) > 20 else 0.95
            width = thin * (0.005 + 0.006 * level)
            head: dict[str, Any] = {
                "headwidth": 2.2 + 0.035 / width,
                "headlength": 2 + 0.06 / width,
                "headaxislength": 1.8 + 0.055 / width,
            }
            geometry: dict[str, Any] = {
                "angles": "xy",
                "scale_units": "xy",
                "scale": 1,
                "units": "inches",
                "width": width,
            }
            ax.quiver(*tails[chosen].T, *vectors[chosen].T, color=colours[chosen], **geometry, **head)


def _layout(weights: sparse.csr_array) -> Array:
    """Positions within the unit square: levels for a tree, a circle for a small network, springs otherwise."""
    size, joined = weights.shape[0], ((abs(weights) + abs(weights).T) != 0).tolil()
    joined.setdiag(False)
    graph = sparse.csr_array(joined)
    graph.eliminate_zeros()
    depth = sparse.csgraph.shortest_path(graph, unweighted=True, indices=0)
    if size > 2 and graph.nnz == 2 * (size - 1) and np.isfinite(depth).all():
        order, parents = sparse.csgraph.depth_first_order(graph, 0)
        leaves = [k for k in order if k not in parents]
        x = np.zeros(size)
        x[leaves] = np.linspace(-1, 1, len(leaves)) if len(leaves) > 1 else 0
        for k in order[::-1]:
            x[k] = x[parents == k].mean() if k in parents else x[k]
        return np.column_stack([x, 0.8 - 1.6 * depth / depth.max()])
    if size <= ALL_NAMED:
        angle = np.pi / 2 - 2 * np.pi * np.arange(size) / size
        return np.column_stack([np.cos(angle), np.sin(angle)]) * (size > 1)
    import networkx as nx

    network = nx.from_scipy_sparse_array(graph)
    places = (
        nx.kamada_kawai_layout(network)
        if size <= 60 and nx.is_connected(network)
        else nx.spring_layout(network, seed=0)
    )
    points = np.array([places[k] for k in range(size)])
    points -= np.median(points, axis=0)
    if size <= 60:
        return points / np.max(abs(points))
    # Spread the radii evenly, so that a few outliers do not squeeze the rest into a dot.
    radius = np.linalg.norm(points, axis=1) + 1e-12
    return points * (np.sqrt((np.argsort(np.argsort(radius)) + 0.5) / size) / radius)[:, None]


def _strongest(network: Network) -> tuple[Array, sparse.csr_array]:
    """The best-connected elements, if there are too many to draw, and the weights among them."""
    total = sum(network.weights, sparse.csr_array((network.size, network.size)))
    shown = np.sort(np.argsort(-(abs(total).sum(axis=0) + abs(total).sum(axis=1)), kind="stable")[:MOST_NODES])
    return shown, total[shown][:, shown]


def _draw_links(ax: Axes, places: Array, weights: sparse.csr_array, radius: float, colour: str | None = None) -> int:
    edges = weights.tocoo()
    between = np.flatnonzero(edges.row != edges.col)
    shuffled = np.random.default_rng(0).permutation(between)  # so that equal weights are drawn from all over
    kept = shuffled[np.argsort(-abs(edges.data[shuffled]), kind="stable")[:MOST_ARROWS]]
    _arrows(
        ax, places[edges.col[kept]], places[edges.row[kept]], edges.data[kept], 1.15 * radius, 0.25 * radius, colour
    )
    return len(between)


def plot_network(network: Network, *, ax: Axes | None = None) -> Axes:
    """The elements, with an arrow from each sender to its receiver."""
    ax, (shown, weights) = axes(ax, (4.8, 4.8)), _strongest(network)
    places, names = _layout(weights), [literal(network.names[k]) for k in shown]
    inside = len(shown) <= ALL_NAMED and max(map(len, names)) <= 2
    radius = 0.11 if inside else 0.05 if len(shown) <= 60 else 0.018
    count = _draw_links(ax, places, weights, radius)
    for place in places:
        ax.add_patch(
            Circle(place, radius, facecolor="white" if inside else "#DDDDDD", edgecolor="black", lw=0.7, zorder=3)
        )
    taken: list[Array] = []
    on_circle = np.allclose(np.linalg.norm(places, axis=1), 1)
    for k in np.argsort(-abs(weights).sum(axis=1), kind="stable"):
        if inside:
            ax.text(places[k, 0], places[k, 1], names[k], ha="center", va="center_baseline", fontsize=9, zorder=4)
        elif on_circle:
            x, y = 1.09 * places[k]
            side = "center" if abs(x) < 0.1 else "left" if x > 0 else "right"
            ax.text(x, y + 0.03 * np.sign(y), names[k], ha=side, va="center", fontsize=8)
        elif len(taken) < (ALL_NAMED if len(shown) <= 60 else 8) and all(
            np.any(abs(places[k] - p) > (0.4, 0.1)) for p in taken
        ):
            taken.append(places[k])
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
            ax.text(
                places[k, 0],
                places[k, 1] + 1.5 * radius,
                names[k],
                ha="center",
                va="bottom",
                fontsize=8,
                bbox=box,
                zorder=4,
            )
    if count > MOST_ARROWS:
        among = f" among the {len(shown)} best-linked elements" * (len(shown) < network.size)
        ax.text(0, -1.17, f"the {MOST_ARROWS} strongest of {count:,} links{among}", ha="center", fontsize=8)
    reach = 1.2 + 0.035 * max(map(len, names)) * (not inside)
    ax.set(xlim=(-reach, reach), ylim=(-1.2, 1.2), aspect="equal")
    ax.set_axis_off()
    return ax


def plot_schematic(network: Network, *, ax: Axes | None = None) -> Axes:
    """Two copies of a network with weak links between them, as in the paper's Figure 1."""
    ax, (shown, weights) = axes(ax, (7.5, 3.4)), _strongest(network)
    places, radius = 0.8 * _layout(weights), 0.075 if len(shown) <= 30 else 0.02
    for name, centre in (("A", -1.75), ("B", 1.75)):
        ax.add_patch(Circle((centre, 0), 1.2, color=COLOURS[name], alpha=0.13, lw=0))
        _draw_links(ax, places + (centre, 0), weights, radius, "#777777")
        for place in places + (centre, 0):
            ax.add_patch(Circle(place, radius, color=COLOURS[name], zorder=3))
        ax.text(centre, 1.27, f"network {name}: strong links g inside", ha="center")
    for y, (tail, head) in ((0.13, (-0.6, 0.6)), (-0.13, (0.6, -0.6))):
        ax.annotate("", (head, y), (tail, y), arrowprops={"arrowstyle": "-|>", "linestyle": "--", "color": "black"})
    ax.text(0, 0.28, "weak\nlinks εh", ha="center")
    ax.set(xlim=(-3.05, 3.05), ylim=(-1.25, 1.45), aspect="equal")
    ax.set_axis_off()
    return ax


def plot_coupling(design: Design, *, ax: Axes | None = None) -> Axes:
    """The links between the networks. Where both directions share a matrix, those into A stand for both."""
    ax, networks = axes(ax, (4.2, 4.4)), [cycle.network for cycle in design.pair.cycles]
    directions = range(1 if design.shared else 2)
    strongest = [
        (k, *entry)
        for k in directions
        for entry in zip(*(part[:MOST_ARROWS] for part in ranked(design.coupling.matrices[k])), strict=True)
    ]
    members = [set(range(network.size)) if network.size <= ALL_NAMED else set() for network in networks]
    drawn = []
    for k, i, j, weight in sorted(strongest, key=lambda link: -round(abs(link[3]) / design.frobenius, 7)):
        if len(members[k] | {i}) <= ALL_NAMED and len(members[1 - k] | {j}) <= ALL_NAMED:
            members[k].add(i)
            members[1 - k].add(j)
            drawn.append((k, i, j, weight))
    places = []
    for side, (network, chosen) in enumerate(zip(networks, members, strict=True)):
        heights = np.linspace(1, 0, len(chosen)) if len(chosen) > 4 else np.linspace(1, 0, len(chosen) + 2)[1:-1]
        places.append({element: (side, y) for element, y in zip(sorted(chosen), heights, strict=True)})
        ax.plot(np.full(len(chosen), side), heights, "o", color=COLOURS["AB"[side]], markersize=7, zorder=3)
        for element, (x, y) in places[side].items():
            name = literal(network.names[element], 14)
            ax.text(x + (0.06 if side else -0.06), y, name, ha="left" if side else "right", va="center", fontsize=8.5)
        ax.text(side, 1.06, "AB"[side], ha="center", fontweight="bold", color=COLOURS["AB"[side]])
    tails, heads = np.array([(places[1 - k][j], places[k][i]) for k, i, j, _ in drawn]).transpose(1, 0, 2)
    _arrows(ax, tails, heads, np.array([link[3] for link in drawn]), 0.035, 0.0 if design.shared else 0.008)
    count = sum(map(link_count, design.coupling.matrices))
    for n, link in enumerate(drawn if count <= 4 else ()):
        x, y = tails[n] + (0.35, 0.65, 0.5, 0.8)[n] * (heads[n] - tails[n])
        box = {"facecolor": "white", "edgecolor": "none", "pad": 2}
        ax.text(x, y, f"{link[3]:.3g}".replace("-", "−"), ha="center", va="center", fontsize=8, bbox=box)
    caption = f"{len(drawn)} of {count:,} links" if len(drawn) < count else f"{count} link{'s' * (count > 1)}"
    ax.text(0.5, -0.1, caption + ", and the same into B" * design.shared, ha="center", fontsize=8.5)
    margin = 0.12 + 0.045 * max(
        min(14, len(n.names[k])) for n, chosen in zip(networks, members, strict=True) for k in chosen
    )
    ax.set(xlim=(-margin, 1 + margin), ylim=(-0.12, 1.12))
    ax.set_axis_off()
    return ax


def plot_matrix(
    matrix: Any, names: Sequence[str] | None = None, *, label: str = "weight", ax: Axes | None = None
) -> Axes:
    """A signed matrix whose rows receive, on a diverging scale centred on zero."""
    ax, values = axes(ax, (4.8, 3.9)), matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)
    sizes = abs(values[values != 0])
    limit = 1.0 if not len(sizes) else sizes.max() if values.size <= 900 else np.quantile(sizes, 0.98)
    image = ax.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=label, shrink=0.85, extend="both" if np.any(sizes > limit) else "neither")
    for axis, size in ((ax.yaxis, values.shape[0]), (ax.xaxis, values.shape[1])):
        ticks = np.arange(0, size, 1 if size <= 16 else -(-size // 12))
        texts = [literal(names[k], 12) if names is not None and len(names) == size else str(k + 1) for k in ticks]
        axis.set_ticks(ticks, texts, fontsize=8.5, rotation=90 * (axis is ax.xaxis and max(map(len, texts)) > 2))
    ax.set(xlabel="sender j", ylabel="receiver i")
    ax.spines[:].set_visible(True)
    return ax
