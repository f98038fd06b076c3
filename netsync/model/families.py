"""Seeded families of FitzHugh-Nagumo networks, of any size, linked diffusively in v."""

import numpy as np
from scipy import sparse

from ..common.checks import number, require_memory, whole
from ..errors import InputError
from . import elements
from .link import diffusive
from .network import Network
from .weights import MAX_ELEMENTS

__all__ = ["random", "tree"]


def random(
    size: int, *, seed: int = 0, inputs: int = 10, low: float = 0.0, high: float = 0.1, oscillating: float = 0.7
) -> Network:
    """Each element receives from `inputs` others (or from all, if fewer), with weights uniform in [low, high).

    An element oscillates (I = 0.8) with probability `oscillating`, and is otherwise excitable (I = 0.2).
    """
    rng, inputs = _generator(size, seed), min(whole(inputs, "inputs", 0), size - 1)
    if number(low, "low") > number(high, "high"):
        raise InputError(f"low ({low}) must not be above high ({high}).")
    require_memory(60.0 * size * inputs, f"A network of {size * inputs:,} links", "Ask for fewer inputs.")
    senders = np.array([rng.choice(size - 1, inputs, replace=False) for _ in range(size)]).ravel()
    receivers = np.repeat(np.arange(size), inputs)
    ends = receivers, senders + (senders >= receivers)
    return _network(sparse.csr_array((rng.uniform(low, high, size * inputs), ends), (size, size)), rng, oscillating)


def tree(size: int, *, seed: int = 0, down: float = 1.0, up: float = 0.5, oscillating: float = 1.0) -> Network:
    """Each element after the first hangs from a random earlier one: it receives `down` and gives back `up`."""
    rng = _generator(size, seed)
    children = np.arange(1, size)
    edges = sparse.csr_array((np.ones(size - 1), (children, rng.integers(0, children))), (size, size))
    return _network(number(down, "down") * edges + number(up, "up") * edges.T, rng, oscillating)


def _generator(size: int, seed: int) -> np.random.Generator:
    if whole(size, "size", 1) > MAX_ELEMENTS:
        raise InputError(f"The size is {size:,}, and the limit is {MAX_ELEMENTS:,}.")
    return np.random.default_rng(whole(seed, "seed", 0))


def _network(weights: sparse.csr_array, rng: np.random.Generator, oscillating: float) -> Network:
    if not 0 <= number(oscillating, "oscillating") <= 1:
        raise InputError(f"oscillating is a probability, from 0 to 1, not {oscillating}.")
    currents = np.where(rng.random(weights.shape[0]) < oscillating, 0.8, 0.2)
    return Network(elements.fitzhugh_nagumo, weights, diffusive("v"), parameters={"I": currents})
