"""Any number of oscillating networks, and which of them may be joined."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..common.checks import Array, Immutable, counted, finite_array, listing, positive, whole
from ..common.progress import working
from ..common.summary import Summarised, Summary, digits
from ..dynamics.cycle import Cycle
from ..errors import InputError
from ..full.joint import Bridge
from ..full.system import FullSystem
from ..model.weights import WeightsLike
from ..phase import delays
from ..phase.direction import Direction, Factors, Links, direction_between
from ..phase.matrices import Matrix, between
from ..phase.model import LockedPattern, PhaseModel
from ..phase.starts import spread_starts
from .graphs import Ends, Graph
from .pair import mismatch_of, require_cycle

Phases: TypeAlias = ArrayLike | Mapping[Hashable, float]  # one for each network


@dataclass(frozen=True, eq=False)
class Wiring:
    """Checked weights for each direction of each edge, and the pattern and strength that they were designed for."""

    weights: Mapping[Ends, Matrix]
    phases: Array
    epsilon: float | None = None


@runtime_checkable
class Patterned(Protocol):
    """What this room needs to know of a designed pattern."""

    @property
    def wiring(self) -> Wiring: ...


WiringLike: TypeAlias = Patterned | Mapping[Any, WeightsLike]


class Assembly(Immutable, Summarised):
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
    directions: Mapping[Ends, Direction]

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
        mismatch_of(*(extreme(self.cycles, key=lambda cycle: cycle.omega) for extreme in (min, max)))
        self.detunings = np.array([mismatch_of(cycle, self.cycles[0]) for cycle in self.cycles])

        @functools.cache  # copies of one network share their averages
        def instant(receiver: Cycle, sender: Cycle) -> Direction:
            return direction_between(receiver.waveforms, sender.waveforms, link, where)

        late = self.for_each_direction(delay, 0.0, "delay")
        self.directions = {
            (a, b): replace(
                instant(self.cycles[a], self.cycles[b]),
                delay=delays.one_way(late[a, b], self.cycles[a].network, self.cycles[b].network),
            )
            for a, b in self.graph.directions
        }

    def for_each_direction(self, given: Any, rest: Any, what: str) -> dict[Ends, Any]:
        """From one value for all, or from {(a, b): value}, which also serves the way back if that has none."""
        if not isinstance(given, Mapping):
            return dict.fromkeys(self.graph.directions, given)
        found = self.graph.by_ends(given, what)
        for (a, b), value in list(found.items()):
            turned = self.cycles[a].network.size != self.cycles[b].network.size and np.ndim(value) == 2
            found.setdefault((b, a), np.transpose(value) if turned else value)
        return {ends: found.get(ends, rest) for ends in self.graph.directions}

    def checked_phases(self, phases: Phases) -> Array:
        values = finite_array(self.graph.for_each(phases, "a phase"), "phases")
        if values.ndim != 1:
            raise InputError(f"phases must be one number for each network, and have shape {values.shape}.")
        return values

    def wiring(self, C: WiringLike, epsilon: float | None = None, phases: Phases | None = None) -> Wiring:
        """Whatever a user gave as the links, checked. The options override a pattern's own; bare matrices aim at 0."""
        if isinstance(C, Patterned):
            if len(C.wiring.phases) != len(self.cycles) or not set(C.wiring.weights) <= set(self.directions):
                raise InputError("This pattern was designed for another graph.")
            wiring = replace(C.wiring, weights=self._checked(C.wiring.weights))
        elif isinstance(C, Mapping):
            wiring = Wiring(self._checked(self.graph.by_ends(C, "The coupling")), np.zeros(len(self.cycles)))
        else:
            raise InputError(
                "An assembly's links are a result of design_pattern, or {(a, b): the matrix into a from b}, "
                f"not a {type(C).__name__}."
            )
        if epsilon is not None:
            wiring = replace(wiring, epsilon=positive(epsilon, "epsilon"))
        return wiring if phases is None else replace(wiring, phases=self.checked_phases(phases))

    def _checked(self, given: Mapping[Ends, Any]) -> dict[Ends, Matrix]:
        weights, names = {}, self.graph.names
        for (a, b), direction in self.directions.items():
            value, what = (
                given.get((a, b), sparse.csr_array(direction.shape)),
                f"The matrix into {names[a]} from {names[b]}",
            )
            weights[a, b] = between(value, self.cycles[a].network, self.cycles[b].network, what)
            direction.require_possible(weights[a, b])
        return weights

    def bridges(self, wiring: Wiring) -> list[Bridge]:
        return [Bridge(*ends, self.directions[ends], weights) for ends, weights in wiring.weights.items()]

    def phase_model(self, wiring: Wiring) -> PhaseModel:
        with working("Averaging over the cycle"):
            return PhaseModel.of(self.detunings, self.bridges(wiring))

    def full_system(self, wiring: Wiring, epsilon: float) -> FullSystem:
        return FullSystem.of([cycle.waveforms for cycle in self.cycles], self.bridges(wiring), epsilon)

    def strength(self, epsilon: float | None) -> float:
        """At which to take the phase model. For networks of one frequency, any gives the same patterns."""
        if epsilon is None and self.detunings.any():
            raise InputError("These networks differ in frequency, so the answer depends on `epsilon`: give it.")
        return 1.0 if epsilon is None else positive(epsilon, "epsilon")

    def locked_patterns(
        self, C: WiringLike, *, epsilon: float | None = None, starts: int = 64, seed: int = 0
    ) -> tuple[LockedPattern, ...]:
        """The stable patterns that sampled starts of the phase model reach, the commonest first.

        Each has `.phases`, `.stability` and its `.share` of the starts. One with a small basin may be missed.
        """
        wiring = self.wiring(C, epsilon)
        sampled = spread_starts(whole(starts, "starts", 1), len(self.cycles), whole(seed, "seed", 0))
        with working("Following starts of the phase model"):
            return self.phase_model(wiring).locked_patterns(sampled, self.strength(wiring.epsilon), wiring.phases)

    def summary(self) -> Summary:
        def span(values: list[float]) -> str:
            return " to ".join(dict.fromkeys(digits(end(values), 6) for end in (min, max)))

        links = dict.fromkeys(str(one.link) for direction in self.directions.values() for one in direction.channels)
        rows = [
            ("networks", listing(self.graph.names)),
            ("elements", f"{span([cycle.network.size for cycle in self.cycles])} in each"),
            ("periods", span([cycle.period for cycle in self.cycles])),
            ("may be joined", f"{counted(len(self.graph.edges), 'pair')}, by {' and '.join(links)}"),
        ]
        if any(map(np.any, times := [direction.delay for direction in self.directions.values()])):
            rows.append(("delay", delays.described(*times)))
        return f"Assembly of {len(self.cycles)} networks", rows
