"""What a user with a model of their own meets: its first cycle, a stiff model, and a link that does not separate.

Give the path of a model file to time its first cycle too.
"""

import subprocess
import sys

import numpy as np
import roadrunner
from timing import hardware, in_turn, timed

import netsync as ns

FIRST_CYCLE = """
import sys, time
import netsync as ns

start = time.perf_counter()
if len(sys.argv) > 1:
    element = ns.read_model(sys.argv[1])
else:  # a chain of sixteen species, whose last represses its first
    made = ["1/(1 + x15^n)", *(f"k*x{i}/(1 + x{i})" for i in range(15))]
    equations = {f"x{i}": f"{made[i]} - d*x{i}/(K + x{i}) - 0.05*x{i}" for i in range(16)}
    element = ns.Element(equations, parameters={"n": 4, "k": 1, "d": 0.3, "K": 0.5})
times = []
for _ in range(2):
    ns.find_cycle(ns.Network(element))
    times.append(time.perf_counter() - start)
    start = time.perf_counter()
print(*times)
"""

VAN_DER_POL = """<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
<listOfParameters><parameter id="x" value="2" constant="false"/><parameter id="y" value="0" constant="false"/>
</listOfParameters><listOfRules>
<rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>y</ci></math></rateRule>
<rateRule variable="y"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><minus/>
<apply><times/><cn>1000</cn><apply><minus/><cn>1</cn><apply><times/><ci>x</ci><ci>x</ci></apply></apply><ci>y</ci></apply>
<ci>x</ci></apply></math></rateRule></listOfRules></model></sbml>"""


def first_cycles() -> None:
    for model in ([], *([path] for path in sys.argv[1:])):
        runs = [subprocess.check_output([sys.executable, "-c", FIRST_CYCLE, *model]).split() for _ in range(3)]
        first, again = np.min(np.array(runs, float), axis=0)
        print(f"First cycle of {model or 'a 16-variable chain'}: {first:.2f} s, {first / again:.0f} times the second")


def stiff() -> None:
    """The error is in x after a hundred periods, half way along a slow branch."""
    cycle = ns.find_cycle(ns.Network(ns.elements.van_der_pol.with_parameters(mu=1000)))
    field, end = ns.VectorField(cycle.network), 100.25 * cycle.period
    truth = field.run([1.25 * cycle.period])["x"][0, 0]
    runner = roadrunner.RoadRunner(VAN_DER_POL)
    runner.integrator.maximum_num_steps = 10**8

    def cvode(tolerance: float) -> float:
        runner.resetAll()
        runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = tolerance
        return runner.simulate(0, end, 2, ["x"])[-1, 0]

    works = {"netsync": lambda: field.run([end])["x"][0, 0]}
    works |= {f"CVODE at {tolerance:g}": lambda t=tolerance: cvode(t) for tolerance in (1e-9, 1e-12)}
    seconds = in_turn(works.values(), 5)
    print("Van der Pol at mu = 1000, for a hundred periods")
    for (name, work), took in zip(works.items(), seconds, strict=True):
        print(f"  {name}: {took:.3f} s, {took / seconds[0]:.2f} times netsync's time, error {abs(work() - truth):.0e}")


def inseparable() -> None:
    cycle, seconds = ns.read_study("random").cycle, {}
    for name, link in (("v_j - v_i", ns.diffusive("v")), ("tanh(v_j - v_i)", ns.Link({"v": "tanh(v_j - v_i)"}))):
        seconds[name] = timed(lambda k=link: ns.design_sparse(ns.Pair(cycle, link=k), margin=0.5))[0]
        print(f"A margin with the link {name}: {seconds[name]:.2f} s, {seconds[name] / seconds['v_j - v_i']:.1f} times")


print(hardware())
first_cycles()
stiff()
inseparable()
