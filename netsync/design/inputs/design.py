"""The best periodic input for a given power.

With P the response of `phase/forcing.py` and x = n theta, Gamma(phi) = <P(x + phi) q>. So

    the stability of a lock at phi = 0 is <-P'(x) q>, provided that mismatch / epsilon + <P(x) q> = 0;
    the locking range is as wide as <(P(x + D) - P(x)) q>, where D runs from Gamma's lowest point to its highest.

A shift of q only moves the lock, so nothing is lost by putting these at zero.
"""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ...analysis.driven import Driven, require_driven
from ...common.checks import Array, flag, positive, whole
from ...common.progress import tick, working
from ...engine.trajectory import gauss_nodes
from ...errors import InfeasibleError, InputError, warn
from ...model.piecewise import TURN, Piecewise, knots_at, nodes_of, through
from ...model.signal import named_elements
from ...phase.forcing import responses
from .result import Input
from .waveforms import Limits, Sampled, Solution, solve

GOALS = ("stability", "range")
EVEN_PIECES = 512  # of the quadrature, beside the cycle's own steps; a clipped waveform has kinks anywhere
SHIFTS = 48  # values of D from which the best few are refined
MOST_SUBSETS = 120  # that are all tried, if the quick choice of elements is not proven best
HARMONICS = 32  # of a response that jumps
NEGLIGIBLE = 1e-14  # of the power; an element with less is not driven


class _Choice(NamedTuple):
    solution: Solution
    chosen: Array  # among the candidates
    is_proven: bool


def design_input(
    driven: Driven,
    *,
    goal: str = "stability",
    power: float = 1.0,
    cap: float | None = None,
    max_elements: int | None = None,
    allowed: Iterable[Hashable] | None = None,
    nonnegative: bool = False,
    epsilon: float | None = None,
) -> Input:
    """The input that entrains best by the phase equation. Let `confirm` say whether the full system agrees.

    Parameters
    ----------
    driven : Driven
    goal : "stability" or "range"
        The quickest return to the lock at the input's period, or the widest range of periods that lock.
    power : float
        The most that the mean squares of the elements' waveforms may sum to.
    cap : float, optional
        The most that a waveform may be in size, at any moment.
    max_elements : int, optional
    allowed : labels or indices, or a boolean for each element, optional
        The elements that may be driven.
    nonnegative : bool
        For an input such as light.
    epsilon : float, optional
        The strength at which it will be used. The most stable input needs it, unless the period is resonant.

    Raises
    ------
    InfeasibleError
        If no input within these limits locks at this period.

    Examples
    --------
    >>> cycle = ns.find_cycle(ns.Network(ns.elements.fitzhugh_nagumo))
    >>> driven = ns.Driven(cycle, "v", period=36.0)
    >>> best = ns.design_input(driven, goal="range", epsilon=0.05)
    >>> ns.confirm(driven, best, epsilon=0.05).share
    1.0
    """
    if len(require_driven(driven).into) > 1:
        raise InputError("design_input chooses the input into one variable or parameter, and this Driven has several.")
    if goal not in GOALS:
        raise InputError(f'goal must be "stability" or "range", not {goal!r}.')
    high = np.inf if cap is None else positive(cap, "cap")
    limits = Limits(power=positive(power, "power"), low=0.0 if flag(nonnegative, "nonnegative") else -high, high=high)
    epsilon = None if epsilon is None else positive(epsilon, "epsilon")
    candidates = driven.members(driven.into[0], _allowed_elements(driven, allowed))
    most = len(candidates) if max_elements is None else min(len(candidates), whole(max_elements, "max_elements", 1))

    with working("Designing the input"):
        pulls = responses(driven.coupled.cycles[0], driven.into[0], candidates)
        if goal == "stability":
            gains, pulls, choice = _most_stable(driven, pulls, limits, most, epsilon)
        else:
            gains, choice = _widest(pulls, limits, most)
        solution = choice.solution
        if not solution.value > 1e-7 * math.sqrt(limits.power) * _size_of_q(driven):
            raise InfeasibleError(
                f"No input into {driven.into[0]} of these elements changes the phase at this ratio, to first order. "
                "Drive another variable or other elements, or choose another ratio."
            )
        shapes = {
            int(candidates[k]): _shape(gains[k], pulls[k], solution, limits, driven.ratio[0]) for k in choice.chosen
        }
    total = sum(shape.mean_square for shape in shapes.values())
    scale = min(1.0, math.sqrt(limits.power / total))  # the quadrature does not locate the clipping's kinks
    used = sorted(member for member, shape in shapes.items() if shape.mean_square > NEGLIGIBLE * total)
    labels = driven.cycle.network.handles
    return Input(
        driven,
        [shapes[member].times(scale) for member in used],
        [labels[member] for member in used],
        goal=goal,
        epsilon=epsilon,
        optimal=choice.is_proven,
    )


def _allowed_elements(driven: Driven, allowed: Iterable[Hashable] | None) -> Sequence[Hashable] | None:
    network = driven.cycle.network
    if isinstance(allowed, list | tuple | np.ndarray) and {type(one) for one in allowed} in ({bool}, {np.bool_}):
        if len(allowed) != network.size:
            raise InputError(f"`allowed` has {len(allowed)} booleans, and there are {network.size} elements.")
        allowed = list(itertools.compress(network.handles, allowed))
    return named_elements(allowed)


def _size_of_q(driven: Driven) -> float:
    """Of all the elements, since what rounding leaves in one that has no response is in proportion to that."""
    cycle = driven.cycle.waveforms
    everyone = driven.members(driven.into[0], None)
    return float(np.max(abs(cycle.response(driven.into[0], everyone, np.linspace(0, TURN, 64)))))


def _quadrature(knots: Array) -> tuple[Array, Array]:
    nodes, weights = gauss_nodes(knots_at(np.append(knots, np.linspace(0, TURN, EVEN_PIECES + 1))), 4)
    return nodes, weights / TURN


def _sampled(functions: Sequence[Piecewise], x: Array) -> Array:
    return np.array([function(x) for function in functions])


def _most_stable(
    driven: Driven, pulls: list[Piecewise], limits: Limits, most: int, epsilon: float | None
) -> tuple[list[Piecewise], list[Piecewise], _Choice]:
    balance = float(driven.coupled.offsets(epsilon)[1])
    if driven.cycle.waveforms.orbit.jumps and any(len(pull.jumps) for pull in pulls):
        warn(
            "The phase sensitivity jumps, so a briefer pulse at the jump is always more stable, and no input is best. "
            f'This one is designed for its first {HARMONICS} harmonics. The goal "range" has no such trouble.'
        )
        pulls = list(map(_smoothed, pulls))
    gains = [pull.slope.times(-1.0) for pull in pulls]
    x, weights = _quadrature(pulls[0].knots)
    choice = _chosen(Sampled(_sampled(gains, x), _sampled(pulls, x), weights), limits, most, balance)
    is_one_signed = limits.low == 0 and not balance and choice is not None and not choice.solution.value > 0
    if choice is None or is_one_signed:
        raise InfeasibleError(
            f"No input within these limits locks the network at a period of {driven.period:.6g}. Raise `power`, `cap` "
            'or `epsilon`, allow more elements or negative values, or see which periods lock with goal="range".'
        )
    return gains, pulls, choice


def _smoothed(function: Piecewise) -> Piecewise:
    series = function.harmonics(HARMONICS + 1)
    knots = np.linspace(0, TURN, 8 * HARMONICS + 1)
    waves = np.exp(1j * np.outer(nodes_of(knots), np.arange(1, HARMONICS + 1)))
    return through(knots, series[0].real + 2 * (waves @ series[1:]).real)


def _widest(pulls: list[Piecewise], limits: Limits, most: int) -> tuple[list[Piecewise], _Choice]:
    knots = pulls[0].knots

    @functools.cache
    def best_at(shift: float) -> _Choice:
        tick()
        x, weights = _quadrature(np.append(knots, knots - shift))
        here = _sampled(pulls, x)
        choice = _chosen(Sampled(_sampled(pulls, x + shift) - here, here, weights), limits, most, balance=None)
        assert choice is not None  # there is no balance to miss
        return choice

    shift = _highest(lambda shift: best_at(shift).solution.value)
    both = knots_at(np.append(knots, knots - shift))
    x = nodes_of(both)
    return [through(both, pull(x + shift) - pull(x)) for pull in pulls], best_at(shift)


def _highest(function: Callable[[float], float]) -> float:
    """Where a function on the circle, which is zero at zero, is highest."""
    grid = np.linspace(0, TURN, SHIFTS + 1)
    values = np.array([0.0, *map(function, grid[1:-1]), 0.0])
    peaks = [k for k in range(1, SHIFTS) if values[k] >= max(values[k - 1], values[k + 1], 0.9 * values.max())]
    found = [
        minimize_scalar(lambda shift: -function(shift), bounds=(grid[k - 1], grid[k + 1]), options={"xatol": 1e-6}).x
        for k in peaks[:6]
    ]
    return float(max([grid[np.argmax(values[1:]) + 1], *found], key=function))


def _chosen(sampled: Sampled, limits: Limits, most: int, balance: float | None) -> _Choice | None:
    """Take the elements that are worth most under the last solution's multipliers, until they stay the same."""
    count = len(sampled.gain)
    chosen = np.arange(count)
    tried: dict[tuple[int, ...], Solution | None] = {}
    solution = solve(sampled, limits, balance)
    while solution is not None:
        best = np.sort(np.argsort(-solution.worth(sampled, limits), kind="stable")[:most])
        if np.array_equal(best, chosen):
            return _Choice(solution, chosen, is_proven=True)
        if tuple(best) in tried:
            break
        chosen = best
        solution = tried[tuple(best)] = solve(sampled.of(best), limits, balance)
    if not tried:
        return None

    is_exhaustive = math.comb(count, most) <= MOST_SUBSETS
    subsets: Iterable[tuple[int, ...]] = itertools.combinations(range(count), most)
    if not is_exhaustive:  # the elements that can best strike the balance may do so where the others cannot
        reach = limits.clipped(np.sign(balance or 1.0) * sampled.pull) ** 2 @ sampled.weights
        subsets = [tuple(np.sort(np.argsort(-reach)[:most]))]
    tried |= {subset: solve(sampled.of(np.array(subset)), limits, balance) for subset in subsets}
    found = [_Choice(one, np.array(subset), is_exhaustive) for subset, one in tried.items() if one is not None]
    return max(found, key=lambda choice: choice.solution.value, default=None)


def _shape(gain: Piecewise, pull: Piecewise, solution: Solution, limits: Limits, repeats: int) -> Piecewise:
    """clip(a gain + b pull), repeated within the input's period, with a knot at each kink or jump."""
    x = nodes_of(gain.knots)
    free = through(gain.knots, solution.a * gain(x) + solution.b * pull(x))
    middle = (limits.low + limits.high) / 2 if np.isfinite(limits.high) else np.inf
    # An element with no response to speak of has no reason to be at a limit.
    is_on_or_off = solution.is_on_or_off and free.size > 10 * limits.high
    levels = [middle] if is_on_or_off else [level for level in (limits.low, limits.high) if np.isfinite(level)]
    crossings = [free.pieces.solve(level, extrapolate=False) for level in levels]
    knots = np.concatenate([np.zeros(1) if is_on_or_off else gain.knots, *crossings])
    knots = knots_at((knots[np.isfinite(knots), None] + TURN * np.arange(repeats)).ravel() / repeats)
    values = free(repeats * nodes_of(knots))
    return through(
        knots, np.where(values > middle, limits.high, limits.low) if is_on_or_off else limits.clipped(values)
    )
