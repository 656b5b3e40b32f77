"""Each instrument's files, reconstructed from the description of its format."""

import gzip
import pickle

import numpy as np
import pytest
from astropy.io import fits
from readers import samples
from readers.samples import PHI, V5, V8, assert_holds, everything, open_all, open_one, scene, write

from weakfield_cli.readers import group_files
from weakfield_cli.util.errors import UsageError, WeakFieldError, WeakFieldWarning

L12 = np.arange(-192.5, 200, 35)
HMI = np.array([-172, -103.2, -34.4, 34.4, 103.2, 172])


@pytest.mark.parametrize(("offsets", "planes"), [(V5, [0, 1, 2, 3]), (V8, [0, 1, 2, 3]), (L12, [0, 3])])
def test_bare_imax(tmp_path, offsets, planes):
    data = scene(offsets)[planes]
    cube = open_one(write(tmp_path / "a.fits", data))
    assert_holds(cube, data, offsets)
    assert cube.filter_fwhm == 85 and "Assumed preset imax" in " ".join(cube.notes)


@pytest.mark.parametrize("planes", [[0, 1, 2, 3], [0, 3]])
def test_imax_modes_of_three_samples_need_the_header(tmp_path, planes):
    data = scene([-60, 60, 227])[planes]
    assert_holds(open_one(write(tmp_path / "a.fits", data, {"INSTRUME": "IMaX"})), data, [-60, 60, 227])


def write_imax_planes(folder, cycle, data, offsets, stokes):
    for parameter, planes in zip(stokes, data, strict=True):
        for offset, plane in zip(offsets, planes, strict=True):
            place = "mp"[int(offset > 0)] + (f"{abs(offset):05.1f}" if offset % 1 else f"{abs(offset):03.0f}")
            path = write(folder / f"reduc_rnr_163_{cycle}_{place}_{parameter}.fits", plane)
            path.with_suffix(".fits.gz").write_bytes(gzip.compress(path.read_bytes()))
            path.unlink()


def test_imax_one_file_a_plane(tmp_path):
    write_imax_planes(tmp_path, 208, scene(), V5, "IQUV")
    write_imax_planes(tmp_path, 209, scene(L12)[[0, 3]], L12, "IV")
    vector, longitudinal = open_all(tmp_path, region="1:7,2:6")
    assert (vector.name, len(vector.sources), vector.filter_fwhm) == ("reduc_rnr_163_208", 20, 85)
    assert_holds(vector, scene()[..., 2:, 1:])
    assert_holds(longitudinal, scene(L12)[[0, 3], :, 2:, 1:], L12)
    with pytest.raises(WeakFieldError, match="one plane of an observation"):
        open_one(vector.sources[0])
    (tmp_path / "reduc_rnr_163_208_m040_U.fits.gz").unlink()
    with pytest.raises(WeakFieldError, match="missing: U at -40 mÅ"):
        open_all(tmp_path)


def test_imax_idl_save(tmp_path):
    path = samples.write_idl_save(tmp_path / "reduc.save", iidn=scene(seed=1), iid=scene())
    assert_holds(open_one(path), scene())
    assert_holds(open_one(path, hdu="IIDN"), scene(seed=1))
    with pytest.raises(UsageError, match="iidn, iid"):
        open_one(path, hdu="other")
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(WeakFieldError, match="truncated"):
        open_one(path)


@pytest.mark.parametrize(
    ("prefilter", "offsets", "planes", "line"),
    [
        ("525.02", V8, [0, 1, 2, 3], "fe5250"),
        (525.06, V8, [0, 1, 2, 3], "fe5251"),
        ("525.06", V5, [0, 3], "fe5251"),
        (517, [-300, -200, -100, -50, 0, 50, 100, 200, 300, 650], [0, 1, 2, 3], "mg5173"),
    ],
)
def test_tumag(tmp_path, prefilter, offsets, planes, line):
    data = scene(offsets)[planes]
    cube = open_one(write(tmp_path / "a.fits", data.swapaxes(0, 1), {"FW2": prefilter}))
    assert_holds(cube, data, offsets, line)
    assert cube.filter_fwhm == 87


def test_tumag_before_demodulation(tmp_path):
    with pytest.raises(WeakFieldError, match="not yet demodulated"):
        open_one(write(tmp_path / "a.fits", np.ones((2, 8, 4, 6, 7)), {"FW2": "525.02"}))


@pytest.mark.parametrize("release", [2022, 2025])
@pytest.mark.parametrize("continuum_first", [True, False])
def test_phi(tmp_path, release, continuum_first):
    offsets = -PHI[::-1] if continuum_first else PHI
    data = scene(offsets, (9, 8))
    cube = open_one(samples.write_phi(tmp_path / "a.fits", data, release, continuum_first))
    assert_holds(cube, data, offsets, "fe6173")
    assert (cube.filter_fwhm, cube.sky["CRPIX1"], cube.sky["CRVAL2"]) == (105, 3.5, 310)


@pytest.mark.parametrize("scans", [1, 3])
def test_sst_solarnet(tmp_path, scans):
    offsets = np.array([-700.0, -300, -140, -70, 0, 70, 140, 300, 700])
    data = 1e-8 * np.array([scene(offsets, width=200, seed=seed) for seed in range(scans)])
    data[..., 0, :] = np.nan
    cubes = open_all(samples.write_solarnet(tmp_path / "nb_im.fits", data, 854.2091 + offsets / 1e4))
    assert len(cubes) == scans
    for cube, step in zip(cubes, data, strict=True):
        assert_holds(cube, step, offsets, "ca8542")
    assert cubes[-1].sky["DATE-OBS"] == {1: "2020-08-07T10:00:00.000", 3: "2020-08-07T10:01:00.000"}[scans]


@pytest.mark.parametrize(
    ("endian", "datatype", "dtype"), [("l", "4 (float)", "f4"), ("b", "2 (integer)", "i2")]
)
def test_la_palma(tmp_path, endian, datatype, dtype):
    data = np.round(2e4 * np.array([scene(PHI), scene(PHI, seed=1)]))
    path = samples.write_la_palma(tmp_path / "crisp.fcube", data, endian, datatype, dtype)
    for cube, step in zip(open_all(path, offsets=PHI, line="fe6173"), data, strict=True):
        assert_holds(cube, step, PHI, "fe6173")
    with pytest.raises(UsageError, match="--wavelengths"):
        open_all(path)
    with pytest.raises(UsageError, match="no whole number of scans"):
        open_all(path, offsets=V5, line="fe6173")
    with pytest.raises(WeakFieldError, match="bright"):
        open_all(path, offsets=np.arange(12), line="fe6173")


def test_hmi_segment_0_is_the_reddest(tmp_path):
    data = scene(HMI)
    data[:, :, 0, 0] = np.nan
    samples.write_hmi(tmp_path, data)
    cube = open_one(*sorted(tmp_path.iterdir(), reverse=True))
    assert_holds(cube, data, HMI, "fe6173", atol=1e-6)
    assert (cube.name, cube.filter_fwhm) == ("hmi.S_720s.20160729_000000_TAI.3", 76)
    cube.sources[7].unlink()
    with pytest.raises(WeakFieldError, match="missing: Q1"):
        open_one(tmp_path)


AROUND_6302 = slice(57, 94)  # the samples within 400 mÅ
HINODE_OFFSETS = 1e3 * (samples.HINODE[AROUND_6302] - 6302.4936)


@pytest.mark.parametrize("shift", [1, 2, 3])
def test_hinode_slit_is_unwrapped_and_doubled(tmp_path, shift):
    counts = samples.hinode_counts()
    assert counts[0].max() / 2 > 32767
    cube = open_one(samples.write_slit(tmp_path, counts, shift=shift), window="-400:400")
    assert_holds(cube, counts[..., AROUND_6302].transpose(0, 2, 1)[..., None], HINODE_OFFSETS, "fe6302")


@pytest.mark.parametrize("direction", [1, -1])
def test_hinode_header_is_held_against_the_lines(tmp_path, direction):
    counts = samples.hinode_counts()
    path = samples.write_slit(tmp_path, counts[..., ::direction], CRVAL1=6302.0, CDELT1=-0.02213)
    with pytest.warns(WeakFieldWarning, match="CDELT1 contradict the data"):
        cube = open_one(path, window="-400:400")
    np.testing.assert_allclose(cube.offsets, HINODE_OFFSETS, atol=5)
    np.testing.assert_array_equal(everything(cube)[..., 0], counts[..., AROUND_6302].transpose(0, 2, 1))


def test_hinode_folder_is_one_map_a_scan(tmp_path):
    slits = [samples.hinode_counts(seed=seed) for seed in range(5)]
    for second, (index, counts) in enumerate(zip([0, 1, 2, 0, 1], slits, strict=True)):
        samples.write_slit(tmp_path, counts, index, second, name=f"slit{9 - second}.fits")
    first, second = open_all(tmp_path, window="-400:400")
    assert (first.name, second.name, second.shape) == ("slit9", "slit6", (9, 2))
    assert_holds(first, np.transpose(slits[:3], (1, 3, 2, 0))[:, AROUND_6302], HINODE_OFFSETS, "fe6302")


def test_hinode_slit_that_stands_still_gets_no_coordinates(tmp_path):
    for second in range(3):
        samples.write_slit(tmp_path, samples.hinode_counts(), second=second)
    cube = open_one(tmp_path)
    assert cube.shape == (9, 3) and "CTYPE1" not in cube.sky and "DATE-OBS" in cube.sky


def test_own_preset_and_line(tmp_path):
    (tmp_path / "ni.toml").write_text("wavelength = 6767.768\ng_eff = 1.43\n")
    (tmp_path / "mine.toml").write_text(
        'line = "ni.toml"\noffsets = [-80, -40, 40, 80, 227]\nfilter-fwhm = 60\nstokes = "VIQU"\n'
        'axes = "x,y,wave,stokes"\nazimuth_offset = 30\nazimuth_sense = "cw"\nignore = ["WAVELN*"]\n'
    )
    path = write(tmp_path / "a.fits", scene()[[3, 0, 1, 2]].T, samples.wavelength_cards([1, 2, 3]))
    cube = open_one(path, instrument=tmp_path / "mine.toml")
    assert_holds(cube, scene(), V5, "ni")
    assert (cube.filter_fwhm, cube.azimuth_offset, cube.azimuth_sense) == (60, 30, "cw")
    cube = open_one(path, instrument=tmp_path / "mine.toml", azimuth_offset=0, azimuth_sense="ccw")
    assert (cube.azimuth_offset, cube.azimuth_sense) == (0, "ccw")


def test_grouping_goes_by_names_and_never_fails(tmp_path):
    names = "b.fits.gz a.FITS run.V1.fits run.V2.fits c_im.icube SP3D20120704_095252.8C.fits"
    names += " SP3D20120704_095256.6C.fits SP3D20120704_120000.0C.fits"
    skipped = "a_maps.fits .hidden.fits summary.csv notes.txt run.toml c_sp.icube"
    for name in f"{names} {skipped}".split():
        (tmp_path / name).touch()
    (tmp_path / "inner.fits").mkdir()
    found = group_files([tmp_path / "gone.fits", tmp_path, tmp_path / "a.FITS"])
    assert [(it.name, len(it.paths)) for it in found] == [
        ("gone", 1),
        ("SP3D20120704_095252.8C", 2),
        ("SP3D20120704_120000.0C", 1),
        *((name, 1) for name in ("a", "b", "c_im", "run.V1", "run.V2")),
    ]
    assert pickle.loads(pickle.dumps(found)) == found


def test_tumag_tuned_wavelengths_and_date(tmp_path):
    offsets = 37 * np.array([-3, -2, -1, 0, 1, 2, 3, 5.7])
    cards = {f"L_{n}": 5250.173 + offset / 1e3 for n, offset in enumerate(offsets)}
    cards |= {"FW2": "525.02", "T_START": "10/07/2024, 13:37:13"}
    cube = open_one(write(tmp_path / "a.fits", scene(offsets).swapaxes(0, 1), cards))
    assert_holds(cube, scene(offsets), offsets)
    assert (cube.filter_fwhm, cube.sky["DATE-OBS"]) == (87, "2024-07-10T13:37:13.000")


@pytest.mark.parametrize("offsets", [HMI, np.linspace(-220, 220, 12)])
def test_numbered_planes_of_another_instrument(tmp_path, offsets):
    data = scene(offsets, (3, 5))
    for plane, sample in np.ndindex(data.shape[:2]):
        write(tmp_path / f"scan_{'IQUV'[plane]}{sample}.fits", data[plane, sample], {"INSTRUME": "CRISP"})
    with pytest.raises(UsageError, match="--offsets"):
        open_one(tmp_path)
    assert_holds(open_one(tmp_path, line="fe6173", offsets=offsets), data, offsets, "fe6173")


@pytest.mark.parametrize(
    ("release", "keys", "shift"), [(2025, "", 0), (2022, f"offsets = {(PHI + 2).tolist()}", 2)]
)
def test_phi_under_a_preset_of_ones_own(tmp_path, release, keys, shift):
    (tmp_path / "own.toml").write_text(f'line = "fe6173"\nfilter_fwhm = 99\n{keys}')
    data = scene(PHI, (9, 8))
    cube = open_one(
        samples.write_phi(tmp_path / "a.fits", data, release, False), instrument=tmp_path / "own.toml"
    )
    assert_holds(cube, data, PHI + shift, "fe6173")
    assert cube.filter_fwhm == 99


def packed_slits(folder, count):
    """Their true counts as (Stokes, wavelength, y, x), and the header and images of their files."""
    slits = [samples.hinode_counts(seed=seed) for seed in range(count)]
    paths = [samples.write_slit(folder, counts, n, n, shift=2) for n, counts in enumerate(slits)]
    images = np.array([fits.getdata(path, memmap=False) for path in paths])
    return np.transpose(slits, (1, 3, 2, 0))[:, AROUND_6302], fits.getheader(paths[0]), images


@pytest.mark.parametrize("dtype", ["i2", "u2", "f4"])
@pytest.mark.parametrize(
    ("order", "axes"),
    [((0, 1, 2, 3), None), ((2, 0, 1, 3), None), ((1, 3, 2, 0), None), ((1, 0, 2, 3), "stokes,x,y,wave")],
)
def test_hinode_slits_stacked_under_the_first_header(tmp_path, dtype, order, axes):
    counts, header, images = packed_slits(tmp_path, 3)
    fits.writeto(tmp_path / "stack.fits", images.transpose(order).astype(dtype), header)
    assert_holds(
        open_one(tmp_path / "stack.fits", axes=axes, window="-400:400"), counts, HINODE_OFFSETS, "fe6302"
    )


def test_hinode_stack_is_not_unpacked_twice(tmp_path):
    counts, header, _ = packed_slits(tmp_path, 3)
    fits.writeto(tmp_path / "stack.fits", np.array([samples.hinode_counts(seed=n) for n in range(3)]), header)
    assert_holds(open_one(tmp_path / "stack.fits", window="-400:400"), counts, HINODE_OFFSETS, "fe6302")


def test_hinode_slits_one_an_hdu(tmp_path):
    counts, header, images = packed_slits(tmp_path, 3)
    fits.HDUList([fits.PrimaryHDU(images[0], header), *map(fits.ImageHDU, images[1:])]).writeto(
        tmp_path / "a.fits"
    )
    assert_holds(open_one(tmp_path / "a.fits", window="-400:400"), counts, HINODE_OFFSETS, "fe6302")


@pytest.mark.parametrize(("indices", "blank"), [((7, 8, 11, 12), [2, 3]), ((0, 2, 4, 8), [3])])
def test_missing_hinode_slits_leave_blank_columns(tmp_path, indices, blank):
    for index in indices:
        samples.write_slit(tmp_path, samples.hinode_counts(), index, index)
    cube = open_one(tmp_path)
    assert np.flatnonzero(np.isnan(everything(cube)).all(axis=(0, 1, 2))).tolist() == blank
    first = cube.sky["CRVAL1"] + cube.sky["CDELT1"] * (1 - cube.sky["CRPIX1"])
    assert first == pytest.approx(450 + 0.3 * indices[0])
