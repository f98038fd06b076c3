"""What the full system says of a periodic input, for `netsync entrain`, sweeps and the report's page."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..analysis.confirm import confirm
from ..analysis.confirmation import Confirmation
from ..analysis.safe_strength import at_safe_epsilon
from ..design.inputs.result import Input
from ..design.record import confirmation_fields
from ..dynamics.noise import Noises
from ..errors import NetsyncError
from ..files.studies.study import Check
from .report import Rows

Range = tuple[float, float]


class InputChecks:
    """Each check is made when it is first asked for. One that fails gives None, and its error is kept in `errors`."""

    def __init__(self, signal: Input, epsilon: float | None, noise: Noises | None, check: Check) -> None:
        self.signal = signal
        self.driven = signal.driven
        self.given_epsilon = signal.epsilon if epsilon is None else epsilon
        self.noise = noise
        self.check = check
        self.errors: dict[str, NetsyncError] = {}

    @contextlib.contextmanager
    def _optional(self, name: str) -> Iterator[None]:
        try:
            yield
        except NetsyncError as error:
            self.errors[name] = error

    @functools.cached_property
    def confirmation(self) -> Confirmation | None:
        """At the given epsilon, or else at the safe one."""
        with self._optional("confirmation"):
            if self.check.starts and self.given_epsilon is None:
                return at_safe_epsilon(self.driven.coupling(self.signal), spread=None, **self.check._asdict())
            if self.check.starts:
                return confirm(self.driven, self.signal, epsilon=self.given_epsilon, **self.check._asdict())
        return None

    @property
    def epsilon(self) -> float | None:
        if self.given_epsilon is None and self.confirmation:
            return self.confirmation.epsilon
        return self.given_epsilon

    @functools.cached_property
    def noisy_confirmation(self) -> Confirmation | None:
        with self._optional("noisy_confirmation"):
            if self.noise and self.epsilon and self.check.starts:
                return confirm(self.driven, self.signal, epsilon=self.epsilon, noise=self.noise, **self.check._asdict())
        return None

    @functools.cached_property
    def locking_range(self) -> Range | None:
        return self.driven.locking_range(self.signal, epsilon=self.epsilon) if self.epsilon else None

    @functools.cached_property
    def exact_locking_range(self) -> Range | None:
        with self._optional("exact_locking_range"):
            if self.epsilon and self.check.starts:
                return self.driven.exact_locking_range(self.signal, epsilon=self.epsilon)
        return None

    def rows(self) -> Iterator[tuple[str, str]]:
        """The slow ones come last, and each is yielded as soon as it is known."""
        if self.check.starts:
            if self.confirmation and self.given_epsilon is None:
                meaning = "every start tried locks, there and at each strength tried below"
                yield "safe epsilon", f"{self.epsilon:.3g}: {meaning}"
            verdict = (
                self.confirmation.verdict if self.confirmation else f"not confirmed: {self.errors['confirmation']}"
            )
            yield "full system", verdict
        if self.locking_range:
            yield "periods locked", f"{_periods(self.locking_range)} by the phase equation"
        if self.exact_locking_range:
            yield "", f"{_periods(self.exact_locking_range)} in the full system"
        elif "exact_locking_range" in self.errors:
            yield "", f"not found in the full system: {self.errors['exact_locking_range']}"
        if self.locking_range:
            yield "", "the whole waveform stretches with the period, so a pulse keeps its share and not its duration"
        if self.noisy_confirmation:
            yield "noise", self.noisy_confirmation.verdict
        elif self.noise:
            yield "noise", f"not checked. {self.errors.get('noisy_confirmation', '')}".strip()

    def described(self) -> dict[str, Any]:
        return {
            "safe_epsilon": self.epsilon if self.given_epsilon is None else None,
            "locking_range": self.locking_range,
            "exact_locking_range": self.exact_locking_range,
            "confirmation": confirmation_fields(self.confirmation),
            "noisy_confirmation": confirmation_fields(self.noisy_confirmation),
            "remarks": {name: str(error) for name, error in self.errors.items()},
        }


def _periods(frequencies: Range) -> str:
    low, high = frequencies
    longest = f"{2 * np.pi / low:.6g}" if low > 0 else "any length"
    return f"from {2 * np.pi / high:.6g} to {longest}"


def opening_rows(signal: Input, title: str, readings: tuple[str, ...]) -> Rows:
    heading, rows = signal.summary()
    own = [("own period", f"{signal.driven.cycle.period:.7g}")]
    return [("study", title), *(("read", text) for text in readings), *own, ("input", heading), *rows]
