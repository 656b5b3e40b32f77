"""Fields in closed form, and maps of them with Gaussian errors."""

import json

import numpy as np
from astropy.io import fits

from weakfield_cli import Maps

DEVIATES = {"MEDIAN": 0, "LO68": -0.994458, "HI68": 0.994458, "LO95": -1.959964, "HI95": 1.959964}
RADIUS, DISTANCE = 6.957e8, 1.496e11


def poles(x, y, twist=0.0):
    """(west, north, up) of two buried monopoles. A twist adds a vertical current through each."""
    total = 0
    for centre, peak in ((-14, 2000), (15, -1800)):
        away = np.array([x - centre, y - centre / 5, 9 + 0 * x])
        falling = peak * 81 / (away**2).sum(axis=0) ** 1.5
        total += falling * (away + twist * np.array([-away[1], away[0], 0 * x]))
    return total


def scene(longitude=0, latitude=0, shape=(56, 72), **field):
    """That field on the Sun's axes and on the image's, from far away, and with north along +y."""
    lon, lat = np.radians([longitude, latitude])
    up = np.array([np.cos(lat) * np.sin(lon), np.sin(lat), np.cos(lat) * np.cos(lon)])
    west = np.array([np.cos(lon), 0, -np.sin(lon)])
    to_image = np.array([west, np.cross(up, west), up]).T
    pixels = (np.indices(shape) - (np.array(shape)[:, None, None] - 1) / 2)[::-1]
    local = poles(*np.tensordot(np.linalg.inv(to_image[:2, :2]), pixels, 1), **field)
    return local, np.tensordot(to_image, local, 1)


def sky(x=0.0, y=0.0, shape=(56, 72), matrix=((0.1, 0), (0, 0.1)), **cards):
    """With the frame's centre at x and y, in arcseconds."""
    found = {"DATE-OBS": "2020-03-06T12:00:00.000", "DSUN_OBS": DISTANCE, "HGLN_OBS": 0.0, "HGLT_OBS": 0.0}
    for n, (name, centre) in enumerate((("HPLN", x), ("HPLT", y))):
        found |= {f"CTYPE{n + 1}": f"{name}-TAN", f"CUNIT{n + 1}": "arcsec", f"CDELT{n + 1}": 1.0}
        found |= {f"CRPIX{n + 1}": (shape[1 - n] + 1) / 2, f"CRVAL{n + 1}": float(centre)}
        found |= {f"PC{n + 1}_{m + 1}": float(matrix[n][m]) for m in range(2)}
    return {key: value for key, value in (found | cards).items() if value is not None}


def maps_of(seen, cards, error=10.0, **settings):
    """Each component on the image's axes gets noise of `error` G."""
    x, y, flux = seen + np.random.default_rng(0).normal(0, error, seen.shape)
    transverse = np.hypot(x, y)
    azimuth = np.degrees(np.arctan2(y, x)) % 180, np.minimum(np.degrees(error / transverse), 45)
    parts = {"FLUX": (flux, error), "TRANSVERSE": (transverse, error), "AZIMUTH": azimuth}
    arrays = {
        f"{name}_{statistic}": np.float32(centre + deviate * width)
        for name, (centre, width) in parts.items()
        for statistic, deviate in DEVIATES.items()
    }
    arrays["FLAGS"] = np.zeros(flux.shape, np.int32)
    settings = {"fill": 1.0, "longitudinal": False, "azimuth_offset": 0.0} | settings
    header = fits.Header({"WFFORMAT": 1, "NEXTEND": len(arrays), "PRPARA1": json.dumps(settings)})
    return Maps(arrays, header, cards, ())


def share_right(maps, seen, least=100):
    turn = np.radians(maps["AZIMUTH360"].value) - np.arctan2(seen[1], seen[0])
    return np.mean(np.cos(turn[np.hypot(*seen[:2]) > least]) > 0)
