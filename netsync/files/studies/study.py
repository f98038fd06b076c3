"""A study: one network or two, the link between them, and what to design."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..coupling.pair import Pair
from ..design.result import Design
from ..design.sparse import design_sparse
from ..dynamics.cycle import Cycle, find_cycle
from ..errors import InputError
from ..model.checks import Frozen, Immutable, positive
from ..model.network import Network
from ..model.summary import Summarised, Summary
from . import study_format as tables
from .bundled import DATA
from .schema import as_list, read_document

PAPER_NETWORKS = ("tree", "random")


class Study(Immutable, Summarised):
    """What `read_study` returns. The cycles are found when first needed, and kept.

    Attributes
    ----------
    title : str
    network : Network
    other : Network or None
        Network B, if it is unlike A.
    initial : {variable: values}
    effort : float
        These two are for `find_cycle`.
    options : mapping
        The keywords of `design_sparse` that the file sets.
    readings : tuple of str
        How each weights file was read.
    """

    title: str
    network: Network
    other: Network | None
    initial: Mapping[str, Any]
    effort: float
    options: Mapping[str, Any]
    readings: tuple[str, ...]
    _document: dict[str, Any]
    _other_initial: Mapping[str, Any]
    _between: dict[str, Any]

    def __init__(self, document: dict[str, Any], folder: Path, name: str) -> None:
        network, readings = tables.build_network(document, folder)
        initial = tables.per_element(document.get("initial", {}), network)
        other, other_initial = None, {}
        if "other" in document:
            described = _other_tables(document)
            other, more = tables.build_network(described, folder)
            readings, other_initial = readings + more, tables.per_element(described.get("initial", {}), other)
            other.state_vector(other_initial)
        network.state_vector(initial)  # so that a misspelled variable is reported now
        links = as_list(document.get("between"))
        where = [tables.build_weights(link["where"], folder) if "where" in link else None for link in links]
        options = dict(document.get("design", {}))
        if {"allowed", "allowed_reverse"} & set(options):
            given = options.pop("allowed", {})
            options["allowed"] = _mask(given, network, other or network, folder)
            if "allowed_reverse" in options or other and (other.names != network.names):
                reverse = _mask(options.pop("allowed_reverse", {}), other or network, network, folder)
                options["allowed"] = options["allowed"], reverse
        self.title, self.readings = document.get("title", name), tuple(dict.fromkeys(readings))
        self.network, self.other, self.initial = network, other, Frozen(initial)
        self.effort, self.options = positive(document.get("effort", 1.0), "effort"), Frozen(options)
        self._document, self._other_initial = document, other_initial
        self._between = {"link": [tables.build_link(link) for link in links], "where": where} if links else {}

    @functools.cached_property
    def cycle(self) -> Cycle:
        """Network A's cycle."""
        return find_cycle(self.network, initial=self.initial, effort=self.effort)

    @functools.cached_property
    def pair(self) -> Pair:
        if self.other is None:
            return Pair(self.cycle, **self._between)
        second = find_cycle(self.other, initial=self._other_initial, effort=self.effort)
        return Pair(self.cycle, second, **self._between)

    def design(self, **changes: Any) -> Design:
        """The sparse design with the file's options, and any `changes` to them."""
        return design_sparse(self.pair, **{**self.options, **changes})

    def summary(self) -> Summary:
        rows = self.network.summary()[1] + [("read", reading) for reading in self.readings]
        rows += [("network B", f"{self.other.size:,} elements")] if self.other else []
        shown = [name if name == "allowed" else f"{name} = {value}" for name, value in self.options.items()]
        return f"Study: {self.title}", rows + [("design", ", ".join(shown))] * bool(shown)


def _other_tables(document: dict[str, Any]) -> dict[str, Any]:
    """B is A, but for the tables that [other] gives. Values for each element carry over only with A's elements."""
    other = document["other"]
    inherited = {key: document[key] for key in ("element", "link", "weights", "family") if key in document}
    if "family" in other:
        inherited = {}
    elif {"element", "weights"} & set(other):
        inherited.pop("family", None)
    else:
        return (
            inherited | other | {key: document.get(key, {}) | other.get(key, {}) for key in ("parameters", "initial")}
        )
    return inherited | other


def _mask(table: dict[str, Any], receiver: Network, sender: Network, folder: Path) -> Any:
    if "file" in table:
        if "into" in table or "from" in table:
            raise InputError("`allowed` takes a file, or `into` and `from`, not both.")
        weights = tables.build_weights(table, folder)
        if not (weights.labels and set(map(str, weights.labels)) <= {*receiver.names, *sender.names}):
            return weights
        # A list of allowed edges names only some of the elements.
        entries, mask = weights.matrix.tocoo(), np.zeros((receiver.size, sender.size), bool)
        ends = zip((entries.row, entries.col), (receiver, sender), strict=True)
        mask[tuple(tables.positions([weights.labels[k] for k in end], net.names) for end, net in ends)] = True
        return mask
    sides = (("into", receiver), ("from", sender))
    rows, columns = (
        np.isin(range(net.size), tables.positions(table.get(key, net.names), net.names)) for key, net in sides
    )
    return np.outer(rows, columns)


def study_path(source: str | os.PathLike[str], folder: Path = Path()) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f'A study is "tree", "random" or the path of a study file, not {source!r}.')
    if source in PAPER_NETWORKS:
        return DATA / "studies" / f"{source}.toml"
    path = folder / Path(source).expanduser()
    if not path.exists() and not path.suffix:
        raise InputError(f'{source}: A study is "tree", "random" or the path of a study file.')
    return path


def read_study_document(path: Path) -> dict[str, Any]:
    try:
        return read_document(path, tables.SCHEMA, tables.FORMAT)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_study(source: str | os.PathLike[str]) -> Study:
    """Read a study file, or one of the paper's: "tree" or "random". Paths in it are relative to the file."""
    path = study_path(source)
    document = read_study_document(path)
    try:
        return Study(document, path.parent, path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
