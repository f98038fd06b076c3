"""Checks of what users pass in, with messages that name the argument."""

import inspect
import math
import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Generic, TypeVar

import numpy as np
import psutil
from numpy.typing import NDArray

from ..errors import InputError, ShortOfMemoryError

Array = NDArray[Any]
V = TypeVar("V")


class Frozen(Mapping[str, V], Generic[V]):
    """A read-only mapping that, unlike MappingProxyType, can be hashed and sent to another process."""

    def __init__(self, items: Mapping[str, V]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


class Immutable:
    """For an object with a constructor of its own: each declared attribute is set once, and never changed."""

    def __setattr__(self, name: str, value: object) -> None:
        declared = any(name in inspect.get_annotations(owner) for owner in type(self).__mro__)
        if name in vars(self) or not declared:
            raise AttributeError(f"A {type(self).__name__} cannot be changed; make a new one.")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed; make a new one.")


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def nearest(name: object, known: Iterable[str]) -> str:
    """A sentence that lists the known names, and offers one if `name` is a likely slip of the finger for it."""
    names, wanted = sorted(known), str(name)
    if not names:
        return "There are none."
    likely = [other for other in names if other.casefold() == wanted.casefold()]
    likely = likely or [other for other in names if _is_slip(wanted.casefold(), other.casefold())]
    likely = likely or [other for other in names if other.startswith(f"{wanted}_")]  # its first word alone
    offer = f"Did you mean {likely[0]!r}? " if len(likely) == 1 else ""
    return f"{offer}Known: {listing(names, 24)}."


def _is_slip(typed: str, meant: str) -> bool:
    """One letter added, dropped, changed or swapped with the next; two in a long name.

    Among short or numbered names, such as gK and gL or V1 and V2, one letter is all that tells them apart.
    """
    longer, shorter = max(len(typed), len(meant)), min(len(typed), len(meant))
    allowed = 2 if shorter >= 8 else 1
    if longer < 3 or longer - shorter > allowed or re.sub(r"\d", "", typed) == re.sub(r"\d", "", meant):
        return False
    if longer == 3 and sorted(typed) != sorted(meant) and shorter == 3:
        return False
    return _within(typed, meant, allowed)


def _within(a: str, b: str, slips: int) -> bool:
    same = len(os.path.commonprefix([a, b]))
    a, b = a[same:], b[same:]
    if a == b or slips == 0:
        return a == b
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])]
    if a[:2] == b[1::-1]:
        rests.append((a[2:], b[2:]))
    return any(_within(*rest, slips - 1) for rest in rests)


def listing(items: Iterable[object], most: int = 6) -> str:
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def counted(count: int, noun: str) -> str:
    """Such as "1 link" or "1,200 links"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def known_names(given: object, known: Iterable[str], what: str) -> Mapping[str, Any]:
    """`given` as a mapping whose keys are all in `known`. None is the empty mapping."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"Give each {what} by name, in a mapping, not as {type(given).__name__}.")
    names = list(known)
    for name in given:
        if name not in names:
            raise InputError(f"Unknown {what} {name!r}. {nearest(name, names)}")
    return given


def _is_finite(value: numbers.Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # a whole number with hundreds of digits
        return False


def number(value: object, what: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _is_finite(value):
        raise InputError(f"{what} must be a finite number, not {repr(value)[:60]}.")
    return float(value)


def positive(value: object, what: str) -> float:
    if (checked := number(value, what)) <= 0:
        raise InputError(f"{what} must be greater than zero, not {value}.")
    return checked


def whole(value: object, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number, at least {least}, not {value!r}.")
    return int(value)


def flag(value: object, what: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, not {value!r}.")
    return bool(value)


def real_array(values: object, what: str) -> Array:
    """A float array. Text, complex numbers and ragged lists are refused, not converted."""
    try:
        array = np.asarray(values)
        if array.dtype == object and all(isinstance(item, numbers.Real) for item in array.flat):
            array = array.astype(float)
    except ValueError:
        raise InputError(f"{what} has rows of different lengths.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} must hold real numbers only, not {str(values)[:60]!r}.")
    return array.astype(float, copy=False)


def finite_array(values: object, what: str) -> Array:
    array = real_array(values, what)
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds a value that is not a finite number.")
    return array


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse, before allocating, work that needs `size` bytes more than are free."""
    if size > 5e7 and size > (free := psutil.virtual_memory().available):
        raise ShortOfMemoryError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. {advice}"
        )


def require_path(given: object, taker: str, of: str = "file") -> None:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{taker} takes the path of a {of}, not a {type(given).__name__}.")
