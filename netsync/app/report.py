"""What `netsync design` prints."""

import statistics

from ..design.record import Confirmed, LinkRow, Report, Sensitive, confirmation_fields
from ..design.result import Design
from ..errors import NetsyncError
from ..files.studies.study import Check
from .conditions import on_fresh_draws, under_noise
from .study import Study
from .verdict import judged

LISTED = 20  # links printed as text
TOLERANCE = 0.1  # of the stability, for the largest epsilon; as in Pair.largest_epsilon


def as_text(report: Report) -> str:
    rows = [
        ("Study", f"{report['title']}, {report['elements']:,} elements"),
        *(("Read", text) for text in report["read"]),
        ("Period", _period_text(report)),
        *delay_rows(report["delay"]),
        ("Most sensitive", _sensitive_text(report["most_sensitive"])),
        ("Stability", f"{report['stability']:.4g} at phase difference {report['phase_difference']:z.3g}"),
        ("Norms", _norms_text(report)),
        *_link_lines(report["links"]),
    ]
    if report["kind"] == "strong":  # the phase equation says little at its strength
        return aligned([row for row in rows if row[0] != "Stability"])
    rows += [("Gain", _gain_text(report)), ("False locks", _false_locks_text(report["false_locked_states"]))]
    if report["least_epsilon"]:
        rows.append(("Least epsilon", f"{report['least_epsilon']:.3g}, below which it does not lock"))
    return aligned(rows)


def delay_rows(delay: list[float] | None) -> list[tuple[str, str]]:
    return [("Delay", " to ".join(dict.fromkeys(f"{time:.4g}" for time in delay)))] if delay else []


def _period_text(report: Report) -> str:
    if report["period_b"]:
        return f"{report['period']:.7g} in A, {report['period_b']:.7g} in B"
    return f"{report['period']:.7g}"


def _sensitive_text(sensitive: list[Sensitive]) -> str:
    elements = ", ".join(f"{one['element']} ({one['rms_q']:.3g})" for one in sensitive)
    return f"{elements}; root mean square of Q in {sensitive[0]['variable']}"


def _norms_text(report: Report) -> str:
    text = f"L1 {report['l1']:.6g}, Frobenius {report['frobenius']:.6g}"
    return text if report["optimal"] or report["kind"] == "strong" else f"{text}, not proven least"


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
        return "none in the phase equation"
    return f"at {', '.join(f'{phase:+.3f}' for phase in phases)}; --margin removes them"


def add_largest_epsilon(report: Report, design: Design) -> str:
    """Add it to the report, and return its line of text."""
    try:
        largest = design.pair.largest_epsilon(design, tolerance=TOLERANCE)
    except NetsyncError as error:
        report["largest_epsilon_remark"] = text = str(error)
    else:
        report["largest_epsilon"], report["largest_epsilon_remark"] = largest, None
        text = f"{largest:.3g}, up to which that stability holds to {TOLERANCE:.0%}; this is near the lock only"
    return aligned([("Largest epsilon", text)])


def add_verdict(report: Report, design: Design, check: Check) -> str:
    """Add what the full system does from many starts, and return its lines of text."""
    verdict = judged(design, check)
    result, safe = verdict.confirmation, verdict.safe_epsilon
    report["safe_epsilon"], report["safe_epsilon_remark"] = safe, verdict.safe_epsilon_remark
    report["confirmation"], report["confirmation_remark"] = confirmation_fields(result), verdict.confirmation_remark
    found = f"{safe:.3g}: every start tried locks, there and at each strength tried below" if safe else ""
    rows = [("Safe epsilon", found or f"none. {verdict.safe_epsilon_remark}")] if design.kind != "strong" else []
    if result is None:
        return aligned([*rows, ("Full system", f"not confirmed: {verdict.confirmation_remark}")])
    budget = f"A sample, not a proof. The budget was {result.most_periods:,} periods for each start."
    return aligned([*rows, ("Full system", result.verdict), ("", budget)])


def add_fresh_draws(report: Report, design: Design, study: Study) -> str:
    """Add how the design fares on variations that it was not made for, and return its lines of text."""
    report["fresh_draws"] = found = on_fresh_draws(design, study)
    assert found is not None
    kept = found["draws"] - found["lost"]
    rows = [("Fresh draws", f"{kept} of {found['draws']} keep a rhythm")]
    if kept:
        rows.append(
            ("", f"the lock attracts in {found['attract']}, and is as stable as asked in {found['as_stable_as_asked']}")
        )
    if values := [value for value in found["stabilities"] if value is not None]:
        rows.append(
            ("", f"least stability {min(values):.3g}, median {statistics.median(values):.3g}, by the phase equation")
        )
    return aligned(rows)


def add_noise(report: Report, design: Design, study: Study, in_full: bool) -> str:
    """Add what the noise does, at the design's epsilon or else the safe one, and return its lines of text."""
    report["noise"] = found = under_noise(design, study, design.epsilon or report["safe_epsilon"], in_full)
    lines = []
    if found["jitter"] is not None:
        slips = "no slips" if found["slip_time"] is None else f"a mean time to slip of {found['slip_time']:.3g}"
        lines.append(
            f"jitter {found['jitter']:.3g} rad and {slips} at epsilon = {found['epsilon']:.3g}, by the phase equation"
        )
    if found["confirmation"]:
        lines.append(f"in the full system with noise, {outcomes_text(found['confirmation'])}")
    lines += filter(None, [found["remark"]])
    return aligned([("" if k else "Noise", line) for k, line in enumerate(lines)])


def outcomes_text(result: Confirmed) -> str:
    return f"of {result['starts']} starts: " + ", ".join(
        f"{count} {name}" for name, count in result["outcomes"].items()
    )


def aligned(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name:<16} {printable(text)}" for name, text in rows)


def printable(text: str) -> str:
    """A label cannot move the cursor or start a line of its own."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
