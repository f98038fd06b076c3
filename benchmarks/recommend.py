"""`recommend` on the ensembles notebook's networks, each answer checked from new starts by plain SciPy."""

import sys
import time

import numpy as np
from scipy.integrate import solve_ivp
from timing import hardware, report

import netsync as ns

COUNT = int(sys.argv[1]) if len(sys.argv) > 1 else 40
STARTS = 100
IN_STEP = 1e-3  # between the two networks' v, over a whole period


def pairs() -> list[ns.Pair]:
    found = []
    for seed in range(10 * COUNT):
        network = ns.families.random(10, seed=seed, inputs=10, low=-0.6, high=0.6, oscillating=0.3)
        try:
            found.append(ns.Pair(ns.find_cycle(network, effort=0.05)))
        except ns.NoCycleError:
            continue
        if len(found) == COUNT:
            break
    return found


def share_by_scipy(design: ns.Design) -> float:
    cycle = design.pair.cycles[0]
    weights = np.kron(np.eye(2), cycle.network.weights[0].toarray()) + np.kron(1 - np.eye(2), design.weights)
    laplacian = weights - np.diag(weights.sum(axis=1))
    currents = np.tile(cycle.network.parameters["I"], 2)[:, None]

    def rates(t: float, x: np.ndarray) -> np.ndarray:
        u, v = x.reshape(2, 20, STARTS)
        return np.ravel([0.08 * (0.7 + v - 0.8 * u), v - v * v * v / 3 - u + currents + laplacian @ v])

    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, (2, STARTS))
    start = np.vstack([cycle.state(name, theta) for name in "uv" for theta in phases])
    end = 1.5 * design.confirmation.times.max() + 5 * cycle.period
    times = np.linspace(end - cycle.period, end, 30)
    v = solve_ivp(rates, (0, end), start.ravel(), "DOP853", times, rtol=1e-5, atol=1e-5).y.reshape(40, STARTS, -1)[20:]
    return float(np.mean(abs(v[:10] - v[10:]).max(axis=(0, 2)) < IN_STEP))


print(hardware())
seconds, baselines, periods, shares = [], [], [], []
for number, pair in enumerate(pairs()):
    began = time.perf_counter()
    try:
        design = ns.recommend(pair)
    except ns.InfeasibleError:
        design = None
    seconds.append(time.perf_counter() - began)
    if design is None:
        print(f"  {number}: no answer, in {seconds[-1]:.1f} s", flush=True)
        continue
    periods.append(design.confirmation.median_time / pair.cycles[0].period)
    began = time.perf_counter()
    shares.append(share_by_scipy(design))
    baselines.append(time.perf_counter() - began)
    print(
        f"  {number}: {len(design.links)} links at epsilon {design.epsilon:.3g}, {periods[-1]:.0f} periods, "
        f"{shares[-1]:.0%} by SciPy, in {seconds[-1]:.1f} s",
        flush=True,
    )
report("Answered", 100 * len(periods) / COUNT, "%")
report("Least share of new starts that lock, by SciPy", 100 * min(shares), "%")
report("Median periods to lock", np.median(periods), "")
report("Median time of the call", np.median(seconds), " s")
report("The same", np.median(seconds) / np.median(baselines), f" times that of checking {STARTS} starts with SciPy")
