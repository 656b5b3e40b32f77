"""The flaws of a spectrograph's data stay out of the maps."""

import contextlib
import functools
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits

import weakfield_cli
from weakfield_cli import WeakFieldWarning
from weakfield_cli.calibration.screening import screen
from weakfield_cli.catalog import find_lines
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.run.opening import open_cube
from weakfield_cli.synthesis.atmospheres import random_atmospheres
from weakfield_cli.synthesis.milne import synthesize

OFFSETS, LINES, COUNT = np.arange(-90, 46) * 20.0, find_lines("fe6302,fe6301"), 64
FIELDS = {"quiet": (0, 60), "plage": (600, 100), "umbra": (2600, 300)}  # the mean B∥, and each part's scatter


@functools.cache
def slit(kind):
    rng, (mean, scatter) = np.random.default_rng(0), FIELDS[kind]
    bpar, bperp = mean + rng.normal(0, scatter, COUNT), np.abs(mean / 3 + rng.normal(0, scatter, COUNT))
    atmosphere = random_atmospheres(rng, COUNT, LINES[0], velocity_rms=0.5)
    clean = synthesize(replace(atmosphere, bpar=bpar, bperp=bperp, azimuth=20), LINES, OFFSETS, 30)
    return np.float32(clean + rng.normal(0, 1e-3, clean.shape)).reshape(4, -1, 8, 8)


def opened(source, **options):
    return open_cube(source, None, resolve_settings({"filter_fwhm": 30} | options).reading)


def screened_with_fringes(kind, periods):
    stokes, phases = slit(kind).copy(), np.array([[1], [2.5], [0.3]])
    for period in periods:
        stokes[1:] += 2e-3 * np.sin(2 * np.pi * OFFSETS / period + phases)[..., None, None] * stokes[0]
    return screen(opened(stokes, line="fe6302,fe6301", offsets=OFFSETS), clean=True)


@pytest.mark.parametrize("kind", ["quiet", "umbra"])
@pytest.mark.parametrize("periods", [(250,), (900,), (600, 270)], ids=str)
def test_fringes_are_removed(kind, periods):
    cube, _, (mend,) = screened_with_fringes(kind, periods)
    assert (
        "fringes" in mend
        and np.abs(cube.read(0, 8) - slit(kind)[:, np.isin(OFFSETS, cube.offsets)]).max() < 4e-4
    )


@pytest.mark.parametrize("kind", FIELDS)
def test_a_field_is_not_taken_for_fringes(kind):
    assert not screened_with_fringes(kind, ()).mends


@pytest.mark.parametrize("periods", [(900,), (600, 270)], ids=str)
def test_fringes_that_cannot_be_carried_across_the_lines_get_a_warning(periods):
    """The window of this plage leaves little continuum. There the two waves look like a single one."""
    with pytest.warns(WeakFieldWarning, match="fringes.*--window"):
        assert not screened_with_fringes("plage", periods).mends


@pytest.mark.parametrize("kind", FIELDS)
@pytest.mark.parametrize("error", [0.78, 1, 1.1, 1.26])
def test_a_wrong_dispersion_is_corrected_in_spite_of_telluric_lines(tmp_path, kind, error):
    oxygen = 1 - sum(0.35 * np.exp(-(((OFFSETS - it) / 30) ** 2)) for it in (-494, 266))
    cards = {"CTYPE3": "AWAV", "CUNIT3": "nm", "CRPIX3": 66, "CRVAL3": 630.19936, "CDELT3": 0.002 * error}
    fits.writeto(tmp_path / "a.fits", slit(kind) * oxygen[:, None, None], fits.Header(cards))
    with pytest.warns(WeakFieldWarning, match="dispersion") if error != 1 else contextlib.nullcontext():
        cube = opened(tmp_path / "a.fits", line="fe6302,fe6301")
    assert np.diff(cube.input_offsets) == pytest.approx(20, rel=0.015) and abs(cube.input_offsets[90]) < 15


def test_an_unpolarised_line_in_the_wing_of_a_strong_one():
    offsets, flux = np.arange(-90, 110) * 40.0, np.linspace(100, 300, COUNT)
    line = 1 - 0.55 / (1 + (offsets / 500) ** 2)
    cube = np.zeros((4, len(offsets), COUNT))
    cube[0] = (line - 0.2 * np.exp(-(((offsets - 3200) / 300) ** 2)))[:, None]
    cube[3] = np.outer(-4.6686e-10 * 1.5 * 10827.089**2 * np.gradient(line, offsets), flux)
    cube += np.random.default_rng(0).normal(0, 5e-4, cube.shape)
    with pytest.warns(WeakFieldWarning, match="blends"):
        maps = weakfield_cli.invert(
            cube.reshape(4, -1, 8, 8), line="si10827", offsets=offsets, fill=1, engine="direct"
        )
    assert np.median(maps["FLUX_MEDIAN"].value.ravel() / flux) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("blank", [0, np.nan, 1])
def test_a_grid_whose_planes_are_mostly_empty(blank):
    is_held = (np.arange(len(OFFSETS)) % 3 == 0) & (np.abs(OFFSETS) < 250)
    padded = np.where(is_held[:, None, None], slit("quiet"), np.float32(blank))[:, 70:111]
    cube = screen(opened(padded, line="fe6302", offsets=OFFSETS[70:111]), clean=True).cube
    assert cube.offsets == pytest.approx(OFFSETS[is_held])


@pytest.mark.filterwarnings("ignore:The noise rests on")
@pytest.mark.parametrize("pixel", [0, 1, 2])
@pytest.mark.parametrize("reach", [350, 480])
def test_one_umbral_profile_without_errors(tmp_path, pixel, reach):
    """The narrower window has hardly any wing, so the noise errs high. The signal is a hundred times that."""
    used = np.abs(OFFSETS) < reach
    np.savetxt(
        tmp_path / "a.txt",
        np.c_[LINES[0].wavelength + OFFSETS[used] / 1e3, slit("umbra")[:, used, 0, pixel].T],
    )
    assert (
        0.5e-3
        < weakfield_cli.estimate_noise(tmp_path / "a.txt", filter_fwhm=30).V
        < (5e-3 if reach < 400 else 2e-3)
    )
