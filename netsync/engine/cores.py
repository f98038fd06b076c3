"""How many cores the library may use, and spreading work over them."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Protocol, TypeVar

from ..common.locks import fork_safe_lock
from ..errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_alone: ContextVar[bool] = ContextVar("netsync_one_core", default=False)


class Mapper(Protocol):
    def __call__(self, function: Callable[[T], R], items: Iterable[T], /) -> Iterable[R]: ...


def cores() -> int:
    """Those that this process may run on, within any quota, or NETSYNC_THREADS if that is fewer."""
    if _alone.get():
        return 1
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    available = min(available, quota() or available)
    setting = os.environ.get("NETSYNC_THREADS") or str(available)
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"NETSYNC_THREADS must be a whole number, at least 1, not {setting!r}.")
    return min(available, int(setting))


@functools.cache
def quota(groups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> int | None:
    """The cores' worth of time that a container allows, rounded up. Dask has this too, but takes long to import."""
    own = ""
    with contextlib.suppress(OSError):
        own = membership.read_text().rpartition("0::/")[2].strip()
    folders = [groups / own, *(groups / parent for parent in Path(own).parents)]
    sources = [[folder / "cpu.max"] for folder in folders]
    for name in ("cpu", "cpu,cpuacct", "cpuacct,cpu"):  # version 1 of control groups
        sources.append([groups / name / "cpu.cfs_quota_us", groups / name / "cpu.cfs_period_us"])
    limits = []
    for files in sources:
        with contextlib.suppress(OSError, ValueError):  # there is no such file, or it says "max"
            allowed, period = map(int, " ".join(file.read_text() for file in files).split())
            if allowed > 0 and period > 0:
                limits.append(math.ceil(allowed / period))
    return min(limits, default=None)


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
        with one_blas_thread():
            yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


@functools.cache
def _libraries() -> Any:
    """Finding them takes milliseconds. NumPy's and SciPy's are loaded by then."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_limiting = fork_safe_lock()
_limits: list[Any] = []  # for each caller that is inside `one_blas_thread`; only the first sets and lifts the limit


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """On a busy machine the threads of a middling matrix product wait on one another, and it takes ten times as long.

    The limit holds for the whole process while any thread is inside.
    """
    with _limiting:
        _limits.append(_limits[0] if _limits else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _limiting:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()
