"""The study that `netsync design` works on: a study file or a bare weights file, with the flags laid over it."""

from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError, collected_warnings
from ..files.models.read import SUFFIXES
from ..files.schema import Table, as_list
from ..files.studies import keys, tables
from ..files.studies.study import read_study_document, study_path
from ..model import elements
from . import subject
from .study import Study

Given: TypeAlias = dict[str, Any]  # the arguments that have a value, by name

DEFAULT_ELEMENT = "fitzhugh_nagumo"
_CHECK_FLAGS = {"starts": "starts", "check_effort": "effort"}  # {flag: key of a study's [check]}
_DELAY_FLAGS = {"speed": "speed", "delay_key": "key", "delay_column": "column", "delay_rows": "rows"}
_VARIATION_FLAGS = {"vary_weights": "weights", "draws": "count"}  # the same for its [variations]


def study_with_flags(given: Given) -> tuple[Study, list[Path]]:
    """The study that was named, or one made around a weights file, with the flags in place of its own options.

    With it come all the files that are inputs, even one that a flag has replaced.
    """
    document, folder, name, inputs = _named(given)
    document["design"] = document.get("design", {}) | _design_flags(given)
    _set_conditions(document, given)
    study = Study(document, folder, name)
    return study, [*inputs, *study.files]


def study_with_an_input(given: Given) -> tuple[Study, list[Path]]:
    """The same for `netsync entrain`, which also takes one element alone."""
    source = given["study"]
    if source in dir(elements) or source.lower().endswith(SUFFIXES):
        document: Table = {"element": subject.element_table(source)}
        folder = Path()
        name = Path(source).stem
        inputs: list[Path] = []
    else:
        document, folder, name, inputs = _named(given)
    for element in as_list(document.get("element")):
        if "file" in element and (given["forcing"] or given.get("own_forcing")):
            element["forcing"] = True
        if "set" in given and "weights" not in document:  # so that they reach a file's own forcing and protocol
            element["parameters"] = element.get("parameters", {}) | subject.settings(given["set"])
    if "set" in given and ("weights" in document or "family" in document):
        document["parameters"] = document.get("parameters", {}) | subject.settings(given["set"])

    flags = {key: given[key] for key in (*keys.INPUT, "ratio", "elements") if key in given}
    if "signal_file" in given:
        flags["signal"] = {"file": str(Path(given["signal_file"]).resolve())}
        if "signal_period" in given:
            flags["signal"]["period"] = given["signal_period"]
    own = document.get("input", {})
    if flags.keys() & {"signal", "own_forcing", "goal"}:  # the flags choose anew where the waveform comes from
        replaced = ("signal", "own_forcing") if "goal" in flags else ("signal", "own_forcing", *keys.INPUT_DESIGN)
        own = {key: value for key, value in own.items() if key not in replaced}
    document["input"] = own | flags
    _set_conditions(document, given)
    study = Study(document, folder, name)
    return study, [*inputs, *study.files]


def _named(given: Given) -> tuple[Table, Path, str, list[Path]]:
    """A study's tables, the folder that their paths start from, a title, and the files that were read."""
    source = given["study"]
    for_file = {name: given[name] for name in (*keys.READING, "scale") if name in given}
    if not subject.is_study(source):
        document, name = _around_weights({"file": source, **for_file}, given)
        return document, Path(), name, []
    if misplaced := [name for name in (*for_file, "element", "diffusive") if name in given]:
        raise InputError(f"--{misplaced[0]} is for a weights file. For a study, set it in the study file.")
    path = study_path(source)
    document = read_study_document(path)
    return document, path.parent, path.stem, [path, *tables.file_paths(document, path.parent)]


def _around_weights(weights: Table, given: Given) -> tuple[Table, str]:
    """A study's tables for a bare weights file, and a title that says what was assumed."""
    table = subject.element_table(given.get("element", DEFAULT_ELEMENT))
    if "file" in table and (given.get("forcing") or given.get("own_forcing")):
        table["forcing"] = True
    with collected_warnings():  # the study reads it again, and gives them
        element = tables.build_element(table, Path())
    variable = given.get("diffusive", "v" if "v" in element.variables else element.variables[0])
    values = ", ".join(f"{key} = {value:g}" for key, value in element.parameters.items())
    if "file" in table:
        values = f"from {Path(table['file']).name}"
    title = f"{Path(weights['file']).name} as {element.name} elements ({values}), diffusive in {variable}"
    return {"element": table, "weights": weights, "link": {"diffusive": variable}}, title


def _design_flags(given: Given) -> Table:
    """The flags, as a study's [design] table would hold them."""
    options = {name: given[name] for name in keys.DESIGN if name in given}
    allowed: Table = {key: given[key] for key in ("into", "from") if key in given}
    if "allowed" in given:
        allowed["file"] = str(Path(given["allowed"]).resolve())
    if allowed:
        options["allowed"] = allowed
    return options


def _set_conditions(document: Table, given: Given) -> None:
    flags = {key: given[flag] for flag, key in _CHECK_FLAGS.items() if flag in given}
    document["check"] = document.get("check", {}) | flags
    if "delay" in given:
        try:
            document["delay"] = float(given["delay"])
        except ValueError:
            document["delay"] = {"file": str(Path(given["delay"]).resolve())}
    if table := {key: given[flag] for flag, key in _DELAY_FLAGS.items() if flag in given}:
        if not isinstance(document.get("delay", {}), dict):
            raise InputError("--speed and the options of --delay are for a file of delays, and this delay is one time.")
        document["delay"] = document.get("delay", {}) | table
    if "noise" in given:
        document["noise"] = subject.settings(given["noise"], "--noise")
    varied = {key: given[flag] for flag, key in _VARIATION_FLAGS.items() if flag in given}
    if "vary" in given:
        varied["parameters"] = subject.settings(given["vary"], "--vary")
    if varied:
        document["variations"] = document.get("variations", {}) | varied
