"""Cycle and Q from 100 to 10,000 elements, beside plain sparse SciPy. Draws docs/scaling.png."""

import resource
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import plain
from timing import hardware, judge, timed

import netsync_helpers as ns
from netsync_helpers import display as show


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


print(hardware())
pair = ns.Pair(ns.find_cycle(ns.families.random(10_000)))
seconds, design = timed(lambda: ns.design_sparse(pair, cap=1.0), 1)  # noqa: F821 - deleted only afterwards
print(f"  the design with cap 1 at 10,000 elements: {seconds:.1f} s, {len(design.links):,} links")
judge("Peak memory for cycle, Q and that design", peak_gigabytes(), " GB", most=2)
print(f"  its Gamma_a: {timed(lambda: design.false_locks, 1)[0]:.2f} s")  # noqa: F821
print(f"  the slowest Floquet exponent: {timed(pair.cycles[0].floquet_exponents, 1)[0]:.1f} s")
seconds = timed(lambda: ns.simulate(pair, design, epsilon=1e-6, duration=400, samples=10), 1)[0]  # noqa: F821
print(f"  simulating ten periods, with ten samples: {seconds:.1f} s")
del pair, design

sizes, ours, theirs = [100, 300, 1000, 3000, 10_000], {}, {}
for size in sizes:
    network = ns.families.random(size)
    arguments = network.weights[0], network.parameters["I"]
    ours[size], cycle = timed(lambda network=network: ns.find_cycle(network))
    theirs[size], found = timed(lambda a=arguments: plain.cycle_and_adjoint(*a), 3 if size < 3000 else 1)
    # Phase zero differs between the two, so Q is compared through what does not depend on it.
    Q = cycle.sensitivity("v", np.linspace(0, 2 * np.pi, 512, endpoint=False))
    Z = found[2](np.linspace(0, found[0], 512, endpoint=False))[size:]
    apart = np.max(abs(Q.std(axis=1) - cycle.omega * Z.std(axis=1))) / Q.std(axis=1).max()
    agreement = f"periods agree to {abs(cycle.period / found[0] - 1):.0e}, Q to {apart:.0e}"
    print(f"  {size:,} elements: netsync {ours[size]:.3f} s, plain {theirs[size]:.2f} s; {agreement}", flush=True)
    del cycle, found, Q, Z
for size in (1000, 10_000):
    judge(f"At {size:,} elements", theirs[size] / ours[size], " times faster", least=3)
judge("Ten times the elements", ours[10_000] / ours[1000], " times the time", most=15)

show.use_style()
figure, ax = plt.subplots(figsize=(6.5, 3.4))
ax.loglog(sizes, list(theirs.values()), "s-", color=show.COLOURS["diagonal"], label="plain sparse SciPy")
ax.loglog(sizes, list(ours.values()), "o-", color=show.COLOURS["dense"], label="netsync")
ax.loglog(sizes, np.array(sizes) * ours[1000] / 2000, "k:", label="proportional to N")
ax.set(xlabel="elements N", ylabel="seconds for the cycle and Q")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
figure.savefig(Path(__file__).parents[1] / "docs" / "scaling.png", dpi=110)
