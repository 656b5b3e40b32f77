"""The field on the Sun's own axes, with intervals that carry its errors and the doubt of its direction.

Each component is a sum of terms that are far from Gaussian, so its quantiles are read from a fixed, evenly
spread set of points of the posterior. The flux, the transverse field, its azimuth and f count as independent.
"""

import numpy as np
from scipy.special import ndtri

from weakfield_cli.data.map_names import SOLAR_COMPONENTS
from weakfield_cli.util.arrays import Array, Floats, single

from .quantiles import DEVIATES, LEVELS, Quantiles, interpolation

# A lattice: each variable takes the middles of equally likely cells, in steps of its own stride.
# The fifth variable decides the direction.
_POINTS, _STRIDES = 199, (1, 55, 31, 70, 9)
_PROBABILITIES = (np.outer(_STRIDES, np.arange(_POINTS) - _POINTS // 2) + _POINTS / 2) % _POINTS / _POINTS
_FROM_QUANTILES = [interpolation(DEVIATES, ndtri(it)) for it in _PROBABILITIES[:4]]
_TO_QUANTILES = interpolation(_PROBABILITIES[0], np.array(list(LEVELS.values())))
_PIXELS_AT_ONCE = 512  # their points stay in the processor's cache


def solar_components(quantiles: Quantiles, signs: Array, ambiguity: Array, axes: Floats) -> dict[str, Array]:
    """The maps of some rows. `axes` is [Sun's west, north or up, image's axis, y, x]."""
    parts = [it.reshape(len(LEVELS), -1).T for it in quantiles if it is not None]
    west, north, up = single(axes).reshape(3, 3, -1, 1)
    out = np.empty((3, signs.size, len(LEVELS)), np.float32)
    for start in range(0, signs.size, _PIXELS_AT_ONCE):
        at = slice(start, start + _PIXELS_AT_ONCE)
        flux, transverse, azimuth, *root_fill = (
            part[at] @ weights for part, weights in zip(parts, _FROM_QUANTILES, strict=False)
        )
        transverse = np.maximum(transverse, 0) * (np.clip(root_fill[0], 0, 1) if root_fill else 1)
        is_kept = single(_PROBABILITIES[4]) - ambiguity.reshape(-1, 1)[at]  # where it is positive
        transverse = np.copysign(transverse, is_kept * signs.reshape(-1, 1)[at])
        azimuth *= np.float32(np.pi / 180)
        along, across = transverse * np.cos(azimuth), transverse * np.sin(azimuth)
        for found, axis in zip(out, (up[:, at], -north[:, at], west[:, at]), strict=True):
            points = axis[0] * along + axis[1] * across + axis[2] * flux
            points.sort()
            found[at] = points @ _TO_QUANTILES
    return {
        f"{name}_{statistic}": values.reshape(signs.shape)
        for name, found in zip(SOLAR_COMPONENTS, out, strict=True)
        for statistic, values in zip(LEVELS, found.T, strict=True)
    }
