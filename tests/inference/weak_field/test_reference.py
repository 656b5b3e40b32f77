"""The reference must be right, and converged, before anything is held against it."""

import numpy as np
import pytest
from inference.weak_field.profiles import profile, templates_of
from inference.weak_field.reference import (
    QUANTITIES,
    Posterior,
    field_prior,
    lagrange_templates,
    log_gamma_between,
)
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])


def test_templates_are_exact_for_a_parabola_on_an_uneven_grid():
    offsets = np.array([-80.0, -40.0, 40.0, 80.0, 227.0])
    circular, linear = lagrange_templates(0.4 + 9 * (offsets / 1e3 - 0.01) ** 2, offsets)
    assert_allclose(circular, -4.67e-13 * 3 * 5250.208**2 * 18 * (offsets / 1e3 - 0.01), rtol=1e-3)
    assert_allclose(linear, -5.45e-26 * 9 * 5250.208**4 * 18, rtol=1e-3)


def test_priors_match_the_closed_forms_of_the_paper():
    field = np.geomspace(0.01, 1.5e4, 30)
    narrow, wide, decades = field / (0.1 * np.sqrt(2)), field / (4000 * np.sqrt(2)), np.log(4e4)
    along = (special.erfc(wide) - special.erfc(narrow)) / (2 * field * decades)
    across = (np.exp(-(wide**2)) - np.exp(-(narrow**2))) / (field * decades)
    assert_allclose(np.exp(field_prior(1, 0.1, 4000.0).log_density(-field)), along, rtol=1e-4)
    assert_allclose(np.exp(field_prior(2, 0.1, 4000.0).log_density(field)), across, rtol=1e-4)


def test_prior_masses_hold_from_far_inside_the_scale_to_far_outside():
    edges = np.geomspace(1e-6, 30, 4000)
    found = field_prior(2, 1.0, 1.0).log_masses(edges, (edges[1:] + edges[:-1]) / 2)
    expected = np.log(-np.expm1(-np.diff(edges**2) / 2)) - edges[:-1] ** 2 / 2
    assert_allclose(found[edges[1:] < 8], expected[edges[1:] < 8], atol=0.005)
    assert_allclose(found, expected, rtol=0.002, atol=0.005)


@pytest.mark.parametrize(
    ("a", "low", "high"), [(7.5, 0, np.inf), (7.5, 3, 9), (2.5, 8, 9), (7.5, 2000, np.inf), (150, 0.01, 0.5)]
)
def test_incomplete_gamma_matches_quadrature(a, low, high):
    peak = np.clip(a - 1, low, high)
    scaled, _ = integrate.quad(lambda x: (x / peak) ** (a - 1) * np.exp(peak - x), low, min(high, peak + 99))
    found = log_gamma_between(a, np.array([low], float), np.array([high], float))
    assert_allclose(found, np.log(scaled) + (a - 1) * np.log(peak) - peak, atol=1e-6, rtol=0)


def test_reference_matches_weighted_draws_from_the_prior():
    """Importance sampling in the paper's own variables, with the noise drawn too: no grid, no Γ."""
    stokes, count = profile(2.5, 2.5), 400_000
    rng, (circular, linear) = np.random.default_rng(0), templates_of(stokes)
    scales, noise = 2 * 200 ** rng.random((2, count)), 7e-4 * 3 ** rng.random(count)
    fill, azimuth = rng.random(count), rng.uniform(-55, 125, count)
    bpar, bperp = rng.normal(0, scales[0]), rng.rayleigh(scales[1])
    twice, transverse = np.radians(2 * azimuth), np.outer(linear, fill * bperp**2)
    fitted = np.array(
        [transverse * np.cos(twice), transverse * np.sin(twice), np.outer(circular, fill * bpar)]
    )
    weights = noise**-15 * np.exp(-((stokes[1:, :, None] - fitted) ** 2).sum(axis=(0, 1)) / (2 * noise**2))
    no_field = noise**-15 * np.exp(-(stokes[1:] ** 2).sum() / (2 * noise**2))
    strength, inclination = np.hypot(bpar, bperp), np.degrees(np.arctan2(bperp, bpar))
    energy, apparent = strength**2 / (8 * np.pi), np.sqrt(fill) * bperp
    draws = fill, bpar, bperp, azimuth, fill * bpar, inclination, strength, energy, apparent

    bounds = {"sigma_min": 2.0, "sigma_max": 400.0, "noise_min": 7e-4, "noise_max": 2.1e-3}
    posterior = Posterior(stokes, (circular, linear), model="unknown-noise", **bounds)
    assert posterior.log_bayes == pytest.approx(np.log(weights.sum() / no_field.sum()), abs=0.02)
    for name, values in zip(QUANTITIES, draws, strict=True):
        below = (values < posterior[name].quantile(LEVELS)[:, None]) @ weights / weights.sum()
        assert_allclose(below, LEVELS, atol=0.01, err_msg=name)


def test_densities_of_derived_quantities_are_those_of_an_isotropic_prior():
    stokes = profile(0, 0, noise=1.0)
    posterior = Posterior(
        stokes, templates_of(stokes), noise=1.0, model="gaussian", sigma_par=5, sigma_perp=5
    )
    angles, strengths = np.arange(20, 161, 10), np.linspace(3, 12, 10)
    maxwell = stats.maxwell(scale=5).pdf(strengths)
    assert_allclose(posterior["INCL"].density(angles), np.sin(np.radians(angles)) * np.pi / 360, rtol=0.04)
    assert_allclose(posterior["BTOT"].density(strengths), maxwell, rtol=0.04)
    energy = posterior["EMAG"].density(strengths**2 / (8 * np.pi))
    assert_allclose(energy, maxwell * 4 * np.pi / strengths, rtol=0.04)


@pytest.mark.parametrize(("circular", "linear", "noise"), [(3.5, 3.5, 1e-3), (3000, 1, 1e-5)])
def test_reference_is_converged(circular, linear, noise):
    stokes = profile(circular, linear, noise)
    usual, fine = (Posterior(stokes, templates_of(stokes), fineness, noise=noise) for fineness in (1, 1.4))
    assert usual.log_bayes == pytest.approx(fine.log_bayes, abs=0.002)
    for name in ("FILL", "BPAR", "BPERP", "AZIMUTH", "FLUX", "INCL"):
        assert_allclose(fine[name].cdf(usual[name].quantile(LEVELS)), LEVELS, atol=0.001, err_msg=name)
        assert usual.moments(name)[1] == pytest.approx(fine.moments(name)[1], rel=0.005)
