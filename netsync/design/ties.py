"""Links that a design left out, and that are worth exactly as much as one that it chose.

In a symmetric network a design's choice among such links is arbitrary, and says nothing about the elements.
"""

from dataclasses import dataclass

import numpy as np

from ..common.checks import Array
from ..phase.coupled import Coupling
from .goal import Goal
from .greedy import tie_of

PROBES = (0.7, 1.9, -1.3, -2.6)  # phase differences from the lock, at which two links' whole effects are compared
MOST_TIES = 100_000  # that are listed


@dataclass(frozen=True, eq=False)
class Alternatives:
    """What a design chose among, and what it valued a link for."""

    goals: tuple[Goal, ...]
    nonnegative: bool = False
    whole_curve: bool = False  # whether a link's effect counted at every phase difference, and not at the lock alone

    def ties(self, coupling: Coupling) -> Coupling:
        """Each tie, with the weight at which it would stand in for the chosen link."""
        goal = self.goals[0]
        chosen, weights = goal.links_of(coupling)
        if len(chosen) == goal.count:
            return goal.coupling(np.zeros(0), np.zeros(0, int))
        links, twins, signs = self._with_an_equal_gain(chosen)
        same = np.ones(len(links), bool)
        if len(links):
            same &= goal.block_of(links) == goal.block_of(chosen[twins])
            for effects in self._other_effects():
                gap = abs(effects[links] - signs * effects[chosen[twins]])
                same &= gap <= tie_of(goal) * np.max(abs(effects))
        stand_ins = signs * weights[twins]
        if self.nonnegative:
            same &= stand_ins > 0
        links, first = np.unique(links[same], return_index=True)
        return goal.coupling(stand_ins[same][first], links)

    def _with_an_equal_gain(self, chosen: Array) -> tuple[Array, Array, Array]:
        """Pairs of a link that was left out and a place among the chosen, and the sign that makes their gains equal."""
        goal = self.goals[0]
        own = np.zeros(len(chosen))
        for start, gains in goal.gain_pieces():  # a piece at a time, since the whole may not fit in memory
            inside = (start <= chosen) & (chosen < start + len(gains))
            own[inside] = gains[chosen[inside] - start]
        order = np.argsort(abs(own), kind="stable")
        sizes = abs(own[order])
        tie = tie_of(goal) * sizes[-1]

        found: list[tuple[int, int, float]] = []
        for start, gains in goal.gain_pieces():
            low = np.searchsorted(sizes, abs(gains) - tie)
            high = np.searchsorted(sizes, abs(gains) + tie, side="right")
            equal = np.flatnonzero((high > low) & (gains != 0))
            for k in equal[~np.isin(start + equal, chosen)][: MOST_TIES - len(found)].tolist():
                twins = order[low[k] : high[k]]
                if goal.shared and not self.whole_curve and len(self.goals) == 1:  # any one of them will do
                    twins = twins[:1]
                found += [(start + k, twin, np.sign(gains[k] * own[twin])) for twin in twins.tolist()]
            if len(found) >= MOST_TIES:
                break
        links, twins, signs = np.reshape(found, (-1, 3)).T
        return links.astype(int), twins.astype(int), signs

    def _other_effects(self) -> list[Array]:
        effects = [goal.gains for goal in self.goals[1:]]
        for goal in self.goals:
            if not goal.shared:
                effects.append(goal.shifts)
            if self.whole_curve and goal.coupled.size == 2:
                effects += [goal.gamma_row(goal.phase + psi, 0) for psi in PROBES]
        return effects


@dataclass(frozen=True, eq=False)
class SavedTies:
    """Those of a design that was read from a file, in which its links had this L1 norm."""

    saved: Coupling
    l1: float

    def ties(self, coupling: Coupling) -> Coupling:
        return self.saved.divided_by(self.l1 / coupling.l1)
