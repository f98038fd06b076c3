"""`design_pattern`: the links that lock an assembly in a chosen pattern of phases."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..analysis.assembly import Assembly, Phases, Wiring
from ..common.angles import wrap
from ..common.checks import Array, flag, listing, positive, read_only, require_memory
from ..common.progress import working
from ..errors import InfeasibleError, InputError
from ..model.weights import WeightsLike
from ..phase.direction import Direction
from ..phase.matrices import dense, mask
from .goal import checked_stability
from .greedy import rounded_up
from .pattern_problem import Offer, PatternProblem
from .pattern_result import Pattern

DOUBT = 0.01  # of the stability: weights so large that the averages' error comes to more are no design


def design_pattern(
    assembly: Assembly,
    *,
    phases: Phases | None = None,
    stability: float = 1.0,
    cap: float | None = None,
    allowed: WeightsLike | Mapping[Any, WeightsLike] | None = None,
    nonnegative: bool = False,
    epsilon: float | None = None,
) -> Pattern:
    """The least total weight, over all directions of all edges, that holds the networks at these phases.

    In the phase model, all networks then run at one frequency, each joined pair pulls equally both ways, and the
    slowest disturbance decays at the rate epsilon * stability or faster. Other patterns may be stable too: see
    `pattern.rivals`. The norm is proven to be within 0.01% of the least.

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

    Raises
    ------
    InfeasibleError
        With the reason, and what could be reached.
    """
    from . import cutting_planes

    if not isinstance(assembly, Assembly):
        raise InputError(
            f"design_pattern takes an Assembly, not a {type(assembly).__name__}. Try Assembly(cycles, graph)."
        )
    aim = np.zeros(len(assembly.cycles)) if phases is None else assembly.checked_phases(phases)
    stability, nonnegative = checked_stability(stability), flag(nonnegative, "nonnegative")
    cap = None if cap is None or cap == np.inf else positive(cap, "cap")
    offsets = assembly.detunings / (assembly.strength(epsilon) * stability)
    with working("Designing"):
        effects = _effects(assembly, aim, allowed)
        scale = max(float(abs(pulls).max()) for _, pulls in effects) or 1.0
        unit, offers = (
            stability / scale,
            [Offer(shifts / scale, pulls / scale) for shifts, pulls in effects],
        )
        task = PatternProblem(assembly.graph.edges, offers, offsets, cap and cap / unit, nonnegative)
        if (solution := cutting_planes.solve(task)) is None:
            raise _refusal(assembly, task, stability, cap, allowed is not None)
        solution = cutting_planes.pruned(task, solution)
    weights = {}
    for (ends, direction), (links, x) in zip(assembly.directions.items(), solution.weights, strict=True):
        values = np.clip(x * unit, -(cap or np.inf), cap or np.inf)
        weights[ends] = sparse.csr_array((values, np.divmod(links, direction.shape[1])), direction.shape)
    _require_above_the_error(assembly, weights, stability)
    wiring = Wiring(weights, read_only(aim.copy()), None if epsilon is None else float(epsilon))
    return Pattern(assembly, wiring, solution.rate * stability)


def _effects(assembly: Assembly, phases: Array, allowed: Any) -> list[tuple[Array, Array]]:
    """For each direction, what each link adds to its receiver's frequency, and to its pull."""
    count = sum(np.prod(direction.shape, dtype=float) for direction in assembly.directions.values())
    require_memory(40 * count, f"Weighing all {count:,.0f} possible links at once", "Join fewer networks.")
    known: dict[tuple[Any, ...], Array] = {}

    def matrices(direction: Direction, phi: float) -> Array:
        key = direction.channels, np.asarray(direction.delay).tobytes(), phi
        if key not in known:
            both = np.array([direction.matrix(phi, 0), -direction.matrix(phi, 1)])
            known[key] = np.where(abs(both) <= direction.noise, 0.0, both)
        return known[key]

    effects, masks = [], assembly.for_each_direction(allowed, None, "allowed")
    for (a, b), direction in assembly.directions.items():
        both = matrices(direction, float(wrap(phases[a] - phases[b])))
        if masks[a, b] is not None:
            both = both * dense(mask(masks[a, b], assembly.cycles[a].network, assembly.cycles[b].network))
        effects.append((both[0].ravel(), both[1].ravel()))
    return effects


def _require_above_the_error(assembly: Assembly, weights: Mapping[Any, sparse.csr_array], stability: float) -> None:
    if max(assembly.directions[ends].noise * abs(C).sum() for ends, C in weights.items()) > DOUBT * stability * len(
        weights
    ):
        raise InfeasibleError(
            "This pattern would need weights so large that they only amplify the error of the averages: the allowed "
            "links act too nearly alike. Allow other links, link through another variable, or choose other phases."
        )


def _refusal(
    assembly: Assembly, task: PatternProblem, stability: float, cap: float | None, masked: bool
) -> InfeasibleError:
    """Drop one demand at a time, to find the one that cannot be met."""
    from .cutting_planes import NOTHING, solve

    options = [name for name, given in (("cap", cap), ("allowed", masked), ("nonnegative", task.nonnegative)) if given]
    advice = f"Relax {' or '.join(options)}" if options else "Link through another variable"
    refuse = functools.partial(InfeasibleError, best_stability=0.0)
    pulling = [np.any(offer.pulls > 0 if task.nonnegative else offer.pulls) for offer in task.offers]
    if (
        len(groups := assembly.graph.groups([e for k, e in enumerate(task.edges) if all(pulling[2 * k : 2 * k + 2])]))
        > 1
    ):
        return refuse(
            f"This pattern cannot be had: at these phases no allowed links pull both ways between {listing(groups)}. "
            f"{advice}, add an edge, or choose other phases."
        )
    if (best := solve(task, most_stable=True)) is None or best.rate < NOTHING:
        mismatch = ", raise epsilon" if assembly.detunings.any() else ""
        return refuse(
            "This pattern cannot be had: the allowed links cannot bring all the networks to one frequency while they "
            f"pull equally both ways. {advice}{mismatch}, add an edge, or choose other phases."
        )
    facts = (
        f"No coupling holds this pattern at stability={stability:g}. The best possible is {best.rate * stability:.3g}."
    )
    smallest = cap / best.rate if cap and not assembly.detunings.any() else None
    if smallest:
        facts += f" A cap of {rounded_up(smallest)} would do."
    return InfeasibleError(f"{facts} {advice}.", smallest_cap=smallest, best_stability=best.rate * stability)
