"""The edges of an Arnold tongue: `exact_locking_range`, beside bisection on plain SciPy simulations.

The baseline is given the first-order range for nothing. Each simulation starts from the last locked state, and ends as
soon as its outcome is known.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from timing import hardware, report, timed

import netsync as ns

ACCURACY = 1e-3  # of the width. Half goes to the bisection, and half to telling a slow slip from a lock.
BRACKET = 0.05  # of the width: the steps by which an edge is bracketed, from the first-order one
TOLERANCE = 1e-7  # of the integration, which must resolve a drift of a ten-thousandth of a radian in a turn
TURNS = 5  # between two looks at the outcome


def fitzhugh_nagumo(t: float, state: np.ndarray, epsilon: float, omega: float) -> list[float]:
    u, v = state
    return [0.08 * (0.7 + v - 0.8 * u), v - v**3 / 3 - u + 0.8 + epsilon * np.cos(omega * t)]


def brusselator(t: float, state: np.ndarray, epsilon: float, omega: float) -> list[float]:
    x, y = state
    return [1 - 4 * x + x * x * y + epsilon * np.cos(omega * t), 3 * x - x * x * y]


class Case(NamedTuple):
    element: ns.Element
    into: str
    epsilon: float
    rates: Callable
    start: list[float]
    marker: Callable  # rises through zero once in each turn


CASES = {
    "FitzHugh-Nagumo": Case(ns.elements.fitzhugh_nagumo, "v", 0.05, fitzhugh_nagumo, [1.0, 1.0], lambda s: s[1]),
    "Brusselator": Case(ns.elements.brusselator, "x", 0.05, brusselator, [1.0, 4.4], lambda s: s[0] - 2),
}


def locked_state(case: Case, omega: float, state: ArrayLike, resolution: float) -> ArrayLike | None:
    """The state at the input's phase zero once the oscillator has locked, or None once it has slipped a turn.

    At a distance d outside the tongue, the phase drifts at a rate of about d or more. So a slower drift than
    `resolution` means a lock, or a frequency within that distance of the edge.
    """

    def marker(t: float, state: np.ndarray, *_: float) -> float:
        return case.marker(state)

    marker.direction = 1  # type: ignore[attr-defined]
    period = 2 * np.pi / omega
    options = {"args": (case.epsilon, omega), "events": marker, "rtol": TOLERANCE, "atol": TOLERANCE}
    passages: list[float] = []
    now = 0.0
    while True:
        run = solve_ivp(case.rates, (now, now + TURNS * period), state, "DOP853", **options)
        now = run.t[-1]
        state = run.y[:, -1]
        passages.extend(run.t_events[0])
        lags = omega * np.array(passages) - 2 * np.pi * np.arange(len(passages))
        if abs(lags[-1] - lags[0]) > 2 * np.pi:
            return None
        if abs(np.diff(lags[-TURNS:])).max() < resolution * period:
            return state


def bisected_edge(case: Case, guess: float, side: int, width: float) -> float:
    """The edge near `guess`. `side` is -1 for the lower and 1 for the upper."""
    resolution = ACCURACY * width / 2
    step = side * BRACKET * width
    inside: float | None = None
    outside: float | None = None
    omega = guess
    state: ArrayLike = case.start
    while True:
        locked = locked_state(case, omega, state, resolution)
        if locked is None:
            outside = omega
        else:
            inside = omega
            state = locked
        if inside is None:
            omega -= step
        elif outside is None:
            omega += step
        else:
            omega = (inside + outside) / 2
            if abs(outside - inside) <= 2 * resolution:
                return omega


def bisected_range(case: Case, low: float, high: float) -> tuple[float, float]:
    return bisected_edge(case, low, -1, high - low), bisected_edge(case, high, 1, high - low)


print(hardware())
cosine = ns.Signal("cos(theta)")
for name, case in CASES.items():
    driven = ns.Driven(ns.find_cycle(ns.Network(case.element)), case.into)
    work = functools.partial(driven.exact_locking_range, cosine, epsilon=case.epsilon)
    first = timed(work, 1)[0]
    seconds, edges = timed(work)
    first_order = driven.locking_range(cosine, epsilon=case.epsilon)
    plain_seconds, plain_edges = timed(functools.partial(bisected_range, case, *first_order), 1)
    times = f"{seconds:.3f} s ({first:.2f} s on the first call), against {plain_seconds:.1f} s"
    report(f"{name}: {times}", plain_seconds / seconds, " times faster")
    apart = abs(np.subtract(edges, plain_edges)).max() / np.ptp(edges)
    report("  the two answers are apart by", 100 * apart, "% of the width")
