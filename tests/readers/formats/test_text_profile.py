"""Single spectra in text."""

import numpy as np
import pytest
from readers.samples import V8, assert_holds, everything, open_one, scene

from weakfield_cli.util.errors import UsageError, WeakFieldError, WeakFieldWarning

DATA = scene(V8, (1, 1))
COLUMNS = dict(zip("IQUV", DATA[..., 0, 0], strict=True)) | {
    "w": 6173.3356 + V8 / 1e3,
    "o": V8,
    "1": V8 * 0 + 1,
}
COLUMNS |= {letter: np.linspace(n, n + 0.5, 8) * 1e-3 for n, letter in enumerate("iquv", 1)}  # errors


def text_of(letters, separator=" "):
    rows = np.transpose([COLUMNS[letter] for letter in letters])
    return "".join(separator.join(f"{value:.9e}" for value in row) + "\n" for row in rows)


def opened(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "star.txt").write_bytes(text.encode(encoding))
    return open_one(tmp_path / "star.txt", **options)


@pytest.mark.parametrize(
    ("title", "letters", "errors"),
    [
        ("", "wIQUV", None),
        ("", "1wIQUV", None),
        ("", "wIV", None),
        ("", "wIVv", "vv"),
        ("", "wIiVv", "iv"),
        ("", "wIViv", "iv"),
        ("", "wIQUVv", "vvvv"),
        ("", "wIQUVquv", "vquv"),
        ("", "wIiQqUuVv", "iquv"),
        ("", "wIQUViquv", "iquv"),
        ("# V/Ic  U/Ic  Q/Ic  Stokes I  Wavelength (Å)\n", "VUQIw", None),
        ("lambda V err I err\n", "wVvIi", "iv"),
        ("# wave I V Q U sigma_V Q_err dU\n", "wIVQUvqu", "vquv"),
        ("wl I Q U V sigma\n", "wIQUVq", "qqqq"),
    ],
)
def test_columns(tmp_path, title, letters, errors):
    cube = opened(tmp_path, title + text_of(letters))
    assert_holds(cube, DATA if "Q" in letters else DATA[[0, 3]], V8, "fe6173")
    if errors is None:
        assert cube.errors is None
    else:
        np.testing.assert_allclose(cube.errors, [COLUMNS[letter] for letter in errors])


CLEAN = text_of("wIQUV")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace("\n", "\r"), "utf-16"),
        (CLEAN, "utf-16-le"),
        ("wave I Q U V remark\n" + CLEAN.replace("\n", " checked\n"), "ascii"),
        ("Estrella de García, 2024\n\n" + CLEAN + "\nend of data\n", "cp1252"),
        (text_of("wIQUV", ", "), "ascii"),
        (text_of("wIQUV", ";").replace(".", ",") + ";;;;\n", "ascii"),
        (text_of("wIQUV", "\t").replace(".", ","), "ascii"),
        (CLEAN.replace("e", "D").replace("\n", " # a remark\n! another\n"), "ascii"),
        (CLEAN.replace("-", "−").replace(" ", "\xa0"), "utf-8"),
        ("\n".join(CLEAN.split("\n")[::-1]), "ascii"),
    ],
)
def test_text_as_people_save_it(tmp_path, text, encoding):
    assert_holds(opened(tmp_path, text, encoding), DATA, V8, "fe6173")


def test_offsets_without_a_unit_are_warned_of(tmp_path):
    assert_holds(opened(tmp_path, "offset(mA) I Q U V\n" + text_of("oIQUV"), line="fe5250"), DATA, V8)
    with pytest.warns(WeakFieldWarning, match="names no unit"):
        assert_holds(opened(tmp_path, text_of("oIQUV"), line="fe5250"), DATA, V8)
    cube = opened(tmp_path, "v[km/s] I Q U V\n" + text_of("oIQUV"), line="fe5250")
    np.testing.assert_allclose(cube.offsets, V8 * 17.5128, rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (text_of("wI"), "intensity only"),
        (text_of("wIQU"), "not clear what its 4 columns hold"),
        (CLEAN + "6173.9 1 0 0\n", "line 9 has 4 numbers"),
        (CLEAN + "6173.9 1 0 n/a 0\n", "line 9: 'n/a' is not a number"),
        ("6173.1 1 0 O.1 0\n" + CLEAN, "line 1: 'O.1' is not a number"),
        (text_of("wIQUV", ",") + "6173.9,1,,0,0\n", "line 9: a cell is empty"),
        ("n/a 1 0 0 0\n" + CLEAN, "line 1: 'n/a' is not a number"),
        (CLEAN + "#DIV/0! 1 0 0 0\n", "line 9: '#DIV/0!' is not a number"),
        ("# wavelength in air I V Q U\n" + text_of("wIVQU"), "titles .* do not fit"),
        (CLEAN + CLEAN, "distinct"),
        ("Dear colleague,\n", "no rows of numbers"),
    ],
)
def test_unclear_text_is_refused(tmp_path, text, message):
    with pytest.raises(WeakFieldError, match=message):
        opened(tmp_path, text)


VELOCITY = np.arange(-30.0, 31, 2)
DIP = 0.1 * np.exp(-((VELOCITY / 8) ** 2))
LSD = np.array(
    [VELOCITY, 1 - DIP, DIP * 0 + 1e-3, VELOCITY * DIP / 99, DIP * 0 + 1e-4, DIP / 999, DIP * 0 + 2e-4]
)


def lsd_text(title="*** synthetic: d=0.2 lande=1.200 wl= 500.0", rows=31):
    return f"{title}\n {rows} 6\n" + "\n".join(" ".join(map(str, row)) for row in LSD.T)


def test_lsd_profile(tmp_path):
    cube = opened(tmp_path, lsd_text())
    assert_holds(cube, LSD[[1, 3], :, None, None], VELOCITY / 299792.458 * 5e6, "LSD")
    assert (cube.line.wavelength, cube.line.g_eff, cube.line.g_lin, cube.line.shape) == (
        5000,
        1.2,
        1.44,
        None,
    )
    assert cube.line.doppler_velocity == pytest.approx(8, rel=0.25)
    np.testing.assert_array_equal(cube.errors, LSD[[2, 4]])
    np.testing.assert_allclose(everything(cube.null)[..., 0, 0], LSD[[1, 5]], rtol=1e-6)
    np.testing.assert_array_equal(cube.null.errors, LSD[[2, 6]])


def test_lsd_profile_without_weights_needs_them(tmp_path):
    with pytest.raises(UsageError, match="--g-eff and --lambda0"):
        opened(tmp_path, lsd_text("*** mean profile"))
    line = opened(tmp_path, lsd_text("*** mean profile"), g_eff=1.3, lambda0=6000).line
    assert (line.wavelength, line.g_eff, line.shape) == (6000, 1.3, None)


def test_truncated_lsd_profile(tmp_path):
    with pytest.raises(WeakFieldError, match="announces 40 rows and 31 follow"):
        opened(tmp_path, lsd_text(rows=40))
