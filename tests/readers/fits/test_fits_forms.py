"""One observation reads the same however it is saved."""

import gzip
import itertools
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from astropy.io import fits
from readers.samples import (
    FE5250,
    V5,
    V8,
    assert_holds,
    everything,
    open_all,
    open_one,
    scene,
    set_card,
    wavelength_cards,
    write,
)

from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers import from_array
from weakfield_cli.util.errors import UsageError, WeakFieldError, WeakFieldWarning

DATA = scene()
ANGSTROMS = FE5250 + V5 / 1e3
CARDS = wavelength_cards(ANGSTROMS)
EVEN = np.arange(-120.0, 121, 40)
NAMES = np.array(["stokes", "wave", "y", "x"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cube.fits"


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 2, 3), (2, 3, 0, 1), (2, 3, 1, 0)])
def test_usual_axis_orders_need_no_option(path, order):
    assert_holds(open_one(write(path, DATA.transpose(order), CARDS)), DATA)


def test_any_axis_order_can_be_stated_and_cut(tmp_path):
    for n, order in enumerate(itertools.permutations(range(4))):
        path = write(tmp_path / f"{n}.fits", DATA.transpose(order), CARDS)
        cube = open_one(path, axes=list(NAMES[list(order)]), region="2:6,1:5", window="-50:300")
        assert_holds(cube, DATA[:, 1:, 1:5, 2:6], V5[1:])


def test_ctype_names_an_unusual_order(path):
    cards = CARDS | {"CTYPE1": "HPLN-TAN", "CTYPE2": "AWAV", "CTYPE3": "HPLT-TAN", "CTYPE4": "STOKES"}
    assert_holds(open_one(write(path, DATA.transpose(0, 2, 1, 3), cards)), DATA)


def test_time_series_gives_a_named_cube_a_step(path):
    series = np.array([scene(seed=seed) for seed in range(3)])
    cubes = open_all(write(path, series, CARDS))
    assert [cube.name for cube in cubes] == ["cube_t000", "cube_t001", "cube_t002"]
    for cube, step in zip(cubes, series, strict=True):
        assert_holds(cube, step)


def test_axes_of_length_one_may_go_unnamed(path):
    cube = open_one(write(path, DATA[None], CARDS), axes="stokes,wave,y,x")
    assert cube.name == "cube"
    assert_holds(cube, DATA)


@pytest.mark.parametrize(
    ("planes", "cards", "kept"),
    [
        ([3, 2, 1, 0], {"CRPIX4": 1, "CRVAL4": 4, "CDELT4": -1}, [0, 1, 2, 3]),
        ([0, 1, 2, 3], {"CRPIX4": 1, "CRVAL4": 0, "CDELT4": 1}, [0, 1, 2, 3]),
        ([0, 1, 2, 3], {"CRPIX4": 0, "CRVAL4": 0, "CDELT4": 1}, [0, 1, 2, 3]),
        ([0, 3], {"CRPIX4": 1, "CRVAL4": 1, "CDELT4": 3}, [0, 3]),
        ([0, 3, 1, 2], {"STOKES": "I,V,Q,U"}, [0, 1, 2, 3]),
    ],
)
def test_stokes_order_comes_from_the_header(path, planes, cards, kept):
    cube = open_one(write(path, DATA[planes], CARDS | {"CTYPE4": "STOKES"} | cards))
    assert cube.stokes == "".join("IQUV"[n] for n in kept)
    assert_holds(cube, DATA[kept])


def test_i_and_q_are_not_taken_for_i_and_v(path):
    write(path, DATA[:2], CARDS | {"CTYPE4": "STOKES", "CRPIX4": 1, "CRVAL4": 1, "CDELT4": 1})
    with pytest.raises(WeakFieldError, match=r"holds I, Q, .*--axes"):
        open_one(path)
    assert open_one(path, axes="stokes,wave,y,x").stokes == "IV"


@pytest.mark.parametrize("order", [[4, 3, 2, 1, 0], [4, 0, 1, 2, 3], [2, 0, 4, 1, 3]])
def test_wavelengths_come_in_any_order(path, order):
    assert_holds(open_one(write(path, DATA[:, order], wavelength_cards(ANGSTROMS[order]))), DATA)


@pytest.mark.parametrize(
    ("unit", "scale"), [("Angstrom", 1), ("nm", 0.1), ("m", 1e-10), ("", 0.1), ("", 1e-10)]
)
@pytest.mark.parametrize("form", ["CDELT", "CD", "PC", "descending"])
def test_linear_wcs(path, unit, scale, form):
    step = 0.04 * scale
    steps = {"CDELT": {"CDELT3": step}, "CD": {"CD3_3": step}, "PC": {"CDELT3": 2.0, "PC3_3": step / 2}}
    cards = {"CTYPE3": "AWAV", "CUNIT3": unit, "CRPIX3": 4, "CRVAL3": FE5250 * scale}
    data = scene(EVEN)
    write(path, data if form in steps else data[:, ::-1], cards | steps.get(form, {"CDELT3": -step}))
    assert_holds(open_one(path), data, EVEN)


def test_vacuum_wavelengths_are_converted(path):
    cards = {"CTYPE3": "WAVE", "CUNIT3": "Angstrom", "CRPIX3": 4, "CRVAL3": 6175.0435, "CDELT3": 0.04}
    cube = open_one(write(path, scene(EVEN), cards))
    assert cube.line.name == "fe6173"
    np.testing.assert_allclose(cube.offsets, EVEN, atol=1)


def test_mislabelled_unit_is_overruled_with_a_warning(path):
    write(path, DATA, wavelength_cards(ANGSTROMS / 10) | {"WAVEUNIT": "angstrom"})
    with pytest.warns(WeakFieldWarning, match="labelled Å but read as nm"):
        assert_holds(open_one(path), DATA)


def test_wavelengths_from_a_one_axis_table(path):
    column = fits.Column("COORDS", "5D", dim="(1,5)", array=ANGSTROMS[None, :, None])
    cards = {"CTYPE3": "WAVE-TAB", "CUNIT3": "Angstrom", "PS3_0": "WCS-TAB", "PS3_1": "COORDS"}
    assert_holds(
        open_one(write(path, DATA, cards, fits.BinTableHDU.from_columns([column], name="WCS-TAB"))), DATA
    )


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.BinTableHDU, fits.TableHDU])
def test_wavelengths_from_an_extension(path, kind):
    if kind is fits.ImageHDU:
        extension = kind(ANGSTROMS / 10, fits.Header({"BUNIT": "nm"}), name="WAVELENGTH")
    else:
        column = fits.Column("wavelength", "D" if kind is fits.BinTableHDU else "F12.4", array=ANGSTROMS)
        extension = kind.from_columns([column], name="WAVELENGTH")
    assert_holds(open_one(write(path, DATA, (), extension)), DATA)


@pytest.mark.parametrize(
    "text",
    [
        "5250.128\n5250.168\n5250.248\n5250.288\n5250.435\n",
        "\ufeff# scan of 2009\r\nλ [nm]\r\n525,0128;\r\n525,0168;\r\n525,0248;\r\n525,0288;\r\n525,0435;\r\n",
        "5250,128\n5250,168\n5250,248\n5250,288\n5250,435\n",
        "-80, -40, 40, 80, 227",
        "-8.d-2 -4.d-2 4.d-2 8.d-2 2.27d-1",
        "0 5250.128\n1 5250.168\n2 5250.248\n3 5250.288\n4 5250.435\n",
    ],
)
def test_wavelengths_from_a_text_file(path, tmp_path, text):
    (tmp_path / "scan.txt").write_text(text, "utf-8", newline="")
    cube = open_one(write(path, DATA), wavelengths=tmp_path / "scan.txt", line="fe5250")
    assert_holds(cube, DATA)
    assert cube.sources == (path, tmp_path / "scan.txt")


def test_wavelengths_from_a_fits_file(path, tmp_path):
    assert_holds(open_one(write(path, DATA), wavelengths=write(tmp_path / "wav.fits", ANGSTROMS)), DATA)


def test_data_in_an_extension_inherit_the_primary_header(path):
    write(path, None, CARDS, fits.ImageHDU(DATA[0, 0]), fits.ImageHDU(DATA, name="STOKES"))
    for hdu in (None, 2, "stokes"):
        assert_holds(open_one(path, hdu=hdu), DATA)
    with pytest.raises(UsageError, match=r"--hdu 5 .* 2 STOKES \(4, 5, 6, 7\)"):
        open_one(path, hdu=5)


def test_a_second_cube_is_pointed_out(path):
    with pytest.warns(WeakFieldWarning, match="--hdu"):
        assert_holds(open_one(write(path, DATA, CARDS, fits.ImageHDU(2 * DATA))), DATA)


@pytest.mark.parametrize("is_gzipped", [False, True])
@pytest.mark.parametrize("is_tiled", [False, True])
def test_compressed_data_read_from_several_threads(tmp_path, is_gzipped, is_tiled):
    data, path = scene(shape=(24, 7)), tmp_path / "día 1.fits"
    tiled = fits.CompImageHDU(data, fits.Header(CARDS), compression_type="GZIP_2", quantize_level=0)
    write(path, None, (), tiled) if is_tiled else write(path, data, CARDS)
    if is_gzipped:
        (packed := tmp_path / "día 1.fits.gz").write_bytes(gzip.compress(path.read_bytes()))
    cube = open_one(packed if is_gzipped else path)
    with ThreadPoolExecutor(4) as pool:
        rows = list(pool.map(lambda row: cube.read(row, row + 1), range(24)))
    assert cube.name == "día 1"
    np.testing.assert_array_equal(np.concatenate(rows, axis=2), data)


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_scaled_integers_with_blank(path, kind):
    stored = np.round((DATA - 0.5) / 2e-5).astype("i2")
    stored[2, 1, 3, 4] = -32768
    hdu = kind(stored, fits.Header(CARDS))
    hdu.header.update(BSCALE=2e-5, BZERO=0.5, BLANK=-32768)
    assert_holds(open_one(write(path, None, (), hdu)), np.where(stored == -32768, np.nan, DATA), atol=1.1e-5)


def test_nan_survives_lossy_tile_compression(path):
    data = scene(shape=(6, 40))
    data[1, 2, 3, 4] = np.nan
    assert_holds(
        open_one(write(path, None, (), fits.CompImageHDU(data, quantize_level=-1e-6))), data, atol=2e-6
    )


@pytest.mark.parametrize("scale", [1e-8, 3e4, 1e15])
def test_units_do_not_matter(path, scale):
    assert_holds(open_one(write(path, DATA.astype("f8") * scale)), DATA * scale)


def test_slightly_wrong_cards(path):
    data = scene(EVEN)
    write(path, data, {"CTYPE3": "", "CUNIT3": "", "CRPIX3": 0, "CRVAL3": 0, "CDELT3": 0, "OBSERVER": ""})
    for key, image in {
        "NAXIS1": "naxis1  = 7",
        "CTYPE3": "ctype3  = 'wavelength'",
        "CUNIT3": "CUNIT3  = Angstroms / no quotes",
        "CRPIX3": "CRPIX3=4",
        "CRVAL3": "CRVAL3  = '5250.208'",
        "CDELT3": "CDELT3  = 4.0d-2",
        "OBSERVER": "OBSERVER= 'Martínez'",
    }.items():
        set_card(path, key, image)
    cube = open_one(path)
    assert_holds(cube, data, EVEN)
    assert cube.sky["OBSERVER"] == "Mart\\xednez"


def test_precedence_is_option_then_file_then_preset(path):
    write(path, DATA, wavelength_cards(6173.3356 + V5 / 900) | {"FILTFWHM": 50.0})
    with pytest.warns(WeakFieldWarning, match="the file holds fe6173, which is used"):
        cube = open_one(path, instrument="imax-v5-6")
    assert_holds(cube, DATA, V5 / 0.9, "fe6173")
    assert cube.filter_fwhm == 50
    cube = open_one(path, instrument="imax-v5-6", offsets=V5 + 1, line="fe6302", filter_fwhm=0)
    assert_holds(cube, DATA, V5 + 1, "fe6302")
    assert cube.filter_fwhm == 0


def test_mask_covers_the_field_or_the_region(path, tmp_path):
    mask = np.ones((6, 7), "u1")
    mask[2, 3] = 0
    expected = np.where(mask, DATA, np.nan)[:, :, 1:5, 2:6]
    write(path, DATA)
    for name, image in (("field.fits", mask), ("region.fits", mask[1:5, 2:6])):
        cube = open_one(path, region="2:6,1:5", mask=write(tmp_path / name, image))
        assert_holds(cube, expected)
        np.testing.assert_array_equal(cube.read(1, 2), expected[:, :, 1:2])


def test_dense_spectrum_gets_a_window_that_leaves_out_the_neighbour(path):
    angstroms = np.arange(6300.9, 6303.3, 0.02)
    data = scene(1e3 * (angstroms - 6302.4936), (2, 3))
    write(path, data, (), fits.ImageHDU(angstroms, name="WAVELENGTH"))
    with pytest.raises(UsageError, match="--line fe6301 or --line fe6302"):
        open_one(path)
    cube = open_one(path, line="fe6302")
    assert -496 < cube.offsets[0] < -300 and 300 < cube.offsets[-1] < 500
    assert "--window" in " ".join(cube.notes)
    with pytest.warns(WeakFieldWarning, match="take in fe6301"):
        assert len(open_one(path, line="fe6302", window="-2000:2000").offsets) == len(angstroms)


def test_line_from_options(path):
    write(path, DATA)
    cube = open_one(path, offsets=V5, lambda0=5247.05, g_eff=2)
    assert (cube.line.wavelength, cube.line.g_eff, cube.line.g_lin, cube.filter_fwhm) == (5247.05, 2, 4, 0)
    assert "taken as g²" in " ".join(cube.notes) and "--filter-fwhm" in " ".join(cube.notes)
    moved = open_one(path, offsets=V5, lambda0=8542.0755).line
    assert (moved.name, moved.wavelength, moved.shape) == ("ca8542", 8542.0755, None)
    with pytest.raises(UsageError, match="--g-eff"):
        open_one(path, offsets=V5, lambda0=5247.05)


@pytest.mark.parametrize("dtype", ["<f4", ">f4", ">f8"])
def test_arrays_in_either_byte_order(dtype):
    (cube,) = from_array(DATA.astype(dtype), ReadOptions())
    assert_holds(cube, DATA)
    assert cube.sources == () and not cube.sky


def test_masked_array_gives_nan_and_is_left_alone():
    array = np.ma.masked_array(DATA.copy(), DATA > 1.05)
    (cube,) = from_array(array, ReadOptions())
    assert_holds(cube, np.where(DATA > 1.05, np.nan, DATA))
    everything(cube)[:] = 0
    np.testing.assert_array_equal(array.data, DATA)


def test_one_profile_is_one_pixel():
    data = scene(V8)
    (cube,) = from_array(data[:, :, 0, 0].tolist(), ReadOptions(instrument="imax-v8-4"))
    assert_holds(cube, data[:, :, :1, :1], V8)


@pytest.mark.parametrize("array", [[[1, 2], [3]], [["a"]], np.zeros((4, 5, 0, 3)), DATA * 1j, None])
def test_other_objects_are_refused(array):
    with pytest.raises(UsageError, match="array of real numbers"):
        from_array(array, ReadOptions())


def test_memory_does_not_follow_the_frame(path):
    data = np.tile(DATA, (100, 40))
    write(path, data)
    tracemalloc.start()
    cube = open_one(path)
    for row in range(0, 600, 10):
        cube.read(row, row + 10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 5


def test_plain_fits_needs_no_heavy_import(path):
    code = (
        "from weakfield_cli.options.groups import ReadOptions;"
        "import sys; from weakfield_cli import readers; found = readers.group_files(sys.argv[1:]);"
        "print('astropy' in sys.modules); readers.open_observation(found[0], ReadOptions());"
        "print([name for name in ('astropy.wcs', 'astropy.time', 'scipy.io') if name in sys.modules])"
    )
    run = subprocess.run([sys.executable, "-c", code, write(path, DATA)], capture_output=True, text=True)
    assert run.stdout.split() == ["False", "[]"], run.stderr
