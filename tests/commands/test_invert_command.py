"""`wf-invert` and `wf-noise-estimate` on one file: what they say, and how they refuse."""

import contextlib
import json
import os
import pty
import subprocess
import sys
import time

import numpy as np
import pytest
from astropy.io import fits
from support import QUIET_SUN, images, run, start, write_cube


@pytest.fixture
def cube(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_cube(tmp_path / "cube.fits", size=24)


def test_the_sample_gives_its_true_flux_and_the_run_explains_itself(tmp_path):
    result = run("invert", QUIET_SUN, "--region 30:90,20:60 -o", tmp_path / "maps.fits")
    assert result.exit_code == 0 and result.stdout == ""
    for words in (
        "fe5250",
        "noise Q",
        "Templates: saturated",
        "detected in",
        "FLUX is the magnetogram",
        "--fill 1",
    ):
        assert words in result.stderr
    maps, truth = (
        images(tmp_path / "maps.fits"),
        fits.getdata(QUIET_SUN, "TRUE_FLUX", memmap=False)[20:60, 30:90],
    )
    assert np.median(np.abs(maps["FLUX_MEDIAN"] - truth)) < 3
    assert np.corrcoef(maps["FLUX_MEDIAN"].ravel(), truth.ravel())[0, 1] > 0.98


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("missing.fits -o maps.fits", 1, "no such file"),
        ("cube.fits", 2, "-o FILE"),
        ("cube.fits -o nowhere/maps.fits", 1, "no folder nowhere"),
        ("cube.fits -o cube.fits --overwrite", 1, "is an input"),
        ("cube.fits -o link.fits --overwrite", 1, "is an input"),
        ("cube.fits -o run.toml --config run.toml --overwrite", 1, "is an input"),
        ("cube.fits -o old.fits", 1, "--overwrite"),
        ("cube.fits -o old.fits --resume", 1, "not made from this input"),
        ("cube.fits -o /dev/null --overwrite", 1, "not an ordinary file"),
        ("cube.fits -o maps.fits.gz", 2, "--compress"),
        ("cube.fits old.fits -o maps.fits", 2, "Give -o a folder"),
        ("short.fits -o maps.fits", 1, "short.fits"),
        ("cube.fits -o maps.fits --sigma-min 0", 2, "cannot be normalised"),
        ("cube.fits -o maps.fits --sigma-max inf", 2, "cannot be normalised"),
        ("cube.fits -o maps.fits --noise-min 1 --noise-max 0.1", 2, "must be below"),
        ("cube.fits -o maps.fits --noise nan", 2, "--noise"),
        ("cube.fits -o maps.fits --fill 1.5", 2, "--fill"),
        ("cube.fits -o maps.fits --model gausian", 2, "Did you mean 'gaussian'"),
        ("cube.fits -o maps.fits --statistics map", 2, "--model gaussian"),
        ("cube.fits -o maps.fits --statistics lo90", 2, "--credible"),
        ("cube.fits -o maps.fits --longitudinal --quantities bperp", 2, "not inferred"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_no_file(cube, arguments, status, words):
    folder = cube.parent
    (folder / "link.fits").symlink_to(cube)
    (folder / "short.fits").write_bytes(cube.read_bytes()[:9000])
    (folder / "run.toml").write_text("fill = 1\n")
    write_cube(folder / "old.fits", seed=1)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = run("invert", arguments)
    assert result.exit_code == status
    assert words in result.stderr and len(result.stderr.splitlines()) == 1
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_command_line_beats_the_config_file(cube):
    (cube.parent / "run.toml").write_text(
        'fill = 0.5\nquantities = "flux"\nquiet = true\nengine = "direct"\n'
    )
    result = run("invert", "cube.fits -o maps.fits --config run.toml --fill 1")
    settings = json.loads(fits.getval("maps.fits", "PRPARA1"))
    assert (settings["fill"], settings["quantities"], result.stderr) == (1, ["FLUX"], "")


def test_a_dry_run_says_what_it_would_do_and_writes_nothing(cube):
    result = run("invert", "cube.fits -o maps.fits --dry-run")
    assert "imax-v5-6" in result.stdout and "Would write maps.fits" in result.stdout
    assert list(cube.parent.iterdir()) == [cube]


def test_warnings_are_plain_lines_even_when_quiet(cube):
    result = run("invert", "cube.fits -o maps.fits --quiet --engine direct --noise 1e-3,2e-3,1e-3")
    assert result.exit_code == 0 and result.stderr.startswith("Warning: The noise of Q")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            "--sigma-par 100 --sigma-perp 50",
            "ignores --sigma-par and --sigma-perp. Did you mean --model gaussian?",
        ),
        ("--noise-max 0.1", "ignores --noise-max. Did you mean --model unknown-noise?"),
        ("--model gaussian --sigma-max 500", "ignores --sigma-max. Did you mean --model hierarchical?"),
        ("--model gaussian --sigma-par 100 --sigma-min 0.1", ""),
        ("--model unknown-noise --sigma-max 500 --noise-max 0.1", ""),
    ],
)
def test_an_option_of_another_model_is_warned_of(cube, options, words):
    result = run("invert", "cube.fits -o maps.fits --quiet --dry-run", options)
    assert result.exit_code == 0 and words in result.stderr and bool(result.stderr) == bool(words)


def shown_on_a_terminal(options):
    ours, theirs = pty.openpty()
    shown, environment = b"", os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "9"}
    with start("wf-invert", "cube.fits -o maps.fits", options, stderr=theirs, env=environment) as process:
        os.close(theirs)
        with contextlib.suppress(OSError):  # which is how a terminal says that it has closed
            while part := os.read(ours, 2**16):
                shown += part
    os.close(ours)
    assert process.returncode == 0
    return shown.decode()


def test_a_terminal_gets_a_progress_bar_and_is_told_of_long_waits(cube):
    """No cache has the lattice of this prior."""
    shown = shown_on_a_terminal(f"--region 0:2,0:2 --noise 1e-3 --sigma-max {1000 + time.time() % 1000}")
    assert "pixel/s" in shown and "Filling the lattice: 0 cells so far" in shown


@pytest.mark.parametrize("command", ["invert", "noise_estimate", "plot", "posterior", "synth"])
def test_help_imports_nothing_slow(command):
    program = f"""
import sys
from weakfield_cli.commands.{command} import main
main(["--help"], standalone_mode=False)
sys.exit(" ".join(sorted({{"numpy", "numba", "astropy"}} & set(sys.modules))) or None)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and "Usage" in done.stdout


def test_presets_and_lines_are_listed():
    result = run("invert", "--list")
    assert result.exit_code == 0 and "imax-v5-6" in result.stdout and "ca8542" in result.stdout


def test_the_noise_of_one_cube_is_one_json_object():
    noise = json.loads(run("noise_estimate", QUIET_SUN, "--json").stdout)
    level = pytest.approx(1e-3, rel=0.03)
    assert noise == {
        "Q": level,
        "U": level,
        "V": level,
        "method": "continuum",
        "range": None,
        "crosstalk": None,
    }


def test_the_noise_of_many_cubes_goes_on_past_a_bad_one(cube):
    result = run("noise_estimate", "missing.fits cube.fits --json", QUIET_SUN)
    assert result.exit_code == 1 and "missing.fits failed" in result.stderr
    assert [json.loads(line)["input"] for line in result.stdout.splitlines()] == ["cube.fits", str(QUIET_SUN)]
