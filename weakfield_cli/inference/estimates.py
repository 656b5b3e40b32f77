"""Point estimates that need no integral: maximum likelihood, and the gaussian model's joint MAP."""

from collections.abc import Collection

import numpy as np

from weakfield_kernels import model
from weakfield_kernels.jit import Array
from weakfield_kernels.joint_mode import joint_mode

from .measurement import Measurement
from .setup import Setup


def point_estimates(setup: Setup, measurement: Measurement, statistics: Collection[str]) -> dict[str, Array]:
    values: dict[str, Array] = {}
    if "ML" in statistics:
        fill = setup.spec.fill or 1.0  # the likelihood does not fix f
        error, at = measurement.widened[:, model.FLUX_ERROR].copy(), measurement.blurred
        error[at] = np.hypot(error[at], measurement.log_spreads["FLUX"] * measurement.flux[at])
        values["FLUX_ML"], values["FLUX_ML_ERR"] = measurement.flux, error
        values["BPAR_ML"], values["AZIMUTH_ML"] = measurement.flux / fill, measurement.azimuth
        values["BPERP_ML"] = np.sqrt(measurement.photon[:, model.LINEAR] / fill)
    if "MAP" in statistics:
        spec, out = setup.spec, np.empty((3, len(measurement.flux)))
        sigma_perp = 0.0 if spec.longitudinal else spec.transverse[1]
        joint_mode(np.ascontiguousarray(measurement.widened), spec.parallel[1], sigma_perp, spec.fill, out)
        fills, parallel, transverse = out[0], np.copysign(out[1], measurement.flux), out[2]
        squared = parallel**2 + transverse**2
        values |= {
            "FILL_MAP": fills,
            "BPAR_MAP": parallel,
            "BPERP_MAP": transverse,
            "AZIMUTH_MAP": measurement.azimuth,
            "FLUX_MAP": fills * parallel,
            "INCL_MAP": np.degrees(np.arctan2(transverse, parallel)),
            "BTOT_MAP": np.sqrt(squared),
            "EMAG_MAP": squared / (8 * np.pi),
        }
    return values
