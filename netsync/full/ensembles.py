"""Many starts of a full system that are followed together, a stretch at a time."""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..common.checks import Array
from ..common.progress import tick
from ..dynamics.inputs import InputMotion
from ..engine.control import Breakdown, Control
from ..engine.cores import cores, side_by_side
from ..engine.driven_ensemble import DrivenEnsemble
from ..engine.ensemble import Followed, follow
from ..engine.field import Field

Look: TypeAlias = Callable[[InputMotion], Array]


class StateEnsemble:
    """With no delay and no noise, each member is no more than its present state."""

    def __init__(self, field: Field, control: Control, states: Array) -> None:
        self.field = field
        self.control = control
        self.members = states
        self.seen: list[list[Array]] = []  # a state has no past to look at

    def follow(self, times: Array, most_steps: float) -> Followed:
        """At these times from now."""
        followed = follow(self.field, self.control, self.members, times, most_steps)
        self.members = followed.samples[:, -1]
        return followed

    def keep(self, chosen: Array) -> None:
        self.members = self.members[chosen]


class Seat(NamedTuple):
    """A member of a `LaneEnsemble`, until that next changes."""

    ensemble: "LaneEnsemble"
    start: int

    def copy(self) -> InputMotion:
        return InputMotion(self.ensemble.lanes.alone(self.start), self.ensemble.real)


class LaneEnsemble:
    """The same for members that each carry a past, or a path of noise, and can share vector lanes."""

    def __init__(self, members: Sequence[InputMotion]) -> None:
        self.lanes = DrivenEnsemble([member.stepper for member in members])
        self.real = members[0].real
        self.seen: list[list[Array]] = []

    @property
    def members(self) -> list[Seat]:
        return [Seat(self, start) for start in range(len(self.lanes.states))]

    def follow(self, times: Array, most_steps: float) -> Followed:
        samples, last, steps = self.lanes.follow(times, most_steps)
        return Followed(samples[:, :, self.real], last[:, self.real], steps)

    def keep(self, chosen: Array) -> None:
        self.lanes.keep(chosen)


class MotionEnsemble:
    """The same one by one: for implicit steps, switches, very short delays, or phases that depend on the past."""

    def __init__(self, members: Sequence[InputMotion], look: Look | None = None) -> None:
        self.members = list(members)
        self.look = look
        self.seen: list[list[Array]] = [[] for _ in members]  # what `look` gave at each one's latest samples

    def follow(self, times: Array, most_steps: float) -> Followed:
        def samples_of(member: int) -> Array:
            motion = self.members[member]
            self.seen[member] = []
            samples = np.full((len(times), len(motion.real)), np.nan)
            with contextlib.suppress(Breakdown):
                for k, t in enumerate(motion.t + times):
                    samples[k] = motion.reach(t, most_steps)
                    if self.look:
                        self.seen[member].append(self.look(motion))
            return samples

        before = self._steps()
        with side_by_side(min(cores(), len(self.members))) as each:
            samples = np.array(list(each(samples_of, range(len(self.members)))))
        steps = self._steps() - before
        tick(steps)
        return Followed(samples, np.array([motion.state for motion in self.members]), steps)

    def _steps(self) -> int:
        return sum(motion.stepper.steps for motion in self.members)

    def keep(self, chosen: Array) -> None:
        self.seen = [seen for seen, kept in zip(self.seen, chosen, strict=True) if kept]
        self.members = [motion for motion, kept in zip(self.members, chosen, strict=True) if kept]


Ensemble: TypeAlias = StateEnsemble | LaneEnsemble | MotionEnsemble
