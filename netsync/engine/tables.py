"""LLVM instructions that look a phase up in a waveform's table of polynomials."""

import functools

import numpy as np
from llvmlite import ir

from ..common.checks import Array
from ..model.piecewise import TURN
from ..model.tabulated import Table
from .arithmetic import DOUBLE, INDEX, Arithmetic, Value


@functools.cache  # which also keeps the memory alive for as long as any kernel can read it
def _rows(table: Table) -> Array:
    """For each piece, its first knot and its coefficients. Rows that no phase reaches make up a power of two."""
    pieces = table.shape.pieces
    count = len(pieces.x) - 1
    rows = np.full((2 ** (count - 1).bit_length(), 1 + len(pieces.c)), np.inf)
    rows[:count] = np.column_stack([pieces.x[:-1], pieces.c.T])
    return rows


def looked_up(arithmetic: Arithmetic, table: Table, phase: Value) -> Value:
    builder = arithmetic.builder
    turns = arithmetic.intrinsic("floor", arithmetic.multiply(phase, arithmetic.constant(1 / TURN)))
    within = arithmetic.add(phase, arithmetic.multiply(turns, arithmetic.constant(-TURN)))
    if arithmetic.lanes == 1:
        return _one(builder, _rows(table), within)
    result = arithmetic.constant(0.0)
    for lane in map(INDEX, range(arithmetic.lanes)):
        value = _one(builder, _rows(table), builder.extract_element(within, lane))
        result = builder.insert_element(result, value, lane)
    return result


def _one(builder: ir.IRBuilder, rows: Array, phase: Value) -> Value:
    """A binary search, and Horner's rule. A phase that is not a number stays in the first row."""
    count, width = rows.shape
    row = builder.inttoptr(ir.IntType(64)(rows.ctypes.data), ir.PointerType())

    def further(pointer: Value, entries: int) -> Value:
        return builder.gep(pointer, [INDEX(entries)], source_etype=DOUBLE)

    while count := count // 2:
        later = further(row, count * width)
        row = builder.select(builder.fcmp_ordered(">=", phase, builder.load(later, typ=DOUBLE)), later, row)
    knot, value, *coefficients = (builder.load(further(row, k), typ=DOUBLE) for k in range(width))
    offset = builder.fsub(phase, knot)
    for coefficient in coefficients:
        value = builder.fadd(builder.fmul(value, offset), coefficient)
    return value
