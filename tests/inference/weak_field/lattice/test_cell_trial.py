"""The bounds by which a cell of the lattice is accepted."""

import numpy as np

from weakfield_cli.inference.weak_field.lattice.engine import _is_within


def test_only_rounding_may_pass_the_bounds():
    values = np.array([1.5, 2 + 1e-7, 2.001, 0.999, np.inf, -np.inf, np.nan])
    low, high, truth = (np.full(len(values), bound) for bound in (1.0, 2.0, 1.5))
    assert _is_within(values, low, high, truth).tolist() == [True, True, False, False, False, False, False]
