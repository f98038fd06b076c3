"""The strength up to which every start that is tried locks."""

from dataclasses import replace

import numpy as np

from ..common.checks import listing, positive, whole
from ..common.progress import working
from ..errors import InfeasibleError, NetsyncError, warn
from ..full.trials import Outcome
from ..phase.matrices import Coupling, CouplingLike
from ..phase.starts import spread_starts
from ..phase.two_phases import PhaseEquation
from .confirmation import BUDGET, LEAST_PERIODS, Confirmation, confirmed
from .pair import Pair, require_pair

WHOLE_BUDGET = 40 * BUDGET  # for all the strengths and starts together
FIRST_PULL = 0.15  # the fastest rate of the phase equation, times the period, at which the scan begins
MOST_PULL = 100  # at which it ends: the links are then far stronger than the networks' own motion
STEP = 1.5  # from one strength to the next
LINGERING = 150  # periods that a start is always allowed while the strength rises
ROOM = 0.8  # of the largest strength that passed, for the starts that were not tried
ABOVE_LEAST = 1.3  # times the strength from which unlike networks lock; any nearer, and they take very long


def safe_epsilon(
    pair: Pair,
    C: CouplingLike,
    *,
    starts: int = 32,
    seed: int = 0,
    phase_difference: float | None = None,
    effort: float = 1.0,
) -> float:
    """A strength at which every start tried locks in the full system, as it does at each strength tried below.

    Strengths rise until a start fails. The answer is four fifths of the last that passed, and is confirmed on
    four times as many new starts. For unlike networks it is no less than the first that passed, since weaker links
    lose to the mismatch. It is a sample, not a proof. The arguments are as in `confirm`.

    Raises
    ------
    InfeasibleError
        If some starts fail at every strength tried.
    NetsyncError
        If the budget of work, which `effort` multiplies, decides nothing.
    """
    coupling = require_pair(pair).coupling(C, None, phase_difference)
    return at_safe_epsilon(
        pair.equation, coupling, whole(starts, "starts", 1), whole(seed, "seed", 0), positive(effort, "effort")
    ).epsilon


def at_safe_epsilon(equation: PhaseEquation, coupling: Coupling, starts: int, seed: int, effort: float) -> Confirmation:
    """The confirmation on which `safe_epsilon` rests."""
    scan = _Scan(equation, coupling, starts, seed, effort)
    with working("Looking for a safe epsilon"):
        low = scan.first_that_passes()
        passed = scan.climb(low)
        candidates = {max(_rounded_down(ROOM * passed / 1.2**step), scan.least) for step in range(4)}
        for epsilon in sorted(candidates, reverse=True):
            final = scan.tried(epsilon, 4 * starts)
            if final.share == 1:
                return final
    raise scan.refusal()


def _rounded_down(value: float) -> float:
    step = 10.0 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.floor(value / step) * step:.2g}")


class _Scan:
    def __init__(self, equation: PhaseEquation, coupling: Coupling, starts: int, seed: int, effort: float) -> None:
        self.equation, self.coupling, self.starts, self.seed, self.effort = equation, coupling, starts, seed, effort
        self.left, self.results = WHOLE_BUDGET * effort, list[Confirmation]()
        self.least = ABOVE_LEAST * equation.least_epsilon(coupling)
        if not np.isfinite(self.least):
            raise InfeasibleError("By the phase equation, this coupling locks at no epsilon. Choose other links.")
        gamma = equation.gamma(coupling)
        self.pull = max(np.max(abs(gamma(gamma.grid, order))) for order in (0, 1)) * equation.cycles[0].period
        self.first = max(FIRST_PULL / self.pull, self.least)
        if equation.mismatch and coupling.epsilon:  # weaker links would move the lock away from the designed one
            self.first = coupling.epsilon
        self.cost = equation.full_system(coupling, self.first).cost_a_period

    def _periods(self, starts: int) -> float:
        """For which each of this many starts may be followed now. Half is kept back for the last confirmation."""
        return min(BUDGET * self.effort, self.left / (2 * starts)) / self.cost

    def _affordable(self, epsilon: float) -> bool:
        wait = self.equation.forecast(replace(self.coupling, epsilon=epsilon)).wait / self.equation.cycles[0].period
        return self._periods(self.starts) >= max(wait / 2, LEAST_PERIODS)

    def tried(self, epsilon: float, starts: int, periods: float = np.inf) -> Confirmation:
        coupling = replace(self.coupling, epsilon=epsilon)
        system, forecast = self.equation.full_system(coupling, epsilon), self.equation.forecast(coupling)
        phases = spread_starts(starts, 2, self.seed + 1000 * len(self.results))
        budget = min(BUDGET * self.effort, self.left / starts, periods * self.cost)
        self.results.append(result := confirmed(system, forecast, phases, budget, stop_at_failure=True))
        self.left -= result.periods_followed * self.cost
        return result

    def first_that_passes(self) -> float:
        """Downward from the first strength, until two in a row pass, or as far as the mismatch and budget allow.

        For unlike networks one pass is enough, and becomes the least strength: weaker links lose to the mismatch.
        """
        while not self._affordable(self.first) and self.first * self.pull < 1:
            self.first *= 2
        epsilon, passed = self.first, None
        while True:
            if self.tried(epsilon, self.starts).share == 1:
                if self.equation.mismatch:
                    self.least = epsilon
                    return epsilon
                if passed:
                    return passed
                passed = epsilon
            else:
                passed = None
                self._require_no_false_lock(epsilon)
            lower = max(epsilon / 2, self.least)
            if lower > 0.9 * epsilon or not self._affordable(lower):
                if passed:
                    return passed
                raise self.refusal()
            epsilon = lower

    def _require_no_false_lock(self, epsilon: float) -> None:
        """One that the phase equation has too will not go away as the links weaken."""
        forecast = self.equation.forecast(replace(self.coupling, epsilon=epsilon))
        if forecast.rivals and Outcome.ANOTHER_LOCK in self.results[-1].outcomes:
            places = listing(f"{rival[0]:+.3f}" for rival in forecast.rivals)
            raise InfeasibleError(
                f"No safe epsilon was found: at {epsilon:.3g} some starts go to another lock, and weaker links are no "
                f"cure, since the phase equation has a false lock too (at {places}). "
                "Design with a `margin`, which removes false locks, or use design_strong."
            )

    def climb(self, passed: float) -> float:
        """The largest strength that passes below the least that does not."""
        failed = min((one.epsilon for one in self.results if one.share < 1), default=np.inf)
        while failed > 1.15 * passed and passed * self.pull < MOST_PULL:
            epsilon = min(STEP * passed, np.sqrt(passed * failed))
            if not self._affordable(epsilon):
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
        if not failures:
            return NetsyncError(
                f"No safe epsilon was established: at those tried ({tried}), some starts were still undecided after "
                f"{self.results[-1].most_periods:,} periods, which is the budget. Raise `effort`."
            )
        return InfeasibleError(
            f"No safe epsilon was found among those tried ({tried}): some starts end with "
            f"{' or '.join(map(repr, sorted(failures)))}. confirm(pair, C, epsilon=...) shows which. "
            "Design with a `margin`, or use design_strong."
        )
