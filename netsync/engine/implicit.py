"""SciPy's implicit methods, for stiff models."""

from typing import Any

import numpy as np
from scipy import integrate, sparse

from ..model.checks import Array
from .control import Breakdown, Control
from .field import Field
from .layout import PIECE, Record
from .program import Workspace
from .trajectory import NODES, fitted

DENSE_JACOBIAN_UP_TO = 400  # variables; LSODA up to here, BDF with a sparse factorisation beyond
CRAWL = 20_000  # steps with no new Jacobian: LSODA has missed the stiffness, and may never notice it
TIGHTEST = 2.3e-14  # SciPy's floor for a relative tolerance


class Implicit:
    def __init__(self, field: Field, workspace: Workspace, control: Control) -> None:
        self.field, self.workspace, self.control = field, workspace, control
        self.state, self.dense = np.zeros(field.size), field.size <= DENSE_JACOBIAN_UP_TO
        self.burst = 50 if self.dense else 1
        self._solver: Any = None
        self._idle = 0

    def restart(self) -> None:
        self._solver = None

    def advance(self, t: float, end: float, limit: int, record: Record) -> tuple[int, float]:
        """How many steps were taken, and to what time."""
        end = min([end, *(stop for stop in self.control.stops if stop > t)])
        if self._solver is None or self._solver.t_bound != end:
            self._solver, self._idle = self._started(t, end, switching=True), 0
        elif self._idle > CRAWL and isinstance(self._solver, integrate.LSODA):
            self._solver = self._started(t, end, switching=False)
        solver, count, jacobians = self._solver, 0, int(self._solver.njev)
        while count < limit and t < end:
            if not _stepped(solver) or solver.t <= t:
                raise Breakdown(t, self.state.copy())
            if len(record.times):
                record.times[count] = solver.t
                if record.values.shape[1] == PIECE:
                    record.values[count, :, : solver.n] = fitted(solver.dense_output()(t + NODES * (solver.t - t)).T)
                else:
                    record.values[count, 0, : solver.n] = solver.y
            t, self.state[:], count = solver.t, solver.y, count + 1
        self._idle = self._idle + count if solver.njev == jacobians else 0
        return count, t

    def _started(self, t: float, end: float, switching: bool) -> Any:
        control, field, workspace, dense = self.control, self.field, self.workspace, self.dense

        def jacobian(t: float, state: Array) -> Array | sparse.csc_array:
            def times(vectors: Array) -> Array:
                linear = workspace.program.kind != "rates"
                return workspace(t, vectors) if linear else field.jacobian_times(state, vectors)

            if dense:
                return times(np.eye(field.size)).T
            blocks = (np.eye(min(128, field.size - k), field.size, k) for k in range(0, field.size, 128))
            return sparse.vstack([sparse.csr_array(times(block)) for block in blocks]).T.tocsc()

        relative = np.maximum(control.relative, TIGHTEST)
        method, rtol = (integrate.LSODA, relative) if dense and switching else (integrate.BDF, np.max(relative))
        # SciPy's own first step depends on the distance to `end`, which may be FOREVER.
        speed = np.max(abs(workspace(t, self.state)) / (control.absolute / relative + abs(self.state)))
        first = min(end - t, max(1e-6 / (speed + 1e-30), 1e-13 * t))
        options = {"rtol": rtol, "atol": control.absolute, "jac": jacobian, "max_step": control.longest}
        return method(workspace, t, self.state.copy(), end, first_step=first, **options)


def _stepped(solver: Any) -> bool:
    try:
        with np.errstate(all="ignore"):
            solver.step()
    except UserWarning:  # LSODA also reports a failure as a warning, which the user may have made an error
        return False
    return solver.status != "failed" and bool(np.isfinite(solver.y).all())
