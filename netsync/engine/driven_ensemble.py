"""Many starts of a system with delays or noise, in vector lanes. Each keeps its own steps, its past and its noise."""

from collections.abc import Sequence

import numpy as np

from ..common.checks import Array, require_memory
from . import layout
from .driven import WITHIN_DELAY, DrivenStepper
from .ensemble import WORTH_LANES, Followed, advance_in_lanes
from .history import History
from .layout import LANES, PIECE, Crowd, Inputs
from .trajectory import Trajectory

SPARE_STEPS = 1000  # for which a past has room, beyond those that its taps can still reach
SPARE_BYTES = 500_000  # the most that this room may take, for each start


class DrivenEnsemble:
    """Made from steppers that have not moved yet, and differ only in their start and their noise."""

    def __init__(self, steppers: Sequence[DrivenStepper]) -> None:
        self.first = steppers[0]
        self.noises = [one.noise for one in steppers]
        self.states = np.array([one.state for one in steppers])
        self.clocks = np.zeros(len(steppers), layout.CLOCK)
        self.control = self.first.control
        self.inputs = Inputs()
        self.t = 0.0
        if self.first.history is not None:
            taps = self.first.history.taps.copy()
            stored, taps["source"] = np.unique(taps["source"], return_inverse=True)
            self.inputs = Inputs(taps, stored)
            self.control = self.control._replace(longest=min(self.control.longest, WITHIN_DELAY * taps["delay"].min()))
            pasts = [one.history.since(-np.inf, stored) for one in steppers if one.history]
            self._store([(knots, pieces.transpose(0, 2, 1).reshape(len(pieces), -1)) for knots, pieces in pasts])

    @staticmethod
    def suits(steppers: Sequence[DrivenStepper]) -> bool:
        first = steppers[0]
        return len(steppers) >= WORTH_LANES and not (first.control.stiff or first.field.guard_count or first.iterates)

    def follow(self, times: Array, most_steps: float) -> Followed:
        """At these times from now."""
        clocks = self.clocks
        clocks["sample"] = 0
        clocks["steps"] = 0
        samples = np.full((len(clocks), len(times), self.first.field.size), np.nan)
        crowd = Crowd(self.states, clocks, self.t + times, samples, np.zeros(LANES, np.int64), float(most_steps))
        clocks["waits"] = ~clocks["broken"]
        while (waiting := clocks["waits"] & (clocks["sample"] < len(times)) & (clocks["steps"] < most_steps)).any():
            self._provide_for(waiting)
            advance_in_lanes(self.first.field, self.control, crowd, self.inputs)
        clocks["broken"] |= clocks["sample"] < len(times)
        self.t += times[-1]
        return Followed(samples, self.states.copy(), int(clocks["steps"].sum()))

    def _provide_for(self, waiting: Array) -> None:
        """More room, and the noise that the earliest of these starts needs. Those that are beyond it go on waiting."""
        clocks = self.clocks
        if len(self.inputs.taps):
            self._store([self._past(start) for start in range(len(clocks))])
        ends = np.inf
        if self.first.noise is not None:
            tables = [noise.forcing(clocks["t"][waiting].min()) for noise in self.noises if noise]
            places, values, first, interval = tables[0]
            noise = np.array([table.values for table in tables])
            self.inputs = self.inputs._replace(noisy=places, noise=noise, first=first, interval=interval)
            ends = (first + len(values)) * interval
        clocks["waits"] = waiting & (clocks["t"] >= ends)

    def _past(self, start: int) -> tuple[Array, Array]:
        """Its knots and pieces, as far back as a tap can reach."""
        count = self.clocks["pieces"][start]
        knots = self.inputs.knots[start, : count + 1]
        first = max(0, int(np.searchsorted(knots, knots[-1] - self.inputs.taps["delay"].max())) - 1)
        return knots[first:], self.inputs.pieces[start, first:count]

    def _store(self, pasts: list[tuple[Array, Array]]) -> None:
        width = PIECE * len(self.inputs.stored)
        longest = max(len(pieces) for _, pieces in pasts)
        room = longest + max(longest, min(SPARE_STEPS, SPARE_BYTES // (8 * width)))
        require_memory(8.0 * len(pasts) * room * width, f"The pasts of {len(pasts):,} starts", "Ask for fewer.")
        all_knots = np.empty((len(pasts), room + 1))
        all_pieces = np.empty((len(pasts), room, width))
        for start, (knots, pieces) in enumerate(pasts):
            all_knots[start, : len(knots)] = knots
            all_pieces[start, : len(pieces)] = pieces
            self.clocks["pieces"][start] = len(pieces)
        self.inputs = self.inputs._replace(knots=all_knots, pieces=all_pieces)

    def keep(self, chosen: Array) -> None:
        self.noises = [noise for noise, kept in zip(self.noises, chosen, strict=True) if kept]
        self.states = self.states[chosen]
        self.clocks = self.clocks[chosen]
        if len(self.inputs.taps):
            self.inputs = self.inputs._replace(knots=self.inputs.knots[chosen], pieces=self.inputs.pieces[chosen])

    def alone(self, start: int) -> DrivenStepper:
        """A stepper that goes on from where this start is. Of its past, only what the taps read is known."""
        first = self.first
        history = None
        if first.history is not None:
            knots, stored = self._past(start)
            pieces = np.zeros((len(stored), PIECE, first.field.size))
            pieces[:, :, self.inputs.stored] = stored.reshape(len(stored), -1, PIECE).transpose(0, 2, 1)
            history = History(Trajectory.of(knots, pieces), first.history.taps)
            history.knots = knots.copy()  # in the stepper's own time
        stepper = DrivenStepper(
            first.field, first.control, self.states[start], first.ordinary, history, self.noises[start]
        )
        stepper.t = float(self.clocks["t"][start])
        return stepper
