"""What the data of some pixels say before any prior: the numbers that the engines take."""

from dataclasses import dataclass

import numpy as np

from weakfield_kernels import projection as row
from weakfield_kernels.jit import Array, Floats
from weakfield_kernels.model import FLUX, LINEAR

from .gains import fold_in, log_spreads
from .model import CLEAR_RATIO
from .setup import Setup


@dataclass(frozen=True)
class Measurement:
    """Arrays over the usable pixels."""

    rows: Floats  # of `projection.project`
    photon: Floats  # [pixel, number] as in `weakfield_kernels.model`, with photon noise alone
    widened: Floats  # the same, with the template error
    blurred: Array  # the pixels whose template error is not all in `widened`
    log_spreads: dict[str, Floats]  # for these, how far the rest blurs ln of each quantity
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
    misfit = rows[row.MISFIT_Q] + rows[row.MISFIT_U] + rows[row.MISFIT_V]
    freedom = np.full_like(misfit, stokes.shape[1] - 1)
    if not setup.spec.longitudinal:
        freedom += 2 * np.maximum(freedom - rows[row.CORE_SAMPLES], 0)
    photon = _numbers(setup, rows, misfit / freedom)
    splitting = _splitting(setup, photon)
    widths = rows[row.WIDTH]
    own_splitting = np.where(np.isnan(widths), splitting, splitting * setup.cube.line.doppler_width / widths)
    widened, left = _with_gains(setup, rows, photon, own_splitting)
    blurred = np.flatnonzero(left[0] + left[1])
    spreads = log_spreads(
        left[:, blurred], photon[FLUX, blurred], photon[LINEAR, blurred], setup.spec.fill or 1.0
    )
    azimuth, scatter = _azimuth(setup, rows, own_splitting)
    return status, Measurement(
        rows, photon.T, widened.T, blurred, spreads, azimuth, scatter, misfit, freedom, splitting
    )


def _numbers(setup: Setup, rows: Floats, reduced_misfit: Floats) -> Floats:
    noise, prior = setup.noise.linear * np.sqrt(np.maximum(reduced_misfit, 1e-12)), setup.spec.noise
    scale = np.clip(noise, prior.low, prior.high) / setup.noise.linear if prior.samples else 1.0
    flux, linear = np.abs(rows[row.FLUX]), np.sqrt(rows[row.LINEAR_Q] ** 2 + rows[row.LINEAR_U] ** 2)
    return np.array([flux, rows[row.FLUX_ERROR] * scale, linear, rows[row.LINEAR_ERROR] * scale, noise])


def _with_gains(setup: Setup, rows: Floats, photon: Floats, splitting: Floats) -> tuple[Floats, Floats]:
    """The numbers with the template error folded in, and the variances of the two gains that are left."""
    flux, flux_error, linear, linear_error, noise = photon
    if setup.settings.template_error is None:
        variances = setup.template_error.gains(rows, splitting)
        gain = setup.template_error.linear_gain(rows, splitting)
        linear, linear_error = linear / gain, linear_error / gain
    else:
        variances = tuple(np.full_like(flux, error**2) for error in setup.settings.template_error)
    clear = float(setup.spec.with_tails(np.array(CLEAR_RATIO)))
    *circular, circular_left = fold_in(flux, flux_error, variances[0], 1.0, clear)
    *transverse, linear_left = fold_in(linear, linear_error, variances[1], 1.5, clear)
    return np.array([*circular, *transverse, noise]), np.array([circular_left, linear_left])


def _splitting(setup: Setup, photon: Floats) -> Floats:
    """From B² ≥ F²/f² + T/f, with F and T two errors below their estimates."""
    line, fill = setup.cube.line, setup.spec.fill or 1.0
    flux, linear = np.maximum(photon[0:4:2] - 2 * photon[1:4:2], 0)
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
