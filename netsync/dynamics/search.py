"""From a starting state to an attracting orbit: relax, watch for a return of the whole state, then shoot."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.control import FOREVER, Breakdown
from ..engine.field import Field, wrap
from ..engine.progress import steps_taken
from ..engine.stepping import Stepper
from ..model.checks import Array
from . import diagnosis
from .krylov import random_vectors
from .orbit import ACCEPTABLE, Orbit, most_steps, shoot, shortest
from .populations import Populations
from .scaling import RESOLUTION, Scaling

RELAXING = 1e-6  # integration tolerance before the orbit is near
RETURNED = 0.02  # a return this near, in units of each variable's range, is worth a Newton iteration
REACH = 0.05  # how far Newton may move: further, and it could leave the basin that `initial` chose
BUDGET = 3e9  # nanoseconds, by the programs' rough costs, so that the outcome does not depend on the clock
LEAST_STEPS = 12_000  # however large the network
IMPLICIT_UP_TO = 5000  # variables; beyond, factorising the Jacobian costs more than it saves


@dataclass
class Window:
    """A stretch of motion: where it ended, its range, and (distance, time) of its returns to its start."""

    state: Array
    duration: float
    low: Array
    high: Array
    returns: list[tuple[float, float]]


def search(field: Field, start: Array, effort: float) -> Orbit:
    """The attracting orbit that `start` leads to; NoCycleError if there is none within the budget."""
    diagnosis.require_finite(field, start)
    # Identical elements that start identically would stay so, even where that state is unstable.
    state = start * (1 + 1e-8 * random_vectors(1, field.size)[0])
    peak, steps, elapsed, spent, kicks = abs(state), 64, 0.0, 0.0, 0
    scaling = Scaling.of(field, state, state, 1e-3 * peak, stiff=False)
    counted = steps_taken()
    ranges: list[Array] = []
    misses: list[float] = []
    unstable: list[float] = []
    populations = Populations(field, start)
    while True:
        try:
            window = _watch(field, state, steps, scaling, populations)
        except Breakdown as failure:
            populations.follow(failure.state[None])
            raise diagnosis.breakdown(field, start, failure.state, elapsed + failure.t) from None
        state, span = window.state, window.high - window.low
        size = np.maximum(abs(window.low), abs(window.high))
        if np.max(size) > 1e50 * max(1.0, np.max(abs(start))):
            raise diagnosis.breakdown(field, start, state, elapsed + window.duration)
        elapsed += window.duration if window.duration < FOREVER else 0.0
        peak = np.maximum(peak, size)
        budget = max(BUDGET, LEAST_STEPS * _step_cost(field, False))
        spent += (steps_taken() - counted) * _step_cost(field, scaling.stiff) / budget
        counted = steps_taken()
        if np.all(span <= np.maximum(100 * size, peak) * RESOLUTION):
            if kicks == 2:
                raise diagnosis.rest(field, start, state)
            # The rest may be unstable, and hold only because nothing disturbs it.
            scaling = Scaling.of(field, state, state, 1e-3 * peak, scaling.stiff)
            state, steps, kicks = _kicked(state, np.maximum(peak, scaling.unit), 1e-4, kicks), 64, kicks + 1
            continue
        floor = np.maximum(RESOLUTION * peak, _response(field, window, scaling))
        scaling = Scaling.of(field, window.low, window.high, floor, scaling.stiff)
        span[field.angles] = np.minimum(span[field.angles], 2 * np.pi)  # turning is not growing
        ranges.append(span)
        misses.append(min((distance for distance, _ in window.returns), default=np.inf))
        settling = len(misses) > 3 and misses[-1] < 0.5 * min(misses[-4:-1]) and misses[-1] < 0.5
        last = spent >= effort * (4 if settling else 1)
        candidates = _candidates(window)
        if (
            not scaling.stiff
            and steps >= 2000
            and not (candidates and candidates[0][1] < 2000 * window.duration / steps)
        ):
            scaling = replace(scaling, stiff=implicit_is_cheaper(field, state, scaling, window.duration / steps))
            steps = 1000 if scaling.stiff else steps
        for distance, period in candidates:
            share = int(steps * period / window.duration)
            try:
                orbit = _polish(field, state, period, share, scaling, 5.0 if last else REACH, distance < 1e-3)
                if orbit is None:
                    break
                if parts := diagnosis.independent_parts(field, np.ptp(orbit.path.states(), axis=0), scaling):
                    raise parts
                if orbit.attracts:
                    return orbit
            except Breakdown:  # of the path from here, or of its tangent equation
                break
            if not orbit.repels:
                raise diagnosis.neutral(field, orbit)
            unstable.append(orbit.period)
            if distance < 1e-4:
                state = _kicked(state, scaling.unit, 1e-2, len(unstable))
        if spent > 0.2 * effort and len(ranges) > 3:
            undamped = np.where(span > 0.999 * ranges[-3], span, 0.0)
            if parts := diagnosis.independent_parts(field, undamped, scaling):
                raise parts
        if last:
            raise diagnosis.unsettled(field, state, scaling, elapsed, ranges, unstable)
        steps += steps // 2


def _step_cost(field: Field, stiff: bool) -> float:
    return 2e4 + 10 * field.size**2 if stiff else 1500 + 12 * field.cost


def _kicked(state: Array, unit: Array, share: float, seed: int) -> Array:
    """A nearby state. No sign changes, since concentrations and rates must stay positive."""
    noise = np.random.default_rng(seed).uniform(-1, 1, len(state))
    outward = np.where(abs(state) > share * unit, noise, abs(noise) * np.where(state < 0, -1, 1))
    return state + share * unit * outward


def _watch(field: Field, start: Array, steps: int, scaling: Scaling, populations: Populations) -> Window:
    start = start.copy()
    start[field.angles] = wrap(start[field.angles])
    stepper = Stepper(field, scaling.control(RELAXING)).start(start)
    low, high, normal = start.copy(), start.copy(), field(start) / scaling.unit / scaling.unit
    crossings: list[tuple[Array, Array]] = []
    seen = 0
    with np.errstate(all="ignore"):  # a diverging state overflows here before it is reported
        while steps > 0 and stepper.t < FOREVER:
            times, states = stepper.steps(min(steps, populations.glance))
            steps -= len(times) - 1
            populations.follow(states)
            low, high = np.minimum(low, states.min(axis=0)), np.maximum(high, states.max(axis=0))
            height = field.difference(states, start) @ normal
            k = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))[: 200 - seen]
            if len(k):
                crossings.append(_crossings(field, times, states, k, height, normal))
                seen += len(k)
        unit = Scaling.of(field, low, high, 0.1 * scaling.unit, scaling.stiff).unit
        found = [
            (float(distance), float(t))
            for times, states in crossings
            for distance, t in zip(np.max(abs(field.difference(states, start)) / unit, axis=1), times, strict=True)
        ]
    return Window(stepper.state.copy(), stepper.t, low, high, found)


def _crossings(
    field: Field, times: Array, states: Array, k: Array, height: Array, normal: Array
) -> tuple[Array, Array]:
    """Times and states at which steps k cross the plane, by cubic Hermite interpolation."""
    h = times[k + 1] - times[k]
    change = states[k + 1] - states[k]
    first, second = (h[:, None] * field(states[ends]) - change for ends in (k, k + 1))
    rise, a, b = change @ normal, first @ normal, second @ normal
    s = np.clip(-height[k] / rise, 0, 1)
    for _ in range(6):
        s = np.clip(-(height[k] + s * (1 - s) * ((1 - s) * a - s * b)) / rise, 0, 1)
    column = s[:, None]
    bend = column * (1 - column) * ((1 - column) * first - column * second)
    return times[k] + s * h, states[k] + column * change + bend


def _candidates(window: Window) -> list[tuple[float, float]]:
    """The earliest returns that are about as near as the nearest; a later one may be a doubled period."""
    nearest = min((distance for distance, _ in window.returns), default=np.inf)
    return [one for one in window.returns if one[0] < min(RETURNED, 2 * nearest + 1e-3)][:4]


def _response(field: Field, window: Window, scaling: Scaling) -> Array:
    """How far a small kick to all variables moves each, if some are tiny.

    That is the unit of a variable that is zero on the orbit, like a current between synchronised elements.
    """
    size, response = np.maximum(abs(window.low), abs(window.high)), np.zeros(field.size)
    tiny = size < 1e-5 * np.max(size)
    if tiny.any():
        plain = Stepper(field, scaling.control(RELAXING)).start(window.state)
        kicked = Stepper(field, plain.control).start(_kicked(window.state, window.high - window.low, 1e-2, 0))
        try:
            for _ in range(4):
                plain.steps(4)
                response = np.maximum(response, abs(kicked.reach(plain.t) - plain.state))
                if plain.t >= FOREVER:
                    break
        except Breakdown:
            pass  # the search itself will meet it, and say when
    return response * tiny


def implicit_is_cheaper(field: Field, state: Array, scaling: Scaling, explicit_step: float) -> bool:
    if field.size > IMPLICIT_UP_TO:
        return False
    stepper, taken = Stepper(field, replace(scaling, stiff=True).control(RELAXING)).start(state), 0
    try:
        while taken < 300 and stepper.t < FOREVER:
            taken += len(stepper.steps(50)[0]) - 1
    except Breakdown:
        return False
    # At the final tolerance the implicit steps shrink and the explicit ones, bound by stability, do not.
    return stepper.t / taken > explicit_step * max(10, min(50, 3 * _step_cost(field, True) / _step_cost(field, False)))


def _polish(
    field: Field, state: Array, period: float, steps: int, scaling: Scaling, reach: float, near: bool
) -> Orbit | None:
    """Shoot from a point of ordinary speed: in a fast jump, a tiny error in time is a large one in state."""
    path = Stepper(field, scaling.control(RELAXING)).trajectory(state, [period], most=most_steps(steps))
    states, visited = path.states(), path(path.grid(2))
    low, high = visited.min(axis=0), visited.max(axis=0)
    floor = np.where(scaling.high - scaling.low < 0.5 * scaling.unit, scaling.unit, 1e-3 * scaling.unit)
    scaling = Scaling.of(field, low, high, floor, scaling.stiff)
    # Nor from where a population is all but extinct, which a Newton step could not resolve.
    level = np.min(abs(states[:, field.proportional]) / scaling.unit[field.proportional], axis=1, initial=1.0)
    order = np.argsort(np.linalg.norm(field(states) / scaling.unit, axis=1))
    time_spent = np.cumsum((np.diff(path.knots) * (level >= 0.1 * level.max()))[order])
    start = states[order[np.searchsorted(time_spent, time_spent[-1] / 2)]].copy()
    near = near or np.max(abs(field.difference(path.at(period), state)) / scaling.unit) < 1e-3
    steps = len(states)
    del path, states, visited
    orbit = shoot(field, start, period, steps, scaling, reach, near)
    if orbit is None or orbit.gap > ACCEPTABLE:
        return None
    # An equilibrium closes too, and Newton may have slid into one.
    collapsed = np.max(np.ptp(orbit.path.states(), axis=0) / scaling.unit) < 0.05
    return None if collapsed else shortest(orbit)
