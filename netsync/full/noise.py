"""Adding white noise to a full system, in steps that are checked to be fine enough."""

from dataclasses import replace

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array
from ..dynamics.inputs import InputField
from ..dynamics.noise import Noises, strengths_in
from ..errors import warn
from .reading import Watched
from .system import FullSystem, Noise

NOISY_TOLERANCE = 1e-8  # of the integration between two changes of the noise
FEWEST = 64  # intervals of constant noise in a period
MOST = 32_768
TRIALS = 8  # of one period each, by which an interval is checked
PATH_ERROR = 0.05  # of what the noise does to the phases. The error in their variance is its square, or less.
READING = 1e-7  # radians; a smaller difference between two trials may come from reading the phases


def with_noise(system: FullSystem, noise: Noises | None, seed: int) -> FullSystem:
    """The system itself if there is no noise, or if all its strengths are zero."""
    if noise is None:
        return system
    strengths = system.joined(strengths_in(system.cycles, noise))
    if not strengths.any():
        return system
    inputs = InputField.of(system.field.network, system.edges, strengths)
    return replace(system, noise=Noise(inputs, _checked_interval(system, inputs), seed))


def _checked_interval(system: FullSystem, inputs: InputField) -> float:
    """Halve it until the same paths of noise, seen half as finely, move the phases by nearly the same."""
    starts = np.random.default_rng(0).uniform(0, 2 * np.pi, (TRIALS, len(system.cycles)))

    def phases_after_a_period(noise: Noise | None) -> Array:
        watched = Watched(replace(system, noise=noise), starts, NOISY_TOLERANCE / 10)
        return watched.phases_at(np.array([system.period]), most_steps=100 * (system.quiet_steps + MOST))[:, 0]

    quiet = phases_after_a_period(None)
    count = FEWEST
    while True:
        noise = Noise(inputs, system.period / count, seed=count)
        fine = phases_after_a_period(noise)
        coarse = phases_after_a_period(replace(noise, halved=True))
        error = _distance(fine, coarse)
        effect = _distance(fine, quiet)
        if error <= PATH_ERROR * effect + READING:
            return noise.interval
        if count == MOST:
            warn(
                f"Even with {MOST:,} steps in a period, doubling the step changes what the noise does to the phases by "
                f"{error / effect:.0%}. The cycle is very sharp, or the noise very strong: treat this run as rough."
            )
            return noise.interval
        count *= 2


def _distance(phases: Array, others: Array) -> float:
    return float(np.sqrt(np.nansum(wrap(phases - others) ** 2)))
