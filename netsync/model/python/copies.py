"""A copy of the user's function in which np.zeros and the like make arrays that can hold formulas.

Only the copy's own names are bound anew. NumPy and the user's module stay as they are, for other threads too.
"""

import contextlib
import functools
import inspect
from collections.abc import Callable
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import special

from .traced import FLOATS, Traced, wrapped

_LIBRARIES = ("numpy", "scipy", "netsync")  # whose functions are left as they are


def _making(function: Callable[..., Any]) -> Callable[..., Any]:
    def make(*args: Any, **kwargs: Any) -> Any:
        array = function(*args, **kwargs)
        return wrapped(array.astype(object)) if array.dtype == float and array.ndim else array

    return make


def _converting(function: Callable[..., Any]) -> Callable[..., Any]:
    def convert(values: Any, dtype: Any = None, **options: Any) -> Any:
        array = function(values, **options)
        if array.dtype != object or dtype not in (*FLOATS, object):
            return function(values, dtype, **options)
        # np.asarray must hand back the same memory, which astype would copy.
        array = wrapped(array)
        return array.astype(float) if dtype is not None and function is np.array else array

    return convert


class _OnLists:
    """A function of NumPy or SciPy, which by itself does not look for traced numbers inside a list."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return wrapped(self.function(*map(_as_traced, args), **kwargs))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.function, name)


def _as_traced(value: Any) -> Any:
    is_row = isinstance(value, list | tuple) and any(isinstance(one, Traced) for one in value)
    return wrapped(np.array(value, dtype=object) if is_row and not any(map(np.ndim, value)) else value)


_STAND_INS = {
    **{name: _making(getattr(np, name)) for name in ("zeros", "ones", "full", "zeros_like", "ones_like", "full_like")},
    **{name: _converting(getattr(np, name)) for name in ("array", "asarray", "asanyarray")},
    **{name: _OnLists(getattr(np, name)) for name in ("concatenate", "hstack", "append", "where", "clip", "sum")},
    # What is never assigned is NaN, and so is refused.
    "empty": _making(lambda shape, *args, **kwargs: np.full(shape, np.nan, *args, **kwargs)),
}


class _Module:
    """NumPy or scipy.special, as the copy sees it."""

    def __init__(self, module: ModuleType, copy: Callable[[Any], Any]) -> None:
        self._module = module
        self._copy = copy

    def __getattr__(self, name: str) -> Any:
        return self._copy(getattr(self._module, name))


def traceable(function: Callable[..., Any]) -> Callable[..., Any]:
    """The helpers that it reaches by a global name or through a closure are copied too."""
    copies: dict[int, Any] = {id(getattr(np, name)): one for name, one in _STAND_INS.items()}
    spaces: dict[int, dict[str, Any]] = {}

    def copy(value: Any) -> Any:
        if id(value) in copies:
            return copies[id(value)]
        if value is np or value is special:
            return _Module(value, copy)
        if isinstance(value, np.ufunc):
            return _OnLists(value)
        if isinstance(value, functools.partial):
            return functools.partial(copy(value.func), *value.args, **value.keywords)
        if isinstance(value, MethodType):
            return MethodType(copy(value.__func__), value.__self__)
        if isinstance(value, FunctionType) and str(value.__module__).split(".")[0] not in _LIBRARIES:
            return copy_function(value)
        return value

    def copy_function(old: FunctionType) -> FunctionType:
        space = spaces.setdefault(id(old.__globals__), dict(old.__globals__))
        old_cells = old.__closure__ or ()
        cells = tuple(CellType() for _ in old_cells)
        new = FunctionType(old.__code__, space, old.__name__, old.__defaults__, cells)
        new.__kwdefaults__ = old.__kwdefaults__
        vars(new).update(vars(old))
        copies[id(old)] = new  # before its names, among which it may be itself
        for name in _names_in(old.__code__) & space.keys():
            space[name] = copy(old.__globals__[name])
        for cell, old_cell in zip(cells, old_cells, strict=True):
            with contextlib.suppress(ValueError):  # the cell is empty
                cell.cell_contents = copy(old_cell.cell_contents)
        return new

    return copy(function)


def _names_in(code: Any) -> set[str]:
    return set(code.co_names).union(*map(_names_in, filter(inspect.iscode, code.co_consts)))
