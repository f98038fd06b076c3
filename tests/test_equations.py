"""Parsing, and the compiled vector field with its derivatives."""

import numpy as np
import pytest

import netsync as ns
from netsync.model.functions import FUNCTIONS


def value(text, x=2.0, **options):
    return ns.VectorField(ns.Network(ns.Element({"x": text}, **options)))([x])[0]


def derivative(text, x):
    return (ns.VectorField(ns.Network(ns.Element({"x": text}))).jacobian([x]) @ np.ones(1))[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -4),
        ("x^3^2", 512),
        ("x**-1", 0.5),
        ("12/x/3", 2),
        ("1 - x - 3", -4),
        ("1.5e-1*x + .5", 0.8),
        ("−x × 3", -6),
        ("max(x, 3) + min(x, 3) + abs(-x)", 7),
        ("sin(pi*x/4) + log10(50*x) + sqrt(8*x) + x^0.5", 7 + 2**0.5),
    ],
)
def test_precedence_and_functions(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


def test_names_that_python_or_sympy_reserve_are_the_users():
    names = ["I", "E", "S", "N", "beta", "gamma", "lambda", "pi", "exp", "σ"]
    parameters = {name: 10.0**k for k, name in enumerate(names)}
    assert value(" + ".join(names) + " + exp(0*x)", parameters=parameters) == 1_111_111_112


def test_definitions_in_any_order():
    assert value("b", definitions={"b": "a^2 + x", "a": "3*x"}) == 38


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("delat*x", r"equation for x, 'delat\*x'.*Unknown name 'delat'. Did you mean 'delta'"),
        ("expp(x)", "Unknown function 'expp'. Did you mean 'exp'"),
        ("2 x", r"Write \* for a product"),
        ("delta(x + 1)", "not a function"),
        ("(x + 1", "is missing"),
        ("", "ends too early"),
        ("x/0", "divides by zero"),
        ("sqrt(-1)*x", "negative number"),
        ("sin(t)", "cannot depend on time"),
        ("step(x)", "heav"),
        ("9^9^9^9", "exponent"),
        ("(((2*x)^999)^999)^999", "finite"),
        ("exp(exp(exp(99)))", "finite"),
        ("(" * 200 + "x" + ")" * 200, "nested"),
        ("x+" * 6000 + "x", "limit is 10,000"),
        ("x.real", "out of place"),
    ],
)
def test_bad_equations_name_their_fault(text, message):
    with pytest.raises(ns.InputError, match=message):
        ns.Element({"x": text}, parameters={"delta": 1})


def test_text_is_never_run(tmp_path):
    with pytest.raises(ns.InputError):
        ns.Element({"x": f"__import__('pathlib').Path({str(tmp_path / 'ran')!r}).touch()"})
    assert not (tmp_path / "ran").exists()


def test_definitions_cannot_loop_or_explode():
    with pytest.raises(ns.InputError, match="a -> b -> a"):
        ns.Element({"x": "a"}, definitions={"a": "b", "b": "a"})
    doubling = {"a0": "x"} | {f"a{k + 1}": f"sin(a{k}) + cos(a{k})" for k in range(40)}
    with pytest.raises(ns.InputError, match="limit"):
        ns.Element({"x": "a40"}, definitions=doubling)


@pytest.mark.parametrize("offset", [0, 1e-13, -1e-9])
@pytest.mark.parametrize(
    ("text", "at", "limit", "slope"),
    [
        ("0.1*(x + 40)/(1 - exp(-(x + 40)/10))", -40, 1, 0.05),
        ("0.32*(13 - x)/(exp((13 - x)/4) - 1)", 13, 1.28, 0.16),
        ("x*(2 - 5*exp(-x/25))/(1 - exp(-x/25))", 0, -75, 3.5),
        ("(1 - exp(-2*x))/x", 0, 2, -2),
    ],
)
def test_zero_over_zero_in_rate_functions(text, at, limit, slope, offset):
    assert value(text, at + offset) == pytest.approx(limit, rel=1e-8)
    assert derivative(text, at + offset) == pytest.approx(slope, rel=1e-8)


def test_other_removable_singularities_and_steep_sigmoids():
    assert value("sin(x)/x", 0.0) == pytest.approx(1, abs=1e-10)
    assert derivative("1/(1 + exp(-x/0.01))", -80.0) == 0


def test_a_network_of_mixed_elements_and_links_matches_equation_one():
    rng = np.random.default_rng(0)
    two = ns.Element({"u": "v - a*u", "v": "-u^3"}, parameters={"a": 0.5, "E": 1.0})
    three = ns.Element({"v": "-w", "w": "v*z", "z": "1 - z"}, parameters={"E": -2.0})
    kinds, has_u = [two, three, two, three, two], np.array([1, 0, 1, 0, 1], bool)
    K = rng.normal(size=(4, 5, 5))
    K[3][~has_u] = 0
    links = [
        ns.Link({"v": "g*(E_j - v_i)/(1 + exp(-v_j))"}, parameters={"g": 0.7}),
        ns.Link({"v": "sin(v_j - v_i - 0.3)"}),
        ns.Link({"v": "tanh(v_j*v_i) + (v_j - v_i)^2"}),
        ns.Link({"u": "v_j - v_i"}),
    ]
    a = rng.uniform(size=5)
    field = ns.VectorField(ns.Network(kinds, list(K), links, parameters={"a": a}))
    u, v, w, z = rng.normal(size=(4, 5))
    x, E, vi = field.vector({"u": u, "v": v, "w": w, "z": z}), np.where(has_u, 1.0, -2.0), v[:, None]
    terms = [0.7 * (E - vi) / (1 + np.exp(-v)), np.sin(v - vi - 0.3), np.tanh(v * vi) + (v - vi) ** 2]
    assert field(x)[field.index("v")] == pytest.approx(np.where(has_u, -(u**3), -w) + (K[:3] * terms).sum((0, 2)))
    assert field(x)[field.index("u")[has_u]] == pytest.approx((v - a * u + (K[3] * (v - vi)).sum(1))[has_u])
    eye = np.eye(field.size)
    differences = np.column_stack([(field(x + 1e-6 * e) - field(x - 1e-6 * e)) / 2e-6 for e in eye])
    assert field.jacobian(x) @ eye == pytest.approx(differences, abs=1e-7)
    assert field.jacobian(x).T @ eye == pytest.approx(differences.T, abs=1e-7)


def test_sparse_products_match_numpy():
    network = ns.families.random(200, seed=1)
    field, (u, v) = ns.VectorField(network), np.random.default_rng(0).normal(size=(2, 200))
    K, x = network.weights[0].toarray(), field.vector({"u": u, "v": v})
    assert field(x)[field.index("v")] == pytest.approx(
        v - v**3 / 3 - u + network.parameters["I"] + K @ v - K.sum(1) * v
    )
    y, z = np.random.default_rng(1).normal(size=(2, 400))
    assert z @ (field.jacobian(x) @ y) == pytest.approx((field.jacobian(x).T @ z) @ y)


def test_a_stiff_run_matches_its_exact_solution():
    element = ns.Element({"x": "-1e6*(x - y)", "y": "-y"}, initial={"x": 0, "y": 1})
    assert ns.VectorField(ns.Network(element)).run([1, 5])["x"][0] == pytest.approx(np.exp([-1, -5]), rel=3e-6)


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
@pytest.mark.parametrize("size", [1, 11])
def test_every_function_has_the_derivative_of_its_values(name, size):
    """Eleven elements run in vector lanes, with some left over; one runs alone."""
    arguments = ", ".join(["x", "0.9 - x/2", "x^2"][: FUNCTIONS[name][0]])
    element = ns.Element({"x": f"{name}({arguments})"})
    field, x = ns.VectorField(ns.Network([element] * size)), np.linspace(0.2, 0.85, size) + (name == "acosh")
    slopes = (field(x + 1e-6) - field(x - 1e-6)) / 2e-6
    assert field.jacobian(x) @ np.ones(size) == pytest.approx(slopes, rel=1e-7, abs=1e-9)
    assert field(x)[-1] == pytest.approx(value(f"{name}({arguments})", x[-1]), rel=1e-14)


def test_a_hole_in_one_lane_leaves_the_others_exact():
    x = np.array([1.0, 0.0, 2.0, 3.0, 0.0])
    rates = ns.VectorField(ns.Network([ns.Element({"x": "sin(x)/x"})] * 5))(x)
    assert rates[x != 0] == pytest.approx(np.sin(x[x != 0]) / x[x != 0], rel=1e-15)
    assert rates[x == 0] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(
    ("text", "reference"),
    [("exp(x)", np.exp), ("x*exprel(x)", np.expm1), ("tanh(x)", np.tanh), ("cosh(x)", np.cosh)],
)
def test_exponentials_in_vector_lanes_are_exact_to_rounding(text, reference):
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-705, 705, 2000), rng.normal(size=2000) * 10.0 ** rng.integers(-20, 2, 2000)])
    x = np.append(x, [0, 709.7, 712, 1e9, -800, -1e9, np.nan])
    with np.errstate(over="ignore"):
        expected = reference(x)
    computed = ns.VectorField(ns.Network([ns.Element({"x": text})] * len(x)))(x)
    assert computed == pytest.approx(expected, rel=1e-15, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("x² + (x + 1)³", 31), ("x⁻¹", 0.5), ("2*π", 2 * np.pi), ("pow(x, 3)", 8), ("µ*x", 14), ("x ÷ 4", 0.5), ("k²", 5)],
)
def test_typeset_equations_are_read_as_meant(text, expected):
    assert value(text, parameters={"μ": 7, "k²": 5}) == pytest.approx(expected)


def test_a_link_with_a_superscript():
    assert ns.Link({"v": "w_j² - v_i"}) == ns.Link({"v": "w_j^2 - v_i"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x(t - 10)", "delay"),
        ("lag(x, 10)", "delay"),
        ("x(t)", r"without \(t\)"),
        ("randn()", "[Nn]oise"),
        ("sum(K*E_j)", "Link"),
        ("x_j - x", "Link"),
        ("np.exp(x)", "Leave out 'np.'"),
        ("sinc(x)", "Write it out"),
        ("y", "Known: gK, gNa, x"),
        ("gL", "Known"),
        ("gCa", "Known"),
        ("1 if x > 0 else 0", "logistic|if\\("),
    ],
)
def test_a_hint_does_not_lead_astray(text, message):
    with pytest.raises(ns.InputError, match=message) as caught:
        ns.Element({"x": text}, parameters={"gK": 1, "gNa": 1})
    assert "Did you mean" not in str(caught.value) and "for a product" not in str(caught.value)


@pytest.mark.parametrize(
    ("typed", "meant"), [("gk", "gK"), ("gNaa", "gNa"), ("gaN", "gNa"), ("treshhold", "threshold")]
)
def test_a_slip_of_the_finger_is_named(typed, meant):
    with pytest.raises(ns.InputError, match=f"Did you mean '{meant}'"):
        ns.Element({"x": typed}, parameters={"gK": 1, "gNa": 1, "threshold": 1})
