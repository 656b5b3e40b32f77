"""Each output has a name of its own, which later runs keep."""

import os
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from readers import samples
from run.batch.folders import FAST, names, summary
from support import run, write_cube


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


def made_from():
    return {Path(row["output"]).name: os.path.relpath(row["input"]) for row in summary()}


@pytest.mark.parametrize("inputs", ["in/a.fits later", "later in/a.fits"])
@pytest.mark.parametrize("seed", [0, 4])  # the same bytes, or others
def test_a_namesake_that_joins_later_leaves_the_earlier_name_alone(inputs, seed):
    run("invert", "in/a.fits -o out/", FAST)
    write_cube(Path("later/a.fits"), seed)
    assert "1 done, 1 skipped" in run("invert", inputs, "-o out --resume", FAST).stderr
    assert made_from() == {"a_maps.fits": "in/a.fits", "later_a_maps.fits": "later/a.fits"}
    assert "0 done, 1 skipped" in run("invert", "later -o out --resume", FAST).stderr


def test_namesakes_keep_their_names_when_the_archive_moves():
    run("invert", "in/a.fits -o out/", FAST)
    write_cube(Path("later/a.fits"), 4)
    run("invert", "in/a.fits later -o out --resume", FAST)
    Path("disk").mkdir()
    for folder in ("in", "later"):
        Path(folder).rename(f"disk/{folder}")
    assert "0 done, 2 skipped" in run("invert", "disk/later disk/in/a.fits -o out --resume", FAST).stderr


def test_a_time_step_keeps_its_name_when_a_file_of_that_name_joins():
    fits.writeto("in/series.fits", np.stack([fits.getdata("in/a.fits", memmap=False)] * 2))
    run("invert", "in/series.fits -o out", FAST)
    write_cube(Path("in/series_t001.fits"), 4)
    assert "1 done, 2 skipped" in run("invert", "'in/series*' -o out --resume", FAST).stderr
    assert made_from()["series_t001_maps.fits"] == "in/series.fits"


def test_each_hinode_scan_is_named_after_its_first_slit():
    Path("scans").mkdir()
    for second in range(4):
        samples.write_slit(Path("scans"), samples.hinode_counts(), index=second % 2, second=second)
    run("invert", "scans -o out", FAST)
    assert names() == ["SP3D20120704_095200.8C_maps.fits", "SP3D20120704_095202.8C_maps.fits", "summary.csv"]
