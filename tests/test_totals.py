"""Conserved totals and frozen variables."""

import numpy as np
import pytest

import netsync as ns

THETA = np.linspace(0, 2 * np.pi, 256, endpoint=False)
GOODWIN = {
    "x": "(0.6 + 0.1*a)/(1 + z^6) - 0.35*x/(1 + x)",
    "y": "0.7*x - 0.35*y/(1 + y)",
    "z": "0.7*y - 0.35*z/(1 + z)",
}
SWAP, START = {"swap": "k*z*b - a"}, {"x": 0.4, "y": 0.5, "z": 1.4, "a": 1.0}
# An enzyme has the forms a and b, and a + 2 b never changes.
WHOLE = ns.Element(
    GOODWIN | {"a": "swap", "b": "-swap/2"}, definitions=SWAP, parameters={"k": 4}, initial=START | {"b": 0.25}
)
REDUCED = ns.Element(
    GOODWIN | {"a": "swap"}, definitions=SWAP | {"b": "(1.5 - a)/2"}, parameters={"k": 4}, initial=START
)


@pytest.fixture(scope="module")
def cycles():
    return [ns.find_cycle(ns.Network(element)) for element in (WHOLE, REDUCED)]


def test_it_is_the_model_with_the_total_eliminated_by_hand(cycles):
    whole, reduced = cycles
    assert dict(whole.conserved) == {"a + 2 b": pytest.approx(1.5, rel=1e-12)} and "a + 2 b = 1.5" in repr(whole)
    assert whole.period == pytest.approx(reduced.period, rel=1e-9) and not reduced.conserved
    assert whole.floquet_exponents(3) == pytest.approx(reduced.floquet_exponents(3), rel=1e-3)
    for name in ("x", "k"):
        assert whole.sensitivity(name, THETA) == pytest.approx(reduced.sensitivity(name, THETA), abs=1e-6)
    within = whole.sensitivity("a", THETA) - whole.sensitivity("b", THETA) / 2
    largest = np.max(abs(reduced.sensitivity("x", THETA)))  # Q's error goes with its largest component
    assert within == pytest.approx(reduced.sensitivity("a", THETA), abs=2e-7 * largest)
    assert whole.sensitivity("a", THETA) + 2 * whole.sensitivity("b", THETA) == pytest.approx(0, abs=1e-9)
    assert whole.amplitude_exponent() == pytest.approx(reduced.amplitude_exponent(), rel=1e-5)
    with pytest.raises(ns.InputError, match="has 3 Floquet"):
        whole.floquet_exponents(4)
    with pytest.raises(ns.NoCycleError, match="other conserved totals"):
        whole.phase(START | {"b": 0.3})


@pytest.mark.parametrize("equations", [{"x": "x_j - x_i"}, {"k": "x_j"}, {"a": "x_j - x_i", "b": "(x_i - x_j)/2"}])
def test_a_link_that_keeps_the_totals(cycles, equations):
    whole = ns.Pair(cycles[0], link=ns.Link(equations))
    reduced = ns.Pair(cycles[1], link=ns.Link({name: text for name, text in equations.items() if name != "b"}))
    C = [[-np.sign(whole.slopes[0, 0])]]
    assert whole.slopes == pytest.approx(reduced.slopes, rel=1e-5)
    assert whole.exact_stability(C, 1e-3) == pytest.approx(reduced.exact_stability(C, 1e-3), rel=1e-4)


def test_a_link_that_would_change_one_is_refused(cycles):
    with pytest.raises(ns.InputError, match="would change a conserved total"):
        ns.Pair(cycles[0], link=ns.diffusive("a"))
    leaky = ns.Element(
        {**WHOLE.equations, "a": "swap - leak*a"},
        definitions=SWAP,
        parameters={"k": 4, "leak": 0},
        initial=WHOLE.initial,
    )
    cycle = ns.find_cycle(ns.Network(leaky))
    with pytest.raises(ns.InputError, match="conserved total"):
        ns.Pair(cycle, link=ns.Link({"leak": "x_j"}))
    with pytest.raises(ns.InputError, match="conserved total"):
        cycle.sensitivity("leak", THETA)


@pytest.mark.parametrize("size", [3, 60])
def test_totals_in_each_element_or_across_the_network(cycles, size):
    weights = np.full((size, size), 0.1 / size)
    within = ns.find_cycle(ns.Network(WHOLE, weights, ns.diffusive("x", "y", "z")))
    across = ns.find_cycle(ns.Network(WHOLE, weights, ns.diffusive(*WHOLE.variables)))
    assert len(within.conserved) == size and dict(across.conserved) == {"sum(a) + 2 sum(b)": pytest.approx(1.5 * size)}
    assert [within.period, across.period] == pytest.approx([cycles[0].period] * 2, rel=1e-8)


def test_a_frozen_variable_keeps_its_value():
    element = ns.Element({"x": "y", "y": "mu*(1 - x^2)*y - x", "mu": "0"}, initial={"x": 0, "y": 0, "mu": 10})
    cycle = ns.find_cycle(ns.Network(element))
    assert (cycle.period, cycle.floquet_exponents()[0]) == pytest.approx((19.07836957, -16.34543), rel=1e-4)
    assert dict(cycle.conserved) == {"mu": 10} and cycle.sensitivity("mu", 1.0) == pytest.approx(0, abs=1e-12)


def test_a_slow_leak_is_no_total_and_a_neutral_cycle_is_still_refused():
    slow = ns.Element({"x": "y", "y": "mu*(1 - x^2)*y - x", "mu": "1e-5*(1 - mu)"}, initial={"mu": 1.001})
    cycle = ns.find_cycle(ns.Network(slow))
    assert not cycle.conserved and cycle.floquet_exponents()[0] == pytest.approx(-1e-5, rel=1e-3)
    with pytest.raises(ns.NoCycleError, match="does not attract"):
        ns.find_cycle(ns.Network(ns.Element({"x": "w*y", "y": "-x", "w": "0"})))
