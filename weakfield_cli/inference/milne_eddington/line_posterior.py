"""The posterior of the line's velocity and Doppler width, from Milne-Eddington fits."""

from collections.abc import Sequence

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.inference.shape import LinePosterior
from weakfield_cli.measurement.line_model import line_priors
from weakfield_cli.util.arrays import Array
from weakfield_kernels.milne_eddington.fit import FitRow
from weakfield_kernels.profiles.atmosphere import Parameter


def line_posterior(nodes: Array, log_evidence: Array, line: Line) -> LinePosterior:
    """From fits[row, node, pixel] at one or more f, and ln of the evidence of each.

    Each fit gives a Gaussian, whose variance is the diagonal element of the inverse curvature. The result has
    the mean and the variance of their mixture, under the uniform prior on f.
    """
    weights = np.exp(log_evidence - log_evidence.max(axis=0))
    if nodes.shape[1] > 1:
        weights *= np.abs(np.gradient(nodes[Parameter.FILL], axis=0))
    weights /= weights.sum(axis=0)
    moments = []
    for row, variance in (
        (Parameter.CENTRE, FitRow.CENTRE_VARIANCE),
        (Parameter.LOG_WIDTH, FitRow.WIDTH_VARIANCE),
    ):
        mean = (weights * nodes[row]).sum(axis=0)
        moments += [mean, np.sqrt((weights * (nodes[variance] + (nodes[row] - mean) ** 2)).sum(axis=0))]
    return _in_speeds(moments, line)


def line_prior(cube: Cube) -> LinePosterior:
    """As of one pixel."""
    means, precisions, _ = line_priors(cube)
    rows = [(means[[row]], precisions[[row]] ** -0.5) for row in (Parameter.CENTRE, Parameter.LOG_WIDTH)]
    return _in_speeds([*rows[0], *rows[1]], cube.line)


def _in_speeds(moments: Sequence[Array], line: Line) -> LinePosterior:
    speed = 1e-3 * LIGHT_SPEED / line.wavelength  # km/s per mÅ
    return LinePosterior(speed * moments[0], speed * moments[1], moments[2] + np.log(speed), moments[3])
