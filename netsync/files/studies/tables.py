"""The keys of a study file, and the networks and links that its tables describe."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..model import elements, families
from ..model.checks import known_names, nearest
from ..model.element import Element
from ..model.link import Link, diffusive
from ..model.network import Network
from ..model.weights import Weights
from .schema import as_list
from .weights.read import read_weights

FORMAT = 1

_TEXTS, _NUMBERS, _NAMES = {str: (str, float)}, {str: float}, [(str, int)]
_EQUATIONS = {"equations": _TEXTS, "definitions": _TEXTS, "parameters": _NUMBERS}
_ELEMENT = {"model": str, **_EQUATIONS, "initial": _NUMBERS, "members": _NAMES}
_LINK = {"diffusive": (str, [str]), **_EQUATIONS}
_FILE = {"file": str, "rows": str, "key": str, "weight": (str, bool), "layout": str, "header": bool}
_FILE |= {"directed": bool, "decimal": str, "encoding": str}
_WEIGHTS = {**_FILE, "scale": float}
_BETWEEN = {**_LINK, "where": _FILE}
PER_ELEMENT = {str: (float, [float], _NUMBERS)}
FAMILIES = {
    "random": {"size": int, "seed": int, "inputs": int, "low": float, "high": float, "oscillating": float},
    "tree": {"size": int, "seed": int, "down": float, "up": float, "oscillating": float},
}
DESIGN = {"stability": float, "cap": float, "nonnegative": bool, "max_links": int, "survive": int, "margin": float}
DESIGN |= {"phase_difference": float, "epsilon": float, "time_limit": float}
_NETWORK: dict[str, Any] = {
    "element": (_ELEMENT, [_ELEMENT]),
    "weights": (_WEIGHTS, [_WEIGHTS]),
    "link": (_LINK, [_LINK]),
    "family": {"kind": str, **FAMILIES["random"], **FAMILIES["tree"]},
    "parameters": PER_ELEMENT,
    "initial": PER_ELEMENT,
}
_ALLOWED = {**_FILE, "into": _NAMES, "from": _NAMES}
SCHEMA: dict[str, Any] = {
    "title": str,
    "effort": float,
    **_NETWORK,
    "other": _NETWORK,
    "between": (_BETWEEN, [_BETWEEN]),
    "design": {**DESIGN, "allowed": _ALLOWED, "allowed_reverse": _ALLOWED},
    "notebooks": {"caps": [float], "phase_difference": float, "epsilon_frobenius": float, "epsilon_l1": float},
}


def file_tables(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Every table of a study that names a file."""
    tables = as_list(document.get("weights")) + as_list(document.get("other", {}).get("weights"))
    tables += [link.get("where", {}) for link in as_list(document.get("between"))]
    tables += [document.get("design", {}).get(key, {}) for key in ("allowed", "allowed_reverse")]
    return (table for table in tables if "file" in table)


def file_path(table: dict[str, Any], folder: Path) -> Path:
    return folder / Path(table["file"].replace("\\", "/")).expanduser()


def build_weights(table: dict[str, Any], folder: Path) -> Weights:
    if "file" not in table:
        raise InputError('A table of weights needs file = "...".')
    options = {key: table[key] for key in _FILE if key in table and key != "file"}
    return read_weights(file_path(table, folder), **options) * table.get("scale", 1.0)


def build_link(table: dict[str, Any]) -> Link:
    given = {key: table[key] for key in _EQUATIONS if key in table}
    if ("diffusive" in table) == bool(given) or "equations" not in table and not table.get("diffusive"):
        raise InputError('A link needs either diffusive = "v", or equations = { v = "..." }.')
    return Link(**given) if given else diffusive(*as_list(table["diffusive"]))


def _element(table: dict[str, Any]) -> Element:
    given = {key: table[key] for key in (*_EQUATIONS, "initial") if key in table}
    if ("model" in table) == ("equations" in table) or "model" in table and "definitions" in table:
        raise InputError('An element needs either model = "...", or equations (with any definitions).')
    if "model" not in table:
        return Element(**given)
    if table["model"] not in dir(elements):
        raise InputError(f"There is no built-in model {table['model']!r}. {nearest(table['model'], dir(elements))}")
    base = getattr(elements, table["model"]).with_parameters(**given.get("parameters", {}))
    initial = {**base.initial, **known_names(given.get("initial"), base.variables, "variable")}
    return Element(
        base.equations, parameters=base.parameters, definitions=base.definitions, initial=initial, name=base.name
    )


def positions(chosen: list[Any], names: tuple[str, ...]) -> list[int]:
    """In a file, an element goes by its label, or by its number from 1 if there are no labels."""
    place = {name: k for k, name in enumerate(names)}
    for name in map(str, chosen):
        if name not in place:
            raise InputError(f"There is no element {name!r}. {nearest(name, names)}")
    return [place[str(name)] for name in chosen]


def per_element(table: dict[str, Any], network: Network) -> dict[str, Any]:
    """[parameters] or [initial], with the names in it turned into what `Network` takes."""
    keys = network.labels or range(network.size)
    return {
        name: dict(zip((keys[k] for k in positions(list(value), network.names)), value.values(), strict=True))
        if isinstance(value, dict)
        else value
        for name, value in table.items()
    }


def build_network(tables: dict[str, Any], folder: Path) -> tuple[Network, list[str]]:
    """The network, and how each of its weight files was read."""
    readings: list[str] = []
    if "family" in tables:
        if {"element", "weights", "link"} & set(tables):
            raise InputError("[family] is a whole network: leave out [element], [weights] and [link].")
        options = dict(tables["family"])
        if (kind := options.pop("kind", None)) not in FAMILIES or "size" not in options:
            raise InputError('[family] needs a size, and kind = "random" or "tree".')
        network = getattr(families, kind)(**known_names(options, FAMILIES[kind], f"option of the {kind} family"))
    else:
        network, readings = _assembled(tables, folder)
    return network.with_parameters(**per_element(tables.get("parameters", {}), network)), readings


def _assembled(tables: dict[str, Any], folder: Path) -> tuple[Network, list[str]]:
    kinds, files, links = (as_list(tables.get(key)) for key in ("element", "weights", "link"))
    if not kinds or len(files) != len(links):
        raise InputError("A study needs an [element], and one [link] for each [weights].")
    weights = [build_weights(table, folder) for table in files]
    size = weights[0].matrix.shape[0] if weights else 1
    names = tuple(map(str, next((w.labels for w in weights if w.labels), range(1, size + 1))))
    if sum("members" not in kind for kind in kinds) > 1:
        raise InputError("Only one [[element]] may leave out `members`; it takes all the rest.")
    chosen: dict[int, Element] = {}
    for kind in sorted(kinds, key=lambda kind: "members" not in kind):
        members = positions(kind["members"], names) if "members" in kind else set(range(size)) - set(chosen)
        if twice := set(members) & set(chosen):
            raise InputError(f"Element {names[min(twice)]} is a member of two [[element]] tables.")
        chosen |= dict.fromkeys(members, _element(kind))
    if left := set(range(size)) - set(chosen):
        raise InputError(f"Element {names[min(left)]} is a member of no [[element]] table.")
    network = Network([chosen[k] for k in range(size)], weights or None, [build_link(t) for t in links] or None)
    return network, [f"{Path(t['file']).name}: {w.reading}" for t, w in zip(files, weights, strict=True)]
