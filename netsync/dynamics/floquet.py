"""Floquet exponents of an orbit, without the trivial one, however small the multipliers are."""

from dataclasses import replace

import numpy as np

from ..common.checks import Array, counted, require_memory
from ..engine.control import Breakdown
from ..errors import NetsyncError
from .krylov import arnoldi, random_vectors, ritz_values
from .orbit import NEUTRAL, TIGHT, Orbit
from .propagators import by_products

RESOLVED = 1e-5  # the smallest factor of decay that one integration at TIGHT gives to five digits
CONVERGED = 3e-8  # relative error of an exponent, by its Arnoldi residual
DENSE_UP_TO = 120  # variables, for the method that multiplies full matrices


def exponents(orbit: Orbit, count: int, accuracy: float = 1e-3) -> Array:
    """Real parts of the `count` slowest exponents, refused if the integration's error exceeds `accuracy` of one."""
    if any(len(jump.orders) > 1 for jump in orbit.jumps):  # a perturbation sets the order, so the slower counts
        return np.max([exponents(replace(orbit, order=k), count, accuracy) for k in (0, 1)], axis=0)
    if _forgets_everything(orbit):
        return np.full(count, -np.inf)
    found = _over_one_period(orbit, count, accuracy)
    if found is None and orbit.field.size <= DENSE_UP_TO and not orbit.jumps:
        found = by_products(orbit, count)
    if found is None:
        # So small a multiplier can be set by the integration's own error, which other settings then show.
        first, second = _in_segments(orbit, count, 32, TIGHT), _in_segments(orbit, count, 47, TIGHT / 100)
        if first is not None and second is not None and np.allclose(first, second, rtol=1e-4, atol=0):
            found = second
    if found is None:
        raise NetsyncError(
            f"The {counted(count, 'slowest Floquet exponent')} could not be resolved: the multipliers "
            "span too many orders of magnitude, or lie too close together. Ask for fewer."
        )
    return found


def _forgets_everything(orbit: Orbit) -> bool:
    """Whether some reset leaves of any perturbation only a shift along the orbit."""
    unit = orbit.scaling.unit
    for jump in (jump for jump in orbit.jumps if jump.resets and len(set(jump.resets)) == orbit.field.network.size):
        vectors = np.array([orbit.confined(vector) * unit for vector in random_vectors(2, orbit.field.size)])
        for vector in vectors:
            jump.carry(vector, backward=False)
        if np.linalg.cond(vectors / unit) > 1e13:
            return True
    return False


def _over_one_period(orbit: Orbit, count: int, accuracy: float) -> Array | None:
    """Arnoldi's exponents, if they stand clear of the integration's error; None if a multiplier is too small.

    A fast jump can magnify that error a millionfold, and it then passes for a multiplier. It is measured on the
    direction of the flow, which a period must return unchanged.
    """
    monodromy = orbit.monodromy(TIGHT)
    try:
        # On a slow manifold the velocity itself points slightly askew, and a period straightens it.
        flow = monodromy(orbit.normal)
        flow /= np.linalg.norm(flow)
        error, found = np.linalg.norm(monodromy(flow) - flow), _by_arnoldi(orbit, count, flow[None], TIGHT)
    except Breakdown:
        return None
    if found is None:
        return None
    logs = found * orbit.period
    lost = error > np.exp(logs) * np.maximum(accuracy * abs(logs), NEUTRAL / 10)
    if lost.any() and np.all(logs[lost] > -1):
        raise NetsyncError(
            f"A Floquet multiplier is too near to 1 to resolve: the cycle's fast jumps leave it uncertain by "
            f"{error:.0e}. Stronger links move it further from 1, and a simulation is not affected."
        )
    return None if lost.any() else found


def _in_segments(orbit: Orbit, count: int, segments: int, tolerance: float) -> Array | None:
    across = orbit.field(orbit.path(orbit.period * np.arange(1, segments + 1) / segments)) / orbit.scaling.unit
    return _by_arnoldi(orbit, count, across / np.linalg.norm(across, axis=1, keepdims=True), tolerance)


def _by_arnoldi(orbit: Orbit, count: int, across: Array, tolerance: float) -> Array | None:
    """Arnoldi iteration on the monodromy matrix, over equal segments that end in the flow directions `across`.

    Between segments the perturbation is rescaled.
    """
    field, unit, segments = orbit.field, orbit.scaling.unit, len(across)
    ends = orbit.period * np.arange(1, segments + 1) / segments
    stepper, steepest = orbit.stepper("tangent", tolerance), []

    def monodromy(vector: Array) -> Array:
        stepper.start(orbit.confined(vector) * unit)
        lengths = []
        for end, normal in zip(ends, across, strict=True):
            vector = orbit.confined(stepper.reach(end) / unit)
            vector -= normal * (normal @ vector)
            lengths.append(np.linalg.norm(vector) + 1e-300)
            vector /= lengths[-1]
            stepper.state[:] = vector * unit
        steepest.append(min(lengths))
        return vector * np.prod(lengths)

    require_memory(8 * field.size * 3 * count, f"{count} Floquet exponents", "Ask for fewer.")
    for _, H in arnoldi(monodromy, random_vectors(count, field.size), across[-1]):
        k = H.shape[1]
        if len(H) > k and (k <= 2 * count or k > 40 and k % 5):
            continue
        values, residuals = ritz_values(H)
        sizes = abs(values[:count])
        floor = RESOLVED * (1.0 if segments == 1 else sizes[0])
        if sizes[-1] <= max(floor, 1e-140) or max(steepest) < RESOLVED:
            if len(H) == k or k >= 4 * count + 8:
                return None
        elif np.all(residuals[:count] <= np.maximum(CONVERGED * sizes * abs(np.log(sizes)), TIGHT * sizes[0])):
            return np.log(sizes) / orbit.period
    return None
