"""The names of what either engine gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.priors import Priors
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.numerics.summaries import Summary
from weakfield_kernels.quantities import Quantity
from weakfield_kernels.weak_field.direct import EvidenceSummary, Extras

_FIELD_COLUMNS = {"MMAP": Summary.MODE, "MEAN": Summary.MEAN, "STD": Summary.STD, "INFO": Summary.INFO}


_EVIDENCE_COLUMNS = {
    ("EVIDENCE", "ALL"): EvidenceSummary.LOG_EVIDENCE,
    ("EVIDENCE", "BPAR"): EvidenceSummary.PARALLEL_BAYES,
    ("EVIDENCE", "BPERP"): EvidenceSummary.TRANSVERSE_BAYES,
    ("AZIMUTH", "STD"): EvidenceSummary.AZIMUTH_STD,
}


class Column(NamedTuple):
    """One summary of a posterior with F̂ ≥ 0 and χ̂ = 0. A number for `statistic` means that quantile."""

    quantity: str
    statistic: str | float


class Request(NamedTuple):
    """Columns of one kernel: of the field, or else of the evidence and the azimuth."""

    priors: Priors
    columns: tuple[Column, ...]
    probabilities: tuple[float, ...]  # 0.5, then the pair of bounds of each credible level
    hpd: bool = False

    @property
    def of_field(self) -> bool:
        return self.columns[0].quantity not in ("EVIDENCE", "AZIMUTH")

    @property
    def extras(self) -> Extras:
        quantities, statistics = zip(*self.columns, strict=True)
        return Extras(self.hpd, "EMAG" in quantities, "MEAN" in statistics or "STD" in statistics)

    def place(self, column: Column) -> tuple[int, ...]:
        """Where the kernel puts a column."""
        quantity, statistic = column
        if not self.of_field:
            if isinstance(statistic, str):
                return (_EVIDENCE_COLUMNS[quantity, statistic],)
            return (EvidenceSummary.AZIMUTH_QUANTILES + self.probabilities.index(statistic),)
        row = Quantity[quantity]
        if isinstance(statistic, str):
            return row, _FIELD_COLUMNS[statistic]
        return row, Summary.QUANTILES + self.probabilities.index(statistic)

    def blank(self, pixels: int) -> Floats:
        count = len(self.probabilities)
        if self.of_field:
            return np.zeros((pixels, len(Quantity), Summary.QUANTILES + count))
        return np.zeros((pixels, EvidenceSummary.AZIMUTH_QUANTILES + count))


Engine = Callable[[Floats], list[Array]]  # each column's values, from pixels[pixel, number]
