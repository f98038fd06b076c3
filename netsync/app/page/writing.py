"""One page on a design: the answer, the evidence for it, what was assumed, and how to repeat it."""

import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.confirm import confirm
from ...analysis.confirmation import OTHER_PERIOD, Confirmation
from ...analysis.pair import Pair
from ...analysis.safe_strength import at_safe_epsilon
from ...common.checks import counted, require_path
from ...common.output import write_atomically
from ...common.summary import digits
from ...design import networks_record
from ...design.base import Result
from ...design.result import SEARCHED
from ...dynamics.noise import Noises
from ...errors import NetsyncError
from ...phase.patterns import lags, pattern_text
from ...version import __version__
from ..checks import Checks, spread_for
from ..report import Rows
from . import figures, html

LISTED = 40  # links in a table
NAMED = 3  # links in the opening sentence
MOST_EMBEDDED = 10_000_000  # characters of saved networks
STARTS = 32
FURTHER = ("Noise", "Fresh draws")  # the command's checks that have no section of their own


def write_report(
    design: Result, path: str | os.PathLike[str], *, epsilon: float | None, noise: Noises | None, title: str
) -> None:
    """What `design.report` does."""
    require_path(path, "report")
    result = design.confirmation
    remark = None
    if result is None or epsilon is not None or noise is not None:
        spread = spread_for(design)
        epsilon = design.epsilon if epsilon is None else epsilon
        result = None
        if epsilon is None:
            try:
                result = at_safe_epsilon(design.coupling, STARTS, seed=0, effort=1.0, spread=spread)
                epsilon = result.epsilon
            except NetsyncError as error:
                remark = str(error)
        if epsilon is not None and (result is None or noise is not None):
            result = confirm(design.networks, design, epsilon=epsilon, noise=noise, spread=spread)
    page = Page(design=design, result=result, remark=remark, title=title)
    write_atomically(Path(path).expanduser(), page.text())


@dataclass(frozen=True, kw_only=True)
class Page:
    design: Result
    result: Confirmation | None
    remark: str | None = None  # why there is no result
    title: str = ""
    readings: Sequence[str] = ()
    further: Sequence[tuple[str, str]] = ()  # (name, text) of other checks that were made
    command: str | None = None

    @property
    def epsilon(self) -> float | None:
        return self.result.epsilon if self.result else self.design.epsilon

    def text(self) -> str:
        title = self.title or f"Links between {counted(len(self.design.networks.cycles), 'network')}"
        parts = [html.tag("h1", title), self.headline()]
        parts += self._links() + self._gamma() + self._full_system()
        parts += [html.tag("h2", "What was assumed"), html.table([], self._assumed())]
        parts += [html.tag("h2", "What was not checked"), html.bullets(self._not_checked())]
        return html.document(title, parts + self._repeating())

    def headline(self) -> str:
        return f"<p>{html.tag('b', self._answer())}</p>"

    @functools.cached_property
    def picture_of_links(self) -> str:
        picture = html.picture(figures.links(self.design), "The design's links, drawn on the networks")
        key = "Red links are positive, and blue ones negative. Each network's own links are grey."
        return picture + html.tag("p", key)

    def _answer(self) -> str:
        design = self.design
        links = design.link_names(design.coupling)
        what = counted(len(links), "link")
        if self.epsilon and len(links) <= NAMED:
            what += ": " + ", ".join(f"{name} with weight {digits(self.epsilon * w, 3)}" for name, w in links)
        elif self.epsilon:
            what += f" of total weight {digits(self.epsilon * design.l1, 3)}"
        if design.coupling.shared:
            what += ", the same in both directions"
        result = self.result
        if result is None:
            return f"The phase equation proposes {what}. This was not confirmed in the full system."
        count = len(result.starts)
        starts = f"all {count}" if result.share == 1 else f"only {result.locked.sum()} of {count}"
        near = "" if result.spread is None else f" within {result.spread:.2g} rad of the lock"
        if result.median_time is None:
            return f"With {what}, the full system did not lock as designed from any of {count} starts tried{near}."
        pattern = result.patterns[result.locked][0]
        where = f"at {'phase difference' if len(pattern) == 2 else 'phases'} {pattern_text(pattern)}"
        if lags(pattern).max() < 0.005:
            where = "in step"
        periods = counted(round(result.median_time / result.period), "period")
        text = f"With {what}, the networks locked {where} from {starts} starts tried{near}, in a median of {periods}."
        if result.noisy_test:
            text += f" That is with noise, where locked means {result.noisy_test}."
        if result.period_change <= OTHER_PERIOD:
            return text
        if result.locked_period is None:
            return f"{text} Their motion was not seen to repeat."
        return f"{text} Their period is then {digits(result.locked_period)}, and not {digits(result.period)}."

    def _links(self) -> list[str]:
        design = self.design
        links = design.link_names(design.coupling)
        factor = self.epsilon or 1.0
        heading = "Weight to build" if self.epsilon else "Relative weight"
        rows = [(name, digits(factor * weight)) for name, weight in links[:LISTED]]
        parts = [
            html.tag("h2", "The links"),
            self.picture_of_links,
            html.table(["Receiver ← sender", heading], rows),
        ]
        if len(links) > LISTED:
            parts.append(html.tag("p", f"The other {len(links) - LISTED:,} are in the saved design."))
        if count := design.tied.link_count:
            names = [name for name, _ in design.link_names(design.tied)[:LISTED]] + ["..."] * (count > LISTED)
            text = f"By the phase equation, {counted(count, 'other link')} would do exactly as well as a chosen one"
            text += f": {', '.join(names)}."
            if design.kind in SEARCHED:
                text += " They may do better or worse at this strength, which only the full system can tell."
            else:
                text += " So the choice says nothing of the elements."
            parts.append(html.tag("p", text))
        return parts

    def _gamma(self) -> list[str]:
        meaning = "Γₐ is how fast weak links change a phase difference, for each unit of epsilon. "
        if isinstance(self.design.networks, Pair):
            meaning += "Each dot is a lock of the phase equation, where the curve falls through zero."
        else:
            meaning += "Each curve is for two joined networks, and its dot is their designed phase difference."
        if self.design.kind in SEARCHED:
            meaning += " These links were chosen in the full system, which at this strength may do otherwise."
        picture = html.picture(figures.gamma(self.design), "The coupling function and its locks")
        return [html.tag("h2", "The pull on the phases"), picture, html.tag("p", meaning)]

    def _full_system(self) -> list[str]:
        parts = [html.tag("h2", "The full nonlinear system")]
        result = self.result
        if result is None:
            return [*parts, html.tag("p", f"Not confirmed: {self.remark or 'the check was skipped.'}")]
        rows = [("verdict", result.verdict), *result.summary()[1][:-1], *self.further]
        if reach := getattr(self.design, "reach", None):
            rows.append(("from anywhere", f"the pattern holds, but is not reached from everywhere: {reach.verdict}"))
        each = [
            (
                str(k + 1),
                pattern_text(start),
                outcome,
                _end_text(end),
                "" if np.isnan(t) else f"{t / result.period:.1f}",
            )
            for k, (start, outcome, end, t) in enumerate(
                zip(result.start_patterns, result.outcomes, result.patterns, result.times, strict=True)
            )
        ]
        return [
            *parts,
            html.table([], rows),
            html.picture(figures.traces(self.design, result), "One variable of each network, early and late"),
            html.tag("p", f"These traces are from start {figures.shown_start(result) + 1}."),
            html.picture(figures.starts(result), "What each start did"),
            html.folded("Each start", html.table(["Start", "From", "Outcome", "Ended at", "Periods to lock"], each)),
        ]

    def _assumed(self) -> list[tuple[str, str]]:
        networks = self.design.networks
        rows = list(networks.summary()[1])
        members = dict(zip(networks.cycles[::-1], networks.names[::-1], strict=True))
        for cycle in dict.fromkeys(networks.cycles):
            whose = "each network" if len(members) == 1 else f"network {members[cycle]}"
            rows += [(f"{name} of {whose}", text) for name, text in cycle.network.summary()[1]]
        elements = dict.fromkeys(element for cycle in members for element in cycle.network.elements)
        equations = (row for element in elements for row in element.summary()[1] if row[0] != "parameters")
        rows += list(dict.fromkeys(equations))[:LISTED]
        rows += [("read", text) for text in self.readings]
        if self.result and self.result.noise:
            rows.append(("noise", repr(_plain(self.result.noise))))
        return [*rows, ("starts", "Each network is on its own limit cycle when the links are switched on.")]

    def _not_checked(self) -> list[str]:
        result = self.result
        further = {name for name, _ in self.further}
        if result is None:
            texts = ["Anything in the full system. The phase equation holds only for weak links."]
        else:
            count = len(result.starts)
            texts = [f"Other starts. These are a sample, which is likely to miss a failing basin under 1 in {count}."]
            if result.spread is not None and getattr(self.design, "reach", None) is None:
                texts.append("Whether the lock is reached from far away.")
            texts.append("Starts off the networks' own cycles, and any other rhythms that the networks have.")
            texts.append("Whether it still locks if the weights are built stronger or weaker.")
        if (result is None or result.noisy_test is None) and "Noise" not in further:
            texts.append("Noise.")
        if self.design.coupling.coupled.delay_range is None:
            texts.append("Delays. The links between the networks were taken to act at once.")
        if "Fresh draws" not in further:
            texts.append("Errors in the networks' weights and parameters.")
        if self.design.kind in SEARCHED:
            texts.append("How far these strong links change the waveforms, which may leave a model's meaningful range.")
        if not self.design.optimal:
            texts.append("That no better links exist. These are the best that a search found.")
        return texts

    def _repeating(self) -> list[str]:
        design = self.design
        parts = [html.tag("h2", "To repeat it")]
        if self.command:
            parts.append(html.tag("pre", self.command))
        if len(design.networks_json) <= MOST_EMBEDDED:
            name, content = next(iter(design.files(design.described(self.title, self.readings)).items()))
            files = (
                f"{html.download(name, content)} and {html.download(networks_record.JSON_NAME, design.networks_json)}"
            )
            parts.append(f"<p>This page holds {files}. Save both in one folder, and run this there:</p>")
        else:
            parts.append(html.tag("p", "Run this in the folder that design.save or --out wrote:"))
        lines = ["import netsync as ns", "", 'design = ns.read_design(".")', "networks = design.networks"]
        if self.result:
            lines.append(f"print(ns.confirm(networks, design, {_options_of(self.result)}))")
        if design.call:
            lines.append(f"print({design.call})  # chooses the links again")
        return [*parts, html.tag("pre", "\n".join(lines)), html.tag("p", f"Made with netsync {__version__}.")]


def page_of(checks: Checks, command: str | None, printed: Rows, in_full: bool) -> Page:
    """For a study's design. `printed` is what the command has said of it."""
    design = checks.design
    study = checks.study
    verdict = checks.verdict if in_full and study.check.starts else None
    further = []
    heading = ""
    for name, text in printed:
        heading = name or heading  # a row with no name continues the one before
        if heading in FURTHER:
            further.append((name, text))
    return Page(
        design=design,
        result=verdict.confirmation if verdict else design.confirmation,
        remark=verdict and (verdict.safe_epsilon_remark or verdict.confirmation_remark),
        title=study.title,
        readings=study.readings,
        further=further,
        command=command,
    )


def _end_text(pattern: Any) -> str:
    return "" if np.isnan(pattern).any() else pattern_text(pattern)


def _options_of(result: Confirmation) -> str:
    options: dict[str, Any] = {"epsilon": float(result.epsilon), "starts": len(result.starts), "seed": result.seed}
    options |= {"spread": result.spread, "noise": _plain(result.noise)}
    return ", ".join(f"{name}={value!r}" for name, value in options.items() if value is not None)


def _plain(value: Any) -> Any:
    """With no arrays or special mappings, so that its repr is Python."""
    if hasattr(value, "items"):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return np.asarray(value).tolist()
