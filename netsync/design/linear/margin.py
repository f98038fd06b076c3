"""The demand that two networks have no false lock: Gamma_a <= -margin * stability * sin(psi), at psi from the lock."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...common.checks import Array
from ...phase.two_phases import TwoPhases
from ..goal import Goal
from .model import FEASIBLE, Model
from .problem import Constraint, Proposal

SAFETY = 1e-6  # added to the margin where it is imposed, so that it also holds between those phases
FIRST_PHASES = np.linspace(0, np.pi, 9)[1:-1]
FINE_PHASES = np.linspace(2e-3, np.pi - 2e-3, 4097)  # on which a proposal is checked
CUTS = 12  # on each side of the lock, in one round


@dataclass(frozen=True)
class Margin(Constraint):
    margin: float
    allows_scaling = True

    def stated(self) -> dict[str, object]:
        return {"margin": self.margin}

    def first_cuts(self, goal: Goal) -> Iterator[Constraint]:
        if not goal.shared:
            yield _OppositeBalance(goal)
        for psi in (0.0, np.pi):
            yield _MarginAt(goal, self.margin, psi)
        for psi in FIRST_PHASES:
            for side in _sides(goal):
                yield _MarginAt(goal, self.margin, side * psi)

    def cuts(self, goal: Goal, proposal: Proposal) -> Iterator[Constraint]:
        """At the phases where it is broken most."""
        gamma = TwoPhases(goal.coupling(proposal.weights, proposal.links)).gamma
        shares = proposal.shares
        offset = shares.mismatch * goal.offset / goal.stability

        def excess(psi: Array) -> Array:
            spare = SAFETY * shares.stability * (_safety(psi) - 0.5)
            return (gamma(goal.phase + psi) + offset) / np.sin(psi) + shares.margin * self.margin + spare

        for side in _sides(goal):
            grid = side * FINE_PHASES
            values = excess(grid)
            padded = np.pad(values, 1, constant_values=-np.inf)
            peaks = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))
            for k in peaks[np.argsort(-values[peaks])[:CUTS]]:
                close = np.linspace(grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)], 33)
                close_values = excess(close)
                if close_values.max() > FEASIBLE:
                    yield _MarginAt(goal, self.margin, float(close[np.argmax(close_values)]))


def _sides(goal: Goal) -> tuple[int, ...]:
    """With a shared matrix Gamma_a is odd, so one side will do."""
    return (1,) if goal.shared else (1, -1)


def _safety(psi: Array | float) -> Array:
    """None at the lock, where a margin of 1 is met only just."""
    return np.minimum(1.0, 16 * np.square(psi))


@dataclass(frozen=True)
class _MarginAt(Constraint):
    goal: Goal
    margin: float
    psi: float

    @functools.cached_property
    def _ratio(self) -> tuple[Array, float]:
        """(offset + Gamma_a) / sin(psi), as coefficients and a constant. At the two ends that is a slope."""
        goal = self.goal
        if self.psi == 0:
            return -goal.gains, 0.0
        if self.psi == np.pi:
            return -goal.gamma_row(goal.phase + np.pi, 1), 0.0
        sine = float(np.sin(self.psi))
        return goal.gamma_row(goal.phase + self.psi, 0) / sine, goal.offset / goal.stability / sine

    def write(self, model: Model) -> None:
        coefficients, constant = self._ratio
        shares = model.shares
        wanted = self.margin * shares.margin + float(SAFETY * _safety(self.psi)) * shares.stability
        model.demand(constant * shares.mismatch + wanted, effects=coefficients)


@dataclass(frozen=True)
class _OppositeBalance(Constraint):
    """A margin on both sides leaves the opposite phase as the one repeller."""

    goal: Goal

    @functools.cached_property
    def _row(self) -> Array:
        return self.goal.gamma_row(self.goal.phase + np.pi, 0)

    def write(self, model: Model) -> None:
        offset = self.goal.offset / self.goal.stability
        model.demand(offset * model.shares.mismatch, exactly=True, effects=self._row)
