"""The patch posterior, against plain Gaussian algebra and against sums over a grid."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from weakfield_cli.inference.cell_marginals import CellMarginals
from weakfield_cli.inference.spatial import patch_model
from weakfield_cli.inference.spatial.neighbourhood import Neighbourhood
from weakfield_cli.inference.spatial.noise_correlation import noise_correlation, white_noise
from weakfield_cli.inference.spatial.patch_model import AMPLITUDES, FLUX_VARIANTS, LENGTHS, LINEAR_VARIANTS
from weakfield_cli.inference.spatial.patch_posterior import PatchPosterior, SignalPrior
from weakfield_kernels.numerics.summaries import SummaryRow
from weakfield_kernels.priors import mixture_prior
from weakfield_kernels.runtime.lane_arrays import zeros
from weakfield_kernels.spatial import marginals

LAGS = np.hypot(*np.mgrid[-6:7, -6:7])
CORRELATED = 0.8 * np.exp(-(LAGS**2) / 3) + 0.2 * (LAGS == 0)


def brute_force(data, centre, noise, variants, weights):
    """The centre's mean and variance, from the joint covariance of all pixels under each prior in turn."""
    places = np.indices(data.shape[:2]).reshape(2, -1)
    lags, values = places[:, :, None] - places[:, None], data.reshape(places.shape[1], -1)
    own, logs, means, variances = np.ravel_multi_index(centre, data.shape[:2]), [], [], []
    for length, amplitude, n in itertools.product(LENGTHS, AMPLITUDES, range(len(variants.scales))):
        signal = amplitude**2 * patch_model.matern(np.hypot(*lags), length)
        signal += (variants.scales[n] - 1) * np.outer(signal[own], signal[own]) / amplitude**2
        signal[own, own] += (max(amplitude, 1) * variants.excesses[n]) ** 2
        total = signal + noise[lags[0] + 6, lags[1] + 6]
        inverse = np.linalg.inv(total)
        logs.append(
            -0.5 * np.sum(values * (inverse @ values)) - 0.5 * values.shape[1] * np.linalg.slogdet(total)[1]
        )
        means.append(signal[own] @ inverse @ values)
        variances.append(signal[own, own] - signal[own] @ inverse @ signal[own])
    shares = weights.ravel() * np.exp(logs - np.max(logs))
    mean = np.average(means, axis=0, weights=shares)
    return mean, np.average(variances + np.mean((means - mean) ** 2, axis=1), weights=shares)


@pytest.mark.parametrize("variants", [FLUX_VARIANTS, LINEAR_VARIANTS], ids=["flux", "linear"])
@pytest.mark.parametrize("noise", [white_noise(), CORRELATED], ids=["white", "correlated"])
@pytest.mark.parametrize(("shape", "centre"), [((3, 4), (1, 2)), ((7, 1), (3, 0)), ((1, 1), (0, 0))])
@pytest.mark.parametrize(("level", "spike"), [(0, 0), (3, 0), (0, 30), (200, 0)])
def test_mean_and_variance_are_those_of_brute_force(variants, noise, shape, centre, level, spike):
    rng = np.random.default_rng(0)
    data = level + rng.normal(size=(*shape, variants.components))
    data[centre] += spike
    weights = rng.random(variants.variances.shape)
    signals = np.full((*shape, 5), 9, np.float32)
    signals[..., [0] if variants.components == 1 else [2, 3]] = 3 * data
    (groups,) = PatchPosterior(noise).groups(
        Neighbourhood(signals, 0),
        np.array(centre)[:, None],
        signals[centre][None],
        [SignalPrior(variants, weights, 3)],
    )
    weight, variance, means = (
        groups[0, :, 0],
        groups[0, :, 1] / 9,
        groups[0, :, 2 : 2 + variants.components] / 3,
    )
    expected = brute_force(data, centre, noise, variants, weights)
    assert_allclose(weight @ means, expected[0], atol=0.01 * expected[1] ** 0.5)
    assert weight @ (variance + np.mean((means - weight @ means) ** 2, axis=1)) == pytest.approx(
        expected[1], rel=0.01
    )


@pytest.mark.parametrize("offset", [0, 1, 2.5, 8, 100])
def test_every_marginal_is_that_of_random_draws(offset):
    flux = np.array([[[0.7, 4, 10, 0], [0.3, 25, -3, 0]]], float)
    linear = np.array([[[0.6, 1e6, 1e3 * offset, 0], [0.4, 4e6, 1.2e3 * offset, 500]]])
    rng, fill, probabilities = np.random.default_rng(0), 0.5, np.array([0.5, 0.025, 0.16, 0.84, 0.975])
    along, across = (it[0, rng.choice(2, 200_000, p=it[0, :, 0])].T for it in (flux, linear))
    bpar = rng.normal(along[2], along[1] ** 0.5) / fill
    signal = rng.normal(across[2], across[1] ** 0.5) + 1j * rng.normal(across[3], across[1] ** 0.5)
    bperp = np.sqrt(np.abs(signal) / fill)
    draws = {"FLUX": fill * bpar, "BPAR": bpar, "BPERP": bperp, "BTOT": np.hypot(bpar, bperp)}
    draws |= {"INCL": np.degrees(np.arctan2(bperp, bpar)), "AZIMUTH": np.angle(signal, deg=True) / 2}
    room = CellMarginals(draws, fill, 1, 4 * marginals.RICE_PARTS)
    cells = zeros(3, *room.cell_shape)
    marginals.marginalise_groups(flux, linear, np.zeros(1), fill, marginals.rice_table(), cells, room.output)
    found = room.marginals()
    for name, values in draws.items():
        below = np.mean(
            values[:, None] < found[name].summarise(probabilities)[SummaryRow.QUANTILES :, 0], axis=0
        )
        assert_allclose(below, probabilities, atol=0.02, err_msg=name)
    masses, edges = np.histogram(bpar, 200, density=True)
    prior = stats.norm(0, 1e9**0.5).pdf(edges[1:])
    bits = np.sum(masses * np.log2(masses / prior + 1e-300) * np.diff(edges))
    assert found["BPAR"].information(mixture_prior(np.array([1e9]), np.ones(1), 2))[0] == pytest.approx(
        bits, abs=0.05
    )


def test_a_patch_is_the_rectangle_that_avoids_the_gaps():
    signals = np.ones((12, 9, 5), np.float32)
    signals[5, 6] = np.nan
    places = np.array([[109, 100, 105, 105], [3, 0, 4, 6]])
    patches = Neighbourhood(signals, 100).patches(places, 1)
    found = {patches.pixels[16 * some.start]: extent for extent, some in patches.batches.items()}
    assert [found[n] for n in range(4)] == [(3, 2, 3, 3), (0, 3, 0, 3), (3, 3, 3, 1), (3, 3, 3, 2)]


@pytest.mark.parametrize(("value", "cut"), [(0, 1), (1, 1), (2, 2), (4, 2)], ids=["F", "var F", "T", "var T"])
def test_a_far_stronger_or_noisier_neighbour_cuts_only_the_patch_of_that_signal(value, cut):
    signals = np.ones((7, 7, 5), np.float32)
    signals[3:5, 5:7, value] = 100
    for components in (1, 2):
        (extent,) = Neighbourhood(signals, 0).patches(np.array([[3], [3]]), components).batches
        assert extent == (3, 3, 3, 1 if components == cut else 3)


def test_the_correlation_of_the_noise_is_measured():
    draws = np.random.default_rng(0).normal(size=(3, 120, 121))
    assert (noise_correlation([draws]) == white_noise()).all()
    found = noise_correlation([draws[..., 1:] + 0.5 * draws[..., :-1]])
    assert_allclose([found[6, 5], found[6, 7], found[7, 6], found[6, 8]], [0.4, 0.4, 0, 0], atol=0.02)
