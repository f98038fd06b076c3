"""dphi/dt = mismatch + epsilon * Gamma_a(phi) for two networks, and where a given coupling makes it lock."""

from dataclasses import dataclass

import numpy as np

from ..dynamics.waveforms import Waveforms
from ..engine.field import wrap
from ..engine.progress import working
from ..errors import InfeasibleError, InputError
from .direction import Direction
from .full_system import Bridge, FullSystem
from .gamma import GammaA, LockedState
from .matrices import Coupling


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

    def lock(self, coupling: Coupling) -> LockedState:
        """The state that the coupling aims at. Only at 0 or pi of a symmetric pair may it be unstable."""
        aim = coupling.phase_difference or 0.0
        if self.forward is self.backward and coupling.shared and aim in (0.0, np.pi):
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

    def full_system(self, coupling: Coupling, epsilon: float) -> FullSystem:
        bridges = Bridge(0, 1, self.forward, coupling.forward), Bridge(1, 0, self.backward, coupling.backward)
        return FullSystem.of(self.cycles, bridges, epsilon)
