"""One point of a sweep, as a worker runs it: from bytes to bytes, with no disk shared with the caller."""

import functools
import math
import os
import platform
import tempfile
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import tomli_w

from ...analysis.simulation import simulate
from ...design.closed_form import design_dense
from ...design.diagonal import diagonal_l1
from ...design.patterns.result import Pattern
from ...design.result import SEARCHED, Design
from ...engine.cores import one_blas_thread, one_core
from ...errors import InfeasibleError, NetsyncError, NoCycleError, collected_warnings, warn
from ...files.schema import Table
from ..accidents import is_accident
from ..checks import Checks
from ..entrainment import InputChecks
from ..notebooks.running import Failure, Job, execute, notebook_path
from ..study import Study
from .results import NUMBERS, VALUES, Outcome, Row

START = 0.5  # how far from the lock, in radians, the simulation of a point starts
_STATUSES: dict[type, str] = {NoCycleError: "no cycle", InfeasibleError: "infeasible"}


@functools.cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {
        name: version(name) for name in ("netsync", "numpy", "scipy", "numba", "sympy", "pulp", "highspy", "papermill")
    }


def measure(study: Study, row: Row, errors: list[NetsyncError]) -> None:
    """Fill in the row as far as the study allows. `errors` gains the reasons for values that are left out."""
    row["elements"] = study.network.size
    row["period"] = study.cycle.period
    if study.network.layout.size > 1:
        try:
            row["floquet_exponent"] = float(study.cycle.floquet_exponents()[0])
        except NetsyncError as error:
            errors.append(error)

    if study.drive:
        _add_input(study, row, errors)
        return
    design = study.design()
    checks = Checks(study, design, errors)
    row["stability_reached"] = design.stability
    row["l1"] = design.l1
    row["links"] = design.coupling.link_count
    row["optimal"] = design.optimal
    if isinstance(design, Pattern):
        row["false_locks"] = len(design.rivals)
    else:
        _add_what_only_a_pair_has(design, checks, row)
    if design.epsilon and study.check.starts:
        _add_verdict(checks, row)
    _add_conditions(checks, row)


def _add_input(study: Study, row: Row, errors: list[NetsyncError]) -> None:
    signal = study.input()
    described = signal.described()
    row["stability_reached"] = described["stability"]
    row["entrainment_phase"] = described["phase"]
    row["false_locks"] = len(signal.false_locks)
    row["optimal"] = signal.optimal if signal.goal else None
    if signal.epsilon is None:
        return
    checks = InputChecks(signal, None, study.noise[0] if study.noise else None, study.check)
    row["range_low"], row["range_high"] = checks.locking_range or (None, None)
    row["exact_range_low"], row["exact_range_high"] = checks.exact_locking_range or (None, None)
    if checks.confirmation:
        row["locked_share"] = checks.confirmation.share
        row["median_lock_time"] = checks.confirmation.median_time
    if checks.noisy_confirmation:
        row["noisy_locked_share"] = checks.noisy_confirmation.share
    errors += checks.errors.values()


def _add_what_only_a_pair_has(design: Design, checks: Checks, row: Row) -> None:
    pair = design.pair
    row["frobenius"] = design.frobenius
    row["false_locks"] = len(design.false_locks)
    if design.kind not in SEARCHED:
        options = checks.study.options
        alike = {key: options[key] for key in ("allowed", "phase_difference", "epsilon") if key in options}
        row["dense_frobenius"] = design_dense(pair, stability=design.stability, **alike).frobenius
    row["diagonal_l1"] = baseline = diagonal_l1(pair, design.coupling, design.stability)
    row["gain"] = baseline and baseline / design.l1
    if design.epsilon:
        with checks.optional():
            row["exact_stability"] = pair.exact_stability(design, design.epsilon)
        run = simulate(pair, design, phase_difference=design.phase_difference + START, samples=50)
        gap = float(abs(run.full - run.reduced).max())
        row["simulation_gap"] = None if math.isnan(gap) else gap


def _add_verdict(checks: Checks, row: Row) -> None:
    verdict = checks.verdict
    row["safe_epsilon"] = verdict.safe_epsilon
    if verdict.confirmation is not None:
        row["locked_share"] = verdict.confirmation.share
        row["median_lock_time"] = verdict.confirmation.median_time
    for remark in filter(None, (verdict.confirmation_remark, verdict.safe_epsilon_remark)):
        warn(remark)


def _add_conditions(checks: Checks, row: Row) -> None:
    if fresh := checks.on_fresh_draws():
        kept = fresh["draws"] - fresh["lost"]
        row["fresh_lost_share"] = fresh["lost"] / fresh["draws"]
        row["fresh_attracting_share"] = fresh["attract"] / kept if kept else None
    if checks.study.noise:
        noisy = checks.under_noise(checks.design.epsilon, in_full=checks.study.check.starts > 0)
        row["jitter"] = noisy["jitter"]
        row["slip_time"] = None if noisy["jitter"] is None else noisy["slip_time"] or math.inf
        row["noisy_locked_share"] = noisy["confirmation"] and noisy["confirmation"]["share"]
        if checks.design.epsilon is None:
            warn(f"Noise: {noisy['remark']}")


def _row(document: Table, folder: Path) -> tuple[Row, bool]:
    """The point's values, and whether an accident left some out. Its error and its warnings are the `reason`."""
    row: Row = dict.fromkeys(VALUES) | {"status": "ok"}
    errors: list[NetsyncError] = []
    # One thread, so that the digits do not depend on how many cores a worker has.
    with one_blas_thread(), one_core(), collected_warnings() as doubts:
        try:
            measure(Study(document, folder, "point"), row, errors)
        except NetsyncError as error:
            row["status"] = _STATUSES.get(type(error), "refused")
            errors.insert(0, error)
    remarks = dict.fromkeys([*map(str, errors), *doubts])
    row["reason"] = " ".join(remarks).replace(f"{folder}{os.sep}", "")
    return row, any(map(is_accident, errors))


def _run_notebooks(names: Sequence[str], document: Table, folder: Path, has_cycle: bool) -> dict[str, Failure | None]:
    (folder / "study.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    given = {"network": str(folder / "study.toml"), "output": str(folder)}
    ran: dict[str, Failure | None] = {}
    for name in names:
        if has_cycle or name.startswith("01"):  # the first only looks at the network
            ran[name] = execute(Job(notebook_path(name), folder / f"{name}.ipynb", given))
        else:
            ran[name] = Failure("not run: there is no cycle", accident=False)
    return ran


def compute(document: Table, names: Sequence[str], notebooks: Sequence[str], *contents: bytes) -> Outcome:
    """Measure the study in `document`, whose files have these `names` and `contents`, and run its notebooks."""
    with tempfile.TemporaryDirectory(prefix="netsync-") as scratch:
        folder = Path(scratch)
        for name, content in zip(names, contents, strict=True):
            (folder / name).write_bytes(content)
        row, met_an_accident = _row(document, folder)
        accidents = [NUMBERS] if met_an_accident else []
        if not notebooks:
            return Outcome(row=row, versions=versions(), notebooks={}, accidents=accidents, files={})
        ran = _run_notebooks(notebooks, document, folder, has_cycle=row["period"] is not None)
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    accidents += [name for name, failure in ran.items() if failure and failure.accident]
    reasons = {name: None if failure is None else failure.why for name, failure in ran.items()}
    return Outcome(row=row, versions=versions(), notebooks=reasons, accidents=accidents, files=files)
