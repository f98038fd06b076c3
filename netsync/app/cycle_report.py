"""What `netsync cycle` prints and writes."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

import numpy as np

from ..common.checks import Array, counted, listing
from ..common.output import csv_text, write_together
from ..dynamics.cycle import Cycle
from ..errors import NetsyncError
from .report import aligned

FORMAT = 1
FILE_NAMES = ("orbit.csv", "sensitivity.csv", "cycle.png")
SAMPLES = 1000  # evenly spaced phases in a table
MOST_KNOTS = 2000  # of the solver's own steps, which the figure adds so that it misses no spike


class CycleReport(TypedDict):
    format: int
    title: str
    read: list[str]
    elements: int
    variables: list[str]
    period: float
    omega: float
    floquet_exponent: float | None
    floquet_exponent_remark: str | None
    conserved: dict[str, float]


def describe(cycle: Cycle, title: str, readings: Sequence[str]) -> CycleReport:
    exponent, remark = None, None
    try:
        exponent = float(cycle.floquet_exponents()[0])
    except NetsyncError as error:
        remark = str(error)
    return CycleReport(
        format=FORMAT,
        title=title,
        read=list(readings),
        elements=cycle.network.size,
        variables=list(cycle.network.variables),
        period=float(cycle.period),
        omega=float(cycle.omega),
        floquet_exponent=exponent,
        floquet_exponent_remark=remark,
        conserved={text: float(value) for text, value in cycle.conserved.items()},
    )


def as_text(report: CycleReport) -> str:
    size = f", {counted(report['elements'], 'element')}" if report["elements"] > 1 else ""
    rows = [
        ("Model", report["title"] + size),
        *(("Read", text) for text in report["read"]),
        ("Variables", listing(report["variables"], 12)),
        ("Period", f"{report['period']:.7g}"),
        ("Slowest exponent", _exponent_text(report)),
        *(("Conserved", f"{text} = {value:.7g}") for text, value in report["conserved"].items()),
    ]
    return aligned(rows)


def _exponent_text(report: CycleReport) -> str:
    if (exponent := report["floquet_exponent"]) is None:
        return f"none. {report['floquet_exponent_remark']}"
    return f"{exponent:.4g} per unit time, or {exponent * report['period']:.4g} per period"


def write(folder: Path, cycle: Cycle, title: str) -> None:
    from ..plots.orbits import cycle_figure

    theta = np.linspace(0, 2 * np.pi, SAMPLES + 1)
    variables = cycle.network.variables
    orbit = _table(cycle, theta, {name: cycle.state(name, theta) for name in variables})
    sensitivity = _table(cycle, theta, {name: cycle.sensitivity(name, theta) for name in variables})
    knots = cycle.waveforms.state_knots % (2 * np.pi)
    image = io.BytesIO()
    drawn = np.union1d(theta, knots[:: 1 + len(knots) // MOST_KNOTS])
    cycle_figure(cycle, drawn, title).savefig(image, format="png", dpi=110)
    contents: list[str | bytes] = [orbit, sensitivity, image.getvalue()]
    write_together(folder, dict(zip(FILE_NAMES, contents, strict=True)))


def _table(cycle: Cycle, theta: Array, waveforms: dict[str, Array]) -> str:
    """A row for each phase, and a column for each variable of each element that has it."""
    network = cycle.network
    header, columns = ["phase", "time"], [theta, theta / cycle.omega]
    for variable, values in waveforms.items():
        for name, element, column in zip(network.names, network.elements, values, strict=True):
            if variable in element.variables:
                header.append(variable if network.size == 1 else f"{variable}[{name}]")
                columns.append(column)
    return csv_text([header, *np.column_stack(columns)])
