"""netsync's own GMRES and Arnoldi iteration against SciPy's, in products, each of which integrates one period."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs, gmres

import netsync as ns
from netsync.dynamics import krylov
from netsync.dynamics.orbit import LOOSE, Orbit


def products(orbit: Orbit, method: Callable[[krylov.Operator], object]) -> int:
    monodromy, count = orbit.monodromy(LOOSE), 0

    def across_the_flow(vector: np.ndarray) -> np.ndarray:
        nonlocal count
        count += 1
        image = monodromy(vector.ravel())
        return image - orbit.normal * (orbit.normal @ image)

    method(across_the_flow)
    return count


def compare(name: str, network: ns.Network) -> None:
    orbit = ns.find_cycle(network).waveforms.orbit
    normal, size = orbit.normal, len(orbit.normal)
    right = krylov.random_vectors(1, size)[0]
    right -= normal * (normal @ right)
    operator = functools.partial(LinearOperator, (size, size), dtype=float)
    methods = {
        "own GMRES": lambda M: krylov.solve_fixed_point(M, right, normal, 1e-2),
        "SciPy's gmres": lambda M: gmres(operator(lambda x: x - M(x)), right, rtol=1e-2, restart=400, maxiter=1),
        "own test of attraction": lambda M: krylov.largest_eigenvalue(M, normal),
        "ARPACK": lambda M: eigs(operator(M), 1, v0=right, tol=1e-2),
    }
    print(f"{name}: " + ", ".join(f"{title} {products(orbit, method)}" for title, method in methods.items()))


compare("The paper's random network", ns.read_study("random").network)
compare("1,000 elements", ns.families.random(1000))
