"""One run of a full system: its states and asymptotic phases at the samples, and whether it kept to its cycles."""

import contextlib
from typing import NamedTuple

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array
from ..common.progress import working
from ..engine.control import Breakdown
from ..errors import warn
from .criteria import GOLDEN
from .noise import NOISY_TOLERANCE
from .system import FullSystem

TOLERANCE = 1e-9
NEIGHBOURHOOD = 0.1  # the furthest that a variable may stray from the cycle, as a share of its range
GLANCED = 500_000  # values of the states between samples that are held at once


class Track(NamedTuple):
    """All are NaN from where the solution ceases to exist."""

    states: Array  # (samples, size)
    ahead: Array  # (samples, networks): each one's phase minus the first's, continuous in time
    distance: Array  # (samples,)


def tracked(system: FullSystem, start: Array, time: Array, expected: Array) -> Track:
    """`expected` is the phase model's prediction of `ahead`. It warns if a network strays from its cycle."""
    with working("Simulating the full system"):
        if system.noise is None:
            states = _quiet_states(system, start, time)
            furthest = np.zeros(len(time))
        else:
            states, expected, furthest = _noisy_track(system, start, time)
        with working("Reading the phases"):
            phases, distance = system.read(states)
            reached = ~np.isnan(distance)
            distance[reached] = np.fmin(distance[reached], system.distances(states[reached]))
    ahead = phases - phases[:, :1]
    known = ~np.isnan(ahead).any(axis=1)
    # Unwrapping the gap, which is slow, keeps count of the turns even where the samples are far apart.
    ahead[known] = expected[known] + np.unwrap(wrap(ahead - expected)[known], axis=0)
    _warn_if_strayed(time, known, np.maximum(distance, furthest), noisy=system.noise is not None)
    return Track(states, ahead, distance)


def _quiet_states(system: FullSystem, start: Array, time: Array) -> Array:
    states = np.full((len(time), system.field.size), np.nan)
    motion = system.start(start, TOLERANCE)
    with contextlib.suppress(Breakdown):
        for k, t in enumerate(time):
            states[k] = motion.reach(t)
    return states


def _noisy_track(system: FullSystem, start: Array, time: Array) -> Track:
    """Noise can slip a turn, or throw a network off and back, between two samples. So glance at it all the while.

    The result's `ahead` is rough, but has counted the turns. Its `distance` is the furthest before each sample.
    """
    latest = start - start[0]
    states = np.full((len(time), system.field.size), np.nan)
    ahead = np.tile(latest, (len(time), 1))
    furthest = np.zeros(len(time))
    motion = system.start(start, NOISY_TOLERANCE)
    with contextlib.suppress(Breakdown):
        for k, t in enumerate(time):
            moments = np.append(np.arange(motion.t, t, GOLDEN * system.period)[1:], t)
            blocks = min(len(moments), 1 + len(moments) * system.field.size // GLANCED)
            for block in np.array_split(moments, blocks):
                phases, distances = system.glance(np.array([motion.reach(moment) for moment in block]))
                latest = np.unwrap(np.vstack([latest, phases - phases[:, :1]]), axis=0)[-1]
                furthest[k] = max(furthest[k], distances.max())
            states[k] = motion.state
            ahead[k] = latest
    return Track(states, ahead, furthest)


def _warn_if_strayed(time: Array, known: Array, distance: Array, noisy: bool) -> None:
    if not len(strayed := np.flatnonzero(~known | (distance > NEIGHBOURHOOD))):
        return
    how = "does not return to it" if not known.all() else f"strays by {np.max(distance):.0%} of a variable's range"
    if noisy:
        warn(
            f"By t = {time[strayed[0]]:.3g} a network has been thrown off its cycle and {how}, so its phase means "
            "little, and jitter and slip_time do not hold. Lower the noise, or epsilon if it does so without noise too."
        )
    else:
        warn(
            f"From t = {time[strayed[0]]:.3g} a network has left its cycle's neighbourhood and {how}, so its "
            "phase means little. Lower epsilon: safe_epsilon finds one at which every start tried locks."
        )
