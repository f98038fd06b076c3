"""The `netsync` command."""

import argparse
import functools
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .app import cycle_report, pattern_report, report, subject
from .app.flags import DEFAULT_ELEMENT, Given, study_with_flags
from .app.overwriting import require_apart
from .app.study import Study
from .common.checks import whole
from .design import record
from .design.patterns import result as pattern_result
from .design.patterns.result import Pattern
from .design.result import Design
from .dynamics.cycle import find_cycle
from .errors import InputError, NetsyncError, NetsyncWarning, NoCycleError
from .files.studies import keys
from .files.studies.study import PAPER_NETWORKS
from .model import elements
from .version import __version__

RESULTS = Path("results")
MOST_FAILURES = 10  # that are printed; a sweep can have thousands, all alike
INTERRUPTED = 130  # the status by which a shell knows Ctrl-C

_DESIGN_HELP = {
    "stability": "Lambda, the rate of locking per unit epsilon (default 1)",
    "cap": "the most that one link may weigh",
    "nonnegative": "use no negative weight",
    "max_links": "the most links to use",
    "survive": "keep the stability after the loss of any this many links",
    "margin": "from 0 to 1: no false lock in the phase equation, with Gamma_a <= -margin * stability * sin(phi)",
    "phase_difference": "where to lock, in radians (default 0)",
    "epsilon": "the strength at which the links will be used; needed for unlike networks",
    "time_limit": "seconds for a mixed-integer search (default 60)",
    "strong": "search the full system for links of total weight --epsilon that lock it soon; about a minute",
    "search_seed": "of that search (default 0)",
    "search_effort": "multiplies its work (default 1)",
}
_FILE_SWITCH_HELP = {
    "header": "whether the first row holds names",
    "directed": "whether an edge runs one way only",
}
_FILE_HELP = {
    "rows": '"target" if a matrix\'s rows receive (the default), "source" if they send',
    "key": "the matrix, sheet or member of a .zip, in a file with several",
    "weight": "the column or edge attribute, in a file with several",
    "layout": '"matrix" or "edges"',
    "decimal": '"." or ","',
    "encoding": "of a text file, such as cp1251",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See {self.prog} --help.\n")


def _add_design_options(design: argparse.ArgumentParser) -> None:
    group = design.add_argument_group("design options, which override the study's")
    for name, text in _DESIGN_HELP.items():
        kind = keys.DESIGN[name]
        how: dict[str, Any] = {"action": argparse.BooleanOptionalAction} if kind is bool else {"type": kind}
        group.add_argument(f"--{name.replace('_', '-')}", help=text, **how)
    group.add_argument(
        "--allowed", metavar="FILE", help="a weights file whose nonzero entries may be used; rows receive"
    )
    group.add_argument("--into", nargs="+", metavar="NAME", help="allow links only into these elements")
    group.add_argument("--from", nargs="+", metavar="NAME", help="allow links only from these elements")


def _add_conditions(design: argparse.ArgumentParser) -> None:
    group = design.add_argument_group("real conditions, which override the study's")
    group.add_argument("--delay", metavar="TIME", help="of the links between the networks, or a matrix file of times")
    group.add_argument(
        "--noise", action="append", metavar="VARIABLE=S", help="white noise, as in v=0.002; may be repeated"
    )
    group.add_argument(
        "--vary-weights", type=float, metavar="SPREAD", help="design for this relative error in each weight"
    )
    group.add_argument(
        "--vary", action="append", metavar="NAME=SPREAD", help="the same for a parameter; may be repeated"
    )
    group.add_argument("--draws", type=int, help="variations to design for, and as many to test on (default 20)")


def _add_file_options(design: argparse.ArgumentParser) -> None:
    group = design.add_argument_group("for a weights file")
    group.add_argument(
        "--element",
        metavar="MODEL",
        help=f"an .ode or SBML file, or one of {', '.join(dir(elements))} (default: {DEFAULT_ELEMENT}, with I = 0.8)",
    )
    group.add_argument(
        "--diffusive", metavar="VARIABLE", help="the linked variable (default: v, or the element's first)"
    )
    group.add_argument("--scale", type=float, help="multiplies the weights")
    for name, text in _FILE_HELP.items():
        group.add_argument(f"--{name}", help=text)
    group.add_argument("--ends", nargs=2, metavar=("SENDER", "RECEIVER"), help="those columns of an edge list")
    for name, text in _FILE_SWITCH_HELP.items():
        group.add_argument(f"--{name}", action=argparse.BooleanOptionalAction, help=text)


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="netsync", description="Choose the few links that lock two oscillating networks.")
    top.add_argument("--version", action="version", version=f"netsync {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, text: str, out: str | None = None, workers: str | None = None) -> argparse.ArgumentParser:
        one = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        if out:
            one.add_argument("--out", type=Path, metavar="FOLDER", help=out)
        if workers:
            one.add_argument("--workers", type=int, help=f"{workers} (default: one for each core)")
        return one

    command(
        "reproduce", "Rebuild the paper's figures and tables, and check them.", "default: results", "notebooks at once"
    )
    cycle = command(
        "cycle", "Find a model's limit cycle and its phase sensitivity.", "also write the orbit and Q, and a figure"
    )
    cycle.add_argument(
        "model", help=f"an .ode or SBML file, a study file (.toml), or one of {', '.join(dir(elements))}"
    )
    cycle.add_argument(
        "--set", action="append", metavar="NAME=VALUE", help="a parameter, or where a variable starts; may be repeated"
    )
    cycle.add_argument("--effort", type=float, help="multiplies the work spent waiting for the motion to settle")
    cycle.add_argument("--json", action="store_true", help="print JSON instead of text")
    design = command("design", "Choose the links for a study, or for a weights file.", "also write the design as files")
    design.add_argument("study", help='a study file (.toml), a weights file, "tree" or "random"')
    design.add_argument("--json", action="store_true", help="print JSON instead of text")
    design.add_argument("--no-check", action="store_true", help="skip the checks in the full system")
    design.add_argument("--starts", type=int, help="from which the full system is followed (default 32)")
    design.add_argument("--check-effort", type=float, help="multiplies the budget of work for that (default 1)")
    _add_design_options(design)
    _add_conditions(design)
    _add_file_options(design)
    run = command("run", "Run the seven notebooks on a study.", "default: results/STUDY", "notebooks at once")
    run.add_argument("study", help="a study file (.toml)")
    sweep = command(
        "sweep", "Run a grid or list of studies; run it again to resume.", "default: results/SWEEP", "local processes"
    )
    sweep.add_argument("sweep", type=Path, help="a sweep file (.toml)")
    sweep.add_argument("--numbers-only", action="store_true", help="skip the notebooks")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="use an existing Dask cluster")
    command("copy", "Copy the notebooks, data and manual to a folder, for editing.").add_argument("folder", type=Path)
    return top


# Each command returns the failures to report. It imports its own machinery, so that the others start sooner.


def _cycle(given: Given) -> list[str]:
    model = subject.subject(given["model"], subject.settings(given.get("set", [])))
    if "out" in given:
        require_apart(model.inputs, (given["out"] / name for name in cycle_report.FILE_NAMES))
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
        require_apart(inputs, (given["out"] / name for name in (*record.FILE_NAMES, *pattern_result.FILE_NAMES)))
    try:
        design = study.design()
    except NetsyncError as error:
        # A matrix read the wrong way round is a likely cause, so say how it was read.
        read = study.assumed_directions
        raise NetsyncError(f"{error}\n(Read {read[0]})" if read else str(error)) from None
    if isinstance(design, Pattern):
        _report_pattern(design, study, given)
    else:
        _report_design(design, study, given)
    return []


def _report_pattern(pattern: Pattern, study: Study, given: Given) -> None:
    unchecked = {"confirmation": None, "noisy_confirmation": None, "confirmation_remark": "not checked"}
    described = pattern.described(study.title) | {"read": list(study.readings)} | unchecked

    def deliver(text: str) -> None:
        if not given["json"]:
            print(text, flush=True)
        if "out" in given:
            pattern_result.write(given["out"], described)

    deliver(pattern_report.as_text(pattern, study))
    if not given["no_check"] and study.check.starts:
        deliver(pattern_report.add_verdict(described, pattern, study))
    if given["json"]:
        print(json.dumps(described, indent=2))


def _report_design(design: Design, study: Study, given: Given) -> None:
    described = record.describe(design, study.title, study.readings)

    def deliver(text: str) -> None:
        if not given["json"]:
            print(text, flush=True)
        if "out" in given:
            record.write(given["out"], described, design)

    deliver(report.as_text(described))
    if study.spreads:
        deliver(report.add_fresh_draws(described, design, study))
    if not given["no_check"]:
        if design.kind != "strong":
            deliver(report.add_largest_epsilon(described, design))
        if study.check.starts:
            deliver(report.add_verdict(described, design, study.check))
    if study.noise:
        deliver(report.add_noise(described, design, study, in_full=not given["no_check"] and study.check.starts > 0))
    if given["json"]:
        print(json.dumps(described, indent=2))


def _copy(given: Given) -> list[str]:
    from .app.notebooks.running import copy_out

    copy_out(given["folder"])
    print(f"Copied. Open them with: jupyter lab {given['folder'] / 'notebooks'}")
    return []


def _sweep(given: Given) -> list[str]:
    from .app.sweeps.sweep import sweep

    workers, out = _workers(given), _out(given, Path(given["sweep"]).stem)
    if workers and "scheduler" in given:
        raise InputError("--workers is for a local cluster. With --scheduler, the cluster has its own.")
    say = functools.partial(print, flush=True)
    return sweep(given["sweep"], out, given["numbers_only"], given.get("scheduler"), workers, say)


def _run(given: Given) -> list[str]:
    from .app.notebooks.reproduce import run_study

    out = _out(given, Path(given["study"]).stem)
    failures = run_study(given["study"], out, _workers(given))
    _point_to(out)
    return failures


def _reproduce(given: Given) -> list[str]:
    from .app.notebooks.reproduce import reproduce

    out = given.get("out", RESULTS)
    table, failures = reproduce(out, _workers(given))
    print(table)
    _point_to(out)
    return failures


_COMMANDS = {"cycle": _cycle, "design": _design, "copy": _copy, "sweep": _sweep, "run": _run, "reproduce": _reproduce}


def _workers(given: Given) -> int | None:
    return whole(given["workers"], "--workers", 1) if "workers" in given else None


def _out(given: Given, name: str) -> Path:
    if name in (*PAPER_NETWORKS, "beyond"):  # `reproduce` writes to those folders
        name += "_run"
    return given.get("out", RESULTS / name)


def _point_to(out: Path) -> None:
    print(f"The notebooks, figures and matrices are in {out}. Start at {out / 'index.html'}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its status. It takes over the process's warnings, so it is not for threads."""
    given = {name: value for name, value in vars(parser().parse_args(arguments)).items() if value is not None}
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a label may not fit the terminal's encoding
    with warnings.catch_warnings():
        warnings.simplefilter("default", NetsyncWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"netsync: warning: {message}", file=sys.stderr)
        try:
            failures = _COMMANDS[given["command"]](given)
        except NetsyncError as error:
            failures = [str(error)]
        except OSError as error:
            failures = [f"{error.filename}: {error.strerror}" if error.filename else str(error)]
        except MemoryError:
            failures = ["There is not enough memory for this."]
        except KeyboardInterrupt:
            print("netsync: interrupted", file=sys.stderr)
            return INTERRUPTED
    for failure in failures[:MOST_FAILURES]:
        print("netsync: " + "\n".join(map(report.printable, failure.split("\n"))), file=sys.stderr)
    if len(failures) > MOST_FAILURES:
        print(f"netsync: and {len(failures) - MOST_FAILURES} more", file=sys.stderr)
    return 1 if failures else 0
