"""From the likelihood over slices of f to marginals."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.cell_marginals import CellMarginals
from weakfield_cli.inference.marginals import Marginals
from weakfield_cli.inference.priors import Priors, field_priors
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.milne_eddington import marginals as kernel
from weakfield_kernels.milne_eddington.cells import MOST_CELLS_A_SLICE
from weakfield_kernels.runtime.lane_arrays import from_lanes, scratch

from .slices import Slices


class Marginalised(NamedTuple):
    marginals: dict[str, Marginals]
    evidence: Floats  # [pixel, 3]: ln of the evidence, and of the odds against B∥ = 0 and against B⊥ = 0
    last_cells: Array  # [Cell, cell] of the last pixel


def marginalise(slices: Slices, priors: Priors, quantities: Collection[str]) -> Marginalised:
    count, pixels = slices.values.shape[1:]
    room = CellMarginals(quantities, priors.fill, pixels, count * MOST_CELLS_A_SLICE)
    cells, evidence = scratch(*room.cell_shape), np.empty((pixels, 3))
    used = kernel.marginalise_slices(
        slices.values.T.copy(), slices.fill_edges, field_priors(priors), cells, room.output, evidence
    )
    return Marginalised(room.marginals(), evidence, from_lanes(cells.swapaxes(0, 1), used))
