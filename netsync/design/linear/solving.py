"""From a `Problem` to its coupling; or to a refusal that says what could be reached, and what to relax."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ...common.checks import Array
from ...errors import InfeasibleError, warn
from ...phase.coupled import Coupling
from ..greedy import rounded_up
from .constraints import Cap
from .highs import UndecidedError
from .margin import Margin
from .model import Relaxed
from .problem import Problem
from .programme import NOTHING, Programme
from .stability import Stability


class Solved(NamedTuple):
    coupling: Coupling
    links: Array
    weights: Array
    proven: bool  # to be the cheapest


def solved(problem: Problem, time_limit: float, options: Sequence[str], candidates: Array | None = None) -> Solved:
    """`options` are those that a refusal may advise relaxing, besides the constraints' own."""
    programme = Programme(problem, time_limit, candidates)
    solution, proven = programme.solve()
    stability = problem.find(Stability)
    margin = problem.find(Margin)
    may_exceed = problem.goals[0].coupled.is_detuned and not (margin and margin.margin > 1)
    if solution is None and proven and may_exceed and stability and stability.exactly:
        # Balancing a mismatch can take links that give more stability than was asked for, which is no harm.
        problem = problem.replacing(stability, replace(stability, exactly=False))
        programme = Programme(problem, time_limit, candidates)
        solution, proven = programme.solve()
    if solution is None:
        raise _refusal(programme, proven, options)
    solution = programme.without_rounding(solution)
    doubt = "This design meets every constraint, but is not proven to be the cheapest"
    if programme.undecided:
        warn(f"{doubt}: HiGHS failed in the search.")
    elif not proven:
        warn(
            f"{doubt}: the search had {time_limit:g} s and the most promising links. "
            "Raise time_limit, or narrow `allowed`."
        )
    weights = programme.weights(solution)
    return Solved(problem.goals[0].coupling(weights, solution.links), solution.links, weights, proven)


class _Reach(NamedTuple):
    share: float | None  # of a demand; None if the solver cannot tell
    proven: bool  # to be the most

    @property
    def best(self) -> str:
        return "best possible" if self.proven else "best found"


def _reach(programme: Programme, demand: Relaxed) -> _Reach:
    try:
        solution, proven = programme.solve(demand)
    except UndecidedError:
        return _Reach(None, proven=False)
    if solution is None:
        return _Reach(0.0 if proven else None, proven)
    return _Reach(solution.share if solution.share > NOTHING else 0.0, proven)


def _only_the_margin_fails(programme: Programme, margin: Margin) -> bool:
    without = Programme(programme.problem.replacing(margin, None), programme.time_limit)
    try:
        return without.solve()[0] is not None
    except UndecidedError:
        return False


def _refusal(programme: Programme, proven: bool, options: Sequence[str]) -> InfeasibleError:
    """Relax one demand at a time, and report what can then be reached."""
    problem = programme.problem
    goal = problem.goals[0]
    request = ", ".join(
        f"{name}={value}" for name, value in {"stability": f"{goal.stability:g}", **problem.stated}.items()
    )
    names = [*problem.stated, *options]
    cases = sum(one.side >= 0 for one in problem.goals)  # a case with a kink has a goal for each side
    if cases > 1:
        request += f" in all {cases} cases"
        names.append("also")
    if cases < len(problem.goals):
        request += " on both sides of the kink that resets make"
    if not proven:
        return InfeasibleError(
            f"No design was found for {request}, though one may exist: the search had {programme.time_limit:g} s and "
            "the most promising links. Raise max_links or time_limit, or narrow `allowed`."
        )

    facts = [f"No coupling meets {request}."]
    detuned = any(one.coupled.is_detuned for one in problem.goals)
    stability = _reach(programme, "stability")
    best_stability = None if stability.share is None else stability.share * goal.stability
    margin = problem.find(Margin)
    blames_the_margin = margin is not None and stability.share == 0 and _only_the_margin_fails(programme, margin)
    if blames_the_margin:
        facts.append("The stability can be had, but not with this margin.")
        names = ["margin", *(name for name in names if name != "margin")]
    elif best_stability is not None:
        facts.append(f"The {stability.best} stability is {best_stability:.4g}.")

    smallest_cap = None
    cap = problem.find(Cap)
    if cap and stability.share and problem.allows_scaling:
        smallest_cap = cap.most / stability.share
        verb = "that would" if stability.proven else "found to"
        facts.append(f"The smallest cap {verb} do is {rounded_up(smallest_cap)}.")

    if margin and margin.margin:
        reach = _reach(programme, "margin")
        if reach.share:
            facts.append(f"The {reach.best} margin is {reach.share * margin.margin:.3g}.")
        elif reach.share == 0 and blames_the_margin:
            facts.append("No margin above 0 can be had.")

    if detuned and goal.epsilon:
        reach = _reach(programme, "mismatch")
        if reach.share:
            facts.append(f"It can be done with epsilon = {rounded_up(goal.epsilon / reach.share)}.")
    return InfeasibleError(
        f"{' '.join(facts)} Relax {' or '.join(names)}.", smallest_cap=smallest_cap, best_stability=best_stability
    )
