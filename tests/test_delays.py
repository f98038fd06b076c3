"""Delays on the links between networks. The paper's values come from SciPy and from independent integrations."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import netsync as ns
from netsync.full.noise import with_noise
from netsync.full.system import FullSystem

BEST = np.zeros((10, 10))
BEST[9, 9] = 1
ROTOR = ns.Element({"x": "x - 2*y - x*(x^2 + y^2)", "y": "2*x + y - y*(x^2 + y^2)"})  # omega = 2, radius 1


def decay_rate(run):
    late = slice(len(run.time) // 3, None)
    return -np.polyfit(run.time[late], np.log(abs(run.full[late])), 1)[0] / run.epsilon


@pytest.mark.parametrize(
    ("delay", "stability", "link", "best"),
    [
        (0, 0.76021, (9, 9), 0.76021),
        (1, 0.48615, (9, 9), 0.48615),
        (5, 0.18296, (9, 2), 0.38966),
        (10, 0.67435, (9, 5), 0.78128),
        (20, -4.37933, (9, 9), 4.37933),
    ],
)
def test_the_stability_and_the_best_link(pair, delay, stability, link, best):
    late = ns.Pair(pair.cycles[0], delay=delay)
    assert late.stability(BEST) == pytest.approx(stability, abs=2e-5)
    design = ns.design_sparse(late).normalized("l1")
    assert [one[:2] for one in design.links] == [link] and design.stability == pytest.approx(best, abs=2e-5)
    assert -np.diff(late.gamma_a(BEST, [-1e-5, 1e-5]))[0] / 2e-5 == pytest.approx(stability, abs=1e-4)


@pytest.mark.parametrize(("delay", "epsilon", "duration", "rate"), [(5, 5e-4, 20_000, 0.187), (20, 1e-4, 6000, -4.35)])
def test_the_full_delayed_pair_has_that_stability(pair, delay, epsilon, duration, rate):
    late = ns.Pair(pair.cycles[0], delay=delay)
    run = ns.simulate(late, BEST, epsilon=epsilon, phase_difference=0.001, duration=duration)
    assert decay_rate(run) == pytest.approx(rate, rel=0.02)


def by_the_method_of_steps(cycle, C, delays, epsilon, times, link, method="DOP853"):
    """Both networks' flat states, for a link into the leading variable."""
    field, pieces = ns.VectorField(cycle.network), []
    lead, size = field.index(cycle.network.lead), field.size

    def past(t):
        if t <= 0 or not pieces:
            return np.concatenate([cycle.point(start + cycle.omega * t) for start in (1.0, 0.0)])
        return next((piece for piece in pieces if t <= piece.t_max), pieces[-1])(t)

    def rates(t, x):
        found = np.concatenate([field(x[:size]), field(x[size:])])
        for i, j in zip(*C.nonzero(), strict=True):
            sent = past(t - delays[i, j]) if delays[i, j] else x
            for own, other in ((0, size), (size, 0)):
                found[own + lead[i]] += epsilon * C[i, j] * link(x[own + lead[i]], sent[other + lead[j]])
        return found

    step = delays[(C != 0) & (delays > 0)].min()
    for begin, end in itertools.pairwise(np.arange(0, times[-1] + 1.5 * step, step)):
        pieces.append(
            solve_ivp(rates, (begin, end), past(begin), method, rtol=1e-10, atol=1e-11, dense_output=True).sol
        )
    return np.array([past(t) for t in times])[:, lead].T


def require_same_motion(cycle, C, delays, epsilon, duration, link=None, plain=lambda own, sent: sent - own, **options):
    with ns.collected_warnings():
        late = ns.Pair(cycle, delay=delays, link=link)
        run = ns.simulate(late, C, epsilon=epsilon, duration=duration, samples=7)
    expected = by_the_method_of_steps(cycle, C, np.broadcast_to(delays, C.shape), epsilon, run.time, plain, **options)
    assert run.states(cycle.network.lead)[0] == pytest.approx(expected, abs=3e-6)


def test_a_delay_for_each_link_agrees_with_scipy(pair):
    C, delays = BEST.copy(), np.random.default_rng(0).uniform(3, 100, (10, 10))
    C[4, 6], C[9, 6], C[2, 2], delays[2, 2] = 0.7, -0.5, 1.0, 0.0
    require_same_motion(pair.cycles[0], C, delays, 0.01, 130)


@pytest.mark.parametrize("delay", [0.004, 0.3, 11.0], ids=["far below a step", "short", "of several periods"])
def test_any_length_of_delay_agrees_with_scipy(delay):
    cycle = ns.find_cycle(ns.Network(ROTOR))
    link, duration = ns.Link({"x": "tanh(x_j - x_i)"}), 1.5 if delay < 0.1 else 15
    require_same_motion(cycle, np.ones((1, 1)), delay, 0.3, duration, link, lambda own, sent: np.tanh(sent - own))


def test_a_stiff_model_agrees_with_scipy():
    cycle = ns.find_cycle(ns.Network(ns.Element({"x": "100*(x - x^3/3 - y)", "y": "x/100"})))
    assert cycle.waveforms.stiff
    require_same_motion(cycle, np.ones((1, 1)), 40.0, 0.5, 130, ns.diffusive("x"), method="LSODA")


def test_a_link_that_switches_agrees_with_scipy():
    cycle, link = ns.find_cycle(ns.Network(ROTOR)), ns.Link({"x": "heav(x_j)"})
    require_same_motion(cycle, np.ones((1, 1)), 0.7, 0.2, 6, link, lambda own, sent: float(sent > 0))


@pytest.mark.parametrize("text", ["v_j - v_i", "tanh(v_j - v_i)"])
def test_each_link_has_the_slope_of_its_own_delay(pair, text):
    cycle, link = pair.cycles[0], ns.Link({"v": text})
    delays = np.where(np.random.default_rng(1).random((10, 10)) < 0.5, 5.0, 20.0)
    short, long = (ns.Pair(cycle, link=link, delay=time) for time in (5, 20))
    mixed, C = ns.Pair(cycle, link=link, delay=delays), np.diag(np.arange(10.0))
    assert mixed.slopes == pytest.approx(np.where(delays == 5, short.slopes, long.slopes), abs=1e-6)
    parts = short.gamma_a(C * (delays == 5), [1, 2]) + long.gamma_a(C * (delays == 20), [1, 2])
    assert mixed.gamma_a(C, [1, 2]) == pytest.approx(parts, abs=1e-5)


def test_only_the_sender_is_late_and_each_direction_may_differ():
    cycle, C = ns.find_cycle(ns.Network(ROTOR)), np.ones((1, 1))
    late = ns.Pair(cycle, link=ns.diffusive("x", "y"), delay=(0.1, 0.3))  # Gamma = -sin(phi + omega tau)
    assert late.gamma_a(C, 0.5) == pytest.approx(-np.sin(0.5 + 0.2) + np.sin(-0.5 + 0.6), abs=1e-7)
    assert ns.confirm(late, C, epsilon=0.01, starts=4).lock == pytest.approx(0.2, abs=0.01)


def test_confirm_finds_the_delayed_locks(pair):
    late = ns.Pair(pair.cycles[0], delay=20)
    assert ns.confirm(late, BEST, epsilon=0.001, starts=4).share == 0
    design = ns.design_sparse(late, margin=0.05)
    result = ns.confirm(late, design, epsilon=0.001, starts=4)
    assert result.share == 1 and abs(result.lock) < 1e-3


def test_a_repelling_or_neutral_orbit_is_no_lock():
    cycle, C, link = ns.find_cycle(ns.Network(ROTOR)), np.ones((1, 1)), ns.diffusive("x", "y")
    result = ns.confirm(ns.Pair(cycle, link=link, delay=1.5), C, epsilon=0.02, starts=4)
    assert result.lock is None and set(result.outcomes) == {"another lock"}
    assert result.phase_differences == pytest.approx(np.pi, abs=0.01)
    mute = ns.Pair(cycle, link=ns.Link({"x": "1e-12*x_j"}), delay=1.5)
    assert ns.confirm(mute, C, epsilon=0.02, starts=2, effort=0.01).lock is None


def test_the_searches_in_the_full_system_take_a_delay():
    late = ns.Pair(ns.find_cycle(ns.Network(ROTOR)), link=ns.diffusive("x"), delay=1.5)
    strong = ns.design_strong(late, epsilon=0.05, max_links=1, effort=0.002)
    assert strong.links[0].weight == -1 and strong.confirmation.share == 1
    assert ns.confirm(late, strong, epsilon=ns.safe_epsilon(late, strong, starts=4), starts=4, seed=9).share == 1


def test_what_cannot_be_had_is_refused(pair):
    cycle = pair.cycles[0]
    for delay, message in [(-1, "negative"), (np.nan, "finite"), ("5", "finite"), (np.ones((3, 3)), "shape")]:
        with pytest.raises(ns.InputError, match=message):
            ns.Pair(cycle, delay=delay)


def test_a_saved_design_does_not_fit_another_delay(pair, tmp_path):
    late = ns.Pair(pair.cycles[0], delay=5)
    ns.design_sparse(late).save(tmp_path)
    assert ns.read_design(tmp_path, late).links[0][:2] == (9, 2)
    with pytest.raises(ns.InputError, match="delay"):
        ns.read_design(tmp_path, pair)


@pytest.mark.parametrize(("delay", "noise"), [(0.7, None), ([[0.4, 2.1], [3.0, 0]], None), (0.0, 0.02), (1.3, 0.02)])
def test_starts_in_lanes_move_as_they_do_alone(delay, noise):
    network = ns.Network(ns.elements.brusselator, [[0, 0.3], [0.1, 0]], ns.diffusive("x"))
    with ns.collected_warnings():
        pair = ns.Pair(ns.find_cycle(network), delay=np.array(delay) if np.ndim(delay) else delay)
    system = with_noise(FullSystem.of(pair.coupling(np.ones((2, 2))), 0.05), noise and {"x": noise}, seed=1)
    starts = np.random.default_rng(0).uniform(0, 6, (11, 2))
    lanes = system.ensemble(starts, 1e-12)
    alone = system.ensemble(starts[:3], 1e-12)
    assert type(lanes) is not type(alone)
    for times in (np.array([0.3, 120.0]), np.array([5.0, 80.0])):
        assert lanes.follow(times, 1e6).samples[:3] == pytest.approx(alone.follow(times, 1e6).samples, abs=1e-6)
        lanes.keep(np.arange(len(lanes.members)) != 5)
    one, other = (ensemble.members[1].copy() for ensemble in (lanes, alone))
    assert one.reach(210.0) == pytest.approx(other.reach(210.0), abs=1e-6)
