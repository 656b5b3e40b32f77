"""Finds the cell of a lattice that each pixel lies in.

A position counts in root cells, which are one unit wide. A cell that was too coarse is cut in two.
"""

from enum import IntEnum

import numpy as np

from ..runtime.jit import Array, kernel
from ..runtime.lanes import LANES

KINDS = 8


class Kind(IntEnum):
    """A cell is coded as KINDS × link + kind."""

    OPEN = 0  # it has not been tried yet
    DIRECT = 1  # no polynomial will do
    FITTED = 2  # the link is its number among the fitted ones
    CUT = 3  # plus the axis; the link is its lower half, and the upper one follows


@kernel
def find_cells(codes: Array, shape: Array, positions: Array, cells: Array) -> None:
    """Fill cells[pixel], and turn positions[axis, pixel] into coordinates in them, which run from 0 to 1."""
    for p in range(len(cells)):
        cell = 0
        for axis in range(len(shape)):
            whole = int(positions[axis, p])
            cell, positions[axis, p] = cell * shape[axis] + whole, positions[axis, p] - whole
        code = codes[cell]
        while code & (KINDS - 1) >= Kind.CUT.value:
            axis = (code & (KINDS - 1)) - Kind.CUT.value
            half = int(2 * positions[axis, p])
            cell, positions[axis, p] = code // KINDS + half, 2 * positions[axis, p] - half
            code = codes[cell]
        cells[p] = cell


@kernel
def sort_pixels(rows: Array, coordinates: Array, free: Array, slots: Array, out: Array) -> None:
    """Give each pixel the next `free` slot of its row, and put it at out[batch, axis, lane], from -1 to 1."""
    for p in range(len(rows)):
        slot = np.uint64(free[rows[p]])
        slots[p] = slot
        free[rows[p]] += 1
        for axis in range(len(coordinates)):
            out[slot // np.uint64(LANES), axis, slot % np.uint64(LANES)] = 2 * coordinates[axis, p] - 1
