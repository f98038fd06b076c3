"""The README, the manual and the docstrings: their links lead somewhere, and their examples print what they show.

A page's `python`, `toml` and `sh` blocks are run in order. A `text` block shows what the block before it prints, with
`...` for anything left out. A block that cannot run by itself is marked `py`.
"""

import doctest
import pydoc
import re
import shlex
import shutil
from pathlib import Path

import pytest

import netsync as ns
import netsync_helpers
from netsync import cli
from netsync.app.sweeps.plan import read_plan
from netsync_helpers import display

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK_COMMANDS = ("design", "copy")


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def has_examples(page):
    return any(language in ("python", "toml", "sh") for language, _ in blocks(page))


def test_the_public_names_are_documented():
    page = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    names = [*ns.__all__, *ns.plots.__all__, *netsync_helpers.__all__, *display.__all__]
    assert [name for name in names if not re.search(rf"\b{name}\b", page)] == []


@pytest.mark.parametrize("page", [*PAGES, ROOT / "notebooks" / "README.md", ROOT / "data" / "README.md"], ids=str)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[^):]*\)", re.sub(r"`[^`]*`", "", page.read_text(encoding="utf-8")))
    assert [link for link in links if not (page.parent / link).exists()] == []
    for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / (target or page.name)).read_text(encoding="utf-8"), re.MULTILINE
        )
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def save_and_read(toml):
    Path("example.toml").write_text(toml, encoding="utf-8")
    if "[grid]" in toml:
        assert read_plan(Path("example.toml")).points
    else:
        assert ns.read_study("example.toml").design().links


def run_commands(script, output_is_shown):
    for line in script.splitlines():
        if not line.startswith("netsync "):
            continue
        arguments = shlex.split(line, comments=True)[1:]
        if output_is_shown or arguments[0] in QUICK_COMMANDS:
            assert cli.main(arguments) == 0
        else:  # the long commands have tests of their own
            cli.parser().parse_args(arguments)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run_and_print_what_they_show(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    found = blocks(page)
    following = [language for language, _ in found[1:]] + [None]
    printed = ""
    for (language, text), next_language in zip(found, following, strict=True):
        if language == "python":
            exec(text, namespace)
        elif language == "toml":
            save_and_read(text)
        elif language == "sh":
            run_commands(text, output_is_shown=next_language == "text")
        elif language == "text":
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert doctest.OutputChecker().check_output(text, printed, flags), f"It prints:\n{printed}"
        printed = capsys.readouterr().out


@pytest.mark.parametrize("name", [name for name in ns.__all__ if ">>>" in (getattr(ns, name).__doc__ or "")])
def test_the_examples_in_docstrings_print_what_they_show(name):
    examples = doctest.DocTestParser().get_doctest(getattr(ns, name).__doc__, {"ns": ns}, name, None, None)
    results = doctest.DocTestRunner().run(examples)
    assert results.attempted > 0
    assert results.failed == 0


@pytest.mark.parametrize("module", [ns, ns.plots], ids=lambda module: module.__name__)
def test_help_does_not_spell_out_numpy_s_types(module):
    """A file whose signatures users read needs `from __future__ import annotations`, or ArrayLike fills a screen."""
    public = [getattr(module, name) for name in module.__all__]
    assert [one for one in filter(callable, public) if "numpy._typing" in pydoc.render_doc(one)] == []
