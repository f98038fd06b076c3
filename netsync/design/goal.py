"""What a design must achieve, as linear functions of one vector of all the candidate links' weights."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..analysis.pair import Pair
from ..common.angles import wrap
from ..common.checks import Array, number, positive, require_memory
from ..errors import InfeasibleError, InputError
from ..phase.averaging import BLOCK
from ..phase.matrices import Coupling, Matrix, dense, is_two, mask

ROUNDING = 1e-8  # a share of the stability that is not worth a link: the gains themselves are known no better


def checked_stability(stability: object) -> float:
    if number(stability, "stability") < 0:
        raise InputError(
            f"stability must be greater than zero, not {stability}. To drive the networks apart, lock them in "
            "antiphase with phase_difference=pi (3.141592653589793)."
        )
    return positive(stability, "stability")


@dataclass(frozen=True, eq=False)
class Goal:
    """A lock at `phase` with this stability.

    Identical networks that lock at 0 or pi share one matrix, as in the paper. Otherwise there is one for each
    direction, and the vector of weights is the two in a row.
    """

    pair: Pair
    stability: float
    phase: float
    epsilon: float | None
    offset: float
    masks: tuple[Matrix | None, ...]

    @classmethod
    def of(
        cls, pair: Pair, stability: float, phase_difference: float, epsilon: float | None, allowed: Any = None
    ) -> "Goal":
        phase = number(phase_difference, "phase_difference")
        phase = phase if -np.pi < phase <= np.pi else float(wrap(phase))
        epsilon = None if epsilon is None else positive(epsilon, "epsilon")
        a, b = (cycle.network for cycle in pair.cycles)
        masks: list[Matrix | None] = [None, None]
        if is_two(allowed):
            masks = [mask(allowed[0], a, b), mask(allowed[1], b, a)]
        elif allowed is not None:
            first = mask(allowed, a, b)
            masks = [first, first if a.size == b.size else sparse.csr_array(first.T)]
        if pair.identical and phase in (0.0, np.pi) and not is_two(allowed):
            masks.pop()
        return cls(pair, checked_stability(stability), phase, epsilon, pair.equation.offset(epsilon), tuple(masks))

    def in_each(self, others: Sequence[Pair]) -> list["Goal"]:
        """This goal, and the same for other pairs. One matrix serves both directions only if it does in all."""
        masks = self.masks if all(pair.identical for pair in others) else (self.masks[0], self.masks[-1])
        own = self if masks is self.masks else replace(self, masks=masks)
        return [own, *(replace(own, pair=pair, offset=pair.equation.offset(self.epsilon)) for pair in others)]

    @property
    def shared(self) -> bool:
        return len(self.masks) == 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.pair.equation.forward.shape

    @property
    def count(self) -> int:
        return len(self.masks) * self.shape[0] * self.shape[1]

    @property
    def noise(self) -> float:
        return 2 * max(direction.noise for direction in self.pair.equation.directions)

    def gain_blocks(self) -> Iterator[tuple[int, Array]]:
        """With a shared matrix, `gains` a piece at a time, each with its place in the whole."""
        whole = self.phase == 0 and (self.count <= BLOCK or "slopes" in vars(self.pair))
        step = max(1, BLOCK // self.shape[1])
        spans = (slice(start, start + step) for start in range(0, self.shape[0], step))
        blocks = ((span, self.pair.slopes[span]) for span in spans)
        for span, slopes in blocks if whole else self.pair.equation.forward.blocks(self.phase, 1):
            gains = -2 * slopes
            gains[abs(gains) <= self.noise] = 0
            if self.masks[0] is not None:
                gains *= dense(self.masks[0][span])
            yield span.start * self.shape[1], gains.ravel()

    @functools.cached_property
    def gains(self) -> Array:
        """What each link adds to Lambda for each unit of its weight."""
        if not self.shared:
            return -self.row(self.phase, 1)
        self._require_row()
        gains = np.empty(self.count)
        for start, block in self.gain_blocks():
            gains[start : start + len(block)] = block
        return gains

    def row(self, phi: float, order: int) -> Array:
        """What each link adds to Gamma_a(phi), or to its derivative; zero for one that is not allowed."""
        self._require_row()
        forward, backward = self.pair.equation.directions
        parts = [forward.matrix(phi, order), -((-1) ** order) * backward.matrix(-phi, order)]
        parts = [parts[0] + parts[1]] if self.shared else parts
        row = np.concatenate(
            [(p if m is None else p * dense(m)).ravel() for p, m in zip(parts, self.masks, strict=True)]
        )
        # Near a zero of Gamma_a its values are small by right, and only slopes can be mere noise.
        return np.where(abs(row) <= self.noise, 0.0, row) if order or not self.shared and phi == self.phase else row

    def _require_row(self) -> None:
        what = f"Weighing all {self.count:,} possible links at once"
        require_memory(40.0 * self.count, what, "design_sparse with only a cap does without that.")

    def ends(self, link: int) -> tuple[int, int, int]:
        """For a place in the vector of weights: the network that receives (0 for A), the receiver and the sender."""
        into, entry = divmod(int(link), self.shape[0] * self.shape[1])
        return into, *divmod(entry, self.shape[1 - into])

    def coupling(self, weights: Array, links: Array | None = None) -> Coupling:
        """From the whole vector of weights, or from the weights of some `links` in it."""
        size, shapes = self.shape[0] * self.shape[1], (self.shape, self.shape[::-1])
        matrices: list[Matrix] = []
        for k, shape in enumerate(shapes[: len(self.masks)]):
            if links is None:
                matrices.append(weights[k * size : (k + 1) * size].reshape(shape))
            else:
                chosen = (links // size == k) & (weights != 0)
                matrices.append(sparse.csr_array((weights[chosen], np.divmod(links[chosen] % size, shape[1])), shape))
        return Coupling(matrices[0], matrices[-1], self.phase, self.epsilon)


def require_gain(any_gain: bool, what: str) -> None:
    if not any_gain:
        raise InfeasibleError(
            f"{what} cannot change the stability: the slopes are zero, so the best possible stability is 0. "
            "Allow other links, or link through another variable.",
            best_stability=0.0,
        )
