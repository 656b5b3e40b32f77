"""The noise of Q, U and V, measured in the continuum or in the residuals of the weak-field fit."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.noise import Noise, noise_of
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.errors import warn

from .frame_sample import SIGMA_PER_MAD, Sample

_FEWEST_VALUES = 50  # which give the noise to 10 %
_QUIET_SHARE = 0.75  # of the pixels, ranked by their signal in the line
_MOST_EXCESS = 1.5  # of the measured noise over the given one


class Misfits(NamedTuple):
    """What a fit of some pixels leaves over, in units of the continuum."""

    squares: Floats  # [Q, U and V, or V alone; pixel]: sums of squared residuals
    freedom: Floats  # the same shape
    signal: Floats  # [pixel]: the sum of squares that the fit explains


ProfileFit = Callable[[Array, float], Misfits]  # of stokes[Stokes, wavelength, pixel] and the continuum level


def measure_noise(sample: Sample, level: float, fit: ProfileFit) -> Noise:
    if sample.in_continuum.sum() * sample.stokes.shape[2] >= _FEWEST_VALUES:
        return noise_of([spread / level for spread in _in_continuum(sample)], "continuum")
    return noise_of(_in_residuals(fit(sample.stokes, level)), "residuals")


def check_given_noise(given: Noise, sample: Sample, level: float) -> None:
    """Warn if the continuum scatters far more, for then noise passes for field."""
    few = replace(sample, stokes=sample.stokes[..., :: max(sample.stokes.shape[2] // 2000, 1)])
    if few.in_continuum.all() or few.in_continuum.sum() * few.stokes.shape[2] < 10 * _FEWEST_VALUES:
        return
    measured = np.array(_in_continuum(few)) / level
    # Where even the quieter pixels show far more in the line, the scatter may be the wings of that signal.
    in_line = np.sqrt(np.mean((few.stokes[1:, ~few.in_continuum] / level) ** 2, axis=1))
    is_noise = np.quantile(in_line, 0.25, axis=1) < 3 * measured
    expected = np.array([given.linear, given.linear, given.V])[-len(measured) :]
    if np.any(is_noise & (measured > _MOST_EXCESS * expected)):
        warn(
            f"--noise is well below the scatter of these data: {noise_of(measured.tolist(), 'continuum')}. "
            "Noise will pass for field. Check --noise and --continuum-level, or leave them out."
        )


def _in_continuum(sample: Sample) -> list[float]:
    """Pixels are chosen by their signal at the other wavelengths, whose noise is independent of these."""
    polarisation = sample.stokes[1:] / np.float32(sample.brightness)
    in_line = polarisation[:, ~sample.in_continuum]
    power = np.einsum("swp,swp->p", in_line, in_line)
    low, middle, high = np.quantile(power, [0.4, 0.5, _QUIET_SHARE])
    # An apodised or padded border has far less than the noise.
    floor = 0.25 * min(low, 4 * in_line[..., 0].size * np.median(polarisation[:, sample.in_continuum] ** 2))
    quiet = (power <= max(high, 2 * middle)) & (power >= floor)
    return [
        sample.brightness * _core_spread(values[:, quiet]) for values in polarisation[:, sample.in_continuum]
    ]


def _core_spread(values: Array) -> float:
    """σ of a Gaussian on a flat background of outliers, fitted by EM. Each row may have its own offset."""
    values = values - (
        np.median(values, axis=1, keepdims=True) if values.shape[1] >= 200 else np.median(values)
    )
    rough = SIGMA_PER_MAD * float(np.median(np.abs(values))) or float(values.std())
    if rough == 0:
        return 0.0
    counts, edges = np.histogram(values / rough, 400, (-5, 5))
    x = (edges[1:] + edges[:-1]) / 2
    mean, spread, share = 0.0, 1.0, 0.9
    for _ in range(60):
        core = share * np.exp(-0.5 * ((x - mean) / spread) ** 2) / (spread * math.sqrt(2 * math.pi))
        members = counts * core / (core + (1 - share) / 10 + 1e-300)
        total = members.sum()
        share, mean = total / counts.sum(), members @ x / total
        spread = max(math.sqrt(members @ (x - mean) ** 2 / total), 0.5)
    return rough * spread


def _in_residuals(misfits: Misfits) -> list[float]:
    if not misfits.signal.size:
        return [0.0] * len(misfits.squares)
    quiet = misfits.signal <= np.quantile(misfits.signal, 0.5, method="higher")
    residuals = misfits.freedom[-1, quiet].sum()
    if residuals < _FEWEST_VALUES:
        warn(
            f"The noise rests on {residuals:.0f} residuals, and is uncertain by "
            f"{100 / math.sqrt(2 * residuals):.0f} %. Give --noise, or use --model unknown-noise."
        )
    return list(map(_typical, misfits.squares[:, quiet], misfits.freedom[:, quiet]))


def _typical(misfits: Floats, freedom: Floats) -> float:
    """The σ for which the median misfit is that of χ², after Wilson and Hilferty."""
    return math.sqrt(np.median(misfits / (freedom * (1 - 2 / (9 * freedom)) ** 3)))
