"""The measure stage: what the profiles of some pixels say before any prior."""

from dataclasses import dataclass

import numpy as np

from weakfield_cli.calibration.calibrate import Calibration
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.line import LIGHT_SPEED
from weakfield_cli.options.groups import TemplateOptions
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.profiles.projection import Projection

from .template_error import TemplateError
from .templates import Templates, signal_power, usable_part


@dataclass(frozen=True)
class Measurement:
    """`status` is over all pixels, and the other arrays over those that have data and a line."""

    status: Array  # bits of FLAGS
    flux: Floats  # F̂ = f B∥, G
    flux_error: Floats  # from photon noise alone, as is `linear_error`
    linear: Floats  # T̂ = f B⊥², G²
    linear_error: Floats
    linear_gain: Floats  # the mean of T̂ over the true T
    gain_variances: tuple[Floats, Floats]  # ε² of the templates of V, and of Q and U
    azimuth: Floats  # degrees in [0, 180), corrected
    azimuth_scatter: Floats  # degrees: what the magneto-optical correction leaves
    residual_noise: Floats  # of Q and U, as the residuals show it
    signal: Floats  # the χ² that the templates explain, at the calibration's noise
    misfit: Floats  # and that which they leave
    freedom: Floats
    splitting: Floats  # the least Zeeman splitting that the data allow, in usual Doppler widths
    continuum: Floats
    velocity: Floats  # km/s


class Measurer:
    """Measures any pixels of a cube. Threads may share one."""

    def __init__(
        self,
        cube: Cube,
        calibration: Calibration,
        templates: Templates,
        options: TemplateOptions,
        fill: float | None,
    ) -> None:
        self.templates, self._cube, self._calibration, self._fill = templates, cube, calibration, fill
        self._given_errors, self._errors = options.template_error, TemplateError.of(cube, templates, fill)
        self._corrects_rotation = templates.name == "saturated" and not (
            options.no_magneto_optics or cube.longitudinal
        )

    def describe(self) -> str:
        rotation = ""
        if self._corrects_rotation:
            rotation = "; magneto-optical rotation removed" + (
                "" if self._fill else " as for f = 1, its least"
            )
        return f"Templates: {self.templates.name} ({self.templates.reason}){rotation}."

    def measure(self, stokes: Array) -> Measurement:
        """From stokes[Stokes, wavelength, pixel]."""
        line, everything = self._cube.line, self._project(stokes)[0]
        projection = usable_part(everything)
        misfit = projection.misfit_q + projection.misfit_u + projection.misfit_v
        freedom = np.full_like(misfit, stokes.shape[1] - 1)
        if not self._cube.longitudinal:
            freedom += 2 * np.maximum(freedom - projection.core_samples, 0)
        noise, error_scale = self._residual_noise(misfit / freedom)
        flux_error, linear_error = projection.flux_error * error_scale, projection.linear_error * error_scale
        linear = np.sqrt(projection.linear_q**2 + projection.linear_u**2)
        splitting = self._least_splitting(np.abs(projection.flux) - 2 * flux_error, linear - 2 * linear_error)
        widths = projection.width
        own_splitting = np.where(np.isnan(widths), splitting, splitting * line.doppler_width / widths)
        gain, variances = self._gains(projection, own_splitting)
        azimuth, scatter = self._azimuth(projection, own_splitting)
        return Measurement(
            status=everything.status.astype(np.int32),
            flux=projection.flux,
            flux_error=flux_error,
            linear=linear,
            linear_error=linear_error,
            linear_gain=gain,
            gain_variances=variances,
            azimuth=azimuth,
            azimuth_scatter=scatter,
            residual_noise=noise,
            signal=signal_power(projection),
            misfit=misfit,
            freedom=freedom,
            splitting=splitting,
            continuum=projection.continuum,
            velocity=projection.centre * (1e-3 * LIGHT_SPEED / line.wavelength),
        )

    def fitted_profiles(self, stokes: Array) -> dict[str, Floats]:
        """The best fit to one pixel, by Stokes parameter; of I only where the templates fit it."""
        projection, (residual, t_v, t_l) = self._project(stokes)
        fitted = {"V": projection.flux * t_v}
        if not self._cube.longitudinal:
            if projection.core_samples[0]:
                t_l[t_l == 0] = np.nan  # the wing law says nothing of the core
            fitted |= {"Q": projection.linear_q * t_l, "U": projection.linear_u * t_l}
        if np.isfinite(projection.width[0]):
            fitted["I"] = stokes[0, :, 0] / self._calibration.level - residual
        return fitted

    def _project(self, stokes: Array) -> tuple[Projection, Floats]:
        calibration = self._calibration
        return self.templates.project(
            stokes, calibration.level, calibration.weights, calibration.intensity_noise
        )

    def _residual_noise(self, reduced_misfit: Floats) -> tuple[Floats, Floats | float]:
        """The noise that the residuals show; and, if the noise is unknown, what that does to the errors."""
        usual, bounds = self._calibration.noise.linear, self._calibration.noise_bounds
        noise = usual * np.sqrt(np.maximum(reduced_misfit, 1e-12))
        return noise, np.clip(noise, *bounds) / usual if bounds else 1.0

    def _least_splitting(self, flux: Floats, linear: Floats) -> Floats:
        """From B² = F²/f² + T/f, in usual Doppler widths."""
        line, fill = self._cube.line, self._fill or 1.0
        strength = np.sqrt((np.maximum(flux, 0) / fill) ** 2 + np.maximum(linear, 0) / fill)
        factor = max(abs(line.g_eff), abs(line.g_lin) ** 0.5)
        return strength * (line.splitting * factor / line.doppler_width)

    def _gains(self, projection: Projection, splitting: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
        """The mean gain of the linear template, and the variances of both templates' gains."""
        gain = self._errors.linear_gain(projection, splitting)
        if self._given_errors is None:
            return gain, self._errors.gains(projection, splitting)
        circular, linear = (np.full_like(splitting, error**2) for error in self._given_errors)
        return gain, (circular, linear)

    def _azimuth(self, projection: Projection, splitting: Floats) -> tuple[Floats, Floats]:
        cube = self._cube
        handedness = 1 if cube.azimuth_sense == "ccw" else -1
        azimuth = np.degrees(0.5 * np.arctan2(handedness * projection.linear_u, projection.linear_q))
        scatter = np.zeros_like(azimuth)
        if self._corrects_rotation:
            per_gauss = projection.rotation / (self._fill or 1.0)
            rotation = np.degrees(0.5 * np.arctan(per_gauss * projection.flux))
            azimuth -= rotation
            scatter = np.sqrt(
                (self._errors.rotation_share(splitting) * rotation) ** 2
                + np.degrees(0.5 * per_gauss * projection.flux_error) ** 2
            )
        azimuth += cube.azimuth_offset
        azimuth = (azimuth - 180 * np.floor(azimuth / 180)).astype(np.float32)
        return np.where(azimuth < 180, azimuth, 0), scatter
