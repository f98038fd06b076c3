"""Watching a stretch of motion: how far it ranges, and when the whole state comes back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.checks import Array
from ..engine.control import FOREVER, Breakdown
from ..engine.field import Field
from ..engine.stepping import Stepper
from .populations import Populations
from .scaling import Scaling
from .totals import keeping_totals

RELAXING = 1e-6  # integration tolerance before the orbit is near
RETURNED = 0.02  # a return this near, in units of each variable's range, is worth a Newton iteration
ALL_BUT_CLOSED = 1e-3  # returns nearer than this differ by little more than the integration's error
MOST_CROSSINGS = 200  # of the starting plane, that are looked at in one window
TINY = 1e-5  # of the largest variable; a smaller one may be zero on the orbit


class Return(NamedTuple):
    distance: float
    time: float


@dataclass(frozen=True, eq=False)
class Window:
    state: Array  # where it ended
    duration: float
    steps: int
    low: Array
    high: Array
    returns: list[Return]
    resets: int = 0

    @property
    def span(self) -> Array:
        return self.high - self.low

    @property
    def size(self) -> Array:
        return np.maximum(abs(self.low), abs(self.high))

    @property
    def nearest(self) -> float:
        return min((one.distance for one in self.returns), default=np.inf)

    @property
    def candidates(self) -> list[Return]:
        """The earliest returns that are about as near as the nearest; a later one may be a doubled period."""
        near_enough = min(RETURNED, 2 * self.nearest + ALL_BUT_CLOSED)
        return [one for one in self.returns if one.distance < near_enough][:4]

    def steps_in(self, time: float) -> int:
        return int(self.steps * time / self.duration)


def watch(field: Field, start: Array, steps: int, scaling: Scaling, populations: Populations | None = None) -> Window:
    """Take this many steps, showing them to any watch on `populations`."""
    start = field.wrapped(start.copy())
    stepper = Stepper(field, scaling.control(RELAXING)).start(start)
    low, high, normal = start.copy(), start.copy(), field(start) / scaling.unit / scaling.unit
    crossings: list[tuple[float, Array]] = []
    left = steps
    with np.errstate(all="ignore"):  # a diverging state overflows here before it is reported
        while left > 0 and stepper.t < FOREVER:
            times, states = stepper.steps(min(left, populations.glance) if populations else left)
            left -= len(times) - 1
            if populations:
                populations.follow(states)
            low, high = np.minimum(low, states.min(axis=0)), np.maximum(high, states.max(axis=0))
            height = field.difference(states, start) @ normal
            if len(k := np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))[: MOST_CROSSINGS - len(crossings)]):
                crossings += zip(*_crossings(field, times, states, k, height, normal), strict=True)
        unit = Scaling.of(field, low, high, 0.1 * scaling.unit, scaling.stiff).unit
        passed = np.reshape([state for _, state in crossings], (-1, field.size))
        distances = np.max(abs(field.difference(passed, start)) / unit, axis=1)
    returns = [Return(float(distance), float(t)) for distance, (t, _) in zip(distances, crossings, strict=True)]
    return Window(stepper.state.copy(), stepper.t, steps, low, high, returns, stepper.resets)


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


def kicked(field: Field, state: Array, unit: Array, share: float, seed: int) -> Array:
    """A nearby state. No sign changes, since concentrations and rates must stay positive."""
    noise = np.random.default_rng(seed).uniform(-1, 1, len(state))
    outward = np.where(abs(state) > share * unit, noise, abs(noise) * np.where(state < 0, -1, 1))
    return state + keeping_totals(field, state, share * unit * outward)


def response_of_tiny(field: Field, window: Window, scaling: Scaling) -> Array:
    """How far a small kick to all variables moves each, if some are tiny.

    That is the unit of a variable that is zero on the orbit, like a current between synchronised elements.
    """
    response, tiny = np.zeros(field.size), window.size < TINY * np.max(window.size)
    if tiny.any():
        plain = Stepper(field, scaling.control(RELAXING)).start(window.state)
        pushed = Stepper(field, plain.control).start(kicked(field, window.state, window.span, 1e-2, 0))
        try:
            for _ in range(4):
                plain.steps(4)
                response = np.maximum(response, abs(pushed.reach(plain.t) - plain.state))
                if plain.t >= FOREVER:
                    break
        except Breakdown:
            pass  # the search itself will meet it, and say when
    return response * tiny
