"""Levenberg-Marquardt fits under priors, sixteen at a time, for any model.

A model's kernel runs this loop:

    while refill(...):
        (fill the residuals and the normal equations of the trial)
        keep_best(...)
        (move the trial on from the best, with `factorise` and `back_substitute`)
        count_step(...)

Fits need very different numbers of steps, so a lane takes the next one as soon as it is free. A result is a
column of the model's `size` numbers, then as many rows of `State` as are wanted, and then the model's own.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, inline, step
from ..runtime.lane_arrays import zeros
from ..runtime.lanes import LANES, Lanes, Mask, as_lanes, where

_FAIR, _GOOD = 0.1, 0.5  # shares of its promise that a step achieves
_EASING, _TIGHTENING, _LEAST_TIGHTENING = 0.2, 6.0, 3e-4  # of the damping, after a good and a bad step


class State(IntEnum):
    """Of a fit. A new one starts from its DAMPING, and so can go on where an earlier one stopped."""

    DAMPING = 0
    COST = 1  # χ², with the priors' share
    IS_BUSY = 2  # 1 if more steps would help
    STEPS_TAKEN = 3
    STEPS_ALLOWED = 4
    LAST_PROMISE = 5  # the fall of χ² that was expected of the last step


STATE_ROWS = len(State)


class Datum(IntEnum):
    OBSERVED, WEIGHT, RESIDUAL, BEST_RESIDUAL = range(4)


class Matrix(IntEnum):
    TRIAL, BEST, FACTORS = range(3)


class Vector(IntEnum):
    TRIAL, BEST, MEANS, PRECISIONS, ROW, MOVE = range(6)


class Problems(NamedTuple):
    """The data of some pixels, and the fits to be made to them. The priors may have one column for all."""

    observed: Array  # [datum, pixel]
    weights: Array
    means: Array  # [parameter, pixel] of the priors
    precisions: Array
    pixels: Array  # that of each fit
    residuals: Array  # [datum, fit]: filled with those of the best fit, unless it has no rows


class Work(NamedTuple):
    """Room for sixteen fits. All but the last have lanes behind."""

    data: Array  # [Datum, datum]
    matrices: Array  # [Matrix]: normal equations
    vectors: Array  # [Vector, row]
    fits: Array  # which is in each lane, or -1; and then which is next


def workspace(data: int, count: int, rows: int) -> Work:
    """For `count` fitted parameters, and results of so many `rows` with the whole of their State."""
    matrices, vectors = zeros(len(Matrix), count + 1, count + 1), zeros(len(Vector), rows)
    return Work(zeros(len(Datum), data), matrices, vectors, np.r_[np.full(LANES, -1), 0])


@inline
def _hand_in(work: Work, lane: int, outcome: Array, results: Array, residuals: Array) -> None:
    fit, place = np.uint64(work.fits[lane]), np.uint64(lane)
    for i in range(np.uint64(len(results))):
        results[i, fit] = outcome[i, place]
    for i in range(np.uint64(len(residuals))):
        residuals[i, fit] = work.data[Datum.BEST_RESIDUAL, i, place]


@inline
def _start(work: Work, lane: int, problems: Problems, size: int, results: Array) -> None:
    """Unsigned indices spare each element a test for a negative one."""
    fit, place, vectors = np.uint64(work.fits[lane]), np.uint64(lane), work.vectors
    pixel = np.uint64(problems.pixels[fit])
    for i in range(np.uint64(len(problems.observed))):
        work.data[Datum.OBSERVED, i, place] = problems.observed[i, pixel]
        work.data[Datum.WEIGHT, i, place] = problems.weights[i, pixel]
    if fit < LANES or problems.means.shape[1] > 1:
        column = min(pixel, np.uint64(problems.means.shape[1] - 1))
        for i in range(np.uint64(len(problems.means))):
            vectors[Vector.MEANS, i, place] = problems.means[i, column]
            vectors[Vector.PRECISIONS, i, place] = problems.precisions[i, column]
    for i in range(np.uint64(size)):
        vectors[Vector.TRIAL, i, place] = results[i, fit]
    vectors[Vector.BEST, size + State.DAMPING, place] = results[size + State.DAMPING, fit]


@step
def refill(work: Work, problems: Problems, size: int, steps: int, outcome: Array, results: Array) -> bool:
    """Hand in the finished lanes of the vector `outcome`, and start the next fits there, with so many steps.

    Returns whether any fit is under way.
    """
    state, busy = work.vectors[Vector.BEST, size:], 0
    for lane in range(LANES):
        has_steps = state[State.STEPS_TAKEN, lane] <= state[State.STEPS_ALLOWED, lane]
        if not (work.fits[lane] >= 0 and state[State.IS_BUSY, lane] and has_steps):
            if work.fits[lane] >= 0:
                _hand_in(work, lane, outcome, results, problems.residuals)
            work.fits[lane] = -1
            if work.fits[LANES] < results.shape[1]:
                work.fits[lane], work.fits[LANES] = work.fits[LANES], work.fits[LANES] + 1
                _start(work, lane, problems, size, results)
                state[State.STEPS_TAKEN, lane], state[State.STEPS_ALLOWED, lane] = 0, steps
        busy += work.fits[lane] >= 0
    return busy > 0


@inline
def _next_damping(damping: Lanes, achieved: Lanes) -> Lanes:
    """From the share of its promise that the last step achieved: bolder after a good one, shy after a bad."""
    tightened = _TIGHTENING * damping + _LEAST_TIGHTENING
    return where(achieved > _FAIR, damping * where(achieved > _GOOD, _EASING, 1.0), tightened)


@inline
def keep_best(work: Work, count: int, size: int) -> None:
    """Where a trial is the best so far, it becomes the result. The damping follows how well it did."""
    data, matrices, vectors = as_lanes(work.data), as_lanes(work.matrices), as_lanes(work.vectors)
    state, cost = vectors[Vector.BEST, size:], matrices[Matrix.TRIAL, count, count]
    gain, is_first = state[State.COST] - cost, state[State.STEPS_TAKEN] < 1
    better, damping = is_first | (gain > 0), state[State.DAMPING]
    state[State.COST] = where(better, cost, state[State.COST])
    state[State.DAMPING] = where(is_first, damping, _next_damping(damping, gain / state[State.LAST_PROMISE]))
    for i in range(count + 1):
        for j in range(i + 1):
            matrices[Matrix.BEST, i, j] = where(
                better, matrices[Matrix.TRIAL, i, j], matrices[Matrix.BEST, i, j]
            )
    for i in range(size):
        vectors[Vector.BEST, i] = where(better, vectors[Vector.TRIAL, i], vectors[Vector.BEST, i])
    for i in range(data.shape[1]):
        data[Datum.BEST_RESIDUAL, i] = where(better, data[Datum.RESIDUAL, i], data[Datum.BEST_RESIDUAL, i])


@inline
def count_step(state: Array, promise: Lanes, is_busy: Mask) -> None:
    """Once the next trial is chosen, which promises to lower χ² by so much."""
    state[State.LAST_PROMISE], state[State.IS_BUSY] = promise, where(is_busy, 1.0, 0.0)
    state[State.STEPS_TAKEN] += 1
