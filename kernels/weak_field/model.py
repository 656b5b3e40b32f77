"""The model, and the few numbers to which a pixel's data reduce."""

import math
from enum import IntEnum
from typing import NamedTuple

from ..priors import Prior
from ..runtime.jit import inline, plain_step

REACH = 7.5  # in standard deviations: the likelihood is below 1e-12 beyond


class Number(IntEnum):
    """The columns of a pixel. The sign of F̂ and the azimuth χ̂ only mirror and turn its posterior."""

    FLUX = 0  # |F̂|
    FLUX_ERROR = 1  # s_F
    LINEAR = 2  # T̂
    LINEAR_ERROR = 3  # s_T
    NOISE = 4  # σ_n of the residuals


class NoisePrior(NamedTuple):
    """Jeffreys' prior on σ_n. A pixel's s_F and s_T hold at its NOISE, clipped to these bounds."""

    low: float
    high: float
    samples: int  # 3N, or N for V alone; 0 means that the noise is known
    freedom: int  # samples, less the numbers fitted


class Model(NamedTuple):
    parallel: Prior
    transverse: Prior
    noise: NoisePrior
    fill: float  # 0 means uniform on (0, 1)
    longitudinal: bool


class Peak(NamedTuple):
    """Where a likelihood times the prior's widest tail peaks, as a function of y = f x, and how widely."""

    centre: float
    width: float


@plain_step
def peak(prior: Prior, estimate: float, error: float, fill: float) -> Peak:
    decay = prior.decay / fill**prior.power
    if prior.power == 2:
        shrink = 1 / (1 + 2 * decay * error**2)
        return Peak(estimate * shrink, error * math.sqrt(shrink))
    slope = decay - estimate / error**2
    if slope < 0:
        return Peak(-slope * error**2, error)
    return Peak(0.0, min(error, 3.3 / slope))  # an exponential: REACH widths make 25 e-foldings


@plain_step
def conflict(prior: Prior, estimate: float, error: float, fill: float) -> float:
    """-ln of the height of that peak: large when the signal lies beyond what the prior allows."""
    y = peak(prior, estimate, error, fill).centre
    return 0.5 * ((y - estimate) / error) ** 2 + prior.decay * (y / fill) ** prior.power


@inline
def _breadth(prior: Prior) -> float:
    """From 0 for a prior of one scale to 1 for one of many, whose posteriors are smoother in ln x."""
    return min(math.log(prior.wide / prior.narrow) * prior.power / 12, 1.0)


@inline
def flat_step(prior: Prior) -> float:
    """The relative cell width where the prior alone shapes the posterior."""
    return (0.2 + 0.13 * _breadth(prior)) * (1.0 if prior.power == 2 else 1.7)


@inline
def growth_rate(prior: Prior, estimate: float, error: float) -> float:
    """How fast cells grow away from a peak: a relative step that resolves the likelihood, within limits."""
    return min(max(error / max(estimate, error), 0.12 + 0.05 * _breadth(prior)), 0.3)
