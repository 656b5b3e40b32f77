"""The flags that say where a result should not be taken at face value."""

from collections.abc import Mapping

import numpy as np

from weakfield_cli.data.flags import Flag
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.util.arrays import Array

from .columns import Column

STRONG_SPLITTING = 1.0  # Doppler widths
LEAST_INFORMATION = 1.0  # bits
LEAST_LOG_BAYES = 3.0  # for one component of the field against its absence: odds of 20 to 1
POOR_FIT_DEVIATES = 5.0
USUAL_MISFIT = 1e-3  # rms, of the continuum: what asymmetries leave in the quiet Sun, however low the noise


def diagnose(measurement: Measurement, noise: float, summaries: Mapping[Column, Array]) -> Array:
    signal, freedom = measurement.signal, measurement.freedom
    variance = 2 / (9 * freedom)
    root = 1 - variance + POOR_FIT_DEVIATES * np.sqrt(variance)  # of χ²/freedom, after Wilson and Hilferty
    unexplained = measurement.misfit - freedom * (root * root * root + (USUAL_MISFIT / noise) ** 2)
    flags = Flag.POOR_FIT.value * (unexplained > signal)
    # A fully split line no longer fits the templates, but its polarisation still takes a strong field.
    strong = measurement.splitting**2 * (signal + np.maximum(unexplained, 0)) > STRONG_SPLITTING**2 * signal
    flags += Flag.STRONG_FIELD.value * strong
    for part, flag in (("BPAR", Flag.BPAR_FROM_PRIOR), ("BPERP", Flag.BPERP_FROM_PRIOR)):
        if Column(part, "INFO") in summaries:
            # An upper limit can carry bits, but below the limit the value is still the prior's.
            undetected = summaries[Column("EVIDENCE", part)] < LEAST_LOG_BAYES
            flags += flag.value * (undetected | (summaries[Column(part, "INFO")] < LEAST_INFORMATION))
    return flags
