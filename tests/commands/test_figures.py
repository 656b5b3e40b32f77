"""`wf-posterior` and `wf-plot`."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from scipy.integrate import cumulative_trapezoid, trapezoid
from support import DATA, QUIET_SUN, run

import weakfield_cli
from weakfield_cli.data.line import WingLaw
from weakfield_cli.output.plots.quick_look import draw_maps

FLUX = r"Flux $f\,B_\parallel$"
REGION = "90:110,52:70"


@pytest.fixture(scope="module")
def maps():
    return weakfield_cli.invert(QUIET_SUN, region=REGION, engine="direct")


def test_one_pixel_has_the_numbers_of_the_maps(maps):
    found = json.loads(run("posterior", QUIET_SUN, f"--pixel 98 61 --region {REGION} --json").stdout)
    assert {name: found[name] for name in maps} == {
        name: pytest.approx(np.asarray(maps[name])[9, 8]) for name in maps
    }
    assert found["EMAG_MEDIAN"] == pytest.approx(found["BTOT_MEDIAN"] ** 2 / (8 * np.pi), rel=1e-5)


def test_the_curves_carry_the_template_error_as_the_bounds_do():
    result = weakfield_cli.posterior(QUIET_SUN, (98, 61), fill=1)
    for quantity, (values, density, _) in result.marginals.items():
        bounds = [result.summaries[f"{quantity}_{name}"] for name in ("LO68", "MEDIAN", "HI68")]
        below = np.interp(bounds, values, cumulative_trapezoid(density, values, initial=0))
        assert below == pytest.approx([0.16, 0.5, 0.84], abs=0.02), quantity


@pytest.mark.parametrize("options", ["--pixel 98 61", "--pixel 3 3 --longitudinal --fill 1 --interval hpd"])
def test_the_table_the_figure_and_the_curves(tmp_path, options):
    result = run(
        "posterior", QUIET_SUN, options, "-o", tmp_path / "one.png", "--curves", tmp_path / "one.csv"
    )
    assert result.exit_code == 0 and "MEDIAN" in result.stdout and "LOG_BAYES" in result.stdout
    assert (tmp_path / "one.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "one.csv").open() as handle:
        flux = np.array([row[1:] for row in csv.reader(handle) if row[0] == "FLUX"], float)
    assert trapezoid(flux[:, 1:], flux[:, 0], axis=0) == pytest.approx(1, abs=0.01)


def test_curves_are_the_same_in_fits_and_npz(tmp_path):
    for name in ("one.fits", "one.npz"):
        assert run("posterior", QUIET_SUN, "--pixel 98 61 --curves", tmp_path / name).exit_code == 0
    with np.load(tmp_path / "one.npz") as arrays, fits.open(tmp_path / "one.fits", memmap=False) as hdus:
        np.testing.assert_array_equal(hdus["BPERP"].data["DENSITY"], arrays["BPERP_density"])
        np.testing.assert_array_equal(hdus["BPAR_BPERP_DENSITY"].data, arrays["BPAR_BPERP_density"])


def write_lsd(path, wings=0.0, null=0.0):
    """A star with 150 G in its line's core, and wings that may be unpolarised."""
    v, rng = np.arange(-90, 91, 1.8), np.random.default_rng(0)
    core = 0.1 * np.exp(-(((v - 20) / 10) ** 2))
    circular = -4.6686e-13 * 5000 * 1.2 * 299792.458 * 150 * core * 2 * (v - 20) / 10**2
    intensity = 1 - core - wings * np.exp(-(((v - 20) / 30) ** 2))
    errors = np.where(np.abs(v) > 60, 2e-3, 5e-5)
    noisy = [share * circular + rng.normal(size=len(v)) * errors for share in (1, null)]
    columns = [v, intensity, 0 * v + 1e-3, noisy[0], errors, noisy[1], errors]
    np.savetxt(
        path, np.transpose(columns), header=f"*** d=0.1 lande=1.200 wl= 500.0\n {len(v)} 6", comments=""
    )
    return path


def test_a_stellar_profile_is_weighted_by_its_errors_and_checked_by_its_null(tmp_path):
    result = run("posterior", write_lsd(tmp_path / "star.lsd"), "--json --quiet")
    found = json.loads(result.stdout)
    assert found["FLUX_MEDIAN"] == pytest.approx(150, abs=8)
    assert found["FLUX_STD"] < np.hypot(4, WingLaw().flux_error * 150)
    assert found["first_moment"]["flux"] == pytest.approx(150, rel=0.12)
    assert found["null"]["LOG_BAYES"] < 1 and result.stderr == ""


@pytest.mark.parametrize(
    ("fault", "words"), [({"wings": 0.04}, "first moment"), ({"null": 0.5}, "null profile")]
)
def test_a_doubtful_stellar_profile_is_warned_of(tmp_path, fault, words):
    result = run("posterior", write_lsd(tmp_path / "star.lsd", **fault), "--quiet")
    assert result.exit_code == 0 and result.stderr.startswith("Warning:") and words in result.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "--pixel X Y"),
        ("--pixel 128 0", "0 to 127"),
        ("--pixel 1 1 -o a.fits", ".png"),
        ("--pixel 1 1 --step 1", "--step"),
    ],
)
def test_wrong_usage_of_posterior(options, words):
    result = run("posterior", QUIET_SUN, options)
    assert result.exit_code == 2 and words in result.stderr


def panels_of(maps, wanted=None, marks=True):
    return {axes.get_title(): axes for axes in draw_maps(maps, wanted, None, marks).axes}


def edited(maps, **arrays):
    return weakfield_cli.Maps(
        {name: np.asarray(it) for name, it in maps.items()} | arrays, maps.header, maps.sky, ()
    )


def test_the_quick_look_is_in_arcseconds_and_veils_what_comes_from_the_prior(maps):
    panels = panels_of(maps)
    (flux,), (width,) = panels[f"{FLUX}, median"].images, panels[f"{FLUX}, width of the 68 % interval"].images
    assert flux.norm.vmin == -flux.norm.vmax and not np.ma.is_masked(flux.get_array())
    assert flux.get_extent() == pytest.approx([2.6, 4.6, -1.2, 0.6])  # 0.1″ pixels about the frame's centre
    np.testing.assert_array_equal(width.get_array(), (maps["FLUX_HI68"] - maps["FLUX_LO68"]).value)
    for title in ("Azimuth", "Inclination", r"$B_\perp$"):
        values, veil = panels[f"{title}, median"].images
        assert not np.ma.is_masked(values.get_array()) and veil.get_alpha() < 1
        np.testing.assert_array_equal(~veil.get_array().mask, maps["FLAGS"] & 32 > 0)


def test_the_colours_of_the_azimuth_are_even_in_cielab(maps):
    (axes,) = panels_of(maps, ["azimuth"]).values()
    rgb = axes.images[0].cmap(np.arange(32) / 32)[:, :3]
    xyz = ((rgb + 0.055) / 1.055) ** 2.4 @ [
        [0.434, 0.213, 0.018],
        [0.376, 0.715, 0.109],
        [0.19, 0.072, 0.873],
    ]
    lab = np.cbrt(xyz) @ [[0, 500, 0], [116, -500, 200], [0, 0, -200]]
    steps = np.linalg.norm(lab - np.roll(lab, 1, axis=0), axis=1)
    assert np.ptp(lab[:, 0]) < 6 and steps.max() < 1.8 * steps.min()


def test_ticks_follow_the_measured_azimuth_and_marks_sit_on_their_pixels(maps):
    flags = np.full(maps["FLAGS"].shape, 32)
    flags[2, 5], flags[10, 3], flags[4, 15] = 0, 32 + 4, 8
    known = edited(maps, FLAGS=flags, AZIMUTH_MEDIAN=np.full(flags.shape, 30.0))
    (axes,) = panels_of(known, ["flux"]).values()
    (tick,) = next(it for it in axes.collections if it.get_gid() == "ticks").get_segments()
    assert tick.mean(axis=0) == pytest.approx([3.15, -0.95])
    assert np.degrees(np.arctan2(*(tick[1] - tick[0])[::-1])) == pytest.approx(30)
    assert np.mean(axes.collections[0].get_segments(), axis=(0, 1)) == pytest.approx([2.95, -0.15])
    assert axes.lines[0].get_xydata().ravel() == pytest.approx([4.15, -0.75])
    (bare,) = panels_of(known, ["flux"], marks=False).values()
    assert not bare.collections and not bare.lines


@pytest.mark.parametrize(
    "options", [{"region": "5:6,0:128"}, {"region": "0:9,0:9", "longitudinal": True, "statistics": "ml"}]
)
def test_the_quick_look_of_a_slit_and_of_few_maps(options, tmp_path):
    weakfield_cli.invert_files(QUIET_SUN, tmp_path / "maps.fits", noise=1e-3, engine="direct", **options)
    assert run("plot", tmp_path / "maps.fits", "-o", tmp_path / "maps.png").exit_code == 0


def test_the_quick_look_of_the_first_release(tmp_path):
    assert run("plot", DATA / "format1_maps.fits", "-o", tmp_path / "maps.png").exit_code == 0


def test_plot_writes_a_figure_and_names_what_the_file_lacks(maps, tmp_path):
    maps.write(tmp_path / "maps.fits")
    plot = ("plot", tmp_path / "maps.fits", "-o", tmp_path / "maps.pdf")
    assert "Did you mean" in run(*plot, "--quantities bperp_hi99").stderr
    assert run(*plot, "--quantities flux,log_bayes,flags,chi2 --statistic mmap").exit_code == 0
    assert (tmp_path / "maps.pdf").read_bytes().startswith(b"%PDF")
    assert "--overwrite" in run(*plot).stderr


def test_without_matplotlib_there_is_a_one_line_hint(tmp_path):
    program = (
        "import sys; sys.modules['matplotlib'] = None; from weakfield_cli.commands.plot import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, QUIET_SUN, "-o", tmp_path / "a.png"], capture_output=True, text=True
    )
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1 and "[plot]" in done.stderr
