"""The marginal of one mixture of Gaussians, on cells that are finest where its probability lies.

The lanes run over its components while they are merged, and then over the points.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, inline, step
from ..runtime.lane_arrays import zeros
from ..runtime.lanes import LANES, Lanes, highest, in_batches, spread, where
from .lane_functions import exp, log

_REACH = 4.1  # standard deviations
_FULLEST_CELL = 0.14  # of the probability
_MOST_PASSES = 5
MOST_POINTS = 4 * LANES
# Components are merged in bins, which are so many of their widths wide in the mean, and so wide in ln of the
# width. That changes the fourth moment by 2 % at most.
_MEAN_BIN, _WIDTH_BIN = 0.6, 0.2
_SLOTS, _SLOTS_A_WIDTH = 1024, 61  # of the table that finds a bin again
# Abramowitz and Stegun's 26.2.19: the normal distribution's tail is ½ (1 + Σ d_n z^n)^-16, to 1.5e-7.
_TAIL = (0.0000053830, 0.0000488906, 0.0000380036, 0.0032776263, 0.0211410061, 0.0498673470)
_RAMP = 0.25  # the slope of the straight line that stands for that law in the first pass
_COUNTING = np.arange(MOST_POINTS, dtype=np.float32)


class Part(IntEnum):
    """The rows of a mixture, whose columns are its components. The last two are room."""

    WEIGHT, MEAN, WIDTH, ORIGIN, SLOT = range(5)


class Point(IntEnum):
    """The rows of the points. The last two are room."""

    VALUE, BELOW, OLD_VALUE, NEED = range(4)


class Room(NamedTuple):
    components: Array  # [Part, component]
    merged: Array  # likewise
    slots: Array
    points: Array  # [Point, point]


def room_for(components: int) -> Room:
    """The merged ones may be three times as many, for the copies that wrap an angle around."""
    parts, merged = (zeros(len(Part), -(-it // LANES)) for it in (components, 3 * components))
    points = zeros(len(Point), MOST_POINTS // LANES + 1)
    return Room(
        parts.reshape(len(Part), -1),
        merged.reshape(len(Part), -1),
        np.zeros(_SLOTS, np.uint32),
        points.reshape(len(Point), -1),
    )


@step
def merge_alike(parts: Array, count: int, slots: Array, merged: Array) -> int:
    """Fill `merged` from the first components, which are overwritten, and return how many it has.

    Like components become one with their mean and variance, which saves much time. The loop over them has no
    branch to mispredict.
    """
    weights, means, widths = parts[Part.WEIGHT], parts[Part.MEAN], parts[Part.WIDTH]
    if count <= LANES:  # too few to be worth it
        for row in range(Part.ORIGIN):
            in_batches(merged[row])[0] = in_batches(parts[row])[0]
        return count
    for block in range(-(-count // LANES)):
        weight, mean, width = in_batches(weights)[block], in_batches(means)[block], in_batches(widths)[block]
        size = round(log(width) * (1 / _WIDTH_BIN))
        unit = _MEAN_BIN * exp(size * _WIDTH_BIN)
        place = round(mean / unit)
        offset = mean - place * unit
        in_batches(means)[block], in_batches(widths)[block] = (
            weight * offset,
            weight * (offset * offset + width * width),
        )
        in_batches(parts[Part.ORIGIN])[block] = place * unit
        in_batches(parts[Part.SLOT])[block] = place + _SLOTS_A_WIDTH * size
        for row in range(Part.ORIGIN):
            in_batches(merged[row])[block] = spread(0)
    total = np.uint32(0)
    for c in range(np.uint64(count)):
        slot, origin = parts[Part.SLOT, c], parts[Part.ORIGIN, c]
        entry = np.uint64(int(slot) & (_SLOTS - 1))
        known = slots[entry]
        is_known = (
            (known < total) & (merged[Part.SLOT, known] == slot) & (merged[Part.ORIGIN, known] == origin)
        )
        n = np.uint32(total - (total - known) * is_known)
        slots[entry], total = n, np.uint32(total + 1 - is_known)
        merged[Part.SLOT, n], merged[Part.ORIGIN, n] = slot, origin
        for row in range(Part.ORIGIN):
            merged[row, n] += parts[row, c]
    weights, means, widths = merged[Part.WEIGHT], merged[Part.MEAN], merged[Part.WIDTH]
    for block in range((total + LANES - 1) // LANES):
        per_weight = 1 / in_batches(weights)[block]
        offset = in_batches(means)[block] * per_weight
        in_batches(means)[block] = in_batches(merged[Part.ORIGIN])[block] + offset
        in_batches(widths)[block] = math.sqrt(in_batches(widths)[block] * per_weight - offset * offset)
    return int(total)


@inline
def _normal_below(z: Lanes) -> Lanes:
    distance, total = min(abs(z), 7.0), spread(0)
    for coefficient in _TAIL:
        total = (total + coefficient) * distance
    total = 1 / (1 + total)
    for _ in range(4):
        total = total * total
    return where(z < 0, 0.5 * total, 1 - 0.5 * total)


@inline
def _first_points(mixture: Array, count: int, reach: float, points: Array) -> None:
    """Sixteen even ones, with a rough weight below each. The row SLOT gets 1 over the widths."""
    low = high = spread(-math.inf)
    for block in range(-(-count // LANES)):
        mean, width = in_batches(mixture[Part.MEAN])[block], in_batches(mixture[Part.WIDTH])[block]
        is_used = in_batches(_COUNTING)[0] < count - LANES * block
        low = where(is_used, max(low, _REACH * width - mean), low)
        high = where(is_used, max(high, _REACH * width + mean), high)
        in_batches(mixture[Part.SLOT])[block] = 1 / width
    first, last = -min(highest(low), reach), min(highest(high), reach)
    values, below = first + in_batches(_COUNTING)[0] * ((last - first) / (LANES - 1)), spread(0)
    for c in range(np.uint64(count)):
        z = (values - mixture[Part.MEAN, c]) * mixture[Part.SLOT, c]
        below += mixture[Part.WEIGHT, c] * min(max(z, -0.5 / _RAMP), 0.5 / _RAMP)
    in_batches(points[Point.VALUE])[0], in_batches(points[Point.BELOW])[0] = values, below


@inline
def _lay_anew(points: Array, count: int, new_count: int) -> None:
    """Half of the new points are spread as the old ones are, and half as the probability is."""
    old, need, below = points[Point.OLD_VALUE], points[Point.NEED], points[Point.BELOW]
    per_cell, per_weight = (
        0.5 * (new_count - 1) / (count - 1),
        0.5 * (new_count - 1) / (below[count - 1] - below[0]),
    )
    for block in range(count // LANES):
        in_batches(old)[block] = in_batches(points[Point.VALUE])[block]
        in_batches(need)[block] = (
            in_batches(_COUNTING)[block] * per_cell + (in_batches(below)[block] - below[0]) * per_weight
        )
    for i in range(np.uint64(count - 1)):
        below[i] = (old[i + np.uint64(1)] - old[i]) / (need[i + np.uint64(1)] - need[i])  # now the slope
    for block in range(new_count // LANES):
        numbers, values = in_batches(_COUNTING)[block], spread(old[0])
        for i in range(np.uint64(count - 1)):
            values = where(numbers >= need[i], old[i] + (numbers - need[i]) * below[i], values)
        in_batches(points[Point.VALUE])[block] = min(values, old[count - 1])


@inline
def _is_resolved(below: Array, count: int) -> bool:
    most, is_resolved = np.float32(_FULLEST_CELL) * (below[count - 1] - below[0]), True
    for i in range(np.uint64(count - 1)):
        is_resolved &= not below[i + np.uint64(1)] - below[i] > most
    return is_resolved


@step
def mixture_below(mixture: Array, components: int, reach: float, points: Array) -> int:
    """Fill `points` with ascending values within ± `reach` and the weight below each, and count them."""
    _first_points(mixture, components, reach, points)
    count = LANES
    for _ in range(_MOST_PASSES):
        _lay_anew(points, count, min(count + LANES, MOST_POINTS))
        count = min(count + LANES, MOST_POINTS)
        for block in range(count // LANES):
            values, below = in_batches(points[Point.VALUE])[block], spread(0)
            for c in range(np.uint64(components)):
                z = (values - mixture[Part.MEAN, c]) * mixture[Part.SLOT, c]
                below += mixture[Part.WEIGHT, c] * _normal_below(z)
            in_batches(points[Point.BELOW])[block] = below
        if _is_resolved(points[Point.BELOW], count):
            break
    return count
