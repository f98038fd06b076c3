"""How many cores the library may use, and spreading work over them."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Protocol, TypeVar

from ..errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_alone: ContextVar[bool] = ContextVar("netsync_one_core", default=False)


class Mapper(Protocol):
    def __call__(self, function: Callable[[T], R], items: Iterable[T], /) -> Iterable[R]: ...


def cores() -> int:
    """Those that this process may run on, or NETSYNC_THREADS if that is fewer."""
    if _alone.get():
        return 1
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    setting = os.environ.get("NETSYNC_THREADS") or str(available)
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"NETSYNC_THREADS must be a whole number, at least 1, not {setting!r}.")
    return min(available, int(setting))


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """For work that already runs beside its like, as in a sweep's workers."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


@contextlib.contextmanager
def side_by_side(count: int) -> Iterator[Mapper]:
    """A `map` over this many threads, inside which nothing spreads further."""
    if count == 1:
        yield map
        return
    pool = ThreadPoolExecutor(count, initializer=_alone.set, initargs=(True,))
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
