"""Equilibria: what must be found before a motion is said to come to rest."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from ..common.checks import Array
from ..engine.field import Field
from .krylov import random_vectors

DENSE_UP_TO = 300  # variables; beyond, there is no matrix and no eigenvalue
BALANCED = 1e-10  # a rate, as a share of what a change of all variables by their own size would do to it
SMALL = 1e-5  # of its scale: the size that a variable is given at zero
MARGINAL = 1e-10  # a real part, as a share of the largest eigenvalue


class Equilibrium(NamedTuple):
    state: Array
    distance: float  # from where the search for it began, as a share of the scale
    growth: float | None  # the largest real part of an eigenvalue; 0 if that is rounding, None if not known


def equilibrium_near(field: Field, state: Array, scale: Array, reach: float) -> Equilibrium | None:
    """By Newton's method, within `reach` times each variable's scale.

    Its steps are least squares, so it also finds one of a whole curve of equilibria, as when a common angle is free.
    """
    point = state.copy()
    with np.errstate(all="ignore"):
        for _ in range(60):
            rates = field(point)
            local = abs(point) + SMALL * scale
            responses = field.jacobian_times(point, random_vectors(4, field.size) * local)
            sizes = np.sqrt(np.mean(responses**2, axis=0))
            distance = float(np.max(abs(point - state) / scale))
            if not distance <= reach or not np.isfinite(rates).all():
                return None
            if np.all(abs(rates) <= BALANCED * np.nan_to_num(sizes, nan=0.0, posinf=0.0)):
                return (
                    None
                    if _is_pole(field, point, scale)
                    else Equilibrium(point, distance, _growth(field, point, scale))
                )
            if not np.isfinite(sizes).all() or np.any((sizes == 0) & (rates != 0)):
                return None
            sizes[sizes == 0] = 1.0
            step = _least_squares(field, point, local, sizes, rates / sizes)
            if np.max(abs(step)) < 0.01 * BALANCED:  # the rates are not zero, and no step would make them so
                return None
            point -= local * step
    return None


def _is_pole(field: Field, point: Array, scale: Array) -> bool:
    """Beside a pole too a rate is tiny against its derivative. But there it is larger than a little way off."""
    nearby = abs(field(point + 1e-4 * random_vectors(4, field.size) * scale))
    return bool(np.any(abs(field(point)) > 2 * np.max(nearby, axis=0)))


def _least_squares(field: Field, point: Array, scale: Array, sizes: Array, right: Array) -> Array:
    if field.size <= DENSE_UP_TO:
        return np.linalg.lstsq((field.jacobian_times(point, np.diag(scale)) / sizes).T, right, rcond=1e-11)[0]
    operator = LinearOperator(
        (field.size, field.size),
        matvec=lambda y: field.jacobian_times(point, y * scale) / sizes,
        rmatvec=lambda z: field.jacobian_times(point, z / sizes, transposed=True) * scale,
        dtype=float,
    )
    return lsmr(operator, right, atol=1e-8, btol=1e-4, maxiter=500)[0]


def _growth(field: Field, point: Array, scale: Array) -> float | None:
    if field.size > DENSE_UP_TO:
        return None
    if not np.isfinite(jacobian := field.jacobian_times(point, np.diag(scale)) / scale).all():
        return None
    values = np.linalg.eigvals(jacobian)
    largest = float(values.real.max())
    return largest if abs(largest) > MARGINAL * np.max(abs(values)) else 0.0
