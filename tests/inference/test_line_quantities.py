"""VLOS and WIDTH, against the atmospheres that made the profiles."""

import numpy as np
import pytest
from scipy import stats
from support import invert, observe

from weakfield_cli import UsageError, posterior

COUNT = 200
VELOCITY, WIDTH = np.linspace(-1.5, 1.5, COUNT), np.resize([1.4, 1.6, 1.8, 2.0], COUNT)
WAVELENGTHS = {"imax": 5250.208, "dense": 6302.4936}


def lines(scan, **field):
    return observe(
        scan, COUNT, velocity=VELOCITY, doppler_width=WIDTH * WAVELENGTHS[scan] / 299.792458, **field
    )


@pytest.mark.parametrize(("scan", "most"), [("imax", 0.25), ("dense", 0.1)])
@pytest.mark.parametrize(
    ("field", "options"),
    [
        ({"bpar": 0}, {}),
        ({"bpar": 280, "bperp": 200}, {"fill": 1, "strong_fields": "flag"}),
        ({"bpar": np.geomspace(600, 2500, COUNT), "bperp": 900}, {"fill": 1}),
        ({"bpar": 1300, "bperp": 300, "fill": 0.4}, {}),
    ],
    ids=["no field", "weak", "strong", "tube"],
)
def test_the_intervals_hold_in_weak_and_strong_pixels(scan, most, field, options):
    maps = invert(lines(scan, **field), scan, noise=1e-3, quantities="vlos,width", **options)
    for quantity, truth, error in (("VLOS", VELOCITY, 0.06), ("WIDTH", WIDTH, most)):
        assert np.median(np.abs(maps[f"{quantity}_MEDIAN"] - truth)) < error, quantity
        assert np.mean((maps[f"{quantity}_LO95"] < truth) & (truth < maps[f"{quantity}_HI95"])) > 0.9, (
            quantity
        )


def test_the_statistics_of_the_width_are_those_of_a_log_normal_law():
    options = {"noise": 1e-3, "quantities": "width", "statistics": "mmap,median,lo95,hi95,mean,std"}
    central, shortest = (invert(observe(count=1), interval=it, **options) for it in ("central", "hpd"))
    median, high = (float(central[f"WIDTH_{it}"][0]) for it in ("MEDIAN", "HI95"))
    law, ends = stats.lognorm(np.log(high / median) / 1.959964, scale=median), ("LO95", "HI95")
    assert [central[f"WIDTH_{it}"][0] for it in ("MEAN", "STD")] == pytest.approx(
        [law.mean(), law.std()], rel=1e-4
    )
    low, high = (shortest[f"WIDTH_{it}"][0] for it in ends)
    assert law.cdf(high) - law.cdf(low) == pytest.approx(0.95, abs=1e-4)
    assert law.pdf(low) == pytest.approx(law.pdf(high), rel=1e-3)
    mode = central["WIDTH_MMAP"][0]
    assert law.pdf(mode) > law.pdf([0.999 * mode, 1.001 * mode]).max()


def test_they_come_last_and_leave_the_plain_map():
    maps = invert(observe(count=2), noise=1e-3, quantities="vlos,flux", statistics="median,ml")
    assert list(maps)[-5:] == ["VLOS", "FLAGS", "SOLVER", "NOISE", "VLOS_MEDIAN"]


def test_one_profile_has_their_curves():
    found = posterior(
        observe(count=1, velocity=1)[:, :, 0, 0], instrument="imax-v5-6", noise=1e-3, quantities="vlos,width"
    )
    for name in ("VLOS", "WIDTH"):
        values, density, _ = found.marginals[name]
        assert np.trapezoid(values * density, values) == pytest.approx(
            found.summaries[f"{name}_MEAN"], rel=1e-3
        )


def test_a_line_without_a_model_is_refused():
    with pytest.raises(UsageError, match=r"no posterior.*plain map VLOS"):
        invert(observe("dense", 2), "dense", line="ca8542", noise=1e-3, quantities="width")
