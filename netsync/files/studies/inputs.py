"""A study's [input] table: where a periodic input acts, and its waveform or how to design one."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...analysis.networks import checked_ratio
from ...common.checks import Frozen, known_names, listing, positive, whole
from ...design.inputs.design import GOALS
from ...errors import InputError
from ...model.network import Network
from ...model.signal import Signal
from ..schema import Table
from ..signals import read_signal
from . import keys, tables


class InputTable(NamedTuple):
    into: str
    period: float | None
    ratio: tuple[int, int]
    epsilon: float | None
    signal: Signal | None  # None if it is to be designed
    options: Mapping[str, Any]  # of design_input


def input_table(table: Table, network: Network, folder: Path) -> InputTable:
    forcing = {name: signal for element in network.elements for name, signal in element.forcing.items()}
    into = table.get("into", next(iter(forcing), network.lead))
    known_names({into: None}, (*network.variables, *network.parameters), "variable or parameter to drive")
    check_ranges(table)
    elements = None
    if "elements" in table:
        labels = network.labels or range(network.size)
        elements = [labels[k] for k in tables.positions(table["elements"], network.names)]

    options = {key: table[key] for key in keys.INPUT_DESIGN if key in table}
    epsilon = table.get("epsilon")
    signal = None
    if table.get("own_forcing"):
        signal = _own(forcing, into, elements, has_another="signal" in table)
        epsilon = epsilon or 1.0
    elif "signal" in table:
        signal = _signal(table["signal"], elements, folder)
    if signal and options:
        raise InputError(f"The input's waveform is given, so there is nothing to design with {listing(options)}.")
    # A design for a forced model file is for the period of the file's own input.
    timed = signal or forcing.get(into)
    return InputTable(
        into=into,
        period=table.get("period", timed and timed.period),
        ratio=checked_ratio(table.get("ratio", (1, 1))),
        epsilon=epsilon,
        signal=signal,
        options=Frozen(options | {"allowed": elements}),
    )


def check_ranges(table: Table) -> None:
    for key in {"period", "power", "cap", "epsilon"} & set(table):
        positive(table[key], f"input.{key}")
    whole(table.get("max_elements", 1), "input.max_elements", 1)
    known_names({table.get("goal", GOALS[0]): None}, GOALS, "goal")


def _own(forcing: Mapping[str, Signal], into: str, elements: list[Hashable] | None, has_another: bool) -> Signal:
    if has_another:
        raise InputError("Give the input either a signal, or the model file's own forcing.")
    if into not in forcing:
        raise InputError(f"{into} has no forcing of its own. That needs a forced model file, read with forcing = true.")
    if len(forcing) > 1:
        raise InputError(f"This file has several inputs, {listing(forcing)}. Drive them together from Python.")
    return Signal(forcing[into].shapes[0], elements, period=forcing[into].period)


def _signal(given: str | list[float] | Table, elements: list[Hashable] | None, folder: Path) -> Signal:
    if not isinstance(given, dict):
        return Signal(given, elements)
    if "file" not in given:
        raise InputError('A table for the signal needs file = "...".')
    options = {key: value for key, value in given.items() if key != "file"}
    return read_signal(tables.file_path(given, folder), elements=elements, **options)
