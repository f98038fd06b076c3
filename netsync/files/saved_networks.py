"""The pair, assembly or driven network that was saved beside a design. `design/networks_record.py` wrote it."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline

from ..analysis.assembly import Assembly
from ..analysis.driven import Driven
from ..analysis.pair import Pair
from ..design.networks_record import NO_LINK, Data
from ..dynamics.cycle import Cycle, cycle_after, find_cycle
from ..engine.history import through
from ..errors import InputError
from ..model.element import Element
from ..model.link import Link
from ..model.network import Network
from ..model.weights import Weights
from ..phase.coupled import INTO_A, INTO_B, Ends
from .schema import Later, Schema

T = TypeVar("T")

_EQUATIONS: dict[str, Schema] = {"equations": {str: str}, "definitions": {str: str}, "parameters": {str: float}}
_MATRIX: Schema = {"rows": [int], "columns": [int], "values": [float]}
_LABELS: Schema = [(str, float, [(str, float, list)])]
_CYCLE: Schema = {
    "kinds": [{**_EQUATIONS, Later("resets"): {str: {str: str}}, "initial": {str: float}, "name": str, "reading": str}],
    "elements": [int],
    "labels": _LABELS,
    "links": [_EQUATIONS],
    "weights": [_MATRIX],
    "parameters": {str: [float]},
    "state": {str: [float]},
    Later("delays"): [_MATRIX],
    Later("past"): [{str: [float]}],
}
NEEDED: dict[str, Schema] = {
    "kind": str,
    "identical": bool,
    "labels": _LABELS,
    "cycles": [_CYCLE],
    "members": [int],
    "directions": [
        {"into": int, "out_of": int, "links": [_EQUATIONS], "where": [(float, _MATRIX)], "delay": (float, _MATRIX)}
    ],
}


def rebuilt(record: Data) -> Pair | Assembly | Driven:
    """From a record that holds what is `NEEDED`. Each cycle is found again, from the state that was saved."""
    distinct = list(map(_cycle, record["cycles"]))
    cycles = [_entry(distinct, k) for k in record["members"]]
    if record["kind"] == "driven" and cycles:
        return Driven(cycles[0], record.get("into", ""), record.get("period"), record.get("ratio", (1, 1)))
    directions = {(one["into"], one["out_of"]): _direction(one, cycles) for one in record["directions"]}
    if record["kind"] == "assembly" and directions:
        return _assembly(cycles, directions, _labels(record["labels"]))
    if record["kind"] != "pair" or len(cycles) != 2 or set(directions) != {INTO_A, INTO_B}:
        raise InputError("It holds neither a pair with both its directions, nor an assembly.")
    if record["identical"]:
        return Pair(cycles[0], **directions[INTO_A])
    into_a = directions[INTO_A]
    into_b = directions[INTO_B]
    return Pair(
        cycles[0],
        cycles[1],
        link=into_a["link"],
        where=into_a["where"],
        reverse_link=into_b["link"],
        reverse_where=into_b["where"],
        delay=(into_a["delay"], into_b["delay"]),
        ratio=record.get("ratio", (1, 1)),
    )


def _assembly(cycles: list[Cycle], directions: dict[Ends, Data], labels: list[Hashable] | None) -> Assembly:
    joined = np.zeros((len(cycles), len(cycles)))
    joined[tuple(np.transpose(list(directions)))] = 1
    graph = Weights(joined, labels)
    names = graph.labels or range(len(cycles))
    delay = {(names[a], names[b]): direction["delay"] for (a, b), direction in directions.items()}
    first, *others = directions.values()
    if any(direction["link"] != first["link"] for direction in others):  # each has its receiver's own
        return Assembly(cycles, graph, where=first["where"][0], delay=delay)
    return Assembly(cycles, graph, link=first["link"], where=first["where"], delay=delay)


def _cycle(record: Data) -> Cycle:
    kinds = [Element(**kind) for kind in record["kinds"]]
    elements = [_entry(kinds, k) for k in record["elements"]]
    shape = (len(elements), len(elements))
    network = Network(
        elements,
        [_matrix(weights, shape) for weights in record["weights"]] or None,
        [Link(**link) for link in record["links"]] or None,
        parameters=record["parameters"],
        labels=_labels(record["labels"]),
        delay=[_matrix(times, shape) for times in record.get("delays", ())] or 0.0,
    )
    if not network.longest_delay or len(record.get("past", ())) < 2:
        return find_cycle(network, initial=record["state"])
    states = [network.state_vector(state) for state in record["past"]]
    times = np.linspace(0, network.longest_delay, len(states))
    return cycle_after(network, through(times, make_interp_spline(times, states, k=1)))


def _direction(record: Data, cycles: list[Cycle]) -> Data:
    """As keywords of `Pair`."""
    shape = (_entry(cycles, record["into"]).network.size, _entry(cycles, record["out_of"]).network.size)
    delay = record["delay"]
    if isinstance(delay, dict):
        delay = _matrix(delay, shape).toarray()
        delay[delay == NO_LINK] = np.nan
    return {
        "link": [Link(**link) for link in record["links"]],
        "where": [_matrix(factor, shape) if isinstance(factor, dict) else None for factor in record["where"]],
        "delay": delay,
    }


def _matrix(record: Data, shape: tuple[int, int]) -> sparse.csr_array:
    try:
        places = (np.array(record["rows"], int), np.array(record["columns"], int))
        return sparse.csr_array((np.array(record["values"], float), places), shape=shape)
    except (ValueError, OverflowError):
        raise InputError(f"A matrix does not fit its networks of {shape[0]} and {shape[1]} elements.") from None


def _entry(entries: Sequence[T], place: int) -> T:
    if not 0 <= place < len(entries):
        raise InputError(f"It refers to entry {place} of a list of {len(entries)}.")
    return entries[place]


def _labels(stored: list[Any]) -> list[Hashable] | None:
    return list(map(_label, stored)) or None


def _label(stored: Any) -> Hashable:
    if isinstance(stored, dict):
        raise InputError("A label must be text, a number or a list of those.")
    return tuple(map(_label, stored)) if isinstance(stored, list) else stored
