"""Excel workbooks, as rows of cells."""

from pathlib import Path
from typing import Any

from ...errors import InputError
from ..text import Row, as_cell, trimmed
from .arrays import unpacked_size
from .found import Found, Options, choose
from .tables import interpret

MAX_CELLS = 20_000_000  # in one sheet
_QUICK_BYTES = 5_000_000  # of XML, read in a second or two: so little that a declared size need not be believed


def read_xlsx(path: Path, options: Options) -> Found:
    from openpyxl import load_workbook

    large = unpacked_size(path) > _QUICK_BYTES
    with path.open("rb") as file:
        sheets = {sheet.title: sheet for sheet in load_workbook(file, read_only=True, data_only=True).worksheets}
        if options.key is not None:
            sheets = {options.key: sheets[choose(list(sheets), options.key, "sheet")]}
        for sheet in sheets.values() if large else ():
            _require_few(sheet, (sheet.max_row or 0) * (sheet.max_column or 0))
        tables = {name: _rows(sheet, has_gaps=bool(options.times)) for name, sheet in sheets.items()}
    filled = [name for name, rows in tables.items() if options.key or sum(len(row.cells) > 1 for row in rows) > 1]
    name = choose(filled, options.key, "sheet with a table")
    found = interpret(tables[name], "\t", options)
    return found._replace(remark=", ".join(filter(None, [f"sheet {name!r}", found.remark])))


def _require_few(sheet: Any, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"Sheet {sheet.title!r} has over {MAX_CELLS:,} cells, which is the limit.")


def _rows(sheet: Any, has_gaps: bool) -> list[Row]:
    sheet.reset_dimensions()  # the size that a file declares is often wrong
    rows, cells = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        _require_few(sheet, cells := cells + len(values) + 1)
        if values.count(None) < len(values):
            last = max(k for k, value in enumerate(values) if value is not None)
            _require_few(sheet, line * (last + 1))
            rows.append(Row(line, [as_cell(value) for value in values[: last + 1]]))
    if has_gaps:  # a sheet does not store its empty cells
        widest = max((len(row.cells) for row in rows), default=0)
        rows = [Row(line, cells + [""] * (widest - len(cells))) for line, cells in rows]
    return trimmed(rows, has_gaps)
