"""The tests behind the flags, which all solvers share."""

import numpy as np

from weakfield_cli.data.flags import Flag
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.util.arrays import Array

LEAST_INFORMATION = 1.0  # bits
LEAST_LOG_BAYES = 3.0  # for one component of the field against its absence: odds of 20 to 1
POOR_FIT_DEVIATES = 5.0
USUAL_MISFIT = 1e-3  # rms, of the continuum: what asymmetries leave in the quiet Sun, however low the noise


def is_from_prior(log_bayes: Array, information: Array) -> Array:
    """An upper limit can carry bits, but below the limit the value is still the prior's."""
    return (log_bayes < LEAST_LOG_BAYES) | (information < LEAST_INFORMATION)


def unexplained_power(misfit: Array, freedom: Array, noise: float) -> Array:
    """The part of a χ² that is beyond noise, and beyond the usual misfit of quiet profiles.

    After Wilson and Hilferty, the cube root of χ²/ν is nearly Gaussian, with the mean 1 - 2/9ν and the
    variance 2/9ν. The limit is `POOR_FIT_DEVIATES` standard deviations up that law, so that noise alone
    passes it in under one pixel of a frame.
    """
    variance = 2 / (9 * freedom)
    root = 1 - variance + POOR_FIT_DEVIATES * np.sqrt(variance)
    return np.maximum(misfit - freedom * (root * root * root + (USUAL_MISFIT / noise) ** 2), 0)


def is_strong(measured: Measurement, unexplained: Array) -> Array:
    """A fully split line no longer fits the templates, but its polarisation still takes a strong field."""
    return measured.splitting**2 * (measured.signal + unexplained) > measured.signal


def fit_flags(measured: Measurement, noise: float) -> Array:
    """Those of a weak-field fit, whatever the prior. `noise` is that of V, over the continuum."""
    unexplained = unexplained_power(measured.misfit, measured.freedom, noise)
    flags = (
        Flag.POOR_FIT.value * (unexplained > measured.signal)
        + Flag.PROFILE_FIT_FAILED.value * measured.fell_back
    )
    return flags + Flag.STRONG_FIELD.value * is_strong(measured, unexplained)
