"""The flags that say where a result should not be taken at face value."""

from collections.abc import Mapping

from weakfield_cli.data.flags import Flag
from weakfield_cli.inference.flag_rules import FROM_PRIOR, is_from_prior, is_strong, unexplained_power
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.util.arrays import Array

from .columns import Column


def diagnose(measurement: Measurement, noise: float, summaries: Mapping[Column, Array]) -> Array:
    signal, unexplained = (
        measurement.signal,
        unexplained_power(measurement.misfit, measurement.freedom, noise),
    )
    flags = Flag.POOR_FIT.value * (unexplained > signal) + Flag.FALLBACK.value * measurement.fell_back
    flags += Flag.STRONG_FIELD.value * is_strong(measurement, unexplained)
    for part, flag in FROM_PRIOR.items():
        if Column(part, "INFO") in summaries:
            flags += flag.value * is_from_prior(
                summaries[Column("EVIDENCE", part)], summaries[Column(part, "INFO")]
            )
    return flags
