"""The classical estimate of the longitudinal field, for comparison with published values."""

from collections.abc import Mapping

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.util.arrays import Floats

from .line_extent import EDGE, within_line

_FEWEST_SAMPLES = 10
_WINGS = 1.4  # the range of the integrals over the extent of the line
_NOISY = 3.0  # times the errors within the line: the range stops short of such samples
_CONTINUUM_BAND = 0.15  # about each end of that range, in half extents


def first_moment(cube: Cube, observed: Mapping[str, Floats], errors: Floats) -> tuple[float, float] | None:
    """The classical flux in G, and its error from the noise of V; None for a sparse scan.

        F = -∫ (λ - λc) V dλ / (z g ∫ (1 - I) dλ)

    It follows from V = -z g F I′ by integrating by parts. It is also the distance between the centres of
    gravity of I + V and I - V, over 2 z g, and so holds beyond the weak field in a line that is not
    saturated.

    The integrals take in the wings, where V has its longest lever. The continuum is the level at their ends,
    so that what is cut off V is also cut off the equivalent width.
    """
    dip, line = 1 - observed["I"], cube.offsets[within_line(observed["I"])]
    if len(line) < _FEWEST_SAMPLES or dip.max() <= 0 or cube.line.g_eff == 0:
        return None
    distance = np.abs(2 * cube.offsets - line[0] - line[-1]) / (line[-1] - line[0])
    is_noisy = (distance > 1) & (errors > _NOISY * np.median(errors[distance <= 1]))
    reach = distance[is_noisy].min(initial=_WINGS)
    inside, at_ends = distance < reach, np.abs(distance - reach) <= _CONTINUUM_BAND
    # A neighbouring line at one end is no continuum.
    floor = np.clip(dip[at_ends].mean(), -EDGE * dip.max(), EDGE * dip.max()) if at_ends.any() else 0
    offsets, widths = cube.offsets[inside], np.gradient(cube.offsets)[inside]
    areas = (dip[inside] - floor) * widths
    if areas.sum() <= 0:
        return None
    levers = (np.average(offsets, weights=areas) - offsets) * widths
    weights = levers / (cube.line.splitting * cube.line.g_eff * areas.sum())
    return float(weights @ observed["V"][inside]), float(np.linalg.norm(weights * errors[inside]))
