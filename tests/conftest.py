import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import netsync as ns
from netsync.cli import main
from netsync_helpers import paper

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def pair():
    """The paper's random network and its copy."""
    return ns.Pair(ns.find_cycle(paper.network("random")))


@pytest.fixture(scope="session")
def tree_pair():
    return ns.Pair(ns.find_cycle(paper.network("tree")))


@pytest.fixture(scope="session")
def unlike(pair):
    a = pair.cycles[0]
    return ns.Pair(a, ns.find_cycle(a.network.with_parameters(I=[0.2] * 7 + [0.802] * 3)))


@pytest.fixture
def netsync(capsys):
    """The command, run in this process: (status, standard output, standard error)."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def python():
    """Run code in a new process, and return what it printed."""

    def run(code, **options):
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def chromium():
    """A running browser that makes no requests of its own."""
    from playwright.sync_api import sync_playwright

    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "Install Chromium, or put its path in CHROMIUM."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def read(tmp_path):
    """Reads a model from its text: SBML if it begins with a tag, and otherwise XPPAUT."""

    def read(text, **options):
        path = tmp_path / ("model.xml" if text.lstrip().startswith("<") else "m.ode")
        path.write_text(text, encoding="utf-8")
        return ns.read_model(path, **options)

    return read
