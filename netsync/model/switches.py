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


def guards(expressions: Iterable[sp.Expr], moving: Iterable[sp.Symbol]) -> tuple[sp.Expr, ...]:
    """Those that depend on a symbol that moves.

    A kink within a guard counts too, or a step could pass both sides of a narrow abs(x - a) < width.
    """
    symbols, found = set(moving), {one.args[0] for one in sp.Tuple(*expressions).atoms(switch)}
    found |= {kink.args[0] - kink.args[1] for kink in sp.Tuple(*found).atoms(larger)}
    return tuple(sorted((guard for guard in found if guard.free_symbols & symbols), key=sp.default_sort_key))


def equal(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return vanishes(a - b)


def truth(value: sp.Expr) -> sp.Expr:
    """1 where the value is not zero. A comparison is that already."""
    return value if _is_truth(value) else 1 - equal(value, sp.S.Zero)


def _is_truth(value: sp.Expr) -> bool:
    if value.is_Mul:
        return all(map(_is_truth, value.args))
    if value.is_Add:
        return len(value.args) == 2 and value.args[0] == 1 and _is_truth(-value.args[1])
    return isinstance(value, switch | vanishes) or value in (0, 1)


COMPARISONS: dict[str, Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    ">=": lambda a, b: switch(a - b),
    "<=": lambda a, b: switch(b - a),
    ">": lambda a, b: 1 - switch(b - a),
    "<": lambda a, b: 1 - switch(a - b),
    "==": equal,
    "!=": lambda a, b: 1 - equal(a, b),
}

# name: (number of arguments, builder)
SWITCHES: dict[str, tuple[int, Callable[..., sp.Expr]]] = {
    "heav": (1, switch),
    "heaviside": (1, switch),
    "sign": (1, lambda x: switch(x) - switch(-x)),
    "if": (3, lambda condition, a, b: choice(truth(condition), a, b)),
    "and": (2, lambda a, b: truth(a) * truth(b)),
    "or": (2, lambda a, b: 1 - (1 - truth(a)) * (1 - truth(b))),
    "not": (1, lambda a: 1 - truth(a)),
    # These jump without end, so they are for parameters only.
    "floor": (1, sp.floor),
    "ceil": (1, lambda x: -sp.floor(-x)),
    "mod": (2, lambda a, b: a - b * sp.floor(a / b)),
}
