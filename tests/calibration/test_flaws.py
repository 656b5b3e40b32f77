"""Each flaw of real data is put into a frame with a known field, and must stay out of the maps."""

import numpy as np
import pytest
from calibration.frames import COLUMNS, ROWS, assert_sound, clean, offsets, quiet_sun, run
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter
from support import SCANS, assert_same_maps, observe

from weakfield_cli import WeakFieldWarning, estimate_noise, invert, posterior

LEAK = np.array([0, 3e-3, -2e-3, 1e-3])[:, None, None, None]


def surveyed(cube, scan="imax"):
    return estimate_noise(cube, axes="stokes,wave,y,x", **SCANS[scan])


@pytest.mark.parametrize("scan", SCANS)
def test_a_clean_frame_is_left_alone(scan):
    maps, said = run(clean(scan), scan)
    assert said == ""
    assert_sound(maps, scan)
    assert_same_maps(maps, run(clean(scan), scan, no_clean=True)[0])


@pytest.mark.parametrize("scan", ["imax", "hmi", "dense"])
@pytest.mark.parametrize("pattern", [1, COLUMNS / 32 - 1, np.sin(ROWS / 12) + (COLUMNS / 64) ** 2])
def test_crosstalk_is_removed(scan, pattern):
    maps, said = run(clean(scan) + LEAK * pattern * quiet_sun(scan)[0][0], scan)
    assert "Crosstalk" in said
    assert_sound(maps, scan)
    assert_allclose(maps["NOISE"], 1e-3, rtol=0.05)


def test_crosstalk_is_reported_and_can_be_left_in():
    cube = clean() + LEAK * clean()[0]
    assert surveyed(cube).crosstalk == pytest.approx({"Q": 3e-3, "U": -2e-3, "V": 1e-3}, abs=4e-5)
    maps, said = run(cube, no_clean=True)
    assert "Crosstalk" not in said and np.mean(maps["FLAGS"] & 32 == 0) > 0.1
    with pytest.warns(WeakFieldWarning):
        maps = invert(
            cube, axes="stokes,wave,y,x", quantities="flux", engine="direct", fill=1, **SCANS["imax"]
        )
    assert "Q 0.3 %" in maps.warnings[0]


@pytest.mark.parametrize("scan", ["imax", "hmi"])
@pytest.mark.parametrize("strength", [100, 400, 2000])
def test_a_field_of_one_direction_is_not_taken_for_crosstalk(scan, strength):
    cube = observe(scan, 1500, bpar=strength, bperp=strength, azimuth=20)
    cube[3] *= np.where(offsets(scan) < 0, 1.1, 1)  # the usual asymmetry of V
    assert surveyed(cube, scan).crosstalk is None


@pytest.mark.parametrize("scan", ["imax", "hmi"])
@pytest.mark.parametrize(
    "gain", [1 + ROWS / 32, np.where(COLUMNS < 40, 1, 2.5), 1 + np.hypot(ROWS - 32, COLUMNS - 32) ** 2 / 800]
)
def test_noise_that_changes_over_the_field_is_used_pixel_by_pixel(scan, gain):
    signal, noise, _ = quiet_sun(scan)
    maps, said = run(signal + gain * noise, scan)
    assert "NOISE" in said
    assert np.quantile(np.abs(np.log(maps["NOISE"] / (1e-3 * gain.ravel()))), 0.8) < 0.1
    assert_sound(maps, scan, gain > np.median(gain))
    assert surveyed(signal + gain * noise, scan).range == pytest.approx(
        1e-3 * np.quantile(gain, [0.01, 0.99]), rel=0.2
    )


def test_photon_noise_follows_the_brightness():
    signal, noise, _ = quiet_sun()
    brightness = np.random.default_rng(0).uniform(0.3, 1.2, ROWS.shape)
    cube = signal / signal[0, -1] * brightness + noise * brightness**0.5
    assert_allclose(run(cube, continuum_level=1)[0]["NOISE"], 1e-3 * brightness.ravel() ** 0.5, rtol=0.08)


def test_a_given_noise_is_used_everywhere():
    signal, noise, _ = quiet_sun()
    assert_allclose(run(signal + (1 + ROWS / 64) * noise, noise=1.5e-3)[0]["NOISE"], 1.5e-3, rtol=1e-6)


@pytest.mark.parametrize("value", ["median", 0.7, 1000, -999, 0])
@pytest.mark.parametrize("outside", [ROWS + COLUMNS < 55, ROWS == 63, COLUMNS == 0])
def test_padding_gets_flag_1_and_spoils_nothing(value, outside):
    filling = np.median(clean(), axis=(2, 3), keepdims=True) if value == "median" else value
    maps, _ = run(np.where(outside, filling, clean()))
    assert ((maps["FLAGS"] & 1 == 1) == outside.ravel()).all()
    assert_allclose(maps["NOISE"][~outside.ravel()], 1e-3, rtol=0.05)


@pytest.mark.parametrize("value", ["median", -999, 0])
def test_each_wavelength_may_have_its_own_padding(value):
    outside = 5 + np.arange(5)[:, None, None] > COLUMNS
    filling = np.median(clean(), axis=(2, 3), keepdims=True) if value == "median" else value
    maps, said = run(np.where(outside, filling, clean()))
    assert "padding" in said and ((maps["FLAGS"] & 1 == 1) == (COLUMNS < 9).ravel()).all()


def test_equal_pixels_of_a_model_or_an_enlarged_frame_are_no_padding():
    model = np.where(COLUMNS < 30, quiet_sun()[0][..., :1, :1], quiet_sun()[0])
    assert not (run(model, noise=1e-3)[0]["FLAGS"] & 1).any()
    assert not (run(clean()[..., :16, :16].repeat(4, 2).repeat(4, 3))[0]["FLAGS"] & 1).any()


@pytest.mark.parametrize(("scan", "plane"), [("phi", 2), ("phi", 5), ("dense", 14)])
@pytest.mark.parametrize(
    ("parameters", "value"), [(slice(None), np.nan), (slice(None), 0), (slice(None), 1), (2, np.nan)]
)
def test_a_dead_plane_is_left_out(scan, plane, parameters, value):
    cube = clean(scan)
    cube[parameters, plane] = value
    maps, said = run(cube, scan)
    assert f"no data at {SCANS[scan]['offsets'][plane]:.0f} mÅ" in said
    without = np.delete(SCANS[scan]["offsets"], plane)
    assert_same_maps(maps, run(np.delete(cube, plane, axis=1), scan, offsets=without)[0])


@pytest.mark.parametrize("is_subtracted", [False, True])
def test_a_continuum_whose_polarisation_was_set_to_zero(is_subtracted):
    cube = clean()
    if is_subtracted:
        cube[1:] -= cube[1:, -1:] / cube[0, -1] * cube[0]
    cube[1:, -1] = 0
    maps, said = run(cube)
    assert "set to zero at 227" in said and ("share its noise" in said) == is_subtracted
    assert_allclose(maps["NOISE"], 1e-3, rtol=0.05)
    assert_sound(maps)
    assert np.mean(maps["CHI2"]) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(("place", "depth"), [(270, 0.25), (-200, 0.08), (-300, 0.6), (130, 0.3)])
@pytest.mark.parametrize("tilt", [0, -1e-4])
def test_other_lines_and_a_tilt_in_a_dense_spectrum(place, depth, tilt):
    signal, noise, _ = quiet_sun("dense")
    x = offsets("dense")
    maps, said = run(
        signal * (1 - depth * np.exp(-(((x - place) / 25) ** 2))) * (1 + tilt * x) + noise, "dense"
    )
    assert "blends" in said
    assert_sound(maps, "dense")


def test_a_telluric_line_in_one_profile_is_left_out_but_a_zeeman_component_is_not():
    options = {"noise": 1e-3, "fill": 1, "quantities": "bpar", **SCANS["dense"]}
    oxygen = 1 - 0.25 * np.exp(-(((offsets("dense")[:, 0, 0] - 270) / 28) ** 2))
    with pytest.warns(WeakFieldWarning, match="blends"):
        found = posterior(observe("dense", 1, bpar=100)[:, :, 0, 0] * oxygen, **options)
    assert found.summaries["BPAR_MEDIAN"] == pytest.approx(100, abs=8)
    found = posterior(observe("dense", 1, bpar=3000, bperp=2000)[:, :, 0, 0], **options)
    assert found.summaries["BPAR_MEDIAN"] == pytest.approx(3000, rel=0.03)


@pytest.mark.parametrize("scan", ["imax", "phi", "dense"])
@pytest.mark.parametrize(
    ("spoil", "hint", "option"),
    [
        (lambda c: np.concatenate([c[:1], c[1:] / c[0]]), "--fractional", {"fractional": True}),
        (lambda c: np.concatenate([900 * c[:1], c[1:] / c[0]]), "--fractional", {"fractional": True}),
        (lambda c: np.concatenate([c[:1], 100 * c[1:]]), "--percent", {"percent": True}),
        (lambda c: c[[0, 3, 1, 2]], "--stokes IVQU", {"stokes": "IVQU"}),
        (lambda c: c[[0, 1, 3, 2]], "--stokes IQVU", {"stokes": "IQVU"}),
    ],
)
def test_a_hint_names_the_option_that_settles_it(scan, spoil, hint, option):
    cube = spoil(clean(scan))
    assert hint in run(cube, scan, strong_fields="flag", engine="direct")[1]
    maps, said = run(cube, scan, **option)
    assert said == ""
    assert_sound(maps, scan)


@pytest.mark.parametrize("scan", SCANS)
def test_the_noise_inside_a_spot(scan):
    rng = np.random.default_rng(0)
    strength, inclination = rng.uniform(1200, 3000, 1500), np.radians(rng.uniform(0, 80, 1500))
    field = {"bpar": strength * np.cos(inclination), "bperp": strength * np.sin(inclination)}
    noise = surveyed(observe(scan, 1500, azimuth=rng.uniform(0, 180, 1500), **field), scan)
    assert_allclose(noise.levels, 1e-3, rtol=0.35 if scan == "hmi" else 0.15)  # HMI has no faint sample
    assert noise.range is None


@pytest.mark.parametrize("width", [0.8, 1.5])
def test_noise_that_neighbours_share_is_no_flaw(width):
    signal, noise, _ = quiet_sun()
    shared = gaussian_filter(noise, (0, 0, width, width), mode="wrap")
    assert run(signal + 1e-3 * shared / shared.std())[1] == ""
