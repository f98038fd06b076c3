"""`recommend`, against closed forms and SciPy, and what makes its answer readable."""

import json

import networkx as nx
import numpy as np
import pytest
from models import angle, brusselator_ring, half_centre, wilson_cowan
from scipy.integrate import solve_ivp
from scipy.special import expit

import netsync as ns


def test_the_answer_locks_from_new_starts_and_keeps_its_period_by_scipy():
    cycle = half_centre()
    design = ns.recommend(ns.Pair(cycle))
    assert design.l1 == pytest.approx(1) and len(design.links) <= 3 and design.confirmation.share == 1
    weights = np.kron(np.eye(2), 1 - np.eye(2)) + np.kron(1 - np.eye(2), design.weights)

    def rates(t, x):
        V, w = x.reshape(2, 4, -1)
        currents = 120 - 2 * (V + 60) - 2.2 * (1 + np.tanh((V + 1.2) / 18)) * (V - 120) - 8 * w * (V + 84)
        dw = 0.04 * np.cosh((V - 2) / 60) * (0.5 * (1 + np.tanh((V - 2) / 30)) - w)
        return np.ravel([(currents - weights @ expit(V / 5) * (V + 80)) / 20, dw])

    phases = np.random.default_rng(5).uniform(0, 2 * np.pi, (2, 20))
    starts = np.vstack([cycle.state(name, theta) for name in "Vw" for theta in phases])
    end = 1.5 * design.confirmation.times.max()
    times = [end, end + design.confirmation.locked_period]
    V = solve_ivp(rates, (0, times[1]), starts.ravel(), "DOP853", times, rtol=1e-8, atol=1e-8).y.reshape(8, 20, 2)[:4]
    assert abs(V[:2] - V[2:]).max() < 0.05 and abs(V[..., 0] - V[..., 1]).max() < 0.05  # millivolts
    assert design.confirmation.locked_period == pytest.approx(cycle.period, rel=0.05)


def test_keep_period_limits_the_strength():
    """In step the frequency is 1 - epsilon."""
    pair = ns.Pair(angle(link="sin(p_j - p_i) - 1"))
    kept, close, free = (ns.recommend(pair, keep_period=share) for share in (0.05, 0.01, None))
    assert 0.02 < kept.epsilon <= 1 - 1 / 1.05 and 0.004 < close.epsilon <= 1 - 1 / 1.01
    assert free.confirmation.median_time < kept.confirmation.median_time < close.confirmation.median_time


def test_the_paper_s_pair_locks_soon_and_the_same_for_a_seed(pair):
    design = ns.recommend(pair)
    assert ns.confirm(pair, design, seed=99, starts=64).share == 1
    assert design.confirmation.median_time < 30 * pair.cycles[0].period
    assert np.array_equal(design.weights, design.epsilon * design.matrix)
    assert np.array_equal(ns.recommend(pair).weights, design.weights)
    assert repr(design).splitlines()[1].split()[:3] == ["weights", "to", "build"]


def test_allowed_nonnegative_and_max_links_are_kept():
    pair, allowed = ns.Pair(half_centre()), np.array([[0, 1], [0, 1]], bool)
    design = ns.recommend(pair, allowed=allowed, nonnegative=True, max_links=1)
    assert len(design.links) == 1 and design.weights.min() == 0 and not design.weights[~allowed].any()


def test_unlike_networks_lock_anywhere_or_where_asked():
    pair = ns.Pair(half_centre(), half_centre(123))
    assert ns.confirm(pair, ns.recommend(pair), seed=3).share == 1
    design = ns.recommend(pair, phase_difference=1.0)
    assert ns.confirm(pair, design, seed=3).lock == pytest.approx(1.0, abs=0.2)
    assert len(design.links) + len(design.reverse_links) <= 3


def test_a_delay_of_half_a_period_turns_the_sign():
    design = ns.recommend(ns.Pair(angle(), delay=np.pi))
    assert design.weights[0, 0] < 0 and design.confirmation.share == 1


def test_a_link_with_no_tract_is_avoided():
    delay = np.array([[0, 1.0, 0], [0, 0, 2.0], [0.5, 0, 0]])
    design = ns.recommend(ns.Pair(wilson_cowan(1.1), delay=delay), effort=0.2)
    assert design.weights.any() and not design.weights[delay == 0].any()


def test_with_noise_the_confirmation_is_noisy():
    design = ns.recommend(ns.Pair(angle()), noise={"p": 0.05})
    assert "with noise" in design.confirmation.verdict and design.confirmation.share == 1


def test_a_refusal_says_what_came_closest():
    """Symmetry makes anti-phase as stable as in step, at any strength."""
    with pytest.raises(ns.InfeasibleError, match="The closest.*another lock.*Relax") as caught:
        ns.recommend(ns.Pair(angle(link="sin(2*(p_j - p_i))")), effort=0.1)
    assert caught.value.best.confirmation.share == pytest.approx(0.5, abs=0.1)
    with pytest.raises(ns.InfeasibleError, match="nonnegative"):
        ns.recommend(ns.Pair(angle(link="-sin(p_j - p_i)")), nonnegative=True)
    with pytest.raises(ns.InfeasibleError, match="against the networks' own.*Raise keep_period"):
        ns.recommend(ns.Pair(angle(link="sin(p_j - p_i) - 1")), keep_period=1e-5, effort=0.1)


@pytest.mark.parametrize("max_links", [1, 3])
def test_a_chain_gets_few_links_between_each_two(max_links):
    chain = ns.Assembly(half_centre() if max_links > 1 else angle(), nx.path_graph(3))
    pattern = ns.recommend(chain, phases=[0, np.pi, 0], max_links=max_links)
    for a, b in ((0, 1), (1, 2)):
        assert np.count_nonzero(pattern.weights[a, b]) + np.count_nonzero(pattern.weights[b, a]) <= max_links
    assert pattern.l1 == pytest.approx(1) and ns.confirm(chain, pattern, seed=4, starts=8).share == 1


def test_a_pattern_that_holds_but_is_not_reached_from_everywhere_says_so():
    """A ring of sine oscillators also has twisted states."""
    with pytest.warns(ns.NetsyncWarning, match="holds from within 0.3 rad, but it is not reached from everywhere"):
        pattern = ns.recommend(ns.Assembly(angle(link="sin(2*(p_j - p_i))"), nx.cycle_graph(3)), effort=0.1)
    assert pattern.confirmation.share == 1 and pattern.reach.share < 1 and "not reached" in repr(pattern)


def test_links_that_are_worth_the_same_are_named(pair):
    design = ns.design_sparse(ns.Pair(brusselator_ring()), max_links=1)
    assert len(design.ties) == 35 and "35 left out" in repr(design)
    assert ns.design_sparse(pair, cap=0.5).ties == ()
    with pytest.raises(ns.InputError, match="made for no epsilon"):
        design.weights  # noqa: B018


def test_the_margin_is_named_where_only_it_cannot_be_had():
    pair = ns.Pair(angle(link="sin(2*(p_j - p_i))"))
    with pytest.raises(ns.InfeasibleError, match="stability can be had, but not with this margin"):
        ns.design_sparse(pair, margin=0.1, nonnegative=True)


@pytest.mark.parametrize("designer", [ns.design_sparse, ns.design_dense])
def test_a_lock_that_gives_more_stability_than_was_asked_is_returned(designer):
    pair = ns.Pair(angle(1.001), angle(1.0))
    design = designer(pair, phase_difference=np.arcsin(0.1), epsilon=0.01, stability=0.99)
    assert design.stability == pytest.approx(np.sqrt(0.99), rel=1e-5) and design.l1 == pytest.approx(1, rel=1e-5)


def test_the_command(netsync, tmp_path):
    status, text, _ = netsync("recommend", ns.DATA / "studies" / "clocks.toml", "--max-links", "1", "--out", tmp_path)
    assert status == 0 and text.startswith("Weights to build") and "starts lock" in text
    design = ns.read_design(tmp_path)
    assert design.kind == "recommended" and len(design.links) == 1
    assert json.loads((tmp_path / "design.json").read_text())["confirmation"]["share"] == 1
    assert "netsync recommend" in (tmp_path / "report.html").read_text()
