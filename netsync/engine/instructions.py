"""SymPy expressions as LLVM instructions, on one double or on a vector of them.

They are emitted from the parsed tree, so no text of a user's reaches a compiler.
"""

import functools
from collections.abc import Callable, Mapping

import sympy as sp

from ..model.functions import Defined, by_sign
from ..model.switches import quotient
from ..model.tabulated import tabulated
from .arithmetic import Arithmetic, Value
from .exponentials import IN_LANES
from .tables import looked_up


class Emitter:
    """`emit(expression)` in terms of the given values. A part that occurs twice is computed once."""

    def __init__(self, arithmetic: Arithmetic, values: Mapping[sp.Expr, Value]) -> None:
        self.arithmetic, self._known = arithmetic, dict(values)

    def __call__(self, node: sp.Expr) -> Value:
        if node not in self._known:
            self._known[node] = self._emit(node)
        return self._known[node]

    def _emit(self, node: sp.Expr) -> Value:
        arithmetic = self.arithmetic
        if node.is_Atom:
            return arithmetic.constant(float(node))
        if node.is_Pow:
            return self._power(node.base, node.exp)
        if isinstance(node, tabulated):
            return looked_up(arithmetic, node.args[1], self(node.args[0]))
        parts = [self(argument) for argument in node.args]
        if node.is_Add:
            return arithmetic.add(*parts)
        if node.is_Mul:
            return arithmetic.multiply(*parts)
        if isinstance(node, by_sign):
            return self._by_sign(*parts)
        if isinstance(node, quotient):
            return arithmetic.builder.fdiv(*parts)
        if isinstance(node, Defined):
            symbols, formula = _formula(node.formula, len(parts))
            return Emitter(arithmetic, dict(zip(symbols, parts, strict=True)))(formula)
        if isinstance(node, sp.cot):  # which the C library lacks
            return arithmetic.builder.fdiv(arithmetic.constant(1.0), arithmetic.library("tan", parts))
        name = type(node).__name__
        if arithmetic.lanes > 1 and name in IN_LANES:
            return IN_LANES[name](arithmetic, *parts)
        return arithmetic.library(name, parts)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Value:
        arithmetic = self.arithmetic
        if exponent.is_Number and exponent < 0:
            return arithmetic.builder.fdiv(arithmetic.constant(1.0), self(sp.Pow(base, -exponent, evaluate=False)))
        if exponent.is_Integer:
            return self._whole_power(self(base), int(exponent))
        if exponent.is_Number and float(exponent) == 0.5:
            return arithmetic.intrinsic("sqrt", self(base))
        return arithmetic.library("pow", [self(base), self(exponent)])

    def _whole_power(self, base: Value, exponent: int) -> Value:
        if exponent == 1:
            return base
        half = self._whole_power(base, exponent // 2)
        square = self.arithmetic.multiply(half, half)
        return self.arithmetic.multiply(square, base) if exponent % 2 else square

    def _by_sign(self, test: Value, above: Value, zero: Value, below: Value) -> Value:
        builder, result = self.arithmetic.builder, test  # which stays only if it is NaN
        for comparison, value in ((">", above), ("==", zero), ("<", below)):
            result = builder.select(
                builder.fcmp_ordered(comparison, test, self.arithmetic.constant(0.0)), value, result
            )
        return result


@functools.cache
def _formula(formula: Callable[..., sp.Expr], count: int) -> tuple[tuple[sp.Symbol, ...], sp.Expr]:
    symbols = sp.symbols(f"x:{count}")
    return symbols, formula(*symbols)
