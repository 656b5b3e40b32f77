"""Synthetic frames that lie wholly in plage or in a spot are sound data, and must not pass for flawed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from weakfield_cli import WeakFieldWarning, estimate_noise, invert
from weakfield_cli.catalog import find_line
from weakfield_cli.synthesis.milne import Atmosphere, synthesize

NOISE = 1e-3
SCANS = {
    "imax": {"line": "fe5250", "offsets": (-80, -40, 40, 80, 227), "filter_fwhm": 85},
    "hmi": {"line": "fe6173", "offsets": (-172, -103.2, -34.4, 34.4, 103.2, 172), "filter_fwhm": 76},
    "slit": {"line": "fe6302", "offsets": tuple(np.arange(-24, 25) * 21.5), "filter_fwhm": 25},
    "infrared": {"line": "fe15648", "offsets": tuple(np.arange(-60, 61) * 40.0), "filter_fwhm": 100},
}
AXES = "stokes,wave,y,x"

# That warning is about the fits, and not about reading or calibration.
pytestmark = pytest.mark.filterwarnings("ignore:Most pixels show no line")


def signal(scan, side, strength, inclination, **atmosphere):
    """A noise-free cube. The field's strength and inclination are drawn from these ranges."""
    rng, line = np.random.default_rng(0), find_line(SCANS[scan]["line"])

    def even(low, high):
        return rng.uniform(low, high, (side, side))

    field, angle = even(*strength), np.radians(even(*inclination))
    usual = {"doppler_width": line.doppler_width * even(0.85, 1.15), "velocity": even(-0.3, 0.3)}
    pixels = Atmosphere(field * np.cos(angle), field * np.sin(angle), even(0, 180), **(usual | atmosphere))
    return synthesize(pixels, line, SCANS[scan]["offsets"], SCANS[scan]["filter_fwhm"])


def noisy(cube, seed=1):
    return np.float32(cube + NOISE * np.random.default_rng(seed).normal(size=cube.shape))


def flux_maps(cube, scan, **options):
    """Quickly, for tests of the warnings. pytest makes an error of any that is not expected."""
    quick = {"quantities": "flux", "statistics": "ML", "engine": "direct", "strong_fields": "flag"}
    return invert(cube, axes=AXES, **quick, **SCANS[scan], **options)


def mean_noise(cube, scan, repeats):
    found = [
        estimate_noise(noisy(cube, seed), axes=AXES, continuum_level=1, **SCANS[scan]).levels
        for seed in range(repeats)
    ]
    return np.mean(found, axis=0)


@pytest.mark.parametrize("scan", ["imax", "hmi", "slit"])
@pytest.mark.parametrize("strength", [(100, 300), (300, 700)])
def test_the_noise_of_plage_is_unbiased(scan, strength):
    assert_allclose(mean_noise(signal(scan, 24, strength, (0, 25)), scan, 4), NOISE, rtol=0.045)


def test_the_noise_of_a_frame_that_is_half_spot():
    quiet, spot = (signal("imax", 32, strength, (0, 40)) for strength in [(0, 40), (500, 2500)])
    assert_allclose(mean_noise(np.concatenate([quiet, spot], axis=3), "imax", 2), NOISE, rtol=0.05)


@pytest.mark.filterwarnings("ignore:The noise rests on")
@pytest.mark.parametrize(("side", "repeats", "tolerance"), [(8, 2, 0.06), (1, 12, 0.15)])
def test_the_noise_of_a_few_dense_spectra_in_a_spot(side, repeats, tolerance):
    cube = signal("slit", side, (2000, 3000), (10, 60))
    assert_allclose(mean_noise(cube, "slit", repeats), NOISE, rtol=tolerance)


def test_q_and_u_may_differ_by_chance_in_a_small_frame_but_not_in_a_large_one():
    cube = signal("imax", 8, (0, 50), (0, 90))
    for seed in range(10):
        flux_maps(noisy(cube, seed), "imax")
    cube = noisy(signal("imax", 32, (0, 50), (0, 20)))
    cube[1] *= 1.5
    with pytest.warns(WeakFieldWarning, match="differ by over 20 %"):
        flux_maps(cube, "imax")


@pytest.mark.parametrize("side", [1, 8])
@pytest.mark.parametrize(
    ("scan", "strength", "inclination", "fill"),
    [
        ("slit", 2550, 10, 0.9),
        ("slit", 3800, 5, 1),
        ("slit", 3000, 88, 0.7),
        ("infrared", 1500, 2, 0.5),
        ("infrared", 3500, 20, 1),
        ("infrared", 3000, 85, 0.9),
        ("hmi", 3500, 20, 1),
        ("imax", 3500, 85, 1),
    ],
)
def test_a_split_line_gets_no_warning(scan, strength, inclination, fill, side):
    cube = signal(scan, side, (strength, strength + 100), (inclination, inclination + 2), fill=fill)
    flux_maps(noisy(cube), scan, noise=NOISE, continuum_level=1)


@pytest.mark.parametrize(("planes", "inclination"), [([0, 1, 2, 3], 5), ([0, 1, 2, 3], 87), ([0, 3], 87)])
def test_field_free_gas_that_moves_against_the_field_is_no_blend(planes, inclination):
    magnetic = signal("infrared", 8, (2600, 2700), (inclination, inclination + 2), velocity=1.8)
    cube = 0.6 * magnetic + 0.4 * signal("infrared", 8, (0, 0), (0, 0))
    flux_maps(noisy(cube[planes]), "infrared", noise=NOISE, continuum_level=1)


def test_a_telluric_line_is_found_inside_a_spot_and_nothing_else():
    offsets = np.array(SCANS["slit"]["offsets"])[:, None, None]
    cube = signal("slit", 8, (2500, 2600), (8, 12), fill=0.9)
    cube *= 1 - 0.25 * np.exp(-(((offsets - 290) / 28) ** 2))
    with pytest.warns(WeakFieldWarning, match=r"darken the spectrum at 2\d\d to 3\d\d mÅ: left out"):
        flux_maps(noisy(cube), "slit", noise=NOISE)


def test_the_window_holds_the_components_of_an_infrared_umbra():
    cube = noisy(signal("infrared", 2, (3800, 3800), (0, 0)))
    maps = invert(
        cube, axes=AXES, noise=NOISE, continuum_level=1, fill=1, engine="direct", **SCANS["infrared"]
    )
    assert_allclose(np.asarray(maps["FLUX_MEDIAN"]), 3800, rtol=0.02)


def test_a_split_line_in_the_wrong_place_is_still_warned_of():
    cube = noisy(signal("slit", 8, (2500, 2600), (8, 12), velocity=14))
    with pytest.warns(WeakFieldWarning) as caught:
        flux_maps(cube, "slit", noise=NOISE)
    assert "--velocity" in str(caught[0].message)


@pytest.mark.parametrize("scan", ["imax", "slit"])
def test_an_umbra_takes_its_noise_over_the_quiet_sun_or_over_its_own_continuum(scan):
    cube = noisy(signal(scan, 12, (2000, 3000), (0, 40), continuum=0.2, depth=0.5))
    assert flux_maps(cube, scan, noise=NOISE).settings["continuum_level"] == 1
    assert flux_maps(cube, scan, noise=NOISE / 0.2).settings["continuum_level"] == pytest.approx(
        0.2, rel=0.05
    )


def test_a_noise_that_is_too_low_is_warned_of_inside_a_spot():
    with pytest.warns(WeakFieldWarning, match="well below the scatter"):
        flux_maps(noisy(signal("slit", 8, (2000, 3000), (0, 60))), "slit", noise=NOISE / 2)
