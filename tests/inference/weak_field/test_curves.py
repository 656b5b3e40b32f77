"""The curves of `posterior` against the brute-force posterior."""

import numpy as np
import pytest
from inference.weak_field.profiles import IMAX, inferred, profile, templates_of
from inference.weak_field.reference import Posterior
from numpy.testing import assert_allclose
from scipy import integrate

import weakfield_cli

LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])
CASES = {
    "two-peaks": (-3.4, 3.6, {}),
    "strong": (80, 15, {}),
    "gaussian": (5, 1, {"model": "gaussian"}),
    "unknown-noise": (-6, 5, {"model": "unknown-noise", "fill": 0.7}),
}


@pytest.fixture(scope="module", params=CASES)
def pair(request):
    circular, linear, options = CASES[request.param]
    stokes = profile(circular, linear)
    given = {"offsets": IMAX, "line": "fe5250", "templates": "lagrange", "continuum_level": 1, "noise": 1e-3}
    found = weakfield_cli.posterior(stokes, **given, **options)
    return found, Posterior(stokes, templates_of(stokes), **options)


def below(places, values, density):
    return np.interp(places, values, integrate.cumulative_trapezoid(density, values, initial=0))


def test_marginals(pair):
    found, reference = pair
    for name in inferred(vars(reference.model)):
        curve = found.marginals[name]
        probabilities = below(reference[name].quantile(LEVELS), curve.values, curve.density)
        assert_allclose(probabilities, LEVELS, atol=0.01, err_msg=name)


def test_priors(pair):
    found, reference = pair
    edges = np.array([0, 0.3, 3, 30, 300, 1000, 3000])
    for name, prior in zip(("BPAR", "BPERP"), reference.model.priors, strict=True):
        curve = found.marginals[name]
        expected = np.exp(prior.log_masses(edges, (edges[1:] + edges[:-1]) / 2))
        assert_allclose(np.diff(below(edges, curve.values, curve.prior)), expected, atol=0.01, err_msg=name)


def test_joint_posteriors_have_the_reference_marginals(pair):
    found, reference = pair
    assert len(found.joints) == (1 if reference.model.fill else 3)
    for names, (x, y, density) in found.joints.items():
        masses = density * np.outer(np.diff(y), np.diff(x))
        for axis, (name, edges) in enumerate(zip(names, (x, y), strict=True)):
            expected = reference[name].cdf(edges[1:])
            assert_allclose(
                np.cumsum(masses.sum(axis=axis)), expected, atol=0.01, err_msg=f"{name} of {names}"
            )
