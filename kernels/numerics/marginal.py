"""One-dimensional posteriors that are given as masses in cells, and what is read off them.

A table[Row, cell] holds sixteen of them. Cells without width pad each at either end, and change no result.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, inline, step
from ..runtime.lanes import Lanes, any_lane, own_element, spread, where
from .lane_functions import arccot, exp, log

_VALLEY = 0.93  # a second peak counts if the density dips below this share of it on the way there
_LONE_SHARE = 0.02  # and if it has this share of the first one's height
_FIRST_TRIALS, _HALVINGS = 7, 4  # of the search for a shortest interval


class Row(IntEnum):
    """Within a cell, the density is DENSITY + TILT t + BEND t², where t runs from -1/2 to 1/2."""

    EDGE, BELOW, MASS, DENSITY, TILT, BEND = range(6)


class Cells(NamedTuple):
    """As `quantile` takes them.

    If they are squashed, the quantity goes as sinh of the edges; or, with a slant, its cotangent is that
    times the slant.
    """

    edges: Array
    masses: Array
    below: Array
    last: int
    is_squashed: np.bool_  # numba would compile anew for each literal


@step
def tabulate(edges: Array, masses: Array, table: Array) -> None:
    count, total = len(masses), spread(0)
    for i in range(count):
        table[Row.BELOW, i] = total
        total += max(masses[i], 0.0)
    for i in range(count):
        mass, width = max(masses[i], 0.0) / total, edges[i + 1] - edges[i]
        table[Row.EDGE, i], table[Row.BELOW, i] = edges[i], table[Row.BELOW, i] / total
        table[Row.MASS, i], table[Row.DENSITY, i] = mass, where(width > 0, mass / width, 0.0)
    table[Row.EDGE, count] = edges[count]
    for i in range(count):
        left, right = max(i - 1, 0), min(i + 2, count)
        table[Row.TILT, i], table[Row.BEND, i] = _parabola(
            (edges[left], edges[i], edges[i + 1], edges[right]),
            (table[Row.MASS, left], table[Row.MASS, i], table[Row.MASS, right - 1]),
        )


@inline
def _parabola(edges: tuple[Lanes, ...], masses: tuple[Lanes, ...]) -> tuple[Lanes, Lanes]:
    """TILT and BEND of the middle one of three cells. A neighbour without width counts as none."""
    width, has_left, has_right = max(edges[2] - edges[1], 1e-30), edges[1] > edges[0], edges[3] > edges[2]
    density = where(edges[2] > edges[1], masses[1] / width, 0.0)
    before, after = 0.5 * (edges[2] - edges[0]) / width, 0.5 * (edges[3] - edges[1]) / width
    rise = where(has_left, (density - masses[0] / (edges[1] - edges[0])) / before, 0.0)
    fall = where(has_right, (masses[2] / (edges[3] - edges[2]) - density) / after, 0.0)
    bend = where(has_left & has_right & (density > 0), (fall - rise) / (before + after), 0.0)
    tilt = where(has_left, rise + bend * before, fall)
    return min(max(-2 * density, tilt), 2 * density), bend


@step
def _at(table: Array, row: Row, cell: Lanes) -> Lanes:
    return own_element(table[row.value], cell)


@step
def quantile(edges: Array, masses: Array, below: Array, last: int, level: Lanes) -> Lanes:
    """The value with the mass `level` under it, among the cells up to `last`.

    `below` is the mass under each cell. Within its cell, the density follows `_parabola`.
    """
    n = 0
    while n < last and not any_lane(below[n] + masses[n] >= level):
        n += 1
    rest = mass = before = after = lower = low = high = higher = spread(1)
    while n <= last and any_lane(below[n] <= level):
        is_here, left, right = (below[n] <= level) & (masses[n] > 0), max(n - 1, 0), min(n + 1, last)
        rest, mass = where(is_here, level - below[n], rest), where(is_here, masses[n], mass)
        before, after = where(is_here, masses[left], before), where(is_here, masses[right], after)
        lower, low = where(is_here, edges[left], lower), where(is_here, edges[n], low)
        high, higher = where(is_here, edges[n + 1], high), where(is_here, edges[min(n + 2, last + 1)], higher)
        n += 1
    tilt, bend = _parabola((lower, low, high, higher), (before, mass, after))
    per_density = (high - low) / mass
    tilt, bend = tilt * per_density, min(max(-1.0, bend * per_density), 1.0)
    start, share = 1 - 0.5 * tilt, min(max(rest / mass, 1e-12), 1.0)
    share = min(2 * share / (start + math.sqrt(max(start * start + 2 * tilt * share, 0.0))), 1.0)
    share -= bend * (1 / 3) * share * (share - 0.5) * (share - 1) / max(start + tilt * share, 0.4)
    return low + share * (high - low)


@inline
def table_quantile(table: Array, probability: Lanes) -> Lanes:
    """The search must not run out of the first or the last cell with a mass, whatever the rounding."""
    level = min(max(probability, 0.0), 1 - 2e-6)
    return quantile(table[Row.EDGE], table[Row.MASS], table[Row.BELOW], table.shape[1] - 2, level)


@step
def evaluate(table: Array, value: Lanes) -> tuple[Lanes, Lanes]:
    """The probability below a value, and the density there."""
    cell = spread(0)  # the last whose lower edge is under the value, or else the first
    for i in range(1, table.shape[1] - 1):
        cell = where(table[Row.EDGE, i] < value, i, cell)
    low, density, tilt = (
        _at(table, Row.EDGE, cell),
        _at(table, Row.DENSITY, cell),
        _at(table, Row.TILT, cell),
    )
    width = max(_at(table, Row.EDGE, cell + 1) - low, 1e-30)
    inside = min(max((value - low) / width, 0.0), 1.0)
    below = _at(table, Row.BELOW, cell) + width * inside * (density + 0.5 * tilt * (inside - 1))
    return below, max(density + (inside - 0.5) * (tilt + (inside - 0.5) * _at(table, Row.BEND, cell)), 0.0)


@step
def moments(table: Array, origin: Lanes) -> tuple[Lanes, Lanes]:
    """The mean and the standard deviation. Sums about an `origin` near the mean keep their precision."""
    first = second = spread(0)
    for i in range(table.shape[1] - 1):
        width, mass = table[Row.EDGE, i + 1] - table[Row.EDGE, i], table[Row.MASS, i]
        offset, lean = (
            table[Row.EDGE, i] - origin + 0.5 * width,
            table[Row.TILT, i] * width * width * (1 / 12),
        )
        first += mass * offset + lean
        second += mass * (offset * offset + width * width * (1 / 12)) + 2 * offset * lean
    return origin + first, math.sqrt(max(second - first * first, 0.0))


@step
def highest_peak(table: Array, least: float) -> Lanes:
    """The mode, over values from `least` up. A mode at `least` is given as exactly that.

    The densest cell need not hold the highest summit, so its closest rival beyond a valley is tried too.
    """
    count, best, top = table.shape[1] - 1, spread(0), spread(0)
    for i in range(count):
        is_higher = (table[Row.DENSITY, i] > top) & (table[Row.EDGE, i + 1] > least)
        best, top = where(is_higher, i, best), where(is_higher, table[Row.DENSITY, i], top)
    rival, rival_height = best, _LONE_SHARE * top
    for direction in range(-1, 2, 2):
        valley = top
        for n in range(count):
            i = n if direction > 0 else count - 1 - n
            density, is_beyond = (
                table[Row.DENSITY, i],
                ((i - best) * direction > 0) & (table[Row.EDGE, i + 1] > least),
            )
            valley = where(is_beyond, min(valley, density), valley)
            is_higher = is_beyond & (density > rival_height) & (valley < _VALLEY * density)
            rival, rival_height = where(is_higher, i, rival), where(is_higher, density, rival_height)
    mode, height = _summit(table, best, least)
    other, other_height = _summit(table, rival, least)
    return where(log(height / other_height) < 0, other, mode)


@step
def _summit(table: Array, cell: Lanes, least: float) -> tuple[Lanes, Lanes]:
    """The highest point of a cell, and the density there."""
    low, high = _at(table, Row.EDGE, cell), _at(table, Row.EDGE, cell + 1)
    tilt, bend = _at(table, Row.TILT, cell), _at(table, Row.BEND, cell)
    shift = where(bend < 0, -0.5 * tilt / bend, where(tilt > 0, 0.5, -0.5))
    start = max((least - low) / (high - low) - 0.5, -0.5)
    shift = min(max(start, shift), 0.5)
    place = where(shift > start, high - (0.5 - shift) * (high - low), max(low, least))
    return place, max(_at(table, Row.DENSITY, cell) + shift * (tilt + shift * bend), 1e-30)


@step
def _range_from(cells: Cells, start: Lanes, weight: Lanes, slant: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The range that has the mass `start` below it and `weight` in it: its ends, and its length."""
    low = quantile(cells.edges, cells.masses, cells.below, cells.last, start)
    high = quantile(cells.edges, cells.masses, cells.below, cells.last, start + weight)
    if not cells.is_squashed:
        return low, high, high - low
    first, second = 0.5 * (exp(low) - exp(-low)), 0.5 * (exp(high) - exp(-high))
    if any_lane(slant > 0):
        return low, high, arccot(slant * first) - arccot(slant * second)
    return low, high, second - first


@step
def shortest_interval(
    cells: Cells, starts: tuple[Lanes, Lanes], weight: Lanes, slant: Lanes
) -> tuple[Lanes, Lanes]:
    """The shortest range that holds the mass `weight`, and has a mass within `starts` below it.

    Even trials find the right valley. Then the steps are halved around the best.
    """
    best = lower = upper = shortest = spread(math.inf)
    least, most = starts
    stride = (most - least) * (1 / (_FIRST_TRIALS - 1))
    centre = least
    for n in range(_FIRST_TRIALS + 2 * _HALVINGS):
        if n < _FIRST_TRIALS:
            start = least + n * stride
        elif (n - _FIRST_TRIALS) % 2:
            start = min(centre + stride, most)
        else:
            centre, stride = best, 0.5 * stride
            start = max(least, centre - stride)
        low, high, length = _range_from(cells, start, weight, slant)
        is_shorter = length < shortest
        best, shortest = where(is_shorter, start, best), min(shortest, length)
        lower, upper = where(is_shorter, low, lower), where(is_shorter, high, upper)
    return lower, upper
