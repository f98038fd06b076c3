"""Periodic inputs. The right values were computed apart from netsync, with SciPy's DOP853 at 1e-12."""

import functools
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

import netsync as ns

THETA = 2 * np.pi * (np.arange(20_000) + 0.5) / 20_000
COSINE = ns.Signal("cos(theta)")


@functools.cache
def landau():
    """Q_x = -sin(theta) - cos(theta)"""
    equations = {"x": "x - 2*y - r*(x - y)", "y": "2*x + y - r*(x + y)"}
    return ns.find_cycle(ns.Network(ns.Element(equations, definitions={"r": "x^2 + y^2"}, initial={"x": 1, "y": 0})))


@functools.cache
def neuron():
    return ns.find_cycle(ns.Network(ns.elements.fitzhugh_nagumo))


@functools.cache
def three():
    K = [[0, 0.1, 0], [0.3, 0, 0.1], [0.2, 0, 0]]
    network = ns.Network(ns.elements.fitzhugh_nagumo, K, ns.diffusive("v"), parameters={"I": [0.8, 0.2, 0.5]})
    return ns.find_cycle(network, initial={"u": 0, "v": 1})


@functools.cache
def brusselator():
    return ns.find_cycle(ns.Network(ns.elements.brusselator))


@pytest.mark.parametrize(
    ("text", "mean", "power"),
    [
        ("cos(theta)", 0, 0.5),
        ("sign(sin(theta))", 0, 1),
        ("max(sin(θ), 0)", 1 / np.pi, 0.25),
        ("abs(theta - 2) < 1e-6", 1e-6 / np.pi, 1e-6 / np.pi),
        ("exp(-((theta - 3)/0.001)^2)", 0.001 / (2 * np.sqrt(np.pi)), 0.001 / np.sqrt(8 * np.pi)),
        ("mod(theta, pi/2)", np.pi / 4, np.pi**2 / 12),
    ],
)
def test_text_keeps_its_jumps_and_pulses(text, mean, power):
    signal = ns.Signal(text)
    assert signal.shapes[0].mean == pytest.approx(mean, rel=1e-7, abs=1e-12)
    assert signal.power == pytest.approx(power, rel=1e-7)


def test_the_jumps_of_a_function_are_found():
    signal = ns.Signal(lambda theta: np.where((theta > 1) & (theta < 1.3), np.cos(theta), 0))
    assert signal.shapes[0].jumps == pytest.approx([1, 1.3], abs=1e-10)
    assert len(signal.shapes[0].knots) < 12


def test_samples_are_smooth_where_they_can_be_and_never_ring():
    even = 2 * np.pi * np.arange(32) / 32
    assert ns.Signal(np.cos(even + 0.1)).waveform(THETA)[0] == pytest.approx(np.cos(THETA + 0.1), abs=1e-5)
    square = ns.Signal(even < np.pi).waveform(THETA)
    assert (square.min(), square.max()) == pytest.approx((0, 1), abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("cos(t)",), "phase theta"),
        (("1/(theta > 1)",), "not a finite number"),
        (("__import__('os')",), "Unknown function"),
        (([1.0],), "two or more"),
        (([[0, 1], [1, 0]],), "must name 2"),
        (("1", [0, 0]), "twice"),
    ],
)
def test_a_bad_signal_is_refused(arguments, message):
    with pytest.raises(ns.InputError, match=message):
        ns.Signal(*arguments)


def test_a_square_wave_has_the_gamma_of_the_closed_form():
    phi = np.linspace(-3, 3, 7)
    found = ns.Driven(landau(), "x").gamma(ns.Signal("theta < pi"), phi)
    assert found == pytest.approx((np.sin(phi) - np.cos(phi)) / np.pi, abs=1e-7)


def test_the_phase_of_entrainment_moves_with_the_period():
    driven = ns.Driven(landau(), "x", period=2 * np.pi / 1.005)
    # Gamma = -sin(phi + pi/4) / sqrt(2)
    angle = np.arcsin(-0.005 * np.sqrt(2) / 0.02)
    assert driven.entrainment_phase(COSINE, epsilon=0.02) == pytest.approx(angle - np.pi / 4, abs=1e-6)
    assert driven.stability(COSINE, epsilon=0.02) == pytest.approx(np.cos(angle) / np.sqrt(2), rel=1e-6)
    assert driven.locked_states(COSINE, epsilon=0.005) == ()
    with pytest.raises(ns.InfeasibleError, match="from epsilon = 0.007071"):
        driven.stability(COSINE, epsilon=0.005)


@pytest.mark.parametrize(
    ("cycle", "name", "inputs", "epsilon", "first_order", "full"),
    [
        (landau, "x", 1, 0.02, (0.9858579, 1.0141421), (0.9858817, 1.0141683)),
        (landau, "x", 1, 0.2, (0.8585786, 1.1414214), (0.8600318, 1.1452114)),
        (neuron, "v", 1, 0.005, (0.1710134, 0.1731007), (0.1710150, 0.1731024)),
        (neuron, "I", 1, 0.05, (0.1616202, 0.1824940), (0.1617627, 0.1826804)),
        (neuron, "v", 2, 0.02, (0.3427827, 0.3454456), (0.3425297, 0.3453293)),
        (neuron, "v", 3, 0.02, (0.5050760, 0.5272664), (0.5049739, 0.5271796)),
    ],
)
def test_the_edges_of_a_tongue(cycle, name, inputs, epsilon, first_order, full):
    driven = ns.Driven(cycle(), name, ratio=(1, inputs))
    assert driven.locking_range(COSINE, epsilon=epsilon) == pytest.approx(first_order, abs=2e-7)
    assert driven.exact_locking_range(COSINE, epsilon=epsilon) == pytest.approx(full, abs=3e-4 * np.ptp(full))


def locks_by_scipy(omega, turns, epsilon, duty):
    """Whether a Brusselator, with b raised for a share of each period, repeats after one input and so many turns."""

    def rates(_, state, b):
        x, y = state
        return [1 - (b + 1) * x + x * x * y, b * x - x * x * y]

    period = 2 * np.pi / omega
    states = [np.array([1.0, 4.4])]
    for _ in range(150):
        lit = solve_ivp(rates, (0, duty * period), states[-1], "DOP853", args=(3 + epsilon,), rtol=1e-8, atol=1e-8)
        dark = solve_ivp(rates, (duty * period, period), lit.y[:, -1], "DOP853", args=(3,), rtol=1e-8, atol=1e-8)
        states.append(dark.y[:, -1])
    return np.ptp(states[40:], axis=0).max() < 0.1


@pytest.mark.parametrize(("turns", "epsilon", "duty"), [(1, 8.0, 0.005), (2, 0.5, 0.1)])
def test_pulses_on_a_parameter_lock_where_scipy_says(turns, epsilon, duty):
    driven = ns.Driven(brusselator(), "b", ratio=(turns, 1))
    low, high = driven.exact_locking_range(ns.Signal(f"theta < {duty}*2*pi"), epsilon=epsilon)
    margin = 0.02 * (high - low)
    tried = [low - margin, low + margin, high - margin, high + margin]
    assert [locks_by_scipy(omega, turns, epsilon, duty) for omega in tried] == [False, True, True, False]


@pytest.mark.parametrize("text", ["1000*(abs(theta - 2) < 0.0005)", "exp(-((theta - 2)/0.001)^2)/(0.001*sqrt(pi))"])
def test_no_step_passes_over_a_brief_pulse(text):
    run = ns.simulate(ns.Driven(landau(), "x"), ns.Signal(text), epsilon=0.01, duration=600, samples=7)
    assert np.ptp(run.reduced) > 0.5
    assert run.full == pytest.approx(run.reduced, abs=0.02)


@pytest.mark.parametrize(
    ("cycle", "name", "stability", "width"), [(landau, "x", 1, 2), (neuron, "v", 1.109425, 0.831145)]
)
def test_the_best_inputs(cycle, name, stability, width):
    driven = ns.Driven(cycle(), name)
    stable = ns.design_input(driven)
    widest = ns.design_input(driven, goal="range")
    assert (stable.power, widest.power) == pytest.approx((1, 1))
    assert (stable.stability, driven.stability(stable)) == pytest.approx((stability, stability), rel=2e-6)
    assert np.ptp(driven.locking_range(widest, epsilon=0.01)) == pytest.approx(0.01 * width, rel=2e-6)


def test_under_a_cap_alone_the_widest_input_is_a_square_wave():
    assert ns.design_input(ns.Driven(landau(), "x"), goal="range", cap=1, power=9).width == pytest.approx(
        4 * np.sqrt(2) / np.pi, rel=1e-5
    )
    assert ns.design_input(ns.Driven(neuron(), "v"), goal="range", cap=1).width == pytest.approx(0.5441, abs=1e-4)


def test_which_element_to_drive():
    driven = ns.Driven(three(), "v")
    each = [0.884196, 0.204371, 0.066890]
    assert [ns.design_input(driven, allowed=[k]).stability for k in range(3)] == pytest.approx(each, rel=1e-5)
    best = ns.design_input(driven, max_elements=2)
    assert (best.elements, best.optimal) == ((0, 1), True)
    assert best.stability == pytest.approx(np.hypot(*each[:2]), rel=1e-5)
    assert ns.design_input(driven, max_elements=1, allowed=[False, True, True]).elements == (1,)
    sine = ns.Signal("sqrt(2)*cos(theta)", elements=[1])
    assert np.ptp(driven.locking_range(sine, epsilon=1)) == pytest.approx(0.095765, rel=1e-5)


def test_light_of_limited_brightness_agrees_with_a_linear_programme():
    cycle = brusselator()
    driven = ns.Driven(cycle, "b", period=1.002 * cycle.period)
    best = ns.design_input(driven, cap=1, power=10, nonnegative=True, epsilon=0.05)
    theta = THETA[::5]
    Q = cycle.sensitivity("b", theta)[0]
    slope = (cycle.sensitivity("b", theta + 1e-5) - cycle.sensitivity("b", theta - 1e-5))[0] / 2e-5
    found = linprog(slope / len(Q), A_eq=[Q / len(Q)], b_eq=[-driven.mismatch / 0.05], bounds=(0, 1))
    assert best.stability == pytest.approx(-found.fun, rel=1e-3)
    assert set(np.unique(best.waveform(THETA))) == {0, 1}


@pytest.mark.parametrize("ratio", [(1, 1), (1, 2), (2, 1)])
def test_the_full_system_has_the_designed_stability(ratio):
    cycle = brusselator()
    driven = ns.Driven(cycle, "x", period=1.0002 * cycle.period * ratio[0] / ratio[1], ratio=ratio)
    best = ns.design_input(driven, epsilon=5e-4)
    assert driven.exact_stability(best, 5e-4) == pytest.approx(best.stability, rel=0.02)
    result = ns.confirm(driven, best, starts=8)
    assert set(result.outcomes) <= ({"locked", "another lock"} if best.false_locks else {"locked"})
    assert result.locked_period == pytest.approx(driven.period * ratio[1])


def test_an_input_that_is_too_weak_is_refused():
    with pytest.raises(ns.InfeasibleError, match="Raise `power`"):
        ns.design_input(ns.Driven(landau(), "x", period=6.0), epsilon=0.01)
    with pytest.raises(ns.InfeasibleError, match="at this ratio"):
        ns.design_input(ns.Driven(landau(), "x", ratio=(1, 2)))


def test_the_verdict_changes_at_the_true_edge():
    """Between the first-order edge, 1.14142, and the true one, 1.14521, only the full system locks."""
    inside, outside = (ns.Driven(landau(), "x", period=2 * np.pi / omega) for omega in (1.144, 1.147))
    assert ns.confirm(inside, COSINE, epsilon=0.2, starts=8).share == 1
    assert set(ns.confirm(outside, COSINE, epsilon=0.2, starts=8).outcomes) == {"no settling"}


def test_a_lock_at_another_ratio_does_not_count():
    driven = ns.Driven(neuron(), "v", period=neuron().period / 3)
    assert ns.confirm(driven, COSINE, epsilon=0.02, starts=4).share == 0


def test_false_locks_are_named_and_reached():
    driven = ns.Driven(neuron(), "v")
    signal = ns.Signal("cos(3*theta) + 0.3*cos(theta)")
    assert len(driven.locked_states(signal)) == 3
    assert set(ns.confirm(driven, signal, epsilon=0.005, starts=12).outcomes) == {"locked", "another lock"}
    with pytest.raises(ns.InfeasibleError, match="false lock"):
        ns.safe_epsilon(driven, signal, starts=12)


def test_a_safe_epsilon_holds_and_noise_can_spoil_it():
    driven = ns.Driven(landau(), "x", period=6.3)
    epsilon = ns.safe_epsilon(driven, COSINE, starts=8)
    assert ns.confirm(driven, COSINE, epsilon=epsilon, starts=8, seed=5).share == 1
    assert ns.confirm(driven, COSINE, epsilon=0.05, starts=4, noise={"x": 0.01}).share == 1
    assert ns.confirm(driven, COSINE, epsilon=0.01, starts=4, noise={"x": 0.2}).share == 0


def test_several_names_can_be_driven_at_once():
    both = ns.Driven(landau(), ["x", "y"])
    turning = {"x": COSINE, "y": ns.Signal("sin(theta)")}
    assert both.stability(turning) == pytest.approx(np.sqrt(2), rel=1e-6)


def test_a_signal_with_a_period_of_its_own_is_not_silently_played_at_another():
    with pytest.warns(ns.NetsyncWarning, match="comes with a period of 6.3"):
        ns.Driven(landau(), "x").stability(ns.Signal("cos(theta)", period=6.3))


def test_an_input_is_saved_and_read_back(tmp_path):
    best = ns.design_input(ns.Driven(three(), "I", period=36.5), max_elements=2, nonnegative=True, epsilon=0.01)
    best.save(tmp_path)
    for again in (ns.read_design(tmp_path), pickle.loads(pickle.dumps(best))):
        assert np.array_equal(again.waveform(THETA), best.waveform(THETA))
        assert (again.elements, again.epsilon, again.driven.period) == (best.elements, 0.01, 36.5)
    table = ns.read_signal(tmp_path / "waveform.csv")
    assert best.driven.stability(table, epsilon=0.01) == pytest.approx(best.stability, rel=1e-3)
    with pytest.raises(ns.InputError, match="have changed"):
        ns.read_design(tmp_path, ns.Driven(three(), "u"))


@pytest.mark.parametrize(
    ("text", "options", "mean", "period"),
    [
        ("1\n2\n3\n2\n", {}, 2, None),
        ("light\n1\n2\n3\n2\n", {}, 2, None),
        ("time (h);light\n0;1\n6;2,5\n12;3\n18;1,5\n", {}, 2, 24),
        ("t,light\n0,1\n8,1\n8,0\n24,0\n", {"period": 24}, 1 / 3, 24),
        ("t,light\n0,1\n6,2\n12,3\n18,2\n24,1\n", {"period": 24}, 2, 24),
        ("theta,q\n0,0\n3.1416,2\n6.2832,0\n", {}, 1, None),
    ],
)
def test_a_table_of_samples(tmp_path, text, options, mean, period):
    (tmp_path / "signal.csv").write_text(text)
    signal = ns.read_signal(tmp_path / "signal.csv", **options)
    assert signal.waveform(THETA).mean() == pytest.approx(mean, rel=1e-3)
    assert signal.period == period


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,light\n0,0\n12,1\n24,0\n", "Give `period`"),
        ("0,0\n12,1\n18,2\n", "headed theta or time"),
        ("phase,q\n0,0\n0.25,1\n0.5,0\n0.75,-1\n", "one period is 6.28"),
        ("t,q\n0,0\n1,off\n", "Line 3 has 'off'"),
        ("q\n1\n\n2\n3\n", "Line 3 is empty"),
        ("q\n1\n#DIV/0!\n2\n3\n", "Line 3 has '#DIV/0!'"),
    ],
)
def test_a_table_that_could_be_read_two_ways_is_refused(tmp_path, text, message):
    (tmp_path / "signal.csv").write_text(text)
    with pytest.raises(ns.InputError, match=message):
        ns.read_signal(tmp_path / "signal.csv")
