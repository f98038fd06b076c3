"""Results never replace a user's own files, and a save is whole or not made."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from models import angle

import netsync as ns

STORED = Path(__file__).with_name("stored") / "format_1"


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command, name",
    [
        *((["design", "random", "--no-check"], name) for name in ("links.csv", "coupling.mtx", "design.json")),
        (["recommend", "random"], "report.html"),
        (["cycle", "stuart_landau"], "orbit.csv"),
        (["cycle", "stuart_landau"], "cycle.png"),
        *((["run", "random"], name) for name in ("index.html", "figures/network.png", "01_networks.ipynb")),
        (["reproduce"], "claims.csv"),
    ],
)
def test_a_user_s_file_of_a_result_s_name_is_refused(netsync, tmp_path, command, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    status, _, error = netsync(*command, "--out", tmp_path)
    assert status == 1 and "would be lost" in error and contents(tmp_path) == {Path(name): b"mine"}


def test_an_earlier_result_is_replaced_but_not_a_user_s_file_beside_it(netsync, tmp_path):
    folder = shutil.copytree(STORED / "design_two_matrices", tmp_path / "out")
    assert netsync("design", "random", "--no-check", "--out", folder)[0] == 0
    assert not (folder / "coupling_reverse.csv").exists()
    ns.design_sparse(ns.Pair(angle())).save(folder)
    assert not (folder / "report.html").exists()  # which was about the design before
    (folder / "links.csv").write_text("mine")
    with pytest.raises(ns.InputError, match="links.csv is not part of an earlier result"):
        ns.design_sparse(ns.Pair(angle())).save(folder)


@pytest.mark.parametrize("function, count", [("fsync", 4), ("replace", 7)])
def test_a_save_that_fails_leaves_the_old_design(tmp_path, monkeypatch, function, count):
    ns.design_sparse(ns.Pair(angle())).save(tmp_path)
    before, real = contents(tmp_path), getattr(os, function)
    for failing in range(count):
        calls = iter(range(100))

        def failing_once(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                raise OSError(28, "No space left on device")
            return real(*arguments)

        with monkeypatch.context() as patch, pytest.raises(OSError) as caught:
            patch.setattr(os, function, failing_once)
            ns.design_sparse(ns.Pair(angle(2.0)), stability=3).save(tmp_path)
        assert contents(tmp_path) == before and Path(caught.value.filename).parent == tmp_path


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It kills a forked process.")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("moves", range(7))
def test_a_save_that_is_killed_leaves_one_whole_design(tmp_path, moves):
    old, new = (ns.design_sparse(ns.Pair(angle(k)), stability=k) for k in (1.0, 2.0))
    old.save(tmp_path)
    new.described()
    if (child := os.fork()) == 0:
        calls, real = iter(range(100)), os.replace
        os.replace = lambda *arguments: os._exit(0) if next(calls) == moves else real(*arguments)
        new.save(tmp_path)
        os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    found = ns.read_design(tmp_path)
    assert found.pair.cycles[0].omega == pytest.approx(found.stability)
    if (tmp_path / "coupling.csv").exists():
        assert ns.read_weights(tmp_path / "coupling.csv").matrix[0, 0] == pytest.approx(found.matrix[0, 0])
    new.save(tmp_path)
    assert not list(tmp_path.glob(".*"))


def test_a_sweep_of_another_release_is_named_and_kept(netsync, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    points = contents(folder / "out" / "points")
    status, text, _ = netsync("sweep", folder / "sweep.toml", "--out", folder / "out", "--numbers-only")
    assert status == 0 and "another release, netsync 0.1" in text and "different sweep" not in text
    assert points.items() < contents(folder / "out" / "points").items()


@pytest.mark.parametrize(
    "name, options",
    [
        *(("w.csv", {"header": 0}), ("named.csv", {"header": 1}), ("edges.csv", {"header": 0})),
        *(("edges.csv", {"directed": 0}), ("edges.csv", {"directed": 1}), ("w.csv", {"weight": True})),
        *(("w.npy", {name: value}) for name, value in [("encoding", "utf-8"), ("decimal", ","), ("header", True)]),
        ("w.npy", {"layout": "edges"}),
    ],
)
def test_options_that_gave_the_right_matrix_still_do(tmp_path, name, options):
    np.save(tmp_path / "w.npy", [[0, 2.5], [2.5, 0]])
    (tmp_path / "w.csv").write_text("0,2.5\n2.5,0\n")
    (tmp_path / "named.csv").write_text("a,b\n0,2.5\n2.5,0\n")
    (tmp_path / "edges.csv").write_text("source,target,weight\na,b,2.5\nb,a,2.5\n")
    with ns.collected_warnings():
        assert ns.read_weights(tmp_path / name, **options).matrix.toarray().tolist() == [[0, 2.5], [2.5, 0]]


def test_a_signal_at_one_phase_is_a_float(pair):
    assert json.dumps(pair.signal(1, 2, 0.1, 0.2)) and json.dumps(pair.gamma_a(np.eye(10), 0.3))


def test_a_run_s_distance_is_from_the_nearest_point(pair):
    run = ns.simulate(pair, ns.design_sparse(pair, cap=0.5), epsilon=0.001, duration=500)
    cycle, theta = pair.cycles[0], np.linspace(0, 2 * np.pi, 20_000)
    worst = np.zeros((2, len(run.time), len(theta)))
    for name in "uv":
        orbit = cycle.state(name, theta)
        for k, states in enumerate(run.states(name)):
            for element in range(10):
                gaps = abs(states[element][:, None] - orbit[element]) / np.ptp(orbit, axis=1).max()
                worst[k] = np.maximum(worst[k], gaps)
    nearest = worst.min(axis=2).max(axis=0)
    # netsync takes the point that is nearest in the sum of squares, and this the one for the furthest variable.
    assert np.all(run.distance < 2 * nearest + 1e-6) and np.median(run.distance / nearest) > 0.9
