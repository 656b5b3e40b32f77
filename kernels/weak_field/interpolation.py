"""Simplex interpolation in a sparse lattice over the numbers of a pixel.

A point is keyed by its whole coordinates, in steps of half the finest cell. A cell of level 0 is 2^LEVELS
steps wide, each further level halves it, and a cell is keyed by its centre.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.marginal import LONE_LEAD
from ..numerics.special import arccot_degrees, exp
from ..runtime.jit import Array, Floats, inline, kernel

AXES, LEVELS = 5, 4
BITS = 12  # of a key, for each axis
VECTOR = 8  # float32 in a vector; a row of values is a whole number of them
SERVED, DIRECT, NEEDS_CELL, NEEDS_NODES = range(4)
SAME_PEAK = 1.5  # how far apart, in stored units, two corners' modes may be and still count as one peak


class Lattice(NamedTuple):
    """A row of `values` is the smooth columns, then each mode's lower peak, upper peak and ln upper/lower."""

    nodes: Array  # hash table: [slot] = key, row
    cells: Array  # hash table: [slot] = key, 1 if the cell is accurate enough or else 0
    values: Array
    modes: int


@inline
def _slot(table: Array, key: int) -> int:
    """Where `key` is, or the empty slot where it would go."""
    mask = len(table) - 1
    slot = np.int64((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(36)) & mask
    while table[slot, 0] != key and table[slot, 0] >= 0:
        slot = (slot + 1) & mask
    return int(slot)


@kernel
def fill_table(keys: Array, entries: Array, table: Array) -> None:
    """Insert into a hash table that is filled with -1, and whose length is a power of two."""
    for n, key in enumerate(keys):
        slot = _slot(table, key)
        table[slot, 0], table[slot, 1] = key, entries[n]


@inline
def _simplex(coordinates: Floats, p: int, level: int, fractions: Floats, keys: Array, weights: Floats) -> int:
    """Fill the corners and weights of the simplex around a point; return the key of its cell.

    An axis whose coordinate is negative is pinned to minus that coordinate, and takes no part.
    """
    size = 1 << (LEVELS - level)
    base = centre = 0
    for axis in range(AXES):
        position = abs(coordinates[axis, p]) / size
        fractions[axis] = position - int(position)
        base += (int(position) * size) << (BITS * axis)
        centre += (size // 2) << (BITS * axis) if coordinates[axis, p] >= 0 else 0
    for axis in range(AXES):
        rank = 0
        for other in range(AXES):
            rank += (fractions[other] > fractions[axis]) | (
                (fractions[other] == fractions[axis]) & (other < axis)
            )
        keys[rank + 1], weights[rank + 1] = size << (BITS * axis), fractions[axis]
    keys[0], weights[0] = base, 1.0
    for corner in range(AXES):
        keys[corner + 1] += keys[corner]
        weights[corner] -= weights[corner + 1]
    return base + centre


@inline
def _mode(values: Array, rows: Array, weights: Array, count: int, column: int) -> np.floating:
    """One mode, from the column of its lower peaks.

    The heaviest corner with two peaks is the guide. The corners vote on which of its peaks leads, and each
    then gives its own peak near that one, if it has any. All is in float32 and free of branches, for speed.
    """
    lowers, uppers, leads = np.uint64(column), np.uint64(column + 1), np.uint64(column + 2)
    first = second = heaviest = lead = total = weight = zero = np.float32(0)
    for corner in range(count):
        lower, upper = values[rows[corner], lowers], values[rows[corner], uppers]
        say = weights[corner] + np.float32(lower != upper)
        first, second = lower if say > heaviest else first, upper if say > heaviest else second
        heaviest = max(say, heaviest)
    for corner in range(count if first != second else 0):
        lower, upper = values[rows[corner], lowers], values[rows[corner], uppers]
        margin = values[rows[corner], leads]
        top = lower + np.float32(margin > zero) * (upper - lower)
        margin = abs(margin) + np.float32(lower == upper) * np.float32(LONE_LEAD)
        lead += weights[corner] * np.copysign(margin, top + top - first - second)
    target = second if lead > zero else first
    for corner in range(count):
        lower, upper = values[rows[corner], lowers] - target, values[rows[corner], uppers] - target
        nearest = lower + np.float32(lower + upper < zero) * (upper - lower)
        share = weights[corner] * np.float32(abs(nearest) < np.float32(SAME_PEAK))
        total, weight = total + share * nearest, weight + share
    return target + total / weight


@kernel
def interpolate(
    lattice: Lattice, coordinates: Floats, trial: int, out: Array, states: Array, needs: Array
) -> None:
    """Fill out[column, pixel] from the coarsest accurate cell around each of coordinates[axis, pixel].

    Where that cannot be done yet, `states` says why and needs[pixel] lists the missing keys, or -1. If
    `trial` is a level, and not -1, its cells are used without asking whether they are accurate.
    """
    nodes, cells, values, modes = lattice
    smooth = len(out) - modes
    fractions, weights, blend = (
        np.empty(AXES),
        np.empty(AXES + 1),
        np.empty(smooth + -smooth % VECTOR, np.float32),
    )
    keys, rows, shares = (
        np.empty(AXES + 1, np.int64),
        np.empty(AXES + 1, np.uint64),
        np.empty(AXES + 1, np.float32),
    )
    for p in range(coordinates.shape[1]):
        state = DIRECT
        for level in range(max(trial, 0), LEVELS if coordinates[0, p] >= 0 else 0):
            cell = _simplex(coordinates, p, level, fractions, keys, weights)
            verdict = cells[_slot(cells, cell), 1] if trial < 0 else 1
            if verdict != 0:
                state = SERVED if verdict > 0 else NEEDS_CELL
                break
        if state == NEEDS_CELL:
            needs[p, 0] = cell
        count = 0
        for corner in range(AXES + 1 if state == SERVED else 0):
            needs[p, corner] = -1
            if weights[corner] > 0:
                row = nodes[_slot(nodes, keys[corner]), 1]
                rows[count], shares[count] = row, weights[corner]
                if row < 0:
                    state, needs[p, corner] = NEEDS_NODES, keys[corner]
                count += 1
        states[p] = state
        if state != SERVED:
            continue
        for column in range(len(blend)):
            blend[column] = 0.0
        for corner in range(count):
            source, share = rows[corner], shares[corner]
            for column in range(len(blend)):
                blend[column] += share * values[source, column]
        for column in range(smooth):
            out[column, p] = blend[column]
        for mode in range(modes):
            out[smooth + mode, p] = _mode(values, rows, shares, count, smooth + 3 * mode)


@kernel
def restore(stored: Array, scales: Floats, is_inclination: bool) -> None:
    """Undo asinh(value / scale) in place. An inclination's value is its cotangent."""
    for p in range(len(stored)):
        grown = exp(stored[p])
        value = 0.5 * scales[p] * (grown - 1 / grown)
        stored[p] = arccot_degrees(value) if is_inclination else value
