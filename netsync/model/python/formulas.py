"""A formula as a graph of the parser's operations, and its text."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from ...errors import InputError
from ..switches import COMPARISONS

SHORT = 24  # characters; a shared part up to this long is easier to read in place than by a name
LONG = 2000  # characters; a longer part gets a name, which keeps every text well within the parser's limit

COMPARISON, SUM, PRODUCT, POWER, ATOM = range(5)  # how tightly each binds

# sign: (as written, its own binding, the least binding that needs no brackets on its left, and on its right)
_OPERATORS = {
    **{sign: (f" {sign} ", COMPARISON, SUM, SUM) for sign in COMPARISONS},
    "+": (" + ", SUM, SUM, SUM),
    "-": (" - ", SUM, SUM, PRODUCT),
    "*": ("*", PRODUCT, PRODUCT, PRODUCT),
    "/": ("/", PRODUCT, PRODUCT, POWER),
    "^": ("^", POWER, ATOM, ATOM),
}

Key = TypeVar("Key")


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """An operator or a function with its arguments. Without any, `head` is a name or a number."""

    head: str
    parts: tuple["Formula", ...] = ()


class _Text(NamedTuple):
    text: str
    binding: int

    def bracketed(self, least: int) -> str:
        return self.text if self.binding >= least else f"({self.text})"


def call(head: str, *parts: Formula) -> Formula:
    return Formula(head, parts)


def constant(value: float) -> Formula:
    if not math.isfinite(value):
        raise InputError(f"An equation can hold only finite numbers, not {value}.")
    size = Formula(repr(abs(value)).removesuffix(".0"))
    return call("-", size) if value < 0 else size


def heaviside(x: Formula, at_zero: Formula) -> Formula:
    """NumPy and SymPy both let the caller choose the value at zero, where heav is 1."""
    if at_zero.head == "1":
        return call("heav", x)
    return call("if", call("==", x, constant(0)), at_zero, call("heav", x))


def within(roots: Iterable[Formula]) -> Iterator[Formula]:
    """Each part once, after its own parts. There is no recursion, since a long sum is a deep graph."""
    seen: set[Formula] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        formula, is_ready = stack.pop()
        if is_ready:
            yield formula
        elif formula not in seen:
            seen.add(formula)
            stack.append((formula, True))
            stack.extend((part, False) for part in reversed(formula.parts))


def whole_text(formula: Formula) -> str:
    """With no definitions."""
    return _whole(formula).text


def _whole(formula: Formula) -> _Text:
    return _joined(formula.head, list(map(_whole, formula.parts)))


def written(formulas: Mapping[Key, Formula], taken: Collection[str]) -> tuple[dict[Key, str], dict[str, str]]:
    """The text of each, and definitions of the parts that are shared or long, under names that are not taken."""
    roots = _merged(formulas)
    order = list(within(roots.values()))
    uses = Counter([*roots.values(), *(part for formula in order for part in formula.parts)])
    used = {*taken, *(formula.head for formula in order)}
    free_names = (name for k in itertools.count(1) if (name := f"part{k}") not in used)
    texts: dict[Formula, _Text] = {}
    definitions = {}
    for formula in order:
        text = _joined(formula.head, [texts[part] for part in formula.parts])
        if formula.parts and len(text.text) > (SHORT if uses[formula] > 1 else LONG):
            name = next(free_names)
            definitions[name] = text.text
            text = _Text(name, ATOM)
        texts[formula] = text
    return {key: texts[root].text for key, root in roots.items()}, definitions


def _merged(formulas: Mapping[Key, Formula]) -> dict[Key, Formula]:
    """The same formulas, with one object for all the parts that are alike."""
    unique: dict[tuple[str, tuple[Formula, ...]], Formula] = {}
    merged: dict[Formula, Formula] = {}
    for formula in within(formulas.values()):
        parts = tuple(merged[part] for part in formula.parts)
        merged[formula] = unique.setdefault((formula.head, parts), Formula(formula.head, parts))
    return {key: merged[formula] for key, formula in formulas.items()}


def _joined(head: str, parts: list[_Text]) -> _Text:
    if not parts:
        return _Text(head, ATOM)
    if head not in _OPERATORS:
        return _Text(f"{head}({', '.join(part.text for part in parts)})", ATOM)
    if len(parts) == 1:
        return _Text(f"-{parts[0].bracketed(PRODUCT)}", PRODUCT)
    sign, binding, least_left, least_right = _OPERATORS[head]
    left = parts[0].bracketed(least_left)
    right = parts[1].bracketed(least_right)
    if right.startswith("-") and head == "+":
        return _Text(f"{left} - {right[1:]}", binding)
    if right.startswith("-") and head in ("-", "*"):
        right = f"({right})"
    return _Text(f"{left}{sign}{right}", binding)
