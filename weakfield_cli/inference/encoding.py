"""How summaries are stored at the lattice's nodes, so that they are nearly linear between them."""

import numpy as np

from weakfield_kernels import direct
from weakfield_kernels.jit import Array, Floats
from weakfield_kernels.lattice import restore
from weakfield_kernels.model import FLUX_ERROR, LINEAR_ERROR

from .summaries import Column, Request


class Encoding:
    """asinh(value / scale), with the modes last. The inclination's value is its cotangent."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self.columns = sorted(request.columns, key=lambda column: column.statistic == "MMAP")
        self.modes = sum(column.statistic == "MMAP" for column in self.columns)
        self.width = -(-(len(self.columns) + 2 * self.modes) // 8) * 8  # whole vectors

    def encode(self, results: Floats, pixels: Floats) -> Array:
        """[node, stored column] from the direct engine's results."""
        stored: list[Floats] = []
        for column, scale in zip(self.columns, self._scales(pixels), strict=True):
            index = self._request.index(column)
            value = _squash(column, results[index], scale)
            if column.statistic == "MMAP":
                rival, lead = (
                    _squash(column, results[index[0], direct.RIVAL], scale),
                    results[index[0], direct.LEAD],
                )
                stored += [np.minimum(value, rival), np.maximum(value, rival), np.sign(value - rival) * lead]
            else:
                stored.append(value)
        rows = np.zeros((len(pixels), self.width), np.float32)
        rows[:, : len(stored)] = np.transpose(stored)
        return rows

    def decode(self, interpolated: Array, pixels: Floats) -> None:
        """In place, on [column, pixel]."""
        for column, scale, values in zip(self.columns, self._scales(pixels), interpolated, strict=True):
            restore(values, scale, _is_inclination(column))
            if column.quantity == "FILL":
                np.minimum(values, 1, out=values)

    def _scales(self, pixels: Floats) -> list[Floats]:
        """A signed quantity is linear across the narrowest feature at 0. The others are nearly logarithms."""
        spec = self._request.spec
        fill = spec.fill or 1.0
        parallel = np.minimum(pixels[:, FLUX_ERROR] / fill, spec.parallel[0])
        transverse = np.sqrt(np.minimum(pixels[:, LINEAR_ERROR], 2 * spec.transverse[1] ** 2) / fill)
        tiny = 1e-4 * min(spec.parallel[0], spec.transverse[0], 1.0)
        constants = {
            "FILL": 1e-4,
            "AZIMUTH": 1e-4,
            "BPERP": tiny,
            "BTOT": tiny,
            "EMAG": tiny**2,
            "EVIDENCE": 1e3,
            "INFO": 10.0,
        }
        used = {_kind(column) for column in self.columns}
        scales = {kind: np.full(len(pixels), value) for kind, value in constants.items() if kind in used}
        scales |= {"BPAR": parallel, "FLUX": parallel * (spec.fill or 0.5), "INCL": parallel / transverse}
        return [scales[_kind(column)] for column in self.columns]


def _kind(column: Column) -> str:
    return "INFO" if column.statistic == "INFO" else column.quantity


def _is_inclination(column: Column) -> bool:
    return column.quantity == "INCL" and column.statistic != "STD"


def _squash(column: Column, values: Floats, scale: Floats) -> Floats:
    if _is_inclination(column):
        values = 1 / np.tan(np.radians(np.clip(values, 1e-9, 180 - 1e-9)))
    return np.arcsinh(values / scale)
