"""A region's means, against the fields that made the cube."""

import functools

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from scipy.ndimage import gaussian_filter
from support import SAMPLE, observe

import weakfield_cli
from weakfield_cli import WeakFieldError, WeakFieldWarning, region_means
from weakfield_cli.regions import survey

SIDE = 80


@functools.cache
def scene(typical):
    """Profiles without noise, and their means. Each component of the field has about that rms."""
    rng = np.random.default_rng(1)
    x, y, bpar = typical * rng.normal(size=(3, SIDE**2)) * rng.lognormal(0, 0.3, SIDE**2)
    bpar, bperp = bpar + typical / 5, np.hypot(x, y)
    clean = observe(count=SIDE**2, noise=0, bpar=bpar, bperp=bperp, azimuth=np.degrees(np.arctan2(y, x)))
    return clean.reshape(4, 5, SIDE, SIDE), means(bpar, bperp)


def means(flux, transverse):
    named = {"NET_FLUX": flux, "UNSIGNED_FLUX": abs(flux), "BPERP": transverse}
    return {
        name: it.mean() for name, it in (named | {"EMAG": (flux**2 + transverse**2) / (8 * np.pi)}).items()
    }


def noisy(clean, blur=0, scale=1):
    noise = gaussian_filter(np.random.default_rng(2).normal(size=clean.shape), (0, 0, blur, blur))
    return np.float32(clean + 1e-3 * scale * noise / noise.std())


def bounds(found, name):
    return found[f"{name}_LO95"].value, found[f"{name}_HI95"].value


def assert_held(found, truth):
    for name, true in truth.items():
        low, high = bounds(found, name)
        assert low <= true <= high and low <= found[f"{name}_BEST"].value <= high, name


def test_a_field_below_the_noise_is_found_where_the_maps_miss_it():
    clean, truth = scene(50)
    found, maps = region_means(noisy(clean)), weakfield_cli.invert(noisy(clean), statistics="median,ml")
    assert_held(found, truth)
    assert (
        abs(found["BPERP_BEST"].value - truth["BPERP"]) < np.ptp(bounds(found, "BPERP")) / 3
        and bounds(found, "BPERP")[0] > 20
    )
    assert found["UNSIGNED_FLUX_BEST"].value == pytest.approx(truth["UNSIGNED_FLUX"], rel=0.03)
    assert (
        maps["TRANSVERSE_MEDIAN"].value.mean() < 0.7 * truth["BPERP"] < maps["TRANSVERSE_ML"].value.mean() / 2
    )
    assert found["emag_best"].unit == units.erg / units.cm**3 and "NET_FLUX_MX_BEST" not in found


@pytest.mark.filterwarnings("ignore:The noise of V runs")
@pytest.mark.parametrize("typical", [0, 50])
@pytest.mark.parametrize(
    "kind", ["white", "restored", "photons", "uneven", "uneven, and given", "given too low"]
)
def test_the_bounds_hold_under_any_noise(typical, kind):
    clean, truth = scene(typical)
    scale = np.sqrt(clean[0]) if kind == "photons" else np.linspace(0.7, 1.3, SIDE) if "uneven" in kind else 1
    options = {"noise": 0.9e-3} if "given" in kind else {}
    found = region_means(noisy(clean, kind == "restored", scale), **options)
    assert_held(found, truth)
    assert (
        np.ptp(bounds(found, "BPERP")) < 75 and np.ptp(bounds(found, "UNSIGNED_FLUX")) < 1.6 + 0.12 * typical
    )


def test_shared_noise_widens_the_net_flux_as_it_should():
    """A Gaussian blur of σ makes 4πσ² pixels count as one."""
    widths = [np.ptp(bounds(region_means(noisy(scene(0)[0], blur)), "NET_FLUX")) for blur in (0, 1)]
    assert widths[1] / widths[0] == pytest.approx(np.sqrt(4 * np.pi), rel=0.15)


def test_the_users_template_error_does_not_average_down():
    found = region_means(noisy(scene(50)[0]), template_error=(0.2, 0.2), strong_fields="flag")
    low, high = bounds(found, "UNSIGNED_FLUX")
    assert np.log(high / low) == pytest.approx(2 * 1.96 * 0.2, rel=0.03)


def sample_truth():
    fill, bpar, bperp = (fits.getdata(SAMPLE, f"TRUE_{it}").astype(float) for it in ("FILL", "BPAR", "BPERP"))
    return means(fill * bpar, np.sqrt(fill) * bperp)


@pytest.mark.parametrize("most_fits", [5000, 600])
def test_a_pore_counts_with_its_own_solver_also_if_only_a_sample_is_fitted(monkeypatch, most_fits):
    monkeypatch.setattr(survey, "_MOST_FITS", most_fits)
    found, truth = region_means(SAMPLE), sample_truth()
    assert_held(found, truth)
    for name in ("NET_FLUX", "UNSIGNED_FLUX", "EMAG"):
        assert found[f"{name}_BEST"].value == pytest.approx(truth[name], rel=0.05)
    assert dict(region_means(SAMPLE, threads=1)) == dict(found)


def test_a_pore_under_the_weak_field_solver_gets_a_warning_and_is_not_left_out():
    with pytest.warns(WeakFieldWarning, match="too strong"):
        assert region_means(SAMPLE, strong_fields="flag").pixels > 0.999 * 136**2


def test_totals_and_circular_polarisation_alone():
    """At 1 au an arcsecond is 725.3 km, and 0.47 % less on the Sun's near side."""
    found = region_means(SAMPLE, region="0:40,0:30", longitudinal=True)
    assert found.pixels == 1200 and not any(name.startswith(("BPERP", "EMAG")) for name in found)
    area = (found["UNSIGNED_FLUX_MX_HI95"] / found["UNSIGNED_FLUX_HI95"]).to_value("Mx / G")
    assert area == pytest.approx(1200 * (0.1 * 725.3e5 * 0.9953) ** 2, rel=1e-3)


def test_a_mask_picks_its_pixels(tmp_path):
    clean, (rows, columns) = scene(50)[0].copy(), np.indices((SIDE, SIDE))
    is_used = (rows + columns) % 3 == 0
    clean[1:, :, is_used] = 0
    fits.writeto(tmp_path / "mask.fits", np.uint8(is_used))
    found = region_means(noisy(clean), mask=tmp_path / "mask.fits")
    assert found.pixels == is_used.sum()
    assert_held(found, scene(0)[1])


@pytest.mark.filterwarnings("ignore::weakfield_cli.WeakFieldWarning")
@pytest.mark.parametrize(("kept", "words"), [(0, "no pixel"), (12, "12 usable pixels.*wf-posterior")])
def test_too_few_pixels(kept, words):
    cube = noisy(scene(50)[0])
    cube.reshape(4, 5, -1)[..., kept:] = np.nan
    with pytest.raises(WeakFieldError, match=words):
        region_means(cube)
