"""Each bit of FLAGS is set where it should be, and one bad pixel leaves the others alone."""

import numpy as np
import pytest
from support import assert_same_maps, invert, observe

from weakfield_cli import WeakFieldWarning


def test_unusable_pixels_are_blank_and_touch_no_other():
    cube = observe(bpar=100, bperp=250)
    damaged = cube.copy()
    damaged[2, 3, 0, 0], damaged[0, 0, 0, 1], damaged[..., 2], damaged[0, :, 0, 3] = np.nan, np.inf, 0, 1
    clean, maps = invert(cube, noise=1e-3), invert(damaged, noise=1e-3)
    assert list(maps["FLAGS"][:4]) == [1, 1, 1, 2]
    assert all(np.isnan(values[:4]).all() for name, values in maps.items() if name not in ("FLAGS", "SOLVER"))
    assert not maps["SOLVER"][:4].any()
    assert_same_maps(*({name: values[4:] for name, values in m.items()} for m in (clean, maps)))
    assert invert(damaged, longitudinal=True, noise=1e-3)["FLAGS"][0] == 0  # U is not used


@pytest.mark.parametrize("inclination", [0, 45, 90])
def test_only_strong_fields_are_flagged_strong(inclination):
    along, across = np.cos(np.radians(inclination)), np.sin(np.radians(inclination))
    weak, strong = (
        invert(observe(bpar=b * along, bperp=b * across), noise=1e-3, fill=1)["FLAGS"] for b in (350, 1500)
    )
    assert not (weak & (4 | 8 | 64)).any()
    assert (strong & 4).all()


def test_a_profile_of_the_wrong_shape_is_a_poor_fit():
    """With f free, five samples may take it for a fast tube with one lobe unseen, whose flux is unsure."""
    cube = observe(bpar=30)
    cube[3, :, 0, :8] += 0.04 * (1 - cube[0, :, 0, :8])  # crosstalk from I
    flagged = invert(cube, noise=1e-3, fill=1)["FLAGS"] & 8 > 0
    assert flagged[:8].all() and not flagged[8:].any()
    maps = invert(cube, noise=1e-3)
    flagged = maps["FLAGS"] & 8 > 0
    assert flagged[:8].sum() >= 7 and not flagged[8:].any()
    assert ((maps["FLUX_LO95"] < 30) & (maps["FLUX_HI95"] > 30))[:8].all()


def test_an_emission_line_falls_back_and_keeps_the_sign_of_its_field():
    cube = observe("dense", 16, bpar=120)
    cube[0], cube[1:] = 2 - cube[0], -cube[1:]
    with pytest.warns(WeakFieldWarning, match="contradict|expected shape"):
        maps = invert(cube, "dense", noise=1e-3, fill=1)
    assert (maps["FLAGS"] & 64).all()
    assert maps["BPAR_MEDIAN"] == pytest.approx(120, rel=0.1)


def test_an_upper_limit_is_told_from_a_detection_and_from_no_information():
    def look(noise, **field):
        maps = invert(observe(count=40, noise=noise, **field), noise=noise, fill=1, statistics="INFO")
        return np.median(maps["FLAGS"] & 48), np.median(maps["BPAR_INFO"]), np.median(maps["BPERP_INFO"])

    flags, *bits = look(1e-3, bpar=100, bperp=400)
    assert flags == 0 and min(bits) > 3
    flags, *bits = look(1e-6)
    assert flags == 48 and min(bits) > 1
    flags, *bits = look(3e-2)
    assert flags == 48 and max(bits) < 1


def test_a_fully_split_line_is_flagged_strong():
    assert (invert(observe("dense", bpar=2800, bperp=800), "dense", noise=1e-3)["FLAGS"] & 4).all()


@pytest.mark.parametrize("engine", ["table", "direct"])
def test_whole_rows_may_be_blank(engine):
    cube = observe(bpar=100).reshape(4, 5, 8, 8)
    options = {"engine": engine, "threads": 4, "statistics": "median,std,ml", "noise": 1e-3}
    whole = invert(cube, **options)
    cube[:, :, :6] = np.nan
    maps = invert(cube, **options)
    assert (maps["FLAGS"][:48] == 1).all()
    assert (np.abs(maps["FLUX_MEDIAN"] - 100) < 2.5 * maps["FLUX_STD"])[48:].all()
    assert_same_maps(*({name: values[48:] for name, values in it.items()} for it in (whole, maps)))
