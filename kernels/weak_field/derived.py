"""Inclination and strength, from the joint posterior of B∥ and B⊥.

Each node of the joint posterior is spread, as a small smooth bump, over the cells of cot θ or of B². The
bumps are just wide enough to join without ripples, and a sharpening of the nodes' masses undoes their blur.
"""

import math

import numpy as np

from ..numerics.grid import Axis, Grid, distance_of, most_cells, position_at
from ..runtime.jit import Array, inline, kernel, step
from ..runtime.lanes import Lanes, any_lane, as_lanes, highest, spread, where
from .components import Component

# A bump is (1 - z²)³. At this half width, in steps between nodes, a row of them has no ripple of first order.
_HALF_WIDTH = 1.658
_VARIANCE = _HALF_WIDTH**2 / 9
# The filter 1 - a δ² + b δ⁴ is the inverse of that bump up to its fourth moment.
_A, _B = _VARIANCE / 2, _VARIANCE / 24 + _VARIANCE**2 * (1 / 8 + 1 / 44)
_MIDDLE, _NEXT, _FAR = 1 + 2 * _A + 6 * _B, -_A - 4 * _B, _B
_FILTER_REACH = 2  # nodes
_LEAST_MASS = 1e-10


@step
def _sharpen(masses: Array, rows: int, columns: int, out: Array) -> None:
    """Along the first axis, into out[second, first]. Masses are mirrored at 0, and end in empty nodes."""
    for i in range(rows):
        here, near, far = masses[i], masses[max(i - 1, 0)], masses[i - 2 if i > 1 else 1 - i]
        following, beyond = masses[min(i + 1, rows - 1)], masses[min(i + 2, rows - 1)]
        for j in range(columns):
            out[j, i] = _MIDDLE * here[j] + _NEXT * (near[j] + following[j]) + _FAR * (far[j] + beyond[j])


@inline
def _extent(part: Component, batch: int) -> int:
    return most_cells(as_lanes(part.axes)[batch]) + _FILTER_REACH


@kernel
def sharpen_joints(parallel: Component, transverse: Component, all_joints: Array, room: Array) -> None:
    """In place. `room` is [node of B⊥², node of B∥, lane]."""
    joints, turned = as_lanes(all_joints), as_lanes(room)
    for batch in range(len(joints)):
        rows, columns = _extent(parallel, batch), _extent(transverse, batch)
        for side in range(2):
            _sharpen(joints[batch, side], rows, columns, turned)
            _sharpen(turned, columns, rows, joints[batch, side])


@inline
def _slope_and_bend(before: Lanes, here: Lanes, after: Lanes, is_first: bool) -> tuple[Lanes, Lanes]:
    return (after - here, spread(0)) if is_first else (0.5 * (after - before), before + after - 2 * here)


@step
def _add_bumps(masses: Array, places: Array, i: int, columns: int, cells: Lanes, out: Array) -> None:
    """Add masses[sign, i, j], which lie at places[i, j] in a grid of so many cells, to out[sign, cell]."""
    before, here, after, positive, negative = places[max(i - 1, 0)], places[i], places[i + 1], out[0], out[1]
    for j in range(columns):
        matters = abs(masses[0, i, j]) + abs(masses[1, i, j]) > _LEAST_MASS
        if not any_lane(matters):
            continue
        one, other = where(matters, masses[0, i, j], 0.0), where(matters, masses[1, i, j], 0.0)
        along, along_bend = _slope_and_bend(before[j], here[j], after[j], i == 0)
        across, across_bend = _slope_and_bend(here[max(j - 1, 0)], here[j], here[j + 1], j == 0)
        half = min(0.5 * cells, _HALF_WIDTH * math.sqrt(along * along + across * across) + 0.01)
        middle = min(cells - half, max(0.0, here[j] + 0.5 * _VARIANCE * (along_bend + across_bend)))
        first = max(int(-highest(where(matters, half - middle, -cells))), 0)
        last = min(int(highest(where(matters, middle + half, 0.0))) + 1, len(positive))
        slope, passed, end = 1 / half, spread(-0.5), spread(first)
        for cell in range(np.uint64(first), np.uint64(last)):
            end += 1
            z = min(max((end - middle) * slope, -1.0), 1.0)
            square = z * z
            below = z * (35 / 32 + square * (-35 / 32 + square * (21 / 32 - square * (5 / 32))))
            positive[cell] += one * (below - passed)
            negative[cell] += other * (below - passed)
            passed = below


@kernel
def derive(
    parallel: Component,
    transverse: Component,
    all_joints: Array,
    is_angle: bool,
    all_axes: Array,
    room: Array,
    results: Array,
) -> None:
    """Add the sharpened joints to results[batch, sign of B∥, cell, lane], in cells of |cot θ| or of B².

    `room` is [node of B∥, node of B⊥², lane].
    """
    along, across, axes = as_lanes(parallel.grids), as_lanes(transverse.grids), as_lanes(all_axes)
    joints, places, out = as_lanes(all_joints), as_lanes(room), as_lanes(results)
    for batch in range(len(joints)):
        axis, rows, columns = axes[batch], _extent(parallel, batch), _extent(transverse, batch)
        for j in range(columns + 1):
            square = across[batch, Grid.NODE, j]
            per_root = 1 / math.sqrt(square)
            for i in range(rows + 1):
                x = along[batch, Grid.NODE, i]
                places[i, j] = distance_of(axis, x * per_root if is_angle else x * x + square)
        for i in range(rows + 1):
            for j in range(columns + 1):
                places[i, j] = position_at(axis, places[i, j])
        for i in range(rows):
            _add_bumps(joints[batch], places, i, columns, axis[Axis.CELLS], out[batch])
