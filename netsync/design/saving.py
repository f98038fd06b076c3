"""A design's folder. It holds one design, and nothing of the user's own is ever written over."""

from collections.abc import Mapping
from pathlib import Path

from ..common.output import write_together
from ..common.ownership import require_replaceable
from ..errors import InputError
from . import networks_record

PAGE_NAME = "report.html"
TO_BUILD_NAME = "weights_to_build.csv"
MATRIX_NAMES = ("coupling.csv", "coupling.mtx", "coupling_reverse.csv", "coupling_reverse.mtx")
OF_A_DESIGN = ("design.json", "links.csv", TO_BUILD_NAME, *MATRIX_NAMES, networks_record.JSON_NAME, PAGE_NAME)
OF_A_PATTERN = ("pattern.json", "pattern_links.csv", TO_BUILD_NAME, networks_record.JSON_NAME, PAGE_NAME)
OF_AN_INPUT = ("input.json", "waveform.csv", networks_record.JSON_NAME, PAGE_NAME)
KINDS = (OF_A_DESIGN, OF_A_PATTERN, OF_AN_INPUT)


def require_room(folder: Path, names: tuple[str, ...]) -> None:
    paths = [folder / name for name in names]
    require_replaceable(paths, marks=[folder / kind[0] for kind in KINDS])
    # An input and a design cannot share a folder, since the one would replace the other's networks.
    others = KINDS[:2] if names[0] == OF_AN_INPUT[0] else KINDS[2:]
    for path in (folder / kind[0] for kind in others):
        if path.exists() and (folder / networks_record.JSON_NAME).exists():
            raise InputError(f"{path} would lose its networks. Nothing was written. Choose another folder.")


def replace_design(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """An earlier design's other files are removed, so that none passes for this one's."""
    names: tuple[str, ...] = next(kind for kind in KINDS if kind[0] in files)
    if PAGE_NAME not in files and not _reports_on_another(folder, files):
        names = tuple(name for name in names if name != PAGE_NAME)
    require_room(folder, names)
    write_together(folder, files, earlier=names)


def _reports_on_another(folder: Path, files: Mapping[str, str | bytes]) -> bool:
    """Whether the page there is the command's own, and so goes with the design that is being replaced."""
    page = folder / PAGE_NAME
    return page.is_file() and (folder / next(iter(files))).exists() and b"<pre>netsync " in page.read_bytes()
