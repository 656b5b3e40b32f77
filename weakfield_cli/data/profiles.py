"""Calibrated Stokes profiles of some pixels."""

from dataclasses import dataclass

import numpy as np

from weakfield_cli.util.arrays import Array, Floats


@dataclass(frozen=True)
class Profiles:
    """In units of the quiet Sun's continuum."""

    stokes: Array  # [IQUV or IV, wavelength, pixel]
    errors: Floats  # [wavelength] of I, of Q and U, and of V, at a typical pixel
    noise_scale: Array  # [pixel]: each one's errors over those

    @property
    def longitudinal(self) -> bool:
        return len(self.stokes) == 2

    def pick(self, pixels: Array) -> "Profiles":
        """Those at these indices."""
        return Profiles(np.take(self.stokes, pixels, axis=2), self.errors, self.noise_scale[pixels])
