"""A study carried out: its cycles, its pair or assembly, and its design."""

import functools
import os
from pathlib import Path
from typing import Any

from ..analysis.assembly import Assembly
from ..analysis.driven import Driven
from ..analysis.networks import CoupledNetworks
from ..analysis.pair import Pair
from ..analysis.variations import Variations, variations
from ..common.checks import known_names, listing
from ..design.inputs.design import design_input
from ..design.inputs.result import Input
from ..design.patterns.design import design_pattern
from ..design.patterns.result import Pattern
from ..design.recommending.policy import recommend
from ..design.result import Design
from ..design.sparse import design_sparse
from ..design.strong.design import design_strong
from ..dynamics.cycle import Cycle, find_cycle
from ..errors import InputError, warn
from ..files.schema import Table
from ..files.studies import keys
from ..files.studies.study import StudyFile, read_study_document, study_path
from ..phase.matrices import is_two


class Study(StudyFile):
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

    @functools.cached_property
    def cycle(self) -> Cycle:
        """Network A's cycle."""
        return find_cycle(self.network, initial=self.initial, effort=self.effort)

    @functools.cached_property
    def pair(self) -> Pair:
        """Network A, and network B or else a copy of A, with the file's kind of link and its delay."""
        if self.second is None:
            return Pair(self.cycle, delay=self.delay, **self.between)
        second = find_cycle(self.second.network, initial=self.second.initial, effort=self.effort)
        return Pair(self.cycle, second, delay=self.delay, ratio=self.ratio, **self.between)

    @functools.cached_property
    def assembly(self) -> Assembly | None:
        """What the file's [assembly] describes. `pair` is then the common network and a copy of it."""
        if self.layout is None:
            return None
        cycles = [
            self.cycle if network is self.network else find_cycle(network, initial=initial, effort=self.effort)
            for network, initial in self.layout.members
        ]
        return Assembly(cycles, self.layout.graph, delay=self.delay, **self.between)

    @functools.cached_property
    def driven(self) -> Driven:
        """Network A under the file's [input]."""
        if self.drive is None:
            raise InputError("This study has no [input] table.")
        return Driven(self.cycle, self.drive.into, self.drive.period, self.drive.ratio)

    def input(self, **changes: Any) -> Input:
        """The signal that [input] gives; or else the best, under its options and any `changes` to them."""
        driven = self.driven
        assert self.drive is not None
        options = {"epsilon": self.drive.epsilon, **self.drive.options, **changes}
        if self.drive.signal is None:
            return design_input(driven, **options)
        known_names(changes, ["epsilon"], "option of a signal that is given")
        return Input.given(driven, self.drive.signal, options["epsilon"])

    @property
    def _networks(self) -> CoupledNetworks:
        return self.assembly or self.pair

    @functools.cached_property
    def variations(self) -> Variations[Any] | None:
        """The draws that the file's [variations] asks for. A sparse design or a pattern holds in each of them."""
        return variations(self._networks, effort=self.effort, **self.spreads) if self.spreads else None

    def fresh_variations(self) -> Variations[Any] | None:
        """As many other draws, with the next seed, on which to try a design."""
        if not self.spreads:
            return None
        return variations(self._networks, effort=self.effort, **{**self.spreads, "seed": self.spreads["seed"] + 1})

    def design(self, **changes: Any) -> Design | Pattern:
        """The design under the file's options and any `changes` to them: sparse, a pattern, `strong` or `recommend`."""
        options = {**self.options, **self.search_options, **changes}
        if options.pop("recommend", False):
            return self._recommended(options)
        if not options.get("strong"):
            options.pop("strong", None)
        if self.layout is not None:
            _require_pattern_options(options)
        if self.spreads and "also" not in options:
            options["also"] = None if "strong" in options else self.variations

        if self.layout is not None and self.assembly is not None:
            return design_pattern(self.assembly, **{"phases": self.layout.phases, **options})
        if options.pop("strong", False):
            return _strong_design(self.pair, options)
        return design_sparse(
            self.pair, **{key: value for key, value in options.items() if key not in keys.ONLY_SEARCHED}
        )

    def _recommended(self, options: dict[str, Any]) -> Design | Pattern:
        unused = [key for key in options if key not in keys.RECOMMEND and options[key] is not False]
        if unused := unused + ["variations"] * bool(self.spreads):
            warn(f"A recommended design does not keep to these options of the study: {listing(unused)}.")
        given = {keys.RECOMMEND[key]: value for key, value in options.items() if key in keys.RECOMMEND}
        if given.get("keep_period") is False:  # a study file has no None
            given["keep_period"] = None
        if self.layout is not None:
            given.setdefault("phases", self.layout.phases)
        if self.noise:
            given.setdefault("noise", self.noise)
        return recommend(self._networks, **given)


def _require_pattern_options(options: dict[str, Any]) -> None:
    if unused := [key for key in options if key not in keys.PATTERN]:
        raise InputError(
            f"These options are for a pair, and this study has an [assembly]: {listing(unused)}. They rest on there "
            "being one phase difference. An assembly's lock is set by `phases` in [assembly]."
        )
    if is_two(options.get("allowed")):
        raise InputError("allowed_reverse is for a pair. In an assembly, `allowed` applies to every direction.")


def _strong_design(pair: Pair, options: dict[str, Any]) -> Design:
    if options.get("epsilon") is None:
        raise InputError("A strong design is for one strength: give `epsilon`.")
    if unused := [key for key in options if key not in keys.STRONG]:
        warn(f"These options are for a sparse design, and a strong one does not keep to them: {listing(unused)}.")
    return design_strong(pair, **{keys.STRONG[key]: value for key, value in options.items() if key in keys.STRONG})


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
