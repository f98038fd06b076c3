"""A designed pattern, as `design_pattern` returns it, and as files."""

import functools
import json
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from ...analysis.assembly import Assembly
from ...analysis.graphs import ByEnds
from ...common.checks import Array, counted
from ...common.output import write_atomically, write_csv
from ...common.summary import Summarised, Summary, digits
from ...phase.coupled import Coupling
from ...phase.matrices import ranked
from ...phase.model import LockedPattern
from ...phase.patterns import SAME_PATTERN, apart, phases_text
from .. import record
from ..result import SHOWN, connections, dense_matrix

FORMAT = 1
FILE_NAMES = JSON_NAME, LINKS_NAME = "pattern.json", "pattern_links.csv"
RIVALS_SHOWN = 3


class PatternLink(NamedTuple):
    """One link into the network `into` from the network `out_of`. All four go by label, or by index from 0."""

    into: Hashable
    out_of: Hashable
    receiver: Hashable
    sender: Hashable
    weight: float


@dataclass(frozen=True, eq=False, repr=False)
class Pattern(Summarised):
    """Weights for the links of an assembly, which hold it at chosen phases.

    Attributes
    ----------
    assembly : Assembly
    stability : float
        The slowest rate of return to the pattern, over epsilon, by the phase model.
    optimal : bool
        False if a mixed-integer search ended without proving that no pattern is cheaper.
    """

    assembly: Assembly
    coupling: Coupling
    stability: float
    optimal: bool = True
    kind: ClassVar[str] = "pattern"

    @property
    def networks(self) -> Assembly:
        return self.assembly

    @property
    def phases(self) -> Array:
        return self.coupling.phases

    @property
    def epsilon(self) -> float | None:
        """The strength that it was designed for."""
        return self.coupling.epsilon

    @property
    def l1(self) -> float:
        """Of all the matrices together."""
        return self.coupling.l1

    @functools.cached_property
    def matrices(self) -> Mapping[tuple[Hashable, Hashable], Array]:
        """`matrices[a, b]` goes into network a from network b, for each direction of each edge. Rows receive."""
        return ByEnds(self.assembly.graph, {ends: dense_matrix(C) for ends, C in self.coupling.weights.items()})

    @functools.cached_property
    def links(self) -> tuple[PatternLink, ...]:
        """Every link, by direction, and within a direction the strongest first."""
        labels = self.assembly.labels
        networks = [cycle.network for cycle in self.assembly.cycles]
        return tuple(
            PatternLink(labels[a], labels[b], *link)
            for (a, b), matrix in self.coupling.weights.items()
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
        """Of those starts, which reach this pattern."""
        return sum((one.share for one in self._reached if apart(one.phases, self.phases) <= SAME_PATTERN), 0.0)

    def named_links(self) -> list[dict[str, Any]]:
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
            for (a, b), matrix in self.coupling.weights.items()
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
            "links": self.named_links(),
            "share": self.share,
            "rivals": [one._asdict() | {"phases": one.phases.tolist()} for one in self.rivals],
            "read": list(readings),
            "safe_epsilon": None,
            "safe_epsilon_remark": "not checked",
            "confirmation": None,
            "confirmation_remark": "not checked",
            "noisy_confirmation": None,
            "noise": None,
            "fresh_draws": None,
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write pattern.json and pattern_links.csv, as `netsync design --out` does. `read_design` reads them."""
        self.write(record.folder_to_save(folder, FILE_NAMES), self.described())

    def write(self, folder: Path, described: Mapping[str, Any]) -> None:
        write_atomically(folder / JSON_NAME, json.dumps(described, indent=2) + "\n")
        write_csv(folder / LINKS_NAME, [PatternLink._fields, *(link.values() for link in described["links"])])

    def summary(self) -> Summary:
        links = sorted(self.named_links(), key=lambda link: -round(abs(link["weight"]) / self.l1, 5))
        shown = [f"{link_text(link)} ({digits(link['weight'], 3)})" for link in links[:SHOWN]]
        rows = [
            ("phases", phases_text(self.phases)),
            ("stability", digits(self.stability)),
            ("L1 norm", digits(self.l1)),
            *([("epsilon", digits(self.epsilon))] if self.epsilon else []),
            ("links", f"{len(links):,}: {', '.join(shown + ['...'] * (len(links) > SHOWN))}"),
            *self.basin_rows(),
        ]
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
