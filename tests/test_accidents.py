"""Dead kernels, short memory, odd paths, unfit clusters and missing fonts."""

import contextlib
import json
import os
import subprocess
import sys
import warnings

import matplotlib as mpl
import nbformat
import numpy as np
import pytest
from distributed import LocalCluster
from matplotlib.figure import Figure

import netsync as ns
from netsync import plots
from netsync.app.accidents import names_an_accident
from netsync.app.notebooks import pages
from netsync.app.notebooks import running as notebooks
from netsync.app.sweeps.point import compute
from netsync.app.sweeps.results import NUMBERS, Store
from netsync.app.sweeps.sweep import sweep
from netsync.plots import fonts

SWEEP = 'format = 1\nnotebooks = []\n[grid]\nnetwork = "tree"\n'


def write_notebook(path, code, **metadata):
    parameters = nbformat.v4.new_code_cell("network = None\noutput = None", metadata={"tags": ["parameters"]})
    cells = [nbformat.v4.new_markdown_cell(f"# {path.stem}"), parameters, nbformat.v4.new_code_cell(code)]
    kernel = {"name": "python3", "language": "python", "display_name": "Python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel, **metadata}), path)


def test_a_run_outlives_a_kernel_in_its_own_python_and_an_odd_folder(netsync, tmp_path, monkeypatch):
    (foreign := tmp_path / "jupyter" / "kernels" / "python3").mkdir(parents=True)
    spec = {"argv": [sys.executable, "-c", "pass"], "display_name": "Another", "language": "python"}
    (foreign / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    (sources := tmp_path / "{sources}").mkdir()
    write_notebook(sources / "01_dies.ipynb", "import os; os._exit(1)")
    write_notebook(sources / "02_lives.ipynb", f"import sys; assert sys.executable == {sys.executable!r}; print(6 * 7)")
    monkeypatch.setattr(notebooks, "NOTEBOOKS", sources)
    (out := tmp_path / "run{1}").mkdir()
    write_notebook(out / "01_dies.ipynb", "an_earlier_result", papermill={})
    status, _, error = netsync("run", "tree", "--out", out)
    assert status == 1 and "01_dies.ipynb: The kernel died" in error and "02_lives" not in error
    assert nbformat.read(out / "02_lives.ipynb", 4).cells[-1].outputs[0].text == "42\n"
    index, page = ((out / name).read_text(encoding="utf-8") for name in ("index.html", "01_dies.html"))
    assert "01_dies (failed)" in index and "02_lives<" in index
    assert "The kernel died" in page and "an_earlier_result" not in page


def test_an_accident_is_tried_again_and_a_verdict_is_not(tmp_path):
    def missing_after(accidents):
        ran = {"01": None, "02": "why it failed"}
        outcome = {"row": {}, "versions": {}, "notebooks": ran, "accidents": accidents, "files": {"01.ipynb": b""}}
        Store(tmp_path).save("key", outcome)
        return Store(tmp_path).missing("key", ["01", "02"])

    assert missing_after(["02"]) == ["02"]
    assert missing_after([NUMBERS]) == ["01", "02"]
    assert missing_after([]) is None


def test_lack_of_memory_is_an_accident_whatever_the_message_says():
    study = {"family": {"kind": "tree", "size": 3}}
    too_many = compute(study | {"design": {"epsilon": 0.01}, "check": {"starts": 10**14}}, [], [])
    infeasible = compute(study | {"design": {"cap": 1e-6}}, [], [])
    assert too_many["accidents"] == [NUMBERS] and "memory" in too_many["row"]["reason"]
    assert infeasible["accidents"] == [] and infeasible["row"]["status"] == "infeasible"
    assert all(map(names_an_accident, ["MemoryError", "ShortOfMemoryError", "PermissionError"]))
    assert not any(map(names_an_accident, ["InfeasibleError", "ValueError", "print"]))


@pytest.mark.parametrize("start", [0, -(2**63)])
def test_the_longest_range_is_refused(netsync, tmp_path, start):
    (tmp_path / "sweep.toml").write_text(SWEEP + f"starts = {{ from = {start}, to = {2**63 - 1} }}\n")
    status, _, error = netsync("sweep", tmp_path / "sweep.toml", "--out", tmp_path / "out")
    assert status == 1 and "the limit is" in error


@contextlib.contextmanager
def dask_with_netsync_as(code, folder, *arguments):
    """A Dask process that finds this code in netsync's place."""
    (folder / "netsync.py").write_text(code)
    loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    command = [sys.executable, "-m", "dask", *arguments, *loopback]
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder)}, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_scheduler_without_netsync(netsync, tmp_path):
    (tmp_path / "sweep.toml").write_text(SWEEP)
    with dask_with_netsync_as("raise ModuleNotFoundError('none')", tmp_path, "scheduler", "--port", "0") as process:
        address = next(line for line in process.stderr if "Scheduler at:" in line).split()[-1]
        status, _, error = netsync("sweep", tmp_path / "sweep.toml", "--out", tmp_path / "out", "--scheduler", address)
    assert status == 1 and "The Dask scheduler cannot load netsync" in error


@pytest.mark.parametrize("late", [False, True])
def test_a_worker_without_netsync(netsync, tmp_path, late):
    (tmp_path / "sweep.toml").write_text(SWEEP)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        address = cluster.scheduler_address
        with dask_with_netsync_as("raise ModuleNotFoundError('none')", tmp_path, "worker", address, "--no-nanny"):
            if not late:
                cluster.wait_for_workers(1)
            command = ["sweep", tmp_path / "sweep.toml", "--out", tmp_path / "out", "--scheduler", address]
            status, _, error = netsync(*command)
    assert status == 1 and "The Dask worker at tcp://127.0.0.1" in error and "cannot load netsync" in error


def test_a_scheduler_that_stops_ends_the_sweep(tmp_path):
    (tmp_path / "sweep.toml").write_text(SWEEP)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:

        def say(text):
            if "Waiting for a worker" in text:
                cluster.close()

        with pytest.raises(ns.NetsyncError, match="no longer answers"):
            sweep(tmp_path / "sweep.toml", tmp_path / "out", True, cluster.scheduler_address, None, say)


def drawn_labels(names):
    with mpl.rc_context(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ax = plots.plot_matrix(np.eye(2), names, ax=Figure().subplots())
        ax.figure.savefig(os.devnull, format="png")
    return [label.get_text() for label in ax.get_xticklabels()], [one.category for one in caught]


def test_a_label_gets_a_font_that_has_it():
    assert drawn_labels(["Ⓐ", "b"]) == (["Ⓐ", "b"], [])  # Matplotlib's STIX has it, and DejaVu Sans does not


def test_labels_with_no_font_are_numbers_after_one_warning(monkeypatch):
    monkeypatch.setattr(fonts, "_family_with", lambda character: None)
    fonts._warn_once.cache_clear()
    assert drawn_labels(["北京", "दिल्ली"]) == (["#1", "#2"], [ns.NetsyncWarning])


def test_a_page_shows_a_warning_without_its_path(tmp_path):
    text = warnings.formatwarning("Mind this.", ns.NetsyncWarning, "/install/path.py", 7, "source_line()")
    cell = nbformat.v4.new_code_cell("", outputs=[nbformat.v4.new_output("stream", name="stderr", text=text)])
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("# A"), cell]), tmp_path / "a.ipynb")
    pages.write_page(tmp_path / "a.ipynb", tmp_path / "a.html", tmp_path, {})
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "NetsyncWarning: Mind this." in page and "/install/" not in page and "source_line" not in page
