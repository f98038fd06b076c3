"""What `netsync design` says about a study, as data and as text."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from ..coupling.matrices import ranked
from ..design.closed_form import design_diagonal
from ..design.result import Design
from ..errors import NetsyncError
from ..files.output import write_atomically, write_csv, write_matrix
from ..files.study import Study

FORMAT = 1
LISTED = 20  # links printed as text
DENSE_UP_TO = 1000  # elements, for a matrix written as CSV
TOLERANCE = 0.1


def diagonal_l1(design: Design, stability: float) -> float | None:
    """The L1 norm of diagonal coupling with this stability, counted as the design's is. None if there is none."""
    try:
        diagonal = design_diagonal(design.pair, stability=stability, epsilon=design.epsilon)
    except NetsyncError:
        return None
    return diagonal.l1 * (2 if diagonal.shared and not design.shared else 1)


def describe(study: Study, design: Design) -> dict[str, Any]:
    cycles = design.pair.cycles
    cycle, links = cycles[0], []
    for k in range(1 if design.shared else 2):
        into, out_of = cycles[k].network.names, cycles[1 - k].network.names
        for i, j, weight in zip(*ranked(design.coupling.matrices[k]), strict=True):
            where = "both" if design.shared else "AB"[k]
            links.append({"receiver": into[i], "sender": out_of[j], "weight": float(weight), "into": where})
    baseline = diagonal_l1(design, design.stability)
    least = design.pair.least_epsilon(design) if design.pair.mismatch else 0.0
    return {
        "format": FORMAT,
        "title": study.title,
        "elements": cycle.network.size,
        "read": list(study.readings),
        "period": cycle.period,
        "period_b": None if design.pair.identical else cycles[1].period,
        "most_sensitive": [
            {
                "element": cycle.network.names[k],
                "variable": cycle.network.lead,
                "rms_q": float(cycle.responsiveness[k]),
            }
            for k in cycle.most_sensitive(5)
        ],
        "stability": design.stability,
        "phase_difference": design.phase_difference,
        "l1": design.l1,
        "frobenius": design.frobenius,
        "optimal": design.optimal,
        "links": links,
        "diagonal_l1": baseline,
        "gain_over_diagonal": baseline and baseline / design.l1,
        "false_locked_states": [state.phase for state in design.false_locks],
        "epsilon": design.epsilon,
        "least_epsilon": least if np.isfinite(least) else None,
        "largest_epsilon": None,
        "largest_epsilon_remark": "not checked",
    }


def as_text(report: dict[str, Any]) -> str:
    sensitive, links = report["most_sensitive"], report["links"]
    rows = [
        ("Study", f"{report['title']}, {report['elements']:,} elements"),
        *(("Read", text) for text in report["read"]),
    ]
    rows.append(
        ("Period", f"{report['period']:.7g}" + (f" in A, {report['period_b']:.7g} in B" if report["period_b"] else ""))
    )
    ranked = ", ".join(f"{one['element']} ({one['rms_q']:.3g})" for one in sensitive)
    rows.append(("Most sensitive", f"{ranked}; root mean square of Q in {sensitive[0]['variable']}"))
    rows.append(("Stability", f"{report['stability']:.4g} at phase difference {report['phase_difference']:z.3g}"))
    rows.append(
        (
            "Norms",
            f"L1 {report['l1']:.6g}, Frobenius {report['frobenius']:.6g}"
            + ", not proven least" * (not report["optimal"]),
        )
    )
    rows.append(
        ("Links", f"{len(links):,}, as receiver <- sender" + ", each in both directions" * (links[0]["into"] == "both"))
    )
    for link in links[:LISTED]:
        into = "" if link["into"] == "both" else f"  (into {link['into']})"
        rows.append(("", f"{link['weight']:+10.4g}  {link['receiver']} <- {link['sender']}{into}"))
    rows += [("", f"and {len(links) - LISTED:,} more: see --json or --out")] * (len(links) > LISTED)
    gain = report["gain_over_diagonal"]
    rows.append(
        (
            "Gain",
            f"{gain:.3g} over diagonal coupling, whose L1 norm is {report['diagonal_l1']:.4g}"
            if gain
            else "diagonal coupling cannot lock these networks",
        )
    )
    false = ", ".join(f"{phase:+.3f}" for phase in report["false_locked_states"])
    rows.append(("False locks", f"at {false}; --margin removes them" if false else "none"))
    if report["least_epsilon"]:
        rows.append(("Least epsilon", f"{report['least_epsilon']:.3g}, below which it does not lock"))
    return _aligned(rows)


def check(report: dict[str, Any], design: Design) -> str:
    """Add the largest epsilon to the report, and return its line of text. It can take longer than all the rest."""
    try:
        largest = design.pair.largest_epsilon(design, tolerance=TOLERANCE)
    except NetsyncError as error:
        report["largest_epsilon_remark"] = text = str(error)
    else:
        report.update(largest_epsilon=largest, largest_epsilon_remark=None)
        text = f"{largest:.3g}, up to which the full system's stability is within {TOLERANCE:.0%} of the above"
        text += f"; the study's {design.epsilon:g} is beyond that" if (design.epsilon or 0) > largest else ""
    return _aligned([("Largest epsilon", text)])


def _aligned(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name:<16} {printable(text)}" for name, text in rows)


def printable(text: str) -> str:
    """A label cannot move the cursor or start a line of its own."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def write(folder: Path, report: dict[str, Any], design: Design) -> None:
    write_atomically(folder / "design.json", json.dumps(report, indent=2) + "\n")
    write_csv(folder / "links.csv", [list(report["links"][0]), *(link.values() for link in report["links"])])
    networks = [cycle.network for cycle in design.pair.cycles]
    for k, name in enumerate(["coupling", "coupling_reverse"]):
        for suffix in (".csv", ".mtx"):  # an earlier design's matrix must not pass for this one's
            (folder / name).with_suffix(suffix).unlink(missing_ok=True)
        if k and design.shared:
            continue
        if max(network.size for network in networks) <= DENSE_UP_TO:
            write_matrix(
                folder / f"{name}.csv", (design.matrix, design.reverse)[k], networks[k].names, networks[1 - k].names
            )
        else:
            io.mmwrite(folder / f"{name}.mtx", sparse.coo_array(design.coupling.matrices[k]))
