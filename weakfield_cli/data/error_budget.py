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
    flux_loss: float = 0.066
    linear_loss: float = 0.23
    turn_loss: float = 0.54
    # Relative errors: from gradients with height, and growing as x² from the orders that are left out.
    flux_error: float = 0.02
    flux_error_growth: float = 0.16
    shape_share: float = 0.94  # of the error in T̂ that the fit of I implies
    linear_error_growth: float = 0.13
    turn_error: float = 0.18
    turn_error_growth: float = 0.32
    azimuth_error: float = 0.24  # degrees: from gradients with height
    # Where a fit leaves the share m of a signal, in rms, each of these times m is a further error. They hold
    # for `wing` templates too.
    flux_misfit: float = 0.21
    linear_misfit: float = 0.34
    azimuth_misfit: float = 4.6  # degrees


@dataclass(frozen=True)
class ProfileError:
    """How far real profiles are from Milne-Eddington ones. On a strong field that outweighs the noise."""

    # Errors of the samples, which add in quadrature and are smooth in wavelength.
    intensity: float = 0.0039  # of the line's depth
    polarisation: float = 0.052  # of the rms, over the line, of Q and U or of V
    stacked: float = 0.016  # stands for that in a mean of many pixels, whose gradients cancel
    leak: float = 0.0053  # of the rms of the other
    residuals: float = 2.0  # of what a first fit leaves beyond the noise, in that Stokes parameter
    # Errors of the result, from gradients with height. No number of samples averages them down.
    strength: float = 0.011  # relative
    bpar_tilt: float = 0.4  # degrees of inclination, as they show in B∥
    bperp_tilt: float = 1.4  # and in B⊥, which is an rms over the heights
    azimuth: float = 0.46  # degrees, as is the next
    turn: float = 0.69  # on the azimuth, for each kilogauss of B∥
    # Where the fit leaves the share m of the polarisation, in rms, each of these times m is a further one.
    strength_misfit: float = 0.1
    azimuth_misfit: float = 3.9


@dataclass(frozen=True)
class MixtureError:
    """How far the magnetic part of a pixel differs from the rest."""

    # The standard deviations of the contrasts. The first is a choice: granules and lanes differ by as much.
    velocity: float = 1.2  # km/s
    width: float = 0.22  # in ln, as is the next
    depth: float = 0.18
    area: float = 0.15  # the most that the area of a wider line grows, in ln
    residuals: float = 1.0  # stands for that of `ProfileError`: the contrasts take up some of the misfit
    # Times a power of 1 - f, a relative error of a tube's signals. A dense spectrum shows more of its line.
    sparse_gain: float = 0.76
    dense_gain: float = 0.13
    gain_power: float = 2.6
    # A thin tube does not widen I, so `saturated` templates lose more of its flux: 1 / (1 + this x²).
    tube_loss: float = 0.24


@dataclass(frozen=True)
class PairError:
    """Of lines that share one fit, though each forms at its own height. All are times `Cube.unlikeness`."""

    strength: float = 0.0071  # relative
    linear: float = 0.1  # relative, of T̂ in a weak field
    azimuth: float = 0.46  # degrees


@dataclass(frozen=True)
class UmbralLine:
    """How the prior of a line changes in a dark umbra."""

    # These two are choices, which span the deep lines of model umbrae and the shallow ones that are observed.
    depth: float = 0.75  # as a share of the usual one
    depth_scatter: float = 0.2
    neighbours: float = 1.6  # times the brightness: a neighbour's opacity, over its usual ratio to the line's
    neighbours_scatter: float = 1.5  # in ln; a choice, and so wide that the data may do without one


@dataclass(frozen=True)
class CalibrationError:
    """What the instrument adds, and no fit can show."""

    # Relative, of the circular and of the linear signal, if the user gives them. They then take the place of
    # every gain that a solver would find for itself.
    given_gains: tuple[float, float] | None = None
    # In I, as a share of the quiet Sun's continuum. It tells in an umbra, where blends and light from the
    # surroundings fill in the line, and lets the polarisation decide there.
    stray_light: float = 0.004


@dataclass(frozen=True)
class RegionError:
    """The share of a pixel's systematic error that all pixels of a region have in common.

    The rest differs from one atmosphere to the next, and averages down. benchmarks/region_coverage.py fits
    these.
    """

    circular: float = 0.48  # of the gain of `saturated` templates, as is the next
    linear: float = 0.72
    strong: float = 0.5  # of the error of a Milne-Eddington result


# The script that fits them replaces these.
FITTED: dict[str, Any] = {
    "series": SeriesError(),
    "profile": ProfileError(),
    "mixture": MixtureError(),
    "pair": PairError(),
    "umbra": UmbralLine(),
    "region": RegionError(),
}


@dataclass(frozen=True)
class ErrorBudget:
    noise: Noise  # of a typical pixel; `Profiles` have it for each sample and pixel
    noise_bounds: tuple[float, float] | None  # if each pixel's own noise is unknown
    calibration: CalibrationError
    series: SeriesError
    profile: ProfileError
    mixture: MixtureError
    pair: PairError
    umbra: UmbralLine
    region: RegionError

    @classmethod
    def of(
        cls,
        noise: Noise,
        noise_bounds: tuple[float, float] | None = None,
        given_gains: tuple[float, float] | None = None,
    ) -> "ErrorBudget":
        return cls(noise, noise_bounds, CalibrationError(given_gains), **FITTED)
