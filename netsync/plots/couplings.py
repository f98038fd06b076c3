"""The links between two networks, as arrows or as a matrix."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from numpy.typing import ArrayLike
from scipy import sparse

from ..common.checks import Array, counted
from ..design.result import Design
from ..phase.matrices import ranked
from .arrows import MOST_ARROWS, draw_arrows
from .fonts import families
from .placement import ALL_NAMED
from .style import COLOURS, axes, literal

SIDES = ("A", "B")  # at x = 0 and x = 1
NAME_LENGTH = 14  # characters beside a column of elements
WEIGHTS_AT = (0.35, 0.65, 0.5, 0.8)  # how far along each of a few arrows its weight is written, so that none meet
FULL_SCALE_UP_TO = 900  # entries; in a larger matrix a few outliers would leave the rest white
ALL_TICKS = 16  # rows or columns that can each have a tick
SOME_TICKS = 12  # for more than that


class _Arrow(NamedTuple):
    into: int  # the receiver's side
    receiver: int
    sender: int
    weight: float

    @property
    def out_of(self) -> int:
        return 1 - self.into


def plot_coupling(design: Design, *, ax: Axes | None = None) -> Axes:
    """The links between the networks. Where both directions share a matrix, those into A stand for both."""
    ax, names = axes(ax, (4.2, 4.4)), [cycle.network.names for cycle in design.pair.cycles]
    arrows, members = _what_fits(design)
    places = [_draw_column(ax, side, sorted(members[side]), names[side]) for side in (0, 1)]
    tails = np.array([places[arrow.out_of][arrow.sender] for arrow in arrows])
    heads = np.array([places[arrow.into][arrow.receiver] for arrow in arrows])
    weights = np.array([arrow.weight for arrow in arrows])
    draw_arrows(ax, tails, heads, weights, gap=0.035, aside=0.0 if design.shared else 0.008)
    count = design.coupling.link_count
    if count <= len(WEIGHTS_AT):
        _write_weights(ax, tails, heads, weights)
    caption = f"{len(arrows)} of {count:,} links" if len(arrows) < count else counted(count, "link")
    if design.shared:
        caption += ", and the same into B"
    ax.text(0.5, -0.1, caption, ha="center", fontsize=8.5)
    longest = max(len(names[side][k]) for side in (0, 1) for k in members[side])
    margin = 0.12 + 0.045 * min(longest, NAME_LENGTH)
    ax.set(xlim=(-margin, 1 + margin), ylim=(-0.12, 1.12))
    ax.set_axis_off()
    return ax


def _what_fits(design: Design) -> tuple[list[_Arrow], list[set[int]]]:
    """The strongest links whose ends there is room to name, and the elements to show on each side."""
    candidates = []
    for side, matrix in enumerate(design.coupling.matrices.values()):
        strongest = (part[:MOST_ARROWS] for part in ranked(matrix))
        candidates += [_Arrow(side, *entry) for entry in zip(*strongest, strict=True)]
    # Rounded, so that equal weights keep their order on any machine.
    candidates.sort(key=lambda arrow: -round(abs(arrow.weight) / design.frobenius, 7))
    sizes = [cycle.network.size for cycle in design.pair.cycles]
    members = [set(range(size)) if size <= ALL_NAMED else set() for size in sizes]
    arrows = []
    for arrow in candidates:
        receivers, senders = members[arrow.into] | {arrow.receiver}, members[arrow.out_of] | {arrow.sender}
        if len(receivers) <= ALL_NAMED and len(senders) <= ALL_NAMED:
            members[arrow.into], members[arrow.out_of] = receivers, senders
            arrows.append(arrow)
    return arrows, members


def _draw_column(ax: Axes, side: int, elements: list[int], names: Sequence[str]) -> dict[int, tuple[float, float]]:
    """One network's elements from top to bottom. Returns where each is."""
    count, colour = len(elements), COLOURS[SIDES[side]]
    # A few elements keep away from the corners.
    heights = np.linspace(1, 0, count) if count > 4 else np.linspace(1, 0, count + 2)[1:-1]
    ax.plot(np.full(count, side), heights, "o", color=colour, markersize=7, zorder=3)
    x, align = (-0.06, "right") if side == 0 else (1.06, "left")
    for element, y in zip(elements, heights, strict=True):
        ax.text(x, y, literal(names[element], NAME_LENGTH, index=element), ha=align, va="center", fontsize=8.5)
    ax.text(side, 1.06, SIDES[side], ha="center", fontweight="bold", color=colour)
    return {element: (side, y) for element, y in zip(elements, heights, strict=True)}


def _write_weights(ax: Axes, tails: Array, heads: Array, weights: Array) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "pad": 2}
    for tail, head, weight, share in zip(tails, heads, weights, WEIGHTS_AT, strict=False):
        x, y = tail + share * (head - tail)
        ax.text(x, y, f"{weight:.3g}".replace("-", "−"), ha="center", va="center", fontsize=8, bbox=box)


def plot_matrix(
    matrix: ArrayLike | sparse.sparray,
    names: Sequence[str] | None = None,
    *,
    label: str = "weight",
    ax: Axes | None = None,
) -> Axes:
    """A signed matrix whose rows receive, on a diverging scale centred on zero."""
    ax = axes(ax, (4.8, 3.9))
    values = sparse.coo_array(matrix).toarray() if sparse.issparse(matrix) else np.asarray(matrix)
    limit = _colour_limit(values)
    image = ax.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="nearest")
    extend = "both" if np.any(abs(values) > limit) else "neither"
    ax.figure.colorbar(image, ax=ax, label=label, shrink=0.85, extend=extend)
    _name_ticks(ax.yaxis, values.shape[0], names, may_turn=False)
    _name_ticks(ax.xaxis, values.shape[1], names, may_turn=True)
    ax.set(xlabel="sender j", ylabel="receiver i")
    ax.spines[:].set_visible(True)
    return ax


def _colour_limit(values: Array) -> float:
    sizes = abs(values[values != 0])
    if not len(sizes):
        return 1.0
    return sizes.max() if values.size <= FULL_SCALE_UP_TO else np.quantile(sizes, 0.98)


def _name_ticks(axis: Axis, size: int, names: Sequence[str] | None, may_turn: bool) -> None:
    ticks = range(0, size, 1 if size <= ALL_TICKS else math.ceil(size / SOME_TICKS))
    texts = [literal(names[k], 12, index=k) if names is not None and len(names) == size else str(k + 1) for k in ticks]
    turned = may_turn and max(map(len, texts)) > 2
    axis.set_ticks(ticks, texts, fontsize=8.5, fontfamily=families(), rotation=90 if turned else 0)
