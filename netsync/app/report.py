"""What `netsync design` and `netsync recommend` print."""

import statistics
from collections.abc import Iterator
from typing import Any, TypeAlias

from ..design.patterns.result import Pattern, link_text
from ..design.record import Confirmed, LinkRow, OnFreshDraws, Sensitive, UnderNoise, confirmation_fields
from ..design.result import SEARCHED, Design
from ..phase.patterns import phases_text
from .checks import Checks

LISTED = 20  # links printed as text
TOLERANCE = 0.1  # of the stability, for the largest epsilon; as in Pair.largest_epsilon

Report: TypeAlias = dict[str, Any]  # what --json prints
Rows: TypeAlias = list[tuple[str, str]]


def sections(report: Report, checks: Checks, in_full: bool) -> Iterator[Rows]:
    """The text, a section at a time, with the slow ones last. Each check also adds its results to `report`."""
    design = checks.design
    study = checks.study
    rows = _pattern_rows(report, design) if isinstance(design, Pattern) else _design_rows(report)
    yield [*_capitalised(design.rows_on_what_to_build()), *rows, *_capitalised(design.rows_on_ties())]
    if fresh := checks.on_fresh_draws():
        report["fresh_draws"] = fresh
        yield _fresh_rows(fresh)
    if in_full and isinstance(design, Design) and design.confirmation is None:
        yield _largest_epsilon_rows(report, checks, design)
    follows_starts = in_full and study.check.starts > 0
    if follows_starts or design.confirmation is not None:
        yield _verdict_rows(report, checks)
    if study.noise:
        report["noise"] = noise = checks.under_noise(design.epsilon or report["safe_epsilon"], follows_starts)
        if "noisy_confirmation" in report:  # where pattern.json has it
            report["noisy_confirmation"] = noise["confirmation"]
        yield _noise_rows(noise)


def _capitalised(rows: Rows) -> Rows:
    return [(name.capitalize(), text.replace("←", "<-")) for name, text in rows]


def _design_rows(report: Report) -> Rows:
    is_strong = report["kind"] in SEARCHED  # the phase equation says little at its strength
    rows = [
        ("Study", f"{report['title']}, {report['elements']:,} elements"),
        *(("Read", text) for text in report["read"]),
        ("Period", _period_text(report)),
        *_delay_rows(report["delay"]),
        ("Most sensitive", _sensitive_text(report["most_sensitive"])),
    ]
    if not is_strong:
        rows.append(("Stability", f"{report['stability']:.4g} at phase difference {report['phase_difference']:z.3g}"))
    rows += [("Norms", _norms_text(report)), *_link_lines(report["links"])]
    if not is_strong:
        rows += [("Gain", _gain_text(report)), ("False locks", _false_locks_text(report["false_locked_states"]))]
        if report["least_epsilon"]:
            rows.append(
                (
                    "Least epsilon",
                    f"{report['least_epsilon']:.3g} times the weights above, below which it does not lock",
                )
            )
    return rows


def _pattern_rows(report: Report, pattern: Pattern) -> Rows:
    links = report["links"]
    rows = [
        ("Study", report["title"]),
        *(("Read", text) for text in report["read"]),
        *((name.capitalize(), text) for name, text in pattern.assembly.summary()[1]),
        ("Phases", phases_text(pattern.phases, most=LISTED)),
        ("Stability", f"{pattern.stability:.4g}"),
        ("L1 norm", f"{pattern.l1:.6g}, of all directions together"),
        ("Links", f"{len(links):,}, as network:receiver <- network:sender"),
        *(("", f"{link['weight']:+10.4g}  {link_text(link, '<-')}") for link in links[:LISTED]),
    ]
    if len(links) > LISTED:
        rows.append(("", f"and {len(links) - LISTED:,} more: see --json or --out"))
    if pattern.reach is not None:
        return [*rows, ("From anywhere", f"it holds, but is not reached from everywhere: {pattern.reach.verdict}")]
    return rows if pattern.confirmation else rows + _capitalised(pattern.basin_rows())


def _delay_rows(delay: list[float] | None) -> Rows:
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
    return text if report["optimal"] or report["kind"] in SEARCHED else f"{text}, not proven least"


def _link_lines(links: list[LinkRow]) -> Rows:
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


def _largest_epsilon_rows(report: Report, checks: Checks, design: Design) -> Rows:
    with checks.optional() as remarks:
        report["largest_epsilon"] = design.pair.largest_epsilon(design, tolerance=TOLERANCE)
    report["largest_epsilon_remark"] = next(iter(remarks), None)
    if remarks:
        return [("Largest epsilon", remarks[0])]
    limit = f"up to which that stability holds to {TOLERANCE:.0%}; this is near the lock only"
    return [("Largest epsilon", f"{report['largest_epsilon']:.3g} times the weights above, {limit}")]


def _verdict_rows(report: Report, checks: Checks) -> Rows:
    verdict = checks.verdict
    result = verdict.confirmation
    report |= verdict._asdict() | {"confirmation": confirmation_fields(result)}
    rows = []
    if verdict.safe_epsilon:
        meaning = "every start tried locks, there and at each strength tried below"
        rows.append(("Safe epsilon", f"{verdict.safe_epsilon:.3g} times the weights above: {meaning}"))
        if checks.design.epsilon is None:
            rows += _capitalised([("weights to build", checks.design.weights_text(verdict.safe_epsilon))])
    elif checks.design.confirmation is None:
        rows.append(("Safe epsilon", f"none. {verdict.safe_epsilon_remark}"))
    if result is None:
        return [*rows, ("Full system", f"not confirmed: {verdict.confirmation_remark}")]
    rows.append(("Full system", result.verdict))
    return [*rows, ("", f"A sample, not a proof. The budget was {result.most_periods:,} periods for each start.")]


def _fresh_rows(found: OnFreshDraws) -> Rows:
    kept = found["draws"] - found["lost"]
    rows = [("Fresh draws", f"{kept} of {found['draws']} keep a rhythm")]
    if kept:
        text = f"the lock attracts in {found['attract']}, and is as stable as asked in {found['as_stable_as_asked']}"
        rows.append(("", text))
    if values := [value for value in found["stabilities"] if value is not None]:
        text = f"least stability {min(values):.3g}, median {statistics.median(values):.3g}, by the phase equation"
        rows.append(("", text))
    return rows


def _noise_rows(found: UnderNoise) -> Rows:
    lines = []
    if found["jitter"] is not None:
        slips = "no slips" if found["slip_time"] is None else f"a mean time to slip of {found['slip_time']:.3g}"
        lines.append(
            f"jitter {found['jitter']:.3g} rad and {slips} at epsilon = {found['epsilon']:.3g}, by the phase equation"
        )
    if found["confirmation"]:
        lines.append(f"in the full system with noise, {_outcomes_text(found['confirmation'])}")
        lines.append(found["confirmation"]["verdict"])
    if found["remark"]:
        lines.append(found["remark"])
    return [("" if k else "Noise", line) for k, line in enumerate(lines or ["not checked"])]


def _outcomes_text(result: Confirmed) -> str:
    return f"of {result['starts']} starts: " + ", ".join(
        f"{count} {name}" for name, count in result["outcomes"].items()
    )


def aligned(rows: Rows) -> str:
    return "\n".join(f"{name:<16} {printable(text)}" for name, text in rows)


def printable(text: str) -> str:
    """A label cannot move the cursor or start a line of its own."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
