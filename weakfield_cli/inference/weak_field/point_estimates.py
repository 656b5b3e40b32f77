"""Point estimates that need no integral: maximum likelihood, and the gaussian model's joint MAP."""

from collections.abc import Collection

import numpy as np

from weakfield_cli.inference.joint_mode_maps import joint_mode_maps
from weakfield_cli.inference.priors import Priors
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.util.arrays import Array
from weakfield_kernels.weak_field.joint_mode import joint_mode
from weakfield_kernels.weak_field.signal import Number

from .likelihood import Likelihood


def point_estimates(
    priors: Priors, measurement: Measurement, likelihood: Likelihood, statistics: Collection[str]
) -> dict[str, Array]:
    values: dict[str, Array] = {}
    if "ML" in statistics:
        fill = priors.fill or 1.0  # the likelihood does not fix f
        error, at = likelihood.widened[:, Number.FLUX_ERROR].copy(), likelihood.blurred
        error[at] = np.hypot(error[at], likelihood.log_spreads["FLUX"] * measurement.flux[at])
        values["FLUX_ML"], values["FLUX_ML_ERR"] = measurement.flux.copy(), error
        values["BPAR_ML"], values["AZIMUTH_ML"] = measurement.flux / fill, measurement.azimuth.copy()
        values["BPERP_ML"] = np.sqrt(likelihood.photon[:, Number.LINEAR] / fill)
    if "MAP" in statistics:
        out = np.empty((3, len(measurement.flux)))
        sigma_perp = 0.0 if priors.longitudinal else priors.transverse[1]
        joint_mode(np.ascontiguousarray(likelihood.widened), priors.parallel[1], sigma_perp, priors.fill, out)
        values |= joint_mode_maps(
            out[0], np.copysign(out[1], measurement.flux), out[2], measurement.azimuth.copy()
        )
    return values
