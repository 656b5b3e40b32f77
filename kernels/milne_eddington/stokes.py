"""The Unno-Rachkovsky solution and its analytic derivatives.

It is worked out in the field's own frame, where the azimuth is 0 and η_U = ρ_U = 0; the fit turns the data
into that frame instead. Signs are those of Landi Degl'Innocenti and Landolfi (2004).
"""

import math
from typing import NamedTuple

from ..numerics.lane_functions import exp, faddeeva
from ..profiles.atmosphere import Parameter
from ..runtime.jit import Array, inline, step
from ..runtime.lanes import Lanes, any_lane, spread

FITTED = 10  # the parameters before COSINE
VALUE = FITTED  # among the derivatives, the place of the profile itself
Elements = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]  # of the propagation matrix: η_I, η_Q, η_V, ρ_Q, ρ_V
Stokes = tuple[Lanes, Lanes, Lanes, Lanes]


class ZeemanPattern(NamedTuple):
    """The blue σ, the π and the red σ components, one group after another."""

    shifts: Array  # towards the blue, mÅ per G
    strengths: Array  # each group's add up to 1
    starts: Array  # of the three groups, and the end of the last
    dispersion: float  # 1, or 0 to leave out the magneto-optical terms


@inline
def _group(pattern: ZeemanPattern, group: int, v: Lanes, split: Lanes, damping: Lanes) -> tuple[Lanes, ...]:
    """Absorption and dispersion of one group; their derivatives by v; and those by `split`."""
    eta = rho = eta_v = rho_v = eta_split = rho_split = spread(0)
    for n in range(pattern.starts[group], pattern.starts[group + 1]):
        shift, strength = pattern.shifts[n], pattern.strengths[n]
        voigt, faraday, voigt_v, faraday_v = faddeeva(v + shift * split, damping)
        eta, rho = eta + strength * voigt, rho + strength * faraday
        eta_v, rho_v = eta_v + strength * voigt_v, rho_v + strength * faraday_v
        eta_split, rho_split = (
            eta_split + strength * shift * voigt_v,
            rho_split + strength * shift * faraday_v,
        )
    return eta, rho, eta_v, rho_v, eta_split, rho_split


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
    line can absorb. The field fills the share f of the pixel, and the rest has the same line with no field.

    It fills out[Stokes, node, parameter or VALUE], at nodes in mÅ. What is always 0 is left as it is.
    """
    continuum, depth = atmosphere[Parameter.CONTINUUM], atmosphere[Parameter.DEPTH]
    bpar, square, fill = atmosphere[Parameter.BPAR], atmosphere[Parameter.SQUARE], atmosphere[Parameter.FILL]
    per_width, opacity = exp(-atmosphere[Parameter.LOG_WIDTH]), exp(atmosphere[Parameter.LOG_OPACITY])
    damping, strength = exp(atmosphere[Parameter.LOG_DAMPING]), math.sqrt(bpar * bpar + square)
    per_gauss, per_square, split = 1 / strength, 1 / square, strength * per_width
    cosine, sine2 = bpar * per_gauss, square * per_gauss * per_gauss
    scale, is_mixed, zero = continuum * depth * fill, any_lane(fill < 1), spread(0)
    angle, dispersion = (sine2, cosine), pattern.dispersion
    for node in range(len(nodes)):
        v = (nodes[node] - atmosphere[Parameter.CENTRE]) * per_width
        blue, red = _group(pattern, 0, v, split, damping), _group(pattern, 2, v, split, damping)
        # Their mean, and the parts that go with sin²θ and with cos θ.
        sigma, circular = (
            _sum(blue, 0.5 * opacity, red, 0.5 * opacity),
            _sum(blue, -0.5 * opacity, red, 0.5 * opacity),
        )
        linear = _sum(_group(pattern, 1, v, split, damping), 0.5 * opacity, sigma, spread(-0.5))
        itself, by_v = (
            _elements(sigma, linear, circular, 0, angle),
            _elements(sigma, linear, circular, 2, angle),
        )
        at = (1 + itself[0], itself[1], itself[2], dispersion * itself[3], dispersion * itself[4])
        solved = _solve(*at)
        by_opacity, by_centre = (
            _response(at, solved, itself, dispersion),
            _response(at, solved, by_v, dispersion),
        )
        by_split = _response(at, solved, _elements(sigma, linear, circular, 4, angle), dispersion)
        by_damping = _response(
            at, solved, (-sigma[3] - by_v[3], -by_v[3], -by_v[4], by_v[1], by_v[2]), dispersion
        )  # i w'
        # By cos θ, which also changes sin²θ.
        tilted = -2 * cosine * linear[0]
        by_cosine = _response(
            at, solved, (tilted, tilted, circular[0], -2 * cosine * linear[1], circular[1]), dispersion
        )
        for s in range(4):
            value, by_strength, by_angle = (
                solved[0][s],
                scale * per_width * by_split[s],
                scale * per_gauss * by_cosine[s],
            )
            out[s, node, VALUE] = scale * value
            out[s, node, Parameter.CONTINUUM] = depth * fill * value
            out[s, node, Parameter.DEPTH] = continuum * fill * value
            out[s, node, Parameter.CENTRE] = -scale * per_width * by_centre[s]
            out[s, node, Parameter.LOG_WIDTH] = -scale * v * by_centre[s] - strength * by_strength
            out[s, node, Parameter.LOG_OPACITY] = scale * by_opacity[s]
            out[s, node, Parameter.LOG_DAMPING] = scale * damping * by_damping[s]
            out[s, node, Parameter.BPAR] = cosine * by_strength + sine2 * by_angle
            out[s, node, Parameter.SQUARE] = 0.5 * per_gauss * (by_strength - cosine * by_angle)
        out[1, node, Parameter.TURN] = -out[2, node, VALUE] * per_square
        out[2, node, Parameter.TURN] = out[1, node, VALUE] * per_square
        rest = zero  # the emergent I of the share 1 - f, over continuum × depth
        if is_mixed:
            voigt, _, voigt_v, faraday_v = faddeeva(v, damping)
            rest = (1 - fill) / (1 + opacity * voigt)
            by_voigt = -continuum * depth * rest * opacity / (1 + opacity * voigt)
            out[0, node, Parameter.CENTRE] -= by_voigt * voigt_v * per_width
            out[0, node, Parameter.LOG_WIDTH] -= by_voigt * voigt_v * v
            out[0, node, Parameter.LOG_OPACITY] += by_voigt * voigt
            out[0, node, Parameter.LOG_DAMPING] -= by_voigt * faraday_v * damping
        out[0, node, VALUE] += continuum * (1 - depth + depth * rest)
        out[0, node, Parameter.CONTINUUM] += 1 - depth + depth * rest
        out[0, node, Parameter.DEPTH] += continuum * (rest - 1)


@inline
def _sum(x: tuple[Lanes, ...], a: Lanes, y: tuple[Lanes, ...], b: Lanes) -> tuple[Lanes, ...]:
    """a x + b y, of two results of `_group`."""
    first = a * x[0] + b * y[0], a * x[1] + b * y[1], a * x[2] + b * y[2]
    return (*first, a * x[3] + b * y[3], a * x[4] + b * y[4], a * x[5] + b * y[5])


@inline
def _elements(
    sigma: tuple[Lanes, ...],
    linear: tuple[Lanes, ...],
    circular: tuple[Lanes, ...],
    n: int,
    angle: tuple[Lanes, Lanes],
) -> Elements:
    """The elements of the propagation matrix, where `angle` is sin²θ and cos θ of the inclination.

        η_I = σ + η_Q        η_Q = ½ (π - σ) sin²θ        η_V = ½ (red - blue) cos θ

    σ is the mean opacity of the blue and the red components, and π that of the central ones. ρ_Q and ρ_V
    follow alike from the dispersion. Members n and n + 1 of the three parts are the absorption and the
    dispersion, or their derivatives.
    """
    sine2, cosine = angle
    across = linear[n] * sine2
    return sigma[n] + across, across, circular[n] * cosine, linear[n + 1] * sine2, circular[n + 1] * cosine
