"""How the noise of one pixel goes with that of its neighbours, as in restored or resampled data."""

from collections.abc import Sequence

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.spatial.extents import REACH

_FARTHEST = 2 * REACH
_SIGNIFICANCE, _LEAST_CORRELATION = 5.0, 0.03  # of the next neighbours, below which the noise counts as white
# The least share of the noise that is white. Pixels differ in templates and errors, which mixes in some.
_LEAST_WHITE = 0.06


def white_noise() -> Floats:
    return np.pad(np.ones((1, 1)), _FARTHEST)


def noise_correlation(bands: Sequence[Array]) -> Floats:
    """[rows apart, columns apart], from bands of noise[draw, row, column], which is 0 where it is unknown."""
    sums = np.sum([[_lagged(values) for values in (band, (band != 0) * 1.0)] for band in bands], axis=0)
    pairs = np.rint(sums[1])
    if not pairs.any():
        return white_noise()
    covariance = sums[0] / np.maximum(pairs, 1)
    correlation, error = covariance / covariance[_FARTHEST, _FARTHEST], np.maximum(pairs, 1) ** -0.5
    nearest = ([_FARTHEST + 1, _FARTHEST], [_FARTHEST, _FARTHEST + 1])
    if (np.abs(correlation[nearest]) < np.maximum(_SIGNIFICANCE * error[nearest], _LEAST_CORRELATION)).all():
        return white_noise()
    # Correlated noise holds fewer independent draws.
    error *= np.sqrt(np.sum(correlation[np.abs(correlation) > _SIGNIFICANCE * error] ** 2))
    return _made_possible(np.where(np.abs(correlation) > 2.5 * error, correlation, 0))


def _lagged(values: Floats) -> Floats:
    """Sums of the products of values[draw, row, column] at each lag."""
    shape = [max(side + _FARTHEST, 2 * _FARTHEST + 1) for side in values.shape[1:]]
    sums = np.fft.irfft2((np.abs(np.fft.rfft2(values, shape)) ** 2).sum(axis=0), shape)
    return np.roll(sums, _FARTHEST, axis=(0, 1))[: 2 * _FARTHEST + 1, : 2 * _FARTHEST + 1]


def _made_possible(correlation: Floats) -> Floats:
    """A measured correlation may leave some pattern with no variance. Added white noise prevents that."""
    places = np.indices((2 * REACH + 1,) * 2).reshape(2, -1)
    least = np.linalg.eigvalsh(correlation[tuple(places[:, :, None] - places[:, None, :] + _FARTHEST)])[0]
    added = max(_LEAST_WHITE - least, 0)
    return (correlation + added * white_noise()) / (1 + added)
