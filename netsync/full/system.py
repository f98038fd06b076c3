"""Any number of networks and the links between them, the paper's equation (1), as one larger network."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..common.checks import Array, require_memory
from ..dynamics.scaling import Scaling
from ..dynamics.stiffness import step_cost
from ..dynamics.waveforms import Waveforms
from ..engine.field import Field
from ..phase.matrices import link_count
from .joint import Bridge, Edges, joint_network, own_edges, places_in

READ_FROM = 1e-3  # how near its cycle a network's phase is read; the phase is then good to about 1e-5
STOPPED = 0.02  # of each variable's range; a network that moves less has lost its rhythm


@dataclass(frozen=True, eq=False)
class FullSystem:
    """`field` leaves out any delays, so it must then not be integrated: `motion.py` follows a system of any kind."""

    cycles: tuple[Waveforms, ...]
    field: Field
    places: tuple[Array, ...]  # where each network's state vector lies within the joint one
    scaling: Scaling
    epsilon: float
    edges: tuple[Edges, ...]

    @classmethod
    def of(cls, cycles: Sequence[Waveforms], bridges: Sequence[Bridge], epsilon: float) -> "FullSystem":
        count = sum(link_count(bridge.weights) for bridge in bridges)
        require_memory(80.0 * count, f"The full system with {count:,} links", "Use a sparse design.")
        networks = [cycle.network for cycle in cycles]
        starts = np.cumsum([0, *(network.size for network in networks)])
        placed = list(zip(networks, starts[:-1], strict=True))
        edges = [one for network, start in placed for one in own_edges(network, start)]
        edges += [one for bridge in bridges for one in bridge.edges(starts, epsilon)]
        joint = joint_network(networks, edges)
        places = tuple(places_in(joint, network, start) for network, start in placed)
        totals = sparse.block_diag([cycle.orbit.field.totals for cycle in cycles], format="csr")
        field = Field(
            joint, sparse.csr_array(totals)[:, np.argsort(np.concatenate(places))] if totals.shape[0] else None
        )
        scalings = [cycle.orbit.scaling for cycle in cycles]
        low = _joined(places, [one.low for one in scalings])
        high = _joined(places, [one.high for one in scalings])
        unit = _joined(places, [one.unit for one in scalings])
        scaling = Scaling.of(field, low, high, unit, any(one.stiff for one in cycles))
        return cls(tuple(cycles), field, places, scaling, epsilon, tuple(edges))

    @functools.cached_property
    def is_delayed(self) -> bool:
        return any(one.delays.any() for one in self.edges)

    @property
    def period(self) -> float:
        """That of the first network alone."""
        return self.cycles[0].period

    @property
    def memory(self) -> float:
        """The time in which the slowest of the networks, alone, forgets a disturbance by a factor e."""
        return max(cycle.period / (1 - abs(cycle.orbit.multiplier)) for cycle in self.cycles)

    def joined(self, parts: Sequence[Array]) -> Array:
        """A joint vector, from one for each network."""
        return _joined(self.places, parts)

    @functools.cached_property
    def ranges(self) -> Array:
        """For each component, its variable's range on its own network's cycle, in the element where that is largest."""
        return _joined(self.places, [cycle.locator.widest for cycle in self.cycles])

    @property
    def steps_a_period(self) -> int:
        """At most, about: networks that are out of step have their fast stretches at different times."""
        return 2 * max(len(cycle.orbit.path.pieces) for cycle in self.cycles)

    @property
    def cost_a_period(self) -> float:
        """Of one start among many, roughly in nanoseconds. They need fewer steps, and explicit ones share vectors."""
        stiff = self.scaling.stiff
        return self.steps_a_period * step_cost(self.field, stiff) / (3 if stiff or self.is_delayed else 12)

    def on_cycles(self, phases: Array) -> Array:
        """A joint state for each row of `phases`, which gives each network its own."""
        return _joined(self.places, [cycle.points(theta) for cycle, theta in zip(self.cycles, phases.T, strict=True)])

    def read(self, states: Array) -> tuple[Array, Array]:
        """For rows of joint states, each network's asymptotic phase, and the largest distance from a cycle."""
        parts = zip(self.cycles, self.places, strict=True)
        phases, distances = zip(*(cycle.read(states[:, places], READ_FROM) for cycle, places in parts), strict=True)
        return np.column_stack(phases), np.max(distances, axis=0)

    def nearest_phases(self, states: Array) -> Array:
        parts = zip(self.cycles, self.places, strict=True)
        return np.column_stack([cycle.nearest_phases(states[:, places]) for cycle, places in parts])

    def glance(self, states: Array) -> tuple[Array, Array]:
        """As `read`, without letting the states relax: quick, and good only near the cycles."""
        phases, distances = [], []
        for cycle, places in zip(self.cycles, self.places, strict=True):
            times, _, nearest = cycle.locator(states[:, places])
            phases.append((times - cycle.origin) * cycle.omega)
            distances.append(nearest)
        return np.column_stack(phases), np.max(distances, axis=0)

    def all_oscillate(self, motions: Array) -> Array:
        """For each motion of shape (samples, size), whether no network has all but stopped."""
        spans = np.ptp(self.field.difference(motions, motions[:, :1]), axis=1) / self.ranges
        return np.all([np.max(spans[:, places], axis=1) > STOPPED for places in self.places], axis=0)


def _joined(places: Sequence[Array], parts: Sequence[Array]) -> Array:
    joint = np.empty((*parts[0].shape[:-1], sum(map(len, places))))
    for where, part in zip(places, parts, strict=True):
        joint[..., where] = part
    return joint
