"""A study: one network or two, the link between them, and what to design."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...common.checks import Frozen, Immutable, listing, positive, whole
from ...common.summary import Summarised, Summary
from ...coupling.assembly import Assembly
from ...coupling.delays import DelayLike
from ...coupling.matrices import is_two
from ...coupling.pair import Pair
from ...coupling.variations import Variations, variations
from ...design.pattern import design_pattern
from ...design.pattern_result import Pattern
from ...design.result import Design
from ...design.sparse import design_sparse
from ...design.strong.design import design_strong
from ...dynamics.cycle import Cycle, find_cycle
from ...errors import InputError, warn
from ...model.network import Network, PerElement
from ...model.weights import Weights
from ..bundled import DATA
from ..schema import Table, as_list, read_document
from . import conditions, keys, tables
from .assemblies import Described, Member, described_in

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


class Study(Immutable, Summarised):
    """What `read_study` returns. The cycles are found when first needed, and kept.

    Attributes
    ----------
    title : str
    network : Network
    other : Network or None
        Network B, if it is unlike A.
    initial : {variable: values}
    effort : float
        These two are for `find_cycle`.
    options : mapping
        The keywords of `design_sparse` that the file sets.
    between : mapping
        The keywords of `Pair` that the file sets: `link` and `where`, or none for the networks' own link.
    delay : time or Weights
    noise : tuple of {variable: s}
        For each network, as `simulate` takes it. It is empty if the file has no [noise].
    spreads : mapping
        The keywords of `variations` that the file sets.
    notebook_defaults : mapping
        The file's [notebooks] table.
    check : (starts, seed, effort)
        The file's [check] table.
    readings : tuple of str
        How each model file and weights file was read.
    files : tuple of Path
        The files that the study names: its models, weights and masks.
    """

    title: str
    network: Network
    other: Network | None
    initial: Mapping[str, PerElement]
    effort: float
    options: Mapping[str, Any]
    between: Mapping[str, Any]
    delay: DelayLike
    noise: tuple[Mapping[str, PerElement], ...]
    spreads: Mapping[str, Any]
    notebook_defaults: Mapping[str, Any]
    readings: tuple[str, ...]
    files: tuple[Path, ...]
    check: Check
    _strong: Mapping[str, Any]
    _second: Member | None
    _assembly: Described | None

    def __init__(self, document: Table, folder: Path, name: str) -> None:
        self.title = document.get("title", name)
        readings: list[str] = []
        self.network, self.initial = common = Member.of(document, folder, readings)
        self._assembly = described_in(document, common, folder, readings) if "assembly" in document else None
        self._second = Member.of(tables.other_tables(document), folder, readings) if "other" in document else None
        self.other = self._second.network if self._second else None
        self.files = tables.file_paths(document, folder)
        self.between = _between(as_list(document.get("between")), folder)
        both = self.network, self.other or self.network
        self.delay = conditions.delay_of(document, both, folder)
        if isinstance(self.delay, Weights) and self.delay.reading:
            readings.append(f"{Path(document['delay']['file']).name}: {self.delay.reading}")
        self.readings = tuple(dict.fromkeys(readings))
        each = [one.network for one in self._assembly.members] if self._assembly else both
        self.noise, self.spreads = conditions.noise_of(document, each), conditions.spreads_of(document, both)
        self.options = _design_options(document.get("design", {}), *both, folder)
        self._strong = Frozen({k: v for k, v in document.get("design", {}).items() if k in keys.ONLY_STRONG})
        self.check = _check(Check(**document.get("check", {})))
        self.effort = positive(document.get("effort", 1.0), "effort")
        self.notebook_defaults = _notebook_defaults(document.get("notebooks", {}))

    @functools.cached_property
    def cycle(self) -> Cycle:
        """Network A's cycle."""
        return find_cycle(self.network, initial=self.initial, effort=self.effort)

    @functools.cached_property
    def pair(self) -> Pair:
        if self._second is None:
            return Pair(self.cycle, delay=self.delay, **self.between)
        second = find_cycle(self._second.network, initial=self._second.initial, effort=self.effort)
        return Pair(self.cycle, second, delay=self.delay, **self.between)

    @functools.cached_property
    def assembly(self) -> Assembly | None:
        """What the file's [assembly] describes. `pair` is then the common network and a copy of it."""
        if self._assembly is None:
            return None
        cycles = [
            self.cycle if network is self.network else find_cycle(network, initial=initial, effort=self.effort)
            for network, initial in self._assembly.members
        ]
        return Assembly(cycles, self._assembly.graph, delay=self.delay, **self.between)

    @functools.cached_property
    def variations(self) -> Variations | None:
        """The draws that the file's [variations] asks for. A sparse design holds in each of them."""
        return variations(self.pair, effort=self.effort, **self.spreads) if self.spreads else None

    def fresh_variations(self) -> Variations | None:
        """As many other draws, with the next seed, on which to try a design."""
        if not self.spreads:
            return None
        return variations(self.pair, effort=self.effort, **{**self.spreads, "seed": self.spreads["seed"] + 1})

    def design(self, **changes: Any) -> Design | Pattern:
        """The design under the file's options and any `changes` to them: sparse, `strong`, or an assembly's pattern."""
        options = {**self.options, **self._strong, **changes}
        strong = options.pop("strong", False)
        if self._assembly is not None:
            return self._pattern(options | ({"strong": True} if strong else {}), self._assembly.phases)
        if self.spreads and "also" not in options:
            options["also"] = None if strong else self.variations
        if not strong:
            return design_sparse(self.pair, **{k: v for k, v in options.items() if k not in keys.ONLY_STRONG})
        if options.get("epsilon") is None:
            raise InputError("A strong design is for one strength: give `epsilon`.")
        if unused := [key for key in options if key not in keys.STRONG]:
            warn(f"These options are for a sparse design, and a strong one does not keep to them: {listing(unused)}.")
        return design_strong(self.pair, **{keys.STRONG[k]: v for k, v in options.items() if k in keys.STRONG})

    def _pattern(self, options: dict[str, Any], phases: tuple[float, ...]) -> Pattern:
        if unused := [key for key in options if key not in (*keys.PATTERN, "phases")]:
            raise InputError(f"These options are for a pair, and this study has an [assembly]: {listing(unused)}.")
        if is_two(options.get("allowed")):
            raise InputError("allowed_reverse is for a pair. In an assembly, `allowed` applies to every direction.")
        assert self.assembly is not None
        return design_pattern(self.assembly, **{"phases": phases, **options})

    def summary(self) -> Summary:
        rows = self.network.summary()[1] + [("read", reading) for reading in self.readings]
        if self.other:
            rows.append(("network B", f"{self.other.size:,} elements"))
        if self._assembly:
            rows.append(("assembly", f"{len(self._assembly.members)} networks"))
        if self.delay:
            rows.append(("delay", "one for each link" if isinstance(self.delay, Weights) else str(self.delay)))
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
    options = {key: value for key, value in design.items() if key in keys.DESIGN and key not in keys.ONLY_STRONG}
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


def study_of(document: Table, path: Path) -> Study:
    """The study in a document that was read from `path`, which any error names."""
    try:
        return Study(document, path.parent, path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_study(source: str | os.PathLike[str]) -> Study:
    """Read a study file, or one of the paper's: "tree" or "random". Paths in it are relative to the file."""
    path = study_path(source)
    return study_of(read_study_document(path), path)
