"""A linear delay equation with periodic coefficients, solved for one turn by collocation at Radau's points.

Newton's method, the Floquet multipliers and the adjoint all use it. The engine's linear steppers cannot, since they
read either an orbit or a past. Collocation also takes stiffness, and delays shorter than an interval, as they come
(Engelborghs, Luzyanina, in 't Hout and Roose, 2001).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...common.checks import Array, require_memory
from ...common.progress import tick
from ..totals import projector
from .mesh import DEGREE, SLOPES, Mesh

_TOO_LARGE = "Use fewer elements or fewer delayed links."


class Terms(NamedTuple):
    """dy[row]/dt is the sum of value(t) * y[column](t - delay). `values` has a row for each time of a mesh."""

    rows: Array
    columns: Array
    delays: Array
    values: Array

    def where(self, chosen: Array) -> "Terms":
        return Terms(self.rows[chosen], self.columns[chosen], self.delays[chosen], self.values[:, chosen])


class Turn:
    """Its vectors are values at the times of a mesh, divided by `unit` and flattened.

    A past is the last `depth` such times before time zero, which may reach back over several turns.
    """

    def __init__(self, mesh: Mesh, terms: Terms, unit: Array, totals: sparse.csr_array) -> None:
        """It takes from each result whatever would change one of the `totals`, whose rows are for divided values."""
        self.mesh = mesh
        self.size = len(unit)
        self._without_totals = projector(totals, np.ones(self.size))
        terms = terms._replace(values=terms.values * (unit[terms.columns] / unit[terms.rows]))
        terms = terms.where(np.argsort(terms.rows, kind="stable"))
        instant = terms.where(terms.delays == 0)
        late = terms.where(terms.delays > 0)
        self.depth = 1 - DEGREE * int(mesh.located(np.array([-late.delays.max(initial=0.0)]))[0][0])
        self._require_memory(12.0 * (DEGREE + 1) * late.values.size)
        self._slopes = sparse.coo_array(sparse.kron(SLOPES[:, 1:], sparse.eye_array(self.size), format="coo"))
        self._intervals = [self._interval(0, instant, late)]
        self._require_memory(16.0 * self._intervals[0][1].nnz * len(mesh.steps))
        self._intervals += [self._interval(k, instant, late) for k in range(1, len(mesh.steps))]

    def _require_memory(self, needed: float) -> None:
        require_memory(needed, f"A delay equation on {len(self.mesh.times):,} points of its orbit", _TOO_LARGE)

    def _interval(self, k: int, instant: Terms, late: Terms) -> tuple[sparse.csr_array, "sparse.linalg.SuperLU"]:
        """What the delayed terms read, from the start of the past on, and the factors for the interval's own values."""
        size = self.size
        step = self.mesh.steps[k]
        own = slice(DEGREE * k, DEGREE * (k + 1))
        offsets = size * np.arange(DEGREE)[:, None]

        intervals, weights = self.mesh.located(self.mesh.times[own, None] - late.delays)
        weights *= step * late.values[own, :, None]
        firsts = (self.depth - 1 + DEGREE * intervals) * size + late.columns
        places = (firsts[..., None] + size * np.arange(DEGREE + 1)).ravel().astype(np.int32)
        counts = np.tile((DEGREE + 1) * np.bincount(late.rows, minlength=size), DEGREE)
        starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        shape = (DEGREE * size, (self.depth + len(self.mesh.times)) * size)
        reads = sparse.csr_array((weights.ravel(), places, starts), shape)

        # A delay shorter than the interval reads values that are still to be found.
        begin = (self.depth + own.start) * size
        unknown = np.flatnonzero(places >= begin)
        values = [self._slopes.data, -step * instant.values[own].ravel(), -reads.data[unknown]]
        rows = [self._slopes.row, (offsets + instant.rows).ravel(), np.searchsorted(starts, unknown, "right") - 1]
        columns = [self._slopes.col, (offsets + instant.columns).ravel(), places[unknown] - begin]
        ends = np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32)
        return reads, splu(sparse.csc_array((np.concatenate(values), ends), (shape[0], shape[0])))

    def after(self, past: Array, forcing: Array | None = None) -> Array:
        """The turn that follows this past. `forcing` adds to the rates, and has a row for each time."""
        block = DEGREE * self.size
        values = np.concatenate([past, np.zeros(len(self._intervals) * block)])
        for k, (reads, factors) in enumerate(self._intervals):
            begin = len(past) + k * block
            right = reads @ values - (SLOPES[:, :1] * values[begin - self.size : begin]).ravel()
            if forcing is not None:
                right += self.mesh.steps[k] * forcing[DEGREE * k : DEGREE * (k + 1)].ravel()
            values[begin : begin + block] = factors.solve(right)
        tick(len(self._intervals))
        return self.confined(values[len(past) :])

    def confined(self, vector: Array) -> Array:
        return self._without_totals(vector.reshape(-1, self.size).T).T.ravel()

    def as_past(self, turn: Array) -> Array:
        """That of a function which has always repeated this turn."""
        return turn.reshape(-1, self.size).take(np.arange(-self.depth, 0), axis=0, mode="wrap").ravel()

    def again(self, turn: Array) -> Array:
        """A periodic solution is a fixed point of this."""
        return self.after(self.as_past(turn))

    def forced(self, forcing: Array) -> Array:
        return self.after(np.zeros(self.depth * self.size), forcing)

    def monodromy(self, past: Array) -> Array:
        """The past one period later."""
        past = self.confined(past)
        return np.concatenate([past, self.after(past)])[-len(past) :]
