"""Executed notebooks as linked HTML pages."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import nbformat

from ...common.output import write_atomically

WIDGET = "application/vnd.jupyter.widget-view+json"

# Python starts a warning with the path of a file on this machine, and ends it with a line of that file.
_WARNING = re.compile(r"^\S.*?:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


class Page(NamedTuple):
    path: Path
    title: str
    question: str  # the first question that the notebook sets in bold


def without_widgets(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """Leave each widget's still picture, since a widget with no kernel behind it shows only an error."""
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)
    return notebook


def _title(notebook: nbformat.NotebookNode) -> str:
    first = next(cell.source for cell in notebook.cells if cell.source.startswith("#"))
    return re.sub(r"^#+\s*", "", first.split("\n")[0])


def write_page(source: Path, page: Path, root: Path, linked: Mapping[str, Path]) -> Page:
    """Write one page, pointing its links to notebooks at the `linked` pages of those names."""
    from .typesetting import exporter

    def relative(path: Path) -> str:
        return quote(Path(os.path.relpath(path, page.parent)).as_posix())

    def relink(match: re.Match[str]) -> str:
        target = root / "index.html" if match[2].endswith("README.md") else linked.get(Path(match[2]).stem)
        if target is None:  # it has no page here, so say which of the project's files is meant
            return f"{match[1]} (`{Path(match[2]).name}`)"
        return f"[{match[1]}]({relative(target)})"

    notebook = without_widgets(nbformat.read(source, 4))
    notebook.cells = [cell for cell in notebook.cells if cell.source or cell.get("outputs")]  # not those to work in
    heading = _title(notebook)
    question = re.search(r"\*\*([^*]+\?)\*\*", "".join(cell.source for cell in notebook.cells))
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"\[([^\]]+)\]\(([^)]+\.(?:ipynb|md|toml))(?:#[\w-]+)?\)", relink, cell.source)
        if "injected-parameters" in cell.metadata.get("tags", []):  # the pages are handed on, and the folder is not
            cell.source = re.sub(r"^output = .*\n?", "", cell.source, flags=re.MULTILINE)
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                output.text = _WARNING.sub(r"\1", output.text)
            if "image/png" in output.get("data", {}):
                output.metadata.setdefault("alt", "Figure, described in the text below it")
    notebook.cells.insert(0, nbformat.v4.new_markdown_cell(f"[All notebooks]({relative(root / 'index.html')})"))
    html = exporter().from_notebook_node(notebook, {"metadata": {"name": heading}})[0]
    write_atomically(page, html)
    return Page(page, heading, question[1] if question else "")
