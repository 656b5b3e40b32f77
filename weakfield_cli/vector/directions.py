"""Which way each pixel's transverse field points, and how sure that is."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array

from .energy import Weights, energy_of
from .field import Field
from .search import Search

_SETTLING_ROUNDS, _PROBING_ROUNDS = 2, 3  # of the search; the second kind also measures the holds


@dataclass(frozen=True)
class Doubt:
    """From energies to odds. benchmarks/vector_rates.py fits these.

    The energy's terms are not independent, and real fields stray from it more often than Gaussian ones would.
    So the cost H of a flip is divided by the root of the cluster's size, and the odds for the chosen
    direction are not exp(β H) but

        (1 + β H / ν)^ν
    """

    sharpness: float = 0.4  # β
    tail: float = 3.3  # ν

    def ambiguity(self, holds: Array) -> Array:
        log_odds = self.tail * np.log1p(self.sharpness / self.tail * holds)
        return np.exp(-np.logaddexp(0, log_odds))


class Directions(NamedTuple):
    signs: Array  # of the field's `transverse`
    ambiguity: Array  # the probability of the other sign


WEIGHTS, DOUBT = Weights(), Doubt()


def find_directions(
    field: Field, potential: Array, threads: int, weights: Weights = WEIGHTS, doubt: Doubt = DOUBT
) -> Directions:
    search = Search(energy_of(field, potential, weights, threads))
    signs = search.first_signs()
    for seed in range(1, _SETTLING_ROUNDS + 1):
        search.improve(signs, seed)
    power = np.abs(field.transverse) ** 2
    counts = power / np.maximum(power + field.variance, 1e-6)  # noise adds nothing to a cluster's size
    holds = np.full(signs.shape, np.inf, np.float32)
    for seed in range(_SETTLING_ROUNDS + 1, _SETTLING_ROUNDS + _PROBING_ROUNDS + 1):
        np.minimum(holds, search.improve(signs, seed, counts), out=holds)
    return Directions(signs, doubt.ambiguity(holds))
