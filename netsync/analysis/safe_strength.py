"""The strength up to which every start that is tried locks."""

from __future__ import annotations

import contextlib

import numpy as np

from ..common.checks import listing, positive, whole
from ..common.progress import working
from ..errors import InfeasibleError, NetsyncError, warn
from ..full.judge import BUDGET, LEAST_PERIODS
from ..full.locks import Outcome
from ..full.system import FullSystem
from ..full.target import Target, default_tolerance
from ..phase.coupled import Coupling
from ..phase.patterns import SAME_PATTERN, apart, miss, pattern_text
from ..phase.two_phases import phase_model
from .confirm import confirmed
from .confirmation import Confirmation
from .networks import CoupledNetworks, CouplingLike, Phases, require_networks

WHOLE_BUDGET = 40 * BUDGET  # for all the strengths and starts together
FIRST_PULL = 0.15  # the fastest rate of the phase model, times the period, at which the scan begins
MOST_PULL = 100  # at which it ends: the links are then far stronger than the networks' own motion
STEP = 1.5  # from one strength to the next
RESOLUTION = 1.15  # the scan ends when the least strength that fails is this near the largest that passes
LINGERING = 150  # periods that a start is always allowed while the strength rises
ROOM = 0.8  # of the largest strength that passed, for the starts that were not tried
ABOVE_LEAST = 1.3  # times the strength from which unlike networks lock; any nearer, and they take very long

REMEDIES = (
    "For a pair, design with a `margin`, which removes false locks, or use design_strong. "
    "To ask only whether the lock holds from nearby, give `spread`."
)
REMEDIES_FOR_AN_INPUT = (
    'An input designed with goal="range" has fewer false locks. To ask only whether the lock holds from nearby, '
    "give `spread`."
)


def safe_epsilon(
    pair: CoupledNetworks,
    C: CouplingLike,
    *,
    starts: int = 32,
    seed: int = 0,
    phase_difference: float | None = None,
    effort: float = 1.0,
    phases: Phases | None = None,
    spread: float | None = None,
    tolerance: float | None = None,
) -> float:
    """A strength at which every start tried locks in the full system, as it does at each strength tried below.

    Strengths rise until a start fails. The answer is four fifths of the last that passed, and is confirmed on
    four times as many new starts. For unlike networks it is no less than the first that passed, since weaker links
    lose to the mismatch. It is a sample, not a proof. The arguments are as in `confirm`, for links or for an input.

    Raises
    ------
    InfeasibleError
        If some starts fail at every strength tried.
    NetsyncError
        If the budget of work, which `effort` multiplies, decides nothing.

    Examples
    --------
    >>> pair = ns.read_study("random").pair
    >>> ns.safe_epsilon(pair, ns.design_sparse(pair).normalized("l1"))
    0.0025
    """
    confirmation = at_safe_epsilon(
        require_networks(pair).coupling(C, None, phase_difference, phases),
        starts=whole(starts, "starts", 1),
        seed=whole(seed, "seed", 0),
        effort=positive(effort, "effort"),
        spread=None if spread is None else positive(spread, "spread"),
        tolerance=None if tolerance is None else positive(tolerance, "tolerance"),
    )
    return confirmation.epsilon


def at_safe_epsilon(
    coupling: Coupling, starts: int, seed: int, effort: float, spread: float | None, tolerance: float | None = None
) -> Confirmation:
    """The confirmation on which `safe_epsilon` rests."""
    with working("Looking for a safe epsilon"):
        scan = _Scan(coupling, starts, seed, effort, spread, tolerance)
        passed = scan.climb(scan.first_that_passes())
        candidates = {max(_rounded_down(ROOM * passed / 1.2**step), scan.least) for step in range(4)}
        for epsilon in sorted(candidates, reverse=True):
            final = scan.tried(epsilon, 4 * starts)
            if final.share == 1:
                return final
    raise scan.refusal()


def _rounded_down(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.floor(value / step) * step:.2g}")


class _Scan:
    def __init__(
        self, coupling: Coupling, starts: int, seed: int, effort: float, spread: float | None, tolerance: float | None
    ) -> None:
        self.coupling = coupling
        self.model = phase_model(coupling)
        self.starts = starts
        self.seed = seed
        self.spread = spread
        self.tolerance = tolerance
        self.budget_for_a_start = BUDGET * effort
        self.budget_left = WHOLE_BUDGET * effort
        self.results: list[Confirmation] = []
        self.remedies = REMEDIES_FOR_AN_INPUT if coupling.coupled.has_an_input else REMEDIES

        self.least = ABOVE_LEAST * self.model.least_epsilon()
        if not np.isfinite(self.least):
            raise InfeasibleError("By the phase equation, this coupling locks at no epsilon. Choose another.")
        self.period = coupling.coupled.period
        self.pull = self.model.fastest_rate * self.period  # for each unit of epsilon
        self.first = max(FIRST_PULL / self.pull, self.least)
        if coupling.coupled.is_detuned:  # the lock then moves with epsilon
            self.first = coupling.epsilon or self._first_on_target()
        self.cost_a_period = FullSystem.of(coupling, self.first).cost_a_period

    def _first_on_target(self) -> float:
        """The least strength at which the phase model locks well within the tolerance, if there is one."""
        aim = self.coupling.aim
        if aim is None and self.model.size == 2:
            return self.first
        allowed = (self.tolerance or default_tolerance(self.coupling)) / 2
        for epsilon in np.geomspace(self.least, max(self.least, MOST_PULL / self.pull), 100):
            with contextlib.suppress(InfeasibleError):
                if miss(self.model.lock(epsilon).phases, self.coupling.phases) < allowed:
                    return float(epsilon)
        return self.first

    def _is_affordable(self, epsilon: float) -> bool:
        # Half of what is left is kept back for the last confirmation.
        budget = min(self.budget_for_a_start, self.budget_left / (2 * self.starts))
        wait = self.model.forecast(epsilon).wait / self.period
        return budget / self.cost_a_period >= max(wait / 2, LEAST_PERIODS)

    def tried(self, epsilon: float, count: int, periods: float = np.inf) -> Confirmation:
        """From new starts."""
        target = Target.of(self.model, epsilon, self.tolerance)
        seed = self.seed + 1000 * len(self.results)
        budget = min(self.budget_for_a_start, self.budget_left / count, periods * self.cost_a_period)
        result = confirmed(target, count, seed, budget, spread=self.spread, stop_at_failure=True)
        self.results.append(result)
        self.budget_left -= result.periods_followed * self.cost_a_period
        return result

    def first_that_passes(self) -> float:
        """Downward from the first strength, until two in a row pass, or as far as the mismatch and budget allow.

        For unlike networks one pass is enough, and becomes the least strength: weaker links lose to the mismatch.
        """
        epsilon = self.first
        while not self._is_affordable(epsilon) and epsilon * self.pull < 1:
            epsilon *= 2
        passed = None
        while True:
            result = self.tried(epsilon, self.starts)
            if result.share < 1:
                self._require_no_false_lock(result)
                passed = None
            elif self.coupling.coupled.is_detuned:
                self.least = epsilon
                return epsilon
            elif passed:
                return passed
            else:
                passed = epsilon
            lower = max(epsilon / 2, self.least)
            if lower > 0.9 * epsilon or not self._is_affordable(lower):
                if passed:
                    return passed
                raise self.refusal()
            epsilon = lower

    def _require_no_false_lock(self, result: Confirmation) -> None:
        """One that the same starts reach in the phase model too will not go away as the links weaken."""
        if Outcome.ANOTHER_LOCK not in result.outcomes:
            return
        meant = self.model.forecast(result.epsilon).pattern
        reached = self.model.patterns_reached(result.start_patterns, result.epsilon)
        rivals = [pattern_text(one.phases, 3) for one in reached if apart(one.phases, meant) > SAME_PATTERN]
        if rivals:
            raise InfeasibleError(
                f"No safe epsilon was found: at {result.epsilon:.3g} some starts go to another lock, and weaker links "
                f"are no cure, since the phase equation has a false lock too (at {listing(rivals, 3)}). {self.remedies}"
            )

    def climb(self, passed: float) -> float:
        """The largest strength that passes below the least that does not."""
        failed = min((one.epsilon for one in self.results if one.share < 1), default=np.inf)
        while failed > RESOLUTION * passed and passed * self.pull < MOST_PULL:
            epsilon = min(STEP * passed, np.sqrt(passed * failed))
            if not self._is_affordable(epsilon):
                warn(f"The budget of work ended the scan at epsilon = {passed:.3g}. More may be safe: raise `effort`.")
                break
            # A start that takes much longer than any did with weaker links counts as failing, whatever its end.
            slowest = max(np.max(one.times) / one.period for one in self.results if one.epsilon == passed)
            if self.tried(epsilon, self.starts, max(LINGERING, 2 * slowest)).share == 1:
                passed = epsilon
            else:
                failed = epsilon
        return passed

    def refusal(self) -> NetsyncError:
        strengths = sorted(one.epsilon for one in self.results)
        tried = f"from {strengths[0]:.3g} to {strengths[-1]:.3g}"
        failures = {outcome for one in self.results for outcome in one.outcomes} - {Outcome.LOCKED, Outcome.UNDECIDED}
        if not failures and all(one.lock is None for one in self.results):
            return InfeasibleError(
                f"No safe epsilon was found: at those tried ({tried}), no attracting orbit was found near the lock "
                f"that is meant. `confirm` says what the starts do. {self.remedies}"
            )
        if not failures:
            return NetsyncError(
                f"No safe epsilon was established: at those tried ({tried}), some starts were still undecided after "
                f"{self.results[-1].most_periods:,} periods, which is the budget. Raise `effort`."
            )
        remedies = self.remedies
        if Outcome.SHIFTED_LOCK in failures:
            remedies = "Design for another epsilon, or allow a larger `tolerance`."
        return InfeasibleError(
            f"No safe epsilon was found among those tried ({tried}): some starts end with "
            f"{' or '.join(map(repr, sorted(failures)))}, and `confirm` shows which. {remedies}"
        )
