"""Every summary of a Milne-Eddington posterior."""

import numpy as np

from ..cell_marginals import Cell, cell_marginal, summarise_quantity
from ..numerics.gaussian_mixture import Part
from ..numerics.marginal import Marginal, make_marginal
from ..priors import Prior
from ..quantities import Quantity
from ..runtime.jit import Array, Floats, kernel, step
from ..runtime.lanes import scratch
from .cells import MOST_CELLS_A_SLICE, make_cells


@step
def _fill_marginal(cells: Floats, edges: Floats) -> Marginal:
    """The cells come in ascending f, each from the middle of its slice."""
    masses, k = np.zeros(len(edges) - 1), 0
    for c in range(len(cells)):
        while k < len(masses) - 1 and cells[c, Cell.FILL] > edges[k + 1]:
            k += 1
        masses[k] += cells[c, Cell.WEIGHT]
    return make_marginal(edges, masses)


@kernel
def summarise_slices(
    slices: Floats,
    fill_edges: Floats,
    priors: tuple[Prior, Prior],
    quantities: Array,
    probabilities: Floats,
    hpd: bool,
    room: tuple[Floats, Floats, Array],
    out: Floats,
    evidence: Floats,
) -> tuple[Marginal, int]:
    """Fill out[pixel, Quantity, Summary] for `quantities`, and evidence[pixel] as `make_cells` does.

    `room` comes from `workspace`. Returns the last marginal, and how many cells the last pixel has.
    """
    marginal, count = Marginal(np.zeros(1), np.zeros(1), np.zeros(0), np.zeros(0)), 0
    for p in range(len(slices)):
        count = make_cells(slices[p], priors[0], priors[1], room[0], evidence[p])
        for quantity in quantities[: len(quantities) if count else 0]:
            if quantity == Quantity.FILL.value:
                marginal = _fill_marginal(room[0][:count], fill_edges[p])
            else:
                marginal = cell_marginal(quantity, room[0][:count], room[1], room[2])
            summarise_quantity(quantity, marginal, priors, probabilities, hpd, out[p, quantity])
    return marginal, count


def workspace(slices: int) -> tuple[Floats, Floats, Array]:
    cells = slices * MOST_CELLS_A_SLICE
    return np.empty((cells, len(Cell))), np.empty((3 * cells, len(Part))), scratch(2)
