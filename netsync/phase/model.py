"""The phase equations of any number of networks, and the patterns in which they can lock.

    dtheta_a/dt = omega_a + epsilon * sum over b of Gamma_ab(theta_a - theta_b)

Only differences matter, so every phase here is measured from that of the first network.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA, odeint
from scipy.interpolate import PPoly
from scipy.optimize import root

from ..common.angles import wrap
from ..common.checks import Array, read_only
from ..common.progress import tick
from ..full.joint import Bridge
from ..full.locks import Forecast, apart
from .gamma import curves_of

APART = 8.0  # the curves are laid end to end at this spacing, so that one call evaluates them all
SAME_PATTERN = 1e-3  # radians
LONGEST, MOST_STEPS = 2000, 2000  # relaxation times and steps, for which a start is followed
SLIPPING = 10 * np.pi  # a network that has moved this far against the first is not settling
SLOWEST = 1e-4  # of the fastest rate: the least that is waited for
ESCAPE = 30  # relaxation times in which a start is expected to find its way to a lock


class LockedPattern(NamedTuple):
    """A stable pattern, and the share of the sampled starts that reached it."""

    phases: Array  # of each network, ahead of the first, in (-pi, pi]
    stability: float
    share: float


class Pull(NamedTuple):
    """One term of Gamma_ab."""

    receiver: int
    sender: int
    curve: PPoly


class PhaseModel:
    def __init__(self, detunings: Array, pulls: Sequence[Pull], noise: float) -> None:
        """`detunings` are omega_a - omega_0, and `noise` is the error of a slope."""
        self.detunings, self.noise, self.size = detunings, noise, len(detunings)
        self._into, self._out_of = (np.array([pull[k] for pull in pulls]) for k in (0, 1))
        self._shifts = APART * np.arange(len(pulls))
        knots = [pull.curve.x + shift for pull, shift in zip(pulls, self._shifts, strict=True)]
        # The gap after each curve holds its first piece again, so that pi is the same as -pi.
        pieces = [np.column_stack([pull.curve.c, pull.curve.c[:, 0]]) for pull in pulls]
        self._curves = PPoly(np.hstack(pieces), np.concatenate([*knots, [knots[-1][-1] + 1]]))

    @classmethod
    def of(cls, detunings: Array, bridges: Sequence[Bridge]) -> "PhaseModel":
        pulls = [Pull(a, b, curve) for a, b, direction, C in bridges for curve in curves_of(direction, C)]
        return cls(detunings, pulls, max(one.direction.noise * abs(one.weights).sum() for one in bridges))

    def _terms(self, phases: Array, order: int) -> Array:
        return self._curves(wrap(phases[self._into] - phases[self._out_of]) + self._shifts, order)

    def drift(self, phases: Array, epsilon: float) -> Array:
        rates = self.detunings + epsilon * np.bincount(self._into, self._terms(phases, 0), self.size)
        return rates - rates[0]

    def jacobian(self, phases: Array) -> Array:
        """Of the drift, over epsilon."""
        slopes, matrix = self._terms(phases, 1), np.zeros((self.size, self.size))
        np.add.at(matrix, (self._into, self._into), slopes)
        np.add.at(matrix, (self._into, self._out_of), -slopes)
        return matrix - matrix[0]

    def decay_rates(self, phases: Array) -> Array:
        """Of small disturbances, over epsilon, the slowest first."""
        return np.sort(-np.linalg.eigvals(self.jacobian(phases)[1:, 1:]).real)

    def solve(self, start: Array, time: Array, epsilon: float) -> Array:
        """Shape (len(time), networks), continuous in time."""
        return odeint(
            lambda phases, _: self.drift(phases, epsilon),
            start - start[0],
            time,
            Dfun=lambda phases, _: epsilon * self.jacobian(phases),
            rtol=1e-8,
            atol=1e-8,
            mxstep=10**9,
        )

    def lock_near(self, phases: Array, epsilon: float, within: float) -> Array | None:
        """A stable pattern within this distance, by Newton's method."""
        found = root(
            lambda rest: self.drift(np.append(0, rest), epsilon)[1:] / epsilon,
            (phases - phases[0])[1:],
            jac=lambda rest: self.jacobian(np.append(0, rest))[1:, 1:],
        )
        pattern = np.append(0, found.x)
        slowest = self.decay_rates(pattern)[0]
        holds = slowest > self.noise and np.max(abs(found.fun)) < 1e-6 * slowest
        return wrap(pattern) if holds and apart(pattern, phases) < within else None

    def fastest(self) -> float:
        """The most that the links can pull on one network, or change their pull, over epsilon."""
        phi = np.linspace(-np.pi, np.pi, 512)[:, None] + self._shifts
        largest = np.max(np.abs([self._curves(phi, order) for order in (0, 1)]), axis=(0, 1))
        return float(np.bincount(self._into, largest).max())

    def locked_patterns(self, starts: Array, epsilon: float, aim: Array) -> tuple[LockedPattern, ...]:
        """Those that the starts reach, the commonest first. A start that does not settle counts for none."""
        rate = epsilon * max(abs(self.decay_rates(aim)[0]), SLOWEST * self.fastest())
        patterns: list[Array] = []
        reached = []
        for start in starts if rate else ():
            tick()
            if (end := self._settled(start, epsilon, rate)) is not None:
                same = (k for k, known in enumerate(patterns) if apart(known, end) < SAME_PATTERN)
                reached.append(next(same, len(patterns)))
                patterns += [end] if reached[-1] == len(patterns) else []
        found = [
            LockedPattern(read_only(pattern), float(self.decay_rates(pattern)[0]), reached.count(k) / len(starts))
            for k, pattern in enumerate(patterns)
        ]
        return tuple(sorted(found, key=lambda one: -one.share))

    def _settled(self, start: Array, epsilon: float, rate: float) -> Array | None:
        """None if it keeps slipping, or has not come to a lock within the budget."""
        start = start - start[0]
        solver = LSODA(
            lambda _, phases: self.drift(phases, epsilon),
            0.0,
            start,
            LONGEST / rate,
            rtol=1e-5,
            atol=1e-5,
            jac=lambda _, phases: epsilon * self.jacobian(phases),
        )
        next_look = 5 / rate
        for _ in range(MOST_STEPS):
            solver.step()
            if solver.t >= min(next_look, solver.t_bound):
                next_look = 1.5 * solver.t
                if (lock := self.lock_near(solver.y, epsilon, within=0.01)) is not None:
                    return lock
            if solver.status != "running" or np.max(abs(solver.y - start)) > SLIPPING:
                break
        return None

    def forecast(self, aim: Array, epsilon: float) -> Forecast:
        """What to expect of the full system. With a mismatch, the lock moves with epsilon."""
        near = self.lock_near(aim, epsilon, within=np.pi / 2)
        pattern = aim if near is None else near
        rate, pace = epsilon * self.decay_rates(pattern)[0], epsilon * self.fastest() + np.ptp(self.detunings)
        return Forecast(pattern, (), False, rate, pace, ESCAPE / max(abs(rate), SLOWEST * pace, 1e-300))
