"""Cards that say how to read the wavelengths and the polarisation."""

import numpy as np
import pytest
from astropy.io import fits
from readers.samples import FE5250, V5, assert_holds, open_one, scene, write

from weakfield_cli.util.errors import WeakFieldError, WeakFieldWarning

DATA = scene()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cube.fits"


def test_waveref_settles_a_range_that_holds_the_line_either_way(path):
    offsets = np.arange(-2200.0, 2201, 40)
    cards = {"CTYPE3": "WAVE", "CUNIT3": "nm", "CRPIX3": 56, "CRVAL3": 617.50438, "CDELT3": 0.0040011}
    cube = open_one(write(path, scene(offsets), cards | {"WAVEREF": "vacuum"}), window="-130:130")
    np.testing.assert_allclose(cube.offsets, np.arange(-120, 121, 40), atol=1)


def test_resolving_power_lies_between_the_option_and_the_preset(path):
    write(path, DATA, {"RESOLVPW": 105004.16})
    assert open_one(path, instrument="imax-v5-6").filter_fwhm == pytest.approx(50)
    assert open_one(path, filter_fwhm=70).filter_fwhm == 70


@pytest.mark.parametrize(
    ("convention", "angle", "sense", "offset"),
    [
        ("(+HPLT,-HPLN,+HPRZ)", 30, "ccw", 30),
        ("(+HPLT, +HPLN, -HPRZ)", 30, "cw", 150),
        ("(+HPLN,+HPLT,+HPRZ)", -20, "ccw", 70),
    ],
)
def test_frame_of_the_polarisation(path, convention, angle, sense, offset):
    cube = open_one(write(path, DATA, {"POLCCONV": convention, "POLCANGL": angle}))
    assert (cube.azimuth_sense, cube.azimuth_offset) == (sense, 0)
    assert f"--azimuth-offset {offset} counts" in " ".join(cube.notes)
    assert open_one(path, azimuth_sense="ccw").azimuth_sense == "ccw"


def test_unknown_frame_is_warned_of(path):
    with pytest.warns(WeakFieldWarning, match="POLCCONV.*--azimuth-sense"):
        open_one(write(path, DATA, {"POLCCONV": "north"}))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_version_of_the_wavelength_table(path, version):
    columns = [
        fits.Column("WAVE", "5D", dim="(1,5)", array=(FE5250 + (V5 + n) / 1e3)[None, :, None]) for n in (2, 1)
    ]
    tables = [
        fits.BinTableHDU.from_columns([it], name="WCS-TAB", ver=n)
        for n, it in zip((2, 1), columns, strict=True)
    ]
    write(path, DATA, {"CTYPE3": "AWAV-TAB", "PS3_0": "WCS-TAB", "PS3_1": "WAVE", "PV3_1": version}, *tables)
    if version == 3:
        with pytest.raises(WeakFieldError, match="of EXTVER 3"):
            open_one(path)
    else:
        assert_holds(open_one(path), DATA, V5 + version)


def test_zblank(path):
    counts = (3e4 * DATA).astype("i4")
    counts[3, 2, 1, 1] = -(2**31)
    write(path, None, (), fits.CompImageHDU(counts))
    with fits.open(path, mode="update", disable_image_compression=True) as hdus:
        hdus[1].header["ZBLANK"] = -(2**31)
    assert_holds(open_one(path), np.where(counts == -(2**31), np.nan, counts))
