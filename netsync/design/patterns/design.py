"""`design_pattern`: the links that lock an assembly in a chosen pattern of phases."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.assembly import Assembly
from ...analysis.networks import Phases
from ...common.checks import positive, read_only, whole
from ...common.progress import working
from ...errors import InfeasibleError, InputError
from ...model.weights import WeightsLike
from ...phase.coupled import Coupling
from ...phase.model import PhaseModel
from ..base import designer
from ..goal import Goal, checked_cases, goals_in_each
from ..linear.constraints import Cap, EqualPulls, MaxLinks, Nonnegative, OneFrequency, limits_on_weights
from ..linear.problem import Problem
from ..linear.stability import Stability
from ..ties import Alternatives
from .result import Pattern

PLAIN = (Cap, Nonnegative, MaxLinks, OneFrequency, EqualPulls, Stability)  # the constraints that `plain.py` can take
DOUBT = 0.01  # of the stability: weights so large that the averages' error comes to more are no design


@designer
def design_pattern(
    assembly: Assembly,
    *,
    phases: Phases | None = None,
    stability: float = 1.0,
    cap: float | None = None,
    allowed: WeightsLike | Mapping[Any, WeightsLike] | None = None,
    nonnegative: bool = False,
    epsilon: float | None = None,
    survive: int = 0,
    also: Assembly | Iterable[Assembly] | None = None,
    max_links: int | None = None,
    time_limit: float = 60.0,
    margin: None = None,
) -> Pattern:
    """The least total weight, over all directions of all edges, that holds the networks at these phases.

    In the phase model, all networks then run at one frequency, each joined pair pulls equally both ways, and the
    slowest disturbance decays at the rate epsilon * stability or faster. Other patterns may be stable too: see
    `pattern.rivals`. The norm is within 0.01% of the least, or 0.5% with `survive`, `also` or `max_links`.

    Parameters
    ----------
    assembly : Assembly
    phases : one for each network, in radians
        A larger phase is further ahead. The default is all in step.
    stability, cap, nonnegative, epsilon
        As in `design_sparse`.
    allowed : boolean matrix, or {(a, b): one}, optional
        The links that may be used: in every direction, or into a from b. An entry also serves the way back unless
        that has its own. Other edges are left free.
    survive : int
        The slowest rate, at these phases, still meets the stability after the loss of any this many links.
    also : assemblies with the same graph and elements, optional
        Further cases, such as `variations(assembly, ...)`. Each holds the same phases, with at least this stability
        and with any `survive`. `pattern.stability` is that of `assembly`.
    max_links : int, optional
        The most links between any two networks, in both directions together.
    time_limit : float
        Seconds for the mixed-integer search that `max_links` may need.
    margin : None
        Only a pair can have one.

    Raises
    ------
    InfeasibleError
        With the reason, and what could be reached.

    Examples
    --------
    >>> chain = ns.Assembly(ns.read_study("random").cycle, [[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    >>> wave = ns.design_pattern(chain, phases=[0, 0.5, 1.0])
    >>> round(wave.stability, 3)
    1.0
    """
    if not isinstance(assembly, Assembly):
        raise InputError(
            f"design_pattern takes an Assembly, not a {type(assembly).__name__}. Try Assembly(cycles, graph)."
        )
    if margin is not None:
        raise InputError("A margin bounds Gamma_a along one phase difference, so it is for a pair. See pattern.rivals.")
    aim = assembly.aim(None, phases)
    goal = Goal.of(assembly, None if aim is None else read_only(aim.copy()), stability, epsilon, allowed)
    cases = checked_cases(assembly, also)
    survive = whole(survive, "survive", 0)
    time_limit = positive(time_limit, "time_limit")
    constraints = [*limits_on_weights(cap, nonnegative, max_links), Stability(survive), OneFrequency(), EqualPulls()]
    problem = Problem(goals_in_each(goal, cases), tuple(constraints))
    with working("Designing"):
        pattern = _solved(assembly, problem, time_limit, options=["allowed"] if allowed is not None else [])
    _require_above_the_error(pattern.coupling, goal.stability)
    return replace(pattern, alternatives=Alternatives(problem.goals, nonnegative))


def _solved(assembly: Assembly, problem: Problem, time_limit: float, options: list[str]) -> Pattern:
    from ..linear.solving import solved  # these load the solver
    from .plain import solved_plainly

    # The quick way knows nothing of a limit on the links, but its answer often meets one.
    limit = problem.find(MaxLinks)
    if problem.has_only(*PLAIN) and problem.find(Stability) == Stability(survive=0):
        coupling, reached = solved_plainly(assembly.graph, problem, options)
        if limit is None or limit.is_met_by(coupling):
            return Pattern(assembly, coupling, reached)
    found = solved(problem, time_limit, [*options, "phases"])
    reached = PhaseModel(found.coupling).slowest_rate(found.coupling.phases)
    return Pattern(assembly, found.coupling, reached, optimal=found.proven)


def _require_above_the_error(coupling: Coupling, stability: float) -> None:
    directions = coupling.coupled.directions
    errors = [directions[ends].slope_error * abs(C).sum() for ends, C in coupling.weights.items()]
    if np.max(errors) > DOUBT * stability * len(errors):
        raise InfeasibleError(
            "This pattern would need weights so large that they only amplify the error of the averages: the allowed "
            "links act too nearly alike. Allow other links, link through another variable, or choose other phases."
        )
