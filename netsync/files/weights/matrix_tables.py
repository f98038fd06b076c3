"""A table that is a matrix, with or without names along its top and side."""

import itertools

import numpy as np

from ...common.checks import Array
from ...errors import InputError, warn
from ...model.weights import order_of
from ..text import Row, folded, is_number, label, numbers
from .columns import with_gaps
from .found import Found, Options

_APART = 10  # two numbers this many times larger than every weight are more likely to be ids


def counts_up(cells: list[str]) -> bool:
    return len(cells) > 1 and any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _has_header(rows: list[Row], width: int, named_rows: bool) -> bool:
    """Words make a header. Numbers do only on more evidence than a damaged row of weights would give."""
    first, side = rows[0].cells, [row.cells[0] for row in rows[1:]]
    top = first[1:] if named_rows else first
    if 2 * sum(not is_number(cell) for cell in top) > len(top):
        return True
    if first[0] == "receiver/sender":  # as `write_matrix` heads a table, however small
        return True
    echoed = len(set(side)) == len(side) and (named_rows or len(side) > 2 or counts_up(side))
    if len(rows) == len(first) + 1:  # no corner, and one row more than a square
        rising = all(map(str.isdecimal, first)) and all(int(a) < int(b) for a, b in itertools.pairwise(first))
        numbered = len(first) > 2 and counts_up(first) or len(first) > 3 and rising
        return first == side and echoed or numbered and (named_rows or width == len(first))
    if len(rows) != width or is_number(first[0]):
        if len(rows) == width > 4 and first[1:] == side and counts_up(side):
            raise InputError(
                "The first row and column could be element numbers or weights. Set header to true or false."
            )
        return False
    counted = len(side) > 2 and (counts_up(first[1:]) or counts_up(side))
    return first[1:] == side and echoed or not first[0] and (named_rows or counted)


def _framed_by_ids(values: Array) -> bool:
    """A symmetric matrix also has its first row down its side, so ids must be unlike the weights that they frame."""
    top, side, inner = values[0, 1:], values[1:, 0], values[1:, 1:]
    if len(top) < 2 or len(set(top)) < len(top) or set(top) != set(side) or (top % 1).any() or top.min() < 0:
        return False
    if len(top) == 2:
        return bool(top.min() > _APART * max(np.abs(inner).max(), 1))
    consecutive, larger = np.ptp(top) == len(top) - 1, top.min() > np.abs(inner).max()
    return bool(consecutive or larger or (inner % 1).any() or (inner != inner.T).any() or (np.diff(top) > 0).all())


def from_matrix_table(rows: list[Row], width: int, delimiter: str, options: Options) -> Found:
    if options.times:
        corner, *top = rows[0].cells
        is_heading = not corner and (counts_up(top) or not all(is_number(cell) for cell in top if cell))
        rows = [rows[0], *with_gaps(rows[1:])] if is_heading else with_gaps(rows)
    side = [row.cells[0] for row in rows[1:]]
    named_rows = 2 * sum(not is_number(cell) for cell in side or rows[0].cells[:1]) > len(side)
    headed = _has_header(rows, width, named_rows) if options.header is None else options.header
    heading, body = (rows[0].cells, rows[1:]) if headed else (None, rows)
    if not body:
        raise InputError("It has a header and no numbers.")
    lengths = {len(row.cells) for row in body}
    square_width = len(body) + 1 if named_rows else len(body)
    width = next((n for n in (square_width, width) if n in lengths), max(lengths))
    for line, cells in body:
        if len(cells) != width:
            raise InputError(f"Line {line} has {len(cells)} cells, and other rows have {width}. Write 0 for no link.")
    side = [row.cells[0] for row in body]
    sided = (
        named_rows
        or width == len(body) + 1
        and (counts_up(side) and (headed or len(side) > 4) or heading is not None and set(side) <= set(heading))
    )
    margin = 1 if sided else 0
    inside = [Row(line, cells[margin:]) for line, cells in body]
    values = numbers(inside, delimiter, options.decimal, may_lack=bool(options.times))
    if options.times and named_rows and heading is not None and len(heading) >= values.shape[1]:
        receivers = list(map(label, side))
        senders = list(map(label, heading[-values.shape[1] :]))
        down, along = set(map(folded, receivers)), set(map(folded, senders))
        if not (down <= along or along <= down or counts_up(senders)):  # the elements of two networks
            return Found(values, receivers, False, column_labels=senders)
    if values.shape[0] != values.shape[1]:
        advice = ' If it is a list of edges, set layout to "edges".' if width <= 3 else ""
        if width > 3 and len(body) != width + 1:
            advice = " If it is a list of edges, set ends to the sender's and the receiver's column."
        advice += " If its first row holds names, set header to true." if len(body) == width + 1 else ""
        raise InputError(
            f"The table on lines {body[0].line} to {body[-1].line} has {values.shape[0]} rows and {values.shape[1]} "
            f"columns of numbers, and a weight matrix must be square.{advice}"
        )
    if options.header is None and not headed and not sided and _framed_by_ids(values):
        warn("Its first row and column, read as weights, could be element numbers. Set header to true or false.")
    size, names, corner = len(values), [label(cell) for cell in side] if sided else None, ""
    if heading is not None and len(heading) not in (size, size + margin):
        raise InputError(f"The header on line {rows[0].line} has {len(heading)} names for {size} columns.")
    if heading is not None:
        corner, columns = "".join(heading[:-size]), [label(cell) for cell in heading[-size:]]
        spelled = {folded(name): name for name in names or ()}
        columns = [spelled.get(folded(name), name) for name in columns] if len(spelled) == size else columns
        if names is None or counts_up(side) and set(side) != set(columns) and not counts_up(columns):
            names = columns
        elif names != columns and not (counts_up(columns) and set(columns) != set(names)):
            values = values[:, order_of(columns, tuple(names), f"the rows and the header on line {rows[0].line}")]
    remark = f"line {rows[0].line} holds names" if headed and is_number(rows[0].cells[-1]) else ""
    return Found(values, names, False, remark, corner)
