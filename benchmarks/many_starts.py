"""Many starts of the paper's pair on one core: netsync's vector lanes, its `simulate`, and heyoka's batch mode."""

import functools
import os

import heyoka
import numpy as np
import plain
from peers import taylor_system
from timing import hardware, in_turn, timed

import netsync as ns
from netsync.engine.ensemble import follow
from netsync.full.system import FullSystem
from netsync.phase.starts import spread_starts

STARTS, EPSILON, TIMES = 16, 0.002, np.linspace(0, 5000, 101)

os.environ["NETSYNC_THREADS"] = "1"
heyoka.llvm_state.set_diskcache_enabled(False)
pair = ns.read_study("random").pair
design, network = ns.design_sparse(pair).normalized("l1"), pair.cycles[0].network
system = FullSystem.of(design.coupling, EPSILON)
starts = system.on_cycles(spread_starts(STARTS, 2, 0))
weights = plain.joint_weights(network.weights[0], design.matrix, EPSILON)
equations = taylor_system(weights, np.tile(network.parameters["I"], 2))


def lanes(tolerance: float) -> np.ndarray:
    return follow(system.field, system.scaling.control(tolerance), starts, TIMES[1:]).samples


def batches(integrator: object) -> np.ndarray:
    size, parts = integrator.batch_size, []
    for first in range(0, STARTS, size):
        integrator.set_time(0.0)
        integrator.state[:] = starts[first : first + size].T
        parts.append(integrator.propagate_grid(np.repeat(TIMES[:, None], size, axis=1))[-1][1:].transpose(2, 0, 1))
    return np.concatenate(parts)


def batch_integrator(size: int, tolerance: float, compact: bool = False) -> object:
    state = starts[:size].T.copy()
    return heyoka.taylor_adaptive_batch(equations, state, tol=tolerance, compact_mode=compact, fast_math=True)


truth = batches(batch_integrator(4, 1e-16, compact=True))


def error(samples: np.ndarray) -> float:
    """The median start's largest error. The worst start's says more about the repeller than about the method."""
    return float(np.median(np.max(abs(samples - truth), axis=(1, 2))))


def simulations() -> None:
    for phi in np.linspace(-3, 3, STARTS):
        ns.simulate(pair, design, epsilon=EPSILON, phase_difference=phi, duration=TIMES[-1], samples=len(TIMES))


print(hardware())
for use, tolerance in (("simulate", 1e-9), ("confirm", 1e-7)):
    ours = error(lanes(tolerance))
    works = {f"lanes (error {ours:.0e})": functools.partial(lanes, tolerance), "simulate, one by one": simulations}
    for size in (4, 8):
        for theirs in 10.0 ** -np.arange(4, 14):
            if (found := error(batches(batch_integrator(size, theirs, compact=True)))) <= 2 * ours:
                break
        compiling, integrator = timed(functools.partial(batch_integrator, size, theirs), 1)
        name = f"heyoka in batches of {size} (error {found:.0e}, after {compiling:.1f} s of compiling)"
        works[name] = functools.partial(batches, integrator)
    seconds = in_turn(works.values(), 9)
    print(f"At the tolerance of {use}, for each start:")
    for name, took in zip(works, seconds, strict=True):
        print(f"  {name}: {1000 * took / STARTS:.1f} ms, {took / seconds[0]:.2f} times the lanes' time")
