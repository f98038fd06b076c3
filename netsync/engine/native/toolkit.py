"""What the compiled code is written with: its decorators, the layout's types, and a vector of LANES doubles.

Numba's own vectoriser gives up on loops as short as a small network's, so vectors are explicit here.
"""

import operator
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from .. import layout
from .pipeline import inner_jit

# Nothing here allocates, so arrays need no reference counts, which would cost as much as a small network's field.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True, "_nrt": False}
OPTIONS["no_cfunc_wrapper"] = True
native: Any = inner_jit(**OPTIONS)
inlined: Any = inner_jit(forceinline=True, **OPTIONS)
_intrinsic: Any = extending.intrinsic  # its callers leave out the first argument, which a type checker cannot know


class Entry(NamedTuple):
    """A function that Python calls, through `cache.compiled`."""

    function: Any
    signature: tuple[Any, ...]


def entry(*signature: Any) -> Callable[[Any], Entry]:
    return lambda function: Entry(function, signature)


REAL, WHOLE = types.float64, types.int64
VECTOR, TABLE, WHOLES = REAL[::1], REAL[:, ::1], WHOLE[::1]
GIVEN_VECTOR, GIVEN_TABLE = VECTOR.copy(readonly=True), TABLE.copy(readonly=True)
GUARDS = numba.typeof(layout.Guards.new(0, layout.Resets()))
PATH, RECORD = numba.typeof(layout.NO_PATH), numba.typeof(layout.NO_RECORD)
FORCING = types.NamedTuple([WHOLES, TABLE, WHOLE, REAL], layout.Forcing)
TABLEAU = numba.from_dtype(layout.COMBINATION)[::1]
_TEAM = numba.typeof(layout.Team.of(1, [0, layout.LANES])[0])
_OPERATIONS, _ROWS = numba.from_dtype(layout.OPERATION)[::1], numba.from_dtype(layout.SPARSE_ROW)[::1]
CODE = types.NamedTuple(
    [_OPERATIONS, WHOLES, VECTOR, _ROWS, VECTOR, types.uint32[::1], *[WHOLE] * 5, _TEAM], layout.Code
)
_CLOCKS = numba.from_dtype(layout.CLOCK)[::1]
CROWD = types.NamedTuple([TABLE, _CLOCKS, VECTOR, REAL[:, :, ::1], WHOLES, REAL], layout.Crowd)
INPUTS = numba.typeof(layout.Inputs())
METHOD = numba.from_dtype(layout.RADAU)[::1]
PATTERN = types.NamedTuple([*[WHOLES] * 9, types.boolean], layout.Pattern)
_KEPT = numba.from_dtype(layout.KEPT)[::1]
SOLVER = types.NamedTuple([_KEPT, VECTOR, TABLE, WHOLES, VECTOR, *[TABLE] * 5, REAL[:, :, ::1]], layout.Solver)

Lanes = Any  # for annotations: LANES doubles, with + - * and / lane by lane
_VECTOR = ir.VectorType(ir.DoubleType(), layout.LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    # Numba's `make_array` would copy the array's whole header at every use, for LLVM to optimise away.
    return builder.gep(context.data_model_manager[kind].get(builder, array, "data"), [offset])


@_intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The LANES values from this offset into a contiguous array of any shape."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, array, *arguments)
        return builder.load(builder.bitcast(pointer, _VECTOR.as_pointer()), align=8, typ=_VECTOR)

    return _LANES(array, WHOLE), build


@_intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, array, *arguments[:2])
        builder.store(arguments[2], builder.bitcast(pointer, _VECTOR.as_pointer()), align=8)

    return types.void(array, WHOLE, _LANES), build


@_intrinsic
def at(typing: Any, array: Any, offset: Any) -> Any:
    """array.flat[offset], without the test for a negative index."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *arguments))

    return array.dtype(array, WHOLE), build


@_intrinsic
def spread(typing: Any, value: Any) -> Any:
    """One number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), layout.LANES), None))

    return _LANES(REAL), build


@_intrinsic
def lane(typing: Any, values: Any, index: Any) -> Any:
    return REAL(_LANES, WHOLE), lambda context, builder, signature, arguments: builder.extract_element(*arguments)


@_intrinsic
def with_lane(typing: Any, values: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.insert_element(arguments[0], arguments[2], arguments[1])

    return _LANES(_LANES, WHOLE, REAL), build


@_intrinsic
def choose(typing: Any, test: Any, positive: Any, otherwise: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", arguments[0], ir.Constant(_VECTOR, None)), *arguments[1:])

    return _LANES(_LANES, _LANES, _LANES), build


@_intrinsic
def call_kernel(typing: Any, address: Any, start: Any, count: Any, memory: Any, slots: Any, first: Any) -> Any:
    """Run a compiled loop of `kernels.py` on the slots from `first` on, for `count` elements from `start`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        function, element, length, values, offsets, slot = arguments
        passed = [length, _pointer(context, builder, memory, values, element)]
        passed.append(_pointer(context, builder, slots, offsets, slot))
        kind = ir.FunctionType(ir.VoidType(), [one.type for one in passed])
        builder.call(builder.inttoptr(function, kind.as_pointer()), passed)

    return types.void(WHOLE, WHOLE, WHOLE, memory, slots, WHOLE), build


@_intrinsic
def publish(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """A store that another thread sees only together with all that this one wrote before."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store_atomic(arguments[2], _pointer(context, builder, array, *arguments[:2]), "release", 8)

    return types.void(array, WHOLE, WHOLE), build


@_intrinsic
def witness(typing: Any, array: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_pointer(context, builder, array, *arguments), "acquire", 8)

    return WHOLE(array, WHOLE), build


@_intrinsic
def pause(typing: Any) -> Any:
    """Let the system run another thread, which may be the one that this is waiting for."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        name = "SwitchToThread" if os.name == "nt" else "sched_yield"
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])

    return types.void(), build


def _define(instruction: str, *operators: Any) -> None:
    def typer(typing: Any) -> Any:
        return lambda a, b: _LANES if a == b == _LANES else None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])

    for one in operators:
        extending.type_callable(one)(typer)
        extending.lower_builtin(one, _LANES, _LANES)(build)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)


@inlined
def larger(a: Lanes, b: Lanes) -> Lanes:
    return choose(a - b, a, b)


@inlined
def magnitude(values: Lanes) -> Lanes:
    return choose(values, values, spread(0.0) - values)


@inlined
def summed(values: Lanes) -> float:
    total = 0.0
    for k in range(layout.LANES):
        total += lane(values, k)
    return total


@inlined
def copy(target: Any, to: int, source: Any, start: int, width: int) -> None:
    for i in range(0, width, layout.LANES):
        store(target, to + i, load(source, start + i))
