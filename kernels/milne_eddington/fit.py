"""The peak of the posterior of a Milne-Eddington atmosphere, and the curvature there."""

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
)
from ..profiles.atmosphere import LINE_PARAMETERS, Instrument, Parameter, ParameterPriors
from ..runtime.jit import Array, inline, kernel, step
from ..runtime.lane_arrays import zeros
from ..runtime.lanes import LANES, Lanes, as_lanes, spread, where
from .stokes import FITTED, VALUE, ZeemanPattern, synthesise

_ROWS = len(Parameter)
_CLOSE_ENOUGH = 0.15  # a fit ends when a further step promises to lower χ² by less
_LEAST_SQUARE = 1.0  # G²: B⊥² stays above 0, so that the azimuth keeps a meaning


class FitRow(IntEnum):
    """The rows that follow an atmosphere's in the result of a fit."""

    MARQUARDT = _ROWS  # the damping of the steps, with which a fit can go on
    COST = _ROWS + 1  # χ², with the priors' share
    IS_BUSY = _ROWS + 2  # 1 if more steps would help
    PROMISE = _ROWS + 3  # how far below COST the bottom of the local parabola lies
    STEP = _ROWS + 4  # the way to that bottom, for each fitted parameter
    DIAGONAL = STEP + FITTED  # the curvature is L D Lᵀ, and this is D
    COUPLING = DIAGONAL + FITTED  # L at (SQUARE, BPAR), (TURN, BPAR) and (TURN, SQUARE)
    END = COUPLING + 3


class Samples(NamedTuple):
    """Each is [Stokes, sample, fit]."""

    observed: Array
    weights: Array
    residuals: Array  # filled by the fit, with Q and U in the field's frame


class Budget(NamedTuple):
    """A fit gets so many steps, and `further` ones if it may still lower χ² by `promise` + `share` χ²."""

    steps: int
    further: int = 0
    promise: float = 0.0
    share: float = 0.0


class _Progress(IntEnum):
    """The rows that follow a result's while its fit is under way."""

    STEPS_TAKEN, STEPS_ALLOWED, LAST_PROMISE, END = range(FitRow.END, FitRow.END + 4)


class Work(NamedTuple):
    """Room for a fit. All but the last have lanes behind."""

    profiles: Array  # as `synthesise` fills them
    samples: Array  # [observed, weight, residual or best residual; Stokes; sample]
    matrices: Array  # the normal equations of the trial and of the best atmosphere, and their factors
    vectors: Array  # the trial atmosphere, the result so far, and two more
    fits: Array  # which is in each lane, or -1


def workspace(instrument: Instrument) -> Work:
    profiles, samples = zeros(4, len(instrument.nodes), FITTED + 1), zeros(4, 4, len(instrument.first))
    matrices, vectors = zeros(3, FITTED + 1, FITTED + 1), zeros(4, _Progress.END)
    return Work(profiles, samples, matrices, vectors, np.full(LANES, -1))


@inline
def _observe(instrument: Instrument, sample: int, motion: Lanes, profile: Array, out: Array) -> None:
    """One sample of profile[node, parameter or VALUE]. The sums are named so as to stay in registers."""
    a = b = c = d = e = f = by_motion = g = h = i = value = spread(0)
    first = instrument.first[sample]
    for k in range(instrument.response.shape[1]):
        blurring, n = motion * instrument.blurring[sample, k], np.uint64(first + k)
        weight = instrument.response[sample, k] + blurring
        a, b, c = a + weight * profile[n, 0], b + weight * profile[n, 1], c + weight * profile[n, 2]
        d, e, f = d + weight * profile[n, 3], e + weight * profile[n, 4], f + weight * profile[n, 5]
        g, h, i = g + weight * profile[n, 7], h + weight * profile[n, 8], i + weight * profile[n, 9]
        by_motion, value = by_motion + blurring * profile[n, VALUE], value + weight * profile[n, VALUE]
    out[0], out[1], out[2], out[3], out[4], out[5], out[7], out[8], out[9] = a, b, c, d, e, f, g, h, i
    out[Parameter.LOG_MOTION], out[VALUE] = by_motion, value


@inline
def _in_field_frame(observed: Array, s: int, sample: int, atmosphere: Array) -> Lanes:
    if s == 0 or s == 3:
        return observed[s, sample]
    across = atmosphere[Parameter.SINE] * observed[3 - s, sample]
    return atmosphere[Parameter.COSINE] * observed[s, sample] + (across if s == 1 else -across)


@inline
def _bounded_move(factors: Array, square: Lanes, move: Array) -> Lanes:
    """Fill `move` with the best step that keeps B⊥² above 0. Returns the part of the promise that is lost."""
    lost = spread(0)
    for i in range(FITTED - 1, -1, -1):
        move[i] = back_substitute(factors, i, move)
        if i == Parameter.SQUARE.value:
            excess = max(-0.95 * square - move[i], 0)
            move[i], lost = move[i] + excess, excess * excess * factors[i, i]
    return lost


@inline
def _advance(atmosphere: Array, move: Array, reach: Array, out: Array) -> None:
    """Take a step, cut so that no parameter moves beyond its `reach`; the field's grows with its strength."""
    bpar, square = atmosphere[Parameter.BPAR], atmosphere[Parameter.SQUARE]
    strength = math.sqrt(bpar * bpar + square)
    field = reach[Parameter.BPAR] + 0.3 * strength
    size = max(abs(move[Parameter.BPAR]) / field, 1)
    size = max(
        size, (abs(move[Parameter.SQUARE]) + abs(move[Parameter.TURN])) / (field * (field + 2 * strength))
    )
    for i in range(LINE_PARAMETERS):
        size = max(size, abs(move[i]) / reach[i])
    for i in range(Parameter.SQUARE):
        out[i] = atmosphere[i] + move[i] / size
    along, across = square + move[Parameter.SQUARE] / size, move[Parameter.TURN] / size
    length = math.sqrt(along * along + across * across)
    cosine, sine = atmosphere[Parameter.COSINE], atmosphere[Parameter.SINE]
    out[Parameter.COSINE] = (cosine * along - sine * across) / length
    out[Parameter.SINE] = (sine * along + cosine * across) / length
    out[Parameter.SQUARE] = max(length, _LEAST_SQUARE)


@inline
def _compare(pattern: ZeemanPattern, instrument: Instrument, priors: ParameterPriors, work: Work) -> None:
    """Fill the residuals and the normal equations of the trial atmospheres."""
    profiles, samples, normal = as_lanes(work.profiles), as_lanes(work.samples), as_lanes(work.matrices)[0]
    trial, row = as_lanes(work.vectors)[0], as_lanes(work.vectors)[2]
    synthesise(pattern, instrument.nodes, trial, profiles)
    motion = exp(trial[Parameter.LOG_MOTION])
    clear(normal, FITTED)
    for s in range(4):
        for sample in range(samples.shape[2]):
            _observe(instrument, sample, motion, profiles[s], row)
            samples[2, s, sample] = row[VALUE] = _in_field_frame(samples[0], s, sample, trial) - row[VALUE]
            add_sample(normal, FITTED, row, samples[1, s, sample])
    add_priors(normal, FITTED, trial, priors.means, priors.precisions)


@inline
def _keep_best(work: Work) -> None:
    """Where a trial is the best so far, it becomes the result. The damping follows how well it did."""
    samples, matrices = as_lanes(work.samples), as_lanes(work.matrices)
    trial, best, cost = as_lanes(work.vectors)[0], as_lanes(work.vectors)[1], matrices[0, FITTED, FITTED]
    gain, is_first = best[FitRow.COST] - cost, best[_Progress.STEPS_TAKEN] < 1
    better, damping = is_first | (gain > 0), best[FitRow.MARQUARDT]
    best[FitRow.COST] = where(better, cost, best[FitRow.COST])
    best[FitRow.MARQUARDT] = where(
        is_first, damping, next_damping(damping, gain / best[_Progress.LAST_PROMISE])
    )
    keep_where(better, matrices[0], FITTED, matrices[1])
    for i in range(_ROWS):
        best[i] = where(better, trial[i], best[i])
    for s in range(4):
        for sample in range(samples.shape[2]):
            samples[3, s, sample] = where(better, samples[2, s, sample], samples[3, s, sample])


@inline
def _plan(reach: Array, budget: Budget, work: Work) -> None:
    """Complete each result with its curvature, and choose the next trial."""
    normal, factors, vectors = as_lanes(work.matrices)[1], as_lanes(work.matrices)[2], as_lanes(work.vectors)
    trial, best, move = vectors[0], vectors[1], vectors[3]
    best[FitRow.PROMISE] = factorise(normal, spread(0), factors)
    for i in range(FITTED - 1, -1, -1):
        best[FitRow.STEP + i] = move[i] = back_substitute(factors, i, move)
        best[FitRow.DIAGONAL + i] = factors[i, i]
    best[FitRow.COUPLING] = factors[Parameter.SQUARE, Parameter.BPAR]
    best[FitRow.COUPLING + 1] = factors[Parameter.TURN, Parameter.BPAR]
    best[FitRow.COUPLING + 2] = factors[Parameter.TURN, Parameter.SQUARE]
    promise = factorise(normal, best[FitRow.MARQUARDT], factors)
    best[_Progress.LAST_PROMISE] = promise = promise - _bounded_move(factors, best[Parameter.SQUARE], move)
    best[FitRow.IS_BUSY] = where(promise > _CLOSE_ENOUGH, 1.0, 0.0)
    _advance(best, move, reach, trial)
    is_slow = best[FitRow.PROMISE] > budget.promise + budget.share * best[FitRow.COST]
    best[_Progress.STEPS_ALLOWED] += where(
        is_slow & (abs(best[_Progress.STEPS_TAKEN] - budget.steps) < 0.5), budget.further, 0
    )
    best[_Progress.STEPS_TAKEN] += 1


@step
def _exchange(work: Work, lane: int, fit: int, samples: Samples, results: Array) -> None:
    """Hand in the lane's result, if it has one; and start that `fit` there, unless it is -1."""
    trial, best, done = work.vectors[0], work.vectors[1], work.fits[lane]
    for i in range(len(results) if done >= 0 else 0):
        results[i, done] = best[i, lane]
    for s in range(4):
        for sample in range(work.samples.shape[2]):
            if done >= 0:
                samples.residuals[s, sample, done] = work.samples[3, s, sample, lane]
            if fit >= 0:
                work.samples[0, s, sample, lane] = samples.observed[s, sample, fit]
                work.samples[1, s, sample, lane] = samples.weights[s, sample, fit]
    if fit >= 0:
        for i in range(_ROWS):
            trial[i, lane] = results[i, fit]
        best[FitRow.MARQUARDT, lane], best[_Progress.STEPS_TAKEN, lane] = results[FitRow.MARQUARDT, fit], 0
    work.fits[lane] = fit


@kernel
def fit_atmospheres(
    pattern: ZeemanPattern,
    instrument: Instrument,
    priors: ParameterPriors,
    work: Work,
    samples: Samples,
    budget: Budget,
    results: Array,
) -> None:
    """Improve the atmospheres in results[row, fit], and fill the other rows.

    Fits need very different numbers of steps, so a lane takes the next one as soon as it is free.
    """
    best, waiting = work.vectors[1], 0
    while True:
        busy = 0
        for lane in range(LANES):
            has_steps = best[_Progress.STEPS_TAKEN, lane] <= best[_Progress.STEPS_ALLOWED, lane]
            if not (work.fits[lane] >= 0 and best[FitRow.IS_BUSY, lane] and has_steps):
                _exchange(work, lane, waiting if waiting < results.shape[1] else -1, samples, results)
                best[_Progress.STEPS_ALLOWED, lane], waiting = budget.steps, waiting + 1
            busy += work.fits[lane] >= 0
        if not busy:
            return
        _compare(pattern, instrument, priors, work)
        _keep_best(work)
        _plan(priors.reach, budget, work)
