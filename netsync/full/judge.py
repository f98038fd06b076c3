"""The judge: which starts of a full system reach the designed lock, within a budget of work.

It finds the locks (`instant_locks.py`, `delayed_locks.py`), chooses what counts as reaching one (`criteria.py`), and
follows the starts (`trials.py`).
"""

from typing import NamedTuple

import numpy as np

from ..common.checks import Array, require_memory
from ..common.progress import working
from ..errors import InputError
from ..phase.model import Forecast
from .criteria import SAMPLES, Criterion, NoisyCriterion
from .delayed_locks import DelayedLocks
from .instant_locks import InstantLocks
from .locks import Lock, LockFinder
from .review import Reviewer
from .system import FullSystem
from .trials import Trial

BUDGET = 4e9  # for each start: nanoseconds, by the programs' rough costs, so that the clock decides nothing
LEAST_PERIODS = 20  # a budget that allows fewer could decide nothing


class Judgement(NamedTuple):
    trial: Trial
    designed: Lock | None  # None if no attracting orbit was found where it was meant to be
    most_periods: int  # for which a start could be followed


def judge(
    system: FullSystem, forecast: Forecast, starts: Array, budget: float, stop_at_failure: bool = False
) -> Judgement:
    """`starts` holds a row of phases for each, and `budget` is the work that each may take."""
    quiet = system.without_noise
    most_periods = int(budget / quiet.cost_a_period)
    if most_periods < LEAST_PERIODS:
        raise InputError(
            f"This system is so large or stiff that the budget of work covers only {most_periods} periods from each "
            f"start. Raise `effort` at least {np.ceil(LEAST_PERIODS * quiet.cost_a_period / budget):,.0f} times."
        )
    require_memory(48.0 * SAMPLES * len(starts) * system.field.size, f"{len(starts):,} starts", "Ask for fewer.")
    with working(f"Following {len(starts)} starts at epsilon = {system.epsilon:.3g}"):
        finder = DelayedLocks if system.is_delayed else InstantLocks
        locks = finder(quiet, forecast, most_periods)
        trial = _quiet_trial(locks, starts, most_periods, stop_at_failure)
        if system.noise is not None:  # the quiet starts have shown which locks there are
            most_periods = max(LEAST_PERIODS, int(budget / system.cost_a_period))
            trial = Trial(NoisyCriterion.of(system, forecast, most_periods), locks, starts)
            trial.run(most_periods, stop_at_failure)
    return Judgement(trial, locks.designed, most_periods)


def _quiet_trial(locks: LockFinder, starts: Array, most_periods: float, stop_at_failure: bool) -> Trial:
    """It begins again if the designed lock is found only on the way."""
    criterion = Criterion.of(locks.system, locks.forecast, most_periods)
    while True:
        designed = locks.designed
        reviewer = Reviewer(locks, starts, end=most_periods * locks.system.period)
        trial = Trial(criterion, locks, starts, reviewer)
        trial.run(most_periods, stop_at_failure)
        if locks.designed is designed:
            return trial
