"""A sweep file, expanded into points that each carry all they need, files included."""

import copy
import hashlib
import itertools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import study_format
from ..files.schema import as_list, read_document
from ..files.study import Study, read_study_document, study_path
from ..files.text import MAX_BYTES, require_file
from ..model.checks import known_names, number, positive, whole
from .notebooks import lessons, notebook_path

FORMAT = 1
MAX_POINTS = 1_000_000

_FAMILY = {**study_format.FAMILIES["random"], **study_format.FAMILIES["tree"]}
_VALUES: dict[str, Any] = {
    "network": str,
    "family": str,
    **_FAMILY,
    "scale": float,
    "effort": float,
    **study_format.DESIGN,
}
_RANGE = {"from": int, "to": int}
_AXES: dict[str, Any] = {key: (kind, [kind], *[_RANGE] * (kind is int)) for key, kind in _VALUES.items()}
SCHEMA = {
    "notebooks": [str],
    "grid": {**_AXES, "parameters": {str: (float, [float])}},
    "point": [{**_VALUES, "parameters": study_format.PER_ELEMENT}],
}


@dataclass(frozen=True)
class Point:
    """`document` is a study whose files are named by their contents, so it can be run on any machine."""

    settings: dict[str, Any]
    document: dict[str, Any]
    files: tuple[str, ...]
    key: str


@dataclass(frozen=True)
class Plan:
    points: list[Point]
    notebooks: list[str]
    files: dict[str, bytes]
    inputs: dict[str, str]  # {file as the sweep names it: SHA-256}


def digest(value: Any) -> str:
    return hashlib.sha256(value if isinstance(value, bytes) else json.dumps(value, sort_keys=True).encode()).hexdigest()


def read_plan(path: Path) -> Plan:
    """Every name and type is checked here, before anything runs."""
    try:
        document = read_document(path, SCHEMA, FORMAT)
        notebooks = sorted({notebook_path(name).stem for name in document.get("notebooks", lessons())})
        planner = _Planner(path.parent)
        points = [planner.point(settings) for settings in _expanded(document)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Plan(points, notebooks, planner.files, planner.inputs)


def _flat(table: dict[str, Any]) -> dict[str, Any]:
    named = {f"parameters.{name}": value for name, value in table.get("parameters", {}).items()}
    return {key: value for key, value in table.items() if key != "parameters"} | named


def _expanded(document: dict[str, Any]) -> list[dict[str, Any]]:
    """Each [[point]] with each combination in [grid]."""
    axes: dict[str, Any] = {}
    for key, values in _flat(document.get("grid", {})).items():
        if isinstance(values, dict) and set(values) != set(_RANGE):
            raise InputError(f"A range of {key} needs both `from` and `to`.")
        axes[key] = range(values["from"], values["to"] + 1) if isinstance(values, dict) else as_list(values)
        if not axes[key]:
            raise InputError(f"grid.{key} has no values.")
    listed = [_flat(point) for point in document.get("point", [])] or [{}]
    if twice := set(axes) & {key for point in listed for key in point}:
        raise InputError(f"{min(twice)} is set both in [grid] and in a [[point]].")
    if (count := len(listed) * math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"It has {count:,} points, and the limit is {MAX_POINTS:,}.")
    return [
        point | dict(zip(axes, values, strict=True)) for point in listed for values in itertools.product(*axes.values())
    ]


class _Planner:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, bytes] = {}
        self.inputs: dict[str, str] = {}
        self._studies: dict[str, tuple[dict[str, Any], Study]] = {}
        self._checked: dict[str, Any] = {}

    def _study(self, name: str) -> tuple[dict[str, Any], Study]:
        if name not in self._studies:
            path = study_path(name, self.folder)
            document = read_study_document(path)
            try:
                study = Study(copy.deepcopy(document), path.parent, path.stem)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            self.inputs[name] = digest(path.read_bytes())
            for table in study_format.file_tables(document):
                require_file(file := study_format.file_path(table, path.parent), MAX_BYTES)
                self.inputs[f"{name}: {table['file']}"] = checksum = digest(content := file.read_bytes())
                table["file"] = checksum[:16] + file.suffix.lower()
                self.files[table["file"]] = content
            self._studies[name] = {"title": path.stem, **document}, study
        return self._studies[name]

    def point(self, settings: dict[str, Any]) -> Point:
        if ("network" in settings) == ("family" in settings):
            raise InputError("Each point needs either a network or a family, and not both.")
        family = {key: value for key, value in settings.items() if key in _FAMILY}
        if "family" in settings:
            document: dict[str, Any] = {
                "format": study_format.FORMAT,
                "family": {"kind": settings["family"], "seed": 0, **family},
            }
            settings = settings | {"seed": document["family"]["seed"]}
            whole(settings["seed"], "seed", 0)
            # One member of each family shows whether its options and the parameters fit.
            sample = {"family": document["family"] | {"seed": 0}}
            if (key := digest(sample)) not in self._checked:
                self._checked[key] = study_format.build_network(sample, self.folder)[0]
            network = self._checked[key]
        else:
            document, study = self._study(settings["network"])
            document, network = copy.deepcopy(document), study.network
            if family:
                if "family" not in document:
                    raise InputError(f"{min(family)} belongs to a family, and {settings['network']} is not one.")
                known_names(family, study_format.FAMILIES[document["family"]["kind"]], "option of this family")
                document["family"] |= family
        given = {
            key.removeprefix("parameters."): value for key, value in settings.items() if key.startswith("parameters.")
        }
        if (key := digest([id(network), given])) not in self._checked:
            self._checked[key] = network.with_parameters(**study_format.per_element(given, network)) and True
        _apply(settings, given, document)
        files = tuple(dict.fromkeys(table["file"] for table in study_format.file_tables(document)))
        from .. import __version__

        # A new release may correct a result, so it computes its own.
        return Point(settings, document, files, digest([document, __version__])[:20])


def _apply(settings: dict[str, Any], parameters: dict[str, Any], document: dict[str, Any]) -> None:
    for name, value in parameters.items():
        before = document.setdefault("parameters", {}).get(name)
        if isinstance(value, dict) and before is not None and not isinstance(before, dict):
            raise InputError(f"The study sets {name} for all elements at once, so give it here as a number or a list.")
        document["parameters"][name] = (before or {}) | value if isinstance(value, dict) else value
    for key, value in settings.items():
        if key in ("stability", "cap", "epsilon", "time_limit", "effort"):
            positive(value, key)
        elif key in ("max_links", "survive"):
            whole(value, key, int(key == "max_links"))
        elif key == "margin" and number(value, key) < 0:
            raise InputError(f"margin must be from 0 to 1, not {value}.")
        if key in study_format.DESIGN:
            document.setdefault("design", {})[key] = float(value) if study_format.DESIGN[key] is float else value
    if "effort" in settings:
        document["effort"] = settings["effort"]
    if "scale" in settings:
        if "weights" not in document:
            raise InputError("scale multiplies a study's weights file. For a family, sweep its own weights.")
        for table in as_list(document["weights"]):
            table["scale"] = table.get("scale", 1.0) * settings["scale"]
    # The notebooks then take these from the design, so that they show the point that the table reports.
    stale = ["caps"] * bool({"cap", "stability"} & set(settings)) + ["epsilon_frobenius", "epsilon_l1"] * (
        "epsilon" in settings
    )
    for key in stale:
        document.get("notebooks", {}).pop(key, None)
