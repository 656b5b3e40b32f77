"""How far the templates' gains and the azimuth's correction can be trusted, pixel by pixel.

The kernel propagates the noise of I and the scatter of the line's constants. The rest, which is the error of
the weak-field series and of finite differences, is measured on synthetic atmospheres; see docs/calibration.md.
"""

from typing import NamedTuple

import numpy as np

from weakfield_kernels import projection
from weakfield_kernels.jit import Floats

from .templates import Templates


class Residual(NamedTuple):
    """A relative error of hypot(floor, growth × x²), with x the Zeeman splitting in Doppler widths."""

    floor: float
    growth: float

    def variance(self, splitting: Floats) -> Floats:
        return self.floor**2 + (self.growth * np.minimum(splitting, 1.5) ** 2) ** 2


class Residuals(NamedTuple):
    circular: Residual
    linear: Residual


SATURATED = Residuals(Residual(0.005, 0.05), Residual(0.02, 0.1))
MEASURED_SLOPE = Residuals(Residual(0.03, 0.05), SATURATED.linear)
WING = Residuals(Residual(0.03, 0.05), Residual(0.3, 0.1))
SPARSE_WING = Residuals(Residual(0.12, 0.05), Residual(0.4, 0.1))
ROTATION_LEFT = 0.15  # the share of the magneto-optical correction that remains uncertain


def gain_variances(templates: Templates, rows: Floats, splitting: Floats) -> tuple[Floats, Floats]:
    """ε_V² and ε_L². The paper's own templates have none."""
    if templates.name in ("lagrange", "gaussian"):
        return np.zeros_like(splitting), np.zeros_like(splitting)
    dense = templates.recipe.measured_slope
    wing = WING if dense else SPARSE_WING
    usual = wing if templates.name == "wing" else MEASURED_SLOPE if dense else SATURATED
    circular, linear = (residual.variance(splitting) for residual in usual)
    fallen = np.flatnonzero(rows[projection.STATUS] == projection.FALLBACK)
    circular[fallen], linear[fallen] = (residual.variance(splitting[fallen]) for residual in wing)
    return circular + rows[projection.CIRCULAR_VARIANCE], linear + rows[projection.LINEAR_VARIANCE]
