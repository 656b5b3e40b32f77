"""Reduce each pixel's Q, U and V to a few numbers, by projecting them on its templates.

The paper's sums (eq:A_values) are A2 = 1 / 2s_F², A3 = 1 / 2s_T², A4 = F̂ A2, A5 + iA6 = (T_Q + iT_U) A3.
"""

import math
from typing import NamedTuple

import numpy as np

from weakfield_cli.calibration.trial_fit import TemplateMaker, TrialTemplates
from weakfield_cli.data.flags import Flag
from weakfield_cli.data.profiles import UMBRAL_BRIGHTNESS, Profiles
from weakfield_cli.util.arrays import Array, Floats, ordered_sum

from .templates.shapes import Shapes, Templates

_TRIAL_NOISE = 1e-4  # of I: low, so that no shallow line is passed over
_LARGEST_ERROR = 1e15  # stands for no information at all
_LEAST_LIGHT, _LIGHT_DEVIATES = 0.005, 5.0  # of the continuum, and of the noise: a darker pixel is sky
_MISFIT_DEVIATES = 1.0  # residuals count as a misfit only this far beyond the noise's own
_FAINT_SIGNAL = 25.0  # χ²: the misfit of a fainter signal is likelier to be noise
_LEAST_CONTRAST = 4.0  # χ²: no less sends a pixel to another solver
_LINE_DEVIATES = 6.0  # by which a line must stand out from the noise
_MOST_NOISE = 0.01  # of I. A higher figure is that of the polarisation, and would blank sound lines


class Projection(NamedTuple):
    """Arrays over the pixels. Without Q and U, T̂ is 0 with an error of 1."""

    flux: Floats  # F̂, G
    flux_error: Floats
    linear_q: Floats  # T̂ cos 2χ̂, G²
    linear_u: Floats
    linear_error: Floats
    misfits: Floats  # [Q, U and V, or V alone; pixel]: χ²
    freedom: Floats  # likewise

    @property
    def linear(self) -> Floats:
        return np.sqrt(self.linear_q**2 + self.linear_u**2)

    @property
    def circular_power(self) -> Floats:
        """The χ² of V against no signal, less what noise would give."""
        return (self.flux / self.flux_error) ** 2 + self.misfits[-1] - self.freedom[-1]

    def misfit_shares(self) -> Floats:
        """[circular or linear, pixel]: the χ² that is left beyond the noise, over all that the signal has."""
        misfits, freedom = (np.array([it[-1], it[:-1].sum(axis=0)]) for it in (self.misfits, self.freedom))
        excess = np.maximum(misfits - freedom - _MISFIT_DEVIATES * np.sqrt(2 * freedom), 0)
        explained = np.array([self.flux / self.flux_error, self.linear / self.linear_error]) ** 2
        return excess / (excess + explained + _FAINT_SIGNAL)

    @property
    def signal(self) -> Floats:
        """The χ² that the templates explain."""
        return (self.flux / self.flux_error) ** 2 + (
            self.linear_q**2 + self.linear_u**2
        ) / self.linear_error**2


def usable_profiles(profiles: Profiles) -> tuple[Profiles, Array]:
    """Those that have data and a line; and for all pixels, the flag that says why not, or 0."""
    status = _status(profiles)
    return (profiles.pick(np.flatnonzero(status == 0)) if status.any() else profiles), status


def _status(profiles: Profiles) -> Array:
    """NO_DATA where a sample is bad or there is no light; NO_LINE where I scatters no more than noise.

    An umbra may split its line so widely that a few samples of I are level. There the polarisation shows it.
    """
    intensity, count = profiles.stokes[0], profiles.stokes.shape[1]
    noise = np.minimum(np.float32(np.median(profiles.errors[0])) * profiles.noise_scale, _MOST_NOISE)
    limit = count + _LINE_DEVIATES * (math.sqrt(2 * count) + 1)  # of χ²
    with np.errstate(all="ignore"):
        mean, top = intensity.mean(axis=0), intensity.max(axis=0)
        is_lit = (top > np.maximum(_LEAST_LIGHT, _LIGHT_DEVIATES * noise)) & (mean > 0)
        has_data = np.isfinite(profiles.stokes.sum(axis=(0, 1))) & is_lit
        has_line = ((intensity - mean) ** 2).sum(axis=0) > noise**2 * limit
        level = np.flatnonzero(~has_line & has_data & (top < UMBRAL_BRIGHTNESS[1]))
        errors = np.median(profiles.errors[1:], axis=1).max() * profiles.noise_scale[level]
        has_line[level] = count * profiles.stokes[1:, :, level].var(axis=1).max(axis=0) > errors**2 * limit
    return np.where(has_data, np.where(has_line, 0, Flag.NO_LINE.value), Flag.NO_DATA.value).astype(np.int32)


def project(profiles: Profiles, shapes: Shapes) -> Projection:
    """The least-squares signals of each pixel, and their errors from photon noise.

    In a weak field the profiles are linear in F = f B∥ (G) and in T = f B⊥² (G²), by the paper's
    eq:circ_lin_pol. With the weights w = 1/σ²,

        F̂ = Σ w V t_V / Σ w t_V²                       s_F = (Σ w t_V²)^-½
        T̂ e^(2iχ̂) = Σ w (Q + iU) t_L / Σ w t_L²        s_T = (Σ w t_L²)^-½

    Under Gaussian noise these few numbers hold all that the profiles say of the field, so no solver of weak
    fields looks at the profiles again. Noise in a measured slope adds to Σ t², and so would shrink the
    signals; they are scaled back.
    """
    scale, boost = profiles.noise_scale, 1 / (1 - shapes.noise_share)
    circular = _least_squares(
        profiles, slice(-1, None), shapes.circular, profiles.errors[2], shapes.left_out[1]
    )
    (flux,), flux_error, misfits, freedom = circular
    q, u, linear_error = np.zeros_like(flux), np.zeros_like(flux), np.ones_like(flux)
    if not profiles.longitudinal:
        linear = _least_squares(profiles, slice(1, 3), shapes.linear, profiles.errors[1], shapes.left_out[0])
        (q, u), linear_error = linear[0] * boost, linear[1] * scale * boost
        misfits, freedom = np.concatenate([linear[2], misfits]), np.concatenate([linear[3], freedom])
    return Projection(
        flux * boost, flux_error * scale * boost, q, u, linear_error, misfits / scale**2, freedom
    )


def contrast_power(profiles: Profiles, shapes: Shapes, projection: Projection) -> Floats:
    """The χ² of V that a magnetic part with a line of its own would explain, beyond the template.

    To first order, a shift of that line adds a multiple of ∂t_V/∂λc to V, and a wider line or a kilogauss
    splitting one of ∂t_V/∂Δλ_D. This is the fall of χ² when both join the fit. Under noise alone it follows
    the χ² law of two degrees of freedom, however many samples there are. It is 0 where V is too faint to
    matter.
    """
    power, chi2 = np.zeros(len(projection.flux)), projection.misfits[-1]
    pixels = np.flatnonzero((chi2 > _LEAST_CONTRAST) & (projection.circular_power > _LEAST_CONTRAST))
    weights = (1 / profiles.errors[2]).astype(np.float32)[:, None]
    observed, *curves = (
        weights * np.take(values, pixels, axis=1)
        for values in (profiles.stokes[-1], shapes.circular, *shapes.contrasts)
    )
    for n, curve in enumerate(curves):  # after Gram and Schmidt, in place
        for earlier in curves[:n]:
            curve -= earlier * ordered_sum(curve * earlier)
        curve /= np.sqrt(ordered_sum(curve * curve)) + np.float32(1e-20)
        power[pixels] += (ordered_sum(observed * curve) / profiles.noise_scale[pixels]) ** 2 * (n > 0)
    return np.minimum(power, chi2)


def _least_squares(
    profiles: Profiles, parameters: slice, template: Array, errors: Floats, left_out: Array
) -> tuple[Floats, ...]:
    """The amplitudes of those Stokes parameters, their error, χ² and its degrees of freedom."""
    data, weights = profiles.stokes[parameters], errors**-2
    if profiles.shared_noise:
        pattern = profiles.stokes[0] * (profiles.shared_noise**0.5 * ~left_out * (weights[:, None] > 0))
        data, template = (_without_shared_noise(values, pattern) for values in (data, template))
    weighted = weights[:, None] * template
    power = np.maximum(np.einsum("wp,wp->p", weighted, template), _LARGEST_ERROR**-2)
    amplitudes = np.einsum("swp,wp->sp", data, weighted) / power
    residuals = data - amplitudes.astype(template.dtype)[:, None] * template
    freedom = np.full(amplitudes.shape, np.count_nonzero(weights) - 1.0)
    if left_out.any():
        residuals, freedom = (
            np.where(left_out, 0, residuals),
            np.maximum(freedom - left_out[weights > 0].sum(axis=0), 0),
        )
    return amplitudes, power**-0.5, np.einsum("w,swp->sp", weights, residuals * residuals), freedom


def _without_shared_noise(values: Array, pattern: Floats) -> Floats:
    """Shrink values[..., sample, pixel] along the pattern, to whiten noise of covariance 1 + p pᵀ."""
    length = (pattern**2).sum(axis=0) + 1e-30
    along = (values * pattern).sum(axis=-2, keepdims=True)
    return values - along * pattern * ((1 - (1 + length) ** -0.5) / length)


def trial_templates(templates: Templates) -> TemplateMaker:
    """For the calibration, which must tell signal from flaw before the noise is known."""

    def make(stokes: Array) -> TrialTemplates:
        errors = np.outer([_TRIAL_NOISE, 1, 1], np.ones(stokes.shape[1]))
        profiles, status = usable_profiles(Profiles(stokes, errors, np.ones(stokes.shape[2], np.float32)))
        shapes = templates.shapes(profiles)
        return TrialTemplates(
            np.flatnonzero(status == 0), np.array([shapes.linear, shapes.circular]), shapes.left_out
        )

    return make
