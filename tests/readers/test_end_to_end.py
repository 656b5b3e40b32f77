"""From an instrument's file to maps that other programs accept."""

import shutil
import subprocess

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.io import fits
from click.testing import CliRunner
from readers import samples
from readers.samples import FE5250, PHI, SKY, V5, wavelength_cards, write

from weakfield_cli import catalog, invert
from weakfield_cli.commands.invert import main
from weakfield_cli.synthesis.milne import Atmosphere, synthesize

BPAR = np.array([[200.0, -200, 100], [-100, 150, -150]])
HMI = np.array([-172, -103.2, -34.4, 34.4, 103.2, 172])
OPTIONS = {"engine": "direct", "noise": 5e-4, "fill": 1, "quiet": True}
ARGUMENTS = ["--engine", "direct", "--noise", "5e-4", "--fill", "1"]


def observed(name, offsets, filter_fwhm, bpar=BPAR):
    """Synthetic profiles of `bpar`, under a transverse field of 350 G at 30°."""
    line = catalog.find_line(name)
    atmosphere = Atmosphere(bpar, 350.0, 30.0, doppler_width=line.doppler_width)
    return synthesize(atmosphere, line, offsets, filter_fwhm).astype("f4")


def values(maps, name):
    return u.Quantity(maps[name]).value


def assert_field(maps, bpar=BPAR):
    np.testing.assert_allclose(values(maps, "BPAR_MEDIAN"), bpar, rtol=0.15)
    np.testing.assert_allclose(values(maps, "BPERP_MEDIAN"), 350, rtol=0.15)
    np.testing.assert_allclose(values(maps, "AZIMUTH_MEDIAN"), 30, atol=6)


def test_same_maps_however_saved(tmp_path):
    data, order = observed("fe5250", V5, 85), [4, 3, 2, 1, 0]
    cards = wavelength_cards((FE5250 + V5[order] / 1e3) / 10) | {"FILTFWHM": 85}
    tiled = fits.CompImageHDU(data * 2.0**-27, compression_type="GZIP_1", quantize_level=0)
    forms = [
        write(tmp_path / "bare.fits.gz", data),
        write(tmp_path / "turned.fits", data[:, order].transpose(2, 3, 1, 0) * 4096, cards),
        write(tmp_path / "señal débil.fits", None, (), tiled),
        samples.write_idl_save(tmp_path / "imax.save", iid=data),
    ]
    expected = invert(data, **OPTIONS)
    assert_field(expected)
    for path in forms:
        maps = invert(path, **OPTIONS)
        for name in ("BPAR_MEDIAN", "BPERP_HI68", "AZIMUTH_MMAP", "LOG_BAYES", "FLAGS"):
            np.testing.assert_allclose(
                values(maps, name), values(expected, name), rtol=1e-4, err_msg=path.name
            )


@pytest.mark.parametrize("release", [2022, 2025])
@pytest.mark.parametrize("continuum_first", [True, False])
def test_phi_gives_the_sign_and_size_of_the_field(tmp_path, release, continuum_first):
    data = observed("fe6173", -PHI[::-1] if continuum_first else PHI, 105)
    assert_field(invert(samples.write_phi(tmp_path / "phi.fits", data, release, continuum_first), **OPTIONS))


def phi_input(folder):
    samples.write_phi(folder / "phi.fits", observed("fe6173", PHI, 105), 2025, continuum_first=False)


def hmi_input(folder):
    samples.write_hmi(folder, observed("fe6173", HMI, 76))


def sst_input(folder):
    samples.write_solarnet(
        folder / "sst.fits", 1e-8 * observed("fe6173", PHI, 50)[None], 617.33356 + PHI / 1e4, filter_fwhm=50
    )


def hinode_input(folder):
    first, second = (
        observed(name, 1e3 * (samples.HINODE - catalog.find_line(name).wavelength), 25)
        for name in ("fe6301", "fe6302")
    )
    counts = 2 * np.round(15_000 * np.where((samples.HINODE < 6302)[:, None, None], first, second))
    for x in range(3):
        samples.write_slit(folder, counts[..., x].swapaxes(1, 2), index=x, second=x)


def accented_input(folder):
    write(folder / "día 1.fits", observed("fe5250", V5, 85), SKY | {"CROTA2": 12.0, "OBSERVER": "O'Neill"})


@pytest.fixture(scope="module", params=[phi_input, hmi_input, sst_input, hinode_input, accented_input])
def maps_file(request, tmp_path_factory):
    folder, out = tmp_path_factory.mktemp("in"), tmp_path_factory.mktemp("out")
    request.param(folder)
    result = CliRunner().invoke(main, [str(folder), "-o", str(out), "--region", "1:3,0:2", *ARGUMENTS])
    assert result.exit_code == 0 and "Warning" not in result.output, result.output
    (path,) = out.glob("*_maps.fits")
    return path


def test_maps_load_in_sunpy_with_the_right_field(maps_file):
    images = {image.meta["EXTNAME"]: image for image in sunpy.map.Map(maps_file)}
    assert_field({name: image.data for name, image in images.items()}, BPAR[:, 1:])
    assert images["BPAR_MEDIAN"].unit == u.G
    for name in ("BPAR_MEDIAN", "FLAGS"):
        assert 0.25 < images[name].center.observer.radius.to_value("AU") < 1.02


@pytest.mark.skipif(not shutil.which("fitsverify"), reason="fitsverify is not installed")
def test_maps_pass_fitsverify(maps_file):
    report = subprocess.run(["fitsverify", "-q", maps_file], capture_output=True, text=True).stdout
    assert report.startswith("verification OK"), report


def test_dry_run_says_what_is_assumed_and_writes_nothing(tmp_path):
    path = write(tmp_path / "a.fits", observed("fe5250", V5, 85))
    result = CliRunner().invoke(main, [str(path), "-o", str(tmp_path / "maps.fits"), "--dry-run", *ARGUMENTS])
    assert "Assumed preset imax-v5-6" in result.output and "-80 -40 40 80 227 mÅ" in result.output
    assert list(tmp_path.iterdir()) == [path]
