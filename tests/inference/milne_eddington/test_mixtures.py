"""With no option, on pixels as the Sun makes them: mixtures, asymmetric lines and umbrae."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import wofz
from support import SCANS, invert, observe

from weakfield_cli import Flag, WeakFieldWarning, posterior
from weakfield_cli.catalog import find_line
from weakfield_cli.synthesis.atmospheres import random_atmospheres
from weakfield_cli.synthesis.milne import Atmosphere, synthesize

COUNT = 300


def profiles(atmosphere, scan, line=None):
    described = SCANS[scan]
    return synthesize(
        atmosphere, find_line(line or described["line"]), described["offsets"], described["filter_fwhm"]
    )


def noisy(clean, noise=1e-3):
    return np.float32(clean + np.random.default_rng(1).normal(0, noise, clean.shape))[:, :, None]


def mixture(scan, fill, shift, **field):
    """The magnetic part moves by `shift` km/s against the rest, and has a width and a depth of its own."""
    rng = np.random.default_rng(0)
    rest = random_atmospheres(rng, COUNT, find_line(SCANS[scan]["line"]), velocity_rms=0.6)
    own = replace(
        rest,
        velocity=rest.velocity + shift,
        doppler_width=rest.doppler_width * rng.lognormal(0, 0.12, COUNT),
        depth=rest.depth * rng.lognormal(0, 0.08, COUNT),
        **field,
    )
    return fill * profiles(own, scan) + (1 - fill) * profiles(rest, scan)


def held(maps, quantity, truth):
    return np.mean((maps[f"{quantity}_LO95"] <= truth) & (truth <= maps[f"{quantity}_HI95"]))


@pytest.mark.parametrize("scan", SCANS)
@pytest.mark.parametrize("fill", [0.1, 0.3])
def test_moving_tubes_keep_their_flux(scan, fill):
    """A few samples hardly tell a thin tube from a weak field, so there the median stays low."""
    bpar = np.linspace(1000, 1700, COUNT) * (-1) ** np.arange(COUNT)
    cube = noisy(mixture(scan, fill, np.resize([-1.5, -0.8, 0.6, 1.2, 2.0], COUNT), bpar=bpar, bperp=300))
    maps = invert(cube, scan, noise=1e-3)
    assert np.mean(maps["FLUX_MEDIAN"] / (fill * bpar)) == pytest.approx(1, abs=0.17 if fill < 0.2 else 0.06)
    assert held(maps, "FLUX", fill * bpar) > 0.9 and held(maps, "BPAR", bpar) > 0.85
    assert np.mean(maps["FLAGS"] & Flag.POOR_FIT > 0) < 0.02
    weak = invert(cube, scan, noise=1e-3, strong_fields="flag")
    assert np.mean(maps["FLUX_MEDIAN"] / weak["FLUX_MEDIAN"]) > 1.08


def test_a_weak_field_in_a_downflow_is_found_by_the_shift_of_its_v():
    """At 36 G, nothing else would send these pixels to the second solver."""
    maps = invert(noisy(mixture("imax", 0.3, 2.2, bpar=120)), noise=1e-3)
    assert np.mean(maps["SOLVER"] == 2) > 0.8
    assert np.median(maps["FLUX_MEDIAN"]) == pytest.approx(36, rel=0.08) and held(maps, "FLUX", 36) > 0.9


def test_quiet_pixels_stay_on_the_weak_field_marginals():
    """Noise passes the test for a contrast in 8 % of the pixels that have a clear V."""
    flux = np.linspace(-60, 60, COUNT)
    maps = invert(observe(count=COUNT, bpar=flux), noise=1e-3)
    assert np.mean(maps["SOLVER"] == 1) > 0.88 and (maps["SOLVER"][np.abs(flux) < 6] == 1).all()


def test_there_is_no_seam_as_a_flow_grows():
    shape = Atmosphere(opacity=9, damping=0.1, doppler_width=31, depth=0.8)
    own = replace(shape, bpar=120, velocity=np.linspace(0, 2, 401))
    clean = 0.4 * profiles(own, "imax") + 0.6 * profiles(shape, "imax")[..., None]
    maps = invert(noisy(clean, 0), noise=1e-3)
    error = (maps["FLUX_HI68"] - maps["FLUX_LO68"]) / 2
    assert set(maps["SOLVER"]) == {1, 2} and (np.abs(maps["FLUX_MEDIAN"] - 48) < error).all()
    assert (np.abs(np.diff(maps["FLUX_MEDIAN"])) < 0.1 * error[1:]).all()
    assert np.abs(np.diff(np.log(error))).max() < 0.06


@pytest.mark.parametrize("scan", ["imax", "dense"])
@pytest.mark.parametrize("options", [{}, {"fill": 1}, {"strong_fields": "flag"}], ids=str)
def test_a_poor_fit_widens_an_interval_and_never_undoes_a_signal(scan, options):
    """The blue half of each profile is up to twice as high, and the red one as much lower."""
    sound = observe(scan, 400, bpar=300, bperp=450, azimuth=30, velocity=0)
    spoilt, tilt = sound.copy(), np.linspace(0.5, 1, 400)
    spoilt[1:] *= 1 - np.sign(SCANS[scan]["offsets"])[:, None, None] * tilt
    before, after = (invert(cube, scan, noise=1e-3, **options) for cube in (sound, spoilt))
    assert not (after["FLAGS"] & (Flag.BPAR_FROM_PRIOR | Flag.BPERP_FROM_PRIOR)).any()
    for quantity, truth in (("FLUX", 300), ("TRANSVERSE", 450)):
        assert (after[f"{quantity}_MEDIAN"] > 0.5 * truth).all(), quantity
        widths = [np.median(it[f"{quantity}_HI68"] - it[f"{quantity}_LO68"]) for it in (before, after)]
        assert widths[1] > 1.15 * widths[0], quantity


@pytest.mark.parametrize("polarity", [1, -1])
def test_a_lopsided_v_keeps_its_polarity(polarity):
    """As in real network. Along f the fit leaps from a weak field to a tube, whose gain is wide."""
    cube = observe(count=COUNT, bpar=0, bperp=0, velocity=0)
    cube[3] += polarity * np.array([1.23, 1.38, -0.38, -0.52, -0.22])[:, None, None] / 100
    maps = invert(cube, noise=1e-3, no_clean=True)
    assert np.mean((polarity * maps["FLUX_LO95"] > 0) & (polarity * maps["FLUX_HI95"] > 0)) > 0.97


@pytest.mark.parametrize("scan", SCANS)
def test_dark_umbrae_with_shallow_lines(scan):
    rng = np.random.default_rng(2)
    bpar, dark = rng.uniform(2000, 3200, COUNT), {"continuum": rng.uniform(0.12, 0.35, COUNT)}
    shape = {"depth": rng.uniform(0.35, 0.7, COUNT), "velocity": rng.normal(0, 0.3, COUNT)}
    maps = invert(observe(scan, COUNT, bpar=bpar, bperp=0.3 * bpar, **dark, **shape), scan, noise=1e-3)
    assert not (maps["FLAGS"] & (Flag.NO_DATA | Flag.NO_LINE)).any()
    assert np.mean(maps["FLAGS"] & Flag.POOR_FIT > 0) < 0.03
    assert (
        np.median(maps["FLUX_MEDIAN"] / bpar) == pytest.approx(1, abs=0.07)
        and held(maps, "FLUX", bpar) > 0.85
    )


def test_a_transverse_field_under_the_noise_of_an_umbra_is_not_taken_for_none():
    maps = invert(observe(count=60, bpar=2400, bperp=500, continuum=0.08), noise=1e-3)
    assert np.mean(maps["FLAGS"] & Flag.BPERP_FROM_PRIOR > 0) > 0.7
    assert held(maps, "BPERP", 500) > 0.9 and np.median(maps["BPERP_MEDIAN"]) > 150


def test_the_wing_of_the_next_line_is_fitted_in_an_umbra():
    """Along the field, I ± V each see one opacity, so the two lines add in closed form."""
    x, width, bpar = np.arange(-400, 700, 5.0), 27.0, 2300.0
    splitting = find_line("fe5250").splitting * bpar

    def circular(sign):
        own, other = ((x - at + sign * g * splitting) / width + 0.35j for at, g in ((0, 3), (437, 1.5)))
        return 1 - 0.75 + 0.75 / (1 + 15 * wofz(own).real + 40 * wofz(other).real)

    offsets = np.array(SCANS["imax"]["offsets"])[:, None]
    weights = np.exp(-0.5 * ((x - offsets) / (85 / 2.355)) ** 2)
    blue, red = (0.3 * weights @ circular(sign) / weights.sum(axis=1) for sign in (1, -1))
    stokes = np.array([(blue + red) / 2, 0 * blue, 0 * blue, (red - blue) / 2])
    found = posterior(stokes, noise=2e-4, continuum_level=1, fill=1, **SCANS["imax"])
    as_if_bright = posterior(stokes, noise=2e-4 / 0.3, continuum_level=0.3, fill=1, **SCANS["imax"])
    # Alone, the red wing of Fe I 5250.2 can only give the last sample the sign of its own red lobe.
    assert as_if_bright.fitted["V"][-1] < 0 < found.fitted["V"][-1] < 2 * stokes[3, -1]
    assert found.summaries["BPAR_LO95"] < bpar < found.summaries["BPAR_HI95"]


@pytest.mark.parametrize("scan", ["imax", "phi"])
def test_i_and_v_alone_in_a_penumbra(scan):
    """Zeeman broadening makes the slope of I a poor template, and the weak-field flux up to half too high."""
    bpar, bperp = np.linspace(100, 300, COUNT), np.resize([1000, 1400, 1800, 2200], COUNT)
    maps = invert(observe(scan, COUNT, bpar=bpar, bperp=bperp)[[0, 3]], scan, noise=1e-3, fill=1)
    assert held(maps, "FLUX", bpar) > 0.8 and np.median(maps["FLUX_MEDIAN"] / bpar) == pytest.approx(
        1, abs=0.15
    )


def test_the_apparent_transverse_field_is_fixed_where_bperp_is_not():
    fill = np.linspace(0.3, 1, COUNT)
    maps = invert(observe("dense", COUNT, bpar=20, bperp=280 / np.sqrt(fill), fill=fill), "dense", noise=1e-3)
    assert (
        np.median(maps["TRANSVERSE_MEDIAN"]) == pytest.approx(280, rel=0.05)
        and held(maps, "TRANSVERSE", 280) > 0.9
    )
    assert list(maps)[-7:-5] == ["NOISE", "TRANSVERSE_MMAP"]


def test_the_azimuths_interval_holds_for_an_unknown_filling_factor():
    """The magneto-optical turn goes with B∥, which is here up to three times the flux."""
    cube = observe("dense", COUNT, 2e-4, bpar=180, bperp=250, azimuth=40, fill=np.linspace(1 / 3, 1, COUNT))
    for options in ({}, {"strong_fields": "flag"}):
        assert held(invert(cube, "dense", noise=2e-4, **options), "AZIMUTH", 40) > 0.85


def test_an_emission_line_keeps_its_weak_field_result():
    cube = observe("dense", 16, bpar=120)
    cube[0], cube[1:] = 2 - cube[0], -cube[1:]
    with pytest.warns(WeakFieldWarning):
        maps = invert(cube, "dense", noise=1e-3)
    assert maps["FLUX_MEDIAN"] == pytest.approx(120, rel=0.1)
