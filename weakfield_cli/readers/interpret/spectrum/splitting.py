"""How a strong field changes the mean profile, so that no check takes a split line for a fault.

In a sunspot, a line breaks up into two σ components either side of its centre and a π component between
them. The intensity then has two or three dips, and the deepest may lie far from the centre. Unlike any other
dip, these are strongly polarised.
"""

import numpy as np

from weakfield_cli.data.line import Line
from weakfield_cli.util.arrays import Array, Floats

_STRONGEST_FIELD = 4500.0  # G: hardly any umbra has more
# Of the line's depth. A field that fills a share f of the pixel and splits the line fully gives f / 2(1 - f).
# So this is f = 0.25, below which the unsplit line of the rest is by far the deepest dip.
_SPLIT_POLARISATION = 0.17


def widest_splitting(line: Line) -> float:
    """The furthest from the centre that the Sun puts a σ component, in mÅ."""
    return _STRONGEST_FIELD * line.splitting * abs(line.g_eff)


def mean_polarisation(stokes: Array) -> Floats:
    """[wavelength]: the mean of √(Q² + U² + V²) over stokes[Stokes, wavelength, pixel]."""
    return np.sqrt((stokes[1:].astype(float) ** 2).sum(axis=0)).mean(axis=1)


def is_split(intensity: Floats, polarisation: Floats) -> bool:
    """Whether mean profiles are polarised enough for the field to shape the intensity.

    More polarisation than light is a mistake of units, and shows nothing.
    """
    if not intensity.size:
        return False
    return bool(_SPLIT_POLARISATION * np.ptp(intensity) < polarisation.max() < intensity.max())


def pattern_centre(offsets: Floats, polarisation: Floats) -> float:
    """The middle of a split line, in the units of `offsets`: the centroid of its polarised components."""
    return float(np.average(offsets, weights=np.maximum(polarisation - polarisation.max() / 3, 0)))
