"""The judge: which starts of a full system reach the designed lock, within a budget of work.

`target.py` says which lock is meant. The judge finds the attracting orbits (`instant_locks.py`, `delayed_locks.py`),
chooses what counts as reaching one (`criteria.py`), and follows the starts (`trials.py`).
"""

from typing import NamedTuple

import numpy as np

from ..common.checks import Array, require_memory
from ..common.progress import working
from ..dynamics.noise import Noises
from ..engine.cores import one_blas_thread
from ..errors import InputError
from .criteria import SAMPLES, noisy_criterion, quiet_criterion
from .delayed_locks import DelayedLocks
from .instant_locks import InstantLocks
from .locks import Lock, LockFinder, Outcome, in_step
from .noise import with_noise
from .review import Reviewer
from .target import Target
from .trials import Trial

BUDGET = 4e9  # for each start: nanoseconds, by the programs' rough costs, so that the clock decides nothing
LEAST_PERIODS = 20  # a budget that allows fewer could decide nothing
BRIEFLY = 200  # periods in which starts may yet meet a lock that Newton's method did not find
RELAXATIONS = 30  # of the phase model, for the same


class Judgement(NamedTuple):
    trial: Trial
    designed: Lock | None  # None if no attracting orbit was found where it was meant to be
    most_periods: int  # for which a start could be followed


def judge(
    target: Target,
    starts: Array,
    budget: float,
    *,
    noise: Noises | None = None,
    seed: int = 0,
    stop_at_failure: bool = False,
) -> Judgement:
    """`starts` holds a row of phases for each, and `budget` is the work that each may take."""
    system = target.system
    most_periods = int(budget / system.cost_a_period)
    if most_periods < LEAST_PERIODS:
        raise InputError(
            f"This system is so large or stiff that the budget of work covers only {most_periods} periods from each "
            f"start. Raise `effort` at least {np.ceil(LEAST_PERIODS * system.cost_a_period / budget):,.0f} times."
        )
    require_memory(48.0 * SAMPLES * len(starts) * system.field.size, f"{len(starts):,} starts", "Ask for fewer.")
    with working(f"Following {len(starts)} starts at epsilon = {system.epsilon:.3g}"), one_blas_thread():
        noisy = with_noise(system, noise, seed)
        finder = DelayedLocks if system.is_delayed else InstantLocks
        locks = finder(target, most_periods)
        if stop_at_failure and locks.designed is None:  # it will all but surely fail, and how is not asked
            relaxation = 1 / (abs(target.forecast.rate) * system.period + 1e-300)
            most_periods = int(min(most_periods, max(BRIEFLY, RELAXATIONS * relaxation)))
        trial = _quiet_trial(locks, starts, most_periods, stop_at_failure)
        if noisy.noise is not None:  # the quiet starts have shown which locks there are
            most_periods = max(LEAST_PERIODS, int(budget / noisy.cost_a_period))
            if any(lock and lock.period is None for lock in trial.reached):
                locks.known.append(in_step(system))
            trial = Trial(noisy_criterion(target, noisy, locks.known, most_periods), locks, starts)
            trial.run(most_periods, stop_at_failure)
    return Judgement(trial, locks.designed, most_periods)


def _quiet_trial(locks: LockFinder, starts: Array, most_periods: float, stop_at_failure: bool) -> Trial:
    """It begins again whenever a lock that counts is found only on the way."""
    criterion = quiet_criterion(locks.target, most_periods)
    while True:
        accepted = locks.count(Outcome.LOCKED)
        reviewer = Reviewer(locks, starts, end=most_periods * locks.system.period)
        trial = Trial(criterion, locks, starts, reviewer)
        trial.run(most_periods, stop_at_failure)
        if locks.count(Outcome.LOCKED) == accepted:
            return trial
