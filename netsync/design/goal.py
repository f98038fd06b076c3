"""The lock that a design is for, and what each candidate link does to it.

All the links that a design may use are laid out in one vector, a matrix after another. Whatever the phase model asks of
a design is linear in that vector, and a `Goal` gives the coefficients.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..analysis.networks import CoupledNetworks
from ..common.angles import principal
from ..common.checks import Array, number, positive, require_memory
from ..errors import InfeasibleError, InputError
from ..phase.coupled import INTO_A, INTO_B, CoupledCycles, Coupling, Ends
from ..phase.gamma import SIDE
from ..phase.matrices import Matrix, dense

KINK = 1e-3  # of the largest slope; the two sides of a smooth curve differ by less
ROUNDING = 1e-8  # a share of the stability that is not worth a link: the gains themselves are known no better


def checked_stability(stability: object) -> float:
    if number(stability, "stability") < 0:
        raise InputError(
            f"stability must be greater than zero, not {stability}. To drive the networks apart, lock them in "
            "antiphase with phase_difference=pi (3.141592653589793)."
        )
    return positive(stability, "stability")


class Block(NamedTuple):
    """One matrix of a design, and where its links lie in the vector."""

    serves: tuple[Ends, ...]  # one direction, or both of a pair that shares the matrix
    start: int
    shape: tuple[int, int]
    mask: Matrix | None

    @property
    def ends(self) -> Ends:
        return self.serves[0]

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.shape[0] * self.shape[1])

    def masked(self, matrix: Array) -> Array:
        """Its entries in a row, with zero for each link that is not allowed."""
        return (matrix if self.mask is None else matrix * dense(self.mask)).ravel()


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal:
    """A lock at these phases, with this stability."""

    coupled: CoupledCycles
    blocks: tuple[Block, ...]
    phases: Array
    stability: float
    epsilon: float | None
    side: float = 0.0  # at a kink, the slopes are taken with each network this far ahead of the later ones

    @classmethod
    def of(
        cls, networks: CoupledNetworks, phases: Array | None, stability: float, epsilon: float | None, allowed: Any
    ) -> "Goal":
        """With a matrix for each direction. No phases means all in step."""
        coupled = networks.coupled
        epsilon = None if epsilon is None else positive(epsilon, "epsilon")
        blocks: list[Block] = []
        for ends, mask in networks.masks(allowed).items():
            start = blocks[-1].span.stop if blocks else 0
            blocks.append(Block((ends,), start, coupled.directions[ends].shape, mask))
        goal = cls(
            coupled=coupled,
            blocks=tuple(blocks),
            phases=np.zeros(coupled.size) if phases is None else phases,
            stability=checked_stability(stability),
            epsilon=epsilon,
        )
        coupled.offsets(epsilon)  # which refuses unlike networks without one
        return goal

    def sharing_a_matrix(self, others: Sequence[CoupledCycles] = ()) -> "Goal":
        """As in the paper, if the lock is one that symmetry then holds, in any other cases too. Otherwise as it is."""
        mirrored = all(coupled.is_mirrored for coupled in (self.coupled, *others))
        one_mask = self.blocks[0].mask is self.blocks[-1].mask
        if not (mirrored and one_mask and self.phase in (0.0, np.pi)):
            return self
        return replace(self, blocks=(self.blocks[0]._replace(serves=(INTO_A, INTO_B)),))

    @property
    def shared(self) -> bool:
        return len(self.blocks[0].serves) > 1

    @property
    def count(self) -> int:
        """Of the links in the vector."""
        return self.blocks[-1].span.stop

    @property
    def offsets(self) -> Array:
        return self.coupled.offsets(self.epsilon)

    @property
    def slope_error(self) -> float:
        """In what a link of weight one adds to the stability."""
        return 2 * max(direction.slope_error for direction in self.coupled.directions.values())

    def _difference(self, ends: Ends) -> float:
        return principal(self.phases[ends[0]] - self.phases[ends[1]])

    # What a unit of each link's weight does at the lock

    @functools.cached_property
    def gains(self) -> Array:
        """What it adds to the pull on its receiver, -Gamma'. For two networks that is what it adds to Lambda."""
        self._require_memory()
        gains = np.empty(self.count)
        for start, piece in self.gain_pieces():
            gains[start : start + len(piece)] = piece
        return gains

    def gain_pieces(self) -> Iterator[tuple[int, Array]]:
        """`gains` a piece at a time, each with its place in the whole."""
        if not self.shared:
            yield 0, -self._at_the_lock(order=1)
            return
        block = self.blocks[0]
        for rows, slopes in self.coupled.directions[INTO_A].slope_blocks(self.phase):
            gains = -2 * slopes
            gains[abs(gains) <= self.slope_error] = 0
            if block.mask is not None:
                gains *= dense(block.mask[rows])
            yield rows.start * block.shape[1], gains.ravel()

    @functools.cached_property
    def shifts(self) -> Array:
        """What it adds to its receiver's frequency, Gamma."""
        return self._at_the_lock(order=0)

    def _at_the_lock(self, order: int) -> Array:
        self._require_memory()
        known: dict[tuple[Any, ...], Array] = {}  # many directions of an assembly are alike
        parts = []
        for block in self.blocks:
            direction = self.coupled.directions[block.ends]
            phi = self._difference(block.ends) + order * self.side * np.sign(block.ends[1] - block.ends[0])
            key = (direction.channels, np.asarray(direction.delay).tobytes(), phi)
            if key not in known:
                matrix = direction.matrix(phi, order)
                known[key] = np.where(abs(matrix) <= direction.slope_error, 0.0, matrix)
            parts.append(block.masked(known[key]))
        return np.concatenate(parts)

    def _require_memory(self) -> None:
        what = f"Weighing all {self.count:,} possible links at once"
        require_memory(40.0 * self.count, what, "For a pair, design_sparse with only a cap does without that.")

    # For two networks, whose phase model is dphi/dt = epsilon * (offset + Gamma_a(phi))

    @property
    def phase(self) -> float:
        return self._difference(INTO_A)

    @property
    def offset(self) -> float:
        return -float(self.offsets[1])

    def gamma_row(self, phi: float, order: int) -> Array:
        """What a unit of each link's weight adds to Gamma_a(phi), or to its derivative."""
        self._require_memory()
        terms = {
            INTO_A: self.coupled.directions[INTO_A].matrix(phi, order),
            INTO_B: -((-1) ** order) * self.coupled.directions[INTO_B].matrix(-phi, order),
        }
        row = np.concatenate([block.masked(np.sum([terms[e] for e in block.serves], axis=0)) for block in self.blocks])
        # Away from the lock, values near a zero of Gamma_a are small by right, and only slopes can be mere error.
        if order or phi == self.phase:
            row[abs(row) <= self.slope_error] = 0.0
        return row

    # From the vector back to matrices

    def place(self, link: int) -> tuple[Ends, int, int]:
        """For a place in the vector: the direction, the receiver and the sender."""
        block = next(block for block in self.blocks if link < block.span.stop)
        receiver, sender = divmod(int(link) - block.start, block.shape[1])
        return block.ends, receiver, sender

    def edge_of(self, links: Array) -> Array:
        """For places in the vector, a number that is the same for links between the same two networks."""
        edges = np.array([min(block.ends) * self.coupled.size + max(block.ends) for block in self.blocks])
        return edges[self.block_of(links)]

    def block_of(self, links: Array) -> Array:
        return np.searchsorted([block.span.stop for block in self.blocks], links, side="right")

    def links_of(self, coupling: Coupling) -> tuple[Array, Array]:
        """The places of its links in the vector, and their weights."""
        links = []
        weights = []
        for block in self.blocks:
            matrix = sparse.coo_array(coupling.weights[block.ends])
            links.append(block.start + matrix.row.astype(np.int64) * block.shape[1] + matrix.col)
            weights.append(matrix.data)
        return np.concatenate(links), np.concatenate(weights)

    def coupling(self, weights: Array, links: Array | None = None) -> Coupling:
        """From the whole vector of weights, or from the weights of some `links` in it."""
        matrices: dict[Ends, Matrix] = {}
        for block in self.blocks:
            if links is None:
                matrix = weights[block.span].reshape(block.shape)
            else:
                chosen = (block.start <= links) & (links < block.span.stop) & (weights != 0)
                places = np.divmod(links[chosen] - block.start, block.shape[1])
                matrix = sparse.csr_array((weights[chosen], places), block.shape)
            matrices |= dict.fromkeys(block.serves, matrix)
        return Coupling(self.coupled, matrices, aim=self.phases, epsilon=self.epsilon, shared=self.shared)


def goals_in_each(goal: Goal, cases: Sequence[CoupledNetworks]) -> tuple[Goal, ...]:
    """A goal, and the same for further cases."""
    goals = [goal, *(replace(goal, coupled=case.coupled) for case in cases)]
    return tuple(side for one in goals for side in _sides(one))


def _sides(goal: Goal) -> tuple[Goal, ...]:
    """Resets can give Gamma a kink at the lock, which must hold on both sides. A shared matrix makes them equal."""
    if goal.shared or not goal.coupled.has_resets:
        return (goal,)
    ahead = replace(goal, side=2 * SIDE)
    behind = replace(goal, side=-2 * SIDE)
    has_a_kink = np.max(abs(ahead.gains - behind.gains)) > KINK * np.max(abs(ahead.gains))
    return (ahead, behind) if has_a_kink else (goal,)


def checked_cases(networks: CoupledNetworks, also: Any) -> list[CoupledNetworks]:
    """A user's `also`: one further case or several, each with the same elements, joined in the same directions."""
    if also is None:
        return []
    cases = list(also) if hasattr(also, "__iter__") else [also]
    kind = type(networks)
    for k, case in enumerate(cases):
        if not isinstance(case, kind):
            raise InputError(
                f"`also` takes pairs for a pair and assemblies for an assembly, and also[{k}] is a "
                f"{type(case).__name__}. Try variations(...)."
            )
        if set(case.coupled.directions) != set(networks.coupled.directions):
            raise InputError(f"Each case needs the same graph, and also[{k}] has another.")
        if any(a.network.names != b.network.names for a, b in zip(networks.cycles, case.cycles, strict=True)):
            raise InputError(f"Each case needs the networks' own elements, in their order, and also[{k}] has others.")
    return cases


def require_gain(any_gain: bool, what: str) -> None:
    if not any_gain:
        raise InfeasibleError(
            f"{what} cannot change the stability: the slopes are zero, so the best possible stability is 0. "
            "Allow other links, or link through another variable.",
            best_stability=0.0,
        )
