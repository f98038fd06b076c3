"""What a command's MODEL names: a built-in element, a model file or a study."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..common.checks import known_names, nearest, number
from ..errors import InputError
from ..files.models.read import SUFFIXES, read_model
from ..files.schema import Table
from ..files.studies.study import PAPER_NETWORKS, study_path
from ..model import elements
from ..model.element import Element
from ..model.network import Network, PerElement
from .study import read_study


@dataclass(frozen=True)
class Subject:
    """A network whose cycle is wanted. `inputs` are the files that it was read from."""

    title: str
    network: Network
    initial: Mapping[str, PerElement]
    effort: float = 1.0
    readings: tuple[str, ...] = ()
    inputs: tuple[Path, ...] = ()


def is_study(source: str) -> bool:
    return source in PAPER_NETWORKS or source.lower().endswith(".toml")


def element_table(source: str) -> Table:
    """A built-in name or a model file, as a study's [element] table would hold it."""
    if source in dir(elements):
        return {"model": source}
    path = Path(source).expanduser()
    if not path.suffix and not path.is_file():
        raise InputError(
            f"{source!r} is neither a model file ({', '.join(SUFFIXES)}) nor a built-in model. "
            f"{nearest(source, dir(elements))}"
        )
    return {"file": source}


def settings(texts: Sequence[str], flag: str = "--set") -> dict[str, float]:
    """The values of a flag that is repeated."""
    values = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            values[name.strip()] = number(float(value), name)
        except ValueError:
            raise InputError(f"{flag} takes NAME=VALUE with a finite number, such as I=0.5, not {text!r}.") from None
    return values


def subject(source: str, values: Mapping[str, float], forcing: bool = False) -> Subject:
    """`values` are for parameters, and for where variables start."""
    if is_study(source):
        return _of_study(source, values)
    if "model" in element_table(source):
        built_in = getattr(elements, source)
        element = built_in.with_values(*_sorted_out(values, built_in))
        return Subject(element.name, Network(element), {})
    path, element = Path(source).expanduser(), _of_file(source, values, forcing)
    readings = (f"{path.name}: {element.reading}",) if element.reading else ()
    return Subject(element.name, Network(element), {}, readings=readings, inputs=(path,))


def _of_file(source: str, values: Mapping[str, float], forcing: bool) -> Element:
    read = functools.partial(read_model, source, forcing=forcing)
    if not values:
        return read()
    try:
        variables = read().variables
    except InputError:  # the values may be what mends it, as by switching off a forcing
        variables = ()
    initial = {name: value for name, value in values.items() if name in variables}
    return read(parameters={k: v for k, v in values.items() if k not in initial}, initial=initial)


def _of_study(source: str, values: Mapping[str, float]) -> Subject:
    study = read_study(source)
    parameters, initial = _sorted_out(values, study.network)
    network, inputs = study.network.with_parameters(**parameters), (study_path(source), *study.files)
    title = f"{study.title}, network A" if study.other else study.title
    return Subject(title, network, {**study.initial, **initial}, study.effort, study.readings, inputs)


def _sorted_out(values: Mapping[str, float], model: Element | Network) -> tuple[dict[str, float], dict[str, float]]:
    """Those of parameters, and those of variables."""
    known_names(values, [*model.parameters, *model.variables], "parameter or variable")
    parameters = {name: value for name, value in values.items() if name in model.parameters}
    return parameters, {name: value for name, value in values.items() if name not in parameters}
