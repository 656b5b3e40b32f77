"""Which samples of one profile lie within its line, judged from I alone."""

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.util.arrays import Floats

EDGE = 0.05  # of the line's depth
_SMOOTHING = 8  # the line's half-deep core over the half-width of the running mean


def within_line(intensity: Floats) -> NDArray[np.bool_]:
    """Out to where the line has fallen to a twentieth of its depth; everything if no line shows.

    I is in units of the continuum. It is smoothed, or its noise would end a shallow line early.
    """
    dip = 1 - intensity
    if not dip.max() > 0:
        return np.ones(len(dip), bool)
    reach = int(np.sum(dip > dip.max() / 2)) // _SMOOTHING
    smooth = np.convolve(np.pad(dip, reach, "edge"), np.full(2 * reach + 1, 1 / (2 * reach + 1)), "valid")
    is_deep = smooth >= min(EDGE * smooth.max(), smooth.max())
    stretch = np.cumsum(~is_deep)
    return is_deep & (stretch == stretch[smooth.argmax()])
