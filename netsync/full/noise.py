"""A full system under noise: the step with which it is integrated, and what many starts of it do."""

from dataclasses import dataclass

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array
from ..dynamics.noise import Noises, strengths_in
from ..engine.white_noise import WhiteNoise
from ..errors import warn
from .ensembles import DrivenCrowd
from .inputs import Driven, DrivenMotion
from .locks import NEAR, Locks, relative
from .system import FullSystem
from .trials import SAMPLES, SPACING, Fates, Outcome

TOLERANCE = 1e-8
FEWEST, MOST = 64, 32_768  # intervals of constant noise in a period
TRIALS = 8  # of one period each, by which an interval is checked
PATH_ERROR = 0.05  # of what the noise does to the phases. The error in their variance is its square, or less.
READING = 1e-7  # radians; a smaller difference between two trials may come from reading the phases
STAYS = 10  # relaxation times for which a start must remain near a lock
PATIENCE = 6  # times that, beyond the wait without noise, before a start is said not to settle


@dataclass(frozen=True, eq=False)
class Noisy:
    driven: Driven
    interval: float  # over which the noise is held constant
    seed: int

    @classmethod
    def of(cls, system: FullSystem, noise: Noises | None, seed: int) -> "Noisy | None":
        """None if there is no noise."""
        if noise is None or not (strengths := system.joined(strengths_in(system.cycles, noise))).any():
            return None
        driven = Driven.of(system, strengths)
        return cls(driven, _checked_interval(driven), seed)

    def start(self, phases: Array, number: int = 0) -> DrivenMotion:
        """Each `number` has a path of its own."""
        noise = WhiteNoise(self.driven.sources, self.interval, (self.seed, number))
        return self.driven.start(phases, self.driven.system.scaling.control(TOLERANCE), noise)

    @property
    def steps_a_period(self) -> float:
        return self.driven.system.steps_a_period + self.driven.system.period / self.interval


def _checked_interval(driven: Driven) -> float:
    """Halve it until the same paths of noise, seen half as finely, move the phases by nearly the same."""
    system, control = driven.system, driven.system.scaling.control(TOLERANCE / 10)
    starts = np.random.default_rng(0).uniform(0, 2 * np.pi, (TRIALS, len(system.cycles)))

    def ends(noises: list[WhiteNoise] | list[None]) -> Array:
        crowd = DrivenCrowd([driven.start(phases, control, one) for phases, one in zip(starts, noises, strict=True)])
        states = crowd.follow(np.array([system.period]), 100 * (system.steps_a_period + MOST)).samples[:, 0]
        return phases_of(system, states)[0]

    quiet, count = ends([None] * TRIALS), FEWEST
    while True:
        fine, coarse = (
            ends([WhiteNoise(driven.sources, system.period / count, (count, k), halved) for k in range(TRIALS)])
            for halved in (False, True)
        )
        error, effect = (np.sqrt(np.nansum(wrap(fine - other) ** 2)) for other in (coarse, quiet))
        if error <= PATH_ERROR * effect + READING:
            break
        if count == MOST:
            warn(
                f"Even with {MOST:,} steps in a period, doubling the step changes what the noise does to the phases by "
                f"{error / effect:.0%}. The cycle is very sharp, or the noise very strong: treat this run as rough."
            )
            break
        count *= 2
    return system.period / count


def phases_of(system: FullSystem, states: Array) -> tuple[Array, Array]:
    """`system.read`, with NaN for a state that was never reached."""
    phases, distances = np.full((len(states), len(system.cycles)), np.nan), np.full(len(states), np.nan)
    if (reached := ~np.isnan(states[:, 0])).any():
        phases[reached], distances[reached] = system.read(states[reached])
    return phases, distances


def noisy_fates(noisy: Noisy, locks: Locks, starts: Array, most_periods: float) -> Fates:
    """A start has locked when its asymptotic phases stay within NEAR of a lock of the quiet system."""
    system, forecast, count = locks.system, locks.forecast, len(starts)
    relaxation = max(system.period, min(1 / (abs(forecast.rate) + 1e-300), most_periods * system.period / (2 * STAYS)))
    spacing = (np.floor(relaxation / (2 * system.period)) + SPACING) * system.period
    needed, end = int(np.ceil(STAYS * relaxation / spacing)), most_periods * system.period
    patience = 2 * forecast.wait + PATIENCE * STAYS * relaxation
    crowd = DrivenCrowd([noisy.start(phases, k) for k, phases in enumerate(starts)])
    outcomes = np.full(count, Outcome.UNDECIDED, object)
    times, patterns, stays = np.full(count, np.nan), np.full(starts.shape, np.nan), np.zeros((count, len(locks.known)))
    pending, t, periods = np.arange(count), 0.0, 0.0
    while len(pending) and t < min(end, patience):
        followed = crowd.follow(
            spacing * np.arange(1, SAMPLES + 1), 100 * spacing / system.period * noisy.steps_a_period
        )
        periods += len(pending) * SAMPLES * spacing / system.period
        outcomes[pending[~system.all_oscillate(followed.samples)]] = Outcome.RHYTHM_LOST
        for states in followed.samples.transpose(1, 0, 2):
            t += spacing
            near = _near(relative(phases_of(system, states)[0]), locks)
            stays[pending] = np.where(near, stays[pending] + 1, 0)
            for k, n in np.argwhere((stays > needed) & (outcomes == Outcome.UNDECIDED)[:, None]):
                designed, patterns[k] = locks.known[n] is locks.designed, locks.known[n].pattern
                outcomes[k] = Outcome.LOCKED if designed else Outcome.ANOTHER_LOCK
                times[k] = t - needed * spacing if designed else np.nan
        crowd.keep(undecided := outcomes[pending] == Outcome.UNDECIDED)
        pending = pending[undecided]
    if t >= patience:
        outcomes[pending] = Outcome.NO_SETTLING
    return Fates(list(outcomes), times, patterns, periods)


def _near(behind: Array, locks: Locks) -> Array:
    """For each row of relative phases and each known lock, whether that is the nearest, and near."""
    known = np.array([relative(lock.pattern) for lock in locks.known]).reshape(-1, behind.shape[1])
    misses = np.nan_to_num(np.max(abs(wrap(behind[:, None] - known)), axis=2), nan=np.inf)
    return (misses < NEAR) & (misses == misses.min(axis=1, keepdims=True, initial=np.inf))
