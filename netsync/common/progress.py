"""One progress line for work that turns out to be long. Silent when piped, or with NETSYNC_PROGRESS=0."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

QUIET_SECONDS = 2.0


@dataclass
class _Work:
    started: float
    label: str = ""
    steps: int = 0
    line: Any = None


_current: ContextVar[_Work | None] = ContextVar("netsync_work", default=None)


def watched() -> bool:
    """Whether a person is likely to be looking at standard error."""
    if setting := os.environ.get("NETSYNC_PROGRESS"):
        return setting != "0"
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def working(label: str) -> Iterator[None]:
    """Name what is being done. Nested uses share the outermost one's line."""
    outer = _current.get()
    work = outer or _Work(time.monotonic())
    token, before, work.label = _current.set(work), work.label, label
    try:
        yield
    finally:
        _current.reset(token)
        work.label = before
        if outer is None and work.line is not None:
            work.line.close()


def tick(steps: int = 1) -> None:
    if (work := _current.get()) is None:
        return
    work.steps += steps
    if work.line is None and time.monotonic() - work.started > QUIET_SECONDS and watched():
        from tqdm import tqdm

        work.line = tqdm(desc=work.label, leave=False, bar_format="{desc}: {n:,} steps, {elapsed}", miniters=1)
    if work.line is not None:
        work.line.desc = work.label
        work.line.update(work.steps - work.line.n)
