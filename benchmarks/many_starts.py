"""Many starts of a pair on one core: netsync's vector lanes against heyoka's batch mode, at matched error."""

import functools
import os
from typing import Any, NamedTuple

import cases
import heyoka
import numpy as np
import plain
from peers import taylor_system
from timing import hardware, in_turn, timed

import netsync as ns
from netsync.engine.ensemble import follow
from netsync.full.system import FullSystem
from netsync.phase.starts import spread_starts

STARTS = 16
TOLERANCES = {"simulate": 1e-9, "confirm": 1e-7}


class Race(NamedTuple):
    """One system, written for both sides with its variables in the same order."""

    system: FullSystem
    equations: list[Any]
    times: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        return self.system.on_cycles(spread_starts(STARTS, 2, 0))

    def in_lanes(self, tolerance: float) -> np.ndarray:
        return follow(self.system.field, self.system.scaling.control(tolerance), self.starts, self.times[1:]).samples

    def integrator(self, size: int, tolerance: float, compact: bool) -> Any:
        state = self.starts[:size].T.copy()
        return heyoka.taylor_adaptive_batch(self.equations, state, tol=tolerance, compact_mode=compact, fast_math=True)

    def in_batches(self, integrator: Any) -> np.ndarray:
        size = integrator.batch_size
        grid = np.repeat(self.times[:, None], size, axis=1)
        parts = []
        for batch in np.split(self.starts, STARTS // size):
            integrator.set_time(0.0)
            integrator.state[:] = batch.T
            parts.append(integrator.propagate_grid(grid)[-1][1:].transpose(2, 0, 1))
        return np.concatenate(parts)


def papers_pair() -> Race:
    epsilon = 0.002
    pair = ns.read_study("random").pair
    design = ns.design_sparse(pair).normalized("l1")
    network = pair.cycles[0].network
    weights = plain.joint_weights(network.weights[0], design.matrix, epsilon)
    equations = taylor_system(weights, np.tile(network.parameters["I"], 2))
    return Race(FullSystem.of(design.coupling, epsilon), equations, np.linspace(0, 5000, 101))


def cortices() -> Race:
    cycle = ns.find_cycle(cases.cortex())
    design = ns.design_diagonal(ns.Pair(cycle)).normalized("l1")
    weights = np.kron(np.eye(2), cycle.network.weights[0].toarray()) + np.kron(1 - np.eye(2), design.matrix)
    E, I = (heyoka.make_vars(*(f"{name}{i}" for i in range(len(weights)))) for name in "EI")
    excitatory = []
    inhibitory = []
    for i, row in enumerate(weights):
        drive = 1 + heyoka.sum([row[j] * E[j] for j in np.flatnonzero(row)])
        excitatory.append(
            (E[i], (-E[i] + (1 - E[i]) * heyoka.sigmoid(1.5 * (16 * E[i] - 12 * I[i] + drive - 3))) / 2.5)
        )
        inhibitory.append((I[i], (-I[i] + (1 - I[i]) * heyoka.sigmoid(1.5 * (15 * E[i] - 3 * I[i] - 3))) / 3.75))
    return Race(FullSystem.of(design.coupling, 1.0), excitatory + inhibitory, cycle.period * np.arange(11))


def compare(race: Race, compact: bool) -> None:
    """`compact` is heyoka's mode for a large system, which is otherwise slow to compile."""
    truth = race.in_batches(race.integrator(4, 1e-16, compact=True))

    def error(samples: np.ndarray) -> float:
        """The median start's largest error. The worst start's says more about the repeller than about the method."""
        return float(np.median(np.max(abs(samples - truth), axis=(1, 2))))

    errors = {
        tolerance: error(race.in_batches(race.integrator(8, tolerance, compact=True)))
        for tolerance in 10.0 ** -np.arange(2, 14)
    }
    for use, tolerance in TOLERANCES.items():
        ours = error(race.in_lanes(tolerance))
        theirs = next(tolerance for tolerance, found in errors.items() if found <= 2 * ours)
        works = {f"lanes (error {ours:.0e})": functools.partial(race.in_lanes, tolerance)}
        for size in (4, 8):
            compiling, integrator = timed(functools.partial(race.integrator, size, theirs, compact), 1)
            name = f"heyoka in batches of {size} (error {errors[theirs]:.0e}, after {compiling:.1f} s of compiling)"
            works[name] = functools.partial(race.in_batches, integrator)
        seconds = in_turn(works.values(), 5)
        print(f"  At the tolerance of {use}, for each start:")
        for name, took in zip(works, seconds, strict=True):
            print(f"    {name}: {1000 * took / STARTS:.1f} ms, {took / seconds[0]:.2f} times the lanes' time")


os.environ["NETSYNC_THREADS"] = "1"
heyoka.llvm_state.set_diskcache_enabled(False)
print(hardware())
print("The paper's pair, for 5,000 time units")
compare(papers_pair(), compact=False)
print("Two networks of 68 Wilson-Cowan regions, for ten periods")
compare(cortices(), compact=True)
