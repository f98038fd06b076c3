"""The full nonlinear pair in time, beside the phase equation's prediction."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import odeint

from ..design.result import require_pair
from ..engine.field import wrap
from ..engine.progress import working
from ..engine.stepping import Breakdown, Stepper
from ..errors import InputError, NetsyncWarning
from ..model.checks import Array, number, positive, read_only, require_memory, whole
from ..model.summary import Summarised, digits
from .full_system import Joint
from .pair import Pair

TOLERANCE = 1e-9
SETTLED = 0.005  # radians from its end, for the default duration
NEIGHBOURHOOD = 0.1  # the furthest that a variable may stray from the cycle, as a share of its range


class Run(Summarised):
    """The result of `simulate`.

    Attributes
    ----------
    time : array of shape (samples,)
    full, reduced : arrays of shape (samples,)
        theta_A - theta_B in the full system and in the phase equation. Both are continuous in time, so
        they may leave (-pi, pi]. `full` is NaN where a network would not return to its cycle.
    distance : array of shape (samples,)
        How far the furthest variable is from its cycle, as a share of its range.
    epsilon : float
    """

    time: Array
    full: Array
    reduced: Array
    distance: Array
    epsilon: float
    _pair: Pair
    _kind: str | None
    _states: tuple[Array, Array]

    def __init__(self, **values: Any) -> None:
        vars(self).update({k: read_only(v) if isinstance(v, np.ndarray) else v for k, v in values.items()})

    def states(self, variable: str) -> tuple[Array, Array]:
        """A variable in networks A and B, each of shape (N, samples); NaN for an element that lacks it."""
        networks = [cycle.network for cycle in self._pair.cycles]
        if all(variable not in network.variables for network in networks):
            networks[0]._places(variable)
        places = [network._index.get(variable, np.full(network.size, -1)) for network in networks]
        a, b = (np.where(k >= 0, states[:, k], np.nan).T for k, states in zip(places, self._states, strict=True))
        return a, b

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        return f"Full simulation at epsilon = {digits(self.epsilon)}, to t = {digits(self.time[-1], 6)}", [
            ("full system", f"from {self.full[0]:z.3f} to {self.full[-1]:z.3f}"),
            ("phase equation", f"from {self.reduced[0]:z.3f} to {self.reduced[-1]:z.3f}"),
            ("largest gap", f"{np.max(abs(self.full - self.reduced)):.3f} rad"),
        ]


def simulate(
    pair: Pair,
    C: Any,
    *,
    epsilon: float | None = None,
    phase_difference: float = 1.0,
    duration: float | None = None,
    samples: int = 200,
) -> Run:
    """Integrate both networks in full, and read each one's asymptotic phase along the way.

    Parameters
    ----------
    pair : Pair
    C : design, matrix or (into A, into B)
    epsilon : float, optional
        By default the one that the design was made for, or else 0.002.
    phase_difference : float
        A starts on its cycle at this phase, and B at phase zero.
    duration : float, optional
        By default until the phase equation has settled: 5 to 50 relaxation times, 1 / (epsilon Lambda).
    samples : int

    Warns
    -----
    NetsyncWarning
        If a network leaves the neighbourhood of its cycle, where its phase means little.
    """
    coupling = require_pair(pair)._coupling(C)
    epsilon = (coupling.epsilon or 0.002) if epsilon is None else number(epsilon, "epsilon")
    if epsilon < 0:
        raise InputError(f"epsilon cannot be negative, and is {epsilon}. Negate the coupling instead.")
    start, samples = number(phase_difference, "phase_difference"), whole(samples, "samples", 2)
    size = sum(cycle.network._dimension for cycle in pair.cycles)
    require_memory(32.0 * samples * size, f"Keeping {samples:,} samples", "Ask for fewer.")
    gamma = pair._gamma(coupling)

    def drift(t: float, phi: Array) -> Array:
        return pair.mismatch + epsilon * gamma(phi)

    if duration is None:
        states = gamma.locked_states(pair.mismatch / epsilon) if epsilon else ()
        aimed = min(states, key=lambda s: abs(wrap(s.phase - (coupling.phase_difference or 0.0))), default=None)
        duration = _settling_time(drift, start, epsilon * aimed.stability) if aimed else _slip_time(pair)
    time = np.linspace(0, positive(duration, "duration"), samples)
    reduced = _solved(drift, start, time)
    with working("Simulating the pair"):
        joint = Joint(pair, coupling, epsilon)
        visited = integrate(joint, start, time, TOLERANCE)
        with working("Reading the phases"):
            difference, distance = np.full((2, samples), np.nan)
            difference[: len(visited)], distance[: len(visited)] = joint.read(visited)
    known = ~np.isnan(difference)
    # Unwrapping the gap, which is slow, keeps count of the turns even where the samples are far apart.
    difference[known] = reduced[known] + np.unwrap(wrap(difference - reduced)[known])
    if len(strayed := np.flatnonzero(~known | (distance > NEIGHBOURHOOD))):
        how = "does not return to it" if not known.all() else f"strays by {np.max(distance):.0%} of a variable's range"
        warnings.warn(
            f"From t = {time[strayed[0]]:.3g} a network has left its cycle's neighbourhood and {how}, so its "
            "phase means little. Lower epsilon; pair.largest_epsilon(C) says how far.",
            NetsyncWarning,
            stacklevel=2,
        )
    visited = np.pad(visited, ((0, samples - len(visited)), (0, 0)), constant_values=np.nan)
    halves = tuple(visited[:, places] for places in joint.places)
    return Run(
        time=time,
        full=difference,
        reduced=reduced,
        distance=distance,
        epsilon=epsilon,
        _pair=pair,
        _kind=getattr(C, "kind", None),
        _states=halves,
    )


def _solved(drift: Callable[[float, Array], Array], start: float, time: Array) -> Array:
    return odeint(drift, [start], time, tfirst=True, rtol=1e-8, atol=1e-8, mxstep=10**9)[:, 0]


def _settling_time(drift: Callable[[float, Array], Array], start: float, rate: float) -> float:
    times = np.arange(5, 51) / rate
    phi = _solved(drift, start, np.append(0, times))[1:]
    return float(times[np.argmax(abs(phi - phi[-1]) < SETTLED)])


def _slip_time(pair: Pair) -> float:
    if pair.mismatch == 0:
        raise InputError("This coupling has no locked state to set a time scale: give `duration`.")
    return 5 * np.pi / abs(pair.mismatch)


def integrate(joint: Joint, phase_difference: float, time: Array, tolerance: float) -> Array:
    """The joint state at each time, as far as the solution exists."""
    stepper = Stepper(joint.field, joint.scaling.control(tolerance)).start(joint.on_cycles(phase_difference, 0.0))
    states = []
    try:
        for t in time:
            states.append(stepper.reach(t))
    except Breakdown:
        pass
    return np.array(states)
