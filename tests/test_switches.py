"""Right-hand sides that jump."""

import numpy as np
import pytest

import netsync as ns

GOLDEN = 6 * np.log((1 + np.sqrt(5)) / 2)


def ring(switch="heav(0.5 - {})", **more):
    equations = {a: f"{switch.format(b)} - {a}" for a, b in zip("xyz", "zxy", strict=True)}
    return ns.Element(equations | more, parameters={"level": 0.5}, initial={"x": 0.9, "y": 0.2, "z": 0.4})


def kicked(cycle, name, theta, element=0, size=1e-4):
    field = ns.VectorField(cycle.network)
    kick = size * (np.arange(field.size) == field.index(name)[element])
    return (cycle.phase(cycle.point(theta) + kick) - cycle.phase(cycle.point(theta) - kick)) / (2 * size)


@pytest.mark.parametrize(
    "element",
    [
        ring(),
        ring("({} < 0.5)"),
        ring("(1 - sign({} - 0.5))/2"),
        ring("if({} >= level, 0, 1)"),
        ring("if(and({0} > 0.5, {0} > 0), 0, 1)"),
        ring(w="1e6*(x - w)"),
    ],
)
def test_the_glass_ring(element):
    cycle = ns.find_cycle(ns.Network(element))
    assert cycle.period == pytest.approx(GOLDEN, rel=1e-9) and cycle.waveforms.stiff == ("w" in element.variables)
    assert cycle.floquet_exponents()[0] == pytest.approx(-1, rel=1e-6)
    for theta in (0.4, 1.5, 3.6, 5.5):
        assert cycle.sensitivity("x", theta)[0] == pytest.approx(kicked(cycle, "x", theta), abs=1e-4)


@pytest.mark.parametrize("more", [{}, {"w": "1e6*(x - w)"}])
def test_a_start_that_is_a_rounding_error_short_of_a_switch(more):
    network = ns.Network(ring(**more))
    for gap in (0, 1e-16, 1e-15, 1e-13):
        cycle = ns.find_cycle(network, initial={"x": 0.2, "y": 0.5 - gap, "z": 0.8})
        assert cycle.period == pytest.approx(GOLDEN, rel=1e-9)


def test_a_stiff_ring_is_found_wherever_the_search_pauses():
    network = ns.Network(ring(w="1e6*(x - w)"))
    for x, y in np.random.default_rng(0).uniform((0.9, 0), (0.95, 0.2), (10, 2)):
        assert ns.find_cycle(network, initial={"x": x, "y": y}).period == pytest.approx(GOLDEN, rel=1e-9)


def test_a_relay_whose_switch_changes_its_own_guard_s_speed():
    """Its turns shrink by exp(-0.05 T), whatever the switch does."""
    cycle = ns.find_cycle(ns.Network(ns.Element({"x": "y", "y": "-x - 0.1*y + sign(y)"}, initial={"x": 12, "y": 0})))
    assert (cycle.period, cycle.floquet_exponents()[0]) == pytest.approx((2 * np.pi / np.sqrt(1 - 0.05**2), -0.05))
    assert cycle.sensitivity("y", 2.0)[0] == pytest.approx(kicked(cycle, "y", 2.0, size=1e-2), rel=1e-3)


@pytest.mark.parametrize("window", ["heav(t - 3)*heav(3.00001 - t)", "(abs(t^2 - 9) < 3e-5)"])
def test_a_narrow_window_is_not_stepped_over(window):
    element = ns.Element({"t": "1", "x": f"1e5*{window}"}, initial={"t": 0, "x": 0})
    assert ns.VectorField(ns.Network(element)).run([10])["x"][0] == pytest.approx(1, rel=1e-6)


def test_a_branch_that_is_not_taken_need_have_no_value():
    element = ns.Element({"x": "y", "y": "(1 - x^2)*y - x", "z": "if(x > 0, x^1.5, 0) - z"})
    assert ns.find_cycle(ns.Network(element)).period == pytest.approx(6.6632868593, rel=1e-9)


def test_elements_that_switch_at_the_same_moment():
    alone = ns.find_cycle(ns.Network(ring()))
    cycle = ns.find_cycle(ns.Network(ring(), [[0, 0.3], [0.1, 0]], ns.diffusive("x", "y", "z")))
    assert cycle.period == pytest.approx(GOLDEN, rel=1e-9)
    assert cycle.sensitivity("x", 1.5).sum() == pytest.approx(alone.sensitivity("x", 1.5)[0], rel=1e-6)
    assert cycle.sensitivity("x", 1.5)[1] == pytest.approx(kicked(cycle, "x", 1.5, element=1), rel=1e-3)


def test_a_synapse_that_switches_within_and_between_networks():
    link = ns.Link({"v": "heav(v_j)*(2 - v_i)"})
    network = ns.Network(ns.elements.fitzhugh_nagumo, [[0, 0.05], [0.2, 0]], link, parameters={"I": [0.8, 0.2]})
    cycle = ns.find_cycle(network)
    assert cycle.sensitivity("v", 4.0)[1] == pytest.approx(kicked(cycle, "v", 4.0, element=1), rel=1e-3)
    pair, C = ns.Pair(cycle), [[0, 1], [0, 0]]
    assert pair.stability(C) == pytest.approx(pair.exact_stability(C, 1e-5), rel=2e-3)


def test_a_pair_of_rings_locks_as_predicted():
    pair = ns.Pair(ns.find_cycle(ns.Network(ring())), link=ns.diffusive("x"))
    assert pair.stability([[1]]) == pytest.approx(2 / 3, rel=1e-7)  # a third of Q . dx/dtheta, from each side
    assert ns.confirm(pair, [[1]], epsilon=0.05, starts=4).share == 1


@pytest.mark.parametrize("more", [{}, {"w": "1e7*(y - w)"}])
def test_sliding_is_refused(more):
    element = ns.Element({"x": "-sign(x) + 0.5*y", "y": "z", "z": "0.1*(1 - 4*y^2)*z - y"} | more)
    with pytest.raises(ns.NoCycleError, match="slide along the switch") as caught:
        ns.find_cycle(ns.Network(element))
    assert caught.value.reason == "sliding"


def test_what_has_no_curve_or_no_end_of_jumps_is_refused():
    with pytest.raises(ns.InputError, match="level moves a switch"):
        ns.find_cycle(ns.Network(ring("heav(level - {})"))).sensitivity("level", 0.0)
    with pytest.raises(ns.InputError, match="parameters only"):
        ns.Element({"x": "mod(x, 2)"})
    with pytest.raises(ns.InputError, match="parameters only"):
        ns.Network(ring(), [[1]], ns.Link({"x": "floor(x_j)"}))


def test_a_narrow_guard_round_a_zero_over_zero_changes_nothing():
    hh = ns.elements.hodgkin_huxley
    guarded = {**hh.definitions, "am": f"if(abs(V + 40) > 1e-5, {hh.definitions['am']}, 1)"}
    element = ns.Element(hh.equations, parameters=hh.parameters, initial=hh.initial, definitions=guarded)
    cycle, plain, theta = ns.find_cycle(ns.Network(element)), ns.find_cycle(ns.Network(hh)), np.arange(6.0)
    assert cycle.sensitivity("V", theta) == pytest.approx(plain.sensitivity("V", theta), abs=1e-8)
    assert max(jump.end - jump.begin for jump in cycle.waveforms.orbit.jumps) < 1e-9
