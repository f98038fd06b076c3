"""A study's real conditions: its delay, noise and variations, checked before any cycle is sought."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...analysis.variations import checked_spreads
from ...common.checks import Frozen, known_names, whole
from ...errors import InputError, warn
from ...model.delays import Delays
from ...model.network import Network, PerElement
from ...phase.delays import DelayLike, both_ways
from ..schema import Table, as_list
from ..weights.delays import read_delays
from . import tables
from .keys import READING
from .tables import Reading


def delay_of(document: Table, networks: Sequence[Network], folder: Path) -> tuple[DelayLike, list[Reading]]:
    given = document.get("delay", 0.0)
    if not isinstance(given, dict):
        both_ways(given, networks[0], networks[-1])
        return given, []
    weights: Table = next(iter(as_list(document.get("weights"))), {})
    if "file" not in given and not ("speed" in given and "file" in weights):
        raise InputError('A table of delays needs file = "...", or a speed and a weights file that also holds lengths.')
    path = tables.file_path(given if "file" in given else weights, folder)
    is_the_same = "file" in weights and path.resolve() == tables.file_path(weights, folder).resolve()
    table = {key: weights[key] for key in weights if is_the_same and key not in ("key", "weight", "scale")} | given

    options = {key: table[key] for key in (*READING, "speed", "column") if key in table}
    if "weight" in options:  # as a table of weights names its column
        options.setdefault("column", options.pop("weight"))
    delays = read_delays(path, **options)
    if is_the_same and "speed" in given and _are_its_weights(delays, given["speed"], document, networks[0]):
        raise InputError(f"{path} holds no lengths beside its weights. Give a file of lengths as the delay.")
    if delays.direction_assumed and weights.get("rows") == "source":
        warn(
            f"The rows of {Path(weights['file']).name} send, and those of {path.name} were read as receiving. "
            "Give the delay's own `rows`, or --delay-rows."
        )
    delays = delays * table.get("scale", 1.0)
    both_ways(delays, networks[0], networks[-1])
    return delays, [Reading(f"{path.name}, as delays: {delays.reading}", delays.direction_assumed)]


def _are_its_weights(delays: Delays, speed: float, document: Table, network: Network) -> bool:
    scale = as_list(document["weights"])[0].get("scale", 1.0)
    weights = network.weights[0]
    lengths = speed * delays.matrix
    return lengths.shape == weights.shape and abs(scale * lengths - weights).max() <= 1e-12 * abs(weights).max()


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
