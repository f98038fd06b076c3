"""`recommend`: propose designs by the phase model, try them in the full system, and confirm the best on new starts."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...analysis.assembly import Assembly
from ...analysis.confirm import confirmed
from ...analysis.confirmation import Confirmation
from ...analysis.networks import CoupledNetworks, Phases, require_networks
from ...analysis.pair import Pair
from ...common.checks import counted, flag, listing, positive, read_only, whole
from ...common.progress import working
from ...dynamics.noise import Noises, strengths_in
from ...errors import InfeasibleError, warn
from ...full.judge import BUDGET as CONFIRMING
from ...phase.matrices import dense
from ...phase.two_phases import phase_model
from ..base import designer
from ..goal import Goal
from ..patterns.result import Pattern
from ..result import Design
from ..ties import Alternatives
from .proposals import Proposer
from .rungs import Demands, Rung
from .search import SECOND_LOOK, Search

BUDGET = 2e9  # for trying designs: nanoseconds, by the programs' rough costs, summed over the cores
MODERATE = 0.2  # a pull, which is the rate of the phase model times the period. Weaker ones are a last resort.
LEAST_PULL = 0.002
SLOW = 30  # periods to lock
STRONG_PULLS = (1.3, 0.4)  # of the steepest link, at which design_strong's search is called on
STRONG_EFFORT = 0.015  # of design_strong's search, at each strength at which it is called on
NEAR = 0.3  # radians from a pattern that is not reached from everywhere, within which it must hold


@designer
def recommend(
    pair: CoupledNetworks,
    *,
    max_links: int = 3,
    allowed: Any = None,
    nonnegative: bool = False,
    phase_difference: float | None = None,
    phases: Phases | None = None,
    noise: Noises | None = None,
    keep_period: float | None = 0.05,
    seed: int = 0,
    effort: float = 1.0,
) -> Design | Pattern:
    """A few links and the strength to use, which lock the full nonlinear system soon from every start tried.

    It is the best that a seeded search found, and no optimum.

    Parameters
    ----------
    pair : Pair or Assembly
    max_links : int
        For an assembly, between any two networks, in both directions together.
    allowed, nonnegative
        As in `design_sparse`. Where some links have a delay, those with none are taken not to exist.
    phase_difference : float, optional
        Where a pair is to lock. By default identical networks lock in step, and unlike ones where the links put them.
    phases : one for each network, optional
        The same for an assembly. The default is all in step.
    noise : {variable: s}, optional
        As in `confirm`. The design must then lock both with it and without.
    keep_period : float or None
        The share by which the locked period may lie outside the networks' own. None allows any.
    seed : int
    effort : float
        Multiplies the work of the search. At 1, a small network takes some seconds.

    Returns
    -------
    Design or Pattern
        It has L1 norm 1. Its `weights` are what to build, and its `confirmation` is from starts that the search did not
        see.

    Raises
    ------
    InfeasibleError
        It says what came closest, which is its `best`, and what to relax.

    Warns
    -----
    NetsyncWarning
        If an assembly's pattern holds, but is not reached from everywhere.

    Examples
    --------
    >>> design = ns.recommend(ns.read_study("random").pair, max_links=3)
    >>> design.confirmation.share
    1.0
    >>> design.weights.shape  # the matrix to build
    (10, 10)
    """
    aim = require_networks(pair).aim(phase_difference, phases)
    max_links = whole(max_links, "max_links", 1)
    nonnegative = flag(nonnegative, "nonnegative")
    most_change = np.inf if keep_period is None else positive(keep_period, "keep_period")
    seed = whole(seed, "seed", 0)
    effort = positive(effort, "effort")
    if noise is not None:
        strengths_in(pair.coupled.cycles, noise)  # so that a mistake in it is reported now

    demands = Demands(pair.coupled.period, most_change, noise)
    goal = _goal(pair, None if aim is None else read_only(aim.copy()), allowed, MODERATE / demands.period)
    aimed = aim is not None or goal.shared or isinstance(pair, Assembly)
    with working("Ranking the links"):
        proposer = Proposer(goal, pair.cycles, aimed=aimed, max_links=max_links, nonnegative=nonnegative)
        search = Search(demands, seed, BUDGET * effort)
        best, tried = (
            _for_a_pair(pair, proposer, search, seed, effort)
            if isinstance(pair, Pair)
            else _for_an_assembly(proposer, search, seed)
        )
        if best is None and (closest := _closest(tried)):  # it may only have been too slow for the search
            closest.confirm(SECOND_LOOK, seed)
            best = closest if closest.passed else None

    alternatives = Alternatives((goal,), nonnegative, whole_curve=True)
    if best is None:
        given = {"max_links": True, "allowed": allowed is not None, "nonnegative": nonnegative, "noise": bool(noise)}
        if any(rung.period_change > most_change for rung in tried):
            tried = _at_any_period(search, seed) or tried
        raise _refusal(pair, tried, alternatives, [name for name, is_given in given.items() if is_given])
    assert best.result is not None
    answer = _result(pair, best, best.result, alternatives)
    if isinstance(answer, Pattern) and best.demands.spread is not None:
        return _with_its_reach(answer, best, seed)
    return answer


def _for_a_pair(
    pair: Pair, proposer: Proposer, search: Search, seed: int, effort: float
) -> tuple[Rung | None, list[Rung]]:
    """The answer, and all that was tried."""
    search.add(proposer.proposals())
    search.climb(MODERATE)
    if _is_slow(search.leader):
        search.add(proposer.between_counterparts())
        search.climb(MODERATE, share=2)
    if search.leader is None:
        search.climb(MODERATE / 10)
    leader = search.leader
    if _is_slow(leader):
        # Where no design of the phase model does well, a mixture that only the full system shows to be good may.
        keep_period = search.demands.keep_period
        for pull in STRONG_PULLS[: 1 if leader else None]:
            search.add(proposer.from_the_strong_search(pair, pull, STRONG_EFFORT * effort, seed, keep_period))
        search.climb(MODERATE)
    return search.confirmed(MODERATE / 10) or search.run(LEAST_PULL), search.rungs


def _is_slow(leader: Rung | None) -> bool:
    return leader is None or leader.periods > SLOW


def _for_an_assembly(proposer: Proposer, anywhere: Search, seed: int) -> tuple[Rung | None, list[Rung]]:
    """A pattern that is reached from everywhere is better than any that only holds."""
    proposals = proposer.proposals()
    anywhere.add(proposals)
    if best := anywhere.run(least_pull=MODERATE / 10):
        return best, anywhere.rungs
    nearby = Search(anywhere.demands._replace(spread=NEAR), seed, anywhere.budget)
    nearby.add(proposals)
    return nearby.run(least_pull=MODERATE) or nearby.run(least_pull=LEAST_PULL), nearby.rungs


def _at_any_period(failed: Search, seed: int) -> list[Rung]:
    """A design that fails only for its period, if one is soon found."""
    search = Search(failed.demands._replace(keep_period=np.inf), seed, failed.budget / 2)
    search.add(ladder.proposal for ladder in failed.ladders)
    found = search.run(least_pull=MODERATE)
    return [] if found is None else [found]


def _goal(networks: CoupledNetworks, aim: Any, allowed: Any, epsilon: float) -> Goal:
    goal = Goal.of(networks, aim, 1.0, epsilon, allowed)
    if isinstance(networks, Pair):
        goal = goal.sharing_a_matrix()
    # In a matrix of delays, such as the lengths of tracts, a zero stands for no path at all.
    blocks = []
    for block in goal.blocks:
        instant = goal.coupled.directions[block.ends].instant_among_delayed
        if instant is not None:
            exists = ~instant if block.mask is None else ~instant & dense(block.mask)
            block = block._replace(mask=sparse.csr_array(exists))
        blocks.append(block)
    return replace(goal, blocks=tuple(blocks))


def _result(
    networks: CoupledNetworks, rung: Rung, result: Confirmation, alternatives: Alternatives
) -> Design | Pattern:
    assert rung.target is not None
    coupling = rung.target.coupling
    if coupling.aim is None:  # it is meant to lock where it does
        phase = rung.target.expected[0] if result.lock is None else result.lock
        coupling = replace(coupling, aim=np.array([phase, 0.0]))
    stability = phase_model(coupling).slowest_rate(coupling.phases)
    common: dict[str, Any] = {"optimal": False, "confirmation": result, "alternatives": alternatives}
    if isinstance(networks, Assembly):
        return Pattern(networks, coupling, stability, kind="recommended", **common)
    assert isinstance(networks, Pair)
    return Design(networks, coupling, "recommended", stability, **common)


def _with_its_reach(pattern: Pattern, rung: Rung, seed: int) -> Pattern:
    """For a pattern that holds from nearby: what starts anywhere do, given the usual time."""
    assert rung.target is not None
    reach = confirmed(rung.target, SECOND_LOOK, seed, CONFIRMING, noise=rung.demands.noise)
    if reach.share == 1:  # they were only too slow for the search's patience
        return replace(pattern, confirmation=reach)
    finding = "was not seen to be" if set(reach.outcomes) <= {"locked", "undecided"} else "is not"
    warn(f"The pattern holds from within {NEAR} rad, but it {finding} reached from everywhere: {reach.verdict}.")
    return replace(pattern, reach=reach)


def _closest(tried: list[Rung]) -> Rung | None:
    judged = [rung for rung in tried if rung.target is not None]
    return max(judged, key=lambda rung: (rung.is_confirmed, rung.share, -rung.period_change), default=None)


def _refusal(
    networks: CoupledNetworks, tried: list[Rung], alternatives: Alternatives, options: list[str]
) -> InfeasibleError:
    closest = _closest(tried)
    if closest is None:
        # The options come in reverse, since where no link pulls at all, more links are the least likely to help.
        return InfeasibleError(
            "By the phase model, no such links pull the networks to this lock and hold them at one frequency. "
            f"Relax {' or '.join(options[::-1])}, choose other phases, or use another kind of link. "
            'Pair(cycle, link=Link({"y": "x_j"})), for one, sends x into the equation of y.',
            best_stability=0.0,
        )
    assert closest.target is not None
    if closest.is_confirmed:
        assert closest.result is not None
        best = _result(networks, closest, closest.result, alternatives)
        return InfeasibleError(
            "No design was found that locks from every start and keeps the period. The closest, which is this error's "
            f"`best`, uses {_some_links(best)}: {closest.result.verdict}. Raise keep_period, or give None.",
            best=best,
        )
    demands = closest.demands
    noise = demands.noise if closest.result and closest.result.noisy_test else None
    # The search stopped at its first failure, so follow every start.
    budget = closest.long_wait * closest.target.system.cost_a_period
    result = confirmed(closest.target, SECOND_LOOK, 0, budget, spread=demands.spread, noise=noise)
    best = _result(networks, closest, result, alternatives)
    if any(rung.period_change > demands.keep_period for rung in tried):
        options = ["keep_period", *options]
    return InfeasibleError(
        f"None of the {counted(len(tried), 'design')} tried locks from every start within the limits set, though one "
        f"may exist. The closest, which is this error's `best`, uses {_some_links(best)}: {result.verdict}. "
        f"Relax {' or '.join(options)}, raise `effort`, or link through another variable.",
        best=best,
    )


def _some_links(design: Design | Pattern) -> str:
    return listing((name for name, _ in design.link_names(design.coupling)), 3)
