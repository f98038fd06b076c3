"""Resets. The right values were computed apart from netsync, with SciPy's events and by kicks."""

import functools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import netsync as ns
from netsync.plots.orbits import cycle_figure

SPIKE = {"v >= 30": {"v": "c", "u": "u + d"}}
IZHIKEVICH = ns.Element(
    {"v": "0.04*v^2 + 5*v + 140 - u + I", "u": "0.02*(0.2*v - u)"},
    parameters={"c": -65, "d": 8, "I": 10},
    initial={"v": -65, "u": -13},
    resets=SPIKE,
)
ELEMENTS = {
    "leaky": ns.Element({"v": "I - v"}, parameters={"I": 1.5}, initial={"v": 0}, resets={"v >= 1": {"v": "0"}}),
    "regular": IZHIKEVICH,
    "burster": IZHIKEVICH.with_parameters(c=-50, d=2),
    "adex": ns.Element(
        {"v": "(-30*(v + 70.6) + 60*exp((v + 50.4)/2) - w + 1000)/281", "w": "(4*(v + 70.6) - w)/144"},
        initial={"v": -70.6, "w": 0},
        resets={"v > -40.4": {"v": "-70.6", "w": "w + 80.5"}},
    ),
    "synaptic": ns.Element({"v": "1.5 - v", "s": "-s/0.5"}, resets={"v >= 1": {"v": "0", "s": "s + 1"}}),
}
GAP = ns.diffusive("v")


@functools.cache
def cycle_of(name):
    return ns.find_cycle(ns.Network(ELEMENTS[name]))


@pytest.mark.parametrize(
    ("name", "period", "response"),
    [
        ("leaky", 1.098612289, [0.666667, 0.744082, 0.877383, 1.154701, 1.519671, 1.791917, 2]),
        ("regular", 44.81241367, [-0.0216157, -0.0157897, -0.0226661, -0.0453816, 0.3463558, 0.4415412, 0.0054130]),
        ("burster", 59.31133300, [0.1044692, 0.0183602, -0.0216513, -0.0291345, 0.0384210, 0.4410635, 0.0066265]),
        ("adex", 36.04643812, [0.0474728, 0.1072192, 0.2540287, 0.7332408, 1.2164247, 0.8116804, 0.0169253]),
    ],
)
def test_the_period_and_the_phase_response(name, period, response):
    cycle = cycle_of(name)
    theta = 2 * np.pi * np.array([0, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - 1e-10])
    assert cycle.period == pytest.approx(period, rel=1e-8)
    assert cycle.sensitivity("v", theta)[0] / cycle.omega == pytest.approx(response, abs=1e-6)


@pytest.mark.parametrize(("name", "multiplier"), [("adex", 0.4630536), ("synaptic", 1 / 9), ("regular", 1.45e-9)])
def test_the_multiplier_includes_the_reset(name, multiplier):
    cycle = cycle_of(name)
    assert np.exp(cycle.floquet_exponents()[0] * cycle.period) == pytest.approx(
        multiplier, rel=1e-2 if name == "regular" else 1e-6
    )


@pytest.mark.parametrize(
    ("name", "weak", "anti_phase", "epsilon", "exact"),
    [
        ("leaky", 0.4273046, -0.207294, 0.05, 0.514997),
        ("regular", -0.3449975, -0.092937, 0.01, -0.327962),
        ("burster", 3.292617, -0.021889, 0.01, 1.277806),
        ("adex", -0.5403672, -0.050488, 0.01, -0.343640),
    ],
)
def test_the_growth_of_a_lag_across_a_gap_junction(name, weak, anti_phase, epsilon, exact):
    pair = ns.Pair(cycle_of(name), link=GAP)
    assert -pair.stability([[1]]) == pytest.approx(weak, rel=2e-5)
    assert -pair.stability([[1]], phase_difference=np.pi) == pytest.approx(anti_phase, abs=2e-6)
    assert -pair.exact_stability([[1]], epsilon) == pytest.approx(exact, rel=1e-4)
    phases = [lock.phase for lock in pair.locked_states([[1]])]
    assert (0 in phases) == (weak < 0)


def test_gamma_between_its_kinks():
    cycle = cycle_of("burster")
    pair = ns.Pair(cycle, link=GAP)
    found = pair.gamma_a(([[1]], [[0]]), -2 * np.pi * np.array([0.25, 0.5, 0.75])) / cycle.omega
    assert found == pytest.approx([0.105704, -2.041619, -1.294637], abs=3e-6)


@pytest.mark.parametrize("text", ["s_j", "sqrt(s_j^2 + 0*v_i) + 0*exp(s_j*v_i)", "log(exp(s_j + v_i)) - v_i"])
def test_a_synapse_however_it_is_averaged(text):
    pair = ns.Pair(cycle_of("synaptic"), link=ns.Link({"v": text}))
    assert pair.stability([[1]]) == pytest.approx(0.6068262, rel=1e-5)
    assert pair.exact_stability([[1]], 0.05) == pytest.approx(0.544843, rel=1e-4)


@pytest.mark.parametrize(("name", "outcome"), [("leaky", "another lock"), ("adex", "locked")])
def test_the_verdict_for_a_gap_junction(name, outcome):
    result = ns.confirm(
        ns.Pair(cycle_of(name), link=GAP), [[1]], epsilon=0.01, starts=4, phase_difference=0, spread=0.3
    )
    assert set(result.outcomes) == {outcome}


def spike_times(currents, K, start, duration):
    """Izhikevich cells with gap junctions, by SciPy's events."""
    size = len(currents)

    def rates(_, y):
        v, u = y[:size], y[size:]
        return np.append(0.04 * v * v + 5 * v + 140 - u + currents + K @ v - K.sum(axis=1) * v, 0.02 * (0.2 * v - u))

    def spike(_, y):
        return y[:size].max() - 30

    spike.terminal = True
    times, t, y = [], 0.0, np.array(start)
    while (run := solve_ivp(rates, (t, duration), y, "DOP853", events=spike, rtol=1e-11, atol=1e-11)).status:
        t, y = run.t[-1], run.y[:, -1]
        cell = np.argmax(y[:size])
        y[cell], y[size + cell] = -65, y[size + cell] + 8
        times += [t] if cell == 0 else []
    return np.array(times)


@functools.cache
def three_cells():
    K = np.array([[0, 0.1, 0.05], [0.2, 0, 0], [0.05, 0.15, 0]])
    currents = np.array([10, 9, 11.5])
    return K, currents, ns.find_cycle(ns.Network(IZHIKEVICH, K, GAP, parameters={"I": currents}))


def test_a_network_agrees_with_kicks_in_scipy():
    K, currents, cycle = three_cells()
    start = cycle.point(4.5)
    for cell in range(3):
        kick = 1e-3 * np.eye(6)[cell]
        later, earlier = (spike_times(currents, K, start + sign * kick, 16 * cycle.period) for sign in (-1, 1))
        a, b, c = (later - earlier)[-3:] / 2e-3
        shift = c - (c - b) ** 2 / (c - 2 * b + a)  # Aitken's limit, since the kick dies away slowly
        assert np.diff(later + earlier)[-1] / 2 == pytest.approx(cycle.period, rel=1e-7)
        assert shift == pytest.approx(cycle.sensitivity("v", 4.5)[cell] / cycle.omega, abs=1e-5)


def test_networks_of_spiking_cells_get_a_confirmed_answer():
    pair = ns.Pair(three_cells()[2])
    design = ns.design_sparse(pair)
    assert pair.exact_stability(design, 1e-4) == pytest.approx(1, rel=0.02)
    # A gap junction drives two leaky cells apart, so the answer is a negative weight.
    answer = ns.recommend(ns.Pair(cycle_of("leaky"), link=GAP), effort=0.3)
    assert answer.confirmation.share == 1 and answer.weights[0, 0] < 0


def test_a_design_for_unlike_cells_holds_on_both_sides_of_its_kink(tmp_path):
    other = ns.find_cycle(ns.Network(IZHIKEVICH.with_parameters(I=10.001)))
    pair = ns.Pair(cycle_of("regular"), other, link=ns.Link({"v": "v_j - v_i", "u": "0.01*u_j"}))
    design = ns.design_sparse(pair, epsilon=1e-3)
    slopes = np.diff(pair.gamma_a(design, [-1e-4, 0, 1e-4])) / 1e-4
    assert np.min(-slopes) == pytest.approx(1, rel=2e-3)
    assert design.stability == pytest.approx(pair.stability(design), rel=1e-3)
    design.save(tmp_path)
    assert ns.read_design(tmp_path).stability == design.stability
    with pytest.raises(ns.InfeasibleError, match="on both sides of the kink") as refusal:
        ns.design_sparse(pair, epsilon=1e-3, cap=1e-6)
    assert "cases" not in str(refusal.value) and "also" not in str(refusal.value)


def test_cells_in_step_reset_at_once():
    with pytest.warns(ns.NetsyncWarning, match="reset at the same moment"):
        cycle = ns.find_cycle(ns.Network(ELEMENTS["adex"], 0.01 * (1 - np.eye(5)), GAP))
    theta = np.linspace(0.1, 6, 7)
    assert cycle.period == pytest.approx(36.04643812, rel=1e-7)
    assert cycle.sensitivity("v", theta).sum(axis=0) == pytest.approx(
        cycle_of("adex").sensitivity("v", theta)[0], rel=1e-5
    )


def test_an_input_entrains_a_leaky_cell_within_the_edges_of_the_closed_form():
    """v' = 1.5 - v + e cos(w t) fires once in a period if |1.5 - 1/(1 - exp(-T))| <= e / sqrt(1 + w^2)."""
    driven = ns.Driven(cycle_of("leaky"), "I")
    for omega in driven.exact_locking_range(ns.Signal("cos(theta)"), epsilon=0.2):
        assert abs(1.5 - 1 / (1 - np.exp(-2 * np.pi / omega))) == pytest.approx(0.2 / np.hypot(1, omega), rel=1e-3)
    with pytest.warns(ns.NetsyncWarning, match="no input is best"):
        best = ns.design_input(driven, epsilon=1e-4)
    assert driven.exact_stability(best, 1e-4) == pytest.approx(best.stability, rel=0.02)
    assert ns.confirm(driven, ns.design_input(driven, goal="range"), epsilon=0.05, starts=4).share == 1


def test_a_cell_that_divides_and_a_flag_that_only_resets_change():
    cell = ns.Element({"m": "0.1*m"}, initial={"m": 1.3}, resets={"m > 2": {"m": "m/2"}})
    assert ns.find_cycle(ns.Network(cell)).period == pytest.approx(10 * np.log(2))
    heater = {"x > 2": {"on": "0"}, "x < 1": {"on": "1"}}
    room = ns.Element({"x": "3*(on == 1) - x", "on": "0"}, initial={"x": 0, "on": 1}, resets=heater)
    cycle = ns.find_cycle(ns.Network(room))
    assert cycle.period == pytest.approx(2 * np.log(2))
    assert not cycle.conserved


def test_a_reset_that_leaves_its_condition_true_fires_once():
    equations = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x", "s": "-s"}
    cycle = ns.find_cycle(ns.Network(ns.Element(equations, resets={"x > 0.5": {"s": "s + 1"}})))
    assert cycle.state("s", 0.0)[0] == pytest.approx(1 / (1 - np.exp(-2 * np.pi)))


def test_a_start_beyond_the_threshold_is_reset():
    run = ns.VectorField(ns.Network(ELEMENTS["leaky"])).run([0.5], initial={"v": 1.2})
    assert run["v"][0, 0] == pytest.approx(1.5 * (1 - np.exp(-0.5)))


CIRCLE = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}


@pytest.mark.parametrize(
    ("equations", "resets", "reason"),
    [
        ({"x": "v", "v": "-1"}, {"x < 0": {"v": "-0.5*v"}}, "endless resets"),
        ({"x": "v", "v": "-1"}, {"x < 0": {"v": "-0.2*v"}}, "endless resets"),
        ({"x": "1"}, {"x >= 1": {"x": "0"}, "x <= 0": {"x": "1"}}, "endless resets"),
        (CIRCLE, {"x > 1.00000001": {"x": "0.5"}}, "grazing"),
        ({"v": "0.9 - v"}, {"v >= 1": {"v": "0"}}, "rest"),
        ({"v": "if(v >= 1, -100, 1.5 - v)"}, None, "sliding"),
    ],
)
def test_a_true_reason_for_no_cycle(equations, resets, reason):
    with pytest.raises(ns.NoCycleError, match="resets=" if resets is None else None) as caught:
        ns.find_cycle(ns.Network(ns.Element(equations, resets=resets)))
    assert caught.value.reason == reason


@pytest.mark.parametrize(
    ("resets", "message"),
    [
        ({"v": {"v": "0"}}, "must compare"),
        ({"v == 1": {"v": "0"}}, "must compare"),
        ({"v > 1": {"I": "0"}}, "is a parameter"),
        ({"v_j > 1": {"v": "v + 0.1"}}, "synapse"),
        ({"v > 1": "v = 0"}, "Give the resets as"),
    ],
)
def test_a_bad_reset_is_refused(resets, message):
    with pytest.raises(ns.InputError, match=message):
        ns.Element({"v": "I - v"}, parameters={"I": 1.5}, resets=resets)


def test_a_parameter_of_a_reset_has_no_sensitivity():
    with pytest.raises(ns.InputError, match="part of a reset"):
        cycle_of("regular").sensitivity("d", 0.0)


def test_resets_are_saved_and_can_stand_in_a_study(tmp_path):
    ns.design_sparse(ns.Pair(cycle_of("adex"), link=GAP)).save(tmp_path)
    assert ns.read_design(tmp_path).pair.cycles[0].period == pytest.approx(36.04643812)
    study = 'format = 1\n[element]\nequations = { v = "1.5 - v" }\nresets = { "v >= 1" = { v = 0 } }\n'
    (tmp_path / "study.toml").write_text(study)
    assert ns.read_study(tmp_path / "study.toml").cycle.period == pytest.approx(np.log(3))


@pytest.mark.parametrize("peak", [-20, 0, 20, 40])
def test_a_spike_that_is_too_sudden_for_the_clock(peak):
    """From -22 mV the spike takes under a millionth of the period, so a higher peak changes nothing."""

    def adex(threshold):
        resets = {f"v > {threshold}": {"v": "-70.6", "w": "w + 80.5"}}
        return ns.find_cycle(
            ns.Network(ns.Element(ELEMENTS["adex"].equations, initial={"v": -70, "w": 0}, resets=resets))
        )

    theta = np.linspace(0.1, 6.2, 9)
    cycle, lower = adex(peak), adex(-22)
    assert cycle.period == pytest.approx(lower.period, rel=1e-6)
    assert cycle.sensitivity("v", theta) == pytest.approx(lower.sensitivity("v", theta), rel=1e-4)
    assert cycle.floquet_exponents() == pytest.approx(lower.floquet_exponents(), rel=1e-4)


def test_a_reset_that_forgets_everything():
    element = ns.Element({"v": "1.5 - v + w", "w": "v - w"}, resets={"v > 1": {"v": "0", "w": "0"}})
    assert ns.find_cycle(ns.Network(element)).floquet_exponents()[0] == -np.inf


@pytest.mark.parametrize(
    ("rate", "solution", "size", "pace"),
    [("0.1", lambda t: 0.1 * t, 0.5, 3), ("1.2 - v", lambda t: 1.2 * (1 - np.exp(-t)), 0.1, 20)],
)
def test_a_threshold_that_moves_faster_than_the_state(rate, solution, size, pace):
    resets = {f"v >= 1 + {size}*sin({pace}*p)": {"v": "0", "p": "0"}}
    times = np.linspace(0, 10, 1_000_001)
    first = times[np.argmax(solution(times) >= 1 + size * np.sin(pace * times))]
    cycle = ns.find_cycle(ns.Network(ns.Element({"v": rate, "p": "1"}, resets=resets)))
    assert cycle.period == pytest.approx(first, abs=2e-5)


def test_the_exact_stability_at_a_kink_is_that_of_its_slower_side():
    pair = ns.Pair(cycle_of("leaky"), link=GAP)
    assert pair.exact_stability(([[-1]], [[-0.6]]), 0.01) == pytest.approx(0.095, abs=1e-3)


def test_a_flag_that_toggles():
    cell = ns.Element(
        {"m": "0.1*m", "k": "0"}, initial={"m": 1.2, "k": 0}, resets={"m >= 2 + k": {"m": "m/2", "k": "1 - k"}}
    )
    assert ns.find_cycle(ns.Network(cell)).period == pytest.approx(10 * np.log(3 * 2 / 1.5))


def test_a_rate_that_is_halved_and_doubled_again():
    resets = {"x > 0.5": {"k": "k/2"}, "x >= 1": {"x": "0", "k": "2*k"}}
    cycle = ns.find_cycle(ns.Network(ns.Element({"x": "k", "k": "0"}, initial={"x": 0, "k": 1}, resets=resets)))
    assert cycle.period == pytest.approx(1.5)
    assert np.isnan(cycle.sensitivity("k", 0.0))
    figure = cycle_figure(cycle, np.linspace(0, 6, 20), "title")
    assert [text.get_text() for ax in figure.axes for text in ax.texts] == ["discrete: it has no Q"]
    with pytest.raises(ns.InputError, match="is discrete"):
        ns.design_input(ns.Driven(cycle, "k"))


def test_the_tongue_of_a_pulse_ends_where_it_meets_the_reset():
    low, _ = ns.Driven(cycle_of("leaky"), "v").exact_locking_range(ns.Signal("theta < 0.3"), epsilon=0.2)
    assert low == pytest.approx(5.75671, abs=7e-5)


def test_two_cells_that_swap_their_order_of_firing_have_not_left_their_cycle():
    cell = ns.Element({"v": "v^2 + I"}, parameters={"I": 1}, resets={"v >= 10": {"v": "-10"}})
    cycle = ns.find_cycle(ns.Network(cell, [[0, 0.3], [0.3, 0]], GAP, parameters={"I": [1, 1.005]}))
    pair = ns.Pair(cycle)
    options = {"epsilon": 0.02, "phase_difference": 0, "duration": 60 * cycle.period, "samples": 61}
    run = ns.simulate(pair, np.eye(2), noise={"v": 0.02}, seed=0, **options)  # each sample is beside the resets
    assert run.distance.max() < 0.1
    with pytest.warns(ns.NetsyncWarning, match="thrown off its cycle"):
        ns.simulate(pair, np.eye(2), noise={"v": 1.0}, seed=0, **options)
