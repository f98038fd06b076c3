"""A network of 100 Izhikevich cells: `VectorField.run`, beside SciPy's `solve_ivp` with events.

Both baselines are vectorised. The plain one has an event function for each cell. The tuned one has one for all, and
keeps its step size across a reset. They get the tolerance at which their error is nearest to netsync's.
The times are CPU times, so other work disturbs them little.
"""

import functools
import statistics
import time
from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp
from timing import hardware, report

import netsync as ns

SIZE = 100
TIMES = np.linspace(0, 500, 501)  # in ms: about twelve spikes of each cell
PEAK = 30.0
RESET = -65.0
RECOVERY_JUMP = 8.0
TOLERANCES = (1e-8, 1e-9, 1e-10, 1e-11, 1e-12)  # those that the baseline may choose from
REFERENCE_TOLERANCE = 3e-14  # about the tightest that SciPy accepts
ROUNDS = 5

random = np.random.default_rng(0)
CURRENTS = random.uniform(8, 12, SIZE)
WEIGHTS = 0.002 * (random.random((SIZE, SIZE)) < 0.1) * (1 - np.eye(SIZE))
LAPLACIAN = WEIGHTS - np.diag(WEIGHTS.sum(axis=1))
START = {"v": random.uniform(-70, -50, SIZE), "u": random.uniform(-14, -4, SIZE)}
DRIVE = 140 + CURRENTS


def rates(t: float, state: np.ndarray) -> np.ndarray:
    v = state[:SIZE]
    u = state[SIZE:]
    return np.concatenate([(0.04 * v + 5) * v + DRIVE - u + LAPLACIAN @ v, 0.004 * v - 0.02 * u])


def threshold_of(cell: int) -> Callable[[float, np.ndarray], float]:
    def spike(t: float, state: np.ndarray) -> float:
        return state[cell] - PEAK

    spike.terminal = True  # type: ignore[attr-defined]
    return spike


def with_scipy(tolerance: float, tuned: bool = True) -> tuple[np.ndarray, int]:
    """The voltages, of shape (SIZE, len(TIMES)), and the number of spikes."""
    steps: list[float] = []
    pieces = []
    now = 0.0
    state = np.concatenate([START["v"], START["u"]])
    sampled = 0
    spikes = 0

    def spike(t: float, state: np.ndarray) -> float:
        # With t_eval, this is the only place that sees the ends of the steps.
        if not steps or t > steps[-1]:
            steps.append(t)
        return state[:SIZE].max() - PEAK

    spike.terminal = True  # type: ignore[attr-defined]
    options = {"events": spike if tuned else list(map(threshold_of, range(SIZE))), "rtol": tolerance, "atol": tolerance}
    while True:
        first_step = min(steps[-1] - steps[-2], TIMES[-1] - now) if steps else None
        steps.clear()
        run = solve_ivp(rates, (now, TIMES[-1]), state, "DOP853", TIMES[sampled:], first_step=first_step, **options)
        if len(run.t):
            pieces.append(run.y[:SIZE])
            sampled += len(run.t)
        if run.status != 1:
            return np.hstack(pieces), spikes
        fired = next(k for k, times in enumerate(run.t_events) if len(times))
        now = run.t_events[fired][0]
        state = run.y_events[fired][0]
        cell = np.argmax(state[:SIZE])
        state[cell] = RESET
        state[SIZE + cell] += RECOVERY_JUMP
        spikes += 1


def with_netsync(network: ns.Network) -> np.ndarray:
    return ns.VectorField(network).run(TIMES, initial=START)["v"]


def cpu_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def error(voltages: np.ndarray, reference: np.ndarray) -> float:
    """The root mean square over all cells and samples, in mV."""
    return float(np.sqrt(np.mean((voltages - reference) ** 2)))


print(hardware())
cell = ns.Element(
    {"v": "0.04*v^2 + 5*v + 140 - u + I", "u": "0.02*(0.2*v - u)"},
    parameters={"I": 10},
    resets={f"v >= {PEAK}": {"v": f"{RESET}", "u": f"u + {RECOVERY_JUMP}"}},
)
network = ns.Network(cell, WEIGHTS, ns.diffusive("v"), parameters={"I": CURRENTS})
ours = functools.partial(with_netsync, network)
first = cpu_time(ours)

reference, spikes = with_scipy(REFERENCE_TOLERANCE)
our_error = error(ours(), reference)
plain_errors = {tolerance: error(with_scipy(tolerance)[0], reference) for tolerance in TOLERANCES}
tolerance = min(TOLERANCES, key=lambda one: abs(np.log(plain_errors[one] / our_error)))

# They take turns, so that a busy spell of the machine slows them alike.
works = [ours, *(functools.partial(with_scipy, tolerance, tuned) for tuned in (False, True))]
rounds = [list(map(cpu_time, works)) for _ in range(ROUNDS)]
seconds, *baselines = (statistics.median(column) for column in zip(*rounds, strict=True))
print(f"{SIZE} cells, {spikes} spikes: {seconds:.3f} s ({first:.2f} s on the first call)")
for name, baseline in zip(("plain", "tuned"), baselines, strict=True):
    report(f"  against {name} solve_ivp, {baseline:.2f} s", baseline / seconds, " times faster")
report("  error of netsync", our_error, " mV")
report(f"  error of solve_ivp at a tolerance of {tolerance:g}", plain_errors[tolerance], " mV")
