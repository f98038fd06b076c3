"""Nodes and edges with attributes, as a graph file gives them, and the matrix that they add up to."""

from typing import Any, NamedTuple

from ..text import as_cell
from .columns import edge_weights
from .edge_lists import from_listed_edges
from .found import Found, Options


class Edge(NamedTuple):
    sender: Any
    receiver: Any
    directed: bool
    attributes: dict[str, Any]


def from_attributed(nodes: dict[Any, dict[str, Any]] | None, edges: list[Edge], options: Options) -> Found:
    """`nodes` holds each node's attributes, in the file's order, or is None if only the edges name them."""

    def place(k: int) -> str:
        return f"The edge {edges[k].sender} -> {edges[k].receiver}"

    names = dict.fromkeys(name for edge in edges for name in edge.attributes)
    columns = [(str(name), [as_cell(edge.attributes.get(name)) for edge in edges]) for name in names]
    numbers = edge_weights(columns, len(edges), "edge attribute", place, " ", options)
    directed = False if options.is_undirected else options.directed
    both = [not (edge.directed if directed is None else directed) for edge in edges]
    back = " and back" if any(both) else ""
    back += " where it is undirected" if any(both) and not all(both) else ""
    remark = f"each edge goes from source to target{back}, {numbers.remark}"
    ends = [(edge.sender, edge.receiver) for edge in edges]
    if nodes is None:
        return from_listed_edges(ends, numbers, both, remark, options)
    nodes = nodes | {name: {} for pair in ends for name in pair if name not in nodes}
    return from_listed_edges(ends, numbers, both, remark, options, list(nodes))._replace(labels=_labels(nodes))


def _labels(nodes: dict[Any, dict[str, Any]]) -> list[str]:
    for attribute in ("label", "name"):
        given = [as_cell(data.get(attribute)) for data in nodes.values()]
        if all(given) and len(set(given)) == len(given):
            return [str(name) for name in given]
    return list(map(str, nodes))
