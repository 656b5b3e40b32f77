"""A Milne-Eddington atmosphere, and what is known of it beforehand."""

from enum import IntEnum
from typing import NamedTuple

from ..runtime.jit import Array


class Parameter(IntEnum):
    """The rows of an atmosphere. Those before BPAR describe the line without a field:

    I = continuum (1 - depth η / (1 + η)), where η = opacity H(damping, v).
    """

    CONTINUUM = 0
    DEPTH = 1
    CENTRE = 2  # mÅ
    LOG_WIDTH = 3  # the Doppler width in mÅ
    LOG_OPACITY = 4
    LOG_DAMPING = 5
    LOG_MOTION = 6  # the variance of unresolved motions, as a share of that in `Instrument.blurring`
    BPAR = 7  # G
    SQUARE = 8  # B⊥², G²
    TURN = 9  # a step across the azimuth, B⊥² d(2χ), which has a meaning only in steps and derivatives
    COSINE = 10  # cos 2χ
    SINE = 11
    FILL = 12


LINE_PARAMETERS = 7  # those before BPAR


class ParameterPriors(NamedTuple):
    """Arrays over the parameters."""

    means: Array
    precisions: Array  # 1/σ²
    reach: Array  # the most that one step of a fit may move each
