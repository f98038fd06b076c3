"""A study's real conditions: its delay, noise and variations, checked before any cycle is sought."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...analysis.variations import checked_spreads
from ...common.checks import Frozen, known_names, whole
from ...errors import InputError
from ...model.network import Network, PerElement
from ...phase.delays import DelayLike, both_ways
from ..schema import Table, as_list
from . import tables
from .tables import Reading


def delay_of(document: Table, networks: Sequence[Network], folder: Path) -> tuple[DelayLike, list[Reading]]:
    given = document.get("delay", 0.0)
    if not isinstance(given, dict):
        both_ways(given, networks[0], networks[-1])
        return given, []
    weights: Table = next(iter(as_list(document.get("weights"))), {})
    matrix = next(iter(networks[0].weights), None)
    delays, reading = tables.build_delays(given, weights, matrix, folder)
    both_ways(delays, networks[0], networks[-1])
    return delays, [reading]


def noise_of(document: Table, networks: Sequence[Network]) -> tuple[Frozen[PerElement], ...]:
    """For each network, or for none."""
    table = known_names(document.get("noise"), {name for one in networks for name in one.variables}, "variable")
    found = []
    for network in networks if table else ():
        noise = tables.per_element({k: v for k, v in table.items() if k in network.variables}, network)
        if network.state_vector(noise, rest=0.0).min() < 0:
            raise InputError("The strength of noise cannot be negative.")
        found.append(Frozen(noise))
    return tuple(found)


def spreads_of(document: Table, networks: Sequence[Network]) -> Frozen[Any]:
    """The keywords of `variations`, or none."""
    if (table := document.get("variations")) is None:
        return Frozen({})
    checked_spreads(table.get("weights", 0.0), table.get("parameters"), networks)
    whole(table.get("count", 1), "variations.count", 1)
    return Frozen(table | {"seed": whole(table.get("seed", 0), "variations.seed", 0)})
