"""One observation reads the same in any container."""

import gzip
import sys
import tracemalloc

import h5py
import numpy as np
import pytest
from astropy.io import fits
from readers.samples import (
    FE5250,
    SKY,
    V5,
    V8,
    assert_holds,
    open_all,
    open_one,
    scene,
    write,
    write_idl_save,
)

from weakfield_cli.util.errors import UsageError, WeakFieldError, WeakFieldWarning

DATA, ANGSTROMS = scene(), FE5250 + V5 / 1e3
PARTS = dict(zip("IQUV", DATA, strict=True))
PROFILE, PROFILE_ANGSTROMS = scene(V8, (1, 1)), FE5250 + V8 / 1e3


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


def write_npz(path, **arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)
    return path


def write_packed_npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)
    return path


WRITERS = pytest.mark.parametrize("save", [write_hdf5, write_npz, write_packed_npz, write_idl_save])


@WRITERS
def test_cube_beside_its_companions(tmp_path, save):
    offsets = V5 + 1
    path = save(tmp_path / "a.bin", obs=DATA.T.swapaxes(0, 1), sigma=DATA, wav=offsets, table=np.ones((4, 9)))
    assert_holds(open_one(path, line="fe5250", region="1:5,2:6"), DATA[..., 2:6, 1:5], offsets)


@WRITERS
@pytest.mark.parametrize("name", ["{}", "stokes_{}", "s{}", "{0}{0}", "scan_{}"])
def test_one_parameter_an_array(tmp_path, save, name):
    parts = {name.format(letter): PARTS[letter].transpose(1, 2, 0) for letter in "VUIQ"}
    assert_holds(open_one(save(tmp_path / "a.bin", wavelength=V5, **parts), line="fe5250"), DATA)


@WRITERS
def test_several_cubes_are_named(tmp_path, save):
    path = save(tmp_path / "a.bin", raw=2 * DATA, clean=DATA)
    with pytest.raises(UsageError, match=r"(raw, clean|clean, raw).*--hdu"):
        open_one(path)
    assert_holds(open_one(path, hdu="Clean"), DATA)


@pytest.mark.parametrize("save", [write_hdf5, write_npz, write_packed_npz])
def test_streams_and_tells_of_truncation(tmp_path, save):
    data = np.tile(DATA, (200, 40))
    path = save(tmp_path / "a.bin", data=data)
    open_one(path)  # imports
    tracemalloc.start()
    open_one(path).read(10, 20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 4
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(WeakFieldError, match="damaged"):
        open_one(path)


@pytest.mark.parametrize("array", [DATA, np.asfortranarray(DATA), DATA.astype(">f8")])
def test_npy_with_wavelengths_in_another(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    np.save(tmp_path / "wav.npy", ANGSTROMS + 0.001)
    cube = open_one(tmp_path, wavelengths=tmp_path / "wav.npy", region="1:5,2:6")
    assert_holds(cube, DATA[..., 2:6, 1:5], V5 + 1)


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Tripwire()]))
    with pytest.raises(WeakFieldError, match="no array of real numbers"):
        open_one(tmp_path / "a.npy")
    assert_holds(open_one(write_npz(tmp_path / "a.npz", data=DATA, about=np.array([Tripwire()]))), DATA)


def test_stic_leaves_out_the_points_that_fill_its_grid(tmp_path):
    grid, weights = np.array([-80, -40, 0, 40, 80, 150, 227]), np.full((7, 4), 1e32)
    profiles = np.zeros((1, 6, 7, 7, 4))
    profiles[0][:, :, [0, 1, 3, 4, 6]], weights[[0, 1, 3, 4, 6]] = DATA.transpose(2, 3, 1, 0), 1e-3
    path = write_hdf5(
        tmp_path / "a.nc",
        profiles=profiles,
        wav=FE5250 + grid / 1e3,
        weights=weights,
        pixel_weights=np.ones((1, 6, 7)),
    )
    assert_holds(open_one(path), DATA)


def test_hazel_list_of_more_profiles_than_a_side_may_have(tmp_path):
    stokes = np.tile(DATA[:, :, :, 0].T, (11_000, 1, 1))
    path = write_hdf5(
        tmp_path / "a.h5", stokes=stokes, sigma=stokes, boundary=stokes, LOS=np.zeros((66_000, 3))
    )
    assert_holds(open_one(path, instrument="imax-v5-6"), np.tile(DATA[..., :1], (11_000, 1)))


def test_netcdf_dimensions_packing_and_gaps(tmp_path):
    stored = np.round((DATA - 0.5) / 2e-5).astype("i2")
    stored[2, 1, 3, 4] = -32768
    with h5py.File(tmp_path / "a.nc", "w") as file:
        cube = file.create_dataset("scan/cube", data=stored.transpose(3, 0, 2, 1), compression="gzip")
        cube.attrs.update(scale_factor=2e-5, add_offset=0.5, _FillValue=[-32768])
        for axis, (name, values) in enumerate(
            {"x": range(7), "stokes": range(4), "y": range(6), "wave": ANGSTROMS / 10}.items()
        ):
            file[name] = np.array(values)
            file[name].make_scale()
            cube.dims[axis].attach_scale(file[name])
        file["wave"].attrs["units"] = "nm"
    (tmp_path / "a.nc.gz").write_bytes(gzip.compress((tmp_path / "a.nc").read_bytes()))
    for name in ("a.nc", "a.nc.gz"):
        assert_holds(open_one(tmp_path / name), np.where(stored == -32768, np.nan, DATA), atol=1.1e-5)


def test_hdf5_that_claims_too_much(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("cube", (4, 5, 10**6, 10**6), "f4", chunks=(1, 1, 8, 8))
    with pytest.raises(WeakFieldError, match="above the limit"):
        open_one(tmp_path / "a.h5")


def test_hdf5_without_h5py(tmp_path, monkeypatch):
    write_hdf5(tmp_path / "a.h5", cube=DATA)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(WeakFieldError, match=r"pip install 'wf-invert\[hdf5\]'"):
        open_one(tmp_path)


def test_one_parameter_an_hdu(tmp_path):
    hdus = [
        fits.ImageHDU(100 * PARTS[letter] / DATA[0], fits.Header({"BUNIT": "%"}), f"{letter}/I")
        for letter in "VQU"
    ]
    cube = open_one(
        write(tmp_path / "a.fits", DATA[0], SKY, *hdus, fits.ImageHDU(ANGSTROMS, name="WAVELENGTH"))
    )
    assert_holds(cube, DATA)
    assert cube.sky["CRVAL2"] == 310


def test_unnamed_hdus_need_confirming(tmp_path):
    path = write(tmp_path / "a.fits", None, (), *map(fits.ImageHDU, DATA))
    assert_holds(open_one(path, stokes="IVQU", axes="wave,y,x"), DATA[[0, 2, 3, 1]])
    with pytest.warns(WeakFieldWarning, match="Confirm with --stokes"):
        assert_holds(open_one(path), DATA)


def test_maps_named_as_parameters_do_not_hide_the_cube(tmp_path):
    maps = (fits.ImageHDU(part[0], name=letter) for letter, part in PARTS.items())
    assert_holds(open_one(write(tmp_path / "a.fits", DATA, (), *maps)), DATA)


@pytest.mark.parametrize(
    "name", ["scan_{}.fits", "stokes{}.fits", "{}_scan.fits", "scan_{}_lev1.fits", "scan.Stokes_{}.npy"]
)
def test_one_parameter_a_file(tmp_path, name):
    for letter, part in PARTS.items():
        (np.save if name.endswith("npy") else write)(tmp_path / name.format(letter), part)
    assert_holds(open_one(tmp_path), DATA)
    (tmp_path / name.format("U")).unlink()
    with pytest.raises(WeakFieldError, match="hold I, Q, V"):
        open_one(tmp_path)


def test_roman_numerals_are_no_stokes_parameters(tmp_path):
    write(tmp_path / "region_I.fits", DATA)
    write(tmp_path / "region_V.fits", 2 * DATA)
    first, fifth = open_all(tmp_path)
    assert (first.name, fifth.name) == ("region_I", "region_V")
    assert_holds(fifth, 2 * DATA)


def test_folder_passes_over_containers_with_no_cube(tmp_path):
    write(tmp_path / "a.fits", DATA)
    np.save(tmp_path / "a.npy", DATA)
    np.save(tmp_path / "wav.npy", ANGSTROMS)
    write_npz(tmp_path / "b.npz", data=DATA)
    write_hdf5(tmp_path / "c.h5", data=DATA)
    write_hdf5(tmp_path / "model.nc", temp=np.ones((1, 6, 7, 50)))
    assert [cube.sources[0].name for cube in open_all(tmp_path)] == ["a.fits", "b.npz", "c.h5"]


@pytest.mark.parametrize("is_transposed", [False, True])
@pytest.mark.parametrize("planes", [[0, 1, 2, 3], [0, 3]])
def test_profile_in_an_image(tmp_path, is_transposed, planes):
    rows = np.array([PROFILE_ANGSTROMS, *PROFILE[planes, :, 0, 0]])
    cube = open_one(write(tmp_path / "a.fits", rows.T if is_transposed else rows, {"FILTFWHM": 30}))
    assert_holds(cube, PROFILE[planes], V8)
    assert cube.filter_fwhm == 30


@pytest.mark.parametrize("is_one_row", [False, True])
def test_profile_in_a_table(tmp_path, is_one_row):
    intensity, circular = PROFILE[[0, 3], :, 0, 0]
    columns = [
        ("V", "%", 100 * circular),
        ("WAVE", "nm", PROFILE_ANGSTROMS / 10),
        ("STOKES_I", "", intensity),
        ("V_ERR", "%", np.full(8, 0.1)),
    ]
    table = fits.BinTableHDU.from_columns(
        [
            fits.Column(name, "8D" if is_one_row else "D", unit, array=[values] if is_one_row else values)
            for name, unit, values in columns
        ]
    )
    cube = open_one(write(tmp_path / "a.fits", None, (), table))
    assert_holds(cube, PROFILE[[0, 3]], V8)
    np.testing.assert_allclose(cube.errors[1], 1e-3)


def test_table_with_a_profile_a_row(tmp_path):
    columns = [fits.Column(letter, "5E", array=part[..., 0].T) for letter, part in PARTS.items()]
    table = fits.BinTableHDU.from_columns([*columns, fits.Column("WAVE", "5D", array=[ANGSTROMS] * 6)])
    assert_holds(open_one(write(tmp_path / "a.fits", None, (), table)), DATA[..., :1])
