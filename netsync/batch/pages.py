"""Executed notebooks as linked HTML pages with an index."""

import functools
import os
import re
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import nbformat

from ..output import write_atomically

if TYPE_CHECKING:
    from nbconvert import HTMLExporter

WIDGET = "application/vnd.jupyter.widget-view+json"

# Python starts a warning with the path of a file on this machine, and ends it with a line of that file.
_WARNING = re.compile(r"^\S.*?:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)

_STYLE = (
    "body{font:16px/1.5 sans-serif;max-width:56em;margin:2em auto;padding:0 1em}td,th{padding:2px 10px;text-align:left}"
)


@functools.cache
def _exporter() -> "HTMLExporter":
    from nbconvert import HTMLExporter

    return HTMLExporter(exclude_input_prompt=True, exclude_output_prompt=True, require_js_url="", mermaid_js_url="")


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


def _table_row(cells: Sequence[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def write_page(source: Path, page: Path, root: Path, linked: Mapping[str, Path]) -> str:
    """Write one page, pointing its links to notebooks at the `linked` pages of those names. Returns its title."""

    def relative(path: Path) -> str:
        return quote(Path(os.path.relpath(path, page.parent)).as_posix())

    def relink(match: re.Match[str]) -> str:
        target = linked.get(Path(match[2]).stem)
        return f"[{match[1]}]({relative(target)})" if target else match[1]

    notebook = without_widgets(nbformat.read(source, 4))
    heading = _title(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"\[([^\]]+)\]\(([^)]+\.(?:ipynb|md|toml))\)", relink, cell.source)
        if "injected-parameters" in cell.metadata.get("tags", []):  # the pages are handed on, and the folder is not
            cell.source = re.sub(r"^output = .*\n?", "", cell.source, flags=re.MULTILINE)
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                output.text = _WARNING.sub(r"\1", output.text)
            if "image/png" in output.get("data", {}):
                output.metadata.setdefault("alt", "Figure, described in the text below it")
    notebook.cells.insert(0, nbformat.v4.new_markdown_cell(f"[All notebooks]({relative(root / 'index.html')})"))
    html = _exporter().from_notebook_node(notebook, {"metadata": {"name": heading}})[0]
    write_atomically(page, html)
    return heading


def write_index(
    root: Path, sections: Mapping[str, Sequence[tuple[str, Path]]], table: Sequence[Sequence[str]] = ()
) -> None:
    parts = [f'<!doctype html><html lang="en"><meta charset="utf-8"><title>netsync</title><style>{_STYLE}</style>']
    parts.append("<h1>Which few links make two oscillating networks lock?</h1>")
    for heading, pages in sections.items():
        items = (
            f'<li><a href="{quote(page.relative_to(root).as_posix())}">{escape(text)}</a></li>' for text, page in pages
        )
        parts.append(f"<h2>{escape(heading)}</h2><ul>{''.join(items)}</ul>")
    if table:
        rows = _table_row(table[0], "th") + "".join(_table_row(row, "td") for row in table[1:])
        parts.append(f"<h2>Against the paper</h2><table>{rows}</table>")
    write_atomically(root / "index.html", "\n".join(parts) + "</html>\n")
