"""Long spectra of stars: shifted, in overlapping orders, and with many lines."""

import re

import numpy as np
import pytest
from readers.samples import everything, open_one

from weakfield_cli.util.errors import UsageError, WeakFieldWarning

LINE, LIGHT = 6173.3356, 299792.458
ORDER = np.arange(6160, 6190, 0.03)


def profile(angstroms, velocity=0.0, lines=((LINE, 0.4),), width=5.0):
    """I and V."""
    x = np.array([LIGHT * (angstroms / (1 + velocity / LIGHT) / rest - 1) / width for rest, _ in lines])
    dips = np.array([depth for _, depth in lines])[:, None] * np.exp(-x * x)
    return 1 - dips.sum(axis=0), -0.02 * (x * dips).sum(axis=0)


def write_spectrum(folder, angstroms, stokes, has_title=True):
    nulls = 1e-4 * np.random.default_rng(0).normal(size=(2, len(angstroms)))
    table = np.transpose([angstroms / 10, *stokes, *nulls, np.full(len(angstroms), 1e-4)])
    title = f"***Reduced spectrum of 'synthetic'\n{len(table)} 5" * has_title
    np.savetxt(folder / "star.s", table, "%.9f", header=title, comments="")
    return folder / "star.s"


def assert_is_the_line(cube, width=5.0):
    expected = profile(LINE + cube.offsets / 1e3, width=width)
    np.testing.assert_allclose(everything(cube)[..., 0, 0], expected, atol=1e-5)
    assert cube.offsets[0] < -300 and 300 < cube.offsets[-1] < 1e3 * width


def test_spectrum_from_the_blue_to_the_infrared(tmp_path):
    angstroms = np.r_[np.arange(3700, 6160, 5.0), ORDER, np.arange(6190, 10480, 5.0)]
    assert_is_the_line(open_one(write_spectrum(tmp_path, angstroms, profile(angstroms)), line="fe6173"))


@pytest.mark.parametrize("own_first", [True, False])
def test_of_overlapping_orders_the_one_centred_on_the_line_is_used(tmp_path, own_first):
    orders = [(ORDER, profile(ORDER)), (ORDER + 13.011, 0.9 * np.array(profile(ORDER + 13.011)))]
    angstroms, stokes = (
        np.concatenate(it, axis=-1) for it in zip(*orders[:: 1 if own_first else -1], strict=True)
    )
    assert_is_the_line(open_one(write_spectrum(tmp_path, angstroms, stokes), line="fe6173"))


def test_spectrum_with_no_title_is_not_taken_for_q_u_and_v(tmp_path):
    cube = open_one(write_spectrum(tmp_path, ORDER, profile(ORDER), has_title=False), line="fe6173")
    assert_is_the_line(cube)
    assert cube.null is not None


@pytest.mark.parametrize("velocity", [-60, 14, 240])
def test_shifted_star_is_told_its_velocity(tmp_path, velocity):
    path = write_spectrum(tmp_path, ORDER, profile(ORDER, velocity))
    assert_is_the_line(open_one(path, line="fe6173", velocity=velocity))
    with pytest.warns(WeakFieldWarning, match="--velocity=") as caught:
        open_one(path, line="fe6173")
    assert float(re.search(r"--velocity=(\S+\d)", str(caught[0].message))[1]) == pytest.approx(
        velocity, abs=0.5
    )


def test_line_shifted_out_of_the_range(tmp_path):
    angstroms = np.arange(6171.7, 6172.5, 0.02)
    with pytest.raises(UsageError, match=r"--velocity=-60\.0"):
        open_one(write_spectrum(tmp_path, angstroms, profile(angstroms, -60)), line="fe6173")


def test_known_lines_outvote_a_blend_that_falls_in_place(tmp_path):
    known = (5250.208, 5895.9242, LINE, 8542.091)
    angstroms = np.concatenate([np.arange(rest - 5, rest + 5, 0.03) for rest in known])
    lines = [*((rest, 0.4) for rest in known), (LINE * (1 - 100 / LIGHT), 0.5)]
    with pytest.warns(WeakFieldWarning, match=r"--velocity=(100|99\.9)"):
        open_one(write_spectrum(tmp_path, angstroms, profile(angstroms, 100, lines)), line="fe6173")


def test_broad_line_and_deeper_neighbour_raise_no_alarm(tmp_path):
    lines = ((LINE, 0.1), (6166.0, 0.3))
    cube = open_one(write_spectrum(tmp_path, ORDER, profile(ORDER, 12, lines, 40)), line="fe6173")
    assert cube.offsets[-1] > 1500


@pytest.mark.parametrize("width", [5, 30])
def test_a_star_sets_its_own_line_width(tmp_path, width):
    cube = open_one(write_spectrum(tmp_path, ORDER, profile(ORDER, width=width)), line="fe6173")
    assert cube.observed_fwhm == pytest.approx(1.665 * width * 1e3 * LINE / LIGHT, abs=60)
    assert cube.null.line == cube.line


def test_long_file_keeps_its_line_numbers(tmp_path):
    angstroms = np.arange(6140, 6215, 0.03)
    stokes = np.array(profile(angstroms))
    stokes[1, 2300] = np.nan
    with pytest.warns(WeakFieldWarning, match="1 of 2500 rows left out .* line 2303"):
        assert_is_the_line(open_one(write_spectrum(tmp_path, angstroms, stokes), line="fe6173"))
