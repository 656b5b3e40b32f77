"""Spectral axes that are not linear in wavelength, against the formulae of FITS WCS paper III."""

import numpy as np
import pytest
from readers.samples import assert_holds, open_one, scene, write

from weakfield_cli.util.errors import WeakFieldError

LINE, LIGHT = 6173.3356, 299792458.0
PIXELS = np.arange(1, 16)


def check(tmp_path, offsets, cards, **options):
    data = scene(offsets)
    assert_holds(open_one(write(tmp_path / "a.fits", data, cards), **options), data, offsets, "fe6173")


@pytest.mark.parametrize(("unit", "scale"), [("Angstroms", 1), ("nm", 0.1), ("", 0.1), ("m", 1e-10)])
def test_grating(tmp_path, unit, scale):
    """From G m λ = sin α + sin β, on a flat detector."""
    density, order, incidence, reference, step = 316e3, 9, np.radians(68), 6190.0, 0.04
    per_angstrom = density * order * 1e-10
    leaving = np.arcsin(per_angstrom * reference - np.sin(incidence))
    angles = leaving + np.arctan(per_angstrom * step / np.cos(leaving) * (PIXELS - 418))
    offsets = 1e3 * ((np.sin(incidence) + np.sin(angles)) / per_angstrom - LINE)
    assert np.abs(offsets - 1e3 * (reference + step * (PIXELS - 418) - LINE)).min() > 50
    cards = {"CTYPE3": "AWAV-GRA", "CUNIT3": unit, "CRPIX3": 418, "CRVAL3": reference * scale}
    check(tmp_path, offsets, cards | {"CDELT3": step * scale, "PV3_0": density, "PV3_1": order, "PV3_2": 68})


def test_logarithmic(tmp_path):
    cards = {"CTYPE3": "AWAV-LOG", "CUNIT3": "Angstrom", "CRPIX3": -4322, "CRVAL3": 6002.6, "CDELT3": 0.0389}
    check(tmp_path, 1e3 * (6002.6 * np.exp(0.0389 * (PIXELS + 4322) / 6002.6) - LINE), cards)


def test_velocity_in_metres_a_second(tmp_path):
    cards = {"CTYPE3": "VOPT", "CUNIT3": "m/s", "CRPIX3": 8, "CRVAL3": 0, "CDELT3": 2000}
    check(tmp_path, 1e3 * LINE * 2000 * (PIXELS - 8) / LIGHT, cards, line="fe6173")


def test_frequency_runs_backwards_and_is_in_vacuum(tmp_path):
    centre = LIGHT / 6175.0438e-10 / 1e9
    cards = {"CTYPE3": "FREQ", "CUNIT3": "GHz", "CRPIX3": 8, "CRVAL3": centre, "CDELT3": -3}
    offsets = 1e3 * LINE * (centre / (centre - 3 * (PIXELS - 8)) - 1)
    np.testing.assert_allclose(
        open_one(write(tmp_path / "a.fits", scene(offsets), cards)).offsets, offsets, atol=1
    )


def test_grating_without_its_constants_is_refused(tmp_path):
    cards = {"CTYPE3": "AWAV-GRA", "CUNIT3": "nm", "CRPIX3": 3, "CRVAL3": 617.33, "CDELT3": 0.004}
    with pytest.raises(WeakFieldError, match=r"the WCS are not all finite.*--offsets"):
        open_one(write(tmp_path / "a.fits", scene(), cards))
