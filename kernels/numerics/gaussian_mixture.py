"""The marginal of a mixture of Gaussians, on cells that are refined where its probability lies."""

import math
from enum import IntEnum

from ..runtime.jit import Array, inline, step
from ..runtime.lanes import LANES, Lanes, as_lanes, spread, where

_REACH = 4.3  # standard deviations
_FULLEST_CELL = 0.16
_MOST_PASSES = 6
MOST_POINTS = LANES * _MOST_PASSES
_ALIKE = 0.12  # components closer than this share of their width, in mean and width, are merged
# Abramowitz and Stegun's 26.2.19: the normal distribution's tail is ½ (1 + Σ d_n z^n)^-16, to 1.5e-7.
_TAIL = (0.0000053830, 0.0000488906, 0.0000380036, 0.0032776263, 0.0211410061, 0.0498673470)


class Part(IntEnum):
    """The columns of a mixture, whose rows are its components."""

    WEIGHT, MEAN, WIDTH = range(3)


@inline
def add_component(mixture: Array, count: int, weight: float, mean: float, width: float) -> int:
    """Returns the new number of components. One like the last is merged with it, which saves much time."""
    if count:
        last, room = count - 1, _ALIKE * width
        shift, growth = mean - mixture[last, Part.MEAN], width - mixture[last, Part.WIDTH]
        if abs(shift) < room and abs(growth) < room:
            mixture[last, Part.WEIGHT] += weight
            share = weight / mixture[last, Part.WEIGHT]
            mixture[last, Part.MEAN] += share * shift
            mixture[last, Part.WIDTH] += share * growth
            return count
    mixture[count, Part.WEIGHT], mixture[count, Part.MEAN], mixture[count, Part.WIDTH] = weight, mean, width
    return count + 1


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
def _probability_below(mixture: Array, points: Lanes) -> Lanes:
    total = spread(0)
    for c in range(len(mixture)):
        z = (points - mixture[c, Part.MEAN]) * (1 / mixture[c, Part.WIDTH])
        total += mixture[c, Part.WEIGHT] * _normal_below(z)
    return total


@inline
def _place_points(points: Array, below: Array, count: int, out: Array) -> float:
    """Share LANES new points among the cells, by their probability. Returns the share of the fullest."""
    total, need, fullest = below[count - 1] - below[0], 0.0, 0.0
    for i in range(count - 1):
        mass = max(below[i + 1] - below[i], 0.0) / total
        need, fullest = need + mass + 0.15 * math.sqrt(mass), max(fullest, mass)
    due, placed = 0.5, 0
    for i in range(count - 1):
        mass = max(below[i + 1] - below[i], 0.0) / total
        due += LANES * (mass + 0.15 * math.sqrt(mass)) / need
        here = min(int(due), LANES) - placed
        for n in range(here):
            out[placed + n] = points[i] + (points[i + 1] - points[i]) * (n + 1) / (here + 1)
        placed += here
    return fullest


@step
def mixture_below(mixture: Array, reach: float, work: Array, points: Array, below: Array) -> int:
    """Fill ascending points within ± `reach`, and the weight below each. Returns their number.

    `work` is room for two rows of lanes.
    """
    low, high = math.inf, -math.inf
    for c in range(len(mixture)):
        mean, extent = mixture[c, Part.MEAN], _REACH * mixture[c, Part.WIDTH]
        low, high = min(low, mean - extent), max(high, mean + extent)
    low, high, lanes, count = max(low, -reach), min(high, reach), as_lanes(work), 0
    for n in range(LANES):
        work[0, n] = low + (high - low) * n / (LANES - 1)
    for done in range(1, _MOST_PASSES + 1):
        lanes[1] = _probability_below(mixture, lanes[0])
        old, count = count - 1, count + LANES
        for new in range(LANES - 1, -1, -1):  # merge the two ascending lists, from the top
            while old >= 0 and points[old] > work[0, new]:
                points[old + new + 1], below[old + new + 1] = points[old], below[old]
                old -= 1
            points[old + new + 1], below[old + new + 1] = work[0, new], work[1, new]
        if not _place_points(points, below, count, work[0]) > _FULLEST_CELL and done > 1:
            break
    return count
