"""LLVM instructions on one double, or on a vector of them."""

import functools
from collections.abc import Sequence
from typing import Any

from llvmlite import ir

DOUBLE, INDEX = ir.DoubleType(), ir.IntType(32)
Value = Any  # an llvmlite value


class Arithmetic:
    """Instructions on `lanes` doubles at once."""

    def __init__(self, builder: ir.IRBuilder, lanes: int) -> None:
        self.builder, self.lanes = builder, lanes
        self.real = self.kind(DOUBLE)

    def kind(self, scalar: ir.Type) -> ir.Type:
        return scalar if self.lanes == 1 else ir.VectorType(scalar, self.lanes)

    def constant(self, value: float, scalar: ir.Type = DOUBLE) -> Value:
        return ir.Constant(self.kind(scalar), value if self.lanes == 1 else [value] * self.lanes)

    def add(self, *terms: Value) -> Value:
        return functools.reduce(lambda a, b: self.builder.fadd(a, b, flags=["contract"]), terms)

    def multiply(self, *factors: Value) -> Value:
        return functools.reduce(lambda a, b: self.builder.fmul(a, b, flags=["contract"]), factors)

    def is_nan(self, value: Value) -> Value:
        return self.builder.fcmp_unordered("uno", value, value)

    def intrinsic(self, name: str, value: Value) -> Value:
        suffix = "f64" if self.lanes == 1 else f"v{self.lanes}f64"
        return self.builder.call(self._declared(f"llvm.{name}.{suffix}", self.real, 1), [value])

    def library(self, name: str, arguments: Sequence[Value]) -> Value:
        """A function of the C library, a lane at a time."""
        builder, function = self.builder, self._declared(name, DOUBLE, len(arguments))
        if self.lanes == 1:
            return builder.call(function, arguments)
        result = self.constant(0.0)
        for lane in map(INDEX, range(self.lanes)):
            value = builder.call(function, [builder.extract_element(one, lane) for one in arguments])
            result = builder.insert_element(result, value, lane)
        return result

    def _declared(self, name: str, kind: ir.Type, count: int) -> ir.Function:
        module = self.builder.module
        return module.globals.get(name) or ir.Function(module, ir.FunctionType(kind, [kind] * count), name)
