"""Formulas as trees, with their values and their text in netsync's syntax."""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from ....errors import InputError
from ....model.expressions import MAX_TOKENS
from ..forcing import ADVICE


@dataclass(frozen=True)
class Call:
    """An operator or function of netsync's syntax. Make one with `call`."""

    name: str
    arguments: tuple["Formula", ...]
    size: int


@dataclass(frozen=True)
class Time:
    where: str


@dataclass(frozen=True)
class Unusable:
    """It is an error only if the dynamics need it: a quantity that is merely reported may hold anything."""

    why: str


@dataclass(frozen=True)
class Undefined:
    """The value of a piecewise formula with no `otherwise`, where none of its conditions holds."""

    where: str = ""


Formula: TypeAlias = float | str | Call | Time | Unusable | Undefined  # a string is a name

COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_OPERATORS: dict[str, Callable[..., float]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "-": operator.sub,
    "/": operator.truediv,
    "^": math.pow,
    **COMPARISONS,
}
_IN_MATH = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh floor ceil"
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in _IN_MATH.split()},
    "abs": abs,
    "max": max,
    "min": min,
    "sign": lambda x: (x > 0) - (x < 0),
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
    "mod": operator.mod,
    "delay": lambda x, lag: x,  # the past is constant
}


def call(name: str, *arguments: Formula) -> Formula:
    """Sums and products are kept flat, since equations have a limit on depth."""
    if name == "-" and isinstance(first := arguments[0], Call) and first.name in ("+", "-"):
        terms = first.arguments if first.name == "+" else (first.arguments[0], call("*", -1.0, first.arguments[1]))
        return call("+", *terms, call("*", -1.0, arguments[1]))
    if name in ("+", "*"):
        neutral = 0.0 if name == "+" else 1.0
        parts = (one.arguments if isinstance(one, Call) and one.name == name else (one,) for one in arguments)
        arguments = tuple(one for part in parts for one in part if one != neutral)
        if len(arguments) < 2:
            return arguments[0] if arguments else neutral
    size = 1 + sum(one.size if isinstance(one, Call) else 1 for one in arguments)
    if size > MAX_TOKENS:
        raise InputError(f"With its functions written out, a formula is over the limit of {MAX_TOKENS:,} terms.")
    return Call(name, arguments, size)


def leaves(formula: Formula) -> Iterator[Formula]:
    if isinstance(formula, Call):
        for argument in formula.arguments:
            yield from leaves(argument)
    else:
        yield formula


def calls(formula: Formula) -> Iterator[Call]:
    if isinstance(formula, Call):
        yield formula
        for argument in formula.arguments:
            yield from calls(argument)


def names(formula: Formula) -> list[str]:
    return [leaf for leaf in leaves(formula) if isinstance(leaf, str)]


def value(formula: Formula, value_of: Callable[[str], float]) -> float:
    """At time zero. NaN where the arithmetic fails."""
    if isinstance(formula, Unusable):
        raise InputError(formula.why)
    if isinstance(formula, Undefined):
        return math.nan
    if isinstance(formula, Time):
        return 0.0
    if isinstance(formula, str):
        return value_of(formula)
    if not isinstance(formula, Call):
        return formula
    if formula.name == "if":
        condition, then, otherwise = formula.arguments
        holds = value(condition, value_of)
        return math.nan if math.isnan(holds) else value(then if holds else otherwise, value_of)
    arguments = [value(one, value_of) for one in formula.arguments]
    function = _OPERATORS.get(formula.name) or _FUNCTIONS[formula.name]
    try:
        return math.nan if any(map(math.isnan, arguments)) else float(function(*arguments))
    except (ArithmeticError, ValueError):
        return math.nan


def text(formula: Formula, clock: str | None = None) -> str:
    """Every operation within another is in brackets, so nothing rests on precedence. `clock` stands for the time."""
    if isinstance(formula, Unusable):
        raise InputError(formula.why)
    if isinstance(formula, Undefined):
        raise InputError(
            f"A piecewise formula in {formula.where} has no `otherwise`, and none of its conditions holds in the end, "
            "so it is undefined from then on."
        )
    if isinstance(formula, Time):
        if clock is None:
            raise InputError(f"Forcing in time lasts: {formula.where} does not stop depending on time. {ADVICE}")
        return clock
    if isinstance(formula, str):
        return formula
    if not isinstance(formula, Call):
        return repr(formula).removesuffix(".0")
    if formula.name == "if" and isinstance(formula.arguments[2], Undefined):  # as is a division by zero
        condition, then, _ = formula.arguments
        return f"({_operand(then, clock)}/({_operand(condition, clock)} != 0))"
    if formula.name in _OPERATORS:
        sign = formula.name if formula.name in ("*", "/", "^") else f" {formula.name} "
        return sign.join(_operand(one, clock) for one in formula.arguments)
    return f"{formula.name}({', '.join(text(one, clock) for one in formula.arguments)})"


def _operand(formula: Formula, clock: str | None) -> str:
    written = text(formula, clock)
    is_operation = isinstance(formula, Call) and formula.name in _OPERATORS
    return f"({written})" if is_operation or written.startswith("-") else written
