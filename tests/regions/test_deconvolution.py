"""Taking the noise out of a mean, against draws from known laws."""

import numpy as np
import pytest
from scipy.stats import foldnorm, rice

from weakfield_cli.regions.deconvolution import BIN_WIDTH, BINS, SIZES, Laws, bin_of, noise_bias
from weakfield_cli.regions.noise_law import NoiseLaw

COUNT = 40_000


@pytest.mark.parametrize(("is_linear", "law"), [(False, foldnorm), (True, rice)])
def test_the_laws_are_scipys(is_linear, law):
    laws, sizes = Laws(is_linear, NoiseLaw()), SIZES[:-4]
    below = law.cdf(np.arange(BINS)[:, None] * BIN_WIDTH, sizes, scale=1.1)
    assert laws.chances(1.1)[:, :-4] == pytest.approx(np.diff(below, axis=0, append=1), abs=1e-4)
    assert laws.raised(1.0)[0][:-4] == pytest.approx(law.mean(sizes) - sizes, abs=1e-4)


def bias_of(sizes, rng, noise=1.0, error=0.003):
    """What is found, and what noise really adds to the mean root."""
    estimates = np.abs(sizes + noise * rng.normal(size=(COUNT, 2)) @ [1, 1j])
    histogram = np.bincount(bin_of(estimates), minlength=BINS)
    found = noise_bias(histogram, COUNT, Laws(True, NoiseLaw(1.0, error)), 0.5)
    return found, np.mean(np.sqrt(estimates) - np.sqrt(sizes))


@pytest.mark.parametrize(
    ("draw", "widest"),
    [
        (lambda rng: np.zeros(COUNT), 0.6),
        (lambda rng: np.full(COUNT, 1.0), 0.45),
        (lambda rng: rng.lognormal(0, 1.2, COUNT), 0.4),
        (lambda rng: 6.0 * (rng.random(COUNT) < 0.1), 0.55),
        (lambda rng: rng.uniform(5, 100, COUNT), 0.01),
    ],
    ids=["none", "all at the noise", "log-normal", "a few clear ones", "all clear"],
)
def test_the_bounds_hold_what_noise_adds(draw, widest):
    rng = np.random.default_rng(0)
    found, true = bias_of(draw(rng), rng)
    margin = 3 * found.scatter / COUNT**0.5
    assert found.least - margin < true < found.most + margin and found.most - found.least < widest
    assert found.least <= found.best <= found.most


def test_noise_that_is_taken_too_low_passes_for_field_unless_its_error_says_so():
    sure, unsure = (bias_of(np.zeros(COUNT), np.random.default_rng(0), 1.04, it) for it in (0.001, 0.03))
    assert sure[0].most < sure[1] - 0.03 and unsure[0].most > unsure[1] - 0.005
