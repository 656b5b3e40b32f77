"""The error budget: all that can make a result differ from the Sun's field. Every solver gets the same one.

benchmarks/fit_constants.py fits the constants of the two models. Throughout, x is the Zeeman splitting in
Doppler widths.
"""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class ProfileError:
    """How far real profiles are from Milne-Eddington ones. On a strong field that outweighs the noise.

    The first four are errors of the samples, which add in quadrature and are smooth in wavelength.
    """

    intensity: float = 0.0047  # of the line's depth
    polarisation: float = 0.025  # of the rms, over the line, of Q and U or of V
    leak: float = 0.0098  # of that of the other
    residuals: float = 1.7  # of what a first fit leaves beyond the noise, in that Stokes parameter
    # On the azimuth, in degrees a kilogauss of B∥: gradients with height alter the magneto-optical turn.
    turn: float = 0.51


@dataclass(frozen=True)
class CalibrationError:
    """What no fit can show, as it leaves no residual."""

    # Relative, of the circular and of the linear signal, if the user gives them. They then take the place of
    # every gain that a solver would find for itself.
    given_gains: tuple[float, float] | None = None
    # Otherwise, a strong field is known no better than this: relative in B∥ and B⊥, and in degrees. Gradients
    # with height can mimic another field, and few polarimeters are calibrated better.
    least_field: float = 0.005
    least_azimuth: float = 0.1
    # In I, as a share of the quiet Sun's continuum. It tells in an umbra, where blends and light from the
    # surroundings fill in the line, and lets the polarisation decide there.
    stray_light: float = 0.004


SERIES_ERROR, PROFILE_ERROR = SeriesError(), ProfileError()


@dataclass(frozen=True)
class ErrorBudget:
    noise: Noise  # of a typical pixel; `Profiles` have it for each sample and pixel
    noise_bounds: tuple[float, float] | None  # if each pixel's own noise is unknown
    calibration: CalibrationError
    series: SeriesError
    profile: ProfileError

    @classmethod
    def of(
        cls,
        noise: Noise,
        noise_bounds: tuple[float, float] | None = None,
        given_gains: tuple[float, float] | None = None,
    ) -> "ErrorBudget":
        return cls(noise, noise_bounds, CalibrationError(given_gains), SERIES_ERROR, PROFILE_ERROR)
