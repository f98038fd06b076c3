"""The rows of a design's linear programme: the lock and the margin, in each case that it must serve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.checks import Array
from .goal import Goal
from .highs import FEASIBLE

SAFETY = 1e-6  # added to the margin where it is imposed, so that it also holds between those phases


class Row(NamedTuple):
    """coefficients . x + offset = 0 if `equal`; else it is at most -(margin + safety * SAFETY)."""

    coefficients: Array
    offset: float
    safety: float
    equal: bool


class Shares(NamedTuple):
    """What is asked of a solution, as multiples of the goal's stability and mismatch."""

    stability: float
    margin: float
    mismatch: float


class Demands:
    """Weights are in units of the one link that would do alone, and rates in units of the stability."""

    def __init__(self, goals: Sequence[Goal], has_margin: bool) -> None:
        self.goals, first = goals, goals[0]
        self.unit = first.stability / (np.max(abs(first.gains)) or 1.0)
        self.scale = self.unit / first.stability
        self.gains = [goal.gains * self.scale for goal in goals]
        self.noise = max(goal.noise for goal in goals) * self.scale  # the error in what a unit of weight does
        self.rows: list[Row] = []
        self._phases: set[tuple[Goal, float]] = set()
        for goal, gains in zip(goals, self.gains, strict=True):
            if not goal.shared:
                self.rows.append(Row(self._row(goal, 0.0, 0), goal.offset / goal.stability, 0.0, True))
            if has_margin:
                self._begin_margin(goal, gains)

    def _row(self, goal: Goal, psi: float, order: int) -> Array:
        return goal.row(goal.phase + psi, order) * self.scale

    def _begin_margin(self, goal: Goal, gains: Array) -> None:
        if not goal.shared:  # a margin on both sides leaves the opposite phase as the one repeller
            self.rows.append(Row(self._row(goal, np.pi, 0), goal.offset / goal.stability, 0.0, True))
        # At its two ends the margin is a bound on the slope.
        self.rows += [Row(-gains, 0.0, 0.0, False), Row(-self._row(goal, np.pi, 1), 0.0, 1.0, False)]
        for psi in np.linspace(0, np.pi, 9)[1:-1]:
            for side in _sides(goal):
                self._impose(goal, side * psi)

    def _impose(self, goal: Goal, psi: float) -> None:
        self._phases.add((goal, psi))
        offset, safety = goal.offset / goal.stability / np.sin(psi), min(1.0, 16 * psi**2)
        self.rows.append(Row(self._row(goal, psi, 0) / np.sin(psi), offset, safety, False))

    def involved(self) -> Array:
        """Which links enter any demand."""
        gaining = (gains != 0 for gains in self.gains)
        return np.any([*gaining, *(abs(row.coefficients) > 1e-6 for row in self.rows)], axis=0)

    def effects(self, links: Array) -> Array:
        """The most that a unit of each of these links' weight does to any demand."""
        return np.max([abs(row[links]) for row in (*self.gains, *(row.coefficients for row in self.rows))], axis=0)

    def tighten(self, links: Array, x: Array, shares: Shares) -> bool:
        """Look at the margin on a far finer grid than it was imposed on, and impose it at the worst phases."""
        before = len(self.rows)
        for goal in self.goals:
            for psi in _broken(goal, links, x * self.scale, shares):
                if (goal, psi) not in self._phases:
                    self._impose(goal, psi)
        return len(self.rows) > before


def _sides(goal: Goal) -> tuple[int, ...]:
    return (1,) if goal.shared else (1, -1)


def _broken(goal: Goal, links: Array, weights: Array, shares: Shares) -> list[float]:
    """The phases, from the lock, at which these weights break the margin most."""
    gamma, found = goal.pair.equation.gamma(goal.coupling(weights, links)), []
    offset = shares.mismatch * goal.offset / goal.stability

    def excess(psi: Array) -> Array:
        spare = SAFETY * shares.stability * (np.minimum(1.0, 16 * psi**2) - 0.5)
        return (gamma(goal.phase + psi) + offset) / np.sin(psi) + shares.margin + spare

    for side in _sides(goal):
        grid = side * np.linspace(2e-3, np.pi - 2e-3, 4097)
        values = np.pad(excess(grid), 1, constant_values=-np.inf)
        peaks = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
        for k in peaks[np.argsort(-values[peaks + 1])[:12]]:
            close = np.linspace(grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)], 33)
            psi = float(close[np.argmax(excess(close))])
            if excess(np.array(psi)) > FEASIBLE:
                found.append(psi)
    return found
