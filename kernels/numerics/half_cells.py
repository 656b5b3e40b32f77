"""Masses on a grid, split into half cells.

They are smooth in the cell's number, so a quartic follows them.
"""

from ..runtime.jit import Array, kernel
from ..runtime.lanes import as_lanes, where
from .grid import Axis, Grid

REACH = 2  # cells to either side


@kernel
def halve_cells(
    all_axes: Array,
    all_grids: Array,
    all_masses: Array,
    at_nodes: bool,
    room: Array,
    all_edges: Array,
    results: Array,
) -> None:
    """Fill the edges and masses of marginals, from all_masses[batch, sign, cell, lane].

    These are the cells' own, or else the quadrature's at the nodes. A second sign lies at minus the grid.
    """
    axes, grids, masses = as_lanes(all_axes), as_lanes(all_grids), as_lanes(all_masses)
    row, edges, out = as_lanes(room), as_lanes(all_edges), as_lanes(results)
    signs, count = masses.shape[1], grids.shape[2] - 1
    zero, by_bend = 2 * count * (signs - 1), 1 / 48 if at_nodes else 0.0
    for batch in range(len(out)):
        cells, grid = axes[batch, Axis.CELLS], grids[batch]
        edges[batch, zero] = grid[Grid.EDGE, 0]
        for side in range(signs):
            for i in range(REACH):  # the row goes on through 0 into the other sign, or else is mirrored there
                row[REACH - 1 - i] = masses[batch, signs - 1 - side, i]
            for i in range(count + REACH):  # and along a parabola beyond its end
                beyond = max(3 * (row[i + 1] - row[i]) + row[max(i - 1, 0)], 0.0)
                row[i + REACH] = where(cells > i, masses[batch, side, min(i, count - 1)], beyond)
            for i in range(count):
                here, near, far = row[i + 2], row[i + 3] + row[i + 1], row[i + 4] + row[i]
                slope, steep = row[i + 3] - row[i + 1], row[i + 4] - row[i]
                middle = 0.5 * here + by_bend * (near - 2 * here - 17 / 240 * (far - 4 * near + 6 * here))
                lean = slope * (1 / 16) - (steep - 2 * slope) * (7 / 768 if at_nodes else 3 / 256)
                lean = min(max(-middle, lean), middle)
                for half in range(2):
                    n, edge = 2 * i + half, grid[1 - half, i + half]
                    mass = where(cells > i, middle + (2 * half - 1) * lean, 0.0)
                    if side:
                        out[batch, zero - 1 - n], edges[batch, zero - 1 - n] = mass, -edge
                    else:
                        out[batch, zero + n], edges[batch, zero + n + 1] = mass, edge
