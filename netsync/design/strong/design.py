"""`design_strong`: choose candidates by theory, search in the full system, and check the winner on new starts."""

from dataclasses import replace

import numpy as np

from ...analysis.confirmation import BUDGET as CONFIRMING
from ...analysis.confirmation import confirmed
from ...analysis.pair import Pair, require_pair
from ...common.checks import counted, flag, positive, whole
from ...common.progress import working
from ...engine.cores import cores, side_by_side
from ...errors import InfeasibleError
from ...phase.matrices import Coupling, MaskLike
from ...phase.starts import spread_starts
from ..goal import Goal
from ..result import Design
from .candidates import ranked_links
from .evolution import Evolution

BUDGET = 150e9  # for the search: nanoseconds, by the programs' rough costs, summed over the cores
CHECKS = (32, 512)  # new starts. The few weed out cheaply; the many make a failing basin of 1% hard to miss.
CHECKED = 8  # designs, at most
RELAXATIONS = 40  # of the best link by the phase equation: how long a start may take while nothing is known
LEAST_WAIT = 200  # periods, for the same


def design_strong(
    pair: Pair,
    *,
    epsilon: float,
    max_links: int = 3,
    allowed: MaskLike | None = None,
    nonnegative: bool = False,
    seed: int = 0,
    effort: float = 1.0,
) -> Design:
    """A few links of total weight `epsilon` that lock the full nonlinear pair soon, from every start tried.

    It is the best that a seeded search found, and no optimum. Identical networks lock in step. Unlike ones lock
    where the links put them: see `design.phase_difference`.

    Parameters
    ----------
    pair : Pair
    epsilon : float
        The design has L1 norm 1, and this strength.
    max_links, allowed, nonnegative
        As in `design_sparse`.
    seed : int
    effort : float
        Multiplies the work of the search, which is about a minute's on two cores.

    Returns
    -------
    Design
        Its `confirmation` is from starts that the search did not use.

    Raises
    ------
    InfeasibleError
        If no design locked from all of those. Its `best` is the one that locked from most.
    """
    goal = Goal.of(require_pair(pair), 1.0, 0.0, positive(epsilon, "epsilon"), allowed)
    max_links, nonnegative = whole(max_links, "max_links", 1), flag(nonnegative, "nonnegative")
    seed, effort = whole(seed, "seed", 0), positive(effort, "effort")
    with working("Ranking the links"):
        pool = ranked_links(goal, nonnegative)
        if not len(pool[0]):
            raise InfeasibleError("No allowed link acts on the phases. Allow others, or link through another variable.")
        search = Evolution(goal, pool, max_links, nonnegative, seed)
        with side_by_side(cores()) as each:
            ranking = search.run(BUDGET * effort, _longest_wait(goal, search, BUDGET * effort), each)
        checked = []
        for weights in ranking[:CHECKED]:
            checked.append(design := _checked(goal, search.coupling(weights), search.rng, effort))
            if _share(design) == 1:
                return design
    best = max(checked, key=_share)
    raise InfeasibleError(
        f"The search found no design of at most {counted(max_links, 'link')} that locks from every start, though one "
        f"may exist. With the best, which is this error's `best`, {best.confirmation and best.confirmation.verdict}. "
        "Change epsilon, allow more links, or raise `effort`.",
        best=best,
    )


def _share(design: Design) -> float:
    return design.confirmation.share if design.confirmation else 0.0


def _longest_wait(goal: Goal, search: Evolution, budget: float) -> float:
    """In periods, and no more than lets the budget pay for a hundred first heats."""
    pull = (goal.epsilon or 0.0) * np.max(abs(goal.gains)) * goal.pair.cycles[0].period
    slack = min(1 - abs(cycle.waveforms.orbit.multiplier) for cycle in goal.pair.cycles)
    system = goal.pair.equation.full_system(search.coupling({int(search.links[0]): 1.0}), goal.epsilon or 0.0)
    return min(max(LEAST_WAIT, RELAXATIONS / min(pull + 1e-300, slack)), budget / (800 * system.cost_a_period))


def _checked(goal: Goal, coupling: Coupling, rng: np.random.Generator, effort: float) -> Design:
    equation = goal.pair.equation
    if not goal.shared:
        coupling = replace(coupling, phase_difference=None)
    system, forecast = equation.full_system(coupling, goal.epsilon or 0.0), equation.forecast(coupling)
    count = CHECKS[0]
    for _ in CHECKS:
        starts = spread_starts(count, 2, int(rng.integers(2**32)))
        result = confirmed(system, forecast, starts, CONFIRMING * max(effort, 1.0))
        if result.share < 1:
            break
        affordable = 0.25 * BUDGET * effort * count / (result.periods_followed * system.cost_a_period)
        count = int(np.clip(affordable, 2 * CHECKS[0], CHECKS[1]))
    phase = 0.0 if goal.shared else float(forecast.pattern[0]) if result.lock is None else float(result.lock)
    stability = -float(equation.gamma(coupling)(phase, 1))
    return Design(goal.pair, replace(coupling, phase_difference=phase), "strong", stability, False, result)
