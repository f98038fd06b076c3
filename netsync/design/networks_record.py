"""What a design was made for, as plain data that is saved beside it. `files/saved_networks.py` rebuilds it."""

from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from ..analysis.assembly import Assembly
from ..analysis.driven import Driven
from ..analysis.networks import CoupledNetworks
from ..analysis.pair import Pair
from ..common.checks import Array
from ..dynamics.cycle import Cycle
from ..model.element import Element
from ..model.link import Link
from ..model.network import Network
from ..phase.direction import Direction
from ..phase.matrices import Matrix

FORMAT = 1
JSON_NAME = "networks.json"

PAST_POINTS = 100  # in each period of a saved past; enough to show a spike
NO_LINK = -1.0  # among delays, since JSON has no NaN

Data = dict[str, Any]


def described(networks: CoupledNetworks) -> Data:
    distinct = list(dict.fromkeys(networks.cycles))
    return {
        "format": FORMAT,
        "kind": "assembly" if isinstance(networks, Assembly) else "driven" if isinstance(networks, Driven) else "pair",
        "identical": isinstance(networks, Pair) and networks.identical,
        "ratio": list(networks.ratio) if isinstance(networks, Pair | Driven) else [1, 1],
        **({"into": list(networks.into), "period": networks.period} if isinstance(networks, Driven) else {}),
        "labels": list(map(_label, networks.labels)) if isinstance(networks, Assembly) else [],
        "cycles": list(map(_cycle, distinct)),
        "members": [distinct.index(cycle) for cycle in networks.cycles],
        "directions": [
            {"into": a, "out_of": b, **_direction(direction)}
            for (a, b), direction in networks.coupled.directions.items()
        ],
    }


def _cycle(cycle: Cycle) -> Data:
    network = cycle.network
    kinds = {element: k for k, element in enumerate(dict.fromkeys(network.elements))}
    return {
        "kinds": list(map(_element, kinds)),
        "elements": [kinds[element] for element in network.elements],
        "labels": list(map(_label, network.labels or ())),
        "links": list(map(_equations, network.links)),
        "weights": list(map(_matrix, network.weights)),
        # Zero stands for a value that an element does not have, and is not read.
        "parameters": {name: np.nan_to_num(values).tolist() for name, values in network.parameters.items()},
        "state": _state(network, cycle.point(0.0)),
        **({"delays": list(map(_matrix, network.delays)), "past": _past(cycle)} if network.longest_delay else {}),
    }


def _state(network: Network, state: Array) -> Data:
    return {name: state[places].tolist() for name, places in network.layout.index.items()}


def _past(cycle: Cycle) -> list[Data]:
    """States at even times over the longest delay, up to phase zero. A constant past might lead to another cycle."""
    network = cycle.network
    turns = network.longest_delay / cycle.period
    states = cycle.waveforms.points(np.linspace(-2 * np.pi * turns, 0, 2 + int(PAST_POINTS * turns)))
    # So that an angle does not jump by a turn between two of them.
    states[1:] = states[0] + np.cumsum(cycle.waveforms.orbit.field.difference(states[1:], states[:-1]), axis=0)
    return [_state(network, state) for state in states]


def _direction(direction: Direction) -> Data:
    delay = direction.delay_with_gaps
    if isinstance(delay, np.ndarray):
        delay = np.nan_to_num(delay, nan=NO_LINK)
    return {
        "links": list(map(_equations, direction.links)),
        "where": [1.0 if factor is None else _matrix(factor) for factor in direction.given_factors],
        "delay": _matrix(delay) if isinstance(delay, np.ndarray) else delay,
    }


def _element(element: Element) -> Data:
    resets = {str(when): {name: str(value) for name, value in one.items()} for when, one in element.resets.items()}
    return {
        **_equations(element),
        "resets": resets,
        "initial": dict(element.initial),
        "name": element.name,
        "reading": element.reading,
    }


def _equations(model: Element | Link) -> Data:
    return {
        "equations": {name: str(text) for name, text in model.equations.items()},
        "definitions": {name: str(text) for name, text in model.definitions.items()},
        "parameters": dict(model.parameters),
    }


def _matrix(matrix: Matrix) -> Data:
    entries = sparse.coo_array(matrix)
    return {"rows": entries.row.tolist(), "columns": entries.col.tolist(), "values": entries.data.tolist()}


def _label(label: Hashable) -> Any:
    """Numbers and tuples stay what they are. Anything else becomes the text that names it."""
    if isinstance(label, tuple):
        return list(map(_label, label))
    if isinstance(label, bool | np.bool_) or not isinstance(label, Real):
        return str(label)
    return int(label) if isinstance(label, Integral) else float(label)
