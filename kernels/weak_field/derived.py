"""Inclination and strength, from the joint posterior of B∥ and B⊥.

Each is a straight line through a two-dimensional histogram: |B∥| = B⊥ cot θ, and B∥² = B² - B⊥². The
probability on one side is summed exactly, at values of θ or B that are refined where it changes fast.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.marginal import Marginal, make_marginal
from ..numerics.special import arccot_degrees
from ..runtime.jit import NO, YES, Array, Floats, inline, plain_step, step

_MOST_POINTS = 512


class Histogram(NamedTuple):
    """Uniform cells, with table[:, edge of x, cell of y] for the row of cells at that y.

    It holds the row's probability below that x, the integral of that over x, and its slope.
    """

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
def _histogram(shares: Array, x: Floats, y: Floats) -> Histogram:
    """Fold the signs of B∥ together, less the variance that spreading over a cell adds."""
    rows, count = len(y) - 1, len(x) - 1
    table, masses = np.empty((3, count + 1, rows)), np.empty(rows + 2)
    for j in range(rows):
        table[0, 0, j] = table[1, 0, j] = table[2, count, j] = 0.0
    for i in range(count):
        for j in range(rows + 2):
            masses[j] = 0.0
        for side in range(len(shares) // count):
            here, before, after = (
                side * count + i,
                side * count + max(i - 1, 0),
                side * count + min(i + 1, count - 1),
            )
            for j in range(rows):
                masses[j + 1] += 26 * shares[here, j] - shares[before, j] - shares[after, j]
        masses[0], masses[rows + 1] = masses[1], masses[rows]
        width = x[i + 1] - x[i]
        for j in range(rows):
            table[2, i, j] = (26 * masses[j + 1] - masses[j] - masses[j + 2]) / (24 * 24 * width)
        for j in range(rows):
            table[0, i + 1, j] = table[0, i, j] + table[2, i, j] * width
        for j in range(rows):
            table[1, i + 1, j] = table[1, i, j] + 0.5 * (table[0, i, j] + table[0, i + 1, j]) * width
    return Histogram(x, y, table)


@inline
def _below_line(x: Floats, y: Floats, table: Floats, intercept: float, gradient: float) -> float:
    """The probability that x < intercept + gradient y. Unsigned indices spare a test for negative ones."""
    rows, last, one = len(y) - 1, np.uint64(len(x) - 1), np.uint64(1)
    rising, start = gradient > 0, x[0]
    total, cell = 0.0, np.uint64(0)
    low = intercept + gradient * y[0 if rising else rows]
    while cell < last and x[cell + one] <= low:
        cell += one
    for n in range(rows):
        j = np.uint64(n if rising else rows - 1 - n)
        high, entry = intercept + gradient * y[j + one if rising else j], cell
        if high > start:
            while cell < last and x[cell + one] <= high:
                cell += one
            if cell == entry and low >= start:
                total += table[0, cell, j] + (0.5 * (low + high) - x[cell]) * table[2, cell, j]
            else:
                a, b = max(low - x[entry], 0.0), high - x[cell]
                before = table[1, entry, j] + a * (table[0, entry, j] + 0.5 * a * table[2, entry, j])
                after = table[1, cell, j] + b * (table[0, cell, j] + 0.5 * b * table[2, cell, j])
                total += (after - before) / (high - low)
        low = high
    return total


@step
def _refined(
    histogram: Histogram, low: float, high: float, is_angle: bool, for_energy: bool
) -> tuple[Floats, Floats]:
    """Values of cot θ or of B² from `low` to `high` and then one beyond, and the probability below each."""
    x, y, table = histogram
    points, below = np.empty(_MOST_POINTS + 1), np.empty(_MOST_POINTS + 1)
    count = min(max(int(math.log(high / low) / (0.65 if is_angle else 0.9)), 4), _MOST_POINTS // 2) + 1
    ratio, tallest = (high / low) ** (1 / (count - 1)), 0.0
    done = n = 0
    while n < count - 1:  # first lay out the points, then split cells from the left
        if done < count:
            new, points[done] = done, low * ratio**done
        elif count < _MOST_POINTS and _is_coarse(
            points, below, n, count, 0.1 * tallest if for_energy else math.inf
        ):
            for i in range(count, n + 1, -1):
                points[i], below[i] = points[i - 1], below[i - 1]
            new, points[n + 1] = n + 1, math.sqrt(points[n] * points[n + 2])
            count, n = count + 1, max(n - 1, 0)
        else:
            n += 1
            continue
        below[new] = _below_line(
            x, y, table, 0.0 if is_angle else points[new], points[new] if is_angle else -1.0
        )
        done += 1
        if new:
            tallest = max(tallest, (below[new] - below[new - 1]) / (points[new] - points[new - 1]))
    points[count], below[count] = math.inf, 0.0
    for j in range(len(y) - 1):
        below[count] += table[0, len(x) - 1, j]
    return points[: count + 1], below[: count + 1]


@inline
def _is_coarse(points: Floats, below: Floats, n: int, count: int, tall: float) -> bool:
    """Whether a cell holds too much, or hides an edge: then its density is far above a neighbour's.

    A cell with little in it matters too if it may hold the mode, which a density above `tall` suggests.
    """
    mass, width = below[n + 1] - below[n], points[n + 1] / points[n] - 1
    is_tall = mass > tall * width * points[n] and mass > 1e-13
    if (mass < 0.008 and not is_tall) or width < 1e-8:
        return False
    left = (below[n] - below[n - 1]) / (points[n] / points[n - 1] - 1) if n > 0 else 0.0
    right = (below[n + 2] - below[n + 1]) / (points[n + 2] / points[n + 1] - 1) if n + 2 < count else 0.0
    bend, drop = abs((left + right) * width - 2 * mass), min(left, right) * width / mass
    return mass > 0.09 or bend > 0.03 or drop < (0.75 if is_tall and n > 0 else 0.4)


@step
def inclination(shares: Array, parallel_edges: Floats, transverse_edges: Floats) -> Marginal:
    """θ in degrees, 0 towards the observer."""
    x, y = _matched_edges(parallel_edges, 1.0), _matched_edges(transverse_edges, 0.5)
    low = (x[0] or 0.5 * x[1]) / y[len(y) - 1]
    high = x[len(x) - 1] / (y[0] or 0.5 * y[1])
    edges, masses = np.zeros(2 * _MOST_POINTS + 3), np.empty(2 * _MOST_POINTS + 2)
    count, cells = 0, len(x) - 1
    for side in range(len(shares) // cells):
        cotangents, below = _refined(
            _histogram(shares[side * cells : (side + 1) * cells], x, y), low, high, YES, NO
        )
        for n in range(len(below)):  # towards 90° for positive B∥, and on from there for negative
            i = n if side else len(below) - 1 - n
            masses[count] = below[i] - (below[i - 1] if i > 0 else 0.0)
            cotangent = -cotangents[i] if side else cotangents[i - 1] if i > 0 else 0.0
            count += 1
            edges[count] = math.degrees(math.atan2(1.0, cotangent))
    return make_marginal(edges[: count + 1], masses[:count])


@step
def strength(shares: Array, parallel_edges: Floats, transverse_edges: Floats, as_energy: bool) -> Marginal:
    """B, or B²/8π."""
    x, y = _matched_edges(parallel_edges, 2.0), _matched_edges(transverse_edges, 1.0)
    histogram = _histogram(shares, x, y)
    least, most = x[0] + y[0], x[len(x) - 1] + y[len(y) - 1]
    points, below = _refined(histogram, least or max(x[1], y[1]), most, NO, as_energy)
    edges, masses = np.zeros(len(points)), np.empty(len(points) - 1)
    for n in range(len(masses)):
        edges[n + 1] = points[n] / (8 * math.pi) if as_energy else math.sqrt(points[n])
        masses[n] = below[n] - (below[n - 1] if n else 0.0)
    first = 1 if least else 0
    return make_marginal(edges[first:], masses[first:])


@plain_step
def derived_moments(shares: Array, parallel_nodes: Floats, transverse_nodes: Floats, out: Floats) -> None:
    """Fill out[θ, B or B²/8π; mean or standard deviation]. The nodes weigh far tails better than cells."""
    count = len(parallel_nodes)
    for power in range(1, 3):
        total = angle = field = energy = 0.0
        for column in range(len(shares)):
            parallel = parallel_nodes[column] if column < count else -parallel_nodes[column - count]
            for j in range(len(transverse_nodes)):
                square, share = parallel**2 + transverse_nodes[j], shares[column, j]
                a, b, c = (
                    arccot_degrees(parallel / math.sqrt(transverse_nodes[j])),
                    math.sqrt(square),
                    square / (8 * math.pi),
                )
                if power == 2:
                    a, b, c = (a - out[0, 0]) ** 2, (b - out[1, 0]) ** 2, (c - out[2, 0]) ** 2
                total, angle, field, energy = (
                    total + share,
                    angle + share * a,
                    field + share * b,
                    energy + share * c,
                )
        for row, moment in enumerate((angle, field, energy)):
            out[row, power - 1] = max(moment / total, 0.0) ** (1 / power)
