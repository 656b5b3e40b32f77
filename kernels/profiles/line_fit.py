"""Fit I with a Milne-Eddington line that has no field, and give the templates that the fit implies.

They are that line's polarisation to lowest order in B. With η + iρ = opacity w(v + i damping), V follows the
slope of η/(1 + η); Q and U follow η″/(1 + η)²; and B∥ turns them by (η′ρ″ - η″ρ′)/(1 + η)³.
"""

import math
from enum import IntEnum

import numpy as np

from ..numerics.lane_functions import exp, faddeeva
from ..numerics.least_squares import (
    add_priors,
    add_sample,
    back_substitute,
    clear,
    factorise,
    keep_where,
    next_damping,
    variance_along,
)
from ..runtime.jit import Array, inline, kernel, step
from ..runtime.lanes import Lanes, any_lane, as_lanes, scratch, spread, where
from .atmosphere import LINE_PARAMETERS, Instrument, Parameter, ParameterPriors

_COUNT = LINE_PARAMETERS
_VALUE = _COUNT  # in a row of derivatives by the parameters, the place of the profile itself
_MOST_STEPS = 14
_CLOSE_ENOUGH = 1.5  # a step that promises to lower χ² by less is the last
_FAR_WING = 12.0  # Doppler widths: beyond, higher derivatives are smaller than their rounding errors


class Sampled(IntEnum):
    """What the fit gives at each sample. The templates lack their factors z g and z² G / 4."""

    RESIDUAL, CIRCULAR, LINEAR = range(3)


class Fitted(IntEnum):
    """The rows that follow the line's parameters in the result of a fit."""

    PROMISE = _COUNT  # how much the last step promised to lower χ²
    CIRCULAR_VARIANCE = _COUNT + 1  # of each template's gain, from what the fit leaves open
    LINEAR_VARIANCE = _COUNT + 2
    ROTATION = _COUNT + 3  # tan 2δχ, per mÅ of z g B∥
    END = _COUNT + 4


def workspace(instrument: Instrument) -> tuple[Array, Array, Array]:
    return (
        scratch(4, len(instrument.nodes), _COUNT + 1),
        scratch(3, _COUNT + 1, _COUNT + 1),
        scratch(6, _COUNT + 1),
    )


@inline
def _observe(instrument: Instrument, sample: int, motion: Lanes, profile: Array, out: Array) -> None:
    """One sample of profile[node, parameter or _VALUE]. The sums are named so as to stay in registers."""
    a = b = c = d = e = f = by_motion = value = spread(0)
    first = instrument.first[sample]
    for k in range(instrument.response.shape[1]):
        blurring, n = motion * instrument.blurring[sample, k], np.uint64(first + k)
        weight = instrument.response[sample, k] + blurring
        a, b, c = a + weight * profile[n, 0], b + weight * profile[n, 1], c + weight * profile[n, 2]
        d, e, f = d + weight * profile[n, 3], e + weight * profile[n, 4], f + weight * profile[n, 5]
        by_motion, value = by_motion + blurring * profile[n, _VALUE], value + weight * profile[n, _VALUE]
    out[0], out[1], out[2], out[3], out[4], out[5] = a, b, c, d, e, f
    out[Parameter.LOG_MOTION], out[_VALUE] = by_motion, value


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
    out[n, _VALUE] = size * shape[0]
    out[n, Parameter.CONTINUUM], out[n, Parameter.DEPTH] = depth * value, continuum * value
    out[n, Parameter.CENTRE] = -size * per_width * shape[1]
    out[n, Parameter.LOG_WIDTH] = -size * (order * shape[0] + v * shape[1])
    out[n, Parameter.LOG_OPACITY], out[n, Parameter.LOG_DAMPING] = size * shape[2], size * shape[3]


@step
def _profiles(nodes: Array, line: Array, with_templates: bool, out: Array) -> None:
    """Fill out[I, circular, linear or Faraday; node; parameter or _VALUE]."""
    per_width, opacity = exp(-line[Parameter.LOG_WIDTH]), exp(line[Parameter.LOG_OPACITY])
    damping, intensity = exp(line[Parameter.LOG_DAMPING]), out[0]
    circular, linear, faraday = out[1], out[2], out[3]
    for n in range(len(nodes)):
        v = (nodes[n] - line[Parameter.CENTRE]) * per_width
        voigt, dispersion, voigt_1, dispersion_1 = faddeeva(v, damping)
        eta, eta_1, rho_1 = opacity * voigt, opacity * voigt_1, opacity * dispersion_1
        clear = 1 / (1 + eta)
        square = clear * clear
        shape = (eta * clear, eta_1 * square, eta * square, -damping * rho_1 * square)
        _fill(intensity, n, line, spread(-1), 0, v, per_width, shape)
        intensity[n, _VALUE] += line[Parameter.CONTINUUM]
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
            faraday[n, _VALUE] = (eta_1 * rho_2 - eta_2 * rho_1) * square * clear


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


@kernel
def fit_lines(
    instrument: Instrument,
    priors: ParameterPriors,
    work: tuple[Array, Array, Array],
    intensities: Array,
    all_weights: Array,
    results: Array,
    all_curves: Array,
) -> None:
    """Improve the lines in results[row, batch, lane], fill the other rows, and all_curves[Sampled, sample].

    `intensities` and their weights are [sample, batch, lane].
    """
    profiles, matrices, vectors = as_lanes(work[0]), as_lanes(work[1]), as_lanes(work[2])
    normal, best_normal, factors, intensity_profile = matrices[0], matrices[1], matrices[2], profiles[0]
    trial, best, row, move, circular, linear = (
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4],
        vectors[5],
    )
    intensity, weights, result, curves = (
        as_lanes(intensities),
        as_lanes(all_weights),
        as_lanes(results),
        as_lanes(all_curves),
    )
    for batch in range(result.shape[1]):
        for i in range(_COUNT):
            trial[i] = best[i] = result[i, batch]
        cost, marquardt, promise, busy = spread(math.inf), spread(1e-3), spread(1), spread(0) < 1
        for attempt in range(_MOST_STEPS + 1):
            is_last = attempt == _MOST_STEPS or not any_lane(busy)
            _profiles(instrument.nodes, trial, is_last, profiles)
            motion = exp(trial[Parameter.LOG_MOTION])
            clear(normal, _COUNT)
            for sample in range(len(intensity)):
                _observe(instrument, sample, motion, intensity_profile, row)
                curves[Sampled.RESIDUAL, sample, batch] = row[_VALUE] = intensity[sample, batch] - row[_VALUE]
                add_sample(normal, _COUNT, row, weights[sample, batch])
            add_priors(normal, _COUNT, trial, priors.means, priors.precisions)
            if is_last:
                break
            gain = cost - normal[_COUNT, _COUNT]
            better = busy & (gain > 0)
            cost = where(better, normal[_COUNT, _COUNT], cost)
            keep_where(better, normal, _COUNT, best_normal)
            marquardt = next_damping(marquardt, gain / promise)
            promise = where(busy, factorise(best_normal, marquardt, factors), promise)
            size = spread(1)
            for i in range(_COUNT - 1, -1, -1):
                move[i] = back_substitute(factors, i, move)
                size = max(size, abs(move[i]) / priors.reach[i])
            for i in range(_COUNT):
                best[i] = where(better, trial[i], best[i])
                trial[i] = where(busy, best[i] + move[i] / size, trial[i])
            busy = busy & (promise * size > _CLOSE_ENOUGH)
        factorise(normal, spread(0), factors)
        for i in range(_COUNT + 1):
            result[i, batch], circular[i], linear[i] = trial[i], spread(0), spread(0)
        turned = spread(0)
        for sample in range(len(intensity)):
            for kind, gradient in ((1, circular), (2, linear)):
                _observe(instrument, sample, motion, profiles[kind], row)
                curves[kind, sample, batch] = template = row[_VALUE]
                for i in range(_COUNT + 1):
                    gradient[i] += template * row[i]
            _observe(instrument, sample, motion, profiles[3], row)
            turned += template * row[_VALUE]
        per_width = exp(-3 * trial[Parameter.LOG_WIDTH])
        size = trial[Parameter.CONTINUUM] * trial[Parameter.DEPTH] * per_width
        result[Fitted.PROMISE, batch], result[Fitted.ROTATION, batch] = (
            promise,
            size * turned / linear[_VALUE],
        )
        for place, gradient in ((Fitted.CIRCULAR_VARIANCE, circular), (Fitted.LINEAR_VARIANCE, linear)):
            for i in range(_COUNT):
                gradient[i] /= gradient[_VALUE]
            result[place, batch] = variance_along(factors, gradient)
