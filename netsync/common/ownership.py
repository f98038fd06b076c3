"""Telling netsync's earlier results from a user's own files of the same names, before anything is written."""

import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError

# What each kind of result holds, in every release. The first pattern that fits a file's name applies.
SIGNS = {
    "design.json": rb'"format": ?\d.*"links"',
    "pattern.json": rb'"format": ?\d.*"links"',
    "input.json": rb'"format": ?\d.*"waveforms"',
    "waveform.csv": rb"^theta,",
    "networks.json": rb'"format": ?\d.*"cycles"',
    "links.csv": rb"^receiver,sender,weight,into",
    "pattern_links.csv": rb"^into,out_of,receiver,sender,weight",
    "weights_to_build.csv": rb"^(into,out_of,)?receiver,sender,weight_to_build",
    "coupling*.csv": rb"^receiver/sender,",
    "orbit.csv": rb"^phase,time,",
    "sensitivity.csv": rb"^phase,time,",
    "index.html": rb"<title>netsync</title>",
    "report.html": rb"Made with netsync",
    "*.ipynb": rb'"papermill"',
}


def require_replaceable(paths: Iterable[Path], marks: Iterable[Path]) -> None:
    """`paths` may be written or removed. They can be an earlier result only beside one of its `marks`."""
    holds_a_result = any(mark.is_file() and _has_its_sign(mark) for mark in marks)
    for path in paths:
        if path.exists() and not (holds_a_result and path.is_file() and _has_its_sign(path)):
            raise InputError(
                f"{path} is not part of an earlier result, and would be lost. Nothing was written. "
                "Move it, or choose another folder."
            )


def _has_its_sign(path: Path) -> bool:
    """A figure or the like has none, and passes."""
    sign = next((sign for name, sign in SIGNS.items() if path.match(name)), None)
    return sign is None or re.search(sign, path.read_bytes(), re.DOTALL) is not None
