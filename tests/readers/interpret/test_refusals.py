"""What cannot be read safely is refused, or warned of, with the option that settles it."""

import gzip

import numpy as np
import pytest
from astropy.io import fits
from readers.samples import FE5250, V5, assert_holds, open_one, scene, set_card, wavelength_cards, write

from weakfield_cli.readers.storage import limits
from weakfield_cli.util.errors import UsageError, WeakFieldError, WeakFieldWarning

DATA = scene()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cube.fits"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda raw: b"", "is empty"),
        (lambda raw: b"<html>Not found</html>", "not a FITS file"),
        (lambda raw: raw[:200], "truncated"),
        (lambda raw: raw[:4000], "truncated"),
        (lambda raw: gzip.compress(raw)[:-100], "truncated"),
        (lambda raw: gzip.compress(raw[:4000]), "truncated"),
    ],
)
def test_damaged_file(path, damage, message):
    path.write_bytes(damage(write(path, DATA).read_bytes()))
    with pytest.raises(WeakFieldError, match=rf"cube\.fits.*{message}"):
        open_one(path)


def test_missing_file_and_empty_folder(path):
    with pytest.raises(WeakFieldError, match="no such file"):
        open_one(path)
    with pytest.raises(WeakFieldError, match="folder with no data files"):
        open_one(path.parent)


def test_file_cut_short_after_opening(path):
    cube = open_one(write(path, DATA))
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(WeakFieldError, match="cut short"):
        cube.read(0, 6)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("NAXIS1", "60000", "truncated"),
        ("NAXIS1", "9" * 18, "above the limit"),
        ("NAXIS", "999999999", "above the limit"),
        ("NAXIS2", "-6", "NAXIS2 is -6"),
        ("BITPIX", "-33", "BITPIX is -33"),
        ("BSCALE", "'one'", "BSCALE is 'one'"),
    ],
)
def test_header_that_claims_too_much(path, key, value, message):
    set_card(write(path, DATA, {"SPARE": 0}), key if key != "BSCALE" else "SPARE", f"{key:8}= {value}")
    with pytest.raises(WeakFieldError, match=message):
        open_one(path)


def test_compressed_header_that_claims_too_much(path):
    set_card(write(path, None, (), fits.CompImageHDU(DATA)), "ZNAXIS2", "ZNAXIS2 = 60000")
    with pytest.raises(WeakFieldError, match="claims 1,200,000 tiles"):
        open_one(path)


def test_side_above_the_limit(path):
    write(path, np.ones((2, 3, 1, limits.MAX_SIDE + 1), "u1"))
    with pytest.raises(WeakFieldError, match="65,537, above the limit of 65,536"):
        open_one(path, axes="stokes,wave,y,x")


@pytest.mark.parametrize(
    ("data", "cards", "options"),
    [
        (DATA[0], {}, {}),
        (DATA[0], {}, {"axes": "wave,y,x"}),
        (DATA[:1], {"CTYPE4": "STOKES"}, {}),
        (DATA[[0, 0, 0, 0]], {}, {}),
        (DATA[0, 0], {}, {}),
    ],
)
def test_intensity_only(path, data, cards, options):
    with pytest.raises(WeakFieldError, match="intensity only"):
        open_one(write(path, data, cards), **options)


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 2, 3)])
def test_four_by_four_is_settled_by_the_data_with_a_warning(path, order):
    write(path, DATA[:, :4].transpose(order), wavelength_cards(FE5250 + V5[:4] / 1e3))
    with pytest.warns(WeakFieldWarning, match="ambiguous.*--axes"):
        assert_holds(open_one(path), DATA[:, :4], V5[:4])


def test_four_by_four_that_the_data_cannot_settle(path):
    with pytest.raises(UsageError, match="--axes stokes,wave,y,x or --axes wave,stokes,y,x"):
        open_one(write(path, np.zeros((4, 4, 6, 7))), offsets=V5[:4], line="fe5250")


def test_dark_intensity_plane_is_refused_unless_the_axes_are_stated(path):
    write(path, DATA[::-1])
    with pytest.raises(WeakFieldError, match="not the bright one"):
        open_one(path)
    with pytest.warns(WeakFieldWarning, match="not the bright one"):
        open_one(path, axes="stokes,wave,y,x", line="fe5250", offsets=V5)


@pytest.mark.parametrize("order", [[4, 3, 2, 1, 0], [4, 0, 1, 2, 3], [0, 1, 4, 2, 3]])
def test_wrong_wavelength_order_is_noticed(path, order):
    write(path, DATA[:, order])
    with pytest.raises(UsageError, match=r"contradict.*--offsets"):
        open_one(path)
    with pytest.warns(WeakFieldWarning, match="contradict.*--offsets"):
        open_one(path, instrument="imax-v5-6")
    assert_holds(open_one(path, offsets=V5[order]), DATA)


def test_line_outside_the_default_window(path):
    offsets = np.arange(-2000.0, 2001, 20)
    write(path, scene(offsets - 1500), (), fits.ImageHDU(6173.3356 + offsets / 1e3, name="WAVELENGTH"))
    with pytest.warns(WeakFieldWarning, match="contradict the WAVELENGTH extension"):
        open_one(path)


def test_line_far_from_where_the_header_puts_it(path):
    offsets = np.arange(-500.0, 501, 50)
    write(path, scene(offsets - 350), wavelength_cards(6173.3356 + offsets / 1e3))
    with pytest.warns(WeakFieldWarning, match=r"lowest at \+350 mÅ"):
        open_one(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": "0:8,0:6"}, "--region .* 0:7,0:6"),
        ({"window": "50:300"}, "keeps 2 .* --window"),
        ({"offsets": "-80,0,80", "line": "fe5250"}, "3 positions in --offsets, but 5"),
        ({"instrument": "imax-v8-4"}, "8 positions in preset imax-v8-4, but 5"),
        ({"offsets": V5 + 1}, "--line"),
        ({"line": "fe6302"}, "--offsets"),
        ({"axes": "stokes,wave,y"}, "names 3 axes"),
        ({"axes": "y,x,stokes,wave"}, "does not fit"),
    ],
)
def test_option_that_does_not_fit(path, options, message):
    with pytest.raises(UsageError, match=message):
        open_one(write(path, DATA), **options)


def test_bare_cube_of_another_instrument_is_not_taken_for_imax(path):
    with pytest.raises(UsageError, match="--offsets"):
        open_one(write(path, DATA, {"INSTRUME": "IBIS"}))


def test_line_outside_the_wavelengths(path):
    with pytest.raises(UsageError, match=r"fe6302 .* does not lie among"):
        open_one(write(path, DATA, wavelength_cards(FE5250 + V5 / 1e3)), line="fe6302")


def test_damaged_wavelengths_yield_to_offsets(path):
    write(path, DATA, wavelength_cards([5250.1, "?", 5250.2, 5250.3, 5250.4]))
    with pytest.raises(WeakFieldError, match=r"WAVELN02.*--offsets"):
        open_one(path)
    assert_holds(open_one(path, offsets=V5), DATA)


def test_bad_mask(path, tmp_path):
    write(path, DATA)
    with pytest.raises(UsageError, match=r"--mask .* shape \(7, 6\)"):
        open_one(path, mask=write(tmp_path / "mask.fits", np.ones((7, 6))))
    with pytest.raises(WeakFieldError, match=r"^--mask .*none\.fits: no such file"):
        open_one(path, mask=tmp_path / "none.fits")
