"""Two networks that lock at n : m, against values that were computed with SciPy apart from netsync."""

import functools

import numpy as np
import pytest
from models import angle
from scipy.integrate import solve_ivp

import netsync as ns

RESONANT = 0.36493132
BOTH_WAYS = ([[1]], [[1]])


@functools.cache
def two_to_one(speed=RESONANT):
    fast = ns.Element({"x": "s*y", "y": "s*((1 - x^2)*y - x)"}, parameters={"s": speed}, initial={"x": 2, "y": 0})
    slow = ns.Element({"v": "v - v^3/3 - u + 0.8", "u": "0.08*(0.7 + v - 0.8*u)"}, initial={"v": 1, "u": 0})
    cycles = [ns.find_cycle(ns.Network(element)) for element in (fast, slow)]
    return ns.Pair(*cycles, link=ns.Link({"x": "v_j"}), reverse_link=ns.Link({"v": "x_j"}), ratio=(2, 1))


def test_gamma_at_two_to_one():
    gamma = two_to_one().gamma_a(BOTH_WAYS, np.pi / 2 * np.arange(4))
    assert gamma == pytest.approx([-0.0399395, -0.0651255, 0.0399395, 0.0651255], abs=2e-7)


@pytest.mark.parametrize("speed, share", [(0.36460, 0), (0.36475, 1), (0.3665, 1), (0.3668, 0)])
def test_the_full_system_locks_within_its_own_range(speed, share):
    """That is 0.3646531 to 0.3666445, which is far from the phase equation's."""
    result = ns.confirm(two_to_one(speed), BOTH_WAYS, epsilon=0.01, starts=4, tolerance=np.pi)
    assert result.share == share
    assert not share or result.locked_period == pytest.approx(36.5, rel=0.01)


@pytest.mark.parametrize("link", ["sin(3*p_j - 2*p_i)", "tanh(2*sin(3*p_j - 2*p_i))"])
def test_three_to_two_with_a_delay_in_closed_form(link):
    """phi = 2 theta_A - 3 theta_B obeys phi' = 0.002 + 2 epsilon H(-phi - 3 tau), with the way back unused."""
    pair = ns.Pair(angle(1.501), angle(1.0), link=ns.Link({"p": link}), ratio=(3, 2), delay=0.1)
    phi = np.linspace(-3, 3, 7)
    pull = np.sin(-phi - 0.3) if link.startswith("sin") else np.tanh(2 * np.sin(-phi - 0.3))
    assert pair.mismatch == pytest.approx(0.002)
    assert pair.gamma_a(([[1]], [[0]]), phi) == pytest.approx(2 * pull, abs=1e-6)
    run = ns.simulate(pair, ([[1]], [[0]]), epsilon=0.01)
    assert run.full == pytest.approx(run.reduced, abs=1e-4)


def test_a_recommended_design_locks_by_scipy_and_is_saved_with_its_ratio(tmp_path):
    design = ns.recommend(two_to_one(0.367))
    into_a, into_b = design.weights[0, 0], design.reverse_weights[0, 0]

    def rates(t, state):
        x, y, v, u = state
        return [
            0.367 * y + into_a * v,
            0.367 * ((1 - x * x) * y - x),
            v - v**3 / 3 - u + 0.8 + into_b * x,
            0.08 * (0.7 + v - 0.8 * u),
        ]

    period = design.confirmation.locked_period
    end = 1.5 * design.confirmation.times.max()
    states = solve_ivp(
        rates, (0, end + period), [2, 0, 1, 0], "DOP853", np.linspace(end, end + period, 400), rtol=1e-9
    ).y
    assert states[:, 0] == pytest.approx(states[:, -1], abs=2e-3)
    assert [np.sum(np.diff(np.sign(states[k] - states[k].mean())) > 0) for k in (0, 2)] == [2, 1]
    design.save(tmp_path)
    assert ns.read_design(tmp_path).pair.ratio == (2, 1)


def test_a_sparse_design_locks_where_it_was_asked_to():
    pair = two_to_one(0.36494)
    design = ns.design_sparse(pair, phase_difference=1.0, epsilon=5e-6)
    assert ns.confirm(pair, design, starts=2, spread=0.3).lock == pytest.approx(1.0, abs=0.05)


@pytest.mark.parametrize("frequency, ratio", [(2.02, r"\(2, 1\)"), (0.66, r"\(2, 3\)"), (2.9, r"\(3, 1\)")])
def test_a_refusal_suggests_the_ratio_that_is_near(frequency, ratio):
    with pytest.raises(ns.InputError, match=f"ratio={ratio}"):
        ns.Pair(angle(frequency), angle(1.0))
