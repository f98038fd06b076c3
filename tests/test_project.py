"""The imports and the packaging files."""

import importlib.metadata
import re
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import netsync as ns
import netsync_helpers
from netsync_helpers import display

ROOT = Path(__file__).parents[1]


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


def test_the_site_s_tools_are_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pinned = set(re.findall(r"^([\w-]+)==", (ROOT / "requirements.txt").read_text(), re.MULTILINE))
    assert {requirement.split(">=")[0] for requirement in project["optional-dependencies"]["docs"]} <= pinned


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
