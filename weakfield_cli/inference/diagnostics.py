"""The flags that say where a result should not be taken at face value."""

from collections.abc import Mapping

import numpy as np

from weakfield_kernels import projection
from weakfield_kernels.jit import Array

from ..flags import Flag
from .measurement import Measurement
from .summaries import Column

STRONG_SPLITTING = 1.0  # Doppler widths
LEAST_INFORMATION = 1.0  # bits
LEAST_LOG_BAYES = 3.0  # for one component of the field against its absence: odds of 20 to 1
POOR_FIT_DEVIATES = 5.0
USUAL_MISFIT = 1e-3  # rms, of the continuum: what asymmetries leave in the quiet Sun, however low the noise


def diagnose(measurement: Measurement, noise: float, summaries: Mapping[Column, Array]) -> Array:
    flags = Flag.STRONG_FIELD.value * (measurement.splitting > STRONG_SPLITTING)
    flags += Flag.POOR_FIT.value * _fits_poorly(measurement, noise)
    for part, flag in (("BPAR", Flag.BPAR_FROM_PRIOR), ("BPERP", Flag.BPERP_FROM_PRIOR)):
        if Column(part, "INFO") in summaries:
            # An upper limit can carry bits, but below the limit the value is still the prior's.
            undetected = summaries[Column("EVIDENCE", part)] < LEAST_LOG_BAYES
            flags += flag.value * (undetected | (summaries[Column(part, "INFO")] < LEAST_INFORMATION))
    return flags


def _fits_poorly(measurement: Measurement, noise: float) -> Array:
    """Beyond noise and the usual misfit, the fit leaves more of the polarisation than it explains."""
    rows, freedom = measurement.rows, measurement.freedom
    variance = 2 / (9 * freedom)
    root = 1 - variance + POOR_FIT_DEVIATES * np.sqrt(variance)  # of χ²/freedom, after Wilson and Hilferty
    signal = (rows[projection.FLUX] / rows[projection.FLUX_ERROR]) ** 2
    signal += (rows[projection.LINEAR_Q] ** 2 + rows[projection.LINEAR_U] ** 2) / rows[
        projection.LINEAR_ERROR
    ] ** 2
    return measurement.misfit > freedom * (root * root * root + (USUAL_MISFIT / noise) ** 2) + signal
