"""A variable's value a fixed time ago, as in delay(x, tau)."""

from collections.abc import Collection

import sympy as sp

from ..errors import InputError


class delayed(sp.Function):
    """delayed(x, tau). In an element's rates, x is one variable, and tau depends on parameters alone."""

    @classmethod
    def eval(cls, value: sp.Expr, lag: sp.Expr) -> sp.Expr | None:
        return value if lag.is_zero or value.is_Number else None


def with_plain_delays(rate: sp.Expr, variables: Collection[str]) -> sp.Expr:
    """The delay of a formula is that formula of delayed variables, and delays within delays add up."""
    moving = set(map(sp.Symbol, variables))

    def distributed(value: sp.Expr, lag: sp.Expr) -> sp.Expr:
        if used := sorted(map(str, lag.free_symbols & moving)):
            raise InputError(f"A delay must be constant, and one depends on the variable {used[0]}.")
        if lag.is_Number and lag < 0:
            raise InputError(f"A delay cannot be negative, and one is {float(lag):g}.")
        earlier = {one: delayed(one.args[0], one.args[1] + lag) for one in value.atoms(delayed)}
        return value.xreplace(earlier | {variable: delayed(variable, lag) for variable in moving})

    return rate.replace(delayed, distributed) if rate.has(delayed) else rate
