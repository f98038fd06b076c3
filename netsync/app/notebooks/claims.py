"""The table of claims, from what the notebooks wrote. What is claimed, and whether it holds, is theirs to say.

In the output folder of each network:

claims/expected.json         {claim: title}, in the table's order
claims/verdicts/CLAIM.json   {"ours", "printed", "difference", "tolerance": text to show, "holds": true or false}
"""

import json
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...common.output import write_csv

HOLDS = "ok"


class Claim(NamedTuple):
    """A row of the table."""

    network: str
    claim: str
    ours: str = ""
    printed: str = ""
    difference: str = ""
    tolerance: str = ""
    verdict: str = "NOT COMPUTED"


def forget_claims(folder: Path) -> None:
    """An earlier run's claims must not vouch for the next."""
    shutil.rmtree(folder / "claims", ignore_errors=True)


def read_claims(folder: Path) -> list[Claim]:
    """A row for each claim expected of the network that this folder is named for. To expect none is a failure too."""
    listed = folder / "claims" / "expected.json"
    expected = json.loads(listed.read_bytes()) if listed.exists() else {}
    if not expected:
        return [Claim(folder.name, "(no notebook listed any claims)")]
    return [_read_claim(folder, name, title) for name, title in expected.items()]


def _read_claim(folder: Path, name: str, title: str) -> Claim:
    path = folder / "claims" / "verdicts" / f"{name}.json"
    if not path.exists():
        return Claim(folder.name, title)
    found = json.loads(path.read_bytes())
    verdict = HOLDS if found["holds"] is True else "MISMATCH"
    return Claim(folder.name, title, found["ours"], found["printed"], found["difference"], found["tolerance"], verdict)


def all_hold(claims: Iterable[Claim]) -> bool:
    return {claim.verdict for claim in claims} == {HOLDS}


def with_heading(claims: Iterable[Claim]) -> list[tuple[str, ...]]:
    return [Claim._fields, *claims]


def as_text(claims: Iterable[Claim]) -> str:
    rows = with_heading(claims)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, "For a matrix or a table, ours and printed are the entry that differs most."])


def write_table(path: Path, claims: Iterable[Claim]) -> None:
    write_csv(path, (map(_plain, row) for row in with_heading(claims)))


def _plain(cell: str) -> str | float:
    """As text, a negative number would be taken for a formula and escaped."""
    try:
        return float(cell)
    except ValueError:
        return cell
