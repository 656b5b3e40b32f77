"""A pixel of two parts, as an instrument sees it. The field fills the share f of it, and the rest has none.

Each part's profile goes through the filter with the few derivatives that stokes.py gives. Those by the
pixel's own parameters are sums of them, and so are made afterwards, at the samples alone.
"""

import math
from typing import NamedTuple

from ..numerics.lane_functions import exp
from ..profiles.atmosphere import Parameter
from ..profiles.instrument import Instrument, observe
from ..runtime.jit import Array, inline, step
from ..runtime.lanes import Lanes, any_lane, spread, where
from .stokes import Gas, Term, ZeemanPattern, split_profiles, unsplit_profile

FITTED = 14  # the parameters before COSINE
VALUE = FITTED  # among the derivatives, the place of the profile itself
NO_NEIGHBOURS = -9.0  # a LOG_NEIGHBOURS under which they are left out
PROFILES = 5  # I, Q, U and V of the magnetic part, and I of the rest
_REST, _TERMS = 4, Term.VALUE.value


class Part(NamedTuple):
    gas: Gas
    weight: Lanes  # its share of the pixel, times its depth over the mean one
    share: Lanes  # of the contrasts, by which it lies from the mean
    fading: Lanes  # how fast ln of its depth falls with ln of its width


@inline
def _own_line(pattern: ZeemanPattern, atmosphere: Array, fill: Lanes, share: Lanes) -> Part:
    """The part that fills so much of the pixel, and lies this share of the contrasts from the mean.

    Heat and turbulence widen a line at the same depth, but only by so much. Beyond that a line is wide
    because its flows differ from place to place and with height, which keeps its area. So for a contrast x in
    ln of the width, the area grows as exp(x / √(1 + x²/m²)), where m is `pattern.most_growth`.
    """
    wider, log_ratio = share * atmosphere[Parameter.WIDTH_CONTRAST], atmosphere[Parameter.LOG_NEIGHBOURS]
    kept, opacity = (
        1 / math.sqrt(1 + wider * wider * pattern.most_growth**-2),
        exp(atmosphere[Parameter.LOG_OPACITY]),
    )
    gas = Gas(
        atmosphere[Parameter.CENTRE] + share * atmosphere[Parameter.CENTRE_CONTRAST],
        exp(-atmosphere[Parameter.LOG_WIDTH] - wider),
        opacity,
        where(log_ratio > NO_NEIGHBOURS, opacity * exp(log_ratio), 0.0),
        exp(atmosphere[Parameter.LOG_DAMPING]),
    )
    deepening = exp(share * atmosphere[Parameter.DEPTH_CONTRAST] - wider * (1 - kept))
    return Part(gas, fill * deepening, share, 1 - kept * kept * kept)


@inline
def _add_part(part: Part, atmosphere: Array, terms: Array, splitting: Lanes, row: Array) -> None:
    """Add its line to a row of derivatives, from its filtered `terms`. The splitting is in Doppler widths."""
    continuum, depth = atmosphere[Parameter.CONTINUUM], atmosphere[Parameter.DEPTH]
    scale, value = continuum * depth * part.weight, part.weight * terms[Term.VALUE]
    line, shifted = scale * terms[Term.VALUE], -scale * part.gas.per_width * terms[Term.BY_V]
    widened = scale * (terms[Term.BY_STRETCH] - splitting * terms[Term.BY_SPLITTING])
    row[VALUE] += line
    row[Parameter.CONTINUUM] += depth * value
    row[Parameter.DEPTH] += continuum * value
    row[Parameter.CENTRE] += shifted
    row[Parameter.LOG_WIDTH] += widened
    row[Parameter.LOG_OPACITY] += scale * terms[Term.BY_OPACITY]
    row[Parameter.LOG_DAMPING] += scale * terms[Term.BY_DAMPING]
    row[Parameter.LOG_MOTION] += scale * terms[Term.BY_MOTION]
    row[Parameter.LOG_NEIGHBOURS] += scale * terms[Term.BY_NEIGHBOURS]
    row[Parameter.CENTRE_CONTRAST] += part.share * shifted
    row[Parameter.WIDTH_CONTRAST] += part.share * (widened - part.fading * line)
    row[Parameter.DEPTH_CONTRAST] += part.share * line


@step
def observe_pixel(
    pattern: ZeemanPattern, instrument: Instrument, atmosphere: Array, room: Array, out: Array
) -> None:
    """Fill out[Stokes and sample, parameter or VALUE], with Q and U in the field's frame.

    room[PROFILES, node, Term] has one node more than the instrument, and starts as 0.
    """
    bpar, square, fill = atmosphere[Parameter.BPAR], atmosphere[Parameter.SQUARE], atmosphere[Parameter.FILL]
    magnetic, rest = (
        _own_line(pattern, atmosphere, fill, 1 - fill),
        _own_line(pattern, atmosphere, 1 - fill, -fill),
    )
    strength, is_mixed = math.sqrt(bpar * bpar + square), any_lane(fill < 1)
    per_gauss, motion = 1 / strength, exp(atmosphere[Parameter.LOG_MOTION])
    sine2, cosine = square * per_gauss * per_gauss, bpar * per_gauss
    split_profiles(pattern, instrument.nodes, magnetic.gas, strength, (sine2, cosine), room)
    if is_mixed:
        unsplit_profile(pattern, instrument.nodes, rest.gas, room[_REST])
    terms, splitting = room[0, len(instrument.nodes)], strength * magnetic.gas.per_width
    scale = atmosphere[Parameter.CONTINUUM] * atmosphere[Parameter.DEPTH] * magnetic.weight
    samples = len(instrument.first)
    for sample in range(samples):
        for s in range(4):
            row = out[s * samples + sample]
            for n in range(FITTED + 1):
                row[n] = spread(0)
            observe(instrument, sample, motion, room[s], _TERMS, terms)
            _add_part(magnetic, atmosphere, terms, splitting, row)
            by_strength = scale * magnetic.gas.per_width * terms[Term.BY_SPLITTING]
            by_angle = scale * per_gauss * terms[Term.BY_COSINE]
            row[Parameter.BPAR] = cosine * by_strength + sine2 * by_angle
            row[Parameter.SQUARE] = 0.5 * per_gauss * (by_strength - cosine * by_angle)
        i, q, u = out[sample], out[samples + sample], out[2 * samples + sample]
        if is_mixed:
            observe(instrument, sample, motion, room[_REST], _TERMS, terms)
            _add_part(rest, atmosphere, terms, spread(0), i)
        i[VALUE] += atmosphere[Parameter.CONTINUUM]
        i[Parameter.CONTINUUM] += 1
        q[Parameter.TURN], u[Parameter.TURN] = -u[VALUE] / square, q[VALUE] / square
