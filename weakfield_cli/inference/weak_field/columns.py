"""The names of what either engine gives."""

from collections.abc import Callable
from typing import NamedTuple

from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.inference.marginals import LEAST_FLUX_MODE, Statistic
from weakfield_cli.inference.priors import Priors
from weakfield_cli.util.arrays import Array, Floats

# A share of the probability. Credible levels above 99 % take finer grids, and a lattice of their own.
USUAL_TAIL = 0.005


class Column(NamedTuple):
    """One summary of a posterior with F̂ ≥ 0 and χ̂ = 0. A number for `statistic` means that quantile.

    The quantity EVIDENCE is ln of the evidence if its statistic is ALL, and else ln of the odds against
    the statistic's component being zero.
    """

    quantity: str
    statistic: Statistic


class Request(NamedTuple):
    priors: Priors
    columns: tuple[Column, ...]
    probabilities: tuple[float, ...]  # 0.5, then the pair of bounds of each credible level
    hpd: bool = False

    @property
    def of_field(self) -> bool:
        """Or else it is of what rests on photon noise alone: the evidence and the azimuth."""
        return all(column.quantity not in ("EVIDENCE", "AZIMUTH") for column in self.columns)


Engine = Callable[[Floats], list[Array]]  # each column's values, from pixels[pixel, Number]


def source_of(name: str, priors: Priors) -> tuple[str, float]:
    """The quantity that the engines give in place of this one, and the factor between them."""
    # The flux's mode is sought from 0.01 G up, so under a narrower spike it is not that of B∥.
    has_own_mode = name == "FLUX" and priors.largest_fill * priors.parallel[0] <= 3 * LEAST_FLUX_MODE
    if priors.fill and QUANTITIES[name].at_fixed_fill and not has_own_mode:
        return QUANTITIES[name].source(priors.fill)
    return name, 1.0
