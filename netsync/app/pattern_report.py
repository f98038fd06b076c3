"""What `netsync design` says of an assembly's pattern, and what a sweep keeps of it."""

from typing import Any

from ..analysis.confirmation import Confirmation, confirm
from ..design.patterns.result import Pattern, link_text
from ..design.record import confirmation_fields
from ..errors import NetsyncError
from ..phase.patterns import phases_text
from .report import LISTED, aligned, delay_rows
from .study import Study
from .sweeps.results import Row

NEAR = 0.3  # radians from the pattern, within which the full system is started


def as_text(pattern: Pattern, study: Study) -> str:
    assembly, links = pattern.assembly, pattern.named_links()
    rows = [
        ("Study", study.title),
        *(("Read", text) for text in study.readings),
        *((name.capitalize(), text) for name, text in assembly.summary()[1] if name != "delay"),
        *delay_rows(pattern.described()["delay"]),
        ("Phases", phases_text(pattern.phases, most=LISTED)),
        ("Stability", f"{pattern.stability:.4g}"),
        ("L1 norm", f"{pattern.l1:.6g}, of all directions together"),
        ("Links", f"{len(links):,}, as network:receiver <- network:sender"),
        *(("", f"{link['weight']:+10.4g}  {link_text(link, '<-')}") for link in links[:LISTED]),
    ]
    if len(links) > LISTED:
        rows.append(("", f"and {len(links) - LISTED:,} more: see --json or --out"))
    return aligned(rows + [(name.capitalize(), text) for name, text in pattern.basin_rows()])


def _confirmed(pattern: Pattern, study: Study, noisy: bool) -> Confirmation:
    noise = study.noise if noisy else None
    return confirm(pattern.assembly, pattern, spread=NEAR, noise=noise, **study.check._asdict())


def add_verdict(described: dict[str, Any], pattern: Pattern, study: Study) -> str:
    """Add whether the full system holds the pattern, without and with any noise, and return the lines of text."""
    rows = []
    try:
        for noisy in (False, True) if study.noise else (False,):
            result = _confirmed(pattern, study, noisy)
            described["noisy_confirmation" if noisy else "confirmation"] = confirmation_fields(result)
            rows.append(("With noise" if noisy else "Full system", result.verdict))
    except NetsyncError as error:
        described["confirmation_remark"] = str(error)
        return aligned([*rows, ("Full system", f"not confirmed: {error}")])
    described["confirmation_remark"] = None
    return aligned([*rows, ("", f"A sample, not a proof. The starts were within {NEAR} rad of the pattern.")])


def fill_row(pattern: Pattern, study: Study, row: Row) -> None:
    row["stability_reached"], row["l1"], row["optimal"] = pattern.stability, pattern.l1, True
    row["links"], row["false_locks"] = len(pattern.links), len(pattern.rivals)
    if pattern.epsilon and study.check.starts:
        result = _confirmed(pattern, study, noisy=False)
        row["locked_share"], row["median_lock_time"] = result.share, result.median_time
        if study.noise:
            row["noisy_locked_share"] = _confirmed(pattern, study, noisy=True).share
