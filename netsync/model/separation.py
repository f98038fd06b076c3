"""Splitting a link into products a(receiver) b(sender). Its sum over the senders is then a matrix product."""

import functools
from typing import NamedTuple

import sympy as sp

MAX_TERMS = 12  # a link with more separable terms than this is cheaper, and rounds better, edge by edge

Terms = dict[sp.Expr, sp.Expr]  # {factor in the sender j: factor in the receiver i}


class _Inseparable(Exception):
    pass


class Separated(NamedTuple):
    """The link's m-th equation is the sum over k of receiver[k][m] * sender[k]."""

    sender: tuple[sp.Expr, ...]
    receiver: tuple[tuple[sp.Expr, ...], ...]


@functools.cache
def separate(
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
            raise _Inseparable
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
        raise _Inseparable

    try:
        parts = [split(rate) for rate in rates]
        factors = tuple(plus(*parts))
    except _Inseparable:
        return None
    return Separated(factors, tuple(tuple(part.get(b, sp.S.Zero) for part in parts) for b in factors))
