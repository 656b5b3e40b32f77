"""The noise of Q, U and V, measured wherever the signal is absent or can be taken out."""

import math
from dataclasses import replace

import numpy as np

from weakfield_cli.calibration.frame_sample import FrameSample
from weakfield_cli.calibration.trial_fit import TrialFit, median_variances
from weakfield_cli.data.noise import Noise, noise_of
from weakfield_cli.util.arrays import Array
from weakfield_cli.util.errors import warn

from .regression import can_regress, regressed_noise
from .spread import FEWEST_VALUES, Spread, core_spread

_QUIET_SHARE = 0.75  # of the pixels, ranked by their signal in the line
_PIXELS_FOR_OFFSETS = 200  # with so many, each wavelength has its own zero level
_MOST_PIXELS = 4000  # that are regressed, or show how strong the fields are
# A frame has no weak pixels if the weakest 40 % of them reach this share of the continuum. The far
# wings hold up to a few per cent of the peak, which then rivals a usual noise.
_STRONG_POLARISATION, _WEAKEST_SHARE = 0.01, 0.4
_NOISE_PEAK = 4.0  # standard deviations: noise alone seldom peaks higher in a profile
_MOST_POWER = 9.0  # times that of the weakest: in a frame that is half plage, the plage must not count
_DIM_SHARE = 0.25  # of the power that noise alone gives: a pixel with less is apodised or padded
_MOST_EXCESS = 1.5  # of the measured noise over the given one
_CHECKED_PIXELS = 2000  # which give it to 2 %
_MOST_IMBALANCE = 1.2  # between the noise of Q and of U; less does not bias the azimuth
_SIGNIFICANCE = 4.0  # standard errors, for a warning
_SIGN_OF_SIGNAL = 1.5  # standard errors; few, as a wrong choice of method costs only some precision
_WEAK_AMPLITUDE = 5.0  # standard deviations: up to here the templates' errors are far below the noise
_LEAST_SHARED, _MOST_SHARED = 0.1, 2.0  # less changes no result; subtracting one sample gives about 1


def measure_noise(
    sample: FrameSample, level: float, trial: TrialFit, scale: Array, is_zeroed: Array
) -> tuple[list[Spread], str]:
    """The standard deviations of Q, U and V over the continuum `level`, in the best way that the frame has.

    The continuum is unpolarised, so its scatter is noise. Without continuum samples, the residuals of the
    weak-field fit serve. Both need pixels with weak fields; failing those, the wings are regressed.

    The name of that way comes second. `scale` is the noise of each pixel of the trial, over the usual.
    """
    if sample.in_continuum.sum() * sample.stokes.shape[2] >= FEWEST_VALUES:
        spreads, method = _in_continuum(sample, level), "continuum"
    else:
        spreads, method = _in_residuals(trial, scale), "residuals"
    stokes, offsets = _thinned(sample, level)[:, ~is_zeroed], sample.offsets[~is_zeroed]
    if _has_no_weak_pixels(stokes, spreads if method == "continuum" else None):
        power = np.mean(stokes[1:] ** 2, axis=(0, 1))
        stokes = stokes[..., power >= _DIM_SHARE * min(min(spreads).value ** 2, np.median(power))]
        if can_regress(stokes, offsets):
            regressed = regressed_noise(stokes, offsets)
            if _is_better(regressed, spreads):
                spreads, method = regressed, "regression"
        elif method == "continuum":
            warn("Every pixel has a strong field, whose wings may count as noise. Give --noise if you can.")
    if method != "continuum" and (count := max(spreads[-1].freedom, 1)) < FEWEST_VALUES:
        warn(
            f"The noise rests on {count:.0f} residuals, and is uncertain by "
            f"{100 / math.sqrt(2 * count):.0f} %. Give --noise, or use --model unknown-noise."
        )
    return spreads, method


def _is_better(regressed: list[Spread], plain: list[Spread]) -> bool:
    """A regression on few values is less precise, and serves only where the plain scatter holds signal."""
    return regressed[-1].freedom >= min(plain[-1].freedom / 2, 2 * FEWEST_VALUES) or any(
        old.exceeds(new, _SIGN_OF_SIGNAL) for new, old in zip(regressed, plain, strict=True)
    )


def shared_noise(trial: TrialFit) -> float:
    """The variance of the noise that a pixel's samples share, over σ²: see `Profiles.shared_noise`.

    It has the shape of I, so the trial fit takes it for a leak. The leaks of weak pixels then scatter with a
    variance of σ² (1 / w + s), where w is their `leak_weight`. This solves for s, and gives 0 unless s is
    significant. With too few pixels to tell, it gives 1: that of subtracting a single sample.
    """
    variances = trial.usual_variances()
    is_weak = (trial.amplitude**2 < _WEAK_AMPLITUDE**2 * variances) & (trial.freedom > 0)
    if is_weak.sum() < 2 * FEWEST_VALUES:
        return 1.0
    leak = trial.leak - np.median(trial.leak, axis=1, keepdims=True)
    excess = (leak**2 / variances - 1 / np.maximum(trial.leak_weight, 1e-30))[is_weak] * trial.leak_weight[
        is_weak
    ]
    share = float(excess.sum() / trial.leak_weight[is_weak].sum())
    return min(share, _MOST_SHARED) if excess.mean() > _LEAST_SHARED + 5 * math.sqrt(2 / len(excess)) else 0.0


def check_given_noise(given: Noise, sample: FrameSample, level: float) -> None:
    """Warn if the continuum scatters far more, for then noise passes for field."""
    pixels = sample.pixels.where(sample.is_quiet).thinned(_CHECKED_PIXELS)
    few = replace(sample, pixels=pixels, is_quiet=np.ones(len(pixels.rows), bool))
    if few.in_continuum.all() or few.in_continuum.sum() * few.stokes.shape[2] < 10 * FEWEST_VALUES:
        return
    expected = [given.linear, given.linear, given.V][1 - len(few.stokes) :]

    def is_above(spreads: list[Spread]) -> bool:
        """Estimates that may err high count only if Q, U and V all agree."""
        above = [it for it, told in zip(spreads, expected, strict=True) if it.value > _MOST_EXCESS * told]
        return len(above) == 3 or any(not it.may_err_high for it in above)

    spreads, method = _in_continuum(few, level), "continuum"
    if is_above(spreads) and _has_no_weak_pixels(stokes := _thinned(few, level), spreads):
        if not can_regress(stokes, few.offsets):
            return
        spreads, method = regressed_noise(stokes, few.offsets), "regression"
    if is_above(spreads):
        measured = noise_of([spread.value for spread in spreads], method)
        warn(
            f"--noise is well below the scatter of these data: {measured}. "
            "Noise will pass for field. Check --noise and --continuum-level, or leave them out."
        )


def is_noise_in_data_units(given: float, sample: FrameSample) -> bool:
    """Whether a frame without weak pixels has this noise in its own units, but more over its continuum."""
    stokes = _thinned(sample, sample.brightness)
    if not (_has_no_weak_pixels(stokes, None) and can_regress(stokes, sample.offsets)):
        return False
    measured = min(spread.value for spread in regressed_noise(stokes, sample.offsets))
    return measured * sample.brightness < _MOST_EXCESS * given < measured


def _thinned(sample: FrameSample, level: float) -> Array:
    return sample.pixels.thinned(_MOST_PIXELS).stokes / np.float32(level)


def _has_no_weak_pixels(stokes: Array, in_continuum: list[Spread] | None) -> bool:
    """From stokes[Stokes, wavelength, pixel] over the continuum, and the scatter there if it is known."""
    peak = np.quantile(np.abs(stokes[1:]).max(axis=(0, 1)), _WEAKEST_SHARE)
    noise = float(np.median([spread.value for spread in in_continuum])) if in_continuum else 0.0
    return bool(peak > max(_STRONG_POLARISATION, _NOISE_PEAK * noise))


def _in_continuum(sample: FrameSample, level: float) -> list[Spread]:
    """The scatter of the continuum samples, in the pixels with the least polarisation in the line.

    The wings of a strong signal reach the continuum, so those pixels are left out. They are ranked by the
    other wavelengths, whose noise is independent of these: ranking by the continuum itself would pick the
    pixels whose noise happens to be small. Pixels with up to twice the median power are as good as any.
    """
    polarisation = sample.stokes[1:] / np.float32(level)
    in_line, in_continuum = polarisation[:, ~sample.in_continuum], polarisation[:, sample.in_continuum]
    power = np.einsum("swp,swp->p", in_line, in_line)
    low, middle, high = np.quantile(power, [_WEAKEST_SHARE, 0.5, _QUIET_SHARE])
    floor = _DIM_SHARE * min(low, 4 * in_line[..., 0].size * np.median(in_continuum**2))
    ceiling = min(max(high, 2 * middle), _MOST_POWER * low)
    quiet = in_continuum[..., (power <= ceiling) & (power >= floor)]
    axes = 2 if quiet.shape[2] >= _PIXELS_FOR_OFFSETS else (1, 2)
    centred = quiet - np.median(quiet, axis=axes, keepdims=True)
    return [Spread(core_spread(values), values.size) for values in centred]


def _in_residuals(trial: TrialFit, scale: Array) -> list[Spread]:
    """The scatter about the weak-field fit, in the half of the pixels with the less signal.

    A pixel's sum of squared residuals is σ² times a χ² variable, with a degree of freedom for each sample
    that the fit has not used up. So each pixel gives an estimate of σ², and their median resists outliers.
    """
    signal = ((trial.amplitude / scale) ** 2).sum(axis=0)
    if not signal.size:
        return [Spread(0.0, math.inf)] * len(trial.leak)
    quiet = signal <= np.quantile(signal, 0.5, method="higher")
    squares, freedom = (trial.squares / scale**2)[:, quiet], trial.freedom[:, quiet]
    if freedom.min() < 1:  # too few samples to fit a leak as well, so it counts as noise
        squares, freedom = squares + (trial.leak**2 * trial.leak_weight / scale**2)[:, quiet], freedom + 1
    levels = np.sqrt(np.median(median_variances(squares, freedom), axis=1))
    return [Spread(float(it), float(count)) for it, count in zip(levels, freedom.sum(axis=1), strict=True)]


def warn_of_imbalance(q: Spread, u: Spread) -> None:
    """Unless the difference may be chance, as it often is in a small frame, or signal."""
    low, high = sorted((q, u))
    is_certain = high.exceeds(low, _SIGNIFICANCE) and not (high.may_err_high or low.may_err_high)
    if is_certain and high.value > _MOST_IMBALANCE * low.value:
        warn(
            f"The noise of Q ({q.value:.3g}) and of U ({u.value:.3g}) differ by over 20 %. They are pooled, "
            "which biases weak transverse fields towards the noisier one's azimuths."
        )
