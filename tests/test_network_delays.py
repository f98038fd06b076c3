"""Delays inside a network: in its elements, and on its links."""

import functools
import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar
from scipy.special import lambertw

import netsync as ns
from netsync.dynamics.cycle import cycle_after
from netsync.engine.history import through
from netsync.engine.trajectory import gauss_nodes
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


# The cycle. Z = Q / omega is the shift in time per unit kick to the present state.

SHARES = np.array([0, 0.1, 0.25, 0.5, 0.75])
GENE = ns.Element({"m": "1/(1 + (delay(p, 25)/100)^5) - 0.03*m", "p": "m - 0.03*p"}, initial={"m": 3, "p": 100})
LANDAU = ns.Element({"x": "x - y - (x^2 + y^2)*x", "y": "x + y - (x^2 + y^2)*y"})


@functools.cache
def cycle_of(name):
    return ns.find_cycle({"blood": ns.Network(MACKEY_GLASS), "gene": ns.Network(GENE), "neurons": two_neurons()}[name])


def Z(cycle, variable, theta=2 * np.pi * SHARES):
    return cycle.sensitivity(variable, theta) / cycle.omega


@pytest.mark.parametrize("d", [0.1, 1])
def test_a_cosine_has_its_exact_sensitivity(d):
    element = ns.Element({"x": f"-delay(x, pi/2) + {d}*x*(1 - x^2 - delay(x, pi/2)^2)"}, initial={"x": 0.5})
    cycle = ns.find_cycle(ns.Network(element))
    theta = np.linspace(0, 6, 25)
    assert cycle.period == pytest.approx(2 * np.pi, rel=1e-9)
    assert cycle.state("x", theta)[0] == pytest.approx(np.cos(theta), abs=1e-7)
    assert Z(cycle, "x", theta)[0] == pytest.approx(-8 * np.sin(theta) / (4 + np.pi * d), abs=1e-6)


def test_mackey_glass():
    cycle = cycle_of("blood")
    x = cycle.state("x", np.linspace(0, 2 * np.pi, 5000))
    assert cycle.period == pytest.approx(31.1654441, abs=1e-7)
    assert [x.min(), x.max()] == pytest.approx([0.672062, 1.211372], abs=1e-6)
    assert Z(cycle, "x")[0] == pytest.approx([-17.01582, -14.71327, 2.339347, 11.81326, 6.517940], abs=1e-5)


def test_a_gene_that_represses_itself():
    cycle = cycle_of("gene")
    assert cycle.period == pytest.approx(146.872489, abs=1e-6)
    assert cycle.point(0) == pytest.approx([11.417328, 223.876218], rel=1e-7)
    assert Z(cycle, "m")[0] == pytest.approx([-3.877369, -4.261507, -2.895359, 10.08216, 3.758585], abs=1e-5)
    assert Z(cycle, "p")[0] == pytest.approx([-0.071154, -0.124852, -0.239229, -0.088896, 0.597792], abs=1e-6)


def test_two_neurons():
    cycle = cycle_of("neurons")
    theta = 2 * np.pi * SHARES + minimize_scalar(lambda at: -cycle.state("v", at)[0], (-0.01, 0.01), tol=1e-10).x
    expected = [
        [0.138124, 0.295512, -0.359892, -0.175495, -0.376137],
        [0.764852, 0.069142, -0.226580, -0.043746, 0.174011],
    ]
    assert cycle.period == pytest.approx(38.992652, abs=1e-6)
    assert cycle.state("v", theta[0])[0] == pytest.approx(1.802217, abs=1e-6)
    assert Z(cycle, "v", theta) == pytest.approx(np.array(expected), abs=2e-6)


@pytest.mark.parametrize(("name", "mean"), [("blood", 0.158145), ("gene", 0.250229), ("neurons", 0.949112)])
def test_the_normalisation_is_not_that_of_an_ordinary_equation(name, mean):
    waveforms = cycle_of(name).waveforms
    samples = np.arange(waveforms.network.layout.size), np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    assert np.sum(waveforms.sensitivity(*samples) * waveforms.velocity(*samples)) / 1000 == pytest.approx(
        mean, abs=1e-6
    )


@pytest.mark.parametrize("tau", [1, 1e-3, 1 + 4 * np.pi])
def test_two_rotors_in_phase(tau):
    K = 0.3 if tau < 2 else 0.03
    network = ns.Network(LANDAU, K * (1 - np.eye(2)), ns.diffusive("x", "y"), delay=tau)
    cycle = ns.find_cycle(network, initial={"x": [1, 0.8], "y": [0, 0.3]})
    omega = brentq(lambda w: w - 1 + K * np.sin(w * tau), 0.5, 1.1)
    radius = np.sqrt(1 + K * (np.cos(omega * tau) - 1))
    expected = -np.sin(2 * np.pi * SHARES) / (2 * omega * radius * (1 + K * tau * np.cos(omega * tau)))
    assert cycle.omega == pytest.approx(omega, rel=1e-9)
    assert Z(cycle, "x")[0] == pytest.approx(expected, abs=1e-6)


def test_the_exponents_of_two_angles_are_the_roots_of_their_characteristic_equations():
    K, tau = 0.3, 1.0
    network = ns.Network(ns.Element({"a": "1"}), K * (1 - np.eye(2)), ns.Link({"a": "sin(a_j - a_i)"}), delay=tau)
    cycle = ns.find_cycle(network, initial={"a": [0, 1]})
    omega = brentq(lambda w: w - 1 + K * np.sin(w * tau), 0.5, 1.1)
    c = K * np.cos(omega * tau)
    # s = -c +- c exp(-s tau), in step and against one another
    roots = [lambertw(sign * c * tau * np.exp(c * tau), k).real / tau - c for sign in (1, -1) for k in range(-2, 3)]
    assert cycle.omega == pytest.approx(omega, rel=1e-9)
    assert cycle.floquet_exponents(2) == pytest.approx(sorted(roots, reverse=True)[1:3], rel=1e-5)
    assert Z(cycle, "a") == pytest.approx(1 / (2 * omega * (1 + c * tau)), rel=1e-7)


def test_an_angle_that_hears_its_own_past():
    cycle = ns.find_cycle(ns.Network(ns.Element({"a": "1 + 0.3*sin(delay(a, 1) - a)"})))
    assert cycle.omega == pytest.approx(0.78743610, abs=1e-8)


def test_a_kick_in_scipy_shifts_the_neurons_as_predicted():
    cycle = cycle_of("neurons")
    end = 4 * cycle.period

    def peak_after(kick):
        def past(t):
            return cycle.point(1 + cycle.omega * t) + (np.array([0, 0, kick, 0]) if t == 0 else 0)

        solution = by_steps(neuron_rates, past, 1.0, end + 10)
        return brentq(lambda t: solution(t)[2] - cycle.point(1)[2], end - 1, end + 1)

    assert (peak_after(-1e-3) - peak_after(1e-3)) / 2e-3 == pytest.approx(Z(cycle, "v", 1.0)[0], rel=1e-4)


def test_the_sensitivity_to_a_parameter_gives_the_change_of_frequency():
    element = ns.Element(FHN.equations, parameters={"I": 0.8, "g": 1}, initial=FHN.initial)
    network = ns.Network(element, WEIGHTS, ns.Link({"v": "g_j*v_j - v_i"}), delay=[[0, 2], [3, 0]])
    cycle = ns.find_cycle(network)
    for name, value in element.parameters.items():
        low, high = (ns.find_cycle(network.with_parameters(**{name: {1: value + d}})).omega for d in (-1e-4, 1e-4))
        found = cycle.sensitivity(name, np.linspace(0, 2 * np.pi, 1000, endpoint=False))[1].mean()
        assert found == pytest.approx((high - low) / 2e-4, rel=1e-4)


def test_a_sharp_cycle_with_a_synaptic_delay():
    """The mean of Q in a rate is the change of frequency from a constant added there, which takes no adjoint."""
    neuron = ns.elements.hodgkin_huxley
    v = neuron.variables[0]
    link = ns.Link({v: f"logistic({v}_j/3)*(-80 - {v}_i)"})

    def with_current(extra):
        equations = {**neuron.equations, v: f"{neuron.equations[v]} + {extra}"}
        element = ns.Element(
            equations, parameters=neuron.parameters, definitions=neuron.definitions, initial=neuron.initial
        )
        return ns.find_cycle(ns.Network(element, [[0, 0.3], [0.2, 0]], link, delay=[[0, 4], [6, 0]]))

    found = with_current(0).sensitivity(v, np.linspace(0, 2 * np.pi, 2000, endpoint=False)).mean(axis=1).sum()
    assert found == pytest.approx((with_current(1e-3).omega - with_current(-1e-3).omega) / 2e-3, rel=1e-5)


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "-(1 + p)*x + max(1 - 4*delay(x, 2), 0)"},  # a kink
        {"x": "(3.5 + p)*x*(1 - delay(x, 1))"},  # it falls to 1e-11 of its range
        {"x": "y", "y": "100*(1 - x^2)*y - (1 + p)*x + 0.1*delay(x, 1)"},  # stiff
    ],
)
def test_awkward_cycles(equations):
    network = ns.Network(ns.Element(equations, parameters={"p": 0}))
    cycle = ns.find_cycle(network)
    theta, weights = gauss_nodes(np.sort(cycle.waveforms.sensitivity_knots), 6)
    low, high = (ns.find_cycle(network.with_parameters(p=p)).omega for p in (-3e-4, 3e-4))
    assert cycle.sensitivity("p", theta)[0] @ weights / (2 * np.pi) == pytest.approx((high - low) / 6e-4, rel=1e-4)


def test_a_doubled_period_is_found_only_beyond_the_bifurcation():
    periods = [ns.find_cycle(ns.Network(MACKEY_GLASS, parameters={"tau": tau})).period for tau in (13.2, 13.5)]
    assert periods == pytest.approx([39.08, 80.05], abs=0.01)


def test_identical_elements_leave_a_state_in_step_that_repels():
    network = ns.Network(ns.elements.stuart_landau, 0.05 * (1 - np.eye(2)), ns.diffusive("x", "y"), delay=3)
    assert ns.find_cycle(network).state("x", [0.0, 1, 2]).sum(axis=0) == pytest.approx(0, abs=1e-6)


def test_a_conserved_total_is_held():
    rate = "(0.2*delay(x, 10)/(1 + delay(x, 10)^10) - 0.1*x)"
    element = ns.Element({"x": f"k*{rate}", "y": f"-k*{rate}", "k": "0"}, initial={"x": 0.5, "y": 2, "k": 1})
    cycle = ns.find_cycle(ns.Network(element))
    assert cycle.period == pytest.approx(31.1654441, abs=1e-7)
    assert sorted(cycle.conserved.values()) == pytest.approx([1, 2.5])
    assert Z(cycle, "x") - Z(cycle, "y") == pytest.approx(Z(cycle_of("blood"), "x"), abs=1e-5)


def test_a_delay_of_zero_leaves_an_ordinary_equation():
    element = ns.Element({**FHN.equations, "u": "0.08*(0.7 + delay(v, tau) - 0.8*u)"}, parameters={"I": 0.8, "tau": 0})
    cycle = ns.find_cycle(ns.Network(element))
    assert cycle.period == pytest.approx(36.51803247, abs=1e-6)
    assert cycle.sensitivity("I", [1.0]) == pytest.approx(cycle.sensitivity("v", [1.0]))


@pytest.mark.parametrize(
    ("network", "reason"),
    [
        (ns.Network(MACKEY_GLASS, parameters={"tau": 2}), "rest"),
        (ns.Network(MACKEY_GLASS, parameters={"tau": 17}), "aperiodic"),
        (ns.Network(ns.Element({"x": "-2*delay(x, 1)"})), "unbounded"),
        (ns.Network([MACKEY_GLASS] * 2), "disconnected"),
        (ns.Network(ns.Element({"x": "y", "y": "-x", "z": "delay(x, 1) - z"})), "neutral"),
    ],
)
def test_the_reason_for_no_cycle(network, reason):
    with pytest.raises(ns.NoCycleError) as error:
        ns.find_cycle(network, effort=0.2)
    assert error.value.reason == reason


def test_a_start_at_an_unstable_rest_finds_the_cycle():
    assert ns.find_cycle(ns.Network(MACKEY_GLASS), initial={"x": 1}).period == pytest.approx(31.1654441, abs=1e-7)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda cycle: cycle.phase({"x": 1.0}), "depends on its past"),
        (lambda cycle: cycle.amplitude_sensitivity("x", [0.0]), "has a delay"),
        (lambda cycle: cycle.sensitivity("tau", [0.0]), "time of a delay"),
        (lambda cycle: ns.Driven(cycle, "tau"), "time of a delay"),
        (lambda _: ns.find_cycle(ns.Network(ns.Element({"x": "-sign(delay(x, 1))"}))), "delay and a switch"),
        (
            lambda _: ns.find_cycle(ns.Network(ns.Element({"x": "delay(x, 1)"}, resets={"x > 1": {"x": "0.1"}}))),
            "resets",
        ),
    ],
)
def test_what_a_delayed_cycle_does_not_have(ask, words):
    with pytest.raises(ns.InputError, match=words):
        ask(cycle_of("blood"))


# The full system

ONE = np.array([[1.0]])
ROTOR = ns.Element({"a": "1 + 0.3*sin(delay(a, 1) - a)"})


def blood_pair(**options):
    return ns.Pair(cycle_of("blood"), link=ns.diffusive("x"), **options)


@pytest.mark.parametrize("size", [1e-2, 1e-4])
def test_the_phase_of_a_past_is_the_shift_that_scipy_finds(size):
    cycle = cycle_of("blood")

    def past(t):
        return cycle.state("x", 2 + cycle.omega * t) + size * np.cos(t / 4)

    def rates(t, x, solution):
        return 0.2 * solution(t - 10) / (1 + solution(t - 10) ** 10) - 0.1 * x

    end = 22 * cycle.period
    solution = by_steps(rates, past, 10.0, end + 10)
    lead = cycle.omega * (end - brentq(lambda t: solution(t)[0] - cycle.state("x", 2.0)[0], end - 1, end + 1))
    stretch = through(np.linspace(0, 10, 11), lambda times: np.array([past(t - 10) for t in times]))
    assert cycle.waveforms.read_pasts([stretch], near=1e-3)[0][0] - 2 == pytest.approx(lead, rel=3e-3)
    assert cycle.waveforms.read_pasts([stretch], near=1e-5)[0][0] - 2 == pytest.approx(lead, rel=1e-4)


def test_uncoupled_networks_keep_their_phases():
    run = ns.simulate(blood_pair(), ONE, epsilon=0, duration=100, samples=12, phase_difference=1.0)
    assert run.full == pytest.approx(1.0, abs=1e-6)
    assert run.distance.max() < 1e-6


def test_a_simulation_follows_the_phase_equation():
    run = ns.simulate(blood_pair(delay=3), -ONE, epsilon=2e-4, samples=20, phase_difference=1.0)
    assert run.full == pytest.approx(run.reduced, abs=0.01)
    assert abs(run.full[-1]) < 0.1


@pytest.mark.parametrize(("epsilon", "delay"), [(0.05, 0.5), (0.05, 2.5), (1e-4, 0.5), (0.01, 7)])
def test_the_exact_stability_of_delayed_angles(epsilon, delay):
    link = ns.Link({"a": "sin(a_j - a_i)"})
    pair = ns.Pair(ns.find_cycle(ns.Network(ROTOR)), link=link, delay=delay)
    omega = brentq(lambda w: w - 1 + 0.3 * np.sin(w) + epsilon * np.sin(w * delay), 0.6, 1)
    own, other = 0.3 * np.cos(omega), epsilon * np.cos(omega * delay)
    root = brentq(lambda s: s - own * (np.exp(-s) - 1) + other * (np.exp(-s * delay) + 1), -0.2, 0.2, xtol=1e-15)
    assert pair.exact_stability(ONE, epsilon, phase_difference=0) == pytest.approx(-root / epsilon, rel=1e-5)


def test_the_exact_stability_tends_to_the_phase_equations():
    plain = ns.Pair(ns.find_cycle(two_neurons(0)), delay=4)
    for pair in (plain, ns.Pair(cycle_of("neurons")), blood_pair(delay=3)):
        design = ns.design_sparse(pair)
        assert pair.exact_stability(design, 1e-5) == pytest.approx(design.stability, rel=5e-3)
    epsilon = pair.largest_epsilon(design, tolerance=0.05)
    assert abs(pair.exact_stability(design, epsilon) / design.stability - 1) == pytest.approx(0.05, abs=2e-3)


def test_a_design_is_confirmed_and_its_negative_is_not():
    pair = blood_pair()
    design = ns.design_sparse(pair)
    result = ns.confirm(pair, design, epsilon=0.01, starts=4)
    assert result.share == 1
    assert result.locked_period == pytest.approx(pair.cycles[0].period, rel=1e-5)
    assert ns.confirm(pair, -design.matrix, epsilon=0.002, starts=3).share == 0


def test_noise_leaves_a_delayed_pair_locked():
    pair = blood_pair()
    design = ns.design_sparse(pair)
    assert ns.confirm(pair, design, epsilon=0.01, starts=2, noise={"x": 1e-3}).share == 1
    assert abs(ns.simulate(pair, design, epsilon=0.01, noise={"x": 1e-3}, samples=10).full[-1]) < 0.3


def test_a_recommendation_for_delayed_networks():
    design = ns.recommend(ns.Pair(cycle_of("neurons")), max_links=1, effort=0.1)
    assert design.confirmation.share == 1


def test_an_assembly_of_delayed_networks():
    assembly = ns.Assembly(cycle_of("blood"), 1 - np.eye(3), link=ns.diffusive("x"))
    assert ns.confirm(assembly, ns.design_pattern(assembly), epsilon=0.01, starts=2).share == 1


def test_an_input_entrains_a_delayed_gene():
    driven = ns.Driven(cycle_of("gene"), "m")
    best = ns.design_input(driven)
    run = ns.simulate(driven, best, epsilon=1e-4, samples=10)
    assert run.full == pytest.approx(run.reduced, abs=0.02)
    assert ns.confirm(driven, best, epsilon=2e-3, starts=3).share == 1
    with pytest.raises(ns.InputError, match="not available with delays"):
        driven.exact_locking_range(best, epsilon=2e-3)


def test_variations_keep_the_delays():
    (varied,) = ns.variations(ns.Pair(cycle_of("neurons")), weights=1e-4, count=1)
    assert varied.cycles[0].period == pytest.approx(38.992652, rel=1e-4)


def test_a_delayed_cycle_can_be_sent_to_another_process():
    copy = pickle.loads(pickle.dumps(cycle_of("blood")))
    assert copy.floquet_exponents() == pytest.approx(cycle_of("blood").floquet_exponents())


# Files


def test_a_saved_design_rebuilds_the_cycle_that_a_constant_past_would_miss(tmp_path):
    """Two angles with a long delay turn together at several frequencies. A constant past never gives the fastest."""
    network = ns.Network(ns.Element({"a": "1"}), 0.6 * (1 - np.eye(2)), ns.Link({"a": "sin(a_j - a_i)"}), delay=9.0)
    cycle = cycle_after(network, through(np.array([0, 9.0]), lambda t: 1.3 * np.outer(t, [1, 1])))
    assert abs(ns.find_cycle(network, initial=cycle.point(0)).omega - cycle.omega) > 0.3
    ns.design_sparse(ns.Pair(cycle)).save(tmp_path / "design")
    rebuilt = ns.read_design(tmp_path / "design").pair.cycles[0]
    assert rebuilt.omega == pytest.approx(cycle.omega, rel=1e-9)


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ('file = "links.csv"\ndelay = { speed = 5 }', [[0, 3], [2, 0]]),
        ('file = "weights.csv"\nrows = "target"\ndelay = 4', [[0, 4], [4, 0]]),
        ('file = "weights.csv"\nrows = "target"\ndelay = { file = "times.csv", rows = "target" }', [[0, 2], [3, 0]]),
    ],
)
def test_a_study_gives_its_weights_a_delay(tmp_path, weights, expected):
    (tmp_path / "links.csv").write_text("source,target,weight,length\na,b,0.2,10\nb,a,0.1,15\n")
    (tmp_path / "weights.csv").write_text("0,0.1\n0.2,0\n")
    (tmp_path / "times.csv").write_text("0,2\n3,0\n")
    text = f'format = 1\n[element]\nmodel = "fitzhugh_nagumo"\n[link]\ndiffusive = "v"\n[weights]\n{weights}\n'
    (tmp_path / "study.toml").write_text(text)
    study = ns.read_study(tmp_path / "study.toml")
    assert study.network.delays[0].toarray().tolist() == expected
    assert study.pair.delay == 0
    assert any(path.name == "times.csv" for path in study.files) == ("times" in weights)


def test_a_run_with_resets_and_a_delay():
    element = ns.Element({"x": "1", "y": "delay(x, 0.25)"}, resets={"x >= 1": {"x": "0"}}, initial={"x": 0, "y": 0})
    found = ns.VectorField(ns.Network(element)).run([3.75])
    assert [found["x"][0, 0], found["y"][0, 0]] == pytest.approx([0.75, 1.625], abs=1e-7)
