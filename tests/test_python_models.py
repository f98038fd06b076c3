"""Elements from functions for solve_ivp, and from SymPy expressions."""

import functools
import math

import numpy as np
import pytest
import sympy as sp
from numpy import tanh, zeros
from scipy import special
from scipy.integrate import solve_ivp

import netsync as ns
from netsync.model.numerical import values_of


def van_der_pol(t, y, mu):
    x, v = y
    return [v, mu * (1 - x**2) * v - x]


def gate(x, opening, closing):
    return opening * (1 - x) - closing * x


def hodgkin_huxley(t, y, I, gNa=120.0):
    V, m, h, n = y
    dydt = np.zeros(4)
    dydt[0] = I - gNa * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.387)
    dydt[1] = gate(m, 0.1 * (V + 40) / (1 - np.exp(-(V + 40) / 10)), 4 * np.exp(-(V + 65) / 18))
    dydt[2] = gate(h, 0.07 * np.exp(-(V + 65) / 20), special.expit((V + 35) / 10))
    dydt[3] = gate(n, 0.1 / special.exprel(-(V + 55) / 10), 0.125 * np.exp(-(V + 65) / 80))
    return dydt


def repressilator(t, y, alpha, beta, n):
    m, p = y[:3], y[3:]
    return np.concatenate([alpha / (1 + np.roll(p, 1) ** n) + 0.1 - m, beta * (m - p)])


W = np.array([[0, -1.5, -0.75], [-0.75, 0, -1.5], [-1.5, -0.75, 0]])


def threshold_linear(t, y):
    return -y + np.maximum(W @ y + 1, 0)


def wilson_cowan(t, y, P):
    y = np.asarray(y, dtype=float)
    drive = np.array([[16, -12], [15, -3]]).dot(y) + np.array([P, 0])
    return -y + (1 - y) * special.expit(np.array([1.3, 2]) * (drive - [4, 3.7]))


def glass(t, y):
    x, u, z = y
    return np.heaviside(0.5 - z, 0.5) - x, (x < 0.5) - u, np.where(u > 0.5, 0, 1) - z


def brusselator(t, y, *rates):
    out = np.empty_like(y)
    flux = y[0] ** 2 * y[1]
    flux -= rates[1] * y[0]
    out[:] = rates[0] - y[0], 0
    out += flux * np.array([1, -1])
    return out


def mean_field(t, state, *, k):
    v, w = state.reshape(2, -1)
    return np.hstack((v - v**3 / 3 - w + [0.7, 0.8, 0.9] + k * (v.mean() - v), 0.08 * (v + 0.7 - 0.8 * w)))


def ring(size, t, y, gain):
    dydt = zeros(size)
    for i in range(size):
        dydt[i] -= y[i] + tanh(gain * y[i - 1])
    return dydt


class Hopf:
    omega = 2.0

    def rates(self, t, y):
        turn = np.array([[0, -self.omega], [self.omega, 0]])
        return (1 - np.linalg.norm(y)) * y + turn @ y


def saturating(t, y):
    return np.array([y[1], -y[0] + 2 * np.clip(y[1], -1, 1) - y[1] * np.abs(y[1]) + 0.1 * special.erf(sum(y))])


MODELS = [
    (van_der_pol, [1, 0], {"mu": 1}),
    (hodgkin_huxley, [-65, 0.05, 0.6, 0.3], {"I": 10}),
    (repressilator, [1, 2, 3, 4, 5, 9], {"n": 2, "alpha": 100, "beta": 2}),
    (threshold_linear, [0.2, 0.1, 0], {}),
    (wilson_cowan, [0.2, 0.1], {"P": 1.25}),
    (glass, [0.9, 0.2, 0.3], {}),
    (brusselator, [1, 1], {"a": 1, "b": 3}),
    (mean_field, [1, 1.1, 0.9, 0, 0, 0], {"k": 0.5}),
    (functools.partial(ring, 3), [0.5, 0, 0.1], {"gain": 4}),
    (Hopf().rates, [0.5, 0], {}),
    (saturating, [1, 0], {}),
]


def traced(f, start=(1, 0.5), **parameters):
    return ns.Element.from_function(f, initial={f"y{k}": one for k, one in enumerate(start)}, parameters=parameters)


@pytest.mark.parametrize(("f", "start", "parameters"), MODELS)
def test_the_period_is_that_of_solve_ivp(f, start, parameters):
    period = ns.find_cycle(ns.Network(traced(f, start, **parameters))).period

    def rates(t, y):
        return f(t, y, *parameters.values()) if f is brusselator else f(t, y, **parameters)

    relaxed = solve_ivp(rates, (0, 60 * period), start, "LSODA", rtol=1e-7, atol=1e-9).y
    level = (relaxed[0, -200:].min() + relaxed[0, -200:].max()) / 2
    run = solve_ivp(
        rates, (0, 4 * period), relaxed[:, -1], "DOP853", events=lambda t, y: y[0] - level, rtol=1e-10, atol=1e-12
    )
    assert period == pytest.approx(run.t_events[0][-1] - run.t_events[0][-3], rel=1e-6)


def test_the_equations_read_as_they_were_written():
    element = ns.Element.from_function(van_der_pol, initial={"x": 1, "y": 0}, parameters={"mu": 1})
    assert element.equations == {"x": "y", "y": "mu*(1 - x^2)*y - x"}
    assert element.name == "van_der_pol"


@pytest.mark.parametrize(
    "f",
    [
        lambda t, y: [y[0] - (y[1] - 1) / (y[0] * 2) / -y[1], (-y[0]) ** 2 - -(y[1] ** 2) + 2 ** -y[0]],
        lambda t, y: [(abs(y[0]) ** 1.5) ** y[1], -(y[0] + y[1]) + (-y[0] + 1) - (y[0] > 1) * 3],
        lambda t, y: np.sum(y > 0.7) * np.sign(y) + (y > 0.6).astype(float) + ((y > 0) & ~(y > 1)),
        lambda t, y: np.select([y < 0.4, y < 1], [y, y**2], 3) + np.clip(y, 0.6, None) + np.clip(y[0], 0, np.inf),
        lambda t, y: np.sin(np.subtract.outer(y, y)).sum(axis=1) + np.cumsum(y) * np.prod(y) + np.diff(y) + y.max(),
        lambda t, y: np.maximum(np.array([y[1], 0.2]), y) + np.logaddexp(0, y) + np.hypot(*y) + np.arctan2(*y),
        lambda t, y: np.ones(2) * np.exp(np.zeros(2)) + np.zeros_like(y, dtype=float) + np.full(2, y[0]) + 0 * t,
        lambda t, y: np.r_[y[1:], np.dot(y, y)] + np.append(y[0], 1) + np.sum([y[0], y[1]]) + np.tanh([y[0], y[1]]),
        lambda t, y: np.maximum([y[0], y[1]], 0.7) + np.where(y[0] > 1, y, 0) + special.expit([y[0], 1.0]),
    ],
)
def test_array_idioms_pass_the_check_against_the_function(f):
    assert len(traced(f).rates) == 2


def test_long_and_shared_parts_become_definitions():
    weights = np.random.default_rng(0).normal(size=600)
    element = traced(lambda t, y: y * sum(weight * y[k % 2] for k, weight in enumerate(weights)))
    assert element.equations["y0"] == f"y0*{list(element.definitions)[-1]}"


def swallowing(t, y):
    try:
        return [math.exp(y[0]), 1]
    except Exception:
        return [0, 1]


def masking(t, y):
    y[y < 0] = 0
    return y


def unfinished(t, y):
    dydt = np.empty(2)
    dydt[0] = y[1]
    return dydt


BUFFER = np.zeros(2)


def buffered(t, y):
    BUFFER[0] = y[1]
    return BUFFER


@pytest.mark.parametrize(
    ("f", "advice"),
    [
        (lambda t, y: [y[1] if y[0] > 0 else 0, 1], r"line \d+ of <lambda>.*np.where"),
        (lambda t, y: [max(y[0], 0), 1], "np.maximum"),
        (lambda t, y: [float(y[0]), 1], "leave out float"),
        (swallowing, "np.exp for math.exp"),
        (masking, "np.where"),
        (unfinished, "nan"),
        (buffered, "zeros_like"),
        (lambda t, y: y + np.sin(t), "depends on t.*Driven"),
        (lambda t, y: y if t < 1e9 else -y, "depends on t.*Driven"),
        (lambda t, y: [(y[0] > 50) + (y[1] > 50), 1], "sum of two comparisons"),
        (lambda t, y: special.gamma(y), "gamma is not supported"),
        (lambda t, y: y + np.random.default_rng().normal(), "random"),
        (lambda t, y: y if isinstance(y[0], float) else -y, "traced equation gives"),
        (lambda t, y: [y[0]], "a rate for each of y0, y1"),
        (lambda t, y: [y[2], 1], "IndexError"),
        (lambda y, t: y, "odeint"),
        (van_der_pol, "missing.*mu"),
        ("y", "Give a function"),
    ],
)
def test_what_cannot_be_traced_gets_advice(f, advice):
    with pytest.raises(ns.InputError, match=advice):
        traced(f)


def test_parameters_go_by_name_or_in_order_but_never_to_the_wrong_name():
    def f(t, y, a, b):
        return [a, b]

    assert traced(f, b=1, a=2).equations == {"y0": "a", "y1": "b"}
    assert traced(f, q=1, p=2).equations == {"y0": "q", "y1": "p"}
    with pytest.raises(ns.InputError, match="b would go to another argument"):
        traced(f, b=1, c=2)


def test_numpy_and_the_functions_module_are_untouched_while_it_is_traced():
    seen = []
    namespace = globals()

    def f(t, y):
        seen.append(namespace["np"].zeros(2).dtype)
        return np.zeros(2) - y

    traced(f)
    assert set(seen) == {np.dtype(float)}


x, y, a, t = sp.symbols("x y a t", real=True)


@pytest.mark.parametrize(
    "expression",
    [
        -x / (2 * a * y**2) - sp.Rational(2, 3) * (x - y) ** 3 + 1 / sp.sqrt(a + x**2) + a**-x - sp.pi * sp.E,
        sp.Abs(x) + sp.Max(x, y, 0) - sp.Min(x, a) * sp.sign(y) + sp.Heaviside(x) + 3 * sp.Heaviside(y, 0),
        sp.Piecewise((x, (x > 0) & (y <= 1)), (y**2, (x < -1) | sp.Eq(y, 0)), (-1, True)),
        sp.atan2(y, x) + sp.erf(x) * sp.sech(y) + sp.log(a, 3) + sp.floor(a) + sp.Mod(a, 2) - 0.25 * sp.exp(-x * y),
    ],
)
def test_sympy_expressions_keep_their_values(expression):
    element = ns.Element({x: expression, y: "x"}, parameters={a: 2.5})
    assert isinstance(element.equations["x"], str)
    for state in [(0, 1), (0.3, -0.7), (-1.5, 2), (0.5, 1), (-0.5, 0.25)]:
        values = dict(zip("xya", map(float, (*state, 2.5)), strict=True))
        found = values_of(element.rates[0], {sp.Symbol(name): value for name, value in values.items()})
        assert found == pytest.approx(float(expression.subs({x: state[0], y: state[1], a: 2.5})), rel=1e-13)


def test_functions_of_time_delays_resets_and_links_may_be_sympy():
    v = sp.Function("v")
    assert ns.Element({v(t).diff(t): v(t - a)}, parameters={a: 1}).equations == {"v": "delay(v, a)"}
    element = ns.Element({v(t): y}, definitions={y: a - v(t)}, parameters={a: 2}, resets={v(t) >= 1: {v(t): a / 4}})
    assert element.jumps == ns.Element({"v": "a - v"}, parameters={"a": 2}, resets={"v >= 1": {"v": "a/4"}}).jumps
    assert ns.Link({x: sp.Symbol("x_j", positive=True) - sp.Symbol("x_i")}) == ns.diffusive("x")


@pytest.mark.parametrize(
    ("expression", "advice"),
    [
        (sp.besselj(0, x), "besselj is not supported"),
        (sp.gamma(sp.Symbol("x")), "gamma is not supported"),
        (sp.Function("exp")(x), "exp in exp.x. is not defined"),
        (sp.Function("x")(2 * t), "not defined"),
        (sp.Piecewise((1, x > 0)), "everywhere"),
        (sp.Symbol("x-x"), "not a name"),
        (sp.sympify("E - x"), "SymPy's constant"),
        (sp.I * x, "finite real"),
        (sp.sin(t), "depend on time"),
        (sp.Eq(x, 1), "right-hand side"),
    ],
)
def test_what_sympy_has_and_netsync_lacks_is_refused_by_name(expression, advice):
    with pytest.raises(ns.InputError, match=advice):
        ns.Element({x: expression}, parameters={"E": 1})


@pytest.mark.parametrize("source", ["function", "sympy"])
def test_a_saved_design_rebuilds_its_element_and_link(source, tmp_path):
    if source == "function":
        element = ns.Element.from_function(van_der_pol, initial={"x": 1, "y": 0}, parameters={"mu": 1})
    else:
        element = ns.Element({x: y, y: a * (1 - sp.Abs(x)) * y - x}, parameters={a: 1})
    link = ns.Link({y: sp.tanh(sp.Symbol("y_j") - sp.Symbol("y_i"))})
    pair = ns.Pair(ns.find_cycle(ns.Network(element, [[0, 0.5], [0.2, 0]], link)))
    design = ns.design_sparse(pair)
    design.save(tmp_path)
    again = ns.read_design(tmp_path)
    assert again.pair.stability(again.matrix) == pytest.approx(design.stability)
