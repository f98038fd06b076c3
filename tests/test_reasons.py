"""A reason for having no cycle is established, not guessed."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import netsync as ns

built, BOTH_WAYS = ns.elements, 1 - np.eye(2)
ANGLE, SINE = ns.Element({"p": "w"}, parameters={"w": 1}), ns.Link({"p": "sin(p_j - p_i)"})
REPRESSILATOR = {a: f"10/(1 + {b}^4) - {a}" for a, b in zip("pqr", "rpq", strict=True)}


def kuramoto(size):
    w = np.linspace(-1, 1, size)
    return ns.Network(ANGLE, 8 / size * (1 - np.eye(size)), SINE, parameters={"w": w})


def alone(equations, **options):
    return ns.Network(ns.Element(equations, **options))


@pytest.mark.parametrize(
    ("network", "reason", "message"),
    [
        *[(ns.Network(built.hodgkin_huxley.with_parameters(I=I)), "rest", "fixed point") for I in (1, 3, 5, -20)],
        (ns.Network(built.hodgkin_huxley.with_parameters(I=0)), "rest", "V = -65"),
        (alone({"x": "-20*x + z", "z": "0.001*(1 - z)"}), "rest", "x = 0.05, z = 1"),
        (alone({"x": "-1e7*x + z", "z": "1e-7*(1 - z)"}), "rest", "z = 1"),
        (alone({"x": "-x^3"}), "rest", "fixed point"),
        (alone({"x": "-x", "y": "x^2.5 - y"}), "rest", "x = 0, y = 0"),
        (ns.Network(ANGLE, 8 * BOTH_WAYS, SINE, parameters={"w": [1, -1]}), "rest", "add the common frequency"),
        (kuramoto(7), "rest", "turning frame"),
        (kuramoto(400), "rest", "turning frame"),
        (ns.Network(built.stuart_landau.with_parameters(omega=0), BOTH_WAYS, ns.diffusive("x", "y")), "rest", "rest"),
        (ns.families.random(500, oscillating=0), "rest", "fixed point"),
        (alone({"r": "r*(1 - r^2)", "phi": "2"}), "aperiodic", "phi grows steadily without acting on anything"),
        (alone(REPRESSILATOR | {"g": "p"}), "aperiodic", "g grows steadily without acting.*leave it out"),
        (alone(REPRESSILATOR | {"g": "p", "h": "g"}), "aperiodic", "[gh] grows steadily"),
        (alone({"x": "y", "y": "-x + 0.01*y"}), "unbounded", "grow"),
        (alone({"x": "x*(1 - x)", "y": "sqrt(0.9 - x)"}, initial={"x": 1e-8}), "unbounded", "stops being finite"),
        (
            alone({"x": "y - x^3", "y": "-x", "z": "1.618*w - z^3", "w": "-1.618*z"}),
            "undecided",
            "Nothing was established",
        ),
    ],
)
def test_the_reason_is_the_true_one(network, reason, message):
    with pytest.raises(ns.NoCycleError, match=message) as caught:
        ns.find_cycle(network, effort=0.2)
    assert caught.value.reason == reason


def test_a_slow_approach_to_a_small_cycle_is_not_called_rest():
    element = ns.Element({"x": "g*x - y", "y": "g*y + x"}, definitions={"g": "1e-4*(1e-3 - x^2 - y^2)"})
    cycle = ns.find_cycle(ns.Network(element), initial={"x": 1}, effort=0.02)
    assert cycle.state("x", 0.0) == pytest.approx(1e-3**0.5, rel=1e-2)


def test_oscillators_joined_by_a_silent_link_are_not_called_disconnected():
    idle = ns.Element({"v": "-v"})
    network = ns.Network(
        [built.fitzhugh_nagumo, idle, built.fitzhugh_nagumo], [[0, 1, 0], [0, 0, 0], [0, 1, 0]], ns.Link({"v": "v_j"})
    )
    with pytest.raises(ns.NoCycleError) as caught:
        ns.find_cycle(network, effort=0.1)
    assert caught.value.reason == "neutral"


@pytest.mark.parametrize(
    "link",
    [
        ns.Link({"p": "0.24*sin(2*pi*(p_j - p_i)/24)"}),
        ns.Link({"p": "0.24*sin(2*pi*(p_j - p_i)/T)"}, parameters={"T": 24}),
        ns.Link({"p": "0.2*sin(pi*(p_j - p_i)/12) + 0.02*sin(pi*(p_j - p_i)/4)"}),
    ],
)
def test_an_angle_s_turn_need_not_be_two_pi(link):
    cycle = ns.find_cycle(ns.Network(ANGLE, BOTH_WAYS, link, parameters={"w": [0.99, 1.01]}))
    assert cycle.period == pytest.approx(24, rel=1e-9) and cycle.state("p", [0, 1])[0] == pytest.approx(
        [0, 12 / np.pi], abs=1e-7
    )
    assert cycle.sensitivity("p", 1.0).sum() == pytest.approx(cycle.omega)
    pair = ns.Pair(cycle)
    assert pair.exact_stability(np.eye(2), 1e-3) == pytest.approx(pair.stability(np.eye(2)), rel=1e-3)
    with pytest.raises(ns.InputError, match=r"like sin\(2\*pi\*\(p_j - p_i\)/24\)"):
        ns.Pair(cycle, link=SINE)


# For each element: a parameter, a range that crosses its bifurcations, a time in which it settles, and a link's weight.
RANGES = {
    "fitzhugh_nagumo": ("I", -0.5, 2.2, 1500, 0.1),
    "stuart_landau": ("s", -0.5, 0.5, 300, 0.1),
    "van_der_pol": ("mu", -1.0, 3.0, 300, 0.3),
    "brusselator": ("b", 0.5, 3.5, 300, 0.3),
    "morris_lecar": ("I", 0.0, 160.0, 3000, 0.05),
    "hodgkin_huxley": ("I", -5.0, 220.0, 500, 0.5),
    "wilson_cowan": ("P", 0.0, 3.5, 800, 0.02),
    "goodwin": ("n", 1.0, 9.0, 2500, 0.05),
}


def by_scipy(network, duration):
    """A period, "rest" or "unbounded"; None where this plain method cannot tell in the time given."""
    field = ns.VectorField(network)

    def escapes(t, x):
        return np.max(abs(x)) - 1e4

    escapes.terminal = True
    options = {"rtol": 1e-8, "atol": 1e-10, "events": escapes, "dense_output": True}
    solution = solve_ivp(lambda t, x: field(x), (0, duration), field.vector(), "LSODA", **options)
    if solution.status == 1:
        return "unbounded"
    times = np.linspace(0.85 * duration, duration, 3000)
    states = solution.sol(times)
    if np.ptp(states, axis=1).max() < 1e-5:
        return "rest"

    def distance(t):
        return np.max(abs(solution.sol(t).T - states[:, 0]) / np.ptp(states, axis=1), axis=-1)

    far = distance(times)
    for k in np.flatnonzero((far[1:-1] < far[:-2]) & (far[1:-1] < far[2:]) & (far[1:-1] < 0.2)):
        best = minimize_scalar(distance, bounds=times[[k, k + 2]], options={"xatol": 1e-9})
        if best.fun < 1e-3:
            return best.x - times[0]
    return None


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("name", sorted(RANGES))
def test_each_built_in_element_through_its_bifurcations_agrees_with_scipy(name, size):
    assert set(RANGES) == set(dir(built))
    (parameter, low, high, duration, weight), element = RANGES[name], getattr(built, name)
    rng, seen = np.random.default_rng(size), []
    for value in low + (high - low) * (np.arange(6) + rng.random(6)) / 6:
        weights, values = weight * rng.uniform(0.5, 1, (size, size)), value * (1 + 0.002 * rng.normal(size=size))
        network = ns.Network(element, weights, ns.diffusive(*element.variables), parameters={parameter: values})
        if (expected := by_scipy(network, duration)) is not None:
            try:
                found = ns.find_cycle(network).period
            except ns.NoCycleError as error:
                found = error.reason
            assert found == (expected if isinstance(expected, str) else pytest.approx(expected, rel=1e-3)), value
            seen.append(expected if isinstance(expected, str) else "cycle")
    assert len(seen) >= 4 and "cycle" in seen and len(set(seen)) > 1
