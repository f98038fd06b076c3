"""The stability of the full system's locked orbit, with no phase reduction, and how far the two agree."""

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array
from ..dynamics.delayed.orbit import DelayedOrbit
from ..dynamics.floquet import exponents
from ..dynamics.orbit import NEUTRAL
from ..errors import InfeasibleError, InputError, NetsyncError, NoCycleError, warn
from ..phase.model import PhaseModel
from ..phase.patterns import pattern_text
from .delayed_locks import closed_lock
from .instant_locks import locked_orbit
from .reading import Watched
from .system import FullSystem

LEAST_PULL = 10 * NEUTRAL  # epsilon * Lambda * period; any less is lost in the integration's error
MOST_PULL = 1e3  # the same; with more, no phase equation means anything, whatever the tolerance
FAR = 1.25  # a factor between the two stabilities that is worth a warning
SURELY_WEAK = 1e-3  # the fastest rate of the phase model, times the networks' memory, below which none is checked for
NUDGE = 0.02  # radians from the lock, for measuring the stability by simulation
READABLE = 1e-4  # radians; a smaller gap between two starts is lost in reading their phases
READINGS = 16  # of the phases in a period
WINDOW = 4  # periods over which they are averaged
ACCURACY = 0.01  # the least that will do; only stiff models come near it


def stability(model: PhaseModel, epsilon: float) -> float:
    system = FullSystem.of(model.coupling, epsilon)
    try:
        lock = model.lock(epsilon)
    except InfeasibleError as error:
        raise NoCycleError(f"There is no locked orbit to start from. {error}") from None
    rate = epsilon * lock.stability
    if abs(rate) * system.period < LEAST_PULL:
        raise InputError(
            f"With epsilon * Lambda = {rate:.2g} the locked orbit cannot be told from a neutral "
            f"one. That product must be above {LEAST_PULL / system.period:.2g} in size."
        )
    find = closed_lock if system.is_delayed else locked_orbit
    orbit = find(system.with_measured_ranges(), lock.phases, rate)
    if orbit is None:
        raise NoCycleError(
            f"At epsilon = {epsilon:g} the full pair has no locked orbit near a phase difference of "
            f"{pattern_text(lock.phases, 3)}: it does not lock as predicted. confirm(pair, C, epsilon=...) says what "
            "it does, and safe_epsilon(pair, C) how weak the links must be."
        )
    slowest = orbit.exponents(1) if isinstance(orbit, DelayedOrbit) else exponents(orbit, 1, ACCURACY)
    return float(-slowest[0] / epsilon)


def largest_epsilon(model: PhaseModel, tolerance: float) -> float:
    period = model.coupled.period
    detuned = model.coupled.is_detuned

    def excess(epsilon: float) -> float:
        """The error of the prediction, as a multiple of the tolerance."""
        try:
            return abs(stability(model, epsilon) / model.lock(epsilon).stability - 1) / tolerance + 1e-12
        except NoCycleError:
            return np.inf

    least = model.least_epsilon() if detuned else 0.0
    if not np.isfinite(least):
        raise InfeasibleError("This coupling locks the networks at no epsilon. Choose other links.")
    start = (model.coupling.epsilon or 2 * least) if detuned else None
    pull = model.lock(start).stability * period  # for each unit of epsilon
    if pull <= 0:
        raise InfeasibleError("This coupling does not stabilise the locked state. Use a design, or negate it.")

    # Go down until the prediction is good enough.
    low = start or max(0.1 * tolerance, 4 * LEAST_PULL) / pull
    floor = max(4 * LEAST_PULL / pull, 1.05 * least)
    high = np.inf
    excess_at_high = np.inf
    while (excess_at_low := excess(low)) > 1:
        if low <= floor:
            raise InfeasibleError(
                f"The prediction is not within {tolerance:.2%} even at epsilon = {low:.3g}, the least that can be "
                "tested. Allow a larger tolerance" + (", or reduce the mismatch." if detuned else ".")
            )
        high = low
        excess_at_high = excess_at_low
        low = max(low / 3, floor)

    # Then close in from both sides. The error is nearly a power of epsilon, so interpolate in logarithms.
    while high > 1.01 * low and excess_at_low < 0.99 and low * pull < MOST_PULL:
        wanted = 0.995 / excess_at_low
        if high == np.inf:
            trial = low * np.clip(wanted, 1.01, 2.5)
        else:
            share = np.log(wanted) / np.log(excess_at_high / excess_at_low) if excess_at_high < np.inf else 0.5
            trial = low * (high / low) ** np.clip(share, 0.15, 0.85)
        found = excess(trial)
        if found <= 1:
            low, excess_at_low = trial, found
        else:
            high, excess_at_high = trial, found
    return float(low)


def warn_if_far_from_the_full_system(model: PhaseModel, epsilon: float, what: str) -> None:
    """For a number that rests on the phase model's stability, such as the jitter."""
    system = FullSystem.of(model.coupling, epsilon)
    lock = model.lock(epsilon)
    is_weak = epsilon * model.fastest_rate * system.memory < SURELY_WEAK
    if is_weak or epsilon * lock.stability * system.period < LEAST_PULL:
        return
    finding = _disagreement(system, model)
    if finding is None:
        return
    warn(
        f"This {what} is the phase equation's, and at epsilon = {epsilon:.3g} the full system {finding}. "
        "Weaken the links, or measure it with simulate(..., noise=...), averaging the phases over each period."
    )


def _disagreement(system: FullSystem, model: PhaseModel) -> str | None:
    lock = model.lock(system.epsilon)
    is_simulated = system.is_delayed and system.inputs is not None and system.inputs.field.guard_count > 0
    try:
        if not is_simulated:
            found = stability(model, system.epsilon)
        elif system.epsilon * lock.stability * system.period < 1:
            found = _simulated_stability(system, lock.phases, lock.stability)
        else:
            return "would have to relax within one period, which is too fast for averaging"
    except NoCycleError:
        return "has no locked orbit there"
    except NetsyncError:  # it cannot be resolved, which says nothing either way
        return None
    if lock.stability / FAR < found < FAR * lock.stability:
        return None
    roughly = "roughly " if is_simulated else ""
    return f"has a stability of {roughly}{found:.3g} and not {lock.stability:.3g}"


def _simulated_stability(system: FullSystem, pattern: Array, expected: float) -> float:
    """From how fast two starts, on either side of the lock, come together over a few relaxation times.

    It is for a delay together with switches or resets, whose exponents cannot be computed.
    """
    periods = np.ceil(0.5 / (system.epsilon * expected * system.period))
    times = periods * system.period * np.arange(7)
    # Strong links make the phases ripple within each period, which would hide a small gap. The locked period is not
    # known, so the ripple is averaged out with a smooth window several periods long.
    window = np.hanning(WINDOW * READINGS + 1)
    ticks = periods * READINGS * np.arange(len(times))[:, None] + np.arange(len(window))
    distinct, places = np.unique(ticks, return_inverse=True)
    nudge = NUDGE * np.eye(len(pattern))[0]
    watched = Watched(system, np.array([pattern + nudge, pattern - nudge]), tolerance=1e-10)
    most_steps = 1000 * periods * system.steps_a_period
    ahead, behind = watched.phases_at(distinct * system.period / READINGS, most_steps)
    leads = np.average(wrap(ahead - behind)[places.reshape(ticks.shape)], axis=1, weights=window)
    gaps = np.maximum(np.ptp(leads, axis=1), READABLE)
    if np.isnan(gaps).any():
        raise NoCycleError("A network left its cycle.")
    # The later half of what can be read, since the slowest mode is the last to go.
    last = max(1, int(np.flatnonzero(gaps > READABLE)[-1]))
    first = last // 2
    return float(np.log(gaps[first] / gaps[last]) / (system.epsilon * (times[last] - times[first])))
