"""The delays inside a network: the time of each link, and of each delay(x, tau) in its elements."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ..common.checks import Array, Frozen, number, real_array
from ..errors import InputError, warn
from .delays import Delays
from .element import Element
from .layout import Group
from .weights import Labels, as_weights, is_instance, order_of


def link_delays(given: Any, weights: Sequence[sparse.csr_array], labels: Labels | None) -> tuple[sparse.csr_array, ...]:
    """For each kind of link, a matrix of times that has entries only where there is a weight."""
    if not weights and not (np.isscalar(given) and given == 0):
        raise InputError("`delay` is for links, and this network has none. In an element, write delay(x, tau).")
    is_one_each = isinstance(given, list | tuple) and not any(map(_is_a_row, given))
    if is_one_each and len(given) != len(weights):
        raise InputError(f"A list of delays needs one entry for each kind of link: {len(weights)}, not {len(given)}.")
    each = given if is_one_each else [given] * len(weights)
    return tuple(_on_links(one, matrix, labels) for one, matrix in zip(each, weights, strict=True))


def _is_a_row(entry: Any) -> bool:
    if isinstance(entry, list | tuple):
        return all(map(np.isscalar, entry))
    return getattr(entry, "ndim", None) == 1


def _on_links(given: Any, weights: sparse.csr_array, labels: Labels | None) -> sparse.csr_array:
    if np.isscalar(given) or given is None or getattr(given, "ndim", None) == 0:
        given = number(given, "delay")
        if given == 0:
            return sparse.csr_array(weights.shape)
    rows, columns = weights.nonzero()
    times = np.full(len(rows), given) if isinstance(given, float) else _looked_up(given, rows, columns, weights, labels)
    if len(missing := np.flatnonzero(~np.isfinite(times))):
        names = labels or range(1, weights.shape[0] + 1)
        into, out_of = (names[ends[missing[0]]] for ends in (rows, columns))
        raise InputError(f"The link into {into} from {out_of} has a weight, and no finite delay. Give it one.")
    if np.any(times < 0):
        raise InputError(f"A delay cannot be negative, and one is {times.min():g}.")
    late = times > 0
    return sparse.csr_array((times[late], (rows[late], columns[late])), shape=weights.shape)


def _looked_up(given: Any, rows: Array, columns: Array, weights: sparse.csr_array, labels: Labels | None) -> Array:
    if is_instance(given, "networkx", "Graph"):
        raise InputError('Give a graph\'s delays as a matrix: networkx.to_numpy_array(graph, weight="delay").T')
    if column := getattr(given, "other_times", None):
        warn(f"These delays were read as weights, and not from their file's {column!r}. Use read_delays.")
    ends: tuple[Any, Any] = (None, None)
    if isinstance(given, Delays):
        table = given.times
        ends = given.labels, given.column_labels
    elif sparse.issparse(given):
        table = sparse.csr_array(given)
    elif isinstance(given, np.ndarray | list | tuple):
        table = real_array(given, "delay")
    else:
        read = as_weights(given)
        table = read.matrix
        ends = read.labels, read.labels
    if table.shape != weights.shape:
        raise InputError(f"delay must have the shape of the weights, {weights.shape}, not {table.shape}.")
    if ends[0]:
        wanted = labels or _numbering(ends[0])
        rows = np.array(order_of(map(str, ends[0]), tuple(map(str, wanted)), "delay and the network"))[rows]
        columns = np.array(order_of(map(str, ends[1]), tuple(map(str, wanted)), "delay and the network"))[columns]
    return entries_at(table, rows, columns)


def _numbering(labels: Labels) -> Labels:
    """The order in which a table's labels stand for elements that have none: that of their numbers, or else its own."""
    for first in (0, 1):
        if set(map(str, labels)) == set(map(str, numbers := range(first, first + len(labels)))):
            return tuple(numbers)
    return labels


def entries_at(table: Array | sparse.csr_array, rows: Array, columns: Array) -> Array:
    if not len(rows) or (sparse.issparse(table) and not table.size):
        return np.zeros(len(rows))
    return np.asarray(table[rows, columns], float).ravel()


def lag_times(group: Group, parameters: Mapping[str, Array]) -> Array:
    """The time of each of an element's lags in each member, of shape (lags, members)."""
    times = np.empty((len(group.element.lags), len(group.members)))
    for row, lag in zip(times, group.element.lags, strict=True):
        symbols = tuple(lag.args[1].free_symbols)
        values = np.column_stack([np.zeros(len(row)), *(parameters[one.name][group.members] for one in symbols)])
        distinct, which = np.unique(values, axis=0, return_inverse=True)
        found = [lag.args[1].xreplace(dict(zip(symbols, map(sp.Float, one[1:]), strict=True))) for one in distinct]
        if bad := [time for time in found if not (time.is_real and time.is_nonnegative)]:
            raise InputError(
                f"The time in delay({lag.args[0]}, {lag.args[1]}) must be finite and not negative. It is {bad[0]:.6}."
            )
        row[:] = np.array(found, float)[which.ravel()]
    return times


def lag_parameters(element: Element) -> set[str]:
    """Those on which the time of a delay depends."""
    return {symbol.name for lag in element.lags for symbol in lag.args[1].free_symbols}


def with_lags_as_variables(element: Element, lags: Sequence[sp.Expr], mark: str | None = None) -> Element:
    """The element with no delay in it. Each of these lags is a new variable at rest, and the others are the present.

    A `mark` is one more parameter, which keeps it from being taken for another kind of element.
    """
    names = [str(lag) for lag in lags]  # no user's name has brackets
    meanings = {lag: lag.args[0] for lag in element.lags} | dict(zip(lags, map(sp.Symbol, names), strict=True))
    opened = copy.copy(element)
    vars(opened).update(
        variables=(*element.variables, *names),
        rates=(*(rate.xreplace(meanings) for rate in element.rates), *[sp.S.Zero] * len(names)),
        initial=Frozen({**element.initial, **dict.fromkeys(names, 0.0)}),
        parameters=Frozen({**element.parameters, **({mark: 0.0} if mark else {})}),
        initial_sources=frozenset(),
        lags=(),
    )
    return opened


def angle_views(element: Element) -> tuple[sp.Expr, ...]:
    """The rates as `angles` can read them: each lag in turn stands as a sender's variable, and the rest as unknowns."""
    unknowns = {lag: sp.Symbol(str(lag)) for lag in element.lags}
    views = [unknowns | {lag: sp.Symbol(f"{lag.args[0]}_j")} for lag in element.lags]
    return tuple(rate.xreplace(view) for view in views for rate in element.rates) or element.rates
