"""The first page of a folder of results: the question and its answer, the route, and the table of claims."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from ...common.output import write_atomically
from ...design.saving import PAGE_NAME
from ...files.bundled import NOTEBOOKS
from ..page import html
from ..page.writing import Page as Report
from .claims import HOLDS, Claim
from .pages import Page

COURSE = NOTEBOOKS / "README.md"

_CLAIMS = (
    "Each row sets a result of this run beside the value that the paper prints. For a matrix or a table, the two "
    "values are the entry that differs most. The allowed difference covers the paper's rounding, and its slopes being "
    "0.2 to 0.3% larger than converged ones. A difference in % is relative to the printed value."
)
_HEADINGS = ("What is compared", "This run", "The paper", "Difference", "Allowed", "Verdict")

Route = Mapping[str, Sequence[Page]]  # {network: its pages}; the same notebooks, in the same order, for each


def _picture(path: Path, description: str) -> str:
    return html.picture(path.read_bytes(), description) if path.exists() else ""


def course_opening() -> str:
    """What notebooks/README.md says before its first section."""
    from .typesetting import markdown

    text = COURSE.read_text(encoding="utf-8").split("\n## ")[0]
    return markdown(re.sub(r"!\[(.*?)\]\((.*?)\)", lambda found: _picture(COURSE.parent / found[2], found[1]), text))


def study_opening(title: str, report: Report | None) -> str:
    """The answer of the study's own design, if there is one."""
    heading = html.tag("h1", f"Links for {title}")
    if report is None:
        return heading
    further = (
        f'<p><a href="{PAGE_NAME}">The report</a> has the evidence for this design, and says what was not checked. '
        "The notebooks below teach the method on a worked example, which they call <i>our segment</i>. Each then "
        "repeats its step for this study, in the parts that speak of <i>the study</i>.</p>"
    )
    if report.epsilon:
        further += (
            f"<p>The weights above include the strength ε = {report.epsilon:.3g}. The notebooks' designs leave ε out, "
            "except the last one in notebook 6, which is a separate search for the quickest lock.</p>"
        )
    return heading + report.headline() + report.picture_of_links + further


def _route(root: Path, route: Route) -> str:
    def link(page: Page, text: str) -> str:
        return f'<a href="{quote(page.path.relative_to(root).as_posix())}">{escape(text)}</a>'

    rows, further = [], list(route)[1:]
    for first, *others in zip(*route.values(), strict=True):
        texts = [name if page.title == first.title else page.title for name, page in zip(further, others, strict=True)]
        rows.append([link(first, first.title), escape(first.question), *map(link, others, texts)])
    return html.table_of_html(["Notebook", "Its question", *("Also run on" for _ in further)], rows)


def _claims(claims: Sequence[Claim]) -> str:
    held = sum(claim.verdict == HOLDS for claim in claims)
    parts = [f"<h2>Against the paper</h2><p><b>{held} of {len(claims)} results agree.</b> {escape(_CLAIMS)}</p>"]
    for network in dict.fromkeys(claim.network for claim in claims):
        own = [
            one._replace(verdict="agrees") if one.verdict == HOLDS else one for one in claims if one.network == network
        ]
        parts.append(f"<h3>The {escape(network)} network</h3>{html.table(_HEADINGS, [one[1:] for one in own])}")
    return "".join(parts)


def write_index(root: Path, opening: str, sections: Mapping[str, Route], claims: Sequence[Claim] = ()) -> None:
    parts = [opening, *(html.tag("h2", heading) + _route(root, route) for heading, route in sections.items())]
    write_atomically(root / "index.html", html.document("netsync", [*parts, _claims(claims) if claims else ""]))
