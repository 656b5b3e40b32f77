"""GRIS's three forms, written as its pipeline and its archive describe them."""

import numpy as np
import pytest
from astropy.io import fits
from readers.samples import everything, open_all, open_one, scene

from weakfield_cli.util.errors import WeakFieldError, WeakFieldWarning

OFFSETS = np.arange(-12, 13) * 40.0
DATA = scene(OFFSETS / 3, (6, 5))
SLITS = DATA.transpose(3, 0, 2, 1)
FIRST = 15648.509 - 0.48
FLATS = {"FF1WLOFF": FIRST - 0.01, "FF1WLDSP": 0.039, "FF1FWHMA": 0.14, "DATE-OBS": "2016-06-13T12:04:08"}
FLATS |= {"FF2WLOFF": FIRST + 0.01, "FF2WLDSP": 0.041, "FF2FWHMA": 0.16}
# The archive's cards can name four axes in an order that is not the data's.
TYPES = {"CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN", "CTYPE3": "WAVE", "CTYPE4": "STOKES"}
SCALE = {"CRVAL3": FIRST, "CDELT3": 0.04, "CRPIX3": 1, "CUNIT3": "Angstrom"}


def write_slits(folder, slits=SLITS, steps=range(5), repeat=1, cards=FLATS | TYPES):
    for step in steps:
        name = f"gris_20160613_1204{step:02}_l1p_008_{repeat:03}_{step + 1:04}.fits"
        fits.writeto(folder / name, slits[step], fits.Header(cards))


def assert_is_the_scene(cube, data=DATA):
    np.testing.assert_array_equal(everything(cube), data)
    assert cube.line.name == "fe15648" and cube.offsets == pytest.approx(OFFSETS, abs=0.01)


def test_slits_are_one_map_and_repeats_stay_apart(tmp_path):
    write_slits(tmp_path)
    write_slits(tmp_path, SLITS[::-1], [0, 1, 4], repeat=2)
    with pytest.warns(WeakFieldWarning, match="2 of the 5 slit positions"):
        first, second = open_all(tmp_path)
    assert_is_the_scene(first)
    assert_is_the_scene(second, np.where([True, True, False, False, True], DATA[..., ::-1], np.nan))
    assert first.name == "gris_20160613_008_001" and first.filter_fwhm == pytest.approx(150)
    assert first.sky["DATE-OBS"].startswith("2016-06-13T12:04:08") and "CTYPE1" not in first.sky


@pytest.mark.parametrize("slits", [SLITS, DATA.transpose(3, 0, 1, 2)[..., None]], ids=["3-D", "4-D"])
def test_slits_with_a_standard_axis(tmp_path, slits):
    write_slits(tmp_path, slits, cards=TYPES | SCALE)
    assert_is_the_scene(open_one(tmp_path))


def test_a_flat_field_that_was_not_fitted_is_left_out(tmp_path):
    write_slits(tmp_path, cards=FLATS | {"FF1WLOFF": FIRST, "FF1WLDSP": 0.04, "FF2WLOFF": 0.0})
    assert_is_the_scene(cube := open_one(tmp_path))
    assert cube.filter_fwhm == pytest.approx(140)


def test_the_parts_of_a_cc_file(tmp_path):
    for part, slits in enumerate((SLITS[:3], SLITS[3:]), 1):
        fits.writeto(tmp_path / f"13jun16.008-0{part}cc", np.concatenate(slits), fits.Header(FLATS))
    assert_is_the_scene(open_one(tmp_path))


def test_the_pipelines_cube(tmp_path):
    cards = FLATS | {"CTYPE1": "NWL", "CTYPE2": "NSTK", "CTYPE3": "NX", "CTYPE4": "NY", "STOKES": "IQUV"}
    fits.writeto(path := tmp_path / "13jun16.008.4d.fits", DATA.transpose(2, 3, 0, 1), fits.Header(cards))
    assert_is_the_scene(open_one(path))


def test_the_spectroscopic_mode_and_unequal_slits_are_refused(tmp_path):
    write_slits(tmp_path, SLITS[:, :1], [0, 1])
    with pytest.raises(WeakFieldError, match="spectroscopic mode"):
        open_one(tmp_path)
    write_slits(tmp_path, steps=[2])
    with pytest.raises(WeakFieldError, match="the map's first has"):
        open_one(tmp_path)
