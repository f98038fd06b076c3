"""Where to start a sample of runs, so that few of them cover the phases well."""

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array, require_memory

GOLDEN = (np.sqrt(5) - 1) / 2


def spread_starts(count: int, networks: int, seed: int) -> Array:
    """Rows of phases. Each phase difference falls once in each of `count` equal arcs, at a seeded place in it."""
    require_memory(200.0 * count * networks, f"{count:,} starts", "Ask for fewer.")
    rng = np.random.default_rng(seed)
    steps = np.arange(count)
    arcs = np.column_stack([steps, *(rng.permutation(count) for _ in range(networks - 2))])
    behind = 2 * np.pi * (arcs + rng.random(arcs.shape)) / count - np.pi
    # Where in the cycle the links are switched on matters too. Golden steps cover it evenly, for any count.
    first = 2 * np.pi * (GOLDEN * steps + rng.random())
    return np.column_stack([first, first[:, None] - behind]) % (2 * np.pi)


def starts_about(pattern: Array, count: int, seed: int, spread: float | None) -> Array:
    """The same sample, drawn in to within `spread` radians of a pattern. With None it stays as it is."""
    starts = spread_starts(count, len(pattern), seed)
    if spread is None:
        return starts
    first = starts[:, :1]
    offsets = wrap(starts - first) * min(1.0, spread / np.pi)
    return (first + pattern + offsets) % (2 * np.pi)
