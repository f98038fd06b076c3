"""The full nonlinear system in time, beside the phase equation's prediction."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array, finite_array, known_names, number, positive, read_only, require_memory, whole
from ..common.summary import Summarised, Summary, digits
from ..dynamics.noise import Noises
from ..errors import InputError
from ..full.locks import phases_text
from ..full.noise import Noisy
from ..full.system import FullSystem
from ..full.tracks import tracked
from ..model.network import Network
from ..phase.matrices import CouplingLike, Designed
from ..phase.model import PhaseModel
from .assembly import Assembly, Phases, WiringLike
from .pair import Pair, require_pair

DEFAULT_EPSILON = 0.002
SETTLED = 0.005  # radians from its end, for the default duration
NUDGE = 0.1  # radians from its pattern, at most, at which an assembly starts by default
LONGEST = 50  # relaxation times, for the same


class Motion(NamedTuple):
    """One network's flat state at each sample."""

    network: Network
    states: Array

    def series(self, variable: str) -> Array:
        if variable not in self.network.variables:
            return np.full((self.network.size, len(self.states)), np.nan)
        return self.network.layout.series(self.states, variable)


@dataclass(frozen=True, eq=False, repr=False)
class Run(Summarised):
    """The result of `simulate`.

    Attributes
    ----------
    time : array of shape (samples,)
    full, reduced : arrays of shape (samples,)
        theta_A - theta_B in the full system and in the phase equation. Both are continuous in time, so
        they may leave (-pi, pi]. `full` is NaN where a network would not return to its cycle. For an assembly
        the shape is (samples, M), and each row holds every network's phase ahead of the first.
    distance : array of shape (samples,)
        How far the furthest variable is from its cycle, as a share of its range.
    epsilon : float
    """

    time: Array
    full: Array
    reduced: Array
    distance: Array
    epsilon: float
    kind: str | None  # of the design, which sets its colour in figures
    motions: tuple[Motion, ...]

    def states(self, variable: str) -> tuple[Array, ...]:
        """A variable in each network, of shape (N, samples); NaN for an element that lacks it."""
        known_names({variable: None}, {name for one in self.motions for name in one.network.variables}, "variable")
        return tuple(motion.series(variable) for motion in self.motions)

    def summary(self) -> Summary:
        return f"Full simulation at epsilon = {digits(self.epsilon)}, to t = {digits(self.time[-1], 6)}", [
            ("full system", _change(self.full)),
            ("phase equation", _change(self.reduced)),
            ("largest gap", f"{np.max(abs(self.full - self.reduced)):.3f} rad"),
        ]


def _change(phases: Array) -> str:
    if phases.ndim == 1:
        return f"from {phases[0]:z.3f} to {phases[-1]:z.3f}"
    return f"from {phases_text(phases[0], 3)} to {phases_text(phases[-1], 3)}"


def simulate(
    pair: Pair | Assembly,
    C: CouplingLike | WiringLike,
    *,
    epsilon: float | None = None,
    phase_difference: float = 1.0,
    duration: float | None = None,
    samples: int = 200,
    noise: Noises | None = None,
    seed: int = 0,
    phases: Phases | None = None,
) -> Run:
    """Integrate the networks in full, and read each one's asymptotic phase along the way.

    Parameters
    ----------
    pair : Pair or Assembly
    C : design, matrix or (into A, into B)
        For an assembly, a pattern or {(a, b): matrix}.
    epsilon : float, optional
        By default the one that the design was made for, or else 0.002.
    phase_difference : float
        A starts on its cycle at this phase, and B at phase zero. With a delay, each was on its cycle before.
    duration : float, optional
        By default until the phase equation has settled: 5 to 50 relaxation times, 1 / (epsilon Lambda).
        With noise it is 50.
    samples : int
    noise : {variable: s}, or one such for each network, optional
        Adds s dW to that variable of every element, each with its own Wiener process. `reduced` stays without it.
    seed : int
        Of the noise, and of an assembly's default start.
    phases : one for each network, optional
        Where they start, in place of `phase_difference`. An assembly starts by default within 0.1 of its pattern.

    Warns
    -----
    NetsyncWarning
        If a network leaves the neighbourhood of its cycle, where its phase means little.
    """
    if epsilon is not None and number(epsilon, "epsilon") < 0:
        raise InputError(f"epsilon cannot be negative, and is {epsilon}. Negate the coupling instead.")
    samples, seed = whole(samples, "samples", 2), whole(seed, "seed", 0)
    if isinstance(pair, Assembly):
        if phase_difference != 1.0:
            raise InputError("For an assembly, say where each network starts with `phases`, not phase_difference.")
        system, model, start, rate = _of_assembly(pair, cast(WiringLike, C), epsilon, phases, seed)
    else:
        phases = [number(phase_difference, "phase_difference"), 0.0] if phases is None else phases
        system, model, start, rate = _of_pair(require_pair(pair), cast(CouplingLike, C), epsilon, phases)
    require_memory(32.0 * samples * system.field.size, f"Keeping {samples:,} samples", "Ask for fewer.")
    noisy, epsilon = Noisy.of(system, noise, seed), system.epsilon
    if duration is None:
        duration = _default_duration(model, start, epsilon, rate, noisy is not None)
    time = np.linspace(0, positive(duration, "duration"), samples)
    reduced = model.solve(start, time, epsilon)
    states, full, distance = tracked(system, start, time, reduced, noisy)
    if isinstance(pair, Pair):
        full, reduced = -full[:, 1], -reduced[:, 1]
    parts = zip(pair.cycles, system.places, strict=True)
    motions = tuple(Motion(cycle.network, states[:, places]) for cycle, places in parts)
    kind = C.kind if isinstance(C, Designed) else None
    return Run(read_only(time), read_only(full), read_only(reduced), read_only(distance), epsilon, kind, motions)


class _Setting(NamedTuple):
    system: FullSystem
    model: PhaseModel
    start: Array
    rate: float  # of return to the lock that is aimed at, or to another; zero if none is known


def _of_pair(pair: Pair, C: CouplingLike, epsilon: float | None, phases: Phases) -> _Setting:
    if (start := finite_array(phases, "phases")).shape != (2,):
        raise InputError(f"For a pair, phases must be those of A and B, and they have shape {start.shape}.")
    coupling, equation = pair.coupling(C), pair.equation
    epsilon = (coupling.epsilon or DEFAULT_EPSILON) if epsilon is None else float(epsilon)
    gamma = equation.gamma(coupling)
    locks = gamma.locked_states(pair.mismatch / epsilon) if epsilon else ()
    aimed = min(locks, key=lambda s: abs(wrap(s.phase - (coupling.phase_difference or 0.0))), default=None)
    rate = epsilon * aimed.stability if aimed else 0.0
    return _Setting(equation.full_system(coupling, epsilon), equation.phase_model(gamma), start, rate)


def _of_assembly(
    assembly: Assembly, C: WiringLike, epsilon: float | None, phases: Phases | None, seed: int
) -> _Setting:
    wiring = assembly.wiring(C)
    epsilon = (wiring.epsilon or DEFAULT_EPSILON) if epsilon is None else float(epsilon)
    if phases is None:
        phases = wiring.phases + np.random.default_rng(seed).uniform(-NUDGE, NUDGE, len(wiring.phases))
    model = assembly.phase_model(wiring)
    rate = abs(model.forecast(wiring.phases, epsilon).rate) if epsilon else 0.0
    system = assembly.full_system(wiring, epsilon)
    return _Setting(system, model, assembly.checked_phases(phases), rate if rate > epsilon * model.noise else 0.0)


def _default_duration(model: PhaseModel, start: Array, epsilon: float, rate: float, noisy: bool) -> float:
    if not rate:
        if not model.detunings.any():
            raise InputError("This coupling has no locked state to set a time scale: give `duration`.")
        return 5 * np.pi / np.ptp(model.detunings)
    times = np.arange(5, LONGEST + 1) / rate
    if noisy:
        return float(times[-1])
    phases = model.solve(start, np.append(0, times), epsilon)[1:]
    return float(times[np.argmax(np.max(abs(phases - phases[-1]), axis=1) < SETTLED)])
