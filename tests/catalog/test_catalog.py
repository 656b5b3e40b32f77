"""Lines, presets and config files."""

from importlib import resources

import pytest
from support import LANDE_FACTORS

from weakfield_cli import catalog
from weakfield_cli.catalog.listing import catalogue_text
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.options.settings import STAGE_OF
from weakfield_cli.util.errors import UsageError, WeakFieldError


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "own.toml").write_bytes(text.encode(encoding))
    return tmp_path / "own.toml"


@pytest.mark.parametrize("name", LANDE_FACTORS)
def test_lande_factors(name):
    line = catalog.find_line(name.upper())
    assert (line.g_eff, line.g_lin) == pytest.approx(LANDE_FACTORS[name], abs=1e-4)
    assert (line.shape is not None) == name.startswith("fe")


def test_listing_names_everything_and_presets_name_known_lines():
    first_words = {row.split()[0] for row in catalogue_text().splitlines() if row}
    assert first_words == {"--instrument", "--line", *catalog.known_presets(), *LANDE_FACTORS}
    named = {name for preset in catalog.known_presets().values() for name in preset.line.split(",")}
    assert named <= set(LANDE_FACTORS)


def test_misspelt_name():
    with pytest.raises(UsageError, match="Did you mean 'imax-v5-6'"):
        catalog.find_preset("imax-v56")


def test_own_line_from_levels(tmp_path):
    text = (
        '[fe5247]\nwavelength = 5247.05\nlower = {j = 2, g = "3/2"}\nupper = {j = 3, g = 1.75}\nshape = false'
    )
    line = catalog.find_line(saved(tmp_path, text))
    assert (line.name, line.g_eff, line.shape) == ("fe5247", 2, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wavelenght = 5000", "Did you mean 'wavelength'"),
        ("g_eff = 1", "'wavelength' is missing"),
        ("wavelength = 5000", "give g_eff"),
        ("wavelength = 5000\nlower = {j = 0, g = 0}\nupper = {j = 2, g = 1}", "no dipole transition"),
        ("wavelength = 5000\ng_eff = 1\nshape = {opacity = -1}", "opacity: expected"),
        ("[a]\nwavelength = 5000\ng_eff = 1\n[b]", "'wavelength' is missing"),
    ],
)
def test_bad_line_file(tmp_path, text, message):
    with pytest.raises(UsageError, match=rf"own\.toml: .*{message}"):
        catalog.find_line(saved(tmp_path, text))


def test_example_config():
    settings = resolve_settings({"noise": "2e-3"}, resources.files("weakfield_configs") / "example_run.toml")
    assert (settings.reading.instrument, settings.calibration.noise) == ("imax-v5-6", (2e-3,) * 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_config_encodings_and_relative_paths(tmp_path, encoding):
    config = saved(
        tmp_path, 'mask = "máscara.fits"\r\nline = "sub/ni.toml"\r\ninstrument = "phi"\r\n', encoding
    )
    settings = resolve_settings({}, config)
    assert settings.reading.mask == tmp_path / "máscara.fits"
    assert (settings.reading.line, settings.reading.instrument) == (str(tmp_path / "sub" / "ni.toml"), "phi")


@pytest.mark.parametrize(
    ("text", "option", "dropped"),
    [
        ('wavelengths = "w.txt"', {"offsets": "1,2,3"}, "wavelengths"),
        ("offsets = [1, 2, 3]", {"wavelengths": "w.txt"}, "offsets"),
        ("workers = 2", {"scheduler": "cluster"}, "workers"),
        ('scheduler = "cluster"', {"workers": "2"}, "scheduler"),
        ("lambda0 = 5000\ng-eff = 2", {"line": "fe5250"}, "g_eff"),
        ('line = "fe5250"', {"lambda0": "5000"}, "line"),
    ],
)
def test_option_displaces_its_rival_in_the_config(tmp_path, text, option, dropped):
    assert (
        getattr(getattr(resolve_settings({}, saved(tmp_path, text)), STAGE_OF[dropped]), dropped) is not None
    )
    assert (
        getattr(getattr(resolve_settings(option, saved(tmp_path, text)), STAGE_OF[dropped]), dropped) is None
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sigma_mx = 10", "Did you mean 'sigma-max'"),
        ("[inference]\nfill = 1", r"Remove \[inference\]"),
        ("model = gaussian", "not valid TOML.*line 1"),
        ("model = “gaussian”", "straight quotes"),
        ("offsets = " + "[" * 5000, "not valid TOML"),
    ],
    ids=range(5),
)
def test_bad_config(tmp_path, text, message):
    with pytest.raises(UsageError, match=message):
        resolve_settings({}, saved(tmp_path, text))


def test_config_that_cannot_be_read(tmp_path):
    with pytest.raises(WeakFieldError, match="no such file"):
        resolve_settings({}, tmp_path / "none.toml")
    with pytest.raises(WeakFieldError, match="larger than 1 MiB"):
        resolve_settings({}, saved(tmp_path, "#" * 2**21))
