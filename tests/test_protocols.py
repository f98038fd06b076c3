"""A model file's own pulses and steps are run, and the search starts from where they end."""

import numpy as np
import pytest
from scipy.integrate import quad

import netsync as ns

MORRIS_LECAR = """
V' = (90 + {} - 2*(V+60) - 2.2*(1+tanh((V+1.2)/18))*(V-120) - 8*w*(V+84))/20
w' = 0.04*cosh((V-2)/60)*(0.5*(1+tanh((V-2)/30)) - w)
init V=-26.6, w=0.129
"""
TWO_CYCLES = "x'=y\ny'=(1-x^2+.144*x^4-.005*x^6)*y-x+8*heav(t-10)*heav(11-t)\ninit x=2\n"
STEPPED = "u'=0.08*(0.7+v-0.8*u)\nv'=v-v^3/3-u+.35+.5*{}\n"


@pytest.mark.parametrize(
    "text, period",
    [
        (MORRIS_LECAR.format("60*heav(t-50)*heav(70-t)"), 102.727),
        (MORRIS_LECAR.format("if((t>50)&(t<70))then(60)else(0)") + "@ total=500", 102.727),
        (TWO_CYCLES, 6.3511),
        (TWO_CYCLES + "@ total=9", 6.4723),
        (STEPPED.format("heav(t-1e9)") + "@ total=600", 45.61),
        (STEPPED.format("heav(t-1e9)"), 45.61),
        (STEPPED.format("(1+tanh(t-900))/2") + "@ total=600", 45.61),
        (STEPPED.format("heav(t-900)") + "@ total=600, t0=500", 36.43),
        (STEPPED.format("heav(600-t)") + "@ total=600", 36.43),
    ],
)
def test_the_rhythm_is_the_one_in_which_the_file_s_run_ends(read, text, period):
    assert ns.find_cycle(ns.Network(read(text))).period == pytest.approx(period, rel=2e-4)


@pytest.mark.parametrize(
    "stimulus, area",
    [
        ("heav(5-t)", 5),
        ("heav(t-3000)*heav(3000.001-t)", 0.001),
        ("exp(-((t-500)/0.01)^2)", 0.01 * np.sqrt(np.pi)),
        ("t*exp(-t/2)", 4),
        ("exp(-t)*sin(3*t)", 0.3),
        ("max(0, 1-abs(t-40))", 1),
        ("(mod(t,7)>3)*(mod(t,7)<3.001)*heav(100-t)", 0.014),
        ("flr(t/2)*(t<7)", 9),
        ("exp(-t)>0.1", np.log(10)),
        ("heav(t-2)*heav(9-t)*cos(t)^2", quad(lambda t: np.cos(t) ** 2, 2, 9)[0]),
    ],
)
def test_no_pulse_is_stepped_over(read, stimulus, area):
    element = read(f"x'={stimulus}")
    assert element.initial["x"] == pytest.approx(area, rel=1e-5) and "protocol was run" in element.reading


def test_the_user_s_values_take_part_in_the_protocol(read):
    element = read("par a=1, off=5\nx'=a*heav(off-t)", parameters={"a": 2, "off": 3}, initial={"x": 1})
    assert element.initial["x"] == pytest.approx(7)


def test_a_protocol_that_cannot_be_followed_says_so(read):
    with pytest.warns(ns.NetsyncWarning, match="cannot be followed beyond t = 1"):
        assert read("x'=x^2*heav(5-t)\ninit x=1").initial["x"] == 1


def test_a_long_wait_is_cut_short_and_says_so(read, monkeypatch):
    monkeypatch.setattr("netsync.files.models.protocol.BUDGET", 1e7)
    with pytest.warns(ns.NetsyncWarning, match="cut short"):
        element = read(STEPPED.format("heav(t-1e7)"))
    assert ns.find_cycle(ns.Network(element)).period == pytest.approx(36.43, rel=2e-4)


def test_a_quotient_is_rounded_once_where_a_jump_would_show_it():
    equations = {"a": "floor(k/n)", "b": "mod(k, n)", "c": "k/10 > 0.3", "d": "ceil((k + 1)/n)", "e": "k/n == 1"}
    k, n = (grid.ravel() for grid in np.meshgrid(np.arange(1.0, 100), np.arange(1.0, 100)))
    element = ns.Element(equations, parameters={"k": 1, "n": 1})
    field = ns.VectorField(ns.Network([element] * len(k), parameters={"k": k, "n": n}))
    rates = field(field.vector())
    expected = [k // n, k % n, k / 10 > 0.3, np.ceil((k + 1) / n), k == n]
    assert np.array_equal([rates[field.index(name)] for name in equations], expected)
