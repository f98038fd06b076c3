"""What the benchmarks share: a timer, and a line that sets a figure against its target."""

import os
import platform
import time
from collections.abc import Callable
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


def judge(what: str, value: float, unit: str, *, least: float | None = None, most: float | None = None) -> None:
    target, met = (f"at least {least:g}", value >= least) if least else (f"at most {most:g}", value <= most)
    print(f"{what}: {value:.3g}{unit} ({target}: {'met' if met else 'MISSED'})", flush=True)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.processor())
    return f"{name}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
