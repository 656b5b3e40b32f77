"""The error budget: all that can make a result differ from the Sun's field. Every solver gets the same one.

benchmarks/fit_constants.py fits the constants of the models. Throughout, x is the Zeeman splitting in
Doppler widths.
"""

from dataclasses import dataclass
from typing import Any

from .noise import Noise


@dataclass(frozen=True)
class SeriesError:
    """Of the weak-field series with `saturated` templates. Those of `wing` are in each line's `WingLaw`."""

    # The next order in B lowers F̂, T̂ and the turn of the azimuth, each by 1 / (1 + loss x²).
    flux_loss: float = 0.077
    linear_loss: float = 0.23
    turn_loss: float = 0.53
    # Relative errors: from gradients with height, and growing as x² from the orders that are left out.
    flux_error: float = 0.028
    flux_error_growth: float = 0.11
    shape_share: float = 1.0  # of the error in T̂ that the fit of I implies
    linear_error_growth: float = 0.13
    turn_error: float = 0.2
    turn_error_growth: float = 0.42
    azimuth_error: float = 0.5  # degrees: from gradients with height
    # Where a fit leaves the share m of a signal, in rms, each of these times m is a further error. They hold
    # for `wing` templates too.
    flux_misfit: float = 0.15
    linear_misfit: float = 0.3
    azimuth_misfit: float = 5.0  # degrees


@dataclass(frozen=True)
class ProfileError:
    """How far real profiles are from Milne-Eddington ones. On a strong field that outweighs the noise."""

    # Errors of the samples, which add in quadrature and are smooth in wavelength.
    intensity: float = 0.0047  # of the line's depth
    polarisation: float = 0.025  # of the rms, over the line, of Q and U or of V
    leak: float = 0.0098  # of that of the other
    residuals: float = 1.7  # of what a first fit leaves beyond the noise, in that Stokes parameter
    # Errors of the result, from gradients with height. No number of samples averages them down.
    strength: float = 0.01  # relative
    inclination: float = 1.0  # degrees, as are the next two
    azimuth: float = 0.2
    turn: float = 0.51  # on the azimuth, for each kilogauss of B∥
    # Where the fit leaves the share m of the polarisation, in rms, each of these times m is a further one.
    strength_misfit: float = 0.15
    azimuth_misfit: float = 8.0


@dataclass(frozen=True)
class MixtureError:
    """How far the magnetic part of a pixel differs from the rest."""

    # The standard deviations of the contrasts. These are choices: granules and lanes differ by about as much.
    velocity: float = 1.2  # km/s
    width: float = 0.2  # in ln, as is the next
    depth: float = 0.12
    area: float = 0.15  # the most that the area of a wider line grows, in ln
    gain: float = 0.15  # times 1 - f, a relative error of both signals: the opacity differs too


@dataclass(frozen=True)
class UmbralLine:
    """How the prior of a line changes in a dark umbra, which is cool, and dense where the line forms."""

    depth: float = 0.75  # as a share of the usual one
    depth_scatter: float = 0.2
    damping: float = 2.0  # over the usual one
    neighbours: float = 0.6  # the opacity of a neighbouring line, over the usual ratio to this one's
    neighbours_scatter: float = 1.5  # in ln


@dataclass(frozen=True)
class CalibrationError:
    """What the instrument adds, and no fit can show."""

    # Relative, of the circular and of the linear signal, if the user gives them. They then take the place of
    # every gain that a solver would find for itself.
    given_gains: tuple[float, float] | None = None
    # In I, as a share of the quiet Sun's continuum. It tells in an umbra, where blends and light from the
    # surroundings fill in the line, and lets the polarisation decide there.
    stray_light: float = 0.004


# The script that fits them replaces these.
FITTED: dict[str, Any] = {
    "series": SeriesError(),
    "profile": ProfileError(),
    "mixture": MixtureError(),
    "umbra": UmbralLine(),
}


@dataclass(frozen=True)
class ErrorBudget:
    noise: Noise  # of a typical pixel; `Profiles` have it for each sample and pixel
    noise_bounds: tuple[float, float] | None  # if each pixel's own noise is unknown
    calibration: CalibrationError
    series: SeriesError
    profile: ProfileError
    mixture: MixtureError
    umbra: UmbralLine

    @classmethod
    def of(
        cls,
        noise: Noise,
        noise_bounds: tuple[float, float] | None = None,
        given_gains: tuple[float, float] | None = None,
    ) -> "ErrorBudget":
        return cls(noise, noise_bounds, CalibrationError(given_gains), **FITTED)
