"""What `netsync design` says about a study, as data and as text."""

import json
from pathlib import Path
from typing import TypedDict

import numpy as np
from scipy import io, sparse

from ..coupling.matrices import Matrix, dense, ranked
from ..design.closed_form import design_diagonal
from ..design.result import Design
from ..errors import NetsyncError
from ..files.output import write_atomically, write_csv, write_matrix
from ..files.studies.study import Study
from ..model.network import Network

FORMAT = 1
LISTED = 20  # links printed as text
DENSE_UP_TO = 1000  # elements, for a matrix written as CSV
SENSITIVE = 5  # elements named as the most sensitive
TOLERANCE = 0.1  # of the stability, for the largest epsilon; as in Pair.largest_epsilon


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
    diagonal_l1: float | None
    gain_over_diagonal: float | None
    false_locked_states: list[float]
    epsilon: float | None
    least_epsilon: float | None
    largest_epsilon: float | None
    largest_epsilon_remark: str | None


def diagonal_l1(design: Design, stability: float) -> float | None:
    """The L1 norm of diagonal coupling with this stability, counted as the design's is. None if there is none."""
    try:
        diagonal = design_diagonal(design.pair, stability=stability, epsilon=design.epsilon)
    except NetsyncError:
        return None
    return diagonal.l1 * (2 if diagonal.shared and not design.shared else 1)


def _link_rows(matrix: Matrix, receiver: Network, sender: Network, into: str) -> list[LinkRow]:
    return [
        LinkRow(receiver=receiver.names[i], sender=sender.names[j], weight=float(weight), into=into)
        for i, j, weight in zip(*ranked(matrix), strict=True)
    ]


def _links(design: Design) -> list[LinkRow]:
    a, b = (cycle.network for cycle in design.pair.cycles)
    if design.shared:
        return _link_rows(design.coupling.forward, a, b, "both")
    return _link_rows(design.coupling.forward, a, b, "A") + _link_rows(design.coupling.backward, b, a, "B")


def describe(study: Study, design: Design) -> Report:
    cycle, other = design.pair.cycles
    baseline = diagonal_l1(design, design.stability)
    least = design.pair.least_epsilon(design) if design.pair.mismatch else 0.0
    return {
        "format": FORMAT,
        "title": study.title,
        "elements": cycle.network.size,
        "read": list(study.readings),
        "period": cycle.period,
        "period_b": None if design.pair.identical else other.period,
        "most_sensitive": [
            {
                "element": cycle.network.names[k],
                "variable": cycle.network.lead,
                "rms_q": float(cycle.responsiveness[k]),
            }
            for k in cycle.most_sensitive(SENSITIVE)
        ],
        "stability": design.stability,
        "phase_difference": design.phase_difference,
        "l1": design.l1,
        "frobenius": design.frobenius,
        "optimal": design.optimal,
        "links": _links(design),
        "diagonal_l1": baseline,
        "gain_over_diagonal": baseline and baseline / design.l1,
        "false_locked_states": [state.phase for state in design.false_locks],
        "epsilon": design.epsilon,
        "least_epsilon": least if np.isfinite(least) else None,
        "largest_epsilon": None,
        "largest_epsilon_remark": "not checked",
    }


def as_text(report: Report) -> str:
    rows = [
        ("Study", f"{report['title']}, {report['elements']:,} elements"),
        *(("Read", text) for text in report["read"]),
        ("Period", _period_text(report)),
        ("Most sensitive", _sensitive_text(report["most_sensitive"])),
        ("Stability", f"{report['stability']:.4g} at phase difference {report['phase_difference']:z.3g}"),
        ("Norms", _norms_text(report)),
        *_link_lines(report["links"]),
        ("Gain", _gain_text(report)),
        ("False locks", _false_locks_text(report["false_locked_states"])),
    ]
    if report["least_epsilon"]:
        rows.append(("Least epsilon", f"{report['least_epsilon']:.3g}, below which it does not lock"))
    return _aligned(rows)


def _period_text(report: Report) -> str:
    if report["period_b"]:
        return f"{report['period']:.7g} in A, {report['period_b']:.7g} in B"
    return f"{report['period']:.7g}"


def _sensitive_text(sensitive: list[Sensitive]) -> str:
    elements = ", ".join(f"{one['element']} ({one['rms_q']:.3g})" for one in sensitive)
    return f"{elements}; root mean square of Q in {sensitive[0]['variable']}"


def _norms_text(report: Report) -> str:
    text = f"L1 {report['l1']:.6g}, Frobenius {report['frobenius']:.6g}"
    return text if report["optimal"] else f"{text}, not proven least"


def _link_lines(links: list[LinkRow]) -> list[tuple[str, str]]:
    shared = links[0]["into"] == "both"
    heading = f"{len(links):,}, as receiver <- sender"
    rows = [("Links", f"{heading}, each in both directions" if shared else heading)]
    for link in links[:LISTED]:
        into = "" if shared else f"  (into {link['into']})"
        rows.append(("", f"{link['weight']:+10.4g}  {link['receiver']} <- {link['sender']}{into}"))
    if len(links) > LISTED:
        rows.append(("", f"and {len(links) - LISTED:,} more: see --json or --out"))
    return rows


def _gain_text(report: Report) -> str:
    if gain := report["gain_over_diagonal"]:
        return f"{gain:.3g} over diagonal coupling, whose L1 norm is {report['diagonal_l1']:.4g}"
    return "diagonal coupling cannot lock these networks"


def _false_locks_text(phases: list[float]) -> str:
    if not phases:
        return "none"
    return f"at {', '.join(f'{phase:+.3f}' for phase in phases)}; --margin removes them"


def check(report: Report, design: Design) -> str:
    """Add the largest epsilon to the report, and return its line of text. It can take longer than all the rest."""
    try:
        largest = design.pair.largest_epsilon(design, tolerance=TOLERANCE)
    except NetsyncError as error:
        report["largest_epsilon_remark"] = text = str(error)
    else:
        report["largest_epsilon"], report["largest_epsilon_remark"] = largest, None
        text = f"{largest:.3g}, up to which the full system's stability is within {TOLERANCE:.0%} of the above"
        if design.epsilon and design.epsilon > largest:
            text += f"; the study's {design.epsilon:g} is beyond that"
    return _aligned([("Largest epsilon", text)])


def _aligned(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name:<16} {printable(text)}" for name, text in rows)


def printable(text: str) -> str:
    """A label cannot move the cursor or start a line of its own."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def write(folder: Path, report: Report, design: Design) -> None:
    write_atomically(folder / "design.json", json.dumps(report, indent=2) + "\n")
    write_csv(folder / "links.csv", [list(report["links"][0]), *(link.values() for link in report["links"])])
    for name in ("coupling.csv", "coupling.mtx", "coupling_reverse.csv", "coupling_reverse.mtx"):
        (folder / name).unlink(missing_ok=True)  # an earlier design's matrix must not pass for this one's
    a, b = (cycle.network for cycle in design.pair.cycles)
    _write_coupling(folder / "coupling", design.coupling.forward, a, b)
    if not design.shared:
        _write_coupling(folder / "coupling_reverse", design.coupling.backward, b, a)


def _write_coupling(stem: Path, matrix: Matrix, receiver: Network, sender: Network) -> None:
    if max(receiver.size, sender.size) <= DENSE_UP_TO:
        write_matrix(stem.with_suffix(".csv"), dense(matrix), receiver.names, sender.names)
    else:
        io.mmwrite(stem.with_suffix(".mtx"), sparse.coo_array(matrix))
