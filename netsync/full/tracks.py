"""One run of a full system: its states and asymptotic phases at the samples, and whether it kept to its cycles."""

import contextlib
from typing import NamedTuple

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array
from ..common.progress import working
from ..engine.control import Breakdown
from ..errors import warn
from .ensembles import started
from .noise import Noisy, phases_of
from .system import FullSystem
from .trials import SPACING

TOLERANCE = 1e-9
NEIGHBOURHOOD = 0.1  # the furthest that a variable may stray from the cycle, as a share of its range
GLANCED = 500_000  # values of the states between samples that are held at once


class Track(NamedTuple):
    """All are NaN from where the solution ceases to exist."""

    states: Array  # (samples, size)
    ahead: Array  # (samples, networks): each one's phase minus the first's, continuous in time
    distance: Array  # (samples,)


def tracked(system: FullSystem, start: Array, time: Array, expected: Array, noisy: Noisy | None) -> Track:
    """`expected` is the phase equation's prediction of `ahead`. It warns if a network strays from its cycle."""
    with working("Simulating the full system"):
        if noisy is None:
            states, furthest = _quietly(system, start, time), np.zeros(len(time))
        else:
            states, expected, furthest = _watchfully(system, noisy, start, time, expected[0])
        with working("Reading the phases"):
            phases, distance = phases_of(system, states)
    ahead = phases - phases[:, :1]
    known = ~np.isnan(ahead).any(axis=1)
    # Unwrapping the gap, which is slow, keeps count of the turns even where the samples are far apart.
    ahead[known] = expected[known] + np.unwrap(wrap(ahead - expected)[known], axis=0)
    _warn_if_strayed(time, known, np.maximum(distance, furthest), noisy is not None)
    return Track(states, ahead, distance)


def _quietly(system: FullSystem, start: Array, time: Array) -> Array:
    states = np.full((len(time), system.field.size), np.nan)
    motion = started(system, start, system.scaling.control(TOLERANCE))
    with contextlib.suppress(Breakdown):
        for k, t in enumerate(time):
            states[k] = motion.reach(t)
    return states


def _watchfully(
    system: FullSystem, noisy: Noisy, start: Array, time: Array, first: Array
) -> tuple[Array, Array, Array]:
    """Noise can slip a turn, or throw a network off and back, between two samples. So glance at it all the while.

    With the states come a rough `ahead` that has counted the turns, and the furthest distance before each sample.
    """
    states = np.full((len(time), system.field.size), np.nan)
    rough, furthest = np.tile(first, (len(time), 1)), np.zeros(len(time))
    motion, latest = noisy.start(start), first
    with contextlib.suppress(Breakdown):
        for k, t in enumerate(time):
            moments = np.append(np.arange(motion.t, t, SPACING * system.period)[1:], t)
            for block in np.array_split(moments, min(len(moments), 1 + len(moments) * system.field.size // GLANCED)):
                phases, distances = system.glance(np.array([motion.reach(moment) for moment in block]))
                latest = np.unwrap(np.vstack([latest, phases - phases[:, :1]]), axis=0)[-1]
                furthest[k] = max(furthest[k], distances.max())
            states[k], rough[k] = motion.state, latest
    return states, rough, furthest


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
            "phase means little. Lower epsilon: for a pair, safe_epsilon finds one at which every start tried locks."
        )
