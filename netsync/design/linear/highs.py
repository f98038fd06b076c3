"""One call of HiGHS on a PuLP problem: open to an interrupt, safe after a fork, and honest about how it ended."""

import threading
import time
from typing import Any, Literal

import highspy
import numpy as np
import pulp

from ...common.checks import Array
from ...common.progress import tick
from ...errors import InputError, NetsyncError
from .model import FEASIBLE

PATIENCE = 0.05  # seconds between two looks at the progress line, and at Ctrl-C where it does not end a wait

# Nearly dependent rows, as a synchronised network has, can defeat one method and not the next.
METHODS: tuple[dict[str, Any], ...] = ({}, {"presolve": "off"}, {"simplex_strategy": 4}, {"solver": "ipm"})

Ending = Literal["optimal", "infeasible", "stopped", "nothing"]  # out of time with a solution, and without one


class UndecidedError(NetsyncError):
    """The solver neither found a solution nor showed that there is none."""

    def __init__(self, status: str) -> None:
        super().__init__(
            f"HiGHS could not decide whether such a design exists (its status is {status!r}). That is a numerical "
            "failure, and says nothing about the network. A slightly different request may be decided."
        )


def solve(problem: pulp.LpProblem, seconds: float | None = None) -> Ending:
    """Solve, and say how it ended. PuLP alone would hand back numbers from an infeasible problem."""
    kinds, started = highspy.HighsModelStatus, time.monotonic()
    tolerances = {f"{kind}_feasibility_tolerance": FEASIBLE for kind in ("primal", "dual")}
    for method in METHODS:
        if "solver" in method and problem.isMIP():  # HiGHS would drop the demand for whole numbers
            continue
        left = None if seconds is None else max(0.0, seconds - (time.monotonic() - started))
        solver = pulp.HiGHS(msg=False, timeLimit=left, gapRel=1e-7, threads=1, **tolerances, **method)
        solver.createAndConfigureSolver(problem)
        solver.buildSolverModel(problem)
        model = problem.solverModel
        _require_accepted(problem)
        _run(model)
        status = model.getModelStatus()
        if status in (kinds.kInfeasible, kinds.kUnboundedOrInfeasible):  # no cost here can fall without bound
            return "infeasible"
        if status == kinds.kMemoryLimit:
            raise MemoryError
        if status in (kinds.kOptimal, kinds.kTimeLimit):
            if not model.getSolution().value_valid or not np.isfinite(model.getObjectiveValue()):
                return "nothing"
            solver.findSolutionValues(problem)
            return "optimal" if status == kinds.kOptimal else "stopped"
    raise UndecidedError(model.modelStatusToString(status))


def solve_with(problem: pulp.LpProblem, rows: list[pulp.LpConstraint]) -> Ending:
    """Add rows to a linear problem that has been solved, and go on from that solution, which is far quicker."""
    model = problem.solverModel
    for row in rows:
        problem.addConstraint(row)
        row.index, (variables, values) = model.getNumRow(), zip(*row.items(), strict=True)
        low, high = row.getLb(), row.getUb()
        bounds = -highspy.kHighsInf if low is None else low, highspy.kHighsInf if high is None else high
        model.addRow(*bounds, len(values), [one.index for one in variables], values)
    _require_accepted(problem)
    _run(model)
    return "optimal" if model.getModelStatus() == highspy.HighsModelStatus.kOptimal else solve(problem)


def solve_again(problem: pulp.LpProblem, rows: list[pulp.LpConstraint]) -> Ending:
    """As `solve_with`, and PuLP's variables and rows get their new values."""
    ending = solve_with(problem, rows)
    if ending == "optimal":
        pulp.HiGHS(msg=False).findSolutionValues(problem)
    return ending


def values_of(problem: pulp.LpProblem, variables: list[pulp.LpVariable]) -> Array:
    return np.array(problem.solverModel.getSolution().col_value)[[one.index for one in variables]]


def prices_of(problem: pulp.LpProblem, rows: list[pulp.LpConstraint]) -> Array:
    return np.array(problem.solverModel.getSolution().row_dual)[[one.index for one in rows]]


def _require_accepted(problem: pulp.LpProblem) -> None:
    """HiGHS answers a row that it rejects with a status, and goes on without it."""
    if problem.solverModel.getNumRow() != problem.numConstraints():
        raise InputError(
            "HiGHS rejected a constraint, as it does for a coefficient of 1e15 or more. The numbers in this request "
            "are too far apart in size: check epsilon, cap and stability."
        )


def _run(model: highspy.Highs) -> None:
    """Run the model in a new thread, and wait for it.

    HiGHS keeps a pool of workers for each thread that has called it, and a forked child would wait for ever on those of
    its parent. A new thread has none. It also keeps Ctrl-C out of the callback, where HiGHS would swallow it.
    """
    cancelled, done = threading.Event(), threading.Event()
    errors: list[Exception] = []

    def work() -> None:
        try:
            model.run()
        except Exception as error:
            errors.append(error)
        finally:
            highspy.Highs.resetGlobalScheduler(False)  # left to the thread's end, this can deadlock on Windows
            done.set()

    for callback in (model.cbMipInterrupt, model.cbSimplexInterrupt, model.cbIpmInterrupt):
        callback.clear()  # of an earlier run of this model
        callback.subscribe(lambda event: event.interrupt(cancelled.is_set()))
    thread = threading.Thread(target=work, name="netsync-highs")
    try:
        thread.start()
        while not done.wait(PATIENCE):
            tick()
    finally:
        cancelled.set()
    thread.join()
    tick()
    if errors:
        raise errors[0]
