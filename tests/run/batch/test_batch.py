"""Many files: the summary, faults, and being stopped."""

import contextlib
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from astropy.io import fits
from run.batch.folders import FAST, WHOLE, names, statuses, summary
from support import assert_same_maps, is_being_written, run, start, wait_until, write_cube

import weakfield_cli


@pytest.mark.parametrize(
    "inputs", ["in", "'in/*.fits'", "'**/?.fits'", "@list.txt", "in/a.fits ./in/../in/a.fits in"]
)
def test_every_way_to_name_the_inputs_gives_the_maps_of_single_runs(inputs):
    Path("list.txt").write_bytes("\ufeff# night 1\r\nin/a.fits\r\n\r\nin/[bc].fits\r\n".encode())
    result = run("invert", inputs, "-o out", FAST)
    assert result.exit_code == 0 and names() == WHOLE and "[3/3]" in result.stderr
    run("invert", "in/b.fits -o b.fits", FAST)
    assert_same_maps(Path("b.fits"), Path("out/b_maps.fits"))


def test_a_bad_file_is_reported_and_the_rest_go_on():
    Path("in/=cmd(),2.fits").write_text("not FITS")
    result = run("invert", "in gone.fits -o out", FAST)
    assert result.exit_code == 1 and "2 of 5" in result.stderr and names() == WHOLE
    rows = {Path(row["input"]).name: row for row in summary()}
    assert "no such file" in rows["gone.fits"]["reason"] and rows["=cmd(),2.fits"]["status"] == "failed"
    assert float(rows["a.fits"]["noise_v"]) == 1e-3 and float(rows["a.fits"]["seconds"]) > 0
    detected = np.mean(fits.getdata("out/a_maps.fits", "LOG_BAYES", memmap=False) > 5)
    assert float(rows["a.fits"]["detected"]) == pytest.approx(detected, abs=1e-6)


def test_an_output_never_replaces_another_input_or_a_foreign_table():
    before = write_cube(Path("in/a_maps.fits"), 5).read_bytes()
    assert "is an input" in run("invert", "in/a.fits in/a_maps.fits -o in --overwrite", FAST).stderr
    assert Path("in/a_maps.fits").read_bytes() == before
    Path("summary.csv").write_text("my,own\n")
    assert "not a summary" in run("invert", "in/b.fits -o .", FAST).stderr
    assert Path("summary.csv").read_text() == "my,own\n"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_no_partial_file_and_resumes(stop):
    write_cube(Path("in/b.fits"), size=140)
    run("invert", "in -o calm", FAST)
    with start("wf-invert", "in -o out", FAST) as process:
        wait_until(lambda: is_being_written("b"))
        process.send_signal(stop)
        errors = process.communicate()[1]
    assert process.returncode == -stop and "Traceback" not in errors
    assert [name for name in names() if name.endswith(".fits")] == ["a_maps.fits"]
    assert is_being_written("b") == (stop == signal.SIGKILL)
    assert run("invert", "in -o out --resume", FAST).exit_code == 0
    assert names() == WHOLE and statuses() == ["skipped", "done", "done"]
    for name in WHOLE[:3]:
        assert_same_maps(Path("calm", name), Path("out", name))


def test_a_full_disk_fails_that_file_alone():
    write_cube(Path("in/b.fits"), size=100)
    run("invert", "in/a.fits -o warm.fits", FAST)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    with start("wf-invert", "in -o out", FAST, preexec_fn=limit) as process:
        assert "free space" in process.communicate()[1] and process.returncode == 1
    assert names() == ["a_maps.fits", "c_maps.fits", "summary.csv"] and statuses() == [
        "done",
        "failed",
        "done",
    ]


def test_two_runs_share_a_folder():
    write_cube(Path("in/b.fits"), size=90)
    run("invert", "in -o calm", FAST)
    with (
        start("wf-invert", "in/a.fits in/b.fits -o out --resume", FAST) as first,
        start("wf-invert", "in/b.fits in/c.fits -o out --resume", FAST) as second,
    ):
        assert (first.wait(), second.wait()) == (0, 0)
    assert names() == WHOLE and len(summary()) == 3
    for name in WHOLE[:3]:
        assert_same_maps(Path("calm", name), Path("out", name))


def test_the_default_engine_gives_a_batch_the_maps_of_single_runs():
    assert run("invert", "in -o out --noise 1e-3").exit_code == 0
    for name in "ac":
        alone = weakfield_cli.invert(f"in/{name}.fits", noise=1e-3)
        assert alone.settings["engine"] == "table"
        assert_same_maps(alone, Path(f"out/{name}_maps.fits"))


def test_a_reason_that_begins_with_a_file_name_stays_text_in_a_spreadsheet():
    Path("=1+1.fits").write_text("not FITS")
    run("invert", "=1+1.fits -o out/", FAST)
    assert summary()[0]["reason"].startswith("'=1+1.fits")


def test_a_part_of_another_machine_is_kept_until_it_is_a_day_old():
    Path("out").mkdir()
    live, dead = (Path(f"out/.x_maps.fits.0badc0de.{token}.wf-part") for token in "12")
    live.touch()
    dead.touch()
    os.utime(dead, (time.time() - 90_000,) * 2)
    run("invert", "in -o out", FAST)
    assert live.exists() and not dead.exists()


def test_a_system_without_fcntl_runs_a_batch():
    program = (
        "import sys; sys.modules['fcntl'] = None; from weakfield_cli.commands.invert import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, "in", "-o", "out", *FAST.split()], capture_output=True
    )
    assert done.returncode == 0 and names() == WHOLE, done.stderr


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_process_that_compiles_ends_with_its_parent(stop, tmp_path):
    cold = os.environ | {"WF_INVERT_CACHE": str(tmp_path / "cache")}
    with start("wf-invert", "in -o out --threads 2", env=cold) as process:
        wait_until(psutil.Process(process.pid).children)
        (helper,) = psutil.Process(process.pid).children()
        process.send_signal(stop)
        process.communicate()

    def has_ended():
        with contextlib.suppress(psutil.NoSuchProcess):
            return helper.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(has_ended)
    assert not list((tmp_path / "cache").rglob("*summarise_field*"))
