"""The periodic solution of the adjoint equation (Appendix A): Z = Q / omega, with dZ/dt = -J^T Z, Z . f = 1."""

from collections.abc import Iterator

import numpy as np

from ..common.checks import Array
from ..engine.stepping import Stepper
from ..engine.trajectory import Trajectory
from .krylov import solve_fixed_point
from .orbit import CLOSED, LOOSE, TIGHT, Orbit, tight
from .totals import projector

JUMP = 1e3  # a range of speeds along the orbit beyond which Z . f needs restoring on the way
CLEAR = 1e-8  # of the period, from a switch


def solve_adjoint(orbit: Orbit) -> tuple[Trajectory, float]:
    """Z, and its relative error. The trajectory runs backward: its time is the period minus the orbit's.

    Integrating backward until Z repeats is slow when the attraction is weak, so the fixed point of the map
    over one period is solved for instead.
    """
    field, unit, normal = orbit.field, orbit.scaling.unit, orbit.normal
    slack, backward = abs(1 - orbit.multiplier), _Backward(orbit)
    rough = orbit.stepper("adjoint", TIGHT if slack < 0.01 else LOOSE)

    def transposed_monodromy(vector: Array, stepper: Stepper = rough) -> Array:
        for end in backward.ends(stepper.start(vector / unit)):
            stepper.reach(end)
        return orbit.confined(stepper.state * unit)

    z = normal + solve_fixed_point(transposed_monodromy, transposed_monodromy(normal), normal, 1e-5)
    z /= np.linalg.norm(field(orbit.path.states()[0]) / unit)
    previous, allowed = np.inf, 10 * CLOSED * slack
    for attempt in range(12):
        size, path, backward.drift = float(np.linalg.norm(z)), None, 0.0
        stepper = orbit.stepper("adjoint", tight(orbit.scaling, 1 / slack), size)
        if attempt:
            path = stepper.trajectory(z / unit, backward.ends(stepper), max(256, 2 * len(orbit.path.pieces)))
        else:  # this turn only measures the error of the rough solution, so it is not worth storing
            transposed_monodromy(z, stepper)
        residual = orbit.confined(stepper.state * unit - z)
        residual -= normal * (normal @ residual)
        error, drift = float(np.linalg.norm(residual)) / size, backward.drift
        if path is not None and (error < allowed or error > 0.5 * previous):
            break
        if error > allowed:
            z += solve_fixed_point(transposed_monodromy, residual, normal, max(1e-5, 0.3 * allowed / error))
        previous = error
    assert path is not None
    if field.totals.shape[0]:
        # Z is defined only up to the totals' own gradients, and is given with none of them in it.
        values = path.pieces[:, :, : field.size]
        values[...] = projector(field.totals, np.ones(field.size))(values.reshape(-1, field.size).T).T.reshape(
            values.shape
        )
    times = _clear_of_jumps(orbit, path.knots)
    times = times[:: 1 + len(times) // 32]
    terms = path(times) * field(orbit.path(orbit.period - times))
    misses = abs(terms.sum(axis=1) - 1) / np.maximum(1, abs(terms).sum(axis=1))
    return path, max(error / slack, drift, float(misses.max()))


def _clear_of_jumps(orbit: Orbit, backward_times: Array) -> Array:
    """Those at which there is no doubt on which side of a switch the orbit is."""
    times = orbit.period - backward_times
    for jump in orbit.jumps:
        times = times[abs(times - jump.begin) > CLEAR * orbit.period + 2 * (jump.end - jump.begin)]
    return orbit.period - times if orbit.jumps else backward_times


class _Backward:
    """The stops on the way back round the orbit.

    Z . f is constant, but in the jump of a relaxation cycle it is a tiny difference of huge terms, and the
    error made there would scale all of Z beyond. So it is restored whenever the speed has changed tenfold.
    `drift` is the largest such correction, relative to those terms.
    """

    def __init__(self, orbit: Orbit) -> None:
        self.orbit, self.drift = orbit, 0.0
        self.stops: list[float] = []
        knots, unit = orbit.path.knots[:-1], orbit.scaling.unit
        if orbit.jumps:
            knots = orbit.period - _clear_of_jumps(orbit, orbit.period - knots)
        speeds = np.log10(orbit.path(knots, lambda x: np.linalg.norm(orbit.field(x) / unit, axis=1)))
        if np.ptp(speeds) > np.log10(JUMP):
            level = speeds[0]
            for t, speed in zip(knots[:0:-1], speeds[:0:-1], strict=True):
                if abs(speed - level) > 1:
                    self.stops.append(orbit.period - t)
                    level = speed

    def ends(self, stepper: Stepper) -> Iterator[float]:
        orbit = self.orbit
        product = stepper.state @ orbit.field(orbit.path.states()[0])
        for stop in self.stops:
            yield stop
            velocity = orbit.field(orbit.path.at(orbit.period - stop))
            direction, miss = velocity / orbit.scaling.unit**2, product - stepper.state @ velocity
            self.drift = max(self.drift, abs(miss) / max(1.0, abs(stepper.state) @ abs(velocity)))
            stepper.state[:] += direction * miss / (direction @ velocity)
        yield orbit.period
