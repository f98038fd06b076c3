"""A sweep file, expanded into points that each carry all they need, files included."""

import copy
import hashlib
import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...common.checks import known_names, number, positive, whole
from ...design.goal import checked_stability
from ...errors import InputError
from ...files.schema import Schema, Table, as_list, read_document
from ...files.studies import conditions, inputs, keys, tables
from ...files.studies.study import read_study_document, study_path
from ...files.text import MAX_BYTES, require_file
from ...files.weights.compressed import format_suffix
from ...model.network import Network
from ...version import __version__
from ..notebooks.running import lessons, notebook_path
from ..study import study_of

FORMAT = 1
MAX_POINTS = 1_000_000  # every point is held in memory, and more is likely a slip in a range

_SETTINGS: dict[str, type] = {
    "network": str,
    "family": str,
    **keys.FAMILY_OPTIONS,
    "scale": float,
    "effort": float,
    "starts": int,
    "delay": float,
    "vary_weights": float,
    "draws": int,
    **keys.DESIGN,
}
_NAMED = ("parameters", "noise", "vary", "input")  # settings that are tables
_RANGE = {"from": int, "to": int}


def _axis(kind: type) -> Schema:
    """In [grid], a setting takes one value or a list, and whole numbers can be a range."""
    return (int, [int], _RANGE) if kind is int else (kind, [kind])


SCHEMA: dict[str, Schema] = {
    "notebooks": [str],
    "grid": {
        **{key: _axis(kind) for key, kind in _SETTINGS.items()},
        **dict.fromkeys(_NAMED, {str: _axis(float)}),
        "input": {key: _axis(kind) for key, kind in keys.INPUT.items()},
    },
    "point": [
        {
            **_SETTINGS,
            "parameters": keys.PER_ELEMENT,
            "noise": keys.PER_ELEMENT,
            "vary": {str: float},
            "input": keys.INPUT,
        }
    ],
}


@dataclass(frozen=True)
class Point:
    """`document` is a study whose files are named by their contents, so it can be run on any machine."""

    settings: Table
    document: Table
    files: tuple[str, ...]
    key: str


@dataclass(frozen=True)
class Plan:
    points: list[Point]
    notebooks: list[str]
    files: dict[str, bytes]
    inputs: dict[str, str]  # {file as the sweep names it: SHA-256}
    paths: list[Path]  # of the sweep file, its studies and their files


def digest(value: object) -> str:
    return hashlib.sha256(value if isinstance(value, bytes) else json.dumps(value, sort_keys=True).encode()).hexdigest()


def read_plan(path: Path) -> Plan:
    """Every name and type is checked here, before anything runs."""
    try:
        document = read_document(path, SCHEMA, FORMAT)
        planner = _Planner(path.parent)
        points = [planner.point(settings) for settings in _expanded(document)]
        # The seven notebooks are about links.
        usual = [] if any("input" in point.document for point in points) else lessons()
        notebooks = sorted({notebook_path(name).stem for name in document.get("notebooks", usual)})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Plan(points, notebooks, planner.files, planner.inputs, [path, *planner.paths])


def _flat(table: Table) -> Table:
    named = {f"{key}.{name}": value for key in _NAMED for name, value in table.get(key, {}).items()}
    return {key: value for key, value in table.items() if key not in _NAMED} | named


def _named(settings: Table, table: str) -> Table:
    return {key.removeprefix(f"{table}."): value for key, value in settings.items() if key.startswith(f"{table}.")}


def _length(values: Sequence[object]) -> int:
    """`len` overflows on a range that is long enough."""
    return values.stop - values.start if isinstance(values, range) else len(values)


def _expanded(document: Table) -> list[Table]:
    """Each [[point]] with each combination in [grid]."""
    axes: dict[str, Sequence[object]] = {}
    for key, values in _flat(document.get("grid", {})).items():
        if isinstance(values, dict) and set(values) != set(_RANGE):
            raise InputError(f"A range of {key} needs both `from` and `to`.")
        axes[key] = range(values["from"], values["to"] + 1) if isinstance(values, dict) else as_list(values)
        if not axes[key]:
            raise InputError(f"grid.{key} has no values.")
    listed = [_flat(point) for point in document.get("point", [])] or [{}]
    if twice := set(axes) & {key for point in listed for key in point}:
        raise InputError(f"{min(twice)} is set both in [grid] and in a [[point]].")
    if (count := len(listed) * math.prod(map(_length, axes.values()))) > MAX_POINTS:
        raise InputError(f"It has {count:,} points, and the limit is {MAX_POINTS:,}.")
    return [
        point | dict(zip(axes, values, strict=True)) for point in listed for values in itertools.product(*axes.values())
    ]


class _Planner:
    """Turns settings into points. Each study is read once, and each set of parameters is checked once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, bytes] = {}
        self.inputs: dict[str, str] = {}
        self.paths: list[Path] = []
        self._studies: dict[str, tuple[Table, Network]] = {}
        self._samples: dict[str, Network] = {}
        self._checked: set[tuple[Network, str]] = set()

    def point(self, settings: Table) -> Point:
        if ("network" in settings) == ("family" in settings):
            raise InputError("Each point needs either a network or a family, and not both.")
        family = {key: value for key, value in settings.items() if key in keys.FAMILY_OPTIONS}
        if "family" in settings:
            settings = settings | {"seed": whole(settings.get("seed", 0), "seed", 0)}
            document, network = self._of_family({"kind": settings["family"], "seed": 0, **family})
        else:
            document, network = self._of_study(settings["network"], family)
        parameters = _named(settings, "parameters")
        self._check_parameters(parameters, network)
        _set_parameters(document, parameters)
        _check_ranges(settings)
        _set_options(document, settings)
        _set_conditions(document, settings, network)
        _set_input(document, settings)
        files = tuple(dict.fromkeys(table["file"] for table in keys.file_tables(document)))
        # A new release may correct a result, so it computes its own.
        return Point(settings, document, files, digest([document, __version__])[:20])

    def _of_family(self, family: Table) -> tuple[Table, Network]:
        """The point's study, and one member of its family, which shows whether the options and parameters fit."""
        sample = {"family": family | {"seed": 0}}
        key = digest(sample)
        if key not in self._samples:
            self._samples[key] = tables.build_network(sample, self.folder)[0]
        return {"format": keys.FORMAT, "family": family}, self._samples[key]

    def _of_study(self, name: str, family: Table) -> tuple[Table, Network]:
        """The point's own copy of a study, with these options of its family, and the study's network."""
        if name not in self._studies:
            self._studies[name] = self._read(name)
        shared, network = self._studies[name]
        document = copy.deepcopy(shared)
        if family:
            if "family" not in document:
                raise InputError(f"{min(family)} belongs to a family, and {name} is not one.")
            known_names(family, keys.FAMILIES[document["family"]["kind"]], "option of this family")
            document["family"] |= family
        return document, network

    def _read(self, name: str) -> tuple[Table, Network]:
        """Read a study, take in its files, and rename them in it by their contents."""
        path = study_path(name, self.folder)
        document = read_study_document(path)
        study = study_of(document, path)
        self.paths += [path, *study.files]
        self.inputs[name] = digest(path.read_bytes())
        for table in keys.file_tables(document):
            file = tables.file_path(table, path.parent)
            require_file(file, MAX_BYTES)
            content = file.read_bytes()
            checksum = digest(content)
            self.inputs[f"{name}: {table['file']}"] = checksum
            table["file"] = checksum[:16] + format_suffix(file)
            self.files[table["file"]] = content
        return {"title": path.stem, **document}, study.network

    def _check_parameters(self, parameters: Table, network: Network) -> None:
        case = network, digest(parameters)
        if case not in self._checked:
            network.with_parameters(**tables.per_element(parameters, network))
            self._checked.add(case)


def _check_ranges(settings: Table) -> None:
    for key, value in settings.items():
        if key == "stability":
            checked_stability(value)
        elif key in ("cap", "epsilon", "time_limit", "effort", "search_effort"):
            positive(value, key)
        elif key in ("max_links", "draws"):
            whole(value, key, 1)
        elif key in ("survive", "starts", "search_seed"):
            whole(value, key, 0)
        elif key == "delay" and number(value, key) < 0:
            raise InputError(f"A delay cannot be negative, and one is {value}.")
        elif key == "margin" and number(value, key) < 0:
            raise InputError(f"margin must be from 0 to 1, not {value}.")


def _set_parameters(document: Table, parameters: Table) -> None:
    for name, value in parameters.items():
        own = document.setdefault("parameters", {})
        if not isinstance(value, dict):
            own[name] = value
        elif isinstance(own.get(name, {}), dict):
            own[name] = own.get(name, {}) | value
        else:
            raise InputError(f"The study sets {name} for all elements at once, so give it here as a number or a list.")


def _set_options(document: Table, settings: Table) -> None:
    for key, value in settings.items():
        if key in keys.DESIGN:
            document.setdefault("design", {})[key] = float(value) if keys.DESIGN[key] is float else value
    if "effort" in settings:
        document["effort"] = settings["effort"]
    if "starts" in settings:
        document.setdefault("check", {})["starts"] = settings["starts"]
    if "scale" in settings:
        if "weights" not in document:
            raise InputError("scale multiplies a study's weights file. For a family, sweep its own weights.")
        for table in as_list(document["weights"]):
            table["scale"] = table.get("scale", 1.0) * settings["scale"]
    # The notebooks then take these from the design, so that they show the point that the table reports.
    defaults = document.get("notebooks", {})
    if "cap" in settings or "stability" in settings:
        defaults.pop("caps", None)
    if "epsilon" in settings:
        defaults.pop("epsilon_frobenius", None)
        defaults.pop("epsilon_l1", None)


def _set_input(document: Table, settings: Table) -> None:
    if given := _named(settings, "input"):
        inputs.check_ranges(given)
        document["input"] = document.get("input", {}) | given
    if "input" in document and (unused := [key for key in settings if key in (*keys.DESIGN, "delay", "vary_weights")]):
        raise InputError(
            f"{unused[0]} is for links, and this point has an input. Its settings are input.epsilon and so on."
        )


def _set_conditions(document: Table, settings: Table, network: Network) -> None:
    if "delay" in settings:
        document["delay"] = float(settings["delay"])
    if noise := _named(settings, "noise"):
        conditions.noise_of({"noise": noise}, [network])
        document["noise"] = document.get("noise", {}) | noise
    varied = {
        key: settings[name] for name, key in (("vary_weights", "weights"), ("draws", "count")) if name in settings
    }
    if spreads := _named(settings, "vary"):
        varied["parameters"] = document.get("variations", {}).get("parameters", {}) | spreads
    if varied:
        table = document["variations"] = document.get("variations", {}) | varied
        if table.get("weights") or any(table.get("parameters", {}).values()):
            conditions.spreads_of(document, [network])
        else:  # a spread of zero is the natural first value of a grid
            del document["variations"]
