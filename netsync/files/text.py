"""Bytes to text, text to rows of cells, and cells to numbers, however they were saved."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..common.checks import Array
from ..errors import InputError

MAX_BYTES = 1_000_000_000
MAX_TEXT_BYTES = 300_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = {0xDC00 + k: bytes([k]).decode("cp1252", "ignore") or chr(k) for k in range(128, 256)}
_PADDING = " \t\xa0\u2007\u2009\u202f\u200b\u3000\ufeff\x1a"
_TYPESET = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "‑": "-", "－": "-", "．": "."} | dict.fromkeys("\xa0\u2009\u202f'’", " ")
)
_NUMERIC = re.compile(r"[+-]?((\d[\d., ]*|[.,]\d+)([eE][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_NO_NUMBER = re.compile(r"[+-]?nan|\+?inf|\+?infinity", re.IGNORECASE)
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or over a thousand
_OTHER_MARK = {".": ",", ",": "."}
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Row(NamedTuple):
    line: int
    cells: list[str]


class Exact(str):
    """A cell that its file holds as a number. No choice of decimal mark applies to it."""


def as_cell(value: object) -> str:
    """A value from a spreadsheet or a graph, as the cell of a row."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(value)
    return "" if value is None else str(value).strip()


def require_file(path: Path, limit: int) -> None:
    if not path.is_file():
        raise InputError("It is a folder, not a file." if path.is_dir() else "There is no such file.")
    if (size := path.stat().st_size) > limit:
        raise InputError(f"It is {size / 1e6:,.0f} MB, and the limit for this kind of file is {limit / 1e6:,.0f} MB.")


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_TEXT_BYTES) -> tuple[str, str]:
    """The text with plain line ends, and a remark if its encoding had to be assumed."""
    require_file(path, limit)
    data, remark = path.read_bytes(), ""
    encoding = encoding or next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and 4 * (head := data[:2000]).count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"It is not {encoding} text (byte {error.start}).") from None
        # Every byte keeps a character of its own, so that names which differ stay different.
        text = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        remark = "not UTF-8, so taken as Windows-1252 (set encoding if names look wrong)"
    if re.search(r"[\0-\x08]", text[:2000]):
        raise InputError("It is not text (it holds control characters), and its name is not that of a binary format.")
    return unicodedata.normalize("NFC", text).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), remark


def read_xml_text(path: Path, encoding: str | None = None, limit: int = MAX_TEXT_BYTES) -> str:
    """In the encoding that the file declares, unless one is given."""
    require_file(path, limit)
    with path.open("rb") as file:
        declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']((?!utf)[\w-]+)", file.read(200), re.IGNORECASE)
    return read_text(path, encoding or (declared[1].decode() if declared else None), limit)[0]


def words(line: str) -> list[str]:
    """Split at blanks, except within double quotes."""
    return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()


def split_rows(text: str, has_gaps: bool = False) -> tuple[list[Row], str]:
    """The rows that hold anything, and the delimiter."""
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _delimiter([line for line in lines if line.strip() and not line.startswith(("# ", "% "))][-40:])
    if delimiter == " ":
        return trimmed(Row(k, words(line)) for k, line in enumerate(lines, 1)), delimiter
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        return trimmed((Row(reader.line_num, cells) for cells in reader), has_gaps), delimiter
    except csv.Error as error:
        raise InputError(
            f"Line {reader.line_num} cannot be split into cells ({error}). Is a quote left open?"
        ) from None


def _delimiter(lines: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in bare) >= max(len(bare), 1)

    if usual(r";"):
        return ";"
    if usual(r"[^,\s] *\t+ *[^,\s]") and not usual(r",\t"):
        aligned = all("\t\t" in line or re.search(r"\d +[-\d]", line) for line in bare[1:]) and usual(r"^[-+\d\s.eE]*$")
        return " " if aligned else "\t"
    if usual(r"\|"):
        return "|"
    spaced = all(not re.search(r"(?<!\d),|,(?!\d)|,\d+,", line) for line in bare[1:]) and usual(r"\d\s+[-−]?\d")
    return "," if usual(",") and not spaced else " "


def trimmed(rows: Iterable[Row], has_gaps: bool = False) -> list[Row]:
    """Without padding, empty rows, empty cells at the ends of rows, or a margin of empty columns.

    If the table `has_gaps`, a row of numbers keeps the empty cells that it ends in, as far as the table reaches.
    """
    kept = []
    lengths = {}
    for line, cells in rows:
        lengths[line] = len(cells)
        cells = [cell if isinstance(cell, Exact) else cell.strip(_PADDING + "\n") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append(Row(line, cells))
    if has_gaps:
        widest = max((len(row.cells) for row in kept), default=0)
        for line, cells in kept:
            if any(map(is_number, cells)):
                cells += [""] * (min(lengths[line], widest) - len(cells))
    body = [row for row in kept if len(row.cells) > 1]
    margin = min((next(k for k, cell in enumerate(cells) if cell) for _, cells in body), default=0)
    return [Row(line, cells[margin:] or cells) for line, cells in kept] if margin else kept


def is_number(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell.translate(_TYPESET)) is not None


def label(cell: str) -> str:
    """A name, without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return unicodedata.normalize("NFC", cell[1:] if re.match(r"'[=+\-@]", cell) else str(cell))


def folded(name: str) -> str:
    """What is left of a name without its case, character widths and a closing full stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def numbers(
    rows: list[Row],
    delimiter: str,
    decimal: str | None,
    place: Callable[[int], str] = "Line {}".format,
    may_lack: bool = False,
) -> Array:
    """Rows of equal length as finite numbers. `place` says, for an error, where a row's `line` is.

    If they `may_lack` some, a cell may also say NaN or infinity.
    """
    decimal = decimal or _decimal_mark(rows, delimiter, place)
    values = np.empty((len(rows), len(rows[0].cells)))
    for k, (line, cells) in enumerate(rows):
        try:
            if decimal != "." or "_" in "".join(cells):
                raise ValueError
            values[k] = [float(cell) for cell in cells]
        except ValueError:
            values[k] = [_number(cell, decimal) for cell in cells]
        for cell in (cells[bad] for bad in np.flatnonzero(~np.isfinite(values[k]))):
            if may_lack and _NO_NUMBER.fullmatch(cell):
                continue
            found = repr(cell[:40]) if cell else "an empty cell"
            advice = "Leave it empty" if may_lack else "Write 0"
            raise InputError(f"{place(line)} has {found} where a finite number belongs. {advice} for no link.")
    return values


def _number(cell: str, decimal: str) -> float:
    if isinstance(cell, Exact):
        return float(cell)
    cell, thousands = cell.translate(_TYPESET), _OTHER_MARK[decimal]
    grouped = re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{thousands} ]\d{{3}})+([{decimal}]\d*)?", cell)
    if grouped:
        cell = cell.replace(thousands, "").replace(" ", "")
    try:
        return float(cell.replace(decimal, ".")) if is_number(cell) and thousands not in cell else np.nan
    except ValueError:
        return np.nan


def _decimal_mark(rows: list[Row], delimiter: str, place: Callable[[int], str]) -> str:
    if not any("," in "".join(cells) for _, cells in rows):
        return "."
    doubtful = None
    for line, cells in rows:
        for cell in cells:
            if isinstance(cell, Exact):
                continue
            cell = cell.translate(_TYPESET)
            if (marks := re.findall("[.,]", cell)) and is_number(cell):
                if not _EITHER_MARK.fullmatch(cell):
                    return marks[-1] if marks.count(marks[-1]) == 1 else _OTHER_MARK[marks[-1]]
                doubtful = doubtful or (line, cell)
    if doubtful is None or delimiter == ";" and not any("." in "".join(cells) for _, cells in rows):
        return ","
    raise InputError(f'{place(doubtful[0])} has {doubtful[1]}, which can be read two ways. Set decimal to "." or ",".')
