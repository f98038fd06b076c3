"""What a switch or a reset does to a perturbation, and to a sensitivity: the saltation matrix of each crossing.

A perturbation y reaches the guard earlier by (n . y) / (n . f), and spends that time under the new rates. With R the
derivative of any reset, it becomes R y + (f_after - R f) (n . y) / (n . f). The adjoint takes the transpose of that.
"""

from typing import NamedTuple

import numpy as np

from ..common.checks import Array
from .field import Field
from .resets import Fired, fire
from .trajectory import Trajectory

TOGETHER = 1e-9  # of the path's duration; crossings nearer than this are one event
RESET_TOGETHER = 1e-7  # the same with resets, since elements in step are in step only as far as the orbit has converged
SUDDEN = 1e-7  # of that duration
CLEARANCE = 1e-12  # of that duration, on both sides, so that rounding cannot put a stage on the wrong one
DIFFERENCE = 1e-6  # of each variable's unit, for a guard's gradient
ACROSS = 1e-13  # of the terms of a guard: how far past zero a state is put to see the new rates
TANGLED = 1e-5  # of the speed at which a guard is crossed


class Crossing(NamedTuple):
    normal: Array  # n / (n . f)
    change: Array  # f_after - R f
    resets: tuple[Fired, ...]  # whose derivatives multiply to R

    def carry(self, vector: Array, backward: bool) -> None:
        earlier = self.change @ vector if backward else self.normal @ vector
        for reset in self.resets[::-1] if backward else self.resets:
            reset.carry(vector, backward)
        vector += earlier * (self.normal if backward else self.change)


class Jump(NamedTuple):
    """The crossings of one moment. If the order of some resets matters, it is the mean of two opposite orders."""

    begin: float
    end: float
    orders: tuple[list[Crossing], ...]
    tangled: bool  # whether crossings at this moment act on one another, so that their order matters

    @property
    def resets(self) -> tuple[int, ...]:
        """The elements whose state jumps."""
        return tuple(reset.element for crossing in self.orders[0] for reset in crossing.resets)

    def carry(self, vector: Array, backward: bool) -> None:
        """Change a perturbation in place, or going `backward` a sensitivity."""
        results = [vector.copy() for _ in self.orders]
        for result, crossings in zip(results, self.orders, strict=True):
            for crossing in crossings[::-1] if backward else crossings:
                crossing.carry(result, backward)
        vector[:] = sum(results) / len(results)


def jumps_along(field: Field, path: Trajectory, unit: Array) -> list[Jump]:
    """The stepper has given each crossing a tiny step of its own."""
    if not field.guard_count:
        return []
    states = np.vstack([path.states(), path.at(path.duration)])
    ends = states[1:].copy()
    if field.has_resets:
        # A reset takes the state back from its guard, so look where its step was going. Twice as far is surely across.
        jumped = path.jumping_steps(unit)
        ends[jumped] = states[jumped] + 2 * path.pieces[jumped, 1, : field.size]
    flips = _flipped(field.guards(states[:-1]), field.guards(ends))
    steps = np.flatnonzero(flips.any(axis=1))
    together = RESET_TOGETHER if field.has_resets else TOGETHER
    apart = np.flatnonzero(np.diff(path.knots[steps]) > together * path.duration) + 1
    margin = CLEARANCE * path.duration
    jumps: list[Jump] = []
    for event in np.split(steps, apart) if len(steps) else ():
        # A ball that bounces crosses its guard twice. Only a switch that flips back has done nothing.
        flipping = np.flatnonzero(flips[event].any(axis=0) if field.has_resets else flips[event].sum(axis=0) % 2)
        if not len(flipping):
            continue
        state = states[event[0]]
        begin = path.knots[event[0]]
        approach = state
        if field.has_resets:
            # A spike that speeds up this suddenly counts as part of the jump, since no linear equation could follow it.
            earlier = max(0.0, begin - SUDDEN * path.duration)
            speeds = np.linalg.norm(field(np.array([state, path.at(earlier)])) / unit, axis=1)
            if speeds[0] > 2 * speeds[1] and not (jumps and jumps[-1].end > earlier):
                begin = earlier
                approach = path.at(earlier)
        crossings, tangled = _one_by_one(field, state, approach, flipping, unit, reverse=False)
        jump = Jump(begin - margin, path.knots[event[-1] + 1] + margin, (crossings,), tangled)
        if tangled and jump.resets:
            jump = jump._replace(
                orders=(crossings, _one_by_one(field, state, approach, flipping, unit, reverse=True)[0])
            )
        jumps.append(jump)
    return jumps


def _flipped(before: Array, after: Array) -> Array:
    return (before >= 0) & (after < 0) | (before < 0) & (after >= 0)


def _one_by_one(
    field: Field, state: Array, approach: Array, flipping: Array, unit: Array, reverse: bool
) -> tuple[list[Crossing], bool]:
    """Put the state across each guard in turn, nearest first, and note how it and the rates change.

    A guard's variables are taken to arrive with the rates that they have in the state `approach`.
    """
    is_sudden = approach is not state

    def rates_at(point: Array) -> Array:
        is_on_its_way = np.any(gradients[~done] != 0, axis=0)
        return field(np.where(is_on_its_way, approach, point) if is_sudden else point)

    def guards() -> Array:
        return field.guards(state[None])[0, flipping]

    state = state.copy()
    gradients = _gradients(field, state, flipping, unit)
    start = guards()
    lengths = np.linalg.norm(gradients * unit, axis=1) + 1e-300
    held = field.reset_values(state[None])[0][0]
    done = np.zeros(len(flipping), bool)
    crossings = []
    tangled = False
    for k in np.argsort(abs(start) / lengths)[:: -1 if reverse else 1]:
        if done[k]:  # the same surface as an earlier one, or a consequence of it
            continue
        gradient = gradients[k]
        beyond = (-ACROSS if start[k] >= 0 else ACROSS) * (abs(gradient) @ (abs(state) + unit))
        across = gradient * unit**2 / lengths[k] ** 2  # the least change of the state that raises the guard by one
        # A waveform's table may jump a rounding error before its guard does, so the old rates are not taken on it.
        is_on_the_guard = abs(guards()[k]) < abs(beyond) / 20
        rates = rates_at(state - across * beyond if is_on_the_guard else state)
        state += across * (beyond - guards()[k])
        done |= _flipped(start, guards())
        resets = fire(field, state, held)
        carried = rates.copy()
        for reset in resets:
            reset.carry(carried, backward=False)
        after = rates_at(state)
        crossings.append(Crossing(gradient / (gradient @ rates), after - carried, resets))
        waiting = gradients[~done]
        tangled |= bool(np.any(abs(waiting @ (after - rates)) > TANGLED * abs(waiting @ rates)))
    return crossings, tangled


def _gradients(field: Field, state: Array, chosen: Array, unit: Array) -> Array:
    places, gradients = np.unique(field.guard_marks[chosen].indices), np.zeros((len(chosen), field.size))
    steps = np.zeros((len(places), field.size))
    steps[np.arange(len(places)), places] = (state + DIFFERENCE * unit - state)[places]
    differences = (field.guards(state + steps) - field.guards(state - steps))[:, chosen]
    gradients[:, places] = differences.T / (2 * steps.sum(axis=1))
    return gradients
