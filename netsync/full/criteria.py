"""When a start has locked: it stays near a lock that is known to attract. These say how near, and for how long."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array
from ..phase.patterns import relative
from .locks import ARRIVED, Lock, integration_tolerance
from .noise import NOISY_TOLERANCE
from .reading import READ_FROM, Watched
from .system import FullSystem
from .target import Target

SAMPLES = 16  # in a round
GOLDEN = 0.618  # periods between samples, plus a whole number; so they fall all round the cycle
QUIET_STAY = 5  # samples
DRIFT = 0.05  # radians that the pattern may move between two samples, if that takes more than a period
MOST_SPACING = 20  # periods, so that the time to lock is resolved even where the phase model expects no motion

NOISY_STAY = 10  # relaxation times
NOISY_PATIENCE = 6  # such stays, beyond the wait without noise, before a start is said not to settle
NOISY_RADIUS = np.pi / 4  # from a lock's phases, unless the user gave a tolerance
FAINT_NOISE = 5e-3  # of each variable's range: noise that keeps the state this near its orbit is judged by the state
ROUGH_READING = 0.03  # from the cycle, if the radius is wide or relaxing is slow; the phase is good to about 0.01 rad
PULL_ERROR = (
    1e-3  # of the pull in a period: the tolerance under noise that is not faint, and so hides far larger errors
)
LOOSEST = 1e-5  # that tolerance at most
PROBED_LOCKS = 4  # with more, that is not tried


@dataclass(frozen=True, eq=False, kw_only=True)
class Criterion:
    """Near means that the whole state is within `radius` of the lock's orbit, as a share of each variable's range."""

    system: FullSystem
    spacing: float  # in time, between samples
    stay: int  # samples in a row that must be near
    tolerance: float  # of the integration
    radius: float = ARRIVED
    samples: int = SAMPLES  # in a round
    patience: float = np.inf  # the time by which a start that has not locked is said not to settle

    @property
    def meaning(self) -> str:
        return f"coming within {self.radius:.1g} of each variable's range of the orbit"

    def watch(self, starts: Array) -> Watched:
        return Watched(self.system, starts, self.tolerance, near=None)

    def near(self, watched: Watched, samples: Array, locks: list[Lock]) -> Array:
        """For states of shape (starts, samples, size), booleans of shape (starts, samples, locks)."""
        near = np.zeros((*samples.shape[:2], len(locks)), bool)
        for k, lock in enumerate(locks):
            # Distances are costly, and only a start that ends the round near a lock can be staying there.
            candidates = lock.distances(samples[:, -1]) < self.radius
            if candidates.any():
                distances = lock.distances(np.concatenate(samples[candidates]))
                inside = distances.reshape(-1, samples.shape[1]) < self.radius
                # An earlier visit is no stay, if it has been outside since.
                near[candidates, :, k] = np.logical_and.accumulate(inside[:, ::-1], axis=1)[:, ::-1]
        return near


@dataclass(frozen=True, eq=False, kw_only=True)
class PhaseCriterion(Criterion):
    """Near means that the asymptotic phases are within `radius` of the lock's, in radians."""

    @property
    def meaning(self) -> str:
        return f"staying within {self.radius:.2g} rad of the lock for {NOISY_STAY} relaxation times"

    def watch(self, starts: Array) -> Watched:
        is_rough = self.system.inner_delay or self.radius >= NOISY_RADIUS
        return Watched(self.system, starts, self.tolerance, ROUGH_READING if is_rough else READ_FROM)

    def near(self, watched: Watched, samples: Array, locks: list[Lock]) -> Array:
        behind = relative(np.concatenate(watched.phases(samples)))
        known = np.reshape([relative(lock.pattern) for lock in locks], (len(locks), behind.shape[1]))
        misses = np.max(abs(wrap(behind[:, None] - known)), axis=2)
        misses = np.nan_to_num(misses, nan=np.inf)
        is_nearest = misses == misses.min(axis=1, keepdims=True, initial=np.inf)
        return (is_nearest & (misses < self.radius)).reshape(*samples.shape[:2], len(locks))


def quiet_criterion(target: Target, most_periods: float) -> Criterion:
    system = target.system
    drift_a_period = target.forecast.pace * system.period + 1e-300
    whole_periods = np.floor(min(DRIFT / drift_a_period, MOST_SPACING, most_periods / (10 * SAMPLES)))
    spacing = (whole_periods + GOLDEN) * system.period
    return Criterion(system=system, spacing=spacing, stay=QUIET_STAY, tolerance=integration_tolerance(target))


def noisy_criterion(target: Target, noisy: FullSystem, locks: list[Lock], most_periods: float) -> Criterion:
    """Noise keeps the state off any orbit. If it is faint, the quiet test only needs more room."""
    affordable = most_periods * noisy.period / (2 * NOISY_STAY)
    relaxation = max(noisy.period, min(1 / (abs(target.forecast.rate) + 1e-300), affordable))
    patience = 2 * target.forecast.wait + NOISY_PATIENCE * NOISY_STAY * relaxation

    scatter = _scatter(noisy, locks, relaxation)
    if scatter < FAINT_NOISE:
        quiet = quiet_criterion(target, most_periods)
        tolerance = min(quiet.tolerance, NOISY_TOLERANCE)
        return replace(quiet, system=noisy, radius=max(ARRIVED, 2 * scatter), tolerance=tolerance, patience=patience)
    spacing = (np.floor(relaxation / (2 * noisy.period)) + GOLDEN) * noisy.period
    return PhaseCriterion(
        system=noisy,
        spacing=spacing,
        stay=1 + int(np.ceil(NOISY_STAY * relaxation / spacing)),
        tolerance=float(np.clip(PULL_ERROR * noisy.period / relaxation, NOISY_TOLERANCE, LOOSEST)),
        radius=target.tolerance if target.is_stated else NOISY_RADIUS,
        patience=patience,
    )


def _scatter(noisy: FullSystem, locks: list[Lock], relaxation: float) -> float:
    """How far from its orbit the noise keeps a motion that started at a lock. Infinite if that cannot be told."""
    locks = [lock for lock in locks if not np.isnan(lock.pattern).any()]  # the others have no phases to start from
    if not 0 < len(locks) <= PROBED_LOCKS:
        return np.inf
    patterns = np.array([lock.pattern for lock in locks])
    times = max(relaxation, noisy.memory) * np.linspace(NOISY_STAY, 1.5 * NOISY_STAY, SAMPLES)
    most_steps = 100 * times[-1] / noisy.period * noisy.steps_a_period
    samples = noisy.ensemble(patterns, NOISY_TOLERANCE).follow(times, most_steps).samples
    if np.isnan(samples).any():
        return np.inf
    return max(float(lock.distances(own).max()) for lock, own in zip(locks, samples, strict=True))
