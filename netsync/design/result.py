"""A designed coupling, as every design function returns it."""

import functools
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..analysis.confirmation import Confirmation
from ..analysis.pair import Pair
from ..common.checks import Array, listing, read_only, require_memory
from ..common.summary import Summarised, Summary, digits
from ..errors import InputError
from ..model.network import Network
from ..phase.coupled import INTO_A, INTO_B, Coupling
from ..phase.gamma import LockedState
from ..phase.matrices import Matrix, dense, link_count, ranked
from ..phase.two_phases import TwoPhases
from . import record

SEARCHED = ("strong", "recommended")  # the kinds that come from the full system, and hold for one epsilon
SHOWN = 6  # links in a summary
SORTED_UP_TO = 1_000_000  # links; a summary only counts more


class Connection(NamedTuple):
    """One link. Its ends are the networks' labels, or indices from 0 where there are none."""

    receiver: Hashable
    sender: Hashable
    weight: float


@dataclass(frozen=True, eq=False, repr=False)
class Design(Summarised):
    """Weights for the links between two networks. It is accepted wherever a coupling matrix is.

    Attributes
    ----------
    pair : Pair
    kind : "diagonal", "dense", "sparse" or "strong"
    stability : float
        Lambda at the locked state, by the phase equation.
    frobenius, l1 : float
        Norms of `matrix` if both directions share it, as in the paper; otherwise of both matrices together.
    shared : bool
        Whether `reverse` is `matrix`.
    phase_difference : float
        Where it locks.
    epsilon : float or None
        The strength that it was designed for.
    optimal : bool
        False if a mixed-integer search ended without proving that no design is cheaper, and for a strong design.
    confirmation : Confirmation or None
        For a strong design, what the full system did from new starts.
    """

    pair: Pair
    coupling: Coupling
    kind: str
    stability: float
    optimal: bool = True
    confirmation: Confirmation | None = None

    @property
    def networks(self) -> Pair:
        return self.pair

    @property
    def shared(self) -> bool:
        return self.coupling.shared

    @property
    def phase_difference(self) -> float:
        return self.coupling.phase_difference

    @property
    def epsilon(self) -> float | None:
        return self.coupling.epsilon

    @property
    def frobenius(self) -> float:
        return self.coupling.frobenius

    @property
    def l1(self) -> float:
        return self.coupling.l1

    @functools.cached_property
    def matrix(self) -> Array:
        """C, of shape (N_A, N_B): `matrix[i, j]` goes into element i of A from element j of B."""
        return dense_matrix(self.coupling.weights[INTO_A])

    @functools.cached_property
    def reverse(self) -> Array:
        """The weights into B from A, of shape (N_B, N_A)."""
        return self.matrix if self.shared else dense_matrix(self.coupling.weights[INTO_B])

    @functools.cached_property
    def links(self) -> tuple[Connection, ...]:
        """(receiver, sender, weight) for each link of `matrix`, strongest first."""
        a, b = self.pair.cycles
        return connections(self.coupling.weights[INTO_A], a.network, b.network)

    @functools.cached_property
    def reverse_links(self) -> tuple[Connection, ...]:
        """The same for `reverse`."""
        a, b = self.pair.cycles
        return self.links if self.shared else connections(self.coupling.weights[INTO_B], b.network, a.network)

    @functools.cached_property
    def false_locks(self) -> tuple[LockedState, ...]:
        """The phase equation's stable states other than the one designed for."""
        model = TwoPhases(self.coupling)
        if self.kind in SEARCHED and self.epsilon:
            return model.other_locks(self.epsilon)
        return model.false_locks(self.epsilon)

    def normalized(self, norm: str) -> "Design":
        """The same links scaled to a "frobenius" or "l1" norm of one. The stability scales with them."""
        if norm not in ("frobenius", "l1"):
            raise InputError(f'The norm must be "frobenius" or "l1", not {norm!r}.')
        size = getattr(self, norm)
        return Design(self.pair, self.coupling.divided_by(size), self.kind, self.stability / size, self.optimal)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write design.json, links.csv and the matrices, as `netsync design --out` does. `read_design` reads them.

        An earlier design in the folder is replaced. Other files of those names, which may be inputs, are refused.
        """
        self.write(record.folder_to_save(folder, record.FILE_NAMES), self.described())

    def described(self, title: str = "", readings: Sequence[str] = ()) -> dict[str, Any]:
        """What design.json holds."""
        return dict(record.describe(self, title, readings))

    def write(self, folder: Path, described: Mapping[str, Any]) -> None:
        record.write(folder, described, self)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype, copy=copy)

    def summary(self) -> Summary:
        a, b = (cycle.network for cycle in self.pair.cycles)
        rows = [
            ("stability", f"{digits(self.stability)} at phase difference {self.phase_difference:z.3g}"),
            ("norms", f"L1 {digits(self.l1)}, Frobenius {digits(self.frobenius)}"),
        ]
        if self.epsilon:
            rows.append(("epsilon", digits(self.epsilon)))
        rows.append(("links" if self.shared else "links into A", _strongest(self.coupling.weights[INTO_A], a, b)))
        if not self.shared:
            rows.append(("links into B", _strongest(self.coupling.weights[INTO_B], b, a)))
        if self.confirmation is not None:
            rows.append(("full system", self.confirmation.verdict))
        if self.kind == "strong":  # the phase equation says little at its strength
            rows[0] = ("phase difference", f"{self.phase_difference:z.3g}")
            rows.append(("note", "the best that a search found, checked on a sample of starts"))
            return "Strong design", rows
        false_locks = listing(f"{state.phase:+.3f}" for state in self.false_locks) or "none"
        rows.append(("false locked states", f"{false_locks}, in the phase equation"))
        if not self.optimal:
            rows.append(("note", "not proven to be the cheapest"))
        return f"{self.kind.capitalize()} design", rows


def dense_matrix(matrix: Matrix) -> Array:
    rows, columns = matrix.shape
    require_memory(8.0 * rows * columns, f"A dense {rows:,} x {columns:,} matrix", "Use design.links.")
    return read_only(dense(matrix))


def connections(matrix: Matrix, receiver: Network, sender: Network) -> tuple[Connection, ...]:
    require_memory(200.0 * link_count(matrix), f"Listing {link_count(matrix):,} links", "Use design.matrix.")
    into, out_of = (network.labels or range(network.size) for network in (receiver, sender))
    entries = zip(*(part.tolist() for part in ranked(matrix)), strict=True)
    return tuple(Connection(into[i], out_of[j], weight) for i, j, weight in entries)


def _strongest(matrix: Matrix, receiver: Network, sender: Network) -> str:
    count = link_count(matrix)
    if not 0 < count <= SORTED_UP_TO:
        return f"{count:,}"
    entries = zip(*(part[:SHOWN] for part in ranked(matrix)), strict=True)
    shown = [f"{receiver.names[i]} ← {sender.names[j]} ({digits(weight, 3)})" for i, j, weight in entries]
    if count > SHOWN:
        shown.append("...")
    return f"{count:,}: {', '.join(shown)}"
