"""Rows of cells, from text or a spreadsheet: where the table starts, and whether it is a matrix or edges."""

import re
from collections import Counter

from ...common.checks import listing
from ...errors import InputError, warn
from ..text import Row, is_number
from .columns import is_missing, names_edges, role
from .edge_lists import from_edge_table, whole
from .found import Found, Options
from .matrix_tables import counts_up, from_matrix_table

_PREAMBLE = 30  # rows in which to look for a header


def interpret(rows: list[Row], delimiter: str, options: Options) -> Found:
    if options.times:  # so that "NA" is not taken for a name
        rows = [Row(line, ["nan" if is_missing(cell) else cell for cell in cells]) for line, cells in rows]

    def comment(row: Row) -> bool:
        return re.match(r"[#%]+( |$)", row.cells[0]) is not None

    if options.layout != "matrix" and options.seeks_header:
        for k, row in enumerate(rows[:_PREAMBLE]):
            heading = [cell for cell in [row.cells[0].lstrip("#% "), *row.cells[1:]] if cell or delimiter != " "]
            body = [row for row in rows[k + 1 :] if not comment(row)]
            named = {"sender", "receiver"} <= set(map(role, heading)) and not any(map(is_number, heading))
            if options.ends is not None and set(options.ends) <= set(heading):
                return from_edge_table(heading, body, delimiter, options)
            if named and body and not _heads_matrix(heading, body) and not _is_title(heading, body):
                return from_edge_table(heading, body, delimiter, options)
    rows = [row for row in rows if not comment(row)]
    if not rows:
        raise InputError("It holds no data.")
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    above = []
    while len(rows) > 1 and _above_table(rows, width):
        above.append(rows[0])
        rows = rows[1:]
    if options.layout == "edges" or options.layout is None and _looks_like_edges(rows, width):
        while above and _belongs_to_edges(above[-1].cells, rows, delimiter):
            rows = [above.pop(), *rows]
        headed = _has_heading(rows, delimiter) if options.header is None else options.header
        if headed:
            return from_edge_table(rows[0].cells, rows[1:], delimiter, options)
        return from_edge_table(None, rows, delimiter, options)
    found = from_matrix_table(rows, width, delimiter, options)
    top = rows[0].cells
    if found.labels is None:
        doubtful = _could_be_edges(rows)
    else:  # no element is called "name" or "weight"
        doubtful = list(found.labels) == top and (names_edges(top[0]) or top[-1].lower() == "weight")
    if options.layout is None and doubtful:
        warn('It was read as a matrix, and could be a list of edges. Set layout to "matrix" or "edges".')
    return found


def _belongs_to_edges(cells: list[str], rows: list[Row], delimiter: str) -> bool:
    """Rows of an edge list differ in length where last cells are empty, so length alone does not make a title."""
    if len(cells) < 2 or cells[0].startswith(("#", "%")):
        return False
    last = rows[-1].cells
    if all(is_number(a) == is_number(b) for a, b in zip(cells[:3], last, strict=False)):
        known = set(cells[:2]) & {name for row in rows for name in row.cells[:2]}
        if known or delimiter != " " and any(map(is_number, cells[2:3])):
            return True
    widest = len(cells) >= max(len(row.cells) for row in rows)
    return delimiter != " " and widest and not any(map(is_number, cells)) and any(map(is_number, rows[0].cells))


def _could_be_edges(rows: list[Row]) -> bool:
    """Whether a tiny matrix with self-links also reads as different edges that hang together."""
    if len(rows) not in (2, 3) or not all(cell.isdecimal() for row in rows for cell in row.cells[:2]):
        return False
    pairs = {tuple(row.cells[:2]) for row in rows if row.cells[0] != row.cells[1]}
    weighed = rows if len(rows) == 3 else rows[1:]  # an edge of weight 0 is not written
    joined = len({name for pair in pairs for name in pair}) <= len(rows) + 1
    return len(pairs) == len(rows) and joined and all(re.search("[1-9]", row.cells[-1]) for row in weighed)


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
    # A header is one cell short only where the rows below begin with names.
    cornerless = len(first) == width - 1 and (
        not is_number(second[0]) or second[0] in first or counts_up([r.cells[0] for r in rows[1:]])
    )
    if len(first) != width and not cornerless:
        return 2 * numeric < len(first) + 1 and (numeric < 2 or not any(map(is_number, second)))
    # Of two rows of words above numbers, the second is the header.
    return not any(map(is_number, first + second)) and is_number(rows[-1].cells[-1]) and len(second) >= width - 1


def _looks_like_edges(rows: list[Row], width: int) -> bool:
    body = [row.cells for row in rows[1:] or rows if len(row.cells) > 1]
    if not body or width < 2:
        return False
    if 2 * sum(bool(cells[1]) and not is_number(cells[1]) and not is_number(cells[0]) for cells in body) > len(body):
        return True
    if all(len(cells) > 2 and all(cell and not is_number(cell) for cell in cells[1:3]) for cells in body):
        return True  # named ends after a row number
    # Numbered ends. A table that is nearly square could as well be a damaged matrix.
    numbered = all(whole(cells[0]).isdigit() and whole(cells[1]).isdigit() for cells in body)
    narrow = width <= 3 or not any(is_number(cell) for cells in body for cell in cells[3:])
    return numbered and narrow and len(rows) > width + 2


def _could_be_column_numbers(first: list[str], rest: list[list[str]]) -> bool:
    """pandas heads unnamed columns 0, 1, 2. That is also an edge, unless it is unlike the others."""
    if not rest or first != [str(k) for k in range(len(first))]:
        return False
    fractions = len(first) > 2 and not any(cells[-1].isdecimal() for cells in rest)
    return fractions or not is_number(rest[0][0]) or any(cells[:2] == first[:2] for cells in rest)


def _has_heading(rows: list[Row], delimiter: str) -> bool:
    first, rest = rows[0].cells, [row.cells for row in rows[1:]]
    if delimiter != " " and _could_be_column_numbers(first, rest):
        warn(f"Line {rows[0].line} was read as an edge, and could number the columns. Set header to true or false.")
    pairs = zip(first, rest[-1] if rest else [], strict=False)
    worded = [a for a, b in pairs if not is_number(a) and is_number(b)]
    if worded and first[0] and all(not cell or is_missing(cell) for cell in worded):
        return False  # an edge whose weight is missing
    if worded:
        return True
    if not rest and not any(map(is_number, first)):
        return True
    if any(map(is_number, first)) or len(rest) < 2 or set(first[:2]) & {name for row in rest for name in row[:2]}:
        return False
    raise InputError(
        f"Line {rows[0].line} ({listing(first)}) could be a header or an edge. Set header to true or false."
    )
