"""What the full system did, over start and epsilon."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..analysis.confirmation import Confirmation
from ..errors import InputError
from ..full.locks import Outcome
from ..phase.patterns import relative
from .curves import phase_axis
from .style import axes, legend_beside

# Each has a shape as well as a colour.
LOOKS = {
    Outcome.LOCKED: ("#0072B2", "o"),
    Outcome.SHIFTED_LOCK: ("#56B4E9", "^"),
    Outcome.ANOTHER_LOCK: ("#E69F00", "s"),
    Outcome.NO_SETTLING: ("#D55E00", "X"),
    Outcome.RHYTHM_LOST: ("#000000", "v"),
    Outcome.UNDECIDED: ("#999999", "d"),
}


def plot_outcomes(
    results: Confirmation | Iterable[Confirmation], *, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """One mark for each start of each result of `confirm`, at its first phase difference and its epsilon."""
    listed = [results] if isinstance(results, Confirmation) else list(results)
    if not listed or not all(isinstance(one, Confirmation) for one in listed):
        raise InputError("plot_outcomes takes a result of confirm, or a list of them.")
    ax = axes(ax, (7.5, 3.6))
    starts = np.concatenate([relative(one.start_patterns)[:, 0] for one in listed])
    strengths = np.concatenate([np.full(len(one.starts), one.epsilon) for one in listed])
    outcomes = np.concatenate([one.outcomes for one in listed])
    size = np.clip(900 / max(len(one.starts) for one in listed), 5, 22)
    for outcome, (colour, marker) in LOOKS.items():
        if (chosen := outcomes == outcome).any():
            ax.scatter(starts[chosen], strengths[chosen], size, colour, marker=marker, lw=0, label=str(outcome))
    ax.set(xlabel="phase difference φ at the start", ylabel="strength ε", yscale="log")
    ax.set_ylim(strengths.min() / 1.3, strengths.max() * 1.3)
    decades = np.log10(strengths.max() / strengths.min())
    ax.yaxis.set_major_locator(
        LogLocator(subs=(1, 2, 3, 5, 7) if decades < 0.7 else (1, 2, 5) if decades < 3 else (1,))
    )
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    if legend:
        legend_beside(ax)
    return phase_axis(ax, -np.pi - 0.08, np.pi + 0.08)
