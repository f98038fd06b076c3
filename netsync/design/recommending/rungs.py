"""One proposal at one strength, and what the full system does with it."""

from typing import NamedTuple

import numpy as np

from ...analysis.confirm import confirmed
from ...analysis.confirmation import Confirmation
from ...common.checks import Array
from ...dynamics.noise import Noises
from ...full.judge import LEAST_PERIODS
from ...full.locks import Outcome
from ...full.target import Target
from ...phase.starts import starts_about
from ...phase.two_phases import phase_model
from ..strong.timing import period_change_in_step, until_in_step
from .proposals import Proposal

RELAXATIONS = 9.0  # that a start needs to come within 1e-4 of its lock
WAITED = 22.0  # relaxations for which a start is followed, in a screening
LEAST_WAIT = 30  # periods, on top of those: strong links may lock far more slowly than their pull suggests
NEARLY = 0.8  # a share of the starts
CLOSING_IN = 2.4  # times the cutoff: what `until_in_step` charges a start that has come a third of the way
NOISY_STARTS = 32
SETTING_UP = 1.5e7  # a rung, roughly in nanoseconds


class Demands(NamedTuple):
    period: float  # of the first network
    keep_period: float
    noise: Noises | None
    spread: float | None = None


class Rung:
    def __init__(self, proposal: Proposal, pull: float, demands: Demands) -> None:
        self.pull = pull
        self.demands = demands
        self.coupling = proposal.at(pull / demands.period)
        self.target = None
        if self.coupling is not None:
            self.target = Target.of(phase_model(self.coupling), self.coupling.epsilon or 0.0)

        # What the last test showed
        self.passed = False
        self.is_confirmed = False
        self.share = 0.0
        self.periods = np.inf  # to lock: halfway between the median and the mean, so that slow starts count
        self.period_change = 0.0
        self.result: Confirmation | None = None
        self.is_too_weak = self.coupling is None  # for the mismatch, or for the noise
        self.cost = SETTING_UP
        self._is_closing_in = False

    @property
    def has_false_lock(self) -> bool:
        """By the phase model, and among the starts that count."""
        return self.demands.spread is None and self.target is not None and bool(self.target.forecast.rivals)

    @property
    def score(self) -> float:
        """The lower the better. Twice the weight has to save 7% of the time, and a further link 2%."""
        if not self.passed or self.coupling is None:
            return np.inf
        links = self.coupling.link_count / (len(self.coupling.weights) / 2)
        return self.periods * (self.coupling.epsilon or 1.0) ** 0.1 * (1 + 0.02 * links)

    @property
    def cost_of_a_start(self) -> float:
        assert self.target is not None
        return (self.periods + LEAST_PERIODS / 2) * self.target.system.cost_a_period

    @property
    def _patience(self) -> float:
        """In periods. However hard the links pull on the phases, the networks' own perturbations must die away too."""
        assert self.target is not None
        system = self.target.system
        return LEAST_WAIT + WAITED * max(1 / self.pull, 0.5 * system.memory / system.period)

    @property
    def long_wait(self) -> float:
        """In periods, for the slowest of many starts."""
        return max(3 * self._patience, 6 * self.periods if self.passed else 0.0) + 2 * LEAST_PERIODS

    def screen(self, count: int, seed: int, most_periods: float) -> None:
        """A quick test, which may pass a rung that `confirm` then fails."""
        if self.target is None:
            return
        self._screen(count, seed, min(self._patience, most_periods))
        # A few starts may be creeping off a repeller, or all may be on their way but slow.
        if self.share < 1 and (self.share >= NEARLY or self._is_closing_in) and self._patience < most_periods:
            self._screen(count, seed, min(3 * self._patience, most_periods))

    def _screen(self, count: int, seed: int, cutoff: float) -> None:
        target = self.target
        assert target is not None
        if not target.is_equal_states:
            self._judge(count, seed, cutoff, noise=None)
            return
        # In step, there is no orbit to be found first, and the period is cheaper to test than the locking.
        self.period_change = period_change_in_step(target.system)
        if self.period_change <= self.demands.keep_period:
            starts = starts_about(target.expected, count, seed, self.demands.spread)
            timing = until_in_step(target.system, starts, cutoff)
            self.cost += timing.cost
            self._is_closing_in = bool(timing.periods.max() < CLOSING_IN * cutoff)
            self._note(timing.periods, timing.locked)

    def confirm(self, count: int, seed: int) -> None:
        cutoff = self.long_wait
        self._judge(count, seed, cutoff, noise=None)
        if self.passed and self.demands.noise is not None:
            self._judge(NOISY_STARTS, seed + 1, 100 * cutoff, self.demands.noise)
            self.is_too_weak = not self.passed
        self.is_confirmed = self.passed

    def _judge(self, count: int, seed: int, cutoff: float, noise: Noises | None) -> None:
        assert self.target is not None
        cost_a_period = self.target.system.cost_a_period
        budget = (max(cutoff, LEAST_PERIODS) + 1) * cost_a_period
        result = confirmed(
            self.target, count, seed, budget, spread=self.demands.spread, noise=noise, stop_at_failure=True
        )
        self.result = result
        self.period_change = result.period_change
        self.cost += 4 * SETTING_UP + 2 * result.periods_followed * cost_a_period
        self._note(result.times / result.period, result.locked)
        is_slipping = result.lock is None and not {Outcome.ANOTHER_LOCK, Outcome.RHYTHM_LOST} & set(result.outcomes)
        self.is_too_weak = self.target.coupling.coupled.is_detuned and is_slipping and self.target.forecast.rate <= 0

    def _note(self, periods: Array, locked: Array) -> None:
        self.share = float(locked.mean())
        self.passed = self.share == 1 and self.period_change <= self.demands.keep_period
        self.periods = float(np.median(periods) + np.mean(periods)) / 2 if self.passed else np.inf
