"""A value in the wrong unit, or an option that the file contradicts, never passes in silence."""

import numpy as np
import pytest
from astropy.io import fits
from readers import samples
from readers.samples import FE5250, V5, assert_holds, open_one, scene, wavelength_cards, write

from weakfield_cli.util.errors import UsageError, WeakFieldWarning

DATA = scene()


@pytest.fixture
def described(tmp_path):
    return write(tmp_path / "cube.fits", DATA, wavelength_cards(FE5250 + V5 / 1e3))


@pytest.mark.parametrize("per_milliangstrom", [1e-3, 1e-4])
def test_offsets_and_filter_in_angstroms_or_nanometres(described, per_milliangstrom):
    with pytest.raises(UsageError, match=r"span only .* --offsets in mÅ"):
        open_one(described, line="fe5250", offsets=V5 * per_milliangstrom)
    with pytest.raises(UsageError, match="--filter-fwhm in mÅ"):
        open_one(described, filter_fwhm=85 * per_milliangstrom)


def test_preset_in_angstroms(tmp_path):
    preset, cube = tmp_path / "mine.toml", write(tmp_path / "cube.fits", DATA)
    preset.write_text(f'line = "fe5250"\noffsets = {(V5 / 1e3).tolist()}\n')
    with pytest.raises(UsageError, match=r"preset mine span only 0\.307 mÅ"):
        open_one(cube, instrument=str(preset))


def test_filter_card_in_angstroms_yields_to_the_option(tmp_path):
    cube = write(tmp_path / "cube.fits", DATA, {"FILTFWHM": 0.085})
    with pytest.raises(UsageError, match="--filter-fwhm in mÅ"):
        open_one(cube)
    assert open_one(cube, filter_fwhm=85).filter_fwhm == 85


def test_filter_wider_than_the_scan(described):
    with pytest.warns(WeakFieldWarning, match="850 mÅ, is wider than the whole scan, 307 mÅ"):
        open_one(described, filter_fwhm=850)


def test_line_in_nanometres(tmp_path):
    cube = write(tmp_path / "cube.fits", DATA, wavelength_cards((FE5250 + V5 / 1e3) / 10))
    with pytest.warns(WeakFieldWarning, match=r"in nm, give 5250\.21"):
        open_one(cube, lambda0=FE5250 / 10, g_eff=3)


@pytest.mark.parametrize("place", ["cards", "extension"])
def test_symmetric_scan_given_backwards_against_the_file(tmp_path, place):
    stated = FE5250 + V5 / 1e3
    header = (
        (wavelength_cards(stated),) if place == "cards" else ((), fits.ImageHDU(stated, name="WAVELENGTH"))
    )
    cube, order = write(tmp_path / "cube.fits", DATA, *header), [3, 2, 1, 0, 4]
    with pytest.warns(WeakFieldWarning, match=f"another order in --offsets than in .* {place}"):
        assert_holds(open_one(cube, line="fe5250", offsets=V5[order]), DATA[:, order])


def test_offsets_that_only_refine_the_file_pass(described):
    np.testing.assert_array_equal(open_one(described, line="fe5250", offsets=V5 + 3).offsets, V5 + 3)


def test_preset_of_another_line(described):
    with pytest.warns(WeakFieldWarning, match="hmi is for fe6173, but the file holds fe5250"):
        assert_holds(open_one(described, instrument="hmi"), DATA)
    assert_holds(open_one(described, instrument="hmi", line="fe5250"), DATA)


@pytest.mark.parametrize("header", [{}, {"CRVAL1": 6302.0, "CDELT1": -0.02213}])
def test_hinode_slit_given_backwards(tmp_path, header):
    """The right order passes in silence, even under the wrong header of the early files."""
    slit = samples.write_slit(tmp_path, samples.hinode_counts(), **header)
    offsets = 1e3 * (samples.HINODE - 6302.4936)
    open_one(slit, offsets=offsets)
    with pytest.warns(WeakFieldWarning, match="another order in --offsets"):
        open_one(slit, offsets=-offsets)


def test_hmi_segments_given_from_blue_to_red(tmp_path):
    offsets = np.linspace(-172, 172, 6)
    samples.write_hmi(tmp_path, scene(offsets, (2, 3)))
    with pytest.warns(WeakFieldWarning, match="another order in --offsets than in preset hmi"):
        open_one(tmp_path, offsets=offsets)


def test_phi_without_wavelengths_given_backwards(tmp_path):
    path = samples.write_phi(tmp_path / "a.fits", scene(samples.PHI, (9, 8)), 2022, continuum_first=False)
    with pytest.warns(WeakFieldWarning, match="another order in --offsets than in PHI's nominal"):
        open_one(path, offsets=[140, 70, 0, -70, -140, 300])
