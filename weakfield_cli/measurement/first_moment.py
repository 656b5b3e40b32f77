"""The classical estimate of the longitudinal field, for comparison with published values."""

from collections.abc import Mapping

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.util.arrays import Floats

_FEWEST_SAMPLES = 10
_EDGE = 0.05


def first_moment(cube: Cube, observed: Mapping[str, Floats], errors: Floats) -> tuple[float, float] | None:
    """F = -∫ (λ - λc) V dλ / (z g ∫ (1 - I) dλ) and its error from the noise of V; None for a sparse scan.

    The integrals end where the line has fallen to a twentieth of its depth: the continuum adds only noise.
    """
    dip = 1 - observed["I"]
    stretch = np.cumsum(dip < _EDGE * dip.max())
    inside = (stretch == stretch[dip.argmax()]) & (dip >= _EDGE * dip.max())
    if inside.sum() < _FEWEST_SAMPLES or dip.max() <= 0 or cube.line.g_eff == 0:
        return None
    offsets, widths = cube.offsets[inside], np.gradient(cube.offsets)[inside]
    areas = dip[inside] * widths
    levers = (np.average(offsets, weights=areas) - offsets) * widths
    weights = levers / (cube.line.splitting * cube.line.g_eff * areas.sum())
    return float(weights @ observed["V"][inside]), float(np.linalg.norm(weights * errors[inside]))
