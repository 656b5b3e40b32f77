"""Reduce each pixel's profiles to a few numbers, by projecting them on its templates.

The paper's sums (eq:A_values) are A2 = 1 / 2s_F², A3 = 1 / 2s_T², A4 = F̂ A2, A5 + iA6 = (T_Q + iT_U) A3.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.special import exp
from ..runtime.jit import Array, Floats, inline, kernel
from . import templates
from .line_fit import CHANNELS, Channel, ShapeTable, fit_line, sample_shape
from .templates import Quality, TemplateRecipe

NO_DATA, NO_LINE, FALLBACK = 1, 2, 64  # values of `status`, which are bits of the FLAGS map
_LARGEST_ERROR = 1e15  # stands for no information at all


class Projection(NamedTuple):
    """Arrays over the pixels."""

    flux: Floats  # F̂, G
    flux_error: Floats
    linear_q: Floats  # T̂ cos 2χ̂, G²
    linear_u: Floats
    linear_error: Floats
    misfit_q: Floats  # χ²
    misfit_u: Floats
    misfit_v: Floats
    core_samples: Floats  # how many samples of Q, and of U, the misfits leave out
    circular_variance: Floats  # see templates.Quality
    linear_variance: Floats
    rotation: Floats
    continuum: Floats
    centre: Floats  # mÅ
    width: Floats  # the Doppler width in mÅ, or NaN where I was not fitted
    status: Floats


@inline
def _status(stokes: Array, p: int, intensity: Floats, noise: float) -> int:
    """Whether there is light, and a line: a scatter of I that noise would not give."""
    count = len(intensity)
    total = top = mean = scatter = 0.0
    for i in range(count):
        top, mean = max(top, intensity[i]), mean + intensity[i] / count
        for s in range(len(stokes)):
            total += stokes[s, i, p]
    noise = min(noise, 0.01)
    if not (math.isfinite(total) and top > max(0.005, 5 * noise) and mean > 0):
        return NO_DATA
    for i in range(count):
        scatter += (intensity[i] - mean) ** 2
    return 0 if scatter > noise**2 * (count + 6 * math.sqrt(2 * count) + 6) else NO_LINE


@inline
def _project(
    data: Array, s: int, p: int, scale: float, t: Floats, weights: Floats, skip: bool
) -> tuple[float, float, float]:
    """Amplitude, error and χ² of data[s, :, p] × scale. With `skip`, χ² leaves out samples where t is 0."""
    power = overlap = misfit = 0.0
    for i in range(len(t)):
        power, overlap = power + weights[i] * t[i] ** 2, overlap + weights[i] * t[i] * data[s, i, p] * scale
    power = max(power, _LARGEST_ERROR**-2)
    for i in range(len(t)):
        if t[i] != 0 or not skip:
            misfit += weights[i] * (data[s, i, p] * scale - overlap / power * t[i]) ** 2
    return overlap / power, 1 / math.sqrt(power), misfit


@kernel
def project(
    stokes: Array,
    level: float,
    weights: Floats,
    noise: float,
    recipe: TemplateRecipe,
    table: ShapeTable,
    out: Projection,
) -> Floats:
    """Fill `out` from stokes[IQUV or IV, sample, pixel]. A pixel with no data or no line gets only a status.

    Returns the residual of the fit of I, t_V and t_L of the last pixel.
    `level` is the continuum in the data's units. `weights` are 1/σ² of Q and U and of V at each sample, and
    `noise` is that of I, all in units of the continuum.
    """
    offsets, count, scale = recipe.offsets, len(recipe.offsets), 1 / level
    curves, channels = np.zeros((3, count)), np.empty((count, CHANNELS), np.float32)
    intensity, residual, t_v, t_l = np.empty(count), curves[0], curves[1], curves[2]
    linear_weights, circular_weights = weights[0], weights[1]
    for p in range(stokes.shape[2]):
        continuum, centre, width, quality = 0.0, math.nan, math.nan, Quality(0.0, 0.0, 0.0)
        for i in range(count):
            intensity[i] = stokes[0, i, p] * scale
            continuum = max(continuum, intensity[i])
        status, kind = _status(stokes, p, intensity, noise), recipe.kind
        if status:
            out.status[p] = status
            continue
        if kind == templates.FITTED:
            for attempt in range(2):
                fit = fit_line(table, offsets, intensity, noise, attempt == 1)
                if fit.good:
                    break
            if fit.good:
                inverse, continuum, centre = (
                    sample_shape(table, offsets, fit, channels),
                    fit.continuum,
                    fit.centre,
                )
                quality = templates.fitted(recipe, fit, channels, inverse, noise, t_v, t_l)
                width = exp(fit.log_width)
                for i in range(count):
                    residual[i] = intensity[i] - fit.continuum + fit.depth * channels[i, Channel.S]
                if recipe.measured_slope:
                    variance = templates.add_measured_slope(recipe, residual, noise, t_v)
                    quality = Quality(variance, quality.linear_variance, quality.rotation)
            else:
                status, kind = FALLBACK, templates.WING
        if kind == templates.WING:
            centre = templates.bisector(offsets, intensity)
            quality = templates.wing(recipe, intensity, centre, noise, t_v, t_l)
        elif kind == templates.LAGRANGE:
            templates.lagrange(recipe, intensity, t_v, t_l)
        out.flux[p], out.flux_error[p], out.misfit_v[p] = _project(
            stokes, len(stokes) - 1, p, scale, t_v, circular_weights, False
        )
        if len(stokes) == 4:
            skip, skipped = kind == templates.WING, 0
            out.linear_q[p], _, out.misfit_q[p] = _project(stokes, 1, p, scale, t_l, linear_weights, skip)
            out.linear_u[p], out.linear_error[p], out.misfit_u[p] = _project(
                stokes, 2, p, scale, t_l, linear_weights, skip
            )
            for i in range(count if skip else 0):
                skipped += t_l[i] == 0
            out.core_samples[p] = skipped
        out.circular_variance[p], out.linear_variance[p], out.rotation[p] = quality
        out.continuum[p], out.centre[p], out.width[p], out.status[p] = continuum, centre, width, status
    return curves
