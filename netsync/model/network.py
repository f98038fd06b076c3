"""A network of elements and links: one half of the paper's equation (1), with epsilon = 0."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy import sparse

from ..common.checks import (
    Array,
    Frozen,
    Immutable,
    counted,
    finite_array,
    known_names,
    listing,
    nearest,
    read_only,
    real_array,
)
from ..common.summary import Summarised, Summary
from ..errors import InputError
from . import angles
from .element import Element
from .expressions import require_few_jumps
from .lags import angle_views, lag_parameters, lag_times, link_delays
from .layout import Layout
from .link import Link
from .resets import Reset
from .weights import (
    Labels,
    Weights,
    WeightsLike,
    as_weights,
    checked_labels,
    is_instance,
    order_of,
    warn_if_out_of_order,
)

PerElement: TypeAlias = ArrayLike | Mapping[Any, float]  # one number, N numbers, or {label: number}
State: TypeAlias = Mapping[str, PerElement] | Array  # {variable: values}, or the flat vector


class Network(Immutable, Summarised):
    """Elements joined by weighted links.

    Parameters
    ----------
    element : Element, or a sequence of N of them
    weights : array, SciPy sparse matrix, networkx graph, pandas frame or Weights, optional
        `weights[i, j]` is what element i receives from element j. With several links, a list of as many.
    link : Link, or a sequence of them
    parameters : {name: values}, optional
        One number, N numbers, or {label: number} for the elements that differ from the default.
    labels : sequence of N names, optional
        By default, those that come with the weights.
    delay : a time, a matrix of times or Delays; with several links, also a list of as many
        A receiver gets the sender's variables of that long ago. Its own are the present ones.

    Attributes
    ----------
    size : int
    elements : tuple of N Element
    links, weights : tuples of Link, and of the sparse matrix that goes with each
    delays : tuple of sparse matrices, with the time of each weight
    parameters : {name: array of shape (N,)}
        NaN where an element has no such parameter.
    variables : tuple of str
    labels : tuple or None

    Examples
    --------
    >>> weights = [[0, 0.3], [0.1, 0]]  # element 0 receives 0.3 from element 1
    >>> network = ns.Network(ns.elements.brusselator, weights, ns.diffusive("x"))
    >>> network.size, network.variables
    (2, ('x', 'y'))
    """

    size: int
    elements: tuple[Element, ...]
    links: tuple[Link, ...]
    weights: tuple[sparse.csr_array, ...]
    delays: tuple[sparse.csr_array, ...]
    longest_delay: float  # of the links and of the elements
    parameters: Mapping[str, Array]
    variables: tuple[str, ...]
    labels: Labels | None
    layout: Layout

    def __init__(
        self,
        element: Element | Sequence[Element],
        weights: WeightsLike | Sequence[WeightsLike] | None = None,
        link: Link | Sequence[Link] | None = None,
        *,
        parameters: Mapping[str, PerElement] | None = None,
        labels: Iterable[Hashable] | None = None,
        delay: Any = 0.0,
    ) -> None:
        links, layers = _layers(weights, link)
        size = layers[0].matrix.shape[0] if layers else 1
        elements = (element,) * size if isinstance(element, Element) else element
        if not isinstance(elements, list | tuple) or {type(one) for one in elements} != {Element}:
            raise InputError("A network starts with an Element, or a list with one for each element.")
        if layers and len(elements) != size:
            raise InputError(f"There are {len(elements)} elements, and the weights are {size} x {size}.")
        named = next((layer.labels for layer in layers if layer.labels), None)
        self.size, self.elements, self.links = len(elements), tuple(elements), links
        self.weights = tuple(_aligned(layer, named, size) for layer in layers)
        self.labels = checked_labels(named if labels is None else labels, self.size)
        self.layout = Layout.of(elements)
        self.variables = tuple(self.layout.index)
        self.parameters = self._parameter_values(parameters, named)
        self.delays = link_delays(delay, self.weights, named or self.labels)
        self.longest_delay = self._longest_delay()
        if len(set(elements)) > 1:
            warn_if_out_of_order(named, "The list of elements")
        if self.labels != named:
            warn_if_out_of_order(named, "The list of labels")
        if any(layer.labels is None for layer in layers):
            warn_if_out_of_order(named, "A matrix without labels")
        for one, matrix in zip(self.links, self.weights, strict=True):
            for end, elements_used in zip("ij", matrix.nonzero(), strict=True):
                self.require_end(one, end, elements_used)
            self.require_few_jumps(one)

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """What tables and figures call each element: its label, or its number from 1."""
        return tuple(map(str, self.labels or range(1, self.size + 1)))

    @property
    def handles(self) -> Sequence[Hashable]:
        """What Python code calls each element: its label, or its index from 0."""
        return self.labels or range(self.size)

    def with_parameters(self, **values: PerElement) -> Network:
        """The same network with other values of some parameters, given as to the constructor."""
        merged = self._merged(self.parameters, values, "parameter", self.labels)
        weights = list(self.weights) or None
        delay = list(self.delays) or 0.0
        return Network(self.elements, weights, self.links or None, parameters=merged, labels=self.labels, delay=delay)

    @property
    def is_delayed(self) -> bool:
        """Whether its equations are written with a delay, even if a parameter makes that zero."""
        return self.longest_delay > 0 or any(group.element.lags for group in self.layout.groups)

    def _longest_delay(self) -> float:
        times = [matrix.data for matrix in self.delays]
        for group in self.layout.groups:
            if moved := sorted(lag_parameters(group.element) & self.driven):
                raise InputError(f"A delay must be constant, and a link or an input adds to {moved[0]}, which is one.")
            times.append(lag_times(group, self.parameters))
        return max(float(one.max(initial=0.0)) for one in times)

    def _parameter_values(self, given: Any, order: Labels | None) -> Frozen[Array]:
        names = dict.fromkeys(name for one in set(self.elements) for name in one.parameters)
        defaults = {name: self._each("parameters", name) for name in sorted(names)}
        values = self._merged(defaults, given, "parameter", order)
        for element in {one for one in self.elements if one.initial_sources}:
            own = np.array([one is element for one in self.elements])
            element.warn_if_initial_is_stale(k for k, v in element.parameters.items() if np.any(values[k][own] != v))
        return Frozen({k: read_only(v) for k, v in values.items()})

    def _each(self, table: str, name: str) -> Array:
        values = {one: getattr(one, table).get(name, np.nan) for one in set(self.elements)}
        return np.array([values[one] for one in self.elements])

    def _merged(self, defaults: Mapping[str, Array], given: Any, what: str, order: Labels | None) -> dict[str, Array]:
        merged = dict(defaults)
        for name, value in known_names(given, defaults, what).items():
            present = ~np.isnan(defaults[name])
            if is_instance(value, "pandas", "Series") and (self.labels or value.index.dtype.kind != "i"):
                by_position = list(value.index) == list(range(self.size)) and 0 not in (self.labels or ())
                value = value.to_numpy() if by_position else value.to_dict()
            by_label = isinstance(value, Mapping)
            if by_label:
                chosen, value = value, list(defaults[name])
                for label, entry in chosen.items():
                    value[self.position(label)] = entry
            array = real_array(value, f"The {what} {name}")
            if array.shape not in ((), (self.size,)):
                raise InputError(f"The {what} {name} has shape {array.shape}: give one number or {self.size}.")
            if not by_label and len(np.unique(array)) > 1:
                warn_if_out_of_order(order, f"The {what} {name}")
            merged[name] = np.where(present, array, np.nan)
            if len(bad := np.flatnonzero(present & ~np.isfinite(merged[name]))):
                raise InputError(f"The {what} {name} of element {self.names[bad[0]]} is not a finite number.")
        return merged

    @functools.cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {label: k for k, label in enumerate(self.handles)}

    def position(self, label: Hashable) -> int:
        """Of an element that a user named: by its label, or by its index if there are no labels."""
        if label not in self._positions:
            hint = nearest(label, self.names) if self.labels else f"Use an index from 0 to {self.size - 1}."
            raise InputError(f"There is no element {label!r}. {hint}")
        return self._positions[label]

    def state_vector(self, given: State | None, rest: float | None = None) -> Array:
        """The flat state for {variable: values}. What is left out is `rest`, or else the initial value."""
        if isinstance(given, np.ndarray):
            if given.shape != (self.layout.size,):
                raise InputError(f"A flat state of this network has shape ({self.layout.size},), not {given.shape}.")
            return finite_array(given, "The state").copy()
        defaults = {name: self._each("initial", name) for name in self.variables}
        if rest is not None:
            defaults = {name: np.where(np.isnan(values), np.nan, rest) for name, values in defaults.items()}
        state = np.empty(self.layout.size)
        for name, values in self._merged(defaults, given, "variable", self.labels).items():
            present = self.layout.index[name] >= 0
            state[self.layout.index[name][present]] = values[present]
        return state

    def fitting(self, link: Link, end: str) -> Array:
        """Which elements have all that the link needs at its receiving ("i") or sending ("j") end."""
        fits = np.zeros(self.size, bool)
        for group in self.layout.groups:
            fits[group.members] = _lacking(group.element, link, end) is None
        return fits

    def require_end(self, link: Link, end: str, used: Array) -> None:
        """Refuse a link that one of the `used` elements, or every element, cannot take at this end."""
        fits = self.fitting(link, end)
        bad = used[~fits[used]] if fits.any() else [0]
        if len(bad):
            element = self.elements[bad[0]]
            name = _lacking(element, link, end)
            raise InputError(
                f"The link '{link}' needs {name!r} in its {'receiver' if end == 'i' else 'sender'}, and "
                f"element {self.names[bad[0]]} has no such variable or parameter. "
                + nearest(name, [*element.variables, *element.parameters])
            )

    @property
    def lead(self) -> str:
        """The first variable that the link drives, or else sends. It sets phase zero, and figures show it."""
        named = [*self.links[0].equations, *self.links[0].uses["j"]] if self.links else []
        return next(name for name in (*named, *self.variables) if name in self.variables)

    @property
    def driven(self) -> frozenset[str]:
        """The parameters that a link adds to."""
        return frozenset(name for link in self.links for name in link.equations if name in self.parameters)

    @property
    def resets(self) -> list[Reset]:
        """Those of each kind of element."""
        return [reset for group in self.layout.groups for reset in group.element.jumps]

    def require_few_jumps(self, link: Link) -> None:
        require_few_jumps(
            link.rates, [f"{name}_{end}" for name in self.variables for end in "ij"], f"the link '{link}'"
        )
        for group in self.layout.groups:
            require_few_jumps(group.element.rates, link.equations, "the element's equations")

    @functools.cached_property
    def angles(self) -> Mapping[str, float]:
        """{variable: its turn} for those that enter the equations only up to whole turns, as in a Kuramoto model."""
        own = tuple(rate for group in self.layout.groups for rate in angle_views(group.element))
        own += tuple(part for reset in self.resets for part in (*reset.expressions, *map(sp.Symbol, reset.variables)))
        fixed, turns = {k: v for k, v in self.parameters.items() if k not in self.driven}, {}
        for name in self.variables:
            found = [angles.frequencies(name, own, fixed), *(self.frequencies(name, k) for k in self.links)]
            if None not in found and (turn := angles.common_turn([c for part in found for c in part or ()])):
                turns[name] = turn
        return Frozen(turns)

    def frequencies(self, variable: str, link: Link) -> list[float] | None:
        """`angles.frequencies` of a variable in a link at these elements."""
        values = {f"{name}_{end}": value for name, value in self.parameters.items() for end in "ij"}
        values |= {name: np.array([value]) for name, value in link.parameters.items()}
        return angles.frequencies(variable, link.rates, values)

    @functools.cached_property
    def inert(self) -> frozenset[str]:
        """The variables that act on nothing, or only on others like them."""
        reads: dict[str, set[str]] = {name: set() for name in self.variables}
        for group in self.layout.groups:
            for name, rate in zip(group.element.variables, group.element.rates, strict=True):
                reads[name] |= {symbol.name for symbol in rate.free_symbols}
        linked = {name for link in self.links for end in "ij" for name in link.uses[end]}
        linked |= {symbol.name for reset in self.resets for part in reset.expressions for symbol in part.free_symbols}
        acting = set(self.variables)
        while idle := acting - linked - {name for one in acting for name in reads[one]}:
            acting -= idle
        return frozenset(self.variables) - acting

    def summary(self) -> Summary:
        rows = [("elements", listing(f"{len(g.members):,} {g.element.name}" for g in self.layout.groups))]
        rows += [("links", f"{w.nnz:,} of {link}") for link, w in zip(self.links, self.weights, strict=True)]
        rows += [("delays", f"up to {self.longest_delay:g}")] if self.longest_delay else []
        spans = {name: (np.nanmin(v), np.nanmax(v)) for name, v in self.parameters.items()}
        values = [f"{k} = {a:g}" + (f" to {b:g}" if b > a else "") for k, (a, b) in spans.items()]
        rows += [("parameters", ", ".join(values))] if values else []
        rows += [("labels", listing(self.labels))] if self.labels else []
        return f"Network of {counted(self.size, 'element')}", rows


def _lacking(element: Element, link: Link, end: str) -> str | None:
    needed = [*link.equations, *link.uses[end]] if end == "i" else link.uses[end]
    missing = [name for name in needed if name not in (*element.variables, *element.parameters)]
    return missing[0] if missing else None


def _layers(weights: Any, link: Any) -> tuple[tuple[Link, ...], list[Weights]]:
    if weights is None and link is None:
        return (), []
    if weights is None or link is None:
        raise InputError('Weights and a link go together, as in Network(element, K, diffusive("v")).')
    if isinstance(link, Link):
        return (link,), [as_weights(weights)]
    if not isinstance(link, list | tuple) or {type(one) for one in link} != {Link}:
        raise InputError(f"The link must be a Link or a list of them, not {link!r}.")
    if not isinstance(weights, list | tuple) or len(weights) != len(link):
        raise InputError(f"With a list of {len(link)} links, give a list of {len(link)} weight matrices.")
    return tuple(link), [as_weights(one) for one in weights]


def _aligned(layer: Weights, labels: Labels | None, size: int) -> sparse.csr_array:
    if layer.matrix.shape[0] != size:
        raise InputError(f"The weight matrices differ in size: {size} and {layer.matrix.shape[0]} elements.")
    if labels is None or layer.labels in (None, labels):
        return layer.matrix
    order = order_of(layer.labels or (), labels, "the weight matrices")
    return Weights(layer.matrix[order][:, order]).matrix
