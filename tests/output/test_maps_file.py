"""The maps file, as astropy, fitsverify and later versions of this package see it."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from support import DATA, QUIET_SUN, assert_same_maps, images, run, write_cube

import weakfield_cli
from weakfield_cli import WeakFieldError, read_maps

OPTIONS = {"region": "55:75,90:111", "engine": "direct"}
STATISTICS = ("MMAP", "MEDIAN", "LO68", "HI68", "LO95", "HI95")
EXTRAS = ["LOG_BAYES", "CHI2", "CONTINUUM", "VLOS", "FLAGS", "SOLVER", "NOISE"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "maps.fits"
    weakfield_cli.invert_files(QUIET_SUN, path, **OPTIONS)
    return path


def test_the_layout_is_format_1(written):
    with fits.open(written, checksum=True) as hdus:
        quantities = ("FILL", "BPAR", "BPERP", "AZIMUTH", "FLUX", "INCL", "BTOT")
        released = [f"{q}_{s}" for q in quantities for s in STATISTICS] + EXTRAS
        assert [hdu.name for hdu in hdus[1:]] == released + [f"TRANSVERSE_{s}" for s in STATISTICS]
        assert hdus[0].data is None and hdus[0].header["WFFORMAT"] == 1
        assert all(hdu.verify_checksum() == 1 and hdu.verify_datasum() == 1 for hdu in hdus)
        assert all(hdu.data.shape == (21, 20) and hdu.header["CTYPE1"] == "HPLN-TAN" for hdu in hdus[1:])
        assert {hdu.data.dtype.str for hdu in hdus[1:] if hdu.name not in ("FLAGS", "SOLVER")} == {">f4"}
        assert hdus["FLAGS"].data.dtype.kind == hdus["SOLVER"].data.dtype.kind == "i"
        assert [hdus[f"{q}_MMAP"].header["BUNIT"] for q in quantities] == [
            "",
            "G",
            "G",
            "deg",
            "G",
            "deg",
            "G",
        ]
        header = hdus[0].header
        assert (header["PRSTEP1"], header["PRPVER1"]) == ("STOKES-INVERSION", weakfield_cli.__version__)
        settings = json.loads(header["PRPARA1"])
        assert (settings["templates"], settings["sigma_max"], settings["line"]["g_eff"]) == (
            "saturated",
            4000,
            3,
        )
        assert header["WFDETECT"] == np.sum(hdus["LOG_BAYES"].data > 5) > 0


def test_bounds_are_ordered_and_in_range(written):
    maps = images(written)
    for quantity in ("FILL", "BPAR", "BPERP", "AZIMUTH", "FLUX", "INCL", "BTOT"):
        ordered = [maps[f"{quantity}_{s}"] for s in ("LO95", "LO68", "MEDIAN", "HI68", "HI95")]
        assert np.all(np.diff(ordered, axis=0) > 0), quantity
    assert np.all((maps["AZIMUTH_MEDIAN"] >= 0) & (maps["AZIMUTH_MEDIAN"] < 180))
    assert maps["INCL_LO95"].min() > 0 and maps["INCL_HI95"].max() < 180


def test_memory_file_and_compressed_file_hold_the_same_maps(written, tmp_path):
    maps = weakfield_cli.invert(QUIET_SUN, **OPTIONS)
    assert maps["bpar_median"].unit == units.G and maps["VLOS"].unit == units.km / units.s
    maps.write(tmp_path / "saved.fits")
    weakfield_cli.invert_files(QUIET_SUN, tmp_path / "packed.fits", compress=True, **OPTIONS)
    for other in (
        maps,
        tmp_path / "saved.fits",
        tmp_path / "packed.fits",
        read_maps(tmp_path / "packed.fits"),
    ):
        assert_same_maps(written, other)
    assert read_maps(tmp_path / "packed.fits").sky == maps.sky
    assert sorted(path.name for path in tmp_path.iterdir()) == ["packed.fits", "saved.fits"]


@pytest.mark.skipif(not shutil.which("fitsverify"), reason="fitsverify is not installed")
@pytest.mark.parametrize(
    "options", ["", "--compress", "--model unknown-noise --noise-max inf --credible 99.7"]
)
def test_fitsverify_finds_nothing_even_under_an_awkward_name(tmp_path, options):
    cube = write_cube(tmp_path / ("l'été & co " * 12 + ".fits"))
    assert run("invert", cube, "--engine direct -o", tmp_path / "maps.fits", options).exit_code == 0
    report = subprocess.run(["fitsverify", tmp_path / "maps.fits"], capture_output=True, text=True).stdout
    assert "0 warning(s) and 0 error(s)" in report, report
    assert fits.getval(tmp_path / "maps.fits", "WFSOURCE").encode().decode("unicode_escape") == cube.name


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"fill": 1, "longitudinal": True, "statistics": "median"}, ["BPAR_MEDIAN", "FLUX_MEDIAN"]),
        (
            {"quantities": "emag,flux", "statistics": "std,ml"},
            ["EMAG_STD", "FLUX_STD", "FLUX_ML", "FLUX_ML_ERR"],
        ),
        ({"quantities": "bperp", "credible": 90}, ["BPERP_MMAP", "BPERP_MEDIAN", "BPERP_LO90", "BPERP_HI90"]),
        ({"statistics": "info"}, ["BPAR_INFO", "BPERP_INFO"]),
    ],
)
def test_only_the_maps_asked_for_are_made(options, names):
    assert list(weakfield_cli.invert(QUIET_SUN, region="0:8,0:8", noise=1e-3, **options)) == names + EXTRAS


@pytest.mark.parametrize(
    ("release", "fill"), [("format1", 1), ("format1_b662c05", None), ("format1_v1.1", None)]
)
def test_the_files_of_every_release_still_open(release, fill):
    """tests/data holds a maps file and a config file as each release wrote and took them."""
    maps = read_maps(DATA / f"{release}_maps.fits")
    assert_same_maps(maps, DATA / f"{release}_maps.fits")
    assert maps["FLUX_MEDIAN"].unit == units.G and maps.settings["fill"] == fill
    again = weakfield_cli.invert(QUIET_SUN, config=DATA / f"{release}_run.toml")
    assert list(again)[: len(maps)] == list(maps) and again.sky == maps.sky


def test_the_vector_file_of_a_release_still_opens():
    vector = read_maps(DATA / "format1_v1.1_vector.fits")
    assert_same_maps(vector, DATA / "format1_v1.1_vector.fits")
    assert vector["BR_MEDIAN"].unit == units.G and vector["AZIMUTH360"].unit == units.deg


def test_other_files_are_not_taken_for_maps(written, tmp_path):
    later, short = tmp_path / "later.fits", tmp_path / "short.fits"
    later.write_bytes(written.read_bytes())
    fits.setval(later, "WFFORMAT", value=2)
    short.write_bytes(written.read_bytes()[:100_000])
    for path, words in (
        (QUIET_SUN, "not a maps file"),
        (later, "Upgrade"),
        (short, "not a whole"),
        (tmp_path / "x", "no file"),
    ):
        with pytest.raises(WeakFieldError, match=words):
            read_maps(path)


@pytest.mark.parametrize("compress", [False, True])
def test_a_flipped_bit_is_told_by_its_checksum(tmp_path, compress):
    path = tmp_path / "maps.fits"
    weakfield_cli.invert_files(QUIET_SUN, path, compress=compress, **OPTIONS)
    raw = bytearray(path.read_bytes())
    with fits.open(path, disable_image_compression=True) as hdus:
        place = hdus["FLUX_MEDIAN"].fileinfo()
    raw[place["datLoc"] + (place["datSpan"] - 1 if compress else 0)] ^= 0x80
    path.write_bytes(raw)
    with pytest.warns(weakfield_cli.WeakFieldWarning, match="checksum in FLUX_MEDIAN:"):
        read_maps(path)
