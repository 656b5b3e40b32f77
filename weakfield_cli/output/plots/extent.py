"""Where a map lies, for the axes of a figure."""

import numpy as np

from weakfield_cli.output.maps import Maps

Extent = tuple[float, float, float, float]  # left, right, bottom, top
_ARCSEC = {"arcsec": 1.0, "arcmin": 60.0, "deg": 3600.0, "rad": 206264.806, "mas": 1e-3}


def sky_extent(maps: Maps) -> tuple[Extent, str]:
    """In arcseconds where the scale is known: on the sky if the frame is upright, else from its corner."""
    (rows, columns), sky = maps["FLAGS"].shape, maps.sky
    if "CDELT1" not in sky or "CDELT2" not in sky or str(sky.get("CUNIT1", "deg")).lower() not in _ARCSEC:
        return (-0.5, columns - 0.5, -0.5, rows - 0.5), "pixel"
    number = {key: float(value) for key, value in sky.items() if isinstance(value, int | float)}
    arcsec = _ARCSEC[str(sky.get("CUNIT1", "deg")).lower()]
    matrix = np.array(
        [[number.get(f"PC{i}_{j}", i == j) * number[f"CDELT{i}"] * arcsec for j in (1, 2)] for i in (1, 2)]
    )
    steps = np.hypot(*matrix)
    if np.abs(matrix - np.diag(steps)).max() > 0.01 * steps.min() or abs(number.get("CROTA2", 0)) > 0.5:
        return (0, columns * steps[0], 0, rows * steps[1]), "arcsec from the corner"
    left, bottom = (
        number.get(f"CRVAL{i}", 0) * arcsec + (0.5 - number.get(f"CRPIX{i}", 0)) * steps[i - 1]
        for i in (1, 2)
    )
    left = (left + 648000) % 1296000 - 648000
    return (left, left + columns * steps[0], bottom, bottom + rows * steps[1]), "arcsec"
