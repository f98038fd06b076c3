"""Floquet exponents of an orbit, without the trivial one, however small the multipliers are."""

import numpy as np
from scipy.linalg import expm

from ..errors import NetsyncError
from ..model.checks import Array, require_memory
from .krylov import arnoldi, random_vectors, ritz_values
from .orbit import TIGHT, Orbit
from .progress import tick

RESOLVED = 1e-5  # the smallest factor of decay that one integration at TIGHT gives to five digits
CONVERGED = 3e-8  # relative error of an exponent, by its Arnoldi residual
DENSE_UP_TO = 300  # variables, for the method that multiplies full matrices


def exponents(orbit: Orbit, count: int) -> Array:
    """Real parts of the `count` slowest exponents."""
    found = _by_arnoldi(orbit, count, 1)
    if found is None and not orbit.scaling.stiff:
        found = _by_arnoldi(orbit, count, 32)
    if found is None and orbit.field.size <= DENSE_UP_TO:
        found = _by_products(orbit, count)
    if found is None:
        raise NetsyncError(
            f"The {count} slowest Floquet exponent{'s' * (count > 1)} could not be resolved: the multipliers "
            "span too many orders of magnitude, or lie too close together. Ask for fewer."
        )
    return found


def _by_arnoldi(orbit: Orbit, count: int, segments: int) -> Array | None:
    """Arnoldi iteration on the monodromy matrix. Between segments the perturbation is rescaled."""
    field, unit = orbit.field, orbit.scaling.unit
    ends = orbit.period * np.arange(1, segments + 1) / segments
    across = field(orbit.path(ends)) / unit
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    stepper, steepest = orbit.stepper("tangent", TIGHT), []

    def monodromy(vector: Array) -> Array:
        stepper.start(vector * unit)
        lengths = []
        for end, normal in zip(ends, across, strict=True):
            vector = stepper.reach(end) / unit
            vector -= normal * (normal @ vector)
            lengths.append(np.linalg.norm(vector) + 1e-300)
            vector /= lengths[-1]
            stepper.state[:] = vector * unit
        steepest.append(min(lengths))
        return vector * np.prod(lengths)

    require_memory(8 * field.size * 3 * count, f"{count} Floquet exponents", "Ask for fewer.")
    for _, H in arnoldi(monodromy, random_vectors(count, field.size), orbit.normal):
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


def _by_products(orbit: Orbit, count: int) -> Array | None:
    """Products of short-time propagators, kept as logarithms. Their error falls as the square of the step."""
    previous, parts = None, 1 if orbit.scaling.stiff else 4
    for _ in range(5):
        if (found := _periodic_qr(*_propagators(orbit, parts), count)) is not None and previous is not None:
            if np.all(abs(found - previous) <= 3e-4 * abs(found)):
                return (found + (found - previous) / 3) / orbit.period
        elif found is None and orbit.scaling.stiff:
            break
        previous, parts = found, 2 * parts
    return None


def _propagators(orbit: Orbit, parts: int) -> tuple[Array, float, float]:
    """Matrices that carry perturbations across the flow over each short interval, with the Jacobian frozen.

    Also the logarithm of the factor taken out of their product, and that of the full product's determinant.
    """
    field, unit, grid = orbit.field, orbit.scaling.unit, orbit.path.grid(parts)
    require_memory(40 * len(grid) * field.size**2, "These Floquet exponents", "Ask for fewer.")
    states = orbit.path((grid[:-1] + grid[1:]) / 2)
    directions = field(states) / unit
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    first = frame = np.linalg.svd(directions[:1])[2][1:].T
    matrices, shift, volume = [], 0.0, 0.0
    following = np.roll(directions, -1, axis=0)
    for state, h, here, there in zip(states, np.diff(grid), directions, following, strict=True):
        generator = h * frame.T @ (field.linear_at(state)(0.0, frame.T * unit) / unit).T
        slowest = np.max(np.linalg.eigvals(generator).real) if len(generator) > 1 else generator[0, 0]
        matrices.append(generator - slowest * np.eye(len(generator)))
        shift, volume = shift + slowest, volume + np.trace(generator)
        # The least rotation that keeps the frame across the flow adds no term to the equation.
        middle = here + there
        frame = frame - np.outer(middle, there @ frame) * (2 / (middle @ middle + 1e-300))
        tick()
    propagators = expm(np.array(matrices))
    propagators[-1] = first.T @ frame @ propagators[-1]
    return propagators, shift, volume


def _periodic_qr(propagators: Array, shift: float, volume: float, count: int) -> Array | None:
    """log |eigenvalue| of the product, for the `count` largest, by orthogonal iteration round the orbit."""
    size = propagators.shape[1]
    if size == 1:
        return np.array([volume])
    start, triangles = np.linalg.qr(random_vectors(size, size))[0], np.empty_like(propagators)
    basis = start
    for _ in range(4):
        start = basis
        for k, propagator in enumerate(propagators):
            basis, triangles[k] = np.linalg.qr(propagator @ basis)
        tick(len(propagators))
    turn = start.T @ basis
    # Multipliers of very different size have separated into diagonal blocks; within one they are comparable.
    cuts = [0, *(k for k in range(1, size) if np.max(abs(turn[k:, :k])) < 1e-7), size]
    logs: list[float] = []
    for low, high in zip(cuts[:-1], cuts[1:], strict=True):
        if len(logs) >= count:
            break
        if low == size - 1:
            logs.append(volume - sum(logs))  # Liouville's formula
            break
        product, total = np.eye(high - low), shift
        for triangle in triangles[:, low:high, low:high]:
            product = triangle @ product
            if (length := np.max(abs(product))) < 1e-12:
                return None
            product, total = product / length, total + np.log(length)
        sizes = np.sort(abs(np.linalg.eigvals(turn[low:high, low:high] @ product)))[::-1][: count - len(logs)]
        if sizes[-1] < 1e-10 * sizes[0]:
            return None
        logs.extend(total + np.log(sizes))
    return np.array(logs[:count])
