"""The `netsync` command's arguments, and their help."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

from ..files.studies import keys
from ..model import elements
from ..version import __version__
from .flags import DEFAULT_ELEMENT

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
_INPUT_HELP = {
    "into": "the variable or parameter that is driven (default: a forced file's input, or the leading variable)",
    "period": "of the input (default: the signal's own, or the resonant one)",
    "signal": 'a waveform in theta, such as "cos(theta)"; without one, the best is designed',
    "own_forcing": "play the model file's own periodic input",
    "goal": '"stability" (the default) or "range"',
    "power": "the sum of the waveforms' mean squares (default 1)",
    "cap": "the most that a waveform may be in size",
    "max_elements": "the most elements to drive",
    "nonnegative": "use no negative value, as for light",
    "epsilon": "the strength that multiplies the input (default: a safe one is sought)",
}
_FORCING_HELP = "hold a model file's periodic inputs at their means"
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


def _share_or_none(text: str) -> float | bool:
    return False if text.lower() == "none" else float(text)


def _add_design_options(design: argparse.ArgumentParser, names: Iterable[str]) -> None:
    group = design.add_argument_group("design options, which override the study's")
    for name in names:
        kind = keys.DESIGN[name]
        how: dict[str, Any] = {"action": argparse.BooleanOptionalAction} if kind is bool else {"type": kind}
        group.add_argument(f"--{name.replace('_', '-')}", help=_DESIGN_HELP[name], **how)
    group.add_argument(
        "--allowed", metavar="FILE", help="a weights file whose nonzero entries may be used; rows receive"
    )
    group.add_argument("--into", nargs="+", metavar="NAME", help="allow links only into these elements")
    group.add_argument("--from", nargs="+", metavar="NAME", help="allow links only from these elements")


def _add_conditions(design: argparse.ArgumentParser, with_variations: bool) -> None:
    group = design.add_argument_group("real conditions, which override the study's")
    group.add_argument("--delay", metavar="TIME", help="of the links between the networks, or a file of times")
    group.add_argument(
        "--speed", type=float, help="of conduction: the delays are lengths over it, from --delay or the weights file"
    )
    group.add_argument("--delay-key", metavar="KEY", help="as --key, for the delays")
    group.add_argument("--delay-column", metavar="COLUMN", help="as --weight, for the delays")
    group.add_argument("--delay-rows", metavar="ROWS", help="as --rows, for the delays")
    group.add_argument(
        "--noise", action="append", metavar="VARIABLE=S", help="white noise, as in v=0.002; may be repeated"
    )
    if not with_variations:
        return
    group.add_argument(
        "--vary-weights", type=float, metavar="SPREAD", help="design for this relative error in each weight"
    )
    group.add_argument(
        "--vary", action="append", metavar="NAME=SPREAD", help="the same for a parameter; may be repeated"
    )
    group.add_argument("--draws", type=int, help="variations to design for, and as many to test on (default 20)")


def _add_input_options(entrain: argparse.ArgumentParser) -> None:
    group = entrain.add_argument_group("the input, which overrides the study's")
    for name, kind in keys.INPUT.items():
        how: dict[str, Any] = {"action": argparse.BooleanOptionalAction} if kind is bool else {"type": kind}
        group.add_argument(f"--{name.replace('_', '-')}", help=_INPUT_HELP[name], **how)
    group.add_argument("--signal-file", metavar="FILE", help="a waveform as a table of samples")
    group.add_argument("--signal-period", type=float, metavar="TIME", help="the period of that table's times")
    group.add_argument(
        "--ratio", nargs=2, type=int, metavar=("N", "M"), help="N turns of the network to M of the input"
    )
    group.add_argument("--elements", nargs="+", metavar="NAME", help="those that are driven, or that a design may use")
    group.add_argument("--noise", action="append", metavar="VARIABLE=S", help="white noise; may be repeated")


def _add_checks(one: argparse.ArgumentParser) -> None:
    one.add_argument("--no-check", action="store_true", help="skip the checks in the full system")
    one.add_argument("--starts", type=int, help="from which the full system is followed (default 32)")
    one.add_argument("--check-effort", type=float, help="multiplies the budget of work for that (default 1)")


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
    cycle.add_argument("--forcing", action="store_true", help=_FORCING_HELP)
    cycle.add_argument("--json", action="store_true", help="print JSON instead of text")

    def designing(name: str, text: str) -> argparse.ArgumentParser:
        one = command(name, text, "also write the design as files, with report.html")
        one.add_argument("study", help='a study file (.toml), a weights file, "tree" or "random"')
        one.add_argument("--json", action="store_true", help="print JSON instead of text")
        return one

    recommend = designing("recommend", "Find a few links and their strength, confirmed in the full system.")
    recommend.add_argument(
        "--keep-period",
        type=_share_or_none,
        metavar="SHARE",
        help='how far the locked period may be from the networks\' own (default 0.05), or "none"',
    )
    recommend.add_argument("--seed", dest="search_seed", type=int, metavar="SEED", help="of the search (default 0)")
    recommend.add_argument("--effort", dest="search_effort", type=float, metavar="EFFORT", help="multiplies its work")
    _add_design_options(recommend, ["max_links", "nonnegative", "phase_difference"])
    _add_conditions(recommend, with_variations=False)
    _add_file_options(recommend)

    design = designing("design", "Choose the links of least weight for a given stability, and check them.")
    _add_checks(design)
    _add_design_options(design, _DESIGN_HELP)
    _add_conditions(design, with_variations=True)
    _add_file_options(design)

    entrain = command(
        "entrain", "Lock a network to a periodic input, given or designed.", "also write the input, with report.html"
    )
    entrain.add_argument("study", help="a study file (.toml), a weights file, a model file or a built-in element")
    entrain.add_argument("--json", action="store_true", help="print JSON instead of text")
    entrain.add_argument("--set", action="append", metavar="NAME=VALUE", help="a parameter; may be repeated")
    entrain.add_argument("--forcing", action="store_true", help=_FORCING_HELP)
    _add_checks(entrain)
    _add_input_options(entrain)
    _add_file_options(entrain)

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
