"""Does a coupling really lock? The full nonlinear system, from many starts."""

from __future__ import annotations

import numpy as np

from ..common.checks import positive, whole
from ..dynamics.noise import Noises
from ..dynamics.waveforms import common_turns
from ..errors import InputError
from ..full.judge import BUDGET, judge
from ..full.target import Target
from ..phase.starts import starts_about
from ..phase.two_phases import phase_model
from .confirmation import Confirmation
from .networks import CoupledNetworks, CouplingLike, Phases, require_networks


def confirm(
    pair: CoupledNetworks,
    C: CouplingLike,
    *,
    epsilon: float | None = None,
    starts: int = 32,
    seed: int = 0,
    phase_difference: float | None = None,
    effort: float = 1.0,
    noise: Noises | None = None,
    phases: Phases | None = None,
    spread: float | None = None,
    tolerance: float | None = None,
) -> Confirmation:
    """Follow the full nonlinear system from many starts, and say which of them reach the designed lock.

    Parameters
    ----------
    pair : Pair, Assembly or Driven
    C : design, matrix or (into A, into B)
        For an assembly, a pattern or {(a, b): matrix}. For a driven network, a `Signal`.
    epsilon : float
        By default the one that the design was made for.
    starts : int
        They spread evenly over the phase difference, and over where in the cycle the links are switched on.
    seed : int
    phase_difference : float, optional
        The lock that is meant. By default a design's own; for a matrix, the one that `pair.stability` speaks of.
    effort : float
        Multiplies the budget of work for each start.
    noise : {variable: s}, optional
        As in `simulate`. Unless it is faint, a start has then locked once it stays within pi / 4 of the lock, or within
        a given `tolerance`, for ten relaxation times. The verdict says which test was used.
    phases : one for each network, optional
        For an assembly, the pattern that is meant. By default a design's own; for bare matrices, all in step.
        An assembly of two is like a pair in this.
    spread : float, optional
        Start only within this many radians of the lock, to test whether it holds rather than whether it is reached.
    tolerance : float, optional
        Radians by which a phase difference may miss what was asked for. The default is 0.2, or 0.45 of the smallest
        designed lag if that is less. Where symmetry holds an orbit exactly in step or in anti-phase, only that counts.
        For bare matrices without such symmetry, and no phases given, it is pi / 4 from the phase equation's lock.

    Examples
    --------
    >>> pair = ns.read_study("random").pair
    >>> design = ns.design_sparse(pair).normalized("l1")
    >>> ns.confirm(pair, design, epsilon=0.003).share
    1.0
    >>> ns.confirm(pair, design, epsilon=0.01).share < 0.5  # stronger links do worse here
    True
    """
    coupling = require_networks(pair).coupling(C, epsilon, phase_difference, phases)
    if coupling.epsilon is None:
        raise InputError("Whether it locks depends on the strength: give `epsilon`, or ask safe_epsilon for one.")
    count = whole(starts, "starts", 1)
    seed = whole(seed, "seed", 0)
    spread = None if spread is None else positive(spread, "spread")
    budget = BUDGET * positive(effort, "effort")

    tolerance = None if tolerance is None else positive(tolerance, "tolerance")
    target = Target.of(phase_model(coupling), coupling.epsilon, tolerance)
    return confirmed(target, count, seed, budget, spread=spread, noise=noise)


def confirmed(
    target: Target,
    count: int,
    seed: int,
    budget: float,
    *,
    spread: float | None = None,
    noise: Noises | None = None,
    stop_at_failure: bool = False,
) -> Confirmation:
    """What the judge finds from a seeded sample of starts."""
    starts = starts_about(target.expected, count, seed, spread)
    # At a ratio the phases make several turns before all repeats, and the links may be switched on in any of them.
    starts += 2 * np.pi * (np.arange(count)[:, None] % common_turns(target.system.cycles))
    judgement = judge(target, starts, budget, noise=noise, seed=seed, stop_at_failure=stop_at_failure)
    return Confirmation.of(target, starts, judgement, spread=spread, noise=noise, seed=seed)
