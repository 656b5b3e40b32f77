"""The Unno-Rachkovsky solution and its analytic derivatives.

It is worked out in the field's own frame, where the azimuth is 0 and η_U = ρ_U = 0; the fit turns the data
into that frame instead. Signs are those of Landi Degl'Innocenti and Landolfi (2004).
"""

from enum import IntEnum
from typing import NamedTuple

from ..numerics.lane_functions import faddeeva
from ..runtime.jit import Array, inline, step
from ..runtime.lanes import Lanes, any_lane, spread

Elements = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]  # of the propagation matrix: η_I, η_Q, η_V, ρ_Q, ρ_V
Stokes = tuple[Lanes, Lanes, Lanes, Lanes]
Scales = tuple[Lanes, Lanes, Lanes]  # 1 over the Doppler width, B over it, and the damping
# Absorption and dispersion; their derivatives by v; those by the splitting; and those by v, times the offset.
Sums = tuple[Lanes, ...]
Parts = tuple[Sums, Sums, Sums]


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
    most_growth: float  # see `_own_line` in mixture.py


class Term(IntEnum):
    """A profile's derivatives, and then its value. v and the splitting are in Doppler widths."""

    BY_V, BY_STRETCH = 0, 1  # the second is by ln of the Doppler width, at a given splitting in those widths
    BY_OPACITY, BY_DAMPING = 2, 3  # in ln
    BY_SPLITTING, BY_COSINE = 4, 5
    BY_MOTION = 6  # which the instrument adds, at the place of Parameter.LOG_MOTION
    BY_NEIGHBOURS = 7
    VALUE = 8


class Gas(NamedTuple):
    """What shapes the lines of one part of a pixel."""

    centre: Lanes  # mÅ
    per_width: Lanes  # 1 over the Doppler width
    opacity: Lanes
    neighbours: Lanes  # the opacity that the other set counts in, or 0
    damping: Lanes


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
def _solve(total: Lanes, q: Lanes, v: Lanes, r: Lanes, s: Lanes) -> tuple[Stokes, tuple[Elements, ...]]:
    """K⁻¹ (1, 0, 0, 0) for 1 + η_I, η_Q, η_V, ρ_Q and ρ_V; then its derivatives by those five.

    K is the propagation matrix, in units of the continuum's opacity. With η = (η_Q, 0, η_V), ρ likewise, and
    t = 1 + η_I, its determinant is Δ = t² (t² - η² + ρ²) - (η·ρ)², and

        I = t (t² + ρ²) / Δ        (Q, U, V) = -[t² η + t ρ × η + (η·ρ) ρ] / Δ

    The cross product is all that U has in this frame: it is the magneto-optical turn.
    """
    square, product, dispersion, cross = total * total, q * r + v * s, r * r + s * s, r * v - s * q
    rest = square - q * q - v * v + dispersion
    inverse = 1 / (square * rest - product * product)
    stokes = (
        total * (square + dispersion) * inverse,
        -(square * q + product * r) * inverse,
        total * cross * inverse,
        -(square * v + product * s) * inverse,
    )
    twice, double_square, double_product, zero = 2 * total, 2 * square, 2 * product, spread(0)
    determinant = (
        twice * (square + rest),
        -(double_square * q + double_product * r),
        -(double_square * v + double_product * s),
        double_square * r - double_product * q,
        double_square * s - double_product * v,
    )
    numerators = (
        (3 * square + dispersion, zero, zero, twice * r, twice * s),
        (-twice * q, -(square + r * r), -r * s, -(q * r + product), -v * r),
        (cross, -total * s, total * r, total * v, -total * q),
        (-twice * v, -r * s, -(square + s * s), -q * s, -(v * s + product)),
    )
    return stokes, (
        _quotient_rule(numerators[0], determinant, stokes[0], inverse),
        _quotient_rule(numerators[1], determinant, stokes[1], inverse),
        _quotient_rule(numerators[2], determinant, stokes[2], inverse),
        _quotient_rule(numerators[3], determinant, stokes[3], inverse),
    )


@inline
def _quotient_rule(top: Elements, bottom: Elements, quotient: Lanes, inverse: Lanes) -> Elements:
    """The derivatives of a quotient, from those of its two parts. `inverse` is 1 over the lower one."""
    return (
        (top[0] - quotient * bottom[0]) * inverse,
        (top[1] - quotient * bottom[1]) * inverse,
        (top[2] - quotient * bottom[2]) * inverse,
        (top[3] - quotient * bottom[3]) * inverse,
        (top[4] - quotient * bottom[4]) * inverse,
    )


@inline
def _respond(slopes: tuple[Elements, ...], change: Elements, share: float, out: Array, term: int) -> None:
    """Fill out[Stokes, term] with the answer to a small change. `share` scales its dispersion."""
    r, s = share * change[3], share * change[4]
    for n in range(4):
        by = slopes[n]
        out[n, term] = by[0] * change[0] + by[1] * change[1] + by[2] * change[2] + by[3] * r + by[4] * s


@step
def split_profiles(
    pattern: ZeemanPattern, nodes: Array, gas: Gas, strength: Lanes, angle: tuple[Lanes, Lanes], out: Array
) -> None:
    """Fill out[Stokes, node, Term] with K⁻¹ e - e, at nodes in mÅ. `angle` is sin²θ and cos θ.

    In a Milne-Eddington atmosphere the field, the flow and the line's opacity are the same at all depths, and
    the source function rises linearly with optical depth. The transfer equation then has the solution of Unno
    and Rachkovsky (Landi Degl'Innocenti and Landolfi 2004):

        (I, Q, U, V) = Ic [e + d (K⁻¹ e - e)]        e = (1, 0, 0, 0)

    Here d is the share of the continuum that comes from the source function's gradient, which is all that the
    line can absorb.
    """
    line, share = (gas.per_width, strength * gas.per_width, gas.damping), pattern.dispersion
    has_neighbours, cosine, damping = any_lane(gas.neighbours > 0), angle[1], gas.damping
    for node in range(len(nodes)):
        v, terms = (nodes[node] - gas.centre) * gas.per_width, out[:, node]
        parts = others = _parts(pattern, 0, node, v, line, gas.opacity)
        is_blended = has_neighbours and pattern.shown[1, node] != NOTHING
        if is_blended:
            others = _parts(pattern, 1, node, v, line, gas.neighbours)
            parts = (
                _sum(parts[0], 1.0, others[0]),
                _sum(parts[1], 1.0, others[1]),
                _sum(parts[2], 1.0, others[2]),
            )
        itself, by_v = _elements(parts, 0, angle), _elements(parts, 2, angle)
        stokes, slopes = _solve(1 + itself[0], itself[1], itself[2], share * itself[3], share * itself[4])
        _respond(slopes, itself, share, terms, Term.BY_OPACITY.value)
        _respond(slopes, by_v, share, terms, Term.BY_V.value)
        _respond(slopes, _elements(parts, 4, angle), share, terms, Term.BY_SPLITTING.value)
        # The derivative of w by the damping is i w′.
        absorbed = -damping * (parts[0][3] + by_v[3]), -damping * by_v[3], -damping * by_v[4]
        _respond(
            slopes, (*absorbed, damping * by_v[1], damping * by_v[2]), share, terms, Term.BY_DAMPING.value
        )
        # cos θ also changes sin²θ.
        tilt, turn = -2 * cosine * parts[1][0], -2 * cosine * parts[1][1]
        _respond(slopes, (tilt, tilt, parts[2][0], turn, parts[2][1]), share, terms, Term.BY_COSINE.value)
        for s in range(4):
            terms[s, Term.VALUE] = stokes[s] - (1.0 if s == 0 else 0.0)
            terms[s, Term.BY_NEIGHBOURS] = terms[s, Term.BY_STRETCH] = spread(0)
        if is_blended:  # their own v differ from this one by their offsets
            _respond(slopes, _elements(others, 0, angle), share, terms, Term.BY_NEIGHBOURS.value)
            _respond(slopes, _elements(others, 6, angle), share, terms, Term.BY_STRETCH.value)
        for s in range(4):
            terms[s, Term.BY_STRETCH] -= v * terms[s, Term.BY_V]


@step
def unsplit_profile(pattern: ZeemanPattern, nodes: Array, gas: Gas, out: Array) -> None:
    """Likewise without a field: out[node, Term] gets 1 / (1 + η) - 1, and keeps the field's terms at 0."""
    line, has_neighbours = (gas.per_width, spread(0), gas.damping), any_lane(gas.neighbours > 0)
    for node in range(len(nodes)):
        v = (nodes[node] - gas.centre) * gas.per_width
        voigt, _, voigt_v, faraday_v = faddeeva(v, gas.damping)
        eta, eta_v, rho_v = gas.opacity * voigt, gas.opacity * voigt_v, gas.opacity * faraday_v
        blend = by_offset = spread(0)
        if has_neighbours and pattern.shown[1, node] != NOTHING:
            blend, _, blend_v, blend_rho_v, _, _, by_offset, _ = _group(
                pattern, GROUPS + UNSPLIT, v, line, gas.neighbours
            )
            eta, eta_v, rho_v = eta + blend, eta_v + blend_v, rho_v + blend_rho_v
        terms, clear = out[node], 1 / (1 + eta)
        by_eta = -clear * clear
        terms[Term.VALUE], terms[Term.BY_V] = clear - 1, by_eta * eta_v
        terms[Term.BY_STRETCH], terms[Term.BY_DAMPING] = (
            by_eta * (by_offset - v * eta_v),
            -by_eta * rho_v * gas.damping,
        )
        terms[Term.BY_OPACITY], terms[Term.BY_NEIGHBOURS] = by_eta * eta, by_eta * blend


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
