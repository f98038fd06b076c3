"""The stability of the full pair's locked orbit, with no phase reduction, and how far the two agree."""

from dataclasses import replace

import numpy as np

from ..dynamics.floquet import exponents
from ..dynamics.orbit import NEUTRAL
from ..errors import InfeasibleError, InputError, NoCycleError
from ..phase.matrices import Coupling
from ..phase.two_phases import PhaseEquation
from .locks import locked_orbit

LEAST_PULL = 10 * NEUTRAL  # epsilon * Lambda * period; any less is lost in the integration's error
ACCURACY = 0.01  # the least that will do; only stiff models come near it


def _require_no_delay(equation: PhaseEquation, coupling: Coupling) -> None:
    if any(bridge.is_delayed for bridge in equation.bridges(coupling)):
        raise InputError(
            "With a delay the exact stability cannot be had: the state is a whole stretch of the past, and netsync "
            "finds Floquet exponents only for ordinary equations. simulate and confirm integrate the delay equation."
        )


def stability(equation: PhaseEquation, coupling: Coupling) -> float:
    _require_no_delay(equation, coupling)
    epsilon, period = coupling.epsilon or 0.0, equation.cycles[0].period
    try:
        phase, predicted = equation.lock(coupling)
    except InfeasibleError as error:
        raise NoCycleError(f"There is no locked orbit to start from. {error}") from None
    if epsilon * abs(predicted) * period < LEAST_PULL:
        raise InputError(
            f"With epsilon * Lambda = {epsilon * predicted:.2g} the locked orbit cannot be told from a neutral "
            f"one. That product must be above {LEAST_PULL / period:.2g} in size."
        )
    orbit = locked_orbit(equation.full_system(coupling, epsilon), np.array([phase, 0.0]), epsilon * predicted)
    if orbit is None:
        raise NoCycleError(
            f"At epsilon = {epsilon:g} the full pair has no locked orbit near a phase difference of {phase:z.3f}: "
            "it does not lock as predicted. confirm(pair, C, epsilon=...) says what it does, and "
            "safe_epsilon(pair, C) how weak the links must be."
        )
    return float(-exponents(orbit, 1, ACCURACY)[0] / epsilon)


def largest_epsilon(equation: PhaseEquation, coupling: Coupling, tolerance: float) -> float:
    _require_no_delay(equation, coupling)

    def excess(epsilon: float) -> float:
        """The error of the prediction, as a multiple of the tolerance."""
        trial = replace(coupling, epsilon=epsilon)
        try:
            return abs(stability(equation, trial) / equation.lock(trial).stability - 1) / tolerance + 1e-12
        except NoCycleError:
            return np.inf

    least = equation.least_epsilon(coupling) if equation.mismatch else 0.0
    if not np.isfinite(least):
        raise InfeasibleError("This coupling locks the networks at no epsilon. Choose other links.")
    start = (coupling.epsilon or 2 * least) if equation.mismatch else None
    pull = equation.lock(replace(coupling, epsilon=start)).stability * equation.cycles[0].period
    if pull <= 0:
        raise InfeasibleError("This coupling does not stabilise the locked state. Use a design, or negate it.")
    low, floor = start or max(0.1 * tolerance, 4 * LEAST_PULL) / pull, max(4 * LEAST_PULL / pull, 1.05 * least)
    high, above = np.inf, np.inf
    while (below := excess(low)) > 1:
        if low <= floor:
            raise InfeasibleError(
                f"The prediction is not within {tolerance:.2%} even at epsilon = {low:.3g}, the least that can be "
                "tested. Allow a larger tolerance" + (", or reduce the mismatch." if equation.mismatch else ".")
            )
        low, high, above = max(low / 3, floor), low, below
    # The error is nearly a power of epsilon, so interpolate in logarithms. It also stops at a pull of 1000,
    # where no phase equation means anything, whatever the tolerance.
    while high > 1.01 * low and below < 0.99 and low * pull < 1e3:
        if high == np.inf:
            trial = low * np.clip(0.995 / below, 1.01, 2.5)
        else:
            share = np.log(0.995 / below) / np.log(above / below) if above < np.inf else 0.5
            trial = low * (high / low) ** np.clip(share, 0.15, 0.85)
        if (found := excess(trial)) <= 1:
            low, below = trial, found
        else:
            high, above = trial, found
    return float(low)
