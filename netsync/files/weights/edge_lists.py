"""Lists of edges: which end sends, which column weighs, and the matrix that they add up to."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import InputError, warn
from ...model.checks import listing, nearest
from ..text import Row, folded, is_number, label, numbers
from .found import Found, Options

_SENDERS = {"source", "src", "from", "pre", "presynaptic", "sender", "origin"}
_RECEIVERS = {"target", "tgt", "dst", "dest", "destination", "to", "post", "postsynaptic", "receiver"}


def role(heading: str) -> str | None:
    """Whether a column's heading says "sender" or "receiver"."""
    parts = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))
    sends, receives = bool(parts & _SENDERS), bool(parts & _RECEIVERS)
    return None if sends == receives else "sender" if sends else "receiver"


def choose_weight(names: list[str], numeric: list[str], wanted: str | bool | None, what: str) -> str | None:
    """The one column or attribute that holds the weights; None if each edge counts as one."""
    if wanted is False:
        return None
    if wanted is not None:
        if wanted not in names:
            raise InputError(f"There is no {what} {wanted!r}. {nearest(wanted, names)}")
        return str(wanted)
    choices = [name for name in names if name.lower() in ("weight", "weights")]
    choices = choices or [name for name in numeric if name.lower() not in ("id", "key", "index", "")]
    if len(choices) > 1:
        raise InputError(f"Several {what}s could be the weights: {listing(choices, 20)}. Set weight to one of them.")
    return choices[0] if choices else None


def from_edge_table(heading: list[str], rows: list[Row], delimiter: str, options: Options) -> Found:
    if not rows:
        raise InputError("It has a header and no edges.")
    roles = [role(name) for name in heading]
    source, target = (
        (roles.index("sender"), roles.index("receiver")) if {"sender", "receiver"} <= set(roles) else (0, 1)
    )
    for line, cells in rows:
        if len(cells) > len(heading) or len(cells) <= max(source, target) or not (cells[source] and cells[target]):
            raise InputError(f"Line {line} has {sum(map(bool, cells))} cells, and each edge needs {len(heading)}.")
    others = [(name, k) for k, name in enumerate(heading) if k not in (source, target)]
    columns = {name: [row.cells[k] if k < len(row.cells) else "" for row in rows] for name, k in others}
    numeric = [name for name, cells in columns.items() if any(map(is_number, cells[:200]))]
    chosen = choose_weight([name for name, _ in others], numeric, options.weight, "column")
    if chosen and [name for name, _ in others].count(chosen) > 1:
        raise InputError(f"Two columns are called {chosen!r}. Rename one.")
    weights = np.ones(len(rows))
    if chosen is not None:
        cells_used = [Row(row.line, [cell]) for row, cell in zip(rows, columns[chosen], strict=True)]
        weights = numbers(cells_used, delimiter, options.decimal)[:, 0]
    both = np.full(len(rows), options.directed is False)
    for name, cells in columns.items():
        if name.lower() == "type" and options.directed is None:  # as Gephi writes it
            both = np.array([cell.lower() == "undirected" for cell in cells])
    ends = [(label(cells[source]), label(cells[target])) for _, cells in rows]
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(name for pair in ends for name in pair):
        if (other := spellings.setdefault(folded(name), name)) != name:
            warn(f"The names {other!r} and {name!r} are nearly the same, and were read as two elements.")
            break
    back = " and back" if both.any() else ""
    remark = f"each edge goes from {heading[source]!r} to {heading[target]!r}{back}, "
    remark += f"weighted by {chosen!r}" if chosen is not None else "with weight 1"
    return from_edges(ends, weights, both, remark)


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
