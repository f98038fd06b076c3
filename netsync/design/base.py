"""What a `Design` and a `Pattern` have in common."""

from __future__ import annotations

import abc
import functools
import importlib
import json
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

from ..analysis.confirmation import Confirmation
from ..analysis.networks import CoupledNetworks
from ..common.checks import Array, counted, read_only, require_memory, require_path
from ..common.output import csv_text
from ..common.summary import Summarised, digits
from ..dynamics.noise import Noises
from ..errors import InputError, warn
from ..model.network import Network
from ..phase.coupled import Coupling
from ..phase.matrices import Matrix, dense, link_count, ranked
from ..phase.two_phases import TwoPhases
from . import networks_record, saving
from .saving import PAGE_NAME
from .ties import Alternatives, SavedTies

SHOWN = 6  # links in a summary
SORTED_UP_TO = 1_000_000  # links; a summary only counts more
PLAIN_UP_TO = 50  # entries of an option that are written out in a call

P = ParamSpec("P")
R = TypeVar("R")


class Connection(NamedTuple):
    """One link. Its ends are the networks' labels, or indices from 0 where there are none."""

    receiver: Hashable
    sender: Hashable
    weight: float


class Result(Summarised, abc.ABC):
    coupling: Coupling
    kind: str
    stability: float
    optimal: bool
    confirmation: Confirmation | None
    alternatives: Alternatives | SavedTies | None
    call: str | None  # the Python that made it, if that is known

    @property
    @abc.abstractmethod
    def networks(self) -> CoupledNetworks: ...

    @abc.abstractmethod
    def described(self, title: str = "", readings: Sequence[str] = ()) -> dict[str, Any]:
        """What its JSON file holds."""

    @abc.abstractmethod
    def files(self, described: Mapping[str, Any]) -> dict[str, str | bytes]:
        """{name: content} for the JSON file, which comes first, and for the tables of its links."""

    @abc.abstractmethod
    def link_names(self, coupling: Coupling) -> list[tuple[str, float]]:
        """Each link of these networks in words, with its weight, the strongest first."""

    @property
    def epsilon(self) -> float | None:
        """The strength that it was designed for."""
        return self.coupling.epsilon

    @property
    def l1(self) -> float:
        return self.coupling.l1

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the design and its networks as files, which `read_design` reads.

        An earlier design in the folder is replaced. Other files of those names, which may be inputs, are refused.
        """
        require_path(folder, "save", "folder")
        self.write(Path(folder).expanduser(), self.described())

    def write(self, folder: Path, described: Mapping[str, Any], page: str | None = None) -> None:
        files = self.files(described) | {networks_record.JSON_NAME: self.networks_json}
        confirmation = described["confirmation"]
        epsilon = confirmation["epsilon"] if confirmation else self.epsilon
        if epsilon:
            files[saving.TO_BUILD_NAME] = _table_to_build(described["links"], epsilon)
        if page is not None:
            files[PAGE_NAME] = page
        saving.replace_design(folder, files)

    @functools.cached_property
    def networks_json(self) -> str:
        return json.dumps(networks_record.described(self.networks)) + "\n"

    def _strength(self) -> float:
        if self.epsilon is None:
            raise InputError(
                "The weights to build are epsilon times the matrix, and this design was made for no epsilon. "
                "Give `epsilon` when you design, or let `recommend` choose one. `safe_epsilon` finds one for these "
                "links, and the folder from `netsync design --out` has the weights at it in weights_to_build.csv."
            )
        return self.epsilon

    @functools.cached_property
    def tied(self) -> Coupling:
        """The ties, as if they were links."""
        if self.alternatives is None:
            return Coupling(self.coupling.coupled, self.networks.checked_weights({}), shared=self.coupling.shared)
        return self.alternatives.ties(self.coupling)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        epsilon: float | None = None,
        noise: Noises | None = None,
        title: str = "",
    ) -> None:
        """Write one HTML page that needs no other file: the answer, the evidence for it, and what was not checked.

        A design that has no `confirmation` is confirmed first: at `epsilon`, or its own, or else the safe one.
        """
        # The page draws and simulates, so it belongs to the application. This is the one call that goes that way.
        page = importlib.import_module("netsync.app.page.writing")
        page.write_report(self, path, epsilon=epsilon, noise=noise, title=title)

    def weights_text(self, epsilon: float) -> str:
        """The strongest links, with their weights at this strength."""
        both_ways = ", the same in both directions" if self.coupling.shared else ""
        text = self._listed(self.coupling, epsilon) + both_ways
        if self.coupling.link_count > SHOWN:
            text += f"; the saved {saving.TO_BUILD_NAME} has them all"
        return text

    def rows_on_what_to_build(self) -> list[tuple[str, str]]:
        if self.epsilon is None:
            return []
        return [
            ("weights to build", self.weights_text(self.epsilon)),
            ("epsilon", f"{digits(self.epsilon)}, which multiplies the links below to give those weights"),
        ]

    def rows_on_ties(self) -> list[tuple[str, str]]:
        tied = self.tied
        count = tied.link_count
        if not count:
            return []
        names = [name for name, _ in self.link_names(tied)[:3]] + ["..."] * (count > 3)
        worth = "each as good as a chosen one while links are weak"
        return [("ties", f"{count:,} left out, {worth}: {', '.join(names)}")]

    def _listed(self, coupling: Coupling, factor: float = 1.0) -> str:
        count = coupling.link_count
        if count > SORTED_UP_TO:
            return f"{count:,} links"
        shown = [f"{name} ({digits(factor * weight, 3)})" for name, weight in self.link_names(coupling)[:SHOWN]]
        if count > SHOWN:
            shown.append(f"and {count - SHOWN:,} more")
        return ", ".join(shown)


def _table_to_build(links: Sequence[Mapping[str, Any]], epsilon: float) -> str:
    """The table of links again, with the strength multiplied in."""
    columns = ["weight_to_build" if name == "weight" else name for name in links[0]]
    rows = [{**link, "weight": epsilon * link["weight"]}.values() for link in links]
    return csv_text([columns, *rows])


def designer(function: Callable[P, R]) -> Callable[P, R]:
    """For each function that returns a design, which is then checked for links that may not exist.

    The design also notes the call that made it, for its report. An option that is not a plain value goes by name.
    """

    @functools.wraps(function)
    def noting(*arguments: P.args, **options: P.kwargs) -> R:
        shown = [f"{name}={value!r}" if _is_plain(value) else f"{name}={name}" for name, value in options.items()]
        shown = [text for text in shown if not text.startswith(("pair=", "assembly="))]
        design: Any = function(*arguments, **options)
        if options.get("allowed") is None:
            _warn_of_instant_links(design.coupling)
        design = _with_its_lesser_side(design)
        return replace(design, call=f"ns.{function.__name__}({', '.join(['networks', *shown])})")

    return noting


def _with_its_lesser_side(design: Any) -> Any:
    """A design in closed form knows only the mean slope at a kink."""
    coupling = design.coupling
    if not coupling.coupled.has_resets or coupling.is_symmetric or coupling.coupled.size > 2 or design.confirmation:
        return design
    lesser = TwoPhases(coupling).gamma.stability_at(coupling.phase_difference)
    if lesser > 0.99 * design.stability:
        return design
    warn(
        f"Resets give Gamma a kink at this lock. The stability is {design.stability:.3g} as a mean of its two sides, "
        f"but {lesser:.3g} on the lesser one. design_sparse holds both."
    )
    return replace(design, stability=lesser)


def _warn_of_instant_links(coupling: Coupling) -> None:
    count = 0
    for ends, matrix in coupling.matrices.items():
        instant = coupling.coupled.directions[ends].instant_among_delayed
        count += 0 if instant is None else int(instant[matrix.nonzero()].sum())
    if count:
        warn(
            f"This design uses {counted(count, 'link')} with a delay of zero, among links that take time. If zero "
            "means that there is no tract, give the delays as `allowed` too, or read them with a `speed`."
        )


def _is_plain(value: object) -> bool:
    if isinstance(value, list | tuple):
        return len(value) <= PLAIN_UP_TO and all(map(_is_plain, value))
    if isinstance(value, dict):
        return _is_plain(list(value.items()))
    return value is None or type(value) in (bool, int, float, str)


def dense_matrix(matrix: Matrix) -> Array:
    rows, columns = matrix.shape
    require_memory(8.0 * rows * columns, f"A dense {rows:,} x {columns:,} matrix", "Use design.links.")
    return read_only(dense(matrix))


def connections(matrix: Matrix, receiver: Network, sender: Network) -> tuple[Connection, ...]:
    require_memory(200.0 * link_count(matrix), f"Listing {link_count(matrix):,} links", "Use design.matrix.")
    entries = zip(*(part.tolist() for part in ranked(matrix)), strict=True)
    return tuple(Connection(receiver.handles[i], sender.handles[j], weight) for i, j, weight in entries)
