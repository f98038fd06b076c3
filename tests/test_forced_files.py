"""Model files with periodic forcing, against the same equations written for SciPy."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from test_sbml_files import function, parameter, rule, with_law

import netsync as ns
from netsync.errors import collected_warnings

TIMES = 500 + 7.3 * np.sqrt(np.arange(2, 60)) + 0.01  # after every protocol here, and on no jump


@pytest.fixture
def read(tmp_path):
    def read(text, forcing=True, **values):
        path = tmp_path / ("model.xml" if text.startswith("<") else "model.ode")
        path.write_text(text, encoding="utf-8")
        return ns.read_model(path, forcing=forcing, **values)

    return read


def inputs_at(element, t):
    return {
        name: element.parameters[name] + signal.waveform([2 * np.pi * t / signal.period]).item()
        for name, signal in element.forcing.items()
    }


def rate_of(element, variable, state, parameters):
    field = ns.VectorField(ns.Network(element.with_parameters(**parameters)))
    return field(field.vector(state))[field.index(variable)].item()


def assert_reproduces(element, variable, expected, period, count):
    assert [signal.period for signal in element.forcing.values()] == pytest.approx([period] * count, rel=1e-12)
    for k, t in enumerate(TIMES):
        x = (0.3, 1.7)[k % 2]
        found = rate_of(element, variable, dict.fromkeys(element.variables, x), inputs_at(element, t))
        assert found == pytest.approx(float(expected(t, x)), abs=1e-7)


@pytest.mark.parametrize(
    ("rate", "expected", "period", "count"),
    [
        ("a*sin(t)-x", lambda t, x: 2 * math.sin(t) - x, 2 * np.pi, 1),
        ("x*sin(t)^2", lambda t, x: x * math.sin(t) ** 2, np.pi, 1),
        ("abs(cos(pi*t/3))-x", lambda t, x: abs(math.cos(np.pi * t / 3)) - x, 3, 1),
        ("sin(2*t)+x*cos(3*t)", lambda t, x: math.sin(2 * t) + x * math.cos(3 * t), 2 * np.pi, 2),
        ("x*heav(mod(t,24)-8)", lambda t, x: x * (t % 24 >= 8), 24, 1),
        ("x+t-5*flr(t/5)", lambda t, x: x + t % 5, 5, 1),
        ("x*(ceil(t/5)-t/5)", lambda t, x: x * (-t / 5 % 1), 5, 1),
        ("if(mod(t,24)<8)then(a*x)else(-x^2)", lambda t, x: 2 * x if t % 24 < 8 else -(x**2), 24, 1),
        ("if((mod(t,2)<1)&(x>1))then(log(x-1))else(x)", lambda t, x: math.log(x - 1) if t % 2 < 1 < x else x, 2, 1),
        ("((sin(t)>0)|(x>1))", lambda t, x: math.sin(t) > 0 or x > 1, 2 * np.pi, 1),
        ("if(flr(mod(t,3)))then(x)else(a)", lambda t, x: x if t % 3 >= 1 else 2, 3, 1),
        ("heav(x-mod(t,2))", lambda t, x: x >= t % 2, 2, 1),
        ("x*(mod(t,4)<1)+x^2*(mod(t,4)>=1)", lambda t, x: x if t % 4 < 1 else x**2, 4, 1),
        ("1+sin(a*t-x)", lambda t, x: 1 + math.sin(2 * t - x), np.pi, 2),
        ("cos(x+t)", lambda t, x: math.cos(x + t), 2 * np.pi, 2),
        ("heav(t-30)*sin(t)-x", lambda t, x: math.sin(t) - x, 2 * np.pi, 1),
        ("(1-exp(-t))*sin(t)-x", lambda t, x: math.sin(t) - x, 2 * np.pi, 1),
        ("sin(max(t-3,0))-x", lambda t, x: math.sin(t - 3) - x, 2 * np.pi, 1),
        ("if(a>1)then(sin(t)-x)else(t^2)", lambda t, x: math.sin(t) - x, 2 * np.pi, 1),
        ("sin(t)-x\n@ t0=1", lambda t, x: math.sin(t) - x, 2 * np.pi, 1),
        ("heav(99-t)*sin(t)-x\n@ total=50", lambda t, x: math.sin(t) - x, 2 * np.pi, 1),
        ("sin(w*t)-x\nw'=0\ninit w=3", lambda t, x: math.sin(3 * t) - x, 2 * np.pi / 3, 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_mean_and_the_signal_give_an_ode_files_own_rate(read, rate, expected, period, count):
    assert_reproduces(read(f"par a=2\nx'={rate}\n"), "x", expected, period, count)


@pytest.mark.parametrize(
    ("law", "expected", "period"),
    [
        ("k*A*ceil(sin(pi*time/12 + 0.001)/2)", lambda t, x: 5 * x * (math.sin(np.pi * t / 12 + 0.001) > 0), 24),
        ("piecewise(k*A, time - 24*floor(time/24) < 8, A^2)", lambda t, x: 5 * x if t % 24 < 8 else x**2, 24),
        ("piecewise(k*A, sin(time) > 0, A, sin(time) <= 0)", lambda t, x: 5 * x if np.sin(t) > 0 else x, 2 * np.pi),
        ("A*(time - 6*floor(floor(time)/6))", lambda t, x: x * (t % 6), 6),
        ("A*piecewise(1, time >= 9 && (time - 9) % 4 < 1, 0)", lambda t, x: x * ((t - 9) % 4 < 1), 4),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_mean_and_the_signal_give_an_sbml_files_own_rate(read, law, expected, period):
    # B gains two for each turn of the reaction, in a compartment of size 2.
    assert_reproduces(read(with_law(law)), "B", expected, period, 1)


def test_an_input_keeps_the_files_name_and_other_rules_follow_it(read):
    element = read(
        with_law(
            "k*L*A + D*hours",
            FunctionDefinitions=function("day", "lambda(t, t - 24*floor(t/24))"),
            Parameters=parameter("k", 5)
            + parameter("hours", 6)
            + "".join(parameter(name, constant="false") for name in ("L", "D", "clock")),
            Rules=rule("assignment", "clock", "day(time)")
            + rule("assignment", "L", "piecewise(1, clock < hours, 0)")
            + rule("assignment", "D", "1 - L"),
        )
    )
    assert list(element.forcing) == ["L"]
    assert element.parameters == {"V": 2, "k": 5, "L": 0.25}
    assert element.definitions["hours"] == "6"
    assert "L" in element.definitions["D"]
    assert "period 24" in element.reading
    assert "hours" in element.reading
    assert element.forcing["L"].waveform([1, 2]).tolist() == [[0.75, -0.25]]


def test_a_function_of_t_names_its_input_and_values_given_shape_it(read):
    element = read("par amp=2, day=10, g=3\nv(t)=1+amp*sin(2*pi*t/day)\nx'=g*(v(t)-x)\n", parameters={"day": 5})
    assert element.parameters == pytest.approx({"g": 3, "v": 1})
    assert element.forcing["v"].period == 5
    assert element.forcing["v"].power == pytest.approx(2)
    assert "left out, as they only serve the stimulus: amp, day" in element.reading


def test_parameters_that_scale_an_unnamed_input_stay(read):
    element = read("par forcing=2, b=1\nx'=forcing*heav(sin(t))+b-x\n")
    assert element.parameters == pytest.approx({"forcing": 2, "b": 1, "forcing_2": 0.5})


def test_a_condition_on_a_named_input_needs_no_other(read):
    element = read("light=heav(sin(t))\ndark=heav(-sin(t))\nx'=if(light>0.5)then(1)else(-x)\ny'=dark*x-light*y\n")
    assert list(element.forcing) in (["light"], ["dark"])


def test_at_the_mean_a_choice_in_time_is_the_mean_of_its_branches(read):
    element = read("x'=if(mod(t,24)<6)then(8*x)else(-4)\n")
    assert rate_of(element, "x", {"x": 2}, {}) == pytest.approx(16 / 4 - 4 * 3 / 4)


def test_the_time_of_day_is_not_taken_for_the_inputs_that_it_switches(read):
    element = read("hour=mod(t,24)\nlight=hour<12\nheat=exp(-(hour-14)^2)\nx'=light-x*heat\n")
    assert set(element.forcing) == {"light", "heat"}


def test_a_root_of_an_input_survives_rounding_below_zero(read):
    element = read("light=max(sin(t),0)\nx'=light^1.5-light*x\n")
    assert rate_of(element, "x", {"x": 1}, {"light": -1e-12}) == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize(
    ("pulse", "mean"),
    [
        ("mod(t,1000)<1e-4", 1e-7),
        ("abs(mod(t,1000)-333)<1e-4", 2e-7),
        ("exp(-((mod(t,1000)-333)/1e-3)^2)", 1e-6 * math.sqrt(np.pi)),
        ("cos(2*pi*t/1000-1)>cos(1e-5)", 1e-5 / np.pi),
    ],
)
def test_a_very_brief_pulse_keeps_its_area_and_sets_the_period(read, pulse, mean):
    element = read(f"kick=({pulse})+sin(2*pi*t/500)\nx'=kick-x\n")
    assert element.forcing["kick"].period == pytest.approx(1000)
    assert element.parameters["kick"] == pytest.approx(mean, rel=1e-3)


def test_driving_with_the_signal_is_the_files_own_system(read):
    element = read("x'=1+0.2*sin(pi*t/3)-4*x+x^2*y\ny'=if(mod(t,6)<2)then(3.3*x)else(3*x)-x^2*y\ninit x=1,y=1\n")
    driven = ns.Driven(ns.find_cycle(ns.Network(element)), list(element.forcing), period=6)
    with collected_warnings():  # so strong an input takes the network far from its cycle
        run = ns.simulate(driven, element.forcing, epsilon=1, phase_difference=1, duration=18, samples=10)

    def rates(t, state, gain):
        x, y = state
        return [1 + 0.2 * np.sin(np.pi * t / 3) - 4 * x + x**2 * y, gain * x - x**2 * y]

    found = np.column_stack([np.ravel(run.states(name)) for name in "xy"])
    expected = [found[0]]
    for start in range(0, 18, 2):
        gain = 3.3 if start % 6 == 0 else 3
        expected.append(
            solve_ivp(rates, (start, start + 2), expected[-1], args=(gain,), rtol=1e-11, atol=1e-12).y[:, -1]
        )
    assert found == pytest.approx(np.array(expected), abs=1e-5)


def test_the_protocol_is_run_to_a_whole_period(read):
    element = read("x'=heav(t-3)*heav(4-t)+(mod(t,10)<5)-x/10\n")
    x = [0.0]
    for start, stop, push in [(0, 3, 1), (3, 4, 2), (4, 5, 1), (5, 10, 0)]:
        x = solve_ivp(lambda t, x, push=push: push - x / 10, (start, stop), x, rtol=1e-11, atol=1e-12).y[:, -1]
    assert "run to t = 10," in element.reading
    assert element.initial["x"] == pytest.approx(x[0], rel=1e-5)


def test_a_train_of_pulses_may_start_late_on_a_variable_at_zero(read):
    element = read("x'=heav(t-48)*(mod(t,4)<1)-x\n")
    assert "run to t = 48," in element.reading
    assert element.initial["x"] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("rate", "why"),
    [
        ("sin(t)+sin(sqrt(2)*t)", "no common period"),
        ("sin(t)*x+sin(pi*t)", "no common period"),
        ("sin(t^2)", "Line 1: .* not seen to end or to repeat"),
        ("t*sin(t)", "not seen to end or to repeat"),
        ("sin(t*(1+1/(1+t)))", "not seen to end or to repeat"),
        ("heav(heav(sin(t))-exp(-t))", "not seen to end or to repeat"),
        ("exp(-t)*exp(t)", "not seen to end or to repeat"),
        ("flr(t/24)", "grows without bound"),
        ("sin(x*t)", "grows without bound"),
        ("x*(t-0.3333*flr(3*t))", "grows without bound"),
        ("exp(-t)/(heav(sin(t))+exp(-t))+sin(t)", "does not come to repeat"),
        ("x*log(sin(t))", "not a finite number"),
        ("tan(t)", "not a finite number"),
        ("x/sin(t)^2", "not a finite number"),
        ("flr(x+sin(t))", "of a variable"),
    ],
)
def test_forcing_that_is_not_periodic_is_refused(read, rate, why):
    with pytest.raises(ns.InputError, match=why):
        read(f"x'={rate}\n")


def test_a_piecewise_formula_that_leaves_a_gap_is_refused(read):
    with pytest.raises(ns.InputError, match="no `otherwise`"):
        read(with_law("piecewise(A, sin(time) > 0.5, 1, sin(time) < 0)"))


@pytest.mark.parametrize("text", ["x'=sin(t)-x\n", with_law("A*sin(time)")], ids=["ode", "sbml"])
def test_without_the_option_the_refusal_names_it(read, text):
    with pytest.raises(ns.InputError, match="forcing=True"):
        read(text, forcing=False)
    with pytest.raises(ns.InputError, match="forcing must be True or False"):
        read(text, forcing="yes")


@pytest.mark.parametrize(
    "text",
    ["par a=0\nf(t)=heav(t-1)\nx'=a*sin(t)+f(t)-x\n", with_law("k*A"), with_law("piecewise(A, time < 1, 0)")],
    ids=["ode", "sbml", "sbml with a step"],
)
def test_a_file_without_forcing_reads_as_before(read, text):
    assert read(text).summary() == read(text, forcing=False).summary()
    assert read(text).forcing == {}


def test_forcing_that_comes_to_a_constant_needs_no_input(read):
    element = read("par day=2, night=2\nrate=if(sin(t)>0)then(day)else(night)\nx'=rate-x\n")
    assert element.forcing == {}
    assert rate_of(element, "x", {"x": 0}, {}) == 2


def test_an_element_keeps_its_forcing_and_checks_it(read):
    element = read("u=sin(t)\nx'=u-x\n")
    assert element.with_parameters(u=1).forcing == element.forcing
    assert list(pickle.loads(pickle.dumps(element)).forcing) == ["u"]
    with pytest.raises(TypeError):
        element.forcing["u"] = None
    with pytest.raises(ns.InputError, match="Unknown parameter"):
        ns.Element({"x": "-x"}, forcing=element.forcing)
    with pytest.raises(ns.InputError, match="must be a Signal"):
        ns.Element({"x": "u - x"}, parameters={"u": 0}, forcing={"u": "sin(theta)"})


def test_a_study_asks_for_forcing_under_element(tmp_path):
    (tmp_path / "cell.ode").write_text("u=sin(t)\nx'=u-x\n")
    path = tmp_path / "study.toml"
    path.write_text('format = 1\n[element]\nfile = "cell.ode"\nforcing = true\n')
    assert list(ns.read_study(path).network.elements[0].forcing) == ["u"]
    path.write_text('format = 1\n[element]\nmodel = "fitzhugh_nagumo"\nforcing = true\n')
    with pytest.raises(ns.InputError, match="goes with file"):
        ns.read_study(path)
