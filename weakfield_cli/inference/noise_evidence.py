"""The evidence of residuals, whether the noise is known or not. That of no field is one case of it."""

import math

import numpy as np

from weakfield_cli.util.arrays import Array, Floats

_DROP = 11.0  # the integral ends where its weight is this many e-foldings below the peak
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(16)

LogBounds = tuple[Array, Array]  # of v = ln(σ_n / the σ_n at which χ² is given)


def log_evidence(chi2: Floats, samples: int, bounds: LogBounds | None) -> Floats:
    """ln of the likelihood of residuals with this χ², up to a term that is the same for any residuals.

    With known noise that is -χ²/2. Unknown noise has Jeffreys' prior, flat in v between the `bounds`, and for
    n samples it is integrated out:

        ln ∫ exp(-n v - χ² e^(-2v) / 2) dv

    This is the difference of incomplete gamma functions in the paper's
    eq:posterior_hierarchical_unknown_noise_final. Those underflow for a clear signal, so the integral is
    summed about its peak instead.
    """
    if bounds is None:
        return -0.5 * chi2
    (lowest, highest), n, chi2 = bounds, samples, np.maximum(chi2, 1e-300)
    best = np.clip(0.5 * np.log(chi2 / n), lowest, highest)
    pull = chi2 * np.exp(-2 * best)
    # Bounds on how far the integrand, exp(-n d - pull (e^-2d - 1) / 2), can go before it has dropped.
    below = np.minimum(np.minimum(math.sqrt(_DROP / n), _DROP / np.maximum(pull - n, 1e-9)), best - lowest)
    above = np.minimum(_DROP / n + math.sqrt(_DROP / n), _DROP / np.maximum(n - pull, 1e-9))
    length, total = np.minimum(above, highest - best) + below, np.zeros(len(chi2))
    for place, weight in zip((_PLACES + 1) / 2, _WEIGHTS / 2, strict=True):
        d = place * length - below
        total += weight * np.exp(-n * d - 0.5 * pull * np.expm1(-2 * d))
    return np.log(total * length) - n * best - 0.5 * pull
