"""Names for the types of arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]


def single(values: ArrayLike) -> Array:
    """In single precision, so that no product with a map doubles its size."""
    return np.asarray(values, np.float32)


def ordered_sum(values: Array) -> Array:
    """Over the first axis, one by one. NumPy's own order would make a lone pixel's last bits differ."""
    return np.add.accumulate(values)[-1] if values[0].size == 1 else values.sum(axis=0)
