"""--stokes, --fractional, --percent and --velocity, and cubes whose flaws must not upset the reader."""

import numpy as np
import pytest
from readers.samples import FE5250, V5, assert_holds, everything, open_one, scene, wavelength_cards, write

from weakfield_cli.options.config import resolve_settings
from weakfield_cli.readers import from_array
from weakfield_cli.util.errors import UsageError, WeakFieldWarning

DATA = scene()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cube.fits"


@pytest.mark.parametrize("level", [1e-8, 1, 3e4])
@pytest.mark.parametrize(("fractional", "percent"), [(True, False), (False, True), (True, True)])
def test_cubes_come_out_in_plain_units(path, level, fractional, percent):
    stored = level * DATA.astype(float)
    stored[1:] *= (100 if percent else 1) / (stored[0] if fractional else 1)
    cube = open_one(
        write(path, stored[[3, 0, 1, 2]]), stokes="v,i,q,u", fractional=fractional, percent=percent
    )
    assert_holds(cube, level * DATA)
    assert "Q, U, V stored" in " ".join(cube.notes) and "Stokes VIQU" in cube.notes[0]


def test_preset_and_config_file(path, tmp_path):
    stored = np.array([DATA[0], *(100 * DATA[[3, 1, 2]] / DATA[0])])
    keys = 'stokes = "IVQU"\nfractional = true\npercent = true\nvelocity = 2\n'
    offsets = (1e3 * FE5250 + V5) * (1 + 2 / 299792.458) - 1e3 * FE5250
    keys += f'line = "fe5250"\nfilter_fwhm = 85\noffsets = {offsets.tolist()}\n'
    (own := tmp_path / "own.toml").write_text(keys)
    assert_holds(open_one(write(path, stored), instrument=own), DATA)
    assert_holds(from_array(stored, resolve_settings({}, own).reading)[0], DATA)
    overruled = open_one(path, instrument=own, percent=False)
    np.testing.assert_allclose(everything(overruled)[3], 100 * DATA[3], rtol=1e-6)


def test_stokes_option_against_the_file(path):
    write(path, DATA[[0, 3, 1, 2]], {"STOKES": "IQUV"})
    with pytest.warns(WeakFieldWarning, match="the file says that its order is IQUV"):
        assert_holds(open_one(path, stokes="IVQU"), DATA)
    with pytest.raises(UsageError, match="--stokes IV names 2 parameters, but the data hold 4"):
        open_one(path, stokes="IV")


def test_velocity_moves_the_line_and_identifies_it(path):
    write(path, DATA, wavelength_cards((FE5250 + V5 / 1e3) * (1 - 40 / 299792.458)))
    cube = open_one(path, velocity=-40)
    assert_holds(cube, DATA)
    assert "VLOS count from there" in " ".join(cube.notes)


def test_cube_is_told_its_velocity(path):
    offsets = np.arange(-500.0, 501, 25)
    write(path, scene(offsets - 309), wavelength_cards(6173.3356 + offsets / 1e3))
    with pytest.warns(WeakFieldWarning, match=r"--velocity=(15\.[01]|14\.9)"):
        open_one(path)


@pytest.mark.parametrize("border", [None, -999, 0, 1, 1e30])
@pytest.mark.parametrize("plane", [None, np.nan, 0, -999])
def test_padding_and_dead_planes_change_no_decision(path, border, plane):
    offsets = np.arange(-1500.0, 1501, 30)
    data = scene(offsets)
    clean = from_array(data[..., 3:], resolve_settings({"line": "fe6173", "offsets": offsets}).reading)[0]
    if border is not None:
        data[..., :3] = border
    if plane is not None:
        data[:, 60] = plane
    cube = open_one(write(path, data), line="fe6173", offsets=offsets)
    np.testing.assert_array_equal(cube.offsets, clean.offsets)
    assert len(cube.offsets) < 40


def test_polarisation_that_outshines_the_intensity_is_not_refused(path):
    stored = np.array([DATA[0], *(100 * DATA[1:])])
    stored[1] += 0.6
    assert_holds(open_one(write(path, stored)), stored)
