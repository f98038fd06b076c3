"""A periodic input without Python: the study's table, the command, sweeps, and what they store."""

import json
from pathlib import Path

import numpy as np
import pytest

import netsync as ns

LANDAU = """format = 1
[element]
equations = { x = "x - 2*y - r*(x - y)", y = "2*x + y - r*(x + y)" }
definitions = { r = "x^2 + y^2" }
initial = { x = 1, y = 0 }
[check]
starts = 4
"""


def test_the_command_checks_a_given_signal_and_writes_a_page(netsync, tmp_path):
    (study := tmp_path / "study.toml").write_text('title = "<b>"\n' + LANDAU + '[input]\nsignal = "cos(theta)"\n')
    status, output, _ = netsync("entrain", study, "--epsilon", 0.2, "--json", "--out", tmp_path / "out")
    found = json.loads(output)
    assert status == 0 and found["confirmation"]["share"] == 1
    assert found["exact_locking_range"] == pytest.approx([0.8600318, 1.1452114], abs=1e-4)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "locked from all 4 starts" in page and "<h1>&lt;b&gt;</h1>" in page
    assert ns.read_design(tmp_path / "out").stability == pytest.approx(1 / np.sqrt(2))


def test_the_command_designs_for_a_built_in_element(netsync):
    status, output, _ = netsync("entrain", "fitzhugh_nagumo", "--into", "v", "--no-check")
    assert status == 0 and "1.109 at phase" in output and "Full system" not in output


def two_forced_files(folder, second, table="own_forcing = true"):
    """A study of two elements, the first forced by 0.1 cos(t)."""
    study = 'format = 1\nweights.file = "K.csv"\nlink.diffusive = "y"\n'
    (folder / "K.csv").write_text("0,1\n1,0\n")
    for k, forcing in enumerate(["+0.1*cos(t)", second], 1):
        (folder / f"{k}.ode").write_text(f"r=x^2+y^2\nx'=x-2*y-r*(x-y){forcing}\ny'=2*x+y-r*(x+y)\ninit x=1\n")
        study += f'[[element]]\nfile = "{k}.ode"\nforcing = true\nmembers = [{k}]\n'
    (folder / "study.toml").write_text(f"{study}[input]\n{table}\n")
    return ns.read_study(folder / "study.toml")


def test_each_element_plays_its_own_file_s_input(tmp_path):
    signal = two_forced_files(tmp_path, "+0.5*cos(t)").input()
    assert signal.waveform([0.0]).ravel() == pytest.approx([0.1, 0.5])


@pytest.mark.parametrize("table", ["own_forcing = true", "power = 1.0"])
def test_files_forced_at_different_periods_need_a_choice(tmp_path, table):
    with pytest.raises(ns.InputError, match="different periods, from 3.14159 to 6.28319"):
        two_forced_files(tmp_path, "+0.5*cos(2*t)", table)
    signal = two_forced_files(tmp_path, "+0.5*cos(2*t)", f"{table}\nelements = [1]").input()
    assert signal.driven.period == pytest.approx(2 * np.pi)
    assert signal.elements == (0,)


def test_the_lit_clocks_are_confirmed_with_no_warning(netsync):
    """Their light switches, so the locked orbit has steps too short to give a velocity."""
    status, output, error = netsync("entrain", ns.DATA / "studies" / "lit_clocks.toml")
    assert (status, error) == (0, "")
    assert "32 of 32" in output


def test_a_forced_file_plays_its_own_input(netsync, tmp_path):
    (model := tmp_path / "forced.ode").write_text(
        "r=x^2+y^2\nx'=x-2*y-r*(x-y)+0.2*cos(1.144*t)\ny'=2*x+y-r*(x+y)\ninit x=1\n"
    )
    found = json.loads(netsync("entrain", model, "--own-forcing", "--starts", 4, "--json")[1])
    assert found["stability"] is None  # only the full system locks here
    assert found["confirmation"]["locked_period"] == pytest.approx(2 * np.pi / 1.144)


def test_a_user_s_files_and_another_design_are_kept(netsync, tmp_path):
    (tmp_path / "waveform.csv").write_text("1\n0\n")
    assert netsync("entrain", "brusselator", "--no-check", "--out", tmp_path)[0] == 1
    assert (tmp_path / "waveform.csv").read_text() == "1\n0\n"
    assert netsync("design", "tree", "--no-check", "--out", tmp_path / "links")[0] == 0
    status, _, error = netsync("entrain", "brusselator", "--no-check", "--out", tmp_path / "links")
    assert status == 1 and "would lose its networks" in error


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('signal = "1"\ncap = 1', "nothing to design"),
        ('into = "z"', "to drive 'z'"),
        ('goal = "rnage"', "Did you mean 'range'"),
        ("own_forcing = true", "no forcing of its own"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, table, message):
    (tmp_path / "study.toml").write_text(f"{LANDAU}[input]\n{table}\n")
    with pytest.raises(ns.InputError, match=message):
        ns.read_study(tmp_path / "study.toml")


def test_a_sweep_crosses_the_tongue(netsync, tmp_path):
    (tmp_path / "wave.csv").write_text("\n".join(map(str, np.cos(2 * np.pi * np.arange(64) / 64))))
    (tmp_path / "study.toml").write_text(LANDAU + '[input]\nsignal = { file = "wave.csv" }\nepsilon = 0.2\n')
    (tmp_path / "sweep.toml").write_text('format = 1\n[grid]\nnetwork = "study.toml"\ninput.period = [5.0, 6.0]\n')
    assert netsync("sweep", tmp_path / "sweep.toml", "--out", tmp_path / "out", "--workers", 1)[0] == 0
    table = ns.read_sweep(tmp_path / "out")
    assert list(table["locked_share"]) == [0, 1]
    assert list(table["exact_range_high"]) == pytest.approx([1.1452114] * 2, abs=1e-4)


def test_an_input_of_format_1_opens():
    stored = ns.read_design(Path(__file__).parent / "stored" / "input_format_1")
    assert (stored.goal, stored.epsilon, stored.driven.into) == ("range", 0.05, ("b",))
    assert stored.waveform(np.linspace(0, 6, 50)).min() > -1e-9
    assert stored.width == pytest.approx(ns.design_input(stored.driven, goal="range", nonnegative=True).width, rel=1e-5)
