"""Reading a saved design back, with the networks that were saved with it or for others that it fits."""

import contextlib
import json
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

import numpy as np
from scipy import sparse

from ..analysis.assembly import Assembly
from ..analysis.driven import Driven
from ..analysis.pair import Pair, require_pair
from ..common.checks import listing, nearest, number, require_path
from ..common.output import current
from ..design import networks_record, saving
from ..design.inputs import result as input_result
from ..design.inputs.result import Input
from ..design.patterns import result as pattern_result
from ..design.patterns.result import Pattern
from ..design.record import FORMAT, JSON_NAME
from ..design.result import Design
from ..design.ties import SavedTies
from ..errors import InputError, NoCycleError
from ..model.network import Network
from ..phase.coupled import Coupling
from ..phase.matrices import Matrix
from ..phase.two_phases import TwoPhases, phase_model
from . import saved_inputs, saved_networks
from .schema import Schema, check
from .text import read_text

SAME_PERIOD = 1e-6  # relative; two searches for one cycle agree far better, on any machine
SAME_STABILITY = 1e-4  # relative; as good as the averages of a stiff cycle

_NEEDED: dict[str, Schema] = {
    "elements": int,
    "period": float,
    "stability": float,
    "phase_difference": float,
    "optimal": bool,
    "links": [{"receiver": str, "sender": str, "weight": float, "into": str}],
}
_NEEDED_OF_A_PATTERN: dict[str, Schema] = {
    "networks": [str],
    "periods": [float],
    "phases": [float],
    "stability": float,
    "links": [{"into": str, "out_of": str, "receiver": str, "sender": str, "weight": float}],
}


@overload
def read_design(folder: str | os.PathLike[str], pair: Pair) -> Design: ...
@overload
def read_design(folder: str | os.PathLike[str], pair: Assembly) -> Pattern: ...
@overload
def read_design(folder: str | os.PathLike[str], pair: Driven) -> Input: ...
@overload
def read_design(folder: str | os.PathLike[str], pair: None = None) -> Design | Pattern | Input: ...
def read_design(
    folder: str | os.PathLike[str], pair: Pair | Assembly | Driven | None = None
) -> Design | Pattern | Input:
    """Read what `save` or the command's `--out` wrote: the folder, or its design.json, pattern.json or input.json.

    Without `pair`, what it was made for is rebuilt from the folder's networks.json, and its cycles are found again.

    Raises
    ------
    InputError
        If it was made for another pair or assembly: other elements, another period, or another kind of link or delay.
    """
    require_path(folder, "read_design", "folder")
    path = Path(folder).expanduser()
    networks = _networks_saved_with(path) if pair is None else pair
    if isinstance(networks, Driven):
        path = path / input_result.JSON_NAME if path.is_dir() else path
        with _naming(path):
            return saved_inputs.rebuilt(_read_record(path, saved_inputs.NEEDED, input_result.FORMAT), networks)
    if isinstance(networks, Assembly):
        path = path / pattern_result.JSON_NAME if path.is_dir() else path
        with _naming(path):
            return _pattern(_read_design(path, _NEEDED_OF_A_PATTERN, pattern_result.FORMAT), networks)
    require_pair(networks)
    path = path / JSON_NAME if path.is_dir() else path
    with _naming(path):
        return _design(_read_design(path, _NEEDED, FORMAT), networks)


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, NoCycleError) as error:
        raise InputError(f"{path}: {error}") from None


def _networks_saved_with(path: Path) -> Pair | Assembly | Driven:
    if not path.exists():
        raise InputError(f"There is no file or folder {path}.")
    folder = path if path.is_dir() else path.parent
    first = next((kind[0] for kind in saving.KINDS if (folder / kind[0]).exists()), JSON_NAME)
    source = current(folder, networks_record.JSON_NAME, first)
    if not source.exists():
        raise InputError(
            f"There is no {source}, from which to rebuild the networks. "
            "Give the pair or assembly that the design was made for: read_design(folder, pair)."
        )
    with _naming(source):
        return saved_networks.rebuilt(_read_record(source, saved_networks.NEEDED, networks_record.FORMAT))


def _read_design(path: Path, needed: dict[str, Schema], newest: int) -> dict[str, Any]:
    record = _read_record(path, needed, newest)
    if not record["links"]:
        raise InputError("It needs links, and has none.")
    check(record.setdefault("ties", []), needed["links"], "ties", complete=True)
    return record


def _read_record(path: Path, needed: dict[str, Schema], newest: int) -> dict[str, Any]:
    try:
        record = json.loads(read_text(path)[0])
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid JSON: {error}.") from None
    if not isinstance(record, dict) or type(record.get("format")) is not int:
        raise InputError("It is not a saved design: it has no format number.")
    if record["format"] > newest:
        raise InputError(f"It has format {record['format']}, and this netsync reads up to {newest}. Upgrade netsync.")
    for key, schema in needed.items():
        if key not in record:
            raise InputError(f"It is not a whole design: it lacks {key!r}.")
        check(record[key], schema, key, complete=True)
    return record


def _pattern(record: dict[str, Any], assembly: Assembly) -> Pattern:
    names, periods = assembly.graph.names, [cycle.period for cycle in assembly.cycles]
    if record["networks"] != list(names):
        raise InputError(f"It is for the networks {listing(record['networks'])}, and these are {listing(names)}.")
    if len(record["periods"]) != len(names) or not np.allclose(record["periods"], periods, SAME_PERIOD, 0):
        raise InputError("It is for networks of other periods. Read it with the assembly that it was made for.")
    weights = _pattern_weights(record["links"], assembly)
    coupling = assembly.coupling(weights, record.get("epsilon"), phases=record["phases"])
    _require_same_stability(record["stability"], coupling)
    ties = assembly.coupling(_pattern_weights(record["ties"], assembly))
    return Pattern(
        assembly,
        coupling,
        float(record["stability"]),
        optimal=record.get("optimal", True) is True,
        alternatives=SavedTies(ties, coupling.l1),
        kind="recommended" if record.get("recommended") is True else "pattern",
    )


def _pattern_weights(links: list[dict[str, Any]], assembly: Assembly) -> dict[Any, Matrix]:
    names = assembly.graph.names
    groups: dict[tuple[str, str], list[Any]] = {(names[a], names[b]): [] for a, b in assembly.coupled.directions}
    for link in links:
        if (ends := (link["into"], link["out_of"])) not in groups:
            raise InputError(f"It has a link into {ends[0]} from {ends[1]}, and this graph does not join them.")
        groups[ends].append(link)
    return {
        (assembly.labels[a], assembly.labels[b]): _matrix(own, assembly.cycles[a].network, assembly.cycles[b].network)
        for (a, b), own in zip(assembly.coupled.directions, groups.values(), strict=True)
    }


def _require_same_cycles(record: dict[str, Any], pair: Pair) -> None:
    a, b = pair.cycles
    if record["elements"] != a.network.size:
        raise InputError(f"It is for {record['elements']:,} elements, and network A has {a.network.size:,}.")
    periods = record["period"], number(record.get("period_b") or record["period"], "period_b")
    for name, stored, cycle in zip("AB", periods, (a, b), strict=True):
        if not math.isclose(stored, cycle.period, rel_tol=SAME_PERIOD):
            raise InputError(
                f"It is for a network {name} of period {stored:.7g}, and this one has {cycle.period:.7g}. Read it "
                "with the pair that it was made for; the design can then be tried on any other."
            )


def _design(record: dict[str, Any], pair: Pair) -> Design:
    _require_same_cycles(record, pair)
    a, b = (cycle.network for cycle in pair.cycles)
    shared = all(link["into"] == "both" for link in record["links"]) and a.names == b.names

    def coupling_of(links: list[dict[str, Any]]) -> Coupling:
        if any(link["into"] not in ("A", "B", "both") for link in links):
            raise InputError('It needs links, each with "A", "B" or "both" as `into`.')
        into_a = _matrix([link for link in links if link["into"] != "B"], a, b)
        into_b = _matrix([link for link in links if link["into"] != "A"], b, a)
        coupling = pair.coupling((into_a, into_b), record.get("epsilon"), record["phase_difference"])
        return replace(coupling, shared=shared)

    coupling = coupling_of(record["links"])
    _require_same_stability(record["stability"], coupling)
    return Design(
        pair,
        coupling,
        kind=str(record.get("kind", "sparse")),
        stability=float(record["stability"]),
        optimal=record["optimal"],
        alternatives=SavedTies(coupling_of(record["ties"]), coupling.l1),
    )


def _matrix(links: list[dict[str, Any]], receiver: Network, sender: Network) -> Matrix:
    ends = []
    for key, network in (("receiver", receiver), ("sender", sender)):
        places = {name: k for k, name in enumerate(network.names)}
        if unknown := [link[key] for link in links if link[key] not in places]:
            raise InputError(f"This pair has no element {unknown[0]!r}. {nearest(unknown[0], places)}")
        ends.append(np.array([places[link[key]] for link in links], int))
    weights = np.array([link["weight"] for link in links], float)
    return sparse.csr_array((weights, tuple(ends)), shape=(receiver.size, sender.size))


def _require_same_stability(stored: float, coupling: Coupling) -> None:
    model = phase_model(coupling)
    found = model.slowest_rate(coupling.phases)
    meant = [found]
    if coupling.coupled.has_resets and isinstance(model, TwoPhases):  # at a kink, a design may state its lesser side
        meant.append(model.gamma.stability_at(coupling.phase_difference))
    if not any(math.isclose(one, stored, rel_tol=SAME_STABILITY, abs_tol=100 * model.slope_error) for one in meant):
        raise InputError(
            f"Its links had a stability of {stored:.5g}, and here they give {found:.5g}. The kind "
            "of link, the delay, the order of the elements or the stored weights have changed."
        )
