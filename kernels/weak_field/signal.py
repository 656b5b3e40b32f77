"""The few numbers to which a pixel's data reduce, and the Gaussian that they make with the prior's tail."""

import math
from enum import IntEnum

from ..priors import Prior
from ..runtime.jit import inline
from ..runtime.lanes import Lanes


class Number(IntEnum):
    """The columns of a pixel. The sign of F̂ and the azimuth χ̂ only mirror and turn its posterior."""

    FLUX = 0  # |F̂|
    FLUX_ERROR = 1  # s_F
    LINEAR = 2  # T̂
    LINEAR_ERROR = 3  # s_T
    NOISE = 4  # σ_n of the residuals


class SignalRow(IntEnum):
    """F̂ or T̂, at one level of the noise."""

    RATIO, ERROR = range(2)  # the estimate over its error, and that error


@inline
def tilted(prior: Prior, ratio: Lanes, error: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A Gaussian likelihood in x = |B∥| or B⊥², times the prior's tail: its peak in x ≥ 0, its width and
    pull.

    The tail of B∥ is exp(-k x²), which narrows the Gaussian by (1 + 2 k s²)^-½ and shrinks its mean by the
    square of that. The tail of B⊥² is exp(-k x), which only moves it down by k s². Taking them in exactly
    keeps the sums finite when a signal lies far beyond the prior.

    At z = (x - peak) / width the product has fallen by exp(-z (z + pull) / 2). The pull is 0 unless the peak
    is.
    """
    if prior.power == 2:
        steepness = error * math.sqrt(2 * prior.decay)
        narrowing = 1 / math.sqrt(1 + steepness * steepness)
        return ratio * narrowing * narrowing * error, narrowing * error, 0 * error
    left = ratio - prior.decay * error
    return max(left, 0.0) * error, error, max(-2 * left, 0.0)
