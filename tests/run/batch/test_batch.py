"""Many files: names, the summary, resuming, and being stopped."""

import csv
import os
import resource
import signal
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from support import assert_same_maps, is_being_written, run, start, wait_until, write_cube

FAST = "--engine direct --noise 1e-3 --longitudinal"


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("abc"):
        write_cube(Path("in", f"{name}.fits"), seed)


def summary(folder="out"):
    with Path(folder, "summary.csv").open(newline="", encoding="utf-8") as handle:
        return list(csv.DictReader(handle))


def statuses():
    return [row["status"] for row in summary()]


def names(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir())


WHOLE = ["a_maps.fits", "b_maps.fits", "c_maps.fits", "summary.csv"]


@pytest.mark.parametrize(
    "inputs", ["in", "'in/*.fits'", "'**/?.fits'", "@list.txt", "in/a.fits ./in/../in/a.fits in"]
)
def test_every_way_to_name_the_inputs_gives_the_maps_of_single_runs(inputs):
    Path("list.txt").write_bytes("\ufeff# night 1\r\nin/a.fits\r\n\r\nin/[bc].fits\r\n".encode())
    result = run("invert", inputs, "-o out", FAST)
    assert result.exit_code == 0 and names() == WHOLE and "[3/3]" in result.stderr
    run("invert", "in/b.fits -o b.fits", FAST)
    assert_same_maps(Path("b.fits"), Path("out/b_maps.fits"))


def test_namesakes_never_collide():
    others = [
        write_cube(Path(name), seed)
        for seed, name in enumerate(["day2/A.fits", "day2/b.fits", "day2/b.fts"], 3)
    ]
    assert run("invert", "in", *others, "-o out", FAST).exit_code == 0
    assert len({name.lower() for name in names()}) == 7 and {"in_a_maps.fits", "day2_A_maps.fits"} < set(
        names()
    )
    for row in summary():
        assert fits.getval(row["output"], "WFSOURCE") == Path(row["input"]).name


def test_a_time_step_does_not_take_the_name_of_another_input():
    fits.writeto("in/series.fits", np.stack([fits.getdata("in/a.fits", memmap=False)] * 2))
    write_cube(Path("in/series_t001.fits"), 4)
    assert run("invert", "'in/series*' -o out --overwrite", FAST).exit_code == 0
    assert len(names()) == 4 and fits.getval("out/series_t001_maps.fits", "WFSOURCE") == "series_t001.fits"


def test_a_bad_file_is_reported_and_the_rest_go_on():
    Path("in/=cmd(),2.fits").write_text("not FITS")
    result = run("invert", "in gone.fits -o out", FAST)
    assert result.exit_code == 1 and "2 of 5" in result.stderr and names() == WHOLE
    rows = {Path(row["input"]).name: row for row in summary()}
    assert "no such file" in rows["gone.fits"]["reason"] and rows["=cmd(),2.fits"]["status"] == "failed"
    assert not any(cell.startswith(("=", "+", "@")) for row in summary() for cell in row.values())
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


def change_a_byte(path, at):
    raw, times = bytearray(path.read_bytes()), path.stat()
    raw[at] ^= 1
    path.write_bytes(raw)
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


def drop_the_last_map(path):
    with fits.open(path) as hdus:
        end = hdus.fileinfo(len(hdus) - 1)["hdrLoc"]
    os.truncate(path, end)


@pytest.mark.parametrize("packing", ["", "--compress"])
@pytest.mark.parametrize(
    "change",
    [
        lambda: change_a_byte(Path("in/b.fits"), 2883),
        lambda: change_a_byte(Path("out/b_maps.fits"), -2870),
        lambda: drop_the_last_map("out/b_maps.fits"),
        lambda: os.truncate("out/b_maps.fits", 100),
        lambda: Path("out/b_maps.fits").unlink(),
    ],
)
def test_resume_redoes_just_what_is_not_whole_and_current(change, packing):
    run("invert", "in -o out --quantities flux", FAST, packing)
    change()
    Path("in/a.fits").touch()
    assert run("invert", "in -o out --quantities flux --resume --threads 1", FAST, packing).exit_code == 0
    assert statuses() == ["skipped", "done", "skipped"] and summary()[0]["noise_v"] == "0.001"


def test_resume_redoes_other_settings_and_without_it_nothing_is_replaced():
    run("invert", "in -o out", FAST)
    assert run("invert", "in -o out --fill 1", FAST).exit_code == 1 and statuses() == ["failed"] * 3
    assert run("invert", "in -o out --fill 1 --resume", FAST).exit_code == 0 and statuses() == ["done"] * 3


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_no_partial_file_and_resumes(stop):
    write_cube(Path("in/b.fits"), size=140)
    run("invert", "in -o calm", FAST)
    with start("wf-invert", "in -o out", FAST) as process:
        wait_until(lambda: is_being_written("b"))
        process.send_signal(stop)
        errors = process.communicate()[1]
    assert process.returncode != 0 and "Traceback" not in errors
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
