"""The errors and the warning that netsync raises. Each message says what was wrong and what to try."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any


class NetsyncError(Exception):
    """Base of every error that netsync raises on purpose."""


class InputError(NetsyncError, ValueError):
    """An equation, a file or an argument cannot be used as given."""


class ShortOfMemoryError(InputError):
    """The work would need more memory than is free now. Unlike other refusals, this one may pass."""


class NoCycleError(NetsyncError):
    """No attracting limit cycle was found.

    `reason` is "rest", "aperiodic", "neutral", "disconnected", "unbounded", "sliding", "grazing",
    "endless resets" or "inaccurate"; or "undecided" if nothing was established.
    """

    def __init__(self, message: str, reason: str = "aperiodic") -> None:
        super().__init__(message)
        self.reason = reason


class InfeasibleError(NetsyncError):
    """No coupling meets the request. `smallest_cap`, `best_stability` and the `best` design are None if not known."""

    def __init__(
        self, message: str, smallest_cap: float | None = None, best_stability: float | None = None, best: Any = None
    ) -> None:
        super().__init__(message)
        self.best = best
        self.smallest_cap = smallest_cap
        self.best_stability = best_stability


class NetsyncWarning(UserWarning):
    """A result was computed, but there is a stated reason not to trust it fully."""


_collector: ContextVar[list[str] | None] = ContextVar("netsync_warnings", default=None)


def warn(message: str) -> None:
    """Give a NetsyncWarning, which points at the caller's own line."""
    if (collected := _collector.get()) is not None:
        collected.append(message)
        return
    frame, level = inspect.currentframe(), 1
    ours = ("netsync", "functools", "contextlib")  # the last two stand between netsync's own calls
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, NetsyncWarning, stacklevel=level)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather netsync's warnings in this thread as a list of messages, in place of giving them.

    Unlike `warnings.catch_warnings`, it changes nothing for other threads.
    """
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)
