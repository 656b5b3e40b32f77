"""Coordinates carry over. astropy's WCS and sunpy are the judges."""

import astropy.units as u
import numpy as np
import pytest
import sunpy.coordinates
import sunpy.map
from astropy.io import fits
from astropy.wcs import WCS
from readers import samples
from readers.samples import PHI, SKY, open_all, open_one, scene, write

from weakfield_cli.util.errors import WeakFieldWarning


def arcseconds(cube, x, y):
    image = sunpy.map.Map(np.zeros(cube.shape), dict(cube.sky) | {"BUNIT": "G"})
    place = image.pixel_to_world(x * u.pix, y * u.pix)
    return place.Tx.to_value("arcsec"), place.Ty.to_value("arcsec")


def expected_arcseconds(cards, x, y):
    wcs = WCS(fits.Header(cards), fix=False)
    world = wcs.pixel_to_world_values(x, y)
    return tuple(((world[n] + 180) % 360 - 180) * 3600 for n in (wcs.wcs.lng, wcs.wcs.lat))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"CROTA2": 25.0, "CDELT2": 0.3, "CDELT1": -0.5},
        {"PC1_1": 0.8, "PC1_2": -0.6, "PC2_1": 0.6, "PC2_2": 0.8},
        {"CD1_1": 0.4, "CD1_2": -0.1, "CD2_1": 0.2, "CD2_2": 0.3},
        {"CUNIT1": "deg", "CUNIT2": "deg", "CRVAL1": 0.1, "CRVAL2": -0.2, "CDELT1": 1e-4, "CDELT2": 1e-4},
        {"CTYPE1": "HPLT-TAN", "CTYPE2": "HPLN-TAN", "CDELT2": 0.3},
    ],
)
def test_linear_wcs_through_a_region(tmp_path, changes):
    cube = open_one(write(tmp_path / "a.fits", scene(), SKY | changes), region="2:7,1:5")
    assert arcseconds(cube, 4, 2) == pytest.approx(expected_arcseconds(SKY | changes, 6, 3), abs=1e-6)
    assert (cube.sky["DATE-OBS"], cube.sky["HGLN_OBS"]) == (SKY["DATE-OBS"], SKY["HGLN_OBS"])


def test_sky_axes_are_renumbered(tmp_path):
    cards = {key.replace("1", "3").replace("2", "4"): value for key, value in SKY.items()}
    cube = open_one(write(tmp_path / "a.fits", scene().transpose(2, 3, 0, 1), cards), instrument="imax-v5-6")
    assert arcseconds(cube, 6, 3) == pytest.approx(expected_arcseconds(SKY, 6, 3), abs=1e-6)


def test_old_solar_names_mean_arcseconds(tmp_path):
    cards = {key: value for key, value in SKY.items() if not key.startswith("CUNIT")}
    cube = open_one(write(tmp_path / "a.fits", scene(), cards | {"CTYPE1": "solar_x", "CTYPE2": "Solar-Y"}))
    assert arcseconds(cube, 6, 3) == pytest.approx(expected_arcseconds(SKY, 6, 3), abs=1e-6)


def test_tabulated_corners_follow_the_scan(tmp_path):
    path = samples.write_solarnet(tmp_path / "a.fits", np.array([scene(PHI)] * 3), 617.33356 + PHI / 1e4)
    cube = open_all(path, region="2:7,1:5")[2]
    assert arcseconds(cube, 4, 2) == pytest.approx((102 + 6 * 0.06, -200 + 3 * 0.06), abs=1e-4)


def test_hinode_scan_is_seen_from_the_earth(tmp_path):
    for index in range(4):
        samples.write_slit(tmp_path, samples.hinode_counts(), index, index)
    cube = open_one(tmp_path)
    assert arcseconds(cube, 3, 8) == pytest.approx((450.9, 170 + 4 * 0.32), abs=1e-4)
    earth = sunpy.coordinates.get_earth(cube.sky["DATE-OBS"])
    assert cube.sky["HGLT_OBS"] == pytest.approx(earth.lat.deg, abs=1e-3)
    assert cube.sky["DSUN_OBS"] == pytest.approx(earth.radius.to_value("m"), rel=1e-6)


def test_linear_time_axis_dates_each_step(tmp_path):
    cards = SKY | {"CTYPE5": "TIME", "CUNIT5": "s", "CRPIX5": 1, "CRVAL5": 0, "CDELT5": 33}
    cubes = open_all(write(tmp_path / "a.fits", np.array([scene()] * 2), cards))
    assert [cube.sky["DATE-OBS"] for cube in cubes] == ["2024-10-04T00:31:04.322", "2024-10-04T00:31:37.322"]


def test_nothing_is_invented_and_only_listed_cards_pass(tmp_path):
    cards = {"CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN", "DATE-OBS": "soon", "DSUN_OBS": "nan", "GAIN": 2}
    assert open_one(write(tmp_path / "a.fits", scene(), cards)).sky == {}


@pytest.mark.parametrize("changes", [{"CDELT1": 0}, {"CRVAL1": "nan"}, {"CUNIT1": "km"}])
def test_damaged_coordinates_are_left_out(tmp_path, changes):
    with pytest.warns(WeakFieldWarning, match="no sky coordinates"):
        sky = open_one(write(tmp_path / "a.fits", scene(), SKY | changes)).sky
    assert "CRVAL2" not in sky and sky["DATE-OBS"] == SKY["DATE-OBS"]
