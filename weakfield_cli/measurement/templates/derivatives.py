"""Templates from the measured derivatives of I: the paper's `lagrange`, and `wing`."""

import math
from dataclasses import replace

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.measurement.line_model import FWHM_PER_SIGMA
from weakfield_cli.measurement.slopes import parabolas, quartics
from weakfield_cli.util.arrays import Array, Floats

from .shapes import Shapes, slope_noise, zeeman_factors

_MOST_ROUGHNESS = 0.4  # no scan that the laws of the wings were fitted on is coarser
_LEAST_ABSORPTION = 0.25  # of an emission peak: with a shallower dip, the line counts as in emission


class LagrangeTemplates:
    """The paper's own templates, its eq:circ_lin_pol, per G and per G²:

        t_V = -z g I′        t_L = -(z²/4) G I″

    The two σ components are copies of the line, shifted by ± g z B. V is their difference, and so a first
    derivative. Q and U set their mean against the unshifted π component, and so a second one. The derivatives
    are those of the parabola through each sample and its neighbours. The law of t_L holds only in a line that
    is not saturated.
    """

    def __init__(self, cube: Cube) -> None:
        self._factors, self._stencils = zeeman_factors(cube.line), parabolas(cube.offsets)

    def shapes(self, profiles: Profiles) -> Shapes:
        intensity = profiles.stokes[0]
        circular, linear = (-self._factors[n] * self._stencils.derivative(intensity, n + 1) for n in range(2))
        return Shapes.plain(circular, linear, intensity)


class WingTemplates:
    """Templates that need no model of the line, per G and per G²:

        t_V = -z g I′        t_L = (3/4) z² G I′ / (λ - λc)

    In a damping wing the opacity falls as (λ - λc)^-2, so that η″ = -3 η′ / (λ - λc). That turns the second
    derivative of the opacity, which cannot be observed, into the slope of I, which can (Landi Degl'Innocenti
    and Landolfi 2004). It fails in the Doppler core, whose samples are left out of Q and U.
    """

    def __init__(self, cube: Cube, window: float | None) -> None:
        """Samples further than `window` mÅ from a pixel's own centre are left out."""
        self._offsets, self._factors, self._window = cube.offsets, zeeman_factors(cube.line), window or np.inf
        self._stencils, self._crude = quartics(cube.offsets, cube.line.doppler_width), parabolas(cube.offsets)
        self._core = math.hypot(cube.line.doppler_width, math.sqrt(2) * cube.filter_fwhm / FWHM_PER_SIGMA)

    def shapes(self, profiles: Profiles) -> Shapes:
        intensity, (circular, linear) = profiles.stokes[0], self._factors
        centre = bisector(self._offsets, intensity)
        distance = self._offsets[:, None] - centre
        outside = np.abs(distance) > self._window
        left_out = np.array([outside | (np.abs(distance) < self._core), outside])
        slope = np.where(outside, 0, self._stencils.derivative(intensity))
        wings = np.divide(slope, distance, out=np.zeros_like(slope), where=~left_out[0])
        variances = self._stencils.slope_variances(profiles.errors[0])[:, None] * ~outside
        variance, share = slope_noise(slope, variances, profiles.noise_scale)
        missed = (slope * (slope - self._crude.derivative(intensity))).sum(axis=0) / (
            (slope**2).sum(axis=0) + 1e-60
        )
        return replace(
            Shapes.plain(-circular * slope, 3 * linear * wings, intensity),
            centre=centre,
            circular_variance=variance,
            linear_variance=variance.copy(),
            noise_share=share,
            roughness=np.clip(missed, 0, _MOST_ROUGHNESS),
            left_out=left_out,
        )


def bisector(offsets: Floats, intensity: Array) -> Floats:
    """Midway between the outermost crossings of half depth, which an emission core does not move."""
    bottom, top = intensity.min(axis=0), intensity.max(axis=0)
    low_end, high_end = np.minimum(intensity[0], intensity[-1]), np.maximum(intensity[0], intensity[-1])
    absorbs = low_end - bottom > _LEAST_ABSORPTION * (top - high_end)
    beyond = np.where(absorbs, (low_end + bottom) / 2 - intensity, intensity - (high_end + top) / 2)
    has_line = (beyond[0] < 0) & (beyond[-1] < 0) & (beyond > 0).any(axis=0)
    with np.errstate(all="ignore"):
        middle = (_first_crossing(offsets, beyond) + _first_crossing(offsets[::-1], beyond[::-1])) / 2
    return np.where(has_line, middle, offsets[intensity.argmin(axis=0)])


def _first_crossing(offsets: Floats, values: Array) -> Floats:
    """Where values[sample, pixel] first rise through 0."""
    after, pixels = (values >= 0).argmax(axis=0), np.arange(values.shape[1])
    low, high = values[after - 1, pixels], values[after, pixels]
    return offsets[after - 1] + (offsets[after] - offsets[after - 1]) * low / (low - high)
