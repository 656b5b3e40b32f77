"""How far each pixel's patch reaches.

A patch is one Gaussian field with one level of noise. A neighbour that is far stronger or noisier than the
centre's own surroundings belongs to another: it would make the whole patch look rough, and so widen the
intervals of every pixel that has it in reach. The patch stops short of it.
"""

import math

import numpy as np

from ..runtime.jit import Array, inline, kernel, step

REACH = 3  # pixels from a patch's centre to its edge
# A neighbour is foreign above this factor times the surroundings' signal, plus so many errors. A smooth field
# grows by about the factor from the next pixels to the farthest.
_FOREIGN_FACTOR, _FOREIGN_ERRORS = 4.0, 5.0
_NOISIER = 4.0  # or with this factor times the centre's variance


@inline
def _three(row: Array, column: int) -> tuple[float, float, float]:
    return row[column - 1], row[column], row[column + 1]


@step
def _level(sizes: Array, row: int, column: int) -> float:
    """The median of the 3 × 3 pixels around the centre, or the centre's own size if that is more."""
    near = (*_three(sizes[row - 1], column), *_three(sizes[row], column), *_three(sizes[row + 1], column))
    level, known = near[4] if near[4] < math.inf else 0.0, 0
    for n in range(len(near)):
        known += near[n] < math.inf
    for n in range(len(near)):
        below = 0
        for other in range(len(near)):
            below += near[other] < near[n]
        level = max(level, near[n]) if 2 * below < known else level
    return level


@inline
def _is_clear(sizes: Array, errors: Array, box: tuple[int, ...], most: tuple[float, float]) -> bool:
    """Whether no pixel in the box has over the `most` size or error. Its ends are included."""
    foreign = False
    for i in range(np.uint64(box[0]), np.uint64(box[1] + 1)):
        for j in range(np.uint64(box[2]), np.uint64(box[3] + 1)):
            foreign |= (sizes[i, j] > most[0]) | (errors[i, j] > most[1])
    return not foreign


@kernel
def find_extents(sizes: Array, errors: Array, places: Array, extents: Array) -> None:
    """Fill extents[down, up, left or right, pixel] for the pixels at places[row or column, pixel].

    The signals' sizes and errors are [row, column]. They are infinite in the gaps, and in a margin of REACH.
    A patch is a rectangle, which grows from its centre by one side at a time, as far as it can.
    """
    for p in range(places.shape[1]):
        row, column = places[0, p], places[1, p]
        own, error = sizes[row, column], min(errors[row, column], 1e30)
        down = up = left = right = REACH
        most = _FOREIGN_FACTOR * min(own, 1e30) + _FOREIGN_ERRORS * error, math.sqrt(_NOISIER) * error
        if not _is_clear(sizes, errors, (row - REACH, row + REACH, column - REACH, column + REACH), most):
            most = _FOREIGN_FACTOR * _level(sizes, row, column) + _FOREIGN_ERRORS * error, most[1]
            down = up = left = right = 0
            for _ in range(REACH):
                first, last = column - left, column + right
                down += _is_clear(sizes, errors, (row - down - 1, row - down - 1, first, last), most)
                up += _is_clear(sizes, errors, (row + up + 1, row + up + 1, first, last), most)
                left += _is_clear(sizes, errors, (row - down, row + up, first - 1, first - 1), most)
                right += _is_clear(sizes, errors, (row - down, row + up, last + 1, last + 1), most)
        extents[0, p], extents[1, p], extents[2, p], extents[3, p] = down, up, left, right
