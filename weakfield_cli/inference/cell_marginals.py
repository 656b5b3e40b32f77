"""Room for the kernels that give a posterior as Gaussian cells, and the marginals that they leave there."""

from collections.abc import Collection

import numpy as np

from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.util.arrays import Array
from weakfield_kernels.cell_marginals import Cell, Output, Variable
from weakfield_kernels.numerics.gaussian_mixture import MOST_POINTS, room_for
from weakfield_kernels.runtime.lane_arrays import scratch, zeros
from weakfield_kernels.runtime.lanes import LANES

from .marginals import Marginals, arccot_degrees


class CellMarginals:
    """Of the quantities `names`, for so many pixels. `fill` is f, or None if it is free."""

    def __init__(self, names: Collection[str], fill: float | None, pixels: int, most_cells: int) -> None:
        self._pixels, self._sources = pixels, {name: QUANTITIES[name].source(fill) for name in names}
        quantities = np.array(sorted({Variable[variable].value for variable, _ in self._sources.values()}))
        shape = len(quantities), -(-pixels // LANES), MOST_POINTS
        self.cell_shape = -(-most_cells // LANES), len(Cell)
        self.output = Output(
            quantities, scratch(*shape), scratch(*shape), zeros(*shape[:2]), room_for(most_cells)
        )

    def marginals(self) -> dict[str, Marginals]:
        """Once a kernel has filled `output`."""
        out, found = self.output, {}
        for name, (variable, factor) in self._sources.items():
            n = out.quantities.tolist().index(Variable[variable])
            count = int(out.counts[n].max(initial=2))
            edges, masses = _in_own_units(variable, out.edges[n, :, :count]), out.masses[n, :, : count - 1]
            found[name] = Marginals.of(variable, edges, masses, self._pixels).as_quantity(name, factor)
        return found


def _in_own_units(variable: str, values: Array) -> Array:
    """From the scale on which a cell is Gaussian."""
    if variable in ("BPERP", "BTOT", "TRANSVERSE"):
        return np.exp(values)
    if variable == "INCL":
        grown = np.exp(values)
        return arccot_degrees(0.5 * (1 / grown - grown))
    return values
