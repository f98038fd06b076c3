"""Periodic formulas as samples: their least common period, their jumps and their waveforms."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from ....common.checks import Array, listing
from ....errors import InputError
from ....model.piecewise import fitted
from ....model.signal import Signal
from ..stimuli import JUMPS
from ..terms import TIME, Term, combined, evaluated, number

ROUNDING = 1e-12  # relative: slopes, periods or times that agree to this differ by rounding alone
SAME_WAVE = 1e-9  # of its range; a steep edge magnifies the rounding of t
MOST_CYCLES = 10_000  # of the fastest part in one common period; with more, any two numbers would pass as commensurate
PROBES = 4096  # in one period, at least
PROBES_A_CYCLE = 16  # of the fastest part, which parts the quarter turns of a sine
HALVINGS = 52  # of a gap between probes, which find a jump to rounding
NEAR = np.array([0.0, 1e-9, 1e-7, 1e-5])  # shares of the period, down to the briefest pulse that can be fitted
POLE = 10  # times the largest sample; only at a pole, as of tan(t), is a value nearer to a landmark so large
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples avoid the simple fractions of a period, where jumps lie

_PRIMES = [k for k in range(2, 100) if all(k % factor for factor in range(2, k))]


def timed_parts(terms: Iterable[Term], is_last: Callable[[Term], bool] = lambda term: False) -> list[Term]:
    """Each part that depends on time, once, and after its own parts. Those of a last one are not visited."""
    found: dict[Term, None] = {}

    def visit(term: Term) -> None:
        if term.timed and term not in found:
            for part in () if is_last(term) else term.parts:
                visit(part)
            found[term] = None

    for term in terms:
        visit(term)
    return list(found)


class Sampled:
    """Periodic formulas over their least common period, in the file's own time."""

    def __init__(
        self, terms: Sequence[Term], periods: set[float], frozen: Mapping[str, float], beginning: float
    ) -> None:
        self._frozen = frozen
        self._beginning = beginning
        self.period = _common_period(periods or {1.0})
        count = max(PROBES, PROBES_A_CYCLE * round(self.period / min(periods, default=1.0)))
        probes = np.linspace(0.0, self.period, count + 1)
        self._marks = {term: self._landmarks(term, probes) for term in terms}
        # There are samples close after each landmark, so none of the comparisons below can miss a brief pulse.
        near = [(marks[:, None] + self.period * NEAR).ravel() for marks in self._marks.values()]
        edges = np.unique(np.concatenate([probes, *near]))
        gaps = np.diff(edges)
        self._times = (edges[:-1] + GOLDEN * gaps)[gaps > ROUNDING * self.period]
        if not all(map(self._is_finite, terms)):
            raise InputError("Its forcing in time is not a finite number throughout its period.")
        # The form gives a multiple of the least period: sin(t)^2 repeats twice in 2 pi.
        changing = [term for term in terms if not self.is_constant(term)]
        for prime in _PRIMES if changing else ():
            while all(self._repeats(term, self.period / prime) for term in changing):
                self.period /= prime
        self.period = tidy(self.period)

    def _at(self, term: Term, times: Array) -> Array:
        return np.broadcast_to(evaluated(term, {**self._frozen, TIME: times - self._beginning}), np.shape(times))

    def values(self, term: Term) -> Array:
        return self._at(term, self._times)

    def _is_finite(self, term: Term) -> bool:
        values = self.values(term)
        beside = self._at(term, self._marks[term] + ROUNDING * self.period)
        return bool(np.isfinite(values).all() and np.all(abs(beside) <= POLE * abs(values).max()))

    def is_constant(self, term: Term) -> bool:
        values = self.values(term)
        return bool(np.ptp(values) <= ROUNDING * abs(values).max())

    def _repeats(self, term: Term, shift: float) -> bool:
        # So short a shift leaves any wave as it is.
        if shift < SAME_WAVE * self._times[-1]:
            return False
        return _is_same_wave(self.values(term), self._at(term, self._times + shift))

    def line_through(self, term: Term, other: Term) -> tuple[float, float] | None:
        """(a, b) if the term is a + b * other at all times."""
        values = self.values(term)
        given = self.values(other)
        if not np.isfinite(given).all() or self.is_constant(other):
            return None
        low = np.argmin(given)
        high = np.argmax(given)
        factor = (values[high] - values[low]) / (given[high] - given[low])
        offset = values[low] - factor * given[low]
        if not _is_same_wave(values, offset + factor * given):
            return None
        return (0.0 if abs(offset) <= ROUNDING * np.ptp(values) else tidy(offset)), tidy(factor)

    def signal(self, term: Term, source: Term) -> tuple[float, Signal]:
        """The mean of a term that jumps where `source` does, and the signal about it."""
        pace = self.period / (2 * math.pi)
        wave = fitted(lambda theta: self._at(term, pace * theta), breaks=self.landmarks(source) / pace)
        # A sine's mean is 0, and not the rounding error of its integral.
        mean = 0.0 if abs(wave.mean) <= ROUNDING * np.ptp(self.values(term)) else tidy(wave.mean)
        return mean, Signal(wave.plus(-mean), period=self.period)

    def landmarks(self, term: Term) -> Array:
        """The times in one period at which it may jump."""
        marks = self._marks[term]
        marks = marks[marks < self.period * (1 - ROUNDING)]
        return marks[np.diff(marks, prepend=-math.inf) > ROUNDING * self.period]

    def _landmarks(self, term: Term, probes: Array) -> Array:
        """The times at which some part jumps, bends or peaks. A pulse too brief for the probes lies at one of them."""
        marks = [np.empty(0)]
        for level in filter(None, map(_level, timed_parts([term]))):
            levels = np.nan_to_num(self._at(level, probes))
            changes = np.flatnonzero(levels[1:] != levels[:-1])
            low = probes[changes]
            high = probes[changes + 1]
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                is_before = np.nan_to_num(self._at(level, middle)) == levels[changes]
                low = np.where(is_before, middle, low)
                high = np.where(is_before, high, middle)
            marks.append(high)
            # Inner parts come first, so the outer ones are probed on both sides of each of their jumps.
            probes = np.unique(np.concatenate([probes, low, high]))
        return np.unique(np.concatenate(marks))


def _level(term: Term) -> Term | None:
    """A staircase that steps where this operation jumps, bends or peaks."""
    line = term.line
    if term.kind == "mod":
        return combined("floor", line, combined("*", line, term.parts[0], combined("inverse", line, term.parts[1])))
    if term.kind in ("sin", "cos", "tan"):
        return combined("floor", line, combined("*", line, term.parts[0], number(2 / math.pi, line)))
    if term.kind in ("abs", "^", "inverse", "tanh", "atan2"):
        return combined("heav", line, term.parts[0])
    if term.kind in ("max", "min"):
        return combined("<", line, *term.parts)
    return term if term.kind in JUMPS else None


def _is_same_wave(values: Array, others: Array) -> bool:
    return bool(np.all(abs(values - others) <= SAME_WAVE * np.ptp(values) + ROUNDING * abs(values)))


def tidy(value: float) -> float:
    """24 for 24.000000000000004."""
    short = float(f"{value:.10g}")
    return short if abs(short - value) <= 16 * math.ulp(value) else float(value)


def _common_period(periods: set[float]) -> float:
    common = max(periods)
    for period in sorted(periods, reverse=True):
        ratio = Fraction(period / common).limit_denominator(MOST_CYCLES)
        is_exact = math.isclose(ratio, period / common, rel_tol=ROUNDING)
        common *= ratio.numerator
        if not is_exact or round(common / period) > MOST_CYCLES:
            shown = listing(dict.fromkeys(f"{one:.10g}" for one in sorted(periods)))
            raise InputError(
                f"Its forcing in time has parts of periods {shown}, which have no common period within "
                f"{MOST_CYCLES:,} cycles of the fastest. Switch one off, or give them a simple ratio."
            )
    return common
