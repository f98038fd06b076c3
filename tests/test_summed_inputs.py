"""Links that add to a parameter, and the sensitivity to one. The Wilson-Cowan values are from SciPy."""

import numpy as np
import pytest

import netsync as ns

K, DRIVES = [[0, 1.5, 0.5], [0.4, 0, 1.6], [1, 1, 0]], np.array([1, 1.005, 0.995])
THETA = np.linspace(0, 2 * np.pi, 512, endpoint=False)


@pytest.fixture(scope="module")
def cycle():
    return ns.find_cycle(ns.Network(ns.elements.wilson_cowan, K, ns.Link({"P": "E_j"}), parameters={"P": DRIVES}))


def test_the_wilson_cowan_network(cycle):
    assert (cycle.period, cycle.floquet_exponents()[0]) == pytest.approx((21.731025, -0.0501352), rel=1e-6)
    assert cycle.sensitivity("P", THETA).mean(axis=1) == pytest.approx([0.0293575, 0.0454196, 0.0389291], abs=1e-7)
    assert cycle.network.lead == "E"


def test_its_slopes_design_and_full_pair(cycle):
    pair, C = ns.Pair(cycle), np.diag([0, 1.0, 0])
    slopes = [[0.003606, 0.003654, 0.003355], [0.005550, 0.005625, 0.005166], [0.004939, 0.005004, 0.004602]]
    assert -pair.slopes == pytest.approx(np.array(slopes), abs=1e-6)
    assert ns.design_sparse(pair).links[0][:2] == (1, 1)
    assert (pair.stability(C), pair.exact_stability(C, 2e-4)) == pytest.approx((0.0112493, 0.011245), abs=1e-6)
    run = ns.simulate(pair, C, epsilon=0.01, samples=20)
    assert run.full == pytest.approx(run.reduced, abs=0.02) and ns.confirm(pair, C, epsilon=0.1, starts=8).share == 1


def test_the_mean_is_the_derivative_of_omega_also_where_a_link_reads_the_parameter():
    cell = ns.Element({"u": "0.08*(0.7 + v - 0.8*u)", "v": "v - v^3/3 - u + I"}, parameters={"I": 0.8})
    link = ns.Link({"v": "0.3*(v_j - v_i) + 0.1*I_j", "I": "0.1*tanh(v_j - v_i)"})
    network = ns.Network([cell, ns.Element({"v": "-v + I"}, parameters={"I": 0}), cell], 1 - np.eye(3), link)
    means = ns.find_cycle(network).sensitivity("I", THETA).mean(axis=1)
    for k in range(3):
        up, down = (network.with_parameters(I=network.parameters["I"] + h * (np.arange(3) == k)) for h in (1e-4, -1e-4))
        assert means[k] == pytest.approx((ns.find_cycle(up).omega - ns.find_cycle(down).omega) / 2e-4, rel=1e-4)


def test_a_parameter_that_is_added_to_the_rate_has_the_variable_s_sensitivity(pair):
    cycle = pair.cycles[0]
    assert cycle.sensitivity("I", THETA) == pytest.approx(cycle.sensitivity("v", THETA))
    assert ns.Pair(cycle, link=ns.Link({"I": "v_j - v_i"})).slopes == pytest.approx(pair.slopes)
