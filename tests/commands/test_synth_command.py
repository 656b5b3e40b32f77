"""`wf-synth`, its scene, and the sample cube that it makes."""

import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from support import QUIET_SUN, SAMPLE

import weakfield_cli
from weakfield_cli import catalog, readers
from weakfield_cli.commands.synth import main
from weakfield_cli.options.groups import ReadOptions


def run(path, options=""):
    return CliRunner().invoke(main, ["-o", str(path), *options.split()])


def images(path):
    with fits.open(path, memmap=False, checksum=True) as hdus:
        return {hdu.name: hdu.data.astype(float) for hdu in hdus}


@pytest.fixture
def synth(tmp_path):
    def make(options):
        result = run(tmp_path / "cube.fits", f"--overwrite {options}")
        assert result.exit_code == 0, result.output
        return images(tmp_path / "cube.fits")

    return make


@pytest.mark.parametrize(("path", "options"), [(SAMPLE, "--scene pore --size 136 --seed 1"), (QUIET_SUN, "")])
def test_the_samples_are_small_labelled_and_made_by_their_commands(synth, path, options):
    assert path.stat().st_size < 2e6
    assert fits.getval(path, "TELESCOP") == "SYNTHETIC"
    made, kept = synth(options), images(path)
    assert list(made) == [*kept, "TRUE_WIDTH"]
    for name in kept:
        assert_allclose(made[name], kept[name], rtol=1e-4, atol=1e-5)


def test_the_scene_is_like_the_quiet_sun():
    scene = images(QUIET_SUN)
    continuum, bpar, bperp = scene["PRIMARY"][0, -1], scene["TRUE_BPAR"], scene["TRUE_BPERP"]
    assert continuum.mean() == pytest.approx(1, abs=0.02)
    assert 0.1 < continuum.std() < 0.16
    assert np.corrcoef(continuum.ravel(), scene["TRUE_VLOS"].ravel())[0, 1] < -0.5  # granules rise
    assert 0.001 < np.mean(np.abs(bpar) > 1000) < 0.02
    assert scene["TRUE_VLOS"][np.abs(bpar) > 500].mean() > 0.2  # elements lie in the sinking lanes
    assert np.mean((bperp > 200) & (bperp > 2 * np.abs(bpar))) > 0.005
    assert np.median(np.hypot(bpar, bperp)) < 50
    assert_allclose(scene["TRUE_FLUX"], scene["TRUE_FILL"] * bpar, rtol=1e-6)


def test_the_true_fields_are_those_of_the_profiles(synth):
    scene = synth("--size 48,32 --noise 0 --fill 1 --offsets=-50,0,50 --filter-fwhm 0")
    _, q, u, v = scene["PRIMARY"]
    assert_array_equal(scene["TRUE_FILL"], np.ones((32, 48)))
    assert np.mean(np.sign(v[0] - v[2]) == np.sign(scene["TRUE_BPAR"])) > 0.99
    flanks = np.exp(-2j * np.radians(scene["TRUE_AZIMUTH"])) * (q + 1j * u)[[0, 2]].sum(axis=0)
    assert np.median(np.abs(np.angle(flanks, deg=True))) < 2


def test_each_stokes_parameter_gets_its_noise(synth):
    noise = synth("--size 40 --noise 1e-3,2e-3,4e-3")["PRIMARY"] - synth("--size 40 --noise 0")["PRIMARY"]
    assert_allclose(noise.std(axis=(1, 2, 3)), [4e-3, 1e-3, 2e-3, 4e-3], rtol=0.03)


def test_a_seed_decides_the_file_to_the_byte(tmp_path):
    for name, seed in (("a", 5), ("b", 5), ("c", 6)):
        run(tmp_path / name, f"--size 8 --seed {seed}")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert not np.allclose(images(tmp_path / "a")["TRUE_BPAR"], images(tmp_path / "c")["TRUE_BPAR"])


@pytest.mark.parametrize("name", [name for name, preset in catalog.known_presets().items() if preset.offsets])
def test_the_file_of_every_preset_describes_itself(tmp_path, name):
    preset, path = catalog.find_preset(name), tmp_path / "cube.fits"
    assert run(path, f"--instrument {name} --size 12x9").exit_code == 0
    (cube,) = readers.open_observation(*readers.group_files([path]), ReadOptions())
    assert (cube.line.name, cube.filter_fwhm, cube.shape) == (preset.line, preset.filter_fwhm, (9, 12))
    assert sorted(cube.stokes) == sorted(preset.stokes)
    assert_allclose(cube.offsets, sorted(preset.offsets), atol=1e-6)
    assert cube.sky["CTYPE1"] == "HPLN-TAN"


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--size 3", "--size"),
        ("--size 8,8,8", "--size"),
        ("--size 2048 --offsets=" + ",".join(map(str, range(20))), "--size"),
        ("--pixel-size 0", "--pixel-size"),
        ("--seed -1", "--seed"),
        ("--noise -1", "--noise"),
        ("--noise 1e-3,1e-3", "--noise"),
        ("--fill 0", "--fill"),
        ("--line iron", "--line"),
        ("--offsets 1,2", "--offsets"),
        ("--instrument phi", "--offsets"),
    ],
)
def test_wrong_options_are_named_and_leave_no_file(tmp_path, options, named):
    result = run(tmp_path / "cube.fits", options)
    assert result.exit_code == 2
    assert named in result.output
    assert not list(tmp_path.iterdir())


def test_an_existing_file_is_kept(tmp_path):
    (tmp_path / "cube.fits").write_text("precious")
    result = run(tmp_path / "cube.fits", "--size 8")
    assert (result.exit_code, (tmp_path / "cube.fits").read_text()) == (1, "precious")
    assert "--overwrite" in result.output


def test_parsing_the_options_imports_no_numpy():
    code = "import sys, weakfield_cli.commands.synth; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_the_pore_scene_needs_both_solvers_and_gives_its_field_back(synth, tmp_path):
    scene = synth("--scene pore --size 48")
    maps = weakfield_cli.invert(tmp_path / "cube.fits", quantities="flux", engine="direct")
    truth, flux = scene["TRUE_FLUX"], maps["FLUX_MEDIAN"].value
    assert set(np.unique(maps["SOLVER"])) == {1, 2} and np.abs(truth).max() > 1500
    assert np.median((flux / truth)[np.abs(truth) > 500]) == pytest.approx(1, abs=0.05)


def test_a_cube_of_two_lines_is_read_as_one(tmp_path):
    offsets = ",".join(str(30 * n) for n in range(-10, 45))
    cube, how = (
        tmp_path / "cube.fits",
        f"--line fe6301,fe6302 --filter-fwhm 25 --size 8 --fill 1 --offsets={offsets}",
    )
    assert run(cube, how).exit_code == 0
    maps = weakfield_cli.invert(cube, fill=1, quantities="flux,width", engine="direct")
    assert [line["name"] for line in maps.settings["other_lines"]] == ["fe6302"]
    assert np.std(maps["FLUX_MEDIAN"].value - fits.getdata(cube, "TRUE_FLUX")) < 3
    assert np.median(maps["WIDTH_MEDIAN"].value / fits.getdata(cube, "TRUE_WIDTH")) == pytest.approx(
        1, abs=0.06
    )
    assert "beyond the samples" in run(tmp_path / "other.fits", "--line fe6301,fe6302").output
