"""A one-dimensional posterior, and its summaries."""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Floats, inline, plain_step, step
from .grid import cell_of, diffuse

_VALLEY = 0.93  # a second peak counts if the density dips below this share of it on the way there
LONE_LEAD = 4.0  # and if the first leads it by less than this, in ln


class Marginal(NamedTuple):
    """Cells with a linear density in each."""

    edges: Floats
    cumulative: Floats  # at the edges, from 0 to 1
    density: Floats  # at the centres
    slope: Floats


@inline
def _centre(edges: Floats, i: int) -> float:
    return 0.5 * (edges[i] + edges[i + 1])


@step
def make_marginal(edges: Floats, masses: Floats) -> Marginal:
    count = len(masses)
    cumulative, density, slope = np.zeros(count + 1), np.zeros(count), np.zeros(count)
    for i in range(count):
        cumulative[i + 1] = cumulative[i] + max(masses[i], 0.0)
    total = cumulative[count]
    for i in range(count):
        cumulative[i + 1] /= total
        if edges[i + 1] > edges[i]:
            density[i] = max(masses[i], 0.0) / (total * (edges[i + 1] - edges[i]))
    for i in range(count):
        left, right = max(i - 1, 0), min(i + 1, count - 1)
        if density[i] > 0 and right > left:
            steepest = 2 * density[i] / (edges[i + 1] - edges[i])
            before, after = (
                _centre(edges, i) - _centre(edges, left),
                _centre(edges, right) - _centre(edges, i),
            )
            gradient = (density[right] - density[left]) / (before + after)
            if before > 0 and after > 0:  # the slope of the parabola through all three
                rise, fall = (density[i] - density[left]) / before, (density[right] - density[i]) / after
                gradient = (rise * after + fall * before) / (before + after)
            slope[i] = min(max(gradient, -steepest), steepest)
    return Marginal(edges, cumulative, density, slope)


@step
def from_nodes(edges: Floats, at_nodes: Floats) -> Marginal:
    """The marginal with these masses at a grid's nodes.

    If there are twice as many masses as cells, the second half belongs to the grid's mirror image.
    """
    count = len(edges) - 1
    mirrored = len(at_nodes) - count
    all_edges, masses = np.empty(len(at_nodes) + 1), np.empty(len(at_nodes))
    for i in range(mirrored):
        all_edges[i], masses[i] = -edges[count - i], at_nodes[2 * count - 1 - i]
    for i in range(count):
        all_edges[mirrored + i], masses[mirrored + i] = edges[i], at_nodes[i]
    all_edges[len(at_nodes)] = edges[count]
    diffuse(masses, 1 / 24)
    return make_marginal(all_edges, masses)


@plain_step
def quantile(marginal: Marginal, probability: float) -> float:
    edges, cumulative, density, slope = marginal
    i = cell_of(cumulative, probability)
    width, wanted = edges[i + 1] - edges[i], probability - cumulative[i]
    if wanted <= 0 or density[i] == 0:
        return edges[i]
    start = density[i] - 0.5 * slope[i] * width
    return edges[i] + min(2 * wanted / (start + math.sqrt(max(start**2 + 2 * slope[i] * wanted, 0.0))), width)


@plain_step
def probability_below(marginal: Marginal, value: float) -> float:
    edges, cumulative, density, slope = marginal
    i = cell_of(edges, value)
    width = edges[i + 1] - edges[i]
    inside = min(max(value - edges[i], 0.0), width)
    return cumulative[i] + inside * (density[i] + 0.5 * slope[i] * (inside - width))


@plain_step
def moments(marginal: Marginal) -> tuple[float, float]:
    """The mean and the standard deviation."""
    edges, _, density, slope = marginal
    origin, first, second = quantile(marginal, 0.5), 0.0, 0.0
    for i in range(len(density)):
        width, offset = edges[i + 1] - edges[i], _centre(edges, i) - origin
        mass, tilt = density[i] * width, slope[i] * width**3 / 12
        first += mass * offset + tilt
        second += mass * (offset**2 + width**2 / 12) + 2 * offset * tilt
    return origin + first, math.sqrt(max(second - first**2, 0.0))


@plain_step
def peaks(marginal: Marginal, least: float) -> tuple[float, float, float]:
    """The mode, its closest rival, and ln of the ratio of their heights, over values from `least` up.

    Without a rival, the mode is given twice, with a ratio of 1. A mode at `least` is given as exactly that.
    """
    edges, density = marginal.edges, marginal.density
    first = cell_of(edges, least)
    best = first
    for i in range(first, len(density)):
        if density[i] > density[best]:
            best = i
    rival, rival_height = best, math.exp(-LONE_LEAD) * density[best]
    for direction in (-1, 1):
        valley, i = density[best], best + direction
        while first <= i < len(density):
            valley = min(valley, density[i])
            if density[i] > rival_height and valley < _VALLEY * density[i]:
                rival, rival_height = i, density[i]
            i += direction
    mode, height = _summit(edges, density, best, first, least)
    other, other_height = _summit(edges, density, rival, first, least)
    lead = math.log(height / other_height) if other_height > 0 else 0.0
    return (mode, other, lead) if lead >= 0 else (other, mode, -lead)


@plain_step
def _summit(edges: Floats, density: Floats, i: int, first: int, least: float) -> tuple[float, float]:
    """The top of the parabola through a cell's density and its neighbours'."""
    if i == first:
        return max(edges[i], least), density[i]
    if i == len(density) - 1:
        return edges[i + 1], density[i]
    before, after = _centre(edges, i) - _centre(edges, i - 1), _centre(edges, i + 1) - _centre(edges, i)
    rise, fall = (density[i] - density[i - 1]) / before, (density[i] - density[i + 1]) / after
    if not rise + fall > 0:
        return _centre(edges, i), density[i]
    half = 0.5 * (edges[i + 1] - edges[i])
    shift = min(max(0.5 * (rise * after - fall * before) / (rise + fall), -half), half)
    return _centre(edges, i) + shift, density[i] + (rise + fall) / (before + after) * shift**2


@plain_step
def plateau(marginal: Marginal, mode: float) -> tuple[float, float]:
    """The range around a mode over which the density stays nearly as high."""
    edges, density = marginal.edges, marginal.density
    top = cell_of(edges, mode)
    level = _VALLEY * density[top]
    return min(_descent(edges, density, top, -1, level), mode), max(
        _descent(edges, density, top, 1, level), mode
    )


@inline
def _descent(edges: Floats, density: Floats, i: int, direction: int, level: float) -> float:
    while 0 <= i + direction < len(density):
        j = i + direction
        if density[j] < level:
            share = (density[i] - level) / (density[i] - density[j])
            return _centre(edges, i) + share * (_centre(edges, j) - _centre(edges, i))
        i = j
    return edges[i + 1] if direction > 0 else edges[i]


@plain_step
def shortest_interval(marginal: Marginal, probability: float, mode: float) -> tuple[float, float]:
    """The shortest range that holds `probability` and contains `mode`."""
    at_mode = probability_below(marginal, mode)
    low, high = max(at_mode - probability, 0.0), min(at_mode, 1 - probability)
    best, shortest = low, math.inf
    for _ in range(4):
        stride = (high - low) / 16
        for i in range(17):
            start = low + i * stride
            length = quantile(marginal, start + probability) - quantile(marginal, start)
            if length < shortest:
                best, shortest = start, length
        low, high = max(low, best - stride), min(high, best + stride)
    return min(quantile(marginal, best), mode), max(quantile(marginal, best + probability), mode)
