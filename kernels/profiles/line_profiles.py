"""Milne-Eddington lines without a field, their templates, and the derivatives of both by the parameters."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..numerics.lane_functions import exp, faddeeva
from ..runtime.jit import Array, inline, step
from ..runtime.lanes import Lanes, spread, where
from .atmosphere import LINE_PARAMETERS, Parameter

_FAR_WING = 12.0  # Doppler widths: beyond, higher derivatives are smaller than their rounding errors

# A sum over the lines; its derivative by v, and that times each line's own v; those by ln of the damping,
# and by LOG_NEIGHBOURS.
Sum = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


class Profile(IntEnum):
    INTENSITY, CIRCULAR, LINEAR, FARADAY = range(4)


class Lines(NamedTuple):
    """A number for each line, against the first. Being tuples, each count gets its own machine code."""

    offsets: tuple[np.float32, ...]  # mÅ
    opacities: tuple[np.float32, ...]
    circular: tuple[np.float32, ...]  # z g
    linear: tuple[np.float32, ...]  # z² G


@inline
def parameters_of(lines: Lines) -> int:
    """How many are fitted. In a row of derivatives by them, the value itself comes next."""
    return LINE_PARAMETERS + min(len(lines.offsets) - 1, 1)


@inline
def _added(
    total: Sum, weight: Lanes, is_other: bool, v: Lanes, damping: Lanes, term: tuple[Lanes, ...]
) -> Sum:
    """`term` is one line's η⁽ⁿ⁾, η⁽ⁿ⁺¹⁾ and ρ⁽ⁿ⁺¹⁾. The derivative by the damping is i times that by v."""
    value, slope = weight * term[0], weight * term[1]
    return (
        total[0] + value,
        total[1] + slope,
        total[2] + v * slope,
        total[3] - damping * weight * term[2],
        total[4] + value if is_other else total[4],
    )


@inline
def _fill(row: Array, count: int, line: Array, scale: Lanes, order: int, shape: tuple[Lanes, ...]) -> None:
    """For continuum × depth × scale × shape, where scale is 1 / width^order.

    `shape` is a `Sum` whose slope is per mÅ, and then the derivative by ln of the opacity.
    """
    continuum, depth = line[Parameter.CONTINUUM], line[Parameter.DEPTH]
    value, size = scale * shape[0], continuum * depth * scale
    row[Parameter.CONTINUUM], row[Parameter.DEPTH] = depth * value, continuum * value
    row[Parameter.CENTRE], row[Parameter.LOG_WIDTH] = -size * shape[1], -size * (order * shape[0] + shape[2])
    row[Parameter.LOG_DAMPING], row[Parameter.LOG_OPACITY] = size * shape[3], size * shape[5]
    if count > LINE_PARAMETERS:
        row[Parameter.LOG_NEIGHBOURS] = size * shape[4]
    row[count] = size * shape[0]


@step
def line_profiles(lines: Lines, nodes: Array, line: Array, with_templates: np.bool_, out: Array) -> None:
    """Fill out[Profile, node, parameter or value] at nodes in mÅ, in the units of the line's continuum.

    With η + iρ = opacity × w(v + i damping), where w is the Faddeeva function and v = (λ - λc) / Δλ_D:

        INTENSITY = Ic [1 - d η / (1 + η)]
        CIRCULAR  = Ic d η′ / (1 + η)²  = -dI/dλ       per mÅ
        LINEAR    = Ic d η″ / (1 + η)²                 per mÅ²
        FARADAY   = (η′ρ″ - η″ρ′) / (1 + η)³           with derivatives by v

    These are the terms of the Unno-Rachkovsky solution (see `split_profiles`) in B∥, B⊥² and B∥ B⊥². The
    paper's eq:circ_lin_pol has d²I/dλ² for LINEAR, which is the limit η ≪ 1. In a saturated line the two
    differ by a term in η′², which reverses the sign of Q and U on the flanks.

    Several lines add their opacities. In the first derivatives each counts by its z g, and in the second ones
    by its z² G.
    """
    count, zero = parameters_of(lines), spread(0)
    per_width, own = exp(-line[Parameter.LOG_WIDTH]), exp(line[Parameter.LOG_OPACITY])
    others = own * exp(line[Parameter.LOG_NEIGHBOURS]) if count > LINE_PARAMETERS else own
    damping = exp(line[Parameter.LOG_DAMPING])
    for n in range(len(nodes)):
        eta = circular = linear = (zero, zero, zero, zero, zero)
        rho_v = rho_q = zero
        for k in range(len(lines.offsets)):
            v = (nodes[n] - lines.offsets[k] - line[Parameter.CENTRE]) * per_width
            opacity = others * lines.opacities[k] if k else own
            eta_0, rho_0, eta_1, rho_1 = faddeeva(v, damping)
            eta = _added(eta, opacity, k > 0, v, damping, (eta_0, eta_1, rho_1))
            if with_templates:  # from w⁽ⁿ⁺¹⁾ = -2 z w⁽ⁿ⁾ - 2 n w⁽ⁿ⁻¹⁾
                twice = where(abs(v) < _FAR_WING, -2.0, 0.0)
                eta_2 = twice * (v * eta_1 - damping * rho_1 + eta_0)
                rho_2 = twice * (v * rho_1 + damping * eta_1 + rho_0)
                eta_3 = twice * (v * eta_2 - damping * rho_2 + 2 * eta_1)
                rho_3 = twice * (v * rho_2 + damping * eta_2 + 2 * rho_1)
                by_v, by_q = opacity * lines.circular[k], opacity * lines.linear[k]
                circular = _added(circular, by_v, k > 0, v, damping, (eta_1, eta_2, rho_2))
                linear = _added(linear, by_q, k > 0, v, damping, (eta_2, eta_3, rho_3))
                rho_v, rho_q = rho_v + by_v * rho_1, rho_q + by_q * rho_2
        clear, intensity = 1 / (1 + eta[0]), out[Profile.INTENSITY, n]
        square = clear * clear
        slopes = per_width * square * eta[1], square * eta[2], square * eta[3], square * eta[4]
        _fill(intensity, count, line, spread(-1), 0, (eta[0] * clear, *slopes, eta[0] * square))
        intensity[count] += line[Parameter.CONTINUUM]
        intensity[Parameter.CONTINUUM] += 1
        if with_templates:
            shape = _over_square(circular, eta, clear, per_width)
            _fill(out[Profile.CIRCULAR, n], count, line, per_width, 1, shape)
            shape = _over_square(linear, eta, clear, per_width)
            _fill(out[Profile.LINEAR, n], count, line, per_width * per_width, 2, shape)
            out[Profile.FARADAY, n, count] = (circular[0] * rho_q - linear[0] * rho_v) * square * clear


@inline
def _over_square(top: Sum, eta: Sum, clear: Lanes, per_width: Lanes) -> tuple[Lanes, ...]:
    """The shape top / (1 + η)² for `_fill`, where `clear` is 1 / (1 + η)."""
    square, twice = clear * clear, 2 * top[0] * clear
    return (
        top[0] * square,
        (top[1] - twice * eta[1]) * square * per_width,
        (top[2] - twice * eta[2]) * square,
        (top[3] - twice * eta[3]) * square,
        (top[4] - twice * eta[4]) * square,
        (top[0] - twice * eta[0]) * square,
    )
