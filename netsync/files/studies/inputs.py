"""A study's [input] table: where a periodic input acts, and its waveform or how to design one."""

import math
from collections.abc import Hashable, Mapping, Sequence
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

SAME_PERIOD = 1e-9  # relative; each is worked out from its own file's formulas


class InputTable(NamedTuple):
    into: str
    period: float | None
    ratio: tuple[int, int]
    epsilon: float | None
    signal: Signal | None  # None if it is to be designed
    options: Mapping[str, Any]  # of design_input


def input_table(table: Table, network: Network, folder: Path) -> InputTable:
    names = list(dict.fromkeys(name for element in network.elements for name in element.forcing))
    into = table.get("into", names[0] if names else network.lead)
    known_names({into: None}, (*network.variables, *network.parameters), "variable or parameter to drive")
    check_ranges(table)
    members: Sequence[int] = range(network.size)
    elements = None
    if "elements" in table:
        members = tables.positions(table["elements"], network.names)
        elements = [network.handles[k] for k in members]
    own = {k: network.elements[k].forcing[into] for k in members if into in network.elements[k].forcing}

    options = {key: table[key] for key in keys.INPUT_DESIGN if key in table}
    epsilon = table.get("epsilon")
    signal = None
    if table.get("own_forcing"):
        _require_one_own_input(table, into, own, names)
        signal = _together(own, network)
        epsilon = epsilon or 1.0
    elif "signal" in table:
        signal = _signal(table["signal"], elements, folder)
    if signal and options:
        raise InputError(f"The input's waveform is given, so there is nothing to design with {listing(options)}.")
    period = table.get("period", signal and signal.period)
    if period is None and signal is None and own:  # a design for a forced model file is for the file's own period
        period = _common_period(own)
    return InputTable(
        into=into,
        period=period,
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


def _require_one_own_input(table: Table, into: str, own: Mapping[int, Signal], names: list[str]) -> None:
    if "signal" in table:
        raise InputError("Give the input either a signal, or the model file's own forcing.")
    if not own:
        raise InputError(f"{into} has no forcing of its own. That needs a forced model file, read with forcing = true.")
    if len(names) > 1:
        raise InputError(f"This file has several inputs, {listing(names)}. Drive them together from Python.")


def _together(own: Mapping[int, Signal], network: Network) -> Signal:
    """One signal in which each element, by its position, gets the forcing of its own model file."""
    shapes = [signal.shapes[0] for signal in own.values()]
    return Signal(shapes, [network.handles[k] for k in own], period=_common_period(own))


def _common_period(own: Mapping[int, Signal]) -> float:
    periods = sorted(signal.period for signal in own.values() if signal.period)
    if not math.isclose(periods[0], periods[-1], rel_tol=SAME_PERIOD):
        raise InputError(
            f"The elements' own inputs have different periods, from {periods[0]:g} to {periods[-1]:g}, and a study "
            "has one input. Choose those of one period with input.elements."
        )
    return periods[0]


def _signal(given: str | list[float] | Table, elements: list[Hashable] | None, folder: Path) -> Signal:
    if not isinstance(given, dict):
        return Signal(given, elements)
    if "file" not in given:
        raise InputError('A table for the signal needs file = "...".')
    options = {key: value for key, value in given.items() if key != "file"}
    return read_signal(tables.file_path(given, folder), elements=elements, **options)
