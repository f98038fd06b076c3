"""The full nonlinear system in time, beside the phase equation's prediction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.checks import Array, known_names, number, positive, read_only, require_memory, whole
from ..common.summary import Summarised, Summary, digits
from ..dynamics.noise import Noises
from ..errors import InputError
from ..full.noise import with_noise
from ..full.system import FullSystem
from ..full.tracks import tracked
from ..model.network import Network
from ..phase.coupled import Designed
from ..phase.model import PhaseModel
from ..phase.patterns import phases_text
from ..phase.two_phases import phase_model
from .networks import CoupledNetworks, CouplingLike, Phases, require_networks

DEFAULT_EPSILON = 0.002
SETTLED = 0.005  # radians from its end, for the default duration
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
    pair: CoupledNetworks,
    C: CouplingLike,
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
    pair : Pair, Assembly or Driven
    C : design, matrix or (into A, into B)
        For an assembly, a pattern or {(a, b): matrix}. For a driven network, a `Signal`, which is then B.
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

    Examples
    --------
    >>> pair = ns.read_study("random").pair
    >>> design = ns.design_sparse(pair).normalized("l1")
    >>> run = ns.simulate(pair, design, epsilon=0.001, phase_difference=0.5, duration=5000)
    >>> run.full[[0, -1]].round(2).tolist()  # the phase difference at the start and at the end
    [0.5, 0.01]
    """
    if epsilon is not None and number(epsilon, "epsilon") < 0:
        raise InputError(f"epsilon cannot be negative, and is {epsilon}. Negate the coupling instead.")
    samples = whole(samples, "samples", 2)
    seed = whole(seed, "seed", 0)
    coupling = require_networks(pair).coupling(C)
    epsilon = (coupling.epsilon or DEFAULT_EPSILON) if epsilon is None else float(epsilon)
    start = pair.start(coupling, phase_difference, phases, seed)

    model = phase_model(coupling)
    system = FullSystem.of(coupling, epsilon)
    require_memory(32.0 * samples * system.field.size, f"Keeping {samples:,} samples", "Ask for fewer.")
    system = with_noise(system, noise, seed)
    if duration is None:
        duration = _default_duration(model, start, epsilon, noisy=system.noise is not None)
    time = np.linspace(0, positive(duration, "duration"), samples)
    reduced = model.solve(start, time, epsilon)
    track = tracked(system, start, time, reduced)
    networks = zip(pair.cycles, system.places, strict=False)  # an input comes after the networks
    return Run(
        time=read_only(time),
        full=read_only(pair.reported(track.ahead)),
        reduced=read_only(pair.reported(reduced)),
        distance=read_only(track.distance),
        epsilon=epsilon,
        kind=C.kind if isinstance(C, Designed) else None,
        motions=tuple(Motion(cycle.network, track.states[:, places]) for cycle, places in networks),
    )


def _default_duration(model: PhaseModel, start: Array, epsilon: float, noisy: bool) -> float:
    rate = model.settling_rate(epsilon) if epsilon else 0.0
    if not rate:
        if not model.coupled.is_detuned:
            raise InputError("This coupling has no locked state to set a time scale: give `duration`.")
        return 5 * np.pi / np.ptp(model.coupled.detunings)  # long enough to see it slip twice
    times = np.arange(5, LONGEST + 1) / rate
    if noisy:
        return float(times[-1])
    phases = model.solve(start, np.append(0, times), epsilon)[1:]
    has_settled = np.max(abs(phases - phases[-1]), axis=1) < SETTLED
    return float(times[np.argmax(has_settled)])
