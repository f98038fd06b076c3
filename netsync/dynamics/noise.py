"""Additive white noise on a network's variables, and how fast it makes the phase diffuse."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..common.checks import Array, known_names
from ..engine.trajectory import gauss_nodes
from ..errors import InputError
from ..model.network import PerElement
from .waveforms import Waveforms

NoiseLike: TypeAlias = Mapping[str, PerElement]  # {variable: s}
Noises: TypeAlias = NoiseLike | Sequence[NoiseLike]  # for all the networks, or one for each


def _by_variable(noise: object, cycle: Waveforms) -> NoiseLike:
    if not isinstance(noise, Mapping):
        raise InputError(f'Give the noise by variable, as in {{"{cycle.network.lead}": 0.002}}, not {noise!r}.')
    return noise


def strengths(cycle: Waveforms, noise: NoiseLike) -> Array:
    """s for each component of the flat state."""
    found = cycle.network.state_vector(_by_variable(noise, cycle), rest=0.0)
    if found.min() < 0:
        raise InputError(f"The strength of noise cannot be negative, and one is {found.min():g}.")
    if np.any(abs(cycle.orbit.field.totals) @ found):
        raise InputError(
            "This noise would make a conserved total wander (cycle.conserved lists them), and the period with it. "
            "Put it on variables that are in no total."
        )
    return found


def strengths_in(cycles: Sequence[Waveforms], noise: Noises) -> list[Array]:
    """For each of several networks. A variable that only some of them have is noisy in those."""
    if isinstance(noise, tuple | list):
        if len(noise) != len(cycles):
            raise InputError(f"Give one noise for all the networks, or a list of {len(cycles)}, not of {len(noise)}.")
        return list(map(strengths, cycles, noise))
    noise = _by_variable(noise, cycles[0])
    known_names(noise, {name for cycle in cycles for name in cycle.network.variables}, "variable")
    return [strengths(one, {k: v for k, v in noise.items() if k in one.network.variables}) for one in cycles]


def phase_diffusion(cycle: Waveforms, strengths: Array) -> float:
    """The mean over the cycle of the sum of (s Q)^2."""
    times, weights = gauss_nodes(cycle.adjoint.knots, 8)  # exact for the square of a piece
    return float(cycle.adjoint(times, lambda Z: Z**2 @ strengths**2) @ weights * cycle.omega**2 / cycle.period)
