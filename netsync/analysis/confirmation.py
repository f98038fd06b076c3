"""What the full system did from each start, as users see it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..common.angles import wrap
from ..common.checks import Array, counted, listing, read_only
from ..common.summary import Summarised, Summary, digits
from ..dynamics.noise import Noises
from ..dynamics.waveforms import common_periods
from ..full.judge import Judgement
from ..full.locks import Outcome
from ..full.target import SWING, Target
from ..phase.patterns import miss, pattern_text, phases_text, relative

OTHER_PHASE = 0.01  # radians from what was asked for, from which the verdict gives the locked phase
OTHER_PERIOD = 0.01  # the same for the locked period, as a share of the networks' own


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Confirmation(Summarised):
    """What the full system did from each start. It is a sample, not a proof.

    Attributes
    ----------
    epsilon : float
        It multiplies weights whose L1 norm is `l1`.
    starts : array of shape (starts, networks)
        The networks' phases, each on its own cycle, when the links were switched on.
    outcomes : tuple of str
        "locked", "shifted lock", "another lock", "no settling", "rhythm lost" or "undecided".
    times : array of shape (starts,)
        When the whole state came within 1e-4 of each variable's range of the designed orbit; NaN if it did not.
        With noise, when its stay near the lock began.
    phase_differences : array of shape (starts,)
        Where each start locked, or about which it wanders; NaN if there is no such place. For M > 2 networks the
        shape is (starts, M - 1): the first one's phase minus each other's. `patterns` is then easier to read.
    lock : float or None
        The phase difference of the designed orbit in the full system, even if it is a shifted lock; None if none was
        found that attracts. For more networks it is like a row of `phase_differences`.
    locked_period : float or None
        The period of that orbit.
    period : float
        That of network A alone. At a ratio n : m, this and the other periods are those of its n turns.
    tolerance : float
        Radians by which the lock could miss the phases that were asked for.
    spread : float or None
        How near to the lock the starts were; None if they were anywhere.
    most_periods : int
        The budget: how long a start could be followed.
    periods_followed : float
        The work done, for all starts together.
    """

    epsilon: float
    l1: float
    starts: Array
    outcomes: tuple[str, ...]
    times: Array
    phase_differences: Array
    lock: float | Array | None
    locked_period: float | None
    own_periods: tuple[float, ...]
    tolerance: float
    spread: float | None
    most_periods: int
    periods_followed: float
    start_patterns: Array  # `starts` as the phase model has them, which differs only at a ratio
    is_of_an_input: bool
    asked: Array  # the phases, or all in step if none were
    end_periods: Array  # of the orbit that each start reached, or NaN
    swings: Array  # how far the phases go from their mean on it
    noisy_test: str | None  # what counted as locked, if there was noise
    noise: Noises | None
    seed: int

    @classmethod
    def of(
        cls,
        target: Target,
        starts: Array,
        judgement: Judgement,
        *,
        spread: float | None,
        noise: Noises | None,
        seed: int,
    ) -> Confirmation:
        trial = judgement.trial
        designed = judgement.designed
        return cls(
            epsilon=target.system.epsilon,
            l1=target.coupling.l1,
            starts=read_only(starts / [cycle.multiple for cycle in target.system.cycles] % (2 * np.pi)),
            start_patterns=read_only(starts),
            outcomes=tuple(map(str, trial.outcomes)),
            times=read_only(trial.times),
            phase_differences=read_only(_differences(trial.patterns)),
            lock=None if designed is None else _differences(designed.pattern[None])[0],
            locked_period=None if designed is None else designed.period,
            own_periods=tuple(common_periods(target.system.cycles)),
            tolerance=target.tolerance,
            spread=spread,
            most_periods=judgement.most_periods,
            periods_followed=float(trial.periods.sum()),
            is_of_an_input=target.coupling.coupled.has_an_input,
            asked=target.coupling.phases,
            end_periods=read_only(np.array([(lock and lock.period) or np.nan for lock in trial.reached])),
            swings=read_only(np.array([lock.swing if lock else 0.0 for lock in trial.reached])),
            noisy_test=None if trial.system.noise is None else trial.criterion.meaning,
            noise=noise,
            seed=seed,
        )

    @property
    def period(self) -> float:
        return self.own_periods[0]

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
    def period_change(self) -> float:
        """The most that a locked start's period lies outside the networks' own, relatively; infinite if it has none."""
        return max(map(self._change, self.end_periods[self.locked]), default=0.0)

    def _change(self, period: float) -> float:
        if np.isnan(period):
            return np.inf
        return float(max(period / max(self.own_periods) - 1, 1 - period / min(self.own_periods), 0.0))

    @property
    def verdict(self) -> str:
        """In one line."""
        near = "" if self.spread is None else f" from within {self.spread:.2g} rad"
        first = [f"{self.locked.sum()} of {len(self.starts)} starts lock at epsilon = {self.epsilon:.3g}{near}"]
        if self.median_time is not None:
            first.append(f"in a median of {counted(round(self.median_time / self.period), 'period')}")
            if any(miss(pattern, self.asked) > OTHER_PHASE for pattern in self.patterns[self.locked]):
                first.append(self._place(Outcome.LOCKED))
            first += self._rhythm(Outcome.LOCKED)
        parts = [", ".join(first)]
        for outcome, count in self._failures():
            details = [self._place(outcome), *self._rhythm(outcome)] if outcome == Outcome.SHIFTED_LOCK else []
            parts.append(", ".join([f"{count} {outcome}", *details]))
        if self.noisy_test:
            parts.append(f"with noise, locked means {self.noisy_test}")
        return "; ".join([*parts, f"epsilon multiplies {self._scale()}"])

    def _scale(self) -> str:
        return "the input" if self.is_of_an_input else f"weights of L1 norm {digits(self.l1, 3)}"

    def _failures(self) -> list[tuple[str, int]]:
        return [one for one in Counter(self.outcomes).most_common() if one[0] != Outcome.LOCKED]

    def _place(self, outcome: str) -> str:
        """Where the starts with this outcome ended; empty if nowhere."""
        chosen = np.array(self.outcomes) == outcome
        is_pair = self.starts.shape[1] == 2
        ends = self.phase_differences[chosen, None] if is_pair else self.patterns[chosen]
        decimals = 1 if outcome == Outcome.NO_SETTLING else 2
        places = np.unique(np.round(ends[~np.isnan(ends).any(axis=1)], decimals), axis=0)
        if not len(places):
            return ""
        text = listing((phases_text(place, decimals) for place in places), 4)
        if outcome == Outcome.NO_SETTLING:
            return f"wandering near {text}"
        text = f"at {'phase difference' if is_pair else 'phases'} {text}"
        if outcome == Outcome.SHIFTED_LOCK:
            text += f", over {self.tolerance:.2g} rad from {pattern_text(self.asked)}"
        if (swing := np.nanmax(self.swings[chosen], initial=0.0)) > SWING:
            text += f", about which the phases swing by up to {swing:.2g} rad"
        return text

    def _rhythm(self, outcome: str) -> list[str]:
        """A phrase, if the starts with this outcome do not keep the networks' own period."""
        periods = self.end_periods[np.array(self.outcomes) == outcome]
        if np.isnan(periods).any():
            return ["on a motion that was not seen to repeat"]
        if max(map(self._change, periods)) <= OTHER_PERIOD:
            return []
        locked = " or ".join(dict.fromkeys(map(digits, np.sort(periods))))
        own = " to ".join(dict.fromkeys(map(digits, (min(self.own_periods), max(self.own_periods)))))
        return [f"with a period of {locked} against the networks' own {own}"]

    def summary(self) -> Summary:
        text = f"{self.locked.sum()} of {len(self.starts)} starts"
        if self.median_time is None:
            rows = [("locked", text)]
        else:
            median = self.median_time / self.period
            slowest = np.nanmax(self.times) / self.period
            rows = [
                ("locked", ", ".join([text, self._place(Outcome.LOCKED), *self._rhythm(Outcome.LOCKED)])),
                ("periods to lock", f"median {median:,.0f}, at most {slowest:,.0f}"),
            ]
        for outcome, count in self._failures():
            details = [str(count), self._place(outcome)]
            if outcome in (Outcome.SHIFTED_LOCK, Outcome.ANOTHER_LOCK):
                details += self._rhythm(outcome)
            if outcome == Outcome.UNDECIDED:
                details.append(f"within the budget of {self.most_periods:,} periods; raise `effort`")
            rows.append((outcome, ", ".join(filter(None, details))))
        if self.noisy_test:
            rows.append(("with noise", f"locked means {self.noisy_test}"))
        near = "" if self.spread is None else f" within {self.spread:.2g} rad of the lock"
        rows.append(("note", f"a sample of starts{near}, not a proof"))
        return (
            f"The full system at epsilon = {digits(self.epsilon)}, times {self._scale()}",
            rows,
        )


def _differences(patterns: Array) -> Array:
    behind = relative(patterns)
    return behind[:, 0] if behind.shape[1] == 1 else behind
