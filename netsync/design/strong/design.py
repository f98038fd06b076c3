"""`design_strong`: choose candidates by theory, search in the full system, and check the winner on new starts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...analysis.confirm import confirmed
from ...analysis.pair import Pair, require_pair
from ...common.checks import counted, flag, positive, whole
from ...common.progress import working
from ...engine.cores import cores, side_by_side
from ...errors import InfeasibleError
from ...full.judge import BUDGET as CONFIRMING
from ...full.system import FullSystem
from ...full.target import Target
from ...phase.coupled import Coupling
from ...phase.matrices import MaskLike
from ...phase.patterns import apart
from ...phase.two_phases import TwoPhases
from ..base import designer
from ..goal import Goal
from ..result import Design
from ..ties import Alternatives
from .candidates import ranked_links
from .evolution import Evolution
from .timing import ON_TARGET

BUDGET = 150e9  # for the search: nanoseconds, by the programs' rough costs, summed over the cores
CHECKS = (32, 512)  # new starts. The few weed out cheaply; the many make a failing basin of 1% hard to miss.
CHECKED = 8  # designs, at most
RELAXATIONS = 40  # of the best link by the phase equation: how long a start may take while nothing is known
LEAST_WAIT = 200  # periods, for the same


@designer
def design_strong(
    pair: Pair,
    *,
    epsilon: float,
    max_links: int = 3,
    allowed: MaskLike | None = None,
    nonnegative: bool = False,
    seed: int = 0,
    effort: float = 1.0,
    phase_difference: float | None = None,
) -> Design:
    """A few links of total weight `epsilon` that lock the full nonlinear pair soon, from every start tried.

    It is the best that a seeded search found, and no optimum.

    Parameters
    ----------
    pair : Pair
    epsilon : float
        The design has L1 norm 1, and this strength.
    max_links, allowed, nonnegative
        As in `design_sparse`.
    seed : int
    effort : float
        Multiplies the work of the search, which takes about 40 s on two cores for the paper's pair.
    phase_difference : float, optional
        Where to lock, to within 0.1 rad. By default identical networks lock in step, and unlike ones where the links
        put them. `design.phase_difference` is where the full system locks.

    Returns
    -------
    Design
        Its `confirmation` is from starts that the search did not use.

    Raises
    ------
    InfeasibleError
        If no design locked from all of those. Its `best` is the one that locked from most.
    """
    aim = require_pair(pair).aim(phase_difference, None)
    epsilon = positive(epsilon, "epsilon")
    goal = Goal.of(pair, aim, 1.0, epsilon, allowed).sharing_a_matrix()
    max_links = whole(max_links, "max_links", 1)
    nonnegative = flag(nonnegative, "nonnegative")
    seed = whole(seed, "seed", 0)
    effort = positive(effort, "effort")
    with working("Ranking the links"):
        aimed = goal.shared or aim is not None
        ranking = searched(pair, goal, effort, aimed=aimed, max_links=max_links, nonnegative=nonnegative, seed=seed)
        if not ranking:
            raise InfeasibleError("No allowed link acts on the phases. Allow others, or link through another variable.")
        rng = np.random.default_rng([seed, 1])  # for starts that the search did not use
        checked = []
        for coupling in ranking:
            design = _checked(pair, coupling, epsilon, rng, effort)
            design = replace(design, alternatives=Alternatives((goal,), nonnegative, whole_curve=True))
            on_target = aim is None or apart(design.coupling.phases, aim) <= ON_TARGET
            if on_target and _share(design) == 1:
                return design
            checked.append(design)
    best = max(checked, key=_share)
    assert best.confirmation is not None
    where = "" if aim is None else f" at {goal.phase:.3g}"
    raise InfeasibleError(
        f"The search found no design of at most {counted(max_links, 'link')} that locks{where} from every start, "
        f"though one may exist. With the best, which is this error's `best`, {best.confirmation.verdict}. "
        "Change epsilon, allow more links, or raise `effort`.",
        best=best,
    )


def searched(
    pair: Pair,
    goal: Goal,
    effort: float,
    *,
    aimed: bool,
    max_links: int,
    nonnegative: bool,
    seed: int,
    keep_period: float = np.inf,
) -> list[Coupling]:
    """The best mixtures of links at the goal's epsilon, best first. They have yet to be checked on new starts."""
    pool = ranked_links(goal, pair.cycles, nonnegative)
    if not len(pool[0]):
        return []
    search = Evolution(
        goal, pool, aimed=aimed, max_links=max_links, nonnegative=nonnegative, seed=seed, keep_period=keep_period
    )
    budget = BUDGET * effort
    with side_by_side(cores()) as each:
        ranking = search.run(budget, _longest_wait(search, goal.epsilon or 0.0, budget), each)
    return [search.coupling(weights) for weights in ranking[:CHECKED]]


def _share(design: Design) -> float:
    return design.confirmation.share if design.confirmation else 0.0


def _longest_wait(search: Evolution, epsilon: float, budget: float) -> float:
    """In periods, and no more than lets the budget pay for a hundred first heats."""
    system = FullSystem.of(search.coupling({int(search.links[0]): 1.0}), epsilon)
    pull = epsilon * np.max(abs(search.goal.gains)) * system.period
    slack = min(1 - abs(cycle.orbit.multiplier) for cycle in system.cycles)
    wanted = max(LEAST_WAIT, RELAXATIONS / min(pull + 1e-300, slack))
    return min(wanted, budget / (800 * system.cost_a_period))


def _checked(pair: Pair, coupling: Coupling, epsilon: float, rng: np.random.Generator, effort: float) -> Design:
    model = TwoPhases(coupling)
    target = Target.of(model, epsilon)
    count = CHECKS[0]
    for _ in CHECKS:
        result = confirmed(target, count, int(rng.integers(2**32)), CONFIRMING * max(effort, 1.0))
        if result.share < 1:
            break
        affordable = 0.25 * BUDGET * effort * count / (result.periods_followed * target.system.cost_a_period)
        count = int(np.clip(affordable, 2 * CHECKS[0], CHECKS[1]))
    phase = float(target.expected[0] if coupling.shared or result.lock is None else result.lock)
    coupling = replace(coupling, aim=np.array([phase, 0.0]))
    return Design(pair, coupling, "strong", -float(model.gamma(phase, 1)), optimal=False, confirmation=result)
