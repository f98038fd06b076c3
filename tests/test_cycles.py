"""Periods, exponents and sensitivities. The references are from SciPy at tolerances of 1e-11 or tighter."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import netsync as ns

built = ns.elements
FHN, LINK, THETA = built.fitzhugh_nagumo, ns.diffusive("v"), np.linspace(0, 2 * np.pi, 41)
ROSSLER = ns.Element(
    {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"},
    parameters={"c": 2.5},
    initial={"x": -3.7, "y": 0, "z": 0.03},
)
PREY = ns.Element({"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.2)"}, parameters={"K": 12})
VAN_DER_POL = 6.6632868593, -1.059377


def cycle_of(element, **options):
    return ns.find_cycle(ns.Network(element), **options)


@pytest.mark.parametrize(
    ("element", "period", "exponent"),
    [
        (built.stuart_landau, 2 * np.pi, -0.2),
        (built.stuart_landau.with_parameters(s=1e-5), 2 * np.pi, -2e-5),
        (built.van_der_pol, *VAN_DER_POL),
        (built.van_der_pol.with_parameters(mu=10), 19.07836957, -16.34543),
        (built.van_der_pol.with_parameters(mu=1000), 1614.40112, -1788.26),
        (built.brusselator, 7.15691992, -1.157973),
        (built.hodgkin_huxley, 14.6362100, -0.177838),
        (built.morris_lecar, 114.853668, -0.118197),
        (built.goodwin, 23.5398114, -0.00213896),
        (ROSSLER, 5.74899118, -0.0455319),
        (ROSSLER.with_parameters(c=3.5), 11.5452183, -0.0754006),
    ],
)
def test_published_models(element, period, exponent):
    cycle = cycle_of(element)
    assert cycle.period == pytest.approx(period, rel=1e-6)
    assert cycle.floquet_exponents()[0] == pytest.approx(exponent, rel=1e-3)


@pytest.mark.parametrize(
    ("speed", "x_unit", "y_unit", "offset"), [(666, 1e-9, 1e6, 0), (1 / 1500, 1e4, 1e-7, 0), (1, 1, 1, 1e5)]
)
def test_units_do_not_matter(speed, x_unit, y_unit, offset):
    element = ns.Element(
        {"x": "k*a*Y", "y": "k*b*((1 - X^2)*Y - X)"},
        definitions={"X": "(x - c)/a", "Y": "y/b"},
        parameters={"k": speed, "a": x_unit, "b": y_unit, "c": offset},
        initial={"x": offset + 0.3 * x_unit, "y": 0},
    )
    cycle, plain = cycle_of(element), cycle_of(built.van_der_pol)
    assert cycle.period * speed == pytest.approx(VAN_DER_POL[0], rel=1e-8)
    assert cycle.floquet_exponents()[0] / speed == pytest.approx(VAN_DER_POL[1], rel=1e-5)
    assert cycle.sensitivity("y", THETA) * y_unit == pytest.approx(plain.sensitivity("y", THETA), abs=1e-6)


def test_stuart_landau_in_closed_form():
    cycle, shear = cycle_of(built.stuart_landau), 0.15 / 0.1
    assert cycle.state("x", THETA)[0] == pytest.approx(np.cos(THETA), abs=1e-8)
    assert cycle.sensitivity("x", THETA)[0] == pytest.approx(shear * np.cos(THETA) - np.sin(THETA), abs=1e-7)
    assert cycle.sensitivity("y", THETA)[0] == pytest.approx(shear * np.sin(THETA) + np.cos(THETA), abs=1e-7)
    assert cycle.phase({"x": 0, "y": 1.7}) == pytest.approx(np.pi / 2 + shear * np.log(1.7), abs=1e-7)


def test_morris_lecar_adjoint_range():
    cycle = cycle_of(built.morris_lecar)
    Z = cycle.sensitivity("V", np.linspace(0, 2 * np.pi, 5000)) / cycle.omega
    assert (Z.min(), Z.max()) == pytest.approx((-0.291, 5.567), abs=1e-3)


def test_the_adjoint_of_a_stiff_cycle_gives_the_period_s_derivative():
    """dT/dmu = -integral of Z . df/dmu, which on the slow branches is (1 - x^2) y Z_y."""
    periods = [cycle_of(built.van_der_pol.with_parameters(mu=mu)).period for mu in (999, 1001)]
    cycle = cycle_of(built.van_der_pol.with_parameters(mu=1000))
    assert ns.Pair(cycle, link=ns.diffusive("x", "y")).slopes[0, 0] == pytest.approx(-1, abs=1e-5)
    forcing = ns.Pair(cycle, cycle, link=ns.Link({"y": "(1 - x_i^2)*y_i"}))
    mean = forcing.coupled.directions[0, 1].total(np.ones((1, 1)), 0.0, 0)
    assert -mean * cycle.period / cycle.omega == pytest.approx((periods[1] - periods[0]) / 2, rel=1e-4)


@pytest.mark.parametrize("mu", [50, 100, 150, 180, 200, 220])
def test_the_error_of_a_fast_jump_does_not_pass_for_a_multiplier(mu):
    """In the plane the exponent is the mean divergence, and for van der Pol that is mu (1 - mean x^2)."""
    cycle = cycle_of(built.van_der_pol.with_parameters(mu=mu))
    x = cycle.state("x", np.linspace(0, 2 * np.pi, 2**18, endpoint=False))
    assert cycle.floquet_exponents()[0] == pytest.approx(mu * (1 - np.mean(x**2)), rel=1e-4)


def test_all_exponents_sum_to_the_mean_divergence():
    cycle = cycle_of(built.hodgkin_huxley)
    field, theta = ns.VectorField(cycle.network), np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    traces = [np.trace(field.jacobian(cycle.point(x)) @ np.eye(4)) for x in theta]
    assert cycle.floquet_exponents(3).sum() == pytest.approx(np.mean(traces), rel=1e-5)


@pytest.mark.parametrize("rate", [3, 9, 14, 20])
def test_a_follower_has_its_own_exponent_however_tiny(rate):
    element = ns.Element({"x": "y", "y": "10*(1 - x^2)*y - x", "z": "x - k*z"}, parameters={"k": rate})
    cycle, expected = cycle_of(element), sorted([-rate, -16.34543], reverse=True)
    assert [*cycle.floquet_exponents(), *cycle.floquet_exponents(2)] == pytest.approx(
        [expected[0], *expected], rel=1e-4
    )


def test_a_large_network_whose_multipliers_are_all_tiny():
    """Identical elements linked in every variable add the Laplacian's eigenvalues to their own exponents."""
    network = ns.Network(built.van_der_pol.with_parameters(mu=10), np.full((70, 70), 1 / 70), ns.diffusive("x", "y"))
    assert ns.find_cycle(network).floquet_exponents() == pytest.approx([-1], rel=1e-4)


def test_repeated_exponents_are_all_found(tree_pair):
    cycle = tree_pair.cycles[0]
    field = ns.VectorField(cycle.network)

    def variation(t, M):
        return (field.jacobian(cycle.point(cycle.omega * t)) @ M.reshape(20, 20)).ravel()

    M = solve_ivp(variation, (0, cycle.period), np.eye(20).ravel(), "DOP853", rtol=1e-9, atol=1e-11).y[:, -1]
    expected = np.log(np.sort(abs(np.linalg.eigvals(M.reshape(20, 20))))[::-1][1:7]) / cycle.period
    assert cycle.floquet_exponents(6) == pytest.approx(expected, rel=1e-5)


def test_the_least_period_on_both_sides_of_a_doubling():
    assert cycle_of(ROSSLER.with_parameters(c=2.83)).period == pytest.approx(5.77, abs=0.01)
    assert cycle_of(ROSSLER.with_parameters(c=2.835)).period == pytest.approx(11.54, abs=0.01)


def test_a_travelling_wave_has_a_flat_mean_and_still_a_phase():
    ring = ns.Network(built.stuart_landau, -0.05 * np.roll(np.eye(5), 1, axis=1), ns.diffusive("x", "y"))
    k = 4 * np.pi / 5
    start = {"x": np.cos(k * np.arange(5)), "y": np.sin(k * np.arange(5))}
    cycle, radius_squared = ns.find_cycle(ring, initial=start), 1 + 0.5 * (1 - np.cos(k))
    assert cycle.omega == pytest.approx(1 + 0.15 * (radius_squared - 1) - 0.05 * np.sin(k), rel=1e-8)
    assert abs(cycle.state("x", THETA).mean(axis=0)).max() < 1e-7
    assert cycle.state("x", 0.0)[0] == pytest.approx(np.sqrt(radius_squared), rel=1e-7)
    # From identical states the synchronous orbit is found first, and must be rejected as unstable.
    assert abs(ns.find_cycle(ring).state("x", THETA).mean(axis=0)).max() < 1e-7


def test_initial_chooses_between_coexisting_cycles():
    growth = {"g": "-0.01*(R - 1)*(R - 4)*(R - 9)", "R": "x^2 + y^2"}
    element = ns.Element({"x": "g*x - R*y", "y": "g*y + R*x"}, definitions=growth)
    omegas = [cycle_of(element, initial={"x": x, "y": 0}).omega for x in (1.99, 2.01)]
    assert omegas == pytest.approx([1, 9], rel=1e-8)


def test_angles_wrap():
    kuramoto = ns.Element({"x": "w"}, parameters={"w": 1})
    network = ns.Network(kuramoto, [[0, 0.5], [0.5, 0]], ns.Link({"x": "sin(x_j - x_i)"}), parameters={"w": [1, 1.6]})
    cycle = ns.find_cycle(network)
    assert (cycle.omega, cycle.floquet_exponents()[0]) == pytest.approx((1.3, -0.8))
    assert ns.Pair(cycle).slopes == pytest.approx(-np.array([[1, 0.8], [0.8, 1]]) / 2)


def test_variables_that_vanish_on_the_cycle():
    element = ns.Element({"x": "y", "y": "(1 - x^2)*y - x + z", "z": "-z"}, initial={"x": 2, "y": 0, "z": 0})
    network = ns.Network(element, 0.3 * (1 - np.eye(2)), ns.Link({"z": "y_j - y_i"}))
    assert ns.find_cycle(network).period == pytest.approx(VAN_DER_POL[0], rel=1e-8)
    assert cycle_of(element, initial={"z": 1}).floquet_exponents(2) == pytest.approx([-1, VAN_DER_POL[1]], rel=1e-5)


@pytest.mark.parametrize("capacity", [12, 25, 40])
def test_a_population_that_nearly_dies_out(capacity):
    """Down to 1e-25, 1e-58 and 1e-97. The reference integrates the logarithms, in which nothing is small."""
    cycle = cycle_of(PREY.with_parameters(K=capacity))

    def logs(t, z):
        x, y = np.exp(np.minimum(z, 50))
        return [1 - x / capacity - y / (1 + x), x / (1 + x) - 0.2]

    def rising(t, z):
        return z[0]

    rising.direction = 1
    times = solve_ivp(logs, (0, 1500), [0, 0], "DOP853", events=rising, rtol=1e-11, atol=1e-11).t_events[0]
    assert cycle.period == pytest.approx(times[-1] - times[-2], rel=1e-7)


@pytest.mark.parametrize("steepness", [1e2, 1e4])
@pytest.mark.parametrize("stiff", [False, True])
def test_a_steep_switch_is_not_stepped_over(steepness, stiff):
    """The switch drives an oscillator whose turns shrink by exp(-0.05 T), so that is the exponent."""
    equations = {"x": "y", "y": "-x - 0.1*y + tanh(k*y)"} | ({"w": "1e6*(x - w)"} if stiff else {})
    cycle = cycle_of(ns.Element(equations, parameters={"k": steepness}, initial={"x": 12, "y": 0}))
    assert cycle.period == pytest.approx(2 * np.pi / np.sqrt(1 - 0.05**2), rel=1e-5)
    assert cycle.floquet_exponents()[0] == pytest.approx(-0.05, rel=1e-4)
    kicked = [{name: cycle.state(name, 2.0) + size * (name == "y") for name in equations} for size in (0.01, -0.01)]
    shift = cycle.phase(kicked[0]) - cycle.phase(kicked[1])
    assert cycle.sensitivity("y", 2.0)[0] == pytest.approx(shift / 0.02, rel=1e-3)


def test_a_ring_of_switches_has_the_golden_period():
    """With perfect switches each of the six stages lasts log((1 + sqrt 5) / 2)."""
    equations = {a: f"logistic(1e5*(0.5 - {b})) - {a}" for a, b in zip("xyz", "zxy", strict=True)}
    cycle = cycle_of(ns.Element(equations, initial={"x": 0.2, "y": 0.6, "z": 0.9}))
    assert cycle.period == pytest.approx(6 * np.log((1 + np.sqrt(5)) / 2), rel=1e-7)
    assert cycle.floquet_exponents()[0] == pytest.approx(-1, rel=1e-5)


def test_a_start_on_an_unstable_rest_or_a_zero_over_zero():
    assert cycle_of(built.van_der_pol, initial={"x": 0, "y": 0}).period == pytest.approx(VAN_DER_POL[0])
    assert cycle_of(built.hodgkin_huxley, initial={"V": -40}).period == pytest.approx(14.6362100)


def test_phase_zero_is_the_peak_of_the_mean_and_phase_inverts_state(pair):
    cycle = pair.cycles[0]
    assert cycle.state("v", 0.0).mean() >= cycle.state("v", np.linspace(0, 2 * np.pi, 5000)[1:-1]).mean(axis=0).max()
    assert cycle.phase({name: cycle.state(name, 2.5) for name in "uv"}) == pytest.approx(2.5, abs=1e-8)
    with pytest.raises(ns.InputError, match="lacks u"):
        cycle.phase({"v": 0})


def test_a_state_in_another_basin_has_no_phase():
    element = ns.Element({"x": "g*x - y", "y": "g*y + x"}, definitions={"g": "-(R - 1)*(R - 4)/5", "R": "x^2 + y^2"})
    with pytest.raises(ns.NoCycleError, match="does not return"):
        cycle_of(element, initial={"x": 2}).phase({"x": 0.5, "y": 0})


WILSON_COWAN = {"u": "-u + logistic(10*u - 8*v - 0.2)", "v": "-v + 1/(1 + exp(-(12*u - 3*v - 4)))"}
MAY_LEONARD = ns.Element(
    {a: f"{a}*(1 - {a} - p*{b} - q*{c})" for a, b, c in ("xyz", "yzx", "zxy")},
    parameters={"p": 0.8, "q": 1.3},
    initial={"x": 0.6, "y": 0.1, "z": 0.2},
)
FIGURE_EIGHT = ns.Element({"x": "y", "y": "x - x^3 - 0.5*y*(y^2/2 - x^2/2 + x^4/4)"}, initial={"x": 0.5, "y": 0.1})
LOOP = ns.Element(
    {"x": "y - H*(x^2 - x)", "y": "x - x^2 - H*y"},
    definitions={"H": "y^2/2 - x^2/2 + x^3/3"},
    initial={"x": 0.5, "y": 0.1},
)
ROTORS = ns.Element({"p": "1", "q": "sqrt(2) + 0.01*sin(p)*sin(q)"})


@pytest.mark.parametrize(
    ("network", "reason", "message"),
    [
        (ns.Network(ns.Element(WILSON_COWAN, initial={"u": 0.1, "v": 0.05})), "rest", "rings, then comes to rest"),
        (ns.Network(ns.Element({"x": "y", "y": "-x - 0.001*y"})), "rest", "rest"),
        (ns.Network(ROSSLER.with_parameters(c=5.7)), "aperiodic", "does not repeat"),
        (ns.Network(ns.Element({"x": "y", "y": "-x"})), "neutral", "repeats .* but does not attract"),
        (ns.Network(ns.Element({"x": "x - x*y", "y": "x*y - y"})), "neutral", "does not attract"),
        (ns.Network(FHN, np.zeros((2, 2)), LINK, labels="ab"), "disconnected", r"one rhythm: elements \{a\}, \{b\}"),
        (
            ns.Network(FHN, [[0, 0, 0], [0, 0, 0], [1, 1, 0]], LINK, parameters={"I": [0.8, 0.5, 0.2]}),
            "disconnected",
            r"\{1\}, \{2\} oscillate",
        ),
        (
            ns.Network(FHN, 1e-4 * (1 - np.eye(2)), LINK, parameters={"I": [0.8, 0.5]}),
            "aperiodic",
            "2 oscillates about",
        ),
        (ns.Network(ns.Element({"x": "x^2"}, initial={"x": 1})), "unbounded", r"blows up.*t = 1\."),
        (ns.Network(ns.Element({"x": "-1", "y": "sqrt(x)"})), "unbounded", "breaks down at t = 0.1"),
        (ns.Network(ns.Element({"x": "-1/(1 + x)"}, initial={"x": 0})), "unbounded", "breaks down at t = 0.5"),
        (ns.Network(MAY_LEONARD), "aperiodic", "heteroclinic"),
        (ns.Network(MAY_LEONARD.with_parameters(p=0.5, q=2)), "aperiodic", "heteroclinic"),
        (ns.Network(PREY.with_parameters(K=55)), "aperiodic", "x falls below 1e-120"),
        (ns.Network(PREY.with_parameters(K=100)), "aperiodic", "logarithms"),
        (ns.Network(ROTORS), "aperiodic", "quasi-periodic"),
    ],
)
def test_no_cycle_says_which_case(network, reason, message):
    with pytest.raises(ns.NoCycleError, match=message) as caught:
        ns.find_cycle(network)
    assert caught.value.reason == reason


@pytest.mark.parametrize("element", [FIGURE_EIGHT, LOOP])
def test_an_attracting_saddle_loop_is_no_cycle(element):
    """The reason given depends on which side of the saddle the integration's error falls."""
    with pytest.raises(ns.NoCycleError):
        cycle_of(element)


@pytest.mark.parametrize("seed", [9, 10, 14])
def test_a_step_that_overflows_leaves_no_trace(seed):
    """At rest the first step is far too long. It must only be rejected."""
    with pytest.raises(ns.NoCycleError, match="comes to rest"):
        ns.find_cycle(ns.families.random(10, seed=seed, low=-0.6, high=0.6, oscillating=0.3))


def test_the_slow_branch_of_a_very_stiff_cycle_is_not_taken_for_rest():
    """Dorodnitsyn's expansion of the period is (3 - 2 ln 2) mu + 7.0143 / mu^(1/3), to about ln(mu) / mu."""
    period = cycle_of(built.van_der_pol.with_parameters(mu=1e4)).period
    assert period == pytest.approx((3 - 2 * np.log(2)) * 1e4 + 7.0143 / 1e4 ** (1 / 3), rel=1e-7)
    with pytest.raises(ns.NoCycleError) as caught:
        cycle_of(built.van_der_pol.with_parameters(mu=1e6), effort=0.05)
    assert caught.value.reason != "rest"
