"""Directions, their probability, and the components, against known fields."""

import numpy as np
import pytest
from support import DATA, assert_same_maps, observe
from vector.poles import DEVIATES, maps_of, scene, share_right, sky

import weakfield_cli
from weakfield_cli import Maps, WeakFieldError, WeakFieldWarning, disambiguate

IMAX = {"instrument": "imax-v5-6", "noise": 1e-3, "continuum_level": 1}


def components(local):
    return {"BR": local[2], "BTHETA": -local[1], "BPHI": local[0]}


def inside(maps, name, true, level=95):
    return (maps[f"{name}_LO{level}"].value <= true) & (true <= maps[f"{name}_HI{level}"].value)


def cube_of(seen, **field):
    x, y, bpar = seen.reshape(3, -1)
    field |= {"bpar": bpar, "bperp": np.hypot(x, y), "azimuth": np.degrees(np.arctan2(y, x))}
    return observe(count=len(x), **field).reshape(4, 5, *seen.shape[1:])


def changed(maps, keep):
    return Maps({name: np.asarray(maps[name]) for name in maps if keep(name)}, maps.header, maps.sky, ())


@pytest.mark.parametrize("place", [(0, 0), (45, 20), (-20, -55)])
@pytest.mark.parametrize("twist", [0, 1])
def test_directions_and_components(place, twist):
    local, seen = scene(*place, twist=twist)
    maps = disambiguate(maps_of(seen, {}), position=place)
    assert (
        share_right(maps, seen) > 0.999
        and np.mean(maps["AMBIGUITY"][np.hypot(*seen[:2]) > 100] < 0.05) > 0.99
    )
    assert np.abs(np.sin(maps["AZIMUTH360"] - maps["AZIMUTH_MEDIAN"])).max() < 1e-5
    for name, true in components(local).items():
        assert inside(maps, name, true, 68).mean() == pytest.approx(0.68, abs=0.06)
        assert inside(maps, name, true).mean() == pytest.approx(0.95, abs=0.025)


def test_a_mirrored_and_rolled_image_gives_the_same_vector():
    """Its rows and columns are exchanged."""
    local, seen = scene(40, 0)
    cards = sky(618.8, 0, (72, 56), [[0, 0.1], [0.1, 0]])
    maps = disambiguate(maps_of(seen[[1, 0, 2]].swapaxes(1, 2), cards))
    assert all(inside(maps, name, true.T).mean() > 0.9 for name, true in components(local).items())


def test_the_quantiles_are_those_of_random_draws():
    """In noise, where the direction is in doubt and the azimuth far from Gaussian."""
    rng = np.random.default_rng(0)
    given = maps_of(np.zeros((3, 6, 8)), {}, error=50)
    for statistic, deviate in DEVIATES.items():
        given[f"TRANSVERSE_{statistic}"].value[:] = 60 + 20 * deviate
    maps = disambiguate(given, position=(50, 0))
    draws = {
        name: rng.normal(
            centre := maps[f"{name}_MEDIAN"].value, maps[f"{name}_HI68"].value - centre, (20000, 6, 8)
        )
        for name in ("FLUX", "TRANSVERSE", "AZIMUTH")
    }
    angle = np.radians(draws["AZIMUTH"] + (maps["AZIMUTH360"] - maps["AZIMUTH_MEDIAN"]).value)
    angle += np.pi * (rng.random(angle.shape) < maps["AMBIGUITY"].value)
    x, y = np.maximum(draws["TRANSVERSE"], 0) * np.array([np.cos(angle), np.sin(angle)])
    sine, cosine = np.sin(np.radians(50)), np.cos(np.radians(50))
    local = [x * cosine - draws["FLUX"] * sine, y, x * sine + draws["FLUX"] * cosine]
    for name, values in components(local).items():
        for statistic, probability in zip(DEVIATES, (0.5, 0.16, 0.84, 0.025, 0.975), strict=True):
            below = [np.mean(values < maps[f"{name}_{statistic}"].value + it, axis=0) for it in (-1e-3, 1e-3)]
            assert (below[0] < probability + 0.04).all() and (below[1] > probability - 0.04).all()


def test_noise_is_in_doubt():
    maps = disambiguate(weakfield_cli.invert(cube_of(np.zeros((3, 40, 40))), **IMAX), position=(30, 0))
    assert np.median(maps["AMBIGUITY"]) > 0.42 and maps["AMBIGUITY"].min() > 0.05


def test_a_uniform_horizontal_field_has_no_direction():
    seen = np.multiply.outer([400, 300, 0], np.ones((30, 30)))
    maps = disambiguate(maps_of(seen, {}), position=(0, 0))
    assert maps["AMBIGUITY"].min() > 0.3
    assert (maps["BPHI_LO68"].value < -300).all() and (maps["BPHI_HI68"].value > 300).all()


@pytest.fixture(scope="module")
def inverted():
    local, seen = scene(35, 10, (32, 56))
    return local, seen, cube_of(seen)


@pytest.mark.parametrize(
    ("options", "left_out"),
    [
        ({}, "none"),
        ({}, "TRANSVERSE"),
        ({"fill": 1, "quantities": "bpar,bperp,azimuth", "credible": 90, "interval": "hpd"}, "none"),
    ],
    ids=["the defaults", "an older release", "other maps"],
)
def test_from_profiles_to_the_vector(inverted, options, left_out):
    local, seen, cube = inverted
    given = changed(weakfield_cli.invert(cube, **IMAX, **options), lambda name: not name.startswith(left_out))
    maps, is_clear = disambiguate(given, position="35,10"), np.hypot(*seen[:2]) > 300
    assert share_right(maps, seen, 300) > 0.995
    for name, true in components(local).items():
        errors = np.abs(maps[f"{name}_MEDIAN"].value - true) / np.linalg.norm(local, axis=0)
        assert np.percentile(errors[is_clear], 90) < 0.1 and inside(maps, name, true)[is_clear].mean() > 0.9
    assert_same_maps(changed(maps, given.__contains__), given)


@pytest.mark.parametrize("options", [{}, {"fill": 0.25}], ids=str)
def test_upright_tubes_off_disc_centre_stay_upright(options):
    """√f B⊥ beside f B∥ would tilt them by 19°, and make B_r 1.4 times too high."""
    seen = np.zeros((3, 8, 16)) + 1500 * np.array([np.sin(0.7), 0, np.cos(0.7)])[:, None, None]
    given = weakfield_cli.invert(cube_of(seen, fill=0.25), **IMAX, **options)
    maps = disambiguate(given, position=(np.degrees(0.7), 0))
    assert np.median(maps["BR_MEDIAN"].value) == pytest.approx(375, rel=0.12)
    assert abs(np.median(maps["BPHI_MEDIAN"].value)) < 50 and inside(maps, "BR", 375).mean() > 0.9


def test_gaps_stay_gaps_and_threads_change_nothing():
    seen = scene(20, 0, (200, 200))[1]
    seen[:, 90:95] = seen[:, :, 101] = np.nan
    one, two = (disambiguate(maps_of(seen, {}), position=(20, 0), threads=n) for n in (1, 2))
    assert share_right(one, seen) > 0.999 and (np.isnan(one["BR_LO95"]) == np.isnan(seen[0])).all()
    assert_same_maps(one, two)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 2)])
def test_a_slit_or_a_pixel(shape):
    maps = disambiguate(maps_of(scene(shape=shape)[1], {}), position=(0, 0))
    assert (
        np.abs(maps["BR_MEDIAN"] - maps["FLUX_MEDIAN"]).value.max() < 0.1 and maps["AMBIGUITY"].max() <= 0.5
    )


@pytest.mark.parametrize(("sense", "offset"), [(1, 90), (1, -45), (-1, 0), (-1, 90)])
@pytest.mark.parametrize("place", [(0, 0), (40, 15)])
def test_a_wrong_frame_is_named_with_the_options_that_mend_it(sense, offset, place):
    seen = scene(*place)[1]
    angle = sense * (np.arctan2(seen[1], seen[0]) - np.radians(offset))
    given = maps_of(np.array([*(np.hypot(*seen[:2]) * [np.cos(angle), np.sin(angle)]), seen[2]]), {})
    with pytest.warns(WeakFieldWarning, match="--azimuth-offset"):
        (message,) = disambiguate(given, position=place).warnings
    named = float(message.split("--azimuth-offset=")[1].split(".")[0])
    assert ("--azimuth-sense cw" in message) == (sense < 0) and abs((named - offset + 90) % 180 - 90) == 0
    mended = disambiguate(
        given, position=place, azimuth_offset=offset, azimuth_sense="ccw" if sense > 0 else "cw"
    )
    assert share_right(mended, seen) > 0.999


@pytest.mark.parametrize(
    ("options", "fix"),
    [
        ({"longitudinal": True}, "without --longitudinal"),
        ({"quantities": "flux,transverse"}, "--quantities"),
        ({"quantities": "bpar,bperp,azimuth"}, "--quantities"),
        ({"statistics": "mmap,lo68,hi68"}, "--statistics"),
        ({"statistics": "median"}, "--statistics"),
    ],
    ids=str,
)
def test_maps_that_lack_what_is_needed(options, fix):
    maps = weakfield_cli.invert(observe(count=4), engine="direct", **IMAX, **options)
    with pytest.raises(WeakFieldError, match=fix):
        disambiguate(maps, position=(0, 0))


def test_the_maps_of_each_release():
    """They lie at disc centre, where B_r is the flux. The first file has no transverse field."""
    with pytest.raises(WeakFieldError, match=r"TRANSVERSE.*--quantities"):
        disambiguate(DATA / "format1_maps.fits")
    maps = disambiguate(DATA / "format1_b662c05_maps.fits")
    width = (maps["FLUX_HI95"] - maps["FLUX_LO95"]).value
    assert all(
        (np.abs(maps[f"BR_{it}"] - maps[f"FLUX_{it}"]).value < 0.03 * width + 1).all() for it in DEVIATES
    )
