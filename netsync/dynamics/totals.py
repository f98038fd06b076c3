"""Conserved totals: sums c . x that the equations never change, a frozen variable being the simplest.

Each makes a family of cycles, one for each value, and so a Floquet multiplier of 1. The initial state chooses the
value, and everything is then done among the states that share it.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..common.checks import Array
from ..engine.field import Field

ALL_UP_TO = 200  # variables; beyond, only totals within an element, and of whole variables, are sought
BALANCED = 1e-11  # a sum of rates, as a share of its terms, that counts as zero
NEGLIGIBLE = 1e-8  # a coefficient, as a share of the largest
HOLDS = 1e-8  # as BALANCED, but on a cycle, where the rates are themselves differences of larger terms


def find_totals(field: Field, around: Array) -> sparse.csr_array:
    """A row of coefficients for each total, from the rates at random states near the rows of `around`."""
    layout = field.network.layout
    whole = field.size <= ALL_UP_TO or field.network.size == 1
    widest = field.size if whole else len(layout.index)
    rates = _sampled_rates(field, around, 2 * widest + 12)
    if len(rates) < widest + 6:  # the equations have no value at most of the states tried
        return sparse.csr_array((0, field.size))
    if whole:
        return sparse.csr_array(_null_rows(rates))
    rows = _within_elements(field, rates)
    sums = np.column_stack([rates[:, layout.present(name)].sum(axis=1) for name in layout.index])
    for weights in _null_rows(sums):
        row = np.zeros(field.size)
        for name, weight in zip(layout.index, weights, strict=True):
            row[layout.present(name)] = weight
        if np.max(abs(projector(rows, np.ones(field.size))(row))) > 1e-6:  # or it is only a sum of the others
            rows = sparse.csr_array(sparse.vstack([rows, sparse.csr_array(row[None])]))
    return rows


def hold(totals: sparse.csr_array, rates: Array) -> bool:
    """Whether rows of rates leave all the totals alone."""
    return bool(np.all(abs(totals @ rates.T).sum(axis=1) <= HOLDS * (abs(totals) @ abs(rates.T)).sum(axis=1)))


def projector(totals: sparse.csr_array, unit: Array) -> Callable[[Array], Array]:
    """Takes from a vector in these units, or from each column, the least that makes it change no total."""
    if not totals.shape[0]:
        return lambda vector: vector
    scaled = sparse.csr_array(totals.multiply(unit))
    scaled = sparse.diags_array(1 / abs(scaled).max(axis=1).toarray().ravel()) @ scaled
    # Two totals that share their one large variable would make this singular to rounding.
    gram = sparse.csc_array(scaled @ scaled.T + 1e-15 * sparse.eye_array(totals.shape[0]))

    def project(vector: Array) -> Array:
        solve = splu(gram).solve  # made anew, since the factors can be neither pickled nor shared by threads
        for _ in range(2):
            vector = vector - scaled.T @ solve(scaled @ vector)
        return vector

    return project


def keeping_totals(field: Field, state: Array, change: Array) -> Array:
    """The change, with each member of a total moved in proportion to its size, and no total or flag moved."""
    change = np.where(field.flags, 0.0, change)
    if not field.totals.shape[0]:
        return change
    members, unit = np.unique(field.totals.indices), np.ones(field.size)
    unit[members] = abs(state[members]) + 1e-9 * np.max(abs(state[members])) + 1e-100
    change = change.copy()
    change[members] = np.clip(change[members] / unit[members], -0.2, 0.2)
    return projector(field.totals, unit)(change) * unit


def named(field: Field, state: Array) -> dict[str, float]:
    """{each total as text: its value in this state}"""
    totals, names = field.totals, {}
    for k, value in enumerate(totals @ state):
        places, weights = (part[totals.indptr[k] : totals.indptr[k + 1]] for part in (totals.indices, totals.data))
        names[_written(field, places, weights)] = float(value)
    return names


def _written(field: Field, places: Array, weights: Array) -> str:
    network, terms = field.network, []
    for name, index in network.layout.index.items():
        elements = np.flatnonzero(np.isin(index, places))
        own = weights[np.searchsorted(places, index[elements])]
        if network.size > 1 and len(elements) == network.size and np.ptp(own) < NEGLIGIBLE:
            terms.append((own[0], f"sum({name})"))
        else:
            where = [name if network.size == 1 else f"{name}[{network.names[k]}]" for k in elements]
            terms += zip(own, where, strict=True)
    signed = (f"{'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w):.6g} '}{text}" for w, text in terms)
    return " ".join(signed).removeprefix("+ ")


def _sampled_rates(field: Field, around: Array, count: int) -> Array:
    """Far and wide first, so that every term shows; nearer by if the equations have no value there."""
    rng, typical = np.random.default_rng(0), np.max(abs(around), axis=0)
    typical[typical == 0] = 0.1 * np.median(typical[typical > 0]) if typical.any() else 0.1
    found = np.zeros((0, field.size))
    for spread in (1.5, 0.5, 0.05):
        base = around[rng.integers(len(around), size=count)]
        noise = rng.standard_normal(base.shape)
        states = np.where(base == 0, typical, base) * np.exp(spread * noise)
        states[::4] += spread * typical * np.roll(noise[::4], 1, axis=1)
        rates = field(states)
        found = np.vstack([found, rates[np.isfinite(rates).all(axis=1)]])
        if len(found) >= count:
            break
    return _with_resets(field, states, found) if field.has_resets else found


def _with_resets(field: Field, states: Array, rates: Array) -> Array:
    """A total must also outlast every reset. So to each row of rates is added a random mixture of their changes."""
    rng = np.random.default_rng(1)
    targets = field.resets.assignments["target"]
    changes = np.nan_to_num(field.reset_values(states)[1] - states[:, targets], posinf=0.0, neginf=0.0)
    counts = field.resets.each["stop"] - field.resets.each["first"]
    changes *= np.repeat(rng.standard_normal((len(states), len(counts))), counts, axis=1)
    typical = np.median(abs(rates)) if rates.any() else 1.0
    changes *= (typical or 1.0) / (np.median(abs(changes)) or 1.0)
    mixed = rates.copy()
    np.add.at(mixed.T, targets, changes[np.arange(len(rates)) % len(states)].T)
    return mixed


def _within_elements(field: Field, rates: Array) -> sparse.csr_array:
    rows = [sparse.csr_array((0, field.size))]
    for group in field.network.layout.groups:
        places = np.column_stack([np.r_[group.span(name)] for name in group.element.variables])
        own = rates[:, places] / (np.linalg.norm(rates[:, places], axis=0) + 1e-300)
        # The determinant is a quick way to clear the great many elements that have none.
        for k in np.flatnonzero(np.linalg.det(np.einsum("sea,seb->eab", own, own)) < 1e-8):
            found = sparse.coo_array(_null_rows(rates[:, places[k]]))
            rows.append(sparse.csr_array((found.data, (found.row, places[k][found.col])), (found.shape[0], field.size)))
    return sparse.csr_array(sparse.vstack(rows))


def _null_rows(rates: Array) -> Array:
    """The combinations of columns that vanish, each with as few terms and as few minus signs as come easily."""
    scale = np.quantile(abs(rates), 0.7, axis=0)
    scale = np.where(scale > 0, scale, np.max(abs(rates), axis=0))
    scale[scale == 0] = 1.0
    scaled = rates / scale
    scaled /= np.max(abs(scaled), axis=1, keepdims=True) + 1e-300
    _, values, directions = np.linalg.svd(scaled, full_matrices=False)
    if not len(null := directions[values <= BALANCED * values[0]]):
        return null
    pivots = np.sort(linalg.qr(null, pivoting=True, mode="r")[1][: len(null)])
    rows = np.linalg.solve(null[:, pivots], null)
    rows = np.where(abs(rows) > NEGLIGIBLE, rows, 0.0) / scale
    for _ in range(3):
        for k in range(len(rows)):
            rows[k] = _tidied(rows[k], np.delete(rows, k, axis=0))
    return rows


def _tidied(row: Array, others: Array) -> Array:
    def untidiness(one: Array) -> tuple[int, int]:
        return int(min(np.sum(one < 0), np.sum(one > 0))), int(np.sum(one != 0))

    for other in others[(others != 0) @ (row != 0)]:
        for k in np.flatnonzero((row != 0) & (other != 0)):
            trial = row - other * (row[k] / other[k])
            trial[abs(trial) <= NEGLIGIBLE * abs(row)] = 0
            row = min(row, trial, key=untidiness)
    row = row / np.min(abs(row[row != 0])) * (1 if np.sum(np.sign(row)) >= 0 else -1)
    return np.where(abs(row - np.rint(row)) < NEGLIGIBLE * abs(row), np.rint(row), row)
