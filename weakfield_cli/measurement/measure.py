"""The measure stage: what the profiles of some pixels say before any prior."""

from dataclasses import dataclass, replace

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.error_budget import ErrorBudget
from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.util.arrays import Array, Floats

from .projection import Projection, contrast_power, project
from .template_gains import (
    TemplateGains,
    exact_gains,
    saturated_gains,
    wing_gains,
    with_free_fill,
    with_misfit,
    with_unlike_lines,
)
from .templates.choice import TemplateChoice
from .templates.shapes import Shapes

_FAINT_SHARE, _MOST_DRAWS = 0.02, 3  # see `Projector.noise_draws`
_SURE_ERRORS = 2.0  # a signal less so many of its errors is the least that the data allow


@dataclass(frozen=True)
class Measurement:
    """Arrays over the pixels. The templates' bias is taken out of the signals."""

    flux: Floats  # F̂ = f B∥, G
    flux_error: Floats  # from photon noise alone, as is `linear_error`
    linear: Floats  # T̂ = f B⊥², G²
    linear_error: Floats
    gain_variances: tuple[Floats, Floats]  # ε² of the templates of V, and of Q and U
    azimuth: Floats  # degrees in [0, 180), corrected
    turn: Floats  # degrees: the magneto-optical rotation that was taken out of it
    azimuth_scatter: Floats  # degrees: what that correction leaves
    residual_noise: Floats  # of Q and U, as the residuals show it
    noise: Floats  # of V, as used
    signal: Floats  # the χ² that the templates explain, at the calibration's noise
    misfit: Floats  # and that which they leave
    freedom: Floats
    circular_power: Floats  # the χ² of all of V, beyond its noise
    contrast: Floats  # the part of it that shows a magnetic part with a line of its own; 0 at f = 1
    splitting: Floats  # the least Zeeman splitting that the data allow, in usual Doppler widths
    continuum: Floats
    depth: Floats  # of the line at its darkest sample, as a share of the continuum
    velocity: Floats  # km/s
    blurring: Floats  # see `Shapes`
    fell_back: Array  # whether the fit of I failed, so that `wing` templates were used

    def with_signal_only_in(self, chosen: Array) -> "Measurement":
        """With the other pixels all alike and blank, so that an engine spends next to nothing on them."""
        if len(chosen) == len(self.flux):
            return self
        pixels = np.ones(len(self.flux), bool)
        pixels[chosen] = False
        blank = {"flux": 0, "flux_error": 5, "linear": 0, "linear_error": 5e3, "residual_noise": 1e-3}
        changed = {name: getattr(self, name).copy() for name in blank}
        for name, value in blank.items():
            changed[name][pixels] = value
        return replace(self, **changed)


class Projector:
    """Measures any pixels of a cube, by projecting them on their templates. Threads may share one."""

    def __init__(self, cube: Cube, choice: TemplateChoice, errors: ErrorBudget, fill: float | None) -> None:
        self.choice, self._cube, self._errors, self._fill = choice, cube, errors, fill

    @property
    def saturation(self) -> float:
        """A tube of B lowers F̂ by 1 / (1 + this B²). It is 0 with the paper's errors or the user's."""
        is_known = self.choice.name == "saturated" and self._errors.calibration.given_gains is None
        return is_known * self._errors.mixture.tube_loss / self._cube.line.saturating_field**2

    def describe(self, keeps_turn: bool) -> str:
        rotation, is_corrected = "", not (keeps_turn or self.choice.is_the_papers or self._cube.longitudinal)
        if is_corrected and (self.choice.name == "saturated" or self._cube.line.wings.turn):
            rotation = "; magneto-optical rotation removed" + (
                "" if self._fill else " as for f = 1, its least"
            )
        return f"Templates: {self.choice.name} ({self.choice.reason}){rotation}."

    def measure(self, profiles: Profiles, shapes: Shapes | None = None) -> Measurement:
        """Of pixels that have data and a line. `shapes` are their templates, if those are at hand."""
        line, shapes = self._cube.line, shapes or self.choice.templates.shapes(profiles)
        projection = project(profiles, shapes)
        misfit, freedom = projection.misfits.sum(axis=0), np.maximum(projection.freedom.sum(axis=0), 1)
        noise, error_scale = self._residual_noise(misfit / freedom, profiles.noise_scale)
        flux_error, linear_error = projection.flux_error * error_scale, projection.linear_error * error_scale
        linear = projection.linear
        least = (
            np.maximum(np.abs(projection.flux) - _SURE_ERRORS * flux_error, 0),
            np.maximum(linear - _SURE_ERRORS * linear_error, 0),
        )
        splitting = splitting_of(line, *least, self._fill or 1.0)
        gains = self._gains(shapes, projection, splitting)
        flux, flux_error = projection.flux / gains.flux, flux_error / gains.flux
        contrast = np.zeros_like(flux) if self._fill == 1 else contrast_power(profiles, shapes, projection)
        return Measurement(
            flux=flux,
            flux_error=flux_error,
            linear=linear / gains.linear,
            linear_error=linear_error / gains.linear,
            gain_variances=(gains.flux_variance, gains.linear_variance),
            azimuth=half_turn(self._azimuth(projection) - gains.turn),
            turn=gains.turn,
            azimuth_scatter=gains.turn_error,
            residual_noise=noise,
            noise=self._errors.noise.V * profiles.noise_scale * error_scale,
            signal=projection.signal,
            misfit=misfit,
            freedom=freedom,
            circular_power=projection.circular_power / error_scale**2,
            contrast=contrast / error_scale**2,
            splitting=splitting,
            continuum=shapes.continuum,
            depth=1 - profiles.stokes[0].min(axis=0) / shapes.continuum,
            velocity=shapes.centre * (1e-3 * LIGHT_SPEED / line.wavelength),
            blurring=shapes.blurring,
            fell_back=np.isnan(shapes.width) & (self.choice.name in ("saturated", "gaussian")),
        )

    def fitted_profiles(self, profiles: Profiles) -> Array:
        """The best fits, in the shape of the profiles. They are NaN where the templates fit nothing."""
        shapes = self.choice.templates.shapes(profiles)
        projection = project(profiles, shapes)
        linear, circular = np.where(shapes.left_out, np.nan, [shapes.linear, shapes.circular])
        across = [] if profiles.longitudinal else [projection.linear_q * linear, projection.linear_u * linear]
        return np.array([shapes.fitted_intensity, *across, projection.flux * circular], np.float32)

    def linear_along_azimuth(self, profiles: Profiles) -> Floats:
        """[sample, pixel]: Q, in the frame in which each pixel's own fit has no U."""
        projection = project(profiles, self.choice.templates.shapes(profiles))
        turned = profiles.stokes[1] * projection.linear_q + profiles.stokes[2] * projection.linear_u
        return turned / projection.linear

    def noise_draws(self, profiles: Profiles) -> Floats:
        """[draw, pixel]: residuals over their errors, at the samples that hold the least signal."""
        shapes = self.choice.templates.shapes(profiles)
        projection = project(profiles, shapes)
        fits = [(1, shapes.circular, projection.flux)]
        if not profiles.longitudinal:
            fits = [(0, shapes.linear, projection.linear_q), (0, shapes.linear, projection.linear_u), *fits]
        draws = []
        for values, (kind, template, amplitude) in zip(profiles.stokes[1:], fits, strict=True):
            errors = profiles.errors[1 + kind]
            share = (template**2).sum(axis=1, dtype=float) / ((template**2).sum(dtype=float) + 1e-300)
            share += shapes.left_out[kind].mean(axis=1) + np.isinf(errors)
            for sample in np.argsort(share)[: np.clip(np.sum(share < _FAINT_SHARE), 1, _MOST_DRAWS)]:
                draws.append(
                    (values[sample] - amplitude * template[sample]) / (errors[sample] * profiles.noise_scale)
                )
        return np.array(draws)

    def _residual_noise(self, reduced_misfit: Floats, noise_scale: Array) -> tuple[Floats, Floats | float]:
        """The noise that the residuals show; and, if the noise is unknown, what that does to the errors."""
        usual, bounds = self._errors.noise.linear * noise_scale, self._errors.noise_bounds
        noise = usual * np.sqrt(np.maximum(reduced_misfit, 1e-12))
        return noise, np.clip(noise, *bounds) / usual if bounds else 1.0

    def _gains(self, shapes: Shapes, projection: Projection, splitting: Floats) -> TemplateGains:
        """`splitting` is in usual Doppler widths."""
        line, fill, unfitted = self._cube.line, self._fill or 1.0, np.flatnonzero(np.isnan(shapes.width))
        if self.choice.is_the_papers:
            gains = exact_gains(len(splitting))
        else:
            gains = saturated_gains(shapes, projection, splitting, fill, self._errors.series)
            if len(unfitted):
                of_wings = wing_gains(shapes, projection, splitting, fill, line.wings)
                for values, others in zip(gains, of_wings, strict=True):
                    values[unfitted] = others[unfitted]
            gains = with_misfit(gains, projection, self._errors.series)
            if self._cube.other_lines:
                gains = with_unlike_lines(gains, self._cube.unlikeness, self._errors.pair)
            if self._fill is None:
                gains = with_free_fill(gains, splitting)
        if self._errors.calibration.given_gains is None:
            return gains
        flux, linear = (np.full_like(splitting, error**2) for error in self._errors.calibration.given_gains)
        return gains._replace(flux_variance=flux, linear_variance=linear)

    def _azimuth(self, projection: Projection) -> Floats:
        """In the user's frame, as Q and U show it."""
        handedness = 1 if self._cube.azimuth_sense == "ccw" else -1
        twice = np.arctan2(handedness * projection.linear_u, projection.linear_q)
        return np.degrees(twice) / 2 + self._cube.azimuth_offset


def splitting_of(line: Line, flux: Floats, linear: Floats, fill: float) -> Floats:
    """The Zeeman splitting x, in usual Doppler widths, of the field that gives these signals at this f.

        x = B / B_sat        B² = (F / f)² + T / f

    The same signals need a stronger field at a smaller f. That is why a thin flux tube can break the
    weak-field series while its polarisation is still faint.
    """
    return np.sqrt((flux / fill) ** 2 + linear / fill) / line.saturating_field


def half_turn(degrees: Array) -> Array:
    """In [0, 180), also once it is rounded to single precision."""
    wrapped = (degrees - 180 * np.floor(degrees / 180)).astype(np.float32)
    return np.where(wrapped < 180, wrapped, 0)
