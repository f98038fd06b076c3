"""V(phi) of one edge as a Fourier series, for a smooth link that does not split into products.

On an even grid of both phases, V at every phase difference is a mean along one diagonal. That costs one pass
over the grid, where a quadrature for each phase difference would sample the cycles anew each time.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..common.checks import Array
from ..engine.kernels import evaluate

FEWEST_PHASES = 128
HALVED = 1e-6  # what leaving out every other sample may change; the error of the whole is about its square
TAIL = 1e-9  # the highest harmonics of V, as a share of the terms that it averages
IN_CACHE = 32_768  # values evaluated at once


class Sampled(NamedTuple):
    """One edge's two ends, round their cycles on the same even grid."""

    sensitivities: Sequence[Array]  # one for each of the link's equations
    receiver: Mapping[sp.Symbol, Array | float]
    sender: Mapping[sp.Symbol, Array | float]


def series(rates: Sequence[sp.Expr], edge: Sampled) -> Array | None:
    """c_k for k from 0, where V(phi) is the sum of c_k exp(i k phi) over all k. None if the grid is too coarse."""
    samples, count = len(edge.sensitivities[0]), FEWEST_PHASES
    means = _diagonal_means(rates, edge, np.arange(0, samples, samples // count))
    while True:
        whole, halved, size = means
        if not np.max(abs(whole - halved)) <= HALVED * size.max():
            return None
        coefficients = fft.rfft(whole, norm="forward")
        if np.max(abs(coefficients[-count // 16 :])) <= TAIL * size.max():
            return coefficients[:-1]
        if count == samples:
            return None
        between = _diagonal_means(rates, edge, np.arange(samples // (2 * count), samples, samples // count))
        means, count = np.stack([means, between], axis=2).reshape(3, -1), 2 * count


def at_phase(coefficients: Array, phi: float, order: int) -> Array:
    """V or V' from each row of coefficients."""
    k = np.arange(coefficients.shape[-1])
    return (coefficients @ (np.where(k == 0, 1, 2) * (1j * k) ** order * np.exp(1j * k * phi))).real


def _diagonal_means(rates: Sequence[sp.Expr], edge: Sampled, lags: Array) -> Array:
    """For each lag of the sender, in samples: the mean, that of every other sample, and a bound on the terms."""
    samples, found = len(edge.sensitivities[0]), np.zeros((3, len(lags)))
    turned = {
        symbol: sliding_window_view(np.tile(value, 2), samples)
        for symbol, value in edge.sender.items()
        if isinstance(value, np.ndarray)
    }
    for block in np.array_split(np.arange(len(lags)), 1 + len(lags) * samples // IN_CACHE):
        values = {**edge.receiver, **edge.sender} | {name: rows[samples - lags[block]] for name, rows in turned.items()}
        for Q, rate in zip(edge.sensitivities, rates, strict=True):
            signal = evaluate(rate, values, (len(block), samples))
            found[:2, block] += np.array([Q, 2 * Q * (np.arange(samples) % 2)]) @ signal.T / samples
            found[2, block] += abs(signal[0]) @ abs(Q) / samples
    return found
