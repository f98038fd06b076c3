"""One of a field's equations, ready to run, and the workspace that it runs in."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..common.checks import Array
from .cache import compiled
from .layout import LANES, NO_PATH, Guards, Path, Regions, Resets, aligned_zeros
from .operations import Operation, linearised
from .packing import Packer

# x -> f(x); the same for LANES states at once, whose components alternate; y -> J(x) y; or z -> J(x)^T z
Kind = Literal["rates", "lanes", "tangent", "adjoint"]

_NO_STATES = np.zeros((0, 0))


class Program:
    """One of a field's equations. It never changes; whoever runs it makes a `Workspace` of their own."""

    def __init__(self, operations: Sequence[Operation], regions: Regions, kind: Kind) -> None:
        rates, intermediates, length = regions.rates, regions.intermediates, regions.length
        linear = kind in ("tangent", "adjoint")
        if not linear:
            source, result, cleared = 0, rates, [(rates, length)]
        elif kind == "tangent":
            source, result, cleared = length, length + rates, [(intermediates, length), (length + rates, 2 * length)]
        else:
            source, result = length + rates, length
            cleared = [(intermediates, length + rates), (length + intermediates, 2 * length)]
        packer = Packer(2 * length if linear else length, LANES if kind == "lanes" else 1)
        self.constants_start = packer.constants_start
        if kind == "lanes":
            packer.add_without_clearing(operations)
        else:
            for start, stop in cleared:
                packer.clear(start, stop)
            for op in linearised(operations, length, kind == "adjoint") if linear else operations:
                packer.add(op)
        self.kind, self.kernels = kind, packer.kernels
        self.code = packer.code(regions.size, source, result, regions.guards.start)
        self.guard_count = regions.guards.stop - regions.guards.start if kind == "rates" else 0
        self.resets = regions.resets if kind == "rates" else Resets()
        self.constants = packer.constant_values()
        self.cost = 20 + 4 * regions.size + packer.cost  # roughly nanoseconds for one evaluation


class Workspace:
    """A program with memory of its own, for one thread. A linear one takes x from `path`, or else from `state`."""

    def __init__(self, program: Program, path: Path = NO_PATH) -> None:
        self.program, self.path, start = program, path, program.constants_start
        self.memory = aligned_zeros(start + len(program.constants) + LANES)
        self.memory[start : start + len(program.constants)] = program.constants
        self.state = self.memory[: program.code.size]

    def __call__(self, vectors: Array, states: Array = _NO_STATES) -> Array:
        """The output for one input of shape (size,), or for each row of (count, size) and of any `states`."""
        code = self.program.code
        inputs = np.ascontiguousarray(vectors, float).reshape(-1, code.size)
        outputs = np.empty(inputs.shape)
        compiled("interpreter", "apply")(code, self.memory, np.ascontiguousarray(states), inputs, outputs, code.result)
        return outputs.reshape(vectors.shape)

    def guards(self, states: Array) -> Array:
        return self.values(states, self.program.code.guards, self.program.guard_count)

    def values(self, states: Array, first: int, count: int) -> Array:
        """Some intermediate values, for each row of states."""
        outputs = np.empty((len(states), count))
        inputs = np.ascontiguousarray(states)
        compiled("interpreter", "apply")(self.program.code, self.memory, _NO_STATES, inputs, outputs, first)
        return outputs

    def new_guards(self) -> Guards:
        return Guards.new(self.program.guard_count, self.program.resets)
