"""The direct engine, and the names of what either engine gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from weakfield_kernels import direct
from weakfield_kernels.jit import Array, Floats

from ..settings import Settings
from ..threads import check_for_stop
from . import warmup
from .model import ModelSpec, build_model

MIRRORED = {"FLUX": 0.0, "BPAR": 0.0, "INCL": 180.0}  # when V changes sign, each becomes this less itself
_FIELD_COLUMNS = {"MMAP": direct.MODE, "MEAN": direct.MEAN, "STD": direct.STD, "INFO": direct.INFO}
_EVIDENCE_COLUMNS = {
    ("EVIDENCE", "ALL"): direct.LOG_EVIDENCE,
    ("EVIDENCE", "BPAR"): direct.PARALLEL_BAYES,
    ("EVIDENCE", "BPERP"): direct.TRANSVERSE_BAYES,
    ("AZIMUTH", "STD"): direct.AZIMUTH_STD,
}
_PIXELS_A_CALL = 256  # a kernel cannot be interrupted, so each call is kept short


class Column(NamedTuple):
    """One summary of a posterior with F̂ ≥ 0 and χ̂ = 0. A number for `statistic` means that quantile."""

    quantity: str
    statistic: str | float


class Request(NamedTuple):
    """Columns of one kernel: of the field, or else of the evidence and the azimuth."""

    spec: ModelSpec
    columns: tuple[Column, ...]
    probabilities: tuple[float, ...]  # 0.5, then the pair of bounds of each credible level
    hpd: bool = False

    @property
    def of_field(self) -> bool:
        return self.columns[0].quantity in direct.FIELD_QUANTITIES

    @property
    def extras(self) -> direct.Extras:
        quantities, statistics = zip(*self.columns, strict=True)
        return direct.Extras(self.hpd, "EMAG" in quantities, "MEAN" in statistics or "STD" in statistics)

    def place(self, column: Column) -> tuple[int, ...]:
        """Where the kernel puts a column."""
        quantity, statistic = column
        if not self.of_field:
            if isinstance(statistic, str):
                return (_EVIDENCE_COLUMNS[quantity, statistic],)
            return (direct.AZIMUTH_QUANTILES + self.probabilities.index(statistic),)
        row = direct.FIELD_QUANTITIES.index(quantity)
        if isinstance(statistic, str):
            return row, _FIELD_COLUMNS[statistic]
        return row, direct.QUANTILES + self.probabilities.index(statistic)

    def blank(self, pixels: int) -> Floats:
        count = len(self.probabilities)
        if self.of_field:
            return np.zeros((pixels, len(direct.FIELD_QUANTITIES), direct.QUANTILES + count))
        return np.zeros((pixels, direct.AZIMUTH_QUANTILES + count))


Engine = Callable[[Floats], list[Array]]  # each column's values, from pixels[pixel, number]


def integrate(request: Request, pixels: Floats) -> Floats:
    """All that the kernel gives, as [..., pixel], so that `request.place` picks a column."""
    model, probabilities, out = (
        build_model(request.spec),
        np.array(request.probabilities),
        request.blank(len(pixels)),
    )
    pixels = np.ascontiguousarray(pixels)
    if request.of_field:
        warmup.wait()
    for start in range(0, len(pixels), _PIXELS_A_CALL):
        check_for_stop()
        part = slice(start, start + _PIXELS_A_CALL)
        if request.of_field:
            direct.summarise_field(model, pixels[part], probabilities, request.extras, out[part])
        else:
            direct.summarise_evidence(model, pixels[part], probabilities, out[part])
    return np.moveaxis(out, 0, -1)


def compile_field_kernel() -> None:
    integrate(Request(ModelSpec.of(Settings(), False, 5), (Column("BPAR", 0.5),), (0.5,)), np.ones((1, 5)))


def direct_engine(request: Request) -> Engine:
    def summarise(pixels: Floats) -> list[Array]:
        results = integrate(request, pixels)
        return [results[request.place(column)].copy() for column in request.columns]

    return summarise
