"""How summaries are stored at the lattice's nodes, so that they are nearly linear between them."""

import numpy as np

from weakfield_cli.inference.weak_field.columns import Column, Request
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.numerics.summaries import Summary
from weakfield_kernels.weak_field.interpolation import SAME_PEAK, VECTOR, restore
from weakfield_kernels.weak_field.model import Number

_STRENGTHS = ("BTOT", "EMAG")


class Encoding:
    """asinh(value / scale), with the modes last. The inclination's value is its cotangent.

    A signed quantity's scale is its narrowest feature at 0; the others' are tiny, which gives logarithms.
    The strength's follows hypot(B∥, B⊥) at the same probability, and so takes the curve of hypot out of it.
    """

    def __init__(self, request: Request) -> None:
        self._request = request
        parts = [part for column in request.columns for part in self._parts(column)]
        columns = dict.fromkeys([*parts, *request.columns])
        self.columns = sorted(columns, key=lambda column: column.statistic == "MMAP")
        self.modes = sum(column.statistic == "MMAP" for column in self.columns)
        self.width = -(-(len(self.columns) + 2 * self.modes) // VECTOR) * VECTOR

    def encode(self, results: Floats, pixels: Floats) -> Array:
        """[node, stored column] from the direct engine's results."""
        values = {column: results[self._request.place(column)] for column in self.columns}
        scales, stored = self._scales(pixels), []
        for column in self.columns:
            scale = self._scale(column, scales, values)
            value = _squash(column, values[column], scale)
            if column.statistic == "MMAP":
                exact = results[self._request.place(column)[0]]
                rival = _squash(column, exact[Summary.RIVAL], scale)
                if column.quantity == "INCL":  # its near peaks are ripples, and move too far across a cell
                    rival = np.where(np.abs(value - rival) < SAME_PEAK, value, rival)
                lead = np.sign(value - rival) * exact[Summary.LEAD]
                stored += [np.minimum(value, rival), np.maximum(value, rival), lead]
            else:
                stored.append(value)
        return np.pad(np.array(stored, np.float32), ((0, self.width - len(stored)), (0, 0))).T

    def decode(self, interpolated: Array, pixels: Floats) -> None:
        """In place, on [column, pixel]."""
        values, scales = dict(zip(self.columns, interpolated, strict=True)), self._scales(pixels)
        for column in self.columns:
            restore(values[column], self._scale(column, scales, values), _is_inclination(column))
            if column.quantity == "FILL":
                np.minimum(values[column], 1, out=values[column])

    def _parts(self, column: Column) -> list[Column]:
        """The B∥ and B⊥ that a strength is stored against. With f free, its mode is at its lower edge."""
        if column.quantity not in _STRENGTHS:
            return []
        edge = column.statistic == "MMAP" and not self._request.priors.fill
        usual = min(self._request.probabilities) if edge else 0.5
        probability = usual if isinstance(column.statistic, str) else column.statistic
        return [Column("BPAR", probability), Column("BPERP", probability)]

    def _scales(self, pixels: Floats) -> dict[str, Array]:
        priors = self._request.priors
        fill, ones = priors.fill or 1.0, np.ones(len(pixels), np.float32)
        if not self._request.of_field:
            return {"AZIMUTH": 1e-4 * ones, "EVIDENCE": 1e3 * ones}
        parallel = np.minimum(pixels[:, Number.FLUX_ERROR] / fill, priors.parallel[0]).astype(np.float32)
        transverse = np.sqrt(
            np.minimum(pixels[:, Number.LINEAR_ERROR], 2 * priors.transverse[1] ** 2) / fill, dtype=np.float32
        )
        return {
            "FILL": 1e-4 * ones,
            "FLUX": parallel * (priors.fill or 0.5),
            "BPAR": parallel,
            "BPERP": 1e-2 * np.minimum(transverse, priors.transverse[0]),
            "INCL": parallel / transverse,
            "INFO": 10 * ones,
        }

    def _scale(self, column: Column, scales: dict[str, Array], values: dict[Column, Array]) -> Array:
        if column.quantity not in _STRENGTHS:
            return scales["INFO" if column.statistic == "INFO" else column.quantity]
        parallel, transverse = (values[part] for part in self._parts(column))
        positive = 0.5 * (parallel + np.sqrt(parallel**2 + scales["BPAR"] ** 2))
        square = 1e-6 * (positive**2 + transverse**2)
        return np.sqrt(square) if column.quantity == "BTOT" else 1e-3 * square


def _is_inclination(column: Column) -> bool:
    return column.quantity == "INCL" and column.statistic != "STD"


def _squash(column: Column, values: Floats, scale: Floats) -> Floats:
    if _is_inclination(column):
        values = 1 / np.tan(np.radians(np.clip(values, 1e-9, 180 - 1e-9)))
    return np.arcsinh(values / scale)
