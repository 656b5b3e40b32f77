"""`wf-region`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from support import QUIET_SUN, observe, run, write_cube

import weakfield_cli
from weakfield_cli.options.settings import Settings
from weakfield_cli.regions.distributions import distributions
from weakfield_cli.run.opening import open_cube
from weakfield_cli.run.region import survey_cube


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_text_calls_no_field_an_upper_limit():
    fits.writeto("empty.fits", observe(count=1600, bpar=0, bperp=0).reshape(4, 5, 40, 40))
    result = run("region", "empty.fits --plot one.png")
    assert result.exit_code == 0 and result.stdout.count("upper limit") == 3 and "Mx" not in result.stdout
    assert Path("one.png").read_bytes().startswith(b"\x89PNG")


def test_json_has_the_numbers_of_the_function():
    found = json.loads(run("region", QUIET_SUN, "--region 0:50,0:50 --json").stdout)
    means = weakfield_cli.region_means(QUIET_SUN, region="0:50,0:50")
    assert len(means) == 18 and {name: found[name] for name in means} == {
        name: it.value for name, it in means.items()
    }
    assert found["date"] == "2000-01-01T12:00:00.000" and found["pixels"] == 2500


def test_a_series_has_a_row_a_cube_and_a_bad_one_costs_its_own():
    steps = np.array([fits.getdata(write_cube(Path("=1+1.fits"), seed, 24)) for seed in range(2)])
    clock = {"DATE-OBS": "2009-06-09T01:30:00", "CTYPE5": "TIME", "CUNIT5": "s", "CDELT5": 33.0}
    fits.writeto("séries.fits", steps, fits.Header(clock))
    Path("bad.fits").write_text("no FITS")
    result = run("region", "séries.fits bad.fits =1+1.fits -o means.csv --plot means.png")
    assert result.exit_code == 1 and "1 of 4 cubes failed" in result.stderr and "[3/3]" in result.stderr
    with Path("means.csv").open(encoding="utf-8-sig") as handle:
        rows = list(csv.DictReader(handle))
    names = ["séries.fits", "séries.fits", "bad.fits", "=1+1.fits"]
    assert [row["input"] for row in rows] == [str(Path(name).absolute()) for name in names]
    assert [row["date"][11:19] for row in rows] == ["01:30:00", "01:30:33", "", ""]
    assert rows[2]["reason"] and not rows[2]["BPERP_BEST"] and rows[1]["BPERP_BEST"] == rows[3]["BPERP_BEST"]
    assert (
        run("region", "séries.fits --plot dated.png").stdout.count("Net flux") == 2
        and Path("dated.png").exists()
    )


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("-o cube.fits --overwrite", 1, "is an input"),
        ("-o old.csv", 1, "--overwrite"),
        ("-o means.fits", 2, ".csv"),
        ("--plot figure.txt", 2, ".png"),
        ("--region 0:4,0:4 -o means.csv", 1, "Widen --region"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_lost(options, status, words):
    write_cube(Path("cube.fits"))
    Path("old.csv").write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run("region", "cube.fits", options)
    assert result.exit_code == status and words in result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_figures_distribution_is_the_true_one_where_the_raw_one_is_not():
    bperp = np.random.default_rng(0).lognormal(np.log(60), 0.6, 6400)
    cube = observe(count=6400, bpar=0, bperp=bperp).reshape(4, 5, 80, 80)
    found = survey_cube(open_cube(cube, None, Settings().reading), Settings(), progress=False)
    curve = distributions(found.sample, found.noise, has_linear=True)["BPERP"]
    true, is_sure = np.mean(bperp > curve.fields[:, None], axis=1), curve.fields > 1.3 * curve.noise
    assert np.abs(curve.true - true)[is_sure].max() < 0.05 < np.abs(curve.raw - true)[is_sure].max() / 3
