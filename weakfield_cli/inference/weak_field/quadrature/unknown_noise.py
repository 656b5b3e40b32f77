"""Unknown noise, as a mixture of known-noise posteriors over v = ln(σ_n / the pixel's reference σ_n)."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from weakfield_cli.inference.noise_evidence import log_evidence
from weakfield_cli.inference.priors import NoisePrior
from weakfield_cli.util.arrays import Floats, ordered_sum

from .signals import Signal

_DROP = 11.0  # the mixture ends where its weight is this many e-foldings below the peak
_RESOLVED = 0.9  # of the usual noise
_SCAN = 32
_FEWEST_NODES, _MOST_NODES = 7, 24


@functools.cache
def _gauss_rules() -> Floats:
    """[place or weight, node, order], from 0 to 1. Beyond its order, a rule repeats its last place."""
    rules = np.zeros((2, _MOST_NODES, _MOST_NODES + 1))
    for order in range(_FEWEST_NODES, _MOST_NODES + 1):
        places, weights = np.polynomial.legendre.leggauss(order)
        rules[0, :, order] = np.pad(places + 1, (0, _MOST_NODES - order), "edge") / 2
        rules[1, :order, order] = weights / 2
    return rules


def _limits(prior: NoisePrior, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """The bounds of v, and the residual χ² at v = 0."""
    reference = np.clip(noise, prior.low, prior.high)
    lowest = np.log(max(prior.low, 1e-200) / reference)
    return lowest, np.log(prior.high / reference), prior.freedom * (noise / reference) ** 2


def noise_mixture(
    prior: NoisePrior, noise: Floats, signals: Sequence[Signal], fill: float
) -> tuple[Floats, Floats]:
    """[level, pixel]: factors on the errors, and ln of their weights.

    Given the noise σ_n, the posterior is the usual one. Jeffreys' prior is flat in v = ln σ_n, and each of
    the 3N samples brings a factor 1/σ_n. So a level has the weight

        σ_n^-3N exp(-Σ residuals² / 2σ_n²) dv

    times the evidence of the signals. The sum over the levels equals the incomplete gamma functions of the
    paper's eq:posterior_hierarchical_unknown_noise_final, but keeps B∥ and B⊥ independent at each level.
    """
    if not prior.samples:
        return np.ones((1, len(noise))), np.zeros((1, len(noise)))
    lowest, highest, residual = _limits(prior, noise)
    power = residual + sum((signal.estimate / signal.errors[0]) ** 2 for signal in signals)
    high = np.minimum(highest, 0.5 * np.log(np.maximum(power / prior.freedom, 1)) + _DROP / prior.freedom + 1)
    low, high = _plausible_range(prior, signals, fill, np.maximum(lowest, -3), high, residual)
    # The rough weight took every fitted number for signal. Where they are noise, σ_n can be lower.
    low = np.maximum(
        lowest, low - np.minimum(0.5 * math.log(prior.samples / prior.freedom), (high - low) / 4)
    )
    # Equal steps converge fastest on a weight that dies away at both ends; a cut one needs Gauss's nodes.
    is_cut = (low <= lowest) | (high >= highest)
    counts = (high - low) * math.sqrt(2 * prior.samples) * np.where(is_cut, 1.1, 0.64)
    counts = np.clip(counts.astype(int) + 1, _FEWEST_NODES, _MOST_NODES)
    levels = np.arange(counts.max())[:, None]
    even = (np.minimum(levels, counts - 1) + 0.5) / counts, (levels < counts) / counts
    places, shares = np.where(is_cut, _gauss_rules()[:, levels, counts], even)
    v = low + places * (high - low)
    with np.errstate(divide="ignore"):
        return np.exp(v), np.log(shares * (high - low)) - prior.samples * v - 0.5 * residual * np.exp(-2 * v)


def with_resolved_noise(signals: Sequence[Signal], log_weights: Floats, fill: float) -> list[Signal]:
    """The quietest levels have so little weight that grids need not resolve them."""
    heights = log_weights - sum(signal.conflict(fill) for signal in signals)
    weights = np.exp(heights - heights.max(axis=0))
    usual = (ordered_sum(weights * signal.errors) / ordered_sum(weights) for signal in signals)
    return [
        it._replace(resolved=np.maximum(it.errors[0], _RESOLVED * error))
        for it, error in zip(signals, usual, strict=True)
    ]


def _plausible_range(
    prior: NoisePrior, signals: Sequence[Signal], fill: float, low: Floats, high: Floats, residual: Floats
) -> tuple[Floats, Floats]:
    """Scan a rough weight, zooming in until its peak is resolved."""
    busy = np.arange(len(low))
    for _ in range(10):
        stride = (high[busy] - low[busy]) / _SCAN
        v = low[busy] + stride * np.arange(_SCAN + 1)[:, None]
        scales = np.exp(v)
        heights = -prior.freedom * v - 0.5 * residual[busy] / scales**2
        for signal in signals:
            heights -= signal._replace(
                estimate=signal.estimate[busy], errors=signal.errors[:, busy] * scales
            ).conflict(fill)
        matters = heights >= heights.max(axis=0) - _DROP
        first, last = (np.maximum(order.argmax(axis=0) - 1, 0) for order in (matters, matters[::-1]))
        low[busy], high[busy] = low[busy] + first * stride, high[busy] - last * stride
        busy = busy[first + last >= _SCAN // 2]
        if not len(busy):
            break
    return low, high


def log_null_evidence(prior: NoisePrior, pixels: Floats) -> Floats:
    """ln of the evidence for no field, on the scale of the weights of `noise_mixture`."""
    flux, flux_error, linear, linear_error, noise = pixels.T
    chi2 = (flux / flux_error) ** 2 + (linear / linear_error) ** 2
    if not prior.samples:
        return log_evidence(chi2, 0, None)
    lowest, highest, residual = _limits(prior, noise)
    return log_evidence(residual + chi2, prior.samples, (lowest, highest))
