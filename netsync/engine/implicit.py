"""The Python side of the implicit method, whose steps are taken in `native/implicit.py`."""

import functools

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from ..common.checks import Array, require_memory
from . import layout
from .cache import compiled
from .control import Breakdown, Control
from .explicit import BURST, work_array
from .field import Field
from .layout import LANES, RADAU_STAGES, Forcing, Record, Solver, aligned_zeros
from .program import Workspace
from .trajectory import FROM_NODES, NODES

TIGHTEST = 1e-14  # relative; any less, and rounding stops Newton's iteration


@functools.cache
def radau() -> Array:
    """The method's tables. In each matrix, row k is what lane k of a vector contributes to every lane."""
    count = RADAU_STAGES
    nodes = np.sort((Legendre.basis(count) - Legendre.basis(count - 1)).roots().real + 1) / 2
    nodes[-1] = 1.0
    points = np.append(0.0, nodes)

    def lagrange(at: Array) -> Array:
        """Row k is the polynomial that is 1 at node k, and 0 at the others and at zero."""
        others = [np.delete(points, k + 1) for k in range(count)]
        return np.array([np.prod((at[:, None] - o) / (c - o), axis=1) for c, o in zip(nodes, others, strict=True)])

    gaps = points[:, None] - points + np.eye(count + 1)
    products = np.prod(gaps, axis=1)
    slopes = products[:, None] / (products * gaps) - np.eye(count + 1)
    slopes -= np.diag(slopes.sum(axis=1))  # of the polynomial at each point, from its values at all of them
    values, vectors = np.linalg.eig(slopes[1:, 1:])
    real_first = np.argsort(abs(values.imag), kind="stable")
    values, vectors = values[real_first], vectors[:, real_first]
    split = np.linalg.inv(vectors)

    tables = np.zeros(1, layout.RADAU)
    method = tables[0]
    method["nodes"][:count], method["used"][:count], method["start_slope"][:count] = nodes, 1.0, slopes[0, 1:]
    method["eigenvalues"][:] = [np.append(part, part[0]) for part in (values.real, values.imag)]
    method["differentiation"][:count, :count] = slopes[1:, 1:].T
    method["split"][:, :count, :count] = split.T.real, split.T.imag
    method["join"][:, :count, :count] = vectors.T.real, vectors.T.imag
    method["to_piece"][:count] = lagrange(NODES) @ FROM_NODES.T
    for k, node in enumerate(nodes):
        polynomial = Polynomial.fromroots(np.delete(points, k + 1))
        method["lagrange"][k] = polynomial.coef / polynomial(node)
    return tables


class Implicit:
    def __init__(self, field: Field, workspace: Workspace, control: Control) -> None:
        kind, size = workspace.program.kind, field.size
        self.workspace, self.control = workspace, control
        self.linear = Workspace(field.program("tangent")) if kind == "rates" else workspace
        self.pattern = pattern = field.pattern(transposed=kind == "adjoint")
        self.work = work_array(size, control._replace(relative=np.maximum(control.relative, TIGHTEST)))
        self.state = self.work[layout.STATE, :size]
        require_memory(16 * LANES * (len(pattern.columns) + 10 * size), "Implicit steps", "Weaker links need none.")
        self.solver = Solver(
            kept=np.zeros(1, layout.KEPT),
            jacobian=np.zeros(len(pattern.columns)),
            factors=aligned_zeros(len(pattern.columns), 2 * LANES),
            places=np.zeros(size, np.int64),
            weights=np.zeros(size),
            stages=aligned_zeros(size, LANES),
            previous=aligned_zeros(size, LANES),
            slopes=aligned_zeros(size, LANES),
            right=aligned_zeros(size, 2 * LANES),
            mixing=aligned_zeros(LANES, LANES),
            vectors=aligned_zeros(6, 0 if pattern.complete else size, 2 * LANES),
        )
        self.burst = max(1, int(BURST / field.implicit_cost))
        self.restart()

    def restart(self) -> None:
        self.h = 0.0
        self.guards = self.workspace.new_guards()

    def advance(
        self, t: float, end: float, limit: int, record: Record, forcing: Forcing | None = None
    ) -> tuple[int, float]:
        """How many steps were taken, and to what time."""
        space, control = self.workspace, self.control
        programs = space.program.code, space.memory, self.linear.program.code, self.linear.memory, space.path
        step = compiled("implicit", "advance") if forcing is None else compiled("forced", "advance_implicitly")
        count, t, self.h = step(
            *programs,
            self.work,
            radau(),
            self.pattern,
            self.solver,
            t,
            self.h,
            end,
            control.longest,
            control.stride,
            limit,
            record,
            self.guards,
            *([] if forcing is None else [forcing]),
        )
        if self.h == 0:
            raise Breakdown(t, self.state.copy())
        return count, t
