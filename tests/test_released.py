"""A program written against a release keeps working. tests/released/COMMIT.json records each release's interface."""

import json
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
import released_interface as today

RELEASES = {path.stem: json.loads(path.read_text()) for path in Path(__file__).with_name("released").glob("*.json")}
each_release = pytest.mark.parametrize("commit", sorted(RELEASES))


def accepts_the_same_calls(old, new):
    """Old arguments keep their places, kinds and defaults, and a new one is optional."""
    # An argument that was required may have become optional.
    today = {one[0]: one[2] for one in new}
    old = [[name, kind, today.get(name) if default == "required" else default] for name, kind, default in old]
    positional = [one for one in old if one[1] == "POSITIONAL_OR_KEYWORD"]
    added = [one for one in new if one not in old]
    return (
        new[: len(positional)] == positional
        and all(one in new for one in old)
        and all(default != "required" or kind.startswith("VAR_") for _, kind, default in added)
    )


@each_release
def test_released_names_and_arguments_stay(commit):
    released, now = RELEASES[commit]["names"], today.names()
    assert [name for name in released if name not in now] == []
    assert [name for name, old in released.items() if old and not accepts_the_same_calls(old, now[name])] == []


@each_release
def test_released_flags_stay(commit):
    now = today.flags()
    assert {command: set(flags) - set(now[command]) for command, flags in RELEASES[commit]["flags"].items()} == {
        command: set() for command in RELEASES[commit]["flags"]
    }


@each_release
def test_released_notebook_parameters_stay(commit):
    now = today.notebook_parameters()
    for notebook, parameters in RELEASES[commit]["notebooks"].items():
        assert parameters.items() <= now[notebook].items()


def test_the_released_imports_give_no_warning():
    code = "import netsync_helpers as ns, netsync_helpers.display.explore, netsync_helpers.cli; ns.paper.network()"
    done = subprocess.run([sys.executable, "-W", "default", "-c", code], capture_output=True, text=True)
    assert done.returncode == 0 and "netsync" not in done.stderr


@pytest.mark.history
@each_release
def test_copies_of_the_released_notebooks_run(commit, root, tmp_path):
    subprocess.run(["git", "archive", "-o", tmp_path / "old.tar", commit, "notebooks", "data"], cwd=root, check=True)
    with tarfile.open(tmp_path / "old.tar") as archive:
        archive.extractall(tmp_path, filter="data")
    command = [sys.executable, "-m", "pytest", "--nbval-lax", "--nbval-current-env", "-n", "2", "--dist", "loadscope"]
    done = subprocess.run([*command, "notebooks"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:]
