"""The phase sensitivity of a delay equation's cycle, Z = Q / omega (Kotani and others; Novičenko and Pyragas, 2012).

With A the derivative of f by the present state, and B_k that by the state tau_k ago,

    dZ/dt = -A(t)^T Z(t) - sum of B_k(t + tau_k)^T Z(t + tau_k).

What stays 1 is not Z . f, but that plus the integral of Z(s) . B_k(s) dx/dt(s - tau_k) from t to t + tau_k, for each k.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...common.checks import Array
from ...engine.trajectory import Trajectory
from .. import diagnosis
from ..krylov import solve_fixed_point
from ..totals import projector
from .linear import Terms, Turn
from .mesh import Mesh, lagging
from .orbit import DEEPEST, ITERATIONS, MOST, DelayedOrbit, normalised

RESOLVED = 1e-7  # a piece's last Chebyshev coefficient, as a share of the largest Z in the variables' units
ROUGH = 1e-4  # of the residual, in a first solve that only shows where the mesh is too coarse
HALVINGS = 3  # of the orbit's mesh
REPEATS = 1e-9  # how nearly Z must, as a share of its size and of the cycle's attraction


class Adjoint(NamedTuple):
    """Both paths run backward: their time is the period minus the orbit's."""

    path: Trajectory  # Z
    pulls: Trajectory  # Z . B for each delayed term: the time gained per unit of its delayed value, in unit time
    columns: Array  # the component that each of those terms reads
    delays: Array
    error: float


def with_adjoint(orbit: DelayedOrbit, most_error: float) -> tuple[DelayedOrbit, Adjoint]:
    """The orbit is refined further if its own error shows in Z. NoCycleError if that does not help."""
    found = _solved(orbit)
    for _ in range(HALVINGS):
        if found.error < most_error / 10 or (finer := orbit.finer()) is None:
            break
        again = _solved(finer)
        is_rounding = not again.error < found.error / 2  # as in the jump of a very stiff cycle
        if again.error < found.error:
            orbit, found = finer, again
        if is_rounding:
            break
    if found.error < most_error:
        return orbit, found
    dips = orbit.field.proportional & (abs(orbit.path.states()).min(axis=0) < DEEPEST * orbit.scaling.unit)
    if dips.any():
        raise diagnosis.too_deep(orbit.field, int(np.argmax(dips)))
    raise diagnosis.inaccurate(orbit, "phase sensitivity", found.error)


def _solved(orbit: DelayedOrbit) -> Adjoint:
    unit = orbit.scaling.unit
    slack = abs(1 - orbit.multiplier)
    mesh = Mesh(orbit.period - orbit.path.knots[::-1])
    z = (orbit.velocity(orbit.period - mesh.times) / unit).ravel()
    turn, terms = _backward(orbit, mesh)
    for attempt in range(ITERATIONS):
        z = normalised(turn.confined(z))
        residual = turn.again(z) - z
        miss = float(np.linalg.norm(residual - z * (z @ residual)))
        reduction = min(0.1, REPEATS * slack / (miss + 1e-300)) if attempt else ROUGH
        z = z + solve_fixed_point(turn.again, residual, z, reduction)
        values = z.reshape(-1, len(unit))
        following = turn.again(z).reshape(values.shape)
        finer = _refined(mesh, following, following[-1] - values[-1], terms, unit)
        if finer is not None and len(finer.steps) <= MOST:
            z = mesh.path(values)(finer.times).ravel()
            mesh = finer
            del turn  # a large one is freed before the next is built
            turn, terms = _backward(orbit, mesh)
        elif attempt:
            break
    defect = float(np.linalg.norm(turn.again(z) - z) / np.linalg.norm(z))

    # Z is defined only up to the totals' own gradients, and is given with none of them in it.
    Z = projector(orbit.field.totals, np.ones(len(unit)))((z.reshape(-1, len(unit)) / unit).T).T
    late = terms.where(terms.delays > 0)
    pulls = late.values * Z[:, late.rows]
    constant, drift = _invariant(orbit, mesh, Z, late._replace(values=pulls))
    error = max(defect, drift)
    return Adjoint(mesh.path(Z / constant), mesh.path(pulls / constant), late.columns, late.delays, error)


def _refined(mesh: Mesh, z: Array, gain: Array, terms: Terms, unit: Array) -> Mesh | None:
    """The delayed terms are read between their points, so they must be resolved too. At a kink of f they jump.

    `gain` is what z misses repeating by, which must not be taken for a flaw of the first interval.
    """
    late = terms.where(terms.delays > 0)
    pulls = late.values * z[:, late.rows] * (unit[late.columns] / unit[late.rows])
    errors = np.hstack([mesh.errors(z, gain), mesh.steps[:, None] * mesh.roughness(pulls)])
    return mesh.refined(errors / (RESOLVED * np.max(abs(z))))


def _backward(orbit: DelayedOrbit, mesh: Mesh) -> tuple[Turn, Terms]:
    """In reversed time the adjoint equation is a delay equation too. Also the orbit's own terms, at those times."""
    unit = orbit.scaling.unit
    terms = orbit.terms(orbit.with_inputs(orbit.period - mesh.times))
    values = terms.values.copy()
    late = np.flatnonzero(terms.delays)
    values[:, late] = lagging(mesh.path(values[:, late]), mesh.times, terms.delays[late], np.arange(len(late)))
    totals = sparse.csr_array(orbit.field.totals.multiply(unit))
    return Turn(mesh, Terms(terms.columns, terms.rows, terms.delays, values), 1 / unit, totals), terms


def _invariant(orbit: DelayedOrbit, mesh: Mesh, Z: Array, pulls: Terms) -> tuple[float, float]:
    """The mean of what should be constant round the cycle, and how far it varies, as a share of its terms."""
    times = orbit.period - mesh.times
    # From the equations, since beside a kink the pieces' own slopes are less accurate than Z is.
    present = Z * orbit.inputs.field(orbit.with_inputs(times))[:, orbit.inputs.real]
    integrals = mesh.integrals(pulls.values * lagging(orbit.velocity, times, pulls.delays, pulls.columns))
    means = integrals[-1] / orbit.period
    ripples = integrals - np.outer(mesh.times, means)
    ripples -= lagging(mesh.path(ripples), mesh.times, pulls.delays, np.arange(len(means)))
    total = present.sum(axis=1) + means @ pulls.delays + ripples.sum(axis=1)
    # In a fast jump the total is a small difference of huge terms, so those moments count for less.
    sizes = np.maximum(abs(present).sum(axis=1), abs(np.median(total)))
    weights = np.repeat(mesh.steps, len(times) // len(mesh.steps)) / sizes**2
    constant = float(np.average(total, weights=weights))
    return constant, float(np.max(abs(total - constant) / sizes))
