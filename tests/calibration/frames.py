"""Synthetic frames of quiet Sun with a known flux, for spoiling."""

import functools
import warnings

import numpy as np
from support import SCANS, invert, observe

SIDE = 64
ROWS, COLUMNS = np.indices((SIDE, SIDE))


@functools.cache
def quiet_sun(scan="imax"):
    """The signal, noise of 1e-3 to add to it, and the flux."""
    rng = np.random.default_rng(3)
    fields = {"bpar": rng.normal(0, 40, 512), "bperp": rng.uniform(0, 60, 512)}
    picks = rng.integers(512, size=(SIDE, SIDE))
    profiles = observe(scan, 512, 0, azimuth=rng.uniform(0, 180, 512), **fields)[:, :, 0]
    signal = profiles[..., picks] * rng.normal(1, 0.08, picks.shape)
    return signal, 1e-3 * rng.normal(size=signal.shape), fields["bpar"][picks].ravel()


def clean(scan="imax"):
    return sum(quiet_sun(scan)[:2])


def offsets(scan):
    return np.array(SCANS[scan]["offsets"])[:, None, None]


def run(cube, scan="imax", **options):
    """The maps, and all warnings as one text."""
    usual = {"continuum_level": None, "quantities": "flux", "statistics": "ML"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        maps = invert(cube, scan, **(usual | options))
    return maps, " ".join(str(warning.message) for warning in caught)


def assert_sound(maps, scan="imax", where=True):
    """The flux is unbiased and has the stated error, and noise is not taken for a transverse field."""
    where, flux = np.broadcast_to(where, ROWS.shape).ravel(), quiet_sun(scan)[2]
    found, error = maps["FLUX_ML"][where], maps["FLUX_ML_ERR"][where]
    assert abs(found @ flux[where] / (flux[where] @ flux[where]) - 1) < 0.04
    assert abs(np.mean(found - flux[where])) < 0.2 * np.median(error)
    assert 0.85 < np.std(((found - flux[where]) / error)[np.abs(flux[where]) < 25]) < 1.12
    assert np.mean(maps["FLAGS"][where] & 32 == 0) < 0.01
