"""What a `Pair`, an `Assembly` and a `Driven` have in common: they turn users' arguments into the core's objects.

A function that takes any of them goes through the methods here, and never asks which it has.
"""

from __future__ import annotations

import abc
import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, TypeAlias

from numpy.typing import ArrayLike
from scipy import sparse

from ..common.checks import Array, Immutable, positive, whole
from ..common.summary import Summarised
from ..dynamics.cycle import Cycle
from ..dynamics.waveforms import Waveforms, common_turns
from ..errors import InputError
from ..model.link import Link
from ..model.signal import Signal
from ..model.weights import WeightsLike
from ..phase.coupled import CoupledCycles, Coupling, Designed, Ends
from ..phase.matrices import Matrix, between

MAX_MISMATCH = 0.1  # of the mean frequency; beyond it the phase difference is not slow, and cannot be averaged
MOST_TURNS = 12  # of one cycle, in the common period of a ratio

CouplingLike: TypeAlias = (
    Designed | Signal | WeightsLike | tuple[WeightsLike, WeightsLike] | Mapping[Any, WeightsLike | Signal]
)
Phases: TypeAlias = ArrayLike | Mapping[Hashable, float]  # one for each network


class CoupledNetworks(Immutable, Summarised, abc.ABC):
    cycles: tuple[Cycle, ...]
    coupled: CoupledCycles

    def coupling(
        self,
        C: CouplingLike,
        epsilon: float | None = None,
        phase_difference: float | None = None,
        phases: Phases | None = None,
    ) -> Coupling:
        """Whatever a user gave as the links, checked against these networks. The options override a design's own."""
        if isinstance(C, Signal):
            raise InputError("A Signal is an input, and no link. It goes with Driven(cycle, variable).")
        if isinstance(C, Designed):
            coupling = self._adopted(C.coupling)
        else:
            coupling = Coupling(self.coupled, self.checked_weights(self._by_direction(C)))
            coupling = replace(coupling, shared=coupling.is_mirrored and not isinstance(C, Mapping))
        if epsilon is not None:
            coupling = replace(coupling, epsilon=positive(epsilon, "epsilon"))
        if (aim := self.aim(phase_difference, phases)) is not None:
            coupling = replace(coupling, aim=aim)
        return coupling

    def _adopted(self, designed: Coupling) -> Coupling:
        """A design may have been made for other networks, to be tried on these."""
        if designed.coupled is self.coupled:
            return designed
        if designed.coupled.size != self.coupled.size or not set(designed.weights) <= set(self.coupled.directions):
            raise InputError("This design was made for another graph of networks.")
        return replace(designed, coupled=self.coupled, weights=self.checked_weights(designed.weights))

    def checked_weights(self, given: Mapping[Ends, Any]) -> dict[Ends, Matrix]:
        """A direction that is not given has no links."""
        weights = {}
        for (a, b), direction in self.coupled.directions.items():
            value = given.get((a, b), sparse.csr_array(direction.shape))
            weights[a, b] = between(value, self.cycles[a].network, self.cycles[b].network, self._matrix_name(a, b))
            direction.require_possible(weights[a, b])
        return weights

    @property
    @abc.abstractmethod
    def names(self) -> tuple[str, ...]:
        """What tables and figures call each network."""

    def _by_direction(self, C: Any) -> Mapping[Ends, Any]:
        """From links that were given as bare matrices."""
        return C

    def _matrix_name(self, a: int, b: int) -> str:
        """For messages."""
        return "The coupling matrix"

    @abc.abstractmethod
    def masks(self, allowed: Any) -> dict[Ends, Matrix | None]:
        """A user's `allowed`, for each direction. None leaves a direction free."""

    @abc.abstractmethod
    def aim(self, phase_difference: float | None, phases: Phases | None) -> Array | None:
        """The lock that a user named, as a phase for each network."""

    @abc.abstractmethod
    def start(self, coupling: Coupling, phase_difference: float, phases: Phases | None, seed: int) -> Array:
        """The phases from which `simulate` starts."""

    @abc.abstractmethod
    def reported(self, ahead: Array) -> Array:
        """Rows of phases ahead of the first network, as a `Run` holds them."""

    @abc.abstractmethod
    def rebuilt(self, cycles: Sequence[Cycle]) -> Self:
        """The same kinds of link and the same delays, with one of these in the place of each cycle."""


def require_networks(networks: object) -> CoupledNetworks:
    if not isinstance(networks, CoupledNetworks):
        raise InputError(
            f"The first argument must be a Pair, an Assembly or a Driven, not a {type(networks).__name__}. "
            "Try Pair(cycle)."
        )
    return networks


def require_cycle(cycle: object, whose: str) -> Cycle:
    if not isinstance(cycle, Cycle):
        hint = "Give a link as link=..." if isinstance(cycle, Link) else "Call find_cycle on a network first."
        raise InputError(f"{whose} is made of cycles, not of a {type(cycle).__name__}. {hint}")
    return cycle


def checked_ratio(ratio: object) -> tuple[int, int]:
    if not isinstance(ratio, tuple | list) or len(ratio) != 2:
        raise InputError(f"ratio must be two whole numbers, such as (2, 1), not {ratio!r}.")
    n, m = (whole(part, "Each part of the ratio", 1) for part in ratio)
    if max(n, m) > MOST_TURNS * math.gcd(n, m):
        raise InputError(f"The parts of a ratio may be at most {MOST_TURNS}, and these are {n} and {m}.")
    return n // math.gcd(n, m), m // math.gcd(n, m)


def frequency_gap(cycles: Sequence[Cycle | Waveforms]) -> float:
    """Between the fastest and the slowest, as a share of their mean frequency."""
    slowest = min(cycle.omega for cycle in cycles)
    fastest = max(cycle.omega for cycle in cycles)
    return 2 * (fastest - slowest) / (fastest + slowest)


def require_near_frequencies(cycles: Sequence[Waveforms]) -> None:
    if (gap := frequency_gap(cycles)) <= MAX_MISMATCH:
        return
    own = [cycle.omega / cycle.multiple for cycle in cycles]
    at_ratio = f" from the ratio {cycles[1].multiple}:{cycles[0].multiple}" if common_turns(cycles) > 1 else ""
    advice = "Tune a parameter to bring them closer."
    if len(cycles) == 2 and (near := _ratio_near(*own)):
        advice = f"They are near {near[0]}:{near[1]}, so try Pair(a, b, ratio={near}), or tune a parameter."
    raise InputError(
        f"The frequencies {min(own):.4g} and {max(own):.4g} differ{at_ratio} by {gap:.0%}: too far apart for "
        f"averaging, which needs them within {MAX_MISMATCH:.0%}. {advice}"
    )


def _ratio_near(omega_a: float, omega_b: float) -> tuple[int, int] | None:
    """A simple one is better than a nearer one, since its range of locking is far wider."""
    ratios = itertools.product(range(1, MOST_TURNS + 1), repeat=2)
    gaps = {(n, m): abs(math.log(m * omega_a / (n * omega_b))) for n, m in ratios}
    near = [ratio for ratio, gap in gaps.items() if gap < MAX_MISMATCH]
    return min(near, key=lambda ratio: (gaps[ratio] + 0.02) * sum(ratio) ** 2, default=None)
