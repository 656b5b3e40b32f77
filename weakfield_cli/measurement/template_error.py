"""The bias of the templates, and how far they can be trusted, pixel by pixel.

The fit of I says what its noise and the line's unknown shape do to each template. This module adds what no
fit of I can show. benchmarks/fit_constants.py fits the constants; those of one line are in its `WingLaw`.
Throughout, x is the Zeeman splitting in Doppler widths.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.line import WingLaw
from weakfield_cli.util.arrays import Array

from .projection import Projection
from .templates.shapes import Shapes


@dataclass(frozen=True)
class SeriesTerms:
    """For `saturated` templates."""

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


SERIES = SeriesTerms()
_LARGEST_SPLITTING = 1.0  # x, beyond which no correction is pushed


class TemplateGains(NamedTuple):
    """F̂ and T̂ over their true values: the means, and the variances in ln. Then the magneto-optical turn."""

    flux: Array
    linear: Array
    flux_variance: Array
    linear_variance: Array
    turn: Array  # degrees, by which the measured azimuth lies beyond the true one
    turn_error: Array


def exact_gains(count: int) -> TemplateGains:
    """The paper's own templates carry no error."""
    return TemplateGains(*np.ones((2, count)), *np.zeros((4, count)))


def saturated_gains(
    shapes: Shapes, projection: Projection, x: Array, fill: float, terms: SeriesTerms
) -> TemplateGains:
    square = x * x
    bounded = np.minimum(square, _LARGEST_SPLITTING**2)
    flux_gain = 1 / (1 + terms.flux_loss * bounded)
    per_flux = shapes.rotation / (fill * (1 + terms.turn_loss * bounded))
    turn = np.degrees(0.5 * np.arctan(per_flux * projection.flux))
    turn_share = terms.turn_error**2 + np.minimum(terms.turn_error_growth * square, 1) ** 2
    return TemplateGains(
        flux_gain,
        1 / (1 + terms.linear_loss * bounded),
        shapes.circular_variance
        + terms.flux_error**2
        + np.minimum(terms.flux_error_growth * square, 0.5) ** 2,
        terms.shape_share**2 * shapes.linear_variance
        + np.minimum(terms.linear_error_growth * square, 1) ** 2,
        turn,
        np.sqrt(turn_share * turn**2 + np.degrees(0.5 * per_flux * projection.flux_error) ** 2),
    )


def wing_gains(shapes: Shapes, projection: Projection, x: Array, fill: float, law: WingLaw) -> TemplateGains:
    """The turn grows with B∥ until the magneto-optical term outweighs the absorption, and then levels off."""
    square, bpar = np.minimum(x, _LARGEST_SPLITTING) ** 2, projection.flux / fill
    coarse, rough_variance = (
        1 + law.coarse_gain * shapes.roughness**2,
        (law.coarse_error * shapes.roughness**2) ** 2,
    )
    reached = bpar / np.hypot(bpar, law.turn_field)
    unsure = law.turn * projection.flux_error / fill / np.hypot(bpar, law.turn_field) * (1 - reached**2)
    return TemplateGains(
        coarse / (1 + law.flux_loss * square),
        coarse * law.linear_gain / (1 + law.linear_loss * square),
        shapes.circular_variance + rough_variance + law.flux_error**2 + (law.flux_loss * square / 2) ** 2,
        shapes.linear_variance + rough_variance + law.linear_error**2,
        law.turn * reached,
        np.hypot(law.turn_error * reached, unsure),
    )
