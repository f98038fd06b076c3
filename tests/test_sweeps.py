import contextlib
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import netsync as ns
from netsync.app.sweeps.plan import read_plan

BIN = Path(sys.executable).parent
FAMILY = 'format = 1\nnotebooks = []\n[grid]\nfamily = "random"\nsize = 30\nseed = { from = 0, to = 59 }\n'


def start(folder, *flags):
    command = [BIN / "netsync", "sweep", "sweep.toml", "--out", "out", *flags]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def sweep(folder, *flags):
    process = start(folder, *flags)
    said = process.communicate(timeout=300)[0]
    assert process.returncode == 0, said
    return said


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def points(folder):
    return {path: path.stat().st_mtime_ns for path in (folder / "out" / "points").glob("*.json")}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "sweep.toml").write_text(FAMILY)
    sweep(folder)
    return (folder / "out" / "results.csv").read_text()


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ('network = "tree"\ncaps = [1]', "Did you mean 'cap'"),
        ('network = "tree"\ncap = ["1e-3"]', "grid.cap must be a number"),
        ('network = "tree"\ncap = [1, -1]', "cap must be greater than zero"),
        ('network = "tree"\nparameters.J = [1]', "Unknown parameter 'J'"),
        ('network = "tree"\nsize = 5', "belongs to a family"),
        ('network = ["tree", "missing.toml"]', "no such file"),
        ('family = "tree"\nsize = 5\ninputs = 2', "Unknown option of the tree family"),
        ('family = "tree"\nsize = 5\nseed = { from = 0, to = 99999999999 }', "limit"),
        ("cap = 1", "either a network or a family"),
    ],
)
def test_everything_is_checked_before_anything_starts(netsync, tmp_path, grid, message):
    (tmp_path / "sweep.toml").write_text(f"format = 1\n[grid]\n{grid}\n")
    status, _, error = netsync("sweep", tmp_path / "sweep.toml", "--out", tmp_path / "out")
    assert status == 1 and message in error and not (tmp_path / "out").exists()


def test_the_example_sweeps_expand(root):
    assert [len(read_plan(path).points) for path in sorted((root / "data" / "sweeps").glob("*.toml"))] == [6, 200]


def test_notebooks_and_numbers_agree_and_failed_points_are_rows(tmp_path):
    listed = ["cap = 0.5", "cap = 0.01", "parameters.I = -3.0"]
    text = 'format = 1\nnotebooks = ["07"]\n[grid]\nnetwork = "random"\n' + "".join(f"[[point]]\n{p}\n" for p in listed)
    (tmp_path / "sweep.toml").write_text(text)
    sweep(tmp_path, "--numbers-only")
    numbers = ns.read_sweep(tmp_path / "out")
    assert numbers.status.tolist() == ["ok", "infeasible", "no cycle"] and "smallest cap" in numbers.reason[1]
    assert not (tmp_path / "out" / "notebooks").exists()
    assert "3 to compute" in sweep(tmp_path)
    pd.testing.assert_frame_equal(ns.read_sweep(tmp_path / "out"), numbers, check_exact=True)
    kept = tmp_path / "out" / "notebooks" / numbers.key[0]
    assert (kept / "07_comparison_tables.ipynb").exists()
    in_notebook = pd.read_csv(kept / "matrices" / "norms.csv").L1.iloc[-1]
    assert in_notebook == pytest.approx(numbers.l1[0], rel=1e-12) == ns.read_study(kept / "study.toml").design().l1
    assert {"netsync", "numpy"} <= set(numbers.attrs["worker_versions"][0]) and len(numbers.attrs["inputs"]) == 3
    assert "0 to compute" in sweep(tmp_path)


def test_a_changed_input_is_computed_again_and_the_old_table_kept(root, tmp_path):
    for name in ("clocks.toml", "clocks.csv"):
        shutil.copy(root / "data" / "studies" / name, tmp_path)
    (tmp_path / "sweep.toml").write_text('format = 1\nnotebooks = []\n[grid]\nnetwork = ["clocks.toml", "tree"]\n')
    sweep(tmp_path)
    first = ns.read_sweep(tmp_path / "out")
    (tmp_path / "clocks.csv").write_text((tmp_path / "clocks.csv").read_text().replace("north,0,2", "north,0,3"))
    said = sweep(tmp_path)
    assert "1 to compute" in said and "held a different sweep" in said
    assert ns.read_sweep(tmp_path / "out").period[0] != first.period[0]
    pd.testing.assert_frame_equal(ns.read_sweep(tmp_path / "out" / "earlier" / "1"), first)


def test_a_killed_command_resumes_and_listens_on_loopback_only(tmp_path, undisturbed):
    (tmp_path / "sweep.toml").write_text(FAMILY)
    with start(tmp_path) as process:
        wait_for(lambda: len(points(tmp_path)) >= 5)
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        listening = {c.laddr.ip for one in family for c in one.net_connections() if c.status == "LISTEN"}
        process.kill()
    assert listening == {"127.0.0.1"}
    wait_for(lambda: not any(one.is_running() and one.status() != "zombie" for one in family[1:]))
    done = points(tmp_path)
    damaged = next(iter(done))
    damaged.write_text('{"format": 1, "ro')
    del done[damaged]
    assert f"{60 - len(done)} to compute" in sweep(tmp_path)
    assert done.items() <= points(tmp_path).items()
    assert (tmp_path / "out" / "results.csv").read_text() == undisturbed


def test_a_cluster_with_no_shared_disk_and_a_worker_that_dies(root, tmp_path, undisturbed):
    with contextlib.ExitStack() as stack:

        def dask(name, *arguments):
            (tmp_path / name).mkdir()
            common = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
            process = subprocess.Popen(
                [BIN / "dask", *arguments, *common], cwd=tmp_path / name, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        dask("scheduler", "scheduler", "--port", "0", "--scheduler-file", "address.json")
        wait_for(lambda: (path := tmp_path / "scheduler" / "address.json").exists() and path.read_text().endswith("}"))
        address = json.loads((tmp_path / "scheduler" / "address.json").read_text())["address"]
        workers = [dask(name, "worker", address, "--nthreads", "1", "--no-nanny") for name in ("one", "two")]
        (caller := tmp_path / "caller").mkdir()
        (caller / "sweep.toml").write_text(FAMILY)
        with start(caller, "--scheduler", address) as process:
            wait_for(lambda: len(points(caller)) >= 5)
            workers[0].kill()
            assert process.wait(300) == 0
        assert (caller / "out" / "results.csv").read_text() == undisturbed

        for name in ("clocks.toml", "clocks.csv"):
            shutil.copy(root / "data" / "studies" / name, caller)
        (caller / "sweep.toml").write_text('format = 1\nnotebooks = ["01"]\n[grid]\nnetwork = "clocks.toml"\n')
        sweep(caller, "--scheduler", address)
        table = ns.read_sweep(caller / "out")
        assert table.period[0] == pytest.approx(ns.read_study(caller / "clocks.toml").cycle.period)
        assert (caller / "out" / "notebooks" / table.key[0] / "01_networks.ipynb").exists()


def test_a_point_carries_its_files_and_no_path_to_them(root):
    plan = read_plan(root / "data" / "sweeps" / "caps.toml")
    name = plan.points[0].document["weights"]["file"]
    assert "/" not in name and plan.files[name] == (root / "data" / "paper" / "tree_K.csv").read_bytes()


@pytest.mark.parametrize("command", [["sweep", "sweep.toml"], ["reproduce"]])
def test_an_interrupt_ends_every_kernel_and_worker_with_one_line(command, tmp_path):
    (tmp_path / "sweep.toml").write_text(FAMILY.replace("notebooks = []", ""))
    with subprocess.Popen(
        [BIN / "netsync", *command],
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        children = set()

        def a_kernel_runs():
            children.update(psutil.Process(process.pid).children(recursive=True))
            with contextlib.suppress(psutil.Error):
                commands = [" ".join(child.cmdline()) for child in children if child.is_running()]
                forked = sum("kernel_server" in command for command in commands) > 1
                return forked or any("ipykernel_launcher" in command for command in commands)

        wait_for(a_kernel_runs)
        process.send_signal(signal.SIGINT)
        advice = ". Finished points are saved: run it again to resume." if "sweep" in command else ""
        assert process.communicate(timeout=120)[1] == f"netsync: interrupted{advice}\n"
    assert process.returncode == 130
    wait_for(lambda: all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, 1)[1]))
