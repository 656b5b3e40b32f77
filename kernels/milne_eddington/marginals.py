"""The marginals of a Milne-Eddington posterior."""

from ..cell_marginals import Cell, Output, Variable, cell_at, pad, write_marginal, write_points
from ..numerics.gaussian_mixture import Point
from ..priors import Prior
from ..runtime.jit import Array, Floats, inline, kernel
from .cells import make_cells


@inline
def _below_fills(cells: Array, count: int, edges: Floats, points: Array) -> None:
    """The cells come in ascending f, each from the middle of its slice."""
    total, c = 0.0, 0
    for k in range(len(edges)):
        while c < count and cell_at(cells, c)[Cell.FILL] <= edges[k]:
            total, c = total + cell_at(cells, c)[Cell.WEIGHT], c + 1
        points[Point.VALUE, k], points[Point.BELOW, k] = edges[k], total


@kernel
def marginalise_slices(
    slices: Floats,
    fill_edges: Floats,
    priors: tuple[Prior, Prior],
    cells: Array,
    out: Output,
    evidence: Floats,
) -> int:
    """Fill `out`, and evidence[pixel] as `make_cells` does. Returns how many cells the last pixel has."""
    count = 0
    for p in range(len(slices)):
        count = make_cells(slices[p], priors[0], priors[1], cells, evidence[p])
        for n in range(len(out.quantities) if count else 0):
            if out.quantities[n] == Variable.FILL.value:
                _below_fills(cells, count, fill_edges[p], out.room.points)
                write_points(out, n, p, fill_edges.shape[1])
            else:
                write_marginal(cells, count, out, n, p)
    pad(out)
    return count
