"""What a switch does to a perturbation, and to a sensitivity: the saltation matrix of each crossing on a path.

A perturbation y reaches the switch earlier by (n . y) / (n . f), and spends that time under the new rates. So it
gains (f_after - f) (n . y) / (n . f), and the adjoint gains the transpose of that.
"""

from typing import NamedTuple

import numpy as np

from ..common.checks import Array
from .field import Field
from .trajectory import Trajectory

TOGETHER = 1e-9  # of the path's duration; crossings nearer than this are one event
CLEARANCE = 1e-12  # of that duration, on both sides, so that rounding cannot put a stage on the wrong one
DIFFERENCE = 1e-6  # of each variable's unit, for a guard's gradient
ACROSS = 1e-13  # of the terms of a guard: how far past zero a state is put to see the new rates
TANGLED = 1e-5  # of the speed at which a guard is crossed


class Jump(NamedTuple):
    begin: float
    end: float
    normals: Array  # (switches, size): n / (n . f), in the order of crossing
    changes: Array  # f_after - f
    tangled: bool  # whether switches that flip at once act on one another, so that their order matters
    resets: tuple[int, ...] = ()  # the elements whose state jumps

    def carry(self, vector: Array, backward: bool) -> None:
        """Change a perturbation in place, or going `backward` a sensitivity."""
        if backward:
            for normal, change in zip(self.normals[::-1], self.changes[::-1], strict=True):
                vector += normal * (change @ vector)
        else:
            for normal, change in zip(self.normals, self.changes, strict=True):
                vector += change * (normal @ vector)


def jumps_along(field: Field, path: Trajectory, unit: Array) -> list[Jump]:
    """The stepper has given each crossing a tiny step of its own."""
    if not field.guard_count:
        return []
    states = np.vstack([path.states(), path.at(path.duration)])
    guards = field.guards(states)
    steps = np.flatnonzero(np.any(_flipped(guards[:-1], guards[1:]), axis=1))
    apart = np.flatnonzero(np.diff(path.knots[steps]) > TOGETHER * path.duration) + 1
    jumps, margin = [], CLEARANCE * path.duration
    for event in np.split(steps, apart) if len(steps) else ():
        first, last = event[0], event[-1] + 1
        if len(flipping := np.flatnonzero(_flipped(guards[first], guards[last]))):
            normals, changes, tangled = _one_by_one(field, states[first].copy(), flipping, unit)
            jumps.append(Jump(path.knots[first] - margin, path.knots[last] + margin, normals, changes, tangled))
    return jumps


def _flipped(before: Array, after: Array) -> Array:
    return (before >= 0) & (after < 0) | (before < 0) & (after >= 0)


def _one_by_one(field: Field, state: Array, flipping: Array, unit: Array) -> tuple[Array, Array, bool]:
    """Put the state across each guard in turn, nearest first, and note how the rates change."""
    gradients, start = _gradients(field, state, flipping, unit), field.guards(state[None])[0, flipping]
    lengths = np.linalg.norm(gradients * unit, axis=1) + 1e-300
    normals, changes, tangled = [], [], False
    for k in np.argsort(abs(start) / lengths):
        now, gradient, rates = field.guards(state[None])[0, flipping], gradients[k], field(state)
        if _flipped(start[k], now[k]):  # the same surface as an earlier one, or a consequence of it
            continue
        beyond = (-ACROSS if start[k] >= 0 else ACROSS) * (abs(gradient) @ (abs(state) + unit))
        state += gradient * unit**2 * (beyond - now[k]) / lengths[k] ** 2
        normals.append(gradient / (gradient @ rates))
        changes.append(field(state) - rates)
        waiting = gradients[~_flipped(start, field.guards(state[None])[0, flipping])]
        tangled |= bool(np.any(abs(waiting @ changes[-1]) > TANGLED * abs(waiting @ rates)))
    return np.array(normals), np.array(changes), tangled


def _gradients(field: Field, state: Array, chosen: Array, unit: Array) -> Array:
    places, gradients = np.unique(field.guard_marks[chosen].indices), np.zeros((len(chosen), field.size))
    steps = np.zeros((len(places), field.size))
    steps[np.arange(len(places)), places] = (state + DIFFERENCE * unit - state)[places]
    differences = (field.guards(state + steps) - field.guards(state - steps))[:, chosen]
    gradients[:, places] = differences.T / (2 * steps.sum(axis=1))
    return gradients
