"""Functions written as polynomials, since loops that call the C library's do not vectorise."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..runtime.jit import inline

_LN2 = math.log(2)
_LOWEST = -200.0  # exp gives 0 below this, so that products of three stay clear of slow subnormals


@intrinsic
def _power_of_two(_: Any, exponent: Any) -> Any:
    """2^k for a whole float k, by moving k + 1023 from the last bits of a float into its exponent."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        shifted = builder.fadd(arguments[0], context.get_constant(types.float64, 2.0**52 + 1023))
        bits = builder.bitcast(shifted, context.get_value_type(types.int64))
        return builder.bitcast(builder.shl(bits, context.get_constant(types.int64, 52)), shifted.type)

    return types.float64(types.float64), generate


@inline
def exp(x: float) -> float:
    """e^x to 1e-8 relative, for x from -200 to 700, and 0 below."""
    k = np.rint(x / _LN2)
    r = x - k * _LN2
    tail = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r / 5040))
    value = (1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * tail)))) * _power_of_two(k)
    return value if x > _LOWEST else 0.0


@inline
def i0e(x: float) -> float:
    """e^-x I0(x) of a number or of lanes ≥ 0, to 2e-5 relative: √t times a polynomial in t = 3 / (3 + x)."""
    t = 3 / (3 + x)
    high = 7.07302161246 + t * (
        -27.2551704407 + t * (56.3949237926 + t * (-60.7088742082 + t * (32.6263134154 - t * 6.98876002783)))
    )
    middle = 0.108040447864 + t * (0.101230441852 + t * (-0.705551046121 + t * high))
    return math.sqrt(t) * (0.230331050319 + t * (0.124490139925 + t * middle))


@inline
def arctangent_degrees(t: float) -> float:
    """Of a number or of lanes from -1 to 1: a Chebyshev fit, good to 6e-8 relative."""
    s = t * t
    high = 0.10680894754 + s * (
        -0.0759552272415 + s * (0.0438384134079 + s * (-0.0168156308747 + s * 0.00304669547816))
    )
    series = 0.999999988078 + s * (-0.333331203684 + s * (0.199937044091 + s * (-0.142130818535 + s * high)))
    return t * series * (180 / math.pi)
