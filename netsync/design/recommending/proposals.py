"""Designs that are worth trying in the full system, from the phase model. Each can be had at any strength."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...analysis.pair import Pair
from ...common.angles import wrap
from ...common.checks import Array
from ...dynamics.cycle import Cycle
from ...errors import NetsyncError, collected_warnings
from ...phase.coupled import INTO_A, Coupling
from ..goal import Goal
from ..linear.constraints import Cap, EqualPulls, MaxLinks, Nonnegative, OneFrequency
from ..linear.margin import Margin
from ..linear.model import unit_weight
from ..linear.problem import Constraint, Problem
from ..linear.stability import Stability
from ..strong.candidates import ranked_links
from ..strong.design import searched

AFAR = np.pi * np.arange(1, 8) / 8  # distances from the lock, at which a link's pull is measured
SINGLES = 14  # links that are tried alone
SHORTLIST = 4  # links of each matrix and ranking, among which a programme chooses; so few keep its search short
MARGINS = (0.8, 0.3, 0.1, 0.02)
HARD = 0.25  # of a gap between two linked elements, closed in one step of the cycle; more would make the system stiff
COUNTERPARTS = 10  # choices of elements
TIME_LIMIT = 20.0  # seconds, which only a programme for a large assembly comes near


@dataclass(frozen=True, eq=False)
class Proposal:
    """Fixed links; or, where the links must balance a mismatch, a problem that is solved anew for each strength."""

    fixed: Coupling | None = None  # with a stability of 1
    problem: Problem | None = None
    candidates: Array | None = None
    pull: float | None = None  # the rate times the period, at which it is known to be good

    def at(self, rate: float) -> Coupling | None:
        """With L1 norm 1, and the epsilon at which the phase model relaxes at this rate. None if there is none."""
        coupling = self.fixed
        if self.problem is not None:
            goals = (replace(self.problem.goals[0], epsilon=rate),)
            coupling = _solution(replace(self.problem, goals=goals), self.candidates)
        if coupling is None:
            return None
        return replace(coupling, epsilon=rate).divided_by(coupling.l1)


class Proposer:
    def __init__(self, goal: Goal, cycles: Sequence[Cycle], *, aimed: bool, max_links: int, nonnegative: bool) -> None:
        """Unless it is `aimed` at the goal's phases, a design may lock wherever its links put it."""
        self.goal = goal
        self.cycles = cycles
        self.aimed = aimed
        self.max_links = max_links
        self.nonnegative = nonnegative
        self.signs = np.ones(goal.count) if nonnegative else np.where(goal.gains < 0, -1.0, 1.0)
        self.worst = self._worst_pulls()
        # A link that shifts its receiver's frequency cannot be made strong without changing the period.
        shifts = abs(goal.shifts if not goal.shared else self._shared_shifts())
        self.gains = np.where(self.signs * goal.gains > 0, abs(goal.gains), -np.inf)
        self.gentle = self.gains / (shifts + 0.05 * np.max(abs(goal.gains)) + 1e-300)

    def _shared_shifts(self) -> Array:
        block = self.goal.blocks[0]
        return block.masked(self.goal.coupled.directions[block.ends].matrix(self.goal.phase, 0))

    def _worst_pulls(self) -> Array:
        """Each link's least pull toward the lock from any distance, over sin(distance). If positive, it has no trap."""
        goal = self.goal
        known: dict[tuple[object, ...], Array] = {}
        parts = []
        for block in goal.blocks:
            direction = goal.coupled.directions[block.ends]
            lag = float(wrap(goal.phases[block.ends[0]] - goal.phases[block.ends[1]]))
            key = (direction.channels, np.asarray(direction.delay).tobytes(), round(lag, 9))
            if key not in known:
                pulls = (
                    (direction.matrix(lag - psi, 0) - direction.matrix(lag + psi, 0)) / np.sin(psi) for psi in AFAR
                )
                known[key] = np.array([pull.ravel() / 2 for pull in pulls])
            parts.append(len(block.serves) * np.min(known[key] * self.signs[block.span], axis=0))
        gains = self.signs * goal.gains
        return np.where(gains > 0, np.minimum(gains, np.concatenate(parts)), -np.inf)

    def proposals(self) -> list[Proposal]:
        """The most promising first, and each only once."""
        found: dict[object, Proposal] = {}
        for proposal in self._for_two() if self.goal.coupled.size == 2 else self._for_many():
            if proposal.fixed is None:
                found[proposal] = proposal
            else:
                links, weights = self.goal.links_of(proposal.fixed)
                found.setdefault((*links.tolist(), *np.round(weights / proposal.fixed.l1, 2).tolist()), proposal)
        return list(found.values())

    def from_the_strong_search(
        self, pair: Pair, pull: float, effort: float, seed: int, keep_period: float
    ) -> list[Proposal]:
        """Its best mixtures, at the strength that gives the steepest link this pull."""
        steepest = float(np.max(abs(self.goal.gains)))
        if not steepest:
            return []
        goal = replace(self.goal, epsilon=pull / (steepest * pair.coupled.period))
        found = searched(
            pair,
            goal,
            effort,
            aimed=self.aimed,
            max_links=self.max_links,
            nonnegative=self.nonnegative,
            seed=seed,
            keep_period=keep_period,
        )
        return [Proposal(fixed=coupling.divided_by(steepest), pull=pull) for coupling in found[:3]]

    def between_counterparts(self) -> list[Proposal]:
        """For identical networks: the most sensitive elements, each tied hard to its own counterpart.

        A rhythm of several spikes has a false lock at each. Links this strong can still force the states together.
        """
        goal = self.goal
        if not goal.shared or goal.phase != 0:
            return []
        cycle = self.cycles[0]
        size = cycle.network.size
        all_together = -2 * goal.coupled.directions[INTO_A].total(sparse.eye_array(size, format="csr"), 0.0, 1)
        if abs(all_together) <= goal.slope_error or (self.nonnegative and all_together < 0):
            return []
        links = [i * size + i for i in cycle.most_sensitive(size).tolist() if goal.gains[i * size + i]]
        pull = HARD * len(cycle.waveforms.state_knots)
        choices = itertools.combinations(links[: self.max_links + 2], min(self.max_links, len(links)))
        return [
            Proposal(fixed=goal.coupling(np.full(len(chosen), 1 / all_together), np.array(chosen)), pull=pull)
            for chosen in itertools.islice(filter(None, choices), COUNTERPARTS)
        ]

    def _for_two(self) -> Iterator[Proposal]:
        is_free = self.goal.shared or not self.aimed  # so that any link may stand alone
        if is_free:
            without_a_trap = np.where(self.worst > 0, self.worst, -np.inf)
            least_disturbing = ranked_links(self.goal, self.cycles, self.nonnegative)[0]
            least_disturbing = least_disturbing[np.isfinite(self.gains[least_disturbing])]
            rankings = [_best(without_a_trap, SINGLES), _best(self.gentle, SINGLES), least_disturbing[:SINGLES]]
            in_turn = (link for links in itertools.zip_longest(*rankings) for link in links if link is not None)
            for link in list(dict.fromkeys(in_turn))[:SINGLES]:
                yield from self._mixture(np.array([link]))
            for ranking in rankings:
                yield from self._mixture(ranking[: self.max_links])
        for margin in MARGINS:
            yield from self._with_a_margin(margin)
        shortlist = self._shortlist(SHORTLIST)
        yield from self._solved([], shortlist)
        yield from self._solved([Cap(unit_weight(self.goal) / min(self.max_links - 0.5, 2.5))], shortlist)

    def _with_a_margin(self, margin: float) -> Iterator[Proposal]:
        """The heaviest of the links that give it at least cost. A mixed-integer search for them can take minutes."""
        coupling = _solution(self._problem([Margin(margin)]), None)
        if coupling is None:
            return
        links, weights = self.goal.links_of(coupling)
        heaviest = _best(abs(weights), self.max_links)
        solved = list(self._solved([Margin(margin)], links[heaviest]))
        gain = self.goal.gains[links[heaviest]] @ weights[heaviest]
        if not solved and self.goal.shared and gain > 0:  # they miss the margin, but may still have no false lock
            yield Proposal(fixed=self.goal.coupling(weights[heaviest] / gain, links[heaviest]))
        yield from solved

    def _for_many(self) -> Iterator[Proposal]:
        for count in (1, 2, 4):
            for scores in (self.worst, self.gentle, self.gains):
                yield from self._solved([EqualPulls()], self._best_in_each_block(scores, count))
        # With one link between two networks, only one of them can pull.
        yield from self._solved([EqualPulls()] if self.max_links > 1 else [], None)

    def _best_in_each_block(self, scores: Array, count: int) -> Array:
        return np.concatenate([block.start + _best(scores[block.span], count) for block in self.goal.blocks])

    def _shortlist(self, count: int) -> Array:
        rankings = [self.worst, self.gentle, self.gains]
        if not self.goal.shared:  # a link may also serve by balancing the frequencies
            rankings.append(np.where(self.goal.shifts != 0, abs(self.goal.shifts), -np.inf))
        return np.unique(np.concatenate([self._best_in_each_block(scores, count) for scores in rankings]))

    def _mixture(self, links: Array) -> Iterator[Proposal]:
        """With equal weights."""
        if len(links):
            weights = self.signs[links] / abs(self.goal.gains[links]).sum()
            coupling = self.goal.coupling(weights, links)
            yield Proposal(fixed=coupling if self.aimed else replace(coupling, aim=None))

    def _problem(self, further: list[Constraint]) -> Problem:
        constraints = [Stability(), OneFrequency(), *further]
        if self.nonnegative:
            constraints.append(Nonnegative())
        return Problem((self.goal,), tuple(constraints))

    def _solved(self, further: list[Constraint], candidates: Array | None) -> Iterator[Proposal]:
        problem = self._problem([MaxLinks(self.max_links), *further])
        if self.goal.coupled.is_detuned:
            yield Proposal(problem=problem, candidates=candidates)
        elif (coupling := _solution(problem, candidates)) is not None:
            yield Proposal(fixed=coupling)


def _best(scores: Array, count: int) -> Array:
    order = np.argsort(-scores, kind="stable")[:count]
    return order[np.isfinite(scores[order])]


def _solution(problem: Problem, candidates: Array | None) -> Coupling | None:
    from ..linear.programme import Programme  # which loads the solver

    # Whether it is proven to be the cheapest does not matter here.
    with contextlib.suppress(NetsyncError), collected_warnings():
        programme = Programme(problem, TIME_LIMIT, candidates)
        solution = programme.solve()[0]
        if solution is not None:
            solution = programme.without_rounding(solution)
            return problem.goals[0].coupling(programme.weights(solution), solution.links)
    return None
