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
from ..dynamics.cycle import Cycle
from ..model.element import Element
from ..model.link import Link
from ..phase.direction import Direction
from ..phase.matrices import Matrix

FORMAT = 1
JSON_NAME = "networks.json"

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
    state = cycle.point(0.0)
    return {
        "kinds": list(map(_element, kinds)),
        "elements": [kinds[element] for element in network.elements],
        "labels": list(map(_label, network.labels or ())),
        "links": list(map(_equations, network.links)),
        "weights": list(map(_matrix, network.weights)),
        # Zero stands for a value that an element does not have, and is not read.
        "parameters": {name: np.nan_to_num(values).tolist() for name, values in network.parameters.items()},
        "state": {name: state[places].tolist() for name, places in network.layout.index.items()},
    }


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
