"""The cube of best-fitting profiles."""

import shutil
import subprocess

import numpy as np
import pytest
from astropy.io import fits
from support import SAMPLE, SCANS, invert, observe, run, write_cube

from weakfield_cli import WeakFieldError, invert_files
from weakfield_cli.run import pipeline


@pytest.mark.parametrize("planes", [[0, 1, 2, 3], [0, 3]], ids=["IQUV", "IV"])
@pytest.mark.parametrize("sense", ["ccw", "cw"])
def test_it_is_nearer_to_the_true_profiles_than_the_data_are(tmp_path, planes, sense):
    """The samples run backwards, the outer ones are not used, and one pixel has no data."""
    field = {"bpar": np.geomspace(5, 2000, 64), "bperp": np.geomspace(50, 1000, 64), "azimuth": 30}
    field["bperp"] *= len(planes) == 4
    truth, cube = (observe("dense", noise=noise, **field)[:, ::-1] for noise in (0, 1e-3))
    truth[2], cube[2] = (it[2] * (1 if sense == "ccw" else -1) for it in (truth, cube))
    truth, cube, offsets = truth[planes], cube[planes], np.array(SCANS["dense"]["offsets"][::-1])
    cube[..., 3] = np.nan
    options = {"offsets": offsets, "window": "-300:280", "azimuth_sense": sense, "noise": 1e-3, "fill": 1}
    maps = invert(50 * cube, "dense", continuum_level=50, fitted=tmp_path / "fitted.fits", **options)
    fitted, is_used = fits.getdata(tmp_path / "fitted.fits"), (offsets >= -300) & (offsets <= 280)
    assert set(maps["SOLVER"]) == {0, 1, 2} and fitted.shape == cube.shape
    assert (np.isfinite(fitted) == is_used[:, None, None] & np.isfinite(cube)).all()
    assert (np.sqrt(np.nanmean((fitted - truth) ** 2, axis=(1, 2, 3))) < 9e-4).all()
    assert fits.getdata(tmp_path / "fitted.fits", "WAVELENGTH") == pytest.approx(
        6302.4936 + offsets / 1e3, abs=1e-7
    )


def test_it_is_a_sound_file_with_the_sky_of_the_maps(tmp_path):
    options = {"region": "60:70,90:111", "threads": 3, "engine": "direct", "noise": 1e-3}
    invert_files(SAMPLE, tmp_path / "maps.fits", fitted=tmp_path / "fitted.fits", **options)
    with fits.open(tmp_path / "fitted.fits", checksum=True) as hdus:
        assert all(hdu.verify_checksum() == 1 and hdu.verify_datasum() == 1 for hdu in hdus)
        assert hdus[0].header["CRPIX1"] == fits.getval(tmp_path / "maps.fits", "CRPIX1", "FLAGS")
        left = hdus[0].data[1:] - fits.getdata(SAMPLE)[1:, :, 90:111, 60:70] / 0.9915
    assert np.median(np.abs(left)) < 1.5e-3
    if shutil.which("fitsverify"):
        assert subprocess.run(["fitsverify", "-q", tmp_path / "fitted.fits"], check=False).returncode == 0


def test_a_failed_run_leaves_neither_file(tmp_path, monkeypatch):
    def fail(*_):
        raise WeakFieldError("stopped")

    monkeypatch.setattr(pipeline, "infer", fail)
    cube = write_cube(tmp_path / "cube.fits")
    with pytest.raises(WeakFieldError, match="stopped"):
        invert_files(cube, tmp_path / "maps.fits", fitted=tmp_path / "fitted.fits")
    assert list(tmp_path.iterdir()) == [cube]


@pytest.mark.parametrize(
    ("name", "option", "reason"),
    [
        ("cube.fits", "--overwrite", "is an input"),
        ("maps.fits", "--overwrite", "both name"),
        ("other.fits", "", "exists"),
        ("other.fits", "--resume", "not made from this input"),
        ("fitted.fits.gz", "", "gzipped"),
    ],
)
def test_it_replaces_nothing_else(tmp_path, name, option, reason):
    cube, other = (write_cube(tmp_path / it, seed) for seed, it in enumerate(("cube.fits", "other.fits")))
    before = cube.read_bytes(), other.read_bytes()
    result = run("invert", cube, "-o", tmp_path / "maps.fits", option, "--fitted", tmp_path / name)
    assert result.exit_code and reason in result.output
    assert (cube.read_bytes(), other.read_bytes()) == before and len(list(tmp_path.iterdir())) == 2


def test_a_batch_fills_a_folder_and_resumes_what_it_lacks(tmp_path):
    cubes = [write_cube(tmp_path / "in" / f"{name}.fits", seed) for seed, name in enumerate("abc")]
    options = {"fitted": tmp_path / "fitted", "engine": "direct", "noise": 1e-3}
    invert_files(cubes, tmp_path / "out", **options)
    assert sorted(it.name for it in options["fitted"].iterdir()) == [f"{it}_fitted.fits" for it in "abc"]
    (options["fitted"] / "a_fitted.fits").unlink()
    cut = options["fitted"] / "b_fitted.fits"
    cut.write_bytes(cut.read_bytes()[:-2880])
    outcomes = invert_files(cubes, tmp_path / "out", resume=True, **options)
    assert [outcome.status for outcome in outcomes] == ["done", "done", "skipped"]
    with pytest.raises(WeakFieldError, match="Give --fitted a folder"):
        invert_files(cubes, tmp_path / "out", fitted=tmp_path / "one.fits")
