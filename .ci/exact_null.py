"""Copy the reference posteriors, with the evidence for no field under unknown noise put right.

The references sum that evidence, ∫ σ^(-3N-1) exp(-Σ(Q² + U² + V²) / 2σ²) dσ, over 160 midpoints in ln σ. For
a strong signal the integrand rises by e^45 across the last cell, and LOG_BAYES comes out up to 19 too high.
The integral is an incomplete gamma function, which replaces the sum here. Nothing else is changed.
"""

import shlex
import sys
from pathlib import Path

import numpy as np
from scipy.special import gammaln, logsumexp
from scipy.stats import gamma

CELLS = 160


def midpoint_error(stokes: np.ndarray, low: float, high: float) -> np.ndarray:
    """ln of the midpoint sum over the exact integral, for each of stokes[pixel, Stokes, wavelength]."""
    half_n, half_sum = stokes[0, 1:].size / 2, np.sum(stokes[:, 1:].astype(float) ** 2, axis=(1, 2)) / 2
    step = np.log(high / low) / CELLS
    logs = np.log(low) + step * (np.arange(CELLS) + 0.5)
    summed = logsumexp(-2 * half_n * logs - half_sum[:, None] * np.exp(-2 * logs), axis=1) + np.log(step)
    near, far = (log_upper_gamma(half_n, half_sum / bound**2) for bound in (high, low))
    return summed - (near + np.log(-np.expm1(far - near)) - half_n * np.log(half_sum) - np.log(2))


def log_upper_gamma(a: float, x: np.ndarray) -> np.ndarray:
    """ln Γ(a, x), by its asymptotic series where the library's value underflows."""
    series = 1 + np.cumprod((a - np.arange(1, 6)) / np.maximum(x, 500)[:, None], axis=1).sum(axis=1)
    library = gamma.logsf(np.minimum(x, 500), a) + gammaln(a)
    return np.where(x < 500, library, (a - 1) * np.log(x) - x + np.log(series))


def main(source: Path, target: Path) -> None:
    target.mkdir()
    for path in sorted(source.glob("*.npz")):
        reference = dict(np.load(path))
        words = shlex.split(str(reference["options"]))
        options = dict(zip(words[::2], words[1::2], strict=True))
        if options.get("--model") == "unknown-noise":
            bounds = float(options.get("--noise-min", 1e-4)), float(options.get("--noise-max", 1e-2))
            error = midpoint_error(reference["stokes"], *bounds)
            reference["LOG_BAYES"] = reference["LOG_BAYES"] + error
            print(f"{path.stem}: LOG_BAYES corrected by", np.round(error[np.abs(error) > 0.05], 2))
        np.savez(target / path.name, **reference)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
