"""Where to start a sample of runs, so that few of them cover the phases well."""

import numpy as np

from ..common.checks import Array, require_memory

GOLDEN = (np.sqrt(5) - 1) / 2


def spread_starts(count: int, networks: int, seed: int) -> Array:
    """Rows of phases. Each phase difference falls once in each of `count` equal arcs, at a seeded place in it."""
    require_memory(200.0 * count * networks, f"{count:,} starts", "Ask for fewer.")
    rng, steps = np.random.default_rng(seed), np.arange(count)
    arcs = np.column_stack([steps, *(rng.permutation(count) for _ in range(networks - 2))])
    behind = 2 * np.pi * (arcs + rng.random(arcs.shape)) / count - np.pi
    first = 2 * np.pi * (GOLDEN * steps + rng.random())
    return np.column_stack([first, first[:, None] - behind]) % (2 * np.pi)
