"""The peak of the posterior of a Milne-Eddington atmosphere, and the curvature there."""

import math
from enum import IntEnum
from typing import NamedTuple

from ..numerics.levenberg_marquardt import (
    STATE_ROWS,
    Datum,
    Matrix,
    Problems,
    State,
    Vector,
    Work,
    count_step,
    keep_best,
    refill,
)
from ..numerics.normal_equations import (
    add_priors,
    back_substitute,
    factorise,
    fill_from_rows,
    variance_along,
)
from ..profiles.atmosphere import NUISANCES, Parameter
from ..profiles.instrument import Instrument
from ..runtime.jit import Array, inline, kernel
from ..runtime.lanes import Lanes, as_lanes, spread, where
from .mixture import FITTED, VALUE, observe_pixel
from .stokes import ZeemanPattern

_ROWS = len(Parameter)
_CLOSE_ENOUGH = 0.15  # a fit ends when a further step promises to lower χ² by less
_LEAST_SQUARE = 1.0  # G²: B⊥² stays above 0, so that the azimuth keeps a meaning
_MOST_SHRINKING = 0.95  # the share of B⊥² that one step may take away
_REACH_GROWTH = 0.3  # and the share of its strength by which it may change a strong field


class FitRow(IntEnum):
    """The rows that follow an atmosphere's in the result of a fit. The first are its `State`."""

    DAMPING = _ROWS + State.DAMPING
    COST = _ROWS + State.COST
    IS_BUSY = _ROWS + State.IS_BUSY
    PROMISE = _ROWS + STATE_ROWS  # how far below COST the bottom of the local parabola lies
    STEP = PROMISE + 1  # the way to that bottom, for each fitted parameter
    DIAGONAL = STEP + FITTED  # the curvature is L D Lᵀ, and this is D
    COUPLING = DIAGONAL + FITTED  # L at (SQUARE, BPAR), (TURN, BPAR) and (TURN, SQUARE)
    CENTRE_VARIANCE = COUPLING + 3  # with all other parameters integrated out
    WIDTH_VARIANCE = COUPLING + 4
    END = COUPLING + 5


class Budget(NamedTuple):
    """A fit's steps. It gets up to `further` ones while it may still lower χ² by `promise` + `share` χ²."""

    steps: int
    further: int = 0
    promise: float = 0.0
    share: float = 0.0


@inline
def _in_field_frame(observed: Array, s: int, sample: int, atmosphere: Array) -> Lanes:
    """Of observed[Stokes and sample], with Q and U turned so that the atmosphere's azimuth is 0."""
    samples = len(observed) // 4
    if s == 0 or s == 3:
        return observed[s * samples + sample]
    across = atmosphere[Parameter.SINE] * observed[(3 - s) * samples + sample]
    return atmosphere[Parameter.COSINE] * observed[s * samples + sample] + (across if s == 1 else -across)


@inline
def _bounded_move(factors: Array, square: Lanes, move: Array) -> Lanes:
    """Fill `move` with the best step that keeps B⊥² above 0. Returns the part of the promise that is lost."""
    lost = spread(0)
    for i in range(FITTED - 1, -1, -1):
        move[i] = back_substitute(factors, i, move)
        if i == Parameter.SQUARE.value:
            excess = max(-_MOST_SHRINKING * square - move[i], 0)
            move[i], lost = move[i] + excess, excess * excess * factors[i, i]
    return lost


@inline
def _advance(atmosphere: Array, move: Array, reach: Array, out: Array) -> None:
    """Take a step, cut so that no parameter moves beyond its `reach`; the field's grows with its strength."""
    bpar, square = atmosphere[Parameter.BPAR], atmosphere[Parameter.SQUARE]
    strength = math.sqrt(bpar * bpar + square)
    field = reach[Parameter.BPAR] + _REACH_GROWTH * strength
    size = max(abs(move[Parameter.BPAR]) / field, 1)
    size = max(
        size, (abs(move[Parameter.SQUARE]) + abs(move[Parameter.TURN])) / (field * (field + 2 * strength))
    )
    for i in range(NUISANCES):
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
def _compare(pattern: ZeemanPattern, instrument: Instrument, work: Work, room: tuple[Array, Array]) -> None:
    """Fill the residuals and the normal equations of the trial atmospheres."""
    data, vectors, rows = as_lanes(work.data), as_lanes(work.vectors), as_lanes(room[1])
    trial, normal, samples = (
        vectors[Vector.TRIAL],
        as_lanes(work.matrices)[Matrix.TRIAL],
        len(instrument.first),
    )
    observe_pixel(pattern, instrument, trial, as_lanes(room[0]), rows)
    for s in range(4):
        for sample in range(samples):
            row = rows[s * samples + sample]
            row[VALUE] = _in_field_frame(data[Datum.OBSERVED], s, sample, trial) - row[VALUE]
            data[Datum.RESIDUAL, s * samples + sample] = row[VALUE]
    fill_from_rows(normal, FITTED, rows, data[Datum.WEIGHT])
    add_priors(normal, FITTED, trial, vectors[Vector.MEANS], vectors[Vector.PRECISIONS])


@inline
def _record_curvature(work: Work) -> None:
    """Complete each result with the parabola that χ² follows around it."""
    matrices, vectors = as_lanes(work.matrices), as_lanes(work.vectors)
    best, move, factors = vectors[Vector.BEST], vectors[Vector.MOVE], matrices[Matrix.FACTORS]
    best[FitRow.PROMISE] = factorise(matrices[Matrix.BEST], spread(0), factors)
    for i in range(FITTED - 1, -1, -1):
        best[FitRow.STEP + i] = move[i] = back_substitute(factors, i, move)
        best[FitRow.DIAGONAL + i] = factors[i, i]
    best[FitRow.COUPLING] = factors[Parameter.SQUARE, Parameter.BPAR]
    best[FitRow.COUPLING + 1] = factors[Parameter.TURN, Parameter.BPAR]
    best[FitRow.COUPLING + 2] = factors[Parameter.TURN, Parameter.SQUARE]
    for n, parameter in enumerate((Parameter.CENTRE.value, Parameter.LOG_WIDTH.value)):
        for i in range(FITTED):
            move[i] = spread(1 if i == parameter else 0)
        best[FitRow.CENTRE_VARIANCE + n] = variance_along(factors, move)


@inline
def _move_on(reach: Array, budget: Budget, work: Work) -> None:
    """Choose the next trial."""
    matrices, vectors = as_lanes(work.matrices), as_lanes(work.vectors)
    best, move, state = vectors[Vector.BEST], vectors[Vector.MOVE], vectors[Vector.BEST, _ROWS:]
    promise = factorise(matrices[Matrix.BEST], state[State.DAMPING], matrices[Matrix.FACTORS])
    promise -= _bounded_move(matrices[Matrix.FACTORS], best[Parameter.SQUARE], move)
    _advance(best, move, reach, vectors[Vector.TRIAL])
    is_slow = best[FitRow.PROMISE] > budget.promise + budget.share * state[State.COST]
    is_last = state[State.STEPS_TAKEN] >= state[State.STEPS_ALLOWED]
    has_further = state[State.STEPS_ALLOWED] < budget.steps + budget.further
    state[State.STEPS_ALLOWED] += where(is_slow & is_last & has_further, 1, 0)
    count_step(state, promise, promise > _CLOSE_ENOUGH)


@kernel
def fit_atmospheres(
    pattern: ZeemanPattern,
    instrument: Instrument,
    problems: Problems,
    reach: Array,
    budget: Budget,
    work: Work,
    room: tuple[Array, Array],
    results: Array,
) -> None:
    """Improve the atmospheres in results[row, fit], and fill the other rows.

    The data are I, Q, U and V, one after another. The residuals have Q and U in the field's frame. `room` is
    for the two arrays that `observe_pixel` fills.
    """
    while refill(work, problems, _ROWS, budget.steps, work.vectors[Vector.BEST], results):
        _compare(pattern, instrument, work, room)
        keep_best(work, FITTED, _ROWS)
        _record_curvature(work)
        _move_on(reach, budget, work)
