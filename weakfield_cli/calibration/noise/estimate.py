"""The noise of Q, U and V, measured in the continuum or in the residuals of the weak-field fit."""

import math
from dataclasses import replace

import numpy as np

from weakfield_cli.calibration.frame_sample import FrameSample
from weakfield_cli.calibration.trial_fit import TrialFit, median_variances
from weakfield_cli.data.noise import Noise, noise_of
from weakfield_cli.util.arrays import Array
from weakfield_cli.util.errors import warn
from weakfield_cli.util.scatter import SIGMA_PER_MAD

from . import regression

_FEWEST_VALUES = 50  # which give the noise to 10 %
_QUIET_SHARE = 0.75  # of the pixels, ranked by their signal in the line
_SPOT_POLARISATION = 0.02  # of the continuum: a frame whose weakest quarter peaks above this lies in a spot
_MOST_EXCESS = 1.5  # of the measured noise over the given one


def measure_noise(
    sample: FrameSample, level: float, trial: TrialFit, scale: Array, is_zeroed: Array
) -> Noise:
    """`scale` is the noise of each pixel of the trial, over that of a typical one."""
    if sample.in_continuum.sum() * sample.stokes.shape[2] >= _FEWEST_VALUES:
        noise = noise_of([spread / level for spread in _in_continuum(sample)], "continuum")
    else:
        noise = noise_of(_in_residuals(trial, scale), "residuals")
    stokes = sample.pixels.thinned(4000).stokes[:, ~is_zeroed] / np.float32(level)
    weakest = np.quantile(np.abs(stokes[1:]).max(axis=(0, 1)), 0.25)
    if weakest < max(_SPOT_POLARISATION, 3 * noise.linear * (noise.method == "continuum")):
        return noise
    if stokes.shape[2] >= regression.FEWEST_PIXELS:
        levels = np.minimum(regression.spot_noise(stokes), noise.levels)
        return noise_of(levels.tolist(), "regression")
    if noise.method == "continuum" and sample.in_continuum.sum() < 4:
        warn("Every pixel has a strong field, whose wings may count as noise. If you know it, give --noise.")
    return noise


def shared_noise(trial: TrialFit) -> float:
    """See `Profiles.shared_noise`. It shows as a scatter of the pixels' leaks beyond their errors."""
    variances = trial.usual_variances()
    is_weak = (trial.amplitude**2 < 25 * variances) & (trial.freedom > 0)
    if is_weak.sum() < 2 * _FEWEST_VALUES:
        return 1.0
    leak = trial.leak - np.median(trial.leak, axis=1, keepdims=True)
    excess = (leak**2 / variances - 1 / np.maximum(trial.leak_weight, 1e-30))[is_weak] * trial.leak_weight[
        is_weak
    ]
    share = float(excess.sum() / trial.leak_weight[is_weak].sum())
    return min(share, 2.0) if excess.mean() > 0.1 + 5 * math.sqrt(2 / len(excess)) else 0.0


def check_given_noise(given: Noise, sample: FrameSample, level: float) -> None:
    """Warn if the continuum scatters far more, for then noise passes for field."""
    pixels = sample.pixels.where(sample.is_quiet).thinned(2000)
    few = replace(sample, pixels=pixels, is_quiet=np.ones(len(pixels.rows), bool))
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


def _in_continuum(sample: FrameSample) -> list[float]:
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


def _in_residuals(trial: TrialFit, scale: Array) -> list[float]:
    signal = ((trial.amplitude / scale) ** 2).sum(axis=0)
    if not signal.size:
        return [0.0] * len(trial.leak)
    quiet = signal <= np.quantile(signal, 0.5, method="higher")
    squares, freedom = (trial.squares / scale**2)[:, quiet], trial.freedom[:, quiet]
    if freedom.min() < 1:  # too few samples to fit a leak as well, so it counts as noise
        squares, freedom = squares + (trial.leak**2 * trial.leak_weight / scale**2)[:, quiet], freedom + 1
    residuals = max(freedom[-1].sum(), 1)
    if residuals < _FEWEST_VALUES:
        warn(
            f"The noise rests on {residuals:.0f} residuals, and is uncertain by "
            f"{100 / math.sqrt(2 * residuals):.0f} %. Give --noise, or use --model unknown-noise."
        )
    return np.sqrt(np.median(median_variances(squares, freedom), axis=1)).tolist()
