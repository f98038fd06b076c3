"""Derivatives for compiling, and not for reading.

SymPy's own `diff` simplifies as it goes, which was most of a new model's first second. Here the chain rule only
builds the tree, and a part that occurs many times is visited once.
"""

import functools
from collections.abc import Iterable

import sympy as sp

from ..model.switches import choice

ZERO, ONE = sp.S.Zero, sp.S.One


@functools.cache
def parts(expressions: tuple[sp.Expr, ...]) -> frozenset[sp.Expr]:
    """Every distinct node of their trees."""
    found, waiting = set(), list(expressions)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += node.args
    return frozenset(found)


def total(terms: Iterable[sp.Expr]) -> sp.Expr:
    return sp.Add(*(term for term in terms if term is not ZERO), evaluate=False)


def product(*factors: sp.Expr) -> sp.Expr:
    if any(factor is ZERO for factor in factors):
        return ZERO
    return sp.Mul(*(factor for factor in factors if factor is not ONE), evaluate=False)


def derivative(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    return gradient(expression).get(symbol, ZERO)


@functools.lru_cache(maxsize=100_000)
def gradient(node: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """{symbol: the derivative by it}, for those that are not plainly zero."""
    if node.is_Symbol:
        return {node: ONE}
    if isinstance(node, choice):  # the branch that is not taken may have no value, so no product will do
        condition, a, b = node.args
        return {x: choice(condition, derivative(a, x), derivative(b, x)) for x in gradient(a) | gradient(b)}
    terms: dict[sp.Symbol, list[sp.Expr]] = {}
    for k, argument in enumerate(node.args):
        if (inner := gradient(argument)) and (outer := _partial(node, k)) is not ZERO:
            for symbol, slope in inner.items():
                terms.setdefault(symbol, []).append(product(outer, slope))
    return {symbol: total(found) for symbol, found in terms.items()}


def _partial(node: sp.Expr, k: int) -> sp.Expr:
    """By its k-th argument."""
    if node.is_Add:
        return ONE
    if node.is_Mul:
        return product(*node.args[:k], *node.args[k + 1 :])
    if node.is_Pow:
        base, exponent = node.args
        if k == 1:
            return product(node, sp.log(base, evaluate=False))
        # Not n x^n / x, which is 0/0 at zero.
        lower = exponent - 1
        return product(exponent, ONE if lower.is_Number and lower.is_zero else sp.Pow(base, lower, evaluate=False))
    if isinstance(node, sp.floor):  # of parameters only
        return ZERO
    return node.fdiff(k + 1)
