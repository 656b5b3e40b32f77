"""The noise of the two signals, measured far more closely than a map needs it.

At IMaX's sampling, a noise that is taken 1 % too low passes for 30 G of transverse field. So each pixel is
also projected on *null templates*, which lie on the same samples as its signal and hold none of it. Their
scatter is that of the signal's noise, even if the line's core is less noisy than the continuum, or samples
share their noise.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.profiles import Profiles
from weakfield_cli.inference.spatial.noise_correlation import noise_correlation
from weakfield_cli.measurement.projection import project
from weakfield_cli.measurement.templates.shapes import Shapes
from weakfield_cli.util.arrays import Array, Floats

# These are choices. benchmarks/region_coverage.py tries them on noise of several kinds.
_FAINT = 3.0  # errors: from a larger signal, asymmetries and crosstalk leak into the nulls
_OUTLIER = 8.0  # errors: a spike, which is no noise
_FEWEST_PIXELS, _UNMEASURED_ERROR = 20, 0.1  # with fewer, the calibration's noise stands, with that error
_LEAST_ERROR = 0.003  # it stands for crosstalk that is too slight to be found
# The variance of the nulls differs from that of the residuals. These shares of the difference may also lie
# between it and the signal's: of what photon noise explains, and of the rest, which comes from noise that
# samples share.
_PHOTON_SHARE, _SHARING_SHARE, _MOST_SHARING = 0.15, 1.0, 0.15
_UNEVEN_SHARE = 0.05  # of the squared unevenness, whose law is only roughly known


class NoiseLaw(NamedTuple):
    scale: float = 1.0  # the noise over that of the calibration
    error: float = _UNMEASURED_ERROR  # of its logarithm
    unevenness: float = 0.0  # the scatter of ln of its variance among the pixels, beyond what is known of it


class FrameNoise(NamedTuple):
    circular: NoiseLaw
    linear: NoiseLaw
    pixels_a_draw: float  # for a mean of the noise: 1 unless neighbours share it
    pixels_a_square: float  # likewise for a mean of its square


class Nulls(NamedTuple):
    """Of some whole rows. The first axis runs over V, and then over Q and U if there are any."""

    draws: Floats  # [Stokes, row, column], over their assumed errors; 0 where the pixel is not faint
    misfits: Floats  # [Stokes]: the χ² of the faint pixels' residuals
    freedom: Floats  # [Stokes]
    brightness: (
        Floats  # [Stokes; signal, null or residuals]: sums of the mean I of the samples that each rests on
    )


def measure_nulls(profiles: Profiles, shapes: Shapes, places: Array, shape: tuple[int, int]) -> Nulls:
    """Each template serves as the other's null. `places` are rows and columns in a band of that shape."""
    weights = profiles.errors[[2, 1], :, None] ** -2.0 * ~shapes.left_out[::-1]
    own, other = (
        np.array([shapes.circular, shapes.linear], float),
        np.array([shapes.linear, shapes.circular], float),
    )
    if profiles.longitudinal:
        other[0] = np.gradient(own[0], axis=0)
    overlap = (weights * own * other).sum(axis=1) / ((weights * own**2).sum(axis=1) + 1e-300)
    null = (other - own * overlap[:, None]) * (weights > 0)
    signal, found = (
        project(profiles, shapes),
        project(profiles, replace(shapes, circular=null[0], linear=null[1])),
    )
    draws = np.array(
        [found.flux / found.flux_error, *np.array([found.linear_q, found.linear_u]) / found.linear_error]
    )
    draws = draws[: len(profiles.stokes) - 1]
    is_faint = (
        np.maximum(np.abs(signal.flux) / signal.flux_error, signal.linear / signal.linear_error) < _FAINT
    )
    is_faint &= (np.abs(draws) < _OUTLIER).all(axis=0) & (draws != 0).all(axis=0)
    band = np.zeros((len(draws), *shape))
    band[:, *places[:, is_faint]] = draws[:, is_faint]
    uses = [it / (it.sum(axis=1, keepdims=True) + 1e-300) for it in (weights * own**2, weights * null**2)]
    left = (weights > 0) - uses[0]
    uses.append(left / np.maximum(left.sum(axis=1, keepdims=True), 1))
    brightness = np.transpose([(it * profiles.stokes[0]).sum(axis=1) @ is_faint for it in uses])
    misfits, freedom = (np.roll(it @ is_faint, 1) for it in (signal.misfits, signal.freedom))
    return Nulls(band, misfits, freedom, brightness[[0, 1, 1][: len(draws)]])


def frame_noise(bands: Sequence[Nulls]) -> FrameNoise:
    correlation = noise_correlation([band.draws for band in bands])
    sharing = max(float(correlation.sum()), 1.0), float((correlation**2).sum())
    draws = np.concatenate([band.draws[:, band.draws[0] != 0] for band in bands], axis=1)
    if draws.shape[1] < _FEWEST_PIXELS:
        return FrameNoise(NoiseLaw(), NoiseLaw(), *sharing)
    misfits, freedom, brightness = (np.sum(it, axis=0) for it in list(zip(*bands, strict=True))[1:])
    laws = [
        _law(draws[part], misfits[part].sum() / freedom[part].sum(), brightness[part][0], sharing[1])
        if len(draws[part])
        else NoiseLaw()
        for part in (slice(0, 1), slice(1, 3))
    ]
    return FrameNoise(laws[0], laws[1], *sharing)


def _law(draws: Floats, of_residuals: float, brightness: Floats, pixels_a_square: float) -> NoiseLaw:
    """From draws[Stokes, pixel] and the variance of the residuals.

    The signal, the null and the residuals rest on samples of different brightness. What the last two differ
    by, as far as photon noise can explain it, is carried on to the first.
    """
    squares, independent = (draws**2).mean(axis=0), draws.size / pixels_a_square
    variance = float(squares.mean())
    of_signal, of_null, of_rest = np.log(brightness)
    colour = math.log(max(of_residuals, 1e-12) / variance)
    exponent = np.clip(colour / (of_rest - of_null), 0, 1) if of_rest > of_null + 0.01 else 0.0
    unexplained = colour - exponent * (of_rest - of_null)
    carried = exponent * (of_signal - of_null)
    # For Gaussian noise, the mean of squares² is (1 + 2 / n) variance², where n counts the Stokes parameters.
    excess = np.mean(squares**2) / (variance**2 * (1 + 2 / len(draws))) - 1
    uneven = math.log1p(excess) if excess > 2 * math.sqrt(3 / independent) else 0.0
    doubts = [
        math.sqrt(2 * (1 + 3 * uneven) / independent),
        carried / 2,
        _PHOTON_SHARE * (colour - unexplained),
        min(_SHARING_SHARE * abs(unexplained), _MOST_SHARING),
        _UNEVEN_SHARE * uneven,
    ]
    error = math.hypot(*(it / 2 for it in doubts), _LEAST_ERROR)
    return NoiseLaw(math.sqrt(variance * math.exp(carried)), error, math.sqrt(uneven))
