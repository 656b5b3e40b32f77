"""Known strong fields come back, with intervals that hold them; and a fit that fails says so."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import SCANS, invert, observe

from weakfield_cli import posterior
from weakfield_cli.catalog import find_line
from weakfield_cli.synthesis.milne import Atmosphere, synthesize

COUNT = 300


def spot_field(low=1000, high=3000):
    rng = np.random.default_rng(5)
    strength, inclination = rng.uniform(low, high, COUNT), np.radians(rng.uniform(15, 165, COUNT))
    field = {"bpar": strength * np.cos(inclination), "bperp": strength * np.sin(inclination)}
    return field | {"azimuth": rng.uniform(0, 180, COUNT)}


def held(maps, quantity, truth, level=95):
    if quantity == "AZIMUTH":
        truth = maps["AZIMUTH_MEDIAN"] + (truth - maps["AZIMUTH_MEDIAN"] + 90) % 180 - 90
    return (maps[f"{quantity}_LO{level}"] <= truth) & (truth <= maps[f"{quantity}_HI{level}"])


def misses(maps, field):
    miss = np.hypot(maps["BPAR_MEDIAN"] - field["bpar"], maps["BPERP_MEDIAN"] - field["bperp"])
    return miss / np.hypot(field["bpar"], field["bperp"])


def assert_recovered(maps, field):
    assert (maps["SOLVER"] == 2).all() and np.mean(maps["FLAGS"] & 8 > 0) < 0.02
    assert np.median(misses(maps, field)) < 0.025 and np.mean(misses(maps, field) > 0.25) < 0.01
    for name, truth in field.items():
        assert held(maps, name.upper(), truth).mean() > 0.9, name


@pytest.mark.parametrize("scan", SCANS)
def test_a_sunspot_at_any_sampling(scan):
    field = spot_field()
    assert_recovered(invert(observe(scan, COUNT, **field), scan, noise=1e-3, fill=1), field)


def test_a_start_that_is_only_slower_is_not_given_up():
    """Here a narrower line with 6 % more B∥ fits worse than the true one, but is reached in fewer steps."""
    strength = np.linspace(1400, 1650, 26)
    line = {"opacity": 9, "damping": 0.1, "doppler_width": 31, "depth": 0.8, "velocity": 0, "continuum": 1}
    cube = observe(count=26, noise=0, bpar=0.8 * strength, bperp=0.6 * strength, azimuth=40, **line)
    assert_allclose(invert(cube, noise=1e-3, fill=1)["BPAR_MEDIAN"], 0.8 * strength, rtol=0.02)


@pytest.mark.parametrize(
    "options",
    [{"model": "gaussian"}, {"model": "unknown-noise"}, {"interval": "hpd"}, {"fill": None}],
    ids=str,
)
def test_each_model_and_interval(options):
    field = spot_field()
    assert_recovered(
        invert(observe("dense", COUNT, **field), "dense", noise=1e-3, **({"fill": 1} | options)), field
    )


@pytest.mark.parametrize("name", ["fe6301", "fe5251", "fe15648"])
def test_other_zeeman_patterns(name):
    line, field = find_line(name), spot_field(1800, 3000)
    offsets = np.linspace(-1, 1, 41) * (5 * line.doppler_width + 3000 * line.splitting * line.g_eff)
    atmosphere = Atmosphere(opacity=10, damping=0.1, doppler_width=line.doppler_width, depth=0.7, **field)
    cube = synthesize(atmosphere, line, offsets, 25)[:, :, None]
    cube += np.random.default_rng(0).normal(0, 1e-3, cube.shape)
    assert_recovered(invert(cube, line=name, offsets=offsets, filter_fwhm=25, noise=1e-3, fill=1), field)


def test_the_weak_field_result_is_kept_on_request_and_is_flagged():
    field = spot_field(1500)
    maps = invert(observe(count=COUNT, **field), strong_fields="flag", noise=1e-3, fill=1)
    assert (maps["SOLVER"] == 1).all() and (maps["FLAGS"] & 4).all()
    assert np.median(misses(maps, field)) > 0.1


def test_i_and_v_alone():
    field = spot_field()
    maps = invert(observe("dense", COUNT, **field), "dense", longitudinal=True, noise=1e-3, fill=1)
    assert "BPERP_MEDIAN" not in maps and held(maps, "BPAR", field["bpar"]).mean() > 0.9
    assert np.median(maps["BPAR_MEDIAN"] / field["bpar"]) == pytest.approx(1, abs=0.02)


def test_a_flux_tube_separates_f_from_b_and_a_weak_field_does_not():
    tube = invert(observe("dense", COUNT, bpar=1400, bperp=300, fill=0.2), "dense", noise=1e-3)
    assert np.median(tube["BPAR_MEDIAN"]) == pytest.approx(1400, rel=0.05)
    assert np.median(tube["FILL_MEDIAN"]) == pytest.approx(0.2, rel=0.1)
    assert held(tube, "FILL", 0.2).mean() > 0.9 and held(tube, "FLUX", 280).mean() > 0.88
    assert np.mean(tube["FLAGS"] & 4 > 0) > 0.95
    filled = invert(observe("dense", COUNT, bpar=280), "dense", noise=1e-3)
    assert np.median(filled["FILL_LO95"]) > 0.4 and held(filled, "FLUX", 280).mean() > 0.9
    weak = invert(observe("dense", COUNT, bpar=100), "dense", noise=1e-3)
    assert np.median(weak["FILL_HI95"] / weak["FILL_LO95"]) > 3


@pytest.mark.parametrize(
    "spoil",
    [
        lambda field: 0.2 * observe("dense", COUNT, 5e-3, **field),
        lambda field: observe("dense", COUNT, velocity=np.linspace(-6, 6, COUNT), **field),
    ],
    ids=["a fifth of the light", "fast flows"],
)
def test_hard_pixels_are_right_or_flagged(spoil):
    field = spot_field()
    maps = invert(
        spoil(field), "dense", continuum_level=None if spoil(field)[0].max() > 0.5 else 1, noise=1e-3, fill=1
    )
    is_flagged = maps["FLAGS"] & 8 > 0
    assert is_flagged.mean() < 0.1 and np.mean((misses(maps, field) > 0.25) & ~is_flagged) < 0.01


def test_three_lobes_and_heavy_blends_are_poor_fits():
    up, down = (observe("dense", 40, bpar=b, velocity=v) for b, v in ((1500, 0), (-1500, 5)))
    assert (invert((up + down) / 2, "dense", noise=1e-3, fill=1)["FLAGS"] & 8).all()
    blended = observe("dense", 40, bpar=2500, bperp=1000)
    blended[0] *= 1 - 0.3 * np.random.default_rng(0).random(blended[0].shape)
    assert np.mean(invert(blended, "dense", noise=1e-3, fill=1)["FLAGS"] & 8 > 0) > 0.9


@pytest.mark.parametrize("fill", [1, None])
def test_there_is_no_seam_between_the_solvers(fill):
    """The blend ends at 550 G. Beyond 1500 G, five samples fit two lines of different shape equally well."""
    strength = np.linspace(100, 1500, 701)
    shape = {"opacity": 9, "damping": 0.1, "doppler_width": 31, "depth": 0.8, "velocity": 0}
    cube = observe(count=701, noise=0, bpar=0.8 * strength, bperp=0.6 * strength, azimuth=40, **shape)
    maps = invert(cube, fill=fill, noise=1e-3)
    assert set(maps["SOLVER"]) == {1, 2}
    # Below 250 G the widths change fast under either solver, as B⊥ rises out of the noise.
    for quantity in ("FLUX", "BPERP", "AZIMUTH"):
        error = (maps[f"{quantity}_HI68"] - maps[f"{quantity}_LO68"]) / 2
        assert (np.abs(np.diff(maps[f"{quantity}_MEDIAN"], 2)) < 0.5 * error[1:-1]).all(), quantity
        assert np.abs(np.diff(np.log(error[strength > 250]))).max() < 0.2, quantity


def test_a_pixel_does_not_depend_on_the_others():
    cube = observe(count=COUNT, **spot_field(100))
    whole, part = invert(cube, noise=1e-3), invert(cube[..., 7:60], noise=1e-3)
    for name, values in part.items():
        assert_array_equal(values, whole[name][7:60], err_msg=name)


def test_the_posterior_of_one_pixel_is_that_of_the_maps():
    cube, options = observe(count=4, bpar=1500, bperp=900), {"noise": 1e-3, "continuum_level": 1}
    maps = invert(cube, noise=1e-3)
    found = posterior(cube, (2, 0), axes="stokes,wave,y,x", **options, **SCANS["imax"])
    assert found.summaries["SOLVER"] == 2
    assert_allclose(
        [found.summaries[name] for name in maps], [values[2] for values in maps.values()], rtol=1e-5
    )
    places, density, _ = found.marginals["BPAR"]
    below = np.cumsum(density * np.gradient(places))
    assert np.interp(maps["BPAR_MEDIAN"][2], places, below) == pytest.approx(0.5, abs=0.05)


def test_a_frame_without_strong_pixels_loads_no_second_solver():
    script = (
        "from support import *; from weakfield_kernels.milne_eddington import fit, marginals\n"
        "fit.fit_atmospheres = marginals.marginalise_slices = None\n"
        "assert (invert(observe(bpar=5), noise=1e-3)['SOLVER'] == 1).all()"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


@pytest.mark.parametrize("scan", ["imax", "dense"])
def test_a_sharp_peak_in_f_is_found_wherever_it_lies(scan):
    fill = np.geomspace(0.15, 0.95, COUNT)
    maps = invert(observe(scan, COUNT, 2e-4, bpar=1800, bperp=500, fill=fill), scan, noise=2e-4)
    assert held(maps, "FILL", fill).mean() > 0.9 and held(maps, "BPAR", 1800).mean() > 0.9


def test_the_weak_field_flux_is_allowed_to_be_that_of_a_thin_tube():
    cube = observe(count=COUNT, bpar=-1100, bperp=0, fill=0.07)
    free, resolved = invert(cube, noise=1e-3, strong_fields="flag"), invert(cube, noise=1e-3, fill=1)
    assert held(resolved, "FLUX", -77).mean() < 0.3 < 0.6 < held(free, "FLUX", -77).mean()
    assert_allclose(free["FLUX_HI95"], resolved["FLUX_HI95"], atol=2)


@pytest.mark.parametrize("fill", [1, None])
def test_the_users_template_errors_act_on_strong_pixels(fill):
    """A relative error e of the linear signal is one of e/2 in B⊥."""
    cube = observe("dense", 40, bpar=-1400, bperp=1200)
    maps = invert(
        cube, "dense", noise=1e-3, fill=fill, template_error="0.2,0.3", statistics="median,lo68,hi68,ml"
    )
    assert (maps["SOLVER"] == 2).all()
    assert_allclose(np.log(maps["FLUX_LO68"] / maps["FLUX_HI68"]) / 2, 0.2, rtol=0.1)
    assert_allclose(np.log(maps["BPERP_HI68"] / maps["BPERP_LO68"]) / 2, 0.15, rtol=0.1)
    assert_allclose(maps["FLUX_ML_ERR"] / 1400, 0.2, rtol=0.1)


@pytest.mark.parametrize("options", [{}, {"fill": 1}, {"model": "spatial"}], ids=str)
def test_keeping_the_magneto_optical_turn_changes_the_azimuth_alone(options):
    """It is then that of Q and U themselves, which in a line of one shape is their principal axis."""
    strength = np.r_[np.linspace(150, 300, 250), np.linspace(300, 1200, 50)]
    cube = observe("dense", COUNT, 1e-4, bpar=0.6 * strength, bperp=0.8 * strength, azimuth=40)
    usual, kept = (invert(cube, "dense", noise=1e-4, no_magneto_optics=it, **options) for it in (False, True))
    for name in (name for name in usual if not name.startswith("AZIMUTH")):
        assert_array_equal(kept[name], usual[name], err_msg=name)
    axis = np.angle(((cube[1, :, 0] + 1j * cube[2, :, 0]) ** 2).sum(axis=0), deg=True) / 4
    assert np.median(np.abs(usual["AZIMUTH_MEDIAN"] - 40)) < 1
    for pixels in (strength < 300, strength > 700):
        assert np.median(np.abs(kept["AZIMUTH_MEDIAN"] - 40)[pixels]) > 2
        assert np.median(np.abs((kept["AZIMUTH_MEDIAN"] - axis + 45) % 90 - 45)[pixels]) < 1
