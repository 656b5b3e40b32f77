"""Which samples of a long spectrum to keep where echelle orders overlap."""

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.util.arrays import Floats

_SHORTEST_ORDER = 20  # samples; shorter runs are a scan in some order of its own
_SAME_RANGE = 0.9  # of two runs' joint range: so much overlap makes them two profiles, or two passes of one


def without_overlaps(offsets: Floats) -> NDArray[np.bool_]:
    """The order that holds the line furthest from its ends, and of the others only what lies outside it.

    Orders differ in their normalisation, so mixing their samples would put a zigzag into dI/dλ.
    """
    orders = _orders(offsets)
    if len(orders) == 1:
        return np.ones(len(offsets), bool)
    kept, covered = np.zeros(len(offsets), bool), np.zeros(len(offsets), bool)
    for order in sorted(orders, key=lambda order: max(offsets[order].min(), -offsets[order].max())):
        kept[order] = ~covered[order]
        covered |= (offsets >= offsets[order].min()) & (offsets <= offsets[order].max())
    return kept


def without_repeats(offsets: Floats) -> NDArray[np.bool_]:
    """Merged orders, with wavelengths rounded to a few digits, repeat one now and then."""
    is_new = np.diff(offsets, prepend=np.nan) != 0
    return is_new if len(offsets) >= _SHORTEST_ORDER and is_new.mean() > 0.75 else np.ones_like(is_new)


def _orders(offsets: Floats) -> list[NDArray[np.intp]]:
    steps, everything = np.diff(offsets), np.arange(len(offsets))
    along = steps * np.sign(np.median(steps))
    # Orders may be listed from red to blue and each run from blue to red, so any jump back starts one.
    runs = np.split(everything, np.flatnonzero(along < 0) + 1)
    if np.median([len(run) for run in runs]) < _SHORTEST_ORDER:
        return [everything]
    lows, highs = np.transpose([(offsets[run].min(), offsets[run].max()) for run in runs])
    return [everything] if highs.min() - lows.max() > _SAME_RANGE * np.ptp(offsets) else runs
