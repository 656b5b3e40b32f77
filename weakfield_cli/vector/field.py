"""The measured field of a frame, on axes that follow the surface."""

from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array, Floats

from .quantiles import DEVIATES, MIDDLE, Quantiles


class Field(NamedTuple):
    """All is 0 in a gap. The field is `bpar` along the line of sight, and `transverse` times a sign."""

    bpar: Array  # [y, x]
    transverse: Array  # [y, x]: complex, as Bx + i By on the image's axes
    variance: Array  # [y, x]: the sum of those of the three components
    up: Array  # [image's axis, y, x]: the unit vector

    @classmethod
    def empty(cls, shape: tuple[int, int]) -> "Field":
        bpar, variance = np.zeros((2, *shape), np.float32)
        return cls(bpar, np.zeros(shape, np.complex64), variance, np.zeros((3, *shape), np.float32))

    @property
    def has_data(self) -> Array:
        return self.variance > 0

    def fill_in(self, rows: slice, quantiles: Quantiles, up: Floats) -> None:
        """The azimuth must count from the image's +x towards +y."""
        flux, apparent, azimuth, root_fill = quantiles
        scale = 1 if root_fill is None else root_fill[MIDDLE]
        # Near the noise the median sits in the prior's spike at 0, where it would hide the azimuth.
        bperp = scale * (apparent[MIDDLE - 1] + 2 * apparent[MIDDLE] + apparent[MIDDLE + 1]) / 4
        errors = [(it[-1] - it[0]) / float(DEVIATES[-1] - DEVIATES[0]) for it in (flux, apparent, azimuth)]
        variance = errors[0] ** 2 + (scale * errors[1]) ** 2 + (bperp * np.radians(errors[2])) ** 2
        values = (
            flux[MIDDLE],
            bperp * np.exp(1j * np.radians(azimuth[MIDDLE])),
            np.maximum(variance, 1e-6),
            up,
        )
        is_sound = np.isfinite(variance + up[2])
        for whole, part in zip(self, values, strict=True):
            whole[..., rows, :] = np.where(is_sound, part, 0)


def on_surface(up: Array, across: Array, along: Array | float) -> Array:
    """A vector's [first horizontal, second horizontal, radial] components, from those on the image's axes.

    `across` is Bx + i By, and `along` is B∥. The horizontal axes are x and y, tilted by the least rotation
    that takes the line of sight to `up`. Unlike west and north, those have no pole on the disc.
    """
    tilted = across.real * up[0] + across.imag * up[1]
    moved = tilted / (1 + up[2]) + along
    return np.array([across.real - up[0] * moved, across.imag - up[1] * moved, tilted + along * up[2]])
