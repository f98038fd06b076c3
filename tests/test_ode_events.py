"""XPPAUT's globals and delays. The rules are those of XPPAUT 6.11b, and the values are from closed forms."""

import math

import numpy as np
import pytest

import netsync as ns
from netsync.errors import collected_warnings


def state_at(element, t):
    return {name: values.item() for name, values in ns.VectorField(ns.Network(element)).run([t]).items()}


@pytest.mark.parametrize(
    "line", ["global 1 v-th {v=0}", "global -1 {th - v} {V = 0; out_put=1}", "g 1 {v-th}{v=0} # {}"]
)
def test_an_integrate_and_fire_cell_has_its_period(read, line):
    element = read(f"par i=2,th=1\nv'=i-v\n{line}")
    assert ns.find_cycle(ns.Network(element)).period == pytest.approx(math.log(2))
    assert ns.find_cycle(ns.Network(element.with_parameters(th=1.5))).period == pytest.approx(math.log(4))


def test_the_sign_gives_the_direction(read):
    text = "x'=y\ny'=-x\nn'=0\nz'=n\ninit x=1\nglobal {} x {{n=n+1}}"
    assert state_at(read(text.format(-1)), 6)["z"] == pytest.approx(6 - math.pi / 2)
    assert state_at(read(text.format(1)), 6)["z"] == pytest.approx(6 - 3 * math.pi / 2)


def test_variables_change_in_turn_but_parameters_and_fixed_quantities_do_not(read):
    text = "x'=1\ny'=0\nz'=0\nw'=0\nsum'=y+z+w+p\npar p=1\nf=x\nglobal 1 x-2 {x=.1;y=x;p=5;z=p;w=f;y=y+1}"
    state = state_at(read(text), 3)
    assert [state[name] for name in "xyzwp"] == pytest.approx([1.1, 1.1, 1, 2, 5])


def test_lines_with_one_condition_fire_together(read):
    element = read("x'=1\ny[1..2]'=-y[j]\nglobal 1 x-1 {x=0}\nglobal 1 x-1 {y[1..2]=y[j]+[j]+x}")
    assert state_at(element, 1.5) == pytest.approx({"x": 0.5, "y1": math.exp(-0.5), "y2": 2 * math.exp(-0.5)})


def test_what_is_only_reported_is_left_out(read):
    element = read("v'=2-v\nn'=0\nlast'=0\npar isi=0\nglobal 1 v-1 {v=0;n=n+1;isi=t-last;last=t}")
    assert element.variables == ("v",)
    assert "n" in element.reading.split("report them: ")[1].split(", ")


def test_the_time_of_the_last_spike_becomes_the_time_since(read):
    element = read("v'=heav(t-last-.25)*(2-v)\nlast'=0\ninit last=-1\nglobal 1 v-1 {v=0;last=t}\n@ t0=3")
    assert element.initial == {"v": 0, "since_last": 4}
    assert ns.find_cycle(ns.Network(element)).period == pytest.approx(0.25 + math.log(2))


@pytest.mark.parametrize(("options", "current"), [("", 2), ("@ total=20", 2), ("@ total=4", 0), ("@ t0=6", 0)])
def test_a_global_at_a_set_time_belongs_to_the_run(read, options, current):
    element = read(f"par i=0\nv'=i-v\nglobal 1 t-5 {{i=2}}\n{options}")
    assert element.parameters == {"i": current}
    assert not element.resets


def test_the_sign_0_sets_initial_values(read):
    assert read("par a=3\nx'=-x\nglobal 0 t {x=2*a}", parameters={"a": 4}).initial == {"x": 8}


def test_a_switch_by_the_clock_is_forcing(read):
    text = "par on=1,next=3,half=3\nx'=on-x\nglobal 1 t-next {on=1-on;next=next+half}"
    with pytest.raises(ns.InputError, match="forcing=True"):
        read(text)
    element = read(text, forcing=True)
    assert element.parameters == {"on": 0.5}
    assert element.forcing["on"].period == 6
    assert element.forcing["on"].waveform(np.array([1.0, 4.0])).ravel() == pytest.approx([0.5, -0.5])


@pytest.mark.parametrize(
    ("start", "warns"), [("x(0)=2", False), ("init x=2", True), ("x(0)=1\ninit x=2", True), ("x(0)=2-t", True)]
)
def test_a_delay_warns_unless_xppaut_s_past_is_the_start(read, start, warns):
    with collected_warnings() as warnings:
        element = read(f"par tau=1\nx'=-delay(x,tau)\n{start}\n@ delay=5")
    assert any("past of x" in str(one) for one in warnings) == warns
    assert state_at(element, 2)["x"] == pytest.approx(-1)


def test_a_shifted_delay(read):
    assert read("x'=del_shft(x,1,2)\ny'=1\n@ delay=5").equations["x"] == "delay(y, 2)"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("global 0 x-1 {x=0}", "sign 0"),
        ("global 0 t {x=x+1}", "sign 0"),
        ("global 2 x-1 {x=0}", "Write a global"),
        ("global 1 x-1 {x=0;}", "Write a global"),
        ("global 1 x-1 {q=0}", "'q' is neither"),
        ("global 1 x+1 {x=-2}", "holds at the start"),
        ("global 1 sin(t) {x=0}", "does not stop depending on time"),
        ("global 1 x-1 {x=ran(1)}", "Noise"),
        ("global 1 delay(x,1)-1 {x=0}\n@ delay=2", "only the present"),
        ("global 1 x-1 {x=0}\n@ fold=x", "fold"),
        ("global 1 x-1 {x=0}\ny'=-y\nglobal -1 2-2*x {y=1}", "same moment"),
        ("global 1 x-1 {n=n+1}\nn'=0\nglobal 1 n-2 {x=0}", "only other events"),
        ("global 1 x-1 {n=3}\npar n=2\ny'=sum(1,n)of(y)", "limit of a sum"),
        ("y'=delay(y,1)", "@ delay="),
        ("y'=delay(y,x)\n@ delay=2", "constant"),
        ("f=x\ny'=delay(f,1)\n@ delay=2", "of a variable"),
    ],
)
def test_refusals_name_the_construct_and_its_line(read, text, words):
    with pytest.raises(ns.InputError, match=r"[Ll]ine \d") as caught:
        read(f"x'=1\n{text}")
    assert words in str(caught.value)
