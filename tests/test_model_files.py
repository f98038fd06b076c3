"""Model files in studies, sweeps and commands."""

import json

import numpy as np
import pytest
from test_sbml_files import assignment, document, parameter, rule

import netsync as ns
from netsync.app.sweeps.plan import read_plan
from netsync.app.sweeps.point import compute

# A circle of radius 1 with the period 2 pi / w and the exponent -2.
RULES = rule("rate", "x", "x*(1 - x^2 - y^2) - w*y") + rule("rate", "y", "y*(1 - x^2 - y^2) + w*x")
VALUES = parameter("x", 0.5, "false") + parameter("y", 0, "false") + parameter("w", 2)
CIRCLE = document(Species="", Reactions="", Parameters=VALUES, Rules=RULES)
ODE = "par w=2\nx'=x*(1-x^2-y^2)-w*y\ny'=y*(1-x^2-y^2)+w*x\ninit x=0.5\ndone\n"
STUDY = """format = 1
[element]
file = "cell.xml"
parameters = { w = 4 }
initial = { y = 0.25 }
[weights]
file = "K.csv"
[link]
diffusive = "x"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"cell.xml": CIRCLE, "cell.ode": ODE, "K.csv": "0,0.5\n0.5,0\n", "study.toml": STUDY}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize("text", [CIRCLE, ODE], ids=["sbml", "ode"])
def test_the_format_is_told_by_the_content(folder, text):
    (folder / "model.txt").write_text(text)
    element = ns.read_model("model.txt", parameters={"w": 3})
    assert element.variables == ("x", "y") and element.parameters["w"] == 3 and element.initial["x"] == 0.5


def test_a_study_reads_its_element_from_a_file(folder):
    study = ns.read_study("study.toml")
    assert study.cycle.period == pytest.approx(np.pi / 2) and study.network.elements[0].initial["y"] == 0.25
    assert study.readings[0].startswith("cell.xml: SBML level 3") and folder / "cell.xml" in study.files


def test_a_sweep_hashes_the_file_and_sends_it(folder):
    (folder / "sweep.toml").write_text('format = 1\n[grid]\nnetwork = "study.toml"\n')
    plan = read_plan(folder / "sweep.toml")
    (point,) = plan.points
    (folder / "cell.xml").write_text(CIRCLE.replace("0.5", "0.6"))
    assert read_plan(folder / "sweep.toml").points[0].key != point.key
    (folder / "cell.xml").unlink()
    outcome = compute(point.document, point.files, [], *map(plan.files.get, point.files))
    assert outcome["row"]["period"] == pytest.approx(np.pi / 2)


@pytest.mark.parametrize("name", ["cell.xml", "cell.ode"])
def test_design_takes_a_model_file(netsync, name):
    status, out, _ = netsync("design", "K.csv", "--element", name, "--no-check", "--json")
    assert status == 0 and json.loads(out)["period"] == pytest.approx(np.pi)


@pytest.mark.parametrize("source", ["cell.xml", "cell.ode", "study.toml"])
def test_cycle_takes_new_values(netsync, source):
    report = json.loads(netsync("cycle", source, "--set", "w=1", "--set", "x=2", "--effort", 2, "--json")[1])
    assert report["period"] == pytest.approx(2 * np.pi) and report["floquet_exponent"] < 0


def test_cycle_writes_the_orbit_and_its_sensitivity(netsync, folder):
    status, out, _ = netsync("cycle", "cell.xml", "--out", "out")
    assert status == 0 and "3.141593" in out and "-2 per unit time" in out and "SBML level 3" in out
    orbit, q = (np.genfromtxt(f"out/{name}.csv", delimiter=",", names=True) for name in ("orbit", "sensitivity"))
    assert np.hypot(orbit["x"], orbit["y"]) == pytest.approx(1, abs=1e-5) and orbit["time"][-1] == pytest.approx(np.pi)
    assert q["x"] == pytest.approx(-orbit["y"], abs=1e-5)
    assert (folder / "out" / "cycle.png").read_bytes().startswith(b"\x89PNG")


def test_cycle_names_what_is_conserved_and_follows_a_value_into_it(netsync, folder):
    parts = {"Parameters": VALUES + parameter("z", None, "false"), "Rules": RULES + rule("rate", "z", "0")}
    (folder / "z.xml").write_text(
        document(Species="", Reactions="", InitialAssignments=assignment("z", "2*w"), **parts)
    )
    assert json.loads(netsync("cycle", "z.xml", "--set", "w=3", "--json")[1])["conserved"] == {"z": pytest.approx(6)}


def test_cycle_takes_a_built_in_name(netsync):
    assert "Period" in netsync("cycle", "fitzhugh_nagumo")[1]


def test_cycle_never_writes_over_its_input(netsync, folder):
    (folder / "orbit.csv").write_text(CIRCLE)
    status, _, error = netsync("cycle", "orbit.csv", "--out", ".")
    assert status == 1 and "Nothing was written" in error and (folder / "orbit.csv").read_text() == CIRCLE


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("cycle goodwn", "Did you mean 'goodwin'"),
        ("design K.csv --element goodwn", "Did you mean 'goodwin'"),
        ("cycle none.xml", "none.xml: There is no such file"),
        ("cycle none.ode", "none.ode: There is no such file"),
        ("cycle cell.xml --set w", "NAME=VALUE"),
        ("cycle cell.xml --set W=1", "Did you mean 'w'"),
        ("cycle cell.xml --set w=0", "(Read cell.xml"),
    ],
)
def test_mistakes_are_explained(netsync, command, reason):
    status, _, error = netsync(*command.split())
    assert status == 1 and reason in error
