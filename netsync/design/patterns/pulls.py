"""The plain pattern problem, with one case and no link lost, in terms of the edges' pulls.

Each edge e = (a, b) has a pull k_e, which the links of both its directions must give. The phase model's Jacobian is
then minus the Laplacian of the pulls, and a disturbance u of unit length and zero mean decays at the rate

    sum over e of k_e (u_a - u_b)^2,

which is linear in the pulls. To ask for a least rate for every u is therefore a convex demand.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ...common.checks import Array
from ...phase.coupled import Ends


class Offer(NamedTuple):
    """What a unit of each possible link, in one direction, does at the pattern."""

    shifts: Array  # to the receiver's frequency
    pulls: Array


@dataclass(frozen=True, eq=False)
class PullProblem:
    """In units of the stability, and of the one link that would give that pull alone."""

    edges: Sequence[Ends]
    offers: Sequence[Offer]  # for each edge (a, b), into a and then into b
    offsets: Array  # each network's own frequency
    cap: float | None
    nonnegative: bool

    @property
    def receivers(self) -> list[int]:
        return [a for edge in self.edges for a in edge]

    @functools.cached_property
    def differences(self) -> Array:
        """u_a - u_b for each edge, in an orthonormal basis of the disturbances with zero mean."""
        basis, (a, b) = null_space(np.ones((1, len(self.offsets)))), np.transpose(self.edges)
        return basis[a] - basis[b]

    def laplacian(self, pulls: Array) -> Array:
        return self.differences.T @ (pulls[:, None] * self.differences)

    def modes(self, pulls: Array) -> tuple[Array, Array]:
        """The rates of decay, slowest first, and the modes as rows."""
        rates, vectors = np.linalg.eigh(self.laplacian(pulls))
        return rates, vectors.T
