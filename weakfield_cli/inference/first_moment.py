"""The classical estimate of the longitudinal field, for comparison with published values."""

from collections.abc import Mapping

import numpy as np

from weakfield_kernels.jit import Floats

from ..cube import Cube

_FEWEST_SAMPLES = 15


def first_moment(cube: Cube, observed: Mapping[str, Floats], errors: Floats) -> tuple[float, float] | None:
    """F = -∫ (λ - λc) V dλ / (z g ∫ (Ic - I) dλ) over all the samples, and its error from the noise of V.

    Ic is the mean of the two ends. None for a scan too sparse to integrate.
    """
    offsets, intensity = cube.offsets, observed["I"]
    if len(offsets) < _FEWEST_SAMPLES:
        return None
    widths = np.gradient(offsets)
    dip = (np.mean([intensity[:3], intensity[-3:]]) - intensity) * widths
    if dip.sum() == 0 or cube.line.g_eff == 0:
        return None
    weights = (
        -(offsets - np.average(offsets, weights=dip))
        * widths
        / (cube.line.splitting * cube.line.g_eff * dip.sum())
    )
    return float(weights @ observed["V"]), float(np.linalg.norm(weights * errors))
