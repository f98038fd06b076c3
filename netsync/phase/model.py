"""The phase equations of any number of coupled cycles, and the patterns in which they can lock.

    dtheta_a/dt = omega_a + epsilon * sum over b of Gamma_ab(theta_a - theta_b)

Only differences matter, so every phase here is measured from that of the first cycle. `two_phases.py` makes the model
of a coupling, and answers exactly where there is only one phase difference.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA, odeint
from scipy.interpolate import PPoly
from scipy.optimize import root

from ..common.angles import wrap
from ..common.checks import Array, read_only
from ..common.progress import tick, working
from ..errors import InfeasibleError
from .coupled import INTO_A, Coupling, Ends
from .gamma import Curves, curves_of
from .patterns import SAME_PATTERN, apart

SPACING = 8.0  # more than a turn: the curves are laid end to end this far apart
LONGEST = 2000  # relaxation times for which a start is followed
MOST_STEPS = 2000  # the same, in steps
SLIPPING = 10 * np.pi  # a network that has moved this far against the first is not settling
SLOWEST = 1e-4  # of the fastest rate: the least that is waited for
ESCAPE = 30  # relaxation times in which a start is expected to find its way to a lock
MOVED = np.pi / 2  # a lock moves with epsilon, but one that is further than this from the aim is another
BALANCED = 1e-6  # a drift below this share of the slowest rate counts as none


class Locked(NamedTuple):
    phases: Array
    stability: float  # the slowest rate of return, over epsilon; negative if it repels


class LockedPattern(NamedTuple):
    """A stable pattern, and the share of the sampled starts that reached it."""

    phases: Array  # of each network, ahead of the first, in (-pi, pi]
    stability: float
    share: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast:
    """What the phase model expects of the full system, at one epsilon."""

    pattern: Array  # the lock that is meant
    rivals: tuple[Array, ...]  # other stable patterns, as far as they are known
    rate: float  # of return to the lock
    pace: float  # the fastest that the pattern changes, or relaxes
    wait: float  # enough for any start to settle, or to slip round once


class _Terms:
    """The curves of all the directions, laid end to end so that one call evaluates them all."""

    def __init__(self, curves: dict[Ends, Curves]) -> None:
        ends = [one for one, own in curves.items() for _ in own]
        splines = [spline for own in curves.values() for spline in own]
        self.receivers = np.array([receiver for receiver, _ in ends])
        self.senders = np.array([sender for _, sender in ends])
        self._shifts = SPACING * np.arange(len(splines))
        knots = [spline.x + shift for spline, shift in zip(splines, self._shifts, strict=True)]
        # The gap after each curve holds its first piece again, so that pi is the same as -pi.
        pieces = [np.column_stack([spline.c, spline.c[:, 0]]) for spline in splines]
        self._joined = PPoly(np.hstack(pieces), np.concatenate([*knots, [knots[-1][-1] + 1]]))

    def at(self, phases: Array, order: int) -> Array:
        differences = wrap(phases[self.receivers] - phases[self.senders])
        return self._joined(differences + self._shifts, order)

    def largest(self) -> Array:
        """For each term, the most that it or its slope comes to."""
        phi = np.linspace(-np.pi, np.pi, 512)[:, None] + self._shifts
        return np.max(np.abs([self._joined(phi, order) for order in (0, 1)]), axis=(0, 1))


class PhaseModel:
    """It serves for every epsilon. Rates are over epsilon, except in a `Forecast`."""

    def __init__(self, coupling: Coupling) -> None:
        self.coupling = coupling
        self.coupled = coupling.coupled
        self.size = coupling.coupled.size

    @functools.cached_property
    def curves(self) -> dict[Ends, Curves]:
        directions = self.coupled.directions
        weights = self.coupling.weights
        with working("Averaging over the cycle"):
            if self.coupling.is_mirrored:
                return dict.fromkeys(weights, curves_of(directions[INTO_A], weights[INTO_A]))
            return {ends: curves_of(directions[ends], matrix) for ends, matrix in weights.items()}

    @functools.cached_property
    def slope_error(self) -> float:
        """A rate below this cannot be told from zero. Each phase difference has a term from both its ends."""
        directions = self.coupled.directions
        return 2 * max(directions[ends].slope_error * abs(C).sum() for ends, C in self.coupling.weights.items())

    @functools.cached_property
    def _terms(self) -> _Terms:
        return _Terms(self.curves)

    def drift(self, phases: Array, epsilon: float) -> Array:
        pulls = np.bincount(self._terms.receivers, self._terms.at(phases, 0), self.size)
        rates = self.coupled.detunings + epsilon * pulls
        return rates - rates[0]

    def jacobian(self, phases: Array) -> Array:
        """Of the drift, over epsilon."""
        terms = self._terms
        slopes = terms.at(phases, 1)
        matrix = np.zeros((self.size, self.size))
        np.add.at(matrix, (terms.receivers, terms.receivers), slopes)
        np.add.at(matrix, (terms.receivers, terms.senders), -slopes)
        return matrix - matrix[0]

    def slowest_rate(self, phases: Array) -> float:
        """At which a small perturbation of these phases decays."""
        return float(np.min(-np.linalg.eigvals(self.jacobian(phases)[1:, 1:]).real))

    @functools.cached_property
    def fastest_rate(self) -> float:
        """The most that the links can pull, or change their pull."""
        return float(np.bincount(self._terms.receivers, self._terms.largest()).max())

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

    def lock(self, epsilon: float | None) -> Locked:
        """The state that the coupling aims at. It repels only if the aim itself is a balance that does."""
        epsilon = self.strength(epsilon)
        aim = self.coupling.phases
        pattern = self._stable_pattern_near(aim, epsilon, within=MOVED)
        if pattern is None and np.max(abs(self.drift(aim, epsilon))) <= epsilon * self.slope_error:
            pattern = aim
        if pattern is None:
            raise InfeasibleError("This coupling does not hold the networks near these phases at this strength.")
        return Locked(pattern, self.slowest_rate(pattern))

    def strength(self, epsilon: float | None) -> float:
        """At which to take the model. For networks of one frequency any gives the same locks, so None will do."""
        self.coupled.offsets(epsilon)
        return epsilon or 1.0

    def least_epsilon(self) -> float:
        """From which there is a lock, to about 1%; infinite if there is none at any strength."""

        def locks(epsilon: float) -> bool:
            return self._stable_pattern_near(self.coupling.phases, epsilon, within=MOVED) is not None

        if not self.coupled.is_detuned:
            return 0.0 if locks(1.0) else np.inf
        # Below this, two networks that were each pulled as hard as can be would still drift apart.
        low = np.ptp(self.coupled.detunings) / (2 * self.fastest_rate + 1e-300)
        trials = [*(low * 2.0 ** np.arange(1, 20)), self.coupling.epsilon or low]
        high = next(filter(locks, sorted(trials)), np.inf)
        while np.isfinite(high) and high > 1.01 * low:
            middle = np.sqrt(low * high)
            if locks(middle):
                high = middle
            else:
                low = middle
        return float(high)

    def settling_rate(self, epsilon: float) -> float:
        """What sets the time scale of a simulation; zero if nothing does."""
        rate = abs(self.forecast(epsilon).rate)
        return rate if rate > epsilon * self.slope_error else 0.0

    def forecast(self, epsilon: float) -> Forecast:
        aim = self.coupling.phases
        near = self._stable_pattern_near(aim, epsilon, within=MOVED)
        pattern = aim if near is None else near
        rate = epsilon * self.slowest_rate(pattern)
        pace = epsilon * self.fastest_rate + np.ptp(self.coupled.detunings)
        wait = ESCAPE / max(abs(rate), SLOWEST * pace, 1e-300)
        return Forecast(pattern=pattern, rivals=(), rate=rate, pace=pace, wait=wait)

    def patterns_reached(self, starts: Array, epsilon: float) -> tuple[LockedPattern, ...]:
        """From rows of phases, the commonest first. A start that does not settle counts for none."""
        rate = epsilon * max(abs(self.slowest_rate(self.coupling.phases)), SLOWEST * self.fastest_rate)
        if not rate:
            return ()
        patterns: list[Array] = []
        counts: list[int] = []
        for start in starts:
            tick()
            end = self._settled(start, epsilon, rate)
            if end is None:
                continue
            for k, known in enumerate(patterns):
                if apart(known, end) < SAME_PATTERN:
                    counts[k] += 1
                    break
            else:
                patterns.append(end)
                counts.append(1)
        found = [
            LockedPattern(read_only(pattern), self.slowest_rate(pattern), share=count / len(starts))
            for pattern, count in zip(patterns, counts, strict=True)
        ]
        return tuple(sorted(found, key=lambda one: -one.share))

    def _stable_pattern_near(self, phases: Array, epsilon: float, within: float) -> Array | None:
        """By Newton's method."""
        found = root(
            lambda rest: self.drift(np.append(0, rest), epsilon)[1:] / epsilon,
            (phases - phases[0])[1:],
            jac=lambda rest: self.jacobian(np.append(0, rest))[1:, 1:],
        )
        pattern = np.append(0, found.x)
        slowest = self.slowest_rate(pattern)
        holds = slowest > self.slope_error and np.max(abs(found.fun)) < BALANCED * slowest
        return wrap(pattern) if holds and apart(pattern, phases) < within else None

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
                if (lock := self._stable_pattern_near(solver.y, epsilon, within=0.01)) is not None:
                    return lock
            if solver.status != "running" or np.max(abs(solver.y - start)) > SLIPPING:
                break
        return None
