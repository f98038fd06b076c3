"""Builds the manual, the reference and the notebooks into one site: make docs.

Sphinx reads a copy of the sources. The navigation and the reference are added to that copy, so the originals stay plain
Markdown. The copy has the repository's layout, so their links need no change.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from reference import write_reference
from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
SITE = ROOT / "build" / "site"


def copy_sources(sources: Path) -> None:
    """The pages, and the files that they may link to."""
    for folder in ("docs", "notebooks", "data"):
        shutil.copytree(ROOT / folder, sources / folder, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    for name in ("CITATION.cff", "LICENSE"):
        shutil.copy(ROOT / name, sources)


def listed_pages(folder: str) -> dict[str, list[str]]:
    """For each heading of a folder's README, the folder's pages that the lists and tables under it link to."""
    readme = (ROOT / folder / "README.md").read_text(encoding="utf-8")
    groups = {}
    seen = {"README.md"}
    for section in readme.split("\n## ")[1:]:
        heading, _, body = section.partition("\n")
        rows = re.findall(r"^(?:\||- |\d+\. ).*", body, re.MULTILINE)
        links = re.findall(r"\]\((\w[\w/-]*\.(?:md|ipynb))[)#]", "\n".join(rows))
        # A page that is linked to twice belongs where it comes first.
        names = [name for name in dict.fromkeys(links) if name not in seen]
        seen.update(names)
        if names:
            groups[heading] = [f"{folder}/{name}" for name in names]
    return groups


def navigation(reference: list[str]) -> str:
    """The sidebar. Sphinx warns of any page that is not in it, which fails the build."""
    groups = {"Overview": ["The manual <docs/README>", "The notebooks <notebooks/README>", "The data <data/README>"]}
    groups.update(listed_pages("docs"))
    groups["Functions and classes"] = reference
    for heading, pages in listed_pages("notebooks").items():
        groups[f"Notebooks: {heading}"] = pages

    lines = []
    for caption, pages in groups.items():
        lines += ["", "```{toctree}", ":hidden:", f':caption: "{caption}"', "", *pages, "```", ""]
    return "\n".join(lines)


def main() -> int:
    # Pages of an earlier build would otherwise outlive their sources.
    shutil.rmtree(SITE, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        sources = Path(scratch) / "sources"
        copy_sources(sources)
        reference = write_reference(sources)
        readme = (ROOT / "README.md").read_text(encoding="utf-8")
        (sources / "index.md").write_text(readme + navigation(reference), encoding="utf-8")

        html = Path(scratch) / "html"
        options = ["--fail-on-warning", "--quiet", "--conf-dir", str(HERE), "--doctree-dir", f"{scratch}/doctrees"]
        status = build_main([*options, str(sources), str(html)])
        if status != 0:
            return status
        shutil.copytree(html, SITE)
    print(f"Open {SITE / 'index.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
