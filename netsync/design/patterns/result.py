"""A designed pattern, as `design_pattern` returns it, and as files."""

import functools
import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...analysis.assembly import Assembly
from ...analysis.confirmation import Confirmation
from ...analysis.graphs import ByEnds
from ...common.checks import Array, counted
from ...common.output import csv_text
from ...common.summary import Summary, digits
from ...phase.coupled import Coupling
from ...phase.matrices import ranked
from ...phase.model import LockedPattern
from ...phase.patterns import SAME_PATTERN, apart, phases_text
from .. import record
from ..base import Result, connections, dense_matrix
from ..ties import Alternatives, SavedTies

FORMAT = 1
JSON_NAME = "pattern.json"
RIVALS_SHOWN = 3


class PatternLink(NamedTuple):
    """One link into the network `into` from the network `out_of`. All four go by label, or by index from 0."""

    into: Hashable
    out_of: Hashable
    receiver: Hashable
    sender: Hashable
    weight: float


@dataclass(frozen=True, eq=False, repr=False)
class Pattern(Result):
    """Weights for the links of an assembly, which hold it at chosen phases.

    Attributes
    ----------
    assembly : Assembly
    stability : float
        The slowest rate of return to the pattern, over epsilon, by the phase model.
    optimal : bool
        False if a mixed-integer search ended without proving that no pattern is cheaper, and for a recommended one.
    l1 : float
        The norm of all the matrices together.
    epsilon : float or None
        The strength that it was designed for.
    confirmation : Confirmation or None
        For a recommended pattern, what the full system did from new starts. Its `spread` says if they were only near.
    reach : Confirmation or None
        If they were, what it did from starts anywhere.
    """

    assembly: Assembly
    coupling: Coupling
    stability: float
    optimal: bool = True
    confirmation: Confirmation | None = None
    reach: Confirmation | None = None
    alternatives: Alternatives | SavedTies | None = None
    kind: str = "pattern"
    call: str | None = None

    @property
    def networks(self) -> Assembly:
        """The assembly that it was designed for."""
        return self.assembly

    @property
    def phases(self) -> Array:
        """The phase at which each network is held, in radians. A larger phase is further ahead."""
        return self.coupling.phases

    @functools.cached_property
    def matrices(self) -> Mapping[tuple[Hashable, Hashable], Array]:
        """`matrices[a, b]` goes into network a from network b, for each direction of each edge. Rows receive."""
        return ByEnds(self.assembly.graph, {ends: dense_matrix(C) for ends, C in self.coupling.weights.items()})

    @property
    def weights(self) -> Mapping[tuple[Hashable, Hashable], Array]:
        """What to build: epsilon times `matrices`."""
        epsilon = self._strength()
        return ByEnds(
            self.assembly.graph, {ends: dense_matrix(epsilon * C) for ends, C in self.coupling.weights.items()}
        )

    @functools.cached_property
    def links(self) -> tuple[PatternLink, ...]:
        """Every link, by direction, and within a direction the strongest first."""
        return self._links_of(self.coupling)

    @property
    def ties(self) -> tuple[PatternLink, ...]:
        """Links left out that do exactly what a chosen one in their direction does, by the phase model."""
        return self._links_of(self.tied)

    def _links_of(self, coupling: Coupling) -> tuple[PatternLink, ...]:
        labels = self.assembly.labels
        networks = [cycle.network for cycle in self.assembly.cycles]
        return tuple(
            PatternLink(labels[a], labels[b], *link)
            for (a, b), matrix in coupling.weights.items()
            for link in connections(matrix, networks[a], networks[b])
        )

    @functools.cached_property
    def _reached(self) -> tuple[LockedPattern, ...]:
        return self.assembly.locked_patterns(self)

    @property
    def rivals(self) -> tuple[LockedPattern, ...]:
        """The other stable patterns that 64 sampled starts of the phase model reach, the commonest first."""
        return tuple(one for one in self._reached if apart(one.phases, self.phases) > SAME_PATTERN)

    @property
    def share(self) -> float:
        """The share of the starts sampled for `rivals` that reach this pattern."""
        return sum((one.share for one in self._reached if apart(one.phases, self.phases) <= SAME_PATTERN), 0.0)

    def named_links(self, coupling: Coupling) -> list[dict[str, Any]]:
        """`links` as tables and files show them: by label, or by number from 1."""
        names = self.assembly.graph.names
        networks = [cycle.network for cycle in self.assembly.cycles]
        return [
            {
                "into": names[a],
                "out_of": names[b],
                "receiver": networks[a].names[i],
                "sender": networks[b].names[j],
                "weight": float(weight),
            }
            for (a, b), matrix in coupling.weights.items()
            for i, j, weight in zip(*ranked(matrix), strict=True)
        ]

    def described(self, title: str = "", readings: Sequence[str] = ()) -> dict[str, Any]:
        """What pattern.json holds."""
        return {
            "format": FORMAT,
            "title": title or "pattern",
            "kind": "pattern",
            "networks": list(self.assembly.graph.names),
            "periods": [cycle.period for cycle in self.assembly.cycles],
            "delay": self.assembly.coupled.delay_range,
            "phases": self.phases.tolist(),
            "stability": self.stability,
            "epsilon": self.epsilon,
            "l1": self.l1,
            "optimal": self.optimal,
            "links": self.named_links(self.coupling),
            "ties": self.named_links(self.tied),
            "recommended": self.kind == "recommended",
            "share": self.share,
            "rivals": [one._asdict() | {"phases": one.phases.tolist()} for one in self.rivals],
            "read": list(readings),
            "safe_epsilon": None,
            "safe_epsilon_remark": "not checked",
            "confirmation": record.confirmation_fields(self.confirmation),
            "confirmation_remark": None if self.confirmation else "not checked",
            "reach": record.confirmation_fields(self.reach),
            "noisy_confirmation": None,
            "noise": None,
            "fresh_draws": None,
        }

    def files(self, described: Mapping[str, Any]) -> dict[str, str | bytes]:
        links = [PatternLink._fields, *(link.values() for link in described["links"])]
        return {JSON_NAME: json.dumps(described, indent=2) + "\n", "pattern_links.csv": csv_text(links)}

    def link_names(self, coupling: Coupling) -> list[tuple[str, float]]:
        links = [(link_text(link), link["weight"]) for link in self.named_links(coupling)]
        return sorted(links, key=lambda link: -round(abs(link[1]) / self.l1, 5))

    def summary(self) -> Summary:
        rows = [
            *self.rows_on_what_to_build(),
            ("phases", phases_text(self.phases)),
            ("stability", digits(self.stability)),
            ("L1 norm", digits(self.l1)),
            ("links", f"{len(self.links):,}: {self._listed(self.coupling)}"),
            *self.rows_on_ties(),
        ]
        if self.confirmation is None:
            rows += self.basin_rows()
        else:
            rows.append(("full system", self.confirmation.verdict))
        if self.reach is not None:
            rows.append(("note", f"the pattern holds, but is not reached from everywhere: {self.reach.verdict}"))
        return f"Pattern of {len(self.phases)} networks", rows

    def basin_rows(self) -> list[tuple[str, str]]:
        rivals = [f"{phases_text(one.phases)} ({one.share:.0%})" for one in self.rivals[:RIVALS_SHOWN]]
        if len(self.rivals) > RIVALS_SHOWN:
            rivals.append(counted(len(self.rivals) - RIVALS_SHOWN, "other"))
        if (restless := 1 - sum(one.share for one in self._reached)) > 1e-9:
            rivals.append(f"{restless:.0%} had not settled")
        reach = f"{self.share:.0%} of sampled starts, in the phase model"
        return [("reached from", reach), ("rivals", ", ".join(rivals) or "none among those starts")]


def link_text(link: Mapping[str, Any], arrow: str = "←") -> str:
    return f"{link['into']}:{link['receiver']} {arrow} {link['out_of']}:{link['sender']}"
