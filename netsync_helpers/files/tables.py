"""Rows of cells, from text or a spreadsheet, as a matrix or as a list of edges."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..model.checks import listing, nearest
from ..model.weights import Labels, order_of
from .text import Row, is_number, label, numbers

_SENDERS = {"source", "src", "from", "pre", "presynaptic", "sender", "origin"}
_RECEIVERS = {"target", "tgt", "dst", "dest", "destination", "to", "post", "postsynaptic", "receiver"}
_PREAMBLE = 30  # rows in which to look for a header


@dataclass(frozen=True)
class Options:
    key: str | None
    weight: str | bool | None
    layout: str | None
    header: bool | None
    directed: bool | None
    decimal: str | None
    encoding: str | None


class Found(NamedTuple):
    """What a file holds. If it is a list of `edges`, the matrix's rows are known to receive."""

    matrix: Any
    labels: Labels | list[str] | None
    edges: bool
    remark: str = ""
    corner: str = ""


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


def interpret(rows: list[Row], delimiter: str, options: Options) -> Found:
    def comment(row: Row) -> bool:
        return re.match(r"[#%]+( |$)", row.cells[0]) is not None

    if options.layout != "matrix" and options.header is not False:
        for k, row in enumerate(rows[:_PREAMBLE]):
            heading = [cell for cell in [row.cells[0].lstrip("#% "), *row.cells[1:]] if cell or delimiter != " "]
            body = [row for row in rows[k + 1 :] if not comment(row)]
            named = {"sender", "receiver"} <= set(map(role, heading)) and not any(map(is_number, heading))
            if named and body and not _heads_matrix(heading, body) and not _is_title(heading, body):
                return _edges(heading, body, delimiter, options)
    rows = [row for row in rows if not comment(row)]
    if not rows:
        raise InputError("It holds no data.")
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    while len(rows) > 1 and _above_table(rows, width):
        rows = rows[1:]
    if options.layout == "edges" or options.layout is None and _looks_like_edges(rows, width):
        headed = _has_heading(rows) if options.header is None else options.header
        heading = rows[0].cells if headed else [f"column {k + 1}" for k in range(width)]
        return _edges(heading, rows[headed:], delimiter, options)
    return _matrix(rows, width, delimiter, options)


def _heads_matrix(heading: list[str], body: list[Row]) -> bool:
    """Elements may be called "source" and "target" themselves."""
    square = len(body) in (len(heading), len(heading) - 1)
    return square and len(body) > 1 and {row.cells[0] for row in body} <= set(heading)


def _is_title(heading: list[str], body: list[Row]) -> bool:
    """Such as "rows are sources, columns are targets", above a table of another width or a real header."""
    again = {"sender", "receiver"} <= set(map(role, body[0].cells))
    return again or len(body[-1].cells) > len(heading) + 1 or any(len(cell.split()) > 3 for cell in heading)


def _above_table(rows: list[Row], width: int) -> bool:
    """Whether the first row is a title, and not the header or data."""
    first, second = rows[0].cells, rows[1].cells
    numeric = sum(map(is_number, first))
    if numeric == len(first) > 1 or len(first) == 1 == width:
        return False
    if len(first) == 1 or first[0].startswith(("#", "%")) and len(first) != width:
        return True
    if len(first) not in (width, width - 1):
        return 2 * numeric < len(first) + 1 and (numeric < 2 or not any(map(is_number, second)))
    # Of two rows of words above numbers, the second is the header.
    return not any(map(is_number, first + second)) and is_number(rows[-1].cells[-1]) and len(second) >= width - 1


def _looks_like_edges(rows: list[Row], width: int) -> bool:
    body = [row.cells for row in rows[1:] or rows if len(row.cells) > 1]
    if not body or width < 2:
        return False
    if 2 * sum(bool(cells[1]) and not is_number(cells[1]) and not is_number(cells[0]) for cells in body) > len(body):
        return True
    # Numbered ends. A table that is nearly square could as well be a damaged matrix.
    numbered = all(cells[0].isdigit() and cells[1].isdigit() for cells in body)
    return numbered and width <= 3 and len(rows) > width + 2


def _has_heading(rows: list[Row]) -> bool:
    first, rest = rows[0].cells, [row.cells for row in rows[1:]]
    if rest and any(not is_number(a) and is_number(b) for a, b in zip(first, rest[-1], strict=False)):
        return True
    if any(map(is_number, first)) or len(rest) < 2 or set(first[:2]) & {name for row in rest for name in row[:2]}:
        return False
    raise InputError(
        f"Line {rows[0].line} ({listing(first)}) could be a header or an edge. Set header to true or false."
    )


def _edges(heading: list[str], rows: list[Row], delimiter: str, options: Options) -> Found:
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
    if [name for name, _ in others].count(chosen or "\0") > 1:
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
    remark = f"each edge goes from {heading[source]!r} to {heading[target]!r}{' and back' * bool(both.any())}, "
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


def _counts(cells: list[str]) -> bool:
    return len(cells) > 1 and any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _matrix(rows: list[Row], width: int, delimiter: str, options: Options) -> Found:
    first, side, headed = rows[0].cells, [row.cells[0] for row in rows[1:]], options.header
    named_rows = 2 * sum(not is_number(cell) for cell in side or first[:1]) > len(side)
    if headed is None:
        worded = 2 * sum(not is_number(cell) for cell in first[named_rows:]) > len(first[named_rows:])
        cornered = (
            not is_number(first[0]) and len(rows) == width and (not named_rows or not first[0] or first[1:] == side)
        )
        # A first row with one bad cell is not a header, unless the cells below repeat it.
        cornered &= first[1:] == side or not first[0] and (named_rows or _counts(first[1:]) or _counts(side))
        extra = len(rows) == len(first) + 1 and (_counts(first) or first == side)
        headed = worded or cornered or extra
        if not headed and len(rows) == width > 4 and first[1:] == side and _counts(side):
            raise InputError(
                "The first row and column could be element numbers or weights. Set header to true or false."
            )
    heading, body = (first, rows[1:]) if headed else (None, rows)
    if not body:
        raise InputError("It has a header and no numbers.")
    lengths = {len(row.cells) for row in body}
    width = next((n for n in (len(body) + named_rows, width) if n in lengths), max(lengths))
    for line, cells in body:
        if len(cells) != width:
            raise InputError(f"Line {line} has {len(cells)} cells, and other rows have {width}. Write 0 for no link.")
    side = [row.cells[0] for row in body]
    sided = (
        named_rows or width == len(body) + 1 and (_counts(side) or heading is not None and set(side) <= set(heading))
    )
    values = numbers([Row(line, cells[sided:]) for line, cells in body], delimiter, options.decimal)
    if values.shape[0] != values.shape[1]:
        advice = ' If it is a list of edges, set layout to "edges".' if width <= 3 else ""
        advice += " If its first row holds names, set header to true." if len(body) == width + 1 else ""
        raise InputError(
            f"The table on lines {body[0].line} to {body[-1].line} has {values.shape[0]} rows and {values.shape[1]} "
            f"columns of numbers, and a weight matrix must be square.{advice}"
        )
    size, names, corner = len(values), [label(cell) for cell in side] if sided else None, ""
    if heading is not None and len(heading) not in (size, size + sided):
        raise InputError(f"The header on line {rows[0].line} has {len(heading)} names for {size} columns.")
    if heading is not None:
        corner, columns = "".join(heading[:-size]), [label(cell) for cell in heading[-size:]]
        if names is None or _counts(side) and set(side) != set(columns) and not _counts(columns):
            names = columns
        elif names != columns and not (_counts(columns) and set(columns) != set(names)):
            values = values[:, order_of(columns, tuple(names), f"the rows and the header on line {rows[0].line}")]
    return Found(values, names, False, "", corner)
