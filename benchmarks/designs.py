"""Constrained designs for 10 and 100 elements, and how long a move of each widget takes."""

import resource

import numpy as np
from timing import hardware, report, timed

import netsync as ns
from netsync_helpers.display import explore, use_style

print(hardware())
cycle = ns.find_cycle(ns.read_study("random").network)
pair, unlike = ns.Pair(cycle), ns.read_study("data/studies/unlike.toml").pair
seventh = np.outer(np.arange(10) == 6, np.ones(10, bool))
small = {
    "cap 0.5, nonnegative": (pair, {"cap": 0.5, "nonnegative": True}),
    "margin 0.1, into element 7": (pair, {"allowed": seventh, "margin": 0.1}),
    "margin 0.9": (pair, {"margin": 0.9}),
    "survive 1": (pair, {"survive": 1}),
    "survive 2, margin 0.5, cap 0.3": (pair, {"survive": 2, "margin": 0.5, "cap": 0.3}),
    "unlike networks": (unlike, {"cap": 1.0, "epsilon": 0.001, "phase_difference": 0.5}),
    "unlike networks, margin 0.3": (unlike, {"cap": 1.0, "epsilon": 0.001, "phase_difference": 0.5, "margin": 0.3}),
}
for name, (which, options) in small.items():
    report(f"10 elements, {name}", timed(lambda w=which, o=options: ns.design_sparse(w, **o))[0], " s")

large = ns.Pair(ns.find_cycle(ns.families.random(100)))
for options in [
    {"margin": 0.5},
    {"margin": 0.5, "cap": 0.1},
    {"survive": 3},
    {"survive": 5, "margin": 0.5, "cap": 0.2},
]:
    report(f"100 elements, {options}", timed(lambda o=options: ns.design_sparse(large, **o), 1)[0], " s")
report("Peak memory", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, " GB")

use_style()
for name, epsilon in [("random", 3e-4), ("tree", 0.01)]:
    pair = ns.read_study(name).pair
    dense = ns.design_dense(pair).normalized("frobenius")
    widgets = {
        "kick": (explore.kick(pair.cycles[0]), "size"),
        "cap": (explore.cap(pair), "cap"),
        "network": (explore.network(pair), "change"),
        "strength": (explore.strength(dense, epsilon=epsilon), "epsilon"),
    }
    for title, (widget, control) in widgets.items():
        slider = widget.controls[control]
        values = np.linspace(slider.min, slider.max, 9)
        moves = [{control: value} for value in (10**values if hasattr(slider, "base") else values)]
        slowest = max(timed(lambda w=widget, m=move: w.update(**m))[0] for move in moves)
        report(f"Slowest move of the {title} widget, {name} network", slowest, " s")
