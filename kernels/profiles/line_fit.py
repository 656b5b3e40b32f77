"""Fit I with a Milne-Eddington line that has no field, and give the templates that the fit implies."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..numerics.lane_functions import exp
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
from ..runtime.lane_arrays import scratch, zeros
from ..runtime.lanes import LANES, Lanes, as_lanes, spread, where
from .atmosphere import LINE_PARAMETERS, Instrument, Parameter, ParameterPriors
from .line_profiles import VALUE, line_profiles

_COUNT = LINE_PARAMETERS
_MOST_STEPS = 14
_CLOSE_ENOUGH = 1.5  # a step that promises to lower χ² by less is the last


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

    profiles: Array  # as `line_profiles` fills them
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
    """One sample of profile[node, parameter or VALUE]. The sums are named so as to stay in registers."""
    a = b = c = d = e = f = by_motion = value = spread(0)
    first = instrument.first[sample]
    for k in range(instrument.response.shape[1]):
        blurring, n = motion * instrument.blurring[sample, k], np.uint64(first + k)
        weight = instrument.response[sample, k] + blurring
        a, b, c = a + weight * profile[n, 0], b + weight * profile[n, 1], c + weight * profile[n, 2]
        d, e, f = d + weight * profile[n, 3], e + weight * profile[n, 4], f + weight * profile[n, 5]
        by_motion, value = by_motion + blurring * profile[n, VALUE], value + weight * profile[n, VALUE]
    out[0], out[1], out[2], out[3], out[4], out[5] = a, b, c, d, e, f
    out[Parameter.LOG_MOTION], out[VALUE] = by_motion, value


@step
def _compare(instrument: Instrument, priors: ParameterPriors, work: Work, with_templates: np.bool_) -> None:
    """Fill the profiles of the trial lines, their residuals and their normal equations."""
    profiles, samples, normal = as_lanes(work.profiles), as_lanes(work.samples), as_lanes(work.matrices)[0]
    trial, row = as_lanes(work.vectors)[0], as_lanes(work.vectors)[3]
    line_profiles(instrument.nodes, trial, with_templates, profiles)
    motion = exp(trial[Parameter.LOG_MOTION])
    clear(normal, _COUNT)
    for sample in range(samples.shape[1]):
        _observe(instrument, sample, motion, profiles[0], row)
        samples[2, sample] = row[VALUE] = samples[0, sample] - row[VALUE]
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
                curves[kind, sample, batch] = template = row[VALUE]
                for i in range(_COUNT + 1):
                    gradient[i] += template * row[i]
            _observe(instrument, sample, motion, profiles[3], row)
            turned += template * row[VALUE]
        size = line[Parameter.CONTINUUM] * line[Parameter.DEPTH] * exp(-3 * line[Parameter.LOG_WIDTH])
        result[Fitted.ROTATION, batch] = size * turned / linear[VALUE]
        for place, gradient in ((Fitted.CIRCULAR_VARIANCE, circular), (Fitted.LINEAR_VARIANCE, linear)):
            for i in range(_COUNT):
                gradient[i] /= gradient[VALUE]
            result[place, batch] = variance_along(factors, gradient)
