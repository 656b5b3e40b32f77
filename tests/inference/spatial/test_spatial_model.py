"""Frames with known fields: neighbours help where they are related, and do no harm where they are not."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter
from support import QUIET_SUN, SCANS, assert_same_maps, invert, observe, run, write_cube

import weakfield_cli
from weakfield_cli import WeakFieldWarning
from weakfield_cli.run import frame

SIDE = 64
STATISTICS = "median,lo68,hi68,lo95,hi95,ml"


def smooth(rng, length, shape=(SIDE, SIDE)):
    values = gaussian_filter(rng.normal(size=shape), (*[0] * (len(shape) - 2), length, length), mode="wrap")
    return values / values.std()


@functools.cache
def scene(length=2.5):
    """The true field, and its Stokes cube without noise."""
    rng = np.random.default_rng(1)
    x, y, z = (60 * smooth(rng, length).ravel() for _ in range(3))
    field = {"bpar": z / 3, "bperp": np.hypot(x, y), "azimuth": np.degrees(np.arctan2(y, x))}
    return field, profiles(**field).reshape(4, 5, SIDE, SIDE)


def profiles(**field):
    shape = {"opacity": 13, "damping": 0.04, "depth": 0.8, "doppler_width": 31, "velocity": 0}
    return observe(count=np.size(field["bpar"]), noise=0, **shape, **field)


def noisy(cube, width=0):
    return (cube + 1e-3 * smooth(np.random.default_rng(2), width, cube.shape)).astype("f4")


def spatial(cube, **options):
    return invert(cube, **({"noise": 1e-3, "model": "spatial", "statistics": STATISTICS} | options))


def error(maps, quantity, field, where=True):
    return np.sqrt(np.mean((maps[f"{quantity}_MEDIAN"] - field[quantity.lower()]) ** 2, where=where))


def assert_intervals_hold(maps, field, where=True):
    for quantity in ("BPAR", "BPERP"):
        true = field[quantity.lower()]
        for level, low, high in ((68, 0.56, 0.8), (95, 0.88, 0.995)):
            inside = (maps[f"{quantity}_LO{level}"] <= true) & (true <= maps[f"{quantity}_HI{level}"])
            assert low < np.mean(inside, where=where) < high, (quantity, level)


@pytest.mark.parametrize(("length", "noise_width", "most"), [(2.5, 0, 0.6), (2.5, 0.9, 0.95), (0, 0, 1.02)])
def test_errors_shrink_as_far_as_neighbours_are_related(length, noise_width, most):
    field, cube = scene(length)
    # The line is the usual one, so the templates have no error to allow for. But under correlated noise the
    # intervals of B⊥ hold only with the default allowance: see the limits in docs/guides/spatial.md.
    maps, alone = (
        spatial(noisy(cube, noise_width), template_error=None if noise_width else "0,0"),
        invert(noisy(cube, noise_width), noise=1e-3, fill=1),
    )
    assert_intervals_hold(maps, field)
    assert all(
        error(maps, quantity, field) < most * error(alone, quantity, field) for quantity in ("BPAR", "BPERP")
    )


@pytest.mark.parametrize("width", [0, 1.2])
def test_noise_is_never_a_field_and_a_lone_pixel_keeps_its_flux(width):
    bpar = np.zeros((SIDE, SIDE))
    bpar[8::16, 8::16] = 100
    maps = spatial(noisy(profiles(bpar=bpar.ravel()).reshape(4, 5, SIDE, SIDE), width))
    is_lone = bpar.ravel() > 0
    assert np.median(maps["BPAR_MEDIAN"][is_lone]) == pytest.approx(100, rel=0.04)
    assert abs(maps["BPAR_MEDIAN"][np.roll(is_lone, 1)].mean()) < 1.5
    assert (maps["LOG_BAYES"][is_lone] > 5).all() and np.mean(maps["LOG_BAYES"][~is_lone] > 5) < 0.003
    assert np.mean(maps["FLAGS"] & 32 == 0) < 0.003 and np.mean(maps["FLAGS"][~is_lone] & 16 == 0) < 0.003


def test_gaps_edges_and_uneven_noise():
    (field, cube), (rows, columns) = scene(), np.indices((SIDE, SIDE))
    cube = cube + (noisy(cube) - cube) * (1 + columns / 32)
    is_gap = (np.random.default_rng(0).random(rows.shape) < 0.05) | (np.hypot(rows - 30, columns - 20) < 8)
    with pytest.warns(WeakFieldWarning, match="NOISE"):
        maps = spatial(np.where(is_gap, np.nan, cube), noise=None, template_error="0,0")
    assert (np.isnan(maps["BPAR_MEDIAN"]) == is_gap.ravel()).all()
    assert_intervals_hold(maps, field, ~is_gap.ravel())
    assert_intervals_hold(maps, field, (~is_gap & ((columns > 55) | (rows < 3))).ravel())


def test_a_pixel_with_a_strong_transverse_field_keeps_its_result_and_drags_no_neighbour():
    cube = noisy(scene()[1])
    blank = cube.copy()
    cube[..., 20, 30], blank[..., 20, 30] = profiles(bpar=np.array([1800]), bperp=900)[..., 0, 0], np.nan
    maps, without, alone, at = spatial(cube), spatial(blank), invert(cube, noise=1e-3, fill=1), 20 * SIDE + 30
    for name in ("BPAR_MEDIAN", "BPERP_HI95", "SOLVER"):
        assert maps[name][at] == alone[name][at]
        assert_allclose(np.delete(maps[name], at), np.delete(without[name], at), rtol=1e-5)


def with_elements(side, bpar):
    """The scene's field, with sixteen squares of vertical field in it; its cube; and the distances."""
    places = np.indices((SIDE, SIDE)).reshape(2, -1) % 16 - 5
    distance = np.maximum(np.maximum(-places, places - side + 1), 0).max(axis=0)
    field = scene()[0] | {"bpar": np.where(distance == 0, bpar, scene()[0]["bpar"])}
    return field, noisy(profiles(**field).reshape(4, 5, SIDE, SIDE)), distance


def test_the_transverse_field_goes_on_through_a_strong_element():
    field, cube, distance = with_elements(5, 1400)
    maps, alone, inside = spatial(cube), invert(cube, noise=1e-3, fill=1), distance == 0
    assert error(maps, "BPERP", field, inside) < 0.5 * error(alone, "BPERP", field, inside)
    is_held = (maps["BPERP_LO95"] <= field["bperp"]) & (field["bperp"] <= maps["BPERP_HI95"])
    assert is_held[inside].mean() > 0.88
    for name in ("BPAR_MEDIAN", "BPAR_HI95", "CHI2", "SOLVER"):
        assert_allclose(maps[name][inside], alone[name][inside], rtol=1e-6)
    options = {"axes": "stokes,wave,y,x", "noise": 1e-3, "continuum_level": 1, **SCANS["imax"]}
    found = weakfield_cli.posterior(cube, (7, 7), model="spatial", **options)
    assert found.summaries["BPERP_MEDIAN"] == pytest.approx(maps["BPERP_MEDIAN"][7 * SIDE + 7], rel=1e-5)
    values, density, _ = found.marginals["BPERP"]
    below = np.cumsum(density * np.gradient(values))
    assert np.interp(found.summaries["BPERP_LO68"], values, below) == pytest.approx(0.16, abs=0.05)


@pytest.mark.parametrize("bpar", [250, 1400])
def test_an_element_leaves_no_square_of_wider_intervals(bpar):
    _, cube, distance = with_elements(2, bpar)
    maps = spatial(cube, template_error="0,0")
    for name in ("BPAR", "BPERP"):
        widths = maps[f"{name}_HI68"] - maps[f"{name}_LO68"]
        assert np.median(widths[distance == 3]) == pytest.approx(np.median(widths[distance == 4]), rel=0.06)


def test_i_and_v_alone_a_single_slit_and_another_filling_factor():
    field, cube = scene()
    slit = noisy(cube).reshape(4, 5, -1, 1)
    maps, alone = (
        spatial(slit, longitudinal=True, fill=0.5),
        invert(slit, longitudinal=True, noise=1e-3, fill=1),
    )
    assert "BPERP_MEDIAN" not in maps
    assert_allclose(maps["BPAR_MEDIAN"], 2 * maps["FLUX_MEDIAN"], rtol=1e-6)
    assert error({"BPAR_MEDIAN": maps["FLUX_MEDIAN"]}, "BPAR", field) < 0.8 * error(alone, "BPAR", field)


def test_a_chromospheric_line():
    offsets, bpar = np.arange(-8, 9) * 70.0, 60 * smooth(np.random.default_rng(0), 3)
    dip = 0.6 * np.exp(-((offsets / 300) ** 2))[:, None, None]
    slope = 2 * offsets[:, None, None] / 300**2 * dip
    cube = noisy(np.array([0.8 - dip + 0 * bpar, -4.6686e-10 * 8542.091**2 * 1.1 * bpar * slope]))
    maps = spatial(cube, line="ca8542", offsets=offsets, filter_fwhm=0)
    misses = [np.std(maps[name] - bpar.ravel()) for name in ("BPAR_MEDIAN", "BPAR_ML")]
    assert misses[0] < 0.6 * misses[1]


def test_blocks_threads_and_one_pixel_give_the_same_numbers(monkeypatch):
    cube = noisy(scene()[1])
    whole = spatial(cube, threads=1)
    monkeypatch.setitem(frame._BLOCK_PIXELS, "table", 13 * SIDE)
    assert_same_maps(whole, spatial(cube, threads=3))
    options = {"axes": "stokes,wave,y,x", "noise": 1e-3, "continuum_level": 1, **SCANS["imax"]}
    found = weakfield_cli.posterior(cube, (40, 13), model="spatial", **options)
    assert_allclose(
        [found.summaries[name] for name in whole], [it[13 * SIDE + 40] for it in whole.values()], rtol=1e-6
    )
    values, density, _ = found.marginals["BPERP"]
    below = np.cumsum(density * np.gradient(values))
    assert np.interp(found.summaries["BPERP_MEDIAN"], values, below) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize(
    "options", [{"interval": "hpd"}, {"statistics": "mmap,mean,std,info", "quantities": "emag,bperp"}]
)
def test_every_statistic_is_given(options):
    maps = spatial(noisy(scene()[1]), **options)
    assert all(np.isfinite(values).all() for values in maps.values())
    assert list(maps) == list(
        invert(noisy(scene()[1])[..., :2, :2], noise=1e-3, fill=1, **({"statistics": STATISTICS} | options))
    )


def test_a_small_frame_falls_back_with_a_warning():
    cube = noisy(scene()[1])[..., :10, :10]
    with pytest.warns(WeakFieldWarning, match="needs 200 pixels.*hierarchical model at f = 1"):
        assert_same_maps(spatial(cube), invert(cube, statistics=STATISTICS, noise=1e-3, fill=1))


def test_the_run_says_what_it_learnt_and_other_models_suggest_this_one(tmp_path):
    common = (QUIET_SUN, "--region 0:40,0:40 --engine direct --quantities flux -o")
    assert "--model spatial" in run("invert", *common, tmp_path / "alone.fits").stderr
    said = run("invert", *common, tmp_path / "maps.fits", "--model spatial").stderr
    assert "Learnt from the frame" in said and "--model spatial" not in said
    learnt = weakfield_cli.read_maps(tmp_path / "maps.fits").settings["learnt"]
    assert learnt["noise_correlation"] == 0 and learnt["flux"]["length"] > 1


def test_the_prior_of_the_inclination_favours_neither_polarity():
    values, _, prior = weakfield_cli.posterior(
        QUIET_SUN, (9, 9), model="spatial", region="0:40,0:40"
    ).marginals["INCL"]
    assert_allclose(np.interp([60, 85], values, prior), np.interp([120, 95], values, prior), rtol=0.15)


@pytest.mark.parametrize(("opacity", "depth"), [(8, 0.65), (3, 0.9)])
def test_the_shapes_of_q_and_u_correct_the_template_of_an_unusual_line(opacity, depth):
    bperp = 230 + 25 * smooth(np.random.default_rng(0), 4).ravel()
    line = {"opacity": opacity, "depth": depth, "damping": 0.14, "doppler_width": 30}
    cube = observe(count=SIDE**2, bpar=50, bperp=bperp, azimuth=30, **line).reshape(4, 5, SIDE, SIDE)
    maps = spatial(cube)
    assert abs(np.median(maps["BPERP_ML"] / bperp) - 1) > 0.07
    assert np.median(maps["BPERP_MEDIAN"] / bperp) == pytest.approx(1, abs=0.04)


def test_a_batch_on_workers_gives_the_maps_of_single_runs(tmp_path):
    for seed, name in enumerate("ab"):
        write_cube(tmp_path / "in" / f"{name}.fits", seed, size=24)
    run("invert", tmp_path / "in", "--model spatial --workers 2 -o", tmp_path / "out")
    run("invert", tmp_path / "in" / "b.fits", "--model spatial -o", tmp_path / "b.fits")
    assert_same_maps(tmp_path / "out" / "b_maps.fits", tmp_path / "b.fits")
