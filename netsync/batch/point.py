"""One point of a sweep, as a worker runs it: from bytes to bytes, with no disk shared with the caller."""

import functools
import os
import platform
import tempfile
import threading
import warnings
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w
from threadpoolctl import ThreadpoolController

from ..coupling.matrices import link_count
from ..coupling.simulation import simulate
from ..design.closed_form import design_dense
from ..errors import InfeasibleError, NetsyncError, NetsyncWarning, NoCycleError
from ..files.study import Study
from .notebooks import KERNEL_SETTINGS, Job, execute, notebook_path
from .report import diagonal_l1
from .results import VALUES


@functools.cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {
        name: version(name) for name in ("netsync", "numpy", "scipy", "numba", "sympy", "pulp", "highspy", "papermill")
    }


_one_at_a_time = threading.Lock()  # warnings are caught for a whole process, and a worker may have several threads
_threads = functools.cache(ThreadpoolController)


def _if_possible(value: Callable[[], float]) -> float | None:
    """For a value that the rest of the row does not depend on. Its error becomes a remark."""
    try:
        return value()
    except NetsyncError as error:
        warnings.warn(str(error), NetsyncWarning, stacklevel=1)
        return None


def measure(study: Study, row: dict[str, Any]) -> None:
    """Fill in the row as far as the study allows."""
    row["elements"] = study.network.size
    row["period"] = study.cycle.period
    if study.network.layout.size > 1:
        row["floquet_exponent"] = _if_possible(lambda: float(study.cycle.floquet_exponents()[0]))
    design = study.design()
    row["stability_reached"], row["l1"], row["frobenius"] = design.stability, design.l1, design.frobenius
    row["links"] = sum(map(link_count, design.coupling.matrices))
    row["false_locks"], row["optimal"] = len(design.false_locks), design.optimal
    shared = {key: study.options[key] for key in ("allowed", "phase_difference", "epsilon") if key in study.options}
    row["dense_frobenius"] = design_dense(study.pair, stability=design.stability, **shared).frobenius
    row["diagonal_l1"] = baseline = diagonal_l1(design, design.stability)
    row["gain"] = baseline and baseline / design.l1
    if design.epsilon:
        row["exact_stability"] = _if_possible(functools.partial(study.pair.exact_stability, design, design.epsilon))
        run = simulate(study.pair, design, phase_difference=design.phase_difference + 0.5, samples=50)
        gap = float(abs(run.full - run.reduced).max())
        row["simulation_gap"] = None if gap != gap else gap


def compute(
    document: dict[str, Any], names: Sequence[str], notebooks: Sequence[str], *contents: bytes
) -> dict[str, Any]:
    """{"row", "versions", "notebooks": {name: why it failed, or None}, "files": {path: bytes}}"""
    row: dict[str, Any] = dict.fromkeys(VALUES) | {"status": "ok", "reason": ""}
    with tempfile.TemporaryDirectory(prefix="netsync-") as scratch:
        folder = Path(scratch)
        for name, content in zip(names, contents, strict=True):
            (folder / name).write_bytes(content)
        # One thread, so that the digits do not depend on how many cores a worker has.
        with _one_at_a_time, warnings.catch_warnings(record=True) as caught, _threads().limit(limits=1):
            warnings.simplefilter("always", NetsyncWarning)
            try:
                measure(Study(document, folder, "point"), row)
            except NetsyncError as error:
                kinds = {NoCycleError: "no cycle", InfeasibleError: "infeasible"}
                row["status"], row["reason"] = (
                    kinds.get(type(error), "refused"),
                    str(error).replace(scratch + os.sep, ""),
                )
        remarks = [str(w.message).replace(scratch + os.sep, "") for w in caught if w.category is NetsyncWarning]
        row["reason"] = " ".join(filter(None, [row["reason"], *remarks]))
        ran: dict[str, str | None] = {}
        if notebooks:
            os.environ.update(KERNEL_SETTINGS)
            (folder / "study.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
            given = {"network": str(folder / "study.toml"), "output": scratch}
            for name in notebooks:
                skipped = row["period"] is None and not name.startswith("01")
                ran[name] = (
                    "not run: there is no cycle"
                    if skipped
                    else execute(Job(notebook_path(name), folder / f"{name}.ipynb", given))
                )
        made = [path for path in folder.rglob("*") if path.is_file()] if notebooks else []
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in made}
    return {"row": row, "versions": versions(), "notebooks": ran, "files": files}
