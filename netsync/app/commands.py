"""What each of the command's verbs does.

Each returns the failures to report. The slower ones import their own machinery, so that the others start sooner.
"""

import functools
import itertools
import json
from pathlib import Path

from ..common.checks import whole
from ..common.ownership import require_replaceable
from ..design import saving
from ..dynamics.cycle import find_cycle
from ..errors import InputError, NetsyncError, NoCycleError
from ..files.studies.study import PAPER_NETWORKS
from . import cycle_report, report, subject
from .checks import Checks
from .entrainment import InputChecks, opening_rows
from .flags import Given, study_with_an_input, study_with_flags
from .overwriting import require_apart

RESULTS = Path("results")


def _cycle(given: Given) -> list[str]:
    model = subject.subject(given["model"], subject.settings(given.get("set", [])), given["forcing"])
    if "out" in given:
        outputs = [given["out"] / name for name in cycle_report.FILE_NAMES]
        require_apart(model.inputs, outputs)
        require_replaceable(outputs, marks=outputs[:2])
    try:
        cycle = find_cycle(model.network, initial=model.initial, effort=given.get("effort", model.effort))
    except NoCycleError as error:
        return ["\n".join([str(error), *(f"(Read {text})" for text in model.readings)])]
    described = cycle_report.describe(cycle, model.title, model.readings)
    print(json.dumps(described, indent=2) if given["json"] else cycle_report.as_text(described), flush=True)
    if "out" in given:
        cycle_report.write(given["out"], cycle, model.title)
        if not given["json"]:
            print(report.aligned([("Written", f"{', '.join(cycle_report.FILE_NAMES)} in {given['out']}")]))
    return []


def _design(given: Given) -> list[str]:
    study, inputs = study_with_flags(given)
    if "out" in given:
        require_apart(inputs, (given["out"] / name for name in (*saving.OF_A_DESIGN, *saving.OF_A_PATTERN)))
        saving.require_room(given["out"], saving.OF_A_PATTERN if study.layout else saving.OF_A_DESIGN)
    try:
        design = study.design()
    except NetsyncError as error:
        # A matrix read the wrong way round is a likely cause, so say how it was read.
        read = study.assumed_directions
        raise NetsyncError(f"{error}\n(Read {read[0]})" if read else str(error)) from None
    described = design.described(study.title, study.readings)
    checks = Checks(study, design)
    shown: report.Rows = []
    # The design is shown and saved at once, and again after each check, so that an interrupt loses little.
    for rows in report.sections(described, checks, in_full=not given.get("no_check")):
        shown += rows
        if not given["json"]:
            print(report.aligned(rows), flush=True)
        if "out" in given:
            design.write(given["out"], described)
    if given["json"]:
        print(json.dumps(described, indent=2))
    if "out" in given:
        from .page.writing import page_of

        page = page_of(checks, given["command_line"], shown, in_full=not given.get("no_check"))
        design.write(given["out"], described, page.text())
        if not given["json"]:
            print(report.aligned([("Report", str(given["out"] / saving.PAGE_NAME))]))
    return []


def _recommend(given: Given) -> list[str]:
    return _design(given | {"recommend": True})


def _entrain(given: Given) -> list[str]:
    study, inputs = study_with_an_input(given)
    if "out" in given:
        require_apart(inputs, (given["out"] / name for name in saving.OF_AN_INPUT))
        saving.require_room(given["out"], saving.OF_AN_INPUT)
    signal = study.input()
    described = {**signal.described(), "title": study.title, "read": list(study.readings)}
    if "out" in given:  # at once, so that an interrupt during the checks loses little
        saving.replace_design(given["out"], signal.files(described))
    check = study.check._replace(starts=0) if given["no_check"] else study.check
    checks = InputChecks(signal, None, study.noise[0] if study.noise else None, check)
    for name, text in itertools.chain(opening_rows(signal, study.title, study.readings), checks.rows()):
        if not given["json"]:
            print(report.aligned([(name.capitalize(), text)]), flush=True)
    described |= checks.described()
    if given["json"]:
        print(json.dumps(described, indent=2))
    if "out" in given:
        from .page.inputs import page

        text = page(checks, study.title, study.readings, given["command_line"])
        saving.replace_design(given["out"], signal.files(described) | {saving.PAGE_NAME: text})
        if not given["json"]:
            print(report.aligned([("Report", str(given["out"] / saving.PAGE_NAME))]))
    return []


def _copy(given: Given) -> list[str]:
    from .notebooks.running import copy_out

    copy_out(given["folder"])
    print(f"Copied. Open them with: jupyter lab {given['folder'] / 'notebooks'}")
    return []


def _sweep(given: Given) -> list[str]:
    from .sweeps.sweep import sweep

    workers, out = _workers(given), _out(given, Path(given["sweep"]).stem)
    if workers and "scheduler" in given:
        raise InputError("--workers is for a local cluster. With --scheduler, the cluster has its own.")
    say = functools.partial(print, flush=True)
    return sweep(given["sweep"], out, given["numbers_only"], given.get("scheduler"), workers, say)


def _run(given: Given) -> list[str]:
    from .notebooks.reproduce import run_study

    out = _out(given, Path(given["study"]).stem)
    failures = run_study(given["study"], out, _workers(given), given["command_line"])
    _point_to(out)
    return failures


def _reproduce(given: Given) -> list[str]:
    from .notebooks.reproduce import reproduce

    out = given.get("out", RESULTS)
    table, failures = reproduce(out, _workers(given))
    print(table)
    _point_to(out)
    return failures


COMMANDS = {
    "cycle": _cycle,
    "recommend": _recommend,
    "design": _design,
    "entrain": _entrain,
    "copy": _copy,
    "sweep": _sweep,
    "run": _run,
    "reproduce": _reproduce,
}


def _workers(given: Given) -> int | None:
    return whole(given["workers"], "--workers", 1) if "workers" in given else None


def _out(given: Given, name: str) -> Path:
    if name in (*PAPER_NETWORKS, "beyond"):  # `reproduce` writes to those folders
        name += "_run"
    return given.get("out", RESULTS / name)


def _point_to(out: Path) -> None:
    print(f"The notebooks, figures and matrices are in {out}. Start at {out / 'index.html'}")
