"""SymPy expressions as equation text. A symbol stands for its name, whatever its assumptions."""

import functools
from collections.abc import Collection, Mapping
from typing import Any

import sympy as sp
from sympy.codegen import cfunctions
from sympy.core.function import AppliedUndef

from ...errors import InputError
from ..expressions import is_name, is_parsed
from ..functions import FUNCTIONS
from .formulas import Formula, call, constant, heaviside, whole_text, written

TIME = "t"
EXACT = 2**53  # whole numbers below this pass through the parser's doubles unchanged

_CALLS = {
    **{getattr(sp, name): name for name in FUNCTIONS if isinstance(getattr(sp, name, None), sp.FunctionClass)},
    **{getattr(cfunctions, name): name for name in ("expm1", "log1p", "log2", "log10")},
    sp.log: "log",
    sp.Abs: "abs",
    sp.sign: "sign",
    sp.floor: "floor",
    sp.ceiling: "ceil",
    sp.Mod: "mod",
    sp.Not: "not",
    sp.ITE: "if",
}
_OF_MANY = {sp.Max: "max", sp.Min: "min", sp.And: "and", sp.Or: "or"}


def by_name(given: Any) -> Any:
    """A mapping with its keys x, x(t) and x(t).diff(t) as "x". All else is left for the usual checks."""
    if not isinstance(given, Mapping):
        return given
    named = {}
    for key, value in given.items():
        if (name := _name_of(key)) in named:
            raise InputError(f"{name!r} is given twice.")
        named[name] = value
    return named


def _name_of(key: Any) -> Any:
    if isinstance(key, sp.Derivative) and [symbol.name for symbol in key.variables] == [TIME]:
        key = key.expr
    if isinstance(key, AppliedUndef) and list(map(str, key.args)) == [TIME]:
        return key.name
    return key.name if isinstance(key, sp.Symbol) else key


def as_text(
    equations: Mapping[str, Any], definitions: Mapping[str, Any], names: Collection[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The equations and definitions, with text in place of SymPy. Shared parts become further definitions."""
    tables = (dict(equations), dict(definitions))
    taken = {*names, *equations, *definitions}
    formulas = {}
    for k, table in enumerate(tables):
        for name, given in table.items():
            if isinstance(given, sp.Equality):
                raise InputError(f"For {name}, give only the right-hand side, not an Eq.")
            if isinstance(given, sp.Basic) and not is_parsed(given):
                formulas[k, name] = _Translation(f"the expression for {name}", taken).of(given)
    texts, shared = written(formulas, taken)
    for (k, name), text in texts.items():
        tables[k][name] = text
    return tables[0], tables[1] | shared


def resets_as_text(given: Any, names: Collection[str]) -> Any:
    """What does not have the form of resets is left for the usual checks."""
    if not isinstance(given, Mapping) or not all(isinstance(changes, Mapping) for changes in given.values()):
        return given

    def text(one: Any) -> Any:
        if not isinstance(one, sp.Basic) or is_parsed(one):
            return one
        return whole_text(_Translation("a reset", names).of(one))

    resets = {}
    for condition, changes in given.items():
        if (key := text(condition)) in resets:
            raise InputError(f"The condition {key!r} is given twice.")
        resets[key] = {name: text(value) for name, value in by_name(changes).items()}
    return resets


class _Translation:
    def __init__(self, where: str, names: Collection[str]) -> None:
        self.where = where
        self.names = names
        self.of = functools.cache(self._formula)

    def _refusal(self, why: str) -> InputError:
        return InputError(f"In {self.where}: {why}")

    def _formula(self, given: Any) -> Formula:
        if isinstance(given, sp.Symbol):
            return self._name(given.name)
        if isinstance(given, AppliedUndef):
            return self._function_of_time(given)
        if given is sp.true or given is sp.false:
            return constant(float(bool(given)))
        if given.is_Atom:
            return self._number(given)
        if given.is_Add:
            return self._chain("+", given.args)
        if given.is_Mul or given.is_Pow:
            return self._product(given)
        if given.is_Relational:
            return call(given.rel_op, *map(self.of, given.args))
        if isinstance(given, sp.Piecewise):
            return self._piecewise(given)
        if isinstance(given, sp.Heaviside):
            return heaviside(*map(self.of, given.args))
        if given.func in _OF_MANY:
            return self._chain(_OF_MANY[given.func], given.args)
        if given.func in _CALLS:
            return call(_CALLS[given.func], *map(self.of, given.args))
        known = ", ".join(sorted(function.__name__ for function in [*_CALLS, *_OF_MANY, sp.Piecewise, sp.Heaviside]))
        raise self._refusal(f"SymPy's {type(given).__name__} is not supported. Write it in terms of {known}.")

    def _name(self, name: str) -> Formula:
        if not is_name(name):  # as text, Symbol("a-b") would be a difference
            raise self._refusal(f"{name!r} is not a name: use letters, digits and underscores.")
        return Formula(name)

    def _number(self, given: Any) -> Formula:
        # sympify reads a user's E or I as its own constant.
        if str(given) in self.names:
            raise self._refusal(f"{given} is SymPy's constant, not your {given}. Write Symbol('{given}'), or a number.")
        if not given.is_number or not given.is_real:
            raise self._refusal(f"{given} is not a finite real number.")
        if given.is_Rational and given.q > 1 and max(abs(given.p), given.q) < EXACT:
            return call("/", constant(given.p), constant(given.q))
        return constant(float(given))

    def _function_of_time(self, given: Any) -> Formula:
        """x(t) is x, and x(t - tau) is a delay."""
        times = [symbol for symbol in given.free_symbols if symbol.name == TIME]
        lag = times[0] - given.args[0] if len(times) == len(given.args) == 1 else None
        if lag is None or lag.has(*times):
            raise self._refusal(
                f"The function {given.name} in {given} is not defined. Write it out. Only a variable may be "
                f"written as a function, x({TIME}) or x({TIME} - tau), with a symbol named {TIME}."
            )
        return self._name(given.name) if lag == 0 else call("delay", self._name(given.name), self.of(lag))

    def _chain(self, head: str, parts: Collection[Any]) -> Formula:
        return functools.reduce(functools.partial(call, head), map(self.of, parts))

    def _product(self, given: Any) -> Formula:
        factors = sp.Mul.make_args(given)
        if factors[0] == -1:
            return call("-", self.of(sp.Mul(*factors[1:], evaluate=False)))
        below = [one for one in factors if one.is_Pow and one.exp.is_Number and one.exp < 0]
        if below:
            above = [one for one in factors if one not in below] or [sp.S.One]
            inverses = [one.base if one.exp == -1 else sp.Pow(one.base, -one.exp, evaluate=False) for one in below]
            return call("/", self._chain("*", above), self._chain("*", inverses))
        if given.is_Mul:
            return self._chain("*", factors)
        return call("sqrt", self.of(given.base)) if given.exp is sp.S.Half else self._chain("^", given.args)

    def _piecewise(self, given: Any) -> Formula:
        *pieces, (otherwise, last_condition) = given.args
        if last_condition is not sp.true:
            raise self._refusal("A Piecewise needs a value everywhere: end it with (value, True).")
        formula = self.of(otherwise)
        for value, condition in reversed(pieces):
            formula = call("if", self.of(condition), self.of(value), formula)
        return formula
