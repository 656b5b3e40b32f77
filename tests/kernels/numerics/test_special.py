"""The polynomial functions."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from weakfield_kernels.numerics.special import arctangent_degrees, exp, i0e

WIDE = np.geomspace(1e-9, 1e9, 2000)


@pytest.mark.parametrize(
    ("ours", "exact", "values", "tolerance"),
    [
        (exp, np.exp, np.linspace(-199, 700, 5000), 1e-8),
        (i0e, special.i0e, np.r_[0, WIDE], 2e-5),
        (arctangent_degrees, lambda x: np.degrees(np.arctan(x)), np.linspace(-1, 1, 2001), 1e-7),
    ],
)
def test_polynomials_match_the_library(ours, exact, values, tolerance):
    compiled = numba.njit(lambda x: ours(x))
    assert_allclose([compiled(x) for x in values], exact(values), rtol=tolerance)
