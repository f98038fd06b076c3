"""Lists of edges, and the matrix that they add up to."""

import re
from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import InputError, warn
from ..text import Row, folded, label
from .columns import choose_ends, edge_weights, role
from .found import Found, Options


def whole(name: str) -> str:
    """An element's number as it was before numpy.savetxt wrote it as 1.000000000000000000e+00."""
    return str(int(float(name))) if re.fullmatch(r"\d\.\d{18}e\+\d\d", name) and float(name).is_integer() else name


def from_edge_table(heading: list[str] | None, rows: list[Row], delimiter: str, options: Options) -> Found:
    if not rows:
        raise InputError("It has a header and no edges.")
    headed = heading is not None
    if heading is None:
        heading = [f"column {k + 1}" for k in range(max(len(row.cells) for row in rows))]
    if len(heading) < 2:
        raise InputError("It has one column, and each edge needs two ends.")
    columns = [(name, [row.cells[k] if k < len(row.cells) else "" for row in rows]) for k, name in enumerate(heading)]
    source, target = choose_ends(columns, options.ends, headed)
    for line, cells in rows:
        if len(cells) > len(heading) or len(cells) <= max(source, target) or not (cells[source] and cells[target]):
            raise InputError(f"Line {line} has {sum(map(bool, cells))} cells, and each edge needs {len(heading)}.")
    others = [column for k, column in enumerate(columns) if k not in (source, target)]
    weights, weighted = edge_weights(others, len(rows), "column", lambda k: f"Line {rows[k].line}", delimiter, options)
    both = np.full(len(rows), options.directed is False)
    direction = "headed" if role(heading[source]) == "sender" else "unstated"
    for name, cells in others:
        if name.lower() == "type" and options.directed is None:  # as Gephi writes it
            both = np.array([cell.lower() == "undirected" for cell in cells])
            direction = "stated" if {cell.lower() for cell in cells} <= {"directed", "undirected"} else direction
    if options.ends is not None and direction == "unstated":
        direction = "headed"
    ends = [(whole(label(cells[source])), whole(label(cells[target]))) for _, cells in rows]
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(name for pair in ends for name in pair):
        if (other := spellings.setdefault(folded(name), name)) != name:
            warn(f"The names {other!r} and {name!r} are nearly the same, and were read as two elements.")
            break
    back = " and back" if both.any() else ""
    remark = f"each edge goes from {heading[source]!r} to {heading[target]!r}{back}, {weighted}"
    if options.directed is False and _listed_both_ways(ends, weights):
        warn("Each edge is already listed both ways, so directed=False doubles the weights. Leave it out to keep them.")
    return from_edges(ends, weights, both, remark)._replace(direction=direction)


def _listed_both_ways(ends: list[tuple[str, str]], weights: Any) -> bool:
    links = Counter((a, b, weight) for (a, b), weight in zip(ends, weights, strict=True) if a != b)
    return bool(links) and all(links[b, a, weight] == count for (a, b, weight), count in links.items())


def from_edges(
    ends: list[tuple[Any, Any]], weights: Any, both: Any, remark: str, nodes: list[Any] | None = None
) -> Found:
    """Edges (sender, receiver), of which those marked `both` also run back. Repeated ones add up."""
    if nodes is None:
        nodes = list(dict.fromkeys(name for pair in ends for name in pair))
        nodes = sorted(nodes, key=int) if all(name.isdecimal() for name in nodes) else nodes
    place = {name: k for k, name in enumerate(nodes)}
    senders, receivers = np.array([(place[a], place[b]) for a, b in ends], int).reshape(-1, 2).T
    back, weights = np.array(both, bool) & (senders != receivers), np.array(weights, float)
    places = np.append(receivers, senders[back]), np.append(senders, receivers[back])
    return Found(sparse.coo_array((np.append(weights, weights[back]), places), (len(nodes),) * 2), nodes, True, remark)
