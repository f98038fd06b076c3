"""Floquet exponents whose multipliers underflow, from products of short-time propagators kept as logarithms."""

import numpy as np
from scipy.linalg import expm, null_space
from scipy.sparse.csgraph import connected_components, shortest_path

from ..common.checks import Array, require_memory
from ..common.progress import tick
from .krylov import random_vectors
from .orbit import Orbit

AGREEMENT = 3e-4  # between two step sizes; the error falls as the square of the step, and is then extrapolated away


def by_products(orbit: Orbit, count: int) -> Array | None:
    """Real parts of the `count` slowest exponents, or None if they cannot be resolved."""
    found: list[float] = []
    for block, oscillates in _blocks(orbit):
        if wanted := min(count, len(block) - 1 if oscillates else len(block)):
            if (more := _refined(orbit, block, oscillates, wanted)) is None:
                return None
            found.extend(more)
    return np.sort(found)[::-1][:count]


def _blocks(orbit: Orbit) -> list[tuple[Array, bool]]:
    """Orthonormal rows for each set of variables that act on one another, and whether it is the rhythm's source.

    A variable that only follows others has exponents of its own. Taken together with them, rounding would let
    it act back, and along a strongly attracting orbit that alone can change every digit.
    """
    field, states = orbit.field, orbit.path.states()
    if field.totals.shape[0]:
        return [(null_space(field.totals.toarray() * orbit.scaling.unit, rcond=0).T, True)]
    acts = np.any([field.jacobian_times(x, np.eye(field.size)) != 0 for x in states[:: 1 + len(states) // 64]], axis=0)
    count, part = connected_components(acts, connection="strong")
    moving = np.ptp(states, axis=0) > 1e-5 * orbit.scaling.unit
    source = np.argmax(np.isfinite(shortest_path(acts, unweighted=True))[:, moving].sum(axis=1) * moving)
    return [(np.eye(field.size)[part == k], bool(k == part[source])) for k in range(count)]


def _refined(orbit: Orbit, block: Array, oscillates: bool, count: int) -> Array | None:
    previous, parts = None, 1 if orbit.scaling.stiff else 2
    for _ in range(6):
        found = _periodic_qr(*_propagators(orbit, block, oscillates, parts), count)
        if found is not None and previous is not None and np.all(abs(found - previous) <= AGREEMENT * abs(found)):
            return (found + (found - previous) / 3) / orbit.period
        if found is None and orbit.scaling.stiff:
            break
        previous, parts = found, 2 * parts
    return None


def _propagators(orbit: Orbit, block: Array, oscillates: bool, parts: int) -> tuple[Array, float, float]:
    """Matrices that carry a block's perturbations over each short interval, with the Jacobian frozen.

    Also the logarithm of the factor taken out of their product, and that of the full product's determinant.
    If the block `oscillates`, only perturbations across the flow count.
    """
    field, unit, grid = orbit.field, orbit.scaling.unit, orbit.path.grid(parts)
    require_memory(48 * len(grid) * len(block) * field.size, "These Floquet exponents", "Ask for fewer.")
    states, probes = orbit.path((grid[:-1] + grid[1:]) / 2), block * unit
    jacobians = np.array([block @ (field.jacobian_times(x, probes) / unit).T for x in states])
    generators, closing = np.diff(grid)[:, None, None] * jacobians, np.eye(len(block))
    if oscillates:
        frames = _frames((field(states) / unit) @ block.T)
        generators, closing = frames[:-1].transpose(0, 2, 1) @ generators @ frames[:-1], frames[0].T @ frames[-1]
    slowest = np.max(np.linalg.eigvals(generators).real, axis=1)
    propagators = expm(generators - slowest[:, None, None] * np.eye(len(closing)))
    propagators[-1] = closing @ propagators[-1]
    tick(len(grid))
    return propagators, slowest.sum(), np.trace(generators, axis1=1, axis2=2).sum()


def _frames(velocities: Array) -> Array:
    """Orthonormal bases across each velocity and then the first again. Each is the least rotation of the one before,
    so that following them adds no term to the equation."""
    directions = velocities / np.linalg.norm(velocities, axis=1, keepdims=True)
    frames = [np.linalg.svd(directions[:1])[2][1:].T]
    for here, there in zip(directions, np.roll(directions, -1, axis=0), strict=True):
        middle = here + there
        frames.append(frames[-1] - np.outer(middle, there @ frames[-1]) * (2 / (middle @ middle + 1e-300)))
    return np.array(frames)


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
