"""Counting the steps that a piece of work takes, so that a budget does not depend on the machine."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass

from ..common.progress import tick


@dataclass
class Meter:
    steps: int = 0

    def read_and_reset(self) -> int:
        steps = self.steps
        self.steps = 0
        return steps


_meter: ContextVar[Meter | None] = ContextVar("netsync_meter", default=None)


@contextlib.contextmanager
def metered() -> Iterator[Meter]:
    """Count the steps of every stepper in this thread, however deep in Newton's method or a linear solve it is."""
    meter = Meter()
    token = _meter.set(meter)
    try:
        yield meter
    finally:
        _meter.reset(token)


def report_steps(count: int) -> None:
    if (meter := _meter.get()) is not None:
        meter.steps += count
    tick(count)
