"""The baseline: FitzHugh-Nagumo networks in NumPy and solve_ivp, written as a careful user would."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

DELTA, A, B = 0.08, 0.7, 0.8


def laplacian(K: Any) -> Any:
    L = sparse.csr_array(K) - sparse.diags_array(np.asarray(K.sum(axis=1)).ravel())
    return L.toarray() if K.shape[0] <= 50 else L.tocsr()


def vector_field(L: Any, currents: np.ndarray) -> Callable[[float, np.ndarray], np.ndarray]:
    size = len(currents)

    def rates(t: float, x: np.ndarray) -> np.ndarray:
        u, v = x[:size], x[size:]
        return np.concatenate([DELTA * (A + v - B * u), v - v * v * v / 3 - u + currents + L @ v])

    return rates


def cycle_and_adjoint(
    K: Any, currents: np.ndarray, tolerance: float = 1e-10, tuned: bool = True
) -> tuple[float, Callable, Callable]:
    """The period, x(t) and Z(t), each iterated until it repeats; if `tuned`, loosely while it is still far off."""
    L, size = laplacian(K), len(currents)
    rates, transpose = vector_field(L, currents), L.T if size <= 50 else L.T.tocsr()

    def solve(f: Callable, span: tuple[float, float], start: np.ndarray, gap: float, **options: Any) -> Any:
        accuracy = 1e-6 if tuned and gap > 1e-4 else tolerance
        return solve_ivp(f, span, start, "DOP853", rtol=accuracy, atol=accuracy, **options)

    def section(t: float, x: np.ndarray) -> float:
        return x[:size].mean() - level

    level, section.direction = 0.0, 1
    warm = solve(rates, (0, 200), np.ones(2 * size), 1.0)
    late = warm.y[:size, warm.t > 100].mean(axis=0)
    level, section.terminal = 0.2 * late.min() + 0.8 * late.max(), True
    state, gap = solve(rates, (0, 500), warm.y[:, -1], 1.0, events=section).y[:, -1], 1.0
    while True:
        # The event is armed only after leaving the section.
        turn = solve(rates, (0, 500), state, gap, events=_after(section, 5.0), dense_output=gap < 1e-6)
        before, gap, state = gap, np.max(abs(turn.y[:, -1] - state)), turn.y[:, -1]
        if gap < 1e-8 and before < 1e-6:
            break
    period, orbit = turn.t[-1], turn.sol

    def adjoint(t: float, z: np.ndarray) -> np.ndarray:
        v, zu, zv = orbit(t)[size:], z[:size], z[size:]
        return -np.concatenate([-DELTA * B * zu - zv, DELTA * zu + (1 - v * v) * zv + transpose @ zv])

    velocity, gap = rates(0, state), 1.0
    z = velocity / (velocity @ velocity)
    while True:
        scale = np.max(abs(z))
        back = solve(adjoint, (period, 0), z / scale, gap, dense_output=gap < 1e-5)
        new = back.y[:, -1] / (back.y[:, -1] @ velocity)
        before, gap, z = gap, np.linalg.norm(new - z) / np.linalg.norm(new), new
        if gap < 1e-8 and before < 1e-5:
            break
    return period, orbit, lambda t: scale * back.sol(t)


def _after(event: Callable, wait: float) -> Callable:
    def delayed(t: float, x: np.ndarray) -> float:
        return event(t, x) if t > wait else 1.0

    delayed.direction, delayed.terminal = 1, True
    return delayed


def slopes(K: Any, currents: np.ndarray, found: tuple[float, Callable, Callable], rows: int = 10) -> np.ndarray:
    """The first rows of V'(0)."""
    (period, orbit, Z), size, rates = found, len(currents), vector_field(laplacian(K), currents)
    times = np.linspace(0, period, 1024, endpoint=False)
    velocity = np.column_stack([rates(0, orbit(t))[size:] for t in times])
    return -Z(times)[size : size + rows] @ velocity.T / len(times)


def joint_weights(K: Any, C: Any, epsilon: float) -> Any:
    between = epsilon * sparse.csr_array(C)
    return sparse.block_array([[sparse.csr_array(K), between], [between, sparse.csr_array(K)]]).tocsr()


def integrate(K: Any, currents: np.ndarray, start: np.ndarray, times: np.ndarray, tolerance: float) -> np.ndarray:
    rates = vector_field(laplacian(K), currents)
    return solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=tolerance, atol=tolerance).y.T
