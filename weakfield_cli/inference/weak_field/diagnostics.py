"""The flags that say where a result should not be taken at face value."""

from collections.abc import Mapping

from weakfield_cli.inference.flag_rules import FROM_PRIOR, fit_flags, is_from_prior
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.util.arrays import Array

from .columns import Column


def diagnose(measurement: Measurement, noise: float, summaries: Mapping[Column, Array]) -> Array:
    flags = fit_flags(measurement, noise)
    for part, flag in FROM_PRIOR.items():
        if Column(part, "INFO") in summaries:
            flags += flag.value * is_from_prior(
                summaries[Column("EVIDENCE", part)], summaries[Column(part, "INFO")]
            )
    return flags
