"""Fit I with a Milne-Eddington line that has no field, and give the templates that the fit implies."""

from enum import IntEnum

import numpy as np

from ..numerics.lane_functions import exp
from ..numerics.levenberg_marquardt import (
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
    add_sample,
    back_substitute,
    clear,
    factorise,
    variance_along,
)
from ..runtime.jit import Array, inline, kernel, step
from ..runtime.lanes import as_lanes, in_batches, spread
from .atmosphere import Parameter
from .instrument import Instrument, observe
from .line_profiles import Lines, Profile, line_profiles, parameters_of

_MOST_STEPS = 13
_CLOSE_ENOUGH = 1.5  # a step that promises to lower χ² by less is the last, and is taken on trust
_WITH, _WITHOUT = np.True_, np.False_  # templates; numba would compile anew for each literal


class LineCurve(IntEnum):
    """What the fit gives at each sample. The templates lack their factors z g and z² G / 4."""

    RESIDUAL, CIRCULAR, LINEAR = range(3)
    SHIFTED, WIDENED = 3, 4  # the derivatives of CIRCULAR by the centre, and by ln of the width


class LineRow(IntEnum):
    """The rows that follow the line's parameters in the result of a fit."""

    DAMPING = 0  # of the first step
    CIRCULAR_VARIANCE = 1  # of each template's gain, from what the fit leaves open
    LINEAR_VARIANCE = 2
    ROTATION = 3  # tan 2δχ, per mÅ of z g B∥


@step
def _compare(
    lines: Lines, instrument: Instrument, work: Work, all_profiles: Array, with_templates: np.bool_
) -> None:
    """Fill the profiles of the trial lines, their residuals and their normal equations."""
    profiles, data, vectors = as_lanes(all_profiles), as_lanes(work.data), as_lanes(work.vectors)
    trial, row, normal = vectors[Vector.TRIAL], vectors[Vector.ROW], as_lanes(work.matrices)[Matrix.TRIAL]
    line_profiles(lines, instrument.nodes, trial, with_templates, profiles)
    count, motion = parameters_of(lines), exp(trial[Parameter.LOG_MOTION])
    clear(normal, count)
    for sample in range(data.shape[1]):
        observe(instrument, sample, motion, profiles[Profile.INTENSITY], count, row)
        data[Datum.RESIDUAL, sample] = row[count] = data[Datum.OBSERVED, sample] - row[count]
        add_sample(normal, count, row, data[Datum.WEIGHT, sample])
    add_priors(normal, count, trial, vectors[Vector.MEANS], vectors[Vector.PRECISIONS])


@inline
def _move_on(count: int, reach: Array, work: Work) -> None:
    """Choose the next trial, so that no parameter moves beyond its `reach`."""
    matrices, vectors = as_lanes(work.matrices), as_lanes(work.vectors)
    best, move, state = vectors[Vector.BEST], vectors[Vector.MOVE], vectors[Vector.BEST, count:]
    promise, size = (
        factorise(matrices[Matrix.BEST], state[State.DAMPING], matrices[Matrix.FACTORS]),
        spread(1),
    )
    for i in range(count - 1, -1, -1):
        move[i] = back_substitute(matrices[Matrix.FACTORS], i, move)
        size = max(size, abs(move[i]) / reach[i])
    for i in range(count):
        vectors[Vector.TRIAL, i] = best[i] + move[i] / size
    count_step(state, promise, promise * size > _CLOSE_ENOUGH)


@inline
def _templates(lines: Lines, instrument: Instrument, work: Work, all_profiles: Array, curves: Array) -> None:
    """Of the trial lines: fill curves[LineCurve, sample], and the rows that follow their parameters.

    If the true template is t + δt, the fitted signal is off by the gain Σ t δt / Σ t². The covariance of the
    line's parameters gives the variance of that gain, through the derivatives of t.
    """
    _compare(lines, instrument, work, all_profiles, _WITH)
    count = parameters_of(lines)
    profiles, vectors, matrices = as_lanes(all_profiles), as_lanes(work.vectors), as_lanes(work.matrices)
    line, row, factors = vectors[Vector.TRIAL], vectors[Vector.ROW], matrices[Matrix.FACTORS]
    circular, linear = vectors[Vector.BEST], vectors[Vector.MOVE]  # Σ t ∂t, and then Σ t²
    factorise(matrices[Matrix.TRIAL], spread(0), factors)
    motion, turned = exp(line[Parameter.LOG_MOTION]), spread(0)
    for i in range(count + 1):
        circular[i] = linear[i] = spread(0)
    for sample in range(curves.shape[1]):
        curves[LineCurve.RESIDUAL, sample] = as_lanes(work.data)[Datum.RESIDUAL, sample]
        for kind, gradient in ((Profile.CIRCULAR.value, circular), (Profile.LINEAR.value, linear)):
            observe(instrument, sample, motion, profiles[kind], count, row)
            curves[kind, sample] = template = row[count]
            if kind == Profile.CIRCULAR.value:
                curves[LineCurve.SHIFTED, sample] = row[Parameter.CENTRE]
                curves[LineCurve.WIDENED, sample] = row[Parameter.LOG_WIDTH]
            for i in range(count + 1):
                gradient[i] += template * row[i]
        observe(instrument, sample, motion, profiles[Profile.FARADAY], count, row)
        turned += template * row[count]
    size = line[Parameter.CONTINUUM] * line[Parameter.DEPTH] * exp(-3 * line[Parameter.LOG_WIDTH])
    line[count + LineRow.ROTATION.value] = size * turned / linear[count]
    for place, gradient in (
        (LineRow.CIRCULAR_VARIANCE.value, circular),
        (LineRow.LINEAR_VARIANCE.value, linear),
    ):
        for i in range(count):
            gradient[i] /= gradient[count]
        line[count + place] = variance_along(factors, gradient)


@kernel
def fit_lines(
    lines: Lines,
    instrument: Instrument,
    problems: Problems,
    reach: Array,
    work: Work,
    profiles: Array,
    results: Array,
    all_curves: Array,
) -> None:
    """Improve the lines in results[row, pixel], fill its other rows, and all_curves[LineCurve, sample].

    The pixels fill whole batches, and share their priors. `profiles` is room, as `line_profiles` fills it.
    """
    count = parameters_of(lines)
    while refill(work, problems, count, _MOST_STEPS, work.vectors[Vector.TRIAL], results[: count + 1]):
        _compare(lines, instrument, work, profiles, _WITHOUT)
        keep_best(work, count, count)
        _move_on(count, reach, work)
    data, vectors, curves = as_lanes(work.data), as_lanes(work.vectors), as_lanes(all_curves)
    for batch in range(curves.shape[2]):
        for i in range(count):
            vectors[Vector.TRIAL, i] = in_batches(results[i])[batch]
        for sample in range(data.shape[1]):
            data[Datum.OBSERVED, sample] = in_batches(problems.observed[sample])[batch]
            data[Datum.WEIGHT, sample] = in_batches(problems.weights[sample])[batch]
        _templates(lines, instrument, work, profiles, curves[:, :, batch])
        for i in range(count + LineRow.CIRCULAR_VARIANCE.value, count + LineRow.ROTATION.value + 1):
            in_batches(results[i])[batch] = vectors[Vector.TRIAL, i]
