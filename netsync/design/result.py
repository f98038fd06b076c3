"""A designed coupling, and the two designs that have a closed form."""

import functools
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..coupling.averaging import Matrix
from ..coupling.gamma import LockedState
from ..coupling.matrices import dense
from ..coupling.pair import Coupling, Pair
from ..engine.field import wrap
from ..engine.progress import working
from ..engine.trajectory import rising_zeros
from ..errors import InfeasibleError, InputError
from ..model.checks import Array, listing, read_only, require_memory
from ..model.summary import Summarised, digits
from .goal import Goal


class Connection(NamedTuple):
    """One link. Its ends are the networks' labels, or indices from 0 where there are none."""

    receiver: Hashable
    sender: Hashable
    weight: float


class Design(Summarised):
    """Weights for the links between two networks. It is accepted wherever a coupling matrix is.

    Attributes
    ----------
    pair : Pair
    kind : "diagonal", "dense" or "sparse"
    stability : float
        Lambda at the locked state.
    frobenius, l1 : float
        Norms of `matrix` if both directions share it, as in the paper; otherwise of both matrices together.
    shared : bool
        Whether `reverse` is `matrix`.
    phase_difference : float
        Where it locks.
    epsilon : float or None
        The strength that it was designed for.
    optimal : bool
        False if a mixed-integer search ended without proving that no design is cheaper.
    """

    pair: Pair
    kind: str
    stability: float
    frobenius: float
    l1: float
    shared: bool
    phase_difference: float
    epsilon: float | None
    optimal: bool
    _coupling: Coupling

    def __init__(self, pair: Pair, coupling: Coupling, kind: str, stability: float, optimal: bool = True) -> None:
        shared = coupling.forward is coupling.backward
        weights = [C.data if isinstance(C, sparse.csr_array) else C.ravel() for C in coupling[:2][: 2 - shared]]
        vars(self).update(
            pair=pair,
            kind=kind,
            stability=float(stability),
            frobenius=float(np.sqrt(sum(w @ w for w in weights))),
            l1=float(sum(abs(w).sum() for w in weights)),
            shared=shared,
            phase_difference=coupling.phase_difference,
            epsilon=coupling.epsilon,
            optimal=optimal,
            _coupling=coupling,
        )

    @functools.cached_property
    def matrix(self) -> Array:
        """C, of shape (N_A, N_B): `matrix[i, j]` goes into element i of A from element j of B."""
        return self._dense(self._coupling.forward)

    @functools.cached_property
    def reverse(self) -> Array:
        """The weights into B from A, of shape (N_B, N_A)."""
        return self.matrix if self.shared else self._dense(self._coupling.backward)

    @functools.cached_property
    def links(self) -> tuple[Connection, ...]:
        """(receiver, sender, weight) for each link of `matrix`, strongest first."""
        return self._connections(0)

    @functools.cached_property
    def reverse_links(self) -> tuple[Connection, ...]:
        """The same for `reverse`."""
        return self.links if self.shared else self._connections(1)

    @functools.cached_property
    def false_locks(self) -> tuple[LockedState, ...]:
        """The stable phase differences other than the one designed for."""
        states = self.pair.locked_states(self)
        return tuple(state for state in states if abs(wrap(state.phase - self.phase_difference)) > 1e-4)

    def normalized(self, norm: str) -> "Design":
        """The same links scaled to a "frobenius" or "l1" norm of one: the most stability for that norm."""
        if norm not in ("frobenius", "l1"):
            raise InputError(f'The norm must be "frobenius" or "l1", not {norm!r}.')
        size, old = getattr(self, norm), self._coupling
        forward = old.forward / size
        backward = forward if self.shared else old.backward / size
        coupling = Coupling(forward, backward, old.phase_difference, old.epsilon and old.epsilon * size)
        return Design(self.pair, coupling, self.kind, self.stability / size, self.optimal)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype, copy=copy)

    @staticmethod
    def _dense(matrix: Matrix) -> Array:
        rows, columns = matrix.shape
        require_memory(8.0 * rows * columns, f"A dense {rows:,} x {columns:,} matrix", "Use design.links.")
        return read_only(dense(matrix))

    def _ranked(self, direction: int) -> tuple[Array, Array, Array]:
        """Rows, columns and weights, strongest first; weights equal to seven digits keep the matrix's order."""
        entries = sparse.coo_array(self._coupling[direction])
        order = np.argsort(-np.round(abs(entries.data) / np.max(abs(entries.data), initial=1e-300), 7), kind="stable")
        return entries.row[order], entries.col[order], entries.data[order]

    def _count(self, direction: int) -> int:
        C = self._coupling[:2][direction]
        return int(C.nnz if isinstance(C, sparse.csr_array) else np.count_nonzero(C))

    def _connections(self, direction: int) -> tuple[Connection, ...]:
        require_memory(
            200.0 * self._count(direction), f"Listing {self._count(direction):,} links", "Use design.matrix."
        )
        networks = [cycle.network for cycle in self.pair.cycles][:: 1 - 2 * direction]
        into, out_of = (network.labels or range(network.size) for network in networks)
        entries = zip(*(part.tolist() for part in self._ranked(direction)), strict=True)
        return tuple(Connection(into[i], out_of[j], weight) for i, j, weight in entries)

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        rows = [
            ("stability", f"{digits(self.stability)} at phase difference {self.phase_difference:z.3g}"),
            ("norms", f"L1 {digits(self.l1)}, Frobenius {digits(self.frobenius)}"),
        ]
        rows += [("epsilon", digits(self.epsilon))] if self.epsilon else []
        for k, title in enumerate(["links"] if self.shared else ["links into A", "links into B"]):
            into, out_of = self.pair.cycles[k].network.names, self.pair.cycles[1 - k].network.names
            count, text = self._count(k), ""
            if 0 < count <= 1_000_000:
                strongest = zip(*(part[:6] for part in self._ranked(k)), strict=True)
                text = ": " + ", ".join(f"{into[i]} ← {out_of[j]} ({digits(w, 3)})" for i, j, w in strongest)
            rows.append((title, f"{count:,}{text}{', ...' * (count > 6 and bool(text))}"))
        rows.append(("false locked states", listing(f"{s.phase:+.3f}" for s in self.false_locks) or "none"))
        rows += [] if self.optimal else [("note", "not proven to be the cheapest")]
        return f"{self.kind.capitalize()} design", rows


def require_pair(pair: Any) -> Pair:
    if not isinstance(pair, Pair):
        raise InputError(f"The first argument must be a Pair, not a {type(pair).__name__}. Try Pair(cycle).")
    return pair


def design_diagonal(pair: Pair, *, stability: float = 1.0, epsilon: float | None = None) -> Design:
    """The paper's baseline: each element linked to its counterpart, all with one weight (Section III C).

    Unlike networks need `epsilon`, and lock where that one weight puts them: see `design.phase_difference`.
    """
    goal = Goal.of(require_pair(pair), stability, 0.0, epsilon)
    size = goal.shape[0]
    if goal.shape[1] != size:
        raise InputError(f"Diagonal coupling needs networks of one size, not {size} and {goal.shape[1]}.")
    every = np.arange(size)
    eyes = [sparse.csr_array(sparse.diags_array(1.0 * d.possible(every, every))) for d in pair._directions]
    phase: float | None = 0.0
    if goal.shared:
        gain = -2 * pair._directions[0].total(eyes[0], 0.0, 1)
    else:
        # A weight w locks at phi with this stability if w Gamma_a = -offset and -w Gamma_a' = stability.
        gamma = pair._gamma(Coupling(*eyes))
        balance = [lambda phi, s=s: s * (goal.stability * gamma(phi) - goal.offset * gamma(phi, 1)) for s in (1, -1)]
        phase = min((phi for one in balance for phi in rising_zeros(one, gamma.grid)), key=abs, default=None)
        gain = 0.0 if phase is None else -float(gamma(phase, 1))
    _require_gain(abs(gain) > goal.noise, "Diagonal coupling")
    forward = eyes[0] * (goal.stability / gain)
    backward = forward if goal.shared else eyes[1] * (goal.stability / gain)
    return Design(pair, Coupling(forward, backward, phase, goal.epsilon), "diagonal", goal.stability)


def design_dense(
    pair: Pair,
    *,
    stability: float = 1.0,
    allowed: Any = None,
    phase_difference: float = 0.0,
    epsilon: float | None = None,
) -> Design:
    """The least Frobenius norm that gives this stability: C = -q V'(0) / (2 |V'(0)|^2) (Section III A).

    `allowed`, `phase_difference` and `epsilon` are as in `design_sparse`.
    """
    goal = Goal.of(require_pair(pair), stability, phase_difference, epsilon, allowed)
    with working("Designing"):
        gains = goal.gains
        _require_gain(bool(gains.any()), "The allowed links")
        weights = gains * (goal.stability / (gains @ gains)) if goal.shared else _locking_weights(goal)
    return Design(pair, goal.coupling(weights), "dense", float(gains @ weights))


def _require_gain(any_gain: bool, what: str) -> None:
    if not any_gain:
        raise InfeasibleError(
            f"{what} cannot change the stability: the slopes are zero, so the best possible stability is 0. "
            "Allow other links, or link through another variable.",
            best_stability=0.0,
        )


def _locking_weights(goal: Goal) -> Array:
    """The shortest weights that give the stability and also balance the mismatch at the chosen phase."""
    system, target = np.array([goal.gains, goal.row(goal.phase, 0)]), np.array([goal.stability, -goal.offset])
    weights = np.linalg.lstsq(system, target, rcond=1e-7)[0]
    if np.linalg.norm(system @ weights - target) > 1e-6 * np.linalg.norm(target):
        raise InfeasibleError(
            f"The allowed links cannot set both the stability and a lock at phase difference {goal.phase:g}. "
            "Allow other links, or choose another phase_difference."
        )
    return np.where(system.any(axis=0), weights, 0.0)
