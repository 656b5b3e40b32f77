"""The Milne-Eddington synthesis against closed forms and against the transfer equation itself."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special
from support import LANDE_FACTORS

from weakfield_cli import catalog
from weakfield_cli.data.line import Level, Line
from weakfield_cli.data.zeeman import zeeman_pattern
from weakfield_cli.synthesis.atmospheres import atmosphere_of_profile, random_atmospheres
from weakfield_cli.synthesis.milne import Atmosphere, synthesize

TRIPLET = Line("triplet", 5250.208, 3.0, 9.0)
OFFSETS = np.array([-80.0, -40.0, 10.0, 40.0, 80.0, 227.0])
STRONG = Atmosphere(bpar=700.0, bperp=900.0, azimuth=25.0, depth=0.8, velocity=0.6, continuum=1.1)


def absorption(offsets, atmosphere):
    """η from scipy's Voigt profile, which has unit area."""
    v = offsets / atmosphere.doppler_width
    return atmosphere.opacity * np.sqrt(np.pi) * special.voigt_profile(v, np.sqrt(0.5), atmosphere.damping)


@pytest.mark.parametrize("name", LANDE_FACTORS)
def test_moments_of_the_pattern_are_the_lande_factors(name):
    blue, pi, red = (np.array(group).T for group in zeeman_pattern(catalog.find_line(name)))
    assert_allclose([group[1].sum() for group in (blue, pi, red)], 1)
    assert blue[0] @ blue[1] == pytest.approx(-red[0] @ red[1])
    moments = blue[0] @ blue[1], blue[0] ** 2 @ blue[1] - pi[0] ** 2 @ pi[1]
    assert_allclose(moments, LANDE_FACTORS[name], atol=1e-4)


def test_a_line_without_levels_is_a_triplet():
    with_levels = replace(TRIPLET, levels=(Level(0, 0), Level(1, 3)))
    assert_allclose(synthesize(STRONG, TRIPLET, OFFSETS), synthesize(STRONG, with_levels, OFFSETS))


def test_without_a_field_the_line_is_a_shifted_saturated_voigt_profile():
    atmosphere = replace(STRONG, bpar=0.0, bperp=0.0)
    eta = absorption(OFFSETS - 5250208 * 0.6 / 299792.458, atmosphere)
    stokes = synthesize(atmosphere, TRIPLET, OFFSETS)
    assert_allclose(stokes[0], 1.1 * (1 - 0.8 * eta / (1 + eta)))
    assert_allclose(stokes[1:], 0, atol=1e-15)


@pytest.mark.parametrize("name", ["fe5250", "fe6301", "ca8498"])
def test_weak_field_limit(name):
    line, (g_eff, g_lin) = catalog.find_line(name), LANDE_FACTORS[name]
    atmosphere = Atmosphere(bpar=0.01, bperp=2.0, azimuth=25.0, fill=0.6)
    z, step = 4.6686e-10 * line.wavelength**2, 0.01
    before, eta, after = (absorption(OFFSETS + shift, atmosphere) for shift in (-step, 0, step))
    response = 0.6 * atmosphere.depth / (1 + eta) ** 2
    linear = response * (2.0 * z) ** 2 / 4 * g_lin * (before - 2 * eta + after) / step**2
    _, q, u, v = synthesize(atmosphere, line, OFFSETS)
    assert_allclose(v, response * 0.01 * z * g_eff * (after - before) / (2 * step), rtol=2e-3)
    assert_allclose([q, u], np.outer([np.cos(np.radians(50)), np.sin(np.radians(50))], linear), rtol=2e-3)
    assert v[0] > 0 > v[4]


def propagation_matrix(offset, atmosphere):
    """K of a triplet as Landi Degl'Innocenti and Landolfi write it, with H and L by quadrature."""

    def profiles(shift):
        v, a = (offset - shift) / atmosphere.doppler_width, atmosphere.damping
        parts = (lambda y: a, lambda y: v - y)
        return [
            integrate.quad(lambda y, top=top: top(y) * np.exp(-(y**2)) / ((v - y) ** 2 + a**2), -9, 9)[0]
            for top in parts
        ]

    split = 4.6686e-10 * 5250.208**2 * 3 * np.hypot(atmosphere.bpar, atmosphere.bperp)
    blue, pi, red = atmosphere.opacity / np.pi * np.array([profiles(shift) for shift in (-split, 0, split)])
    theta, chi = np.arctan2(atmosphere.bperp, atmosphere.bpar), np.radians(atmosphere.azimuth)
    k_i = 1 + (pi[0] * np.sin(theta) ** 2 + (blue[0] + red[0]) / 2 * (1 + np.cos(theta) ** 2)) / 2
    k_q, r_q = (pi - (blue + red) / 2) / 2 * np.sin(theta) ** 2 * np.cos(2 * chi)
    k_u, r_u = (pi - (blue + red) / 2) / 2 * np.sin(theta) ** 2 * np.sin(2 * chi)
    k_v, r_v = (red - blue) / 2 * np.cos(theta)
    return np.array(
        [[k_i, k_q, k_u, k_v], [k_q, k_i, r_v, -r_u], [k_u, -r_v, k_i, r_q], [k_v, r_u, -r_q, k_i]]
    )


@pytest.mark.parametrize("offset", [-55.0, 8.0, 90.0])
def test_profiles_solve_the_transfer_equation(offset):
    atmosphere = replace(STRONG, velocity=0.0, continuum=1.0)
    matrix, unpolarised = propagation_matrix(offset, atmosphere), np.array([1.0, 0, 0, 0])

    def slope(tau, stokes):
        return matrix @ (stokes - (0.2 + 0.8 * tau) * unpolarised)

    emergent = integrate.solve_ivp(slope, (30, 0), 25 * unpolarised, rtol=1e-9, atol=1e-11).y[:, -1]
    assert_allclose(synthesize(atmosphere, TRIPLET, [offset])[:, 0], emergent, atol=1e-7)


def test_turning_the_field_turns_q_and_u_twice_as_fast():
    first, second = (synthesize(replace(STRONG, azimuth=a), TRIPLET, OFFSETS, 85) for a in (25.0, 65.0))
    assert_allclose(second[1] + 1j * second[2], (first[1] + 1j * first[2]) * np.exp(2j * np.radians(40)))
    assert_allclose(second[[0, 3]], first[[0, 3]])


def test_reversing_bpar_reverses_v_and_the_magneto_optical_signal():
    towards, away = (
        synthesize(replace(STRONG, bpar=bpar, azimuth=0.0), TRIPLET, OFFSETS) for bpar in (700.0, -700.0)
    )
    assert np.abs(towards[2]).max() > 0.01
    assert_allclose(away, towards * np.array([[1], [1], [-1], [-1]]))


def test_the_filling_factor_mixes_in_the_field_free_profile():
    changes = {"fill": 0.3}, {}, {"bpar": 0.0, "bperp": 0.0}
    mixed, full, empty = (synthesize(replace(STRONG, **change), TRIPLET, OFFSETS, 85) for change in changes)
    assert_allclose(mixed, 0.3 * full + 0.7 * empty)


@pytest.mark.parametrize("fwhm", [2.0, 25.0, 85.0, 400.0])
def test_the_filter_is_a_convolution(fwhm):
    atmosphere = replace(STRONG, opacity=13.0, damping=0.05, doppler_width=20.0)
    fine = np.arange(-1400, 1500, 0.25)
    weights = 0.5 ** ((2 * (fine - OFFSETS[:, None]) / fwhm) ** 2)
    expected = synthesize(atmosphere, TRIPLET, fine) @ weights.T / weights.sum(axis=1)
    assert_allclose(synthesize(atmosphere, TRIPLET, OFFSETS, fwhm), expected, atol=1e-5)


def test_pixels_broadcast_and_keep_their_places_across_blocks():
    bpar, bperp = np.linspace(-900, 900, 40)[:, None], np.linspace(0, 700, 30)
    stokes = synthesize(replace(STRONG, bpar=bpar, bperp=bperp), TRIPLET, OFFSETS, 85)
    assert stokes.shape == (4, 6, 40, 30)
    alone = synthesize(replace(STRONG, bpar=bpar[37, 0], bperp=bperp[11]), TRIPLET, OFFSETS, 85)
    assert_allclose(stokes[..., 37, 11], alone)


@pytest.mark.parametrize(("opacity", "damping"), [(0.1, 0.02), (4, 0.25), (13, 0.05), (100, 0.5)])
def test_an_atmosphere_has_the_depth_and_width_asked_for(opacity, damping):
    atmosphere = atmosphere_of_profile(opacity, damping, core_depth=0.6, fwhm=110.0)
    assert_allclose(synthesize(atmosphere, TRIPLET, [-55, 0, 55])[0], [0.7, 0.4, 0.7])


def test_random_atmospheres_fill_the_realistic_ranges():
    atmospheres = replace(random_atmospheres(np.random.default_rng(1), 400, TRIPLET), velocity=0.0)
    absorbed = 1 - synthesize(atmospheres, TRIPLET, np.arange(0, 80, 0.25))[0]
    fwhm = 0.5 * np.sum(absorbed > absorbed[0] / 2, axis=0)
    ranges = (absorbed[0], 0.45, 0.75), (fwhm, 80, 135), (atmospheres.opacity, 4, 13)
    for values, low, high in (*ranges, (atmospheres.damping, 0.05, 0.25)):
        assert_allclose([values.min(), values.max()], [low, high], atol=0.03 * (high - low))
