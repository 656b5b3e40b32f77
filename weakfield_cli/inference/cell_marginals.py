"""Room for the kernels that give a posterior as Gaussian cells, and the marginals that they leave there."""

from collections.abc import Collection

import numpy as np

from weakfield_cli.util.arrays import Array
from weakfield_kernels.cell_marginals import Cell, Output, Quantity
from weakfield_kernels.numerics.gaussian_mixture import MOST_POINTS, Part
from weakfield_kernels.runtime.lane_arrays import scratch, zeros
from weakfield_kernels.runtime.lanes import LANES

from .marginals import Marginals, arccot_degrees


class CellMarginals:
    """Of the quantities `names`, for so many pixels. `fill` is f where it is fixed, and else 0."""

    def __init__(self, names: Collection[str], fill: float, pixels: int, most_cells: int) -> None:
        self._fill, self._pixels = fill, pixels
        stand_ins = {"EMAG": "BTOT"} | ({"FLUX": "BPAR"} if fill else {})
        self._sources = {name: Quantity[stand_ins.get(name, name)].value for name in names}
        quantities = np.array(sorted(set(self._sources.values())))
        shape = len(quantities), -(-pixels // LANES), MOST_POINTS
        self.cell_shape = -(-most_cells // LANES), len(Cell)
        components = scratch(len(Part), self.cell_shape[0])
        self.output = Output(
            quantities,
            scratch(*shape),
            scratch(*shape),
            zeros(*shape[:2]),
            components.reshape(len(Part), -1),
            components,
            np.empty((3 * most_cells, len(Part)), np.float32),
            np.empty((3, MOST_POINTS), np.float32),
            scratch(2),
            np.empty(MOST_POINTS + LANES, np.intp),
        )

    def marginals(self) -> dict[str, Marginals]:
        """Once a kernel has filled `output`."""
        out, found = self.output, {}
        for name, source in self._sources.items():
            n = out.quantities.tolist().index(source)
            count = int(out.counts[n].max(initial=2))
            edges = self._from_variable(name, out.edges[n, :, :count])
            found[name] = Marginals.of(name, edges, out.masses[n, :, : count - 1], self._pixels)
        return found

    def _from_variable(self, name: str, values: Array) -> Array:
        if name in ("BPERP", "BTOT"):
            return np.exp(values)
        if name == "EMAG":
            return np.exp(2 * values) / (8 * np.pi)
        if name == "INCL":
            grown = np.exp(values)
            return arccot_degrees(0.5 * (1 / grown - grown))
        return values * self._fill if name == "FLUX" and self._fill else values
