"""The demand that every perturbation of the lock decays fast enough, even after the loss of some links.

Let k_ab be the pull of the links into a from b. A perturbation u of the phases, of unit length and zero mean, shrinks
at the rate

    sum over the directions of k_ab u_a (u_a - u_b),

which is linear in the weights. If that is at least the stability for every u, so is the slowest rate of the phase
model. The two are the same thing for two networks, and for any number that pull equally both ways. A cut asks it of one
u.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from ...common.checks import Array
from ...common.progress import tick
from ...errors import InputError
from ..goal import Block, Goal
from .model import FEASIBLE, Model, Variable
from .problem import Constraint, Proposal

CUTS = 40  # losses for which cuts are made in one round
FIRST_SPARE = 1e-5  # of the stability, which a cut asks for beyond the goal so that the rounds come to an end
MOST_SPARE = 5e-3  # the spare grows to this as the rounds go by, and bounds how far the norm is above the least
DOUBLING = 4  # rounds in which it doubles
MOST_LOSSES = 200_000  # ways to lose links, all of which are tried on every proposal
BATCH = 2_000_000  # values held at once


@dataclass(frozen=True)
class Stability(Constraint):
    survive: int = 0  # links that may be lost
    exactly: bool = False  # whether to forbid a greater stability too, which only two networks can
    allows_scaling = True

    def stated(self) -> dict[str, object]:
        return {"survive": self.survive} if self.survive else {}

    def first_cuts(self, goal: Goal) -> Iterator[Constraint]:
        """The modes that the graph would have with equal pulls."""
        forms = _Forms(goal)
        for mode in np.linalg.eigh(forms.matrices(np.ones((1, len(goal.blocks))))[0])[1].T:
            parts = forms.parts(mode)
            lost = np.zeros(len(parts), int)
            lost[np.argmax(parts)] = self.survive
            yield _Decay(goal, tuple(parts), tuple(lost), _spare(goal, 0), self.exactly)

    def cuts(self, goal: Goal, proposal: Proposal) -> Iterator[Constraint]:
        forms = _Forms(goal)
        pulls, lost = _after_each_loss(goal, proposal, self.survive)
        batches = np.array_split(pulls, 1 + len(pulls) * goal.coupled.size**2 // BATCH)
        slowest = np.concatenate([np.linalg.eigvalsh(forms.matrices(batch))[:, 0] for batch in batches])
        tick(len(pulls))
        spare = _spare(goal, proposal.round)
        wanted = proposal.shares.stability - (0 if spare else 10 * FEASIBLE)
        for k in np.argsort(slowest, kind="stable")[:CUTS]:
            rates, modes = np.linalg.eigh(forms.matrices(pulls[k : k + 1])[0])
            for mode in modes.T[rates < wanted]:
                yield _Decay(goal, tuple(forms.parts(mode)), tuple(lost[k]), spare, self.exactly)


def _spare(goal: Goal, round: int) -> float:
    """Two networks have one mode, so their cuts are exact."""
    if goal.coupled.size == 2:
        return 0.0
    return min(MOST_SPARE, FIRST_SPARE * 2 ** min(round / DOUBLING, 100))


class _Forms:
    """The rate of decay as a quadratic form in u, in an orthonormal basis of the perturbations with zero mean."""

    def __init__(self, goal: Goal) -> None:
        basis = null_space(np.ones((1, goal.coupled.size)))
        receivers, senders = np.transpose([block.ends for block in goal.blocks])
        # A shared block needs only one of its directions here: its gains count both, and they weigh the same.
        self.own = basis[receivers]
        self.differences = basis[receivers] - basis[senders]

    def parts(self, mode: Array) -> Array:
        """u_a (u_a - u_b) for each block."""
        return np.round((self.own @ mode) * (self.differences @ mode), 14)

    def matrices(self, pulls: Array) -> Array:
        """A symmetric matrix for each row of pulls."""
        matrices = (pulls[:, None, :] * self.own.T) @ self.differences
        return (matrices + matrices.transpose(0, 2, 1)) / 2


def _after_each_loss(goal: Goal, proposal: Proposal, survive: int) -> tuple[Array, Array]:
    """The blocks' pulls after each loss that could be the worst, and how many links each block has lost in it.

    The slowest rate is concave in the pulls. So in each block it is enough to lose those links that pull most, or
    those that push most.
    """
    contributions = goal.gains[proposal.links] * proposal.weights
    whole = np.zeros(len(goal.blocks))
    queues: list[tuple[int, Array]] = []  # a block, and what it loses with each further link
    for b, block in enumerate(goal.blocks):
        own = np.sort(contributions[(block.start <= proposal.links) & (proposal.links < block.span.stop)])
        whole[b] = own.sum()
        queues += [(b, queue) for queue in (own[own > 0][::-1], own[own < 0]) if len(queue)]

    if (ways := math.comb(len(queues) + survive, survive)) > MOST_LOSSES:
        raise InputError(
            f"There are {ways:,} ways to lose {survive} links that would each have to be checked, and the limit is "
            f"{MOST_LOSSES:,}. Lower survive, or join fewer networks."
        )
    pulls = np.tile(whole, (ways, 1))
    lost = np.zeros(pulls.shape, int)
    choices = (itertools.combinations_with_replacement(range(len(queues)), count) for count in range(survive + 1))
    for k, choice in enumerate(itertools.chain(*choices)):
        for q in set(choice):
            b, queue = queues[q]
            pulls[k, b] -= queue[: choice.count(q)].sum()
            lost[k, b] += choice.count(q)
    return pulls, lost


@dataclass(frozen=True)
class _Decay(Constraint):
    """One mode decays fast enough after each block has lost the links that help it most."""

    goal: Goal
    parts: tuple[float, ...]  # of each block's pull in the mode's rate
    lost: tuple[int, ...]  # links, for each block
    spare: float
    exactly: bool

    def write(self, model: Model) -> None:
        terms = []
        for block, part, lost in zip(self.goal.blocks, self.parts, self.lost, strict=True):
            terms.append((pull_of(model, self.goal, block), float(part)))
            if lost and part:
                terms.append((_loss(model, self.goal, block, int(lost), np.sign(part)), -abs(float(part))))
        rate = model.combination(terms)
        model.demand((1 + self.spare) * model.shares.stability - rate, self.exactly)


def pull_of(model: Model, goal: Goal, block: Block) -> Variable:
    return model.once(("pull", goal, block.start), lambda: model.total(goal.gains, block))


def _loss(model: Model, goal: Goal, block: Block, count: int, sign: float) -> Variable:
    """At least the sum of the `count` largest contributions to the block's pull, or with a sign of -1 to its push."""

    def make() -> Variable:
        # The sum of the k largest of some numbers is the least k t + sum(max(number - t, 0)) over all levels t.
        among = model.among(block)
        gains = sign * model.scaled(goal.gains[model.links[among]])
        level = model.variable(low=0)
        excesses = []
        for gain, up, down in zip(gains.tolist(), model.up[among], model.down[among], strict=True):
            excesses.append(model.variable(low=0))
            model.require(model.combination([(up, gain), (down, -gain), (level, -1), (excesses[-1], -1)]) <= 0)
        loss = model.variable(low=0)
        model.require(count * level + model.sum(excesses) <= loss)
        return loss

    return model.once(("loss", goal, block.start, count, sign), make)
