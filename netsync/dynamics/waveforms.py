"""A cycle's state and sensitivity as functions of phase: what the later rooms work from."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ..common.checks import Array
from ..engine.trajectory import Trajectory
from ..errors import InputError
from ..model.element import discrete_variables
from ..model.lags import lag_parameters
from ..model.network import Network
from ..model.switches import guards
from . import isochrons
from .orbit import Orbit
from .scaling import Scaling

BLOCK = 1_000_000  # values held at once


@dataclass(frozen=True, eq=False)
class Waveforms:
    """`places` index the flat state, and results have shape (len(places), len(theta))."""

    orbit: Orbit
    adjoint: Trajectory  # Q / omega. It runs backward: its time is the period minus the orbit's.
    origin: float  # the time on the orbit of phase zero
    multiple: int = (
        1  # every phase here is this many times the cycle's own, so that cycles at a ratio share a frequency
    )

    @property
    def network(self) -> Network:
        return self.orbit.field.network

    @property
    def period(self) -> float:
        return self.orbit.period

    @property
    def omega(self) -> float:
        return 2 * np.pi * self.multiple / self.period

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

    @functools.cached_property
    def reset_phases(self) -> Array:
        """A row for each moment at which the state jumps: a phase just before it, and one just after."""
        times = np.array([(jump.begin, jump.end) for jump in self.orbit.jumps if jump.resets]).reshape(-1, 2)
        return (times - self.origin) * self.omega

    def geared(self, multiple: int) -> "Waveforms":
        return self if multiple == self.multiple else replace(self, multiple=multiple)

    def with_units(self, unit: Array) -> "Waveforms":
        """The same cycle, on which each component is measured in this unit."""
        own = self.orbit.scaling
        scaling = Scaling.of(self.orbit.field, own.low, own.high, unit, own.stiff)
        return replace(self, orbit=replace(self.orbit, scaling=scaling))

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

    def response(self, name: str, members: Array, theta: Array, in_links: bool = False) -> Array:
        """The phase gained per unit added to the rate of a variable, or to a parameter, of some elements."""
        if any(name in discrete_variables(group.element) for group in self.network.layout.groups):
            raise InputError(f"{name} is discrete: only resets change it, so it can take no link or input.")
        network, field = self.network, self.orbit.field
        places = network.layout.index[name][members] if name in network.variables else np.full(len(members), -1)
        values = self.sensitivity(places, theta)
        values[places < 0] = np.nan
        if name in network.parameters and len(own := np.flatnonzero(~np.isnan(network.parameters[name][members]))):
            for block in np.array_split(np.arange(len(theta)), 1 + len(theta) * field.size // BLOCK):
                Q = self.adjoint(self.period - self.times(theta[block])) * self.omega
                gradient = self.parameter_gradient(name, theta[block], Q, in_links)
                values[np.ix_(own, block)] = gradient[:, members[own]].T
        return values

    def parameter_gradient(self, name: str, theta: Array, vectors: Array, in_links: bool) -> Array:
        """Each row of `vectors` times df/dp at its phase, for each element's p: shape (len(theta), N)."""
        return self.orbit.field.parameter_gradient(name, self.points(theta), vectors, in_links)

    def changes_totals(self, name: str, theta: Array, in_links: bool = False) -> Array:
        """As `response`, for all elements, with a random sum of the conserved totals in place of the phase.

        A second array holds the size that the terms of that sum have.
        """
        field, network = self.orbit.field, self.network
        mixture = np.random.default_rng(0).uniform(1, 2, field.totals.shape[0]) @ field.totals
        found = np.zeros((2, network.size, len(theta)))
        if name in network.variables:
            places = network.layout.index[name]
            found[:, places >= 0] = mixture[places[places >= 0], None]
        if name in network.parameters:
            own, jitter = ~np.isnan(network.parameters[name]), np.random.default_rng(1).uniform(1, 2, field.size)
            for k, vector in enumerate((mixture, mixture * jitter)):
                vectors = np.tile(vector, (len(theta), 1))
                found[k, own] = self.parameter_gradient(name, theta, vectors, in_links).T[own]
        return found

    def require_smooth_in(self, parameter: str, in_links: bool = False) -> None:
        network = self.network
        rates = [
            rate
            for group in network.layout.groups
            for rate in group.element.rates
            if parameter in group.element.parameters
        ]
        rates += [rate for link in network.links for rate in link.rates if in_links]
        if any(parameter in lag_parameters(group.element) for group in network.layout.groups):
            raise InputError(
                f"{parameter} is the time of a delay, which must be constant, so it has no sensitivity, and no "
                "input can drive it. To see its effect, compare the periods at two values of it."
            )
        if any(part.has(sp.Symbol(parameter)) for reset in network.resets for part in reset.expressions):
            raise InputError(
                f"{parameter} is part of a reset, so the response to it is a spike at each reset, and not a curve. "
                "Use a variable, or a parameter of the equations alone."
            )
        if self.orbit.jumps and guards(rates, map(sp.Symbol, (parameter, f"{parameter}_i", f"{parameter}_j"))):
            raise InputError(
                f"{parameter} moves a switch, so the response to it is a spike at each crossing, and not a curve. "
                "Smooth that switch, as with logistic(k*x)."
            )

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


def common_turns(cycles: Sequence[Waveforms]) -> int:
    """How many turns the phases make before all the cycles repeat together."""
    return math.lcm(*(cycle.multiple for cycle in cycles))


def common_periods(cycles: Sequence[Waveforms]) -> list[float]:
    """The time that each takes for that. Without a ratio, it is its own period."""
    return [cycle.period * (common_turns(cycles) // cycle.multiple) for cycle in cycles]
