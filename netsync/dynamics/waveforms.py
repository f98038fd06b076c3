"""A cycle's state and sensitivity as functions of phase: what the later rooms work from."""

import functools
from dataclasses import dataclass

import numpy as np

from ..engine.trajectory import Trajectory
from ..model.checks import Array
from ..model.network import Network
from . import isochrons
from .orbit import Orbit


@dataclass(frozen=True, eq=False)
class Waveforms:
    """`places` index the flat state, and results have shape (len(places), len(theta))."""

    orbit: Orbit
    adjoint: Trajectory  # Q / omega. It runs backward: its time is the period minus the orbit's.
    origin: float  # the time on the orbit of phase zero

    @property
    def network(self) -> Network:
        return self.orbit.field.network

    @property
    def period(self) -> float:
        return self.orbit.period

    @property
    def omega(self) -> float:
        return 2 * np.pi / self.period

    @property
    def stiff(self) -> bool:
        return self.orbit.scaling.stiff

    @property
    def state_knots(self) -> Array:
        """The phases between which the state is one polynomial. They crowd where it is fast."""
        return (self.orbit.path.knots - self.origin) * self.omega

    @property
    def sensitivity_knots(self) -> Array:
        return (self.period - self.adjoint.knots - self.origin) * self.omega

    def times(self, theta: Array) -> Array:
        """The times on the orbit at these phases."""
        return (self.origin + theta / self.omega) % self.period

    def points(self, theta: Array) -> Array:
        """Whole states, of shape (len(theta), size)."""
        return self.orbit.path(self.times(theta))

    def state(self, places: Array, theta: Array) -> Array:
        return self.orbit.path(self.times(theta), lambda x: x[:, places]).T

    def velocity(self, places: Array, theta: Array) -> Array:
        """dx/dtheta"""
        return self.orbit.path(self.times(theta), lambda x: self.orbit.field(x)[:, places] / self.omega).T

    def sensitivity(self, places: Array, theta: Array) -> Array:
        return self.adjoint(self.period - self.times(theta), lambda z: z[:, places] * self.omega).T

    @functools.cached_property
    def locator(self) -> isochrons.Locator:
        return isochrons.Locator(self.orbit, self.adjoint)

    def nearest_phases(self, states: Array) -> Array:
        """The phase of the cycle's nearest point to each row: rough, but quick, and defined for any state."""
        proximity = self.locator.proximity
        times = np.concatenate([proximity.nearest_times(block) for block in proximity.blocks(states)])
        return (times - self.origin) * self.omega

    def read(self, states: Array, near: float) -> tuple[Array, Array]:
        """The asymptotic phase of each row, to about near^2, and its distance from the cycle."""
        times, distances = isochrons.asymptotic_times(self.locator, states, near)
        # Twice, because the remainder of a tiny negative number rounds up to 2 pi.
        return (times - self.origin) * self.omega % (2 * np.pi) % (2 * np.pi), distances
