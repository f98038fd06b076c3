"""The range of an input's frequency in which it entrains a network: to first order, and in the full system.

The full system's locked orbit is followed outward in frequency by Newton's method, in steps that are cut whenever it
is lost or stops attracting. So an edge is found whether it is a fold or not.
"""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.checks import Array
from ..dynamics.orbit import ACCEPTABLE, Orbit, most_steps, shoot
from ..engine.control import Breakdown
from ..engine.field import Field
from ..engine.stepping import Stepper
from ..errors import InfeasibleError, InputError
from ..phase.two_phases import TwoPhases
from .system import FullSystem

EDGE = 2e-4  # of the width: how well an edge is located
NARROWEST = 1e-5  # of the frequency: the least width whose edges stand clear of the integration's error
FURTHEST = 4.0  # a factor from resonance, beyond which no edge is sought
CLOCK_UNIT = 100.0  # radians. With so large a unit, Newton's method moves the input's phase and not the network's.
AIM = 0.95  # of the estimated distance to a fold
SHORT_WAIT = 3  # common periods for which a motion near a lock is followed, before Newton's method takes over
LONG_WAIT = 40  # the same for one from anywhere
SCATTERED = 3  # starts round the circle, beside the phase model's locks


def first_order_range(model: TwoPhases, epsilon: float) -> tuple[float, float]:
    """m omega - n Omega + epsilon Gamma must have a zero."""
    network, clock = model.coupled.cycles
    pulls = model.gamma(model.gamma.grid)
    low, high = ((network.omega + epsilon * float(pull)) / clock.multiple for pull in (pulls.min(), pulls.max()))
    return low, high


def exact_range(model: TwoPhases, epsilon: float) -> tuple[float, float]:
    tongue = _Tongue(model, epsilon)
    inside = tongue.first_lock()
    low = tongue.edge(inside, side=-1, width=tongue.width)
    high = tongue.edge(inside, side=1, width=tongue.width)
    if (width := high.omega - low.omega) < tongue.width / 2:  # the edges were located against too large a width
        low = tongue.edge(low, side=-1, width=max(width, EDGE * tongue.width))
        high = tongue.edge(high, side=1, width=max(width, EDGE * tongue.width))
    return float(low.omega), float(high.omega)


class _Lock(NamedTuple):
    omega: float  # of the input
    state: Array  # on the orbit
    decay: float  # minus the logarithm of its largest multiplier's size


def _distance_to_a_fold(before: _Lock, lock: _Lock) -> float:
    """In frequency, if there is one ahead. The square of the decay falls to zero there in a straight line."""
    fall = before.decay**2 - lock.decay**2
    return abs(lock.omega - before.omega) * lock.decay**2 / fall if fall > 0 else np.inf


class _Tongue:
    def __init__(self, model: TwoPhases, epsilon: float) -> None:
        self.model = model
        self.cycle, self.clock = model.coupled.cycles
        self.resonant = self.cycle.omega / self.clock.multiple
        self.low, self.high = first_order_range(model, epsilon)
        self.width = min(self.high - self.low, self.resonant)
        if self.width < NARROWEST * self.resonant or self.width <= epsilon * model.slope_error:
            raise InputError(
                f"To first order this tongue is only {self.width / self.resonant:.1g} of the frequency wide, which is "
                "too narrow to follow. Raise `epsilon`, or choose a waveform with the harmonics that this ratio needs."
            )
        self.system = FullSystem.of(model.coupling, epsilon).with_measured_ranges()
        if self.system.is_delayed:
            raise InputError("The exact locking range is not available with delays. Use `confirm` at each period.")
        unit = self.system.scaling.unit.copy()
        unit[self.system.places[1]] = CLOCK_UNIT
        self.scaling = replace(self.system.scaling, unit=unit, longest_step=1 / (FURTHEST * self.resonant))

    def first_lock(self) -> _Lock:
        for omega in ((self.low + self.high) / 2, self.resonant, self.clock.omega / self.clock.multiple):
            if self._is_in_reach(omega) and (lock := self._any_lock(omega, [])):
                return lock
        raise InfeasibleError(
            f"At epsilon = {self.system.epsilon:.3g} no attracting orbit with this ratio was found, in the middle of "
            "the first-order range or at the input's own period. `confirm` says what the full system does there."
        )

    def edge(self, inside: _Lock, side: int, width: float) -> _Lock:
        step = width / 5
        while True:
            omega = inside.omega + side * step
            if not self._is_in_reach(inside.omega):
                raise InfeasibleError(
                    f"At epsilon = {self.system.epsilon:.3g} the tongue has no edge within a factor {FURTHEST:g} of "
                    "resonance: the input is so strong that the network only follows it. Lower `epsilon`."
                )
            if omega > 0 and (lock := self._lock_near(self._field(omega), omega, inside.state)):
                left = _distance_to_a_fold(inside, lock)
                inside = lock
                step = min(2 * step, width / 4, AIM * left)
                if left > EDGE * width:
                    continue
            elif step > EDGE * width:
                step /= 2.5
                continue
            # This orbit ends here. Another may go on, or Newton's method may only need a better start.
            if lock := self._any_lock(inside.omega + 3 * side * EDGE * width, [inside.state]):
                inside = lock
                step = width / 10
            else:
                return inside

    def _is_in_reach(self, omega: float) -> bool:
        return 1 / FURTHEST < omega / self.resonant < FURTHEST

    def _field(self, omega: float) -> Field:
        (rate,) = self.clock.network.parameters
        field = self.system.field
        return Field(field.network.with_parameters(**{rate: omega}), field.totals)

    def _period(self, omega: float) -> float:
        """In which the input makes its turns."""
        return 2 * np.pi * self.cycle.multiple / omega

    def _lock_near(self, field: Field, omega: float, state: Array) -> _Lock | None:
        period = self._period(omega)
        orbit = shoot(field, state, period, self.system.quiet_steps, self.scaling, reach=0.6, near=True)
        if orbit is None or orbit.gap > ACCEPTABLE or not self._keeps_pace(orbit, period):
            return None
        with contextlib.suppress(Breakdown):
            if (size := abs(orbit.multiplier)) < 1:
                return _Lock(omega, orbit.path.states()[0].copy(), decay=-np.log(size + 1e-300))
        return None

    def _keeps_pace(self, orbit: Orbit, period: float) -> bool:
        """Whether the network makes its turns in just that time."""
        if abs(orbit.period / period - 1) > EDGE * self.width / self.resonant:
            return False
        phases = self.cycle.nearest_phases(orbit.path(orbit.path.grid(2))[:, self.system.places[0]])
        own = np.unwrap(phases / self.cycle.multiple)
        return round((own[-1] - own[0]) / (2 * np.pi)) == self.clock.multiple

    def _any_lock(self, omega: float, known: list[Array]) -> _Lock | None:
        field = self._field(omega)
        period = self._period(omega)
        stepper = Stepper(field, self.scaling.control(1e-8))
        near, scattered = self._starts(omega)
        attempts = [(start, SHORT_WAIT) for start in (*known, *near)] + [(start, LONG_WAIT) for start in scattered]
        for k, (start, wait) in enumerate(attempts):
            with contextlib.suppress(Breakdown):
                most = most_steps(self.system.quiet_steps)
                later = field.wrapped(stepper.start(start).reach(wait * period, wait * most))
                turn = stepper.trajectory(later, [period], most=most)(np.linspace(0, period, 200))
                if lock := self._lock_near(field, omega, self._best_start(field, turn, k)):
                    return lock
        return None

    def _starts(self, omega: float) -> tuple[Array, Array]:
        """At the phase model's locks, as near to this frequency as it has them; and round the circle."""
        margin = (self.high - self.low) / 50
        within = np.clip(omega, self.low + margin, self.high - margin)
        locks = self.model.gamma.locked_states((self.cycle.omega - self.clock.multiple * within) / self.system.epsilon)
        lags = [lock.phase for lock in sorted(locks, key=lambda lock: -lock.stability)]
        lags += list(2 * np.pi * np.arange(SCATTERED) / SCATTERED)
        states = self.system.on_cycles(np.column_stack([lags, np.zeros(len(lags))]))
        return states[: len(locks)], states[len(locks) :]

    def _best_start(self, field: Field, states: Array, attempt: int) -> Array:
        """One at which the network moves at a middling speed: neither in a fast jump, nor all but still."""
        own = self.system.places[0]
        speeds = np.linalg.norm(field(states)[:, own] / self.scaling.unit[own], axis=1)
        return states[np.argsort(speeds)[(len(states) // 2 + 7 * attempt) % len(states)]]
