"""The waveforms of a cycle with delays. Its rates need the past, and so does the asymptotic phase of a motion."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...common.angles import wrap
from ...common.checks import Array
from ...engine.control import Breakdown
from ...engine.trajectory import Trajectory, gauss_nodes
from ...errors import InputError
from ..waveforms import Waveforms
from .adjoint import Adjoint
from .mesh import picked
from .orbit import DelayedOrbit
from .pasts import looking_back

PANELS = 2, 64  # the fewest and the most over one delay, of four Gauss points each; they integrate only a small offset
LOOSEST = 1e-6  # tolerance at which a motion relaxes


@dataclass(frozen=True, eq=False, kw_only=True)
class DelayedWaveforms(Waveforms):
    orbit: DelayedOrbit
    memory: Adjoint  # what the past adds to the phase

    def velocity(self, places: Array, theta: Array) -> Array:
        return self.orbit.velocity(self.times(theta), lambda rates: rates[:, places] / self.omega).T

    def parameter_gradient(self, name: str, theta: Array, vectors: Array, in_links: bool) -> Array:
        inputs = self.orbit.inputs
        widened = np.zeros((len(theta), inputs.field.size))
        widened[:, inputs.real] = vectors
        each = inputs.field.parameter_gradient(name, self.orbit.with_inputs(self.times(theta)), widened, in_links)
        # A stand-in has a copy of its sender's parameter.
        gradient = np.zeros((self.network.size, len(theta)))
        np.add.at(gradient, inputs.owners, np.where(np.isnan(inputs.field.network.parameters[name]), 0.0, each).T)
        return gradient.T

    def read(self, states: Array, near: float) -> tuple[Array, Array]:
        raise InputError(
            "This network has a delay, so its phase depends on its past, and one state has none. "
            "`simulate` reads the phases of a motion, and `sensitivity` gives the shift from a small kick."
        )

    def nearest_phases(self, states: Array) -> Array:
        return self.read(states, np.inf)[0]

    def read_pasts(self, pasts: Iterable[Trajectory], near: float) -> tuple[Array, Array]:
        """As `read`, for motions that reach back over the longest delay. With no limit to `near`, none relaxes."""
        times, distances = np.reshape([self._asymptotic_time(past, near) for past in pasts], (-1, 2)).T
        return (times - self.origin) * self.omega % (2 * np.pi) % (2 * np.pi), distances

    def _asymptotic_time(self, past: Trajectory, near: float) -> tuple[float, float]:
        orbit = self.orbit
        time, gap, distance = self._nearest(past)
        if near == np.inf:
            return time, distance
        if gap < near:
            return time + self._lead(past, time), distance
        slack = 1 - abs(orbit.multiplier)
        control = orbit.scaling.control(float(np.clip(near**1.9 * min(1.0, 3 * slack), 1e-11, LOOSEST)))
        motion = orbit.inputs.start(past, control, orbit.period / len(orbit.path.pieces), None)
        longest = max(orbit.period, self.network.longest_delay) * (100 + 40 / slack)
        try:
            while motion.t < longest and np.max(abs(motion.state)) < 1e100:
                # No hop is a whole period, so a motion is not looked at twice in the same awkward place.
                motion.reach(motion.t + max(0.618 * orbit.period, 0.382 * motion.t))
                time, gap, _ = self._nearest(past := motion.past(self.network.longest_delay))
                if gap < near:
                    return time + self._lead(past, time) - motion.t, distance
        except Breakdown:
            pass
        return np.nan, distance

    @functools.cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """Times round the orbit, the moments of a past that are compared, and the states at those."""
        path = self.orbit.path
        grid = path.grid(2)
        back = looking_back(self.network.longest_delay, self.period)
        return grid, back, path((grid[:, None] - back).ravel() % self.period).reshape(len(grid), len(back), -1)

    def _nearest(self, past: Trajectory) -> tuple[float, float, float]:
        """The time on the orbit whose past is most like this one; the gap in units, and the present one in ranges."""
        orbit = self.orbit
        unit = orbit.scaling.unit
        grid, back, table = self._table
        states = past(past.duration - back)
        offsets = orbit.field.difference(states, table) / unit
        time = grid[np.argmin(np.einsum("tjn,tjn->t", offsets, offsets))]
        for _ in range(4):
            moments = (time - back) % self.period
            offset = orbit.field.difference(states, orbit.path(moments))
            velocity = orbit.velocity(moments) / unit
            shift = np.sum(offset / unit * velocity) / np.sum(velocity**2)
            time += np.clip(shift, -self.period / 20, self.period / 20)
        return time, float(np.max(abs(offset) / unit)), float(np.max(abs(offset[0]) / self.locator.ranges))

    @functools.cached_property
    def _quadrature(self) -> tuple[Array, Array]:
        """Points and weights from 0 to 1, about as fine over the longest delay as the adjoint's mesh."""
        panels = self.network.longest_delay / np.quantile(np.diff(self.adjoint.knots), 0.25) / 2
        return gauss_nodes(np.linspace(0, 1, 1 + int(np.clip(np.ceil(panels), *PANELS))), 4)

    def _lead(self, past: Trajectory, time: float) -> float:
        """How far this motion will run ahead of the orbit's at `time`, to first order in their distance."""
        orbit, memory, period = self.orbit, self.memory, self.period
        offset = orbit.field.difference(past.at(past.duration), orbit.path.at(time % period))
        shares, weights = self._quadrature
        # What happened `ago` has yet to act, once its delay has passed.
        ago = np.outer(shares, memory.delays)
        offsets = picked(past, past.duration - ago, memory.columns)
        offsets -= picked(orbit.path, (time - ago) % period, memory.columns)
        for place, turn in zip(orbit.field.angles, orbit.field.turns, strict=True):
            offsets[:, memory.columns == place] = wrap(offsets[:, memory.columns == place], turn)
        pulls = picked(memory.pulls, (ago - memory.delays - time) % period, np.arange(len(memory.delays)))
        return float(self.adjoint.at(-time % period) @ offset + weights @ (pulls * offsets) @ memory.delays)
