"""Quadrature grids, placed for each pixel: fine at the peak, geometric away from it and towards zero."""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Floats, inline, plain_step, step

_MOST_CELLS = 1024


class Spacing(NamedTuple):
    """The width at x is a smooth minimum of hypot(fine, growth (x - centre)) and flat (x + floor)."""

    centre: float
    fine: float
    growth: float
    flat: float
    floor: float


class Grid(NamedTuple):
    """Ascending cells. Σ weights g(nodes) is the midpoint rule in the cell index, for a smooth g."""

    edges: Floats
    nodes: Floats
    weights: Floats


@inline
def _width(spacing: Spacing, x: float) -> float:
    near_peak = spacing.fine**2 + (spacing.growth * (x - spacing.centre)) ** 2
    near_zero = (spacing.flat * (x + spacing.floor)) ** 2
    return math.sqrt(
        near_peak
        * near_zero
        * (near_peak + near_zero)
        / (near_peak**2 + near_zero**2 + near_peak * near_zero)
    )


@step
def make_grid(low: float, high: float, spacing: Spacing) -> Grid:
    """Cells from exactly `high` down to `low`, or just past it but never below 0."""
    points = np.empty(2 * _MOST_CELLS + 1)
    points[0] = high
    last = 0
    while last < 2 * _MOST_CELLS and (points[last] > low or last < 6):
        for _ in range(2):
            points[last + 1] = points[last] - 0.5 * _width(spacing, points[last])
            last += 1
    bottom = min(points[last], 0.0)
    stretch = high / (high - bottom)
    count = last // 2
    edges, nodes, weights = np.empty(count + 1), np.empty(count), np.empty(count)
    for i in range(count):
        edges[i] = (points[last - 2 * i] - bottom) * stretch
        nodes[i] = (points[last - 2 * i - 1] - bottom) * stretch
    edges[count] = high
    for i in range(count):
        weights[i] = edges[i + 1] - edges[i]
    diffuse(weights, -1 / 24)
    return Grid(edges, nodes, weights)


@plain_step
def diffuse(values: Floats, amount: float) -> None:
    """Add `amount` times the second difference, keeping the sum.

    1/24 turns values at the nodes into integrals over their cells, to fourth order; -1/24 is the reverse.
    """
    inflow = 0.0
    for i in range(len(values) - 1):
        outflow = amount * (values[i] - values[i + 1])
        values[i] += inflow - outflow
        inflow = outflow
    values[len(values) - 1] += inflow


@plain_step
def cell_of(ascending: Floats, value: float) -> int:
    """The cell between two neighbours of `ascending` that holds `value`, or else the nearest."""
    low, high = 0, len(ascending) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if ascending[middle] < value:
            low = middle
        else:
            high = middle
    return low
