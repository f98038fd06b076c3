"""Several networks and the links between them, written as one larger network."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..common.checks import Array
from .lags import entries_at
from .link import Link
from .network import Network


class Edges(NamedTuple):
    """Links of one kind. Their ends are elements of the joint network."""

    link: Link
    weights: Array
    receivers: Array
    senders: Array
    delays: Array


def first_elements(networks: Sequence[Network]) -> Array:
    """Where each network's elements begin among those of the joint one."""
    return np.cumsum([0, *(network.size for network in networks[:-1])])


def own_edges(network: Network, start: int) -> Iterator[Edges]:
    for link, weights, delays in zip(network.links, network.weights, network.delays, strict=True):
        own = weights.tocoo()
        yield Edges(link, own.data, start + own.row, start + own.col, entries_at(delays, own.row, own.col))


def joint_network(networks: Sequence[Network], edges: Sequence[Edges]) -> Network:
    """The elements of all the networks in a row, with only these links, which have no delays."""
    elements = [element for network in networks for element in network.elements]
    links = list(dict.fromkeys(one.link for one in edges))
    layers = []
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
