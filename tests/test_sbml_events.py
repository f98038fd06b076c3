"""SBML's events, delays and submodels, against closed forms."""

import math

import numpy as np
import pytest
from test_forced_files import TIMES, inputs_at
from test_ode_events import state_at
from test_sbml_files import assignment, document, listed, mathml, parameter, rule, species, with_law

import netsync as ns
from netsync.errors import collected_warnings


def event(condition, *, was="true", persistent="true", early="true", delay="", priority="", **changes):
    parts = [f'<trigger initialValue="{was}" persistent="{persistent}">{mathml(condition)}</trigger>']
    parts += [f"<{tag}>{mathml(text)}</{tag}>" for tag, text in (("priority", priority), ("delay", delay)) if text]
    sets = [f'<eventAssignment variable="{name}">{mathml(text)}</eventAssignment>' for name, text in changes.items()]
    return f'<event useValuesFromTriggerTime="{early}">{"".join(parts)}{listed("EventAssignments", *sets)}</event>'


def model(rates, *events, **starts):
    """Parameters with these rates, and others with only a start."""
    starts = dict.fromkeys(rates, 0) | starts
    return document(
        Species="",
        Reactions="",
        Parameters="".join(parameter(name, value, "false") for name, value in starts.items()),
        Rules="".join(rule("rate", name, rate) for name, rate in rates.items()),
        Events="".join(events),
    )


def period(element):
    return ns.find_cycle(ns.Network(element)).period


def test_a_cell_divides(read):
    element = read(model({"m": "g*m"}, event("m > 2", m="m/2", n="n + 1"), m=1, g=0.5, n=0))
    assert element.variables == ("m",)
    assert "n" not in element.parameters
    assert period(element) == pytest.approx(2 * math.log(2))


def test_an_event_s_values_are_all_from_before_it(read):
    element = read(model({"x": "1", "y": "0"}, event("x > 1", x="y", y="x"), y=-3))
    assert state_at(element, 1.5) == pytest.approx({"x": -2.5, "y": 1})


def test_a_flag_may_be_compared_exactly(read):
    events = event("x > 1", up="0"), event("x < 0 && up == 0", up="1", x="-1")
    assert period(read(model({"x": "2*up - 1"}, *events, up=1))) == pytest.approx(3)


@pytest.mark.parametrize(("was", "expected"), [("true", 0), ("false", 7)])
def test_the_trigger_s_initial_value_decides_at_the_start(read, was, expected):
    assert read(model({"x": "1", "y": "-y"}, event("x > -1", was=was, y="7"))).initial["y"] == expected


def test_priorities_give_the_order(read):
    events = event("x > 1", priority="1", early="false", y="2*y"), event("x > 1", priority="2", y="y + 1")
    assert state_at(read(model({"x": "1", "z": "y"}, *events, y=1)), 2)["y"] == 4


def test_a_recorded_time_becomes_the_time_since(read):
    rate = "piecewise(0, time < last + 0.25, 2 - v)"
    element = read(model({"v": rate}, event("v > 1", v="0", last="time"), last=-1))
    assert period(element) == pytest.approx(0.25 + math.log(2))


@pytest.mark.parametrize(
    ("changes", "amount"),
    [({"V": "4"}, 6), ({"A": "5"}, 10), ({"V": "4", "A": "5"}, 10)],
    ids=["size", "value", "both"],
)
@pytest.mark.parametrize("ruled", [False, True])
def test_a_new_size_keeps_the_amount_and_a_new_concentration_is_for_the_old_size(read, changes, amount, ruled):
    rules = rule("rate", "p", "A") + (rule("rate", "A", "0*p") if ruled else "")
    text = document(fixed="false", Species=species("A"), Reactions="", Rules=rules, Events=event("p > 10", **changes))
    assert state_at(read(text), 2)["p"] == pytest.approx(10 + amount / float(changes.get("V", 2)))


@pytest.mark.parametrize("condition", ["time > T", "time >= T", "time == T", "time > T && time < T + 1e-3"])
def test_an_event_at_a_set_time_is_run(read, condition):
    events = event(condition, x="x + 1", i="3"), event("time >= 6", y="x")
    element = read(model({"x": "i - x", "y": "-y"}, *events, i=0, T=5))
    assert element.parameters["i"] == 3
    assert not element.resets
    assert element.initial["y"] == pytest.approx(3 - 2 / math.e, rel=1e-5)  # the run ends 1e-6 after the last event


@pytest.mark.parametrize("moment", [1e-6, 0.1, 1, 10, 24, 1e3])
@pytest.mark.parametrize("light", ["0", "piecewise(1, time - 24*floor(time/24) < 8, 0)"])
def test_rounding_does_not_lose_an_event(read, moment, light):
    text = model({"x": "y", "y": f"i - x + {light}"}, event(f"time >= {moment}", i="3"), i=0, x=1)
    assert read(text, forcing=True).parameters["i"] == 3


def test_values_that_events_overrule_give_warnings(read):
    with collected_warnings() as warnings:
        element = read(model({"x": "i - x"}, event("time > T", i="3"), i=0, T=5), parameters={"i": 1})
        element.with_parameters(T=1)
    assert element.initial["x"] == pytest.approx(1 - math.exp(-5), rel=1e-5)
    assert ["set i" in str(warnings[0]), "from T" in str(warnings[1])] == [True, True]


def test_resets_act_during_the_protocol_and_after_it(read):
    element = read(model({"v": "i"}, event("v > 1", v="0"), event("time > 2.5", i="4"), i=1))
    assert element.initial["v"] == pytest.approx(0.5, rel=1e-4)
    assert period(element) == pytest.approx(0.25)


def test_a_stimulus_that_an_event_lets_in_is_run_to_its_end(read):
    element = read(model({"x": "on*exp(50 - time)"}, event("time > 50", on="1"), on=0))
    assert element.initial["x"] == pytest.approx(1)


SCHEDULES = {
    "by a counter": ([event("time >= day", day="day + 24", L="1"), event("day - time < 16", L="0")], 24),
    "by the time of day": ([event(f"time - 24*floor(time/24) {a} 8", L=b) for a, b in (("<", "1"), (">", "0"))], 24),
    "by a sine": ([event(f"cos(pi*(time - 4)/12) {a} 0.5", L=b) for a, b in ((">", "1"), ("<", "0"))], 24),
    "after a wait": ([event("time >= day", day="day + 24", L="1"), event("day - time < 16", L="0")], 96),
}


@pytest.mark.parametrize("name", SCHEDULES)
def test_events_that_recur_by_the_clock_are_forcing(read, name):
    events, day = SCHEDULES[name]
    text = model({"x": "L - x"}, *events, L=1, day=day)
    with pytest.raises(ns.InputError, match="forcing=True"):
        read(text)
    element = read(text, forcing=True)
    assert element.variables == ("x",)
    assert [inputs_at(element, t)["L"] for t in TIMES] == pytest.approx(np.where(TIMES % 24 < 8, 1, 0), abs=1e-9)


@pytest.mark.parametrize(("early", "expected"), [("true", 1), ("false", 3)])
def test_an_event_waits_for_its_delay(read, early, expected):
    element = read(model({"x": "1", "z": "y"}, event("x > 1", delay="2", early=early, y="x"), y=0))
    assert [state_at(element, t)["y"] for t in (2.9, 3.1)] == pytest.approx([0, expected])


def test_an_event_may_wait_several_times_over_but_not_without_limit(read):
    def waiting(delay, **flags):
        return read(
            model({"x": "1", "z": "y"}, event("x > 1", x="0"), event("x > 0.5", delay=delay, **flags, y="y + 1"), y=0)
        )

    assert state_at(waiting("2.25", early="false"), 5)["y"] == 3
    assert state_at(waiting("0.75", persistent="false"), 5)["y"] == 0
    with np.errstate(invalid="ignore"), pytest.raises(ns.NoCycleError, match="waiting"):
        state_at(waiting("3.25"), 5)


LIGHTS = event("time >= day && time < 1e6", day="day + 24", L="1 - L"), event("sin(time) > 0", L="2")
REFUSALS = {
    "same moment": model({"x": "1", "y": "1"}, event("x > 1", y="2*y"), event("2*x > 2", y="y + 1")),
    "same moment.*changes z": model(
        {"x": "1", "y": "-y", "z": "1"}, event("x > 1", y="5"), event("y > 1", z="0"), event("y > 2", z="1")
    ),
    "holds at the start": model({"x": "1"}, event("x > 1", x="0"), x=2),
    "exact value": model({"x": "1"}, event("x == 1", x="0")),
    "does not stop depending on time": model({"x": "-x"}, event("time > day", day="day + 1", x="x + 1"), day=1),
    "not seen to end or to repeat": model({"x": "L - x"}, *LIGHTS, day=1, L=0),
    "delay and a priority": model({"x": "1"}, event("x > 1", delay="1", priority="1", x="0")),
    "only the present": model({"x": "1"}, event("delay(x, 1) > 1", x="0")),
    "away from its past": model({"x": "-delay(x, 1)"}, event("true", was="false", x="1")),
    "k is constant": document(Events=event("A < 1", k="1")),
}


@pytest.mark.parametrize("reason", REFUSALS)
def test_refusals_name_the_construct(read, reason):
    with pytest.raises(ns.InputError, match=reason):
        read(REFUSALS[reason], forcing=True)


def test_a_constant_does_not_follow_a_quantity_that_events_report(read):
    text = with_law(
        "k*A", InitialAssignments=assignment("k", "2*p"), Events=event("A < 1", p="0") + event("time > 1e-9", B="0")
    )
    assert read(text).parameters["k"] == 14


def test_a_delay_may_be_of_a_formula(read):
    element = read(model({"x": "-delay(x/2, tau)"}, x=2, tau=1))
    assert state_at(element, 2)["x"] == pytest.approx(0.25)


COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


def composed(source):
    """Its own k replaces that of the submodel."""
    replaced = '<comp:replacedElement comp:submodelRef="cell" comp:idRef="k"/>'
    return (
        f'<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" {COMP}><model id="m">'
        '<listOfParameters><parameter id="rate" value="4" constant="true">'
        f"<comp:listOfReplacedElements>{replaced}</comp:listOfReplacedElements></parameter></listOfParameters>"
        '<comp:listOfSubmodels><comp:submodel comp:id="cell" comp:modelRef="part"/></comp:listOfSubmodels></model>'
        f'<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="part" comp:source="{source}"'
        ' comp:modelRef="m"/></comp:listOfExternalModelDefinitions></sbml>'
    )


def test_a_submodel_comes_from_beside_the_file_and_not_from_the_working_folder(read, tmp_path, monkeypatch):
    (tmp_path / "part.xml").write_text(document())
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere" / "part.xml").write_text(with_law("k"))
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert state_at(read(composed("part.xml")), 1)["cell__A"] == pytest.approx(3 * math.exp(-2))


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("../outside.xml", "outside its own folder"),
        ("link.xml", "outside its own folder"),
        ("file:entity.xml", "outside its own folder"),
        ("entity.xml", "DOCTYPE"),
        ("missing.xml", "missing.xml"),
        ("model.xml", "circle"),
        ("other.xml", "cannot be flattened"),
    ],
)
def test_a_submodel_s_file_is_checked(tmp_path, source, reason):
    folder = tmp_path / "own"
    folder.mkdir()
    (tmp_path / "outside.xml").write_text(document())
    (folder / "link.xml").symlink_to(tmp_path / "outside.xml")
    (folder / "entity.xml").write_text('<!DOCTYPE sbml [<!ENTITY name "m">]><sbml>&name;</sbml>')
    (folder / "other.xml").write_text(document().replace('id="m"', 'id="n"'))
    (folder / "model.xml").write_text(composed(source))
    with pytest.raises(ns.InputError, match=reason):
        ns.read_model(folder / "model.xml")
