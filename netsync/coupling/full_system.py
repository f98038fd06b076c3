"""The full nonlinear pair, the paper's equation (1), as one network of N_A + N_B elements."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..dynamics.scaling import Scaling
from ..engine.field import Field
from ..model.checks import Array, require_memory
from ..model.link import Link
from ..model.network import Network

if TYPE_CHECKING:
    from .pair import Coupling, Pair


class Joint:
    """`places[k]` is where network k's state vector lies within the joint one."""

    def __init__(self, pair: "Pair", coupling: "Coupling", epsilon: float) -> None:
        self.cycles = pair.cycles
        networks = a, b = [cycle.network for cycle in pair.cycles]
        count = sum(C.nnz if isinstance(C, sparse.csr_array) else np.count_nonzero(C) for C in coupling[:2])
        require_memory(80.0 * count, f"The full pair with {count:,} links", "Use a sparse design.")
        size, starts = a.size + b.size, (0, a.size)
        layers: dict[Link, sparse.csr_array] = {}

        def add(link: Link, matrix: sparse.coo_array, rows: Array, columns: Array) -> None:
            placed = sparse.csr_array((matrix.data, (rows[matrix.row], columns[matrix.col])), shape=(size, size))
            layers[link] = layers[link] + placed if link in layers else placed

        for k, network in enumerate(networks):
            own = starts[k] + np.arange(network.size)
            for link, weights in zip(network.links, network.weights, strict=True):
                add(link, weights.tocoo(), own, own)
            for channel in pair._directions[k].channels:
                rows, columns, C = channel.restricted(coupling[k])
                add(channel.link, epsilon * sparse.coo_array(C), starts[k] + rows, starts[1 - k] + columns)
        parameters = {
            name: np.concatenate([one.parameters.get(name, np.full(one.size, np.nan)) for one in networks])
            for name in {*a.parameters, *b.parameters}
        }
        joint = Network(a.elements + b.elements, list(layers.values()), list(layers), parameters=parameters)
        self.field = Field(joint)
        self.places = [np.empty(network._dimension, int) for network in networks]
        for places, network, start in zip(self.places, networks, starts, strict=True):
            for name, index in network._index.items():
                places[index[index >= 0]] = joint._index[name][start : start + network.size][index >= 0]
        parts = [cycle._orbit.scaling for cycle in self.cycles]
        low, high, unit = (self._joined([getattr(one, name) for one in parts]) for name in ("low", "high", "unit"))
        self.scaling = Scaling.of(self.field, low, high, unit, any(one.stiff for one in parts))

    def _joined(self, halves: list[Array]) -> Array:
        vector = np.empty(self.field.size)
        for places, half in zip(self.places, halves, strict=True):
            vector[places] = half
        return vector

    def on_cycles(self, theta_a: float, theta_b: float) -> Array:
        phases = zip(self.cycles, (theta_a, theta_b), strict=True)
        return self._joined([cycle._orbit.path.at(cycle._times(theta)) for cycle, theta in phases])

    def read(self, states: Array) -> tuple[Array, Array]:
        """The difference of the asymptotic phases of each state, and the larger distance from a cycle."""
        # The phases are then good to about 1e-5.
        (a, far_a), (b, far_b) = (
            cycle._phases(states[:, places], near=1e-3) for cycle, places in zip(self.cycles, self.places, strict=True)
        )
        return a - b, np.maximum(far_a, far_b)
