"""What every kind of templates gives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from weakfield_cli.data.line import Line
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.util.arrays import Array, Floats

_MOST_NOISE_SHARE = 0.7  # a slope with more noise than this says little, and is not scaled up further


@dataclass
class Shapes:
    """The templates of some pixels. The curves are [sample, pixel], and the rest is over the pixels."""

    circular: Array  # t_V, per G
    linear: Array  # t_L, per G²
    contrasts: Array  # [2, sample, pixel]: what a shift and a widening add to t_V, in any unit; or 0
    fitted_intensity: Array  # NaN where I was not fitted
    circular_variance: Array  # of each template's gain, as far as the profile itself implies it
    linear_variance: Array
    rotation: Array  # tan 2δχ per G of B∥
    continuum: Array
    centre: Array  # mÅ
    width: Array  # the Doppler width in mÅ; NaN where I was not fitted
    blurring: (
        Array  # standard deviations by which I is wider or shallower than usual; inf if it was not fitted
    )
    noise_share: Array  # of Σ t_V², which the noise of I adds to a measured slope
    roughness: Array  # the share of t_V that a cruder slope misses: how far the samples leave I unresolved
    left_out: Array  # [Q and U, or V; sample; pixel]: where the templates say nothing

    def pick(self, pixels: Array) -> "Shapes":
        return Shapes(**{name: values[..., pixels] for name, values in vars(self).items()})

    @classmethod
    def plain(cls, circular: Array, linear: Array, intensity: Array) -> "Shapes":
        """Exact templates, with nothing fitted."""
        zeros, blanks = np.zeros((5, intensity.shape[1])), np.full((2, intensity.shape[1]), np.nan)
        return cls(
            circular,
            linear,
            contrasts=np.zeros((2, *intensity.shape), np.float32),
            fitted_intensity=np.full_like(intensity, np.nan),
            circular_variance=zeros[0],
            linear_variance=zeros[1],
            rotation=zeros[2],
            continuum=intensity.max(axis=0),
            centre=blanks[0],
            width=blanks[1],
            blurring=np.full(intensity.shape[1], np.inf),
            noise_share=zeros[3],
            roughness=zeros[4],
            left_out=np.zeros((2, *intensity.shape), bool),
        )

    def replace_pixels(self, pixels: Array, others: "Shapes") -> None:
        for name, values in vars(self).items():
            values[..., pixels] = getattr(others, name)


class Templates(Protocol):
    def shapes(self, profiles: Profiles) -> Shapes: ...


def zeeman_factors(line: Line) -> tuple[float, float]:
    """z g in mÅ per G, and z² G / 4."""
    return line.splitting * line.g_eff, line.splitting**2 * line.g_lin / 4


def slope_noise(slope: Array, variances: Floats, noise_scale: Array) -> tuple[Array, Array]:
    """What noise does to a slope[sample, pixel] of these variances: its gain's variance and `noise_share`."""
    squares, variances = slope**2, variances * noise_scale**2
    power = np.maximum(squares.sum(axis=0), 1e-60)
    share = np.minimum(variances.sum(axis=0) / power, _MOST_NOISE_SHARE)
    scatter = (variances * squares).sum(axis=0) / power**2 + 2 * share**2 / len(slope)
    return scatter / (1 - share) ** 2, share
