"""The phases of a full system's networks. That of one with a delay inside it depends on its past."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..common.checks import Array
from ..dynamics.delayed.pasts import repeated
from ..dynamics.delayed.waveforms import DelayedWaveforms
from ..dynamics.orbit import Orbit
from ..engine.trajectory import Trajectory
from .system import FullSystem

READ_FROM = 1e-3  # how near its cycle a network's phase is read; the phase is then good to about 1e-5
NEAREST = np.inf  # in place of that: the phase of the cycle's nearest point, which is rough, quick and always defined

Pasts: TypeAlias = Sequence[Trajectory]  # one for each joint state; none where no network has a delay of its own


def read(system: FullSystem, states: Array, pasts: Pasts, near: float = READ_FROM) -> tuple[Array, Array]:
    """For rows of joint states, each network's asymptotic phase, and the largest distance from a cycle.

    Both are NaN for a row of NaN, which stands for a state that was never reached.
    """
    phases = np.full((len(states), len(system.cycles)), np.nan)
    distances = np.full(phases.shape, np.nan)
    reached = np.flatnonzero(~np.isnan(states[:, 0]))
    if not len(reached):
        return phases, distances[:, 0]
    for k, (cycle, places) in enumerate(zip(system.cycles, system.places, strict=True)):
        if isinstance(cycle, DelayedWaveforms):
            phases[reached, k], distances[reached, k] = cycle.read_pasts(_own(pasts, reached, places), near)
        elif near == NEAREST:
            phases[reached, k] = cycle.nearest_phases(states[reached][:, places])
        else:
            phases[reached, k], distances[reached, k] = cycle.read(states[reached][:, places], near)
    return phases, distances.max(axis=1)


def glance(system: FullSystem, states: Array, pasts: Pasts) -> tuple[Array, Array]:
    """As `read`, without letting the states relax: quick, and good only near the cycles."""
    phases = np.empty((len(states), len(system.cycles)))
    distances = np.empty(phases.shape)
    for k, (cycle, places) in enumerate(zip(system.cycles, system.places, strict=True)):
        if isinstance(cycle, DelayedWaveforms):
            phases[:, k], distances[:, k] = cycle.read_pasts(_own(pasts, range(len(states)), places), NEAREST)
        else:
            times, _, distances[:, k] = cycle.locator(states[:, places])
            phases[:, k] = (times - cycle.origin) * cycle.omega
    return phases, distances.max(axis=1)


def _own(pasts: Pasts, rows: Iterable[int], places: Array) -> Iterable[Trajectory]:
    return (Trajectory.of(pasts[k].knots, pasts[k].pieces[:, :, places]) for k in rows)


def pasts_of(system: FullSystem, members: Iterable[Any]) -> Pasts:
    """Of motions, or of the members of an ensemble."""
    return [member.past(system.inner_delay) for member in members] if system.inner_delay else ()


def phases_on(system: FullSystem, orbit: Orbit, times: Array, near: float = READ_FROM) -> Array:
    """At these times on a closed orbit of the full system."""
    if not system.inner_delay:
        return read(system, orbit.path(times), (), near)[0]
    phases = np.empty((len(times), len(system.cycles)))
    for k, t in enumerate(times):
        past = repeated([orbit.path], [t], system.inner_delay)
        phases[k] = read(system, orbit.path.at(t)[None], [past], near)[0][0]
    return phases


class Watched:
    """An ensemble with its phases. A past is read as it goes by, since many would take too much room."""

    def __init__(self, system: FullSystem, starts: Array, tolerance: float, near: float | None = READ_FROM) -> None:
        """With None for `near`, the phases will not be asked for."""
        self.system = system
        self.near = near or READ_FROM
        self.ensemble = system.ensemble(starts, tolerance, self._look if near and system.inner_delay else None)

    def _look(self, motion: Any) -> Array:
        return read(self.system, motion.state[None], pasts_of(self.system, [motion]), self.near)[0][0]

    def phases(self, samples: Array) -> Array:
        """Of the latest samples, whose shape is (members, samples, size)."""
        if self.system.inner_delay:
            unknown = np.full(len(self.system.cycles), np.nan)
            return np.array([[*seen, *[unknown] * (samples.shape[1] - len(seen))] for seen in self.ensemble.seen])
        return read(self.system, np.concatenate(samples), (), self.near)[0].reshape(*samples.shape[:2], -1)

    def phases_at(self, times: Array, most_steps: float) -> Array:
        """Of shape (members, len(times), networks); NaN from where a motion breaks down."""
        return self.phases(self.ensemble.follow(times, most_steps).samples)
