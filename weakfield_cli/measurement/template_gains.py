"""The bias of the templates, and how far they can be trusted, pixel by pixel.

The fit of I says what its noise and the line's unknown shape do to each template. This module adds what no
fit of I can show. The constants are in the error budget, and in each line's `WingLaw`.
Throughout, x is the Zeeman splitting in Doppler widths.
"""

from typing import NamedTuple

import numpy as np

from weakfield_cli.data.error_budget import PairError, SeriesError
from weakfield_cli.data.line import WingLaw
from weakfield_cli.util.arrays import Array

from .projection import Projection
from .templates.shapes import Shapes

_LARGEST_SPLITTING = 1.0  # x, beyond which no correction is pushed
_MOST_FLUX_ERROR = 0.5  # relative: a fully split line still gives about that much of its flux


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
    shapes: Shapes, projection: Projection, x: Array, fill: float, terms: SeriesError
) -> TemplateGains:
    """What the next order in B does to signals that were measured with `saturated` templates.

    The polarisation cannot go on growing once the components have parted, so each signal falls short by the
    factor 1 / (1 + loss x²). That is corrected, and the scatter about it joins the variance of the gain.
    Magneto-optical effects turn the azimuth by

        δχ = ½ atan(B∥ Σ t_L t_M / Σ t_L²)

    where t_M is the FARADAY profile of `line_profiles`. The ratio of the sums is `shapes.rotation`, per G.
    """
    square = x * x
    bounded = np.minimum(square, _LARGEST_SPLITTING**2)
    flux_gain = 1 / (1 + terms.flux_loss * bounded)
    per_flux = shapes.rotation / (fill * (1 + terms.turn_loss * bounded))
    turn = np.degrees(0.5 * np.arctan(per_flux * projection.flux))
    turn_share = terms.turn_error**2 + np.minimum(terms.turn_error_growth * square, 1) ** 2
    unsure = np.degrees(0.5 * per_flux * projection.flux_error)
    return TemplateGains(
        flux_gain,
        1 / (1 + terms.linear_loss * bounded),
        shapes.circular_variance
        + terms.flux_error**2
        + np.minimum(terms.flux_error_growth * square, _MOST_FLUX_ERROR) ** 2,
        terms.shape_share**2 * shapes.linear_variance
        + np.minimum(terms.linear_error_growth * square, 1) ** 2,
        turn,
        np.sqrt(turn_share * turn**2 + unsure**2 + terms.azimuth_error**2),
    )


def wing_gains(shapes: Shapes, projection: Projection, x: Array, fill: float, law: WingLaw) -> TemplateGains:
    """The bias and the errors of `wing` templates, from an empirical law of each line.

    Signals fall short by 1 / (1 + loss x²), as in any series. They come out high by 1 + coarse_gain r² where
    coarse samples miss the share r of the slope of I. The azimuth is turned by

        δχ = turn × B∥ / √(B∥² + turn_field²)      degrees

    which grows with B∥ until the magneto-optical term outweighs the absorption, and then levels off.
    """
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


def with_misfit(gains: TemplateGains, projection: Projection, terms: SeriesError) -> TemplateGains:
    """With the errors that a pixel's own residuals show.

    What spoils the fit also adds something of the template's own shape, which no residual shows. So where the
    fit leaves the share m² of a signal's power, the gain's variance grows in proportion to m². As a gain,
    that widens the interval, and cannot turn the signal into no field.
    """
    circular, linear = projection.misfit_shares()
    return gains._replace(
        flux_variance=gains.flux_variance + terms.flux_misfit**2 * circular,
        linear_variance=gains.linear_variance + terms.linear_misfit**2 * linear,
        turn_error=np.sqrt(gains.turn_error**2 + terms.azimuth_misfit**2 * (circular + linear)),
    )


def with_unlike_lines(gains: TemplateGains, unlikeness: float, terms: PairError) -> TemplateGains:
    """With the errors of one atmosphere for lines that form at different heights."""
    return gains._replace(
        flux_variance=gains.flux_variance + (terms.strength * unlikeness) ** 2,
        linear_variance=gains.linear_variance + (terms.linear * unlikeness) ** 2,
        turn_error=np.hypot(gains.turn_error, terms.azimuth * unlikeness),
    )


def with_free_fill(gains: TemplateGains, x: Array) -> TemplateGains:
    """With the doubt that a free f leaves in the magneto-optical turn. `x` is the splitting at f = 1.

    The turn goes with B∥ = F / f, and is corrected as for f = 1, its least. At the prior's median f it is
    twice that, until a splitting of 2x ends its growth.
    """
    return gains._replace(turn_error=np.sqrt(gains.turn_error**2 + (gains.turn / (1 + 4 * x * x)) ** 2))
