"""From a past to an attracting orbit: relax, watch for a return of the whole past, then close it."""

import numpy as np

from ...common.checks import Array
from ...engine.control import Breakdown
from ...engine.field import Field
from ...engine.trajectory import Trajectory, rising_zeros
from ...errors import InputError, NoCycleError
from ...model.network import Network
from .. import diagnosis
from ..equilibria import equilibrium_near
from ..inputs import InputField
from ..scaling import Scaling
from ..search import ASYMMETRY, BUDGET, COLLAPSED, DIVERGED, KICKS, LAST_REACH, LEAST_STEPS, PATIENCE, TREND
from ..totals import HOLDS, find_totals
from ..windows import ALL_BUT_CLOSED, RETURNED, kicked
from .motion import DelayedMotion, SteadyField
from .orbit import DelayedOrbit, Guess, closed
from .pasts import looking_back

RELAXING = 1e-7  # integration tolerance before the orbit is near
FIRST_WINDOW = 32  # usual steps, or three times the longest delay; each later window is half as long again
LONGEST_WINDOW = 20_000  # steps, from which it grows no more
MOST_CROSSINGS = 60  # of the starting plane, that are looked at in one window
REACH = 0.1  # how far Newton may move: further, and it could leave the basin that `initial` chose
AT_REST = 1e-5  # from an equilibrium for a whole window, as a share of how far each variable has ranged
KICK = 1e-2  # off a rest, as a share of each variable's size
CLOSES = 1e-5  # a return this near, from which Newton's method gets nowhere, may be of a neutral orbit
MOST_LOOPS = 8  # of a shorter orbit, that one which has been closed is tested for


def returns(field: Field, path: Trajectory, unit: Array, span: float) -> list[tuple[float, float]]:
    """(distance, time since) for each return to where the path was at time `span`, with its past of that length.

    The present alone would not do: a single variable passes each of its values twice in a turn.
    """
    back = looking_back(span, path.duration)
    start = path(span - back)
    normals = path.rates(span - back) / unit**2

    def offsets(times: Array) -> Array:
        return field.difference(path((times[:, None] - back).ravel()).reshape(len(times), *start.shape), start)

    def height(times: Array) -> Array:
        return np.einsum("tjn,jn->t", offsets(times), normals)

    grid = path.grid(2)
    found: list[float] = []
    grid = grid[grid > span][1:]
    block = max(2, 500_000 // start.size // 16)
    for first in range(0, len(grid) - 1, block):
        part = grid[first : first + block + 1]
        heights = height(part)
        rising = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))[: MOST_CROSSINGS - len(found)]
        found += [t for k in rising for t in rising_zeros(height, part[k : k + 2], heights[k : k + 2])]
        if len(found) >= MOST_CROSSINGS:
            break
    return [(float(np.max(abs(offsets(np.array([t]))) / unit)), t - span) for t in found]


def search(network: Network, past: Trajectory, effort: float) -> DelayedOrbit:
    """The attracting orbit that this past leads to; NoCycleError if there is none within the budget."""
    if network.resets:
        raise InputError(
            "This network has both resets and delays, and find_cycle takes only one of the two. "
            "`VectorField(network).run` still integrates it."
        )
    motion = _Search(network, past, effort)
    try:
        while True:
            path = motion.relax()
            if not motion.kick_if_at_rest() and (orbit := motion.try_to_close(path)):
                return orbit
            if motion.is_exhausted:
                raise motion.last_word()
    except Breakdown as failure:
        raise diagnosis.breakdown(motion.field, motion.start, failure.state[motion.inputs.real], failure.t) from None


class _Search:
    """Where it has got to, and what it has seen on the way."""

    def __init__(self, network: Network, past: Trajectory, effort: float) -> None:
        self.start = past.at(past.duration)
        self.effort = effort
        self.inputs = InputField.of_network(network)
        self.field = _with_totals(SteadyField(network), self.inputs, self.start)
        self.motion = DelayedMotion(self.field, self.inputs, past, RELAXING)
        self._kick(abs(self.start), ASYMMETRY, seed=0)
        self.window = max(3 * network.longest_delay, FIRST_WINDOW * min(self.motion.usual_step, network.longest_delay))
        self.low = self.start
        self.high = self.start
        self.kicks = 0
        self.spent = 0.0  # budgets
        self.tried = np.inf  # the gap of the last return that led to no attracting orbit
        self.ranges: list[Array] = []  # of each window
        self.misses: list[float] = []  # each window's nearest return
        self.has_seen_unstable = False

    def relax(self) -> Trajectory:
        motion = self.motion
        before = motion.steps
        motion.reach(motion.t + self.window / 2, motion.t + self.window)
        path = motion.motion.trajectory(self.window, most_steps=1000 * (motion.steps - before + LONGEST_WINDOW))
        self.spent += (motion.steps - before) * motion.step_cost / max(BUDGET, LEAST_STEPS * motion.step_cost)
        if len(path.pieces) < LONGEST_WINDOW:
            self.window *= 1.5

        states = path(path.grid(2))
        low, high = states.min(axis=0), states.max(axis=0)
        if not np.max(abs(states)) < DIVERGED * max(1.0, np.max(abs(self.start))):
            raise Breakdown(motion.t, motion.motion.stepper.state)
        self.low = np.minimum(self.low, low)
        self.high = np.maximum(self.high, high)
        span = high - low
        span[self.field.angles] = np.minimum(span[self.field.angles], self.field.turns)  # turning is not growing
        self.ranges.append(span)
        # One that dies away, like a current between synchronised elements, is measured against what it has been.
        scaling = Scaling.of(self.field, low, high, 1e-4 * (self.high - self.low), motion.scaling.stiff)
        motion.review(scaling, path.duration / len(path.pieces))
        return path

    def kick_if_at_rest(self) -> bool:
        """A rest counts as stable once the motion has come back to it from kicks."""
        size = np.maximum(abs(self.low), abs(self.high))
        scale = np.maximum(self.high - self.low, KICK * np.where(size > 0, size, self.motion.scaling.unit))
        if np.any(self.ranges[-1] > AT_REST * scale):
            return False
        if (rest := equilibrium_near(self.field, self.motion.state, scale, AT_REST)) is None:
            return False
        if self.kicks == KICKS:
            where = diagnosis.first_values(self.field, np.where(abs(rest.state) > AT_REST * scale, rest.state, 0.0))
            raise NoCycleError(
                f"The system comes to rest at a fixed point ({where}). Change a delay, a parameter or the weights so "
                "that it oscillates, or give another `initial` in case a cycle coexists with the rest.",
                "rest",
            )
        self.kicks += 1
        self._kick(np.maximum(size, scale), KICK, self.kicks)
        self.low = np.minimum(self.low, self.motion.state)
        self.high = np.maximum(self.high, self.motion.state)
        return True

    def _kick(self, unit: Array, share: float, seed: int) -> None:
        state = self.motion.state
        self.motion.motion.kick(kicked(self.field, state, unit, share, seed) - state)

    def try_to_close(self, path: Trajectory) -> DelayedOrbit | None:
        scaling = self.motion.scaling
        found = returns(self.field, path, scaling.unit, self.inputs.longest_delay)
        nearest = min((gap for gap, _ in found), default=np.inf)
        self.misses.append(nearest)
        is_last = self.is_exhausted
        if nearest > RETURNED or (nearest > 0.3 * self.tried and not is_last):
            return None
        if parts := diagnosis.independent_parts(self.field, self.ranges[-1], scaling):
            raise parts
        # The earliest that is about as near as the nearest; a later one may be a doubled period.
        period = next(time for gap, time in found if gap < 2 * nearest + ALL_BUT_CLOSED)
        guess = Guess.of(self.field, self.inputs, scaling, path, period)
        orbit = closed(guess, LAST_REACH if is_last else REACH)
        self.tried = nearest
        if orbit is None and nearest < CLOSES and abs(abs(guess.orbit(nearest).multiplier) - 1) < 10 * CLOSES:
            raise diagnosis.neutral(guess.orbit(nearest))
        if orbit is None or np.max(np.ptp(orbit.path.states(), axis=0) / scaling.unit) < COLLAPSED:
            return None
        orbit = _shortest(orbit)
        if orbit.attracts:
            return orbit
        if not orbit.repels:
            raise diagnosis.neutral(orbit)
        self.has_seen_unstable = True
        if nearest < ALL_BUT_CLOSED:  # it would take long to leave
            self._kick(scaling.unit, KICK, len(self.misses))
            self.tried = np.inf
        return None

    @property
    def is_exhausted(self) -> bool:
        settling = len(self.misses) > 3 and self.misses[-1] < 0.5 * min(1.0, *self.misses[-4:-1])
        return self.spent >= self.effort * (PATIENCE if settling else 1)

    def last_word(self) -> NoCycleError:
        """Why the budget ended with no cycle, as far as that can be established."""
        t = self.motion.t
        ranges = np.array(self.ranges[-TREND:])
        if len(ranges) < TREND:
            return diagnosis.undecided(f"the work allowed covers only a few delays, to t = {t:.3g}")
        if parts := diagnosis.independent_parts(self.field, ranges[-1], self.motion.scaling):
            return parts
        # Its latest range is a small part of all that it has covered, and it is still at the far end of that.
        scaling = self.motion.scaling
        covered = self.high - self.low
        at_an_end = (scaling.high >= self.high) | (scaling.low <= self.low)
        drifts = at_an_end & (ranges[-1] < 0.5 * covered) & (ranges[-1] > 1e-3 * covered)
        grows = np.all(ranges[1:] > 1.02 * ranges[:-1], axis=0)
        drifts[self.field.angles] = False
        if grows.any():
            return diagnosis.growing(self.field, int(np.argmax(grows)), t, diagnosis.STILL_GROWING)
        if drifts.any():
            return diagnosis.drifting(self.field, int(np.argmax(drifts)), t)
        sizes = np.max(ranges / scaling.unit, axis=1)
        if np.all(sizes[1:] < 0.999 * sizes[:-1]):
            return diagnosis.undecided(
                f"the motion is still shrinking at t = {t:.3g}, and may end at rest or on a smaller cycle"
            )
        if self.misses[-1] < CLOSES and not self.has_seen_unstable:
            return diagnosis.undecided("the motion repeats, but Newton's method does not close its orbit")
        detail = " It passes near unstable orbits, which are not an answer." if self.has_seen_unstable else ""
        return NoCycleError(
            f"The motion does not repeat by t = {t:.3g}: it may be chaotic or quasi-periodic.{detail} "
            "Change the delays, the parameters or the scale of the weights, try another `initial`, or raise `effort` "
            "if it only settles slowly.",
            "aperiodic",
        )


def _with_totals(steady: Field, inputs: InputField, start: Array) -> Field:
    """Those totals of a constant past that any other past leaves alone too."""
    totals = find_totals(steady, start[None])
    if not totals.shape[0]:
        return steady
    around = inputs.copied(np.where(start == 0, 0.1, start))
    rates = inputs.field(around * np.random.default_rng(0).lognormal(0, 1, (32, len(around))))[:, inputs.real]
    rates = rates[np.isfinite(rates).all(axis=1)].T
    hold = abs(totals @ rates).sum(axis=1) <= HOLDS * (abs(totals) @ abs(rates)).sum(axis=1)
    return SteadyField(steady.network, totals[np.flatnonzero(hold)])


def _shortest(orbit: DelayedOrbit) -> DelayedOrbit:
    """The same orbit with its least period, if it went round more than once."""
    times = orbit.path.knots[:-1]
    for loops in range(MOST_LOOPS, 1, -1):
        period = orbit.period / loops
        gaps = orbit.field.difference(orbit.path((times + period) % orbit.period), orbit.path.states())
        if np.max(abs(gaps) / orbit.scaling.unit) < CLOSES:
            single = closed(Guess.of(orbit.field, orbit.inputs, orbit.scaling, orbit.path, period), ALL_BUT_CLOSED)
            return single or orbit
    return orbit
