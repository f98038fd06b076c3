"""The amplitude (isostable) response."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import netsync as ns

THETA = np.linspace(0, 2 * np.pi, 41)
ROSSLER = ns.Element(
    {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - 2.5)"}, initial={"x": -3.7, "y": 0, "z": 0.03}
)
RING = ns.Network(ns.elements.stuart_landau, 0.02 * np.roll(np.eye(3), 1, axis=1), ns.diffusive("x", "y"))


def response(cycle, theta, mode=0):
    """I on the flat state."""
    field = ns.VectorField(cycle.network)
    flat = np.zeros(field.size, complex)
    for name in cycle.network.variables:
        flat[field.index(name)] = cycle.amplitude_sensitivity(name, theta, mode=mode)
    return flat


def test_stuart_landau_in_closed_form():
    """The isostable coordinate is (1 - 1/R) / 2 whatever the shear, and its gradient on the cycle is radial."""
    cycle = ns.find_cycle(ns.Network(ns.elements.stuart_landau))
    assert cycle.amplitude_exponent() == pytest.approx(-0.2, rel=1e-7)
    assert cycle.amplitude_sensitivity("x", THETA)[0] == pytest.approx(np.cos(THETA), abs=1e-7)
    assert cycle.amplitude_sensitivity("y", THETA)[0] == pytest.approx(np.sin(THETA), abs=1e-7)
    assert cycle.amplitude_sensitivity("x", THETA).dtype == float


@pytest.mark.parametrize("mode", [0, 1])
def test_real_kicks_leave_as_much_of_the_mode_as_it_says(pair, mode):
    """Long after a kick, what is left of a mode is I(theta) exp(lambda t) times the kick, whatever was kicked when."""
    cycle, end = pair.cycles[0], 7.0
    field, exponent = ns.VectorField(cycle.network), cycle.amplitude_exponent(mode)
    for element, theta in [(9, 1.0), (5, 3.0), (7, 5.0)]:
        time, kick = (end - theta) / cycle.omega, 1e-5 * (np.arange(20) == field.index("v")[element])
        up, down = (
            solve_ivp(lambda t, x: field(x), (0, time), cycle.point(theta) + k, "DOP853", rtol=1e-12, atol=1e-12).y
            for k in (kick, -kick)
        )
        left = response(cycle, end, mode) @ (up[:, -1] - down[:, -1]) / 2e-5
        expected = cycle.amplitude_sensitivity("v", theta, mode)[element] * np.exp(exponent * time)
        assert left == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("network", "mode"),
    [
        (ns.Network(ROSSLER), 0),
        (ns.Network(ROSSLER), 1),
        (RING, 0),
        (RING, 2),
        (ns.Network(ns.elements.hodgkin_huxley), 1),
        (ns.Network(ns.elements.van_der_pol.with_parameters(mu=3)), 0),
        (ns.read_study("tree").network, 3),
    ],
    ids=["negative", "after a negative", "complex", "after a pair", "tiny multiplier", "relaxation", "repeated"],
)
def test_it_is_periodic_and_solves_its_equation(network, mode):
    cycle, field = ns.find_cycle(network), ns.VectorField(network)
    exponent = cycle.amplitude_exponent(mode)
    assert exponent.real == pytest.approx(cycle.floquet_exponents(mode + 1)[mode], rel=1e-3)

    def rate(theta, I):
        transpose = field.jacobian(cycle.point(theta)).T
        return (exponent * I - transpose @ I.real - 1j * (transpose @ I.imag)) / cycle.omega

    size = max(np.max(abs(response(cycle, theta, mode))) for theta in THETA)
    for low, high in zip(THETA[:-1], THETA[1:], strict=True):
        carried = solve_ivp(rate, (high, low), response(cycle, high, mode), rtol=1e-8, atol=1e-10 * size).y[:, -1]
        assert carried == pytest.approx(response(cycle, low, mode), abs=1e-5 * size)


def test_a_complex_pair_is_conjugate():
    cycle = ns.find_cycle(RING)
    assert [cycle.amplitude_exponent(k) for k in (0, 1)] == pytest.approx(
        -0.03 + 0.01j * np.sqrt(3) * np.array([1, -1])
    )
    assert cycle.amplitude_sensitivity("x", THETA, 1) == pytest.approx(cycle.amplitude_sensitivity("x", THETA).conj())


def test_what_cannot_be_had_is_refused():
    with pytest.raises(ns.InputError, match="1 Floquet exponent"):
        ns.find_cycle(ns.Network(ns.elements.stuart_landau)).amplitude_sensitivity("x", 0.0, mode=1)
    with pytest.raises(ns.NetsyncError, match="too fast"):
        ns.find_cycle(ns.Network(ns.elements.van_der_pol.with_parameters(mu=50))).amplitude_sensitivity("x", 0.0)
