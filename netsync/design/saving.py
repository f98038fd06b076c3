"""A design's folder. It holds one design, and nothing of the user's own is ever written over."""

from collections.abc import Mapping
from pathlib import Path

from ..common.output import write_atomically
from ..errors import InputError
from . import networks_record

PAGE_NAME = "report.html"
MATRIX_NAMES = ("coupling.csv", "coupling.mtx", "coupling_reverse.csv", "coupling_reverse.mtx")
OF_A_DESIGN = ("design.json", "links.csv", *MATRIX_NAMES, networks_record.JSON_NAME, PAGE_NAME)
OF_A_PATTERN = ("pattern.json", "pattern_links.csv", networks_record.JSON_NAME, PAGE_NAME)


def replace_design(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Files of a design's names may be replaced only beside the first of them, which marks an earlier design."""
    names = OF_A_DESIGN if OF_A_DESIGN[0] in files else OF_A_PATTERN
    taken = [name for name in names if (folder / name).exists()]
    if taken and not (folder / OF_A_DESIGN[0]).exists() and not (folder / OF_A_PATTERN[0]).exists():
        raise InputError(f"{folder / taken[0]} is not part of a saved design, and would be lost. Save elsewhere.")
    for name, content in files.items():
        write_atomically(folder / name, content)
    for name in set(taken) - set(files):
        (folder / name).unlink()  # an earlier design's must not pass for this one's
