"""Linear algebra for a matrix that is known only by its action, such as a monodromy matrix.

Each product integrates a whole period, and two to four of them usually suffice, so SciPy's solvers cost too
many (benchmarks/krylov.py counts them). Its `gmres` always spends one more on the true residual, which the next
Newton step measures anyway. ARPACK builds a whole basis before it first looks, cannot stop as soon as it is
clear on which side of 1 a multiplier lies, and takes one start vector, so it can miss a repeated exponent.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..common.checks import Array

Operator = Callable[[Array], Array]

MAX_VECTORS = 400
MISS_CHANCE = 1e-3  # of overlooking an eigenvalue outside the unit circle, roughly


def arnoldi(apply: Operator, starts: Array, normal: Array) -> Iterator[tuple[Array, Array]]:
    """Block Arnoldi iteration in the plane orthogonal to the unit vector `normal`, or to orthonormal rows of them.

    After k products it yields (basis, H) with apply(basis[:k]) = H.T @ basis. Several start vectors reveal
    repeated eigenvalues, which one cannot.
    """
    fixed, size = np.atleast_2d(normal).shape
    most = min(size - fixed, MAX_VECTORS + 2 * len(starts))
    basis, H = np.empty((fixed + most + len(starts), size)), np.zeros((fixed + most + len(starts), most))
    basis[:fixed], count = normal, fixed

    for k in range(-len(starts), most):
        vector = starts[k] if k < 0 else apply(basis[fixed + k])
        overlap, rest = _orthogonalised(vector, basis[:count])
        if count < size:
            overlap = np.append(overlap, np.linalg.norm(rest))
            if overlap[-1] <= 1e-14 * np.linalg.norm(vector):  # nothing new: go on in any other direction
                rest = _orthogonalised(random_vectors(1, size, seed=count)[0], basis[:count])[1]
            basis[count], count = rest / np.linalg.norm(rest), count + 1
        if k >= 0:
            H[:count, k] = overlap
            yield basis[fixed:count], H[fixed:count, : k + 1]


def _orthogonalised(vector: Array, basis: Array) -> tuple[Array, Array]:
    overlap = basis @ vector
    rest = vector - overlap @ basis
    again = basis @ rest  # what rounding left
    return overlap + again, rest - again @ basis


def random_vectors(count: int, size: int, seed: int = 0) -> Array:
    return np.random.default_rng(seed).standard_normal((count, size))


def solve_fixed_point(apply: Operator, right: Array, normal: Array, reduction: float) -> Array:
    """GMRES for x - apply(x) = right in the plane, until the residual has fallen by `reduction`."""
    right = right - normal * (normal @ right)
    length = np.linalg.norm(right)
    if len(normal) == 1 or length == 0:
        return np.zeros(len(normal))
    for basis, H in arnoldi(apply, right[None], normal):  # noqa: B007
        system, target = np.eye(*H.shape) - H, length * np.eye(len(H))[0]
        weights = np.linalg.lstsq(system, target)[0]
        if np.linalg.norm(system @ weights - target) <= reduction * length:
            break
    return weights @ basis[: len(weights)]


def ritz_values(H: Array) -> tuple[Array, Array]:
    """Estimates of the eigenvalues, largest first, and the residual of each."""
    k = H.shape[1]
    values, vectors = np.linalg.eig(H[:k])
    order = np.argsort(-abs(values), kind="stable")
    return values[order], np.linalg.norm(H[k:] @ vectors[:, order], axis=0)


def largest_eigenvalue(apply: Operator, normal: Array) -> complex:
    """The largest eigenvalue in the plane, known just well enough to place it inside or outside |z| = 1."""
    values, circle = np.zeros(1), np.exp(1j * np.linspace(0, np.pi, 65))
    for _, H in arnoldi(apply, random_vectors(1, len(normal)), normal):
        k = H.shape[1]
        if k > 40 and k % 10 and len(H) > k:
            continue
        values, residuals = ritz_values(H)
        if len(H) == k:
            break
        if abs(values[0]) < 1:
            # The subdiagonal multiplies to |p(A) v|, where p has the Ritz values as roots. An eigenvalue
            # outside the circle would make that at least min |p| on the circle times its share of v.
            points = np.append(circle, np.exp(1j * np.angle(values)))
            least = np.log(abs(points[:, None] - values)).sum(axis=1).min()
            if np.log(np.diag(H, -1) + 1e-300).sum() - least < np.log(MISS_CHANCE / np.sqrt(len(normal))):
                break
        if residuals[0] < 1e-9 and abs(values[0]) > 1 - 1e-7 or residuals[0] < 1e-4 * (abs(values[0]) - 1):
            break
    return complex(values[0])
