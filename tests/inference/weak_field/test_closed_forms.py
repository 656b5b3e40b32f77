"""Limits in which the posterior is a known distribution."""

import numpy as np
import pytest
from inference.weak_field.profiles import invert, profile, templates_of, turn
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

LEVELS = {"LO95": 0.025, "LO68": 0.16, "MEDIAN": 0.5, "HI68": 0.84, "HI95": 0.975}
ALL = ("MMAP", *LEVELS, "MEAN", "STD", "INFO")
MODELS = "hierarchical", "gaussian"


def assert_follows(maps, name, cdf):
    found = [cdf(maps[f"{name}_{statistic}"][0]) for statistic in LEVELS]
    assert_allclose(found, list(LEVELS.values()), atol=0.01, err_msg=name)


def gaussian_flux(stokes, noise):
    """`eq:mean_variance_fparallel`."""
    template = templates_of(stokes)[0]
    return stats.norm(stokes[3] @ template / (template @ template), noise / np.linalg.norm(template))


def average(function, low, high):
    return integrate.quad(function, low, high)[0] / (high - low)


def test_no_signal_gives_the_isotropic_gaussian_prior():
    options = {"model": "gaussian", "sigma_par": 3, "sigma_perp": 3}
    maps = invert([profile(0, 0)], noise=0.05, statistics=ALL, engine="direct", **options)
    laws = {
        "BPAR": stats.norm(0, 3),
        "BPERP": stats.rayleigh(0, 3),
        "BTOT": stats.maxwell(0, 3),
        "EMAG": stats.chi2(3, 0, 3**2 / (8 * np.pi)),
        "FILL": stats.uniform(),
    }
    for name, law in laws.items():
        assert_follows(maps, name, law.cdf)
        found = maps[f"{name}_MEAN"][0], maps[f"{name}_STD"][0]
        assert_allclose(found, (law.mean(), law.std()), atol=0.025 * law.std(), err_msg=name)
    assert_follows(maps, "INCL", lambda angle: (1 - np.cos(np.radians(angle))) / 2)
    assert_follows(maps, "FLUX", lambda flux: average(lambda f: special.ndtr(flux / (3 * f)), 0, 1))
    assert_follows(maps, "AZIMUTH", lambda angle: 0.5 + (angle - maps["AZIMUTH_MEDIAN"][0]) / 180)
    assert_allclose([maps[name] for name in ("LOG_BAYES", "BPAR_INFO", "BPERP_INFO")], 0, atol=0.01)


@pytest.mark.parametrize(
    "options",
    [{}, {"fill": 0.5}, {"model": "unknown-noise", "noise_min": 0.05, "noise_max": np.inf}],
    ids=str,
)
def test_no_signal_gives_the_hierarchical_prior(options):
    maps = invert([profile(0, 0)], noise=0.05, sigma_max=5, statistics=ALL, engine="direct", **options)
    for name, law in (("BPAR", stats.norm), ("BPERP", stats.rayleigh)):
        assert_follows(
            maps, name, lambda b, law=law: average(lambda s: law.cdf(b / np.exp(s)), *np.log([0.1, 5]))
        )
    assert_allclose([maps[name] for name in ("LOG_BAYES", "BPAR_INFO", "BPERP_INFO")], 0, atol=0.01)
    assert int(maps["FLAGS"][0]) & 48 == 48  # both components come from the prior


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("options", [{}, {"fill": 1}, {"longitudinal": True}], ids=str)
@pytest.mark.parametrize("signal", [150, -1000, 8000])
def test_strong_signal_gives_the_gaussian_flux(model, options, signal):
    stokes = profile(signal, 2, noise=1e-5)
    maps, law = (
        invert([stokes], noise=1e-5, model=model, statistics=ALL, engine="direct", **options),
        gaussian_flux(stokes, 1e-5),
    )
    assert_follows(maps, "FLUX", law.cdf)
    assert law.pdf(maps["FLUX_MMAP"][0]) > 0.9 * law.pdf(law.mean())
    assert_allclose(
        [maps["FLUX_MEAN"][0], maps["FLUX_STD"][0]], [law.mean(), law.std()], atol=0.025 * law.std()
    )


@pytest.mark.parametrize("signal", [100, 5000])
def test_strong_linear_signal_gives_a_gaussian_azimuth(signal):
    maps = invert([profile(3, signal, noise=1e-5, azimuth=179.9)], noise=1e-5, engine="direct")
    assert_follows(maps, "AZIMUTH", lambda angle: special.ndtr(2 * signal * np.radians(turn(angle - 179.9))))


def test_a_sharp_flux_leaves_the_prior_over_b_above_it():
    """With f = F / B∥, p(B∥) ∝ p∥(B∥) / B∥ from F upwards: an exponential integral for a Gaussian prior."""
    stokes = profile(4000, 0, noise=1e-5)
    maps, flux = (
        invert([stokes], noise=1e-5, model="gaussian", longitudinal=True, engine="direct"),
        gaussian_flux(stokes, 1e-5),
    )

    def above(field):
        return special.exp1(field**2 / 2e6) / special.exp1(flux.mean() ** 2 / 2e6)

    assert_follows(maps, "BPAR", lambda field: 1 - above(field))
    assert_follows(maps, "FILL", lambda fill: above(flux.mean() / fill))
    assert flux.ppf(0.9) < maps["BPAR_MMAP"][0] < 1.1 * flux.mean()


@pytest.mark.parametrize(("signal", "scale"), [(1.5, 1000), (-4, 5), (100, 3), (300, 0.1), (-200, 0.01)])
def test_a_gaussian_prior_is_conjugate_however_far_the_signal_lies_beyond_it(signal, scale):
    stokes, fill = profile(signal, 0), 0.8
    options = {"model": "gaussian", "sigma_par": scale, "fill": fill, "longitudinal": True}
    maps, flux = (
        invert([stokes], statistics=(*ALL, "MAP"), noise=1e-3, engine="direct", **options),
        gaussian_flux(stokes, 1e-3),
    )
    variance = 1 / (1 / scale**2 + fill**2 / flux.var())
    law = stats.norm(variance * fill * flux.mean() / flux.var(), np.sqrt(variance))
    assert_follows(maps, "BPAR", law.cdf)
    assert maps["BPAR_MAP"][0] == pytest.approx(law.mean(), rel=1e-4)
    evidence = stats.norm.logpdf(flux.mean(), 0, [np.hypot(flux.std(), fill * scale), flux.std()])
    assert maps["LOG_BAYES"][0] == pytest.approx(evidence[0] - evidence[1], abs=0.05, rel=1e-5)
    nats = np.log(scale / law.std()) + (variance + law.mean() ** 2) / (2 * scale**2) - 0.5
    assert maps["BPAR_INFO"][0] == pytest.approx(nats / np.log(2), abs=0.02, rel=0.02)


@pytest.mark.parametrize(("longitudinal", "freedom"), [(True, 4), (False, 12)])
def test_unknown_noise_turns_a_strong_flux_into_students_t(longitudinal, freedom):
    stokes = profile(2000, 1500, noise=1e-5)
    circular, linear = templates_of(stokes)
    pairs = [(stokes[3], circular), (stokes[1], linear), (stokes[2], linear)][: 1 if longitudinal else 3]
    residual = sum(values @ values - (values @ shape) ** 2 / (shape @ shape) for values, shape in pairs)
    flux = gaussian_flux(stokes, np.sqrt(residual / freedom))
    maps = invert(
        [stokes],
        model="unknown-noise",
        noise_min=0,
        noise_max=np.inf,
        longitudinal=longitudinal,
        noise=1e-3,
        engine="direct",
    )
    assert_follows(maps, "FLUX", stats.t(freedom, flux.mean(), flux.std()).cdf)


def test_tight_noise_bounds_give_the_known_noise_posterior():
    profiles = [profile(3, 3.5), profile(-20, 1), profile(0.5, 10)]
    known = invert(profiles, noise=1e-3, engine="direct")
    pinned = invert(
        profiles, model="unknown-noise", noise_min=0.9999e-3, noise_max=1.0001e-3, noise=1e-3, engine="direct"
    )
    assert_allclose(pinned["LOG_BAYES"], known["LOG_BAYES"], atol=0.02)
    for name in ("FLUX_LO95", "FLUX_HI68", "BPAR_HI68", "BPERP_HI68", "FILL_MEDIAN", "BTOT_MEDIAN"):
        assert_allclose(pinned[name], known[name], rtol=0.02, err_msg=name)
