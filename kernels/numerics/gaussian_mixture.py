"""The marginal of a mixture of Gaussians, on cells that are refined where its probability lies."""

import math
from enum import IntEnum

import numpy as np

from ..runtime.jit import Array, inline, step
from ..runtime.lanes import LANES, Lanes, as_lanes, spread, where

_REACH = 4.3  # standard deviations
_FULLEST_CELL = 0.16
_MOST_PASSES = 6
MOST_POINTS = LANES * _MOST_PASSES
_NEAR, _ALIKE = 0.45, 0.2  # components are merged if their means, and their widths, differ by these shares
# Abramowitz and Stegun's 26.2.19: the normal distribution's tail is ½ (1 + Σ d_n z^n)^-16, to 1.5e-7.
_TAIL = (0.0000053830, 0.0000488906, 0.0000380036, 0.0032776263, 0.0211410061, 0.0498673470)


class Part(IntEnum):
    """The columns of a mixture, whose rows are its components."""

    WEIGHT, MEAN, WIDTH = range(3)


@step
def merge_alike(weights: Array, means: Array, widths: Array, mixture: Array) -> int:
    """Fill `mixture`, and return its number of components. Merging keeps the mean and the variance.

    A row of like components becomes one, which saves much time. The loop has no branch to mispredict.
    """
    last = -1
    origin = scale = weight = shift = square = np.float32(0)
    for c in range(len(weights)):
        is_new = not (abs(means[c] - origin) < np.float32(_NEAR) * scale) & (
            abs(widths[c] - scale) < np.float32(_ALIKE) * scale
        )
        origin, scale, kept = (
            means[c] if is_new else origin,
            widths[c] if is_new else scale,
            np.float32(not is_new),
        )
        offset, last = means[c] - origin, last + is_new
        weight, shift = kept * weight + weights[c], kept * shift + weights[c] * offset
        square = kept * square + weights[c] * (offset * offset + widths[c] * widths[c])
        row = mixture[np.uint64(last)]
        row[Part.WEIGHT], row[Part.MEAN], row[Part.WIDTH] = (
            weight,
            origin + shift / weight,
            (square - shift * shift / weight) / weight,
        )
    for c in range(last + 1):
        mixture[c, Part.WIDTH] = math.sqrt(mixture[c, Part.WIDTH])
    return last + 1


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
def _is_resolved(below: Array, count: int) -> bool:
    fullest = np.float32(0)
    for i in range(count - 1):
        fullest = max(fullest, below[i + 1] - below[i])
    return not fullest > _FULLEST_CELL * (below[count - 1] - below[0])


@inline
def _add_points(points: Array, below: Array, count: int, room: Array, places: Array, new: Array) -> None:
    """Share LANES `new` points among the cells, by their probability, and fit them in among the old ones.

    The first `places` get their places there, which are left to be filled.
    """
    per_total, need = np.float32(1) / (below[count - 1] - below[0]), np.float32(0)
    for i in range(count - 1):
        mass = max(below[i + 1] - below[i], np.float32(0)) * per_total
        need += mass + np.float32(0.15) * math.sqrt(mass)
        room[i + 1] = need
    cells, before = (
        places[: LANES + 1],
        places[LANES + 1 :],
    )  # of each new point; and the new ones before an old
    cells[:], before[0] = 0, 0
    for i in range(1, count):
        before[i] = min(max(int(np.float32(0.5) + room[i] * (np.float32(LANES) / need)), 0), LANES)
        cells[before[i]] = i
    cell = 0
    for n in range(LANES):
        cell = min(max(cell, cells[n]), count - 2)
        share = np.float32(n + 1 - before[cell]) / np.float32(before[cell + 1] - before[cell] + 1)
        new[n], cells[n] = points[cell] + (points[cell + 1] - points[cell]) * share, cell + 1 + n
    for i in range(count - 1, 0, -1):
        points[i + before[i]], below[i + before[i]] = points[i], below[i]


@step
def mixture_below(mixture: Array, reach: float, lanes: Array, rows: Array, places: Array) -> int:
    """Fill rows[0] with ascending points within ± `reach`, and rows[1] with the weight below each.

    Returns their number. A third row, two `lanes`, and MOST_POINTS + LANES whole `places` are room.
    """
    low, high, points, below = math.inf, -math.inf, rows[0], rows[1]
    for c in range(len(mixture)):
        mean, extent = mixture[c, Part.MEAN], _REACH * mixture[c, Part.WIDTH]
        low, high = min(low, mean - extent), max(high, mean + extent)
    low, high, count = max(low, -reach), min(high, reach), 0
    for n in range(LANES):
        lanes[0, n], places[n] = low + (high - low) * n / (LANES - 1), n
    while True:
        as_lanes(lanes)[1] = _probability_below(mixture, as_lanes(lanes)[0])
        for n in range(LANES):
            points[places[n]], below[places[n]] = lanes[0, n], lanes[1, n]
        count += LANES
        if count == MOST_POINTS or (count > LANES and _is_resolved(below, count)):
            return count
        _add_points(points, below, count, rows[2], places, lanes[0])
