"""The design of least L1 norm: the greedy answer to the paper's problem, or a programme for anything more."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.pair import Pair, require_pair
from ..common.checks import flag, number, positive, whole
from ..common.progress import working
from ..errors import InfeasibleError, InputError, warn
from ..phase.matrices import MaskLike
from . import greedy
from .goal import Goal
from .result import Design

if TYPE_CHECKING:
    from .linear_programme import Programme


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
        The most that any |C_ij| may be, the paper's c.
    allowed : boolean matrix of shape (N_A, N_B), or (into A, into B), optional
        The links that may be used.
    nonnegative : bool
        Use no negative weight.
    max_links : int, optional
        The most nonzero entries.
    survive : int
        Keep Lambda at or above `stability` after the loss of any this many entries.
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
    """
    goals = Goal.of(require_pair(pair), stability, phase_difference, epsilon, allowed).in_each(_cases(pair, also))
    goal = goals[0]
    cap = None if cap is None or cap == np.inf else positive(cap, "cap")
    max_links = None if max_links is None else whole(max_links, "max_links", 1)
    survive, time_limit = whole(survive, "survive", 0), positive(time_limit, "time_limit")
    nonnegative = flag(nonnegative, "nonnegative")
    if margin is not None and number(margin, "margin") < 0:
        raise InputError(f"margin must be from 0 to 1, not {margin}.")
    if max_links is not None and survive >= max_links:
        raise InfeasibleError(
            f"Losing {survive} of at most {max_links} links leaves none, so the best possible stability is 0. "
            f"Raise max_links to at least {survive + 1}, or lower survive.",
            best_stability=0.0,
        )
    with working("Designing"):
        plain = goal.shared and margin is None and len(goals) == 1
        if plain and not survive:
            links, weights, reached = greedy.fill(goal, cap, nonnegative, max_links)
            return Design(pair, goal.coupling(weights, links), "sparse", reached)

        from .linear_programme import Limits, Programme

        # Where only the slope counts, no link can do what a stronger one could not: no search is needed.
        candidates = greedy.strongest(goal, nonnegative, np.inf, max_links)[0] if plain and max_links else None
        programme = Programme(goals, Limits(cap, nonnegative, max_links, survive, margin), candidates, time_limit)
        solution, proven = programme.solve()
        if solution is None:
            raise _refusal(programme, proven)
        solution = programme.without_rounding(solution)
    if programme.undecided:
        warn("This design meets every constraint, but is not proven to be the cheapest: HiGHS failed in the search.")
    elif not proven:
        message = "This design meets every constraint, but is not proven to be the cheapest: the search "
        message += f"had {time_limit:g} s and the most promising links. Raise time_limit, or narrow `allowed`."
        warn(message)
    weights = np.clip(solution.x * programme.unit, -(cap or np.inf), cap or np.inf)
    reached = float(goal.gains[solution.links] @ weights)
    return Design(pair, goal.coupling(weights, solution.links), "sparse", reached, proven)


def _cases(pair: Pair, also: Pair | Iterable[Pair] | None) -> list[Pair]:
    if also is None:
        return []
    cases = list(also) if isinstance(also, Iterable) else [also]
    for k, case in enumerate(cases):
        if not isinstance(case, Pair):
            raise InputError(
                f"`also` takes pairs, not a {type(case).__name__}. Try variations(pair, ...), or Pair(cycle)."
            )
        if any(a.network.names != b.network.names for a, b in zip(pair.cycles, case.cycles, strict=True)):
            raise InputError(f"Each case needs the pair's own elements, in their order, and also[{k}] has others.")
    return cases


def _refusal(programme: "Programme", proven: bool) -> InfeasibleError:
    """Relax one demand at a time, and report what can then be reached."""
    from .highs import UndecidedError
    from .linear_programme import NOTHING

    (goal, *others), limits = programme.demands.goals, programme.limits
    mismatched = any(one.offset for one in (goal, *others))
    given = {name: value for name, value in limits._asdict().items() if value or name == "margin" and value == 0}
    names = list(given)
    if goal.masks[0] is not None:
        names.append("allowed")
    if not goal.shared:
        names.append("phase_difference")
    stated = "".join(f", {name}={value}" for name, value in given.items())
    if others:
        names.append("also")
        stated += f" in all {len(others) + 1} cases"
    if not proven:
        return InfeasibleError(
            f"No design was found for stability={goal.stability:g}{stated}, though one may exist: the search had "
            f"{programme.time_limit:g} s and the most promising links. "
            "Raise max_links or time_limit, or narrow `allowed`."
        )

    def share(demand: str) -> tuple[float | None, bool]:
        """How much of it can be met, if the solver can tell, and whether that is proven to be the most."""
        try:
            solution, sure = programme.solve(demand)
        except UndecidedError:
            return None, False
        if solution is None and not sure:
            return None, False
        return (solution.share if solution and solution.share > NOTHING else 0.0), sure

    best = {True: "best possible", False: "best found"}
    facts = [f"No coupling meets stability={goal.stability:g}{stated}."]
    reached, sure = share("stability")
    if reached is not None:
        facts.append(f"The {best[sure]} stability is {reached * goal.stability:.4g}.")
    smallest = limits.cap / reached if limits.cap and reached and not mismatched else None
    if smallest:
        facts.append(f"The smallest cap {'that would' if sure else 'found to'} do is {greedy.rounded_up(smallest)}.")
    if limits.margin and (found := share("margin"))[0]:
        facts.append(f"The {best[found[1]]} margin is {found[0] * limits.margin:.3g}.")
    if mismatched and goal.epsilon and (found := share("mismatch"))[0]:
        facts.append(f"It can be done with epsilon = {greedy.rounded_up(goal.epsilon / found[0])}.")
    return InfeasibleError(
        f"{' '.join(facts)} Relax {' or '.join(names)}.",
        smallest_cap=smallest,
        best_stability=None if reached is None else reached * goal.stability,
    )
