"""--resume skips what is finished, redoes whatever could have changed, and replaces only its own maps."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from run.batch.folders import FAST, statuses, summary
from support import DATA, QUIET_SUN, run, start

import weakfield_cli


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


OWN_FILES = {
    "preset.toml": 'line = "line.toml"\nfilter_fwhm = 85\nstokes = "IQUV"\n',
    "line.toml": "wavelength = 5250.208\ng_eff = 3\n",
    "waves.txt": "-80\n-40\n40\n80\n227\n",
}


def write_own_files(folder):
    folder.mkdir()
    for name, text in OWN_FILES.items():
        (folder / name).write_text(text)
    fits.writeto(folder / "mask.fits", np.ones((8, 8)))
    return f"--instrument {folder}/preset.toml --wavelengths {folder}/waves.txt --mask {folder}/mask.fits"


def resumed(*options):
    result = run("invert", "in/a.fits -o out/ --resume", FAST, *options)
    assert result.exit_code == 0, result.stderr
    return statuses()[0]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("preset.toml", b"IQUV", b"IVUQ"),
        ("preset.toml", b"85", b"70"),
        ("line.toml", b"g_eff = 3", b"g_eff = 2"),
        ("waves.txt", b"-80\n-40\n40\n80", b"80\n40\n-40\n-80"),
        ("mask.fits", np.array(1, ">f8").tobytes(), np.array(2, ">f8").tobytes()),
    ],
)
def test_a_change_in_any_file_that_shapes_the_maps_is_noticed(name, old, new):
    options = write_own_files(Path("own"))
    assert [resumed(options), resumed(options)] == ["done", "skipped"]
    path = Path("own", name)
    path.write_bytes(path.read_bytes().replace(old, new))
    assert resumed(options) == "done"


def test_the_place_of_those_files_does_not_count():
    assert [resumed(write_own_files(Path(folder))) for folder in ("here", "there")] == ["done", "skipped"]


@pytest.mark.parametrize("source", ["weakfield_cli/measurement/measure.py", "weakfield_configs/lines.toml"])
def test_a_change_of_the_code_or_the_catalogue_is_noticed_under_the_same_version(source):
    import weakfield_configs

    resumed()
    for package in (weakfield_cli, weakfield_configs):
        shutil.copytree(Path(package.__file__).parent, Path("copy", package.__name__))

    def resumed_by_the_copy():
        environment = os.environ | {"PYTHONPATH": "copy"}
        with start("wf-invert", "in/a.fits -o out/ --resume", FAST, env=environment) as process:
            process.communicate()
        return statuses()[0]

    assert resumed_by_the_copy() == "skipped"
    with Path("copy", source).open("a") as file:
        file.write("# mended\n")
    assert resumed_by_the_copy() == "done"


@pytest.mark.parametrize("content", [b"a week of work", b"\0\1" * 4000, "in/c.fits", "out/b_maps.fits"])
def test_only_maps_of_the_same_input_are_replaced(content):
    run("invert", "in/b.fits -o out/", FAST)
    before = Path(content).read_bytes() if isinstance(content, str) else content
    Path("target.fits").write_bytes(before)
    refused = run("invert", "in/a.fits -o target.fits --resume", FAST)
    assert refused.exit_code == 1 and "--overwrite" in refused.stderr
    assert Path("target.fits").read_bytes() == before
    assert run("invert", "in/a.fits -o target.fits --resume --overwrite", FAST).exit_code == 0


def test_maps_of_the_first_release_count_as_ours():
    shutil.copy(DATA / "format1_maps.fits", "old.fits")
    result = run("invert", QUIET_SUN, "-o old.fits --resume --config", DATA / "format1_run.toml")
    assert result.exit_code == 0 and "Wrote old.fits" in result.stderr


def test_warnings_stay_with_the_maps_and_survive_a_resume():
    options = "--engine direct --noise 1e-3,2e-3,1e-3 --filter-fwhm 400 --quantities flux"
    for status in ("done", "skipped"):
        run("invert", "in/a.fits -o out/ --resume", options)
        (row,) = summary()
        assert (
            row["status"] == status and "400 mÅ, is wider" in row["warnings"] and "differ" in row["warnings"]
        )
    assert " ".join(weakfield_cli.read_maps("out/a_maps.fits").warnings) == row["warnings"]
    assert "differ" in run("invert", "in/a.fits -o out/a_maps.fits --resume --quiet", options).stderr


def test_a_warning_that_comes_after_the_last_pixel_is_kept_too():
    run("invert", "in/a.fits -o blank.fits --continuum-level 1e4", FAST)
    assert "maps are blank" in weakfield_cli.read_maps("blank.fits").warnings[-1]
