"""Numbers and arrays that NumPy can compute with, and that record the formula in place of a value."""

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ...common.checks import Array
from ..functions import FUNCTIONS
from ..hints import TIME
from ..switches import COMPARISONS
from .formulas import Formula, call, constant, heaviside, within

FLOATS = (None, float, np.float64, "float", "float64", "d")  # the ways to ask for an array of doubles

CLOCK = Formula("the time")  # no variable can have this name

BRANCH = (
    "It branches on a variable or a parameter. In place of `if`, write np.where(condition, a, b); in place of max and "
    "min, np.maximum and np.minimum; in place of `and` and `or`, & and |. "
    'A jump of the state is a reset: resets={"v >= 30": {"v": "c"}}.'
)
PLAIN_NUMBER = (
    "It needs a plain number where there is a formula. Write np.exp for math.exp, and so on, and leave out float() and "
    "int(). Make an array for results inside the function, as dydt = np.zeros_like(y), or return a list."
)
COUNT = "A size or an index cannot be a variable or a parameter. Fix it beforehand, as with functools.partial."
MASK = "It selects entries by a condition on the state. Write np.where(condition, a, b)."
SUM_OF_CONDITIONS = "NumPy takes the sum of two comparisons as `or`. Write a | b for that, or 1.0*a + 1.0*b to count."


class Untraceable(BaseException):
    """Not an Exception, or a `try` in the user's function could catch it and take another branch."""


def _refusing(why: str) -> Callable[..., NoReturn]:
    def refuse(value: "Traced", *_: Any) -> NoReturn:
        raise Untraceable(f"It depends on t. {TIME}" if CLOCK in within([value.formula]) else why)

    return refuse


def formula_of(value: Any) -> Formula:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Traced):
        return value.formula
    if not isinstance(value, numbers.Real | np.bool_) or not math.isfinite(value):
        raise Untraceable(f"It computes with {value!r}, which is not a finite real number.")
    return constant(float(value))


def applied(head: str, *arguments: Any) -> "Traced":
    return Traced(call(head, *map(formula_of, arguments)), is_condition=head in (*COMPARISONS, "and", "or", "not"))


def _is(value: Any, number: float) -> bool:
    return not isinstance(value, Traced) and value == number


def _is_condition(value: Any) -> bool:
    return value.is_condition if isinstance(value, Traced) else isinstance(value, bool | np.bool_)


def as_number(value: Any) -> Any:
    return Traced(value.formula) if isinstance(value, Traced) else float(value)


def _total(a: Any, b: Any) -> Any:
    if _is(a, 0) or _is(b, 0):
        return as_number(b if _is(a, 0) else a)
    return applied("+", a, b)


def _add(a: Any, b: Any) -> Any:
    if _is_condition(a) and _is_condition(b):
        raise Untraceable(SUM_OF_CONDITIONS)
    return _total(a, b)


def _multiply(a: Any, b: Any) -> Any:
    """The zeros and ones of a matrix leave no trace in the text."""
    if _is_condition(a) and _is_condition(b):
        return applied("and", a, b)
    if _is(a, 0) or _is(b, 0):
        return 0.0
    if _is(a, 1) or _is(b, 1):
        return as_number(b if _is(a, 1) else a)
    return applied("*", a, b)


def _extreme(head: str, no_bound: float, a: Any, b: Any) -> Any:
    if _is(a, no_bound) or _is(b, no_bound):
        return b if _is(a, no_bound) else a
    return Traced(applied(head, a, b).formula, is_condition=_is_condition(a) and _is_condition(b))


def _bitwise(head: str, *arguments: Any) -> Any:
    if not all(map(_is_condition, arguments)):
        raise Untraceable("&, | and ~ are for comparisons, each in its own brackets: (x > 0) & (y > 0).")
    return applied(head, *arguments)


def _choose(condition: Any, a: Any, b: Any) -> Any:
    if not isinstance(condition, Traced):
        return a if condition else b
    return Traced(applied("if", condition, a, b).formula, is_condition=_is_condition(a) and _is_condition(b))


_RENAMED = (
    "subtract:- negative:- divide:/ power:^ float_power:^ remainder:mod absolute:abs fabs:abs sign:sign floor:floor "
    "ceil:ceil arctan2:atan2 arcsinh:asinh arccosh:acosh arctanh:atanh expit:logistic logical_and:and logical_or:or "
    "logical_not:not less:< less_equal:<= greater:> greater_equal:>= equal:== not_equal:!="
)
_HEADS = {name: name for name in FUNCTIONS} | dict(pair.split(":") for pair in _RENAMED.split())

# By the name of a ufunc of NumPy or SciPy.
_RULES: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(applied, head) for name, head in _HEADS.items()},
    **dict.fromkeys(["maximum", "fmax"], functools.partial(_extreme, "max", -math.inf)),
    **dict.fromkeys(["minimum", "fmin"], functools.partial(_extreme, "min", math.inf)),
    **dict.fromkeys(["positive", "conjugate"], as_number),
    "add": _add,
    "multiply": _multiply,
    "bitwise_and": functools.partial(_bitwise, "and"),
    "bitwise_or": functools.partial(_bitwise, "or"),
    "invert": functools.partial(_bitwise, "not"),
    "clip": lambda x, low, high: _RULES["minimum"](_RULES["maximum"](x, low), high),
    "heaviside": lambda x, at_zero: Traced(heaviside(formula_of(x), formula_of(at_zero))),
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "exp2": lambda x: 2**x,
    "hypot": lambda x, y: applied("sqrt", x**2 + y**2),
    "logaddexp": lambda x, y: applied("max", x, y) + applied("log1p", applied("exp", -abs(x - y))),
    **dict.fromkeys(["deg2rad", "radians"], lambda x: x * math.pi / 180),
}


def _objects(value: Any) -> Array:
    """As an array that NumPy handles by itself. It shares the memory of a traced one."""
    return np.asarray(value, dtype=object)


def wrapped(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(TracedArray) if value.ndim else value.item()
    return type(value)(map(wrapped, value)) if type(value) in (list, tuple) else value


def _holds_formulas(value: Any) -> bool:
    return any(isinstance(one, Traced) for one in _objects(value).flat)


def _ufunc(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
    name = ufunc.__name__
    if options.pop("where", True) is not True:
        raise Untraceable(MASK)
    if method != "at" and not any(map(_holds_formulas, inputs)):
        result = getattr(ufunc, method)(*(np.array(_objects(one).tolist()) for one in inputs), **options)
        result = wrapped(result.astype(object)) if result.dtype == float else result
    elif name == "matmul":
        result = np.matmul(*map(_objects, inputs))
    else:
        result = _entry_by_entry(ufunc, method, inputs, options)
    if out is None:
        return wrapped(result)
    out[0][...] = result
    return out[0]


def _entry_by_entry(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if name not in _RULES:
        raise Untraceable(f"The function {name} is not supported. Write it in terms of {', '.join(FUNCTIONS)}.")
    # Unlike +, np.sum and np.cumsum count comparisons.
    rule = _total if name == "add" and method in ("reduce", "accumulate") else _RULES[name]

    def entry(*arguments: Any) -> Any:
        is_formula = rule is _total or any(isinstance(one, Traced) for one in arguments)
        return rule(*arguments) if is_formula else ufunc(*arguments)

    operands: list[Any] = list(map(_objects, inputs))
    if method in ("at", "reduceat"):
        operands[1] = inputs[1]
    if method == "at" and not isinstance(inputs[0], TracedArray):
        raise Untraceable(PLAIN_NUMBER)
    kept = {key: value for key, value in options.items() if key in ("axis", "keepdims", "initial")}
    return getattr(np.frompyfunc(entry, ufunc.nin, 1, identity=ufunc.identity), method)(*operands, **kept)


def _where(condition: Any, *branches: Any) -> Any:
    if not branches:
        raise Untraceable(MASK)
    return wrapped(np.frompyfunc(_choose, 3, 1)(*map(_objects, (condition, *branches))))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(condition, choice, default)
    return default


def _function(self: Any, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
    """Most of NumPy's functions only move entries about or call ufuncs, so their own code serves."""
    if func in (np.where, np.select):
        return (_where if func is np.where else _select)(*args, **kwargs)
    if func in (np.zeros_like, np.ones_like, np.empty_like, np.full_like) and kwargs.get("dtype") in FLOATS:
        kwargs = {**kwargs, "dtype": object}
    if func is np.clip:
        args = (_objects(args[0]).view(TracedArray), *args[1:])
    return wrapped(np.empty(0).__array_function__(func, (np.ndarray,), args, kwargs))


def _astype(value: Any, dtype: Any, *_: Any, **__: Any) -> Any:
    if dtype in FLOATS or all(map(_is_condition, _objects(value).flat)) and dtype is int:
        return wrapped(np.frompyfunc(as_number, 1, 1)(_objects(value)))
    raise Untraceable(PLAIN_NUMBER)


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """One number. `is_condition` says that NumPy would hold it as a boolean."""

    def __init__(self, formula: Formula, is_condition: bool = False) -> None:
        self.formula = formula
        self.is_condition = is_condition

    __array_ufunc__ = _ufunc
    __array_function__ = _function
    astype = _astype
    __bool__ = _refusing(BRANCH)
    __float__ = __int__ = __complex__ = __round__ = _refusing(PLAIN_NUMBER)
    __index__ = _refusing(COUNT)

    def _anew(self, other: Any) -> Any:
        """Python then takes x += y as x = x + y, as it does for any number."""
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = __imod__ = __iand__ = __ior__ = _anew

    def __getattr__(self, name: str) -> Any:
        """For an ordinary array of objects, np.exp calls each entry's method exp."""
        if name not in _RULES:
            raise AttributeError(f"A number has no attribute {name!r}")
        return functools.partial(_RULES[name], self)


class TracedArray(np.ndarray):
    """An array of objects, each a Traced or a plain number."""

    __array_ufunc__ = _ufunc
    __array_function__ = _function
    astype = _astype

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_plain_index(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(_plain_index(key), value)


def _plain_index(key: Any) -> Any:
    if isinstance(key, Traced | TracedArray):
        raise Untraceable(MASK if any(map(_is_condition, _objects(key).flat)) else COUNT)
    return key
