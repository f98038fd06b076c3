"""One page on a periodic input: the answer, the evidence for it, what was assumed, and how to repeat it."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...common.checks import counted, listing, positive, require_path
from ...common.output import write_atomically
from ...common.summary import digits
from ...design.inputs.result import CSV_NAME, Input
from ...dynamics.noise import Noises
from ...errors import collected_warnings
from ...files.studies.study import Check
from ...version import __version__
from ..entrainment import InputChecks
from . import figures, html
from .writing import MOST_EMBEDDED


def write_report(
    signal: Input, path: str | os.PathLike[str], *, epsilon: float | None, noise: Noises | None, title: str
) -> None:
    """What `Input.report` does."""
    require_path(path, "report")
    checks = InputChecks(signal, None if epsilon is None else positive(epsilon, "epsilon"), noise, Check())
    write_atomically(Path(path).expanduser(), page(checks, title))


def page(checks: InputChecks, title: str, readings: Sequence[str] = (), command: str | None = None) -> str:
    signal = checks.signal
    driven = signal.driven
    title = title or f"A periodic input into {driven.into[0]}"
    parts = [html.tag("h1", title), f"<p>{html.tag('b', _answer(checks))}</p>"]
    parts += [html.tag("h2", "The input"), html.picture(figures.signal(signal), "The input's waveforms")]
    parts += [html.tag("p", "These numbers are the phase equation's."), html.table([], signal.summary()[1])]

    parts += [html.tag("h2", "The full nonlinear system"), html.table([], checks.rows())]
    if checks.confirmation:
        parts.append(html.picture(figures.starts(checks.confirmation), "What each start did"))
    if checks.epsilon:
        with collected_warnings() as doubts:
            tongue = figures.tongue(signal, checks.epsilon, exact=checks.exact_locking_range is not None)
        meaning = "The network locks within the tongue. The cross is this input's frequency and strength."
        parts += [
            html.picture(tongue, "The range of frequencies that lock"),
            html.tag("p", " ".join([meaning, *doubts])),
        ]

    network = driven.cycle.network
    assumed = [*driven.summary()[1], *network.summary()[1][1:], *(("read", text) for text in readings)]
    elements = dict.fromkeys(network.elements)
    assumed += dict.fromkeys(row for one in elements for row in one.summary()[1][:40] if row[0] != "parameters")
    parts += [html.tag("h2", "What was assumed"), html.table([], assumed)]
    parts += [html.tag("h2", "What was not checked"), html.bullets(_not_checked(checks))]
    return html.document(title, parts + _repeating(checks, command))


def _answer(checks: InputChecks) -> str:
    signal = checks.signal
    what = f"an input of period {digits(signal.driven.period, 6)} into '{signal.driven.into[0]}'"
    what += f" in {'element' if len(signal.names) == 1 else 'elements'} {listing(signal.names)}"
    result = checks.confirmation
    if result is None:
        return f"This is {what}. It was not confirmed in the full system."
    what += f", at epsilon = {digits(result.epsilon, 3)}"
    count = len(result.starts)
    if result.median_time is None:
        return f"Under {what}, the full system did not lock as meant from any of {count} starts tried."
    starts = f"all {count}" if result.share == 1 else f"only {np.sum(result.locked)} of {count}"
    periods = counted(round(result.median_time / result.period), "period")
    text = f"Under {what}, the network locked from {starts} starts tried, in a median of {periods}."
    if signal.ratio_text:
        text += f" The lock is {signal.ratio_text}, which together count as one period."
    return text


def _not_checked(checks: InputChecks) -> list[str]:
    texts = ["Anything in the full system. The phase equation holds only for a weak input."]
    if checks.confirmation:
        texts = ["Other starts. These are a sample, and all lie on the network's own cycle."]
        texts.append("Whether distant starts lock at the other periods within the tongue.")
    if checks.noisy_confirmation is None:
        texts.append("Noise.")
    texts.append("Errors in the network's weights and parameters.")
    if checks.signal.goal:
        texts.append("That no other waveform does better in the full system. This one was chosen for a weak input.")
    return texts


def _repeating(checks: InputChecks, command: str | None) -> list[str]:
    signal = checks.signal
    parts = [html.tag("h2", "To repeat it")]
    if command:
        parts.append(html.tag("pre", command))
    files = signal.files(signal.described())
    del files[CSV_NAME]
    if sum(map(len, files.values())) <= MOST_EMBEDDED:
        links = " and ".join(html.download(name, content) for name, content in files.items())
        parts.append(f"<p>This page holds {links}. Save both in one folder, and run this there:</p>")
    else:
        parts.append(html.tag("p", "Run this in the folder that save or --out wrote:"))
    lines = ["import netsync as ns", "", 'signal = ns.read_design(".")']
    if result := checks.confirmation:
        options = f"epsilon={float(result.epsilon)!r}, starts={len(result.starts)}, seed={result.seed}"
        lines.append(f"print(ns.confirm(signal.driven, signal, {options}))")
    return [*parts, html.tag("pre", "\n".join(lines)), html.tag("p", f"Made with netsync {__version__}.")]
