"""A designed coupling, as every design function returns it."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..analysis.confirmation import Confirmation
from ..analysis.pair import Pair
from ..common.checks import Array, listing, read_only
from ..common.summary import Summary, digits
from ..errors import InputError
from ..model.network import Network
from ..phase.coupled import INTO_A, INTO_B, Coupling
from ..phase.gamma import LockedState
from ..phase.matrices import Matrix, link_count, ranked
from ..phase.two_phases import TwoPhases
from . import record
from .base import SHOWN, SORTED_UP_TO, Connection, Result, connections, dense_matrix
from .ties import Alternatives, SavedTies

SEARCHED = ("strong", "recommended")  # the kinds that come from the full system, and hold for one epsilon


@dataclass(frozen=True, eq=False, repr=False)
class Design(Result):
    """Weights for the links between two networks. It is accepted wherever a coupling matrix is.

    Attributes
    ----------
    pair : Pair
    kind : "diagonal", "dense", "sparse", "strong" or "recommended"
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
        False if a mixed-integer search ended without proving that no design is cheaper, and after a search.
    confirmation : Confirmation or None
        For a strong or a recommended design, what the full system did from new starts.
    """

    pair: Pair
    coupling: Coupling
    kind: str
    stability: float
    optimal: bool = True
    confirmation: Confirmation | None = None
    alternatives: Alternatives | SavedTies | None = None
    call: str | None = None

    @property
    def networks(self) -> Pair:
        """The pair that it was designed for."""
        return self.pair

    @property
    def shared(self) -> bool:
        return self.coupling.shared

    @property
    def phase_difference(self) -> float:
        return self.coupling.phase_difference

    @property
    def frobenius(self) -> float:
        return self.coupling.frobenius

    @functools.cached_property
    def matrix(self) -> Array:
        """C, of shape (N_A, N_B): `matrix[i, j]` goes into element i of A from element j of B."""
        return dense_matrix(self.coupling.weights[INTO_A])

    @functools.cached_property
    def reverse(self) -> Array:
        """The weights into B from A, of shape (N_B, N_A)."""
        return self.matrix if self.shared else dense_matrix(self.coupling.weights[INTO_B])

    @property
    def weights(self) -> Array:
        """What to build: epsilon times `matrix`."""
        return read_only(self._strength() * self.matrix)

    @property
    def reverse_weights(self) -> Array:
        """What to build into B: epsilon times `reverse`."""
        return read_only(self._strength() * self.reverse)

    @property
    def ties(self) -> tuple[Connection, ...]:
        """Links left out of `matrix` that are worth exactly as much as a chosen one, by the phase equation.

        Each has the weight at which it would stand in.
        """
        a, b = self.pair.cycles
        return connections(self.tied.weights[INTO_A], a.network, b.network)

    @property
    def reverse_ties(self) -> tuple[Connection, ...]:
        """As `ties`, for the links of `reverse`."""
        a, b = self.pair.cycles
        return connections(self.tied.weights[INTO_B], b.network, a.network)

    @functools.cached_property
    def links(self) -> tuple[Connection, ...]:
        """(receiver, sender, weight) for each link of `matrix`, strongest first."""
        a, b = self.pair.cycles
        return connections(self.coupling.weights[INTO_A], a.network, b.network)

    @functools.cached_property
    def reverse_links(self) -> tuple[Connection, ...]:
        """As `links`, for the links of `reverse`."""
        a, b = self.pair.cycles
        return self.links if self.shared else connections(self.coupling.weights[INTO_B], b.network, a.network)

    @functools.cached_property
    def false_locks(self) -> tuple[LockedState, ...]:
        """The phase equation's stable states other than the one designed for."""
        model = TwoPhases(self.coupling)
        if self.kind in SEARCHED and self.epsilon:
            return model.other_locks(self.epsilon)
        return model.false_locks(self.epsilon)

    def normalized(self, norm: str) -> Design:
        """The same links scaled to a "frobenius" or "l1" norm of one. The stability scales with them."""
        if norm not in ("frobenius", "l1"):
            raise InputError(f'The norm must be "frobenius" or "l1", not {norm!r}.')
        size = getattr(self, norm)
        checked = self.confirmation
        return replace(
            self,
            coupling=self.coupling.divided_by(size),
            stability=self.stability / size,
            confirmation=checked and replace(checked, epsilon=checked.epsilon * size, l1=checked.l1 / size),
            call=self.call and f'{self.call}.normalized("{norm}")',
        )

    def described(self, title: str = "", readings: Sequence[str] = ()) -> dict[str, Any]:
        """What design.json holds."""
        return dict(record.describe(self, title, readings))

    def files(self, described: Mapping[str, Any]) -> dict[str, str | bytes]:
        return record.files(described, self)

    def link_names(self, coupling: Coupling) -> list[tuple[str, float]]:
        networks = [cycle.network for cycle in self.pair.cycles]
        found = []
        for (a, b), matrix in coupling.matrices.items():
            where = "" if coupling.shared else f" into {'AB'[a]}"
            for i, j, weight in zip(*ranked(matrix), strict=True):
                found.append((f"{networks[a].names[i]} ← {networks[b].names[j]}{where}", float(weight)))
        return sorted(found, key=lambda link: -float(f"{abs(link[1]):.6g}"))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype, copy=copy)

    def summary(self) -> Summary:
        a, b = (cycle.network for cycle in self.pair.cycles)
        rows = self.rows_on_what_to_build()
        if self.kind in SEARCHED:  # the phase equation says little at its strength
            rows.append(("phase difference", f"{self.phase_difference:z.3g}"))
        else:
            rows.append(("stability", f"{digits(self.stability)} at phase difference {self.phase_difference:z.3g}"))
        rows.append(("norms", f"L1 {digits(self.l1)}, Frobenius {digits(self.frobenius)}"))
        rows.append(("links" if self.shared else "links into A", _strongest(self.coupling.weights[INTO_A], a, b)))
        if not self.shared:
            rows.append(("links into B", _strongest(self.coupling.weights[INTO_B], b, a)))
        rows += self.rows_on_ties()
        if self.confirmation is not None:
            rows.append(("full system", self.confirmation.verdict))
        if self.kind in SEARCHED:
            rows.append(("note", "the best that a search found, checked on a sample of starts"))
        else:
            false_locks = listing(f"{state.phase:+.3f}" for state in self.false_locks) or "none"
            rows.append(("false locked states", f"{false_locks}, in the phase equation"))
            if not self.optimal:
                rows.append(("note", "not proven to be the cheapest"))
        return f"{self.kind.capitalize()} design", rows


def _strongest(matrix: Matrix, receiver: Network, sender: Network) -> str:
    count = link_count(matrix)
    if not 0 < count <= SORTED_UP_TO:
        return f"{count:,}"
    entries = zip(*(part[:SHOWN] for part in ranked(matrix)), strict=True)
    shown = [f"{receiver.names[i]} ← {sender.names[j]} ({digits(weight, 3)})" for i, j, weight in entries]
    if count > SHOWN:
        shown.append("...")
    return f"{count:,}: {', '.join(shown)}"
