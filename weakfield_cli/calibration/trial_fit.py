"""A first fit of some pixels, in which each of Q, U and V is its weak-field template plus a share of I.

That share is the crosstalk, and what the fit leaves is the noise, whether or not there is a field.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array, Floats

from .frame_sample import Pixels


class TrialTemplates(NamedTuple):
    has_line: Array  # the indices of the pixels that have templates
    templates: Array  # [of Q and U, of V; wavelength; pixel]
    left_out: Array  # the same shape: the samples at which they do not hold


TemplateMaker = Callable[[Array], TrialTemplates]  # of stokes[Stokes, wavelength, pixel] over the continuum


@dataclass(frozen=True)
class TrialFit:
    """Arrays are [Q, U and V, or V alone; pixel], in units of the continuum."""

    pixels: Pixels
    leak: Floats  # the share of I
    leak_weight: Floats  # the noise's variance over that of `leak`
    amplitude: Floats  # of the signal: the root of its sum of squares, with its sign
    circular_amplitude: Floats  # likewise, of what looks like V
    residuals: Array  # [Stokes, wavelength, pixel]
    residual_share: Array  # the same shape: the variance of the residuals, over that of the noise

    @functools.cached_property
    def squares(self) -> Floats:
        return np.einsum("swp,swp->sp", self.residuals, self.residuals).astype(float)

    @functools.cached_property
    def freedom(self) -> Floats:
        return np.rint(self.residual_share.sum(axis=1, dtype=float))

    @functools.cached_property
    def brightness(self) -> Array:
        return self.pixels.stokes[0].max(axis=0)

    def usual_variances(self) -> Floats:
        """[Stokes, 1]: of the noise, from the half of the pixels with the less signal."""
        variances = median_variances(self.squares, self.freedom)
        fainter = np.argsort(np.abs(self.amplitude), axis=1)[:, : (variances.shape[1] + 1) // 2]
        return np.maximum(np.median(np.take_along_axis(variances, fainter, 1), axis=1, keepdims=True), 1e-30)


def fit_trial(pixels: Pixels, level: float, is_zeroed: Array, make_templates: TemplateMaker) -> TrialFit:
    """The polarisation at the wavelengths `is_zeroed` is not used."""
    pixels = pixels._replace(stokes=pixels.stokes / np.float32(level))
    has_line, templates, left_out = make_templates(pixels.stokes)
    pixels = pixels.pick(has_line)
    kinds, is_used = [0, 0, 1][1 - len(pixels.stokes) :], ~(left_out | is_zeroed[:, None])
    shape = _unit(templates * is_used)
    intensity = pixels.stokes[0] * is_used
    overlap = _dot(intensity, shape)
    rest = intensity - overlap[:, None] * shape
    weight, rest, data = _dot(rest, rest)[kinds], _unit(rest), pixels.stokes[1:] * is_used[kinds]
    along_shape, along_rest = _dot(data, shape[kinds]), _dot(data, rest[kinds])
    return TrialFit(
        pixels,
        along_rest / np.sqrt(weight + 1e-30),
        weight,
        along_shape,
        _dot(pixels.stokes[1:], shape[[1] * len(kinds)]),
        data - along_shape[:, None] * shape[kinds] - along_rest[:, None] * rest[kinds],
        (is_used - shape**2 - rest**2)[kinds],
    )


def median_variances(squares: Floats, freedom: Floats) -> Floats:
    """Estimates whose median is the variance, from sums of squares; after Wilson and Hilferty."""
    freedom = np.maximum(freedom, 1)
    return squares / (freedom * (1 - 2 / (9 * freedom)) ** 3)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("swp,swp->sp", first, second)


def _unit(vectors: Array) -> Array:
    """In single precision, which could not hold the squares of a template."""
    scaled = (vectors / (np.abs(vectors).max(axis=1, keepdims=True) + 1e-30)).astype(np.float32)
    return scaled / np.sqrt(_dot(scaled, scaled) + np.float32(1e-30))[:, None]
