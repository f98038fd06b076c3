"""Right-hand sides that jump. Every jump is written with one step function, so that the engine can find it."""

from collections.abc import Callable, Iterable

import sympy as sp

from .functions import Defined, by_sign, larger


class switch(Defined):
    """1 where its argument, the guard, is zero or more, and 0 where that is negative."""

    @classmethod
    def eval(cls, guard: sp.Expr) -> sp.Expr | None:
        return sp.Integer(1 if guard >= 0 else 0) if guard.is_Number else None

    @staticmethod
    def formula(*arguments: sp.Expr) -> sp.Expr:
        return by_sign(arguments[0], 1, 1, 0)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class vanishes(Defined):
    """1 where its argument is zero. A motion passes that in no time, so there is no crossing to find."""

    @classmethod
    def eval(cls, value: sp.Expr) -> sp.Expr | None:
        return sp.Integer(1 if value.is_zero else 0) if value.is_Number else None

    @staticmethod
    def formula(*arguments: sp.Expr) -> sp.Expr:
        return by_sign(arguments[0], 0, 1, 0)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class choice(Defined):
    """choice(condition, a, b) is a where the condition is 1, and b where it is 0. The other need have no value."""

    @classmethod
    def eval(cls, condition: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        if condition.is_Number or a == b:
            return b if condition == 0 else a
        return None

    @staticmethod
    def formula(*arguments: sp.Expr) -> sp.Expr:
        condition, a, b = arguments
        return by_sign(condition, a, b, a)


class quotient(Defined):
    """a / b by one division. As a * (1 / b) it is rounded twice, and 49 / 49 is under 1, which a jump would show."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        a, b = self.args
        return 1 / b if argindex == 1 else -a / b**2


def _divided(expression: sp.Expr) -> sp.Expr:
    numerator, denominator = expression.as_numer_denom() if expression.is_Mul else (expression, sp.S.One)
    is_exact = all(abs(part.as_coeff_Mul()[0]) < 2**53 for part in (numerator, denominator))
    if denominator == 1 or not is_exact or not expression.free_symbols:
        return expression
    # The sign goes outside, so that a guard and its negative are computed alike.
    sign = -1 if numerator.could_extract_minus_sign() else 1
    return sign * quotient(sign * numerator, denominator)


def _at_least_zero(guard: sp.Expr) -> sp.Expr:
    return switch(sp.Add(*map(_divided, sp.Add.make_args(guard))))


def _floor(value: sp.Expr) -> sp.Expr:
    return sp.floor(_divided(sp.together(value)))


def guards(expressions: Iterable[sp.Expr], moving: Iterable[sp.Symbol]) -> tuple[sp.Expr, ...]:
    """Those that depend on a symbol that moves.

    A kink within a guard counts too, or a step could pass both sides of a narrow abs(x - a) < width.
    """
    symbols, found = set(moving), {one.args[0] for one in sp.Tuple(*expressions).atoms(switch)}
    found |= {kink.args[0] - kink.args[1] for kink in sp.Tuple(*found).atoms(larger)}
    return tuple(sorted((guard for guard in found if guard.free_symbols & symbols), key=sp.default_sort_key))


def equal(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return vanishes(sp.Add(*map(_divided, sp.Add.make_args(a - b))))


def truth(value: sp.Expr) -> sp.Expr:
    """1 where the value is not zero. A comparison is that already."""
    return value if is_truth(value) else 1 - equal(value, sp.S.Zero)


def is_truth(value: sp.Expr) -> bool:
    """Whether it is 1 or 0 by its form."""
    if value.is_Mul:
        return all(map(is_truth, value.args))
    if value.is_Add:
        return len(value.args) == 2 and value.args[0] == 1 and is_truth(-value.args[1])
    return isinstance(value, switch | vanishes) or value in (0, 1)


COMPARISONS: dict[str, Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    ">=": lambda a, b: _at_least_zero(a - b),
    "<=": lambda a, b: _at_least_zero(b - a),
    ">": lambda a, b: 1 - _at_least_zero(b - a),
    "<": lambda a, b: 1 - _at_least_zero(a - b),
    "==": equal,
    "!=": lambda a, b: 1 - equal(a, b),
}

# name: (number of arguments, builder)
SWITCHES: dict[str, tuple[int, Callable[..., sp.Expr]]] = {
    "heav": (1, _at_least_zero),
    "heaviside": (1, _at_least_zero),
    "sign": (1, lambda x: _at_least_zero(x) - _at_least_zero(-x)),
    "if": (3, lambda condition, a, b: choice(truth(condition), a, b)),
    "and": (2, lambda a, b: truth(a) * truth(b)),
    "or": (2, lambda a, b: 1 - (1 - truth(a)) * (1 - truth(b))),
    "not": (1, lambda a: 1 - truth(a)),
    # These jump without end, so they are for parameters only.
    "floor": (1, _floor),
    "ceil": (1, lambda x: -_floor(-x)),
    "mod": (2, lambda a, b: a - b * _floor(a / b)),
}
