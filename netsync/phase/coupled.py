"""Some cycles and the directions between them, and a coupling: the weights of the links in each direction.

Everything after `find_cycle` works from these two, whether the user holds a pair or an assembly.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np

from ..common.angles import principal
from ..common.checks import Array, read_only
from ..dynamics.waveforms import Waveforms, common_periods
from ..errors import InputError
from .direction import Direction
from .matrices import Matrix, are_equal, entries, link_count

Ends = tuple[int, int]  # the positions of the cycle that receives, and of the one that sends
INTO_A: Ends = (0, 1)
INTO_B: Ends = (1, 0)

SAME_FREQUENCY = 1e-9  # relative; two searches for one cycle agree to this


@dataclass(frozen=True, eq=False)
class CoupledCycles:
    """A direction need not have a way back, so a cycle may receive nothing."""

    cycles: tuple[Waveforms, ...]
    directions: Mapping[Ends, Direction]

    @property
    def size(self) -> int:
        return len(self.cycles)

    @property
    def period(self) -> float:
        """That of the first cycle; or at a ratio, the time in which it makes its turns of the common period."""
        return common_periods(self.cycles)[0]

    @property
    def has_an_input(self) -> bool:
        """Whether the last cycle is a periodic input: one that receives nothing."""
        return all(receiver < self.size - 1 for receiver, _ in self.directions)

    @property
    def has_resets(self) -> bool:
        """Whether a link meets a reset, which can give Gamma a kink."""
        return any(direction.has_resets for direction in self.directions.values())

    @functools.cached_property
    def detunings(self) -> Array:
        """Each cycle's angular frequency minus that of the first."""
        frequencies = np.array([cycle.omega for cycle in self.cycles])
        differences = frequencies - frequencies[0]
        differences[abs(differences) <= SAME_FREQUENCY * frequencies[0]] = 0.0
        return read_only(differences)

    @property
    def is_detuned(self) -> bool:
        return bool(self.detunings.any())

    def offsets(self, epsilon: float | None) -> Array:
        """The detunings over epsilon: what the links' coupling functions have to balance."""
        if not self.is_detuned:
            return self.detunings
        if epsilon is None:
            raise InputError("These networks differ in frequency, so the answer depends on `epsilon`: give it.")
        return self.detunings / epsilon

    @property
    def is_mirrored(self) -> bool:
        """Whether these are two copies of one network, with the same kinds of link and delays both ways."""
        if set(self.directions) != {INTO_A, INTO_B}:
            return False
        return self.directions[INTO_A].is_like(self.directions[INTO_B])

    @property
    def delay_range(self) -> list[float] | None:
        """The shortest and the longest delay. None if there are no delays."""
        shortest = min(direction.delay_range[0] for direction in self.directions.values())
        longest = max(direction.delay_range[1] for direction in self.directions.values())
        return [shortest, longest] if longest else None


@dataclass(frozen=True, eq=False)
class Coupling:
    """Checked weights for each direction, and the lock and the strength that they are meant for."""

    coupled: CoupledCycles
    weights: Mapping[Ends, Matrix]
    aim: Array | None = None  # a phase for each cycle, up to a common shift. None means the lock nearest to in step.
    epsilon: float | None = None
    shared: bool = False  # whether one matrix serves all directions and counts once in a norm, as in the paper

    @property
    def phases(self) -> Array:
        """The aim, or all in step if there is none."""
        return np.zeros(self.coupled.size) if self.aim is None else self.aim

    @property
    def phase_difference(self) -> float:
        """How far the first cycle is meant to be ahead of the second."""
        return principal(self.phases[0] - self.phases[1])

    @property
    def matrices(self) -> dict[Ends, Matrix]:
        """The weights, with a shared matrix only once."""
        return {INTO_A: self.weights[INTO_A]} if self.shared else dict(self.weights)

    @property
    def link_count(self) -> int:
        """With a shared matrix counted once."""
        return sum(map(link_count, self.matrices.values()))

    @functools.cached_property
    def l1(self) -> float:
        return float(sum(abs(entries(matrix)).sum() for matrix in self.matrices.values()))

    @functools.cached_property
    def frobenius(self) -> float:
        return float(np.sqrt(sum(entries(matrix) @ entries(matrix) for matrix in self.matrices.values())))

    @functools.cached_property
    def is_mirrored(self) -> bool:
        """Whether exchanging the two networks changes nothing."""
        return self.coupled.is_mirrored and are_equal(self.weights[INTO_A], self.weights[INTO_B])

    @property
    def is_symmetric(self) -> bool:
        """Whether that symmetry holds the lock exactly at the aim, however strong the links are."""
        return self.is_mirrored and self.phase_difference in (0.0, np.pi)

    def divided_by(self, size: float) -> "Coupling":
        """Smaller weights at a larger epsilon: the same links, in another unit."""
        divided = {ends: matrix / size for ends, matrix in self.matrices.items()}
        weights = {ends: divided.get(ends, divided[INTO_A]) if self.shared else divided[ends] for ends in self.weights}
        return replace(self, weights=weights, epsilon=self.epsilon and self.epsilon * size)


@runtime_checkable
class Designed(Protocol):
    """What the rooms before `design` need to know of a design."""

    @property
    def coupling(self) -> Coupling: ...

    @property
    def kind(self) -> str: ...
