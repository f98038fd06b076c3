"""Lists of edges, and the matrix that they add up to."""

import re
from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse

from ...common.checks import Array
from ...errors import InputError, warn
from ..text import Row, folded, label
from .columns import Columns, EdgeNumbers, choose_ends, edge_weights, says_one_way
from .found import Found, Options

_YES = {"true", "t", "yes", "y", "1"}
_NO = {"false", "f", "no", "n", "0"}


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
    numbers = edge_weights(others, len(rows), "column", lambda k: f"Line {rows[k].line}", delimiter, options)
    marked = _marked_undirected(others) if options.directed is None else None
    both = np.full(len(rows), options.directed is False or options.is_undirected) if marked is None else marked
    is_stated = marked is not None or options.is_undirected or says_one_way(heading[source])
    ends = [(whole(label(cells[source])), whole(label(cells[target]))) for _, cells in rows]
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(name for pair in ends for name in pair):
        if (other := spellings.setdefault(folded(name), name)) != name:
            warn(f"The names {other!r} and {name!r} are nearly the same, and were read as two elements.")
            break
    back = " and back" if both.any() else ""
    remark = f"each edge goes from {heading[source]!r} to {heading[target]!r}{back}, {numbers.remark}"
    if options.directed is False and _listed_both_ways(ends, numbers.values):
        warn("Each edge is already listed both ways, so directed=False doubles the weights. Leave it out to keep them.")
    found = from_listed_edges(ends, numbers, both, remark, options)
    return found._replace(direction="stated" if is_stated else "unstated")


def _marked_undirected(columns: Columns) -> Array | None:
    """For each edge, by a column such as Gephi's `Type`, or one called `directed`. None if there is none."""
    for name, cells in columns:
        marks = [cell.lower() for cell in cells]
        name = name.lower().removeprefix("is").strip("_. ")
        if name in ("type", "direction") and {"directed", "undirected"} & set(marks):
            return np.array([mark == "undirected" for mark in marks])
        if name in ("directed", "undirected") and set(marks) <= _YES | _NO:
            return np.array([(mark in _YES) == (name == "undirected") for mark in marks])
    return None


def from_listed_edges(
    ends: list[tuple[Any, Any]],
    numbers: EdgeNumbers,
    both: Any,
    remark: str,
    options: Options,
    nodes: list[Any] | None = None,
) -> Found:
    if options.is_undirected and _listed_both_ways(ends, numbers.values):
        both = np.zeros(len(ends), bool)
    found = from_edges(ends, numbers.values, both, remark, nodes)
    return found._replace(column=numbers.column, other_times=numbers.other_times)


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
