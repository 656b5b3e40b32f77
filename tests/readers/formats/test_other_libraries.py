"""Containers and lists as other libraries and codes write them."""

import errno

import h5py
import numpy as np
import pytest
from readers.samples import FE5250, V5, assert_holds, open_one, scene, write, write_idl_save
from support import start

from weakfield_cli.readers.text.columns import parse_columns
from weakfield_cli.util.errors import WeakFieldError, WeakFieldWarning

DATA, ANGSTROMS = scene(), FE5250 + V5 / 1e3


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("dtype", [h5py.string_dtype(), "S2"])
def test_a_unit_in_an_array_of_one_string(dtype):
    with h5py.File("a.nc", "w", userblock_size=8192) as file:
        file["stokes"], file["wavelength"] = DATA, V5 / 10
        file["wavelength"].attrs.create("units", [b"pm"], dtype=dtype)
    assert open_one("a.nc", line="fe5250").offsets == pytest.approx(V5)


@pytest.mark.parametrize(
    ("dtype", "bad", "attributes", "scale", "zero"),
    [
        ("i2", -32767, {}, 2e-5, 0.5),
        (">u2", 65535, {}, 2e-5, -0.1),
        ("i4", -(2**31) + 1, {}, 2e-5, 0),
        ("i2", 32001, {"valid_max": np.int16(32000)}, 2e-5, 0.5),
        ("i2", 32001, {"valid_range": np.int16([-32000, 32000])}, -2e-5, 0.5),
        ("i2", -32001, {"valid_min": -0.14}, 2e-5, 0.5),
        ("i2", -2, {"_Unsigned": "true", "_FillValue": np.int16(-2)}, 2e-5, -0.1),
        (">i2", -2, {"_Unsigned": "true", "valid_range": np.int16([0, -3])}, 2e-5, -0.1),
    ],
    ids=str,
)
def test_netcdfs_marks_of_missing_data(dtype, bad, attributes, scale, zero):
    stored, expected = np.round((DATA - zero) / scale).astype(int).astype(dtype), DATA.copy()
    stored[2, 1, 3, 4], expected[2, 1, 3, 4] = bad, np.nan
    with h5py.File("a.nc", "w") as file:
        cube = file.create_dataset("stokes", data=stored, fillvalue=None if attributes else bad)
        cube.attrs.update(attributes, scale_factor=scale, add_offset=zero)
    assert_holds(open_one("a.nc"), expected, atol=1.1e-5)


def write_virtual(folder):
    folder.mkdir()
    layout = h5py.VirtualLayout(DATA.shape, "f4")
    for n, part in enumerate(DATA):
        with h5py.File(folder / f"part{n}.h5", "w") as file:
            file["part"] = part
        layout[n] = h5py.VirtualSource(f"part{n}.h5", "part", part.shape)
    with h5py.File(folder / "virtual.h5", "w") as file:
        file.create_virtual_dataset("stokes", layout)
    return folder / "virtual.h5"


def test_a_virtual_dataset_is_read_and_the_run_ends_well(tmp_path):
    path = write_virtual(tmp_path / "data")
    assert_holds(cube := open_one(path), DATA)
    assert [it.name for it in cube.sources] == ["virtual.h5", *(f"part{n}.h5" for n in range(4))]
    with start("wf-noise-estimate", path, "--templates lagrange") as process:
        errors = process.communicate()[1]
    assert process.returncode == 0, errors


def test_a_missing_part_of_a_virtual_dataset_is_not_taken_for_zeros(tmp_path):
    path = write_virtual(tmp_path / "data")
    path.with_name("part3.h5").unlink()
    with pytest.raises(WeakFieldError, match=r"part3\.h5, which is missing"):
        open_one(path)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EAGAIN])
def test_a_file_system_without_locks_is_read_but_a_writers_lock_is_heeded(monkeypatch, code):
    with h5py.File("a.h5", "w") as file:
        file["stokes"] = DATA

    def open_file(*arguments, usual=h5py.File, **options):
        if options.get("locking") is not False:
            raise OSError(code, f"Unable to synchronously open file (unable to lock file, errno = {code})")
        return usual(*arguments, **options)

    monkeypatch.setattr(h5py, "File", open_file)
    if code == errno.EAGAIN:
        with pytest.raises(WeakFieldError, match="open for writing"):
            open_one("a.h5")
    else:
        assert_holds(open_one("a.h5"), DATA)


def test_one_wrong_byte_in_an_archive(tmp_path):
    np.savez("a.npz", stokes=np.tile(DATA, (8, 8)))
    content = bytearray((tmp_path / "a.npz").read_bytes())
    content[len(content) * 3 // 4] ^= 1
    (tmp_path / "a.npz").write_bytes(content)
    with pytest.raises(WeakFieldError, match="damaged"):
        open_one("a.npz")


def test_a_folder_has_save_files_named_idl_but_no_scripts(tmp_path):
    write_idl_save(tmp_path / "reduc.idl", iid=DATA)
    (tmp_path / "startup.idl").write_text("device, decomposed=0\n")
    assert_holds(open_one(tmp_path), DATA)


@pytest.mark.parametrize("name", ["wav.fits", "wav.npy", "wav.txt"])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_wavelengths_beside_the_number_of_their_line(tmp_path, name, turn):
    {"fits": write, "npy": np.save, "txt": np.savetxt}[name[4:]](
        tmp_path / name, turn([np.ones(5), ANGSTROMS])
    )
    assert open_one(write(tmp_path / "a.fits", DATA), wavelengths=name).offsets == pytest.approx(V5)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("1 2 3\n****** 2 3\n1 2 3", 2),
        ("1 2 3\n******************\n1 2 3", 2),
        ("****** 2 3\n1 2 3\n1 2 3", 1),
        ("1 2 3\n1 2 3\n ****** ****** ******", 3),
    ],
)
def test_a_row_of_fortrans_asterisks_is_named(text, line):
    with pytest.warns(WeakFieldWarning, match=f"in line {line}:"):
        assert len(parse_columns(text).rows) == 2
    assert len(parse_columns("*********\n*** run 3\n1 2 3\n1 2 3\n*********").rows) == 2
