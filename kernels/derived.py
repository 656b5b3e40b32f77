"""Inclination and strength, from the joint posterior of B∥ and B⊥.

Each is a straight line through a two-dimensional histogram: |B∥| = B⊥ cot θ, and B∥² = B² - B⊥². The
probability on one side is summed exactly, at values of θ or B that are refined where it changes fast.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import Array, Floats, inline, step
from .marginal import Marginal, make_marginal

_MOST_POINTS = 512


class Histogram(NamedTuple):
    """Uniform cells. table[row, edge] is the row's probability below that x, its integral and its slope."""

    x: Floats
    y: Floats
    table: Floats


@step
def _matched_edges(edges: Floats, power: float) -> Floats:
    """edges^power, moved so that a uniform cell has the mean of the node that it stands for."""
    raised, out = np.empty(len(edges)), np.empty(len(edges))
    for i, edge in enumerate(edges):
        raised[i] = out[i] = edge * edge if power == 2 else math.sqrt(edge) if power == 0.5 else edge
    for i in range(1, len(edges) - 1):
        out[i] -= (raised[i - 1] - 2 * raised[i] + raised[i + 1]) / 12
    return out


@step
def _histogram(shares: Array, first: int, last: int, x: Floats, y: Floats) -> Histogram:
    """Fold the columns of signs `first` to `last`, less the variance that spreading over a cell adds."""
    rows, count = len(y) - 1, len(x) - 1
    table, masses = np.empty((rows, count + 1, 3)), np.empty(count + 1)
    for j in range(rows):
        below, above = max(j - 1, 0), min(j + 1, rows - 1)
        for i in range(count):
            masses[i] = 0.0
        for side in range(first, last + 1):
            for i in range(count):
                n = np.uint64(side * count + i)
                masses[i] += (26 * shares[j, n] - shares[below, n] - shares[above, n]) / 24
        masses[count] = masses[count - 1]
        cumulative, integral, previous = 0.0, 0.0, masses[0]
        for i in range(count):
            mass, width = (26 * masses[i] - previous - masses[i + 1]) / 24, x[i + 1] - x[i]
            table[j, i, 0], table[j, i, 1], table[j, i, 2] = cumulative, integral, mass / width
            integral += (cumulative + 0.5 * mass) * width
            cumulative += mass
            previous = masses[i]
        table[j, count, 0], table[j, count, 1], table[j, count, 2] = cumulative, integral, 0.0
    return Histogram(x, y, table)


@inline
def _integral(table: Floats, j: int, i: int, inside: float) -> float:
    return table[j, i, 1] + inside * (table[j, i, 0] + 0.5 * inside * table[j, i, 2])


@step
def _below_line(histogram: Histogram, intercept: float, gradient: float) -> float:
    """The probability that x < intercept + gradient y."""
    x, y, table = histogram
    rows, last, start = len(y) - 1, len(x) - 1, x[0]
    rising = gradient > 0
    total, cell = 0.0, 0
    low = intercept + gradient * y[0 if rising else rows]
    while cell < last and x[cell + 1] <= low:
        cell += 1
    for n in range(rows):
        j = n if rising else rows - 1 - n
        high, entry = intercept + gradient * y[j + 1 if rising else j], cell
        if high > start:
            while cell < last and x[cell + 1] <= high:
                cell += 1
            if cell == entry and low >= start:
                total += table[j, cell, 0] + (0.5 * (low + high) - x[cell]) * table[j, cell, 2]
            else:
                before = _integral(table, j, entry, max(low - x[entry], 0.0))
                total += (_integral(table, j, cell, high - x[cell]) - before) / (high - low)
        low = high
    return total


@step
def _refined(histogram: Histogram, low: float, high: float, is_angle: bool) -> tuple[Floats, Floats]:
    """Values of cot θ or of B² from `low` to `high`, and the probability below each."""
    points, below = np.empty(_MOST_POINTS), np.empty(_MOST_POINTS)
    count = min(max(int(math.log(high / low) / (0.6 if is_angle else 0.9)), 4), _MOST_POINTS // 2) + 1
    for n in range(count):
        points[n] = low * (high / low) ** (n / (count - 1))
        below[n] = _probability(histogram, points[n], is_angle)
    n = 0
    while n < count - 1:
        if count < _MOST_POINTS and _is_coarse(points, below, n, count):
            for i in range(count, n + 1, -1):
                points[i], below[i] = points[i - 1], below[i - 1]
            points[n + 1] = math.sqrt(points[n] * points[n + 2])
            below[n + 1] = _probability(histogram, points[n + 1], is_angle)
            count, n = count + 1, max(n - 1, 0)
        else:
            n += 1
    return points[:count], below[:count]


@inline
def _probability(histogram: Histogram, point: float, is_angle: bool) -> float:
    return _below_line(histogram, 0.0 if is_angle else point, point if is_angle else -1.0)


@step
def _is_coarse(points: Floats, below: Floats, n: int, count: int) -> bool:
    """Whether a cell holds too much, or hides an edge: then its density is far above a neighbour's."""
    mass, width = below[n + 1] - below[n], points[n + 1] / points[n] - 1
    if mass < 0.008 or width < 1e-8:
        return False
    left = (below[n] - below[n - 1]) / (points[n] / points[n - 1] - 1) if n > 0 else 0.0
    right = (below[n + 2] - below[n + 1]) / (points[n + 2] / points[n + 1] - 1) if n + 2 < count else 0.0
    bend = abs((left + right) * width - 2 * mass)
    return mass > 0.1 or bend > 0.04 or min(left, right) * width < 0.4 * mass


@step
def inclination(shares: Array, parallel_edges: Floats, transverse_edges: Floats) -> Marginal:
    """θ in degrees, 0 towards the observer."""
    x, y = _matched_edges(parallel_edges, 1.0), _matched_edges(transverse_edges, 0.5)
    low = (x[0] or 0.5 * x[1]) / y[len(y) - 1]
    high = x[len(x) - 1] / (y[0] or 0.5 * y[1])
    edges, masses = np.zeros(2 * _MOST_POINTS + 3), np.empty(2 * _MOST_POINTS + 2)
    count = 0
    for side in range(shares.shape[1] // (len(x) - 1)):
        histogram = _histogram(shares, side, side, x, y)
        cotangents, below = _refined(histogram, low, high, True)
        whole, last = _below_line(histogram, x[len(x) - 1], 1.0), len(below) - 1
        for n in range(last + 2):  # towards 90° for positive B∥, and on from there for negative
            i = n if side else last + 1 - n
            masses[count] = (below[i] if i <= last else whole) - (below[i - 1] if i > 0 else 0.0)
            if side:
                cotangent = -cotangents[i] if i <= last else -math.inf
            else:
                cotangent = cotangents[i - 1] if i > 0 else 0.0
            count += 1
            edges[count] = math.degrees(math.atan2(1.0, cotangent))
    return make_marginal(edges[: count + 1], masses[:count])


@step
def squared_strength(
    shares: Array, parallel_edges: Floats, transverse_edges: Floats
) -> tuple[Floats, Floats]:
    """The edges of cells of B², and their masses."""
    x, y = _matched_edges(parallel_edges, 2.0), _matched_edges(transverse_edges, 1.0)
    histogram = _histogram(shares, 0, shares.shape[1] // (len(x) - 1) - 1, x, y)
    least = x[0] + y[0]
    points, below = _refined(histogram, least or max(x[1], y[1]), x[len(x) - 1] + y[len(y) - 1], False)
    edges, masses = np.zeros(len(points) + 1), np.empty(len(points))
    for n in range(len(points)):
        edges[n + 1], masses[n] = points[n], below[n] - (below[n - 1] if n else 0.0)
    first = 1 if least else 0
    return edges[first:], masses[first:]
