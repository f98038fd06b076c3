"""Variables that are tiny, or slow, neither stop the search nor lead it to a false reason."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import netsync as ns


def period_of(equations, **initial):
    return ns.find_cycle(ns.Network(ns.Element(equations, initial=initial))).period


def competing(inflow):
    return {a: f"{a}*(1 - {a} - .8*{b} - 1.4*{c}) + {inflow}" for a, b, c in ("xyz", "yzx", "zxy")}


def test_a_trickle_keeps_populations_on_their_cycle():
    assert period_of(competing(1e-20), x=0.5, y=0.3, z=0.1) == pytest.approx(657.526, abs=1e-3)
    prey = {"u": "u*(1 - u/40) - u*v/(1 + u) + 1e-15", "v": "v*(u/(1 + u) - .3)"}
    assert period_of(prey, u=1, v=1) == pytest.approx(70.867, abs=1e-3)


@pytest.mark.parametrize("inflow", [1e-5, 1e-7, 1e-10, 1e-14, 1e-24])
def test_any_trickle_agrees_with_the_logarithms_in_scipy(inflow):
    def rates(t, logarithms):
        x = np.exp(logarithms)
        return 1 - x - 0.8 * np.roll(x, -1) - 1.4 * np.roll(x, -2) + inflow / x

    def rising(t, logarithms):
        return logarithms[0] + 1

    rising.direction = 1
    end = 150 * -np.log(inflow)
    times = solve_ivp(
        rates, (0, end), np.log([0.5, 0.3, 0.1]), events=rising, rtol=1e-9, atol=1e-9, max_step=2
    ).t_events[0]
    assert period_of(competing(inflow), x=0.5, y=0.3, z=0.1) == pytest.approx(times[-1] - times[-2], rel=1e-5)


def test_a_cycle_too_deep_to_resolve_is_not_called_chaos():
    with pytest.raises(ns.NoCycleError, match="too many orders of magnitude") as caught:
        period_of(competing(1e-40), x=0.5, y=0.3, z=0.1)
    assert caught.value.reason == "undecided"


@pytest.mark.parametrize("gate", ["1 + tanh((u - 1.5)/0.02)", "1 + erf((u - 1.5)/0.05)", "1 - logistic(80*(1.5 - u))"])
def test_a_gate_that_is_exactly_shut_at_first(gate):
    equations = {"u": "v", "v": "(1 - u^2)*v - u", "x": f"{gate} - x"}
    assert period_of(equations, u=0.1, v=0, x=0) == pytest.approx(6.663287, abs=1e-6)


@pytest.mark.parametrize("end", [2, 2000])
def test_a_run_from_a_tiny_start_ends(end):
    element = ns.Element({"x": "y - 1", "y": "0.001", "z": "0.001 - z"}, initial={"x": 0, "y": 1, "z": 1e-20})
    assert ns.VectorField(ns.Network(element)).run([end])["x"][0, 0] == pytest.approx(0.0005 * end**2, rel=1e-8)


@pytest.mark.parametrize("drift", ["1e-7*(1.2 - h)", "1e-11*(1.2 - h)", "1e-9*(1 - h^2)"])
def test_a_slow_drift_that_will_level_off_is_not_unbounded(drift):
    element = ns.Element({"u": "0.08*(0.7 + v - 0.8*u)", "v": "v - v^3/3 - u + 0.8 + h", "h": drift}, initial={"h": 0})
    with pytest.raises(ns.NoCycleError) as caught:
        ns.find_cycle(ns.Network(element), effort=0.2)
    assert caught.value.reason in ("undecided", "rest")
