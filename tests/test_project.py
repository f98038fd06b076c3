"""The imports, the packaging files and the manual."""

import doctest
import importlib.metadata
import re
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import netsync as ns
import netsync_helpers
from netsync import cli
from netsync.app.sweeps.plan import read_plan
from netsync_helpers import display

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def test_the_environment_file_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    needed = {*project["dependencies"], *project["optional-dependencies"]["test"]}
    needed = {name for name in needed if ";" not in name}  # a marker is for pip's wheels
    in_conda = {"dask-core": "dask", "jupyter_client": "jupyter-client", "matplotlib-base": "matplotlib"}
    conda = [re.sub(r"^[\w-]+", lambda name: in_conda.get(name[0], name[0]), one) for one in conda]
    assert {*conda, *pip["pip"]} == needed | {"python" + project["requires-python"], "pip", "--editable ."}
    pinned = set(re.findall(r"^([\w-]+)==", (ROOT / "requirements.txt").read_text(), re.MULTILINE))
    assert {re.match(r"[\w-]+", name)[0] for name in needed} <= pinned
    assert project["version"] == ns.__version__ == yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = [*project["dependencies"], *(project["optional-dependencies"][extra][0] for extra in ("sbml", "hdf5"))]
    declared = {re.match(r"[\w-]+", one)[0] for one in declared}
    sources = "".join(path.read_text() for path in ROOT.glob("netsync*/**/*.py"))
    imported = set(
        re.findall(
            r"^ *(?:import (?=[\w.]+(?: as \w+)?(?:  #.*)?$)|from (?=[\w.]+ import ))(\w+)", sources, re.MULTILINE
        )
    )
    libraries = imported - set(sys.stdlib_module_names) - {"netsync", "netsync_helpers"}
    owners = importlib.metadata.packages_distributions()
    assert {owners[name][0].lower().replace("_", "-") for name in libraries} <= declared


@pytest.mark.parametrize("package", ["netsync", "netsync_helpers"])
def test_importing_the_package_is_light(python, package):
    loaded = set(python(f"import sys, {package}; print(*sys.modules)").split())
    assert not loaded & {"matplotlib", "IPython", "ipywidgets", "papermill", "pulp", "dask", "distributed", "pandas"}


def test_the_plots_load_when_first_used(python):
    python("import netsync as ns; first = ns.plots; from netsync import plots; assert first is plots")
    assert "plots" in dir(ns) and not hasattr(ns, "plot")


def test_the_helper_exports_the_library_s_own_objects():
    assert all(getattr(netsync_helpers, name) is getattr(ns, name) for name in set(netsync_helpers.__all__) - {"paper"})
    assert all(getattr(display, name) is getattr(ns.plots, name) for name in set(ns.plots.__all__) - {"literal"})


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


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:python|toml|sh)")], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    shutil.copytree(ROOT / "tests" / "stored" / "format_1" / "out", tmp_path / "results" / "caps")
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "toml"):
        Path("example.toml").write_text(text)
        assert (
            read_plan(Path("example.toml")).points if "[grid]" in text else ns.read_study("example.toml").design().links
        )
    namespace = {}
    for code in blocks(page, "python"):
        exec(code, namespace)
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("netsync "):
            arguments = shlex.split(line, comments=True)[1:]
            # The long commands are run by their own tests, so here they only have to parse.
            assert (
                cli.main(arguments) == 0 if arguments[0] in ("design", "copy") else cli.parser().parse_args(arguments)
            )


@pytest.mark.parametrize("name", [name for name in ns.__all__ if ">>>" in (getattr(ns, name).__doc__ or "")])
def test_the_examples_in_docstrings_print_what_they_show(name):
    examples = doctest.DocTestParser().get_doctest(getattr(ns, name).__doc__, {"ns": ns}, name, None, None)
    results = doctest.DocTestRunner().run(examples)
    assert results.attempted > 0
    assert results.failed == 0
