"""What the data of some pixels say before any prior: the numbers that the engines take."""

from dataclasses import dataclass

import numpy as np

from weakfield_kernels import projection as row
from weakfield_kernels.jit import Array, Floats

from .gains import fold_in
from .setup import Setup


@dataclass(frozen=True)
class Measurement:
    """Arrays over the usable pixels."""

    rows: Floats  # of `projection.project`
    photon: Floats  # [pixel, number] as in `weakfield_kernels.model`, with photon noise alone
    widened: Floats  # the same, with the template error
    gains_left: Floats  # [V or L, pixel]: the variance of the gain that `widened` does not hold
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
    own_splitting = splitting * np.nan_to_num(setup.cube.line.doppler_width / rows[row.WIDTH], nan=1.0)
    if setup.settings.template_error is None:
        variances = setup.template_error.gains(rows, own_splitting)
        gain = setup.template_error.linear_gain(rows, own_splitting)
        linear, linear_error = linear / gain, linear_error / gain
    else:
        variances = np.outer(np.square(setup.settings.template_error), np.ones_like(flux))
    *circular, circular_left = fold_in(flux, flux_error, variances[0], 1.0)
    *transverse, linear_left = fold_in(linear, linear_error, variances[1], 1.5)
    widened, left = np.array([*circular, *transverse, noise]), np.array([circular_left, linear_left])
    azimuth, scatter = _azimuth(setup, rows, own_splitting)
    return status, Measurement(rows, photon.T, widened.T, left, azimuth, scatter, misfit, freedom, splitting)


def _splitting(setup: Setup, photon: Floats) -> Floats:
    """From B² ≥ F²/f² + T/f, with F and T two errors below their estimates."""
    line, fill = setup.cube.line, setup.spec.fill or 1.0
    flux, linear = np.maximum(photon[0] - 2 * photon[1], 0), np.maximum(photon[2] - 2 * photon[3], 0)
    factor = max(abs(line.g_eff), abs(line.g_lin) ** 0.5)
    return np.sqrt((flux / fill) ** 2 + linear / fill) * (line.splitting * factor / line.doppler_width)


def _azimuth(setup: Setup, rows: Floats, splitting: Floats) -> tuple[Floats, Floats]:
    cube = setup.cube
    handedness = 1 if cube.azimuth_sense == "ccw" else -1
    azimuth = np.degrees(0.5 * np.arctan2(handedness * rows[row.LINEAR_U], rows[row.LINEAR_Q]))
    scatter = np.zeros_like(azimuth)
    if setup.corrects_rotation:
        per_gauss = rows[row.ROTATION] / (setup.spec.fill or 1.0)
        rotation = np.degrees(0.5 * np.arctan(per_gauss * rows[row.FLUX]))
        azimuth -= rotation
        scatter = np.sqrt(
            (setup.template_error.rotation_share(splitting) * rotation) ** 2
            + np.degrees(0.5 * per_gauss * rows[row.FLUX_ERROR]) ** 2
        )
    azimuth += cube.azimuth_offset
    azimuth = (azimuth - 180 * np.floor(azimuth / 180)).astype(np.float32)
    return np.where(azimuth < 180, azimuth, 0), scatter
