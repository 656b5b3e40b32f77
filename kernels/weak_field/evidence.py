"""The evidence of one signal at each level of the noise and each filling factor.

It is Z = ∫ L(f x) p(x) dx, for x = B∥ or B⊥². The integral runs over y = f x, which is the flux F or T,
because there one grid resolves the likelihood for every f.
"""

from ..numerics.grid import Grid
from ..numerics.lane_functions import DEEPEST, bell, exp, log
from ..numerics.special import i0e
from ..priors import Prior, look_up
from ..runtime.jit import Array, kernel, step
from ..runtime.lanes import as_lanes, spread, where
from .signal import SignalRow, tilted


@step
def _prior_masses(prior: Prior, grid: Array, fills: Array, out: Array) -> None:
    """out[fill, node], without the prior's tail at the largest f, which is the last."""
    largest, count = fills[len(fills) - 1], grid.shape[1]
    for i in range(count):  # the last row is room for ln y, until its turn comes
        out[len(fills) - 1, i] = log(grid[Grid.NODE, i])
    for k in range(len(fills)):
        log_fill, squeeze = log(fills[k]), (largest - fills[k]) / fills[k]
        squeeze = prior.decay * (squeeze * (squeeze + 2) / largest if prior.power == 2 else squeeze) / largest
        for i in range(count):
            y = grid[Grid.NODE, i]
            tail = squeeze * (y * y if prior.power == 2 else y)
            core = look_up(prior.core, out[len(fills) - 1, i] - log_fill)
            out[k, i] = where(tail < DEEPEST, exp(core - log_fill - tail) * grid[Grid.WEIGHT, i], 0.0)
        # A first cell from 0 may hold all of the prior's spike, so it is integrated exactly.
        inside = look_up(prior.cumulative, log(grid[Grid.EDGE, 1]) - log_fill)
        out[k, 0] = where(grid[Grid.EDGE, 0] > 0, out[k, 0], inside + (out[k, 0] - out[k, 1]) * (1 / 24))


@kernel
def mix_priors(all_shares: Array, all_priors: Array, results: Array) -> None:
    """results[batch, noise, node] = Σ shares[batch, noise, fill] priors[batch, fill, node]."""
    shares, priors, out = as_lanes(all_shares), as_lanes(all_priors), as_lanes(results)
    for batch in range(len(out)):
        for m in range(out.shape[1]):
            for i in range(out.shape[2]):
                total = spread(0)
                for k in range(priors.shape[1]):
                    total += shares[batch, m, k] * priors[batch, k, i]
                out[batch, m, i] = total


@kernel
def integrate_signal(
    prior: Prior,
    all_signals: Array,
    all_grids: Array,
    all_fills: Array,
    all_priors: Array,
    all_likelihoods: Array,
    all_evidence: Array,
) -> None:
    """The evidence of one signal ŷ ± s, at each level of the noise and each f.

        Z(f) = ∫ L(y) p(y / f) dy / f
        L(F) = exp(-(F - F̂)² / 2s²)        L(T) = exp(-(T² + T̂²) / 2s²) I0(T T̂ / s²)

    These are the two factors of the paper's eq:likelihood, the second with the azimuth integrated out. As Z_V
    and Z_L share only f, the posterior of f is their product, and no grid of three dimensions is needed.

    It fills priors[fill, node], likelihoods[noise, sign of y, node] and their sums, evidence[noise, fill].
    All arrays have a batch in front and lanes behind. Likelihoods include the prior's tail at the largest f,
    and are 1 at their peak. The signals are [noise, SignalRow].
    """
    signals, grids, fills = as_lanes(all_signals), as_lanes(all_grids), as_lanes(all_fills)
    priors, likelihoods, evidence = as_lanes(all_priors), as_lanes(all_likelihoods), as_lanes(all_evidence)
    for batch in range(len(grids)):
        grid, masses, per_fill = grids[batch], priors[batch], 1 / fills[batch, fills.shape[1] - 1]
        _prior_masses(prior, grid, fills[batch], masses)
        for m in range(signals.shape[1]):
            ratio, error = signals[batch, m, SignalRow.RATIO], signals[batch, m, SignalRow.ERROR]
            peak, width, pull = tilted(prior, ratio, error * per_fill)
            positive, negative = likelihoods[batch, m, 0], likelihoods[batch, m, 1]
            for i in range(grid.shape[1]):
                x = grid[Grid.NODE, i] * per_fill
                z, mirrored = (x - peak) / width, (x + peak) / width
                positive[i], negative[i] = bell(0.5 * z * (z + pull)), spread(0)
                if prior.power == 2:
                    negative[i] = bell(0.5 * mirrored * mirrored)
                else:  # from the integral over the azimuth
                    positive[i] *= i0e(grid[Grid.NODE, i] * (ratio / error))
            for k in range(fills.shape[1]):
                total = spread(0)
                for i in range(grid.shape[1]):
                    total += masses[k, i] * (positive[i] + negative[i])
                evidence[batch, m, k] = total
