"""A periodic input's waveform, and the elements that receive it."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..common.checks import Array, Immutable, finite_array, listing, positive
from ..common.summary import Summarised, Summary, digits
from ..errors import InputError
from .expressions import parse
from .functions import larger
from .numerical import values_of
from .piecewise import PROBES, TURN, Piecewise, fitted, interpolated
from .switches import guards

THETA = sp.Symbol("theta")
HALVINGS = 42  # of the interval between two probes, which finds a jump to rounding

OneWaveform: TypeAlias = str | ArrayLike | Callable[[Array], ArrayLike] | Piecewise


class Signal(Immutable, Summarised):
    """One period of an input, as a function of the input's own phase theta, from 0 to 2 pi.

    Parameters
    ----------
    waveform : text, samples or function; or a list with one for each of `elements`
        Text is written as equations are, in `theta`: "cos(theta)", or "theta < pi" for a square wave.
        n samples are the values at theta = 2 pi k / n, so the end of the period is not among them.
    elements : labels or indices, optional
        Those that are driven. By default all are.
    period : float, optional
        The time that it takes, if it comes with one. Give that to `Driven`.

    Attributes
    ----------
    elements : tuple or None
    period : float or None
    reading : str
        What was assumed in reading it from a file.
    """

    elements: tuple[Hashable, ...] | None
    period: float | None
    shapes: tuple[Piecewise, ...]  # one for each of `elements`, or one for all
    text: str | None
    reading: str

    def __init__(
        self,
        waveform: OneWaveform | Sequence[OneWaveform],
        elements: Iterable[Hashable] | Hashable | None = None,
        *,
        period: float | None = None,
        reading: str = "",
    ) -> None:
        self.elements = named_elements(elements)
        self.period = None if period is None else positive(period, "period")
        self.text = waveform if isinstance(waveform, str) else None
        self.reading = reading
        shapes = tuple(map(_shape, _each(waveform)))
        if len(shapes) > 1 and len(shapes) != len(self.elements or ()):
            raise InputError(
                f"There are {len(shapes)} waveforms, or rows of samples, so `elements` must name {len(shapes)}."
            )
        self.shapes = shapes if len(shapes) > 1 else shapes * len(self.elements or [None])

    def waveform(self, theta: ArrayLike) -> Array:
        """Of shape (elements driven, len(theta)). If `elements` is None, one row stands for all."""
        phases = finite_array(theta, "theta")
        return np.array([shape(phases) for shape in self.shapes])

    @property
    def power(self) -> float:
        """The sum of the mean squares of the rows of `waveform`."""
        return sum(shape.mean_square for shape in self.shapes)

    def summary(self) -> Summary:
        least = min(shape.extremes[0] for shape in self.shapes)
        most = max(shape.extremes[1] for shape in self.shapes)
        rows = [("waveform", self.text)] if self.text else []
        rows.append(("elements", self._elements_text()))
        rows.append(("values", f"from {digits(round(least, 12), 3)} to {digits(round(most, 12), 3)}"))
        rows.append(("power", digits(self.power) + (" in each element" if self.elements is None else "")))
        if self.period:
            rows.append(("period", digits(self.period, 6)))
        if self.reading:
            rows.append(("read as", self.reading))
        return "Periodic signal", rows

    def _elements_text(self) -> str:
        if self.elements is None:
            return "all"
        # Elsewhere, printed text counts elements from 1. With no network, a signal cannot tell if these are labels.
        are_numbers = all(isinstance(one, int) for one in self.elements)
        return listing(self.elements) + (", by index or label" if are_numbers else "")


def named_elements(given: object) -> tuple[Hashable, ...] | None:
    """One label or index, or several."""
    if given is None:
        return None
    if isinstance(given, np.ndarray):
        given = given.tolist()
    several = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not several or not all(isinstance(one, Hashable) and not isinstance(one, bool | np.bool_) for one in several):
        raise InputError(f"Give the elements as a list of one or more labels or indices, not {str(given)[:60]}.")
    if len(set(several)) < len(several):
        raise InputError(f"An element is named twice among {listing(several)}.")
    return several


def _each(waveform: object) -> Sequence[object]:
    if isinstance(waveform, np.ndarray):
        return list(waveform) if waveform.ndim == 2 and len(waveform) else [waveform]
    if isinstance(waveform, list | tuple) and any(isinstance(one, Iterable) or callable(one) for one in waveform):
        return waveform
    return [waveform]


def _shape(waveform: object) -> Piecewise:
    if isinstance(waveform, Piecewise):
        return waveform
    if isinstance(waveform, str):
        return _from_text(waveform)
    if callable(waveform):
        return fitted(waveform)
    samples = finite_array(waveform, "The waveform")
    if samples.ndim != 1 or len(samples) < 2:
        raise InputError(
            f'A waveform is text such as "cos(theta)", or two or more samples over a period, not {str(waveform)[:60]}.'
        )
    return interpolated(TURN * np.arange(len(samples)) / len(samples), samples)


def _from_text(text: str) -> Piecewise:
    if re.search(r"\b(t|time)\b", text):
        raise InputError(f"A signal is written in its phase theta, from 0 to 2 pi, and {text[:60]!r} is in time.")
    (expression,) = parse({"the signal": text}, [THETA.name], {"θ": "theta"})
    return fitted(lambda theta: values_of(expression, {THETA: theta}), _breaks_of(expression))


def _breaks_of(expression: sp.Expr) -> Array:
    """Where it may jump or bend. Inner ones are found first, so that abs(theta - 1) < 1e-6 is not overlooked."""
    kinks = [one.args[0] - one.args[1] for one in expression.atoms(larger)]
    stairs = list(expression.atoms(sp.floor))
    probes = np.linspace(0, TURN, PROBES + 1)
    found = np.zeros(0)
    for part in sorted({*kinks, *stairs, *guards([expression], [THETA])}, key=lambda one: len(str(one))):

        def side(theta: Array, part: sp.Expr = part) -> Array:
            values = values_of(part, {THETA: theta})
            return values if part in stairs else values >= 0

        found = np.append(found, _changes(side, np.union1d(probes, found)))
    return found


def _changes(side: Callable[[Array], Array], probes: Array) -> Array:
    """The first phase after each change of a function that takes few values."""
    sides = side(probes)
    changing = np.flatnonzero(sides[1:] != sides[:-1])
    low = probes[changing]
    high = probes[changing + 1]
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        is_before = side(middle) == sides[changing]
        low = np.where(is_before, middle, low)
        high = np.where(is_before, high, middle)
    return high
