"""Any public object can be used from several threads, with the serial result."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import netsync as ns
from netsync.errors import collected_warnings, warn


@pytest.fixture(autouse=True)
def eager_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def in_threads(function, arguments):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(function, arguments))


def test_one_field_and_its_jacobian():
    field = ns.VectorField(ns.families.random(1000))
    states = np.random.default_rng(0).normal(size=(300, field.size))

    def work(x):
        return np.array([field(x), field.jacobian(x) @ x, field.jacobian(x).T @ x])

    assert np.array_equal(in_threads(work, states), [work(x) for x in states])


def test_phases_of_a_stiff_cycle_leave_the_warning_filters_alone():
    cycle = ns.find_cycle(ns.Network(ns.elements.van_der_pol.with_parameters(mu=1000)))
    states, filters = [{"x": x, "y": 0.1} for x in (1.2, 1.9, -1.4, -2.5)], list(warnings.filters)
    assert cycle.waveforms.stiff
    assert in_threads(cycle.phase, states) == [cycle.phase(state) for state in states]
    assert warnings.filters == filters


def test_searches_that_compile_and_share_a_network():
    def period(k):
        element = ns.Element({"x": "y", "y": f"(1 - x^2)*y - x - tanh({1 + k % 2})*x^3/7"})
        return ns.find_cycle(ns.Network(element)).period

    assert in_threads(period, range(6)) == [period(k) for k in range(6)]


@pytest.mark.parametrize("link", [None, ns.Link({"v": "tanh(v_j - v_i)"})], ids=["separable", "edge by edge"])
def test_one_new_pair_designed_for_and_simulated(pair, link):
    def work(shared, k):
        options = [{"cap": 0.5}, {"survive": 1}, {"phase_difference": 1.0}, {"phase_difference": 1.0, "max_links": 2}]
        design = ns.design_sparse(shared, **options[k])
        found = [design.l1, shared.cycles[0].floquet_exponents()[0]]
        if link is None:
            found += [*ns.simulate(shared, design, epsilon=1e-4, duration=500, samples=5).full]
            found += [shared.exact_stability(design, 1e-4)]
        return found

    one, other = (ns.Pair(ns.find_cycle(pair.cycles[0].network), link=link) for _ in range(2))
    assert in_threads(lambda k: work(one, k), range(4)) == [work(other, k) for k in range(4)]


def test_each_thread_collects_its_own_warnings():
    def work(k):
        with collected_warnings() as messages:
            for _ in range(200):
                warn(str(k))
        return set(messages)

    assert in_threads(work, range(8)) == [{str(k)} for k in range(8)]


def test_a_warning_points_at_the_caller(pair):
    with pytest.warns(ns.NetsyncWarning) as caught:
        ns.simulate(pair, np.ones((10, 10)), epsilon=0.05, duration=200, samples=5)
    assert caught[0].filename == __file__
