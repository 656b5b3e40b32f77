"""Calibrated Stokes profiles of some pixels."""

from dataclasses import dataclass, replace

import numpy as np

from weakfield_cli.util.arrays import Array, Floats

# Of the quiet Sun: a darker pixel than the first is an umbra, and a brighter one than the second is none.
UMBRAL_BRIGHTNESS = (0.45, 0.75)


@dataclass(frozen=True)
class Profiles:
    """In units of the quiet Sun's continuum."""

    stokes: Array  # [IQUV or IV, wavelength, pixel]
    errors: Floats  # [wavelength] of I, of Q and U, and of V, at a typical pixel
    noise_scale: Array  # [pixel]: each one's errors over those
    # A pipeline that takes a pixel's continuum polarisation for crosstalk, and removes it, leaves its noise
    # in every sample, in proportion to I. This is the variance of that factor, over that of the noise.
    shared_noise: float = 0.0

    @property
    def longitudinal(self) -> bool:
        return len(self.stokes) == 2

    def pick(self, pixels: Array) -> "Profiles":
        """Those at these indices."""
        return replace(
            self, stokes=np.take(self.stokes, pixels, axis=2), noise_scale=self.noise_scale[pixels]
        )
