"""The plain pattern problem, from a `Problem` to its coupling; or to a refusal that names what cannot be met."""

from collections.abc import Sequence

import numpy as np

from ...analysis.graphs import Graph
from ...common.checks import listing
from ...errors import InfeasibleError
from ...phase.coupled import Coupling
from ..greedy import rounded_up
from ..linear.constraints import Cap, Nonnegative
from ..linear.model import unit_weight
from ..linear.problem import Problem
from . import cutting_planes
from .pulls import Offer, PullProblem


def solved_plainly(graph: Graph, problem: Problem, options: Sequence[str]) -> tuple[Coupling, float]:
    """The coupling, and its slowest rate."""
    goal = problem.goals[0]
    cap = problem.find(Cap)
    unit = unit_weight(goal)
    scale = unit / goal.stability
    task = PullProblem(
        edges=graph.edges,
        offers=[Offer(goal.shifts[block.span] * scale, goal.gains[block.span] * scale) for block in goal.blocks],
        offsets=goal.offsets / goal.stability,
        cap=cap.most / unit if cap else None,
        nonnegative=problem.find(Nonnegative) is not None,
    )
    solution = cutting_planes.solve(task)
    if solution is None:
        raise _refusal(graph, problem, task, [*problem.stated, *options])
    solution = cutting_planes.pruned(task, solution)

    links = [block.start + own for block, (own, _) in zip(goal.blocks, solution.weights, strict=True)]
    weights = unit * np.concatenate([x for _, x in solution.weights])
    if cap:
        weights = np.clip(weights, -cap.most, cap.most)
    return goal.coupling(weights, np.concatenate(links)), solution.rate * goal.stability


def _refusal(graph: Graph, problem: Problem, task: PullProblem, options: Sequence[str]) -> InfeasibleError:
    """Drop one demand at a time, to find the one that cannot be met."""
    goal = problem.goals[0]
    advice = f"Relax {' or '.join(options)}" if options else "Link through another variable"

    can_pull = [np.any(offer.pulls > 0 if task.nonnegative else offer.pulls) for offer in task.offers]
    both_ways = [into_a and into_b for into_a, into_b in zip(can_pull[::2], can_pull[1::2], strict=True)]
    groups = graph.groups([edge for edge, holds in zip(task.edges, both_ways, strict=True) if holds])
    if len(groups) > 1:
        return InfeasibleError(
            f"This pattern cannot be had: at these phases no allowed links pull both ways between {listing(groups)}. "
            f"{advice}, add an edge, or choose other phases.",
            best_stability=0.0,
        )

    best = cutting_planes.solve(task, most_stable=True)
    if best is None or best.rate < cutting_planes.NOTHING:
        mismatch = ", raise epsilon" if goal.coupled.is_detuned else ""
        return InfeasibleError(
            "This pattern cannot be had: the allowed links cannot bring all the networks to one frequency while they "
            f"pull equally both ways. {advice}{mismatch}, add an edge, or choose other phases.",
            best_stability=0.0,
        )

    reached = best.rate * goal.stability
    facts = f"No coupling holds this pattern at stability={goal.stability:g}. The best possible is {reached:.3g}."
    smallest_cap = None
    if (cap := problem.find(Cap)) and problem.allows_scaling:
        smallest_cap = cap.most / best.rate
        facts += f" A cap of {rounded_up(smallest_cap)} would do."
    return InfeasibleError(f"{facts} {advice}.", smallest_cap=smallest_cap, best_stability=reached)
