"""The table engine agrees with the direct one, and its cache costs time only."""

import shutil

import numpy as np
import pytest
from support import assert_same_maps, invert, observe

from weakfield_cli.inference.weak_field.lattice import lattice, storage, trial
from weakfield_kernels.runtime.cache import Cache


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache folder. Calling the fixture forgets what is in memory, as a new process would."""
    monkeypatch.setattr(storage, "find_cache", lambda: Cache(tmp_path, ()))
    monkeypatch.setattr(lattice, "_lattices", {})
    return lambda: lattice._lattices.clear()


def varied(count, seed=0):
    rng = np.random.default_rng(seed)
    sizes = np.exp(rng.uniform(0, np.log(900), (2, count)))
    return observe(
        count=count, seed=seed, bpar=sizes[0] * rng.choice([-1, 1], count), bperp=sizes[1] ** 0.5 * 25
    )


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (300, {}),
        (300, {"fill": 1}),
        (200, {"longitudinal": True}),
        (150, {"model": "gaussian"}),
        (60, {"model": "unknown-noise"}),
        (40, {"model": "unknown-noise", "noise_min": 9e-4, "noise_max": 1.2e-3, "fill": 1}),
    ],
)
def test_quantiles_agree_within_a_hundredth_in_probability(count, options):
    cube, options = varied(count), {"noise": 1e-3} | options
    fast, exact = (
        invert(cube, engine="table", **options),
        invert(cube, credible="2,66,70,93,97", engine="direct", **options),
    )
    brackets = {"LO95": ("LO97", "LO93"), "LO68": ("LO70", "LO66"), "MEDIAN": ("LO2", "HI2")}
    brackets |= {"HI68": ("HI66", "HI70"), "HI95": ("HI93", "HI97")}
    for name in fast:
        quantity, _, statistic = name.partition("_")
        if statistic in brackets:
            low, high = (exact[f"{quantity}_{bound}"] for bound in brackets[statistic])
            assert np.all((low <= fast[name]) & (fast[name] <= high)), name
    np.testing.assert_allclose(fast["LOG_BAYES"], exact["LOG_BAYES"], atol=0.05, rtol=2e-3)
    assert np.mean(fast["FLAGS"] == exact["FLAGS"]) > 0.97


def test_a_pixel_does_not_depend_on_the_frame_the_cache_or_the_threads(cache, tmp_path):
    """Close neighbours share cells, and so would show any trace of the order in which those were filled."""
    rng = np.random.default_rng(0)
    cube = observe(count=400, bpar=rng.uniform(5, 25, 400), bperp=rng.uniform(100, 200, 400))

    def from_an_empty_cache(*parts, **options):
        cache()
        for path in tmp_path.iterdir():
            path.unlink()
        return [invert(part, engine="table", noise=1e-3, **options) for part in parts][-1]

    alone = from_an_empty_cache(cube[..., :100], threads=1)
    after_others = from_an_empty_cache(cube[..., :99:-1], cube[..., :100])
    together = from_an_empty_cache(cube.reshape(4, 5, 20, 20), threads=3)
    cache()
    from_disk = invert(cube[..., :100], engine="table", noise=1e-3)
    for maps in (after_others, together, from_disk):
        assert_same_maps(alone, {name: values[:100] for name, values in maps.items()})


def test_a_second_run_integrates_nothing(cache, monkeypatch):
    cube = observe(count=20, bpar=50)
    first = invert(cube, engine="table", noise=1e-3, fill=1)
    cache()
    monkeypatch.setattr(trial, "integrate", None)
    assert_same_maps(first, invert(cube, engine="table", noise=1e-3, fill=1))


def test_other_maps_and_levels_need_no_new_cells(cache, monkeypatch):
    cube = varied(30)
    invert(cube, engine="table", noise=1e-3)
    monkeypatch.setattr(trial, "integrate", None)
    maps = invert(cube, engine="table", credible="50,99", quantities="flux,incl", interval="hpd", noise=1e-3)
    assert (maps["INCL_LO99"] < maps["INCL_HI99"]).all()


def test_the_mode_jumps_between_two_peaks_where_the_direct_engine_has_it_jump():
    shape = {"opacity": 9, "damping": 0.1, "doppler_width": 31, "depth": 0.8, "velocity": 0, "azimuth": 0}
    cube = observe(count=4000, noise=0, bpar=np.linspace(2, 18, 4000), bperp=0, **shape)
    fast, exact = (
        invert(cube, engine=engine, noise=1e-3, fill=1)["BPAR_MMAP"] > 1 for engine in ("table", "direct")
    )
    assert not exact[0] and exact[-1]
    np.testing.assert_array_equal(fast, exact)


def flip_a_byte(path):
    raw = bytearray(path.read_bytes())
    raw[len(raw) // 2] ^= 0x40
    path.write_bytes(raw)


def take_anothers_place(path):
    shutil.copy(next(other for other in path.parent.glob("*.npz") if other != path), path)


def become_a_folder(path):
    path.unlink()
    path.mkdir()


@pytest.mark.parametrize(
    "damage",
    [
        flip_a_byte,
        take_anothers_place,
        become_a_folder,
        lambda path: path.write_bytes(path.read_bytes()[:900]),
    ],
)
def test_a_damaged_cache_changes_no_result(cache, tmp_path, damage):
    cube = varied(10)
    first = invert(cube, engine="table", noise=1e-3, fill=1)
    files = list(tmp_path.glob("*.npz"))
    assert len(files) == 2
    for path in files:
        damage(path)
    cache()
    assert_same_maps(first, invert(cube, engine="table", noise=1e-3, fill=1))


def test_no_cache_folder_is_needed(cache, monkeypatch):
    cube = varied(10)
    first = invert(cube, engine="table", noise=1e-3, fill=1)
    cache()
    monkeypatch.setattr(storage, "find_cache", lambda: Cache(None, ()))
    assert_same_maps(first, invert(cube, engine="table", noise=1e-3, fill=1))
