"""The full system from many starts. The shares for the paper's link are from an independent integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import netsync as ns
from netsync.engine.control import Control
from netsync.engine.ensemble import follow
from netsync.engine.field import Field
from netsync.engine.stepping import Stepper
from netsync.full.system import FullSystem
from netsync.phase.starts import spread_starts


def link(receiver, sender):
    C = np.zeros((10, 10))
    C[receiver - 1, sender - 1] = 1
    return C


def one_pair(element, link):
    return ns.Pair(ns.find_cycle(ns.Network(element)), link=link)


@pytest.mark.parametrize(("epsilon", "of_48"), [(0.003, 48), (0.0035, 36), (0.01, 14), (0.02, 10)])
def test_the_paper_s_link_stops_locking_long_before_its_local_limit(pair, epsilon, of_48):
    result = ns.confirm(pair, link(10, 10), epsilon=epsilon, starts=48)
    assert result.share == (1 if of_48 == 48 else pytest.approx(of_48 / 48, abs=0.1))
    assert "undecided" not in result.outcomes and np.array_equal(result.locked, np.array(result.outcomes) == "locked")


def test_each_start_ends_where_scipy_takes_it(pair):
    cycle, result = pair.cycles[0], ns.confirm(pair, link(10, 10), epsilon=0.02, starts=12)
    own = cycle.network
    weights = np.kron(np.eye(2), own.weights[0].toarray()) + 0.02 * np.kron(1 - np.eye(2), link(10, 10))
    laplacian, currents = weights - np.diag(weights.sum(axis=1)), np.tile(own.parameters["I"], 2)

    def rates(t, x):
        u, v = x[:20], x[20:]
        return np.concatenate([0.08 * (0.7 + v - 0.8 * u), v - v**3 / 3 - u + currents + laplacian @ v])

    assert 0 < result.share < 1
    for phases, locked, time in zip(result.starts, result.locked, result.times, strict=True):
        start = np.concatenate([cycle.state(name, theta) for name in "uv" for theta in phases])
        v = solve_ivp(rates, (0, time if locked else 1500), start, "DOP853", rtol=1e-7, atol=1e-7).y[20:, -1]
        assert abs(v[:10] - v[10:]).max() < 1e-3 if locked else abs(v[:10] - v[10:]).max() > 0.1


def test_the_fastest_local_rate_leaves_most_starts_wandering(pair):
    result = ns.confirm(pair, link(10, 9), epsilon=0.01, starts=8)
    wandering = np.array(result.outcomes) == "no settling"
    assert wandering.sum() >= 5 and abs(result.phase_differences[wandering]) == pytest.approx(2.2, abs=0.3)
    assert "wandering near" in repr(result) and "not a proof" in result._repr_html_()


def test_a_false_lock_is_found_where_the_phase_equation_has_it(unlike):
    design = ns.design_sparse(unlike, cap=1, epsilon=0.001, phase_difference=0.5)
    result, (false,) = ns.confirm(unlike, design, starts=8), design.false_locks
    assert set(result.outcomes) == {"locked", "another lock"} and result.lock == pytest.approx(0.5, abs=0.02)
    assert result.phase_differences[~result.locked] == pytest.approx(false.phase, abs=0.02)
    with pytest.raises(ns.InfeasibleError, match="false lock"):
        ns.safe_epsilon(unlike, design, starts=8)


def test_an_unlike_design_is_not_refused_for_what_weaker_links_would_do(unlike):
    design = ns.design_sparse(unlike, cap=1, epsilon=0.001, phase_difference=0.5, margin=0.05)
    safe = ns.safe_epsilon(unlike, design, starts=4)
    assert safe >= 0.001 and ns.confirm(unlike, design, epsilon=safe, starts=8, seed=5).share == 1


def test_any_designed_phase_and_a_slow_start_by_the_repeller():
    """For these angles phi' = -2 epsilon sin(phi), so tan(phi / 2) falls as exp(-2 epsilon t)."""
    pair = one_pair(ns.Element({"x": "1 + 1e-9*sin(x)"}), ns.Link({"x": "sin(x_j - x_i)"}))
    result = ns.confirm(pair, [[1]], epsilon=0.002, starts=400)
    phi = result.starts[:, 0] - result.starts[:, 1]
    expected = np.log(abs(np.tan(phi / 2)) / (2 * np.pi * 1e-4)) / 0.004
    assert result.share == 1 and result.times == pytest.approx(expected, abs=15)
    assert ns.confirm(pair, [[-1]], epsilon=0.02).outcomes == ("another lock",) * 32
    assert ns.confirm(pair, [[-1]], epsilon=0.02, phase_difference=np.pi).share == 1


def test_slipping_lost_rhythm_and_an_exhausted_budget():
    slow, fast = (ns.find_cycle(ns.Network(ns.elements.stuart_landau.with_parameters(omega=w))) for w in (1, 1.02))
    slipping = ns.confirm(ns.Pair(slow, fast, link=ns.diffusive("x", "y")), [[1]], epsilon=0.002, starts=4)
    assert slipping.outcomes == ("no settling",) * 4 and slipping.lock is None
    damping = ns.Pair(slow, link=ns.Link({"x": "-x_i", "y": "-y_i"}))
    assert set(ns.confirm(damping, [[1]], epsilon=0.5, starts=4).outcomes) == {"rhythm lost"}
    exploding = ns.Pair(slow, link=ns.Link({"x": "x_j^5"}))
    assert set(ns.confirm(exploding, [[1]], epsilon=5, starts=4).outcomes) == {"rhythm lost"}
    weak = ns.confirm(ns.Pair(slow, link=ns.diffusive("x")), [[1]], epsilon=1e-5, starts=4, effort=1e-3)
    assert set(weak.outcomes) == {"undecided"} and "raise `effort`" in repr(weak)


def test_a_stiff_pair():
    element = ns.Element({"x": "y", "y": "(1 - x^2)*y - x", "w": "1e6*(x - w)"})
    pair = one_pair(element, ns.diffusive("x", "y"))
    assert pair.cycles[0].waveforms.stiff and ns.confirm(pair, [[1]], epsilon=0.2, starts=2).share == 1


def test_the_safe_epsilon_of_the_paper_s_link(pair):
    assert 0.002 <= ns.safe_epsilon(pair, link(10, 10)) <= 0.0035


def test_lanes_follow_each_start_as_it_would_go_alone(pair, monkeypatch):
    system = FullSystem.of(pair.coupling(link(8, 1)), 0.02)
    starts, control, times = system.on_cycles(spread_starts(21, 2, 0)), system.scaling.control(1e-10), [30.0, 200.0]
    together = follow(system.field, control, starts, np.array(times)).samples
    alone = [Stepper(system.field, control).flow(start, 200.0) for start in starts]
    assert together[:, 1] == pytest.approx(np.array(alone), abs=1e-6)
    monkeypatch.setenv("NETSYNC_THREADS", "1")
    assert np.array_equal(follow(system.field, control, starts[::-1], np.array(times)).samples[::-1], together)


def test_starts_cover_both_phases_and_follow_the_seed():
    starts = spread_starts(32, 2, 0)
    for phases in (starts[:, 0], starts[:, 0] - starts[:, 1]):
        assert np.histogram(phases % (2 * np.pi), 8, (0, 2 * np.pi))[0].min() >= 3
    assert np.array_equal(starts, spread_starts(32, 2, 0)) and not np.allclose(starts, spread_starts(32, 2, 1))


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "give `epsilon`"), ({"epsilon": 0}, "greater than zero"), ({"epsilon": 1, "starts": 0}, "at least 1")],
)
def test_bad_arguments(pair, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.confirm(pair, np.eye(10), **options)


@pytest.mark.parametrize("density", [0.1, 0.9])
def test_lanes_with_every_kind_of_link_and_element(density):
    rng = np.random.default_rng(0)
    kinds = [ns.elements.fitzhugh_nagumo, ns.Element({"v": "-v + 1/(1 + w^2)", "w": "v - w"})] * 7
    links = [ns.Link({"v": text}) for text in ("v_j - v_i", "(1 - v_i)*logistic(v_j)", "tanh(v_j - v_i)")]
    field = Field(
        ns.Network(kinds, list(0.1 * rng.normal(size=(3, 14, 14)) * (rng.random((3, 14, 14)) < density)), links)
    )
    starts, control = rng.normal(size=(9, field.size)), Control(1e-10, np.full(field.size, 1e-10))
    alone = np.array([Stepper(field, control).flow(start, 5.0) for start in starts])
    assert follow(field, control, starts, np.array([5.0])).samples[:, 0] == pytest.approx(alone, abs=1e-8)
