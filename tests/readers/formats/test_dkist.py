"""Datasets of ViSP and VTF, written from the description of the format."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from readers.samples import everything, open_all, open_one, scene

from weakfield_cli.util.errors import WeakFieldError, WeakFieldWarning

SLIT, SCAN = np.arange(-12, 13) * 20.0, np.arange(-3, 4) * 45.0
SLITS, IMAGES = scene(SLIT, (6, 4)), scene(SCAN, (3, 4))
NANOMETRES = 630.24936


def assert_holds(cube, data):
    np.testing.assert_array_equal(everything(cube), data)


def write_frame(folder, instrument, name, letter, image, cards):
    path = (
        folder
        / f"{instrument}_2023_05_01T19_{len(list(folder.iterdir())):02}_00630205_{letter}_{name}_L1.fits"
    )
    header = fits.Header(cards | {"INSTRUME": instrument, "DSETID": name})
    hdu = fits.CompImageHDU(image, header, compression_type="GZIP_1", quantize_level=0)
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto(path)


def layout(*axes):
    cards = {"DNAXIS": len(axes), "DAAXES": 2, "DEAXES": len(axes) - 2}
    for n, (kind, length) in enumerate(axes, 1):
        cards |= {f"DTYPE{n}": kind, f"DNAXIS{n}": length}
    return cards


def slit_cards(step, repeat=0):
    cards = {
        "DATE-BEG": f"2023-05-01T19:{repeat:02}:{step:02}",
        "OBSGEO-X": -5466045.0,
        "PC1_3": 0.05,
        "PC3_1": -0.0125,
    }
    axes = [("HPLT-TAN", "arcsec", 2.5, 200, 0.1), ("AWAV", "nm", 13, NANOMETRES, 0.002)]
    for n, values in enumerate([*axes, ("HPLN-TAN", "arcsec", 9.5 - step, -400, 0.2)], 1):
        cards |= {
            f"{key}{n}": it
            for key, it in zip(("CTYPE", "CUNIT", "CRPIX", "CRVAL", "CDELT"), values, strict=True)
        }
    return cards


def write_visp(folder, repeats=(SLITS,), steps=range(4), name="ABCDE", first=1, wrong=None):
    times = [("TEMPORAL", len(repeats))] * (len(repeats) > 1)
    cards = layout(("SPATIAL", 6), ("SPECTRAL", len(SLIT)), ("SPATIAL", 4), *times, ("STOKES", 4))
    for repeat, data in enumerate(repeats):
        for step in steps:
            for n, letter in enumerate("IQUV"):
                places = {
                    f"DINDEX{k}": it + first for k, it in enumerate([step, *[repeat] * len(times), n], 3)
                }
                header = cards | places | slit_cards(step, repeat) | (wrong or {})
                write_frame(folder, "VISP", name, letter, data[n, None, :, :, step], header)


@pytest.mark.parametrize("first", [0, 1])
def test_visp_is_one_map_on_the_sky(tmp_path, first):
    write_visp(tmp_path, first=first)
    assert_holds(cube := open_one(tmp_path), SLITS)
    assert (
        cube.name == "VISP_ABCDE" and cube.offsets == pytest.approx(SLIT, abs=0.01) and "HGLT_OBS" in cube.sky
    )
    north, _, west = WCS(slit_cards(3), fix=False).wcs_pix2world(5, 0, 0, 0)
    assert WCS(dict(cube.sky), fix=False).wcs_pix2world(3, 5, 0) == pytest.approx(
        np.array([west, north]), abs=1e-8
    )
    assert_holds(open_one(tmp_path, region="2:3,1:4"), SLITS[..., 1:4, 2:3])


def test_lost_steps_are_blank_and_datasets_stay_apart(tmp_path):
    write_visp(tmp_path, steps=[1, 3])
    write_visp(tmp_path, [SLITS[..., ::-1]], name="OTHER")
    for n, path in enumerate(tmp_path.glob("*OTHER*")):
        path.rename(tmp_path / f"renamed{n}.fits")
    with pytest.warns(WeakFieldWarning, match="8 of the 16 files"):
        lossy, other = open_all(tmp_path)
    assert_holds(lossy, np.where([False, True, False, True], SLITS, np.nan))
    assert_holds(other, SLITS[..., ::-1])


def test_repeats_are_a_time_series(tmp_path):
    write_visp(tmp_path, repeats := [SLITS, SLITS[..., ::-1, :]])
    for n, (cube, data) in enumerate(zip(open_all(tmp_path), repeats, strict=True)):
        assert_holds(cube, data)
        assert cube.name == f"VISP_ABCDE_t00{n}" and cube.sky["DATE-OBS"].startswith(f"2023-05-01T19:0{n}")


def test_steps_that_contradict_each_other_give_no_coordinates(tmp_path):
    write_visp(tmp_path, wrong={"CRPIX3": 1.0, "CDELT3": 0.5, "PC1_3": 0, "PC3_1": 0})
    with pytest.warns(WeakFieldWarning, match="no sky coordinates"):
        assert "CTYPE1" not in open_one(tmp_path).sky


def test_parts_of_a_dataset_are_refused(tmp_path):
    write_visp(tmp_path)
    with pytest.raises(WeakFieldError, match="one frame of a DKIST dataset"):
        open_one(next(tmp_path.iterdir()))
    with pytest.raises(WeakFieldError, match="no file of Stokes Q, U"):
        open_one(*tmp_path.glob("*_[IV]_*"))


@pytest.mark.parametrize("has_wavelengths", [True, False])
def test_vtf_from_red_to_blue(tmp_path, has_wavelengths):
    cards = layout(("SPATIAL", 4), ("SPATIAL", 3), ("SPECTRAL", len(SCAN)), ("TEMPORAL", 1), ("STOKES", 4))
    for step, sample in enumerate(range(len(SCAN))[::-1]):
        tuned = {"LINEWAV": 630.25, "VTFCWAVE": SCAN[sample] / 10, "VTFFWHM": 0.9}
        tuned["FRAMEWAV"] = NANOMETRES + has_wavelengths * SCAN[sample] / 1e4
        for n, letter in enumerate("IQUV"):
            places = {"DINDEX3": step + 1, "DINDEX4": 1, "DINDEX5": n + 1}
            write_frame(tmp_path, "VTF", "ABCDE", letter, IMAGES[n, sample], cards | tuned | places)
    assert_holds(cube := open_one(tmp_path), IMAGES)
    assert cube.offsets == pytest.approx(SCAN, abs=0.01) and cube.filter_fwhm == 60
