"""Known fields come back through each kind of template."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SCANS, invert, observe

from weakfield_cli import UsageError, WeakFieldWarning
from weakfield_cli.catalog import find_line
from weakfield_cli.measurement.line_model import USUAL_MOTION
from weakfield_cli.synthesis.milne import Atmosphere, synthesize


def turn(degrees):
    return (degrees + 90) % 180 - 90


def splitting(wavelength):
    return 4.6686e-10 * wavelength**2


@pytest.mark.parametrize("scan", SCANS)
def test_the_usual_line_gives_a_weak_field_exactly(scan):
    line = find_line(SCANS[scan]["line"])
    usual = {name: getattr(line.shape, name) for name in ("opacity", "damping", "depth")}
    fields = {"bpar": -20, "bperp": 40, "azimuth": 150, "velocity": np.linspace(-2, 2, 9)}
    # The usual unresolved motions: a share of the light is blurred by 1.5 km/s.
    share, motion = (USUAL_MOTION / 1.5) ** 2, 2 * np.sqrt(np.log(2)) * 1.5 * line.wavelength / 299.792458
    atmosphere = Atmosphere(doppler_width=line.doppler_width, **usual, **fields)
    offsets, fwhm = SCANS[scan]["offsets"], SCANS[scan]["filter_fwhm"]
    sharp, blurred = (synthesize(atmosphere, line, offsets, np.hypot(fwhm, m)) for m in (0, motion))
    cube = (sharp + share * (blurred - sharp))[:, :, None]
    maps = invert(cube, scan, noise=1e-6, statistics="ML", fill=1)
    assert_allclose(maps["BPAR_ML"], -20, rtol=0.01)
    assert_allclose(maps["BPERP_ML"], 40, rtol=0.01)
    assert_allclose(maps["AZIMUTH_ML"], 150, atol=0.05)
    assert_allclose(maps["CONTINUUM"], 1, atol=1e-3)


@pytest.mark.parametrize("scan", SCANS)
def test_intervals_hold_the_field_of_varied_milne_eddington_lines(scan):
    """They also allow for gradients with height, which these lines lack; so they may hold more often."""
    rng = np.random.default_rng(1)
    truth = {"bpar": rng.uniform(-350, 350, 800), "bperp": rng.uniform(230, 400, 800)}
    truth["azimuth"] = rng.uniform(0, 180, 800)
    maps = invert(observe(scan, 800, **truth), scan, noise=1e-3, fill=1)
    truth["azimuth"] = maps["AZIMUTH_MEDIAN"] + turn(truth["azimuth"] - maps["AZIMUTH_MEDIAN"])
    for quantity, values in truth.items():
        for level, low, high in ((68, 0.56, 0.95), (95, 0.88, 1.01)):
            inside = (maps[f"{quantity.upper()}_LO{level}"] <= values) & (
                values <= maps[f"{quantity.upper()}_HI{level}"]
            )
            assert low < inside.mean() < high, (quantity, level)


def test_photon_noise_alone_misses_the_transverse_field():
    maps = invert(observe(count=300, noise=2e-4, bperp=350), noise=2e-4, template_error="0,0", fill=1)
    assert np.mean((maps["BPERP_LO68"] < 350) & (maps["BPERP_HI68"] > 350)) < 0.25


def test_the_noise_of_a_shallow_line_widens_the_flux():
    cube = observe(count=600, noise=3e-3, bpar=250, depth=0.12, velocity=0)
    cube[1:] = observe(count=600, noise=0, bpar=250, depth=0.12, velocity=0)[1:]
    cube[1:] += np.random.default_rng(2).normal(0, 3e-3, cube[1:].shape)
    maps, photon = (
        invert(cube, noise=3e-3, statistics="ML", template_error=e, fill=1) for e in (None, "0,0")
    )
    assert np.median(maps["FLUX_ML_ERR"] / photon["FLUX_ML_ERR"]) > 1.015
    assert np.std((maps["FLUX_ML"] - 250) / maps["FLUX_ML_ERR"]) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("velocity", [-4, 4])
def test_a_scan_without_continuum_may_be_shifted(velocity):
    maps = invert(
        observe("hmi", 200, bpar=150, velocity=velocity), "hmi", continuum_level=None, noise=1e-3, fill=1
    )
    assert np.median(maps["BPAR_MEDIAN"]) == pytest.approx(150, rel=0.03)
    assert np.median(maps["VLOS"]) == pytest.approx(velocity, abs=0.1)
    assert not (maps["FLAGS"] & 64).any()


def test_the_magneto_optical_rotation_is_removed_after_the_sense_and_before_the_offset():
    cube = observe(noise=0, bpar=300, bperp=300, azimuth=30)
    assert (
        np.abs(np.median(invert(cube, no_magneto_optics=True, noise=1e-3, fill=1)["AZIMUTH_MEDIAN"]) - 30) > 5
    )
    assert np.median(invert(cube, noise=1e-3, fill=1)["AZIMUTH_MEDIAN"]) == pytest.approx(30, abs=1)
    cube[2] *= -1
    turned = invert(cube, azimuth_sense="cw", azimuth_offset=170, noise=1e-3, fill=1)
    assert np.median(turned["AZIMUTH_MEDIAN"]) == pytest.approx(20, abs=1)


def test_gaussian_templates_are_the_derivatives_of_a_gaussian():
    x, z = (np.array(SCANS["imax"]["offsets"]) - 12.0) / 70, splitting(5250.208)
    dip = 0.5 * np.exp(-(x**2))
    linear = -(z**2) / 4 * 9 * 200**2 * (2 - 4 * x**2) * dip / 70**2
    cube = np.array([1 - dip, linear * 0.6, linear * 0.8, -z * 3 * 90 * 2 * x * dip / 70])[..., None, None]
    maps = invert(cube, templates="gaussian", statistics="ML", noise=1e-3, fill=1)
    assert_allclose([maps["BPAR_ML"], maps["BPERP_ML"]], [[90], [200]], rtol=2e-3)
    assert_allclose(maps["AZIMUTH_ML"], np.degrees(np.arctan2(0.8, 0.6)) / 2, atol=1e-3)
    assert_allclose(maps["VLOS"], 0.012 / 5250.208 * 299792.458, rtol=2e-3)


@pytest.mark.parametrize("emission", [0, 0.25, 0.6])
def test_a_chromospheric_line_takes_the_wing_law_around_its_own_centre(emission, tmp_path):
    offsets, z = np.arange(-20, 21) * 40.0, splitting(8542.091)
    x = offsets - 55
    wide, core = 0.6 * np.exp(-((x / 330) ** 2)), emission * np.exp(-((x / 130) ** 2))
    slope_by_x = 2 * (wide / 330**2 - core / 130**2)
    linear = (
        0.75 * z**2 * 1.2053 * 500**2 * slope_by_x * np.where(np.abs(x) < 90, -1, 1)
    )  # no law in the core
    cube = np.array([0.8 - wide + core, -linear, 0 * x, z * 1.1 * 300 * slope_by_x * x])[..., None, None]
    line = tmp_path / "plain.toml"  # with none of the corrections of the catalogue's Ca II
    line.write_text("wavelength = 8542.091\ng_eff = 1.1\ng_lin = 1.2053\ndoppler_velocity = 4\nshape = false")
    maps = invert(cube, line=line, offsets=offsets, filter_fwhm=0, noise=1e-4, statistics="ML", fill=1)
    assert_allclose([maps["BPAR_ML"], maps["BPERP_ML"], maps["AZIMUTH_ML"]], [[-300], [500], [90]], rtol=0.02)
    assert_allclose(maps["VLOS"], 0.055 / 8542.091 * 299792.458, rtol=0.02)
    assert maps["FLAGS"] & (8 | 64) == 0
    with pytest.raises(UsageError, match="--templates wing"):
        invert(cube, line="ca8542", offsets=offsets, templates="saturated", noise=1e-3, fill=1)


def test_a_dense_asymmetric_line_follows_its_own_slope():
    x = np.array(SCANS["dense"]["offsets"])
    parts = [(0.5, 0, 65), (0.15, 70, 60)]
    dip = sum(depth * np.exp(-(((x - at) / width) ** 2)) for depth, at, width in parts)
    slope = sum(
        2 * (x - at) / width**2 * depth * np.exp(-(((x - at) / width) ** 2)) for depth, at, width in parts
    )
    cube = np.array([1 - dip, 0 * x, 0 * x, -splitting(6302.4936) * 2.5 * 100 * slope])[..., None, None]
    automatic, symmetric = (
        invert(cube, "dense", statistics="ML", templates=t, noise=1e-3, fill=1) for t in ("auto", "saturated")
    )
    assert automatic["BPAR_ML"] == pytest.approx(100, rel=0.01)
    assert automatic["CHI2"] < 0.02 * symmetric["CHI2"]


def test_three_samples_give_wide_intervals_and_no_failure():
    cube = observe(count=300, bpar=200)[:, [0, 3, 4]]
    with pytest.warns(WeakFieldWarning, match="Three samples"):
        maps = invert(cube, offsets=(-80, 80, 227), noise=1e-3, fill=1)
    assert np.mean((maps["BPAR_LO95"] < 200) & (maps["BPAR_HI95"] > 200)) > 0.85


def test_a_given_template_error_keeps_the_correction_of_the_bias():
    cube = observe(count=200, bperp=500)
    usual, given = (
        invert(cube, statistics="ML", template_error=e, noise=1e-3, fill=1) for e in (None, "0.02,0.05")
    )
    assert_allclose(given["BPERP_ML"], usual["BPERP_ML"], rtol=0.01)
    assert np.median(given["BPERP_ML"]) == pytest.approx(500, rel=0.025)
