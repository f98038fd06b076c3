"""A vector field as a short list of two kinds of operation, and its derivatives by the chain rule.

An operation adds to a slice of one workspace. `Map` applies expressions element by element, and `Product`
multiplies by a weight matrix. Sizes, weights and parameters are data, so nothing is compiled for a network.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp
from scipy import sparse

from ..common.checks import Array
from . import calculus
from .kernels import inputs_of

Slot = slice | Array  # a part of the workspace, or constant data


class Map(NamedTuple):
    outputs: tuple[slice, ...]
    expressions: tuple[sp.Expr, ...]
    inputs: dict[sp.Symbol, Slot]

    def reads(self) -> list[slice]:
        slots = [self.inputs[symbol] for symbol in inputs_of(self.expressions)]
        return [slot for slot in slots if isinstance(slot, slice)]

    def linearised(self, shift: int, transposed: bool) -> "Map":
        """The Jacobian, or its transpose, acting on the slots that lie `shift` further on."""
        moving = {symbol: slot for symbol, slot in self.inputs.items() if isinstance(slot, slice)}
        sources, targets = list(moving.values()), list(self.outputs)
        if transposed:
            sources, targets = targets, sources
        seeds, rows = _linear_rows(self.expressions, tuple(moving), transposed)
        inputs = self.inputs | {seed: moved(slot, shift) for seed, slot in zip(seeds, sources, strict=True)}
        return Map(tuple(moved(targets[k], shift) for k in rows), tuple(rows.values()), inputs)


class Product(NamedTuple):
    output: slice
    source: slice
    matrix: sparse.csr_array

    @property
    def outputs(self) -> tuple[slice, ...]:
        return (self.output,)

    def reads(self) -> list[slice]:
        return [self.source]

    def linearised(self, shift: int, transposed: bool) -> "Product":
        output, source = moved(self.output, shift), moved(self.source, shift)
        return Product(source, output, self.matrix.T.tocsr()) if transposed else Product(output, source, self.matrix)


Operation = Map | Product


def moved(slot: slice, shift: int) -> slice:
    return slice(slot.start + shift, slot.stop + shift)


def linearised(operations: Sequence[Operation], shift: int, transposed: bool) -> list[Operation]:
    """The derivative operations, after those of the original ones whose results they read."""
    linear = [op.linearised(shift, transposed) for op in (operations[::-1] if transposed else operations)]
    linear = [op for op in linear if op.outputs]
    wanted = {slot.start for op in linear for slot in op.reads()}
    needed: list[Operation] = []
    for op in reversed(operations):
        if any(slot.start in wanted for slot in op.outputs):
            needed.insert(0, op)
            wanted.update(slot.start for slot in op.reads())
    return needed + linear


@functools.cache
def _linear_rows(
    expressions: tuple[sp.Expr, ...], moving: tuple[sp.Symbol, ...], transposed: bool
) -> tuple[list[sp.Symbol], dict[int, sp.Expr]]:
    seeds = [sp.Symbol(f"seed {k}") for k in range(len(expressions if transposed else moving))]
    places = {symbol: k for k, symbol in enumerate(moving)}
    terms: dict[int, list[sp.Expr]] = {}
    for row, expression in enumerate(expressions):
        slopes = {places[symbol]: slope for symbol, slope in calculus.gradient(expression).items() if symbol in places}
        for column, slope in sorted(slopes.items()):
            output, seed = (column, row) if transposed else (row, column)
            terms.setdefault(output, []).append(calculus.product(slope, seeds[seed]))
    sums = {k: calculus.total(terms[k]) for k in sorted(terms)}
    return seeds, {k: total for k, total in sums.items() if total != 0}
