"""The five sums over pixels that all means are made of."""

from enum import IntEnum

import numpy as np

from weakfield_cli.util.arrays import Array, Floats

DEVIATES_95 = 1.96  # standard errors from a value to its 95 % bound


class Moment(IntEnum):
    """With the flux F = f B∥, and the linear signal T = f B⊥²."""

    NET = 0  # F
    UNSIGNED = 1  # |F|
    SQUARE = 2  # F²
    ROOT = 3  # √T
    LINEAR = 4  # T


def moments_of(flux: Array, linear: Array) -> Floats:
    """[Moment, pixel]."""
    return np.array([flux, np.abs(flux), flux**2, np.sqrt(linear), linear], float)
