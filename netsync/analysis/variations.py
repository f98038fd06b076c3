"""Copies of a pair or an assembly whose weights and parameters are a little off, as those of any built network are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar, overload

import numpy as np

from ..common.checks import Array, counted, known_names, listing, number, positive, read_only, whole
from ..common.progress import working
from ..common.summary import Summarised, Summary, digits
from ..dynamics.cycle import Cycle, cycle_near
from ..errors import InfeasibleError, InputError, NoCycleError, warn
from ..model.network import Network
from ..phase.two_phases import phase_model
from .networks import MAX_MISMATCH, CoupledNetworks, CouplingLike, frequency_gap, require_networks

N = TypeVar("N", bound=CoupledNetworks)


class Lost(NamedTuple):
    """A draw, counted from 0, that gave no rhythm to couple. `reason` is that of a NoCycleError, or "mismatch"."""

    draw: int
    reason: str
    message: str


@dataclass(frozen=True, eq=False, repr=False)
class Variations(Summarised, Sequence[N]):
    """What `variations` returns: a sequence of the pairs, or assemblies, that kept a rhythm.

    Attributes
    ----------
    pairs : tuple of Pair, or of Assembly
    lost : tuple of (draw, reason, message)
        The draws that did not. No coupling can mend those.
    """

    pairs: tuple[N, ...]
    lost: tuple[Lost, ...]

    @overload
    def __getitem__(self, index: int) -> N: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[N, ...]: ...
    def __getitem__(self, index: int | slice) -> N | tuple[N, ...]:
        return self.pairs[index]

    def __len__(self) -> int:
        return len(self.pairs)

    def stabilities(self, C: CouplingLike, *, epsilon: float | None = None) -> Array:
        """Lambda in each, or for assemblies the slowest rate at the pattern; NaN where there is no such lock."""
        found = np.full(len(self), np.nan)
        for k, pair in enumerate(self.pairs):
            coupling = pair.coupling(C, epsilon)
            try:
                found[k] = phase_model(coupling).lock(coupling.epsilon).stability
            except InfeasibleError:
                continue
        return read_only(found)

    def summary(self) -> Summary:
        rows = [("kept a rhythm", f"{len(self)} of {len(self) + len(self.lost)} draws")]
        if periods := [pair.cycles[0].period for pair in self.pairs]:
            rows.append(("periods", f"{digits(min(periods))} to {digits(max(periods))}"))
        if self.lost:
            rows.append(("lost", _reasons(self.lost)))
        is_of_a_pair = all(len(one.cycles) == 2 for one in self.pairs)
        return f"Variations of {'a pair' if is_of_a_pair else 'an assembly'}", rows


def variations(
    pair: N,
    *,
    weights: float = 0.0,
    parameters: Mapping[str, float] | None = None,
    count: int = 20,
    seed: int = 0,
    effort: float = 1.0,
) -> Variations[N]:
    """Seeded copies of a pair or an assembly, with random errors inside the networks that are the same in all of them.

    Each value is multiplied by 1 + spread * z, with its own standard normal z. So a zero stays zero. The search for
    each cycle starts on the original.

    Parameters
    ----------
    pair : Pair or Assembly
    weights : float
        The relative spread of each weight inside a network.
    parameters : {name: spread}, optional
        The same for each element's value of these parameters.
    count, seed : int
        More draws with the same seed begin with the same ones.
    effort : float
        As in `find_cycle`.

    Warns
    -----
    NetsyncWarning
        If some draws lose the rhythm. They are in `lost`.
    """
    cycles = require_networks(pair).cycles
    spread, spreads = checked_spreads(weights, parameters, [cycle.network for cycle in cycles])
    seed = whole(seed, "seed", 0)
    effort = positive(effort, "effort")
    pairs = []
    lost = []
    with working("Drawing variations"):
        for draw in range(whole(count, "count", 1)):
            try:
                varied = {one: _varied(one, spread, spreads, (seed, draw), effort) for one in dict.fromkeys(cycles)}
            except NoCycleError as error:
                lost.append(Lost(draw, error.reason, str(error)))
                continue
            if frequency_gap(list(varied.values())) > MAX_MISMATCH:
                lost.append(Lost(draw, "mismatch", "The frequencies are too far apart for averaging."))
                continue
            pairs.append(pair.rebuilt([varied[cycle] for cycle in cycles]))
    if lost:
        warn(f"{len(lost)} of {counted(count, 'draw')} lost the rhythm, and are left out: {_reasons(lost)}.")
    return Variations(tuple(pairs), tuple(lost))


def checked_spreads(
    weights: float, parameters: Mapping[str, float] | None, networks: Sequence[Network]
) -> tuple[float, dict[str, float]]:
    given = known_names(parameters, {name for network in networks for name in network.parameters}, "parameter")
    spread = number(weights, "The spread of the weights")
    spreads = {name: number(value, f"The spread of {name}") for name, value in given.items()}
    if min([spread, *spreads.values()]) < 0:
        raise InputError("A spread cannot be negative.")
    if not spread and not any(spreads.values()):
        raise InputError('Say what varies, by relative spreads: weights=0.01, or parameters={"I": 0.01}, or both.')
    if spread and not any(one.nnz for network in networks for one in network.weights):
        raise InputError("These networks have no weights inside them to vary. Vary their parameters.")
    for name in spreads:
        if not any(np.nansum(abs(network.parameters[name])) for network in networks if name in network.parameters):
            raise InputError(f"{name} is zero in every element, so a relative spread would not vary it.")
    return spread, spreads


def _varied(cycle: Cycle, spread: float, spreads: Mapping[str, float], key: tuple[int, int], effort: float) -> Cycle:
    network = cycle.network
    layers = []
    values = dict(network.parameters)
    rng = np.random.default_rng([*key, 0])
    for matrix in network.weights:
        layers.append(matrix.sorted_indices())
        layers[-1].data *= 1 + spread * rng.standard_normal(matrix.nnz)
    for name in set(spreads) & set(values):
        rng = np.random.default_rng([*key, 1, *name.encode()])  # so that varying one more leaves the others' draws
        values[name] = values[name] * (1 + spreads[name] * rng.standard_normal(network.size))
    other = Network(
        network.elements,
        layers or None,
        network.links or None,
        parameters=values,
        labels=network.labels,
        delay=list(network.delays) or 0.0,
    )
    return cycle_near(other, cycle, effort)


def _reasons(lost: Sequence[Lost]) -> str:
    return listing(f"{count} {reason}" for reason, count in Counter(one.reason for one in lost).most_common())
