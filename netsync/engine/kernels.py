"""SymPy expressions to compiled loops over elements.

The source is printed from the parsed tree with names of our own, so no text of a user's reaches Python.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..model.checks import Array
from .cache import compiled

_HELPERS = {
    "logistic": "(x):\n    return 1.0 / (1.0 + math.exp(-x))",
    "exprel": "(x):\n    return math.expm1(x) / x if x != 0.0 else 1.0",
    "xexpm1": "(x):\n    return x / math.expm1(x) if x != 0.0 else 1.0",
    # Below 0.02 the two large terms cancel, and the series is exact to rounding.
    "exprel_growth": "(x):\n    if abs(x) < 0.02:\n        return 0.5 + x / 12 - x**3 / 720 + x**5 / 30240\n"
    "    return -1.0 / math.expm1(-x) - 1.0 / x",
    "larger": "(a, b):\n    return a if a > b or a != a else b",
    "step": "(x):\n    return 1.0 if x > 0.0 else 0.5 if x == 0.0 else 0.0",
}
_OPTIONS = 'error_model="numpy", fastmath={"contract"}'
_NUDGE = 1e-5  # relative step to either side of a 0/0, whose square is the error of the mean


class Kernel(NamedTuple):
    """`function(n, pointers)` adds each expression to its output; the pointers are inputs, then outputs."""

    address: int
    inputs: tuple[sp.Symbol, ...]


@functools.cache
def kernel(expressions: tuple[sp.Expr, ...]) -> Kernel:
    inputs = tuple(sorted(sp.Tuple(*expressions).free_symbols, key=str))
    return Kernel(compiled(_source(expressions, inputs)).loop.address, inputs)


def evaluate(expression: sp.Expr, values: Mapping[sp.Symbol, Array | float], shape: tuple[int, ...]) -> Array:
    """The expression at every point of `shape`, to which the values broadcast. The result may be a view."""
    from .program import runtime

    constant, rest = expression.as_coeff_Mul()
    if rest == 1 or rest.is_Symbol:
        value = values.get(rest, 1.0)
        return np.broadcast_to(value if constant == 1 else float(constant) * value, shape)
    address, inputs = kernel((expression,))
    arrays = [np.ascontiguousarray(np.broadcast_to(values[symbol], shape), float) for symbol in inputs]
    result = np.zeros(shape)
    runtime().call(address, result.size, np.array([a.ctypes.data for a in (*arrays, result)], np.int64))
    return result


def _source(expressions: tuple[sp.Expr, ...], inputs: tuple[sp.Symbol, ...]) -> str:
    renamed = {symbol: sp.Symbol(f"a{k}") for k, symbol in enumerate(inputs)}
    shared, results = sp.cse([expression.xreplace(renamed) for expression in expressions], order="none")
    count, outputs = len(inputs), range(len(results))
    body = [f"{name} = {_text(value)}" for name, value in shared]
    body += [f"r{m} = {_text(results[m])}" for m in outputs]
    lines = [f"a{k} = p{k}[i]" for k in range(count)] + body
    if any(power.exp.is_negative and power.free_symbols for power in sp.Tuple(*expressions).atoms(sp.Pow)):
        # Any 0/0 that was not rewritten, such as sin(x)/x at 0: take the mean of its two sides.
        nudges = [f"side * {_NUDGE * (1 + k / 7)!r} * (abs(p{k}[i]) + 0.1)" for k in range(count)]
        lines += [f"if math.isnan({' + '.join(f'r{m}' for m in outputs)}):"]
        lines += [f"    s{m} = 0.0" for m in outputs] + ["    for side in (-1.0, 1.0):"]
        lines += [f"        a{k} = p{k}[i] + {nudge}" for k, nudge in enumerate(nudges)]
        lines += [f"        {line}" for line in body] + [f"        s{m} += 0.5 * r{m}" for m in outputs]
        lines += [f"    r{m} = s{m}" for m in outputs]
    lines += [f"p{count + m}[i] += r{m}" for m in outputs]
    loop = "".join(f"        {line}\n" for line in lines)
    helpers = [f"@njit({_OPTIONS})\ndef {name}{text}\n" for name, text in _HELPERS.items() if f"{name}(" in loop]
    return (
        "import math\nfrom numba import cfunc, njit\n"
        + "".join(helpers)
        + f'@cfunc("void(int64, CPointer(CPointer(float64)))", cache=True, {_OPTIONS})\ndef loop(n, p):\n'
        + "".join(f"    p{k} = p[{k}]\n" for k in range(count + len(results)))
        + f"    for i in range(n):\n{loop}"
    )


def _text(node: sp.Expr) -> str:
    if node.is_Symbol:
        return str(node)
    if node.is_Atom:
        return f"({float(node)!r})"
    parts = [_text(argument) for argument in node.args]
    if node.is_Add or node.is_Mul:
        return "(" + (" + " if node.is_Add else " * ").join(parts) + ")"
    if node.is_Pow:
        if node.exp.is_Number and node.exp < 0:
            return f"(1.0 / {_text(node.base**-node.exp)})"
        if node.exp.is_Integer:
            return f"({parts[0]} ** {node.exp})"
        return f"math.sqrt({parts[0]})" if parts[1] == "(0.5)" else f"math.pow({parts[0]}, {parts[1]})"
    name = type(node).__name__
    if name == "cot":  # what SymPy makes of tan(x + pi/2)
        return f"(1.0 / math.tan({parts[0]}))"
    return f"{'' if name in _HELPERS else 'math.'}{name}({', '.join(parts)})"
