"""What `netsync design` prints."""

from ..design.record import LinkRow, Report, Sensitive, confirmation_fields
from ..design.result import Design
from ..errors import NetsyncError
from ..files.studies.study import Check
from .verdict import judged

LISTED = 20  # links printed as text
TOLERANCE = 0.1  # of the stability, for the largest epsilon; as in Pair.largest_epsilon


def as_text(report: Report) -> str:
    rows = [
        ("Study", f"{report['title']}, {report['elements']:,} elements"),
        *(("Read", text) for text in report["read"]),
        ("Period", _period_text(report)),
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


def aligned(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name:<16} {printable(text)}" for name, text in rows)


def printable(text: str) -> str:
    """A label cannot move the cursor or start a line of its own."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
