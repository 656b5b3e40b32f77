"""Templates from a fit of I: `saturated`, and the paper's `gaussian`."""

import math

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.line import LineShape
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.measurement.line_model import (
    in_first_line,
    kernel_lines,
    line_centroid,
    line_priors,
    make_instrument,
    oversampling,
    parameter_priors,
    ratio_prior,
)
from weakfield_cli.measurement.slopes import quartics
from weakfield_cli.util.arrays import Array
from weakfield_kernels.numerics.levenberg_marquardt import STATE_ROWS, Problems, workspace
from weakfield_kernels.profiles import line_fit
from weakfield_kernels.profiles.atmosphere import Parameter, ParameterPriors
from weakfield_kernels.profiles.instrument import Instrument
from weakfield_kernels.profiles.line_fit import LineCurve, LineRow
from weakfield_kernels.profiles.line_profiles import Profile
from weakfield_kernels.runtime.lane_arrays import from_lanes, scratch, to_lanes

from .derivatives import WingTemplates
from .line_by_line import for_each_line
from .shapes import Shapes, slope_noise, zeeman_factors

# By how much a Milne-Eddington line misses the I of real atmospheres, as a share of its depth; and over what
# share of its width that error is smooth.
INTENSITY_ERROR, _SMOOTHNESS = 0.006, 0.7
_WORST_MISS = 0.08  # of the depth, rms: beyond it the fit has failed
# Three samples leave the line's width to the prior, and a filter's wings or stray light put real lines far
# from it. The slope of I is then off by this much, and its curvature by twice as much.
FEWEST_SAMPLES, UNKNOWN_WIDTH_ERROR = 4, 0.25
_THIN = 1e-4  # an opacity and a damping at which the line is a Gaussian
_WIDTH_PER_FWHM = 0.55  # of a Gaussian that is fitted to a line with wings; a pure one has 0.6
_FIRST_DAMPING = 2e-4  # of the fit's steps: the usual line is a good start


class FittedTemplates:
    """Where the fit fails, a pixel gets `wing` templates."""

    def __init__(
        self, cube: Cube, instrument: Instrument, priors: ParameterPriors, follows_slope: bool
    ) -> None:
        """With `follows_slope`, t_V also follows the slope of the residuals, and so a line's asymmetry."""
        self._cube, self._line, self._offsets = cube, cube.line, cube.offsets
        self._lines, self._instrument, self._priors = kernel_lines(cube), instrument, priors
        self._count = len(priors.means)
        self._stencils = quartics(cube.offsets, cube.line.doppler_width) if follows_slope else None
        self._oversampling = oversampling(cube, _SMOOTHNESS).astype(np.float32)
        self._fallback = for_each_line(cube, lambda part: WingTemplates(part, None))
        # The slope of the residuals belongs to the nearest line.
        self._slope_factors = np.take(
            [zeeman_factors(it)[0] for it in cube.lines], cube.nearest_line(cube.offsets)
        )

    def shapes(self, profiles: Profiles) -> Shapes:
        top = profiles.stokes[0].max(axis=0)
        intensity = profiles.stokes[0] / top
        depth = 1 - intensity.min(axis=0)
        noise = np.outer(profiles.errors[0].astype(np.float32), profiles.noise_scale / top) ** 2
        weights = 1 / (noise + np.outer(self._oversampling, (INTENSITY_ERROR * depth) ** 2))
        result, curves = self._fit(intensity, weights, self._start(intensity))
        failed = np.flatnonzero(~self._is_good(result, curves[LineCurve.RESIDUAL], depth, noise))
        result[:, failed], curves[..., failed] = 0, 0
        shapes = self._shapes(profiles, top, result, curves)
        if len(failed):
            shapes.replace_pixels(failed, self._fallback.shapes(profiles.pick(failed)))
        return shapes

    def _start(self, intensity: Array) -> Array:
        start = np.zeros((self._count + len(LineRow), intensity.shape[1]), np.float32)
        start[: self._count] = self._priors.means[:, None]
        start[Parameter.CENTRE] = line_centroid(self._cube, intensity)
        start[self._count + LineRow.DAMPING] = _FIRST_DAMPING
        return start

    def _fit(self, intensity: Array, weights: Array, start: Array) -> tuple[Array, Array]:
        result, data = to_lanes(start), to_lanes(np.array([intensity, weights], np.float32))
        (means, precisions, reach), no_residuals = self._priors, np.empty((0, 0), np.float32)
        observed, weights = data.reshape(2, len(intensity), -1)
        priors, pixels = (means.reshape(-1, 1), precisions.reshape(-1, 1)), np.arange(observed.shape[1])
        curves = scratch(len(LineCurve), *data.shape[1:3])
        line_fit.fit_lines(
            self._lines,
            self._instrument,
            Problems(observed, weights, *priors, pixels, no_residuals),
            reach,
            workspace(len(intensity), self._count, self._count + STATE_ROWS),
            scratch(len(Profile), len(self._instrument.nodes), self._count + 1),
            result.reshape(len(start), -1),
            curves,
        )
        return from_lanes(result, start.shape[1]), from_lanes(curves, start.shape[1])

    def _is_good(self, result: Array, residuals: Array, depth: Array, noise: Array) -> Array:
        centre, margin = result[Parameter.CENTRE], self._line.doppler_width
        with np.errstate(all="ignore"):
            is_close = (residuals**2 - 9 * noise).mean(axis=0) < (_WORST_MISS * depth) ** 2
            is_finite = np.isfinite(result.sum(axis=0))
        is_sampled = (self._offsets[0] - margin < centre) & (centre < self._offsets[-1] + margin)
        return is_close & is_finite & is_sampled & (result[Parameter.DEPTH] > 0)

    def _blurring(self, result: Array) -> Array:
        """The fit takes a Zeeman splitting for a wider, more damped and shallower line."""
        (means, precisions, _), signs = self._priors, np.array([[1], [1], [-1]], np.float32)
        rows = [Parameter.LOG_WIDTH, Parameter.LOG_DAMPING, Parameter.DEPTH]
        deviates = signs * (result[rows] - means[rows, None]) * np.sqrt(precisions[rows, None])
        return np.sqrt((np.maximum(deviates, 0) ** 2).sum(axis=0))

    def _shapes(self, profiles: Profiles, top: Array, result: Array, curves: Array) -> Shapes:
        (circular, linear), residuals = zeeman_factors(self._line), curves[LineCurve.RESIDUAL] * top
        found = result[self._count :]
        shapes = Shapes(
            circular=curves[LineCurve.CIRCULAR] * (circular * top),
            linear=curves[LineCurve.LINEAR] * (linear * top),
            contrasts=curves[LineCurve.SHIFTED :],
            fitted_intensity=profiles.stokes[0] - residuals,
            circular_variance=found[LineRow.CIRCULAR_VARIANCE],
            linear_variance=found[LineRow.LINEAR_VARIANCE],
            rotation=circular * (self._line.shape or LineShape()).turn_gain * found[LineRow.ROTATION],
            continuum=result[Parameter.CONTINUUM] * top,
            centre=result[Parameter.CENTRE],
            width=np.exp(result[Parameter.LOG_WIDTH]),
            blurring=self._blurring(result),
            noise_share=np.zeros_like(top),
            roughness=np.zeros_like(top),
            left_out=np.zeros((2, *residuals.shape), bool),
        )
        if len(self._offsets) < FEWEST_SAMPLES:
            shapes.circular_variance += UNKNOWN_WIDTH_ERROR**2
            shapes.linear_variance += (2 * UNKNOWN_WIDTH_ERROR) ** 2
        if self._stencils:
            factors = self._slope_factors[:, None]
            shapes.circular = shapes.circular - factors * self._stencils.derivative(residuals)
            variances = factors**2 * self._stencils.slope_variances(profiles.errors[0])[:, None]
            shapes.circular_variance, shapes.noise_share = slope_noise(
                shapes.circular, variances, profiles.noise_scale
            )
        return shapes


def saturated_templates(cube: Cube, follows_slope: bool) -> FittedTemplates:
    return FittedTemplates(cube, make_instrument(cube), line_priors(cube), follows_slope)


def gaussian_templates(cube: Cube) -> FittedTemplates:
    """The limit of a thin line with no damping, seen through no filter."""
    count, width = len(cube.offsets), _WIDTH_PER_FWHM * cube.observed_fwhm
    ones = np.ones((count, 1), np.float32)
    instrument = Instrument(in_first_line(cube, cube.offsets), np.arange(count), ones, 0 * ones)
    fixed = (math.log(_THIN), 1e-3, 1.0)
    priors = parameter_priors(
        {
            Parameter.CONTINUUM: (1.0, 1.0, 0.2),
            Parameter.DEPTH: (0.4 / _THIN, 3 / _THIN, 0.2 / _THIN),
            Parameter.CENTRE: (0.0, 10 * width, 0.5 * width),
            Parameter.LOG_WIDTH: (math.log(width), 1.0, 0.4),
        }
        | dict.fromkeys((Parameter.LOG_OPACITY, Parameter.LOG_DAMPING, Parameter.LOG_MOTION), fixed)
        | ratio_prior(cube)
    )
    return FittedTemplates(cube, instrument, priors, follows_slope=False)
