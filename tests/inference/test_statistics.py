"""Every statistic of every quantity, held against its neighbours, under every solver, engine and interval."""

import functools
import itertools
import warnings

import numpy as np
import pytest
from support import SCANS, observe

import weakfield_cli

SIDE = 20
ORDER = ("LO95", "LO68", "MEDIAN", "HI68", "HI95")
STATISTICS = (*ORDER, "MMAP", "MEAN", "STD")
RANGES = {
    "FILL": (0, 1),
    "FLUX": (-np.inf, np.inf),
    "BPAR": (-np.inf, np.inf),
    "BPERP": (0, np.inf),
    "TRANSVERSE": (0, np.inf),
    "BTOT": (0, np.inf),
    "EMAG": (0, np.inf),
    "INCL": (0, 180),
    "AZIMUTH": (-90, 270),
    "VLOS": (-np.inf, np.inf),
    "WIDTH": (0, np.inf),
}
RUNS = {
    "f free, direct": {"engine": "direct"},
    "f = 1, direct": {"engine": "direct", "fill": 1},
    "f = 0.6, table": {"engine": "table", "fill": 0.6},
    "f free, table": {"engine": "table"},
    "unknown noise": {"engine": "direct", "model": "unknown-noise"},
    "spatial": {"model": "spatial", "fill": 1},
}
CASES = list(itertools.product(RUNS, ("central", "hpd")))


@functools.cache
def cube():
    """From noise to a sunspot, of either polarity, with many azimuths near the end of the half turn."""
    rng, count = np.random.default_rng(11), SIDE**2
    strength, cosine = np.geomspace(3, 2500, count), rng.uniform(-1, 1, count)
    field = {"bpar": strength * cosine, "bperp": strength * np.sqrt(1 - cosine**2)}
    azimuth = np.where(rng.random(count) < 0.5, rng.normal(0, 2, count) % 180, rng.uniform(0, 180, count))
    return observe(count=count, seed=11, azimuth=azimuth, **field).reshape(4, -1, SIDE, SIDE)


@pytest.fixture(scope="module", params=CASES, ids=", ".join)
def run(request):
    """The maps by quantity and statistic, and whether the intervals are of highest density."""
    options, interval = RUNS[request.param[0]], request.param[1]
    quantities = [name for name in RANGES if not (name == "FILL" and "fill" in options)]
    # Moments take a lattice of their own, which is slow to fill.
    statistics = STATISTICS[: -2 if options.get("engine") == "table" else None]
    described = {"axes": "stokes,wave,y,x", "noise": 1e-3, "continuum_level": 1, **SCANS["imax"]}
    with warnings.catch_warnings(action="ignore"):  # a ramp of fields is no frame to calibrate on
        maps = weakfield_cli.invert(
            cube(), quantities=quantities, statistics=statistics, interval=interval, **described, **options
        )
    assert set(np.unique(maps["SOLVER"])) == {1, 2}
    found = {q: {s: np.asarray(maps[f"{q}_{s}"]).ravel() for s in statistics} for q in quantities}
    return found, interval == "hpd"


def test_values_lie_in_their_range(run):
    for quantity, values in run[0].items():
        low, high = RANGES[quantity]
        for statistic, found in values.items():
            assert np.isfinite(found).all(), (quantity, statistic)
            if statistic == "STD":
                assert (found > 0).all(), quantity
            elif quantity == "AZIMUTH" and statistic in ("MMAP", "MEDIAN", "MEAN"):
                assert ((found >= 0) & (found < 180)).all(), statistic
            else:
                assert ((low <= found) & (found <= high)).all(), (quantity, statistic)


def test_bounds_are_in_order(run):
    maps, is_hpd = run
    chains = [("LO95", "MMAP", "HI95"), ("LO68", "MMAP", "HI68")] if is_hpd else [ORDER]
    for (quantity, values), chain in itertools.product(maps.items(), chains):
        for lower, upper in itertools.pairwise(chain):
            assert (values[lower] <= values[upper]).all(), (quantity, lower, upper)


def test_the_mode_and_the_mean_of_a_clear_measurement_lie_in_its_interval(run):
    """The prior's spike at no field can be the highest peak though it holds little probability."""
    maps = run[0]
    for quantity in ("FLUX", "BPAR", "BPERP", "TRANSVERSE", "BTOT", "EMAG", "INCL", "AZIMUTH"):
        low, median, high = (maps[quantity][name] for name in ("LO95", "MEDIAN", "HI95"))
        is_clear = high - low < (30 if quantity in ("INCL", "AZIMUTH") else 0.5 * np.abs(median))
        if quantity == "INCL":
            is_clear &= maps["BPERP"]["LO95"] > 0.7 * maps["BPERP"]["HI95"]
        assert is_clear.sum() > 20, quantity
        for statistic in {"MMAP", "MEAN"}.intersection(maps[quantity]):
            found = maps[quantity][statistic]
            assert ((low <= found) & (found <= high))[is_clear].all(), (quantity, statistic)


def test_the_azimuths_mode_is_on_the_medians_side_of_the_half_turn(run):
    azimuth = run[0]["AZIMUTH"]
    assert (np.abs(azimuth["MMAP"] - azimuth["MEDIAN"]) <= 90).all()


def test_the_standard_deviation_is_as_wide_as_the_interval_demands(run):
    """After Chebyshev, no central interval of 68 % is wider than 5 standard deviations."""
    maps, is_hpd = run
    for quantity, values in maps.items():
        if "STD" in values and not is_hpd:
            assert (values["HI68"] - values["LO68"] <= 5 * values["STD"]).all(), quantity
