"""Delays inside a network: in its elements, and on its links."""

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import netsync as ns
from netsync.model.delays import Delays

MACKEY_GLASS = ns.Element(
    {"x": "0.2*delay(x, tau)/(1 + delay(x, tau)^10) - 0.1*x"}, parameters={"tau": 10}, initial={"x": 0.5}
)
FHN = ns.Element(
    {"u": "0.08*(0.7 + v - 0.8*u)", "v": "v - v^3/3 - u + I"}, parameters={"I": 0.8}, initial={"u": 0, "v": 1}
)
WEIGHTS = np.array([[0, 0.1], [0.2, 0]])


def two_neurons(delay=((0, 2), (3, 0))):
    return ns.Network(FHN, WEIGHTS, ns.diffusive("v"), parameters={"I": [0.8, 0.5]}, delay=delay)


def by_steps(rates, past, stride, end):
    """The method of steps with SciPy alone. `rates(t, x, solution)` may look back by `stride` or more."""
    parts = []

    def solution(t):
        return past(t) if t <= 0 else parts[min(int(t / stride), len(parts) - 1)](t)

    state = past(0.0)
    for start in np.arange(0, end, stride):
        span = (start, start + stride)
        part = solve_ivp(rates, span, state, "DOP853", dense_output=True, args=(solution,), rtol=1e-11, atol=1e-12)
        parts.append(part.sol)
        state = part.y[:, -1]
    return solution


def neuron_rates(t, x, solution):
    u, v = x[:2], x[2:]
    heard = np.array([solution(t - 2)[3], solution(t - 3)[2]])
    return np.concatenate([0.08 * (0.7 + v - 0.8 * u), v - v**3 / 3 - u + [0.8, 0.5] + [0.1, 0.2] * (heard - v)])


def test_a_run_has_a_constant_past():
    element = ns.Element({"x": "-delay(x, tau)"}, parameters={"tau": 1}, initial={"x": 1})
    network = ns.Network([element] * 3, parameters={"tau": [1, 2, 0]})
    found = ns.VectorField(network).run([1, 2, 3])["x"]
    assert found == pytest.approx(np.array([[0, -1 / 2, -1 / 6], [0, -1, -3 / 2], np.exp([-1, -2, -3])]), abs=1e-8)


def test_a_link_delays_only_its_sender():
    times = np.linspace(0, 60, 13)
    solution = by_steps(neuron_rates, lambda t: np.array([0.0, 0, 1, 1]), 1.0, 60)
    found = ns.VectorField(two_neurons()).run(times)["v"]
    assert pytest.approx(np.array([solution(t)[2:] for t in times]), abs=1e-7) == found.T


def test_a_delay_far_shorter_than_a_step():
    element = ns.Element({"x": "-delay(x, 1e-6)"}, initial={"x": 1})
    assert ns.VectorField(ns.Network(element)).run([5.0])["x"][0, 0] == pytest.approx(np.exp(-5 * (1 + 1e-6)), rel=1e-7)


def test_a_stiff_delay_equation():
    element = ns.Element({"x": "-y", "y": "1e7*(delay(x, 1) - y)"}, initial={"x": 1, "y": 1})
    assert ns.VectorField(ns.Network(element)).run([3.0])["x"][0, 0] == pytest.approx(-1 / 6, abs=1e-5)


def test_the_forms_of_a_delay():
    times = np.array([[np.nan, 2], [3, np.inf]])
    for given in (times, [times], sparse.csr_array([[0, 2], [3, 0]]), Delays(times)):
        assert two_neurons(given).with_parameters(I=0.7).delays[0].toarray().tolist() == [[0, 2], [3, 0]]
    labelled = ns.Network(FHN, WEIGHTS, ns.diffusive("v"), labels=["a", "b"], delay=Delays(times, ["b", "a"]))
    assert labelled.delays[0].toarray().tolist() == [[0, 3], [2, 0]]
    two_kinds = ns.Network(FHN, [WEIGHTS] * 2, [ns.diffusive("v"), ns.diffusive("u")], delay=[0, 4])
    assert [matrix.sum() for matrix in two_kinds.delays] == [0, 8]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: two_neurons(-1), "negative"),
        (lambda: two_neurons(np.ones((3, 3))), "shape"),
        (lambda: two_neurons([1, 2]), "each kind of link"),
        (lambda: two_neurons([[0, np.nan], [1, 0]]), "into 1 from 2"),
        (lambda: ns.Network(FHN, delay=1), "has none"),
        (lambda: ns.Network(MACKEY_GLASS, parameters={"tau": -1}), "not negative"),
        (lambda: ns.Network(MACKEY_GLASS, WEIGHTS, ns.Link({"tau": "x_j"})), "must be constant"),
        (lambda: ns.VectorField(two_neurons())(np.zeros(4)), "has a delay"),
        (lambda: ns.VectorField(two_neurons()).jacobian(np.zeros(4)), "has a delay"),
    ],
)
def test_what_cannot_be_right_is_refused(make, words):
    with pytest.raises(ns.InputError, match=words):
        make()
