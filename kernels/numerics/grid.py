"""Quadrature grids, placed for each pixel: fine at a peak or two, geometric elsewhere, and even near zero.

With d = asinh(x / floor) - asinh(first peak / floor), a value x lies at the position

    per_flat × d + per_growth × Σ asinh((d - d at a peak) / core of that peak) - start

in its grid. The edges of the cells are at whole positions, and the nodes halfway between them.
"""

import math
from enum import IntEnum

from ..runtime.jit import Array, inline, kernel, step
from ..runtime.lanes import Lanes, as_lanes, highest, where
from .lane_functions import asinh, exp, exp_asinh, log


class Axis(IntEnum):
    """The numbers that define one pixel's grid."""

    LOW, HIGH, CELLS, FLOOR, PER_FLAT, PER_GROWTH, START = range(7)
    ORIGIN = 7  # exp(asinh(first peak / floor))
    LOW_DISTANCE = 8  # d at the low end
    PEAKS = 9  # from here on, d and the core of each peak


class Grid(IntEnum):
    """The rows of a grid. Σ WEIGHT g(NODE) integrates a smooth g. Cells beyond a pixel's last are empty."""

    EDGE, NODE, WEIGHT = range(3)


@inline
def most_cells(axis: Array) -> int:
    """Among the lanes. Loops end there, as the rest of a grid is empty."""
    return int(highest(axis[Axis.CELLS]))


@inline
def distance_of(axis: Array, x: Lanes) -> Lanes:
    return log(exp_asinh(x * (1 / axis[Axis.FLOOR])) * (1 / axis[Axis.ORIGIN]))


@step
def position_at(axis: Array, distance: Lanes) -> Lanes:
    position = axis[Axis.PER_FLAT] * distance - axis[Axis.START]
    for n in range(Axis.PEAKS.value, len(axis), 2):
        position += axis[Axis.PER_GROWTH] * asinh((distance - axis[n]) / axis[n + 1])
    return position


@step
def step_at(axis: Array, distance: Lanes) -> Lanes:
    """A cell's width in d, which far above the floor is its relative width."""
    density = axis[Axis.PER_FLAT]
    for n in range(Axis.PEAKS.value, len(axis), 2):
        offset = distance - axis[n]
        density += axis[Axis.PER_GROWTH] / math.sqrt(offset * offset + axis[n + 1] * axis[n + 1])
    return 1 / density


@kernel
def lay_out(all_axes: Array, all_grids: Array) -> None:
    """Fill all_grids[batch, Grid, cell, lane] from all_axes[batch, Axis, lane]."""
    axes, grids = as_lanes(all_axes), as_lanes(all_grids)
    for batch in range(len(axes)):
        axis, grid = axes[batch], grids[batch]
        guess, cells, half_floor = axis[Axis.LOW_DISTANCE], axis[Axis.CELLS], 0.5 * axis[Axis.FLOOR]
        width = last = step_at(axis, guess)
        used = 2 * most_cells(axis)
        for half in range(2 * grids.shape[2]):
            if half < used:  # one step of Newton's method mends the guess
                guess += (min(cells, 0.5 * half) - position_at(axis, guess)) * width
                last, width = width, step_at(axis, guess)
            grown, is_inside = axis[Axis.ORIGIN] * exp(guess), cells > 0.5 * half
            grid[half % 2, half // 2] = where(is_inside, half_floor * (grown - 1 / grown), axis[Axis.HIGH])
            grid[Grid.WEIGHT, half // 2] = where(is_inside, half_floor * (grown + 1 / grown) * width, 0.0)
            guess += where(is_inside, 0.75 * width - 0.25 * last, 0.0)
        grid[Grid.EDGE, 0] = axis[Axis.LOW]
