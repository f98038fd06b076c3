"""The lock that is meant, and whether an orbit that was reached is it."""

from dataclasses import dataclass

import numpy as np

from ..common.checks import Array
from ..dynamics.orbit import Orbit
from ..dynamics.waveforms import common_turns
from ..phase.coupled import Coupling
from ..phase.model import MOVED, Forecast, PhaseModel
from ..phase.patterns import apart, lags, mean_pattern, miss, relative
from .reading import NEAREST, phases_on
from .system import FullSystem

TOLERANCE = 0.2  # radians from the phases asked for, by default
OF_A_LAG = 0.45  # the same, as a share of the smallest designed lag: under half, so that no order is reversed
LEAST_LAG = 2e-3  # radians; networks that are nearer than this were meant to be in step, as with 3.14 for pi
UNASKED = np.pi / 4  # from the phase model's lock, if no phases were asked for
SWING = 0.5  # radians. Links make the phases ripple in each turn; with more than this, the networks take turns to lead.
EQUAL = 1e-3  # of each variable's range, between states that count as equal
READINGS = 16  # of the phases, in each turn of an orbit


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading:
    """Where the networks are on one orbit."""

    pattern: Array  # the mean over the orbit; NaN for a network that slips
    turns: Array  # a pattern for each turn that the networks make on it
    swing: float  # the furthest that the phases go from `pattern`
    is_exact: bool = False  # whether each network's state is exactly the first's, at the lag that was asked for


@dataclass(frozen=True, eq=False, kw_only=True)
class Target:
    coupling: Coupling
    system: FullSystem
    forecast: Forecast
    asked: Array | None  # None if the networks may lock wherever the links put them
    tolerance: float
    is_stated: bool  # whether that tolerance is the user's own
    by_symmetry: bool  # whether symmetry holds an orbit exactly at `asked`, so that one beside it is another

    @classmethod
    def of(cls, model: PhaseModel, epsilon: float, tolerance: float | None = None) -> "Target":
        coupling = model.coupling
        system = FullSystem.of(coupling, epsilon).with_measured_ranges()
        forecast = model.forecast(epsilon)
        is_in_step = not lags(coupling.phases).any()
        by_symmetry = coupling.is_symmetric or (is_in_step and system.keeps_equal_states)

        # Bare matrices mean in step; but for two networks, whichever lock of the phase model is nearest to that.
        asked: Array | None = coupling.phases
        if coupling.aim is None and model.size == 2:
            by_symmetry = by_symmetry and apart(forecast.pattern, coupling.phases) < MOVED
            asked = asked if by_symmetry else None
        default = UNASKED if asked is None else default_tolerance(coupling)
        if asked is None and coupling.coupled.has_an_input:  # it may entrain at any phase
            default = np.pi
        return cls(
            coupling=coupling,
            system=system,
            forecast=forecast,
            asked=asked,
            tolerance=tolerance or default,
            is_stated=tolerance is not None,
            by_symmetry=by_symmetry,
        )

    @property
    def expected(self) -> Array:
        """Where to look for the designed orbit."""
        return self.asked if self.by_symmetry and self.asked is not None else self.forecast.pattern

    @property
    def is_equal_states(self) -> bool:
        return self.by_symmetry and not lags(self.expected).any()

    def read(self, orbit: Orbit) -> Reading:
        system = self.system
        all_round = self._all_round(orbit)
        turns = self._turns_in(all_round)
        if self.asked is not None and self._is_exactly_at(self.asked, orbit, turns):
            return Reading(pattern=self.asked, turns=self.asked[None], swing=0.0, is_exact=True)
        times = np.linspace(0, orbit.period, turns * READINGS, endpoint=False)
        phases = phases_on(system, orbit, times)
        if np.isnan(phases).any():  # strong links can hold a network where, set free, it would not return to its cycle
            phases = phases_on(system, orbit, times, NEAREST)
        pattern = mean_pattern(phases)
        if self.coupling.coupled.has_an_input:
            # A strong input swings the phase widely within each turn. What matters is that no turn is gained or lost.
            lag = np.unwrap(relative(all_round)[:, 0])
            mean = np.angle(np.mean(np.exp(1j * (phases - phases[:, :1])), axis=0))
            pattern = mean if abs(lag[-1] - lag[0]) < np.pi else mean * np.array([1.0, np.nan])
        return Reading(
            pattern=pattern,
            turns=np.array([mean_pattern(turn) for turn in np.split(phases, turns)]),
            swing=max(apart(one, pattern) for one in phases),
        )

    def _all_round(self, orbit: Orbit) -> Array:
        """Rough phases, close enough together to count turns by. Pasts are read one at a time, so they are fewer."""
        return phases_on(self.system, orbit, orbit.path.grid(1 if self.system.inner_delay else 4), NEAREST)

    def _turns_in(self, all_round: Array) -> int:
        """Of the first network. The orbit's period does not tell, since strong links can halve or double the pace."""
        phases = np.unwrap(all_round[:, 0])
        return max(1, round((phases[-1] - phases[0]) / (2 * np.pi * common_turns(self.system.cycles))))

    def _is_exactly_at(self, pattern: Array, orbit: Orbit, turns: int) -> bool:
        system = self.system
        if not system.are_alike:
            return False
        times = np.linspace(0, orbit.period, turns * READINGS, endpoint=False)
        leads = (pattern - pattern[0]) / (2 * np.pi) * orbit.period / turns
        copies = [orbit.path((times + lead) % orbit.period)[:, system.places[0]] for lead in leads]
        gaps = system.field.difference(orbit.path(times), system.joined(copies)) / system.ranges
        return bool(np.max(abs(gaps)) < EQUAL)

    def accepts(self, reading: Reading, is_the_first: bool = False) -> bool:
        """Whether an attracting orbit is the lock that is meant. Every turn of it counts, and not just their mean."""
        if reading.is_exact:
            return True
        if is_the_first and self.asked is None and self.coupling.coupled.has_an_input and not self.is_stated:
            return self._is_steady(reading)  # a strong input may leave one lock, and that near a rival's place
        if not self.is_stated and (self.by_symmetry or self._is_a_rival(reading)):
            return False
        meant = self.forecast.pattern if self.asked is None else self.asked
        turns = reading.turns if len(reading.turns) > 1 else reading.pattern[None]
        return self._is_steady(reading) and all(miss(turn, meant) <= self.tolerance for turn in turns)

    def is_shifted(self, reading: Reading) -> bool:
        """Whether an orbit that is not accepted may still be the designed one, which the links' strength has moved."""
        if self.by_symmetry or self.forecast.rate <= 0 or self._is_a_rival(reading):
            return False
        return self._is_steady(reading) and apart(reading.pattern, self.forecast.pattern) < MOVED

    def _is_steady(self, reading: Reading) -> bool:
        if self.coupling.coupled.has_an_input:  # a pulse moves the phase by much, and yet all repeats with the input
            return len(reading.turns) == 1 and not np.isnan(reading.pattern).any()
        allowed = self.tolerance if self.is_stated else 0.0
        keeps_its_lags = all(miss(turn, reading.pattern) <= max(allowed, TOLERANCE) for turn in reading.turns)
        return keeps_its_lags and reading.swing <= max(allowed, SWING)

    def _is_a_rival(self, reading: Reading) -> bool:
        distance = apart(reading.pattern, self.forecast.pattern)
        return any(apart(reading.pattern, rival) <= distance for rival in self.forecast.rivals)


def default_tolerance(coupling: Coupling) -> float:
    """Small beside the pattern. Only lags between networks that may be joined count."""
    between = lags(coupling.phases)
    designed = [between[ends] for ends in coupling.weights if between[ends] > LEAST_LAG]
    return float(min(TOLERANCE, OF_A_LAG * min(designed, default=np.inf)))
