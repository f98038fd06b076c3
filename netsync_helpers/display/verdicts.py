"""The files from which `netsync reproduce` makes its table of claims. docs/batch.md gives their format."""

import json
from pathlib import Path

import numpy as np

from netsync import write_atomically

from .. import paper


def write_expected(output: Path, network: str) -> None:
    """List every claim, so that one which no notebook computes is missed."""
    titles = {claim: row["title"] for claim, row in paper.claims(network).items()}
    write_atomically(output / "claims" / "expected.json", json.dumps(titles))


def write_verdict(output: Path, claim: str, comparison: paper.Comparison) -> None:
    """Write what was computed, and how it compares. Of a matrix, the verdict shows the entry that differs most."""
    differences = abs(comparison.computed - comparison.printed)
    if comparison.relative:
        differences = differences / abs(comparison.printed)
    worst = np.argmax(differences)
    verdict = {
        "ours": f"{comparison.computed.flat[worst]:z.4g}",
        "printed": f"{comparison.printed.flat[worst]:z.4g}",
        "difference": comparison.amount(comparison.difference),
        "tolerance": comparison.amount(comparison.tolerance),
        "holds": comparison.holds,
    }
    write_atomically(output / "claims" / f"{claim}.json", json.dumps(comparison.computed.tolist()))
    write_atomically(output / "claims" / "verdicts" / f"{claim}.json", json.dumps(verdict))
