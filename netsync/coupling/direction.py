"""All the kinds of link that run one way between two networks, as one matrix V(phi)."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..model.checks import Array, require_memory
from .averaging import BLOCK, Channel, Matrix

NOISE = 1e-7  # a slope below this share of the terms that it averages is zero, for all that Q can tell


@dataclass(frozen=True, eq=False)
class Direction:
    channels: tuple[Channel, ...]
    shape: tuple[int, int]

    @property
    def noise(self) -> float:
        return NOISE * sum(channel.size for channel in self.channels)

    def blocks(self, phi: float, order: int) -> Iterator[tuple[slice, Array]]:
        rows, step = self.shape[0], max(1, BLOCK // self.shape[1])
        spans = [slice(start, min(start + step, rows)) for start in range(0, rows, step)]
        for span, *parts in zip(spans, *(one.blocks(spans, phi, order) for one in self.channels), strict=True):
            yield span, _finite(functools.reduce(np.add, parts))

    def matrix(self, phi: float, order: int) -> Array:
        what = f"A dense {self.shape[0]:,} x {self.shape[1]:,} matrix of slopes"
        require_memory(8.0 * self.shape[0] * self.shape[1], what, "design_sparse with only a cap does without it.")
        result = np.empty(self.shape)
        for span, block in self.blocks(phi, order):
            result[span] = block
        return result

    def total(self, C: Matrix, phi: float, order: int) -> float:
        return float(_finite(np.sum([channel.total(C, phi, order) for channel in self.channels])))

    def possible(self, rows: Array, columns: Array) -> Array:
        """Whether any kind of link can join each receiver to each sender."""
        return np.any(
            [
                one.fits[0][rows]
                & one.fits[1][columns]
                & (True if one.factor is None else one.factor[rows, columns] != 0)
                for one in self.channels
            ],
            axis=0,
        )


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise InputError("The link is not finite everywhere on the cycles. Check its divisions and roots.")
    return values
