"""A Milne-Eddington atmosphere, and what is known of it beforehand."""

from enum import IntEnum
from typing import NamedTuple

from ..runtime.jit import Array


class Parameter(IntEnum):
    """The rows of an atmosphere. The first LINE_PARAMETERS describe the line without a field:

        I = continuum (1 - depth η / (1 + η)), where η = opacity H(damping, v)

    In a mixed pixel that line is the mean of both parts. A contrast is the magnetic part's value less the
    other's, so the first lies (1 - f) of it above the mean, and the second f of it below.
    """

    CONTINUUM = 0
    DEPTH = 1
    CENTRE = 2  # mÅ
    LOG_WIDTH = 3  # the Doppler width in mÅ
    LOG_OPACITY = 4
    LOG_DAMPING = 5
    LOG_MOTION = 6  # the variance of unresolved motions, as a share of that in `Instrument.blurring`
    LOG_NEIGHBOURS = 7  # the opacity of all other lines, over the one that they are expected to have
    CENTRE_CONTRAST = 8  # mÅ
    WIDTH_CONTRAST = 9  # in ln, as is the next
    DEPTH_CONTRAST = 10
    BPAR = 11  # G
    SQUARE = 12  # B⊥², G²
    TURN = 13  # a step across the azimuth, B⊥² d(2χ), which has a meaning only in steps and derivatives
    COSINE = 14  # cos 2χ
    SINE = 15
    FILL = 16


LINE_PARAMETERS = 7
NUISANCES = 11  # all that come before the field


class ParameterPriors(NamedTuple):
    """Arrays over the parameters."""

    means: Array
    precisions: Array  # 1/σ²
    reach: Array  # the most that one step of a fit may move each
