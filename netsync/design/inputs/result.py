"""A periodic input for one network, with what the phase equation says of it, and its files."""

from __future__ import annotations

import functools
import importlib
import json
import math
import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.driven import Driven
from ...common.checks import counted, listing, require_path
from ...common.output import csv_text
from ...common.summary import Summary, digits
from ...dynamics.noise import Noises
from ...model.piecewise import TURN, Piecewise
from ...model.signal import Signal
from ...phase.gamma import LockedState
from ...phase.two_phases import TwoPhases
from .. import networks_record, saving

FORMAT = 1
JSON_NAME, CSV_NAME = saving.OF_AN_INPUT[:2]
SAMPLES = 1024  # of each waveform, in the table


class Input(Signal):
    """A `Signal` for one driven network, as `design_input` returns it. Its numbers are the phase equation's.

    Attributes
    ----------
    driven : Driven
    goal : "stability", "range", or None for a waveform that was given
    epsilon : float or None
        The strength that it is meant for.
    optimal : bool
        Whether no other choice of elements is better. It is False if there were too many to try.
    """

    driven: Driven
    goal: str | None
    epsilon: float | None
    optimal: bool

    def __init__(
        self,
        driven: Driven,
        shapes: Sequence[Piecewise],
        elements: Sequence[Hashable],
        *,
        goal: str | None,
        epsilon: float | None,
        optimal: bool,
    ) -> None:
        super().__init__(shapes, elements)
        self.driven = driven
        self.goal = goal
        self.epsilon = epsilon
        self.optimal = optimal

    @classmethod
    def given(cls, driven: Driven, signal: Signal, epsilon: float | None) -> Input:
        network = driven.cycle.network
        members = driven.members(driven.into[0], signal.elements)
        shapes = signal.shapes * len(members) if signal.elements is None else signal.shapes
        elements = [network.handles[member] for member in members]
        return cls(driven, shapes, elements, goal=None, epsilon=epsilon, optimal=False)

    @functools.cached_property
    def _model(self) -> TwoPhases:
        return TwoPhases(self.driven.coupling(self))

    @functools.cached_property
    def _locks(self) -> tuple[LockedState, ...]:
        """The main one first. None if it does not lock, or if that depends on an epsilon that is not known."""
        if self.driven.mismatch and self.epsilon is None or not self._model.locked_states(self.epsilon):
            return ()
        main = self._model.lock(self.epsilon).phases[0]
        return tuple(sorted(self._model.locked_states(self.epsilon), key=lambda lock: lock.phase != main))

    @property
    def stability(self) -> float:
        """Of the most stable lock at the input's period. NaN if there is none, or if it takes an epsilon to say."""
        return self._locks[0].stability if self._locks else math.nan

    @property
    def phase(self) -> float:
        """phi at the most stable lock: the phase of entrainment."""
        return self._locks[0].phase if self._locks else math.nan

    @property
    def false_locks(self) -> tuple[LockedState, ...]:
        """The stable states other than the one at `phase`."""
        return self._locks[1:]

    @property
    def width(self) -> float:
        """Of the locking range in the input's angular frequency, for each unit of epsilon."""
        gamma = self._model.gamma
        return float(np.ptp(gamma(gamma.grid))) / self.driven.ratio[0]

    @property
    def names(self) -> list[str]:
        """Of the driven elements, as tables and figures have them."""
        network = self.driven.cycle.network
        return [network.names[network.position(element)] for element in self.elements or ()]

    @property
    def ratio_text(self) -> str:
        """Empty for one to one."""
        n, m = self.driven.ratio
        return "" if n == m else f"{counted(n, 'cycle')} of the network for every {m} of the input"

    def summary(self) -> Summary:
        shares = list(zip((shape.mean_square for shape in self.shapes), self.names, strict=True))
        shares.sort(key=lambda one: -one[0])
        elements = listing(f"{name} ({share / (self.power or 1):.0%} of the power)" for share, name in shares)
        rows = [("elements", elements + (", not proven the best" if self.goal and not self.optimal else ""))]
        rows += [row for row in super().summary()[1] if row[0] != "elements"]
        rows.append(("input's period", digits(self.driven.period, 6)))
        if self.ratio_text:
            rows.append(("ratio", self.ratio_text))
        if self.epsilon:
            rows.append(("epsilon", f"{digits(self.epsilon)}, which multiplies the waveforms"))
        if self._locks:
            others = ", ".join(f"{lock.phase:+z.3f}" for lock in self.false_locks)
            rows.append(("stability", f"{digits(self.stability)} at phase {self.phase:+z.3f}"))
            rows.append(("false locks", f"at {others}" if others else "none in the phase equation"))
        elif self.driven.mismatch and self.epsilon is None:
            rows.append(("stability", "at this period it depends on epsilon"))
        else:
            rows.append(("stability", "by the phase equation it does not lock at this period"))
        rows.append(
            ("locking width", f"{digits(self.width)} times epsilon, in angular frequency, while the input is weak")
        )
        best = {"stability": "The most stable input", "range": "The input of widest range", None: "An input"}[self.goal]
        return f"{best} into {self.driven.into[0]}", rows

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write input.json and networks.json, which `read_design` reads, and the waveforms as a table."""
        require_path(folder, "save", "folder")
        saving.replace_design(Path(folder).expanduser(), self.files(self.described()))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        epsilon: float | None = None,
        noise: Noises | None = None,
        title: str = "",
    ) -> None:
        """Write one HTML page. The input is first confirmed: at `epsilon`, or its own, or else the safe one."""
        page = importlib.import_module("netsync.app.page.inputs")  # as for a design
        page.write_report(self, path, epsilon=epsilon, noise=noise, title=title)

    def described(self) -> dict[str, Any]:
        """What input.json holds, but for the waveforms themselves."""
        return {
            "format": FORMAT,
            "goal": self.goal,
            "into": self.driven.into[0],
            "own_period": self.driven.cycle.period,
            "period": self.driven.period,
            "ratio": list(self.driven.ratio),
            "elements": self.names,
            "power": self.power,
            "epsilon": self.epsilon,
            "optimal": self.optimal,
            "stability": self.stability if self._locks else None,
            "phase": self.phase if self._locks else None,
            "false_locked_states": [lock.phase for lock in self.false_locks],
            "width": self.width,
        }

    def files(self, described: Mapping[str, Any]) -> dict[str, str | bytes]:
        distinct = list(dict.fromkeys(self.shapes))
        waveforms = [{"knots": one.knots.tolist(), "coefficients": one.pieces.c.T.tolist()} for one in distinct]
        record = {**described, "waveform_of_each": list(map(distinct.index, self.shapes)), "waveforms": waveforms}
        theta = TURN * np.arange(SAMPLES) / SAMPLES
        table = np.vstack([theta, self.waveform(theta)]).T
        return {
            JSON_NAME: json.dumps(record) + "\n",
            CSV_NAME: csv_text([["theta", *self.names], *table.tolist()]),
            networks_record.JSON_NAME: json.dumps(networks_record.described(self.driven)) + "\n",
        }
