"""Fit I with a Milne-Eddington line that has no field, and give the templates that the fit implies.

They are that line's polarisation to lowest order in B. With η + iρ = opacity w(v + i damping), V follows the
slope of η/(1 + η); Q and U follow η″/(1 + η)²; and B∥ turns them by (η′ρ″ - η″ρ′)/(1 + η)³.
"""

import math
from enum import IntEnum
from typing import NamedTuple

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
from ..runtime.lanes import LANES, Lanes, as_lanes, scratch, spread, where, zeros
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

    CIRCULAR_VARIANCE = _COUNT  # of each template's gain, from what the fit leaves open
    LINEAR_VARIANCE = _COUNT + 1
    ROTATION = _COUNT + 2  # tan 2δχ, per mÅ of z g B∥
    END = _COUNT + 3


class State(IntEnum):
    """The rows of a fit that is under way. A lane starts with the first four as in `_START`."""

    COST, MARQUARDT, STEPS, PROMISE, IS_BUSY = range(5)


_WITH, _WITHOUT = np.True_, np.False_  # templates; numba would compile anew for each literal
_START = (math.inf, 1e-3, 0.0, 1.0)


class Work(NamedTuple):
    """Room for a fit. All but the last have lanes behind."""

    profiles: Array  # as `_profiles` fills them
    samples: Array  # [I, its weight or its residual; sample]
    matrices: Array  # the normal equations of the trial and of the best line, and their factors
    vectors: Array  # the trial line, the best one, its State, and one more
    pixels: Array  # whose fit is in each lane, or -1


def workspace(instrument: Instrument) -> Work:
    size = _COUNT + 1
    profiles, samples = scratch(4, len(instrument.nodes), size), zeros(3, len(instrument.first))
    return Work(profiles, samples, zeros(3, size, size), zeros(4, size), np.full(LANES, -1))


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
def _profiles(nodes: Array, line: Array, with_templates: np.bool_, out: Array) -> None:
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


@step
def _compare(instrument: Instrument, priors: ParameterPriors, work: Work, with_templates: np.bool_) -> None:
    """Fill the profiles of the trial lines, their residuals and their normal equations."""
    profiles, samples, normal = as_lanes(work.profiles), as_lanes(work.samples), as_lanes(work.matrices)[0]
    trial, row = as_lanes(work.vectors)[0], as_lanes(work.vectors)[3]
    _profiles(instrument.nodes, trial, with_templates, profiles)
    motion = exp(trial[Parameter.LOG_MOTION])
    clear(normal, _COUNT)
    for sample in range(samples.shape[1]):
        _observe(instrument, sample, motion, profiles[0], row)
        samples[2, sample] = row[_VALUE] = samples[0, sample] - row[_VALUE]
        add_sample(normal, _COUNT, row, samples[1, sample])
    add_priors(normal, _COUNT, trial, priors.means, priors.precisions)


@inline
def _take_step(reach: Array, matrices: Array, vectors: Array) -> None:
    """Keep each trial line if it is the best so far, and move on from the best."""
    normal, best_normal, factors = matrices[0], matrices[1], matrices[2]
    trial, best, state, move = vectors[0], vectors[1], vectors[2], vectors[3]
    gain = state[State.COST] - normal[_COUNT, _COUNT]
    better = (gain > 0) | (state[State.STEPS] < 1)
    state[State.COST] = where(better, normal[_COUNT, _COUNT], state[State.COST])
    keep_where(better, normal, _COUNT, best_normal)
    state[State.MARQUARDT] = next_damping(state[State.MARQUARDT], gain / state[State.PROMISE])
    state[State.PROMISE], size = factorise(best_normal, state[State.MARQUARDT], factors), spread(1)
    for i in range(_COUNT - 1, -1, -1):
        move[i] = back_substitute(factors, i, move)
        size = max(size, abs(move[i]) / reach[i])
    for i in range(_COUNT):
        best[i] = where(better, trial[i], best[i])
        trial[i] = best[i] + move[i] / size
    state[State.STEPS] += 1
    is_busy = (state[State.PROMISE] * size > _CLOSE_ENOUGH) & (state[State.STEPS] < _MOST_STEPS)
    state[State.IS_BUSY] = where(is_busy, 1.0, 0.0)


@inline
def _exchange(work: Work, lane: int, pixel: int, data: Array, results: Array) -> None:
    """Hand in the lane's line, if it has one; and start that `pixel` there, unless it is -1."""
    trial, done, batch, place = work.vectors[0], work.pixels[lane], pixel // LANES, pixel % LANES
    for i in range(_COUNT if done >= 0 else 0):
        results[i, done // LANES, done % LANES] = trial[i, lane]
    if pixel >= 0:
        for i in range(_COUNT):
            trial[i, lane] = results[i, batch, place]
        for i in range(len(_START)):
            work.vectors[2, i, lane] = _START[i]
        for sample in range(data.shape[1]):
            work.samples[0, sample, lane] = data[0, sample, batch, place]
            work.samples[1, sample, lane] = data[1, sample, batch, place]
    work.pixels[lane] = pixel


@inline
def _converge(
    instrument: Instrument, priors: ParameterPriors, work: Work, data: Array, results: Array
) -> None:
    """Pixels need very different numbers of steps, so a lane takes the next one as soon as it is free."""
    waiting = 0
    while True:
        busy = 0
        for lane in range(LANES):
            if not (work.pixels[lane] >= 0 and work.vectors[2, State.IS_BUSY, lane]):
                _exchange(work, lane, waiting if waiting < LANES * results.shape[1] else -1, data, results)
                waiting += 1
            busy += work.pixels[lane] >= 0
        if not busy:
            return
        _compare(instrument, priors, work, _WITHOUT)
        _take_step(priors.reach, as_lanes(work.matrices), as_lanes(work.vectors))


@kernel
def fit_lines(
    instrument: Instrument,
    priors: ParameterPriors,
    work: Work,
    all_data: Array,
    results: Array,
    all_curves: Array,
) -> None:
    """Improve the lines in results[row, batch, lane], fill the other rows, and all_curves[Sampled, sample].

    `all_data` is [I or its weight, sample, batch, lane].
    """
    _converge(instrument, priors, work, all_data, results)
    profiles, samples, matrices, vectors = (
        as_lanes(work.profiles),
        as_lanes(work.samples),
        as_lanes(work.matrices),
        as_lanes(work.vectors),
    )
    data, result, curves = as_lanes(all_data), as_lanes(results), as_lanes(all_curves)
    line, circular, linear, row, factors = vectors[0], vectors[1], vectors[2], vectors[3], matrices[2]
    for batch in range(result.shape[1]):
        for i in range(_COUNT + 1):
            line[i], circular[i], linear[i] = result[i, batch], spread(0), spread(0)
        for sample in range(data.shape[1]):
            samples[0, sample], samples[1, sample] = data[0, sample, batch], data[1, sample, batch]
        _compare(instrument, priors, work, _WITH)
        factorise(matrices[0], spread(0), factors)
        motion, turned = exp(line[Parameter.LOG_MOTION]), spread(0)
        for sample in range(data.shape[1]):
            curves[Sampled.RESIDUAL, sample, batch] = samples[2, sample]
            for kind, gradient in ((1, circular), (2, linear)):
                _observe(instrument, sample, motion, profiles[kind], row)
                curves[kind, sample, batch] = template = row[_VALUE]
                for i in range(_COUNT + 1):
                    gradient[i] += template * row[i]
            _observe(instrument, sample, motion, profiles[3], row)
            turned += template * row[_VALUE]
        size = line[Parameter.CONTINUUM] * line[Parameter.DEPTH] * exp(-3 * line[Parameter.LOG_WIDTH])
        result[Fitted.ROTATION, batch] = size * turned / linear[_VALUE]
        for place, gradient in ((Fitted.CIRCULAR_VARIANCE, circular), (Fitted.LINEAR_VARIANCE, linear)):
            for i in range(_COUNT):
                gradient[i] /= gradient[_VALUE]
            result[place, batch] = variance_along(factors, gradient)
