"""Formulas as trees, with their values and their text in netsync's syntax."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from ...errors import InputError

MAX_SIZE = 20_000  # terms in one formula, with all that it uses written out
TIME = "the time"  # which no variable can be called
MAX_DEPTH = 120  # likewise; every walk of a tree stays well within Python's stack

COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **COMPARISONS,
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10")},
    **{name: getattr(np, name) for name in ("sqrt", "abs", "sign", "floor", "ceil", "mod")},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")},
    "erf": special.erf,
    "erfc": special.erfc,
    "max": np.maximum,
    "min": np.minimum,
    "heav": lambda x: x >= 0,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "if": np.where,
    "+": lambda *terms: reduce(np.add, terms),
    "*": lambda *factors: reduce(np.multiply, factors),
    "^": np.power,
    "negative": np.negative,
    "inverse": np.reciprocal,
    "named": lambda x: x,
    "delay": lambda x, lag: x,  # as at the start, when the past is constant
}


@dataclass(frozen=True, eq=False)
class Term:
    """An operation on its parts, or a leaf: "number", "parameter", "variable" or "time".

    A "named" term is a quantity of the file, and its one part is that quantity's formula.
    """

    kind: str
    line: int
    parts: tuple["Term", ...] = ()
    name: str = ""
    value: float = 0.0
    size: int = 1
    depth: int = 1
    timed: bool = False  # it depends on t
    moving: bool = False  # it depends on a variable

    @property
    def is_constant(self) -> bool:
        return not self.timed and not self.moving


def number(value: float, line: int) -> Term:
    return Term("number", line, value=value)


def combined(kind: str, line: int, *parts: Term, name: str = "") -> Term:
    size, depth = 1 + sum(part.size for part in parts), 1 + max(part.depth for part in parts)
    if size > MAX_SIZE or depth > MAX_DEPTH:
        where = f"Line {line}: " if line else ""
        raise InputError(
            f"{where}Written out, the formula is over the limit of {MAX_SIZE:,} terms or {MAX_DEPTH} levels."
        )
    timed, moving = any(part.timed for part in parts), any(part.moving for part in parts)
    return Term(kind, line, parts, name, size=size, depth=depth, timed=timed, moving=moving)


def difference(first: Term, second: Term) -> Term:
    return combined("+", first.line, first, combined("negative", first.line, second))


def within(*terms: Term) -> Iterator[Term]:
    waiting = list(reversed(terms))
    while waiting:
        term = waiting.pop()
        yield term
        waiting += reversed(term.parts)


def with_time(term: Term, time: Term) -> Term:
    """With another term in the place of t."""
    if not term.timed:
        return term
    if term.kind == "time":
        return time
    return combined(term.kind, term.line, *(with_time(part, time) for part in term.parts), name=term.name)


def rewritten(term: Term, rule: Callable[[Term], Term | None]) -> Term:
    """With what the rule gives in the place of each outermost part for which it gives anything."""
    if (new := rule(term)) is not None:
        return new
    if not term.parts:
        return term
    return combined(term.kind, term.line, *(rewritten(part, rule) for part in term.parts), name=term.name)


def without_names(term: Term) -> Term:
    """With the file's quantities written out."""
    return rewritten(term, lambda one: without_names(one.parts[0]) if one.kind == "named" else None)


def is_linear(term: Term) -> bool:
    """In time, by its form."""
    if term.kind == "*":
        return sum(part.timed for part in term.parts) <= 1 and all(map(is_linear, term.parts))
    return not term.timed or (term.kind in ("time", "+", "negative") and all(map(is_linear, term.parts)))


def names_in(kind: str, *terms: Term) -> set[str]:
    return {term.name for term in within(*terms) if term.kind == kind}


def evaluated(term: Term, state: Mapping[str, Any]) -> Any:
    """At the file's parameters. The variables may be arrays, and so may the time, which goes under `TIME`."""
    if term.kind == "time":
        return state[TIME]
    if not term.parts:
        return state[term.name] if term.kind == "variable" else np.float64(term.value)
    parts = [evaluated(part, state) for part in term.parts]
    with np.errstate(all="ignore"):
        return np.asarray(_OPERATIONS[term.kind](*parts), dtype=float)


def constant(term: Term) -> float:
    return float(evaluated(term, {}))


def written(term: Term) -> str:
    """Bracketed wherever XPPAUT's precedence and netsync's could differ."""
    if term.kind == "number":
        return repr(term.value).removesuffix(".0")
    if term.name:
        return term.name
    if term.kind == "negative":
        return f"-{_operand(term.parts[0])}"
    if term.kind == "inverse":
        return f"1/{_operand(term.parts[0])}"
    if term.kind == "+":
        text = _summand(term.parts[0])
        for part in term.parts[1:]:
            text += f" - {_summand(part.parts[0])}" if part.kind == "negative" else f" + {_summand(part)}"
        return text
    if term.kind == "*":
        text = _operand(term.parts[0])
        for part in term.parts[1:]:
            text += f"/{_operand(part.parts[0])}" if part.kind == "inverse" else f"*{_operand(part)}"
        return text
    if term.kind == "^" or term.kind in COMPARISONS:
        return term.kind.join(_operand(part) for part in term.parts)
    return f"{term.kind}({', '.join(written(part) for part in term.parts)})"


def _operand(term: Term) -> str:
    text = written(term)
    is_compound = term.kind in ("+", "*", "^", "inverse", *COMPARISONS) or text.startswith("-")
    return f"({text})" if is_compound else text


def _summand(term: Term) -> str:
    return written(term) if term.kind in ("*", "^") else _operand(term)
