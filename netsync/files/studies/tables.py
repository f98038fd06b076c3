"""The networks, links and masks that a study's tables describe."""

import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...common.checks import Array, known_names, nearest
from ...errors import InputError, warn
from ...model import elements, families
from ...model.delays import Delays
from ...model.element import Element
from ...model.link import Link, diffusive
from ...model.network import Network, PerElement
from ...model.weights import Weights
from ..models.read import read_model
from ..schema import BACKSLASHES, Table, as_list
from ..weights.delays import beside_lengths, choosing, read_delays
from ..weights.read import checked_options, found_in, read_weights, reading, weights_in
from .keys import EQUATIONS, FAMILIES, READING, file_tables


class Reading(NamedTuple):
    """How one file was read."""

    text: str
    direction_assumed: bool


def readings_of(tables: Sequence[Table], results: Sequence[Element | Weights]) -> list[Reading]:
    """For what was read from the file that each table names."""
    readings = []
    for table, result in zip(tables, results, strict=True):
        if result.reading:
            text = f"{Path(table['file']).name}: {result.reading}"
            readings.append(Reading(text, direction_assumed=isinstance(result, Weights) and result.direction_assumed))
    return readings


def file_path(table: Table, folder: Path) -> Path:
    if re.search("[\b\t\n\f\r]", table["file"]):
        raise InputError(f"The file name {table['file']!r} holds a control character. {BACKSLASHES}")
    return folder / Path(table["file"].replace("\\", "/")).expanduser()


def file_paths(document: Table, folder: Path) -> tuple[Path, ...]:
    """Every file that a study names."""
    return tuple(dict.fromkeys(file_path(table, folder).absolute() for table in file_tables(document)))


def build_weights(table: Table, folder: Path, has_lengths: bool = False) -> Weights:
    """If the file also `has_lengths`, there is no need to say which part holds the weights."""
    if "file" not in table:
        raise InputError('A table of weights needs file = "...".')
    options = {key: table[key] for key in READING if key in table}
    read = functools.partial(read_weights, file_path(table, folder), **options)
    return (choosing(beside_lengths, read) if has_lengths else read()) * table.get("scale", 1.0)


def build_delays(given: Table, weights: Table, matrix: sparse.csr_array | None, folder: Path) -> tuple[Delays, Reading]:
    """From a table of delays. With only a speed, the lengths are in the file of `weights`, which gave `matrix`."""
    if "file" not in given and not ("speed" in given and "file" in weights):
        raise InputError('A table of delays needs file = "...", or a speed and a weights file that also holds lengths.')
    path = file_path(given if "file" in given else weights, folder)
    is_the_same = "file" in weights and path.resolve() == file_path(weights, folder).resolve()
    table = {
        key: weights[key] for key in weights if is_the_same and key not in ("key", "weight", "scale", "delay")
    } | given

    options = {key: table[key] for key in (*READING, "speed", "column") if key in table}
    if "weight" in options:  # as a table of weights names its column
        options.setdefault("column", options.pop("weight"))
    delays = read_delays(path, **options)
    if is_the_same and "speed" in given and _are_its_weights(delays, given["speed"], weights, matrix):
        raise InputError(f"{path} holds no lengths beside its weights. Give a file of lengths as the delay.")
    if delays.direction_assumed and weights.get("rows") == "source":
        warn(
            f"The rows of {Path(weights['file']).name} send, and those of {path.name} were read as receiving. "
            "Give the delay's own `rows`, or --delay-rows."
        )
    delays = delays * table.get("scale", 1.0)
    return delays, Reading(f"{path.name}, as delays: {delays.reading}", delays.direction_assumed)


def _are_its_weights(delays: Delays, speed: float, weights: Table, matrix: sparse.csr_array | None) -> bool:
    lengths = weights.get("scale", 1.0) * speed * delays.matrix
    if matrix is None or lengths.shape != matrix.shape:
        return False
    return abs(lengths - matrix).max() <= 1e-12 * abs(matrix).max()


def build_pairs(table: Table, folder: Path) -> Weights:
    """A file of allowed links. Unlike a network, such a list need have no path that leads back to its start."""
    options = checked_options(file_path(table, folder), **{key: table[key] for key in READING if key in table})
    with reading(file_path(table, folder)) as file:
        return weights_in(found_in(file, options)._replace(direction="stated"), table.get("rows"), options)


def build_link(table: Table) -> Link:
    given = {key: table[key] for key in EQUATIONS if key in table}
    if "equations" in table and "diffusive" not in table:
        return Link(**given)
    if table.get("diffusive") and not given:
        return diffusive(*as_list(table["diffusive"]))
    raise InputError('A link needs either diffusive = "v", or equations = { v = "..." }.')


def build_element(table: Table, folder: Path) -> Element:
    sources = [key for key in ("model", "file", "equations") if key in table]
    if len(sources) != 1 or (table.keys() & {"definitions", "resets"} and "equations" not in table):
        raise InputError(
            'An element needs either model = "...", or file = "...", or equations (with any definitions and resets).'
        )
    forcing = table.get("forcing", False)
    if forcing and "file" not in table:
        raise InputError('forcing = true reads the periodic inputs of a model file, so it goes with file = "...".')
    if "equations" in table:
        return Element(**{key: table[key] for key in (*EQUATIONS, "initial", "resets") if key in table})
    parameters, initial = table.get("parameters", {}), table.get("initial", {})
    if "file" in table:
        return read_model(file_path(table, folder), parameters=parameters, initial=initial, forcing=forcing)
    if table["model"] not in dir(elements):
        raise InputError(f"There is no built-in model {table['model']!r}. {nearest(table['model'], dir(elements))}")
    return getattr(elements, table["model"]).with_values(parameters, initial)


def positions(chosen: Sequence[object], names: tuple[str, ...]) -> list[int]:
    """In a file, an element goes by its label, or by its number from 1 if there are no labels."""
    place = {name: k for k, name in enumerate(names)}
    for name in map(str, chosen):
        if name not in place:
            raise InputError(f"There is no element {name!r}. {nearest(name, names)}")
    return [place[str(name)] for name in chosen]


def per_element(table: Table, network: Network) -> dict[str, PerElement]:
    """[parameters] or [initial], with the names in it turned into what `Network` takes."""
    keys = network.handles
    converted = dict(table)
    for name, value in table.items():
        if isinstance(value, dict):
            places = positions(list(value), network.names)
            converted[name] = {keys[k]: entry for k, entry in zip(places, value.values(), strict=True)}
    return converted


def build_network(tables: Table, folder: Path) -> tuple[Network, list[Reading]]:
    """The network, and how each of its files was read."""
    network, readings = (_from_family(tables), []) if "family" in tables else _assembled(tables, folder)
    return network.with_parameters(**per_element(tables.get("parameters", {}), network)), readings


def _from_family(tables: Table) -> Network:
    if {"element", "weights", "link"} & set(tables):
        raise InputError("[family] is a whole network: leave out [element], [weights] and [link].")
    options = dict(tables["family"])
    kind = options.pop("kind", None)
    if kind not in FAMILIES or "size" not in options:
        raise InputError('[family] needs a size, and kind = "random" or "tree".')
    return getattr(families, kind)(**known_names(options, FAMILIES[kind], f"option of the {kind} family"))


def _assembled(tables: Table, folder: Path) -> tuple[Network, list[Reading]]:
    kinds, files, links = (as_list(tables.get(key)) for key in ("element", "weights", "link"))
    if not kinds or len(files) != len(links):
        raise InputError("A study needs an [element], and one [link] for each [weights].")
    weights = [build_weights(table, folder, _has_a_speed(tables) or _has_a_speed(table)) for table in files]
    size = weights[0].matrix.shape[0] if weights else 1
    names = tuple(map(str, next((w.labels for w in weights if w.labels), range(1, size + 1))))
    models = [build_element(kind, folder) for kind in kinds]
    readings = readings_of([*kinds, *files], [*models, *weights])
    delays = [table.get("delay", 0.0) for table in files]
    for k, given in enumerate(delays):
        if isinstance(given, dict):
            delays[k], how = build_delays(given, files[k], weights[k].matrix, folder)
            readings.append(how)
    members = _each_element(kinds, models, names)
    return Network(members, weights or None, list(map(build_link, links)) or None, delay=delays or 0.0), readings


def _has_a_speed(table: Table) -> bool:
    return isinstance(table.get("delay"), dict) and "speed" in table["delay"]


def _each_element(kinds: list[Table], models: list[Element], names: tuple[str, ...]) -> list[Element]:
    """For each name, the element of the [[element]] table that it is a member of."""
    if sum("members" not in kind for kind in kinds) > 1:
        raise InputError("Only one [[element]] may leave out `members`; it takes all the rest.")
    everyone = set(range(len(names)))
    chosen: dict[int, Element] = {}
    for kind, model in sorted(zip(kinds, models, strict=True), key=lambda pair: "members" not in pair[0]):
        members = positions(kind["members"], names) if "members" in kind else everyone - set(chosen)
        if twice := set(members) & set(chosen):
            raise InputError(f"Element {names[min(twice)]} is a member of two [[element]] tables.")
        chosen |= dict.fromkeys(members, model)
    if left := everyone - set(chosen):
        raise InputError(f"Element {names[min(left)]} is a member of no [[element]] table.")
    return [chosen[k] for k in range(len(names))]


def other_tables(document: Table) -> Table:
    """B is A, but for the tables that [other] gives. Values for each element carry over only with A's elements."""
    other = document["other"]
    if "family" in other:
        return other
    inherited = {key: document[key] for key in ("element", "link", "weights", "family") if key in document}
    if "element" in other or "weights" in other:
        inherited.pop("family", None)
        return inherited | other
    values = {key: document.get(key, {}) | other.get(key, {}) for key in ("parameters", "initial")}
    return inherited | other | values


def build_mask(table: Table, receiver: Network, sender: Network, folder: Path) -> Weights | Array:
    """The links into `receiver` from `sender` that an `allowed` table permits."""
    if "file" not in table:
        rows = positions(table.get("into", receiver.names), receiver.names)
        columns = positions(table.get("from", sender.names), sender.names)
        return np.outer(np.isin(range(receiver.size), rows), np.isin(range(sender.size), columns))
    if "into" in table or "from" in table:
        raise InputError("`allowed` takes a file, or `into` and `from`, not both.")
    weights = build_pairs(table, folder)
    if not weights.labels or not set(map(str, weights.labels)) <= {*receiver.names, *sender.names}:
        return weights
    # A list of allowed edges names only some of the elements.
    entries, mask = weights.matrix.tocoo(), np.zeros((receiver.size, sender.size), bool)
    rows = positions([weights.labels[k] for k in entries.row], receiver.names)
    columns = positions([weights.labels[k] for k in entries.col], sender.names)
    mask[rows, columns] = True
    return mask
