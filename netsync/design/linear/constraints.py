"""The constraints that take a few lines each. `stability.py` and `margin.py` hold the two that work by cuts."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...common.checks import flag, positive, whole
from ...phase.coupled import Coupling
from ...phase.matrices import link_count
from .model import Model
from .problem import Constraint
from .stability import pull_of


@dataclass(frozen=True)
class Cap(Constraint):
    """The most that the size of any weight may be."""

    most: float
    allows_scaling = True

    def stated(self) -> dict[str, object]:
        return {"cap": self.most}

    def write(self, model: Model) -> None:
        model.limit(model.up + model.down, self.most / model.unit)


@dataclass(frozen=True)
class Nonnegative(Constraint):
    allows_scaling = True

    def stated(self) -> dict[str, object]:
        return {"nonnegative": True}

    def write(self, model: Model) -> None:
        model.allows_negative = False
        model.limit(model.down, 0.0)


@dataclass(frozen=True)
class MaxLinks(Constraint):
    """The most links between any two networks, in both directions together."""

    most: int
    allows_scaling = True

    def stated(self) -> dict[str, object]:
        return {"max_links": self.most}

    def is_met_by(self, coupling: Coupling) -> bool:
        counts: Counter[frozenset[int]] = Counter()
        for ends, matrix in coupling.matrices.items():
            counts[frozenset(ends)] += link_count(matrix)
        return max(counts.values()) <= self.most

    def write(self, model: Model) -> None:
        if model.bound is None:  # the programme first looks for a solution that happens to meet it
            return
        model.switches = [model.variable(low=0, high=1, whole=True) for _ in model.links]
        for up, down, switch in zip(model.up, model.down, model.switches, strict=True):
            model.require(up + down <= model.bound * switch)
        edges = model.goals[0].edge_of(model.links)
        for edge in np.unique(edges):
            model.require(model.sum(model.switches[k] for k in np.flatnonzero(edges == edge)) <= self.most)


@dataclass(frozen=True)
class OneFrequency(Constraint):
    """At the chosen phases, the links bring every network to the frequency of the first."""

    allows_scaling = True

    def write(self, model: Model) -> None:
        for goal in model.goals:
            if goal.shared:  # symmetry sees to it
                continue
            frequencies = [offset * model.shares.mismatch for offset in (goal.offsets / goal.stability).tolist()]
            for block in goal.blocks:
                receiver = block.ends[0]
                frequencies[receiver] = model.total(goal.shifts, block) + frequencies[receiver]
            for frequency in frequencies[1:]:
                model.demand(frequencies[0] - frequency, exactly=True)


@dataclass(frozen=True)
class EqualPulls(Constraint):
    """In the networks' own case, each joined pair pulls equally both ways."""

    allows_scaling = True

    def write(self, model: Model) -> None:
        goal = model.goals[0]
        pulls = {block.ends: pull_of(model, goal, block) for block in goal.blocks}
        for (a, b), pull in pulls.items():
            if a < b:
                model.demand(pull - pulls[b, a], exactly=True)


def limits_on_weights(cap: float | None, nonnegative: bool, max_links: int | None = None) -> list[Constraint]:
    """From the options that pairs and assemblies have in common, which are checked here."""
    limits: list[Constraint] = []
    if cap is not None and cap != np.inf:  # an infinite cap is none
        limits.append(Cap(positive(cap, "cap")))
    if flag(nonnegative, "nonnegative"):
        limits.append(Nonnegative())
    if max_links is not None:
        limits.append(MaxLinks(whole(max_links, "max_links", 1)))
    return limits
