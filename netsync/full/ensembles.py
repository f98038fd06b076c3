"""Setting a full system in motion from phases on its cycles, with or without delays: one start, or a crowd."""

import contextlib
from collections.abc import Sequence

import numpy as np

from ..common.checks import Array
from ..common.progress import tick
from ..engine.control import Breakdown, Control
from ..engine.cores import cores, side_by_side
from ..engine.ensemble import Followed, follow
from ..engine.stepping import Stepper
from .inputs import Driven, DrivenMotion
from .system import FullSystem


def started(system: FullSystem, phases: Array, control: Control) -> Stepper | DrivenMotion:
    if system.is_delayed:
        return Driven.of(system).start(phases, control)
    return Stepper(system.field, control).start(system.on_cycles(phases[None])[0])


class InstantCrowd:
    """Starts that are followed together. Without delays, each is no more than its present state."""

    def __init__(self, system: FullSystem, starts: Array, control: Control) -> None:
        self.field, self.control, self.members = system.field, control, system.on_cycles(starts)

    def follow(self, times: Array, most_steps: float) -> Followed:
        """At these times from now."""
        followed = follow(self.field, self.control, self.members, times, most_steps)
        self.members = followed.samples[:, -1]
        return followed

    def keep(self, chosen: Array) -> None:
        self.members = self.members[chosen]


class DrivenCrowd:
    """The same for starts that each carry a past, or a path of noise."""

    def __init__(self, members: Sequence[DrivenMotion]) -> None:
        self.members = list(members)

    def follow(self, times: Array, most_steps: float) -> Followed:
        def samples_of(motion: DrivenMotion) -> Array:
            samples = np.full((len(times), len(motion.real)), np.nan)
            with contextlib.suppress(Breakdown):
                for k, t in enumerate(motion.t + times):
                    samples[k] = motion.reach(t, most_steps)
            return samples

        before = self._steps()
        with side_by_side(min(cores(), len(self.members))) as each:
            samples = np.array(list(each(samples_of, self.members)))
        tick(steps := self._steps() - before)
        return Followed(samples, np.array([motion.state for motion in self.members]), steps)

    def _steps(self) -> int:
        return sum(motion.stepper.steps for motion in self.members)

    def keep(self, chosen: Array) -> None:
        self.members = [motion for motion, kept in zip(self.members, chosen, strict=True) if kept]


def crowd_of(system: FullSystem, starts: Array, control: Control) -> InstantCrowd | DrivenCrowd:
    if not system.is_delayed:
        return InstantCrowd(system, starts, control)
    driven = Driven.of(system)
    return DrivenCrowd([driven.start(phases, control) for phases in starts])
