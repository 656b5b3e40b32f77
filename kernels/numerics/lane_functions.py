"""Special functions of `Lanes`, in single precision."""

import math

from ..runtime.jit import Array, inline, kernel
from ..runtime.lanes import Lanes, as_lanes, binary_exponent, power_of_two, spread, where
from .special import arctangent_degrees

_LN2 = math.log(2)
DEEPEST = 30.0  # e-foldings: products of smaller numbers would be subnormal, and slow
# The rational approximation of order 6 of Hui, Armstrong and Wray (1978), from the top power down.
_NUMERATOR = (
    *(0.564189583562615, 5.912626209773153, 30.180142196210589, 93.155580458138441),
    *(181.928533092181549, 214.382388694706425, 122.607931777104326),
)
_DENOMINATOR = (
    *(1.0, 10.479857114260399, 53.992906912940207, 170.354001821091472),
    *(348.703917719495792, 457.334478783897737, 352.730625110963558, 122.607931773875350),
)
_FARTHEST = 150.0  # Doppler widths: the polynomials overflow beyond, where the profile is all but 0


@inline
def exp(x: Lanes) -> Lanes:
    """e^x to 3e-7 relative, for x from -80 to 80, and level beyond."""
    x = min(max(x, -80.0), 80.0)
    k = round(x * (1 / _LN2))
    r = x - k * _LN2
    return (
        1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    ) * power_of_two(k)


@inline
def bell(exponent: Lanes) -> Lanes:
    """e^-exponent, but 0 beyond DEEPEST."""
    return where(exponent < DEEPEST, exp(-exponent), 0.0)


@inline
def log(x: Lanes) -> Lanes:
    """Of a positive number, as a series in (m - 1) / (m + 1), where m is its mantissa from √½ to √2."""
    k = binary_exponent(x * math.sqrt(2))
    mantissa = x * power_of_two(-k)
    s = (mantissa - 1) / (mantissa + 1)
    square = s * s
    return k * _LN2 + s * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


@inline
def exp_asinh(x: Lanes) -> Lanes:
    """x + √(x² + 1) for x ≥ 0, without overflow."""
    return x + max(math.sqrt(min(x * x, 1e8) + 1), x)


@inline
def asinh(x: Lanes) -> Lanes:
    size = log(exp_asinh(abs(x)))
    return where(x < 0, -size, size)


@inline
def arccot(cotangent: Lanes) -> Lanes:
    """In degrees, from 0 to 180."""
    is_steep = abs(cotangent) > 1
    angle = arctangent_degrees(where(is_steep, 1 / cotangent, cotangent))
    return where(is_steep, where(cotangent > 0, angle, 180 + angle), 90 - angle)


@kernel
def arccot_degrees(cotangents: Array) -> None:
    """In place, on [row, lane]."""
    values = as_lanes(cotangents)
    for n in range(len(values)):
        values[n] = arccot(values[n])


@inline
def _polynomial(coefficients: tuple[float, ...], real: Lanes, imaginary: Lanes) -> tuple[Lanes, Lanes]:
    """Of a complex number, with real coefficients. Knuth's recurrence takes half the work of Horner's."""
    twice, square = real + real, real * real + imaginary * imaginary
    high, low = spread(coefficients[0]), spread(coefficients[1])
    for n in range(2, len(coefficients)):
        high, low = low + twice * high, coefficients[n] - square * high
    return real * high + low, imaginary * high


@inline
def faddeeva(v: Lanes, damping: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The Voigt and Faraday-Voigt profiles H and F, to 1e-4 of the peak, and then their derivatives by v.

        H + iF = w(z) = exp(-z²) erfc(-iz)        z = v + i damping        w′ = 2i/√π - 2 z w

    v is the distance from the centre, and `damping` the Lorentzian's half width, both in Doppler widths. H is
    the absorption of atoms in thermal motion. F is the change of the refractive index that goes with it, and
    gives the magneto-optical effects.
    """
    v = min(max(v, -_FARTHEST), _FARTHEST)
    a, b = _polynomial(_NUMERATOR, damping, -v)
    c, d = _polynomial(_DENOMINATOR, damping, -v)
    inverse = 1 / (c * c + d * d)
    voigt, faraday = (a * c + b * d) * inverse, (b * c - a * d) * inverse
    return (
        voigt,
        faraday,
        2 * (damping * faraday - v * voigt),
        2 * (1 / math.sqrt(math.pi) - v * faraday - damping * voigt),
    )
