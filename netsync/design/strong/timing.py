"""How soon a candidate locks the full pair from given starts, as cheaply as that can be told."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...analysis.confirmation import LEAST_PERIODS, confirmed
from ...common.checks import Array
from ...full.ensembles import crowd_of
from ...full.system import FullSystem
from ...full.trials import SPACING
from ...phase.matrices import Coupling
from ..goal import Goal

TOLERANCE = 1e-5  # loose, since networks in step make the same errors
IN_STEP = 2e-4  # between the two networks, as a share of each variable's range: twice their distance from the lock
SAMPLES = 8  # between two looks
LOST = 3.0  # times the cutoff: the time that a start is charged if it is nowhere near locking
SETTING_UP = 4e6  # a full system, roughly in nanoseconds


class Timing(NamedTuple):
    periods: Array  # for each start. One that has not locked by the cutoff is charged more, by how far it still is.
    cost: float  # roughly in nanoseconds


def timed(goal: Goal, coupling: Coupling, starts: Array, cutoff: float) -> Timing:
    system = goal.pair.equation.full_system(coupling, goal.epsilon or 0.0)
    if goal.shared:
        return _until_in_step(system, starts, cutoff)
    # Unlike networks lock on an orbit that must first be found, and wherever the links put it.
    forecast = goal.pair.equation.forecast(replace(coupling, phase_difference=None))
    result = confirmed(system, forecast, starts, (max(cutoff, LEAST_PERIODS) + 1) * system.cost_a_period)
    periods = np.where(result.locked, result.times / result.period, LOST * cutoff)
    return Timing(periods, 20 * SETTING_UP + (result.periods_followed + 10 * cutoff) * system.cost_a_period)


def _until_in_step(system: FullSystem, starts: Array, cutoff: float) -> Timing:
    (a, b), control = system.places, system.scaling.control(TOLERANCE)
    spacing = SPACING + np.floor(cutoff / 200)
    times = spacing * system.cycles[0].period * np.arange(1, SAMPLES + 1)
    crowd, pending = crowd_of(system, starts, control), np.arange(len(starts))
    periods, elapsed, followed = np.full(len(starts), LOST * cutoff), 0.0, 0.0
    while len(pending) and elapsed < cutoff:
        most_steps = 10 * SAMPLES * spacing * system.steps_a_period
        samples = crowd.follow(times, most_steps).samples
        followed += SAMPLES * spacing * max(len(pending), 4)
        swapped = samples.copy()
        swapped[..., a], swapped[..., b] = samples[..., b], samples[..., a]
        gaps = np.max(abs(system.field.difference(samples, swapped)) / system.ranges, axis=2)
        alive = system.all_oscillate(samples)
        stay = np.cumprod(gaps[:, ::-1] < IN_STEP, axis=1).sum(axis=1)
        elapsed, done = elapsed + SAMPLES * spacing, stay >= 2
        left = np.clip(np.log(np.max(gaps[:, -3:], axis=1) / IN_STEP + 1e-300) / -np.log(IN_STEP), 0, 1)
        charged = np.where(done, elapsed - (stay - 1) * spacing, elapsed + (LOST - 1) * cutoff * left)
        periods[pending] = np.where(alive, charged, LOST * cutoff)
        pending = pending[alive & ~done]
        crowd.keep(alive & ~done)
    return Timing(periods, SETTING_UP + followed * system.cost_a_period)
