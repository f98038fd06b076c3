"""A function for solve_ivp as equation text, and the check that the two agree."""

import inspect
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import sympy as sp

from ...common.checks import Array, counted, listing
from ...errors import InputError
from ..hints import TIME
from ..numerical import values_of
from .copies import traceable
from .formulas import Formula, within, written
from .traced import CLOCK, Traced, Untraceable, formula_of, wrapped

SPREADS = np.repeat([0.01, 0.3, 1.0, 3.0], 6)  # of the states that are checked, relative to the initial one
AGREEMENT = 1e-8  # of a rate's size; the two differ only by rounding, which cancellation can magnify
ROUNDING = 1e-13  # of the largest rate, for a rate that is zero only because others cancel

_LIBRARIES = tuple(str(Path(file).parent) for file in (__file__, np.__file__, scipy.__file__))


class Function:
    """f(t, y, *parameters), with the names of its variables and parameters."""

    def __init__(self, f: Callable[..., Any], initial: Mapping[str, float], parameters: Mapping[str, float]) -> None:
        if not callable(f):
            raise InputError(f"Give a function f(t, y, ...), as for solve_ivp, not a {type(f).__name__}.")
        if not initial:
            raise InputError('Name the variables in the order of y, with their values: initial={"x": 1, "y": 0}.')
        self.f = f
        self.initial = initial
        self.parameters = parameters
        self.by_name = _takes_names(f, list(parameters))

    def text(self) -> tuple[dict[str, str], dict[str, str]]:
        """The equations, and the definitions that they use."""
        y = wrapped(np.array([Traced(Formula(name)) for name in self.initial]))
        parameters = [Traced(Formula(name)) for name in self.parameters]
        try:
            rates = list(map(formula_of, self._rates(traceable(self.f), Traced(CLOCK), y, parameters)))
        except Untraceable as refusal:
            raise InputError(f"The function cannot be traced{_place(refusal)}. {refusal}") from None
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The function failed{_place(error)}, with {type(error).__name__}: {error}. It is called as for "
                f"solve_ivp, with {counted(len(y), 'variable')} in y, but on formulas in place of numbers. So it can "
                "use arithmetic, NumPy's elementwise functions and dense matrices, but no compiled code."
            ) from error
        for name, rate in zip(self.initial, rates, strict=True):
            if CLOCK in within([rate]):
                raise InputError(f"The rate of {name} depends on t, the function's first argument. {TIME}")
        return written(dict(zip(self.initial, rates, strict=True)), [*self.initial, *self.parameters])

    def require_agreement(self, rates: Sequence[sp.Expr]) -> None:
        """Compare parsed rates with the function itself, at several times, states and values of the parameters."""
        times, states, parameters = self._samples()
        expected = np.array([self._numbers(*one) for one in zip(times, states, parameters, strict=True)])
        symbols = map(sp.Symbol, [*self.initial, *self.parameters])
        given = dict(zip(symbols, [*states.T, *parameters.T], strict=True))
        largest = np.where(np.isfinite(expected), abs(expected), 0).max(axis=1)
        for name, rate, wanted in zip(self.initial, rates, expected.T, strict=True):
            has_value = np.isfinite(wanted)
            if not has_value.any():
                raise InputError(f"The function gives no finite rate of {name} near `initial`. Give another start.")
            found = values_of(rate, given)
            allowed = AGREEMENT * (abs(wanted) + np.median(abs(wanted[has_value]))) + ROUNDING * largest
            with np.errstate(invalid="ignore"):
                differs = has_value & ~(abs(found - wanted) <= allowed)
            if differs.any():
                k = np.argmax(differs)
                state = listing(f"{one} = {value:.6g}" for one, value in zip(self.initial, states[k], strict=True))
                raise InputError(
                    f"At {state}, the function gives {wanted[k]:.10g} for the rate of {name}, but its traced equation "
                    f"gives {found[k]:.10g}. The function must depend on the values of its arguments alone: no random "
                    "numbers, memory of earlier calls, tests of type, or arrays of integers for results."
                )

    def _samples(self) -> tuple[Array, Array, Array]:
        random = np.random.default_rng(0)
        count = len(SPREADS)
        start = np.array(list(self.initial.values()))
        steps = SPREADS[:, None] * random.uniform(-1, 1, (count, len(start)))
        states = start + np.where(start == 0, 1, abs(start)) * steps
        # Every other sample keeps the parameters and the signs, outside which the function may have no value.
        states[::2] = np.copysign(states[::2], start)
        parameters = np.tile(np.array(list(self.parameters.values())), (count, 1))
        parameters[1::2] *= random.uniform(0.9, 1.1, parameters[1::2].shape)
        return np.geomspace(1e-2, 1e4, count), states, parameters

    def _numbers(self, t: float, state: Array, parameters: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                return self._rates(self.f, t, state.copy(), list(parameters)).astype(float)
        except (ArithmeticError, ValueError):  # outside its domain
            return np.full(len(state), np.nan)

    def _rates(self, f: Callable[..., Any], t: Any, y: Array, values: list[Any]) -> Array:
        result = f(t, y, **dict(zip(self.parameters, values, strict=True))) if self.by_name else f(t, y, *values)
        rates = np.atleast_1d(np.array(result, dtype=object))
        if result is None or rates.shape != y.shape:
            returned = "nothing" if result is None else f"the shape {rates.shape}"
            raise InputError(f"The function must return a rate for each of {listing(self.initial)}, not {returned}.")
        return rates


def _takes_names(f: Callable[..., Any], names: list[str]) -> bool:
    """Whether the parameters are passed by name. Otherwise they go in their order."""
    try:
        signature = inspect.signature(f)
    except ValueError:  # a built-in function need not have one
        return False
    arguments = list(signature.parameters)
    if arguments[1:2] == ["t"]:
        raise InputError("The function takes (y, t), as for odeint. Give lambda t, y, *rest: f(y, t, *rest).")
    try:
        signature.bind("t", "y", **dict.fromkeys(names))
        return True
    except TypeError:
        pass
    try:
        bound = signature.bind("t", "y", *names).arguments
    except TypeError as error:
        raise InputError(
            f"The function takes {signature}, which does not fit t, y and the parameters ({listing(names) or 'none'}): "
            f"{error}. If it takes them as one tuple, give lambda t, y, *p: f(t, y, p)."
        ) from None
    if misplaced := [name for name in names if name in arguments[2:] and bound.get(name) not in (name, tuple(names))]:
        raise InputError(
            f"The function takes {signature}, and in the order given {misplaced[0]} would go to another argument. "
            "Give all the parameters the names that they have there."
        )
    return False


def _place(error: BaseException) -> str:
    """The last line of the user's own code that ran."""
    frames = [one for one in traceback.extract_tb(error.__traceback__) if not one.filename.startswith(_LIBRARIES)]
    if not frames:
        return ""
    return f" at line {frames[-1].lineno} of {frames[-1].name}" + (f", `{frames[-1].line}`" if frames[-1].line else "")
