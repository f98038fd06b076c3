"""The study that `netsync design` works on: a study file or a bare weights file, with the flags laid over it."""

from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError, collected_warnings
from ..files.schema import Table
from ..files.studies import keys, tables
from ..files.studies.study import read_study_document, study_path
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
    source = given["study"]
    for_file = {name: given[name] for name in (*keys.READING, "scale") if name in given}
    if subject.is_study(source):
        if misplaced := [name for name in (*for_file, "element", "diffusive") if name in given]:
            raise InputError(f"--{misplaced[0]} is for a weights file. For a study, set it in the study file.")
        path = study_path(source)
        document, folder, name = read_study_document(path), path.parent, path.stem
        inputs = [path, *tables.file_paths(document, folder)]
    else:
        document, name = _around_weights({"file": source, **for_file}, given)
        folder, inputs = Path(), []
    document["design"] = document.get("design", {}) | _design_flags(given)
    flags = {key: given[flag] for flag, key in _CHECK_FLAGS.items() if flag in given}
    document["check"] = document.get("check", {}) | flags
    _set_conditions(document, given)
    study = Study(document, folder, name)
    return study, [*inputs, *study.files]


def _around_weights(weights: Table, given: Given) -> tuple[Table, str]:
    """A study's tables for a bare weights file, and a title that says what was assumed."""
    table = subject.element_table(given.get("element", DEFAULT_ELEMENT))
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
