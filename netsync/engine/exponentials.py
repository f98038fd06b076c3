"""exp and its relatives on vectors. The C library's take one lane at a time, which undoes the gain from lanes."""

import math
from collections.abc import Callable

from llvmlite import ir

from .arithmetic import Arithmetic, Value

# ln 2 in two parts. The first has so few digits that its product with any exponent is exact.
LN2_HIGH = float.fromhex("0x1.62e42p-1")
LN2_LOW = float.fromhex("0x1.fdf473de6af28p-22")
DEGREE = 13  # of the series, which is then exact to rounding for |x| up to ln 2 / 2
OVERFLOW, UNDERFLOW = 711.0, -746.0  # beyond these, exp is infinite or zero
SATURATED = 20.0  # beyond it, tanh is 1 to rounding
BIAS, FRACTION_BITS = 1023, 52

_WHOLE = ir.IntType(64)


def exp(do: Arithmetic, x: Value) -> Value:
    rest, half, other_half = _reduced(do, x)
    return do.multiply(do.add(do.constant(1.0), rest), half, other_half)


def expm1(do: Arithmetic, x: Value) -> Value:
    """2^k (1 + rest) - 1, summed so that nothing cancels at k = 0."""
    rest, half, other_half = _reduced(do, x)
    offset = do.add(half, do.builder.fdiv(do.constant(-1.0), other_half))
    return do.multiply(do.add(do.multiply(rest, half), offset), other_half)


def tanh(do: Arithmetic, x: Value) -> Value:
    grown = expm1(do, do.multiply(do.constant(2.0), _clipped(do, x, -SATURATED, SATURATED)))
    return do.builder.fdiv(grown, do.add(grown, do.constant(2.0)))


def cosh(do: Arithmetic, x: Value) -> Value:
    grown = exp(do, do.intrinsic("fabs", x))
    return do.add(do.multiply(do.constant(0.5), grown), do.builder.fdiv(do.constant(0.5), grown))


IN_LANES: dict[str, Callable[[Arithmetic, Value], Value]] = {"exp": exp, "expm1": expm1, "tanh": tanh, "cosh": cosh}


def _clipped(do: Arithmetic, x: Value, low: float, high: float) -> Value:
    """A NaN stays one."""
    for comparison, bound in (("<", do.constant(low)), (">", do.constant(high))):
        x = do.builder.select(do.builder.fcmp_ordered(comparison, x, bound), bound, x)
    return x


def _reduced(do: Arithmetic, x: Value) -> tuple[Value, Value, Value]:
    """For x = k ln 2 + r: exp(r) - 1, and two factors of 2^k, which alone might not be a double."""
    builder, x = do.builder, _clipped(do, x, UNDERFLOW, OVERFLOW)
    k = do.intrinsic("rint", do.multiply(x, do.constant(1 / math.log(2))))
    r = do.add(x, *(do.multiply(k, do.constant(-part)) for part in (LN2_HIGH, LN2_LOW)))
    series = do.constant(1 / math.factorial(DEGREE))
    for n in range(DEGREE - 1, 1, -1):
        series = do.add(do.multiply(series, r), do.constant(1 / math.factorial(n)))
    whole = builder.fptosi(builder.select(do.is_nan(k), do.constant(0.0), k), do.kind(_WHOLE))
    half = builder.ashr(whole, do.constant(1, _WHOLE))
    powers = (
        builder.shl(builder.add(part, do.constant(BIAS, _WHOLE)), do.constant(FRACTION_BITS, _WHOLE))
        for part in (half, builder.sub(whole, half))
    )
    first, second = (builder.bitcast(power, do.real) for power in powers)
    return do.add(r, do.multiply(r, r, series)), first, second
