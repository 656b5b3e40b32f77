"""The Unno-Rachkovsky solution and its analytic derivatives.

It is worked out in the field's own frame, where the azimuth is 0 and η_U = ρ_U = 0; the fit turns the data
into that frame instead. Signs are those of Landi Degl'Innocenti and Landolfi (2004).
"""

import math
from typing import NamedTuple

from ..numerics.lane_functions import exp, faddeeva
from ..profiles.atmosphere import Parameter
from ..runtime.jit import Array, inline, step
from ..runtime.lanes import Lanes, any_lane, spread, where

FITTED = 14  # the parameters before COSINE
VALUE = FITTED  # among the derivatives, the place of the profile itself
Elements = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]  # of the propagation matrix: η_I, η_Q, η_V, ρ_Q, ρ_V
Stokes = tuple[Lanes, Lanes, Lanes, Lanes]
Scales = tuple[Lanes, Lanes, Lanes]  # 1 over the Doppler width, B over it, and the damping
# Absorption and dispersion; their derivatives by v; those by the splitting; and those by v, times the offset.
Sums = tuple[Lanes, ...]
Parts = tuple[Sums, Sums, Sums]
NO_NEIGHBOURS = -9.0  # a LOG_NEIGHBOURS under which they are left out


# The groups of a set of lines: their Zeeman components, and one for each line without a field.
BLUE, PI, RED, UNSPLIT, GROUPS = range(5)
# How much of a set shows at a node. Far out in a wing, its splitting does not.
NOTHING, WING, WHOLE = range(3)


class ZeemanPattern(NamedTuple):
    """The components of two sets of lines, one group after another: the main line, and then all others."""

    offsets: Array  # of each component's line, mÅ
    shifts: Array  # towards the blue, mÅ per G
    strengths: Array  # a group's add up to the opacity of its lines, over that of the main one
    starts: Array  # of the groups, and the end of the last
    shown: Array  # [set, node]
    dispersion: float  # 1, or 0 to leave out the magneto-optical terms
    most_growth: float  # see `_own_line`


@inline
def _group(pattern: ZeemanPattern, group: int, v: Lanes, line: Scales, weight: Lanes) -> Sums:
    """Of one group of components, at v Doppler widths from the main line's centre."""
    per_width, split, damping = line
    eta = rho = eta_v = rho_v = eta_split = rho_split = eta_offset = rho_offset = spread(0)
    for n in range(pattern.starts[group], pattern.starts[group + 1]):
        shift, strength, offset = (
            pattern.shifts[n],
            weight * pattern.strengths[n],
            pattern.offsets[n] * per_width,
        )
        voigt, faraday, voigt_v, faraday_v = faddeeva(v - offset + shift * split, damping)
        voigt_v, faraday_v = strength * voigt_v, strength * faraday_v
        eta, rho, eta_v, rho_v = (
            eta + strength * voigt,
            rho + strength * faraday,
            eta_v + voigt_v,
            rho_v + faraday_v,
        )
        eta_split, rho_split = eta_split + shift * voigt_v, rho_split + shift * faraday_v
        eta_offset, rho_offset = eta_offset + offset * voigt_v, rho_offset + offset * faraday_v
    return eta, rho, eta_v, rho_v, eta_split, rho_split, eta_offset, rho_offset


@inline
def _parts(pattern: ZeemanPattern, which: int, node: int, v: Lanes, line: Scales, opacity: Lanes) -> Parts:
    """Of one set: the mean of the σ components, and the parts that go with sin²θ and with cos θ."""
    first, half = which * GROUPS, 0.5 * opacity
    if pattern.shown[which, node] == WING:
        wing = _group(pattern, first + UNSPLIT, v, line, opacity)
        nothing = _sum(wing, -1.0, wing)
        return wing, nothing, nothing
    blue, red = _group(pattern, first + BLUE, v, line, half), _group(pattern, first + RED, v, line, half)
    sigma = _sum(blue, 1.0, red)
    return sigma, _sum(_group(pattern, first + PI, v, line, half), -0.5, sigma), _sum(red, -1.0, blue)


@inline
def _solve(total: Lanes, q: Lanes, v: Lanes, r: Lanes, s: Lanes) -> tuple[Stokes, Lanes, Lanes]:
    """K⁻¹ (1, 0, 0, 0) for 1 + η_I, η_Q, η_V, ρ_Q and ρ_V; then η·ρ, and 1 over the determinant.

    K is the propagation matrix, in units of the continuum's opacity. With η = (η_Q, 0, η_V), ρ likewise, and
    t = 1 + η_I, its determinant is Δ = t² (t² - η² + ρ²) - (η·ρ)², and

        I = t (t² + ρ²) / Δ        (Q, U, V) = -[t² η + t ρ × η + (η·ρ) ρ] / Δ

    The cross product is all that U has in this frame: it is the magneto-optical turn.
    """
    square, product, dispersion = total * total, q * r + v * s, r * r + s * s
    inverse = 1 / (square * (square - q * q - v * v + dispersion) - product * product)
    stokes = (
        total * (square + dispersion) * inverse,
        -(square * q + product * r) * inverse,
        total * (r * v - s * q) * inverse,
        -(square * v + product * s) * inverse,
    )
    return stokes, product, inverse


@inline
def _response(at: Elements, solved: tuple[Stokes, Lanes, Lanes], change: Elements, share: float) -> Stokes:
    """How `_solve`'s Stokes vector answers a small change of the elements. `share` scales its dispersion."""
    (total, q, v, r, s), (stokes, product, inverse), (dt, dq, dv, dr, ds) = at, solved, change
    dr, ds, square, dispersion = share * dr, share * ds, total * total, r * r + s * s
    d_square, d_dispersion, d_product = (
        2 * total * dt,
        2 * (r * dr + s * ds),
        dq * r + q * dr + dv * s + v * ds,
    )
    d_determinant = (
        d_square * (2 * square - q * q - v * v + dispersion)
        + square * (d_dispersion - 2 * (q * dq + v * dv))
        - 2 * product * d_product
    )
    return (
        (dt * (3 * square + dispersion) + total * d_dispersion - stokes[0] * d_determinant) * inverse,
        -(d_square * q + square * dq + d_product * r + product * dr + stokes[1] * d_determinant) * inverse,
        (dt * (r * v - s * q) + total * (dr * v + r * dv - ds * q - s * dq) - stokes[2] * d_determinant)
        * inverse,
        -(d_square * v + square * dv + d_product * s + product * ds + stokes[3] * d_determinant) * inverse,
    )


@step
def synthesise(pattern: ZeemanPattern, nodes: Array, atmosphere: Array, out: Array) -> None:
    """The Stokes profiles of a Milne-Eddington atmosphere, and their derivatives, before any filter.

    The field, the flow and the line's opacity are the same at all depths, and the source function rises
    linearly with optical depth. The transfer equation then has the solution of Unno and Rachkovsky (Landi
    Degl'Innocenti and Landolfi 2004):

        (I, Q, U, V) = Ic [(1 - d) e + d K⁻¹ e]        e = (1, 0, 0, 0)

    Here d is the share of the continuum that comes from the source function's gradient, which is all that the
    line can absorb. The field fills the share f of the pixel. The rest has no field.

    It fills out[Stokes, node, parameter or VALUE], at nodes in mÅ. What is always 0 is left as it is.
    """
    fill = atmosphere[Parameter.FILL]
    _magnetic_part(pattern, nodes, atmosphere, out)
    if any_lane(fill < 1):
        _add_rest(pattern, nodes, atmosphere, out[0])


@inline
def _own_line(pattern: ZeemanPattern, atmosphere: Array, share: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The line of one part, which lies this share of the contrasts from the mean.

    It gives the centre, 1 over the width, the factor on the depth, and how fast ln of that falls with ln of
    the width. Heat and turbulence widen a line at the same depth, but only by so much. Beyond that a line is
    wide because its flows differ from place to place and with height, which keeps its area. So for a contrast
    x in ln of the width, the area grows as exp(x / √(1 + x²/m²)), where m is `pattern.most_growth`.
    """
    wider = share * atmosphere[Parameter.WIDTH_CONTRAST]
    kept = 1 / math.sqrt(1 + wider * wider * pattern.most_growth**-2)
    return (
        atmosphere[Parameter.CENTRE] + share * atmosphere[Parameter.CENTRE_CONTRAST],
        exp(-atmosphere[Parameter.LOG_WIDTH] - wider),
        exp(share * atmosphere[Parameter.DEPTH_CONTRAST] - wider * (1 - kept)),
        1 - kept * kept * kept,
    )


@inline
def _neighbours(atmosphere: Array) -> Lanes:
    log_ratio = atmosphere[Parameter.LOG_NEIGHBOURS]
    return where(log_ratio > NO_NEIGHBOURS, exp(log_ratio + atmosphere[Parameter.LOG_OPACITY]), 0.0)


@inline
def _magnetic_part(pattern: ZeemanPattern, nodes: Array, atmosphere: Array, out: Array) -> None:
    """The continuum of the whole pixel, and the line of the share f."""
    continuum, depth = atmosphere[Parameter.CONTINUUM], atmosphere[Parameter.DEPTH]
    bpar, square, fill = atmosphere[Parameter.BPAR], atmosphere[Parameter.SQUARE], atmosphere[Parameter.FILL]
    (centre, per_width, deepening, fading), rest = _own_line(pattern, atmosphere, 1 - fill), 1 - fill
    opacity, neighbours = exp(atmosphere[Parameter.LOG_OPACITY]), _neighbours(atmosphere)
    damping, strength = exp(atmosphere[Parameter.LOG_DAMPING]), math.sqrt(bpar * bpar + square)
    per_gauss, per_square, line = 1 / strength, 1 / square, (per_width, strength * per_width, damping)
    cosine, sine2, weight = bpar * per_gauss, square * per_gauss * per_gauss, fill * deepening
    scale, angle, dispersion, zero = (
        continuum * depth * weight,
        (sine2, cosine),
        pattern.dispersion,
        spread(0),
    )
    for node in range(len(nodes)):
        v = (nodes[node] - centre) * per_width
        parts = others = _parts(pattern, 0, node, v, line, opacity)
        is_blended = pattern.shown[1, node] != NOTHING and any_lane(neighbours > 0)
        if is_blended:
            others = _parts(pattern, 1, node, v, line, neighbours)
            parts = (
                _sum(parts[0], 1.0, others[0]),
                _sum(parts[1], 1.0, others[1]),
                _sum(parts[2], 1.0, others[2]),
            )
        itself, by_v = _elements(parts, 0, angle), _elements(parts, 2, angle)
        at = (1 + itself[0], itself[1], itself[2], dispersion * itself[3], dispersion * itself[4])
        solved = _solve(*at)
        by_opacity, by_centre = (
            _response(at, solved, itself, dispersion),
            _response(at, solved, by_v, dispersion),
        )
        by_split = _response(at, solved, _elements(parts, 4, angle), dispersion)
        # The derivative of w by the damping is i w′.
        damped = (-parts[0][3] - by_v[3], -by_v[3], -by_v[4], by_v[1], by_v[2])
        by_damping = _response(at, solved, damped, dispersion)
        # By cos θ, which also changes sin²θ.
        tilt, turn = -2 * cosine * parts[1][0], -2 * cosine * parts[1][1]
        by_cosine = _response(at, solved, (tilt, tilt, parts[2][0], turn, parts[2][1]), dispersion)
        by_neighbours = by_offset = (zero, zero, zero, zero)
        if is_blended:
            by_neighbours = _response(at, solved, _elements(others, 0, angle), dispersion)
            by_offset = _response(at, solved, _elements(others, 6, angle), dispersion)
        for s in range(4):
            row, value = out[s, node], solved[0][s] - (1.0 if s == 0 else 0.0)
            by_strength, by_angle = scale * per_width * by_split[s], scale * per_gauss * by_cosine[s]
            shifted = -scale * per_width * by_centre[s]
            widened = scale * (by_offset[s] - v * by_centre[s]) - strength * by_strength
            row[VALUE], row[Parameter.DEPTH_CONTRAST] = scale * value, rest * scale * value
            row[Parameter.CONTINUUM], row[Parameter.DEPTH] = (
                depth * weight * value,
                continuum * weight * value,
            )
            row[Parameter.CENTRE], row[Parameter.CENTRE_CONTRAST] = shifted, rest * shifted
            row[Parameter.LOG_WIDTH], row[Parameter.WIDTH_CONTRAST] = (
                widened,
                rest * (widened - fading * scale * value),
            )
            row[Parameter.LOG_OPACITY] = scale * by_opacity[s]
            row[Parameter.LOG_DAMPING] = scale * damping * by_damping[s]
            row[Parameter.LOG_NEIGHBOURS] = scale * by_neighbours[s]
            row[Parameter.BPAR] = cosine * by_strength + sine2 * by_angle
            row[Parameter.SQUARE] = 0.5 * per_gauss * (by_strength - cosine * by_angle)
        out[1, node, Parameter.TURN] = -out[2, node, VALUE] * per_square
        out[2, node, Parameter.TURN] = out[1, node, VALUE] * per_square
        out[0, node, VALUE] += continuum
        out[0, node, Parameter.CONTINUUM] += 1


@inline
def _add_rest(pattern: ZeemanPattern, nodes: Array, atmosphere: Array, out: Array) -> None:
    """Add to I[node, parameter or VALUE] the line of the share 1 - f, which has no field."""
    continuum, depth, fill = (
        atmosphere[Parameter.CONTINUUM],
        atmosphere[Parameter.DEPTH],
        atmosphere[Parameter.FILL],
    )
    (centre, per_width, deepening, fading), neighbours = (
        _own_line(pattern, atmosphere, -fill),
        _neighbours(atmosphere),
    )
    opacity, damping = exp(atmosphere[Parameter.LOG_OPACITY]), exp(atmosphere[Parameter.LOG_DAMPING])
    weight, line = (1 - fill) * deepening, (per_width, spread(0), damping)
    for node in range(len(nodes)):
        v = (nodes[node] - centre) * per_width
        voigt, _, voigt_v, faraday_v = faddeeva(v, damping)
        eta, eta_v, rho_v, blend, by_offset = (
            opacity * voigt,
            opacity * voigt_v,
            opacity * faraday_v,
            spread(0),
            spread(0),
        )
        if pattern.shown[1, node] != NOTHING and any_lane(neighbours > 0):
            blend, _, blend_v, blend_rho_v, _, _, by_offset, _ = _group(
                pattern, GROUPS + UNSPLIT, v, line, neighbours
            )
            eta, eta_v, rho_v = eta + blend, eta_v + blend_v, rho_v + blend_rho_v
        row, clear = out[node], 1 / (1 + eta)
        value, by_eta = weight * (clear - 1), -continuum * depth * weight * clear * clear
        shifted, widened = -by_eta * eta_v * per_width, by_eta * (by_offset - v * eta_v)
        row[VALUE] += continuum * depth * value
        row[Parameter.CONTINUUM] += depth * value
        row[Parameter.DEPTH] += continuum * value
        row[Parameter.CENTRE] += shifted
        row[Parameter.LOG_WIDTH] += widened
        row[Parameter.LOG_OPACITY] += by_eta * eta
        row[Parameter.LOG_DAMPING] -= by_eta * rho_v * damping
        row[Parameter.LOG_NEIGHBOURS] += by_eta * blend
        row[Parameter.CENTRE_CONTRAST] -= fill * shifted
        row[Parameter.WIDTH_CONTRAST] -= fill * (widened - fading * continuum * depth * value)
        row[Parameter.DEPTH_CONTRAST] -= fill * continuum * depth * value


@inline
def _sum(x: Sums, factor: float, y: Sums) -> Sums:
    """x + factor × y."""
    first = x[0] + factor * y[0], x[1] + factor * y[1], x[2] + factor * y[2], x[3] + factor * y[3]
    return (*first, x[4] + factor * y[4], x[5] + factor * y[5], x[6] + factor * y[6], x[7] + factor * y[7])


@inline
def _elements(parts: Parts, n: int, angle: tuple[Lanes, Lanes]) -> Elements:
    """The elements of the propagation matrix, where `angle` is sin²θ and cos θ of the inclination.

        η_I = σ + η_Q        η_Q = ½ (π - σ) sin²θ        η_V = ½ (red - blue) cos θ

    σ is the mean opacity of the blue and the red components, and π that of the central ones. ρ_Q and ρ_V
    follow alike from the dispersion. Members n and n + 1 of the three parts are the absorption and the
    dispersion, or their derivatives.
    """
    (sigma, linear, circular), (sine2, cosine) = parts, angle
    across = linear[n] * sine2
    return sigma[n] + across, across, circular[n] * cosine, linear[n + 1] * sine2, circular[n + 1] * cosine
