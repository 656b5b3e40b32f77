"""`wf-disambiguate`, and the figure of its file."""

import csv
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from support import QUIET_SUN, assert_same_maps, images, observe, run, write_cube
from vector.poles import maps_of, scene, share_right, sky

import weakfield_cli
from weakfield_cli import disambiguate, read_maps
from weakfield_cli.output.plots.quick_look import draw_maps

ADDED = ["AZIMUTH360", "AMBIGUITY"]
ADDED += [f"{a}_{b}" for a in ("BR", "BTHETA", "BPHI") for b in ("MEDIAN", "LO68", "HI68", "LO95", "HI95")]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    weakfield_cli.invert_files(QUIET_SUN, "maps.fits", region="90:110,52:70", engine="direct", fill=1)


@pytest.mark.parametrize("option", ["", "--compress"])
def test_the_file_keeps_the_maps_and_adds_the_vector(option):
    result = run("disambiguate", "maps.fits -o vector.fits", option)
    assert result.exit_code == 0 and "Warning" not in result.output and "is sure" in result.stderr
    before, after = images("maps.fits"), images("vector.fits")
    assert list(after) == [*before, *ADDED]
    assert_same_maps({name: after[name] for name in before}, before)
    assert_same_maps(after, disambiguate("maps.fits"))
    maps = read_maps("vector.fits")
    assert maps["BR_LO68"].unit == "G" and maps["AZIMUTH360"].unit == "deg" and maps["AMBIGUITY"].unit == ""
    assert maps.settings == read_maps("maps.fits").settings and maps.sky == read_maps("maps.fits").sky
    if shutil.which("fitsverify"):
        assert subprocess.run(["fitsverify", "-q", "vector.fits"], capture_output=True).returncode == 0
    assert run("disambiguate", "vector.fits -o again.fits").exit_code == 0
    assert_same_maps(Path("again.fits"), after)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("maps.fits -o maps.fits --overwrite", 1, "is an input"),
        ("maps.fits -o cube.fits", 1, "--overwrite"),
        ("maps.fits -o cube.fits --resume", 1, "not made from this input"),
        ("cube.fits -o out.fits", 1, "not a maps file"),
        ("cut.fits -o out.fits", 1, "not a whole FITS file"),
        ("missing.fits -o out.fits", 1, "no file"),
        ("maps.fits cut.fits -o out.fits", 2, "a folder"),
        ("maps.fits -o out.fits.gz", 2, "--compress"),
        ("maps.fits -o out.fits --azimuth-sense up", 2, "--azimuth-sense"),
        *(
            (f"maps.fits -o out.fits --position={it}", 2, "LON,LAT")
            for it in ("30", "95,0", "a,b", "1,2,3", "nan,0")
        ),
    ],
)
def test_a_mistake_is_named_and_nothing_is_lost(arguments, status, words):
    write_cube(Path("cube.fits"))
    Path("cut.fits").write_bytes(Path("maps.fits").read_bytes()[:-2000])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run("disambiguate", arguments)
    assert result.exit_code == status and words in result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_batch_goes_on_past_a_bad_file_and_resumes():
    for name in ("a/one_maps.fits", "a/two.fits", "b/one_maps.fits"):
        Path(name).parent.mkdir(exist_ok=True)
        shutil.copy("maps.fits", name)
    write_cube(Path("a/cube.fits"))
    Path("a/bad_maps.fits").write_text("no FITS")
    result = run("disambiguate", "a b -o a")
    assert result.exit_code == 1 and "3 done, 0 skipped, 1 failed" in result.stderr
    outputs = sorted(Path("a").glob("*_vector.fits"))
    assert [path.name for path in outputs] == ["a_one_vector.fits", "b_one_vector.fits", "two_vector.fits"]
    with Path("a/summary.csv").open() as handle:
        assert [row["status"] for row in csv.DictReader(handle)] == ["failed", "done", "done", "done"]
    outputs[0].write_bytes(outputs[0].read_bytes()[:-2880])
    assert "1 done, 2 skipped, 1 failed" in run("disambiguate", "a b -o a --resume").stderr
    assert "3 done, 0 skipped" in run("disambiguate", "a b -o a --resume --position 5,5").stderr


@pytest.mark.parametrize("mirror", [1, -1])
def test_polcconv_settles_the_frame(mirror):
    """+Q points north, and turns clockwise to +U. North is along -x, and west along ±y."""
    seen = scene(shape=(24, 56))[1]
    x, y, bpar = seen.reshape(3, -1)
    from_north = np.degrees(np.arctan2(-mirror * y, -x))
    cube = observe(count=len(x), bpar=bpar, bperp=np.hypot(x, y), azimuth=from_north).reshape(4, 5, 24, 56)
    cube[2] *= -1
    cards = sky(shape=(24, 56), matrix=[[0, 0.1 * mirror], [-0.1, 0]], POLCCONV="(+HPLT,+HPLN,-HPRZ)")
    fits.writeto("cube.fits", cube, fits.Header(cards))
    maps = weakfield_cli.invert("cube.fits", fill=1, noise=1e-3, continuum_level=1, azimuth_offset=20)
    found = disambiguate(maps)
    turn = np.radians(found["AZIMUTH360"].value) - np.arctan2(seen[1], seen[0])
    assert (
        share_right(found, seen, 300) > 0.995 and np.median(np.cos(turn[np.hypot(*seen[:2]) > 300])) > 0.999
    )


def test_the_arrows_follow_the_horizontal_field_and_leave_out_the_doubtful():
    """At 60° west, a field towards the north-west is seen at twice the slope."""
    maps = disambiguate(maps_of(scene(60, 0, (32, 32))[1], {}), position=(60, 0))
    maps["BPHI_MEDIAN"].value[:], maps["BTHETA_MEDIAN"].value[:] = 300, -300
    maps["AMBIGUITY"].value[:] = np.where(np.arange(32) < 10, 0.01, 0.2)
    panel = draw_maps(maps, None, None).axes[0]
    (arrows,) = panel.collections
    assert panel.get_title() == "$B_r$, median" and len(arrows.U) == 32 * 10 and arrows.X.max() == 9
    assert (arrows.U > 0).all() and pytest.approx(2, abs=0.01) == arrows.V / arrows.U


def test_a_file_without_a_place_is_drawn_over_the_flux():
    maps_of(scene()[1], {}).write("bare.fits")
    assert "--position" in run("disambiguate", "bare.fits -o vector.fits --quiet").stderr
    assert len(read_maps("vector.fits").warnings) == 1
    for options in ("", "--quantities azimuth360,ambiguity,flux"):
        assert run("plot", "vector.fits -o vector.png --overwrite", options).exit_code == 0
