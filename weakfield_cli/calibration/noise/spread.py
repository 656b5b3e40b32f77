"""The standard deviation of values that are Gaussian but for some outliers, and how well it is known."""

import math
from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array
from weakfield_cli.util.scatter import SIGMA_PER_MAD

FEWEST_VALUES = 50  # which give a standard deviation to 10 %
_REACH = 5.0  # rough standard deviations: a value further out is an outlier beyond doubt
_BINS = 400  # each a fortieth of a standard deviation, which widens the result by 0.003 %
_ROUNDS = 60
_FIRST_SHARE = 0.9  # of the values that are no outliers, to start from
_NARROWEST = 0.5  # of the rough spread: the fit must not shrink onto one of a few distinct integers
# Among few values, the Gaussian's own tails would pass for outliers. So the share of those is judged as if
# so many more sound values had been seen.
_TRUSTED_VALUES = 200


class Spread(NamedTuple):
    """A standard deviation, with its degrees of freedom ν. Its relative error is 1 / √(2ν)."""

    value: float
    freedom: float
    may_err_high: bool = False  # it is what was left of a stronger signal, and may hold some of that

    def exceeds(self, other: "Spread", standard_errors: float) -> bool:
        error = math.sqrt(0.5 / max(self.freedom, 1) + 0.5 / max(other.freedom, 1))
        return self.value > other.value * math.exp(standard_errors * error)


def pooled(spreads: list[Spread]) -> Spread:
    """One standard deviation for all: their rms."""
    return Spread(
        math.sqrt(sum(spread.value**2 for spread in spreads) / len(spreads)),
        sum(spread.freedom for spread in spreads),
        any(spread.may_err_high for spread in spreads),
    )


def core_spread(values: Array) -> float:
    """The σ of values that scatter about 0, in their units.

    They are taken as a mixture: a share s from a Gaussian, and the rest from a flat background of outliers,
    such as cosmic rays and magnetic pixels. It is fitted by expectation-maximisation. Each round gives every
    value its probability of belonging to the Gaussian, and takes s, the mean and σ with those weights. On
    clean values this is as precise as their rms, and a fifth of outliers hardly moves it.
    """
    rough = SIGMA_PER_MAD * float(np.median(np.abs(values))) or float(values.std())
    if rough == 0:
        return 0.0
    counts, edges = np.histogram(values / rough, _BINS, (-_REACH, _REACH))
    x = (edges[1:] + edges[:-1]) / 2
    mean, spread, share = 0.0, 1.0, _FIRST_SHARE
    for _ in range(_ROUNDS):
        core = share * np.exp(-0.5 * ((x - mean) / spread) ** 2) / (spread * math.sqrt(2 * math.pi))
        members = counts * core / (core + (1 - share) / (2 * _REACH) + 1e-300)
        total = members.sum()
        share, mean = (total + _TRUSTED_VALUES) / (counts.sum() + _TRUSTED_VALUES), members @ x / total
        spread = max(math.sqrt(members @ (x - mean) ** 2 / max(total - 1, 1)), _NARROWEST)
    return rough * spread
