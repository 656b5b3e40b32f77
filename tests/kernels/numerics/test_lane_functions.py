"""The single-precision functions that work on sixteen pixels at once, against SciPy."""

import numba
import numpy as np
from numpy.testing import assert_allclose
from scipy.special import wofz

from weakfield_kernels.numerics.lane_functions import arccot_degrees, asinh, exp, faddeeva, log
from weakfield_kernels.runtime.lane_arrays import from_lanes, scratch, to_lanes
from weakfield_kernels.runtime.lanes import as_lanes


@numba.njit
def evaluate(arguments, results):
    given, found = as_lanes(arguments), as_lanes(results)
    for batch in range(given.shape[1]):
        found[0, batch], found[1, batch], found[2, batch], found[3, batch] = faddeeva(
            given[0, batch], given[1, batch]
        )
        found[4, batch] = exp(given[0, batch])


def test_the_voigt_function_its_slope_and_the_exponential():
    v, damping = (grid.ravel() for grid in np.meshgrid(np.linspace(-30, 30, 601), [0.005, 0.05, 0.3, 1.5]))
    arguments = to_lanes(np.float32([v, damping]))
    results = scratch(5, arguments.shape[1])
    evaluate(arguments, results)
    found, w = from_lanes(results, len(v)), wofz(v + 1j * damping)
    slope = 2j / np.sqrt(np.pi) - 2 * (v + 1j * damping) * w
    assert_allclose(found[:2], [w.real, w.imag], atol=1e-4)
    assert_allclose(found[2:4], [slope.real, slope.imag], atol=1e-3)
    assert_allclose(found[4], np.exp(np.float32(v)), rtol=1e-5)


@numba.njit
def take_logarithms(arguments, results):
    given, found = as_lanes(arguments), as_lanes(results)
    for batch in range(len(given)):
        found[0, batch], found[1, batch] = log(abs(given[batch])), asinh(given[batch])


def test_logarithms_and_the_arccotangent():
    x = np.float32(np.geomspace(1e-30, 1e30, 4000) * np.resize([1, -1], 4000))
    arguments, results = to_lanes(x), scratch(2, 250)
    take_logarithms(arguments, results)
    assert_allclose(from_lanes(results, 4000), [np.log(np.abs(x)), np.arcsinh(x)], rtol=3e-7, atol=3e-7)
    arccot_degrees(arguments)
    assert_allclose(arguments.ravel(), np.degrees(np.arctan2(1, x.astype(float))), rtol=5e-7)
