"""Which networks of an assembly may be joined, and values given for each of them."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..common.checks import listing, nearest
from ..errors import InputError
from ..model.weights import Weights, WeightsLike, as_weights, is_instance
from ..phase.coupled import Ends

V = TypeVar("V")


@dataclass(frozen=True)
class Graph:
    labels: tuple[Hashable, ...]  # positions from 0, if the graph had none
    edges: tuple[Ends, ...]  # each once, with the lower position first

    @classmethod
    def of(cls, graph: WeightsLike) -> "Graph":
        """Whole numbers as nodes are taken in rising order, and any others in the graph's own."""
        if is_instance(graph, "networkx", "Graph"):
            graph = _adjacency(graph)
        weights = as_weights(graph)
        joined = sparse.csr_array(weights.matrix != 0)
        found = cls(
            weights.labels or tuple(range(joined.shape[0])),
            tuple(sorted((int(a), int(b)) for a, b in zip(*joined.nonzero(), strict=True) if a < b)),
        )
        if len(found.labels) < 2:
            raise InputError("An assembly needs at least two networks.")
        if (one_way := sparse.coo_array(joined > joined.T)).nnz:
            a, b = found.names[one_way.row[0]], found.names[one_way.col[0]]
            raise InputError(f"The graph must be undirected, and {a} and {b} are joined in one direction only.")
        return found

    def as_weights(self) -> Weights:
        """What `of` makes this graph from."""
        receivers, senders = np.transpose(self.directions)
        matrix = sparse.coo_array((np.ones(len(receivers)), (receivers, senders)), shape=(len(self.labels),) * 2)
        return Weights(matrix, self.labels)

    @property
    def names(self) -> tuple[str, ...]:
        """For messages and figures: the labels, or numbers from 1."""
        unnamed = self.labels == tuple(range(len(self.labels)))
        return tuple(str(k + 1 if unnamed else label) for k, label in enumerate(self.labels))

    @property
    def directions(self) -> list[Ends]:
        return [ends for a, b in self.edges for ends in ((a, b), (b, a))]

    def groups(self, edges: list[Ends] | tuple[Ends, ...]) -> list[str]:
        """The names in each connected part that these edges leave."""
        ends = np.array(edges, int).reshape(-1, 2).T
        matrix = sparse.coo_array((np.ones(len(edges)), tuple(ends)), shape=(len(self.labels),) * 2)
        count, parts = connected_components(matrix, directed=False)
        return ["{" + listing(np.array(self.names)[parts == k]) + "}" for k in range(count)]

    def position(self, key: Hashable) -> int:
        """By label. Where no label is a whole number, a position will do too."""
        if key in self.labels:
            return self.labels.index(key)
        numbered = any(isinstance(label, Integral) for label in self.labels)
        if isinstance(key, Integral) and not numbered and 0 <= int(key) < len(self.labels):
            return int(key)
        raise InputError(f"There is no network {key!r}. {nearest(key, map(str, self.labels))}")

    def for_each(self, given: Any, what: str) -> list[Any]:
        """From a list in the networks' order, or from {network: value}."""
        if isinstance(given, Mapping):
            values = {self.position(key): value for key, value in given.items()}
            given = [values[k] for k in sorted(values)]
        if isinstance(given, str) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0:
            raise InputError(f"Give {what} for each network, in a list, not {repr(given)[:60]}.")
        if len(given) != len(self.labels):
            raise InputError(f"The graph has {len(self.labels)} networks, so give {what} for each, not {len(given)}.")
        return list(given)

    def by_ends(self, given: Mapping[Any, V], what: str) -> dict[Ends, V]:
        """From {(a, b): value}, for links into a from b."""
        found, directions = {}, set(self.directions)
        for key, value in given.items():
            if not isinstance(key, tuple) or len(key) != 2:
                raise InputError(f"The keys of {what} are pairs (a, b), for links into a from b, not {key!r}.")
            if (ends := (self.position(key[0]), self.position(key[1]))) not in directions:
                raise InputError(f"{what} has an entry for {key!r}, and the graph does not join those networks.")
            found[ends] = value
        return found


def _adjacency(graph: Any) -> WeightsLike:
    import networkx as nx

    nodes = sorted(graph) if all(isinstance(node, Integral) for node in graph) else list(graph)
    ordered = nx.DiGraph() if graph.is_directed() else nx.Graph()
    ordered.add_nodes_from(nodes)
    ordered.add_edges_from(graph.edges())
    return ordered


class ByEnds(Mapping[tuple[Hashable, Hashable], V]):
    """A read-only {(a, b): value} for links into network a from network b."""

    def __init__(self, graph: Graph, values: Mapping[Ends, V]) -> None:
        self._graph, self._values = graph, values

    def __getitem__(self, key: tuple[Hashable, Hashable]) -> V:
        try:
            return self._values[self._graph.position(key[0]), self._graph.position(key[1])]
        except (InputError, KeyError, TypeError, IndexError):
            raise KeyError(key) from None

    def __iter__(self) -> Iterator[tuple[Hashable, Hashable]]:
        return ((self._graph.labels[a], self._graph.labels[b]) for a, b in self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(dict(self))
