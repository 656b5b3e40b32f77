"""The pixel grid that a scene is drawn on. Lengths are in arcseconds."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from weakfield_cli.util.arrays import Floats


@dataclass(frozen=True)
class Canvas:
    """The pixel grid, and the random numbers that are drawn on it."""

    rng: np.random.Generator
    shape: tuple[int, int]
    pixel: float

    def texture(self, scale: float) -> Floats:
        """Noise of unit variance, smooth over `scale`."""
        spectrum = np.fft.rfft2(self.rng.normal(size=self.shape))
        gain = ndimage.fourier_gaussian(np.ones(self.shape), scale / self.pixel)
        return np.fft.irfft2(spectrum * gain[:, : spectrum.shape[1]], self.shape) / np.sqrt(np.mean(gain**2))

    def blur(self, image: Floats, scale: float) -> Floats:
        return ndimage.gaussian_filter(image, scale / self.pixel)

    def places(self, weights: Floats, per_area: float) -> list[tuple[int, int]]:
        """At least two pixels (y, x), drawn in proportion to `weights`."""
        count = max(2, round(per_area * weights.size * self.pixel**2))
        chances = weights.ravel() + 1e-12
        chosen = self.rng.choice(weights.size, count, p=chances / chances.sum())
        return [divmod(int(index), self.shape[1]) for index in chosen]

    def around(self, y: int, x: int, radius: float) -> tuple[tuple[slice, slice], Floats, Floats]:
        """A window about a pixel, and the distances of its pixels in y and x."""
        reach = math.ceil(radius / self.pixel)
        rows = slice(max(y - reach, 0), min(y + reach + 1, self.shape[0]))
        columns = slice(max(x - reach, 0), min(x + reach + 1, self.shape[1]))
        grid_y, grid_x = np.mgrid[rows, columns]
        return (rows, columns), (grid_y - y) * self.pixel, (grid_x - x) * self.pixel
