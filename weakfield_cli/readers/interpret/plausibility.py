"""Hold what a header, a preset or an option says of the Stokes axis against the data."""

import numpy as np

from weakfield_cli.util.arrays import Floats

_NEARLY_ALL = 0.99


def stokes_fault(sample: Floats, intensity: int) -> str | None:
    """Why plane `intensity` of a (Stokes, wavelength, pixel) sample cannot be Stokes I, if it cannot."""
    if not np.any(sample[np.isfinite(sample)]):
        return None
    planes = [plane[np.isfinite(plane)] for plane in sample]
    levels = np.array([plane.mean() if plane.size else 0 for plane in planes])
    if levels[intensity] > 2 * np.abs(np.delete(levels, intensity)).max():
        return None
    # Polarisation in per cent, or over I, can outshine I. But it takes both signs, and I does not.
    is_positive = np.array([plane.size > 0 and np.mean(plane > 0) > _NEARLY_ALL for plane in planes])
    if is_positive[intensity] and not is_positive.all() and levels[intensity] == levels[is_positive].max():
        return None
    if levels.min() > 0.2 * levels.max() > 0:
        return "every plane of the Stokes axis is bright, as in data of intensity only or not yet demodulated"
    return "the plane taken for Stokes I is not the bright one"
