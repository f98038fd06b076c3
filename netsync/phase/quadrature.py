"""Cutting an integral's intervals until a steep or kinked integrand is smooth on each."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import Legendre, leggauss

from ..common.checks import Array

RESOLVED = 1e-9  # an interval's error, as a share of the whole integral of the absolute value
SHORTEST = 1e-11  # radians; any less, and rounding decides which side of a jump a node is on

Integrands = Callable[[Array, int], Array]  # (theta, 0 for V or 1 for V') -> (count, len(theta))


def refined(edges: Array, order: int, integrands: Integrands, most: int, at_once: int) -> tuple[Array, float]:
    """Up to `most` edges for Gauss quadrature of this order, and the largest relative error left in an interval.

    Gauss's rule is compared with Lobatto's, which is as accurate and includes both ends: no jump escapes it.
    A narrow spike in the integrand of V' could, but it is a jump in that of V, and both are looked at.
    """
    inner, gauss = leggauss(order)
    outer = np.concatenate([[-1], Legendre.basis(order).deriv().roots().real, [1]])
    lobatto = 2 / (order * (order + 1) * Legendre.basis(order)(outer) ** 2)
    nodes, difference = np.append(inner, outer), np.append(gauss, -lobatto)

    def measured(low: Array, high: Array) -> Array:
        """For each interval: the error, and the integral of the absolute value."""
        half = (high - low)[:, None] / 2
        theta = (low[:, None] + half * (nodes + 1)).ravel()
        values = np.vstack([integrands(theta, n) for n in (0, 1)]).reshape(-1, len(low), len(nodes)) * half
        return np.max([abs(values @ difference), abs(values[..., :order]) @ gauss], axis=1)

    low, high, settled, left = edges[:-1], edges[1:], 0.0, 0.0
    while len(low):
        blocks = np.array_split(np.arange(len(low)), -(-len(low) // at_once))
        error, sizes = np.hstack([measured(low[k], high[k]) for k in blocks])
        error /= settled + sizes.sum() + 1e-300
        wanted = np.flatnonzero((error > RESOLVED) & (high - low > SHORTEST))
        cut = wanted[np.argsort(-error[wanted])[: max(0, most - len(edges))]]
        left = max(left, np.delete(error, cut).max(initial=0.0))
        settled += np.delete(sizes, cut).sum()
        quarters = np.linspace(low[cut], high[cut], 5)
        edges, low, high = np.append(edges, quarters[1:-1]), quarters[:-1].ravel(), quarters[1:].ravel()
    return np.sort(edges), left
