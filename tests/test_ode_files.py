"""XPPAUT's .ode files. The expected readings are those of XPPAUT 6.11b, where it loads the text."""

import math
import random
import time

import pytest

import netsync as ns
from netsync.errors import InputError, collected_warnings

VAN_DER_POL = """\
# van der Pol, with a kick
param Mu=1, amp=2 ton=5
number one=1
!twice=2*mu
damping(u)=twice/2*(one-u^2)
kick=amp*heav(t-ton)*heav(ton+1-t)
dX/dt=y
y'=damping(x)*Y-x \\
   +kick
x(0)=2
aux noisy=x+ran(1)
@ total=100, meth=cvode
done
anything at all
"""
RING = """\
p g=.5
p w[0..2]=1
%[0..2]
u[j]'=-u[j]+g*sum(0,2)of(shift(w0,i')*shift(v0,mod(i'+[j],3)))
%
v[0..2]'=if(u[j]>0&(v[j]<1))then(u[j])else(-v[j])
u[0..2](0)=[j]/2
init v[0..2]=0.25
"""


@pytest.fixture
def read(tmp_path):
    def element_and_warnings(text):
        (path := tmp_path / "cell.ode").write_text(text, encoding="utf-8")
        with collected_warnings() as warnings:
            return ns.read_model(path), warnings

    return element_and_warnings


def first_rate(element):
    return float(element.rates[0].subs({**element.parameters, **element.initial}))


def test_a_file_gives_the_published_period(read):
    element, warnings = read(VAN_DER_POL)
    assert (element.name, element.variables, warnings) == ("cell", ("X", "y"), [])
    assert (dict(element.parameters), list(element.initial)) == ({"Mu": 1}, ["X", "y"])
    assert "run to t = 100" in element.reading and "amp, ton" in element.reading
    assert ns.find_cycle(ns.Network(element)).period == pytest.approx(6.6632868593, rel=1e-7)
    assert ns.find_cycle(ns.Network(element.with_parameters(Mu=10))).period == pytest.approx(19.07836957, rel=1e-7)


def test_arrays_blocks_sums_and_shifts(read):
    element, warnings = read(RING)
    assert element.variables == ("u0", "u1", "u2", "v0", "v1", "v2") and warnings == []
    assert list(element.initial.values()) == [0, 0.5, 1, 0.25, 0.25, 0.25]
    assert element.equations["u1"] == "(-u1) + g*(w0*v1 + w1*v2 + w2*v0)"


@pytest.mark.parametrize(
    "text, value",
    [
        ("x'=-3^2", -9),
        ("x'=8/2/2-1-(1-2)", 2),
        ("x'=2**3*-2", -16),
        ("x'=log(exp(2))+heav(0)+sign(0)+mod(-1,3)+flr(-1.5)", 3),
        ("x'=2*if(0)then(3)else(4)^2", 32),
        ("x'=2^2>3|1>2", 1),
        ("x'=not(0)*3 # a remark", 3),
        ("x'=sum(3,1)of(2)+pi", math.pi),
        ("par a=5\nf(a)=g(1)\ng(y)=a*y\nx'=f(2)", 5),
        ("x'=x\nx(0) =-3 # mV", -3),
        ("d = 2\np =3\nx'=d*p", 6),
        ("par a=50; # in mV\nx'=a", 50),
        ("par a = 2, b= 3\nx'=a*b", 6),
        ("x'=x\nx(0)=2\ni x=1", 1),
        ("% a remark\n\" another\nx'=1\nb x-1\nset s {x=2}\nd\nx'=2", 1),
        ("wiener w\ntable f f.tab\nq=delay(x,1)+w+f(t)\naux out=q\nx'=1", 1),
        ("x'=sin(x)+1\n@ fold=x", 1),
    ],
)
def test_plain_readings(read, text, value):
    element, warnings = read(text)
    assert (first_rate(element), warnings) == (pytest.approx(value), [])


@pytest.mark.parametrize(
    "text, value, line",
    [
        ("x'=2^3^2", 64, 1),
        ("x'=3-1>0", 2, 1),
        ("x'=2*3>4", 0, 1),
        ("x'=-1<0", 0, 1),
        ("x'=3>2>1", 0, 1),
        ("x'=1+1&0", 1, 1),
        ("x'=not(1)<2", 0, 1),
        ("x'=1 2", 12, 1),
        ("x'=a\npar a=1/2", 1, 2),
        ("par a=3\nx'=x\nx(0)=a", 0, 3),
        ("x'=x\nx(0) = -3", 0, 2),
        ("x'=x\nx(0)=3 # mV", 0, 2),
        ("x'=x\nx(0)=2*3", 2, 2),
        ("x1'=x1\nx[1](0)=3", 0, 2),
        ("x'=b\npar a=2 # b=3", 3, 2),
        ("x'=a\npotato a=2", 2, 2),
        ("x'=1\ndamped cell\nx'=2", 1, 2),
        ("x'=x\n# see \\\ninit x=1", 0, 3),
        ("x[1..2]'=[j-3]^2", -4, 1),
        ("a=b+1\nb=2\nx'=a", 3, 1),
        ("x'=1\ny '=2", 1, 2),
        ("x'=1\ninit y=2", 1, 2),
    ],
)
def test_surprising_readings_follow_xppaut_and_warn(read, text, value, line):
    element, warnings = read(text)
    assert first_rate(element) == value
    assert len(warnings) == 1 and f"line {line}:" in warnings[0]


@pytest.mark.parametrize(
    "stimulus, value, parameters",
    [
        ("a*heav(t-b)", 2, {"a", "off"}),
        ("a*heav(t-b)*heav(2*b-t)*sin(t)", 0, {"off"}),
        ("a*(heav(t-b)-heav(t-2*b))", 0, {"off"}),
        ("if(t<b)then(sin(t))else(a)", 2, {"a", "off"}),
        ("a*((t>1)&(t<b))", 0, {"off"}),
        ("off*sin(b*t)", 0, {"a"}),
        ("off*heav(t-b)", 0, {"a", "off"}),
        ("if(off)then(sin(t))else(a)", 2, {"a", "b"}),
        ("a*min(t,b)", 6, {"a", "b", "off"}),
        ("a*exp(-t/b)", 0, {"off"}),
        ("a/(1+exp(-(t-b)))", 2, {"a", "off"}),
        ("heav(-a*t)", 0, {"b", "off"}),
    ],
)
def test_a_stimulus_is_taken_as_it_stands_afterwards(read, stimulus, value, parameters):
    element, _ = read(f"par a=2,b=3,off=0\ns={stimulus}\nx'=s-x")
    at_zero = ns.VectorField(ns.Network(element))([0.0])[0]
    assert (at_zero, set(element.parameters)) == (value, parameters)
    assert "stimulus" in element.reading


def test_a_parameter_that_keeps_a_forcing_off_cannot_be_changed(read):
    element, _ = read("par a=0\nx'=a*sin(t)+a-x")
    assert not element.parameters and "shape the equations: a" in element.reading


@pytest.mark.parametrize(
    "text, words",
    [
        ("x'=delay(x,1)", "delay"),
        ("wiener w\nx'=w", "Noise"),
        ("x'=normal(0,1)", "Noise"),
        ("markov z 2\n{0} {1}\n{1} {0}\nx'=z", "Markov"),
        ("@ fold=x\nx'=2-x", "reset"),
        ("table f % 3 0 1 t\nx'=f(x)", "table"),
        ("x(t+1)=x/2", "map"),
        ("@ total=9, METH=Discrete\nx'=x/2", "map"),
        ("x(t)=1+int{exp(-t)#x}", "integral"),
        ("v y=1\nx'=1", "integral"),
        ("0=y-x\nx'=y", "algebraic"),
        ("#include more.ode\nx'=1", "include"),
        ("x'=sin(t)", "Forcing"),
        ("x'=t-x", "Forcing"),
        ("x'=heav(mod(t,10)-5)-x", "Forcing"),
        ("x'=heav(t-x)", "Forcing"),
        ("x'=heav(-exp(-t))-x", "Forcing"),
        ("x'=exp(-t)*exp(t)-x", "Forcing"),
        ("x'=(x*exp(-t))>0", "Forcing"),
        ("x'=mod(x,1)", "mod"),
        ("x'=shift(x,1)", "shift"),
        ("a=a+1\nx'=a", "itself"),
        ("f(u)=f(u)\nx'=f(1)", "itself"),
        ("!a=x\nx'=a", "derived"),
        ("par a=1,A=2\nx'=a", "already"),
        ("x'=y", "not declared"),
        ("x'=__import__('os')", "unexpected"),
        ("x[1..99999999]'=1", "at most"),
        ("x'=sum(1,1e9)of(x)", "limit"),
        ("x'=" + "(" * 999 + "x" + ")" * 999, "nested"),
        ("f(u)=u*u\nx'=" + "f(" * 30 + "x" + ")" * 30, "limit"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals_name_the_construct_and_its_line(read, text, words):
    with pytest.raises(InputError, match=f"Line 2: .*{words}"):
        read("# a model\n" + text)


def test_a_mutated_file_gives_an_element_or_an_input_error_quickly(read):
    pieces = [*"()[]{}'=,^*/-+#%!@\\\n <>&|.0t²", "[j]", "[1..9]", "1e308", "^999", "sum(", "if(", "1/0", "exp(", "x"]
    chance = random.Random(12)
    for _ in range(1500):
        text = chance.choice([VAN_DER_POL, RING])
        for _ in range(chance.randint(1, 3)):
            at, other = chance.randrange(len(text)), chance.randrange(len(text))
            piece = chance.choice([chance.choice(pieces), "", text[other : other + 8]])
            text = text[:at] + piece + text[at + chance.randint(0, 3) :]
        start = time.process_time()
        try:
            assert isinstance(read(text)[0], ns.Element)
        except InputError as error:
            assert str(error)
        assert time.process_time() - start < 5, text
