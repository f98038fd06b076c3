"""Expressions as compiled loops over elements: the only code that is compiled for a model.

LLVM is driven directly, since expressions need none of the type inference on which Numba spends seconds.
"""

import ctypes
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np
import sympy as sp
from llvmlite import ir

from ..common.checks import Array
from ..common.locks import fork_safe_lock
from ..errors import NetsyncError
from .arithmetic import DOUBLE, INDEX, Arithmetic, Value
from .calculus import parts
from .instructions import Emitter
from .layout import LANES, padded

NUDGE = 1e-5  # relative step to either side of a 0/0, whose square is the error of the mean

_WHOLE, _FLAG = ir.IntType(64), ir.IntType(1)
_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
_lock = fork_safe_lock()


class Kernel(NamedTuple):
    """`loop(count, memory, slots)` adds each expression to its output. `slots` are the inputs', then the outputs'.

    It may read, and write back unchanged, up to LANES values past the end of a slot.
    """

    address: int
    machine_code: Any  # the address is good while this lives


@functools.cache
def inputs_of(expressions: tuple[sp.Expr, ...]) -> tuple[sp.Symbol, ...]:
    return tuple(sorted((part for part in parts(expressions) if part.is_Symbol), key=lambda symbol: symbol.name))


@functools.cache
def kernel(expressions: tuple[sp.Expr, ...], lanes: int, overwrites: bool = False) -> Kernel:
    """One that `overwrites` its outputs, in place of adding to them, is for a multiple of `lanes` elements."""
    module = _Loop(expressions, lanes, overwrites).module
    with _lock:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(*processor, opt=2, jit=True)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
        for name in module.globals:
            # LLVM would end the process at a name that it cannot find.
            if name != "loop" and not name.startswith("llvm.") and not llvm.address_of_symbol(name):
                raise NetsyncError(f"The C library has no function {name}, so it needs a formula of its own.")
        engine.finalize_object()
        return Kernel(engine.get_function_address("loop"), engine)


def evaluate(expression: sp.Expr, values: Mapping[sp.Symbol, Array | float], shape: tuple[int, ...]) -> Array:
    """The expression at every point of `shape`, to which the values broadcast. The result may be a view."""
    constant, rest = expression.as_coeff_Mul()
    if rest == 1 or rest.is_Symbol:
        value = values.get(rest, 1.0)
        return np.broadcast_to(value if constant == 1 else float(constant) * value, shape)
    inputs, count = inputs_of((expression,)), int(np.prod(shape))
    memory = np.zeros((len(inputs) + 1, padded(count)))
    for row, symbol in zip(memory, inputs, strict=False):
        row[:count].reshape(shape)[...] = values[symbol]
    slots, loop = padded(count) * np.arange(len(memory), dtype=np.int64), kernel((expression,), LANES)
    _PROTOTYPE(loop.address)(count, memory.ctypes.data, slots.ctypes.data)
    return memory[-1, :count].reshape(shape).copy()


class _Loop:
    def __init__(self, expressions: tuple[sp.Expr, ...], lanes: int, overwrites: bool) -> None:
        self.module, self.expressions, self.lanes = ir.Module(), expressions, lanes
        kind = ir.FunctionType(ir.VoidType(), [_WHOLE, ir.PointerType(), ir.PointerType()])
        function = ir.Function(self.module, kind, "loop")
        count, memory, slots = function.args
        entry, start, done = (function.append_basic_block(name) for name in ("entry", "start", "done"))
        self.builder = builder = ir.IRBuilder(entry)
        self.arithmetic, inputs = Arithmetic(builder, lanes), inputs_of(expressions)
        places = [builder.gep(slots, [_WHOLE(k)], source_etype=_WHOLE) for k in range(len(inputs) + len(expressions))]
        self.firsts = [builder.gep(memory, [builder.load(one, typ=_WHOLE)], source_etype=DOUBLE) for one in places]
        builder.cbranch(builder.icmp_signed(">", count, _WHOLE(0)), start, done)

        builder.position_at_end(start)
        self.element = builder.phi(_WHOLE)
        wanted = self._within(builder.sub(count, self.element))
        given = [self._load(k) for k in range(len(inputs))]
        divides = any(part.is_Pow and part.exp.is_Number and part.exp < 0 for part in parts(expressions))
        results = self._results_past_holes(given, wanted) if divides else self._results(given)
        for k, result in enumerate(results, len(inputs)):
            if not overwrites:
                before = self._load(k)
                result = builder.select(wanted, self.arithmetic.add(before, result), before)
            builder.store(result, self._pointer(k), align=8)
        following = builder.add(self.element, _WHOLE(lanes))
        self.element.add_incoming(_WHOLE(0), entry)
        self.element.add_incoming(following, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, count), start, done)

        builder.position_at_end(done)
        builder.ret_void()

    def _pointer(self, slot: int) -> Value:
        return self.builder.gep(self.firsts[slot], [self.element], source_etype=DOUBLE)

    def _load(self, slot: int) -> Value:
        return self.builder.load(self._pointer(slot), align=8, typ=self.arithmetic.real)

    def _within(self, left: Value) -> Value:
        """Which lanes hold one of the elements that are left."""
        if self.lanes == 1:
            return _FLAG(True)
        builder, kind = self.builder, self.arithmetic.kind(_WHOLE)
        first = builder.insert_element(ir.Constant(kind, None), left, INDEX(0))
        every = builder.shuffle_vector(first, first, self.arithmetic.constant(0, INDEX))
        return builder.icmp_signed("<", ir.Constant(kind, list(range(self.lanes))), every)

    def _results(self, values: list[Value]) -> list[Value]:
        emit = Emitter(self.arithmetic, dict(zip(inputs_of(self.expressions), values, strict=True)))
        return [emit(expression) for expression in self.expressions]

    def _results_past_holes(self, given: list[Value], wanted: Value) -> list[Value]:
        """At a 0/0 that was not rewritten, such as sin(x)/x at 0, the mean of its two sides.

        The expressions are emitted once, and run up to three times: at `side` 0, then -1, then 1.
        """
        builder, arithmetic, zero = self.builder, self.arithmetic, self.arithmetic.constant(0.0)
        before = builder.block
        attempt, retry, found = (builder.append_basic_block(name) for name in ("attempt", "retry", "found"))
        builder.branch(attempt)

        builder.position_at_end(attempt)
        side, known_holes = builder.phi(DOUBLE), builder.phi(wanted.type)
        values, sums = ([builder.phi(arithmetic.real) for _ in of] for of in (given, self.expressions))
        results = self._results(values)
        first = builder.fcmp_ordered("==", side, DOUBLE(0))
        holes = builder.select(first, builder.and_(wanted, arithmetic.is_nan(arithmetic.add(*results))), known_holes)
        bits = ir.IntType(self.lanes)
        builder.cbranch(builder.icmp_unsigned("!=", builder.bitcast(holes, bits), bits(0)), retry, found)

        builder.position_at_end(retry)
        half = arithmetic.constant(0.5)
        totals = [
            builder.select(holes, builder.select(first, zero, arithmetic.add(total, arithmetic.multiply(half, r))), r)
            for total, r in zip(sums, results, strict=True)
        ]
        step = builder.select(holes, builder.select(first, *map(arithmetic.constant, (-NUDGE, NUDGE))), zero)
        nudged = [self._nudged(value, step, k) for k, value in enumerate(given)]
        next_side = builder.select(first, DOUBLE(-1), DOUBLE(1))
        builder.cbranch(builder.fcmp_ordered("==", side, DOUBLE(1)), found, attempt)
        at_first = [DOUBLE(0), wanted, *given, *(zero for _ in sums)]
        later = [next_side, holes, *nudged, *totals]
        for phi, one, other in zip([side, known_holes, *values, *sums], at_first, later, strict=True):
            phi.add_incoming(one, before)
            phi.add_incoming(other, retry)

        builder.position_at_end(found)
        merged = [builder.phi(arithmetic.real) for _ in results]
        for phi, result, total in zip(merged, results, totals, strict=True):
            phi.add_incoming(result, attempt)
            phi.add_incoming(total, retry)
        return merged

    def _nudged(self, value: Value, step: Value, k: int) -> Value:
        """Each input moves by another amount, so that a difference of two moves too."""
        arithmetic = self.arithmetic
        size = arithmetic.add(arithmetic.intrinsic("fabs", value), arithmetic.constant(0.1))
        return arithmetic.add(value, arithmetic.multiply(step, size, arithmetic.constant(1 + k / 7)))
