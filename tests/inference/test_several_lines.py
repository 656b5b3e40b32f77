"""Lines that are fitted together, against synthetic profiles with known fields."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import wofz
from support import assert_same_maps

import weakfield_cli
from weakfield_cli import UsageError, WeakFieldWarning
from weakfield_cli.catalog import find_line, find_lines
from weakfield_cli.synthesis.atmospheres import random_atmospheres
from weakfield_cli.synthesis.milne import Atmosphere, synthesize

BOTH = "fe6302,fe6301"
SLIT = 21.5 * np.arange(-66, 21)  # mÅ from Fe I 6302.5
COUNT = 96


def observe(names=BOTH, offsets=SLIT, count=COUNT, noise=1e-3, lines=None, **fields):
    rng, lines = np.random.default_rng(0), lines or find_lines(names)
    clean = synthesize(replace(random_atmospheres(rng, count, lines[0]), **fields), lines, offsets, 25)
    return np.float32(clean + rng.normal(0, noise, clean.shape))[:, :, None]


def described(names=BOTH, offsets=SLIT, **options):
    usual = {
        "axes": "stokes,wave,y,x",
        "filter_fwhm": 25,
        "noise": 1e-3,
        "continuum_level": 1,
        "engine": "direct",
    }
    return usual | {"line": names, "offsets": offsets} | options


def invert(cube, *arguments, **options):
    maps = weakfield_cli.invert(cube, **described(*arguments, **options))
    return {name: np.asarray(values).ravel() for name, values in maps.items()}


def held(maps, quantity, truth):
    return np.mean((maps[f"{quantity}_LO95"] <= truth) & (truth <= maps[f"{quantity}_HI95"]))


@pytest.fixture
def close_pair(tmp_path):
    """Two lines that overlap, of which the second has a negative Landé factor."""
    (tmp_path / "a,b.toml").write_text(
        "[a]\nwavelength = 6000\ng_eff = 2.5\n[b]\nwavelength = 6000.09\ng_eff = -1\nshape.opacity = 6\n"
    )
    return str(tmp_path / "a,b.toml")


def test_the_opacities_follow_the_atomic_data():
    """gf is 10^0.57 = 3.72 times as large, and 0.04 eV give a factor of 1.10 at 5000 K."""
    assert find_line("fe6301").opacity_over(find_line("fe6302"))[0] == pytest.approx(3.715 * 1.097, rel=2e-3)


def test_synthetic_lines_that_overlap_add_in_the_opacity(close_pair):
    """Along the field, I ± V each see one opacity."""
    x, splitting = np.arange(-200, 300, 10.0), 4.6686e-10 * 6000**2 * 900
    atmosphere = Atmosphere(bpar=900, opacity=8, damping=0.1, doppler_width=30, depth=0.7)
    stokes = synthesize(atmosphere, find_lines(close_pair), x)
    for sign in (1, -1):
        first, second = ((x - at - sign * g * splitting) / 30 + 0.1j for at, g in ((0, 2.5), (90, -1)))
        expected = 0.3 + 0.7 / (1 + 8 * wofz(first).real + 4 * wofz(second).real)
        assert stokes[0] + sign * stokes[3] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("pair", ["hinode", "overlapping", "far apart"])
@pytest.mark.parametrize(("bpar", "bperp", "solver"), [(60, 260, 1), (-1500, 1200, 2)])
def test_weak_and_strong_fields_come_back(pair, bpar, bperp, solver, close_pair):
    near = 21.5 * np.arange(-16, 20)
    names, offsets = {
        "hinode": (BOTH, SLIT),
        "overlapping": (close_pair, near),
        "far apart": ("fe6173,fe6302", np.r_[near, near + 129158]),
    }[pair]
    cube = observe(names, offsets, bpar=bpar, bperp=bperp, azimuth=65, velocity=2)
    maps = invert(cube, names, offsets, fill=1)
    assert (maps["SOLVER"] == solver).all() and not (maps["FLAGS"] & ~4).any()
    for quantity, truth in (("BPAR", bpar), ("BPERP", bperp), ("AZIMUTH", 65)):
        assert np.median(maps[f"{quantity}_MEDIAN"]) == pytest.approx(truth, rel=0.05), quantity
        assert held(maps, quantity, truth) > 0.9, quantity
    assert np.median(maps["CHI2"]) < 1.5 and maps["VLOS"] == pytest.approx(2, abs=0.05)


def test_the_lines_add_by_their_weights():
    """1 / s_F² is the sum of each line's own."""
    cube, options = observe(count=16), {"fill": 1, "statistics": "ML", "template_error": "0,0"}
    shifted = SLIT + 992.4
    both, *alone = (
        invert(cube, *it, **options)["FLUX_ML_ERR"] for it in ((BOTH,), ("fe6302",), ("fe6301", shifted))
    )
    assert both**-2 == pytest.approx(alone[0] ** -2 + alone[1] ** -2, rel=0.03)


def test_the_order_of_the_lines_changes_no_map():
    cube = observe(count=24, bpar=np.geomspace(10, 2000, 24), bperp=400)
    first, second = invert(cube), invert(cube, "fe6301,fe6302", SLIT + 992.4)
    for name in ("FLUX_MEDIAN", "TRANSVERSE_HI68", "AZIMUTH_MEDIAN"):
        assert first[name] == pytest.approx(second[name], rel=0.01, abs=0.2), name


def test_the_ratio_may_differ_from_the_atomic_one():
    first, second = find_lines(BOTH)
    lines = first, replace(second, atomic=replace(second.atomic, log_gf=second.atomic.log_gf - 0.4))
    for bpar in (80, 1800):
        maps = invert(observe(lines=lines, bpar=bpar, bperp=0.3 * bpar), fill=1)
        assert (
            np.median(maps["BPAR_MEDIAN"]) == pytest.approx(bpar, rel=0.02) and np.median(maps["CHI2"]) < 1.3
        )


def test_two_lande_factors_tell_strength_from_fill():
    cube = observe(bpar=700, bperp=100, fill=0.15)
    both, one = invert(cube), invert(cube, "fe6302")
    widths = [np.median(np.log(it["FILL_HI68"] / it["FILL_LO68"])) for it in (both, one)]
    assert widths[0] < 0.9 * widths[1] and held(both, "BPAR", 700) > 0.9


@pytest.mark.parametrize("templates", ["wing", "lagrange", "gaussian"])
def test_other_templates_give_each_line_its_own_lande_factor(templates):
    cube = observe(bpar=100, opacity=0.3, damping=0.01, doppler_width=70, depth=0.6)
    maps = invert(cube, fill=1, templates=templates, strong_fields="flag", statistics="ML")
    assert np.median(maps["FLUX_ML"]) == pytest.approx(100, rel=0.06) and np.median(maps["CHI2"]) < 1.3


def test_the_spatial_model_takes_both():
    cube = observe(count=24**2, bpar=np.repeat(np.linspace(-40, 40, 24), 24), bperp=120).reshape(
        4, -1, 24, 24
    )
    maps, truth = invert(cube, model="spatial"), np.repeat(np.linspace(-40, 40, 24), 24)
    assert np.std(maps["BPAR_MEDIAN"] - truth) < 1.2 and held(maps, "BPAR", truth) > 0.9
    assert np.median(maps["BPERP_MEDIAN"]) == pytest.approx(120, rel=0.06)


def test_a_telluric_line_between_the_two_stays_out():
    cube = observe(bpar=300, bperp=300)
    cube[0] *= 1 - 0.5 * np.exp(-(((SLIT + 400) / 25) ** 2))[:, None, None]
    with pytest.warns(WeakFieldWarning, match="Telluric.*-4[0-9][0-9] to -3"):
        maps = invert(cube, fill=1)
    assert np.median(maps["BPAR_MEDIAN"]) == pytest.approx(300, rel=0.02) and not maps["FLAGS"].any()


def test_a_continuum_that_differs_between_the_two_is_levelled():
    cube = observe(bpar=100) * np.float32(1 + 8e-5 * SLIT)[:, None, None]
    with pytest.warns(WeakFieldWarning, match="levelled"):
        maps = invert(cube, fill=1)
    assert np.median(maps["BPAR_MEDIAN"]) == pytest.approx(100, rel=0.02)


def test_one_profile_has_a_fit_of_every_line():
    profile = observe(count=1, bpar=1400, bperp=700, azimuth=20)[:, :, 0, 0]
    found = weakfield_cli.posterior(profile, **described(axes=None, fill=1))
    assert found.lines == pytest.approx({"fe6302": 0, "fe6301": -992.4}) and found.offsets.min() < -1300
    assert np.std(found.observed["V"] - found.fitted["V"]) < 1.5e-3
    assert found.first_moment[0] == pytest.approx(1400, rel=0.15)


def test_a_preset_uses_the_lines_that_the_data_hold():
    cube = observe(count=8, bpar=100)
    by_preset = {"names": None, "instrument": "hinode-sp"}
    assert_same_maps(invert(cube, **by_preset), invert(cube))
    assert_same_maps(invert(cube, window="-400:400", **by_preset), invert(cube, "fe6302", window="-400:400"))
    assert_same_maps(invert(cube, g_eff=2.5, **by_preset), invert(cube, "fe6302", g_eff=2.5))


def test_a_line_that_is_not_used_is_named():
    profile = observe(count=1, bpar=100)[:, :, 0, 0]
    notes = [
        " ".join(weakfield_cli.posterior(profile, **described(it, axes=None)).notes)
        for it in ("fe6302", BOTH)
    ]
    assert "--line fe6302,fe6301" in notes[0] and "Not used" not in notes[1]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"names": "fe6302,ca8542"}, "different heights.*on its own"),
        ({"names": "ca8542,mg5173"}, "different heights"),
        ({"names": "fe6302,fe15648"}, "too far apart"),
        ({"names": "fe6302,FE6302"}, "same line"),
        ({"names": "fe6302,fe6173"}, "fe6173 lies at -129158 mÅ.*Leave it out"),
        ({"window": "-400:400"}, "fe6301 lies at -992.*widen --window"),
        ({"g_eff": 2}, "describe one line"),
        ({"names": "fe6302,"}, "not known"),
    ],
    ids=str,
)
def test_what_cannot_share_an_atmosphere_is_refused(options, reason):
    with pytest.raises(UsageError, match=reason):
        invert(observe(count=4), **options)


def test_a_config_file_lists_lines_beside_itself(tmp_path):
    (tmp_path / "own.toml").write_text("wavelength = 6301.5012\ng_eff = 1.667\n")
    (tmp_path / "run.toml").write_text('line = ["fe6302", "own.toml"]\n')
    maps = weakfield_cli.invert(observe(count=4), config=tmp_path / "run.toml", **described(None))
    assert [line["name"] for line in maps.settings["other_lines"]] == ["own"]
