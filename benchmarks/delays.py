"""A network of 68 Wilson-Cowan regions with a delay on each link: its cycle and Q, and a simulation beside jitcdde.

The regions are random points in a box the size of a brain, and each is linked to its nearest neighbours. jitcdde is
optional. Each simulation is judged against netsync's at a far tighter tolerance, which jitcdde's must approach too.
"""

import contextlib
import importlib.util
import tempfile
import time
import warnings
from collections.abc import Callable

import numpy as np
from timing import hardware, report, timed

import netsync as ns
from netsync.dynamics.delayed.motion import DelayedMotion, SteadyField

REGIONS = 68
NEIGHBOURS = 20
SPEED = 7.0  # mm/ms
TIMES = np.linspace(10, 300, 30)  # ms
TOLERANCES = 10.0 ** -np.arange(3, 11)
ERRORS = (1e-4, 1e-6)


def brain(neighbours: int = NEIGHBOURS) -> ns.Network:
    rng = np.random.default_rng(0)
    places = rng.uniform(0, [140, 110, 80], (REGIONS, 3))
    lengths = 40 + np.linalg.norm(places[:, None] - places, axis=2)  # mm; a tract is longer than the distance
    linked = np.argsort(np.argsort(lengths)) <= neighbours
    linked = (linked | linked.T) & ~np.eye(REGIONS, dtype=bool)
    weights = linked * rng.lognormal(0, 0.5, lengths.shape) * np.exp(-lengths / 60)
    weights /= weights.sum(axis=1, keepdims=True)
    parameters = {"P": rng.normal(1.5, 0.03, REGIONS)}
    link = ns.Link({"P": "E_j"})
    return ns.Network(ns.elements.wilson_cowan, weights, link, parameters=parameters, delay=lengths / SPEED)


def with_netsync(network: ns.Network, tolerance: float) -> tuple[float, np.ndarray]:
    """`VectorField.run` has one tolerance, so this uses the motion behind it."""
    motion = DelayedMotion.from_state(SteadyField(network), network.state_vector(None), tolerance)
    return timed(lambda: np.array([motion.reach(t, TIMES[-1]) for t in TIMES]), 1)


class Peer:
    def __init__(self, network: ns.Network) -> None:
        import symengine
        from jitcdde import jitcdde, t, y

        def logistic(x: symengine.Expr) -> symengine.Expr:
            return 1 / (1 + symengine.exp(-1.5 * (x - 3)))

        weights = network.weights[0].toarray()
        delays = network.delays[0].toarray()
        excitatory = []
        inhibitory = []
        for i, P in enumerate(network.parameters["P"]):
            e, h = y(i), y(REGIONS + i)
            heard = sum(weights[i, j] * y(int(j), t - delays[i, j]) for j in np.flatnonzero(weights[i]))
            excitatory.append((-e + (1 - e) * logistic(16 * e - 12 * h + P + heard)) / 2.5)
            inhibitory.append((-h + (1 - h) * logistic(15 * e - 3 * h)) / 3.75)
        self.start = network.state_vector(None)
        self.equation = jitcdde(excitatory + inhibitory, max_delay=delays.max(), verbose=False)
        # Its build would read any pyproject.toml in the working folder.
        with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
            self.equation.compile_C(simplify=False)

    def run(self, tolerance: float) -> tuple[float, np.ndarray]:
        equation = self.equation
        equation.purge_past()
        equation.constant_past(self.start)
        equation.set_integration_parameters(atol=tolerance / 10, rtol=tolerance, first_step=1e-3, min_step=1e-13)
        equation.adjust_diff(1e-9)
        return timed(lambda: np.array([equation.integrate(t) for t in TIMES]), 1)


def seconds_for_errors(run: Callable[[float], tuple[float, np.ndarray]], truth: np.ndarray) -> np.ndarray:
    """The tolerance is tightened until each error is met, and the times are interpolated in logarithms."""
    found = []
    for tolerance in TOLERANCES:
        seconds, states = run(tolerance)
        found.append((np.max(abs(states - truth)), seconds))
        if found[-1][0] < min(ERRORS):
            break
    errors, seconds = np.log(sorted(found)).T
    return np.exp(np.interp(np.log(ERRORS), errors, seconds, left=np.nan))


def main() -> None:
    print(hardware())
    network = brain()
    ns.find_cycle(ns.Network(ns.Element({"x": "-2*tanh(delay(x, 1))"})))  # loads the compiled steppers
    for one in (network, brain(REGIONS)):
        seconds, cycle = timed(lambda one=one: ns.find_cycle(one), 1)
        report(f"Cycle and Q, {one.weights[0].nnz:,} links, period {cycle.period:.4g}", seconds, " s")
    truth = with_netsync(network, 1e-13)[1]
    seconds, run = timed(lambda: ns.VectorField(network).run(TIMES), 1)
    error = np.max(abs(np.vstack([run["E"], run["I"]]).T - truth))
    report(f"VectorField.run, with an error of {error:.1g}", seconds, " s")
    if importlib.util.find_spec("jitcdde") is None:
        return
    began = time.perf_counter()
    peer = Peer(network)
    report("jitcdde compiles in", time.perf_counter() - began, " s")
    ours = seconds_for_errors(lambda tolerance: with_netsync(network, tolerance), truth)
    with warnings.catch_warnings(action="ignore"):
        theirs = seconds_for_errors(peer.run, truth)
    for error, own, other in zip(ERRORS, ours, theirs, strict=True):
        report(f"Error {error:g}: netsync {own:.3g} s, jitcdde {other:.3g} s, ratio", other / own, "")


if __name__ == "__main__":
    main()
