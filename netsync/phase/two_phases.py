"""dphi/dt = mismatch + epsilon * Gamma_a(phi) for two networks, and where a given coupling makes it lock."""

from dataclasses import dataclass

import numpy as np

from ..common.angles import wrap
from ..common.progress import working
from ..dynamics.waveforms import Waveforms
from ..errors import InfeasibleError, InputError
from ..full.joint import Bridge
from ..full.locks import Forecast
from ..full.system import FullSystem
from .direction import Direction
from .gamma import GammaA, LockedState
from .matrices import Coupling
from .model import PhaseModel, Pull

SAME_LOCK = 1e-4  # radians
WAIT_SAMPLES = 8192
CRAWLING = 1e-3  # of the fastest drift; any slower, and the phase difference is as good as at a lock


@dataclass(frozen=True, eq=False)
class PhaseEquation:
    """A pair as the other rooms use it: its methods take a checked `Coupling`."""

    forward: Direction  # into A
    backward: Direction  # into B; the same object if B is a copy of A
    mismatch: float

    @property
    def directions(self) -> tuple[Direction, Direction]:
        return self.forward, self.backward

    @property
    def cycles(self) -> tuple[Waveforms, Waveforms]:
        return self.forward.receiver, self.forward.sender

    def gamma(self, coupling: Coupling) -> GammaA:
        with working("Averaging over the cycle"):
            return GammaA(self.directions, coupling.forward, coupling.backward)

    def offset(self, epsilon: float | None) -> float:
        """The mismatch in the units of Gamma_a."""
        if self.mismatch and epsilon is None:
            raise InputError("These networks differ in frequency, so the answer depends on `epsilon`: give it.")
        return self.mismatch / epsilon if epsilon else 0.0

    def locked_states(self, coupling: Coupling) -> tuple[LockedState, ...]:
        return self.gamma(coupling).locked_states(self.offset(coupling.epsilon))

    def false_locks(self, coupling: Coupling) -> tuple[LockedState, ...]:
        aim = coupling.phase_difference or 0.0
        return tuple(state for state in self.locked_states(coupling) if abs(wrap(state.phase - aim)) > SAME_LOCK)

    def is_symmetric(self, coupling: Coupling) -> bool:
        """Whether exchanging the networks changes neither the links nor the lock that they aim at."""
        return self.forward is self.backward and coupling.shared and coupling.phase_difference in (None, 0.0, np.pi)

    def lock(self, coupling: Coupling) -> LockedState:
        """The state that the coupling aims at. Only at 0 or pi of a symmetric pair may it be unstable."""
        aim = coupling.phase_difference or 0.0
        if self.is_symmetric(coupling):
            return LockedState(aim, -2 * self.forward.total(coupling.forward, aim, 1))
        if states := self.locked_states(coupling):
            return min(states, key=lambda state: abs(wrap(state.phase - aim)))
        least = self.least_epsilon(coupling)
        needs = f"It locks from epsilon = {least:.4g}." if np.isfinite(least) else "Choose other links."
        raise InfeasibleError(f"This coupling does not lock the networks at this strength. {needs}")

    def least_epsilon(self, coupling: Coupling) -> float:
        gamma = self.gamma(coupling)
        if self.mismatch == 0:
            return 0.0 if gamma.locked_states(0.0) else np.inf
        pull = float(np.max(-np.sign(self.mismatch) * gamma(gamma.grid)))
        return abs(self.mismatch) / pull if pull > gamma.noise else np.inf

    def forecast(self, coupling: Coupling) -> Forecast:
        """What to expect of the full pair at the coupling's epsilon."""
        gamma, epsilon, aim = self.gamma(coupling), coupling.epsilon or 0.0, coupling.phase_difference or 0.0
        states = gamma.locked_states(self.offset(epsilon))
        nearest = min(states, key=lambda state: abs(wrap(state.phase - aim)), default=None)
        symmetric = self.is_symmetric(coupling)
        # A stated lock moves with epsilon, but one on the far side of the circle is another.
        moved = nearest is not None and (
            coupling.phase_difference is None or abs(wrap(nearest.phase - aim)) < np.pi / 2
        )
        phase = nearest.phase if nearest and moved and not symmetric else aim
        speeds = abs(self.mismatch + epsilon * gamma(np.linspace(-np.pi, np.pi, WAIT_SAMPLES, endpoint=False)))
        rate, fastest = -epsilon * float(gamma(phase, 1)), float(speeds.max())
        return Forecast(
            pattern=np.array([phase, 0.0]),
            rivals=tuple(np.array([s.phase, 0.0]) for s in states if abs(wrap(s.phase - phase)) > SAME_LOCK),
            symmetric=symmetric,
            rate=rate,
            pace=max(abs(rate), fastest),
            wait=2 * np.pi * float(np.mean(1 / np.maximum(speeds, CRAWLING * fastest + 1e-300))),
        )

    def bridges(self, coupling: Coupling) -> tuple[Bridge, Bridge]:
        return Bridge(0, 1, self.forward, coupling.forward), Bridge(1, 0, self.backward, coupling.backward)

    def phase_model(self, gamma: GammaA) -> PhaseModel:
        """The same equation, as the case of two among any number of networks."""
        pulls = [Pull(0, 1, curve) for curve in gamma.forward] + [Pull(1, 0, curve) for curve in gamma.backward]
        return PhaseModel(np.array([0.0, -self.mismatch]), pulls, gamma.noise)

    def full_system(self, coupling: Coupling, epsilon: float) -> FullSystem:
        return FullSystem.of(self.cycles, self.bridges(coupling), epsilon)
