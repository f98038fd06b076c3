"""What one element does to another: g_ij and H_ij in the paper, without the weight."""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from ..errors import InputError
from .checks import Frozen
from .expressions import checked_names, named_numbers, parse
from .summary import Summarised

MAX_TERMS = 12  # a link with more separable terms than this is cheaper, and rounds better, edge by edge

Terms = dict[sp.Expr, sp.Expr]  # {factor in the sender j: factor in the receiver i}


class Link(Summarised):
    """The terms that a sender j adds to the equations of a receiver i, for a weight of one.

    Parameters
    ----------
    equations : {variable of the receiver: text}
        `v_i` is the receiver's variable or parameter `v`, and `v_j` is the sender's.
    parameters : {name: number}, optional
    definitions : {name: text}, optional
        Named intermediate expressions.
    """

    equations: Mapping[str, str]
    parameters: Mapping[str, float]
    definitions: Mapping[str, str]
    _rates: tuple[sp.Expr, ...]
    _uses: dict[str, tuple[str, ...]]  # {"i": the receiver's names, "j": the sender's}

    def __init__(
        self,
        equations: Mapping[str, str],
        *,
        parameters: Mapping[str, float] | None = None,
        definitions: Mapping[str, str] | None = None,
    ) -> None:
        equations = checked_names(equations, "link's equations")
        definitions = checked_names(definitions, "link's definitions")
        values = named_numbers(parameters, "link's parameters")
        if not equations:
            raise InputError('A link needs at least one equation, such as {"v": "v_j - v_i"}.')
        text = " ".join(map(str, [*equations.values(), *definitions.values()]))
        # Which names exist is known only in a network, so every name with an end passes here.
        ends = {word for word in re.findall(r"\w+", text) if word[1:].endswith(("_i", "_j"))}
        ends |= {f"{variable}_{end}" for variable in equations for end in "ij"}
        rates = parse(equations, (ends - set(definitions)) | set(values), definitions)
        used = sorted({symbol.name for rate in rates for symbol in rate.free_symbols} - set(values))
        vars(self).update(
            equations=Frozen(equations),
            parameters=values,
            definitions=Frozen(definitions),
            _rates=rates,
            _uses={end: tuple(name[:-2] for name in used if name[-1] == end) for end in "ij"},
        )

    def _symbols(self, end: str) -> tuple[sp.Symbol, ...]:
        return tuple(sp.Symbol(f"{name}_{end}") for name in self._uses[end])

    def _separated(self) -> "Separated | None":
        return _separate(self._rates, self._symbols("i"), self._symbols("j"))

    def _key(self) -> tuple[object, ...]:
        return tuple(self.equations), self._rates, self.parameters

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Link) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __str__(self) -> str:
        return "; ".join(f"{name}: {text}" for name, text in self.equations.items())

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        rows = [(f"added to d{name}_i/dt", str(text)) for name, text in self.equations.items()]
        rows += [(name, str(text)) for name, text in {**self.definitions, **self.parameters}.items()]
        return "Link from j to i", rows


@functools.cache
def diffusive(variable: str, *more: str) -> Link:
    """The link `x_j - x_i` in each of the named variables."""
    return Link({name: f"{name}_j - {name}_i" for name in (variable, *more)})


class Separated(NamedTuple):
    """The link's m-th equation is the sum over k of receiver[k][m] * sender[k]."""

    sender: tuple[sp.Expr, ...]
    receiver: tuple[tuple[sp.Expr, ...], ...]


@functools.cache
def _separate(
    rates: tuple[sp.Expr, ...], receiver: tuple[sp.Symbol, ...], sender: tuple[sp.Symbol, ...]
) -> Separated | None:
    def times(left: Terms, right: Terms) -> Terms:
        return plus(*({b * d: a * c} for b, a in left.items() for d, c in right.items()))

    def plus(*parts: Terms) -> Terms:
        total: Terms = {}
        for part in parts:
            for b, a in part.items():
                total[b] = total.get(b, 0) + a
        if len(total) > MAX_TERMS:
            raise OverflowError
        return total

    def split(expression: sp.Expr) -> Terms:
        if not expression.has(*sender):
            return {sp.S.One: expression}
        if not expression.has(*receiver):
            constant, rest = expression.as_coeff_Mul()
            return {rest: constant}
        if expression.is_Add:
            return plus(*map(split, expression.args))
        if expression.is_Mul:
            return functools.reduce(times, map(split, expression.args))
        if expression.is_Pow and expression.exp in (2, 3):
            return functools.reduce(times, [split(expression.base)] * int(expression.exp))
        if isinstance(expression, sp.sin | sp.cos):
            x, y = sp.expand_mul(expression.args[0]).as_independent(*sender, as_Add=True)
            if not y.has(*receiver):
                # Both functions obey f(x + y) = f(x) cos y + f(x + pi/2) sin y.
                return {sp.cos(y): expression.func(x), sp.sin(y): expression.func(x + sp.pi / 2)}
        raise OverflowError

    try:
        parts = [split(rate) for rate in rates]
        factors = tuple(plus(*parts))
    except OverflowError:
        return None
    return Separated(factors, tuple(tuple(part.get(b, sp.S.Zero) for part in parts) for b in factors))
