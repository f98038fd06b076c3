"""The functions that equations may call, and rewrites that keep common formulas finite."""

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.codegen.cfunctions import expm1


class by_sign(sp.Function):
    """by_sign(x, above, zero, below) is one of the last three, by the sign of x. It is for formulas only."""


class Defined(sp.Function):
    """A function that the C library lacks: `formula` computes it, and `fdiff` gives its derivative."""

    @staticmethod
    def formula(*arguments: sp.Expr) -> sp.Expr:
        raise NotImplementedError


class logistic(Defined):
    """Written out, its derivative would be inf / inf far below the threshold."""

    @staticmethod
    def formula(*arguments: sp.Expr) -> sp.Expr:
        return 1 / (1 + sp.exp(-arguments[0]))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * logistic(-self.args[0])


class exprel(Defined):
    """(exp(x) - 1) / x, which is 1 at x = 0."""

    @staticmethod
    def formula(*arguments: sp.Expr) -> sp.Expr:
        (x,) = arguments
        return by_sign(x, expm1(x) / x, 1, expm1(x) / x)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * exprel_growth(self.args[0])


class xexpm1(Defined):
    """x / (exp(x) - 1), the form of Hodgkin-Huxley rates."""

    @staticmethod
    def formula(*arguments: sp.Expr) -> sp.Expr:
        (x,) = arguments
        return by_sign(x, x / expm1(x), 1, x / expm1(x))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -self * exprel_growth(self.args[0])


class exprel_growth(Defined):
    """The derivative of log(exprel(x))."""

    @staticmethod
    def formula(*arguments: sp.Expr) -> sp.Expr:
        (x,) = arguments
        # Below 0.02 the two large terms cancel, and the series is exact to rounding.
        series = sp.S.Half + x / 12 - x**3 / 720 + x**5 / 30240
        return by_sign(x**2 - 0.02**2, -1 / expm1(-x) - 1 / x, series, series)


class larger(Defined):
    """max(a, b), without SymPy's attempts to order its arguments."""

    @staticmethod
    def formula(*arguments: sp.Expr) -> sp.Expr:
        a, b = arguments
        return by_sign(a - b, a, a, b)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        a, b = self.args
        return step(a - b if argindex == 1 else b - a)


class step(Defined):
    """The derivative of max(x, 0)."""

    @staticmethod
    def formula(*arguments: sp.Expr) -> sp.Expr:
        return by_sign(arguments[0], 1, sp.S.Half, 0)


# SymPy and the C library both have these, under the same name.
_PLAIN = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc"

# name: (number of arguments, builder)
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, getattr(sp, name)) for name in _PLAIN.split()},
    **{f"arc{name}": (1, getattr(sp, f"a{name}")) for name in ("sin", "cos", "tan")},
    "pow": (2, sp.Pow),
    "ln": (1, sp.log),
    "log10": (1, lambda x: sp.log(x) / sp.log(10)),
    "log2": (1, lambda x: sp.log(x) / sp.log(2)),
    "log1p": (1, lambda x: sp.log(1 + x)),
    "expm1": (1, lambda x: x * exprel(x)),
    "cot": (1, sp.cot),
    "sec": (1, lambda x: 1 / sp.cos(x)),
    "csc": (1, lambda x: 1 / sp.sin(x)),
    "coth": (1, lambda x: 1 / sp.tanh(x)),
    "csch": (1, lambda x: 1 / sp.sinh(x)),
    "sech": (1, lambda x: 1 / sp.cosh(x)),
    "atan2": (2, sp.atan2),
    "logistic": (1, logistic),
    "exprel": (1, exprel),
    "abs": (1, lambda x: larger(x, -x)),
    "max": (2, larger),
    "min": (2, lambda a, b: -larger(-a, -b)),
}


def _exponential_sum(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """(a, b, g) if the expression is a + b exp(g) with numbers a and b."""
    a, rest = expression.as_coeff_Add()
    b, factor = rest.as_coeff_Mul()
    return (a, b, factor.args[0]) if a != 0 and isinstance(factor, sp.exp) else None


def _steady_power(power: sp.Pow) -> sp.Expr:
    form = _exponential_sum(power.base)
    if form is None or not power.exp.is_negative or form[0] <= 0 or form[1] <= 0:
        return power
    a, b, g = form
    return (logistic(-g - sp.log(b / a)) / a) ** -power.exp


def _cancel_zeros(product: sp.Mul) -> sp.Expr:
    """Turn c g / (exp(g) - 1) and its reciprocal into functions that are smooth at g = 0."""
    powers = [factor.as_base_exp() for factor in product.args]
    for k, (base, exponent) in enumerate(powers):
        form = _exponential_sum(base)
        if form is None or form[0] != -form[1] or exponent not in (1, -1) or sp.count_ops(form[2]) > 30:
            continue
        _, b, g = form
        for m, (other, other_exponent) in enumerate(powers):
            if other_exponent != -exponent or sp.count_ops(other) > 30 or not other.free_symbols:
                continue
            ratio = sp.cancel(g / other) if other.free_symbols <= g.free_symbols else g
            # The ratio has lost a symbol only if `other` was a factor of g.
            if other.free_symbols - ratio.free_symbols and g.free_symbols - ratio.free_symbols:
                smooth = exprel(g) if exponent == 1 else xexpm1(g)
                rest = [factor for n, factor in enumerate(product.args) if n not in (k, m)]
                return sp.Mul((b * ratio) ** exponent, smooth, *rest)
    return product


def regularised(expression: sp.Expr) -> sp.Expr:
    """The same function, in a form whose value and derivative neither overflow nor meet 0/0."""
    expression = expression.replace(lambda part: part.is_Mul, _cancel_zeros)
    return expression.replace(lambda part: part.is_Pow, _steady_power)
