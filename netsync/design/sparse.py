"""The design of least L1 norm: the greedy answer to the paper's problem, or a programme for anything more."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..analysis.pair import Pair, require_pair
from ..common.checks import number, positive, whole
from ..common.progress import working
from ..errors import InfeasibleError, InputError
from ..phase.matrices import MaskLike
from . import greedy
from .base import designer
from .goal import Goal, checked_cases, goals_in_each
from .linear.constraints import Cap, MaxLinks, Nonnegative, OneFrequency, limits_on_weights
from .linear.margin import Margin
from .linear.problem import Problem
from .linear.stability import Stability
from .losses import warn_if_a_loss_unlocks
from .result import Design
from .ties import Alternatives

PLAIN = (Cap, Nonnegative, MaxLinks, OneFrequency, Stability)  # the constraints that `greedy.py` can take


@designer
def design_sparse(
    pair: Pair,
    *,
    stability: float = 1.0,
    cap: float | None = None,
    allowed: MaskLike | None = None,
    nonnegative: bool = False,
    max_links: int | None = None,
    survive: int = 0,
    margin: float | None = None,
    phase_difference: float = 0.0,
    epsilon: float | None = None,
    time_limit: float = 60.0,
    also: Pair | Iterable[Pair] | None = None,
) -> Design:
    """The least L1 norm that gives this stability (Section III B), under any of the further constraints.

    Parameters
    ----------
    pair : Pair
    stability : float
        Lambda, the paper's q.
    cap : float, optional
        The most that any `|C_ij|` may be, the paper's c.
    allowed : boolean matrix of shape (N_A, N_B), or (into A, into B), optional
        The links that may be used.
    nonnegative : bool
        Use no negative weight.
    max_links : int, optional
        The most nonzero entries.
    survive : int
        Keep Lambda at or above `stability` after the loss of any this many entries. If the two directions have
        different matrices, a loss can still remove the lock, and a warning says so.
    margin : float from 0 to 1, optional
        Require Gamma_a(phi) <= -margin * stability * sin(phi) on (0, pi), which rules out false locks of the
        phase equation. Only `confirm` speaks for the full system.
    phase_difference : float
        Where to lock.
    epsilon : float, optional
        The strength at which it will be used. Needed if the frequencies differ.
    time_limit : float
        Seconds for a mixed-integer search. If they run out, `design.optimal` is False.
    also : pairs with the same elements, optional
        Further cases, such as `variations(pair, ...)`. The lock is at `phase_difference` in each of them too, with at
        least this stability and with any `margin` and `survive`. `design.stability` is that of `pair`.

    Raises
    ------
    InfeasibleError
        With what could be reached, or what to relax.

    Examples
    --------
    >>> pair = ns.read_study("random").pair
    >>> design = ns.design_sparse(pair, cap=0.5)
    >>> [(link.receiver, link.sender, round(link.weight, 2)) for link in design.links]
    [(5, 0, -0.5), (9, 9, 0.5), (5, 7, -0.48)]
    """
    aim = require_pair(pair).aim(number(phase_difference, "phase_difference"), None)
    cases = checked_cases(pair, also)
    goal = Goal.of(pair, aim, stability, epsilon, allowed).sharing_a_matrix([case.coupled for case in cases])
    time_limit = positive(time_limit, "time_limit")
    survive = whole(survive, "survive", 0)

    constraints = limits_on_weights(cap, nonnegative, max_links)
    goals = goals_in_each(goal, cases)
    constraints.append(Stability(survive, exactly=not survive and len(goals) == 1))
    constraints.append(OneFrequency())
    if margin is not None:
        if number(margin, "margin") < 0:
            raise InputError(f"margin must be from 0 to 1, not {margin}.")
        constraints.append(Margin(float(margin)))
    if max_links is not None and survive >= max_links:
        raise InfeasibleError(
            f"Losing {survive} of at most {max_links} links leaves none, so the best possible stability is 0. "
            f"Raise max_links to at least {survive + 1}, or lower survive.",
            best_stability=0.0,
        )
    problem = Problem(goals, tuple(constraints))
    alternatives = Alternatives(problem.goals, nonnegative, whole_curve=margin is not None)

    with working("Designing"):
        # Then a link is worth its slope and nothing else, so that sorting them finds the best.
        only_slopes_count = goal.shared and problem.has_only(*PLAIN)
        if only_slopes_count and not survive:
            limit = problem.find(Cap)
            links, weights, reached = greedy.fill(goal, limit.most if limit else None, nonnegative, max_links)
            return Design(pair, goal.coupling(weights, links), "sparse", reached, alternatives=alternatives)

        from .linear.solving import solved  # which loads the solver

        candidates = None
        if only_slopes_count and max_links:  # no link can do what a stronger one could not
            candidates = greedy.strongest(goal, nonnegative, np.inf, max_links)[0]
        options = ["allowed"] if allowed is not None else []
        if not goal.shared:
            options.append("phase_difference")
        found = solved(problem, time_limit, options, candidates)
        if survive:
            warn_if_a_loss_unlocks(found.coupling)
    reached = min(float(one.gains[found.links] @ found.weights) for one in goals if one.coupled is goal.coupled)
    return Design(pair, found.coupling, "sparse", reached, optimal=found.proven, alternatives=alternatives)
