"""No command writes over, moves or deletes a file that it reads."""

import shutil

import numpy as np
import pytest

import netsync as ns
from netsync.app.notebooks import running as notebooks
from netsync.app.sweeps.plan import read_plan
from netsync.design.saving import OF_A_DESIGN
from netsync_helpers.display import Lesson

WEIGHTS = "0,0.1\n0.2,0\n"
STUDY = 'format = 1\n[element]\nmodel = "fitzhugh_nagumo"\n[link]\ndiffusive = "v"\n[weights]\nfile = "{}"\n'
SWEEP = 'format = 1\nnotebooks = ["01"]\n[grid]\nnetwork = "study.toml"\n'


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "weights.csv").write_text(WEIGHTS)
    (tmp_path / "mask.csv").write_text("1,1\n1,1\n")
    (tmp_path / "study.toml").write_text(STUDY.format("weights.csv") + '[design.allowed]\nfile = "mask.csv"\n')
    (tmp_path / "sweep.toml").write_text(SWEEP)
    return tmp_path


@pytest.fixture
def refused(netsync, here):
    def check(*arguments):
        def contents():
            return {path: path.is_file() and path.read_bytes() for path in here.rglob("*")}

        before = contents()
        status, _, error = netsync(*arguments)
        assert status == 1 and "would replace or remove it" in error and contents() == before

    return check


def move_behind_a_link(source, place):
    place.parent.mkdir(parents=True, exist_ok=True)
    source.rename(place)
    source.symlink_to(place)


def test_a_weights_file_named_like_a_result(refused, here):
    (here / "coupling.csv").write_text(WEIGHTS)
    refused("design", "coupling.csv", "--out", ".")
    refused("design", "weights.csv", "--allowed", "coupling.csv", "--out", here)
    (here / "alias").symlink_to(here / "out", target_is_directory=True)
    (here / "out").mkdir()
    (here / "out" / "links.csv").symlink_to(here / "weights.csv")
    refused("design", "out/links.csv", "--out", "alias")


@pytest.mark.parametrize("name", OF_A_DESIGN)
@pytest.mark.parametrize("source", ["study.toml", "weights.csv", "mask.csv"])
def test_any_input_of_a_design_at_any_of_its_outputs(refused, here, source, name):
    move_behind_a_link(here / source, here / "out" / name)
    refused("design", "study.toml", "--into", "1", "--out", "out")


@pytest.mark.parametrize("name", ["matrices/K.csv", "matrices/C1_c0.5.csv", "index.html", "01_networks.ipynb"])
def test_an_input_of_a_run(refused, here, name):
    move_behind_a_link(here / "weights.csv", here / "out" / name)
    refused("run", "study.toml", "--out", "out")


@pytest.mark.parametrize("command", [["run", "study.toml"], ["reproduce"]])
def test_the_notebooks_are_inputs_too(refused, here, monkeypatch, command):
    shutil.copytree(notebooks.NOTEBOOKS, here / "notebooks")
    monkeypatch.setattr(notebooks, "NOTEBOOKS", here / "notebooks")
    refused(*command, "--out", "notebooks")


@pytest.mark.parametrize("name", ["results.csv", "record.json", "points/{}.json", "notebooks/{}/study.toml"])
@pytest.mark.parametrize("source", ["sweep.toml", "study.toml", "weights.csv"])
def test_an_input_of_a_sweep(refused, here, source, name):
    key = read_plan(here / "sweep.toml").points[0].key
    move_behind_a_link(here / source, here / "out" / name.format(key))
    refused("sweep", "sweep.toml", "--out", "out")


def test_inputs_under_other_names_share_the_folder(netsync):
    for _ in range(2):
        assert netsync("design", "study.toml", "--no-check", "--out", ".")[0] == 0


def test_a_notebook_and_save_refuse_too(here):
    move_behind_a_link(here / "weights.csv", here / "matrices" / "K.csv")
    with pytest.raises(ns.InputError, match="is an input"):
        Lesson("study.toml", output=".").matrix("K", np.eye(2))
    (here / "coupling.csv").write_text(WEIGHTS)
    with pytest.raises(ns.InputError, match="would be lost"):
        ns.read_study("study.toml").design().save(".")
    assert (here / "coupling.csv").read_text() == (here / "weights.csv").read_text() == WEIGHTS
