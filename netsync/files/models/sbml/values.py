"""The values that a system's names have at the start, and which of them keep that value."""

import math

from ....errors import InputError
from . import formulas
from .formulas import Formula, Time
from .system import System


class Values:
    def __init__(self, system: System) -> None:
        self._system = system
        self._known: dict[str, float] = {}
        self._steady: dict[str, bool] = {}
        self._open: list[str] = []

    def meaning(self, name: str) -> Formula:
        """The formula that gives its value at the start."""
        return self._system.rules[name] if name in self._system.rules else self._system.starts[name]

    def at_start(self, formula: Formula) -> float:
        return formulas.value(formula, self._of_name)

    def finite(self, name: str) -> float:
        if not math.isfinite(value := self._of_name(name)):
            raise InputError(f"The initial value of {name} is not a finite number.")
        return value

    def _of_name(self, name: str) -> float:
        if name not in self._known:
            self._enter(name)
            self._known[name] = self.at_start(self.meaning(name))
            self._open.pop()
        return self._known[name]

    def is_steady(self, formula: Formula) -> bool:
        """Whether it depends on neither time nor a variable."""
        if any(isinstance(leaf, Time) for leaf in formulas.leaves(formula)):
            return False
        return all(map(self._is_steady_name, formulas.names(formula)))

    def _is_steady_name(self, name: str) -> bool:
        if name not in self._system.rules:
            return name not in self._system.rates
        if name not in self._steady:
            self._enter(name)
            self._steady[name] = self.is_steady(self._system.rules[name])
            self._open.pop()
        return self._steady[name]

    def sources(self, formulas_given: list[Formula]) -> set[str]:
        """Every name that the values of these formulas at the start are computed from."""
        found: set[str] = set()
        waiting = [name for formula in formulas_given for name in formulas.names(formula)]
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += formulas.names(self.meaning(name))
        return found

    def _enter(self, name: str) -> None:
        if name in self._open:
            raise InputError(f"Its rules and assignments go round in a circle: {' -> '.join([*self._open, name])}.")
        self._open.append(name)
