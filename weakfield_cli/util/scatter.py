"""Estimates of a Gaussian scatter that outliers and spectral lines do not disturb."""

import math

import numpy as np

from .arrays import Array

SIGMA_PER_MAD = 1.4826  # a Gaussian's standard deviation, over the median of its absolute values


def noise_from_differences(spectra: Array, order: int, share: float = 0.5) -> float:
    """The white noise σ of spectra[wavelength, ...], in their units.

    Differences of order n between neighbouring samples cancel any polynomial of a lower degree, and so
    nearly all of a resolved line. Of the noise they keep a variance of σ² (2n)! / n!², the sum of the
    squared binomial coefficients. Line cores still leave large differences, so σ is read from the size below
    which this `share` of them lie. Up to the median that size is proportional to the share, within 8 %.
    """
    size = float(np.quantile(np.abs(np.diff(spectra, order, axis=0)), share))
    return SIGMA_PER_MAD * size / (2 * share) / math.sqrt(math.comb(2 * order, order))
