"""When a start has locked: it stays near a lock that is known to attract. These say how near, and for how long."""

from dataclasses import dataclass

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array
from ..phase.model import Forecast
from ..phase.patterns import relative
from .locks import ARRIVED, NEAR, Lock, integration_tolerance
from .noise import NOISY_TOLERANCE
from .system import FullSystem

SAMPLES = 16  # in a round
GOLDEN = 0.618  # periods between samples, plus a whole number; so they fall all round the cycle
QUIET_STAY = 5  # samples
DRIFT = 0.05  # radians that the pattern may move between two samples, if that takes more than a period
NOISY_STAY = 10  # relaxation times
NOISY_PATIENCE = 6  # such stays, beyond the wait without noise, before a start is said not to settle


@dataclass(frozen=True, eq=False, kw_only=True)
class Criterion:
    """Near means that the whole state is within ARRIVED of the lock's orbit."""

    system: FullSystem
    spacing: float  # in time, between samples
    stay: int  # samples in a row that must be near
    tolerance: float  # of the integration
    samples: int = SAMPLES  # in a round
    patience: float = np.inf  # the time by which a start that has not locked is said not to settle

    @classmethod
    def of(cls, system: FullSystem, forecast: Forecast, most_periods: float) -> "Criterion":
        drift_a_period = forecast.pace * system.period + 1e-300
        whole_periods = np.floor(min(DRIFT / drift_a_period, most_periods / (10 * SAMPLES)))
        return cls(
            system=system,
            spacing=(whole_periods + GOLDEN) * system.period,
            stay=QUIET_STAY,
            tolerance=integration_tolerance(system, forecast),
        )

    def near(self, samples: Array, locks: list[Lock]) -> Array:
        """For states of shape (starts, samples, size), booleans of shape (starts, samples, locks)."""
        near = np.zeros((*samples.shape[:2], len(locks)), bool)
        for k, lock in enumerate(locks):
            # Distances are costly, and only a start that ends the round near a lock can be staying there.
            candidates = lock.distances(samples[:, -1]) < ARRIVED
            if candidates.any():
                distances = lock.distances(np.concatenate(samples[candidates]))
                inside = distances.reshape(-1, samples.shape[1]) < ARRIVED
                # An earlier visit is no stay, if it has been outside since.
                near[candidates, :, k] = np.logical_and.accumulate(inside[:, ::-1], axis=1)[:, ::-1]
        return near


@dataclass(frozen=True, eq=False, kw_only=True)
class NoisyCriterion(Criterion):
    """Noise keeps the state off any orbit. Near then means that the asymptotic phases are within NEAR of the lock's."""

    @classmethod
    def of(cls, system: FullSystem, forecast: Forecast, most_periods: float) -> "NoisyCriterion":
        affordable = most_periods * system.period / (2 * NOISY_STAY)
        relaxation = max(system.period, min(1 / (abs(forecast.rate) + 1e-300), affordable))
        spacing = (np.floor(relaxation / (2 * system.period)) + GOLDEN) * system.period
        return cls(
            system=system,
            spacing=spacing,
            stay=1 + int(np.ceil(NOISY_STAY * relaxation / spacing)),
            tolerance=NOISY_TOLERANCE,
            patience=2 * forecast.wait + NOISY_PATIENCE * NOISY_STAY * relaxation,
        )

    def near(self, samples: Array, locks: list[Lock]) -> Array:
        behind = relative(self.system.read(np.concatenate(samples))[0])
        known = np.reshape([relative(lock.pattern) for lock in locks], (len(locks), behind.shape[1]))
        misses = np.max(abs(wrap(behind[:, None] - known)), axis=2)
        misses = np.nan_to_num(misses, nan=np.inf)
        is_nearest = misses == misses.min(axis=1, keepdims=True, initial=np.inf)
        return (is_nearest & (misses < NEAR)).reshape(*samples.shape[:2], len(locks))
