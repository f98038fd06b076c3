"""A guess at a pattern's best pulls, by Newton's method on a logarithmic barrier.

Cutting planes alone crawl where several modes are equally slow: on 50 networks with 100 edges they were still 1% to 10%
short after 240 rounds. The modes of this guess are the planes that matter. HiGHS checks it, so nothing rests on it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.optimize import brentq

from ...common.checks import Array
from ...common.progress import tick
from .pulls import PullProblem

PENALTY = 1e4  # times the norm, for each unit by which the rate or an equation falls short
GAP = 1e-7  # of the norm, at which it ends
GROWTH = 8  # of the cost's weight against the barrier, from one centring to the next
CENTRED = 0.05  # the square of Newton's decrement
MOST_STEPS = 60  # in one centring
REFINEMENTS = 3  # passes over one linear system, since the elimination loses digits near the end
USED = 1e-6  # of the norm: a weight below this is only the barrier's


class Guess(NamedTuple):
    pulls: Array
    links: list[Array]  # for each direction, those that it uses


def guess(task: PullProblem, links: list[Array], rate: float, norm: float) -> Guess:
    """`norm` is about the least that is possible."""
    barrier, weight = _Barrier(task, links, rate, norm), 1 / (PENALTY * norm)
    while weight * GAP * norm < len(barrier.z):
        weight *= GROWTH
        barrier.prices *= GROWTH
        try:
            for _ in range(MOST_STEPS):
                if barrier.step(weight) < CENTRED:
                    break
        except np.linalg.LinAlgError:  # rounding has the last word
            break
    signs = 1 if task.nonnegative else 2
    sizes = barrier.z[: barrier.count].reshape(signs, -1).max(axis=0)
    parts = np.split(sizes, np.cumsum(list(map(len, links)))[:-1])
    used = [own[part > USED * norm / len(links)] for own, part in zip(links, parts, strict=True)]
    return Guess(barrier.y[:-2], used)


class _Barrier:
    """The equations are A z + G y = b. z holds the sizes of the weights, and then what each equation lacks either way.

    y holds the pulls, the rate of decay that they beat, and the common frequency.
    """

    def __init__(self, task: PullProblem, links: list[Array], rate: float, norm: float) -> None:
        self.task, self.rate, directions, edges = task, rate, len(links), len(task.edges)
        self.b = np.append(np.zeros(directions), -task.offsets)
        rows = np.arange(len(self.b))
        self.G = sparse.csr_array((-np.ones(len(rows)), (rows, np.where(rows < directions, rows // 2, edges + 1))))
        own, slack = _columns(task, links), sparse.eye_array(len(self.b))
        own = own if task.nonnegative else sparse.hstack([own, -own])
        self.A, self.count = sparse.hstack([own, slack, -slack], format="csr"), own.shape[1]
        self.costs = np.append(np.ones(self.count), np.full(2 * len(self.b), PENALTY * norm))
        self.rate_cost = -PENALTY * norm
        self.top = np.append(np.full(self.count, task.cap or np.inf), np.full(2 * len(self.b), np.inf))
        sizes = np.full(self.count, min(norm, (task.cap or np.inf) / 2))
        lack = self.b - own @ sizes
        self.z = np.concatenate([sizes, 1 + np.maximum(lack, 0), 1 + np.maximum(-lack, 0)])
        # The modes' logarithms count this many times. Outnumbered by the links', they would be pressed to their bound
        # early, and the steps would creep along it.
        self.emphasis = len(self.z) / 4
        self.y, self.prices = np.append(np.zeros(edges), [-1.0, 0.0]), np.zeros(len(self.b))

    def step(self, weight: float) -> float:
        """Move toward the least of weight * cost - the logarithms of all the room there is. Returns the decrement."""
        z, y, A, G, room = self.z, self.y, self.A, self.G, self.top - self.z
        rates, modes = self.task.modes(y[:-2])
        if (spare := rates - y[-2]).min() <= 0:
            raise np.linalg.LinAlgError
        scaled = self.task.differences @ modes.T / np.sqrt(spare)
        slope_y, hessian = self._derivatives(scaled, spare, weight)
        slope_z, softness = weight * self.costs - 1 / z + 1 / room + A.T @ self.prices, 1 / (z**-2 + room**-2)
        normal = sparse.csr_array(A.multiply(softness) @ A.T)
        right = np.append(-slope_y - G.T @ self.prices, A @ (softness * slope_z) + self.b - A @ z - G @ y)
        dy, prices = np.split(_solved(hessian, G, normal, 2 * len(self.task.edges), right), [len(y)])
        dz = -softness * (slope_z + A.T @ prices)
        of_modes = np.linalg.eigvalsh(scaled.T @ (dy[:-2, None] * scaled) - np.diag(dy[-2] / spare))
        changes = np.concatenate([dz / z, -dz / room, of_modes, [-dy[-2] / (self.rate - y[-2])]])
        counts = np.append(np.ones(2 * len(z)), np.full(len(spare) + 1, self.emphasis))
        length = _best_length(changes, counts)
        self.z, self.y, self.prices = z + length * dz, y + length * dy, self.prices + prices
        tick()
        return float(counts @ changes**2)

    def _derivatives(self, scaled: Array, spare: Array, weight: float) -> tuple[Array, Array]:
        """In y."""
        overlaps, below = scaled @ scaled.T, self.rate - self.y[-2]
        slope = np.append(-overlaps.diagonal(), [np.sum(1 / spare) + 1 / below, 0.0]) * self.emphasis
        slope[-2] += weight * self.rate_cost
        hessian = np.pad(overlaps**2, (0, 2))
        hessian[-2, :-2] = hessian[:-2, -2] = -(scaled**2) @ (1 / spare)
        hessian[-2, -2] = np.sum(spare**-2) + below**-2
        return slope, self.emphasis * hessian


def _solved(hessian: Array, G: sparse.csr_array, normal: sparse.csr_array, directions: int, right: Array) -> Array:
    """Newton's equations, whose matrix is [[hessian, G.T], [G, -normal]].

    A link belongs to one direction, so the directions' own block of `normal` is diagonal. Eliminating it leaves a third
    as many unknowns.
    """
    size = len(hessian)
    outer = sparse.csr_array(sparse.block_array([[None, G.T], [G, -normal]]))
    gone = size + np.arange(directions)
    kept = np.setdiff1d(np.arange(len(right)), gone)
    diagonal = outer.diagonal()[gone]
    border = outer[gone][:, kept]
    matrix = (outer[kept][:, kept] - border.T @ border.multiply(1 / diagonal[:, None])).toarray()
    matrix[:size, :size] += hessian
    balance = 1 / np.sqrt(abs(matrix).max(axis=1))
    factors, pivots, failure = lapack.dgetrf(balance[:, None] * matrix * balance)
    if failure:
        raise np.linalg.LinAlgError
    solution = np.zeros(len(right))
    for _ in range(REFINEMENTS):
        left = right - outer @ solution
        left[:size] -= hessian @ solution[:size]
        reduced = left[kept] - border.T @ (left[gone] / diagonal)
        change = balance * lapack.dgetrs(factors, pivots, balance * reduced)[0]
        solution[kept] += change
        solution[gone] += (left[gone] - border @ change) / diagonal
    return solution


def _columns(task: PullProblem, links: list[Array]) -> sparse.coo_array:
    """What each link adds to its direction's pull, and to its receiver's frequency."""
    of = np.repeat(np.arange(len(links)), list(map(len, links)))
    effects = np.hstack([[one.pulls[own], one.shifts[own]] for one, own in zip(task.offers, links, strict=True)])
    rows, columns = np.append(of, len(links) + np.array(task.receivers)[of]), np.tile(np.arange(len(of)), 2)
    return sparse.coo_array((effects.ravel(), (rows, columns)), shape=(len(links) + len(task.offsets), len(of)))


def _best_length(changes: Array, counts: Array) -> float:
    """Along a Newton step that changes each quantity under a logarithm by these shares."""

    def slope(length: float) -> float:
        return float(np.sum(counts * changes**2 * (length / (1 + length * changes) - 1)))

    if not np.isfinite(changes).all():
        raise np.linalg.LinAlgError
    longest = 0.99 / max(-changes.min(), 0.99)
    return longest if slope(longest) <= 0 else brentq(slope, 0, longest, rtol=1e-3)
