"""Any number of oscillating networks, and which of them may be joined."""

from __future__ import annotations

import copy
import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from ..common.checks import Array, counted, finite_array, listing, whole
from ..common.progress import working
from ..common.summary import Summary, digits
from ..dynamics.cycle import Cycle
from ..errors import InputError
from ..model.weights import WeightsLike
from ..phase import delays
from ..phase.coupled import CoupledCycles, Coupling, Ends
from ..phase.direction import Direction, Factors, Links, direction_between
from ..phase.matrices import Matrix, mask, way_back
from ..phase.model import LockedPattern
from ..phase.starts import spread_starts
from ..phase.two_phases import phase_model
from .graphs import ByEnds, Graph
from .networks import CoupledNetworks, CouplingLike, Phases, require_cycle, require_near_frequencies

ONLY_FOR_PAIRS = ("exact_stability", "gamma_a", "jitter", "largest_epsilon", "locked_states", "slip_time")
NUDGE = 0.1  # radians from its pattern, at most, at which a simulation starts by default


class Assembly(CoupledNetworks):
    """Networks on their limit cycles, to be joined by weak links along the edges of a graph.

    Wherever a function takes its links, it takes a `Pattern`, or {(a, b): the matrix into network a from b}.

    Parameters
    ----------
    cycles : a Cycle for each network, in a list or by node; or one Cycle for all
        Their frequencies must be within a tenth of one another.
    graph : networkx graph, or a symmetric matrix
        Which networks may be joined. Its weights and its diagonal are not used. Nodes that are whole numbers are taken
        in rising order, and any others in the graph's own.
    link, where : optional
        As in `Pair`, for every direction.
    delay : time, matrix of times for the elements, or {(a, b): either}
        The last is for links into a from b, and for the way back too unless that has its own entry.

    Attributes
    ----------
    cycles : tuple of Cycle
    labels : tuple
        The graph's nodes, or positions from 0.
    detunings : array of shape (M,)
        Each frequency minus the first.
    """

    cycles: tuple[Cycle, ...]
    labels: tuple[Hashable, ...]
    detunings: Array
    graph: Graph
    _kinds: Mapping[str, Any]  # `link` and `where`, as they were given

    def __init__(
        self,
        cycles: Cycle | Sequence[Cycle] | Mapping[Hashable, Cycle],
        graph: WeightsLike,
        *,
        link: Links | None = None,
        where: Factors = None,
        delay: delays.OneWay | Mapping[Any, delays.OneWay] = 0.0,
    ) -> None:
        self.graph = Graph.of(graph)
        self.labels = self.graph.labels
        each = [cycles] * len(self.labels) if isinstance(cycles, Cycle) else self.graph.for_each(cycles, "a cycle")
        self.cycles = tuple(require_cycle(one, "An Assembly") for one in each)
        if len(groups := self.graph.groups(self.graph.edges)) > 1:
            raise InputError(
                f"The graph is disconnected: no edge joins {listing(groups)}, so nothing could hold those parts "
                "in any pattern. Add an edge between them."
            )
        require_near_frequencies([cycle.waveforms for cycle in self.cycles])

        @functools.cache  # copies of one network share their averages
        def instant(receiver: Cycle, sender: Cycle) -> Direction:
            return direction_between(receiver.waveforms, sender.waveforms, link, where)

        directions = {}
        for (a, b), given in self._for_each_direction(delay, "delay", default=0.0).items():
            checked = delays.one_way(given, self.cycles[a].network, self.cycles[b].network)
            if np.isnan(checked).any():  # which limits the links that there can be
                cycles_joined = (self.cycles[a].waveforms, self.cycles[b].waveforms)
                directions[a, b] = direction_between(*cycles_joined, link, where, checked)
            elif not np.any(checked):
                directions[a, b] = instant(self.cycles[a], self.cycles[b])
            else:
                directions[a, b] = replace(instant(self.cycles[a], self.cycles[b]), delay=checked)
        self.coupled = CoupledCycles(tuple(cycle.waveforms for cycle in self.cycles), directions)
        self.detunings = self.coupled.detunings
        self._kinds = {"link": copy.copy(link), "where": copy.deepcopy(where)}

    def _for_each_direction(self, given: Any, what: str, default: Any) -> dict[Ends, Any]:
        """From one value for all, or from {(a, b): value}, which also serves the way back if that has none."""
        if not isinstance(given, Mapping):
            return dict.fromkeys(self.graph.directions, given)
        found = self.graph.by_ends(given, what)
        for (a, b), value in list(found.items()):
            if (b, a) not in found:
                found[b, a] = way_back(value, self.cycles[a].network, self.cycles[b].network)
        return {ends: found.get(ends, default) for ends in self.graph.directions}

    def locked_patterns(
        self, C: CouplingLike, *, epsilon: float | None = None, starts: int = 64, seed: int = 0
    ) -> tuple[LockedPattern, ...]:
        """The stable patterns that sampled starts of the phase model reach, the commonest first.

        Each has `.phases`, `.stability` and its `.share` of the starts. One with a small basin may be missed.
        """
        coupling = self.coupling(C, epsilon)
        model = phase_model(coupling)
        sampled = spread_starts(whole(starts, "starts", 1), len(self.cycles), whole(seed, "seed", 0))
        with working("Following starts of the phase model"):
            return model.patterns_reached(sampled, model.strength(coupling.epsilon))

    def __getattr__(self, name: str) -> NoReturn:
        reason = "There is no such attribute."
        if name in ONLY_FOR_PAIRS:
            reason = "It is about one phase difference, so it is for a Pair. Try locked_patterns, or confirm."
        raise AttributeError(f"An Assembly has no {name!r}. {reason}")

    def summary(self) -> Summary:
        def span(values: list[float]) -> str:
            return " to ".join(dict.fromkeys(digits(end(values), 6) for end in (min, max)))

        links = dict.fromkeys(str(link) for direction in self.coupled.directions.values() for link in direction.links)
        rows = [
            ("networks", listing(self.graph.names)),
            ("elements", f"{span([cycle.network.size for cycle in self.cycles])} in each"),
            ("periods", span([cycle.period for cycle in self.cycles])),
            ("may be joined", f"{counted(len(self.graph.edges), 'pair')}, by {' and '.join(links)}"),
        ]
        if delay_range := self.coupled.delay_range:
            rows.append(("delay", delays.described(delay_range)))
        return f"Assembly of {len(self.cycles)} networks", rows

    # How an assembly reads the arguments that a pair reads in another way. See `CoupledNetworks`.

    @property
    def names(self) -> tuple[str, ...]:
        return self.graph.names

    def _by_direction(self, C: Any) -> Mapping[Ends, Any]:
        if not isinstance(C, Mapping):
            raise InputError(
                "An assembly's links are a result of design_pattern, or {(a, b): the matrix into a from b}, "
                f"not a {type(C).__name__}."
            )
        return self.graph.by_ends(C, "The coupling")

    def _matrix_name(self, a: int, b: int) -> str:
        return f"The matrix into {self.graph.names[a]} from {self.graph.names[b]}"

    def masks(self, allowed: Any) -> dict[Ends, Matrix | None]:
        masks = self._for_each_direction(allowed, "allowed", default=None)
        for (a, b), given in masks.items():
            if given is not None:
                masks[a, b] = mask(given, self.cycles[a].network, self.cycles[b].network)
        return masks

    def aim(self, phase_difference: float | None, phases: Phases | None) -> Array | None:
        if phase_difference is not None:
            raise InputError("For an assembly, say which pattern is meant with `phases`, not phase_difference.")
        return None if phases is None else self._checked_phases(phases)

    def start(self, coupling: Coupling, phase_difference: float, phases: Phases | None, seed: int) -> Array:
        if phase_difference != 1.0:  # simulate's default
            raise InputError("For an assembly, say where each network starts with `phases`, not phase_difference.")
        if phases is None:
            return coupling.phases + np.random.default_rng(seed).uniform(-NUDGE, NUDGE, len(self.cycles))
        return self._checked_phases(phases)

    def _checked_phases(self, phases: Phases) -> Array:
        values = finite_array(self.graph.for_each(phases, "a phase"), "phases")
        if values.ndim != 1:
            raise InputError(f"phases must be one number for each network, and have shape {values.shape}.")
        return values

    def reported(self, ahead: Array) -> Array:
        return ahead

    def rebuilt(self, cycles: Sequence[Cycle]) -> Assembly:
        delay = ByEnds(
            self.graph, {ends: direction.delay_with_gaps for ends, direction in self.coupled.directions.items()}
        )
        return Assembly(cycles, self.graph.as_weights(), delay=delay, **self._kinds)
