"""Single spectra in text."""

import numpy as np
import pytest
from readers.samples import V8, assert_holds, everything, open_one, scene

from weakfield_cli import invert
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
        ("9\n" + CLEAN, "announces 9 rows and 8 follow"),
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


@pytest.mark.parametrize("separator", [",", ";", "\t", " | "])
@pytest.mark.parametrize("column", [0, 2, 4])
@pytest.mark.parametrize(("row", "cell"), [(0, ""), (3, ""), (7, ""), (3, "NaN")])
def test_a_row_with_a_gap_is_left_out(tmp_path, separator, column, row, cell):
    rows = [line.split() for line in CLEAN.splitlines()]
    rows[row][column] = cell
    with pytest.warns(WeakFieldWarning, match=f"1 of 8 rows left out .* line {row + 1}"):
        cube = opened(tmp_path, "\n".join(map(separator.join, rows)))
    assert_holds(cube, np.delete(DATA, row, 1), np.delete(V8, row), "fe6173")


def table_text(title, *columns):
    return (
        title + "\n" + "\n".join(" ".join(f"{value:.10g}" for value in row) for row in np.transpose(columns))
    )


W, (STOKES_I, *_, STOKES_V), SIGMA = COLUMNS["w"], DATA[..., 0, 0].astype(float), COLUMNS["v"]


@pytest.mark.parametrize(
    ("titles", "factor", "options"),
    [
        ("V/I sigma N", 1 / STOKES_I, {}),
        ("V/I sigma N", 1 / STOKES_I, {"fractional": True}),
        ("V / I  sigma(V/I)  N/I", 1 / STOKES_I, {}),
        ("V(%) dV N", 100, {}),
        ("V[%] err[%] N[%]", 100, {}),
        ("V% dV% N%", 100, {}),
        ("V/I(%) sigma_V null", 100 / STOKES_I, {}),
        ("100*V/I sigma_V null", 100 / STOKES_I, {}),
        ("V/Ic sigma_V N", 1, {}),
        ("V sigma_V N", 100 / STOKES_I, {"fractional": True, "percent": True}),
        ("V/I sigma_V N", 1, {"fractional": False}),
    ],
)
def test_fractions_and_per_cent_with_their_errors_and_null(tmp_path, titles, factor, options):
    null = STOKES_V[::-1]
    stored = (factor * column for column in (STOKES_V, SIGMA, null))
    cube = opened(tmp_path, table_text(f"# wavelength I {titles}", W, STOKES_I, *stored), **options)
    assert_holds(cube, DATA[[0, 3]], V8, "fe6173")
    np.testing.assert_allclose([cube.errors[1], cube.null.errors[1]], [SIGMA, SIGMA], rtol=1e-6)
    np.testing.assert_allclose(everything(cube.null)[1, :, 0, 0], null, rtol=1e-6)


def test_share_of_the_continuum_beside_counts(tmp_path):
    cube = opened(tmp_path, table_text("wave I V/Ic", W, 3e4 * STOKES_I / STOKES_I.max(), STOKES_V))
    np.testing.assert_allclose(everything(cube)[1, :, 0, 0], 3e4 * STOKES_V, rtol=1e-6)


def test_per_cent_that_no_title_states_is_warned_of(tmp_path):
    path = tmp_path / "profile.txt"
    path.write_text(table_text("wave I V", W, STOKES_I, 3 * STOKES_V / np.abs(STOKES_V).max()))
    with pytest.warns(WeakFieldWarning, match="--percent"):
        invert(path, noise=1e-3, filter_fwhm=0, strong_fields="flag", engine="direct")


def test_stokes_option_orders_the_columns_and_their_errors(tmp_path):
    cube = opened(tmp_path, text_of("wIVQUivqu"), stokes="IVQU")
    assert_holds(cube, DATA, V8, "fe6173")
    np.testing.assert_allclose(cube.errors, [COLUMNS[letter] for letter in "iquv"])


@pytest.mark.parametrize("heading", ["8\n# wave I V Q U\n", "wave I V Q U\n8 5\n", "8 4\nwave I V Q U\n"])
def test_count_line(tmp_path, heading):
    assert_holds(opened(tmp_path, heading + text_of("wIVQU")), DATA, V8, "fe6173")


@pytest.mark.parametrize("nulls", [1, 2])
def test_lsd_profile_with_no_title(tmp_path, nulls):
    noise = 1e-4 * np.random.default_rng(1).normal(size=31)
    columns = [*LSD[:5], noise, LSD[4], noise[::-1], LSD[4]][: 5 + 2 * nulls]
    with pytest.warns(WeakFieldWarning, match="read as km/s|V and two nulls"):
        cube = opened(tmp_path, table_text("", *columns), g_eff=1.2, lambda0=5000)
    assert_holds(cube, LSD[[1, 3], :, None, None], VELOCITY / 299792.458 * 5e6, "LSD")


@pytest.mark.parametrize(
    ("titles", "row"),
    [
        ("wave,I,V (%),remark", "{1},{2},{3},checked"),
        ("wave,I,V (%),sigma", "{1},{2},{3},"),
        ("wave I V(%) remark", "{1} {2} {3} checked"),
        (",wave,I,V（％）", "{0},{1},{2},{3}"),
    ],
)
def test_titles_hold_beside_columns_that_are_not_data(tmp_path, titles, row):
    rows = (row.format(*values) for values in zip(range(8), W, STOKES_I, 100 * STOKES_V, strict=True))
    assert_holds(opened(tmp_path, "\n".join([titles, *rows])), DATA[[0, 3]], V8, "fe6173")
