"""Reads summaries off the polynomials of a lattice. Each batch of pixels lies in one of its cells.

A marginal has three parts, with a number for each of its bins: ln of the bin's mass, its lower edge, and ln
of its mass over the density at its middle. Across a cell, a part changes in only a few ways. So it is stored
as a few polynomials in the cell's coordinates, and then as each bin's constant and its share of each
polynomial.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..numerics.lane_functions import exp
from ..numerics.marginal import Cells, quantile, shortest_interval
from ..runtime.jit import Array, Floats, inline, kernel, step
from ..runtime.lanes import Lanes, any_lane, as_lanes, spread, where

AT_ONCE = 4  # polynomials, and the edges of a marginal, come in multiples of this
RANKS = (12, 4, 4)  # how many polynomials each part has
_NUMBERS_A_BIN = sum(RANKS) + len(RANKS)
_FARTHEST_TAIL = 5e-5  # of the mass: the outermost bins are only roughly right
_VALLEY = 0.07  # in ln: two peaks are apart if the density dips by this much between them


class Table(NamedTuple):
    numbers: Array  # of all cells, one run after another
    terms: Array  # how many the polynomials of each part have
    earlier: Array  # each term but the first, which is 1, is this earlier term,
    axes: Array  # times the coordinate along this axis


class Row(IntEnum):
    """The rows of a kernel's room."""

    MASS, EDGE, DENSITY, BELOW, TERM, POLYNOMIAL = range(6)


class Reading(IntEnum):
    MODE = 0
    LEAD = 1  # ln of its density over that of the next peak
    QUANTILES = 2  # the first of them


@step
def _fill_terms(table: Table, coordinates: Array, terms: Array) -> None:
    terms[0] = spread(1)
    for n in range(1, len(table.axes)):
        terms[n] = terms[table.earlier[n]] * coordinates[table.axes[n]]


@inline
def _combine(numbers: Array, start: int, terms: Array, out: Array) -> int:
    """Multiply the terms by the matrix that begins at `start`, and return its end. Small terms go first."""
    count = np.uint64(len(terms))
    for i in range(0, len(out), AT_ONCE):
        a = b = c = d = spread(0)
        for later in range(len(terms)):
            n = np.uint64(len(terms) - 1 - later)
            term, at = terms[n], np.uint64(start + i * len(terms)) + n
            a, b = a + numbers[at] * term, b + numbers[at + count] * term
            c, d = c + numbers[at + count + count] * term, d + numbers[at + count + count + count] * term
        out[i], out[i + 1], out[i + 2], out[i + 3] = a, b, c, d
    return start + len(out) * len(terms)


@inline
def _part(numbers: Array, start: int, terms: Array, rank: int, values: Array, out: Array) -> int:
    """Of a marginal; returns its end. With a constant `rank`, the polynomials' values stay in registers."""
    start = _combine(numbers, start, terms, values[1 : 1 + rank])
    for i in range(len(out)):
        at, total = np.uint64(start + i * (1 + rank)), spread(0)
        for later in range(rank):
            total += numbers[at + np.uint64(rank - later)] * values[rank - later]
        out[i] = total + numbers[at]
    return start + len(out) * (1 + rank)


@kernel
def read_numbers(table: Table, runs: Array, all_coordinates: Array, room: Array, results: Array) -> None:
    """Fill results[polynomial, batch, lane] from runs[batch, start or end], which hold plain polynomials."""
    coordinates, work, out, count = (
        as_lanes(all_coordinates),
        as_lanes(room),
        as_lanes(results),
        len(table.axes),
    )
    for batch in range(len(runs)):
        values = work[Row.POLYNOMIAL, : (runs[batch, 1] - runs[batch, 0]) // count]
        _fill_terms(table, coordinates[batch], work[Row.TERM])
        _combine(table.numbers, runs[batch, 0], work[Row.TERM, :count], values)
        for n in range(len(out)):
            out[n, batch] = values[n]


@inline
def _value_at(edges: Array, n: int, last: int, share: Lanes) -> Lanes:
    """At this share of bin n, counted as the edges are: by their number."""
    left, right = max(n - 1, 0), min(n + 1, last)
    growth = (edges[right + 1] - edges[right] - edges[left + 1] + edges[left]) * (1 / (right - left))
    return edges[n] + share * (edges[n + 1] - edges[n] + 0.5 * growth * (share - 1))


@step
def _highest_peak(densities: Array, edges: Array, last: int) -> tuple[Lanes, Lanes]:
    """Its place, and its lead over the highest peak that is apart from it."""
    place, top = edges[0], spread(-1e30)
    second = valley = top
    for n in range(last + 1):
        here = densities[n]
        rise = here - densities[n - 1] if n > 0 else spread(1e-6)
        fall = here - densities[n + 1] if n < last else spread(1e-6)
        valley, is_peak = min(valley, here), (rise > 0) & (fall >= 0)
        if any_lane(is_peak):
            shift = 0.5 * (rise - fall) / (rise + fall)
            height = here + 0.25 * shift * (rise - fall) * (1.0 if 0 < n < last else 0.0)
            is_higher, is_apart = is_peak & (height > top), is_peak & (valley + _VALLEY < min(height, top))
            second = where(is_apart, max(second, min(height, top)), second)
            place = where(is_higher, _value_at(edges, n, last, 0.5 + shift), place)
            top, valley = where(is_higher, height, top), where(is_higher, height, valley)
    return place, top - second


@inline
def _unpack(table: Table, run: Array, coordinates: Array, work: Array) -> tuple[int, Lanes]:
    """Fill the rows of one batch's marginal. Returns the number of its last bin, and its whole mass."""
    masses, edges, densities, below = work[Row.MASS], work[Row.EDGE], work[Row.DENSITY], work[Row.BELOW]
    terms, values, in_polynomials = work[Row.TERM], work[Row.POLYNOMIAL], 0
    for part in range(len(RANKS)):
        in_polynomials += RANKS[part] * table.terms[part]
    start, total = run[0], spread(0)
    count = (run[1] - start - in_polynomials) // _NUMBERS_A_BIN  # of edges
    _fill_terms(table, coordinates, terms)
    start = _part(table.numbers, start, terms[: table.terms[0]], RANKS[0], values, masses[:count])
    start = _part(table.numbers, start, terms[: table.terms[1]], RANKS[1], values, edges[:count])
    start = _part(table.numbers, start, terms[: table.terms[2]], RANKS[2], values, densities[:count])
    for n in range(count - 1):
        densities[n], masses[n], below[n] = masses[n] - densities[n], exp(masses[n]), total
        total += masses[n]
    return count - 2, total


@kernel
def read_marginals(
    table: Table, runs: Array, all_coordinates: Array, probabilities: Floats, room: Array, results: Array
) -> None:
    """Fill results[Reading, batch, lane] from the marginals in runs[batch, start or end]."""
    work, out = as_lanes(room), as_lanes(results)
    masses, edges, densities, below = work[Row.MASS], work[Row.EDGE], work[Row.DENSITY], work[Row.BELOW]
    for batch in range(len(runs)):
        last, total = _unpack(table, runs[batch], as_lanes(all_coordinates)[batch], work)
        out[Reading.MODE, batch], out[Reading.LEAD, batch] = _highest_peak(densities, edges, last)
        for n in range(len(probabilities)):
            out[Reading.QUANTILES + n, batch] = quantile(edges, masses, below, last, total * probabilities[n])


@kernel
def read_shortest_intervals(
    table: Table,
    runs: Array,
    all_coordinates: Array,
    probabilities: Floats,
    slants: Array,
    room: Array,
    results: Array,
) -> None:
    """Likewise, but each pair of bounds after the first quantile is the shortest range around the mode.

    slants[batch, lane] are as for `Cells`.
    """
    work, out = as_lanes(room), as_lanes(results)
    masses, edges, densities, below = work[Row.MASS], work[Row.EDGE], work[Row.DENSITY], work[Row.BELOW]
    for batch in range(len(runs)):
        last, total = _unpack(table, runs[batch], as_lanes(all_coordinates)[batch], work)
        mode, out[Reading.LEAD, batch] = _highest_peak(densities, edges, last)
        out[Reading.MODE, batch], at_mode = mode, spread(0)
        out[Reading.QUANTILES, batch] = quantile(edges, masses, below, last, total * probabilities[0])
        for n in range(last + 1):
            at_mode += masses[n] * min(max(spread(0), (mode - edges[n]) / (edges[n + 1] - edges[n])), 1.0)
        for n in range(1, len(probabilities), 2):
            weight, margin = total * (probabilities[n + 1] - probabilities[n]), total * _FARTHEST_TAIL
            starts = max(at_mode - weight, margin), min(max(at_mode, margin), total - margin - weight)
            cells = Cells(edges, masses, below, last, np.True_)
            lower, upper = shortest_interval(cells, starts, weight, as_lanes(slants)[batch])
            out[Reading.QUANTILES + n, batch] = min(lower, mode)
            out[Reading.QUANTILES + n + 1, batch] = max(upper, mode)
