"""Text to statements: continued lines joined, comments left out, arrays and blocks written out."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .remarks import Surprises, fail, quoted, refuse

MAX_LINE = 10_000  # characters, with continuations joined
MAX_STATEMENTS = 20_000  # with arrays written out
MAX_CHARACTERS = 2_000_000  # likewise

_RANGE = re.compile(r"\[\s*(-?[0-9]{1,9})\s*\.\.\s*(-?[0-9]{1,9})\s*\]")
_INDEX = re.compile(r"\[\s*(?:([0-9]{1,9})|j\s*(?:([-+*])\s*([0-9]{1,9}))?)\s*\]", re.IGNORECASE)


class Statement(NamedTuple):
    line: int
    text: str
    ranged: bool = False  # its line has a range of its own, such as [1..5]


def statements(text: str, surprises: Surprises) -> Iterator[Statement]:
    characters = 0
    for count, statement in enumerate(_written_out(_until_done(_joined(text, surprises), surprises), surprises)):
        characters += len(statement.text)
        if count >= MAX_STATEMENTS or characters > MAX_CHARACTERS:
            limits = f"{MAX_STATEMENTS:,} statements or {MAX_CHARACTERS:,} characters"
            fail(statement.line, f"With its arrays written out, the file is over the limit of {limits}.")
        yield statement


def _is_comment(text: str) -> bool:
    return not text or text.startswith(("#", '"'))


def _joined(text: str, surprises: Surprises) -> Iterator[Statement]:
    """A backslash ends its line and joins the next to it."""
    first, pending = 0, ""
    for line, part in enumerate([*text.split("\n"), ""], 1):
        if first and pending.lstrip().startswith(("#", '"', "%")) and not _is_comment(part.strip()):
            surprises.add(line, "joined", "The backslash in the comment above makes this line a comment too.")
        kept, backslash, rest = part.partition("\\")
        first, pending = first or line, pending + kept
        if len(pending) > MAX_LINE:
            fail(first, f"It is longer than the limit of {MAX_LINE:,} characters.")
        if rest.strip() and not _is_comment(pending.strip()):
            surprises.add(line, "cut", f"XPPAUT drops {quoted(rest)} after the backslash, and joins the next line.")
        if not backslash:
            whole = pending.strip().strip("\x1a")
            if whole.startswith("#include"):
                refuse(first, "An included file (#include)")
            if not _is_comment(whole):
                yield Statement(first, whole)
            first, pending = 0, ""


def _until_done(lines: Iterator[Statement], surprises: Surprises) -> Iterator[Statement]:
    for statement in lines:
        if re.match(r"d[^\s='/(]*($|\s+[^\s=])", statement.text, re.IGNORECASE):
            if statement.text.split()[0].lower() != "done" and statement.text.lower() != "d":
                message = f"{quoted(statement.text)} starts with d, so XPPAUT ends the file here."
                surprises.add(statement.line, "done", message)
            return
        yield statement


def _written_out(lines: Iterator[Statement], surprises: Surprises) -> Iterator[Statement]:
    for line, text, _ in lines:
        span = _RANGE.search(text)
        if text.startswith("%"):
            if span:
                block = _block(line, lines)
                for j in _indices(span, line):
                    yield from (Statement(one.line, _pasted(one.text, j, one.line, surprises)) for one in block)
        elif span:
            pattern = text[: span.start()] + "[j]" + text[span.end() :]
            for j in _indices(span, line):
                yield Statement(line, _pasted(pattern, j, line, surprises), ranged=True)
        elif re.match(r"\w+\[[0-9]+\]\(0\)", text):
            surprises.add(
                line, "skipped", "XPPAUT skips an initial value with a single index. Write x1(0) for x[1](0)."
            )
        else:
            yield Statement(line, _pasted(text, None, line, surprises))


def _block(line: int, lines: Iterator[Statement]) -> list[Statement]:
    block: list[Statement] = []
    for statement in lines:
        if statement.text.startswith("%"):
            if not block or _RANGE.search(statement.text):
                break
            return block
        block.append(statement)
    fail(line, "A % with a range opens a block. It must hold a statement, and be closed by a line with % alone.")


def _indices(span: re.Match[str], line: int) -> range:
    indices = range(int(span[1]), int(span[2]) + 1)
    if not 0 < len(indices) <= MAX_STATEMENTS:
        fail(line, f"The range {span[0]} must run upward, over at most {MAX_STATEMENTS:,} indices.")
    return indices


def _pasted(text: str, j: int | None, line: int, surprises: Surprises) -> str:
    def index(match: re.Match[str]) -> str:
        if match[1]:
            return str(int(match[1]))
        if j is None:
            return match[0]
        operand = int(match[3] or 0)
        value = {"-": j - operand, "*": j * operand}.get(match[2], j + operand)
        before, after = text[: match.start()], text[match.end() :].lstrip()
        if value < 0 and (before[-1:].isalnum() or after.startswith(("^", "**", "<", ">", "=="))):
            message = f"An index is pasted in as text: {match[0]} becomes {value}, and its sign acts as a minus."
            surprises.add(line, "index", message)
        return str(value)

    return _INDEX.sub(index, text)
