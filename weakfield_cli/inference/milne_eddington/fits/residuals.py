"""What a fit's residuals say: of the model's error, of an unknown noise, and of whether to trust the fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.noise_evidence import log_evidence
from weakfield_cli.util.arrays import Array

from .fitter import AtmosphereFitter, Spectra

# A fit is poor if it leaves this share of the polarisation, or of the line's depth, in rms. The asymmetry of
# V in real network mostly leaves less, and widens the intervals instead.
POOR_POLARISATION, POOR_INTENSITY = 0.5, 0.08
DOUBTFUL = 0.5  # of that: a fit may then have missed the right valley
_PARAMETERS = np.array([3, 1, 1, 2])  # about how many of the fitted ones each Stokes parameter decides
_NOISE_DEVIATES = 1.0  # residuals count as the model's error only this far beyond the noise's own
_STRAY_DEVIATES = 3.0  # of the stray light: the molecular blends of a real umbra reach about that
_POOR_DEVIATES = 3.0  # and as a poor fit only this far


class Misfit(NamedTuple):
    """Arrays over the pixels. The χ² are of Q, U and V, at the photon noise."""

    chi2: Array
    null_chi2: Array  # of no polarisation at all
    samples: int
    freedom: int
    excess: Array  # [Stokes, pixel]: the variance at one sample of the line, beyond the noise


def misfit_of(spectra: Spectra, residuals: Array, deviates: float = _NOISE_DEVIATES) -> Misfit:
    is_used = np.isfinite(spectra.noise[..., :1])
    counts = is_used.sum(axis=(1, 2))
    freedom = np.maximum(counts - _PARAMETERS, np.minimum(counts, 1))
    left = ((residuals**2 * is_used).sum(axis=1)) * (counts / np.maximum(freedom, 1))[:, None]
    expected = np.where(is_used, spectra.noise, 0).sum(axis=1)
    expected *= (1 + deviates * np.sqrt(2 / np.maximum(freedom, 1)))[:, None]
    excess = np.maximum(left - expected, 0) / spectra.extent()[0]
    chi2, null_chi2 = (
        (part[1:] ** 2 / spectra.noise[1:]).sum(axis=(0, 1), dtype=float)
        for part in (residuals, spectra.observed)
    )
    return Misfit(chi2, null_chi2, int(counts[1:].sum()), int(freedom[1:].sum()), excess)


def with_own_errors(
    fitter: AtmosphereFitter,
    spectra: Spectra,
    residuals: Array,
    noise_range: tuple[Array, Array] | None,
    is_mixed: bool,
) -> Spectra:
    """The spectra with the model's error raised by what the fit left over.

    What a dense spectrum leaves is mostly asymmetry, which is unlike any change of one field. So that part
    does average down over close samples; but not in a mixture, whose contrasts can mimic it. If the noise is
    unknown, `noise_range` bounds each pixel's own, as a share of the one in `spectra`.
    """
    if noise_range:
        misfit = misfit_of(spectra, residuals)
        # Two degrees of freedom fewer give the variance of Student's t, which the unknown noise makes.
        variance = np.clip(misfit.chi2 / max(misfit.freedom - 2, 1), *np.square(noise_range))
        spectra = replace(spectra, noise=spectra.noise * variance.astype(np.float32))
    errors = fitter.errors
    share = (
        errors.mixture.residuals**2 if is_mixed else errors.profile.residuals**2 / fitter.samples_in_a_width
    )
    added = np.nan_to_num(share * misfit_of(spectra, residuals).excess)
    return replace(spectra, error=spectra.error + added.astype(np.float32))


def signal_ratios(fitter: AtmosphereFitter, spectra: Spectra, model: Array) -> Array:
    """[circular or linear, pixel]: the fitted signals, over their errors where there is no field."""
    leak = fitter.errors.profile.leak**2 * fitter.samples_in_a_width * spectra.extent()[1][[3, 3, 1]]
    powers = (model[1:] ** 2 / (spectra.noise[1:] + leak[:, None])).sum(axis=1, dtype=float)
    return np.sqrt([powers[2], powers[0] + powers[1]])


def misfit_share(spectra: Spectra, residuals: Array, deviates: float = _NOISE_DEVIATES) -> Array:
    """The rms of the polarisation that a fit leaves beyond the noise, over that of all of it."""
    excess, squares = misfit_of(spectra, residuals, deviates).excess, spectra.extent()[1]
    return np.sqrt(excess[1:].sum(axis=0) / (squares[1:].sum(axis=0) + np.float32(1e-20)))


def poorness(fitter: AtmosphereFitter, spectra: Spectra, residuals: Array) -> Array:
    """What a fit leaves, in rms, over what makes it poor. It is infinite for one that failed.

    In I, the blends and stray light that the budget expects of an umbra do not count.
    """
    excess, (samples, squares) = misfit_of(spectra, residuals, _POOR_DEVIATES).excess, spectra.extent()
    stray = (_STRAY_DEVIATES * fitter.errors.calibration.stray_light / spectra.brightness) ** 2
    of_intensity = excess[0] / (POOR_INTENSITY**2 * squares[0] + stray * len(fitter.offsets) / samples)
    of_polarisation = excess[1:].sum(axis=0) / (
        POOR_POLARISATION**2 * squares[1:].sum(axis=0) + np.float32(1e-30)
    )
    return np.fmin(np.sqrt(np.maximum(of_intensity, of_polarisation)), np.inf)


def log_likelihood_ratio(misfit: Misfit, noise_range: tuple[Array, Array] | None) -> Array:
    """Of the fit over no polarisation."""
    bounds = None
    if noise_range:
        bounds = np.log(np.maximum(noise_range[0], 1e-30)), np.log(noise_range[1])
    fitted, null = (log_evidence(chi2, misfit.samples, bounds) for chi2 in (misfit.chi2, misfit.null_chi2))
    return fitted - null
