"""The paper's L1 problem, solved exactly: fill the links to the cap in order of |V'(0)|."""

from collections.abc import Iterator

import numpy as np

from ..common.checks import Array, counted, require_memory
from ..errors import InfeasibleError
from ..phase.averaging import BLOCK
from .goal import ROUNDING, Goal

TIE = 1e-7  # gains that differ by less than this share of the largest are equal, for all that Q can tell


def tie_of(goal: Goal) -> float:
    return TIE * (100 if goal.coupled.cycles[0].stiff else 1)


def _usable(goal: Goal, nonnegative: bool) -> Iterator[tuple[int, Array]]:
    for start, gains in goal.gain_pieces():
        yield start, np.maximum(gains, 0) if nonnegative else gains


def strongest(goal: Goal, nonnegative: bool, enough: float, most: int | None) -> tuple[Array, Array]:
    """The best links and their gains, until those sum to `enough` (with any that tie) or number `most`.

    The gains are read a block at a time, so that the N x N matrix is never held.
    """
    links, gains, threshold = np.zeros(0, int), np.zeros(0), 0.0
    for start, block in _usable(goal, nonnegative):
        chosen = np.flatnonzero(abs(block) > threshold)
        links, gains = np.append(links, start + chosen), np.append(gains, block[chosen])
        if len(gains) and (abs(gains).sum() >= enough or most):
            order = np.argsort(-abs(gains), kind="stable")[:most]
            sizes = abs(gains[order])
            last = int(np.searchsorted(np.cumsum(sizes), enough))
            if last < len(sizes) or len(sizes) == most:
                threshold = max(0.0, sizes[min(last, len(sizes) - 1)] - tie_of(goal) * sizes[0])
            links, gains = links[order[sizes > threshold]], gains[order[sizes > threshold]]
    order = np.argsort(-abs(gains), kind="stable")
    return links[order], gains[order]


def fill(goal: Goal, cap: float | None, nonnegative: bool, max_links: int | None) -> tuple[Array, Array, float]:
    """Links, weights and their stability. Links that tie share equally, which is Appendix G's choice."""
    enough = goal.stability * (1 - ROUNDING) / cap if cap else 0.0
    if cap and not max_links and goal.count > BLOCK:
        # Before any links are kept, make sure that the cap leaves a design, and one that fits in memory.
        total, seen = 0.0, 0
        for _, block in _usable(goal, nonnegative):
            total, seen = total + abs(block).sum(), seen + len(block)
            if total >= enough and seen * enough / total <= BLOCK:
                break
        _require_reach(goal, cap, total, nonnegative, max_links)
        require_memory(60 * seen * enough / total, "A design with so low a cap", "Raise the cap.")
    links, gains = strongest(goal, nonnegative, enough, max_links)
    sizes = abs(gains)
    _require_reach(goal, cap, sizes.sum(), nonnegative, max_links)
    last = min(int(np.searchsorted(np.cumsum(sizes), enough)), len(sizes) - 1)
    tied = sizes <= sizes[last] + tie_of(goal) * sizes[0]
    weights = np.full(len(sizes), cap or 0.0)
    weights[tied] = min((goal.stability - weights[~tied] @ sizes[~tied]) / sizes[tied].sum(), cap or np.inf)
    return links, weights * np.sign(gains), float(weights @ sizes)


def _require_reach(goal: Goal, cap: float | None, total: float, nonnegative: bool, max_links: int | None) -> None:
    if total == 0:
        link = "link of positive weight" if nonnegative else "link"
        more = "negative weights or other links" if nonnegative else "other links"
        raise InfeasibleError(
            f"No allowed {link} adds stability, so the best possible stability is 0. Allow {more}, or link "
            "through another variable.",
            best_stability=0.0,
        )
    if cap and cap * total < goal.stability * (1 - ROUNDING):
        limit = f" and at most {counted(max_links, 'link')}" if max_links else ""
        raise InfeasibleError(
            f"With cap {cap:g}{limit}, the best possible stability is {cap * total:.4g}, not {goal.stability:g}. "
            f"The smallest cap that would do is {rounded_up(goal.stability / total)}.",
            smallest_cap=goal.stability / total,
            best_stability=cap * total,
        )


def rounded_up(value: float) -> str:
    """Six digits, so that the number as printed is enough."""
    step = 10.0 ** (np.floor(np.log10(value)) - 5)
    return f"{np.ceil(value / step) * step:.6g}"
