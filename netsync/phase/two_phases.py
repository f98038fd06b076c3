"""The phase model of two cycles, dphi/dt = mismatch + epsilon * Gamma_a(phi), in which every lock can be listed."""

import functools

import numpy as np

from ..common.angles import wrap
from ..errors import InfeasibleError
from .coupled import INTO_A, INTO_B, Coupling
from .gamma import GammaA, LockedState
from .model import MOVED, Forecast, Locked, PhaseModel

SAME_LOCK = 1e-4  # radians
EQUALLY_STABLE = 1e-4  # relative
WAIT_SAMPLES = 8192
CRAWLING = 1e-3  # of the fastest drift; any slower, and the phase difference is as good as at a lock


def phase_model(coupling: Coupling) -> PhaseModel:
    return TwoPhases(coupling) if coupling.coupled.size == 2 else PhaseModel(coupling)


class TwoPhases(PhaseModel):
    @functools.cached_property
    def gamma(self) -> GammaA:
        into_a = self.curves.get(INTO_A, [])
        into_b = self.curves.get(INTO_B, [])
        has_kinks = self.coupled.has_resets
        return GammaA(into_a, into_b, self.slope_error, is_odd=self.coupling.is_mirrored, has_kinks=has_kinks)

    @property
    def mismatch(self) -> float:
        """omega_A - omega_B"""
        return -float(self.coupled.detunings[1])

    def offset(self, epsilon: float | None) -> float:
        """The mismatch in the units of Gamma_a."""
        return -float(self.coupled.offsets(epsilon)[1])

    @functools.cached_property
    def fastest_rate(self) -> float:
        return max(float(np.max(abs(self.gamma(self.gamma.grid, order)))) for order in (0, 1))

    def locked_states(self, epsilon: float | None) -> tuple[LockedState, ...]:
        return self.gamma.locked_states(self.offset(epsilon))

    def false_locks(self, epsilon: float | None) -> tuple[LockedState, ...]:
        return tuple(state for state in self.locked_states(epsilon) if self._from_the_aim(state) > SAME_LOCK)

    def other_locks(self, epsilon: float) -> tuple[LockedState, ...]:
        """The same, for an aim that is the full system's lock. The phase model has that one in a place of its own."""
        own = self._expected_phase(epsilon)
        return tuple(state for state in self.locked_states(epsilon) if abs(wrap(state.phase - own)) > SAME_LOCK)

    def _from_the_aim(self, state: LockedState) -> float:
        return abs(wrap(state.phase - self.coupling.phase_difference))

    def _nearest_lock(self, epsilon: float | None) -> LockedState | None:
        """For an input with no phase asked for, the most stable."""
        states = self.locked_states(epsilon)
        if states and self.coupled.has_an_input and self.coupling.aim is None:
            most = max(state.stability for state in states)
            states = tuple(state for state in states if state.stability > (1 - EQUALLY_STABLE) * most)
        return min(states, key=self._from_the_aim, default=None)

    def lock(self, epsilon: float | None) -> Locked:
        """The stable state nearest to the aim; or the aim itself, stable or not, where symmetry makes it a balance."""
        coupling = self.coupling
        if coupling.is_symmetric:  # one average will do, which for a large network is far less work than the curve
            aim = coupling.phase_difference
            slope = self.coupled.directions[INTO_A].total(coupling.weights[INTO_A], aim, 1)
            return Locked(np.array([aim, 0.0]), -2 * slope)
        if nearest := self._nearest_lock(epsilon):
            return Locked(np.array([nearest.phase, 0.0]), nearest.stability)
        least = self.least_epsilon()
        if self.coupled.has_an_input:
            advice = f"It does from epsilon = {least:.4g}." if np.isfinite(least) else "Choose another period or input."
            raise InfeasibleError(f"By the phase equation, this input does not entrain the network. {advice}")
        advice = f"It locks from epsilon = {least:.4g}." if np.isfinite(least) else "Choose other links."
        raise InfeasibleError(f"This coupling does not lock the networks at this strength. {advice}")

    def least_epsilon(self) -> float:
        if not self.mismatch:
            return 0.0 if self.locked_states(None) else np.inf
        pull = float(np.max(-np.sign(self.mismatch) * self.gamma(self.gamma.grid)))
        return abs(self.mismatch) / pull if pull > self.slope_error else np.inf

    def settling_rate(self, epsilon: float) -> float:
        nearest = self._nearest_lock(epsilon)
        return epsilon * nearest.stability if nearest else 0.0

    def forecast(self, epsilon: float) -> Forecast:
        phase = self._expected_phase(epsilon)
        rate = epsilon * self.gamma.stability_at(phase)
        circle = np.linspace(-np.pi, np.pi, WAIT_SAMPLES, endpoint=False)
        speeds = abs(self.mismatch + epsilon * self.gamma(circle))
        fastest = float(speeds.max())
        time_per_radian = 1 / np.maximum(speeds, CRAWLING * fastest + 1e-300)
        return Forecast(
            pattern=np.array([phase, 0.0]),
            rivals=tuple(np.array([rival.phase, 0.0]) for rival in self.other_locks(epsilon)),
            rate=rate,
            pace=max(abs(rate), fastest),
            wait=2 * np.pi * float(np.mean(time_per_radian)),
        )

    def _expected_phase(self, epsilon: float) -> float:
        nearest = self._nearest_lock(epsilon)
        if nearest is None or self.coupling.is_symmetric:
            return self.coupling.phase_difference
        if self.coupling.aim is not None and self._from_the_aim(nearest) >= MOVED:
            return self.coupling.phase_difference
        return nearest.phase
