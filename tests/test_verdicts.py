"""The verdict is true: on models that once misled it, and against SciPy and the exact stability."""

import networkx as nx
import numpy as np
import pytest
from models import MORRIS_LECAR, WILSON_COWAN_INPUTS, WILSON_COWAN_WEIGHTS, angle, half_centre, wilson_cowan
from scipy.integrate import solve_ivp
from scipy.special import expit

import netsync as ns

SPLIT = "1.9*sin(p_j - p_i) - sin(2*(p_j - p_i))"  # in step repels, and the locks are at +-arccos(0.95)


def best_link(pair):
    return ns.design_sparse(pair).normalized("l1")


def wilson_cowan_gaps(drive, C, epsilon, starts, duration):
    """By SciPy alone, from these states: the largest gap between the two networks at the end."""
    weights = np.kron(np.eye(2), WILSON_COWAN_WEIGHTS) + epsilon * np.kron(1 - np.eye(2), C)

    def rates(t, x):
        E, inhibition = x.reshape(2, 6, -1)
        P = np.tile(drive + WILSON_COWAN_INPUTS, 2)[:, None] + weights @ E
        dE = -E + (1 - E) * expit(1.3 * (16 * E - 12 * inhibition + P - 4))
        return np.ravel([dE, -inhibition + (1 - inhibition) * expit(2 * (15 * E - 3 * inhibition - 3.7))])

    times = np.linspace(0.95 * duration, duration, 50)
    E = solve_ivp(rates, (0, duration), starts.ravel(), "DOP853", times, rtol=1e-8, atol=1e-8).y.reshape(12, -1, 50)
    return abs(E[:3] - E[3:6]).max(axis=(0, 2))


@pytest.mark.parametrize("seed", range(4))
def test_confirm_agrees_with_scipy_and_with_the_exact_stability(seed):
    rng, drive = np.random.default_rng(seed), [0.8, 1.1][seed % 2]
    cycle = wilson_cowan(drive)
    pair = ns.Pair(cycle)
    C = best_link(pair).matrix + 0.1 * rng.normal(size=(3, 3))
    epsilon = rng.uniform(0.3, 0.6)
    result = ns.confirm(pair, C, epsilon=epsilon, starts=6, seed=seed)
    starts = np.vstack([cycle.state(name, theta) for name in "EI" for theta in result.starts.T])
    gaps = wilson_cowan_gaps(drive, C, epsilon, starts, 60 * cycle.period)
    assert np.array_equal(result.locked, gaps < 1e-3)
    assert (result.locked_period is not None) == (pair.exact_stability(C, epsilon) > 0)


@pytest.mark.parametrize("other_drive", [None, 0.8001])
def test_networks_that_take_turns_to_lead_are_not_locked(other_drive):
    pair = ns.Pair(wilson_cowan(0.8), other_drive and wilson_cowan(other_drive))
    result = ns.confirm(pair, best_link(ns.Pair(wilson_cowan(0.8))).matrix, epsilon=0.5, starts=8)
    assert set(result.outcomes) == {"another lock"} and result.lock is None and result.locked_period is None
    assert "swing by up to 1." in repr(result)


def test_a_changed_period_is_said():
    pair = ns.Pair(wilson_cowan(1.1))
    result = ns.confirm(pair, best_link(pair), epsilon=0.5, starts=8)
    assert result.locked_period == pytest.approx(6.47, abs=0.005)
    assert "period of 6.46" in result.verdict and "own 13.23" in result.verdict
    assert "period of" not in ns.confirm(pair, best_link(pair), epsilon=0.002, starts=2).verdict


@pytest.mark.parametrize("count", [2, 3])
def test_in_step_means_equal_states(count):
    """With a coefficient of 1.99 the locks of two are at +-0.1, well within the tolerance."""
    cycle = angle(link=SPLIT.replace("1.9", "1.99"))
    chain = ns.Assembly(cycle, nx.path_graph(count))
    links = {ends: [[1]] for a, b in nx.path_graph(count).edges for ends in ((a, b), (b, a))}
    assert set(ns.confirm(chain, links, epsilon=0.2, starts=4).outcomes) == {"another lock"}
    assert ns.confirm(ns.Pair(cycle, cycle), [[1]], epsilon=0.2, starts=4).share == 0
    assert ns.confirm(chain, links, epsilon=0.2, starts=4, tolerance=0.3).share == 1


def test_a_synapse_that_is_silent_on_the_cycle_is_no_runaway():
    equations = {"V": MORRIS_LECAR["V"].replace("(I -", "(I - g*V -"), "w": MORRIS_LECAR["w"], "g": "-g/3"}
    cells = ns.Element(equations, parameters={"I": 120})
    cycle = ns.find_cycle(ns.Network(cells, [[0, 0.05], [0.05, 0]], ns.diffusive("V"), parameters={"I": [118, 122]}))
    pair, C = ns.Pair(cycle, link=ns.Link({"g": "logistic(V_j/5)/3"})), [[0, 1], [0, 0]]
    result = ns.confirm(pair, C, epsilon=1, starts=8)
    assert result.share == 1 and result.locked_period == pytest.approx(cycle.period, rel=0.03)
    assert ns.simulate(pair, C, epsilon=0.01, duration=500).distance.max() < 0.1


@pytest.mark.parametrize("epsilon", [0.002, 0.02])
def test_polar_coordinates_give_the_cartesian_verdict(epsilon):
    polar = ns.Element({"r": "0.05*r*(1-r)", "th": "pi/12"}, initial={"r": 1, "th": 0})
    turning = {"x": "0.05*x*(1-sqrt(x^2+y^2)) - pi/12*y", "y": "0.05*y*(1-sqrt(x^2+y^2)) + pi/12*x"}
    models = [
        (polar, ns.Link({"r": "r_j*cos(th_j - th_i)", "th": "r_j/r_i*sin(th_j - th_i)"})),
        (ns.Element(turning), ns.Link({"x": "x_j", "y": "y_j"})),
    ]
    pairs = [ns.Pair(ns.find_cycle(ns.Network(one, [[0, 0.02], [0.02, 0]], link))) for one, link in models]
    one, other = (ns.confirm(pair, np.eye(2), epsilon=epsilon, starts=8) for pair in pairs)
    assert one.share == other.share == 1 and one.median_time == pytest.approx(other.median_time, rel=0.3)


def test_a_front_that_runs_backward_is_a_shifted_lock():
    chain = ns.Assembly(half_centre(), nx.path_graph(4))
    pattern = ns.design_pattern(chain, phases=-0.063 * np.arange(4))
    result = ns.confirm(chain, pattern, epsilon=0.005, starts=4)
    assert set(result.outcomes) == {"shifted lock"} and result.tolerance < 0.063 / 2 and result.share == 0
    assert "from +0.00/-0.06/-0.13/-0.19" in result.verdict
    assert ns.confirm(chain, pattern, epsilon=0.005, starts=4, tolerance=0.5).share == 1


def test_the_lock_that_is_meant_does_not_move_with_epsilon():
    """phi' = 0.001 - 2 epsilon sin(phi)"""
    pair = ns.Pair(angle(1.001), angle(1.0))
    shifted = ns.confirm(pair, [[1]], epsilon=0.001, phase_difference=0.1, starts=4)
    assert set(shifted.outcomes) == {"shifted lock"} and shifted.lock == pytest.approx(np.pi / 6, abs=1e-3)
    safe = ns.safe_epsilon(pair, [[1]], phase_difference=0.1, starts=4)
    assert np.arcsin(0.0005 / safe) == pytest.approx(0.1, abs=0.045)
    anywhere = ns.confirm(pair, [[1]], epsilon=0.001, starts=4)
    assert anywhere.share == 1 and "at phase difference +0.52" in anywhere.verdict

    unlike = ns.Pair(half_centre(), half_centre(123))
    design = ns.design_sparse(unlike, epsilon=0.004, margin=0.1, nonnegative=True)
    assert ns.confirm(unlike, design, epsilon=0.0026, starts=4).share == 0
    with pytest.raises(ns.InfeasibleError):
        ns.safe_epsilon(unlike, design, starts=8)


def test_networks_that_fall_silent_and_revive_have_not_lost_their_rhythm():
    """From anti-phase the links all but cancel the motion, and it grows back in step at the rate 0.002."""
    element = ns.Element({"x": "0.002*x*(1-x^2-y^2) - y", "y": "0.002*y*(1-x^2-y^2) + x"}, initial={"x": 1, "y": 0})
    pair = ns.Pair(ns.find_cycle(ns.Network(element)), link=ns.diffusive("x", "y"))
    result = ns.confirm(pair, [[1]], epsilon=0.2, starts=256)
    assert result.share == 1


def test_a_small_rhythm_is_not_a_lost_one():
    """The links' damping leaves r^2 = 1e-4."""
    pair = ns.Pair(
        ns.find_cycle(ns.Network(ns.elements.stuart_landau)), link=ns.Link({"x": "x_j - 2*x_i", "y": "y_j - 2*y_i"})
    )
    assert "rhythm lost" not in ns.confirm(pair, [[1]], epsilon=0.1 - 1e-5, starts=2, effort=0.05).outcomes
    assert set(ns.confirm(pair, [[1]], epsilon=0.105, starts=2).outcomes) == {"rhythm lost"}


def test_equal_states_on_a_chaotic_motion_are_in_step():
    """In step, the link raises Rossler's c from 2.5 to 5.7."""
    rossler = ns.Element({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - 2.5)"})
    link = ns.Link({"x": "x_j - x_i", "y": "y_j - y_i", "z": "-3.2*z_i"})
    result = ns.confirm(ns.Pair(ns.find_cycle(ns.Network(rossler)), link=link), [[1]], epsilon=1, starts=2)
    assert result.share == 1 and result.locked_period is None and "not seen to repeat" in result.verdict


def test_vanishing_noise_gives_the_quiet_answer_and_each_test_is_named(pair):
    design = best_link(pair)
    quiet, faint, loud = (
        ns.confirm(pair, design, epsilon=0.002, starts=4, noise=noise) for noise in (None, {"v": 1e-8}, {"v": 2e-3})
    )
    assert faint.times == pytest.approx(quiet.times, rel=0.05) and "noise" not in quiet.verdict
    assert "within 0.0001 of each variable's range" in faint.verdict and "within 0.79 rad" in loud.verdict


@pytest.mark.parametrize("delay", [0.0, 0.01])
def test_jitter_warns_where_the_full_system_is_far_from_the_phase_equation(delay):
    pair = ns.Pair(half_centre(), delay=delay)
    design, noise = best_link(pair), {"V": 0.05}
    assert pair.jitter(design, epsilon=0.02, noise=noise) > 0
    for number in (pair.jitter, pair.slip_time):
        with pytest.warns(ns.NetsyncWarning, match="is the phase equation's"):
            number(design, epsilon=2.7, noise=noise)


def test_a_strong_design_s_own_lock_is_no_false_lock():
    design = ns.design_strong(ns.Pair(half_centre(), half_centre(123)), epsilon=1, effort=0.01)
    assert design.false_locks == () and ns.confirm(design.pair, design, seed=7, starts=8).share == 1


@pytest.mark.parametrize("switch", ["", "*heav(2 + sin(p_i))"], ids=["by its exponent", "by simulation"])
def test_with_a_delay_the_jitter_s_warning_has_the_true_stability(switch):
    """phi' = -2 epsilon cos(tau) sin(phi) by the phase equation, and 2.647 by Lambert's W for the delay equation."""
    pair = ns.Pair(angle(link=f"sin(p_j - p_i){switch}"), delay=4 * np.pi)
    assert pair.jitter([[1]], epsilon=0.002, noise={"p": 0.001}) > 0
    with pytest.warns(ns.NetsyncWarning, match="has a stability of (roughly )?2.65 and not 2"):
        pair.jitter([[1]], epsilon=0.015, noise={"p": 0.001})


def test_a_slowed_rhythm_is_still_one_turn():
    """In anti-phase the links slow both to 0.4 of their pace, and hold them exactly there."""
    pair = ns.Pair(angle(link="-sin(p_j - p_i) - 1"))
    result = ns.confirm(pair, [[1]], epsilon=0.6, phase_difference=np.pi, starts=4)
    assert result.share == 1 and result.locked_period == pytest.approx(2 * np.pi / 0.4)
    quarter = ns.Pair(angle(link="-sin(2*(p_j - p_i)) - 1"))
    assert ns.confirm(quarter, [[1]], epsilon=0.5, phase_difference=np.pi, starts=4).share == 0


def test_a_faint_rhythm_is_lost_only_if_it_would_not_come_back():
    """The link into A damps it to a hundredth of B's size. Only the second model has a stable rest."""
    link = ns.Link({"x": "0.01*x_j - x_i", "y": "0.01*y_j - y_i"})
    for growth, is_lost in (("1 - r", False), ("(1 - r)*(r - 0.2)", True)):
        equations = {"x": f"0.1*x*({growth}) - y", "y": f"0.1*y*({growth}) + x"}
        element = ns.Element(equations, definitions={"r": "x^2 + y^2"}, initial={"x": 1, "y": 0})
        pair = ns.Pair(ns.find_cycle(ns.Network(element)), link=link)
        outcomes = ns.confirm(pair, ([[1]], [[0]]), epsilon=1, starts=2).outcomes
        assert set(outcomes) == {"rhythm lost" if is_lost else "locked"}


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_the_unit_of_a_silent_variable_changes_no_verdict(unit):
    element = ns.Element({"p": f"1 + g/{unit}", "g": "-g"}, initial={"p": 0, "g": 0})
    pair = ns.Pair(ns.find_cycle(ns.Network(element, [[0]], ns.Link({"g": f"{unit}*sin(p_j - p_i)"}))))
    result = ns.confirm(pair, [[1]], epsilon=0.05, starts=4)
    assert result.share == 1 and result.median_time / result.period == pytest.approx(15, abs=3)
