"""One kind of dynamical element: f_i in the paper's equation (1)."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy as sp

from ..common.checks import Frozen, Immutable, known_names, listing
from ..common.summary import Summarised, Summary
from ..errors import InputError, warn
from .expressions import checked_names, is_name, named_numbers, parse, require_few_jumps
from .past import delayed, with_plain_delays
from .python.function import Function
from .python.symbolic import as_text, by_name, resets_as_text
from .resets import Reset, checked_resets, parse_resets
from .signal import Signal

MAX_VARIABLES = 1000


class Element(Immutable, Summarised):
    """An element, given by the time derivative of each of its variables.

    Parameters
    ----------
    equations : {variable: right-hand side as text}
        `delay(x, tau)` is the value that x had a constant time ago. Here and below, a SymPy expression may stand
        for text and a symbol for a name. The element holds them as text.
    parameters : {name: number}, optional
        Default values. A `Network` can give each element its own.
    initial : {variable: number}, optional
        Where the search for a cycle starts. The k-th variable defaults to k / 10.
    definitions : {name: text}, optional
        Named intermediate expressions, in any order.
    resets : {condition: {variable: new value}}, optional
        When a condition becomes true, the variables jump to these values, computed from the state just before.
        A start beyond the threshold is reset at once, if that brings it back.
    name : str, optional
        Shown in summaries.
    reading : str, optional
        What was assumed in reading it from a file.
    initial_sources : names, optional
        Parameters from which the file computed initial values. Changing one later gives a warning.
    forcing : {parameter: Signal}, optional
        The periodic inputs of the file, each about its parameter's value. They act only when given to `simulate` or
        the like: the element itself has no time in it.

    Examples
    --------
    >>> circle = ns.Element({"x": "x*(1 - r2) - w*y", "y": "y*(1 - r2) + w*x"},
    ...                     definitions={"r2": "x^2 + y^2"}, parameters={"w": 2})
    >>> round(ns.find_cycle(ns.Network(circle)).period, 6)  # 2 pi / w
    3.141593
    """

    equations: Mapping[str, str]
    parameters: Mapping[str, float]
    initial: Mapping[str, float]
    definitions: Mapping[str, str]
    resets: Mapping[str, Mapping[str, str]]
    variables: tuple[str, ...]
    name: str
    reading: str
    initial_sources: frozenset[str]
    forcing: Mapping[str, Signal]
    rates: tuple[sp.Expr, ...]  # the parsed equations, with the definitions written out
    jumps: tuple[Reset, ...]  # the parsed resets
    lags: tuple[sp.Expr, ...]  # each delayed(variable, time) that the rates hold

    def __init__(
        self,
        equations: Mapping[Any, Any],
        *,
        parameters: Mapping[Any, float] | None = None,
        initial: Mapping[Any, float] | None = None,
        definitions: Mapping[Any, Any] | None = None,
        resets: Mapping[Any, Mapping[Any, Any]] | None = None,
        name: str = "custom",
        reading: str = "",
        initial_sources: Iterable[str] = (),
        forcing: Mapping[str, Signal] | None = None,
    ) -> None:
        equations = checked_names(by_name(equations), "equations")
        definitions = checked_names(by_name(definitions), "definitions")
        values = named_numbers(by_name(parameters), "parameters")
        if not 0 < len(equations) <= MAX_VARIABLES:
            raise InputError(f"An element has 1 to {MAX_VARIABLES} equations, not {len(equations)}.")
        if both := sorted(set(equations) & set(values)):
            raise InputError(f"{both[0]!r} is a variable and also a parameter: rename one.")
        start = {variable: (k + 1) / 10 for k, variable in enumerate(equations)}
        start.update(known_names(by_name(initial), equations, "variable"))
        names = [*equations, *values]
        equations, definitions = as_text(equations, definitions, names)
        self.rates = tuple(with_plain_delays(rate, equations) for rate in parse(equations, names, definitions))
        self.lags = tuple(sorted(sp.Tuple(*self.rates).atoms(delayed), key=sp.default_sort_key))
        self.resets = checked_resets(resets_as_text(resets, [*names, *definitions]), equations, values)
        self.jumps = parse_resets(self.resets, equations, names, definitions)
        self.equations, self.definitions = Frozen(equations), Frozen(definitions)
        self.parameters, self.initial = values, named_numbers(start, "initial state")
        self.variables, self.name, self.reading = tuple(equations), str(name), str(reading)
        self.initial_sources = frozenset(initial_sources)
        self.forcing = Frozen(known_names(checked_names(forcing, "forcing"), values, "parameter"))
        if others := [name for name, signal in self.forcing.items() if not isinstance(signal, Signal)]:
            raise InputError(f"The forcing of {others[0]!r} must be a Signal.")
        require_few_jumps(self.rates, equations, "the element's equations")

    @classmethod
    def from_function(
        cls,
        f: Callable[..., Any],
        *,
        initial: Mapping[str, float],
        parameters: Mapping[str, float] | None = None,
        resets: Mapping[Any, Mapping[Any, Any]] | None = None,
        name: str | None = None,
    ) -> "Element":
        """The element whose rates a function for `solve_ivp` computes.

        The function is called once on formulas, which gives the equations, and then on numbers, to check them.

        Parameters
        ----------
        f : callable
            `f(t, y, *parameters)`, written with NumPy. It may neither branch on its arguments nor depend on t.
        initial : {variable: number}
            Names the entries of y, in their order.
        parameters : {name: number}, optional
            Passed by name if f has arguments of these names, and otherwise in this order.
        resets : {condition: {variable: new value}}, optional
            As for `Element`.
        name : str, optional
            By default, the function's.
        """
        start = named_numbers(by_name(initial), "initial state")
        values = named_numbers(by_name(parameters), "parameters")
        function = Function(f, start, values)
        equations, definitions = function.text()
        if name is None:
            name = f.__name__ if is_name(getattr(f, "__name__", None)) else "custom"
        element = cls(equations, parameters=values, initial=start, definitions=definitions, resets=resets, name=name)
        function.require_agreement(element.rates)
        return element

    def with_parameters(self, **values: float) -> "Element":
        """The same element with other default values of some parameters."""
        element = self.with_values(values, {})
        self.warn_if_initial_is_stale(name for name in values if element.parameters[name] != self.parameters[name])
        return element

    def with_values(self, parameters: Mapping[str, float], initial: Mapping[str, float]) -> "Element":
        """The same element with other values of some parameters, and another start."""
        if not parameters and not initial:
            return self
        return Element(
            self.equations,
            parameters={**self.parameters, **known_names(parameters, self.parameters, "parameter")},
            initial={**self.initial, **known_names(initial, self.variables, "variable")},
            definitions=self.definitions,
            resets=self.resets,
            name=self.name,
            reading=self.reading,
            initial_sources=self.initial_sources,
            forcing=self.forcing,
        )

    def warn_if_initial_is_stale(self, changed: Iterable[str]) -> None:
        """A stale initial value changes the rhythm itself if it sets a conserved total or a constant."""
        if stale := sorted(self.initial_sources.intersection(changed)):
            warn(
                f"The file of {self.name} computed initial values from {listing(stale)}, and they do not follow this "
                "change. If they should, give the value to read_model(parameters=...), or under [element.parameters]."
            )

    def summary(self) -> Summary:
        rows = [(f"d{name}/dt", str(text)) for name, text in self.equations.items()]
        rows += [(name, str(text)) for name, text in self.definitions.items()]
        for condition, changes in self.resets.items():
            rows.append((f"when {condition}", ", ".join(f"{name} ← {value}" for name, value in changes.items())))
        if self.parameters:
            rows.append(("parameters", ", ".join(f"{k} = {v:g}" for k, v in self.parameters.items())))
        if self.reading:
            rows.append(("read as", self.reading))
        return f"Element: {self.name}", rows


@functools.cache
def discrete_variables(element: Element) -> frozenset[str]:
    """Those that only resets change, and only from others like them, as a toggle. No perturbation can reach them."""
    sources: dict[str, set[str]] = {}
    for reset in element.jumps:
        for name, value in zip(reset.variables, reset.values, strict=True):
            sources.setdefault(name, set()).update(symbol.name for symbol in value.free_symbols)
    found = {name for name, rate in zip(element.variables, element.rates, strict=True) if rate == 0 and name in sources}
    while reached := {name for name in found if sources[name] - found - set(element.parameters)}:
        found -= reached
    return frozenset(found)
