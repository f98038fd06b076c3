"""What the benchmarks share: a timer, and a line for each figure."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least time of several runs, and the last result."""
    times, result = [], None
    for _ in range(repeats):
        result = None  # a large result is freed before the next is made
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turn(works: Collection[Callable[[], Any]], rounds: int) -> list[float]:
    """The median time of each. They take turns, so that a busy spell of the machine slows them alike."""
    times = [[timed(work, 1)[0] for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def report(what: str, value: float, unit: str) -> None:
    print(f"{what}: {value:.3g}{unit}", flush=True)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.processor())
    return f"{name}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
