"""How much noise adds to the mean of some power of an estimate, whatever the distribution of the true values.

All is in units of each pixel's own error. An estimate z of a true size a follows a folded normal law for the
flux, and Rice's law for the linear signal. So the histogram of z is a mixture of such laws, with unknown
weights w on a grid of a. Noise raises the mean of z^p by

    b = Σ w (E[z^p | a] - a^p)

The weights are fitted by maximum likelihood, with no prior (Kiefer & Wolfowitz 1956, Ann. Math. Stat. 27,
887). The bounds of b are its extremes over all weights, and noise levels, that fit nearly as well.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import i0e, xlogy

from weakfield_cli.util.arrays import Array, Floats

from .noise_law import NoiseLaw

BIN_WIDTH, BINS = 0.2, 41  # the last one holds all larger estimates, to which noise adds next to nothing
SIZES = np.r_[0:0.2:0.05, 0.2:0.6:0.1, 0.6:1.2:0.2, 1.2:3:0.3, 3:8:0.5, 8, 9, 11, 16]
# In ln of the likelihood. One free number would need 1.92 for 95 %, but these fits lie on a boundary, where
# that is too little. benchmarks/region_coverage.py measures what this gives.
_DROP = 2.5
_TOP = 0.5  # likewise, for one standard error
_ESTIMATES = np.arange(0.01, 30, 0.02)  # the middles of the cells over which the laws are summed
_NOISE_DEVIATES = np.linspace(-3, 3, 13)
_MOST_LEVELS = 4  # of those, at which the extremes are sought
_BISECTIONS = 9
_LEAST_COUNT = 0.1  # that is expected in a bin, so that an empty one cannot rule a fit
_FIRMNESS = 1e3  # of a constraint, over the stiffest that the data could be


class Bias(NamedTuple):
    best: float
    least: float
    most: float
    scatter: float  # of z^p in one pixel, from noise


def bin_of(estimates: Array) -> Array:
    return np.minimum(estimates * (1 / BIN_WIDTH), BINS - 1).astype(np.intp)


def densities(estimates: Floats, is_linear: bool) -> Floats:
    """[estimate, size], at a noise of 1."""
    z = estimates[:, None]
    near = np.exp(-0.5 * (z - SIZES) ** 2)
    return (
        near * z * i0e(z * SIZES)
        if is_linear
        else (near + np.exp(-0.5 * (z + SIZES) ** 2)) / math.sqrt(2 * math.pi)
    )


class Laws:
    """Those of the estimate at each size. Where the noise is uneven, each is a mixture over three levels."""

    def __init__(self, is_linear: bool, noise: NoiseLaw) -> None:
        self.noise, self._masses = noise, densities(_ESTIMATES, is_linear)
        self._masses /= self._masses.sum(axis=0)
        self._shares = np.array([1, 4, 1]) / 6
        variances = np.exp(math.sqrt(3) * noise.unevenness * np.arange(-1, 2))
        self._levels = np.sqrt(variances / (self._shares @ variances))
        self._below = np.cumsum(np.r_[np.zeros((1, len(SIZES))), self._masses], axis=0)

    def chances(self, scale: float) -> Floats:
        """[bin, size], at that noise over the assumed one. A size counts in its own pixel's noise."""
        cells = np.arange(BINS) * BIN_WIDTH / (scale * self._levels[:, None]) / (2 * _ESTIMATES[0])
        cells = np.minimum(cells, len(_ESTIMATES) - 1)
        first, share = cells.astype(int), (cells % 1)[..., None]
        below = np.tensordot(self._shares, self._below[first] + share * self._masses[first], 1)
        return np.diff(below, axis=0, append=1.0).clip(0)

    def raised(self, power: float) -> tuple[Floats, Floats]:
        """[size]: what noise adds to z^p at a scale of 1, and the variance of z^p."""
        mean, square = (_ESTIMATES**it @ self._masses for it in (power, 2 * power))
        return (mean - SIZES**power) * (self._shares @ self._levels**power), square - mean**2


def noise_bias(histogram: Floats, draws: float, laws: Laws, power: float) -> Bias:
    """Of the mean of z^p. `histogram` is over the bins, and is worth so many independent draws."""
    added, variances = laws.raised(power)
    counts = histogram * (draws / histogram.sum())

    def fit_at(deviate: float) -> _Fit:
        scale = laws.noise.scale * math.exp(laws.noise.error * deviate)
        return _Fit(counts, laws.chances(scale), added * scale**power, deviate**2 / 2)

    fits = [fit_at(deviate) for deviate in _NOISE_DEVIATES]
    best = min(fits, key=lambda fit: fit.cost)

    def extremes(drop: float) -> tuple[float, float]:
        # If no mixture fits, the noise is not as assumed, and the likelihood is too sharp by about that much.
        limit = best.cost + drop * max(best.cost / BINS, 1)
        allowed = [n for n, fit in enumerate(fits) if fit.cost < limit]
        chosen = [fits[n] for n in allowed[:: -(-len(allowed) // _MOST_LEVELS)]]
        if allowed[-1] + 1 < len(fits):  # the cost rises steeply once the noise is wider than the histogram
            ends = _NOISE_DEVIATES[allowed[-1]], _NOISE_DEVIATES[allowed[-1] + 1]
            chosen.append(fit_at(_last_allowed(*ends, lambda deviate: fit_at(deviate).cost < limit)))
        least, most = (side(best.bias, *(fit.extreme(side, limit) for fit in chosen)) for side in (min, max))
        return least, most

    # The likelihood has a flat top, on which its peak wanders. The middle of that top is the steadier value.
    scatter = math.sqrt(max(float(best.weights @ variances), 0)) * laws.noise.scale**power
    return Bias(sum(extremes(_TOP)) / 2, *extremes(_DROP), scatter)


def _last_allowed(inside: float, outside: float, is_allowed: Callable[[float], bool]) -> float:
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if is_allowed(middle) else (inside, middle)
    return inside


class _Fit:
    """The best weights at one noise level. A cost is -ln of the likelihood, from a perfect fit's."""

    def __init__(self, counts: Floats, chances: Floats, added: Floats, penalty: float) -> None:
        self._counts, self._expected, self._added = counts, counts.sum() * chances, added
        self._penalty = penalty
        self.weights = self._solve(counts + 1, None, 4)
        self.cost, self.bias = self._cost(self.weights), float(added @ self.weights)

    def extreme(self, side: Callable[[Floats], float], limit: float) -> float:
        """The least or the largest bias at a cost under the limit."""
        start, end = self._expected @ self.weights, float(side(self._added))

        def is_allowed(bias: float) -> bool:
            return self._cost(self._solve(start, bias, 2)) < limit

        return end if is_allowed(end) else _last_allowed(self.bias, end, is_allowed)

    def _solve(self, expected: Floats, bias: float | None, steps: int) -> Floats:
        """Fisher's scoring: each step is a non-negative least squares, under the last one's variances."""
        firmness = _FIRMNESS * math.sqrt(self._counts.sum())
        constraints = firmness * np.array([np.ones(len(SIZES)), *([] if bias is None else [self._added])])
        targets = firmness * np.array([1.0, *([] if bias is None else [bias])])
        for _ in range(steps):
            errors = np.sqrt(np.maximum(np.maximum(expected, self._counts / 3), _LEAST_COUNT))
            design = np.concatenate([self._expected / errors[:, None], constraints])
            weights = nnls(design, np.concatenate([self._counts / errors, targets]), maxiter=1000)[0]
            expected = self._expected @ weights
        return weights

    def _cost(self, weights: Floats) -> float:
        expected = self._expected @ weights + 1e-12
        return (
            float(np.sum(xlogy(self._counts, self._counts / expected) - self._counts + expected))
            + self._penalty
        )
