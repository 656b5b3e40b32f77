"""What the data of some pixels say, before any prior: the numbers that the engines take, and their caveats."""

from dataclasses import dataclass

import numpy as np

from weakfield_kernels import projection as row
from weakfield_kernels.jit import Array, Floats

from .setup import Setup
from .template_error import ROTATION_LEFT, gain_variances


@dataclass(frozen=True)
class Measurement:
    """Arrays over the usable pixels."""

    rows: Floats  # of `projection.project`
    photon: Floats  # [pixel, number] as in `weakfield_kernels.model`, with photon noise alone
    widened: Floats  # the same, with the template error
    azimuth: Floats  # degrees in [0, 180), corrected
    azimuth_scatter: Floats  # degrees: what the magneto-optical correction leaves
    misfit: Floats  # χ² at the noise of the setup
    freedom: Floats
    splitting: Floats  # the least Zeeman splitting that the data allow, in usual Doppler widths

    @property
    def flux(self) -> Floats:
        return self.rows[row.FLUX]


def measure(setup: Setup, stokes: Array) -> tuple[Array, Measurement]:
    """Each pixel's status, and the measurement of those that have data and a line."""
    rows, _ = setup.templates.project(stokes, setup.level, setup.weights, setup.intensity_noise)
    status = rows[row.STATUS].astype(np.int32)
    usable = status & (row.NO_DATA | row.NO_LINE) == 0
    if not usable.all():
        rows = np.compress(usable, rows, axis=1)
    flux, linear = np.abs(rows[row.FLUX]), np.sqrt(rows[row.LINEAR_Q] ** 2 + rows[row.LINEAR_U] ** 2)
    misfit = rows[row.MISFIT_Q] + rows[row.MISFIT_U] + rows[row.MISFIT_V]
    freedom = np.full_like(flux, stokes.shape[1] - 1)
    if not setup.spec.longitudinal:
        freedom += 2 * np.maximum(freedom - rows[row.CORE_SAMPLES], 0)

    noise = setup.noise.linear * np.sqrt(np.maximum(misfit / freedom, 1e-12))
    prior = setup.spec.noise
    scale = np.clip(noise, prior.low, prior.high) / setup.noise.linear if prior.samples else 1.0
    flux_error, linear_error = rows[row.FLUX_ERROR] * scale, rows[row.LINEAR_ERROR] * scale
    photon = np.array([flux, flux_error, linear, linear_error, noise])

    splitting = _splitting(setup, photon)
    if setup.settings.template_error is None:
        circular_variance, linear_variance = gain_variances(setup.templates, rows, splitting)
    else:
        circular_variance, linear_variance = np.square(setup.settings.template_error)
    widened = photon.copy()
    widened[1] = np.sqrt(flux_error**2 + circular_variance * flux**2)
    widened[3] = np.sqrt(linear_error**2 + linear_variance * linear**2)
    return status, Measurement(rows, photon.T, widened.T, *_azimuth(setup, rows), misfit, freedom, splitting)


def _splitting(setup: Setup, photon: Floats) -> Floats:
    """From B² ≥ F²/f² + T/f, with F and T two errors below their estimates."""
    line, fill = setup.cube.line, setup.spec.fill or 1.0
    flux, linear = np.maximum(photon[0] - 2 * photon[1], 0), np.maximum(photon[2] - 2 * photon[3], 0)
    factor = max(abs(line.g_eff), abs(line.g_lin) ** 0.5)
    return np.sqrt((flux / fill) ** 2 + linear / fill) * (line.splitting * factor / line.doppler_width)


def _azimuth(setup: Setup, rows: Floats) -> tuple[Floats, Floats]:
    cube = setup.cube
    handedness = 1 if cube.azimuth_sense == "ccw" else -1
    azimuth = np.degrees(0.5 * np.arctan2(handedness * rows[row.LINEAR_U], rows[row.LINEAR_Q]))
    scatter = np.zeros_like(azimuth)
    if setup.corrects_rotation:
        per_gauss = rows[row.ROTATION] / (setup.spec.fill or 1.0)
        rotation = np.degrees(0.5 * np.arctan(per_gauss * rows[row.FLUX]))
        azimuth -= rotation
        scatter = np.sqrt(
            (ROTATION_LEFT * rotation) ** 2 + np.degrees(0.5 * per_gauss * rows[row.FLUX_ERROR]) ** 2
        )
    azimuth += cube.azimuth_offset
    azimuth = (azimuth - 180 * np.floor(azimuth / 180)).astype(np.float32)
    return np.where(azimuth < 180, azimuth, 0), scatter
