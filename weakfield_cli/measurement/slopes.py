"""Derivatives of sampled profiles by wavelength."""

from dataclasses import dataclass

import numpy as np

from weakfield_cli.util.arrays import Array, Floats

_SMOOTHED_SPAN = 0.6  # Doppler widths either side: a quartic follows a line that far to 1 % of its slope


@dataclass(frozen=True)
class Stencils:
    """At sample i, the n-th derivative is Σ_k weights[n - 1, i, k] × values[first[i] + k]."""

    first: Array
    weights: Floats

    def derivative(self, values: Array, order: int = 1) -> Floats:
        """Of values[sample, pixel]."""
        weights = self.weights[order - 1]
        return sum(
            (weights[:, k, None] * values[self.first + k] for k in range(weights.shape[1])), np.zeros(())
        )

    def slope_variances(self, errors: Floats) -> Floats:
        """At each sample, from independent errors of the values."""
        places = self.first[:, None] + np.arange(self.weights.shape[2])
        return ((self.weights[0] * errors[places]) ** 2).sum(axis=1)


def parabolas(offsets: Floats) -> Stencils:
    """Through each sample and its two neighbours, as in the paper."""
    return _stencils(offsets, 3)


def quartics(offsets: Floats, doppler_width: float) -> Stencils:
    """Through five samples; or fitted to more where they lie so close that noise would swamp the slope."""
    either_side = max(int(_SMOOTHED_SPAN * doppler_width / np.median(np.diff(offsets))), 2)
    return _stencils(offsets, min(2 * either_side + 1, len(offsets)))


def _stencils(offsets: Floats, width: int) -> Stencils:
    """At an end or over an uneven stretch a quartic would swing, so there a parabola is used."""
    count = len(offsets)
    first, weights = np.clip(np.arange(count) - width // 2, 0, count - width), np.zeros((2, count, width))
    for i in range(count):
        start, x, degree = first[i], offsets[first[i] : first[i] + width] - offsets[i], min(width - 1, 4)
        if start != i - width // 2 or np.diff(x).max() > 2.1 * np.diff(x).min():
            fewer = max(width // 4 * 2 + 1, 3)
            start = min(max(i - fewer // 2, 0), count - fewer)
            x, degree = offsets[start : start + fewer] - offsets[i], 2
        unit, place = np.ptp(x), start - first[i]
        inverse = np.linalg.pinv(np.vander(x / unit, degree + 1, increasing=True))
        weights[:, i, place : place + len(x)] = inverse[1:3] * [[1 / unit], [2 / unit**2]]
    return Stencils(first, weights)
