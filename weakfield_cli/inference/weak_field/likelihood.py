"""A measurement as the weak-field kernels take it."""

from dataclasses import dataclass

import numpy as np

from weakfield_cli.inference.gains import Gains, fold_in
from weakfield_cli.inference.priors import CLEAR_RATIO, Priors
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.util.arrays import Floats


@dataclass(frozen=True)
class Likelihood:
    photon: Floats  # [pixel, Number], with photon noise alone
    widened: Floats  # the same, with the template error
    gains: Gains  # as far as that error is not in `widened`

    @classmethod
    def of(cls, measured: Measurement, priors: Priors) -> "Likelihood":
        flux, variances = np.abs(measured.flux), measured.gain_variances
        clear = float(priors.with_tails(np.array(CLEAR_RATIO)))
        *circular, circular_left = fold_in(flux, measured.flux_error, variances[0], 1.0, clear)
        *linear, linear_left = fold_in(measured.linear, measured.linear_error, variances[1], 1.5, clear)
        at = np.flatnonzero(circular_left + linear_left)
        left = np.array([circular_left[at], linear_left[at]])
        photon = [flux, measured.flux_error, measured.linear, measured.linear_error]
        return cls(
            np.transpose([*photon, measured.residual_noise]),
            np.transpose([*circular, *linear, measured.residual_noise]),
            Gains.of(at, left, flux[at], measured.linear[at], priors.largest_fill),
        )
