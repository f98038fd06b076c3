"""From a starting state to an attracting orbit: relax, watch for a return of the whole state, then shoot."""

from dataclasses import replace

import numpy as np

from ..common.checks import Array
from ..engine.control import FOREVER, Breakdown
from ..engine.field import Field
from ..engine.stepping import Stepper
from ..engine.work import Meter, metered
from ..errors import NoCycleError
from . import diagnosis
from .equilibria import Equilibrium, equilibrium_near
from .krylov import random_vectors
from .orbit import ACCEPTABLE, Orbit, most_steps, shoot, shortest
from .populations import Populations
from .scaling import RESOLUTION, Scaling
from .stiffness import implicit_is_cheaper, step_cost
from .totals import keeping_totals
from .windows import ALL_BUT_CLOSED, RELAXING, Return, Window, kicked, response_of_tiny, watch

BUDGET = 3e9  # nanoseconds, by the programs' rough costs, so that the outcome does not depend on the clock
LEAST_STEPS = 12_000  # in the budget, however large the network
PATIENCE = 4  # budgets, for a motion whose returns are still coming nearer
FIRST_WINDOW = 64  # steps; each later window is half as long again
MANY_STEPS = 500  # with no return in them, the model may be stiff
ASYMMETRY = 1e-8  # identical elements that start identically would stay so, even where that state is unstable
REACH = 0.05  # how far Newton may move: further, and it could leave the basin that `initial` chose
LAST_REACH = 5.0  # the same, in one last attempt before giving up
DIVERGED = 1e50  # times the starting size
STALLED = 1e-7  # of the time so far: a long window that covers less is creeping along the edge of a domain
KICKS = 2  # off a rest, which may be unstable and hold only because nothing disturbs it
ARRIVED = 1e-6  # from an equilibrium, as a share of each variable's scale
SLOW = 1e-4  # of its scale, in a step: while any variable moves faster, no equilibrium is sought
RETRIES = 3  # of a window
TOO_DEEP = 1e-25  # of its range: after a dip this deep, a return cannot be told from a pause
TREND = 5  # windows over which a range must keep growing, or shrinking
FURTHER = np.append(0, np.geomspace(1, 1e12, 13))  # times a drift so far
ON_ORBIT = 1e-4  # a motion this near an unstable orbit would take long to leave it
UNDAMPED = 0.999  # of a range two windows earlier
COLLAPSED = 0.05  # of the range that was seen; an equilibrium closes too, and Newton may slide into one


def search(field: Field, start: Array, effort: float) -> Orbit:
    """The attracting orbit that `start` leads to; NoCycleError if there is none within the budget."""
    with metered() as meter:
        motion = _Motion(field, start, effort, meter)
        while True:
            window = motion.relax()
            if rest := motion.has_stopped(window):
                motion.kick_or_give_up(rest)
                continue
            motion.measure(window)
            if orbit := motion.try_to_close(window):
                return orbit
            motion.go_on_or_give_up()


class _Motion:
    """Where the search has got to, and what it has seen on the way."""

    def __init__(self, field: Field, start: Array, effort: float, meter: Meter) -> None:
        self.field, self.start, self.effort = field, start, effort
        self.state = start + keeping_totals(field, start, ASYMMETRY * start * random_vectors(1, field.size)[0])
        self.low, self.high, self.peak = self.state, self.state, abs(self.state)  # of all the motion so far
        self.scaling = self._scaling_at_rest(stiff=False)
        self.populations = Populations(field, start)
        self.steps, self.elapsed, self.kicks = FIRST_WINDOW, 0.0, 0
        self.meter = meter
        self.spent = 0.0  # budgets
        self.ranges: list[Array] = []  # of each window
        self.durations: list[float] = []
        self.misses: list[float] = []  # each window's nearest return
        self.intervals: list[float] = []  # between resets, in each window
        self.unstable: list[float] = []  # the periods of orbits that were found, and repel

    def relax(self) -> Window:
        field, populations = self.field, self.populations
        try:
            window = self._watched()
        except Breakdown as failure:
            populations.follow(failure.state[None])
            # At rest an implicit method's steps grow until they mean nothing.
            if self._equilibrium(failure.state, ARRIVED) is None:
                raise diagnosis.breakdown(field, self.start, failure.state, self.elapsed + failure.t) from None
            window = Window(failure.state, FOREVER, self.steps, failure.state, failure.state, [])
        stalled = window.steps > 2 * MANY_STEPS and window.duration < STALLED * self.elapsed
        if stalled or np.max(window.size) > DIVERGED * max(1.0, np.max(abs(self.start))):
            raise diagnosis.breakdown(field, self.start, window.state, self.elapsed + window.duration)
        self._require_an_end_of_resets(window)
        self.state, self.peak = window.state, np.maximum(self.peak, window.size)
        self.low, self.high = np.minimum(self.low, window.low), np.maximum(self.high, window.high)
        self.elapsed += window.duration if window.duration < FOREVER else 0.0
        budget = max(BUDGET, LEAST_STEPS * step_cost(field, stiff=False))
        self.spent += self.meter.read_and_reset() * step_cost(field, self.scaling.stiff) / budget
        return window

    def _require_an_end_of_resets(self, window: Window) -> None:
        self.intervals.append(window.duration / window.resets if window.resets else np.inf)
        last = np.array(self.intervals[-3:])
        are_hastening = len(last) == 3 and np.isfinite(last).all() and np.all(last[1:] < last[:-1] / 10)
        if are_hastening and window.duration < diagnosis.MOMENT * self.elapsed:
            raise diagnosis.endless_resets(self.elapsed + window.duration)

    def _watched(self) -> Window:
        """A breakdown may only mean that a tiny variable was held too tightly. It then goes on with more room."""
        for _ in range(RETRIES):
            try:
                return watch(self.field, self.state, self.steps, self.scaling, self.populations)
            except Breakdown as failure:
                roomier = self.scaling.above_rounding(self.field, failure.state, self.elapsed + failure.t, RELAXING)
                if not np.any(roomier.finest > 10 * self.scaling.finest):
                    raise
                self.scaling = roomier
        return watch(self.field, self.state, self.steps, self.scaling, self.populations)

    def has_stopped(self, window: Window) -> Equilibrium | None:
        """The equilibrium that the motion has reached, if any. One that repels counts only if nothing moves at all."""
        motionless = np.all(window.span <= np.maximum(100 * window.size, self.peak) * RESOLUTION)
        moved = abs(self.field(self.state)) * (window.duration / window.steps) / self._scale(self.state)
        if not motionless and np.max(moved) > SLOW and not self.scaling.stiff:
            return None
        found = self._equilibrium(self.state, ARRIVED)
        return found if found and (motionless or not (found.growth or 0) > 0) else None

    def kick_or_give_up(self, rest: Equilibrium) -> None:
        """Where the eigenvalues do not show that the rest is stable, coming back from kicks does."""
        growth = rest.growth or 0.0
        has_crossed = rest.state * np.sign(self.start) < -ARRIVED * self.peak
        if np.any(has_crossed & self.field.proportional & (self.field(np.where(has_crossed, 0, rest.state)) >= 0)):
            raise diagnosis.undecided("an error of the integration took a variable across zero, which it cannot cross")
        if growth < 0 or (growth == 0 and self.kicks >= KICKS):
            raise diagnosis.rest(self.field, self.start, rest.state)
        if self.kicks > 2 * KICKS:
            raise diagnosis.undecided("the motion keeps coming back to an equilibrium that is unstable")
        self.scaling = self._scaling_at_rest(self.scaling.stiff)
        self.state = kicked(self.field, self.state, np.maximum(self.peak, self.scaling.unit), 1e-4, self.kicks)
        self.steps, self.kicks = FIRST_WINDOW, self.kicks + 1

    def measure(self, window: Window) -> None:
        """Take each variable's unit from this window, and choose the method for the next."""
        field, span = self.field, window.span
        floor = np.maximum(RESOLUTION * self.peak, response_of_tiny(field, window, self.scaling))
        self.scaling = Scaling.of(field, window.low, window.high, floor, self.scaling.stiff)
        span[field.angles] = np.minimum(span[field.angles], field.turns)  # turning is not growing
        self.ranges.append(span)
        self.durations.append(window.duration)
        self.misses.append(window.nearest)
        returns_soon = any(window.steps_in(one.time) < MANY_STEPS for one in window.candidates)
        laborious = not self.scaling.stiff and window.steps >= MANY_STEPS and not returns_soon
        if laborious and implicit_is_cheaper(field, self.state, self.scaling, window.duration / window.steps):
            self.scaling, self.steps = replace(self.scaling, stiff=True), 2 * FIRST_WINDOW

    def try_to_close(self, window: Window) -> Orbit | None:
        for candidate in window.candidates:
            try:
                if (orbit := self._polished(candidate, window.steps_in(candidate.time))) is None:
                    return None
                self._require_one_rhythm(np.ptp(orbit.path.states(), axis=0))
                if grazing := diagnosis.grazing(orbit):
                    raise grazing
                if orbit.attracts:
                    return orbit
            except Breakdown:  # of the path from here, or of its tangent equation
                return None
            if not orbit.repels:
                raise diagnosis.neutral(orbit)
            self.unstable.append(orbit.period)
            if candidate.distance < ON_ORBIT:
                self.state = kicked(self.field, self.state, self.scaling.unit, 1e-2, len(self.unstable))
        return None

    def go_on_or_give_up(self) -> None:
        if self.spent > 0.2 * self.effort and len(self.ranges) > 3:
            now, earlier = self.ranges[-1], self.ranges[-3]
            self._require_one_rhythm(np.where(now > UNDAMPED * earlier, now, 0.0))
        if self._exhausted():
            raise self._last_word()
        self.steps += self.steps // 2

    def _last_word(self) -> NoCycleError:
        """Why the budget ended with no cycle, as far as that can be established."""
        ranges = np.array(self.ranges[-TREND:])
        if len(ranges) == TREND:
            grows = np.all(ranges[1:] > 1.1 * ranges[:-1], axis=0) & (ranges[-1] > 0.2 * (self.high - self.low))
            if grows.any():
                inert = np.zeros(self.field.size, bool)
                for name in self.field.network.inert:
                    inert[self.field.network.layout.present(name)] = True
                place = int(np.argmax(grows * (1 + inert)))
                if self._may_level_off(place, is_inert=inert[place]):
                    return diagnosis.drifting(self.field, place, self.elapsed)
                return diagnosis.growing(self.field, place, self.elapsed, diagnosis.STILL_GROWING)
            sizes = np.max(ranges / self.scaling.unit, axis=1)
            if np.all(sizes[1:] < 0.98 * sizes[:-1]):
                return self._dying_away(np.log(sizes[-1] / sizes[-2]) / self.durations[-2])
        low, high = abs(self.scaling.low), abs(self.scaling.high)
        dips = self.field.proportional & (low < TOO_DEEP * high) & (high > 0.1 * self.peak)
        if dips.any():
            return diagnosis.too_deep(self.field, int(np.argmax(dips)))
        return diagnosis.unsettled(self.field, self.state, self.scaling, self.elapsed, self.unstable)

    def _may_level_off(self, place: int, is_inert: bool) -> bool:
        """For a component that drifts one way: whether it is slowing, or its own equation would turn it further on."""
        drift = self.state[place] - self.start[place]
        if abs(drift) < 0.8 * (self.high - self.low)[place]:
            return False
        further = np.tile(self.state, (len(FURTHER), 1))
        further[:, place] += FURTHER * drift
        with np.errstate(all="ignore"):
            rates = self.field(further)[:, place] * np.sign(drift)
        speeds = np.array(self.ranges[-TREND:])[:, place] / self.durations[-TREND:]
        is_slowing = speeds[-1] < 0.97 * speeds[0] and not is_inert
        return bool(is_slowing or np.any((rates <= 0) & (rates < rates[0])))

    def _dying_away(self, rate: float) -> NoCycleError:
        """It ends at rest if it decays as a stable equilibrium's linearisation does; otherwise perhaps on a cycle."""
        found = self._equilibrium(self.state, 1.0)
        if found and found.growth and rate < 0.7 * found.growth < 0:
            return diagnosis.rest(self.field, self.start, found.state)
        return diagnosis.undecided(
            f"the motion is still shrinking at t = {self.elapsed:.3g}, and may end at rest or on a smaller cycle"
        )

    def _scale(self, state: Array) -> Array:
        """How far each variable has ranged, but no less than a thousandth of its size."""
        scale = np.maximum(np.maximum(self.high, state) - np.minimum(self.low, state), 1e-3 * self.peak)
        scale[self.field.angles] = self.field.turns
        return np.where(scale > 0, scale, self.scaling.unit)

    def _equilibrium(self, state: Array, reach: float) -> Equilibrium | None:
        return equilibrium_near(self.field, state, self._scale(state), reach)

    def _exhausted(self) -> bool:
        settling = len(self.misses) > 3 and self.misses[-1] < 0.5 * min(1.0, *self.misses[-4:-1])
        return self.spent >= self.effort * (PATIENCE if settling else 1)

    def _require_one_rhythm(self, span: Array) -> None:
        if parts := diagnosis.independent_parts(self.field, span, self.scaling):
            raise parts

    def _scaling_at_rest(self, stiff: bool) -> Scaling:
        return Scaling.of(self.field, self.state, self.state, 1e-3 * self.peak, stiff)

    def _polished(self, candidate: Return, steps: int) -> Orbit | None:
        """The orbit near a return, by Newton's method, with its least period."""
        start, steps, scaling, gap = _one_loose_turn(self.field, self.state, candidate.time, steps, self.scaling)
        reach, near = LAST_REACH if self._exhausted() else REACH, min(gap, candidate.distance) < ALL_BUT_CLOSED
        orbit = shoot(self.field, start, candidate.time, steps, scaling, reach, near)
        if orbit is None or orbit.gap > ACCEPTABLE:
            return None
        collapsed = np.max(np.ptp(orbit.path.states(), axis=0) / scaling.unit) < COLLAPSED
        return None if collapsed else shortest(orbit)


def _one_loose_turn(
    field: Field, state: Array, period: float, steps: int, scaling: Scaling
) -> tuple[Array, int, Scaling, float]:
    """A point to shoot from, and the turn's steps, scaling and gap.

    The point is one of ordinary speed: in a fast jump, a tiny error in time is a large one in state. Nor is it
    where a population is all but extinct, which a Newton step could not resolve.
    """
    path = Stepper(field, scaling.control(RELAXING)).trajectory(state, [period], most=most_steps(steps))
    states, visited = path.states(), path(path.grid(2))
    floor = np.where(scaling.high - scaling.low < 0.5 * scaling.unit, scaling.unit, 1e-3 * scaling.unit)
    scaling = Scaling.of(field, visited.min(axis=0), visited.max(axis=0), floor, scaling.stiff)
    level = np.min(abs(states[:, field.proportional]) / scaling.unit[field.proportional], axis=1, initial=1.0)
    by_speed = np.argsort(np.linalg.norm(field(states) / scaling.unit, axis=1))
    time_spent = np.cumsum((np.diff(path.knots) * (level >= 0.1 * level.max()))[by_speed])
    step = by_speed[np.searchsorted(time_spent, time_spent[-1] / 2)]
    start = path.at(path.knots[step : step + 2].mean())  # a step may begin on a switch, but has none inside
    return start, len(states), scaling, float(np.max(abs(field.difference(path.at(period), state)) / scaling.unit))
