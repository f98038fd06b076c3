"""Several networks and the links between them, written as one larger network."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..common.checks import Array
from ..model.link import Link
from ..model.network import Network
from ..phase.direction import Direction
from ..phase.matrices import Matrix


class Edges(NamedTuple):
    """Links of one kind. Their ends are elements of the joint network."""

    link: Link
    weights: Array
    receivers: Array
    senders: Array
    delays: Array


class Bridge(NamedTuple):
    """The links into one network from another, which go by their positions in the system."""

    receiver: int
    sender: int
    direction: Direction
    weights: Matrix

    @property
    def is_delayed(self) -> bool:
        return bool(np.any(self.direction.delays(*self.weights.nonzero())))

    def edges(self, starts: Array, epsilon: float) -> Iterator[Edges]:
        """`starts` holds each network's first element in the joint one."""
        for channel in self.direction.channels:
            rows, columns, weights = channel.restricted(self.weights)
            used = sparse.coo_array(weights)
            i, j = rows[used.row], columns[used.col]
            ends = starts[self.receiver] + i, starts[self.sender] + j
            yield Edges(channel.link, epsilon * used.data, *ends, self.direction.delays(i, j))


def own_edges(network: Network, start: int) -> Iterator[Edges]:
    for link, weights in zip(network.links, network.weights, strict=True):
        own = weights.tocoo()
        yield Edges(link, own.data, start + own.row, start + own.col, np.broadcast_to(0.0, own.nnz))


def joint_network(networks: Sequence[Network], edges: Sequence[Edges]) -> Network:
    """The elements of all the networks in a row, with only these links, and with no delays."""
    elements = [element for network in networks for element in network.elements]
    links, layers = list(dict.fromkeys(one.link for one in edges)), []
    for link in links:
        parts = [(one.weights, one.receivers, one.senders) for one in edges if one.link == link]
        data, receivers, senders = map(np.concatenate, zip(*parts, strict=True))
        layers.append(sparse.csr_array((data, (receivers, senders)), shape=(len(elements), len(elements))))
    parameters = {
        name: np.concatenate([one.parameters.get(name, np.full(one.size, np.nan)) for one in networks])
        for name in {name for one in networks for name in one.parameters}
    }
    return Network(elements, layers or None, links or None, parameters=parameters)


def places_in(joint: Network, network: Network, start: int) -> Array:
    """Where the state vector of a network, whose first element is at `start`, lies within the joint one."""
    places = np.empty(network.layout.size, int)
    for name, index in network.layout.index.items():
        places[index[index >= 0]] = joint.layout.index[name][start : start + network.size][index >= 0]
    return places
