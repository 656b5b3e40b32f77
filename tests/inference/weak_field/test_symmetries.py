"""Changes to a cube whose effect on the maps is known exactly, on seeded random profiles."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from inference.weak_field.profiles import IMAX, inferred, invert, profile, turn
from numpy.testing import assert_allclose, assert_array_equal

RUNS = {
    "hierarchical": {},
    "gaussian": {"model": "gaussian"},
    "unknown-noise": {"model": "unknown-noise"},
    "resolved-hpd": {"fill": 1, "interval": "hpd"},
    "table": {"engine": "table"},
    "saturated": {
        "templates": "saturated",
        "filter_fwhm": 85,
        "no_magneto_optics": True,
        "strong_fields": "flag",
    },
}
RUNS = {name: {"engine": "direct"} | options for name, options in RUNS.items()}
every_run = pytest.mark.parametrize("run", RUNS)


@cache
def profiles():
    rng = np.random.default_rng(2011)
    circular = rng.choice([-1, 1], 24) * 10 ** rng.uniform(-0.5, 2, 24)
    signals = zip(circular, 10 ** rng.uniform(-0.5, 1.5, 24), rng.uniform(0, 180, 24), strict=True)
    return np.array([profile(v, p, azimuth=angle, seed=k) for k, (v, p, angle) in enumerate(signals)])


@cache
def original(run):
    return invert(profiles(), noise=1e-3, **RUNS[run])


def opposite(name):
    """The name of the map with the other bound."""
    return name.replace("_LO", "_HI") if "_LO" in name else name.replace("_HI", "_LO")


def assert_same(found, expected, rtol, mode_rtol=0):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert np.isfinite(values).all(), name
        if name.startswith("AZIMUTH"):
            assert_allclose(turn(found[name] - values), 0, atol=0.02, err_msg=name)
        else:
            room = max(rtol, mode_rtol * name.endswith("MMAP"))
            assert_allclose(found[name], values, rtol=room, atol=1e-4, err_msg=name)


@every_run
def test_reversing_v_reverses_the_field(run):
    expected = dict(original(run))
    for name, values in original(run).items():
        if name.startswith(("BPAR", "FLUX", "INCL")):
            expected[opposite(name)] = 180 * name.startswith("INCL") - values
    assert_same(invert(profiles() * np.array([[1], [1], [1], [-1]]), noise=1e-3, **RUNS[run]), expected, 1e-5)


@every_run
@pytest.mark.parametrize("angle", [90, 23.7])
def test_rotating_q_and_u_turns_the_azimuth_alone(run, angle):
    turned = profiles().copy()
    linear = (turned[:, 1] + 1j * turned[:, 2]) * np.exp(2j * np.radians(angle))
    turned[:, 1], turned[:, 2] = linear.real, linear.imag
    expected = {name: values + angle * name.startswith("AZIMUTH") for name, values in original(run).items()}
    # Turning rounds Q and U anew, and a mode is defined only to within the flat top of its peak.
    assert_same(invert(turned, noise=1e-3, **RUNS[run]), expected, 1e-3, mode_rtol=0.02)


@every_run
@pytest.mark.parametrize("factor", [2.0**-27, 2.0**14])
def test_the_unit_of_intensity_does_not_matter(run, factor):
    found, expected = (
        invert(profiles() * factor, continuum_level=factor, noise=1e-3, **RUNS[run]),
        dict(original(run)),
    )
    del found["CONTINUUM"], expected["CONTINUUM"]
    assert_same(found, expected, 1e-5)


@every_run
def test_the_order_of_wavelengths_does_not_matter(run):
    assert_same(invert(profiles()[..., ::-1], IMAX[::-1], noise=1e-3, **RUNS[run]), original(run), 0)


@every_run
@pytest.mark.parametrize(("threads", "rows"), [(1, 4), (3, 24)])
def test_a_pixel_depends_neither_on_its_place_nor_on_the_threads(run, threads, rows):
    order = np.random.default_rng(rows).permutation(24)
    found = invert(profiles()[order], rows=rows, threads=threads, noise=1e-3, **RUNS[run])
    for name, values in original(run).items():
        assert_array_equal(found[name], values[order], err_msg=name)


@pytest.mark.filterwarnings("ignore:--noise is well below")  # 24 profiles are no fair sample of it
def test_threads_that_share_a_frame_give_the_same_maps():
    frame = np.tile(profiles(), (400, 1, 1))
    found = invert(frame, rows=400, threads=3, noise=1e-3, **RUNS["table"])
    for name, values in original("table").items():
        assert_array_equal(found[name], np.tile(values, 400), err_msg=name)


@every_run
def test_bounds_are_in_order_and_in_range(run):
    maps = original(run)
    limits = {"FILL": (0, 1), "INCL": (0, 180), "BPERP": (0, 1e5), "BTOT": (0, 1e5), "AZIMUTH": (-90, 270)}
    middle, ladders = "MEDIAN", [("LO95", "LO68", "MEDIAN", "HI68", "HI95")]
    if RUNS[run].get("interval") == "hpd":  # with two peaks, the shortest intervals need not be nested
        middle, ladders = "MMAP", [("LO68", "MMAP", "HI68"), ("LO95", "MMAP", "HI95")]
    for name, steps in product(inferred(RUNS[run]), ladders):
        low, high = limits.get(name, (-1e9, 1e9))
        ladder = np.array([maps[f"{name}_{step}"] for step in steps])
        assert np.all(np.diff(ladder, axis=0, prepend=low, append=high) >= 0), name
    assert np.all((maps[f"AZIMUTH_{middle}"] >= 0) & (maps[f"AZIMUTH_{middle}"] < 180))


def test_a_stronger_lande_factor_is_a_weaker_field():
    """Doubling g, quadrupling G and halving the prior's scales halves every field."""
    line = {"line": None, "lambda0": 5250.208, "g_eff": 6, "g_lin": 36}
    found, expected = (
        invert(profiles(), sigma_min=0.05, sigma_max=2000, noise=1e-3, engine="direct", **line),
        original("hierarchical"),
    )
    assert_allclose(found["LOG_BAYES"], expected["LOG_BAYES"], atol=0.01, rtol=1e-5)
    for name in ("BPAR_HI95", "BPERP_HI68", "FLUX_LO95", "BTOT_MEDIAN"):
        assert_allclose(2 * found[name], expected[name], rtol=0.01, atol=0.01, err_msg=name)
