"""Damaged input gives a result or a clear message: no other exception, and no foreign warning."""

import contextlib
import json
from importlib import resources

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from readers import samples
from readers.samples import PHI, SKY, V5, everything, open_unwarned, scene, write

from weakfield_cli import catalog
from weakfield_cli.data.line import Line
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.options.settings import OPTIONS, STAGE_OF, Settings
from weakfield_cli.util.errors import UsageError, WeakFieldError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

VALUES = st.sampled_from(
    [
        *("", "0", "1", "-1", "2", "3", "5", "0.5", "99999", "9" * 19, "1E308", "-1E308", "1E-320", "T", "F"),
        *(
            "''",
            "'nan'",
            "'é",
            "(1, 2)",
            "'STOKES'",
            "'WAVE-TAB'",
            "'HPLN-TAB'",
            "'km/s'",
            "'9999-12-31T23:59:99'",
        ),
    ]
)
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.text("0159.,;-+ed =#\n\t[]{}\"'é\0", max_size=5)),
    min_size=1,
    max_size=3,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damage")
    linear = {"CTYPE3": "AWAV", "CRVAL3": 5250.208, "CRPIX3": 3, "CDELT3": 0.04, "CUNIT3": "Angstrom"}
    stokes = {"CTYPE4": "STOKES", "CRVAL4": 1, "CRPIX4": 1, "CDELT4": 1, "INSTRUME": "IMaX"}
    write(folder / "linear.fits", scene(np.arange(-80, 81, 40)), SKY | linear | stokes)
    write(folder / "tiled.fits", None, (), fits.CompImageHDU((1e4 * scene()).astype("i2")))
    samples.write_solarnet(folder / "sst.fits", np.array([scene(PHI)] * 2), 617.33356 + PHI / 1e4)
    samples.write_slit(folder, samples.hinode_counts(3), name="slit.fits")
    samples.write_phi(folder / "phi.fits", scene(PHI), 2025, continuum_first=False)
    samples.write_la_palma(folder / "crisp.fcube", scene()[None])
    samples.write_idl_save(folder / "imax.save", iid=scene())
    return folder


def check_opens_or_is_refused(path, **options):
    try:
        for cube in open_unwarned(path, **options):
            assert everything(cube).shape == (len(cube.stokes), len(cube.offsets), *cube.shape)
            assert len(cube.offsets) >= 3 and np.all(np.diff(cube.offsets) > 0)
            assert fits.Header(dict(cube.sky)).tostring().isascii()
    except (WeakFieldError, UsageError) as error:
        assert path.stem in str(error) or "--wavelengths" in str(error)


def edited(text, edits):
    for share, length, insertion in edits:
        start = int(share * len(text))
        text = text[:start] + insertion + text[start + length :]
    return text


@pytest.mark.parametrize("name", ["linear", "tiled", "sst", "slit", "phi"])
@seeded
@given(changes=st.lists(st.tuples(st.integers(0, 9999), VALUES), min_size=1, max_size=3))
def test_fits_headers(folder, name, changes):
    raw = bytearray((folder / f"{name}.fits").read_bytes())
    starts = [n for n in range(80, len(raw), 80) if raw[n + 8 : n + 10] == b"= "]
    for pick, value in changes:
        start = starts[pick % len(starts)] + 10
        raw[start : start + 70] = value.rjust(20).ljust(70).encode("latin-1")
    (folder / "damaged.fits").write_bytes(raw)
    check_opens_or_is_refused(folder / "damaged.fits")


@pytest.mark.parametrize(("name", "length"), [("crisp.fcube", 95), ("imax.save", 110)])
@seeded
@given(edits=EDITS)
def test_other_headers(folder, name, length, edits):
    raw = (folder / name).read_bytes()
    head = edited(raw[:length].decode("latin-1"), edits).encode("latin-1")
    (folder / f"damaged_{name}").write_bytes(head.ljust(length)[:length] + raw[length:])
    check_opens_or_is_refused(folder / f"damaged_{name}", instrument="imax-v5-6")


@seeded
@given(edits=EDITS, is_lsd=st.booleans())
def test_text_profiles(folder, edits, is_lsd):
    rows = "".join(f"{x} {1 - 0.3 / (1 + x * x)} 0.01 {x}e-3 0.001 0 0.001\n" for x in (-2, -1, 0, 1, 2))
    head = "*** lande=1.2 wl=500\n5 6\n" if is_lsd else "v(km/s) I eI V eV N eN\n"
    (folder / "star.txt").write_text(edited(head + rows, edits), "utf-8")
    check_opens_or_is_refused(folder / "star.txt", line=None if is_lsd else "fe5250")


@seeded
@given(edits=EDITS)
def test_wavelength_files(folder, edits):
    (folder / "scan.txt").write_text(edited("\n".join(map(str, 5250.208 + V5 / 1e3)), edits), "utf-8")
    check_opens_or_is_refused(folder / "linear.fits", wavelengths=folder / "scan.txt")


@pytest.mark.parametrize(
    ("name", "read", "kind"),
    [
        ("example_run", lambda path: resolve_settings({}, path), Settings),
        ("lines", catalog.find_line, Line),
        ("instruments", catalog.find_preset, catalog.Preset),
    ],
)
@seeded
@given(edits=EDITS)
def test_toml_text(folder, name, read, kind, edits):
    text = (resources.files("weakfield_configs") / f"{name}.toml").read_text("utf-8")
    entry = text if name == "example_run" else "[" + text.split("\n[")[1]
    (folder / "own.toml").write_text(edited(entry, edits), "utf-8")
    with contextlib.suppress(WeakFieldError, UsageError):
        assert isinstance(read(folder / "own.toml"), kind)


@seeded
@given(
    key=st.sampled_from(list(OPTIONS)),
    value=st.recursive(st.booleans() | st.integers() | st.floats(-1e300, 1e300) | st.text("1,:-a"), st.lists),
)
def test_config_values_of_any_type(folder, key, value):
    (folder / "own.toml").write_text(f"{key} = {json.dumps(value)}")
    try:
        assert getattr(getattr(resolve_settings({}, folder / "own.toml"), STAGE_OF[key]), key) is not None
    except UsageError as error:
        assert key.replace("_", "-") in str(error)
