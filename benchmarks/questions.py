"""How long the full-system check takes on realistic networks, each as a ratio to a baseline in the same run.

Give the names of some of the functions below to run only those.
"""

import functools
import sys

import cases
import networkx as nx
import numpy as np
from scipy.integrate import solve_ivp
from timing import hardware, in_turn, report, timed

import netsync as ns

BASELINE_PERIODS = 20  # for which SciPy follows one start


def scipy_seconds_a_period(pair: ns.Pair) -> float:
    """`solve_ivp` on two uncoupled copies. It calls netsync's compiled field, which is quicker than one in NumPy."""
    cycle = pair.cycles[0]
    field = ns.VectorField(cycle.network)

    def rates(t: float, state: np.ndarray) -> np.ndarray:
        return np.concatenate([field(half) for half in np.split(state, 2)])

    start = np.concatenate([cycle.point(0.0), cycle.point(2.0)])
    span = (0, BASELINE_PERIODS * cycle.period)
    return timed(lambda: solve_ivp(rates, span, start, "DOP853", rtol=1e-7, atol=1e-9), 1)[0] / BASELINE_PERIODS


def cortex() -> None:
    pair = ns.Pair(ns.find_cycle(cases.cortex()))
    design = ns.design_diagonal(pair).normalized("l1")
    seconds, result = timed(lambda: ns.confirm(pair, design, epsilon=1.0), 1)
    baseline = result.periods_followed * scipy_seconds_a_period(pair)
    report(f"confirm, 68 Wilson-Cowan regions: {seconds:.1f} s", baseline / seconds, " times faster than SciPy's pace")
    print(f"  {result.verdict}")


def interneurons() -> None:
    pair = ns.Pair(ns.find_cycle(cases.interneurons()))
    design = ns.design_sparse(pair).normalized("l1")
    baseline = timed(lambda: ns.confirm(pair, design, epsilon=0.01))[0]
    for name, work in (
        ("safe_epsilon", lambda: ns.safe_epsilon(pair, design)),
        ("recommend", lambda: ns.recommend(pair)),
    ):
        seconds = timed(work, 1)[0]
        report(f"{name}, three Wang-Buzsaki cells: {seconds:.1f} s", seconds / baseline, " times one confirm")


def conditions() -> None:
    cycle = ns.read_study("random").cycle
    design = ns.design_sparse(ns.Pair(cycle), cap=0.5).normalized("l1").matrix
    works = {
        "quiet": functools.partial(ns.confirm, ns.Pair(cycle), design, epsilon=0.005),
        "with noise": functools.partial(ns.confirm, ns.Pair(cycle), design, epsilon=0.005, noise={"v": 0.002}),
        "with a delay": functools.partial(ns.confirm, ns.Pair(cycle, delay=1.0), design, epsilon=0.005),
    }
    times = in_turn(works.values(), 3)
    for name, seconds in zip(works, times, strict=True):
        report(f"confirm for the paper's pair, {name}: {seconds:.2f} s", seconds / times[0], " times the quiet one")


def strong() -> None:
    pair = ns.read_study("random").pair
    seconds, design = timed(lambda: ns.design_strong(pair, epsilon=0.02), 1)
    baseline = timed(lambda: ns.confirm(pair, design))[0]
    report(f"design_strong for the paper's pair: {seconds:.0f} s", seconds / baseline, " times one confirm")
    print(f"  {design.confirmation.verdict}")


def large_element() -> None:
    def prepare(size: int) -> None:
        field = ns.VectorField(ns.Network(cases.chain(size)))
        field(np.ones(size))

    prepare(10)
    small, large = (timed(functools.partial(prepare, size), 1)[0] for size in (100, 1000))
    report(f"One element of 1,000 equations, parsed and compiled: {large:.1f} s", large / small, " times one of 100")


def complete_graphs() -> None:
    cycle = ns.read_study("random").cycle
    each = []
    for size in (16, 32, 50):
        graph = nx.complete_graph(size)
        seconds = timed(functools.partial(ns.design_pattern, ns.Assembly(cycle, graph)), 1)[0]
        each.append(seconds / graph.number_of_edges())
        report(
            f"design_pattern, {size} networks all joined: {seconds:.1f} s", each[-1] / each[0], " times 16's per edge"
        )


print(hardware())
ns.confirm(ns.read_study("tree").pair, np.eye(10), epsilon=0.01, starts=8)  # loads the compiled code
for question in (cortex, interneurons, conditions, strong, large_element, complete_graphs):
    if question.__name__ in sys.argv[1:] or len(sys.argv) == 1:
        question()
