"""What a design must meet: a goal in one case or several, and a list of constraints.

A constraint is a small value that writes its own rows into a `Model`. One that stands for very many rows, as a margin
at every phase does, writes none itself: it hands out cuts, which are constraints too, wherever a solution breaks it.
"""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeVar

from ...common.checks import Array
from ..goal import Goal
from .model import Model, Shares


class Proposal(NamedTuple):
    """A solution of the rows so far, for the constraints to look at."""

    links: Array
    weights: Array  # of those links, divided by the stability
    shares: Shares
    round: int  # how many proposals were cut off before it


class Constraint:
    """Subclass it as a frozen dataclass, so that a cut that is found twice is written once."""

    # Whether a solution still meets it when its weights and any cap are multiplied up. Other limits on size say no.
    allows_scaling: ClassVar[bool] = False

    def stated(self) -> dict[str, object]:
        """The options by which the user asked for it. A refusal names them."""
        return {}

    def write(self, model: Model) -> None:
        """Add its rows or bounds."""

    def first_cuts(self, goal: Goal) -> Iterable["Constraint"]:
        return ()

    def cuts(self, goal: Goal, proposal: Proposal) -> Iterable["Constraint"]:
        """Those that the proposal breaks, in this case."""
        return ()


C = TypeVar("C", bound=Constraint)


@dataclass(frozen=True, eq=False)
class Problem:
    goals: tuple[Goal, ...]  # the networks' own case first
    constraints: tuple[Constraint, ...]

    def find(self, kind: type[C]) -> C | None:
        return next((one for one in self.constraints if isinstance(one, kind)), None)

    def replacing(self, old: Constraint, new: Constraint | None) -> "Problem":
        kept = (new if one is old else one for one in self.constraints)
        return Problem(self.goals, tuple(one for one in kept if one is not None))

    def has_only(self, *kinds: type[Constraint]) -> bool:
        """Whether it has one case, and no other kinds of constraint: what a quick solver asks before it begins."""
        return len(self.goals) == 1 and all(isinstance(one, kinds) for one in self.constraints)

    @property
    def allows_scaling(self) -> bool:
        """Whether a design that is too weak could just be multiplied up, if the cap were."""
        detuned = any(goal.coupled.is_detuned for goal in self.goals)
        return not detuned and all(one.allows_scaling for one in self.constraints)

    @functools.cached_property
    def stated(self) -> dict[str, object]:
        return {name: value for one in self.constraints for name, value in one.stated().items()}
