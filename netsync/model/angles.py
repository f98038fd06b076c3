"""Which variables are angles: those that enter the equations only inside sin, cos and tan, and so only up to a turn."""

import functools
import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np
import sympy as sp

from ..common.checks import Array
from .tabulated import tabulated

MOST_TURNS = 12  # of one sine, in which the others must come round too
EXACT = 1e-9  # relative; 2*pi/24 is a whole share of 2*pi/12 only to rounding

_PERIODIC = (sp.sin, sp.cos, sp.tan, sp.cot, tabulated)


def frequencies(name: str, rates: tuple[sp.Expr, ...], parameters: Mapping[str, Array]) -> list[float] | None:
    """Each c for which the variable occurs as in sin(c x + ...). None if it also occurs in any other way."""
    if (factors := _factors(name, rates)) is None:
        return None
    found: list[float] = []
    for factor in factors:
        symbols = tuple(factor.free_symbols)
        if not all(symbol.name in parameters for symbol in symbols):
            return None
        choices = [np.unique(parameters[symbol.name][~np.isnan(parameters[symbol.name])]) for symbol in symbols]
        if any(len(values) > 1 for values in choices):
            return None
        value = complex(factor.xreplace({s: sp.Float(v[0]) for s, v in zip(symbols, choices, strict=True)}))
        if value.imag or not math.isfinite(value.real):
            return None
        found.append(abs(value.real))
    return [value for value in found if value]


@functools.cache
def _uses(rates: tuple[sp.Expr, ...]) -> dict[sp.Symbol, list[sp.Expr]]:
    """The rates in which each symbol occurs, so that a large model is not searched whole for each of its variables."""
    uses: dict[sp.Symbol, list[sp.Expr]] = {}
    for rate in rates:
        for symbol in rate.free_symbols:
            uses.setdefault(symbol, []).append(rate)
    return uses


@functools.cache
def _factors(name: str, rates: tuple[sp.Expr, ...]) -> frozenset[sp.Expr] | None:
    symbols, factors = [sp.Symbol(one) for one in (name, f"{name}_i", f"{name}_j")], set()
    uses = _uses(rates)
    waiting = [rate for symbol in symbols for rate in uses.get(symbol, ())]
    seen = set()
    while waiting:
        if (node := waiting.pop()) in symbols:
            return None
        if node in seen:
            continue
        seen.add(node)
        if not isinstance(node, _PERIODIC):
            waiting += node.args
            continue
        for term in sp.Add.make_args(sp.expand_mul(node.args[0])):
            factor, rest = term.as_independent(*symbols, as_Add=False)
            if rest in symbols:
                factors.add(factor)
            else:
                waiting.append(term)
    return frozenset(factors)


def repeats_after(turn: float, found: Iterable[float]) -> bool:
    return all(math.isclose(turns := c * turn / (2 * math.pi), round(turns), rel_tol=EXACT) for c in found)


def common_turn(found: list[float]) -> float | None:
    """2 pi if that will do, or else the least turn after which every sine repeats; None if there is none."""
    if not found:
        return None
    if repeats_after(2 * math.pi, found):
        return 2 * math.pi
    ratios = [Fraction(c / min(found)).limit_denominator(MOST_TURNS) for c in found]
    turn = 2 * math.pi / min(found) * math.lcm(*(ratio.denominator for ratio in ratios))
    return turn if repeats_after(turn, found) else None
