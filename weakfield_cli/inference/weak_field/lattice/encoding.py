"""The variable in which a lattice holds each quantity: asinh(value / scale), of cot θ for the inclination.

A signed quantity's scale is its narrowest feature at 0. The others' are tiny, which gives logarithms.
"""

import numpy as np

from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.inference.marginals import arccot_degrees
from weakfield_cli.inference.priors import Priors
from weakfield_cli.inference.weak_field.columns import Column
from weakfield_cli.inference.weak_field.direct_engine import flux_floor
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.weak_field.signal import Number


class Encoding:
    """For some pixels, which run along the last axis of all values."""

    def __init__(self, priors: Priors, pixels: Floats) -> None:
        self._priors, self._pixels = priors, pixels
        fill = priors.largest_fill
        flux_error, linear_error = (
            pixels[:, n].astype(np.float32) for n in (Number.FLUX_ERROR, Number.LINEAR_ERROR)
        )
        # Each is the lesser of the prior's width and the likelihood's, without a kink between the two.
        self._parallel = 1 / (fill / flux_error + 1 / priors.parallel[0])
        self._transverse = np.sqrt(1 / (fill / linear_error + 0.5 / priors.transverse[1] ** 2))

    def squash(self, quantity: str, values: Array) -> Floats:
        values = values.astype(float, order="C")
        if quantity == "INCL":
            values = -1 / np.tan(np.radians(np.clip(values, 1e-9, 180 - 1e-9)))
        return np.arcsinh(values / self.scale(quantity))

    def restore(self, quantity: str, stored: Array) -> Array:
        """The reverse of `squash`, in single precision."""
        values = np.exp(stored, dtype=np.float32)
        values -= 1 / values
        values *= (-0.5 if quantity == "INCL" else 0.5) * self.scale(quantity)
        if quantity == "FILL":
            np.clip(values, 0, 1, out=values)
        return arccot_degrees(values) if quantity == "INCL" else values

    def squash_number(self, column: Column, values: Array) -> Array:
        if column.statistic == "MEAN":
            return self.squash(column.quantity, values)
        return np.log(values) if column.statistic == "STD" else values

    def restore_number(self, column: Column, stored: Array) -> Array:
        if column.statistic == "MEAN":
            return self.restore(column.quantity, stored)
        return np.exp(stored) if column.statistic == "STD" else stored

    def scale(self, quantity: str) -> Array | float:
        if quantity == "BPAR":
            return self._parallel
        if quantity == "FLUX":
            return self._parallel * self._priors.fill if self._priors.fill else flux_floor(self._priors)
        if quantity == "INCL":
            return self._parallel / self._transverse
        if quantity == "AZIMUTH":
            ratio = (self._pixels[:, Number.LINEAR] / self._pixels[:, Number.LINEAR_ERROR]).astype(np.float32)
            return 100 / (2 + ratio)
        if quantity == "FILL":
            return 1e-8
        field = 0.05 / (1 / self._transverse + 1 / self._priors.transverse[0])
        return QUANTITIES[quantity].of(field)
