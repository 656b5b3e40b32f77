"""How far the templates' gains and the azimuth's correction can be trusted, pixel by pixel.

The kernel propagates the noise of I and the scatter of the line's constants. The error of the weak-field
series itself, and of the wing law, is measured on synthetic atmospheres: see docs/calibration.md.
In all of it, x is the Zeeman splitting in the pixel's Doppler widths.
"""

import math
from dataclasses import dataclass

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.util.arrays import Floats
from weakfield_kernels.profiles.projection import Projection

from .line_shapes import neighbours, sample_profiles
from .templates import Templates

_TRIAL_DEPTH = 0.7


@dataclass(frozen=True)
class TemplateError:
    exact: bool  # the paper's own templates carry no error
    step: float  # between samples near the core, in the line's FWHM
    rotation: float  # relative scatter of the magneto-optical rotation, from that of the line's shape
    rotation_growth: float  # of its next order, as x²; a wide filter averages that away
    unmagnetised: float  # 1 - f if f is known, else 0: that light does not broaden I along with the field

    @classmethod
    def of(cls, cube: Cube, templates: Templates, fill: float | None) -> "TemplateError":
        middle = np.abs(cube.offsets[1:] + cube.offsets[:-1]).argsort()[: max(len(cube.offsets) // 2, 2)]
        step = np.diff(cube.offsets)[middle].mean() / _apparent_fwhm(cube)
        rotation = _rotation_scatter(cube, templates) if templates.name == "saturated" else 0.0
        growth = 1 / (1 + 2.5 * (templates.table.blur / cube.line.doppler_width) ** 2)
        return cls(
            templates.name in ("lagrange", "gaussian"), min(step, 0.85), rotation, growth, 1 - (fill or 1)
        )

    def gains(self, projection: Projection, x: Floats) -> tuple[Floats, Floats]:
        """ε_V² and ε_L²."""
        if self.exact:
            return np.zeros_like(x), np.zeros_like(x)
        circular = (
            projection.circular_variance + ((0.06 + 0.04 * self.unmagnetised) * np.tanh(2.5 * x**2)) ** 2
        )
        # Zeeman broadening desaturates the line, so its opacity matters less.
        square, linear = np.minimum(x, 1.5) ** 2, projection.linear_variance
        linear = linear - np.minimum(linear, 0.03) * (1 - (1 + 1.3 * square) ** -2) + (0.12 * square**2) ** 2
        wings = np.flatnonzero(np.isnan(projection.width))
        circular[wings] += (0.8 * self.step**2) ** 2
        linear[wings] += 0.2**2 + (1.4 * self.step) ** 2
        return circular, linear

    def linear_gain(self, projection: Projection, x: Floats) -> Floats:
        """The mean of T̂/T: the next order in B weakens Q and U."""
        loss = (0.27 + 0.4 * self.unmagnetised) * np.minimum(x, 0.7) ** 2
        return np.where(self.exact | np.isnan(projection.width), 1, 1 - loss)

    def rotation_share(self, x: Floats) -> Floats:
        """The share of the correction that stays uncertain."""
        return np.sqrt(self.rotation**2 + (self.rotation_growth * np.minimum(x, 1.5) ** 2) ** 2)


def _apparent_fwhm(cube: Cube) -> float:
    """A stellar line may be far wider than its Doppler width, and then spans a good part of the samples."""
    return max(cube.observed_fwhm, np.ptp(cube.offsets) / 5)


def _rotation_scatter(cube: Cube, templates: Templates) -> float:
    """Fit lines of neighbouring shapes as if they had the usual one, and see how wrong their rotation is."""
    line, variance = cube.line, 0.0
    assert line.shape is not None
    for pair in neighbours(line.shape):
        ratios = []
        for shape in pair:
            core, linear, faraday = sample_profiles(shape, line.doppler_width, cube.filter_fwhm, cube.offsets)
            stokes = np.array([1 - _TRIAL_DEPTH * core, linear, faraday, 0 * core], np.float32)[..., None]
            projection, _ = templates.project(stokes, 1.0, np.ones((2, len(core))), 1e-3)
            true = templates.recipe.circular * projection.linear_u[0]
            with np.errstate(all="ignore"):
                ratios.append(true / (projection.linear_q[0] * projection.rotation[0]))
        variance += np.ptp(ratios) ** 2 / 4 if np.isfinite(ratios).all() else 0.25**2
    return min(math.sqrt(variance), 0.5)
