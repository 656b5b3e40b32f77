"""A Milne-Eddington line without a field, its templates, and the derivatives of both by its parameters."""

from enum import IntEnum

import numpy as np

from ..numerics.lane_functions import exp, faddeeva
from ..runtime.jit import Array, inline, step
from ..runtime.lanes import Lanes, spread, where
from .atmosphere import LINE_PARAMETERS, Parameter

VALUE = LINE_PARAMETERS  # in a row of derivatives by the parameters, the place of the profile itself
_FAR_WING = 12.0  # Doppler widths: beyond, higher derivatives are smaller than their rounding errors


class Profile(IntEnum):
    INTENSITY, CIRCULAR, LINEAR, FARADAY = range(4)


@inline
def _fill(
    out: Array,
    n: int,
    line: Array,
    scale: Lanes,
    order: int,
    v: Lanes,
    per_width: Lanes,
    shape: tuple[Lanes, ...],
) -> None:
    """Row n for continuum × depth × scale × shape, where scale is 1 / width^order.

    `shape` holds a value, and its derivatives by v, ln opacity and ln damping.
    """
    continuum, depth = line[Parameter.CONTINUUM], line[Parameter.DEPTH]
    value, size = scale * shape[0], continuum * depth * scale
    out[n, VALUE] = size * shape[0]
    out[n, Parameter.CONTINUUM], out[n, Parameter.DEPTH] = depth * value, continuum * value
    out[n, Parameter.CENTRE] = -size * per_width * shape[1]
    out[n, Parameter.LOG_WIDTH] = -size * (order * shape[0] + v * shape[1])
    out[n, Parameter.LOG_OPACITY], out[n, Parameter.LOG_DAMPING] = size * shape[2], size * shape[3]


@step
def line_profiles(nodes: Array, line: Array, with_templates: np.bool_, out: Array) -> None:
    """Fill out[Profile, node, parameter or VALUE] at nodes in mÅ, in the units of the line's continuum.

    With η + iρ = opacity × w(v + i damping), where w is the Faddeeva function and v = (λ - λc) / Δλ_D:

        INTENSITY = Ic [1 - d η / (1 + η)]
        CIRCULAR  = Ic d η′ / (1 + η)²  = -dI/dλ       per mÅ
        LINEAR    = Ic d η″ / (1 + η)²                 per mÅ²
        FARADAY   = (η′ρ″ - η″ρ′) / (1 + η)³           with derivatives by v

    These are the terms of the Unno-Rachkovsky solution (see `synthesise`) in B∥, B⊥² and B∥ B⊥². The paper's
    eq:circ_lin_pol has d²I/dλ² for LINEAR, which is the limit η ≪ 1. In a saturated line the two differ by a
    term in η′², which reverses the sign of Q and U on the flanks.
    """
    per_width, opacity = exp(-line[Parameter.LOG_WIDTH]), exp(line[Parameter.LOG_OPACITY])
    damping, intensity = exp(line[Parameter.LOG_DAMPING]), out[Profile.INTENSITY]
    circular, linear, faraday = out[Profile.CIRCULAR], out[Profile.LINEAR], out[Profile.FARADAY]
    for n in range(len(nodes)):
        v = (nodes[n] - line[Parameter.CENTRE]) * per_width
        voigt, dispersion, voigt_1, dispersion_1 = faddeeva(v, damping)
        eta, eta_1, rho_1 = opacity * voigt, opacity * voigt_1, opacity * dispersion_1
        clear = 1 / (1 + eta)
        square = clear * clear
        shape = (eta * clear, eta_1 * square, eta * square, -damping * rho_1 * square)
        _fill(intensity, n, line, spread(-1), 0, v, per_width, shape)
        intensity[n, VALUE] += line[Parameter.CONTINUUM]
        intensity[n, Parameter.CONTINUUM] += 1
        if with_templates:  # from w⁽ⁿ⁺¹⁾ = -2 z w⁽ⁿ⁾ - 2 n w⁽ⁿ⁻¹⁾; and d/d damping is i d/dv
            twice = where(abs(v) < _FAR_WING, -2.0, 0.0)
            eta_2 = twice * (v * eta_1 - damping * rho_1 + eta)
            rho_2 = twice * (v * rho_1 + damping * eta_1 + opacity * dispersion)
            eta_3 = twice * (v * eta_2 - damping * rho_2 + 2 * eta_1)
            rho_3 = twice * (v * rho_2 + damping * eta_2 + 2 * rho_1)
            shape = _over_square(clear, eta, eta_1, rho_1, damping, (eta_1, eta_2, rho_2))
            _fill(circular, n, line, per_width, 1, v, per_width, shape)
            shape = _over_square(clear, eta, eta_1, rho_1, damping, (eta_2, eta_3, rho_3))
            _fill(linear, n, line, per_width * per_width, 2, v, per_width, shape)
            faraday[n, VALUE] = (eta_1 * rho_2 - eta_2 * rho_1) * square * clear


@inline
def _over_square(
    clear: Lanes, eta: Lanes, eta_1: Lanes, rho_1: Lanes, damping: Lanes, top: tuple[Lanes, ...]
) -> tuple[Lanes, ...]:
    """The shape η⁽ⁿ⁾/(1 + η)² for `_fill`, from clear = 1/(1 + η), and η⁽ⁿ⁾, η⁽ⁿ⁺¹⁾ and ρ⁽ⁿ⁺¹⁾."""
    square, twice = clear * clear, 2 * top[0] * clear
    return (
        top[0] * square,
        (top[1] - twice * eta_1) * square,
        (top[0] - twice * eta) * square,
        damping * (twice * rho_1 - top[2]) * square,
    )
