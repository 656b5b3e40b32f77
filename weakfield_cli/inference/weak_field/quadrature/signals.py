"""F̂ and T̂ of some pixels at each level of the noise, and where their posteriors can lie."""

from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.priors import Prior
from weakfield_kernels.runtime.lane_arrays import to_batches

REACH = 7.5  # in standard deviations: the likelihood is below 1e-12 beyond


class Span(NamedTuple):
    """The range of y that a signal allows, its peak at the resolved noise, and the width there."""

    low: Floats
    high: Floats
    centre: Floats
    width: Floats


class Signal(NamedTuple):
    """The measured y = f x, where x = |B∥| or B⊥² has this prior."""

    estimate: Floats  # [pixel]
    errors: Floats  # [level of the noise, pixel], ascending
    prior: Prior
    resolved: Floats  # [pixel]: the least error that has much weight, and that grids must resolve

    def peak(self, fill: Floats | float) -> tuple[Floats, Floats]:
        """Where the likelihood times the prior's widest tail peaks in y, and how widely, at each noise."""
        decay, variances = self.prior.decay / fill**self.prior.power, self.errors**2
        if self.prior.power == 2:
            shrink = 1 / (1 + 2 * decay * variances)
            return self.estimate * shrink, self.errors * np.sqrt(shrink)
        centre = self.estimate - decay * variances
        # Below 0 it is an exponential, of which REACH widths make 25 e-foldings.
        return np.maximum(centre, 0), self.errors / np.maximum(-centre / (3.3 * self.errors), 1)

    def conflict(self, fill: Floats | float) -> Floats:
        """-ln of the height of that peak: large when the signal lies beyond what the prior allows."""
        y = self.peak(fill)[0]
        return (
            0.5 * ((y - self.estimate) / self.errors) ** 2 + self.prior.decay * (y / fill) ** self.prior.power
        )

    def span(self, fill: float) -> Span:
        centres, widths = self.peak(fill)
        low, high = (centres - REACH * widths).min(axis=0), (centres + REACH * widths).max(axis=0)
        return Span(np.maximum(low, 0), high, *self._replace(errors=self.resolved).peak(fill))

    def in_batches(self) -> Array:
        """[batch, noise, SignalRow, lane], as the kernels take it."""
        return to_batches(np.stack([self.estimate / self.errors, self.errors], axis=1))
