"""Unknown noise, as a mixture of known-noise posteriors over v = ln(σ_n / the pixel's reference σ_n)."""

import math

import numpy as np

from ..numerics.special import exp
from ..runtime.jit import Floats, inline, plain_step, step
from .model import Model, NoisePrior, Number, conflict

_DROP = 13.0  # the mixture ends where its weight is this many e-foldings below the peak
_SCAN = 32
_MOST_NODES = 24
_GAUSS = np.zeros((_MOST_NODES + 1, 2, _MOST_NODES))
for _order in range(8, _MOST_NODES + 1):
    _GAUSS[_order, :, :_order] = np.polynomial.legendre.leggauss(_order)


@inline
def _limits(prior: NoisePrior, noise: float) -> tuple[float, float, float]:
    """The bounds of v, and the residual χ² at v = 0."""
    reference = min(max(noise, prior.low), prior.high)
    low = math.log(prior.low / reference) if prior.low > 0 else -math.inf
    return low, math.log(prior.high / reference), prior.freedom * (noise / reference) ** 2


@inline
def _signal_power(pixel: Floats) -> float:
    return (pixel[Number.FLUX] / pixel[Number.FLUX_ERROR]) ** 2 + (
        pixel[Number.LINEAR] / pixel[Number.LINEAR_ERROR]
    ) ** 2


@step
def noise_mixture(model: Model, pixel: Floats) -> tuple[Floats, Floats]:
    """Factors on the pixel's errors, and ln of their weights σ^-3N exp(-residual / 2σ²) dv."""
    if model.noise.samples == 0:
        return np.ones(1), np.zeros(1)
    samples = model.noise.samples
    lowest, highest, residual = _limits(model.noise, pixel[Number.NOISE])
    low, high = _plausible_range(model, pixel, max(lowest, -3.0), highest, residual)
    # The rough weight took every fitted number for signal. Where they are noise, σ_n can be lower.
    low = max(lowest, low - min(0.5 * math.log(samples / model.noise.freedom), 0.25 * (high - low)))
    # Equal steps converge fastest on a weight that dies away at both ends; a cut one needs Gauss's nodes.
    cut = low <= lowest or high >= highest
    count = min(max(int((high - low) * math.sqrt(2 * samples) * (1.1 if cut else 0.64)) + 1, 8), _MOST_NODES)
    scales, log_weights = np.empty(count), np.empty(count)
    for m in range(count):
        position = (_GAUSS[count, 0, m] + 1) / 2 if cut else (m + 0.5) / count
        share = _GAUSS[count, 1, m] / 2 if cut else 1 / count
        v = low + position * (high - low)
        scales[m] = math.exp(v)
        log_weights[m] = math.log(share * (high - low)) - samples * v - 0.5 * residual / scales[m] ** 2
    return scales, log_weights


@step
def _plausible_range(
    model: Model, pixel: Floats, low: float, highest: float, residual: float
) -> tuple[float, float]:
    """Scan a rough weight, zooming in until its peak is resolved."""
    freedom, fill = model.noise.freedom, model.fill or 1.0
    all_noise = 0.5 * math.log(max((residual + _signal_power(pixel)) / freedom, 1.0))
    high = min(highest, all_noise + _DROP / freedom + 1)
    heights = np.empty(_SCAN + 1)
    for _ in range(10):
        stride, top = (high - low) / _SCAN, -math.inf
        for i in range(_SCAN + 1):
            v = low + i * stride
            scale = math.exp(v)
            heights[i] = -freedom * v - 0.5 * residual / scale**2
            heights[i] -= conflict(model.parallel, pixel[Number.FLUX], pixel[Number.FLUX_ERROR] * scale, fill)
            heights[i] -= conflict(
                model.transverse, pixel[Number.LINEAR], pixel[Number.LINEAR_ERROR] * scale, fill
            )
            top = max(top, heights[i])
        first, last = 0, _SCAN
        while max(heights[first], heights[first + 1]) < top - _DROP:
            first += 1
        while max(heights[last], heights[last - 1]) < top - _DROP:
            last -= 1
        low, high = low + first * stride, high - (_SCAN - last) * stride
        if last - first > _SCAN // 2:
            break
    return low, high


@plain_step
def log_null_evidence(prior: NoisePrior, pixel: Floats) -> float:
    """ln of the evidence for no field, on the scale of the weights of `noise_mixture`."""
    if prior.samples == 0:
        return -0.5 * _signal_power(pixel)
    n = prior.samples
    lowest, highest, residual = _limits(prior, pixel[Number.NOISE])
    power = max(residual + _signal_power(pixel), 1e-300)
    best = min(max(0.5 * math.log(power / n), lowest), highest)
    pull = power * math.exp(-2 * best)
    # Bounds on how far the integrand, exp(-n d - pull (e^-2d - 1) / 2), can go before it has dropped.
    below = min(math.sqrt(_DROP / n), _DROP / max(pull - n, 1e-9), best - lowest)
    above = min(_DROP / n + math.sqrt(_DROP / n), _DROP / max(n - pull, 1e-9), highest - best)
    total = 0.0
    for m in range(16):
        d = (_GAUSS[16, 0, m] + 1) / 2 * (above + below) - below
        total += _GAUSS[16, 1, m] * exp(-n * d - 0.5 * pull * (exp(-2 * d) - 1))
    return math.log(total * (above + below) / 2) - n * best - 0.5 * pull
