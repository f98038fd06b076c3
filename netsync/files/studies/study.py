"""A study file: its networks, the link between them, and what to design. `app/study.py` carries it out."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...analysis.networks import checked_ratio
from ...common.checks import Frozen, Immutable, listing, positive, whole
from ...common.summary import Summarised, Summary
from ...errors import InputError
from ...model.delays import Delays
from ...model.network import Network, PerElement
from ...phase.delays import DelayLike
from ..bundled import DATA
from ..schema import Table, as_list, read_document
from . import conditions, keys, tables
from .assemblies import AssemblyTable, Member, assembly_table
from .inputs import InputTable, input_table
from .tables import Reading

PAPER_NETWORKS = ("tree", "random")
NOT_A_STUDY = (
    "A study is a TOML file that names your weights and your model. `netsync copy FOLDER` gives you examples, "
    "in data/studies."
)


class Check(NamedTuple):
    """The options of `confirm` and `safe_epsilon`, for the command and for sweeps. With no starts, neither is run."""

    starts: int = 32
    seed: int = 0
    effort: float = 1.0


class StudyFile(Immutable, Summarised):
    """What a study file says, checked as far as that can be done before any cycle is sought. `Study` lists it."""

    title: str
    network: Network
    other: Network | None
    initial: Mapping[str, PerElement]
    effort: float
    options: Mapping[str, Any]
    between: Mapping[str, Any]
    delay: DelayLike
    ratio: tuple[int, int]
    noise: tuple[Mapping[str, PerElement], ...]
    spreads: Mapping[str, Any]
    notebook_defaults: Mapping[str, Any]
    readings: tuple[str, ...]
    files: tuple[Path, ...]
    check: Check
    search_options: Mapping[str, Any]  # the keys of [design] that only a strong or a recommended design takes
    second: Member | None
    layout: AssemblyTable | None
    drive: InputTable | None
    assumed_directions: tuple[str, ...]  # those of `readings` where the file left open whether its rows receive

    def __init__(self, document: Table, folder: Path, name: str) -> None:
        self.title = document.get("title", name)
        self.files = tables.file_paths(document, folder)
        self.effort = positive(document.get("effort", 1.0), "effort")

        readings: list[Reading] = []
        common = Member.of(document, folder, readings)
        self.network = common.network
        self.initial = common.initial
        self.layout = assembly_table(document, common, folder, readings) if "assembly" in document else None
        self.second = Member.of(tables.other_tables(document), folder, readings) if "other" in document else None
        self.other = self.second.network if self.second else None
        both = (self.network, self.other or self.network)
        networks = [member.network for member in self.layout.members] if self.layout else both

        self.between = _between(as_list(document.get("between")), folder)
        self.delay, delay_readings = conditions.delay_of(document, both, folder)
        readings += delay_readings
        self.ratio = checked_ratio(document.get("ratio", (1, 1)))
        if self.ratio != (1, 1) and self.second is None:
            raise InputError(
                "`ratio` is for two unlike networks, so it needs [other]. An input has its own, in [input]."
            )
        self.drive = input_table(document["input"], self.network, folder) if "input" in document else None
        if self.drive and self.drive.signal and self.drive.signal.reading:
            readings.append(Reading(f"the signal: {self.drive.signal.reading}", direction_assumed=False))
        self.noise = conditions.noise_of(document, networks)
        self.spreads = conditions.spreads_of(document, networks)

        design = document.get("design", {})
        self.options = _design_options(design, *both, folder)
        self.search_options = Frozen({key: design[key] for key in keys.ONLY_SEARCHED if key in design})
        self.check = _check(Check(**document.get("check", {})))
        self.notebook_defaults = _notebook_defaults(document.get("notebooks", {}))

        readings = list(dict.fromkeys(readings))
        self.readings = tuple(reading.text for reading in readings)
        self.assumed_directions = tuple(reading.text for reading in readings if reading.direction_assumed)

    def summary(self) -> Summary:
        rows = self.network.summary()[1] + [("read", reading) for reading in self.readings]
        if self.other:
            rows.append(("network B", f"{self.other.size:,} elements"))
        if self.layout:
            rows.append(("assembly", f"{len(self.layout.members)} networks"))
        if self.drive:
            rows.append(("input", f"into {self.drive.into}"))
        if self.delay:
            rows.append(("delay", "one for each link" if isinstance(self.delay, Delays) else str(self.delay)))
        if self.noise:
            rows.append(("noise", f"on {listing({name: None for noise in self.noise for name in noise})}"))
        if self.spreads:
            rows.append(("variations", ", ".join(f"{name} = {value}" for name, value in self.spreads.items())))
        if self.options:
            shown = [name if name == "allowed" else f"{name} = {value}" for name, value in self.options.items()]
            rows.append(("design", ", ".join(shown)))
        return f"Study: {self.title}", rows


def _check(given: Check) -> Check:
    starts, seed = whole(given.starts, "check.starts", 0), whole(given.seed, "check.seed", 0)
    return Check(starts, seed, positive(given.effort, "check.effort"))


def _between(links: list[Table], folder: Path) -> Frozen[Any]:
    if not links:
        return Frozen({})
    where = tuple(tables.build_weights(link["where"], folder) if "where" in link else None for link in links)
    return Frozen({"link": tuple(map(tables.build_link, links)), "where": where})


def _design_options(design: Table, a: Network, b: Network, folder: Path) -> Frozen[Any]:
    options = {key: value for key, value in design.items() if key in keys.DESIGN and key not in keys.ONLY_SEARCHED}
    if "allowed" in design or "allowed_reverse" in design:
        into_a = tables.build_mask(design.get("allowed", {}), a, b, folder)
        if "allowed_reverse" in design or a.names != b.names:
            options["allowed"] = into_a, tables.build_mask(design.get("allowed_reverse", {}), b, a, folder)
        else:
            options["allowed"] = into_a
    return Frozen(options)


def _notebook_defaults(table: Table) -> Frozen[Any]:
    return Frozen({key: tuple(value) if isinstance(value, list) else value for key, value in table.items()})


def study_path(source: str | os.PathLike[str], folder: Path = Path()) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f'A study is "tree", "random" or the path of a study file, not {source!r}.')
    if source in PAPER_NETWORKS:
        return DATA / "studies" / f"{source}.toml"
    path = folder / Path(source).expanduser()
    if not path.exists() and not path.suffix:
        raise InputError(f'{source}: A study is "tree", "random" or the path of a study file.')
    return path


def read_study_document(path: Path) -> Table:
    try:
        return read_document(path, keys.SCHEMA, keys.FORMAT)
    except InputError as error:
        hint = "" if path.suffix.lower() == ".toml" else f" {NOT_A_STUDY}"
        raise InputError(f"{path}: {error}{hint}") from None
