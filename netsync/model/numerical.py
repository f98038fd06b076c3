"""An expression's values by NumPy, for the few uses that come before anything is compiled."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from ..common.checks import Array
from .functions import Defined, by_sign
from .switches import quotient

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: functools.reduce(np.add, terms),
    "Mul": lambda *factors: functools.reduce(np.multiply, factors),
    "Pow": np.power,
    "cot": lambda x: 1 / np.tan(x),
    "erf": special.erf,
    "erfc": special.erfc,
    quotient.__name__: np.divide,
    by_sign.__name__: lambda x, above, zero, below: np.select([x > 0, x == 0, x < 0], [above, zero, below], np.nan),
}


def values_of(expression: sp.Expr, given: Mapping[sp.Symbol, Array | float]) -> Array:
    """In the shape to which the given values broadcast. It is NaN where the arithmetic fails."""
    known: dict[sp.Expr, Any] = dict(given)

    def value(node: sp.Expr) -> Any:
        if node not in known:
            known[node] = np.float64(node) if node.is_Atom else _applied(node, list(map(value, node.args)))
        return known[node]

    with np.errstate(all="ignore"):
        return np.broadcast_to(value(expression), np.broadcast_shapes(*map(np.shape, given.values())))


def _applied(node: sp.Expr, arguments: list[Any]) -> Any:
    name = type(node).__name__
    if name in _OPERATIONS:
        return _OPERATIONS[name](*arguments)
    if isinstance(node, Defined):
        symbols = sp.symbols(f"x:{len(arguments)}")
        return values_of(node.formula(*symbols), dict(zip(symbols, arguments, strict=True)))
    return getattr(np, f"arc{name[1:]}" if name.startswith("a") else name)(*arguments)
