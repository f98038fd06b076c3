"""Does a coupling really lock? The full nonlinear system, from many starts."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array, listing, positive, read_only, whole
from ..common.summary import Summarised, Summary, digits
from ..dynamics.noise import Noises
from ..errors import InputError
from ..full.judge import BUDGET, judge
from ..full.noise import with_noise
from ..full.system import FullSystem
from ..full.trials import Outcome
from ..phase.model import Forecast
from ..phase.patterns import phases_text, relative
from ..phase.starts import starts_about
from ..phase.two_phases import phase_model
from .networks import CoupledNetworks, CouplingLike, Phases, require_networks


@dataclass(frozen=True, eq=False, repr=False)
class Confirmation(Summarised):
    """What the full system did from each start. It is a sample, not a proof.

    Attributes
    ----------
    epsilon : float
    starts : array of shape (starts, networks)
        The networks' phases, each on its own cycle, when the links were switched on.
    outcomes : tuple of str
        "locked", "another lock", "no settling", "rhythm lost" or "undecided".
    times : array of shape (starts,)
        When the whole state came within 1e-4 of each variable's range of the designed orbit; NaN if it did not.
        With noise, when its stay near the lock began.
    phase_differences : array of shape (starts,)
        Where each start locked, or about which it wanders; NaN if there is no such place. For M > 2 networks the
        shape is (starts, M - 1): the first one's phase minus each other's. `patterns` is then easier to read.
    lock : float or None
        The phase difference of the designed orbit in the full system; None if none was found that attracts.
        For more networks it is like a row of `phase_differences`.
    period : float
        That of network A alone.
    most_periods : int
        The budget: how long a start could be followed.
    periods_followed : float
        The work done, for all starts together.
    """

    epsilon: float
    starts: Array
    outcomes: tuple[str, ...]
    times: Array
    phase_differences: Array
    lock: float | Array | None
    period: float
    most_periods: int
    periods_followed: float

    @property
    def locked(self) -> Array:
        """Whether each start reached the designed lock."""
        return read_only(~np.isnan(self.times))

    @property
    def patterns(self) -> Array:
        """Where each start ended, as each network's phase ahead of the first: shape (starts, networks)."""
        behind = self.phase_differences.reshape(len(self.starts), -1)
        return read_only(wrap(np.column_stack([np.zeros(len(behind)), -behind])))

    @property
    def share(self) -> float:
        """Of the starts that reached the designed lock."""
        return float(self.locked.mean())

    @property
    def median_time(self) -> float | None:
        """To the designed lock, among the starts that reached it."""
        return float(np.median(self.times[self.locked])) if self.locked.any() else None

    @property
    def verdict(self) -> str:
        """In one line."""
        rest = [f"{text} {outcome}" for outcome, text in self._failures()]
        text = f"{self.locked.sum()} of {len(self.starts)} starts lock at epsilon = {self.epsilon:.3g}"
        if self.median_time is not None:
            text += f", in a median of {self.median_time / self.period:,.0f} periods"
        return f"{text}; {', '.join(rest)}" if rest else text

    def _failures(self) -> list[tuple[str, int]]:
        return [one for one in Counter(self.outcomes).most_common() if one[0] != Outcome.LOCKED]

    def _where(self, outcome: str) -> str:
        ends = self.phase_differences[:, None] if self.starts.shape[1] == 2 else self.patterns
        places = ends[np.array(self.outcomes) == outcome]
        decimals = 2 if outcome == Outcome.ANOTHER_LOCK else 1
        known = np.unique(np.round(places[~np.isnan(places).any(axis=1)], decimals), axis=0)
        return listing((phases_text(place, decimals) for place in known), 4)

    def summary(self) -> Summary:
        rows = [("locked", f"{self.locked.sum()} of {len(self.starts)} starts")]
        if self.median_time is not None:
            slowest = np.nanmax(self.times) / self.period
            what = "phase difference" if self.starts.shape[1] == 2 else "phases"
            rows[0] = "locked", f"{rows[0][1]}, at {what} {self._where(Outcome.LOCKED)}"
            rows.append(("periods to lock", f"median {self.median_time / self.period:,.0f}, at most {slowest:,.0f}"))
        for outcome, count in self._failures():
            text = str(count)
            if where := self._where(outcome):
                text += f", {'at' if outcome == Outcome.ANOTHER_LOCK else 'wandering near'} {where}"
            if outcome == Outcome.UNDECIDED:
                text += f", within the budget of {self.most_periods:,} periods; raise `effort`"
            rows.append((outcome, text))
        rows.append(("note", "a sample of starts, not a proof"))
        return f"The full system at epsilon = {digits(self.epsilon)}", rows


def confirm(
    pair: CoupledNetworks,
    C: CouplingLike,
    *,
    epsilon: float | None = None,
    starts: int = 32,
    seed: int = 0,
    phase_difference: float | None = None,
    effort: float = 1.0,
    noise: Noises | None = None,
    phases: Phases | None = None,
    spread: float | None = None,
) -> Confirmation:
    """Follow the full nonlinear system from many starts, and say which of them reach the designed lock.

    Parameters
    ----------
    pair : Pair or Assembly
    C : design, matrix or (into A, into B)
        For an assembly, a pattern or {(a, b): matrix}.
    epsilon : float
        By default the one that the design was made for.
    starts : int
        They spread evenly over the phase difference, and over where in the cycle the links are switched on.
    seed : int
    phase_difference : float, optional
        The lock that is meant. By default a design's own; for a matrix, the one that `pair.stability` speaks of.
    effort : float
        Multiplies the budget of work for each start.
    noise : {variable: s}, optional
        As in `simulate`. A start has then locked once it stays within pi / 4 of the lock for ten relaxation times.
    phases : one for each network, optional
        For an assembly, the pattern that is meant. By default a design's own; for bare matrices, the lock
        of the phase model that is nearest to all in step.
    spread : float, optional
        Start only within this many radians of the lock, to test whether it holds rather than whether it is reached.
    """
    coupling = require_networks(pair).coupling(C, epsilon, phase_difference, phases)
    if coupling.epsilon is None:
        raise InputError("Whether it locks depends on the strength: give `epsilon`, or ask safe_epsilon for one.")
    count = whole(starts, "starts", 1)
    seed = whole(seed, "seed", 0)
    spread = None if spread is None else positive(spread, "spread")
    budget = BUDGET * positive(effort, "effort")

    forecast = phase_model(coupling).forecast(coupling.epsilon)
    sampled = starts_about(forecast.pattern, count, seed, spread)
    system = with_noise(FullSystem.of(coupling, coupling.epsilon), noise, seed)
    return confirmed(system, forecast, sampled, budget)


def confirmed(
    system: FullSystem, forecast: Forecast, starts: Array, budget: float, stop_at_failure: bool = False
) -> Confirmation:
    """What the judge finds, as users see it."""
    trial, designed, most_periods = judge(system, forecast, starts, budget, stop_at_failure)
    return Confirmation(
        epsilon=system.epsilon,
        starts=read_only(starts),
        outcomes=tuple(map(str, trial.outcomes)),
        times=read_only(trial.times),
        phase_differences=read_only(_differences(trial.patterns)),
        lock=None if designed is None else _differences(designed.pattern[None])[0],
        period=system.period,
        most_periods=most_periods,
        periods_followed=float(trial.periods.sum()),
    )


def _differences(patterns: Array) -> Array:
    behind = relative(patterns)
    return behind[:, 0] if behind.shape[1] == 1 else behind
