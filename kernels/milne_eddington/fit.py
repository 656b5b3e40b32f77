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
from ..runtime.jit import Array, inline, kernel
from ..runtime.lanes import Lanes, any_lane, as_lanes, scratch, spread, where, zeros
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
    """Each is [Stokes, sample, batch, lane]."""

    observed: Array
    weights: Array
    residuals: Array  # filled by the fit, with Q and U in the field's frame


def workspace(instrument: Instrument) -> tuple[Array, ...]:
    profiles, residuals = zeros(4, len(instrument.nodes), FITTED + 1), scratch(1, 4, len(instrument.first))
    return profiles, residuals, scratch(3, FITTED + 1, FITTED + 1), scratch(1, 4, _ROWS)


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
def _in_field_frame(observed: Array, s: int, sample: int, batch: int, atmosphere: Array) -> Lanes:
    if s == 0 or s == 3:
        return observed[s, sample, batch]
    across = atmosphere[Parameter.SINE] * observed[3 - s, sample, batch]
    return atmosphere[Parameter.COSINE] * observed[s, sample, batch] + (across if s == 1 else -across)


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


@kernel
def fit_atmospheres(
    pattern: ZeemanPattern,
    instrument: Instrument,
    priors: ParameterPriors,
    work: tuple[Array, ...],
    samples: Samples,
    steps: int,
    results: Array,
) -> None:
    """Improve the atmospheres in results[row, batch, lane] by up to `steps` steps; fill the other rows."""
    profiles, residuals = as_lanes(work[0]), as_lanes(work[1])[0]
    matrices, vectors, result = as_lanes(work[2]), as_lanes(work[3])[0], as_lanes(results)
    normal, best_normal, factors = matrices[0], matrices[1], matrices[2]
    trial, best, row, move = vectors[0], vectors[1], vectors[2], vectors[3]
    observed, weights, best_residuals = (
        as_lanes(samples.observed),
        as_lanes(samples.weights),
        as_lanes(samples.residuals),
    )
    for batch in range(result.shape[1]):
        for i in range(_ROWS):
            trial[i] = result[i, batch]
        cost, promise, marquardt, busy = (
            spread(math.inf),
            spread(1),
            result[FitRow.MARQUARDT, batch],
            spread(0) < 1,
        )
        for attempt in range(steps + 1):
            synthesise(pattern, instrument.nodes, trial, profiles)
            motion = exp(trial[Parameter.LOG_MOTION])
            clear(normal, FITTED)
            for s in range(4):
                profile = profiles[s]
                for sample in range(residuals.shape[1]):
                    _observe(instrument, sample, motion, profile, row)
                    residuals[s, sample] = row[VALUE] = (
                        _in_field_frame(observed, s, sample, batch, trial) - row[VALUE]
                    )
                    add_sample(normal, FITTED, row, weights[s, sample, batch])
            add_priors(normal, FITTED, trial, priors.means, priors.precisions)
            gain = cost - normal[FITTED, FITTED]
            better = busy & ((gain > 0) | (spread(attempt) < 1))
            cost = where(better, normal[FITTED, FITTED], cost)
            keep_where(better, normal, FITTED, best_normal)
            for i in range(_ROWS):
                best[i] = where(better, trial[i], best[i])
            for s in range(4):
                for sample in range(residuals.shape[1]):
                    best_residuals[s, sample, batch] = where(
                        better, residuals[s, sample], best_residuals[s, sample, batch]
                    )
            if attempt > 0:
                marquardt = where(busy, next_damping(marquardt, gain / promise), marquardt)
            promise = factorise(best_normal, marquardt, factors)
            promise -= _bounded_move(factors, best[Parameter.SQUARE], move)
            busy = busy & (promise > _CLOSE_ENOUGH)
            if not any_lane(busy):
                break
            _advance(best, move, priors.reach, trial)
        for i in range(_ROWS):
            result[i, batch] = best[i]
        result[FitRow.MARQUARDT, batch], result[FitRow.COST, batch] = marquardt, cost
        result[FitRow.IS_BUSY, batch] = where(busy, 1.0, 0.0)
        result[FitRow.PROMISE, batch] = factorise(best_normal, spread(0), factors)
        for i in range(FITTED - 1, -1, -1):
            result[FitRow.STEP + i, batch] = move[i] = back_substitute(factors, i, move)
            result[FitRow.DIAGONAL + i, batch] = factors[i, i]
        result[FitRow.COUPLING, batch] = factors[Parameter.SQUARE, Parameter.BPAR]
        result[FitRow.COUPLING + 1, batch] = factors[Parameter.TURN, Parameter.BPAR]
        result[FitRow.COUPLING + 2, batch] = factors[Parameter.TURN, Parameter.SQUARE]
