"""Priors of x = |B∥| and of x = B⊥², in the form that the kernels look up.

Each is a mixture, log-uniform in σ from σ_min to σ_max, of a Gaussian B∥ or a Rayleigh B⊥ (the paper's
eq:prior_hierarchical_known_noise). Equal bounds give its non-hierarchical eq:prior.
"""

import math
from typing import NamedTuple

import numpy as np

from .numerics.lane_functions import log
from .runtime.jit import Array, Floats, inline, kernel
from .runtime.lanes import Lanes, as_lanes, neighbours, spread, where

_TABLE_STEP = 0.04
_LOG_X = np.arange(-50, 50, _TABLE_STEP)
_erf = np.vectorize(math.erf)


class Prior(NamedTuple):
    """p(x) = exp(core(ln x) - decay x^power): a smooth table, and the widest Gaussian's tail exactly."""

    core: Array  # for B∥, of the density over both signs
    cumulative: Array  # ∫ p from 0 to x
    decay: float
    power: int  # 2 for B∥, which also has two signs; 1 for B⊥²
    narrow: float  # the scales of x at σ_min and at σ_max
    wide: float


def parallel_prior(sigma_min: float, sigma_max: float) -> Prior:
    """The prior of B∥, per G: a Gaussian whose scale σ is unknown, and log-uniform between the bounds.

        p(B) = ∫ N(B; 0, σ) dσ / (σ ln(σ_max / σ_min))
             = [erf(B / √2σ_min) - erf(B / √2σ_max)] / (2 B ln(σ_max / σ_min))

    This is a factor of the paper's eq:prior_hierarchical_known_noise. Between the bounds it falls as 1/B, so
    that every decade of field is as likely as any other. The many decades below the noise make a spike at 0,
    which keeps noise from passing for a field.
    """
    x, span = np.exp(_LOG_X), math.log(sigma_max / sigma_min)
    if span < 1e-5:
        core = np.full_like(x, 1 / (math.sqrt(2 * math.pi) * sigma_max))
    else:
        inner, outer = x / (math.sqrt(2) * sigma_max), x / (math.sqrt(2) * sigma_min)
        near = (_erf(outer) - _erf(inner)) * np.exp(np.minimum(inner, 1) ** 2)
        far = _erfcx(inner) - _erfcx(outer) * np.exp(inner**2 - outer**2)
        core = np.where(inner < 1, near, far) / (2 * x * span)
    return _tabulate(core, 0.5 / sigma_max**2, 2, sigma_min, sigma_max)


def transverse_prior(sigma_min: float, sigma_max: float) -> Prior:
    """The prior of x = B⊥², per G²: two Gaussian components of one scale σ, log-uniform between the bounds.

        p(x) = [exp(-x / 2σ_max²) - exp(-x / 2σ_min²)] / (2 x ln(σ_max / σ_min))

    At one σ, B⊥ has a Rayleigh law and x an exponential one. This is the other factor of the paper's
    eq:prior_hierarchical_known_noise. It is kept in x because Q and U are linear in that.
    """
    x, span = np.exp(_LOG_X), math.log(sigma_max / sigma_min)
    narrow, wide = 2 * sigma_min**2, 2 * sigma_max**2
    core = np.full_like(x, 1 / wide) if span < 1e-5 else -np.expm1(x / wide - x / narrow) / (2 * x * span)
    return _tabulate(core, 1 / wide, 1, narrow, wide)


def mixture_prior(variances: Floats, weights: Floats, power: int) -> Prior:
    """Of Gaussians about 0: in B∥ for power 2, or in both components of B⊥² e^(2iχ) for power 1."""
    x = np.exp(_LOG_X)
    gaussians = np.exp(-0.5 * np.minimum(x[:, None] ** 2 / variances, 1e3))
    factors = weights / np.sqrt(2 * np.pi * variances) if power == 2 else weights / variances
    density = np.einsum("xk,k->x", gaussians, factors) * (1 if power == 2 else x)
    return _tabulate(density + 1e-200, 0.0, power, variances.min() ** 0.5, variances.max() ** 0.5)


def _erfcx(x: Floats) -> Floats:
    small, large = np.minimum(x, 25), np.maximum(x, 25)
    series = (1 - 0.5 / large**2 + 0.75 / large**4) / (large * math.sqrt(math.pi))
    return np.where(x < 25, np.vectorize(math.erfc)(small) * np.exp(small**2), series)


def _tabulate(core: Floats, decay: float, power: int, narrow: float, wide: float) -> Prior:
    x = np.exp(_LOG_X)
    masses = core * np.exp(-decay * x**power) * x * _TABLE_STEP
    tables = np.array([np.log(core), np.cumsum(masses) - masses / 2], np.float32)
    return Prior(tables[0], tables[1], decay, power, float(narrow), float(wide))


@inline
def look_up(table: Array, log_x: Lanes) -> Lanes:
    position = min(max((log_x + 50) * (1 / _TABLE_STEP), 0.0), len(table) - 1.001)
    below, above = neighbours(table, position)
    return below + (position - math.floor(position)) * (above - below)


@kernel
def information_gain(all_edges: Array, all_masses: Array, prior: Prior, results: Array) -> None:
    """How much the data have added to the prior of B∥ or of B⊥: the Kullback-Leibler divergence, in bits.

        D = Σ m log2(m / p)

    Here m and p are the probabilities of a cell under the posterior and the prior. One bit is what halving
    the allowed range gives. The marginals are as for `summarise`, and the results are [batch, lane].
    """
    edges, masses, out = as_lanes(all_edges), as_lanes(all_masses), as_lanes(results)
    for batch in range(len(out)):
        total = nats = low = below = spread(0)
        for i in range(edges.shape[1]):
            high = edges[batch, i] if prior.power == 2 else edges[batch, i] * edges[batch, i]
            above, middle = look_up(prior.cumulative, log(abs(high) + 1e-30)), 0.5 * abs(high + low)
            above = where(high < 0, -above, above)
            is_narrow = high - low < 0.2 * middle  # and so beyond the precision of the cumulative table
            log_prior = log(max(where(is_narrow, high - low, above - below), 1e-30))
            log_density = look_up(prior.core, log(middle + 1e-30))
            log_density -= prior.decay * (middle * middle if prior.power == 2 else middle)
            mass = where((high > low) & (spread(i) > 0), max(masses[batch, max(i - 1, 0)], 0.0), 0.0)
            nats += mass * (log(mass + 1e-30) - log_prior - where(is_narrow, log_density, 0.0))
            total, low, below = total + mass, high, above
        out[batch] = max(nats / total - log(total), 0.0) * (1 / math.log(2))
