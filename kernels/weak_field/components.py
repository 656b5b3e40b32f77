"""The posteriors of B∥ and B⊥², and their joint posterior.

Given the noise and f the two are independent, so the posterior is a mixture over those. Each member of the
mixture has a row of shares at the nodes of either component.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.grid import Grid, distance_of, most_cells, step_at
from ..numerics.lane_functions import DEEPEST, bell, exp, log
from ..numerics.special import i0e
from ..priors import Prior, look_up
from ..runtime.jit import Array, inline, kernel, step
from ..runtime.lanes import any_lane, as_lanes, spread, where
from .signal import SignalRow, tilted

COLUMNS_AT_ONCE = 4  # the grid of B∥ has a multiple of this many nodes
_LEAST_SHARE = 1e-13  # smaller shares are taken as 0: their products would be slow subnormal numbers
# A likelihood that is sharper than a cell of f or of the field is widened to this share of the cell, so that
# the rows of neighbouring members join smoothly. Negative side lobes give it back its variance, which leaves
# an error of fourth order. The cells shrink towards f = 1, and so the edge at B∥ = F̂ stays sharp.
_BLUR = 0.65


class Component(NamedTuple):
    """x = |B∥| or B⊥². All arrays have lanes behind."""

    prior: Prior
    signals: Array  # [batch, noise, SignalRow]
    axes: Array  # [batch, Axis]
    grids: Array  # [batch, Grid, node]
    room: Array  # for [3, node]
    rows: Array  # room for [sign, node, fill]; it ends with those of the last batch and level of noise
    masses: Array  # [batch, sign, node], which start as 0 and get the result


@step
def _fill_rows(part: Component, batch: int, m: int, fills: Array, weights: Array) -> None:
    """Fill the rows of one level of the noise, and add them to the masses."""
    prior, grid, axis = part.prior, as_lanes(part.grids)[batch], as_lanes(part.axes)[batch]
    rows, masses, room = as_lanes(part.rows), as_lanes(part.masses)[batch], as_lanes(part.room)
    signal, cores, count = as_lanes(part.signals)[batch, m], room[2], _columns(axis)
    for i in range(count if m == 0 else 0):
        cores[i] = grid[Grid.WEIGHT, i] * exp(look_up(prior.core, log(grid[Grid.NODE, i])))
    for k in range(len(weights)):
        if not any_lane(weights[k] > 0):
            for side in range(len(rows)):
                for i in range(count):
                    rows[side, i, k] = spread(0)
            continue
        error = signal[SignalRow.ERROR] / fills[Grid.NODE, k]
        peak, width, pull = tilted(prior, signal[SignalRow.RATIO], error)
        blur = _BLUR * max(
            fills[Grid.WEIGHT, k] / fills[Grid.NODE, k], step_at(axis, distance_of(axis, peak))
        )
        per_width, concentration, total = 1 / width, signal[SignalRow.RATIO] / error, spread(0)
        # The variance grows in proportion to x: that is even in ln x, and keeps the likelihood at 0.
        sharpness = peak * per_width
        widening = max(blur * blur * sharpness - 1 / sharpness, 0.0) * per_width
        for i in range(count):
            x, positive, negative = grid[Grid.NODE, i], spread(0), spread(0)
            z, share = (x - peak) * per_width, 1 / (1 + widening * x)
            misfit = 0.5 * share * z * (z + pull)
            if any_lane(misfit < DEEPEST):
                lobes = 1 + (1 - share) * (0.5 - min(misfit, DEEPEST))
                positive = cores[i] * math.sqrt(share) * lobes * bell(misfit)
                if prior.power == 1:
                    positive *= i0e(concentration * x)
            z = (x + peak) * per_width
            if prior.power == 2 and any_lane(0.5 * z * z < DEEPEST):
                negative = cores[i] * bell(0.5 * z * z)
            room[0, i], room[1, i], total = positive, negative, total + (positive + negative)
        factor = where((total > 1e-20) & (weights[k] > 0), 1 / total, 0.0)
        for side in range(len(rows)):
            for i in range(count):
                share = room[side, i] * factor
                rows[side, i, k] = share = where(abs(share) > _LEAST_SHARE, share, 0.0)
                masses[side, i] += weights[k] * share


@inline
def _columns(axis: Array) -> int:
    return -(-most_cells(axis) // COLUMNS_AT_ONCE) * COLUMNS_AT_ONCE


@step
def _add_products(along: Array, across: Array, weights: Array, out: Array) -> None:
    """out[i, j] += Σ weights along[i] across[j], over the last axis. `along` is overwritten."""
    for i in range(0, len(along), COLUMNS_AT_ONCE):
        first, second, third, fourth = along[i], along[i + 1], along[i + 2], along[i + 3]
        start, stop = len(weights), 0
        for k in range(len(weights)):
            if any_lane(abs(first[k]) + abs(second[k]) + abs(third[k]) + abs(fourth[k]) > 0):
                start, stop = min(start, k), k + 1
                for n in range(i, i + COLUMNS_AT_ONCE):
                    along[n, k] *= weights[k]
        for j in range(len(across) if stop else 0):
            a, b, c, d = out[i, j], out[i + 1, j], out[i + 2, j], out[i + 3, j]
            for k in range(np.uint64(start), np.uint64(stop)):
                share = across[j, k]
                a, b, c, d = (
                    a + first[k] * share,
                    b + second[k] * share,
                    c + third[k] * share,
                    d + fourth[k] * share,
                )
            out[i, j], out[i + 1, j], out[i + 2, j], out[i + 3, j] = a, b, c, d


@kernel
def mix_components(
    parallel: Component, transverse: Component, all_fills: Array, all_weights: Array, all_joints: Array
) -> None:
    """The posteriors of B∥ and of B⊥², and their joint one, as mixtures over the noise and f.

        p(B∥, B⊥² | data) = Σ weight(noise, f) p(B∥ | noise, f, data) p(B⊥² | noise, f, data)

    This is the paper's eq:marginal_bpar_bperp_knownnoise, summed over f. The two components are correlated
    only through the f that they share: a small f needs a strong field in both.

    It fills the components' masses, and adds to all_joints[batch, sign, node of B∥, node of B⊥², lane]. The
    members are at all_fills[batch, Grid, fill, lane], with all_weights[batch, noise, fill, lane]. The
    transverse part is left out if it has no batches, and so are the joints.
    """
    fills, joints = as_lanes(all_fills), as_lanes(all_joints)
    for batch in range(len(fills)):
        along, columns = as_lanes(parallel.rows), _columns(as_lanes(parallel.axes)[batch])
        across = as_lanes(transverse.rows)[0, : most_cells(as_lanes(transverse.axes)[batch])]
        for m in range(all_weights.shape[1]):
            weights, members = as_lanes(all_weights)[batch, m], 0
            for k in range(len(weights)):
                members = k + 1 if any_lane(weights[k] > 0) else members
            for part in (parallel, transverse):
                if len(part.masses):
                    _fill_rows(part, batch, m, fills[batch], weights[:members])
            for side in range(2 if len(joints) else 0):
                _add_products(along[side, :columns], across, weights[:members], joints[batch, side])
