"""A design as plain data and as files: what `design.save` and `netsync design --out` write."""

import io
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypedDict

import numpy as np
from scipy import sparse
from scipy.io import mmwrite

from ..analysis.confirmation import Confirmation
from ..analysis.pair import Pair
from ..common.checks import require_memory
from ..common.output import csv_text, matrix_text
from ..model.network import Network
from ..phase.coupled import INTO_A, INTO_B, Coupling
from ..phase.gamma import LockedState
from ..phase.matrices import Matrix, dense, ranked
from ..phase.two_phases import TwoPhases
from .diagonal import diagonal_l1

FORMAT = 1
JSON_NAME = "design.json"
DENSE_UP_TO = 1000  # elements, for a matrix written as CSV
SENSITIVE = 5  # elements named as the most sensitive


class Recordable(Protocol):
    """A design, whose own `save` calls this file."""

    @property
    def pair(self) -> Pair: ...
    @property
    def coupling(self) -> Coupling: ...
    @property
    def tied(self) -> Coupling: ...
    @property
    def kind(self) -> str: ...
    @property
    def stability(self) -> float: ...
    @property
    def optimal(self) -> bool: ...
    @property
    def false_locks(self) -> tuple[LockedState, ...]: ...
    @property
    def confirmation(self) -> Confirmation | None: ...


class Confirmed(TypedDict):
    epsilon: float
    starts: int
    share: float
    outcomes: dict[str, int]
    median_time: float | None
    most_periods: int
    locked_period: float | None
    tolerance: float
    verdict: str


class UnderNoise(TypedDict):
    """A remark says why values are missing."""

    epsilon: float | None
    jitter: float | None
    slip_time: float | None  # None also if it is too long for a number
    confirmation: Confirmed | None
    remark: str | None


class OnFreshDraws(TypedDict):
    draws: int
    lost: int  # draws with no rhythm, which the counts below leave out
    attract: int
    as_stable_as_asked: int
    stabilities: list[float | None]  # None where unlike networks do not lock


class Sensitive(TypedDict):
    element: str
    variable: str
    rms_q: float


class LinkRow(TypedDict):
    receiver: str
    sender: str
    weight: float
    into: str  # "A", "B" or "both"


class Report(TypedDict):
    """What --json prints, and design.json holds."""

    format: int
    title: str
    kind: str
    elements: int
    read: list[str]
    period: float
    period_b: float | None
    most_sensitive: list[Sensitive]
    stability: float
    phase_difference: float
    l1: float
    frobenius: float
    optimal: bool
    links: list[LinkRow]
    ties: list[LinkRow]
    diagonal_l1: float | None
    gain_over_diagonal: float | None
    false_locked_states: list[float]
    epsilon: float | None
    least_epsilon: float | None
    largest_epsilon: float | None
    largest_epsilon_remark: str | None
    safe_epsilon: float | None
    safe_epsilon_remark: str | None
    confirmation: Confirmed | None
    confirmation_remark: str | None
    delay: list[float] | None  # the shortest and the longest
    noise: UnderNoise | None
    fresh_draws: OnFreshDraws | None


def describe(design: Recordable, title: str = "", readings: Sequence[str] = ()) -> Report:
    pair = design.pair
    coupling = design.coupling
    model = TwoPhases(coupling)
    cycle, other = pair.cycles
    baseline = diagonal_l1(pair, coupling, design.stability)
    least = model.least_epsilon() if pair.mismatch else 0.0
    return {
        "format": FORMAT,
        "title": title or f"{design.kind} design",
        "kind": design.kind,
        "elements": cycle.network.size,
        "read": list(readings),
        "period": cycle.period,
        "period_b": None if pair.identical else other.period,
        "most_sensitive": [
            {"element": cycle.network.names[k], "variable": cycle.network.lead, "rms_q": float(cycle.responsiveness[k])}
            for k in cycle.most_sensitive(SENSITIVE)
        ],
        "stability": design.stability,
        "phase_difference": coupling.phase_difference,
        "l1": coupling.l1,
        "frobenius": coupling.frobenius,
        "optimal": design.optimal,
        "links": _links(coupling, cycle.network, other.network),
        "ties": _links(design.tied, cycle.network, other.network),
        "diagonal_l1": baseline,
        "gain_over_diagonal": baseline and baseline / coupling.l1,
        "false_locked_states": [state.phase for state in design.false_locks],
        "epsilon": coupling.epsilon,
        "least_epsilon": least if np.isfinite(least) else None,
        "largest_epsilon": None,
        "largest_epsilon_remark": "not checked",
        "safe_epsilon": None,
        "safe_epsilon_remark": "not checked",
        "confirmation": confirmation_fields(design.confirmation),
        "confirmation_remark": None if design.confirmation else "not checked",
        "delay": pair.coupled.delay_range,
        "noise": None,
        "fresh_draws": None,
    }


def confirmation_fields(result: Confirmation | None) -> Confirmed | None:
    if result is None:
        return None
    return {
        "epsilon": result.epsilon,
        "starts": len(result.starts),
        "share": result.share,
        "outcomes": dict(Counter(result.outcomes)),
        "median_time": result.median_time,
        "most_periods": result.most_periods,
        "locked_period": result.locked_period,
        "tolerance": result.tolerance,
        "verdict": result.verdict,
    }


def _links(coupling: Coupling, a: Network, b: Network) -> list[LinkRow]:
    count = coupling.link_count
    require_memory(1000.0 * count, f"Listing {count:,} links", "Use a sparse design.")
    if coupling.shared:
        return _link_rows(coupling.weights[INTO_A], a, b, "both")
    return _link_rows(coupling.weights[INTO_A], a, b, "A") + _link_rows(coupling.weights[INTO_B], b, a, "B")


def _link_rows(matrix: Matrix, receiver: Network, sender: Network, into: str) -> list[LinkRow]:
    return [
        LinkRow(receiver=receiver.names[i], sender=sender.names[j], weight=float(weight), into=into)
        for i, j, weight in zip(*ranked(matrix), strict=True)
    ]


def files(report: Mapping[str, Any], design: Recordable) -> dict[str, str | bytes]:
    links = [list(report["links"][0]), *(link.values() for link in report["links"])]
    found: dict[str, str | bytes] = {JSON_NAME: json.dumps(report, indent=2) + "\n", "links.csv": csv_text(links)}
    a, b = (cycle.network for cycle in design.pair.cycles)
    found |= _matrix_file("coupling", design.coupling.weights[INTO_A], a, b)
    if not design.coupling.shared:
        found |= _matrix_file("coupling_reverse", design.coupling.weights[INTO_B], b, a)
    return found


def _matrix_file(stem: str, matrix: Matrix, receiver: Network, sender: Network) -> dict[str, str | bytes]:
    if max(receiver.size, sender.size) <= DENSE_UP_TO:
        return {f"{stem}.csv": matrix_text(dense(matrix), receiver.names, sender.names)}
    text = io.BytesIO()
    mmwrite(text, sparse.coo_array(matrix))
    return {f"{stem}.mtx": text.getvalue()}
