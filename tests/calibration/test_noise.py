"""The measured noise and continuum, against what was put in."""

import numpy as np
import pytest
from support import SCANS, invert, observe

from weakfield_cli import WeakFieldError, WeakFieldWarning, estimate_noise

LEVELS = np.array([1.1e-3, 1.0e-3, 2.0e-3])
COUNTS = 4200.0


def frame(scan="imax", side=150, seed=0):
    """A quiet frame in counts, with some field everywhere."""
    rng = np.random.default_rng(seed)
    profiles = observe(scan, 300, 0, bpar=rng.normal(0, 30, 300), bperp=rng.uniform(0, 150, 300))[:, :, 0]
    cube = profiles[..., rng.integers(300, size=(side, side))] * rng.normal(1, 0.1, (side, side))
    cube += rng.normal(size=cube.shape) * np.r_[1e-3, LEVELS][:, None, None, None]
    return cube * COUNTS, rng


def assert_measured(cube, scan, method):
    noise = estimate_noise(cube, axes="stokes,wave,y,x", **SCANS[scan])
    np.testing.assert_allclose([noise.Q, noise.U, noise.V], LEVELS, rtol=0.03)
    assert noise.method == method


@pytest.mark.filterwarnings("ignore:The polarisation exceeds")
@pytest.mark.parametrize("leak", [1.5, 5, 30])
def test_signal_in_the_continuum_nans_and_a_dark_border_do_not_count(leak):
    cube, rng = frame()
    magnetic = rng.random(cube.shape[2:]) < 0.2
    signal = rng.normal(size=(3, 1, magnetic.sum())) * LEVELS[:, None, None] * leak * COUNTS
    cube[1:, :, magnetic] += signal * np.array([10, 20, -20, -10, 1])[:, None]
    cube[..., rng.random(cube.shape[2:]) < 0.03] = np.nan
    cube[..., :12, :] *= 0.02
    cube[..., :12] = 0
    assert_measured(cube, "imax", "continuum")


def test_outliers_that_the_line_does_not_betray_do_not_count():
    cube, rng = frame()
    odd = rng.random(cube.shape[2:]) < 0.2
    cube[1:, -1, odd] += rng.normal(size=(3, odd.sum())) * LEVELS[:, None] * 8 * COUNTS
    assert_measured(cube, "imax", "continuum")


def test_an_apodised_border_an_offset_and_a_spot_do_not_count():
    cube, _ = frame()
    cube[1:, :, :20] *= 0.1
    cube[3] += 5e-4 * COUNTS
    cube[0, :, 60:110, 40:110] *= 0.7
    cube[0, :, 70:100, 50:100] *= 0.3
    assert_measured(cube, "imax", "continuum")


def test_without_a_continuum_sample_the_residuals_serve():
    cube = frame("hmi", 70)[0]
    noise = estimate_noise(cube, axes="stokes,wave,y,x", continuum_level=COUNTS, **SCANS["hmi"])
    np.testing.assert_allclose([noise.Q, noise.U, noise.V], LEVELS, rtol=0.03)
    assert noise.method == "residuals" and "residuals" in str(noise)


def test_the_inversion_uses_the_same_estimate():
    cube = observe(count=200, bpar=40)
    noise = estimate_noise(cube, axes="stokes,wave,y,x", continuum_level=1, **SCANS["imax"])
    measured, given = invert(cube), invert(cube, noise=(noise.Q, noise.U, noise.V))
    np.testing.assert_array_equal(measured["BPAR_HI68"], given["BPAR_HI68"])


def test_data_without_noise_ask_for_it():
    with pytest.raises(WeakFieldError, match="Give --noise"):
        invert(observe(noise=0))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise": "1e-3,2e-3,1e-3"}, "differ by over 20 %"),
        ({"noise": 4}, "not counts"),
        ({"continuum_level": 0.1}, "quiet Sun"),
    ],
)
def test_doubtful_levels_are_warned_of(options, words):
    with pytest.warns(WeakFieldWarning, match=words):
        invert(observe(count=4), **({"noise": 1e-3} | options))


@pytest.mark.parametrize("shares", [(0.5, 0.5, 1), (1, 1, 0.5)])
def test_a_given_noise_far_below_the_scatter_is_warned_of(shares):
    cube, options = frame(side=30)[0], {"continuum_level": COUNTS, "quantities": "flux"}
    invert(cube, noise=LEVELS, **options)
    with pytest.warns(WeakFieldWarning, match="well below the scatter"):
        invert(cube, noise=LEVELS * shares, **options)
