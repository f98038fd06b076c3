"""How soon a candidate locks the full pair from given starts, as cheaply as the judge can tell."""

from typing import NamedTuple

import numpy as np

from ...common.checks import Array
from ...engine.ensemble import WORTH_LANES
from ...full.criteria import GOLDEN, Criterion
from ...full.judge import LEAST_PERIODS, judge
from ...full.locks import ARRIVED, Locks, Outcome, in_step
from ...full.reading import NEAREST, Watched
from ...full.system import FullSystem
from ...full.target import Target
from ...full.trials import Trial
from ...phase.coupled import Coupling
from ...phase.patterns import miss
from ...phase.two_phases import phase_model

TOLERANCE = 1e-5  # loose, since networks in step make the same errors
SAMPLES = 8  # in a round
LOST = 3.0  # times the cutoff: the time that a start is charged if it is nowhere near locking
SETTING_UP = 4e6  # a full system, roughly in nanoseconds
ON_TARGET = 0.1  # radians from a phase difference that was asked for


class Timing(NamedTuple):
    periods: Array  # for each start. One that has not locked by the cutoff is charged more, by how far it still is.
    locked: Array
    cost: float  # roughly in nanoseconds


def timed(coupling: Coupling, epsilon: float, starts: Array, cutoff: float, keep_period: float) -> Timing:
    """A candidate that is in step at a period further than `keep_period` from its own counts as failing."""
    if coupling.is_symmetric and coupling.phase_difference == 0:
        system = FullSystem.of(coupling, epsilon).with_measured_ranges()
        if keep_period < np.inf and period_change_in_step(system) > keep_period:
            return Timing(np.full(len(starts), LOST * cutoff), np.zeros(len(starts), bool), cost=3 * SETTING_UP)
        return until_in_step(system, starts, cutoff)
    # Any other lock is an orbit that must first be found.
    target = Target.of(phase_model(coupling), epsilon)
    system = target.system
    trial, designed, _ = judge(target, starts, budget=(max(cutoff, LEAST_PERIODS) + 1) * system.cost_a_period)
    periods = np.where(trial.outcomes == Outcome.LOCKED, trial.times / system.period, LOST * cutoff)
    if designed is not None and coupling.aim is not None:
        off_by = miss(designed.pattern, coupling.aim)
        if off_by > min(ON_TARGET, target.tolerance):  # it counts as failing, but the less it misses by the better
            is_there = np.array([lock is designed for lock in trial.reached])
            periods[is_there] = cutoff * (1 + (LOST - 1) * off_by / np.pi)
    cost = 20 * SETTING_UP + (trial.periods.sum() + 10 * cutoff) * system.cost_a_period
    return Timing(periods, periods <= cutoff, cost)


def until_in_step(system: FullSystem, starts: Array, cutoff: float) -> Timing:
    spacing = (GOLDEN + np.floor(cutoff / 200)) * system.period
    lock = in_step(system)
    criterion = Criterion(system=system, spacing=spacing, stay=2, tolerance=TOLERANCE, samples=SAMPLES)
    trial = Trial(criterion, Locks(lock), starts)
    trial.run(cutoff)

    periods = np.where(trial.outcomes == Outcome.LOCKED, trial.times / system.period, LOST * cutoff)
    if len(trial.pending):
        distances = np.max([lock.distances(trial.recent[:, -k]) for k in (1, 2, 3)], axis=0)
        way_to_go = np.clip(np.log(distances / ARRIVED + 1e-300) / -np.log(2 * ARRIVED), 0, 1)
        periods[trial.pending] = trial.periods[trial.pending] + (LOST - 1) * cutoff * way_to_go

    # The last few starts cost as much as a full vector of them.
    followed = np.sort(trial.periods)[:-WORTH_LANES].sum() + WORTH_LANES * trial.periods.max()
    return Timing(periods, trial.outcomes == Outcome.LOCKED, cost=SETTING_UP + followed * system.cost_a_period)


def period_change_in_step(system: FullSystem) -> float:
    """As a share of the networks' own. It is rough: from how fast one motion's phase advances after a few turns."""
    times = system.period * np.linspace(3, 9, 97)
    start = np.zeros((1, len(system.cycles)))
    phases = Watched(system, start, TOLERANCE, NEAREST).phases_at(times, 100 * system.steps_a_period)[0, :, 0]
    if np.isnan(phases).any():
        return np.inf
    frequency = np.polyfit(times, np.unwrap(phases), 1)[0]
    return abs(2 * np.pi / (frequency * system.period) - 1) if frequency > 0 else np.inf
