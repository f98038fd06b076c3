"""A periodic orbit: Newton shooting, its least period, and the test of attraction."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from ..common.checks import Array
from ..engine.control import Breakdown
from ..engine.field import Field
from ..engine.jumps import Jump, jumps_along
from ..engine.program import Kind
from ..engine.stepping import Stepper
from ..engine.trajectory import Trajectory, rising_zeros
from .krylov import Operator, largest_eigenvalue, solve_fixed_point
from .scaling import Scaling
from .totals import projector

TIGHT = 1e-10  # integration of whatever is returned
LOOSE = 1e-5  # integration inside a linear solve, whose error the next Newton step removes
CLOSED = 1e-9  # how far a converged orbit, or adjoint, may be from the true one, in units of its range
ACCEPTABLE = 1e-6  # the same, where rounding stops the iteration early
NEUTRAL = 1e-6  # a multiplier this near to 1 in size cannot be told from 1


@dataclass(frozen=True, eq=False)
class Orbit:
    """One turn of a trajectory. It closes up to `gap`, measured in the units of `scaling`."""

    field: Field
    path: Trajectory
    scaling: Scaling
    gap: float
    # 0 or 1 chooses one order of resets that fire together, in place of the mean of the two.
    order: int | None = dataclasses.field(default=None, kw_only=True)

    @property
    def period(self) -> float:
        return self.path.duration

    @functools.cached_property
    def normal(self) -> Array:
        """The direction of motion at time zero, as a unit vector in scaled variables."""
        velocity = self.field(self.path.states()[0]) / self.scaling.unit
        return velocity / np.linalg.norm(velocity)

    @functools.cached_property
    def jumps(self) -> list[Jump]:
        jumps = jumps_along(self.field, self.path, self.scaling.unit)
        if self.order is None:
            return jumps
        return [jump._replace(orders=(jump.orders[-self.order],)) for jump in jumps]

    def confined(self, vector: Array) -> Array:
        """A scaled vector, without what would change a conserved total."""
        return projector(self.field.totals, self.scaling.unit)(vector)

    def stepper(self, kind: Kind, tolerance: float, size: float = 1.0) -> Stepper:
        """For the "tangent" or "adjoint" equation, on vectors whose scaled length is about `size`."""
        unit = self.scaling.finest if kind == "tangent" else 1 / self.scaling.unit
        control = self.scaling.linear_control(tolerance, unit * size / np.sqrt(self.field.size))
        return Stepper(self.field, control, kind, self.path, self.jumps)

    def monodromy(self, tolerance: float) -> Operator:
        """What one period does to a perturbation, in scaled variables."""
        stepper, unit = self.stepper("tangent", tolerance), self.scaling.unit
        return lambda vector: self.confined(stepper.flow(self.confined(vector) * unit, self.period) / unit)

    @functools.cached_property
    def multiplier(self) -> complex:
        """The largest Floquet multiplier but the trivial one, roughly; precisely if it is near to 1 in size."""
        value = largest_eigenvalue(self.monodromy(LOOSE), self.normal)
        if abs(abs(value) - 1) < 0.02:
            value = largest_eigenvalue(self.monodromy(TIGHT), self.normal)
        return value

    @property
    def attracts(self) -> bool:
        return abs(self.multiplier) < 1 - NEUTRAL

    @property
    def repels(self) -> bool:
        return abs(self.multiplier) > 1 + NEUTRAL


def tight(scaling: Scaling, gain: float) -> float:
    """A weak attraction multiplies the error of each turn by `gain`."""
    return TIGHT / np.clip(gain / 30, 1, 100 if scaling.stiff else 1000)


def most_steps(expected: float) -> float:
    """More than any tolerance explains. A path that needs them has left the orbit for somewhere stiff."""
    return 100 * expected + 1000


def returns(field: Field, path: Trajectory, unit: Array, after: float) -> list[tuple[float, float]]:
    """(distance, time) of each return to the plane through the path's start, across its motion."""
    start = path.states()[0]
    normal = field(start) / unit**2
    grid = path.grid(4)
    grid = grid[max(1, np.searchsorted(grid, after) - 1) :]

    def height(times: Array) -> Array:
        return path(times, lambda states: field.difference(states, start) @ normal)

    times = rising_zeros(height, grid)
    return [(float(np.max(abs(field.difference(path.at(t), start)) / unit)), t) for t in times]


def _one_turn(
    field: Field, start: Array, guess: float, steps: int, slack: float, scaling: Scaling, tolerance: float
) -> Orbit | None:
    """The path to its return nearest `guess` in time, which may be off by the share `slack`."""
    stepper = Stepper(field, scaling.control(tolerance))
    for reach in sorted({min(0.02, slack), slack}):
        path = stepper.trajectory(start, [guess * (1 + reach)], most=most_steps(steps))
        if found := returns(field, path, scaling.unit, guess * (1 - reach)):
            nearest = min(gap for gap, _ in found)
            close = [(gap, t) for gap, t in found if gap <= max(0.05, 2 * nearest)]
            gap, period = min(close, key=lambda one: abs(one[1] - guess))
            if gap < 0.25 or reach == slack:
                return Orbit(field, path.until(period), scaling, gap)
    return None


def shoot(
    field: Field, start: Array, period: float, steps: int, scaling: Scaling, reach: float, near: bool = False
) -> Orbit | None:
    """Newton's method on the return map, moving no further than `reach` from `start`; None if it fails.

    A turn is expected to take about `period` and `steps`. The first turns are integrated loosely, unless the start
    is known to be `near`. An orbit that closes where the Newton matrix is singular is returned as it is, for its
    multiplier to judge.
    """
    start = field.wrapped(start.copy())
    tolerance, previous, moved, gain = tight(scaling, 1) if near else LOOSE / 10, np.inf, 0.0, None
    slack, unit = (0.1 if reach < 0.5 else 0.3), scaling.unit
    try:
        if field.has_resets:
            start = _clear_of_resets(field, start, period, steps, scaling)
        for _ in range(20):
            orbit = None  # a large orbit is freed before the next is built
            if (orbit := _one_turn(field, start, period, steps, slack, scaling, tolerance)) is None:
                return None
            period, gap, precise = orbit.period, orbit.gap, tolerance <= TIGHT
            if not precise and gap < 100 * tolerance:
                tolerance = tight(scaling, gain or 1)
                continue
            stalled = gap > 0.5 * previous
            if precise and (gap * (gain or 1e3) < CLOSED or stalled and gap < ACCEPTABLE):
                return orbit
            if gap > 2 * previous:
                return None
            residual = orbit.confined(field.difference(orbit.path.at(period), start) / unit)
            # A weak attraction magnifies the error of the linear solve by its gain.
            monodromy = orbit.monodromy(LOOSE if (gain or 1) < 100 else TIGHT)
            # GMRES reduces the residual's length, and what it leaves may all sit in a few components.
            enough = 0.3 * CLOSED / (np.linalg.norm(residual) + 1e-300)
            reduction = np.clip(max(gap, enough), 1e-5, 0.01) / max(1, (gain or 1) / 10)
            step = solve_fixed_point(monodromy, residual, orbit.normal, reduction)
            del monodromy
            length = float(np.max(abs(step)))
            gain = max(1.0, length / gap)
            if precise and gap < ACCEPTABLE and gain > 0.1 / NEUTRAL and not orbit.attracts:
                return orbit
            step *= min(1.0, 0.2 / (length + 1e-300))
            if (moved := moved + min(length, 0.2)) > reach:
                return orbit if precise and gap < ACCEPTABLE and not orbit.attracts else None
            start, previous = start + step * unit, (gap if length < 0.01 else np.inf)
            if length < 0.01:
                tolerance = tight(scaling, gain) if length < 1e-3 else min(tolerance, 1e-8)
    except Breakdown:
        pass
    return None


def _clear_of_resets(field: Field, start: Array, period: float, steps: int, scaling: Scaling) -> Array:
    """A state of the same motion in its longest pause. Beside a reset, a tiny error in time is a large one in state."""
    path = Stepper(field, scaling.control(TIGHT)).trajectory(start, [period], most=most_steps(steps))
    if not len(resets := path.knots[path.jumping_steps(scaling.unit) + 1]):
        return start
    pauses = np.diff(resets, append=resets[0] + period)
    if min(resets[0], period - resets[-1]) > 0.2 * pauses.max():
        return start
    # Not the middle, since with networks in anti-phase the orbit is often compared with itself half a period on.
    longest = int(np.argmax(pauses))
    return field.wrapped(path.at((resets[longest] + 0.43 * pauses[longest]) % period).copy())


def turned_again(orbit: Orbit) -> Orbit | None:
    """The next turn. On an orbit that attracts, it settles components too small for Newton's method to see."""
    start = orbit.field.wrapped(orbit.path.at(orbit.period).copy())
    try:
        return _one_turn(orbit.field, start, orbit.period, len(orbit.path.pieces), 0.1, orbit.scaling, TIGHT)
    except Breakdown:
        return None


def shortest(orbit: Orbit) -> Orbit:
    """The same orbit with its least period, if it went round more than once."""
    for distance, t in returns(orbit.field, orbit.path, orbit.scaling.unit, 0.0):
        turns = orbit.period / t
        if distance < 1e-4 and turns > 1.5 and abs(turns - round(turns)) < 1e-3:
            states = orbit.path.states()
            single = shoot(orbit.field, states[0], t, len(states), orbit.scaling, 1e-3, near=True)
            if single is not None and not (single.repels and orbit.attracts):
                return single
    return orbit
