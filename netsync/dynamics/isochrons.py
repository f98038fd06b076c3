"""The asymptotic phase of states off the cycle, and the choice of phase zero."""

import functools

import numpy as np

from ..common.checks import Array
from ..engine.control import Breakdown
from ..engine.jumps import CLEARANCE
from ..engine.stepping import Stepper
from ..engine.trajectory import Trajectory, rising_zeros
from .orbit import Orbit
from .proximity import Proximity, by_variable, widest

CONSTANT = 1e-3  # of its unit: a variable that moves less on the orbit is constant there
FLAT = 1e-5  # a mean that moves less than this share of one element's range has no peak to speak of
APART = 0.05  # of a range: a distance that may be due only to the order of two resets
MOMENTS = (0.02, 0.05)  # of a period, after which such a state is looked at again


def origin(orbit: Orbit) -> float:
    """The time on the orbit at which the mean of the leading variable peaks.

    If that mean is flat, as in a travelling wave, the first element that moves takes its place. If the leading
    variable is constant everywhere, as a locked machine's speed is, the first variable that moves does. Among
    equal peaks, the one at which that element is highest wins. On an orbit with resets it is the moment
    after the first reset of a burst, in the first element that has one.
    """
    if resets := [jump for jump in orbit.jumps if jump.resets]:
        first_element = min(min(jump.resets) for jump in resets)
        ends = np.array([jump.end for jump in resets if first_element in jump.resets])
        pauses = np.diff(ends, prepend=ends[-1] - orbit.period)
        return float(ends[np.argmax(np.round(pauses / orbit.period, 6))] + CLEARANCE * orbit.period)
    network, path = orbit.field.network, orbit.path
    places = network.layout.index[network.lead]
    places = places[places >= 0]
    spans = np.ptp(path.states(), axis=0)
    moving = spans > FLAT * orbit.scaling.unit
    shares = spans / orbit.scaling.unit  # near 1 for all that move, so the largest would be a matter of rounding
    first = next(iter(places[moving[places]]), int(np.argmax(shares > shares.max() / 2)))
    one, mean = np.zeros(path.size), np.zeros(path.size)
    one[first], mean[places] = 1, 1 / len(places)
    grid, single, signal = path.grid(4), path.signal(one), path.signal(mean)
    if first in orbit.field.angles:
        radians = path.signal(one * 2 * np.pi / orbit.scaling.unit[first])
        if passes := rising_zeros(lambda t: np.sin(radians(t)), grid):
            return max(passes, key=lambda t: np.cos(radians(t)))
    if not moving[places].any() or np.ptp(signal(grid)) < FLAT * spans[first]:
        signal = single
    falling, heights = signal.derivative(), signal(grid)
    slopes = -falling(grid)
    slopes[-1] = slopes[0]
    slopes[heights < heights.max() - 0.2 * np.ptp(heights)] = np.nan  # lesser peaks need no refining
    peaks = np.array(rising_zeros(lambda t: -falling(t), grid, slopes) or [grid[np.argmax(heights)]])
    highest = peaks[signal(peaks) >= np.max(signal(peaks)) - FLAT * np.ptp(heights)]
    return float(highest[np.argmax(single(highest))])


def asymptotic_times(locate: "Locator", states: Array, near: float) -> tuple[Array, Array]:
    """For each state, the time on the orbit that it will keep pace with, and its distance from the orbit.

    A state is left to relax until it is within `near`; Q then corrects for the rest, leaving an error of
    order near^2. The time is NaN for a state that never comes back.
    """
    orbit = locate.orbit
    slack = 1 - abs(orbit.multiplier)
    stepper = Stepper(orbit.field, orbit.scaling.control(max(1e-11, near**1.9 * min(1.0, 3 * slack))))
    times, pending, states = np.full(len(states), np.nan), np.arange(len(states)), states.copy()
    # No hop is a whole period, so a state is not looked at twice in the same awkward place.
    elapsed, hop, distances = 0.0, 0.618 * orbit.period, None
    while len(pending) and elapsed < orbit.period * (100 + 40 / slack):
        found, gaps, nearest = locate(states[pending])
        distances = nearest if distances is None else distances
        times[pending[gaps < near]] = (found[gaps < near] - elapsed) % orbit.period
        pending = pending[gaps >= near]
        for k in pending:
            try:
                states[k] = stepper.flow(states[k], hop)
            except Breakdown:
                states[k] = np.nan
        pending = pending[np.max(abs(states[pending]), axis=1, initial=0.0) < 1e100]
        elapsed, hop = elapsed + hop, max(hop, 0.382 * elapsed)
    return times, np.zeros(0) if distances is None else distances


class Locator:
    """Reads states near the orbit without letting them relax, to first order in their distance."""

    def __init__(self, orbit: Orbit, adjoint: Trajectory) -> None:
        self.orbit, self.adjoint = orbit, adjoint
        self.proximity, self.widest = Proximity(orbit, orbit.scaling.unit), widest(orbit)
        # A variable that is constant on the orbit has no range to stray by, so it is left out of a distance.
        spans = by_variable(orbit.field.network.layout, orbit.scaling.high - orbit.scaling.low)
        self.ranges = np.where(spans > CONSTANT * self.widest, self.widest, np.inf)

    @functools.cached_property
    def _by_range(self) -> Proximity:
        return Proximity(self.orbit, self.ranges)

    def distances(self, states: Array) -> Array:
        """From the orbit's nearest point, which need not be the one with the same phase."""
        distances = self._by_range.distances(states)
        if self.orbit.field.has_resets:
            for k in np.flatnonzero(distances > APART):
                distances[k] = min(distances[k], self._distance_soon(states[k]))
        return distances

    def _distance_soon(self, state: Array) -> float:
        """If two cells fire nearly together in the other order, the state between their resets is near no point of
        the orbit. A moment later it is near again, which a state that has truly strayed is not."""
        stepper = Stepper(self.orbit.field, self.orbit.scaling.control(1e-6))
        try:
            later = [stepper.flow(state, share * self.orbit.period) for share in MOMENTS]
        except Breakdown:
            return np.inf
        return float(self._by_range.distances(np.array(later)).min())

    def __call__(self, states: Array) -> tuple[Array, ...]:
        """Times at which Q . (x - orbit) = 0, the distances there, and the least distances seen."""
        orbit, results = self.orbit, []
        for block in self.proximity.blocks(states):
            times, distances = self.proximity.nearest_times(block), []
            for _ in range(4):
                offset = orbit.field.difference(block, orbit.path(times))
                distances.append(np.max(abs(offset) / self.ranges, axis=1))
                times = (times + np.sum(self.adjoint(orbit.period - times) * offset, axis=1)) % orbit.period
            results.append((times, np.max(abs(offset) / orbit.scaling.unit, axis=1), np.min(distances, axis=0)))
        return tuple(np.concatenate(part) for part in zip(*results, strict=True))
