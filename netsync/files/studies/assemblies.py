"""A study's [assembly] table: the networks, which of them may be joined, and their phases."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.checks import Frozen, known_names, require_memory, whole
from ...errors import InputError
from ...model.network import Network, PerElement
from ...model.weights import Weights
from ..schema import Table
from . import tables
from .tables import Reading


class Member(NamedTuple):
    """A network, and where the search for its cycle starts."""

    network: Network
    initial: Mapping[str, PerElement]

    @classmethod
    def of(cls, described: Table, folder: Path, readings: list[Reading]) -> "Member":
        """How its files were read is added to `readings`."""
        network, read = tables.build_network(described, folder)
        readings += read
        initial = tables.per_element(described.get("initial", {}), network)
        network.state_vector(initial)  # so that a misspelled variable is reported now
        return cls(network, Frozen(initial))


class AssemblyTable(NamedTuple):
    members: tuple[Member, ...]
    graph: Weights
    phases: tuple[float, ...]


def assembly_table(document: Table, common: Member, folder: Path, readings: list[Reading]) -> AssemblyTable:
    """Each network is the `common` one, unless [assembly.other.NAME] says how it differs."""
    table = document["assembly"]
    if "other" in document:
        raise InputError("[other] is for a pair, and this study has an [assembly]. Use [assembly.other.NAME].")
    if "networks" not in table:
        raise InputError("[assembly] needs `networks`: how many there are, or a list of their names.")
    labels = table["networks"] if isinstance(table["networks"], list) else None
    count = whole(table["networks"] if labels is None else len(labels), "The number of networks", 2)
    require_memory(16.0 * count**2, f"An assembly of {count:,} networks", "Use fewer.")
    names = tuple(labels or map(str, range(1, count + 1)))
    phases = tuple(table.get("phases", [0.0] * count))
    if len(phases) != count:
        raise InputError(f"[assembly] has {count} networks and {len(phases)} phases.")
    others = known_names(table.get("other"), names, "network")
    members = tuple(
        Member.of(tables.other_tables(document | {"other": others[name]}), folder, readings)
        if name in others
        else common
        for name in names
    )
    return AssemblyTable(members, Weights(_joined(table.get("edges"), names), labels), phases)


def _joined(edges: list[list[str | int]] | None, names: tuple[str, ...]) -> np.ndarray:
    matrix = np.full((len(names), len(names)), edges is None)
    for edge in edges or ():
        ends = [str(end) for end in edge]
        if len(set(ends)) != 2 or len(ends) != 2:
            raise InputError(f"An edge of [assembly] names two different networks, and one is {edge}.")
        a, b = map(names.index, known_names(dict.fromkeys(ends), names, "network"))
        matrix[a, b] = matrix[b, a] = True
    return matrix
