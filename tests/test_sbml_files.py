"""SBML files, against rates and initial values that follow from the specification."""

import math
import re
import sys

import libsbml
import pytest

import netsync as ns


def mathml(formula):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return text[text.index("<math") :]


def listed(kind, *items):
    return f"<listOf{kind}>{''.join(items)}</listOf{kind}>\n" if any(items) else ""


def species(name, start='initialConcentration="3"', *, amount=False, boundary=False, constant=False):
    flags = f'hasOnlySubstanceUnits="{amount}" boundaryCondition="{boundary}" constant="{constant}"'
    flags = flags.replace("True", "true").replace("False", "false")
    return f'<species id="{name}" compartment="V" {start} {flags}/>'


def parameter(name, value=None, constant="true"):
    given = "" if value is None else f'value="{value}"'
    return f'<parameter id="{name}" {given} constant="{constant}"/>'


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{mathml(formula)}</{kind}Rule>'


def assignment(name, formula):
    return f'<initialAssignment symbol="{name}">{mathml(formula)}</initialAssignment>'


def function(name, formula, annotation=""):
    return f'<functionDefinition id="{name}">{annotation}{mathml(formula)}</functionDefinition>'


def reaction(law="k*A", *, local="", made='stoichiometry="2" constant="true"', fast="false"):
    """A -> 2 B"""
    return (
        f'<reaction id="R" reversible="false" fast="{fast}">'
        + listed("Reactants", '<speciesReference species="A" stoichiometry="1" constant="true"/>')
        + listed("Products", f'<speciesReference species="B" {made}/>')
        + (f"<kineticLaw>{mathml(law)}{listed('LocalParameters', local)}</kineticLaw>" if law else "")
        + "</reaction>"
    )


def document(root="", model="", fixed="true", **changes):
    """A = B = 3 in a compartment of size 2, and a reaction at the rate 15."""
    parts = {
        "FunctionDefinitions": "",
        "Compartments": f'<compartment id="V" size="2" constant="{fixed}"/>',
        "Species": species("A") + species("B"),
        "Parameters": parameter("k", 5) + parameter("p", 7, "false"),
        "InitialAssignments": "",
        "Rules": "",
        "Reactions": reaction(),
    } | changes
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" {root}>\n'
        f'<model id="m" {model}>\n{"".join(listed(kind, text) for kind, text in parts.items())}</model></sbml>'
    )


def with_law(law, **changes):
    return document(Reactions=reaction(law), **changes)


def rates(element):
    field = ns.VectorField(ns.Network(element))
    found = field(field.vector(element.initial))
    return pytest.approx({name: found[field.index(name)].item() for name in element.variables})


MEANINGS = {
    "concentrations": ({}, {"A": -7.5, "B": 15}),
    "an amount": ({"Species": species("A", amount=True) + species("B")}, {"A": -30, "B": 30}),
    "given as an amount": ({"Species": species("A", 'initialAmount="3"') + species("B")}, {"A": -3.75, "B": 7.5}),
    "boundary": ({"Species": species("A", boundary=True) + species("B")}, {"B": 15}),
    "constant": ({"Species": species("A", boundary=True, constant=True) + species("B")}, {"B": 15}),
    "local": ({"Reactions": reaction(local='<localParameter id="k" value="2"/>')}, {"A": -3, "B": 6}),
    "conversion": ({"model": 'conversionFactor="k"'}, {"A": -37.5, "B": 75}),
    "own conversion": (
        {
            "model": 'conversionFactor="k"',
            "Species": species("A") + species("B", 'initialAmount="1" conversionFactor="p"'),
        },
        {"A": -37.5, "B": 105},
    ),
    "stoichiometry": (
        {"Reactions": reaction(made='id="n" constant="false"'), "Rules": rule("assignment", "n", "A + 1")},
        {"A": -7.5, "B": 30},
    ),
    "rate of a reaction": ({"Rules": rule("rate", "p", "R + 1")}, {"A": -7.5, "B": 15, "p": 16}),
    "growth": ({"fixed": "false", "Rules": rule("rate", "V", "1")}, {"V": 1, "A_amount": -15, "B_amount": 30}),
    "arguments hide names": (
        {"FunctionDefinitions": function("f", "lambda(A, k, A - k)"), "Reactions": reaction("f(k, A)")},
        {"A": -1, "B": 2},
    ),
    "from the initial state": ({"InitialAssignments": assignment("k", "A + time")}, {"A": -4.5, "B": 9}),
    "only reported": ({"Rules": rule("assignment", "p", "delay(A, time)")}, {"A": -7.5, "B": 15}),
}


@pytest.mark.parametrize("case", MEANINGS)
def test_the_rates_are_those_of_the_specification(read, case):
    changes, expected = MEANINGS[case]
    assert rates(read(document(**changes))) == expected


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("-A^2 + (-2)^2 - (k - A) - k/(A/2)/2", -9 + 4 - 2 - 5 / 3),
        (
            "log(2, A) + log10(k) + ln(A) + root(3, A) + sqrt(k)",
            math.log2(3) + math.log10(5) + math.log(3) + 3 ** (1 / 3) + 5**0.5,
        ),
        ("sec(A) + arccot(A) + pi + exponentiale + 2e-1", 1 / math.cos(3) + math.atan(1 / 3) + math.pi + math.e + 0.2),
        ("piecewise(1, k < 2, 2, 4 < k < 6 && !(p == 1), 3)", 2),
        ("piecewise(1, xor(k > 1, p > 1), A, k > 1 || p < 1) + ceil(k/2)", 6),
    ],
)
def test_mathematics(read, law, expected):
    assert rates(read(with_law(law))) == {"A": -expected / 2, "B": expected}


def test_level_2(read):
    text = f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
    {listed("Compartments", '<compartment id="V"/>')}
    {listed("Species", '<species id="A" compartment="V" initialAmount="3"/>')}
    <listOfReactions><reaction id="R"><listOfReactants><speciesReference species="A"/></listOfReactants>
    <listOfProducts><speciesReference species="A"><stoichiometryMath>{mathml("A")}</stoichiometryMath>
    </speciesReference></listOfProducts>
    <kineticLaw>{mathml("k")}{listed("Parameters", '<parameter id="k" value="4"/>')}</kineticLaw>
    </reaction></listOfReactions></model></sbml>"""
    element = read(text)
    assert rates(element) == {"A": 8} and element.parameters["R_k"] == 4 and "V has no size" in element.reading


def test_what_is_computed_at_the_start_follows_the_values_given(read):
    text = document(InitialAssignments=assignment("k", "2*p") + assignment("B", "p - A"))
    element = read(text)
    assert element.initial["B"] == 4 and "computed from p" in element.reading
    with pytest.warns(ns.NetsyncWarning, match="computed initial values from p"):
        assert rates(element.with_parameters(p=1)) == {"A": -3, "B": 6}
    with pytest.warns(ns.NetsyncWarning, match="computed initial values from p"):
        ns.Network(element).with_parameters(p=1)
    assert read(text, parameters={"p": 10}, initial={"A": 1}).initial == {"A": 1, "B": 9}
    with pytest.raises(ns.InputError, match="Unknown parameter 'q'"):
        read(text, parameters={"q": 1})


def test_a_stimulus_that_ends_is_taken_as_it_stands_afterwards(read):
    element = read(with_law("piecewise(k*A, time > 1 && time/2 - p < 0, 0)"))
    duration = 2 * read(with_law("p")).parameters["p"] - 1
    assert rates(element) == {"A": 0, "B": 0} and "protocol was run" in element.reading
    assert element.initial["A"] == pytest.approx(3 * math.exp(-2.5 * duration), rel=1e-6, abs=1e-9)


def test_a_piecewise_formula_with_no_otherwise(read):
    assert rates(read(with_law("piecewise(6, k)"))) == {"A": -3, "B": 6}
    with pytest.raises(ns.InputError, match=r"reaction R \(line \d+\).*undefined from then on"):
        read(with_law("piecewise(6, time < 5)"))


@pytest.mark.parametrize("number", ["<cn>1,5</cn>", "<cn>1.5D-3</cn>", '<cn type="integer">1.5</cn>', "<cn>2 3</cn>"])
def test_a_malformed_number_is_refused(read, number):
    with pytest.raises(ns.InputError, match="is not a number of the type"):
        read(with_law("7.25").replace("<cn> 7.25 </cn>", number))


def test_a_declared_encoding_is_used(tmp_path):
    text = re.sub(r"^<\?xml.*?\?>", "", with_law("k*A")).replace("<model ", '<model name="Łódź" ')
    (tmp_path / "m.xml").write_bytes(f'<?xml version="1.0" encoding="ISO-8859-2"?>{text}'.encode("iso-8859-2"))
    assert ns.read_model(tmp_path / "m.xml").name == "Łódź"


def test_a_long_flat_sum_is_read(read):
    flat = f"<apply><plus/>{'<ci>A</ci>' * 500}</apply>"
    assert rates(read(with_law("7.25").replace("<cn> 7.25 </cn>", flat))) == {"A": -750, "B": 1500}
    assert rates(read(with_law("A" + " - k" * 100))) == {"A": 248.5, "B": -497}


def test_a_species_that_is_marked_as_nothing_is_left_out(read):
    element = read(with_law("k*A").replace('<species id="B"', '<species sboTerm="SBO:0000291" id="B"'))
    assert element.variables == ("A",) and "empty set" in element.reading


def test_too_many_species_are_refused_before_libsbml_reads_them(read, monkeypatch):
    monkeypatch.delattr(libsbml, "readSBMLFromString")
    with pytest.raises(ns.InputError, match="2,002 variables"):
        read(document(Rules="".join(f'<rateRule variable="x{k}"/>' for k in range(2000))))


def test_a_forcing_that_is_off_cannot_be_switched_on_unnoticed(read):
    element = read(with_law("k*A + p*sin(time)"), parameters={"p": 0})
    assert rates(element) == {"A": -7.5, "B": 15}
    with pytest.raises(ns.InputError, match="'p'"):
        element.with_parameters(p=1)


NOISE = '<annotation><distribution xmlns="http://sbml.org/annotations/distribution" definition="x"/></annotation>'
QUAL = 'xmlns:qual="http://www.sbml.org/sbml/level3/version1/qual/version1" qual:required="true"'
DOUBLING = "".join(function(f"f{k + 1}", f"lambda(x, f{k}(x) - f{k}(x))") for k in range(40))
REFUSALS = {
    "delay must be constant.*variable B": with_law("delay(A, B)"),
    r"past must be constant.*reaction R \(line \d+\)": with_law("delay(A*exp(-time), 1)"),
    "past must be constant.*assignment to A": with_law("delay(A, 1)", InitialAssignments=assignment("A", "1 + time")),
    "both a delay and a protocol": with_law("delay(A, 1) + piecewise(1, time < 2, 0)"),
    "Algebraic rules": document(Rules=f"<algebraicRule>{mathml('p - A')}</algebraicRule>"),
    "Fast reactions.*reaction R": document(Reactions=reaction(fast="true")),
    "Forcing.*rule for p": with_law("p", Rules=rule("assignment", "p", "sin(time)")),
    "Forcing.*reaction R": with_law("piecewise(1, sin(time) > 0, 0)"),
    "Forcing in time": with_law("piecewise(1, time > A, 0)"),
    "package 'qual'": document(root=QUAL),
    "noise": with_law("f(A)", FunctionDefinitions=function("f", "lambda(x, x)", NOISE)),
    "no kinetic law": with_law(""),
    "No stoichiometry": document(Reactions=reaction(made='constant="true"')),
    "No value.*parameter k": document(Parameters=parameter("k")),
    "No value.*species B": document(Species=species("A") + species("B", "")),
    "'q' in reaction R.*not defined": with_law("q"),
    "used twice": document(Parameters=parameter("k", 1) + parameter("A", 1)),
    "species A.*has a rule": document(Rules=rule("rate", "A", "1")),
    "circle": with_law("p", Rules=rule("assignment", "p", "R")),
    "calls itself": with_law("f(A)", FunctionDefinitions=function("f", "lambda(x, f(x))")),
    "over the limit": with_law("f40(A)", FunctionDefinitions=function("f0", "lambda(x, x)") + DOUBLING),
    "floor": with_law("floor(A)"),
    "Nothing in it changes": document(Reactions=""),
    "not valid SBML": document(Surprises="<surprise/>"),
    "well-formed": document()[:-9],
    "not SBML": "<graphml/>",
    "nested": "<sbml>" + "<a>" * 1000,
    "entities": '<!DOCTYPE sbml [<!ENTITY name "m">]><sbml>&name;</sbml>',
}


@pytest.mark.parametrize("reason", REFUSALS)
def test_refusals_name_the_file_and_the_construct(read, reason):
    with pytest.raises(ns.InputError, match=rf"model\.xml: .*{reason}"):
        read(REFUSALS[reason])


def test_the_missing_package_is_asked_for_by_name(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ns.InputError, match="pip install python-libsbml"):
        read("<sbml/>")


def test_libsbml_survives_the_solver_being_loaded_first(python):
    assert (
        python("import pulp, libsbml; one = libsbml.SBMLDocument(3, 1); one.createModel(); del one; print(1)").strip()
        == "1"
    )
