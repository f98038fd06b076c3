"""Coupling functions, the full simulation and the exact stability."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

import netsync as ns
from netsync.full.reading import read
from netsync.full.system import FullSystem
from netsync.phase.coupled import CoupledCycles, Coupling

PHI, PSI = np.linspace(-3, 3, 7), np.linspace(0, 2 * np.pi, 8192, endpoint=False)


def test_stuart_landau_pair_in_closed_form():
    pair = ns.Pair(ns.find_cycle(ns.Network(ns.elements.stuart_landau)), link=ns.diffusive("x", "y"))
    assert pair.gamma_a([[1]], PHI) == pytest.approx(-2 * np.sin(PHI), abs=1e-8)
    assert pair.exact_stability([[1]], 0.01) == pytest.approx(2, rel=1e-6)
    assert np.array(pair.locked_states([[-1]])) == pytest.approx(np.array([[np.pi, 2]]))
    run = ns.simulate(pair, [[1]], epsilon=1e-3, phase_difference=2)
    assert run.reduced == pytest.approx(2 * np.arctan(np.tan(1) * np.exp(-2e-3 * run.time)), abs=1e-6)


@pytest.mark.parametrize(
    ("equations", "H"),
    [
        ({"v": "v_j - v_i"}, lambda a, b: b - a),
        ({"u": "v_j - v_i"}, lambda a, b: b - a),
        ({"v": "sin(v_j - v_i)"}, lambda a, b: np.sin(b - a)),
        ({"v": "(2 - v_i)/(1 + exp(-v_j/0.05))"}, lambda a, b: (2 - a) / (1 + np.exp(-b / 0.05))),
        ({"v": "tanh(v_j - v_i)"}, lambda a, b: np.tanh(b - a)),
    ],
)
def test_gamma_and_slopes_match_plain_averages(pair, equations, H):
    cycle, C = pair.cycles[0], np.zeros((10, 10))
    C[5, 0], C[9, 7] = -0.5, 0.8
    Q, v = cycle.sensitivity(*equations, PSI), cycle.state("v", PSI)

    def gamma_a(phi):
        sent = cycle.state("v", PSI - phi), cycle.state("v", PSI + phi)
        return sum(C[i, j] * np.mean(Q[i] * (H(v[i], sent[0][j]) - H(v[i], sent[1][j]))) for i, j in np.argwhere(C))

    other = ns.Pair(cycle, link=ns.Link(equations))
    assert other.gamma_a(C, PHI) == pytest.approx([gamma_a(phi) for phi in PHI], abs=2e-6)
    assert other.stability(C) == pytest.approx(-gamma_a(1e-5) / 1e-5, rel=1e-5)
    assert other.stability(C) == pytest.approx(-2 * np.sum(C * other.slopes), rel=1e-10)
    assert other.exact_stability(ns.design_dense(other), 1e-6) == pytest.approx(1, rel=0.02)


def test_the_link_may_differ_from_one_pair_of_elements_to_another(pair):
    cycle, upper = pair.cycles[0], np.triu(np.ones((10, 10)), 1)
    links = [ns.diffusive("u"), ns.Link({"v": "sin(v_j - v_i)"})]
    mixed = ns.Pair(cycle, link=links, where=[upper, 2 * upper.T])
    first, second = (ns.Pair(cycle, link=link).slopes for link in links)
    assert mixed.slopes == pytest.approx(first * upper + 2 * second * upper.T)
    assert mixed.exact_stability(ns.design_dense(mixed), 1e-5) == pytest.approx(1, abs=0.02)
    with pytest.raises(ns.InputError, match="no kind of link"):
        mixed.stability(np.eye(10))


@pytest.mark.parametrize(
    ("text", "signal"),
    [
        ("logistic(1e4*(x_j - 0.3))", lambda own, other: expit(1e4 * (other - 0.3))),
        ("max(0, x_j - 0.3)", lambda own, other: np.maximum(0, other - 0.3)),
        ("logistic(300*(x_j - x_i - 0.1))", lambda own, other: expit(300 * (other - own - 0.1))),
    ],
)
def test_steep_and_kinked_links_are_averaged_accurately(text, signal):
    """Against brute force on the Stuart-Landau cycle, where x and Q are known in closed form."""
    pair = ns.Pair(ns.find_cycle(ns.Network(ns.elements.stuart_landau)), link=ns.Link({"x": text}))
    theta = np.linspace(0, 2 * np.pi, 2**19, endpoint=False)

    def gamma(phi):
        return np.mean((1.5 * np.cos(theta + phi) - np.sin(theta + phi)) * signal(np.cos(theta + phi), np.cos(theta)))

    assert pair.slopes[0, 0] == pytest.approx((gamma(1e-5) - gamma(-1e-5)) / 2e-5, rel=1e-6, abs=1e-9)
    assert pair.gamma_a([[1.0]], 0.7) == pytest.approx(gamma(0.7) - gamma(-0.7), rel=1e-6)


def test_elements_that_lack_the_linked_variable_take_no_part():
    filtered = ns.Element({"v": "-0.2*v"})
    network = ns.Network([ns.elements.fitzhugh_nagumo, filtered], [[0, 0.1], [0.3, 0]], ns.diffusive("v"))
    pair = ns.Pair(cycle := ns.find_cycle(network), link=ns.Link({"u": "v_j - v_i"}))
    assert np.isnan(cycle.state("u", 1.0)).tolist() == [False, True]
    assert pair.slopes[0].all() and not pair.slopes[1].any()
    assert pair.exact_stability(ns.design_dense(pair), 1e-5) == pytest.approx(1, abs=0.01)


def test_the_simulation_is_the_paper_s_equation_one(pair):
    cycle, C = pair.cycles[0], np.random.default_rng(0).normal(size=(10, 10))
    K, currents = cycle.network.weights[0].toarray(), cycle.network.parameters["I"]

    def rates(t, x):
        u, v = x.reshape(2, 2, 10)
        inputs = v @ K.T - K.sum(1) * v + 1e-4 * (v[::-1] @ C.T - C.sum(1) * v)
        return np.ravel([0.08 * (0.7 + v - 0.8 * u), v - v**3 / 3 - u + currents + inputs])

    start = np.ravel([cycle.state(name, [1.0, 0.0]).T for name in "uv"])
    u, v = solve_ivp(rates, (0, 300), start, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1].reshape(2, 2, 10)
    run = ns.simulate(pair, C, epsilon=1e-4, duration=300, samples=3)
    assert np.array(run.states("v"))[:, :, -1] == pytest.approx(v, abs=1e-6)
    a, b = (cycle.phase({"u": u[k], "v": v[k]}) for k in (0, 1))
    assert run.full[-1] == pytest.approx((a - b) % (2 * np.pi), abs=1e-4)


def test_exact_stability(pair):
    dense, sparse = ns.design_dense(pair).normalized("frobenius"), ns.design_sparse(pair, cap=1.5).normalized("l1")
    assert (dense.stability, sparse.stability) == pytest.approx((2.3578, 0.7602), abs=1e-4)
    exact = [pair.exact_stability(dense, 3e-5), pair.exact_stability(dense, 3e-4), pair.exact_stability(sparse, 2e-3)]
    assert exact == pytest.approx([2.3800, 2.6033, 0.7721], abs=1e-4)
    assert pair.exact_stability(-sparse.matrix, 1e-4) == pytest.approx(-0.76, abs=0.005)
    with pytest.raises(ns.NoCycleError, match="does not lock"):
        pair.exact_stability(dense, 0.004)
    with pytest.raises(ns.InputError, match="cannot be told"):
        pair.exact_stability(dense, 1e-12)


@pytest.mark.parametrize("tolerance", [0.01, 0.1])
def test_largest_epsilon_is_where_the_error_reaches_the_tolerance(pair, tolerance):
    design = ns.design_dense(pair)
    largest = pair.largest_epsilon(design, tolerance=tolerance)
    assert (
        abs(pair.exact_stability(design, largest) - 1)
        <= tolerance
        < abs(pair.exact_stability(design, 1.03 * largest) - 1)
    )


def test_simulate_warns_far_from_the_cycle(pair):
    with pytest.warns(ns.NetsyncWarning, match="left its cycle's neighbourhood"):
        run = ns.simulate(pair, ns.design_dense(pair).normalized("frobenius"), epsilon=0.004, duration=4000)
    assert np.nanmax(abs(np.sin(run.full[100:] / 2))) > 0.3


def test_unlike_networks_lock_at_the_chosen_phase(unlike):
    assert unlike.cycles[1].period == pytest.approx(75.86336, abs=1e-5)
    design = ns.design_sparse(unlike, cap=1, epsilon=0.001, phase_difference=0.5)
    assert design.l1 == pytest.approx(2.80, abs=0.005)
    assert unlike.mismatch + 0.001 * unlike.gamma_a(design, 0.5) == pytest.approx(0, abs=1e-9)
    assert unlike.stability(design) == pytest.approx(1, rel=1e-6)
    assert unlike.exact_stability(design, 0.001) == pytest.approx(1, abs=0.02)
    assert ns.simulate(unlike, design, epsilon=0.001).full[-1] == pytest.approx(0.5, abs=0.02)
    scaled = design.normalized("l1")
    assert unlike.locked_states(scaled)[-1].phase == pytest.approx(0.5, abs=1e-6)


def test_least_epsilon_divides_slipping_from_locking(pair, unlike):
    C = ns.design_sparse(pair, cap=1).matrix
    least = unlike.least_epsilon(C)
    assert not unlike.locked_states(C, epsilon=0.999 * least) and unlike.locked_states(C, epsilon=1.001 * least)
    slipping, locked = (ns.simulate(unlike, C, epsilon=k * least, duration=2e5, samples=20).full for k in (0.8, 1.2))
    assert slipping[-1] > 2 * np.pi and np.ptp(locked[-5:]) < 0.01
    with pytest.raises(ns.InputError, match="epsilon"):
        unlike.locked_states(C)


def test_networks_of_different_size_and_model(tree_pair):
    other = ns.Element({"v": "0.1*v*(1 - v^2 - w^2) - 0.172058*w", "w": "0.1*w*(1 - v^2 - w^2) + 0.172058*v"})
    pair = ns.Pair(tree_pair.cycles[0], ns.find_cycle(ns.Network(other)))
    for design_of in (ns.design_sparse, ns.design_dense):
        design = design_of(pair, epsilon=1e-5, phase_difference=-1)
        assert (design.matrix.shape, design.reverse.shape) == ((10, 1), (1, 10))
        assert ns.simulate(pair, design, phase_difference=-0.9).full[-1] == pytest.approx(-1, abs=0.02)
    with pytest.raises(ns.InputError, match="two matrices"):
        pair.gamma_a(design.matrix, 0.0)


def test_diagonal_coupling_of_unlike_networks_reports_its_own_lock(unlike):
    design = ns.design_diagonal(unlike, epsilon=0.001)
    lock = min(unlike.locked_states(design), key=lambda state: abs(state.phase))
    assert lock == pytest.approx((design.phase_difference, 1), rel=1e-6)


def test_two_copies_given_separately_agree_with_one(pair):
    twice, C = ns.Pair(*pair.cycles), ns.design_dense(pair).matrix
    assert twice.gamma_a(C, PHI) == pytest.approx(pair.gamma_a(C, PHI), abs=1e-9)
    assert twice.stability(C) == pytest.approx(1, rel=1e-6)


def test_distant_frequencies_are_refused(pair, tree_pair):
    with pytest.raises(ns.InputError, match="too far apart"):
        ns.Pair(pair.cycles[0], tree_pair.cycles[0])


def test_the_exact_stability_of_relaxation_oscillators_is_right_or_refused():
    def exact(mu, pull):
        cycle = ns.find_cycle(ns.Network(ns.elements.van_der_pol.with_parameters(mu=mu)))
        pair = ns.Pair(cycle, link=ns.diffusive("x"))
        return pair.exact_stability(ns.design_sparse(pair), pull / cycle.period)

    assert exact(100, 0.01) == pytest.approx(1, abs=1e-3)
    with pytest.raises(ns.NetsyncError, match="too near to 1"):
        exact(1000, 1e-4)


def test_the_full_system_takes_any_number_of_networks(pair):
    """Three copies in a ring are one network whose weights are K on the diagonal and epsilon C beside it."""
    cycle, C = pair.cycles[0], np.random.default_rng(0).normal(size=(10, 10))
    ring = [(0, 1), (1, 2), (2, 0)]
    coupled = CoupledCycles((cycle.waveforms,) * 3, dict.fromkeys(ring, pair.coupled.directions[0, 1]))
    system = FullSystem.of(Coupling(coupled, dict.fromkeys(ring, C)), 0.01)
    own = cycle.network
    weights = np.kron(np.eye(3), own.weights[0].toarray()) + 0.01 * np.kron(np.roll(np.eye(3), 1, axis=1), C)
    plain = ns.Network(own.elements * 3, weights, own.links[0], parameters={"I": np.tile(own.parameters["I"], 3)})
    states = system.on_cycles(np.array([[0.5, 2.0, 4.0]]))
    assert system.field(states[0]) == pytest.approx(ns.VectorField(plain)(states[0]))
    assert read(system, states, ())[0][0] == pytest.approx([0.5, 2.0, 4.0])
